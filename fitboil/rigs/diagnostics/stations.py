"""Where a rig's thermocouples lie, if it does not declare a [profile] and yet its equations show one.

Names only propose a pairing, such as T1 with x1 or T_a with z_a. It is accepted if the equations treat each length as
that sensor's depth: moving the sensors along one temperature profile must then leave q and dT as they were.
"""

import re
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from fitboil.core.arrays import Array
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.spec import LENGTH, Station
from fitboil.spec.expression import apply, name
from fitboil.spec.temperatures import is_temperature

_SUFFIX = re.compile(r"(.*?)_?(\d+|(?<=_)[^\W_]+)")
_UNMOVED = 1e-6


def implied_profile(bound: BoundRig) -> dict[str, Station]:
    """Return a straight line; a parabola, if the equations allow for one; or nothing, as for a cylinder."""
    one = bound.take(np.array([0]))
    for depths in _pairings(bound):
        if not _follows(one, depths, lambda x: x):
            continue
        curved, stations = _follows(one, depths, lambda x: x + x**2), {}
        for sensor, key in depths.items():
            depth = name(key)
            stations[sensor] = Station(name(sensor), (depth, apply("*", depth, depth)) if curved else (depth,))
        return stations
    return {}


def _pairings(bound: BoundRig) -> Iterator[dict[str, str]]:
    """Pair three or more temperatures of one stem with the lengths of another stem that have the same endings."""
    temperatures: dict[str, dict[str, str]] = {}
    lengths: dict[str, dict[str, str]] = {}
    for key, entry in bound.inputs.items():
        if parts := _SUFFIX.fullmatch(key):
            if is_temperature(entry.quantity):
                temperatures.setdefault(parts[1], {})[parts[2]] = key
            elif entry.quantity.bare.dimensions == LENGTH:
                lengths.setdefault(parts[1], {})[parts[2]] = key
    for sensors, depths in product(temperatures.values(), lengths.values()):
        if len(pairs := {sensors[ending]: depths[ending] for ending in sensors if ending in depths}) > 2:
            yield pairs


def _follows(bound: BoundRig, depths: dict[str, str], shape: Callable[[Array], Array]) -> bool:
    """Return whether the results depend on a profile of this shape, and not on where along it the sensors lie."""
    places = np.array([bound.table.values[key][0] for key in depths.values()])
    trees = [bound.trees[key] for key in ("q", "dT", "T_wall") if key in bound.trees]
    if not (span := np.ptp(places)) or not trees:
        return False

    def results(moved: Array, rise: float) -> Array:
        changed = dict(zip(depths.values(), moved, strict=True))
        changed |= dict(zip(depths, 400 + rise * shape(moved / span), strict=True))
        return np.array([bound.value_of(tree, changed)[0] for tree in trees])

    steps = np.sin(np.arange(1, len(places) + 1) ** 2)  # irregular, so that no symmetry hides a change
    # The mean depth stays, so that a conductivity taken at the mean temperature does too.
    before, after = results(places, 20), results(places + 0.05 * span * (steps - steps.mean()), 20)
    scale = np.abs(results(places, 40) - before)
    return bool(scale.any() and (np.abs(after - before) <= _UNMOVED * scale + 1e-12 * np.abs(before)).all())
