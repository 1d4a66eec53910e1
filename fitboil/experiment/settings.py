"""Whether an input of a spec is held through whole curves, as a pore size is.

Its name cannot say. A heater's power is stepped along each curve, a measured subcooling wanders from point to point,
and a tilt may be swept within one boil. None of those parts the rows into curves, however few values it takes.
"""

import numpy as np

from fitboil.core.arrays import Array, is_uniform, steps
from fitboil.data.labels import crossed, levels

WHOLE_CURVE, _SMALL = 4, 0.25  # a whole curve has this many points, and this share of a typical curve's
_WANDER = 0.05  # its spread in the logarithm of what is swept is more than that of a held value
_SWEEP = 0.7  # the curves keep this share of their groups' spread, so that they are no mere stretches of one
_MOST = 0.8  # the share of the parts that must be whole curves
_CLEAR = 3  # how many times wider the gaps between levels are than those within one
# The factor by which the readings of a typical surface differ at most, and those of any: a polished one repeats worse.
_SAME_SURFACE, WORST_SURFACE = 1.3, 2.0
_SAME_ANGLE = np.radians(15)


def held_levels(values: Array, swept: Array, labelled: Array, fewest: int) -> Array | None:
    """Each row's level, if the levels part the `labelled` groups into whole sweeps of `swept`; or else None."""
    exact = levels("", values)
    if exact.max(initial=0) < 1 or are_whole_curves(exact, swept, labelled, fewest):
        return exact
    joined = _without_wander(values)
    return joined if joined is not None and are_whole_curves(joined, swept, labelled, fewest) else None


def is_remeasured(values: Array, surfaces: Array, runs: Array) -> bool:
    """Whether it was read again before each run of several surfaces, and differs only a little between those runs."""
    known = np.isfinite(values)
    values, surfaces, runs = values[known], surfaces[known], runs[known]
    if not len(values) or is_uniform(surfaces) or values.min() <= 0:
        return False
    within_surface = np.divide(*_extremes(values, surfaces))
    moved = within_surface[within_surface > 1 + 1e-9]
    held = np.divide(*_extremes(values, crossed([surfaces, runs], len(runs)))).max() < 1 + 1e-9
    return bool(held and len(moved) and np.median(moved) <= _SAME_SURFACE and moved.max() <= WORST_SURFACE)


def is_angle_remeasured(angles: Array, surfaces: Array, runs: Array) -> bool:
    """The same for a contact angle, which repeats within some degrees however small it is, and on a lone surface."""
    known = np.isfinite(angles)
    if not known.any():
        return False
    groupings = crossed([surfaces, runs], len(runs))[known], surfaces[known]
    within_run, within_surface = (np.subtract(*_extremes(angles[known], own)).max() for own in groupings)
    return bool(within_run < 1e-9 < within_surface <= _SAME_ANGLE)


def _extremes(values: Array, groups: Array) -> tuple[Array, Array]:
    """Each group's highest value, and its lowest."""
    highs, lows = np.full(groups.max() + 1, values.min()), np.full(groups.max() + 1, np.inf)
    np.minimum.at(lows, groups, values)
    np.maximum.at(highs, groups, values)
    return highs, lows


def _without_wander(values: Array) -> Array | None:
    """Levels that are parted only by the gaps that stand out from the rest, if any do."""
    distinct = np.unique(values[np.isfinite(values)])
    gaps = np.sort(steps(distinct))[len(distinct) // 2 - 1 :]  # the narrowest are chance
    if len(gaps) < 2 or (jumps := gaps[1:] / gaps[:-1]).max() < _CLEAR:
        return None
    starts = distinct[1:][steps(distinct) > gaps[jumps.argmax()]]
    return np.where(np.isnan(values), -1, starts.searchsorted(values, side="right"))


def are_whole_curves(codes: Array, swept: Array, labelled: Array, fewest: int = WHOLE_CURVE) -> bool:
    """Whether these codes part the `labelled` groups into sweeps. One point fewer will do if no part has less."""
    known = np.isfinite(swept) & (codes >= 0)
    if not known.any():
        return False
    codes, swept, labelled = codes[known], swept[known], labelled[known]
    parts = crossed([labelled, codes], len(codes))
    counts = np.bincount(parts)[parts]
    # Here and below there is a value for each row: that of its part.
    whole = counts >= max(fewest - (counts.min() >= fewest - 1), _SMALL * np.median(counts))
    positive = swept.min() > 0
    own, wider = (_spreads(np.log(swept) if positive else swept, groups) for groups in (parts, labelled))
    whole &= own > (_WANDER if positive else 1e-9 * wider)
    return bool(
        own @ own > _SWEEP**2 * wider @ wider
        and np.average(whole, weights=1 / counts) >= _MOST
        and np.bincount(codes, whole)[codes].all()
    )


def _spreads(values: Array, groups: Array) -> Array:
    """For each row, the standard deviation in its group."""
    counts = np.bincount(groups)[groups]
    within = values - np.bincount(groups, values)[groups] / counts
    return np.sqrt(np.bincount(groups, within**2)[groups] / counts)
