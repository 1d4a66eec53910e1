"""Losses that give outliers less say than squares do."""

from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.problem import column_sizes
from fitboil.fitting.solving.descent import Objective
from fitboil.stats.noise import Noise

# Each keeps 95% of the efficiency of least squares on normal errors.
TUNING = {"huber": 1.345, "tukey": 4.685}
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6744897501960817
_FAR_OUT = 4.0  # standard deviations


def _standardised(white: Array, loss: str) -> Array:
    scale = np.median(np.abs(white)) / _MEDIAN_OF_ABSOLUTE_NORMAL
    return np.abs(white) / (max(scale, 1e-12) * TUNING[loss])


def weights(white: Array, loss: str) -> Array:
    """Return the weight that Huber's or Tukey's loss gives to each whitened residual."""
    size = _standardised(white, loss)
    return 1 / np.maximum(size, 1) if loss == "huber" else np.maximum(1 - size**2, 0) ** 2


def pseudo_residuals(white: Array, loss: str, constants: int) -> Array:
    """Return residuals whose least-squares covariance is the large-sample covariance of the robust estimate."""
    if loss == "lad":
        # The density at the median, from the width of its distribution-free interval (McKean and Schrader).
        kept = np.sort(white[np.argsort(np.abs(white))[constants:]])
        if len(kept) < 2:
            return white
        rank = max(int(np.rint((len(kept) + 1) / 2 - 1.96 * np.sqrt(len(kept) / 4))), 1)
        tau = np.sqrt(len(kept)) * (kept[-rank] - kept[rank - 1]) / (2 * 1.96)
        return tau * np.where(white < 0, -1.0, 1.0)
    size = _standardised(white, loss)
    slopes = 1.0 * (size <= 1) if loss == "huber" else np.where(size <= 1, (1 - size**2) * (1 - 5 * size**2), 0)
    small_sample = 1 + constants / len(white) * slopes.var() / slopes.mean() ** 2  # Huber's correction
    return small_sample * weights(white, loss) * white / slopes.mean()


def without_outliers(white: Array, constants: int) -> Array:
    """Return residuals whose variance is that of the sound points: one far out is given the typical size instead.

    The smallest are left out of that size, since the fit passes through as many points as it has constants.
    """
    sizes = np.sort(np.abs(white))[constants:]
    scale = np.median(sizes) / _MEDIAN_OF_ABSOLUTE_NORMAL if len(sizes) else 0.0
    return np.where(np.abs(white) > _FAR_OUT * scale, np.sign(white) * scale, white) if scale else white


def with_whole_offsets(residuals: Array, noise: Noise, loss: str, constants: int) -> Array:
    """Return residuals in which each point is limited as by the loss, but each run or other level keeps its offset."""
    roots, offsets = np.sqrt(noise.weights), noise.effects(residuals)
    for _ in range(5):
        offsets = noise.reweighted(weights((residuals - offsets) * roots, "huber")).effects(residuals)
    limited = pseudo_residuals((residuals - offsets) * roots, "huber" if loss == "lad" else loss, constants)
    return offsets + limited / roots


def shift_of_estimate(residuals: Array, jacobian: Array, effect: Array, loss: str) -> Array:
    """Return half the change of the estimate between data shifted by +effect and −effect. Arguments are whitened.

    A derivative would not do: that of least absolute deviations rests on the few points that the fit passes through.
    """
    sizes = column_sizes(jacobian)
    up, down = (_linear_fit(residuals + side * effect, jacobian / sizes, loss) for side in (1, -1))
    return (up - down) / 2 / sizes


def _linear_fit(residuals: Array, jacobian: Array, loss: str) -> Array:
    """Return the x that minimises the loss of residuals + jacobian x."""
    x = np.linalg.lstsq(jacobian, -residuals)[0]
    if loss == "lad":
        result = _linear_program(residuals, jacobian, [(None, None)] * len(x))
        return result.x[: len(x)] if result.success else x
    for stage in stages(loss):
        for _ in range(500):
            root = np.sqrt(weights(residuals + jacobian @ x, stage))
            step = np.linalg.lstsq(jacobian * root[:, None], -(residuals + jacobian @ x) * root)[0]
            x = x + step
            if np.abs(jacobian @ step).max() < 1e-10:
                break
    return x


def stages(loss: str) -> list[str]:
    """Return the losses to minimise in turn. Tukey's has several minima, so it starts from Huber's."""
    return list(dict.fromkeys(["huber", loss]))


def _linear_program(residuals: Array, jacobian: Array, box: list[tuple[Any, Any]]) -> Any:
    """Minimise the sum of |residuals + jacobian x|, with each residual split into its positive and negative part."""
    from scipy import sparse
    from scipy.optimize import linprog

    both = sparse.eye(len(residuals))
    return linprog(
        np.append(np.zeros(len(box)), np.ones(2 * len(residuals))),
        A_eq=sparse.hstack([sparse.csr_matrix(jacobian), -both, both]),
        b_eq=-residuals,
        bounds=[*box, *[(0, None)] * (2 * len(residuals))],
    )


def least_absolute(objective: Objective) -> tuple[Array, bool]:
    """Return the minimum of the absolute residuals, and whether it was reached.

    Each step is a linear program on the linearised residuals, within a box that shrinks when a step fails.
    """
    low, high = objective.bounds
    x, reach = objective.start, np.inf
    for _ in range(200):
        residuals, jacobian = objective.linearised(x)
        sizes = column_sizes(jacobian)
        box = zip(np.maximum((low - x) * sizes, -reach), np.minimum((high - x) * sizes, reach), strict=True)
        result = _linear_program(residuals, jacobian / sizes, list(box))
        cost = np.abs(residuals).sum()
        if not result.success or cost - result.fun <= 1e-11 * cost:
            return x, bool(result.success)
        step = result.x[: len(x)]
        if cost - np.abs(objective.residuals(x + step / sizes)).sum() > 0.1 * (cost - result.fun):
            x = x + step / sizes
        else:
            reach = np.abs(step).max() / 4
    return x, False
