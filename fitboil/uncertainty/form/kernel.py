"""The ways in which measured curves depart from a correlation, as the terms of a covariance function.

The departure is ln(measured h / predicted h). With x, y and z the logarithms of flux, pressure and roughness, each
measured from the middle of the data, it is a sum of independent Gaussian terms:

    shared by all surfaces in one fluid     flux_slope x + flux_bend f(x) + pressure_slope y + twist x y
                                            + roughness_slope z
    of one wall material                    wall_offset + wall_slope x
    of one surface                          surface_offset + surface_slope x + surface_bend f(x)
    of one surface at one pressure          curve_offset + curve_slope x
    of one run                              run_offset + run_slope x
    of one point                            scatter

Each name is a standard deviation, and f is a smooth random function of unit variance. Surfaces are alike as far as
their roughnesses are, and curves as far as their pressures are, so the covariance is continuous in x, y and z.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array

# A stored fit keeps its sizes but not these lengths, so changing one changes what stored fits predict.
BEND_LENGTH, PRESSURE_LENGTH, ROUGHNESS_LENGTH = 1.2, 0.4, 0.3
NEW = -1  # the code of a fluid, wall, surface or run that the data do not hold
MISSING = -2  # the code of one that a row to predict at does not name


@dataclass(frozen=True)
class Sites:
    """The inputs of the process at some points. The last four are codes, and a negative code matches no other."""

    flux: Array  # ln q
    pressure: Array  # ln p. Zeros if the data give none, and NaN where a row to predict at gives none.
    roughness: Array  # ln Ra, likewise
    fluid: Array
    wall: Array
    surface: Array
    run: Array

    def __len__(self) -> int:
        return len(self.flux)

    def take(self, rows: Any) -> "Sites":
        return Sites(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def coordinates(self) -> Array:
        return np.array([self.flux, self.pressure, self.roughness])

    @property
    def codes(self) -> Array:
        return np.array([self.fluid, self.wall, self.surface, self.run])

    def measured_from(self, origin: Array) -> "Sites":
        flux, pressure, roughness = self.coordinates - origin[:, None]
        return replace(self, flux=flux, pressure=pressure, roughness=roughness)

    def as_column(self) -> "Sites":
        return self.take((slice(None), None))


def _matern(difference: Array, length: float) -> Array:
    """Return the Matérn 5/2 correlation. It is smooth at zero, so a wandering pressure is not taken for many."""
    distance = np.sqrt(5) / length * np.abs(difference)
    return (1 + distance + distance**2 / 3) * np.exp(-distance)


def correlations(a: Sites, b: Sites, same_point: bool = False) -> dict[str, Array]:
    """Return each term's covariance at unit size, except scatter. The two sets of sites are broadcast together.

    With `same_point`, a and b are the same points, so even negative codes match.
    """

    def same(first: Array, second: Array) -> Array:
        return (first == second) & (same_point | (first >= 0))

    slope = a.flux * b.flux
    bend = _matern(a.flux - b.flux, BEND_LENGTH)
    fluid = same(a.fluid, b.fluid).astype(float)
    wall = fluid * same(a.wall, b.wall)
    surface = wall * same(a.surface, b.surface) * _matern(a.roughness - b.roughness, ROUGHNESS_LENGTH)
    curve = surface * _matern(a.pressure - b.pressure, PRESSURE_LENGTH)
    pressure = fluid * a.pressure * b.pressure
    run = same(a.run, b.run).astype(float)
    return {
        "flux_slope": fluid * slope,
        "flux_bend": fluid * bend,
        "pressure_slope": pressure,
        "twist": pressure * slope,
        "roughness_slope": fluid * a.roughness * b.roughness,
        "wall_offset": wall,
        "wall_slope": wall * slope,
        "surface_offset": surface,
        "surface_slope": surface * slope,
        "surface_bend": surface * bend,
        "curve_offset": curve,
        "curve_slope": curve * slope,
        "run_offset": run,
        "run_slope": run * slope,
    }
