"""statsmodels' linear regression, with its tests and its summary, for specs that are linear in logarithms."""

import re
import warnings
from dataclasses import replace
from itertools import compress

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
    """Return the response and the design matrix."""
    residuals, jacobian = objective.linearised(objective.start)
    return residuals - jacobian @ objective.start, -jacobian


def minimise(objective: Objective) -> Array:
    if not objective.exact:
        cause = "The best fit lies beyond a constant's bound, which statsmodels cannot keep to."
        raise FitboilError(cause, "Use $backend.", backend="scipy")
    response, design = _regression(objective)
    sizes = column_sizes(design)
    return OLS(response, design / sizes).fit(method="qr").params / sizes


def estimate(problem: Problem, start: Array) -> tuple[Solution, Estimate]:
    if not problem.is_linear:
        varied = listing(dict.fromkeys(p.constant for p in problem.parameters))
        need = f"statsmodels needs a model that is linear in logarithms, and {problem.model.name} is not"
        cause = f"{need} when {varied} vary, with {problem.kind} residuals."
        raise FitboilError(cause, "Use $backend.", backend="scipy")
    solution = solve(problem, start, minimise)
    result = estimate_from(solution)
    if solution.residual_dof <= 0:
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
    worst = [row for row in np.argsort(-distances)[:20] if distances[row] > 4 / len(distances)]
    influential = [{"row": int(problem.table.rows[row]), "cooks_distance": float(distances[row])} for row in worst]
    labels = [f"ln {p.name}" if p.log else p.name for p in solution.free_parameters]
    summary = fitted.summary(yname=problem.target, xname=labels, alpha=round(1 - problem.options.level, 10))
    undated = re.sub(r"(?m)^(?:Date|Time):.{33}", " " * 38, str(summary))  # so that the same fit gives the same result
    return {"vif": _variance_inflation(solution), "influential": influential, "summary": undated}


def _variance_inflation(solution: Solution) -> dict[str, float]:
    """Return each variance over what it would be if its constant's column were uncorrelated with the others."""
    jacobian = solution.jacobian
    is_prefactor = np.ptp(jacobian, axis=0) <= 1e-12 * np.abs(jacobian).max(axis=0)
    centred = (jacobian - jacobian.mean(axis=0) if is_prefactor.any() else jacobian)[:, ~is_prefactor]
    centred /= np.linalg.norm(centred, axis=0)
    labels = [parameter.name for parameter in compress(solution.free_parameters, ~is_prefactor)]
    return dict(zip(labels, np.linalg.inv(centred.T @ centred).diagonal().tolist(), strict=True))
