"""The enhancement ratio: one surface's h over another's at equal flux, with its uncertainty.

Each surface's ln h is a polynomial in ln q, and each run departs from it by a straight line of its own. The surface's
curve is the mean of its runs' curves. That is linear in the measured ln h, so every error passes through it by the same
weights. The run is the unit of replication: the interval is Student's, from the scatter between runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.stats.student import t_factor, welch_satterthwaite

_GRID = 25
_MOST = 20_000  # points of one surface; a denser record is thinned evenly
_SAME_FLUX = 0.04  # in ln q


@dataclass(frozen=True, eq=False)
class Error:
    """What one standard uncertainty of a source does to ln q and ln h of each row."""

    ln_q: Array
    ln_h: Array
    systematic: bool  # it moves all rows together, not each on its own
    dof: float = np.inf


@dataclass(frozen=True, eq=False)
class Ratio:
    value: float  # the geometric mean over `q`
    interval: tuple[float, float] | None  # None where nothing shows the scatter
    q: Array
    ratio: Array
    half_width: Array  # in ln ratio; NaN where unknown
    basis: str  # the scatter that it rests on: "runs", "paired runs" or "points"
    dof: float


@dataclass(frozen=True, eq=False)
class _Smooth:
    """One surface on the grid. The last of each array's places is the mean over the grid."""

    runs: Array
    by_run: Array  # ln h, a row for each run
    shape_variance: Array  # from the shared polynomial, which the scatter between runs does not show
    point_variance: Array
    point_dof: int
    stated_variance: Array
    shifts: Array  # a row for each systematic error


def enhancement(
    q: Array, h: Array, runs: Array, rows: Array, reference: Array, errors: Sequence[Error] = (), level: float = 0.95
) -> Ratio:
    """h of the `rows` over h of the rows `reference`, on the range of flux that both cover.

    `runs` numbers each row's run. If both surfaces have the same runs, they are compared run by run.
    """
    x = np.log(q)
    if min(len(rows), len(reference)) < 2:
        raise FitboilError("one of the two has fewer than two nucleate points.")
    low, high = max(x[rows].min(), x[reference].min()), min(x[rows].max(), x[reference].max())
    if high - low < 2 * _SAME_FLUX:
        raise FitboilError("their nucleate points have no range of flux in common.")
    grid = np.linspace(low, high, _GRID)
    own, other = (_smooth(x, h, runs, _covering(x, part, low, high), errors, grid) for part in (rows, reference))
    ln_ratio = own.by_run.mean(axis=0) - other.by_run.mean(axis=0)

    variance, dof, basis = _scatter(own, other)
    shifts = (own.shifts - other.shifts) ** 2
    bias_dof = np.array([error.dof for error in errors if error.systematic])

    def half_width(scatter: Array, scatter_dof: float) -> Array:
        total = scatter + shifts.sum(axis=0)
        combined = welch_satterthwaite(total, scatter**2 / scatter_dof + (1 / bias_dof) @ shifts**2)
        # With few runs, a small bias adds more degrees of freedom than width. It must not narrow the interval.
        return np.maximum(t_factor(level, combined) * np.sqrt(total), t_factor(level, scatter_dof) * np.sqrt(scatter))

    # Stated random errors are a floor: runs that agree better than they allow do so by luck.
    widths = [half_width(variance, dof)] if dof else []
    if (stated := own.stated_variance + other.stated_variance).any():
        widths.append(half_width(stated, min(error.dof for error in errors if not error.systematic)))
    width = np.max(widths, axis=0) if widths else np.full(_GRID + 1, np.nan)
    ends = np.exp(ln_ratio[-1] - width[-1]), np.exp(ln_ratio[-1] + width[-1])
    interval = (float(ends[0]), float(ends[1])) if widths else None
    return Ratio(float(np.exp(ln_ratio[-1])), interval, np.exp(grid), np.exp(ln_ratio[:-1]), width[:-1], basis, dof)


def _covering(x: Array, rows: Array, low: float, high: float) -> Array:
    """The rows within the range, and those at the nearest flux on either side where the range ends between two."""
    rows = rows[np.argsort(x[rows], kind="stable")]
    own = x[rows]
    first, last = own[own <= low + _SAME_FLUX].max(), own[own >= high - _SAME_FLUX].min()
    rows = rows[(own >= min(first, low) - _SAME_FLUX) & (own <= max(last, high) + _SAME_FLUX)]
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST)).round().astype(int)]


def _degree(x: Array) -> int:
    """About one term for every two distinct fluxes, up to a quartic."""
    fluxes, last = 0, -np.inf
    while (index := np.searchsorted(x, last + 2 * _SAME_FLUX)) < len(x):
        fluxes, last = fluxes + 1, x[index]
    return 1 if fluxes < 4 else 2 if fluxes < 7 else 3 if fluxes < 12 else 4


def _smooth(every_x: Array, h: Array, runs: Array, rows: Array, errors: Sequence[Error], grid: Array) -> _Smooth:
    x, y, degree = every_x[rows], np.log(h[rows]), _degree(every_x[rows])
    middle, half = (x[0] + x[-1]) / 2, (x[-1] - x[0]) / 2
    terms, grid_terms = (legendre.legvander((at - middle) / half, degree)[:, 1:] for at in (x, grid))
    names, run = np.unique(runs[rows], return_inverse=True)
    lines = _RunLines.of(x, run, grid)
    if lines.sum_xx.sum() < 0.1 * len(x) * x.var() or len(x) - len(names) < degree:
        # Each run holds about one flux, so the scatter of the points already includes that of the runs.
        names, run = np.array([-1]), np.zeros_like(run)
        lines = _RunLines.of(x, run, grid)

    within = terms - lines.means(terms)[run]
    solver = np.linalg.pinv(within)  # the polynomial's coefficients are solver @ y
    grid_terms = np.vstack([grid_terms, grid_terms.mean(axis=0)])
    shape_weights = (grid_terms - lines.weights @ terms) @ solver
    weights = shape_weights + lines.weights
    coefficients = solver @ y
    left = y - terms @ coefficients
    residuals = left - lines.means(left)[run] - lines.slopes(left)[run] * lines.centred
    dof = max(len(x) - len(names) - degree - max(int(lines.tilted.sum()) - 1, 0), 0)
    variance = residuals @ residuals / dof if dof else 0.0

    # An error in q moves the point along the axis, which changes h at a given flux by the curve's slope.
    slope = legendre.legval((x - middle) / half, legendre.legder([0, *coefficients])) / half
    moves = [(error, error.ln_h[rows] - slope * error.ln_q[rows]) for error in errors]
    return _Smooth(
        runs=names,
        by_run=grid_terms @ coefficients + lines.means(left)[:, None] + lines.slopes(left)[:, None] * lines.reach,
        shape_variance=variance * (shape_weights**2).sum(axis=1),
        point_variance=variance * (weights**2).sum(axis=1),
        point_dof=dof,
        stated_variance=weights**2 @ sum((move**2 for error, move in moves if not error.systematic), np.zeros(len(x))),
        shifts=np.array([weights @ move for error, move in moves if error.systematic]).reshape(-1, _GRID + 1),
    )


@dataclass(frozen=True, eq=False)
class _RunLines:
    """A least-squares line for each run. It is level beyond the run's own fluxes, and throughout for a short run."""

    run: Array
    counts: Array
    centred: Array  # x less its run's mean
    sum_xx: Array
    tilted: Array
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
        return cls(run, counts, centred, np.bincount(run, centred**2), tilted, np.c_[reach, reach.mean(axis=1)])

    def means(self, values: Array) -> Array:
        if values.ndim > 1:
            return np.stack([self.means(column) for column in values.T], axis=1)
        return np.bincount(self.run, values) / self.counts

    @property
    def _leverage(self) -> Array:
        return self.centred / np.where(self.tilted, self.sum_xx, np.inf)[self.run]

    def slopes(self, values: Array) -> Array:
        return np.bincount(self.run, values * self._leverage)

    @property
    def weights(self) -> Array:
        """The mean of the runs' lines on the grid is weights @ values."""
        return (1 / self.counts[self.run] + self.reach[self.run].T * self._leverage) / len(self.counts)


def _scatter(own: _Smooth, other: _Smooth) -> tuple[Array, float, str]:
    """The variance of ln ratio from scatter, its degrees of freedom, and what it was estimated from."""
    counts = len(own.runs), len(other.runs)
    if max(counts) == 1:
        variance, dof = own.point_variance + other.point_variance, own.point_dof + other.point_dof
        if not (own.point_dof and other.point_dof):
            return variance, 0, "points"
        spread = sum(part.point_variance[-1] ** 2 / part.point_dof for part in (own, other))
        return variance, min(float(welch_satterthwaite(variance[-1], spread)), dof), "points"
    if np.array_equal(own.runs, other.runs):
        between, dof = (own.by_run - other.by_run).var(axis=0, ddof=1) / counts[0], counts[0] - 1
        basis = "paired runs"
    else:  # the two surfaces are taken to repeat equally well, as in Student's two-sample test
        dof, basis = sum(counts) - 2, "runs"
        pooled = sum(len(part.runs) * part.by_run.var(axis=0) for part in (own, other)) / dof
        between = pooled * (1 / counts[0] + 1 / counts[1])
    return between + own.shape_variance + other.shape_variance, dof, basis
