"""Losses that give outliers less say than squares do."""

import numpy as np

from fitboil.fitting.problem import Objective, column_sizes
from fitboil.spec.evaluation import Array

# Each keeps 95% of the efficiency of least squares on normal errors.
TUNING = {"huber": 1.345, "tukey": 4.685}
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6744897501960817


def _standardised(white: Array, loss: str) -> Array:
    scale = np.median(np.abs(white)) / _MEDIAN_OF_ABSOLUTE_NORMAL
    return np.abs(white) / (max(scale, 1e-12) * TUNING[loss])


def weights(white: Array, loss: str) -> Array:
    size = _standardised(white, loss)
    return 1 / np.maximum(size, 1) if loss == "huber" else np.maximum(1 - size**2, 0) ** 2


def pseudo_residuals(white: Array, loss: str, constants: int) -> Array:
    """Residuals whose least-squares covariance is the large-sample covariance of the robust estimate."""
    if loss == "lad":
        # The density at the median, from the width of its distribution-free interval (McKean and Schrader).
        kept = np.sort(white[np.argsort(np.abs(white))[constants:]])
        if len(kept) < 2:
            return white
        rank = max(int(np.rint((len(kept) + 1) / 2 - 1.96 * np.sqrt(len(kept) / 4))), 1)
        spread = np.sqrt(len(kept)) * (kept[-rank] - kept[rank - 1]) / (2 * 1.96)
        return spread * np.where(white < 0, -1.0, 1.0)
    size = _standardised(white, loss)
    slopes = 1.0 * (size <= 1) if loss == "huber" else np.where(size <= 1, (1 - size**2) * (1 - 5 * size**2), 0)
    small_sample = 1 + constants / len(white) * slopes.var() / slopes.mean() ** 2  # Huber's correction
    return small_sample * weights(white, loss) * white / slopes.mean()


def least_absolute(objective: Objective) -> tuple[Array, bool]:
    """Linear programs on the linearised residuals, each within a box that shrinks when a step fails."""
    from scipy import sparse
    from scipy.optimize import linprog

    x, (low, high), reach = objective.start, objective.bounds, np.inf
    for _ in range(200):
        residuals, jacobian = objective.linearised(x)
        sizes, both = column_sizes(jacobian), sparse.eye(len(residuals))
        box = zip(np.maximum((low - x) * sizes, -reach), np.minimum((high - x) * sizes, reach), strict=True)
        result = linprog(
            np.append(np.zeros(len(x)), np.ones(2 * len(residuals))),
            A_eq=sparse.hstack([sparse.csr_matrix(jacobian / sizes), -both, both]),
            b_eq=-residuals,
            bounds=[*box, *[(0, None)] * (2 * len(residuals))],
        )
        cost = np.abs(residuals).sum()
        if not result.success or cost - result.fun <= 1e-11 * cost:
            return x, bool(result.success)
        step = result.x[: len(x)]
        if cost - np.abs(objective.residuals(x + step / sizes)).sum() > 0.1 * (cost - result.fun):
            x = x + step / sizes
        else:
            reach = np.abs(step).max() / 4
    return x, False
