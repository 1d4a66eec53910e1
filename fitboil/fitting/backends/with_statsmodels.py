"""statsmodels' linear regression, with its tests and its summary, for specs that are linear in logarithms."""

import re
import warnings
from dataclasses import replace

import numpy as np
from statsmodels.regression.linear_model import OLS
from statsmodels.robust import norms
from statsmodels.robust.robust_linear_model import RLM
from statsmodels.stats.outliers_influence import OLSInfluence

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.fitting.estimate import Estimate, estimate_from
from fitboil.fitting.problem import Problem, column_sizes
from fitboil.fitting.solving.descent import Objective
from fitboil.fitting.solving.losses import TUNING
from fitboil.fitting.solving.solve import Solution, solve


def _regression(objective: Objective) -> tuple[Array, Array]:
    """The response and the design matrix."""
    residuals, jacobian = objective.linearised(objective.start)
    return residuals - jacobian @ objective.start, -jacobian


def minimise(objective: Objective) -> Array:
    if not objective.exact:
        raise FitboilError(
            "The best fit lies beyond a constant's bound, which statsmodels cannot keep to.",
            "Use $backend.",
            backend="scipy",
        )
    response, design = _regression(objective)
    sizes = column_sizes(design)
    return OLS(response, design / sizes).fit(method="qr").params / sizes


def estimate(problem: Problem, start: Array) -> tuple[Solution, Estimate]:
    if not problem.is_linear:
        raise FitboilError(
            f"statsmodels needs a model that is linear in logarithms, and {problem.model.name} is not when "
            f"{listing(dict.fromkeys(p.constant for p in problem.parameters))} vary, "
            f"with {problem.kind} residuals.",
            "Use $backend.",
            backend="scipy",
        )
    solution = solve(problem, start, minimise)
    result = estimate_from(solution)
    if len(problem.table) <= solution.free.sum():
        return solution, result
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # about normality tests on few points
        return solution, replace(result, diagnostics=_diagnostics(solution))


def _diagnostics(solution: Solution) -> dict[str, object]:
    problem, objective, loss = solution.problem, solution.objective, solution.problem.options.loss
    if not problem.random and problem.runs is None:
        objective = replace(objective, weigh=np.asarray)
    response, design = _regression(objective)
    ordinary = fitted = OLS(response, design).fit()
    if loss != "squares":
        norm = norms.HuberT(TUNING[loss]) if loss == "huber" else norms.TukeyBiweight(TUNING[loss])
        # statsmodels 0.14 cannot take a start of one number, so a single constant starts from least squares.
        fitted = RLM(response, design, norm).fit(start_params=objective.start if len(objective.start) > 1 else None)
    distances = OLSInfluence(ordinary).cooks_distance[0]
    # The inflation of each variance over what it would be if the constant shared its column with no other.
    raw = solution.jacobian
    prefactor = np.ptp(raw, axis=0) <= 1e-12 * np.abs(raw).max(axis=0)
    centred = (raw - raw.mean(axis=0) * prefactor.any())[:, ~prefactor]
    centred /= np.linalg.norm(centred, axis=0)
    inflation = np.diag(np.linalg.inv(centred.T @ centred))
    names = [p.name for p, free in zip(problem.parameters, solution.free, strict=True) if free]
    return {
        "vif": dict(
            zip(
                (name for name, flat in zip(names, prefactor, strict=True) if not flat), inflation.tolist(), strict=True
            )
        ),
        "influential": [
            {"row": int(problem.table.rows[i]), "cooks_distance": float(distances[i])}
            for i in np.argsort(-distances)[:20]
            if distances[i] > 4 / len(distances)
        ],
        "summary": _summary(
            fitted.summary(yname=problem.target, xname=objective.names, alpha=round(1 - problem.options.level, 10))
        ),
    }


def _summary(summary: object) -> str:
    """Return the summary without the date and time, so that the same fit gives the same result."""
    return re.sub(r"(?m)^(?:Date|Time):.{33}", " " * 38, str(summary))
