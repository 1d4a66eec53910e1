"""The enhancement ratio: one surface's h over another's at equal flux, with its uncertainty.

Each surface's ln h is a polynomial in ln q, and each run departs from it by a straight line of its own. The surface's
curve is the mean of its runs' curves. That is linear in the measured ln h, so every error passes through it by the same
weights. The run is the unit of replication: the interval is Student's, from the scatter between runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from fitboil.boiling.repeats import Repeats, RunValues, StatedError
from fitboil.core.arrays import Array, thin
from fitboil.core.errors import FitboilError
from fitboil.stats.components import Component, half_width, total_dof

_GRID_POINTS = 25
_MOST_POINTS = 20_000  # points of one surface; a denser record is thinned evenly
_SAME_FLUX = 0.04  # in ln q


@dataclass(frozen=True, eq=False)
class Ratio:
    """A ratio on a grid of fluxes. Each array but `q` has one more place, for the geometric mean over the grid."""

    q: Array
    ln_ratio: Array
    budgets: list[list[Component]]  # the widest of these gives the interval; none if nothing shows the scatter
    basis: str  # the scatter that it rests on: "points", or as `Repeats.scatter` says
    dof: float
    reference_share: float  # of the variance of that scatter

    def half_width(self, level: float) -> Array:
        """Return the half-width in ln ratio, or NaN where it is unknown."""
        widths = [half_width(components, level) for components in self.budgets]
        return np.max(widths, axis=0) if widths else np.full(len(self.ln_ratio), np.nan)


@dataclass(frozen=True, eq=False)
class _Smoothed(RunValues):
    """One surface's ln h on the grid. The last column of each array is the mean over the grid."""

    shape_variance: Array  # from the shared polynomial, which the scatter between runs does not show
    point_variance: Array
    point_dof: int
    stated_variance: Array


def enhancement_ratio(
    q: Array, h: Array, repeats: Repeats, rows: Array, reference: Array, errors: Sequence[StatedError] = ()
) -> Ratio:
    """Divide h of the `rows` by h of the rows `reference`, on the range of flux that both cover."""
    x = np.log(q)
    if min(len(rows), len(reference)) < 2:
        raise FitboilError("one of the two has fewer than two nucleate points.")
    low, high = max(x[rows].min(), x[reference].min()), min(x[rows].max(), x[reference].max())
    if high - low < 2 * _SAME_FLUX:
        raise FitboilError("their nucleate points have no range of flux in common.")
    grid, units = np.linspace(low, high, _GRID_POINTS), repeats.units
    used = [_rows_covering(x, _without_copies(x, h, units, part), low, high) for part in (rows, reference)]
    first, second = pair = [_smooth(x, h, units, part, errors, grid) for part in used]
    variance, dof, basis = _scatter(repeats, pair)
    scatters = [Component.with_dof("scatter", variance, dof)] if dof else []
    # Stated random errors are a floor: runs that agree better than they allow do so by luck.
    if (stated := first.stated_variance + second.stated_variance).any():
        stated_dof = min(error.dof for error in errors if not error.systematic)
        scatters.append(Component.with_dof("scatter", stated, stated_dof))
    budgets = [[scatter, *repeats.biases(pair, scatter.variance)] for scatter in scatters]
    ln_ratio = first.values.mean(axis=0) - second.values.mean(axis=0)
    return Ratio(np.exp(grid), ln_ratio, budgets, basis, dof, len(first.rows) / (len(first.rows) + len(second.rows)))


def _without_copies(x: Array, h: Array, runs: Array, rows: Array) -> Array:
    """Drop each run whose points are exactly those of an earlier one. A copy says nothing about the scatter."""
    run, ln_h = np.unique(runs[rows], return_inverse=True)[1], np.log(h[rows])
    sums = np.column_stack([np.bincount(run, values) for values in (x[rows], ln_h, x[rows] * ln_h)])
    return rows[np.isin(run, np.unique(sums.round(10), axis=0, return_index=True)[1])]


def _rows_covering(x: Array, rows: Array, low: float, high: float) -> Array:
    """Return the rows within the range, and those at the nearest flux outside it where it ends between two."""
    rows = rows[np.argsort(x[rows], kind="stable")]
    fluxes = x[rows]
    first, last = fluxes[fluxes <= low + _SAME_FLUX].max(), fluxes[fluxes >= high - _SAME_FLUX].min()
    rows = rows[(fluxes >= min(first, low) - _SAME_FLUX) & (fluxes <= max(last, high) + _SAME_FLUX)]
    return rows[thin(len(rows), _MOST_POINTS)]


def _polynomial_degree(x: Array) -> int:
    """Choose a degree that gives about one term for every two distinct fluxes, up to a quartic."""
    fluxes, last = 0, -np.inf
    while (index := np.searchsorted(x, last + 2 * _SAME_FLUX)) < len(x):
        fluxes, last = fluxes + 1, x[index]
    return 1 + sum(fluxes >= needed for needed in (4, 7, 12))


def _smooth(ln_q: Array, h: Array, runs: Array, rows: Array, errors: Sequence[StatedError], grid: Array) -> _Smoothed:
    x, y, degree = ln_q[rows], np.log(h[rows]), _polynomial_degree(ln_q[rows])
    middle, half = (x[0] + x[-1]) / 2, (x[-1] - x[0]) / 2
    terms, grid_terms = (legendre.legvander((at - middle) / half, degree)[:, 1:] for at in (x, grid))
    _, firsts, run = np.unique(runs[rows], return_index=True, return_inverse=True)
    lines = _RunLines.of(x, run, grid)
    if lines.centred.var() < 0.1 * x.var() or len(x) - len(firsts) < degree:
        # Each run holds about one flux, so the scatter of the points already includes that of the runs.
        firsts, run = firsts[:1], np.zeros_like(run)
        lines = _RunLines.of(x, run, grid)

    within = terms - np.column_stack([lines.means(term) for term in terms.T])[run]
    solver = np.linalg.pinv(within)  # the polynomial's coefficients are solver @ y
    grid_terms = np.vstack([grid_terms, grid_terms.mean(axis=0)])
    shape_weights = (grid_terms - lines.weights @ terms) @ solver
    weights = shape_weights + lines.weights
    coefficients = solver @ y
    departures = y - terms @ coefficients
    offsets, slopes = lines.means(departures), np.bincount(run, departures * lines.slope_weights)
    residuals = departures - offsets[run] - slopes[run] * lines.centred
    dof = max(len(x) - len(firsts) - degree - max(int(lines.tilted.sum()) - 1, 0), 0)
    variance = residuals @ residuals / dof if dof else 0.0

    # An error in q moves the point along the axis, which changes h at a given flux by the curve's slope.
    slope = legendre.legval((x - middle) / half, legendre.legder([0, *coefficients])) / half
    moves = {error: error.ln_h[rows] - slope * error.ln_q[rows] for error in errors}
    return _Smoothed(
        rows=rows[firsts],
        values=grid_terms @ coefficients + offsets[:, None] + slopes[:, None] * lines.reach,
        shape_variance=variance * (shape_weights**2).sum(axis=1),
        point_variance=variance * (weights**2).sum(axis=1),
        point_dof=dof,
        stated_variance=weights**2 @ sum((moves[error] ** 2 for error in errors if not error.systematic), 0 * x),
        shifts={error: error.shifts(rows, (weights * moves[error]).T) for error in errors if error.systematic},
    )


@dataclass(frozen=True, eq=False)
class _RunLines:
    """A least-squares line for each run. It is level beyond the run's own fluxes, and throughout for a short run."""

    run: Array
    counts: Array
    centred: Array  # x less its run's mean
    tilted: Array  # whether each run has a slope
    slope_weights: Array  # by which the values of a run give its slope
    reach: Array  # from each run's mean to each place on the grid

    @classmethod
    def of(cls, x: Array, run: Array, grid: Array) -> "_RunLines":
        counts = np.bincount(run)
        centres = np.bincount(run, x) / counts
        lows, highs = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
        np.minimum.at(lows, run, x)
        np.maximum.at(highs, run, x)
        reach = np.clip(grid, lows[:, None], highs[:, None]) - centres[:, None]
        centred, tilted = x - centres[run], (counts > 2) & (highs - lows > (grid[-1] - grid[0]) / 2)
        slope_weights = centred / np.where(tilted, np.bincount(run, centred**2), np.inf)[run]
        return cls(run, counts, centred, tilted, slope_weights, np.c_[reach, reach.mean(axis=1)])

    def means(self, values: Array) -> Array:
        return np.bincount(self.run, values) / self.counts

    @property
    def weights(self) -> Array:
        """The mean of the runs' lines on the grid is weights @ values."""
        return (1 / self.counts[self.run] + self.reach[self.run].T * self.slope_weights) / len(self.counts)


def _scatter(repeats: Repeats, pair: list[_Smoothed]) -> tuple[Array, float, str]:
    """Return the variance of ln ratio from scatter, its degrees of freedom, and what it was estimated from."""
    first, second = pair
    if max(len(first.rows), len(second.rows)) > 1:
        variance, dof, basis = repeats.scatter(pair)
        return variance + first.shape_variance + second.shape_variance, dof, basis
    variance = first.point_variance + second.point_variance
    if not (first.point_dof and second.point_dof):
        return variance, 0, "points"
    dof = float(total_dof([Component.with_dof("scatter", part.point_variance[-1], part.point_dof) for part in pair]))
    return variance, min(dof, first.point_dof + second.point_dof), "points"
