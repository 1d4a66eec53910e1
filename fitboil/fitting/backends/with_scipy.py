"""scipy's trust-region least squares."""

from fitboil.fitting.descent import trust_region
from fitboil.fitting.estimate import Estimate, summarise
from fitboil.fitting.problem import Objective, Problem
from fitboil.fitting.solve import Solution, solve
from fitboil.spec.evaluation import Array


def minimise(objective: Objective) -> Array:
    return objective.start if objective.exact else trust_region(objective)


def estimate(problem: Problem, start: Array) -> tuple[Solution, Estimate]:
    solution = solve(problem, start, minimise)
    return solution, summarise(solution)
