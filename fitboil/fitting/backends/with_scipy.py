"""scipy's trust-region least squares."""

import numpy as np

from fitboil.fitting.estimate import Estimate, summarise
from fitboil.fitting.problem import Objective, Problem
from fitboil.fitting.solve import Solution, solve
from fitboil.spec.evaluation import Array


def minimise(objective: Objective) -> Array:
    if objective.exact:
        return objective.start
    from scipy.optimize import least_squares

    size = np.sqrt(objective.cost(objective.start)) or 1.0  # the tolerance on the gradient is not relative
    try:
        with np.errstate(all="ignore"):
            return least_squares(
                lambda x: objective.residuals(x) / size, objective.start, lambda x: objective.jacobian(x) / size,
                objective.bounds, x_scale="jac", ftol=1e-14, xtol=1e-14, gtol=None, max_nfev=2000,
            ).x  # fmt: skip
    except (ValueError, np.linalg.LinAlgError):
        return objective.start  # overflow on the way; the convergence check reports it


def estimate(problem: Problem, start: Array) -> tuple[Solution, Estimate]:
    solution = solve(problem, start, minimise)
    return solution, summarise(solution)
