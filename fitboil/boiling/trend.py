"""The local trend and scatter of a curve, in x = ln q and y = ln dT, with the points in order of flux."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.stats.distributions import t_factor

_BINS = 256
# A short curve says little about its own scatter, so it is pooled with that of a careful experiment.
_USUAL_SCATTER, _USUAL_DOF = 0.015, 3
_LEVEL = 0.999


def median(values: Array) -> float:
    """Return the upper median, which on a short array is ten times quicker than numpy's."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])


def binned_medians(x: Array, y: Array) -> tuple[Array, Array]:
    """Reduce a dense record to the medians of equal shares of its points. Any other is returned as it is."""
    share = len(x) // _BINS
    if share < 2:
        return x, y
    parts = np.linspace(0, len(x) - 1, share * _BINS).astype(int).reshape(_BINS, share)
    return np.median(x[parts], axis=1), np.median(y[parts], axis=1)


@dataclass(frozen=True)
class Scatter:
    sd: float
    dof: float

    @property
    def limit(self) -> float:
        """The departure that one point in a thousand shows by chance."""
        return self.sd * float(t_factor(_LEVEL, self.dof))


def scatter_of(x: Array, y: Array, apart_from: int | None = None) -> Scatter:
    """Estimate the scatter of y from each point's distance to the chord of its neighbours, which needs no model.

    For a chord with weights a and 1 − a, that distance has the variance σ² (1 + a² + (1 − a)²). Distances are capped
    at four times their median, so that a kink or a stray point does not count. Neighbouring distances share points,
    which halves their degrees of freedom. No chord spans the step that follows the point `apart_from`.
    """
    if len(x) < 3:
        return Scatter(_USUAL_SCATTER, _USUAL_DOF)
    squares = _distances_from_chords(x, y) ** 2
    if apart_from is not None and len(squares) > 2:
        squares = np.concatenate([squares[: max(apart_from - 1, 0)], squares[apart_from + 1 :]])
    total = np.minimum(squares, 16 * median(squares)).sum()
    dof = len(squares) / 2 + _USUAL_DOF
    return Scatter(float(np.sqrt((total / 2 + _USUAL_DOF * _USUAL_SCATTER**2) / dof)), dof)


def _distances_from_chords(x: Array, y: Array) -> Array:
    a = (x[2:] - x[1:-1] + 1e-9) / (x[2:] - x[:-2] + 2e-9)
    return (a * y[:-2] + (1 - a) * y[2:] - y[1:-1]) / np.sqrt(1 + a * a + (1 - a) ** 2)


def find_outliers(x: Array, y: Array) -> Array:
    """Find the inner points that are off their neighbours' chord by a fifth, and by seven times what is typical."""
    if len(x) < 7:
        return np.zeros(0, dtype=int)
    off = np.abs(_distances_from_chords(x, y))
    padded = np.pad(off, 1)
    furthest = (off >= padded[:-2]) & (off >= padded[2:])  # a stray point also tilts its neighbours' chords
    return 1 + np.flatnonzero(furthest & (off > max(0.15, 7 * 1.48 * median(off))))


@dataclass(frozen=True)
class Line:
    """A least-squares line through `count` points, about their centre."""

    x: float
    y: float
    slope: float
    count: int
    sum_xx: float

    def at(self, x: Any) -> Any:
        return self.y + self.slope * (x - self.x)

    def inflation(self, x: Any) -> Any:
        """Return the standard deviation of a new point about the line, in units of the scatter."""
        return np.sqrt(1 + 1 / self.count + (x - self.x) ** 2 / self.sum_xx)


def line_through(x: Array, y: Array) -> Line:
    mean_x, mean_y = float(x.sum()) / len(x), float(y.sum()) / len(y)
    centred = x - mean_x
    sum_xx = float(centred @ centred) + 1e-12
    return Line(mean_x, mean_y, float(centred @ (y - mean_y)) / sum_xx, len(x), sum_xx)
