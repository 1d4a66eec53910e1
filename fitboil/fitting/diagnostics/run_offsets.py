"""Warnings that a random offset for each run pulls the fitted curve away from the points."""

import numpy as np

from fitboil.core.errors import FitboilError
from fitboil.core.messages import message
from fitboil.core.notices import warn
from fitboil.data.labels import group_means
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.solving.solve import UNLIKE_RUNS, Solution

_NOTICEABLE_PULL, _RUINOUS_PULL = 0.005, 0.25
_NOTICEABLE_MISS = 0.05


def check_run_offsets(solution: Solution, estimate: Estimate) -> None:
    """Warn where an offset that is added to a run's residuals misleads: it needs logarithms, or to be small.

    Relative residuals within a run shrink with the prediction, which pulls it down by about points × run variance.
    """
    problem, use_logs = solution.problem, message("Use $residual.", residual="log")
    if not problem.model.is_boiling:
        return
    if problem.kind == "absolute" and (problem.runs is not None or estimate.has_offsets):
        setting = "With absolute residuals" if problem.runs is None else "With absolute residuals and $runs"
        fact = f"{setting}, runs of a boiling curve differ by a factor and not by a fixed amount"
        warn("run-offsets", f"{fact}, so the intervals are far too narrow.", use_logs, runs=True)
    elif problem.kind == "relative" and problem.runs is not None:
        pull = len(problem.runs) / (problem.runs.max() + 1) * estimate.weighting[1:].sum()
        if pull > _RUINOUS_PULL:
            cause = "With relative residuals, runs that differ this much pull the fitted curve far below the points."
            remedy = "Use $residual, or give unlike runs their own constant with $per."
            raise FitboilError(cause, remedy, residual="log", per=True)
        if pull > _NOTICEABLE_PULL:
            fact = "With relative residuals and $runs, run-to-run scatter pulls the fitted curve down"
            warn("run-offsets", f"{fact}, here by about {pull:.0%}.", use_logs, runs=True)
    elif offset := shared_offset(solution):
        miss = f"{abs(np.expm1(-offset)):.0%} too {'low' if offset > 0 else 'high'}"
        reason = "its constants have followed the slope within the runs, at the cost of their level"
        cause = message(f"With $runs, the fitted curve is {miss} on average: {reason}.", runs=True)
        if abs(offset) > _RUINOUS_PULL:
            raise FitboilError(cause, UNLIKE_RUNS)
        warn("run-offsets", cause, UNLIKE_RUNS)


def shared_offset(solution: Solution) -> float:
    """Return the offset in ln h that all runs share, though the constants could have removed it; 0 if it is small.

    A constant such as Forster and Zuber's sets both the level of a curve and, a little, its slope. The slope within
    runs is measured far better than the level of unlike runs. So where the model's slope is wrong, the likelihood
    gives up the level for it, and blames the runs. A pure prefactor leaves no shared offset: 1'V⁻¹r is then zero.
    """
    problem, noise, basis = solution.problem, solution.noise, solution.factors[0]
    if problem.runs is None or problem.is_linear or problem.kind != "log" or not noise.variances[:2].all():
        return 0.0
    ones = np.ones(len(basis))
    weights = noise.solve(ones)
    offset = float(weights @ solution.residuals / weights.sum())
    means = group_means(solution.residuals, problem.runs)
    level_is_free = np.square(basis.T @ ones).sum() > 0.8 * len(ones)
    return offset if level_is_free and abs(offset) > max(_NOTICEABLE_MISS, means.std() / np.sqrt(len(means))) else 0.0
