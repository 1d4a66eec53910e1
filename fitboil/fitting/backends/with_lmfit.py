"""lmfit's optimisers, global ones included, and profile-likelihood intervals."""

import warnings
from dataclasses import replace

import lmfit
import numpy as np
from scipy.optimize import brentq

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.fitting.estimate import Estimate, estimate_from
from fitboil.fitting.problem import Problem, column_sizes
from fitboil.fitting.solving.descent import Objective
from fitboil.fitting.solving.solve import Solution, solve
from fitboil.stats.components import half_width
from fitboil.stats.sandwich import Sandwich

LOCAL = ("leastsq", "least_squares", "nelder", "powell", "lbfgsb", "bfgs", "cg", "cobyla", "slsqp", "tnc")
BOXED = ("differential_evolution", "dual_annealing", "shgo", "brute")  # these search between the bounds
OPTIMIZERS = (*LOCAL, "basinhopping", *BOXED)
_SEEDED = ("differential_evolution", "dual_annealing", "basinhopping")
_FAILED = 1e50


def _run(objective: Objective, method: str) -> Array:
    start = objective.start
    low, high = objective.bounds
    residuals, jacobian = objective.linearised(start)
    size = float(np.linalg.norm(residuals)) or 1.0
    # lmfit's tolerances and its mapping of bounds suit numbers near one.
    scale = np.where(np.isfinite(high - low), high - low, size / column_sizes(np.nan_to_num(jacobian)))
    parameters = lmfit.Parameters()
    for index, (lower, upper) in enumerate(zip((low - start) / scale + 1, (high - start) / scale + 1, strict=True)):
        parameters.add(f"x{index}", float(np.clip(1, lower + 1e-7, upper - 1e-7)), min=lower, max=upper)

    def point(values: lmfit.Parameters) -> Array:
        return np.clip(start + scale * (np.array([value.value for value in values.values()]) - 1), low, high)

    def misfit(values: lmfit.Parameters) -> Array:
        return np.clip(np.nan_to_num(objective.residuals(point(values)) / size, nan=_FAILED), -_FAILED, _FAILED)

    settings: dict[str, float] = {"seed": objective.problem.options.seed} if method in _SEEDED else {}
    if method == "leastsq":
        settings = {"ftol": 1e-14, "xtol": 1e-14}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        best = point(lmfit.minimize(misfit, parameters, method, calc_covar=False, **settings).params)
    return best if objective.cost(best) < objective.cost(start) else start


def minimise(objective: Objective) -> Array:
    return _run(objective, "leastsq")


def estimate(problem: Problem, start: Array) -> tuple[Solution, Estimate]:
    method = problem.options.optimizer or "leastsq"
    if method not in OPTIMIZERS:
        cause = f"$optimizer {brief(method)} is unknown.{did_you_mean(method, OPTIMIZERS)}"
        raise FitboilError(cause, f"Choose {listing(OPTIMIZERS, 20, 'or')}.", optimizer=True)
    if method in BOXED and (open_ended := [p.name for p in problem.parameters if not np.isfinite(p.bounds).all()]):
        remedy = f"Give {listing(open_ended)} a min and a max in the spec (above zero for a positive constant)."
        raise FitboilError(f"{method} searches between bounds.", remedy)
    if method != "leastsq":
        everything = np.ones(len(start), dtype=bool)
        start = _run(Objective(problem, np.clip(start, *problem.bounds), everything, np.asarray), method)
    solution = solve(problem, start, minimise)
    result = estimate_from(solution)
    if problem.options.profile and result.known:
        result = replace(result, profile=_profile(solution, result))
    return solution, result


def _profile(solution: Solution, result: Estimate) -> dict[str, tuple[float | None, float | None]]:
    """Return each end of the profile-likelihood intervals, as a multiple of the linear interval's half-width."""
    widths = half_width(result.components(np.eye(len(result.theta))), solution.problem.options.level)
    best, ends = solution.objective.cost(solution.objective.start), {}
    # The sum of squares knows only the noise that weighted it, so its limit is raised to suit the whole design.
    weighted = Sandwich.of(solution.sensitivity(), solution.variances).covariance
    for index in np.flatnonzero(solution.free & ~solution.on_bound & (widths > 0)).tolist():
        half, valley = widths[index], weighted[index] / weighted[index, index]
        limit = best + half**2 / weighted[index, index]
        low, high = (_profile_end(solution, valley, index, side * half, limit) for side in (-1, 1))
        ends[result.parameters[index].name] = low, high
    return ends


def _profile_end(solution: Solution, valley: Array, index: int, half: float, limit: float) -> float | None:
    """Return the multiple of `half` at which the sum of squares, with the other constants refitted, reaches `limit`."""
    others = solution.free & (np.arange(len(solution.free)) != index)

    def excess(multiple: float) -> float:
        along = np.clip(solution.theta + valley * half * multiple, *solution.problem.bounds)
        alone = np.where(others, solution.theta, along)
        starts = [replace(solution.objective, theta=theta, free=others) for theta in (along, alone)]
        objective = min(starts, key=lambda option: option.cost(option.start))
        cost = objective.cost(objective.start)
        if others.any() and np.isfinite(cost):
            cost = objective.cost(minimise(objective))
        return min(cost, _FAILED) - limit

    inner = 0.0
    for outer in 1.25 * 2.0 ** np.arange(8):
        if excess(outer) > 0:
            return float(brentq(excess, inner, outer, xtol=1e-9))
        inner = outer
    return None
