"""scipy's trust-region least squares."""

from fitboil.core.arrays import Array
from fitboil.fitting.estimate import Estimate, estimate_from
from fitboil.fitting.problem import Problem
from fitboil.fitting.solving.descent import Objective, trust_region
from fitboil.fitting.solving.solve import Solution, solve


def minimise(objective: Objective) -> Array:
    return objective.start if objective.exact else trust_region(objective)


def estimate(problem: Problem, start: Array) -> tuple[Solution, Estimate]:
    solution = solve(problem, start, minimise)
    return solution, estimate_from(solution)
