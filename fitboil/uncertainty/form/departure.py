"""A fit's learned departure from its correlation, and how it widens a prediction band. All is on arrays, in ln h."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from fitboil.core.arrays import Array
from fitboil.stats.distributions import t_factor
from fitboil.uncertainty.form.kernel import MISSING, NEW, Sites
from fitboil.uncertainty.form.process import Cells, Process, crossed_codes
from fitboil.uncertainty.form.sizes import SHAPE_TERMS

# A stored fit keeps its sizes but not these, so changing one changes what stored fits predict.
_PRIOR_DOF = 2.0  # the weight of the bundled sizes against the user's own curves
_TAIL_DOF = 10.0  # the sizes are themselves uncertain, so the departure is given the tails of Student's t
_RUN_OFFSETS, _RUN_SLOPE = (0.005, 0.05), 0.6  # the limits of a run's offset to start from, and its slope over that
_ONE_SETTING = 0.1  # pressures or roughnesses whose logarithms span less are one
_RAMP = 0.2  # the distance beyond the fitted conditions, in logarithms, over which form error comes fully in
_DIRECTIONS, _CORNER_SLACK = 32, 0.1  # the slack is for a pressure that wanders, and curves that end a little apart
_MOST_FAMILIES = 60


@dataclass(frozen=True, eq=False)
class Departure:
    """The departure of one fit's points. Its Gaussian process is fitted only when a prediction needs it."""

    sites: Sites
    measured: Array  # ln(measured / predicted)
    stated: Array  # its stated variance
    sizes: Mapping[str, float]
    run_scatter: float = 0.0  # as the fit found it
    _cached_processes: dict[tuple[int, ...], Process] = field(default_factory=dict)

    def mean(self, sites: Sites, another_surface: bool = False) -> Array:
        """Return the expected departure of a new measurement at each site."""
        (sites, for_kernel), mean = self._fill_missing(sites, another_surface), np.empty(len(sites))
        for process, rows in self._processes(sites):
            mean[rows] = process.mean(for_kernel.take(rows), sites.take(rows))
        return mean

    def variance(self, sites: Sites, another_surface: bool = False) -> Array:
        """Return the variance of one new measurement about the mean, without its stated errors."""
        (sites, for_kernel), variance = self._fill_missing(sites, another_surface), np.empty(len(sites))
        for process, rows in self._processes(sites):
            variance[rows] = process.variance(for_kernel.take(rows), sites.take(rows))
            if another_surface:  # each of the two laboratories has its own level and slope
                slope = self.sizes["flux_slope"] * (sites.flux[rows] - process.sample.origin[0])
                variance[rows] += 2 * (self.sizes["laboratory_offset"] ** 2 + slope**2)
        return variance + 2 * self.sizes["fluid_offset"] ** 2 * (sites.fluid == NEW)

    def distance(self, sites: Sites) -> Array:
        """Return how far each site is beyond the points of its fluid and surface. A new kind is infinitely far."""
        lows, highs, places = self._ranges_for(sites)
        coordinates, known = sites.coordinates, self._families[1]
        beyond = np.nan_to_num(coordinates - np.clip(coordinates, lows[:3], highs[:3]))
        family = crossed_codes(*np.hstack([known.codes[:3], sites.codes[:3]]))
        has_family = np.isin(family[len(known) :], family[: len(known)])
        fitted = np.where(sites.wall == MISSING, places < len(self._ranges[0]), has_family)
        new = (~fitted & (sites.fluid != MISSING)) | (sites.wall == NEW)
        # High fluxes at a high pressure and low ones at a low pressure leave two corners of the ranges unmeasured.
        # So in each plane of two conditions, a site is also measured against the points' convex hull.
        distance = np.linalg.norm(beyond, axis=0)
        for axes, direction, reach in self._hull:
            distance = np.fmax(distance, direction @ coordinates[axes] - reach[places] - _CORNER_SLACK)
        return np.where(new, np.inf, distance)

    @cached_property
    def _hull(self) -> list[tuple[list[int], Array, Array]]:
        """Two axes, a direction in their plane, and how far the points of each fluid and surface reach along it."""
        coordinates, (order, starts) = self.sites.coordinates, self._by_level
        varying, sides = np.flatnonzero(np.ptp(coordinates, axis=1) > _CORNER_SLACK).tolist(), []
        for axes in map(list, combinations(varying, 2)):
            points = coordinates[axes][:, order]
            for angle in np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False):
                direction = np.array([np.cos(angle), np.sin(angle)])
                reach = np.maximum.reduceat(direction @ points, starts)
                sides.append((axes, direction, np.append(reach, reach.max())))
        return sides

    @cached_property
    def _by_level(self) -> tuple[Array, Array]:
        """The points in order of their fluid and surface, and where each of those starts."""
        level = crossed_codes(self.sites.fluid, self.sites.surface)
        order = np.argsort(level, kind="stable")
        return order, np.searchsorted(level[order], np.arange(level.max() + 1))

    def _fill_missing(self, sites: Sites, another_surface: bool) -> tuple[Sites, Sites]:
        """Fill in missing inputs from the fitted points. Return those sites, and a copy for the kernel.

        Where the fitted points differ in a missing input, the copy is an unknown surface among theirs.
        """
        lows, highs, _ = self._ranges_for(sites)
        missing = np.isnan(sites.coordinates)
        _, pressure, roughness = np.where(missing, (lows + highs)[:3] / 2, sites.coordinates)
        wall = np.where((sites.wall == MISSING) & (lows[3] == highs[3]), lows[3].astype(int), sites.wall)
        sites = replace(sites, pressure=pressure, roughness=roughness, wall=wall)
        unknown = (missing & ((highs - lows)[:3] > _ONE_SETTING)).any(axis=0)
        return sites, replace(sites, surface=np.where(unknown | another_surface, NEW, sites.surface))

    def _ranges_for(self, sites: Sites) -> tuple[Array, Array, Array]:
        """Return the ranges of each site's fluid and surface, or else of all points, and their place in `_ranges`."""
        known, lows, highs = self._ranges
        both = crossed_codes(np.append(known.fluid, sites.fluid), np.append(known.surface, sites.surface))
        place = np.full(both.max() + 1, len(known))
        place[both[: len(known)]] = np.arange(len(known))
        places = place[both[len(known) :]]
        return lows[:, places], highs[:, places], places

    @cached_property
    def _ranges(self) -> tuple[Sites, Array, Array]:
        """A point of each fluid and surface, and the ends of its coordinates and wall codes. Those of all come last."""
        order, starts = self._by_level
        values = np.vstack([self.sites.coordinates, self.sites.wall])[:, order]
        lows, highs = (
            np.column_stack([end.reduceat(values, starts, axis=1), end.reduce(values, axis=1)])
            for end in (np.minimum, np.maximum)
        )
        return self.sites.take(order[starts]), lows, highs

    @cached_property
    def _families(self) -> tuple[Array, Sites]:
        """Each point's combination of fluid, wall and surface, and one point of each."""
        family = crossed_codes(*self.sites.codes[:3])
        return family, self.sites.take(np.unique(family, return_index=True)[1])

    def _processes(self, sites: Sites) -> Iterator[tuple[Process, Array]]:
        """Yield each process with the rows that it serves. Of very many families, only the most similar are used."""
        known = self._families[1]
        if len(known) <= _MOST_FAMILIES:
            yield self._process(tuple(range(len(known)))), np.arange(len(sites))
            return
        wanted = crossed_codes(*sites.codes[:3])
        for code, first in enumerate(np.unique(wanted, return_index=True)[1]):
            likeness = np.array([4, 1, 2]) @ (known.codes[:3] == sites.take([first]).codes[:3])
            similar = np.flatnonzero(likeness == likeness.max())[:_MOST_FAMILIES]
            yield self._process(tuple(similar.tolist())), np.flatnonzero(wanted == code)

    def _process(self, families: tuple[int, ...]) -> Process:
        if families not in self._cached_processes:
            rows = np.flatnonzero(np.isin(self._families[0], families))
            cells = Cells.of(self.sites.take(rows), self.measured[rows], self.stated[rows])
            prior = {term: self.sizes[term] for term in SHAPE_TERMS}
            if cells.sites.run.max() != NEW:
                offset = float(np.clip(self.run_scatter, *_RUN_OFFSETS))
                prior |= {"run_offset": offset, "run_slope": _RUN_SLOPE * offset}
            self._cached_processes[families] = Process.learn(cells, prior, _PRIOR_DOF)
        return self._cached_processes[families]


def extrapolation_weight(distance: Array) -> Array:
    """Return a weight that rises smoothly from 0 within the fitted conditions to 1 a little beyond them."""
    share = np.minimum(distance / _RAMP, 1)
    return share**2 * (3 - 2 * share)


def widen_prediction_band(
    offsets: Array, mean: Array, variance: Array, weight: Array, level: float, confidence_share: Array | float = 1.0
) -> Array:
    """Add form error to the last two of the four edges (confidence low and high, prediction low and high).

    The departure's own band is its mean ± t sd, with a `confidence_share` of the confidence band added in quadrature
    for the constants and the systematic errors. An edge of the prediction band moves out to it by `weight`, never in.
    """
    confidence_low, confidence_high, low, high = offsets
    half = t_factor(level, _TAIL_DOF) * np.sqrt(variance)
    further_low = np.minimum(mean - np.hypot(half, confidence_share * confidence_low) - low, 0)
    further_high = np.maximum(mean + np.hypot(half, confidence_share * confidence_high) - high, 0)
    return np.array([confidence_low, confidence_high, low + weight * further_low, high + weight * further_high])
