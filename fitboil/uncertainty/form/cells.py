"""Measured departures, averaged into few enough cells for a Gaussian process, whose cost is cubic in their number."""

from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.data.labels import crossed
from fitboil.uncertainty.form.kernel import Sites

MOST_CELLS = 400
_FINEST = 0.05  # in ln q, ln p and ln Ra
_WIDEST_WITH_RUNS = 0.8  # wider cells would hide a bend, so runs are merged instead


@dataclass(frozen=True)
class Cells:
    """Means over the points of each cell. Up to MOST_CELLS points, each is a cell of its own."""

    sites: Sites
    departure: Array
    stated: Array  # the stated variance of one of its points
    count: Array
    within: float = 0.0  # the sum of squares of the points about their cells' means

    @classmethod
    def of(cls, sites: Sites, departure: Array, stated: Array | float = 0.0) -> "Cells":
        ones = np.ones(len(sites))
        cells, width = cls(sites, departure, stated * ones, ones), _FINEST
        while len(cells.sites) > MOST_CELLS and width < 100:
            if width > _WIDEST_WITH_RUNS and cells.sites.run.max() >= 0:
                cells, width = replace(cells, sites=cells.sites.without_runs()), _FINEST
            cells = cells._merged(width)
            width *= 2
        return cells

    def _merged(self, width: float) -> "Cells":
        coordinates, codes = self.sites.coordinates, self.sites.codes
        # Flux is coarsened first: two pressures or roughnesses in one cell would lose more.
        widths = np.array([width, *[max(_FINEST, width / 8)] * 2])[:, None]
        cell = crossed_codes(*((coordinates - coordinates.min(axis=1, keepdims=True)) // widths).astype(int), *codes)
        count = np.bincount(cell, self.count)

        def mean(values: Array) -> Array:
            return np.bincount(cell, self.count * values) / count

        member = np.empty(len(count), dtype=int)
        member[cell] = np.arange(len(cell))
        departure = mean(self.departure)
        within = self.within + float(self.count @ (self.departure - departure[cell]) ** 2)
        return Cells(Sites(*map(mean, coordinates), *codes[:, member]), departure, mean(self.stated), count, within)


def crossed_codes(*codes: Array) -> Array:
    """Number each combination of these codes from 0. They may be negative."""
    return crossed([code - code.min() for code in codes], len(codes[0]))
