"""The regime of each point of one sweep, from the shape of x = ln q against y = ln dT. Their order plays no part.

The slope dy/dx is 0.75 to 0.8 in natural convection, and typically 0.1 to 0.4 in nucleate boiling. It passes 1 at the
peak of h, and grows without limit at the critical flux. The place where it passes a value s is an extreme of y − s x,
which can be found without differentiating noisy data. Points beyond such a place leave the nucleate regime only if they
also leave its trend by more than the curve's own scatter allows.
"""

import math
from dataclasses import dataclass

import numpy as np

from fitboil.boiling.trend import Line, binned_medians, line_through, median, scatter_of
from fitboil.core.arrays import Array, diff

REGIMES = ("convection", "nucleate", "near-critical", "post-critical")
CONVECTION, NUCLEATE, NEAR_CRITICAL, POST_CRITICAL = range(4)
FEWEST_POINTS = 5  # points from which a shape can be judged

CONVECTIVE_SLOPE = 0.75
_KNEE, _STILL_CONVECTIVE, _BEND, _RUNAWAY = 0.55, 0.65, 0.7, 4  # slopes
_WINDOW = np.log(5)  # the range of flux over which boiling is taken to follow one power law
_NARROWEST = np.log(1.5)  # the least range of flux that shows a trend
_SHARP_DROP = 0.2  # in ln dT, from one flux to the next
UNMISTAKABLE = 2  # an excursion by this factor in superheat needs no other evidence

# The most convection, as a multiple of a large plate's: on ordinary heaters, on fins and wires, and on any heater.
_MAX_PLAIN_HEATER, _MAX_SMALL_HEATER, _MAX_ANY_HEATER = 4, 10, 30
_MOSTLY_CONVECTIVE = 1.7  # up to here convection alone would carry most of the flux
LARGEST_CONVECTION = 600  # W/m²K^(4/3): boiling water's, which stands in for an unknown fluid's as an upper limit
_OFFSET = 0.5  # K: what a thermocouple may be out by

_MAY_BE_DRY, _MUST_BE_DRY = 40, 100  # superheats, in K
_STRAIGHT_SCATTER, _MOST_SCATTER = 0.1, 0.15


@dataclass(frozen=True, eq=False)
class Shape:
    regimes: Array  # indices into REGIMES
    critical: int | None = None  # the point of highest flux before an excursion
    why_unjudged: str = ""  # if there is a reason, what may be convection counts as nucleate


def plate_convection(k_l: float, rho_l: float, mu_l: float, cp_l: float, below_critical: float, g: float) -> float:
    """Return C in q = C dT^(4/3), for natural convection above a large plate.

    McAdams's Nu = 0.15 Ra^(1/3), cited through the ht library, does not depend on the plate's size. The liquid's
    expansion coefficient is taken as 1 / (4 (T_crit − T_sat)); only its cube root counts.
    """
    return 0.15 * k_l * (g / (4 * below_critical) * rho_l**2 * cp_l / (mu_l * k_l)) ** (1 / 3)


def classify(q: Array, dT: Array, convection: float | None = None, subcooling: float = 0.0, last: int = -1) -> Shape:
    """Judge one sweep, whose `q` and `dT` are positive and in SI.

    `convection` is the fluid's `plate_convection`, if known, and `subcooling` is in K. `last` is the point
    that ended a rising sweep, where the order of the rows shows one: alone, it can be a burnout and not a misreading.
    """
    regimes = np.full(len(q), NUCLEATE, dtype=np.int8)
    if len(q) < FEWEST_POINTS:
        return Shape(regimes, why_unjudged=f"fewer than {FEWEST_POINTS} points")
    x, y = np.log(q), np.log(dT)
    order = np.argsort(x + 1e-10 * y)
    critical, beyond = _boiling_crisis(x[order], y[order], order == last)
    regimes[order[beyond]] = POST_CRITICAL
    rows, why_unjudged = order[~beyond], ""
    if len(rows) < FEWEST_POINTS:
        why_unjudged = f"fewer than {FEWEST_POINTS} points below the critical flux"
    elif x[rows[-1]] - x[rows[0]] < _NARROWEST:
        why_unjudged = "too narrow a range of flux"
    else:
        regimes[rows], why_unjudged = _regimes_below_crisis(x[rows], y[rows], convection, subcooling)
    if critical is None:
        return Shape(regimes, None, why_unjudged)
    regimes[order[critical]] = NEAR_CRITICAL
    if len(top := rows[(regimes[rows] == NUCLEATE) & (q[rows] > q[order[critical]] / 2)]):
        # With the crisis certain, a fall of h needs no further proof.
        best = top[(x[top] - y[top]).argmax()]
        regimes[top[(y[top] > y[best]) & (x[top] - y[top] < x[best] - y[best] - 0.1)]] = NEAR_CRITICAL
    return Shape(regimes, int(order[critical]), why_unjudged)


def is_straight(q: Array, dT: Array) -> bool:
    """Test whether a long sweep is plainly one power law of nucleate slope. This is far quicker than `classify`.

    No point, and no stretch at either end, may be off the line by more than chance allows.
    """
    if len(q) < 30 or dT.max() > _MUST_BE_DRY:
        return False
    x, y = np.log(q), np.log(dT)
    line = line_through(x, y)
    if not 0 < line.slope < 0.5:
        return False
    centred = x - line.x
    room = np.maximum(1 - 1 / len(x) - centred**2 / line.sum_xx, 1e-6)  # one less the leverage
    residuals = (y - line.y - line.slope * centred) / np.sqrt(room)
    if (furthest := np.abs(residuals).max()) >= 4 * _STRAIGHT_SCATTER:
        return False
    order = q.argsort()
    residuals = residuals[order]
    jumps = diff(residuals)
    # For normal scatter the median step is about one standard deviation. It keeps a jump from passing for scatter.
    scatter = max(min(math.sqrt(jumps @ jumps / len(jumps) / 2), 1.25 * median(np.abs(jumps))), 0.002)
    if x[order[-1]] - x[order[0]] < _NARROWEST or scatter >= _STRAIGHT_SCATTER or furthest >= 4 * scatter:
        return False
    ends = np.maximum(np.abs(residuals.cumsum()), np.abs(residuals[::-1].cumsum()))
    return bool((ends / np.sqrt(np.arange(1.0, len(x) + 1))).max() < 2.8 * scatter)


def may_convect(q: Array, dT: Array) -> bool:
    """Return whether the lowest flux is so low that, in some fluid, convection would carry most of it."""
    return bool(q.min() < _MOSTLY_CONVECTIVE * LARGEST_CONVECTION * (dT[q.argmin()] + _OFFSET) ** (4 / 3))


def _boiling_crisis(x: Array, y: Array, last: Array) -> tuple[int | None, Array]:
    """Find the critical point, and mask those beyond it, where the superheat runs away or rises as the flux falls."""
    dry = _film_boiling(x, y)
    runaway = y - _RUNAWAY * x
    turn = int(np.where(dry, np.inf, runaway).argmin())
    rise = y - y[turn]
    # An overshoot before onset can be as hot, but only at a low flux.
    excursion = (rise > 0.15) & (runaway > runaway[turn] + 0.4) & (x > x[turn] - np.log(4))
    excursion |= last & (rise > 0.4)
    if not excursion.any():
        return None, dry
    before = rise <= 0.15
    # The hottest and the coolest of n normal points are about 2 √(2 ln n) standard deviations apart.
    excursion &= rise > scatter_of(x[before], y[before]).sd * (2 + 2 * np.sqrt(2 * np.log(len(x))))
    if np.ptp(x[before]) < _NARROWEST:  # no boiling curve leads up to it
        excursion &= rise > np.log(UNMISTAKABLE)
    if excursion.sum() < 2 and not (excursion & (rise > 0.4) & (last | (x > x[turn] - 0.35))).any():
        return None, dry  # one outlier
    critical = int(np.flatnonzero(before)[-1])
    hotter = (y > y[critical]) & (x > x[critical] - 0.05)
    hotter |= (y > y[critical] + 0.1) & (x > x[turn] - np.log(4))
    return critical, dry | hotter | excursion | (y > y[excursion].max())


def _film_boiling(x: Array, y: Array) -> Array:
    """Mask very hot walls, and those as hot as a point whose h is under a third of that at some lower flux."""
    best = np.maximum.accumulate(np.where(y > np.log(3), x - y, -np.inf))  # h means little at a small superheat
    collapsed = (y > np.log(_MAY_BE_DRY)) & (x - y < best - np.log(3))
    dry = y >= y[collapsed].min(initial=np.log(_MUST_BE_DRY))
    return dry & (len(x) - dry.sum() >= 3)  # otherwise more likely wall temperatures than superheats


def _regimes_below_crisis(x: Array, y: Array, convection: float | None, subcooling: float) -> tuple[Array, str]:
    """Return the regimes of the points up to the critical flux, and why they could not be told, if so."""
    regimes = np.full(len(x), NUCLEATE, dtype=np.int8)
    binned_x, binned_y = binned_medians(x, y)
    over_pool = np.exp(binned_y) + subcooling + _OFFSET
    multiple = np.exp(binned_x) / ((convection or LARGEST_CONVECTION) * over_pool ** (4 / 3))
    onset = _onset(binned_x, binned_y, multiple)
    if onset and onset.x == binned_x[0]:  # one wild first point can hide the true knee
        onset = _onset(binned_x[1:], binned_y[1:], multiple[1:]) or onset
    onset = _onset_at_drop(binned_x, binned_y, multiple, onset) or onset
    if convection and not onset:
        onset = _faint_onset(binned_x, binned_y, multiple)
    if onset:
        regimes[_convective(x, y, onset)] = CONVECTION
    elif multiple[len(multiple) // 2 :].max() < _MAX_PLAIN_HEATER and _looks_convective(binned_x, binned_y):
        if convection is None:
            return regimes, "the slope of natural convection, and no fluid properties to check its size"
        return np.full_like(regimes, CONVECTION), ""
    boiling = np.flatnonzero(regimes == NUCLEATE)
    if len(boiling) >= FEWEST_POINTS:
        regimes[boiling[_near_critical(x[boiling], y[boiling])]] = NEAR_CRITICAL
    if (regimes == NUCLEATE).all() and scatter_of(binned_x, binned_y).sd > _MOST_SCATTER:
        return regimes, "too much scatter for one curve"
    return regimes, ""


def _looks_convective(x: Array, y: Array) -> bool:
    line = line_through(x, y)
    clearly_steep = line.slope - scatter_of(x, y).limit / np.sqrt(line.sum_xx) > 0.45
    return line.slope > _STILL_CONVECTIVE and clearly_steep


@dataclass(frozen=True)
class _Onset:
    x: float  # of the last convective point
    y: float
    boiling: Line  # the trend just above it
    tolerance: float  # of y about that trend


def _onset(x: Array, y: Array, multiple: Array, retries: int = 3) -> _Onset | None:
    """Find where convection ends, if it clearly does. `multiple` is each flux over that of convection on a plate."""
    height = y - _KNEE * x
    lowest_from = np.minimum.accumulate(height[::-1])[::-1]
    fall = height - lowest_from[np.minimum(np.searchsorted(x, x + 0.4), len(x) - 1)]
    rise = height - np.minimum.accumulate(height)
    prominence = np.where(multiple < _MAX_ANY_HEATER, fall + np.minimum(rise, fall), 0)
    knee = int(prominence.argmax())
    return _onset_at(x, y, multiple, knee, retries) if prominence[knee] > 0 else None


def _onset_at_drop(x: Array, y: Array, multiple: Array, earlier: _Onset | None) -> _Onset | None:
    """Find an onset where the wall cools sharply as the flux rises, whatever the slope before that.

    A bias in the lowest fluxes can flatten convection until it has the slope of boiling, and so hide the knee.
    """
    drops = np.where(multiple[1:-3] < _MAX_SMALL_HEATER, y[1:-3] - np.maximum(y[2:-2], y[3:-1] - 0.2), 0)
    if drops.max(initial=0) < _SHARP_DROP:
        return None
    knee = 1 + int(drops.argmax())
    steady = (np.diff(y[: knee + 1]) > 0).all() and y[knee - 1] > y[knee + 1] - _SHARP_DROP  # unlike a stray point
    flattened = y[knee] - y[knee - 1] < CONVECTIVE_SLOPE * (x[knee] - x[knee - 1])
    if not (steady and flattened) or (earlier and earlier.x >= x[knee]):
        return None
    return _onset_at(x, y, multiple, knee, retries=0)


def _onset_at(x: Array, y: Array, multiple: Array, knee: int, retries: int) -> _Onset | None:
    """Test whether convection ends at the point `knee`. Up to `retries` outliers may be set aside, one at a time."""
    if len(x) - knee <= 3:
        return _late_onset(x, y, knee) if multiple[knee] < _MAX_SMALL_HEATER else None
    above, height = _boiling_window(x, knee), (y - _KNEE * x)[: knee + 1]
    # The flux of the very first points is often mostly error, so the slope is taken from where convection begins.
    foot = slice(int(height.argmin()), knee + 1)
    boiling, convecting = line_through(x[above], y[above]), line_through(x[foot], y[foot])
    near = slice(0, max(above.stop, 10))
    scatter = max(scatter_of(x, y, knee), scatter_of(x[near], y[near], knee), key=lambda each: each.sd)
    clear = _off_trend(x, y, boiling, above, scatter.limit)
    if _is_outlier(x, y, knee, boiling, clear):
        others = np.arange(len(x)) != knee
        return _onset(x[others], y[others], multiple[others], retries - 1) if retries else None
    kink = convecting.slope - boiling.slope
    chance = scatter.limit * np.sqrt(1 / convecting.sum_xx + 1 / boiling.sum_xx)
    rise = height[knee] - height.min()
    kinked = convecting.count > 2 and rise > 0.15 and x[knee] - x[foot.start] > 1 and kink > chance
    steep = convecting.slope > 0.6 and kink > 0.25 and line_through(x[: knee + 1], y[: knee + 1]).slope > 0.5
    overshoot = bool(clear[knee] and y[knee] > y[knee + 1] + 0.1)
    alone = knee == 0 and (y[0] < boiling.at(x[0]) or _steps_down(x, y))
    if multiple[knee] > _largest_convection(steep, overshoot, alone) or not (clear.any() or kinked):
        return None
    # The knee itself may be the first boiling point.
    if knee > 0 and not clear[knee] and y[knee] - y[knee - 1] < _STILL_CONVECTIVE * (x[knee] - x[knee - 1]):
        knee -= int(y[knee] - boiling.at(x[knee]) < 0.03)
    return _Onset(x[knee], y[knee], boiling, max(scatter_of(x[knee + 1 :], y[knee + 1 :]).limit, 0.05))


def _largest_convection(steep: bool, overshoot: bool, alone: bool) -> float:
    """Return the multiple of a plate's convection that is credible. Stronger evidence allows a larger one."""
    if steep or overshoot:
        return _MAX_ANY_HEATER if steep and overshoot else _MAX_SMALL_HEATER
    return _MAX_PLAIN_HEATER if alone else 0


def _boiling_window(x: Array, knee: int) -> slice:
    """Return the points whose trend stands for boiling just after the knee."""
    return slice(knee + 1, max(knee + 5, int(np.searchsorted(x, x[knee + 1] + _WINDOW))))


def _is_outlier(x: Array, y: Array, knee: int, boiling: Line, clear: Array) -> bool:
    """Return whether a hot knee is an outlier. It is an overshoot only if convection leads up to it."""
    before = slice(max(knee - 4, 0), knee)
    off = y[: knee + 1] - boiling.at(x[: knee + 1])
    if knee == 0 or not clear[knee] or off[knee] < 0 or (off[before] > max(off[knee] / 2, 0.07)).any():
        return False
    leaps = y[knee] - y[knee - 1] > 1.3 * (x[knee] - x[knee - 1]) + 0.05 and abs(off[knee - 1]) < off[knee] / 2
    return bool(leaps or (knee > 1 and line_through(x[before], y[before]).slope < 0.5))


def _faint_onset(x: Array, y: Array, multiple: Array) -> _Onset | None:
    """Find an onset on less evidence, where the first points carry no more than convection would."""
    knee = int((multiple > _MOSTLY_CONVECTIVE).argmax()) - 1
    if not 0 <= knee < len(x) - FEWEST_POINTS:
        return None
    above = _boiling_window(x, knee)
    boiling = line_through(x[above], y[above])
    short = boiling.at(x[: knee + 1]) - y[: knee + 1]
    lowest = knee // 2 + 1
    error = np.sqrt(boiling.inflation(x[:lowest].mean()) ** 2 - 1 + 1 / lowest)  # of their mean, over the scatter
    if short[:lowest].mean() < max(0.07, 3.3 * error * scatter_of(x[knee + 1 :], y[knee + 1 :]).sd):
        return None
    knee = int(np.flatnonzero(short > 0.035)[-1])
    return _Onset(x[knee], y[knee], boiling, 0.0)


def _steps_down(x: Array, y: Array) -> bool:
    """Return whether a first point above the trend is so by a step, and not because the whole curve is concave."""
    return bool(y[1] - y[0] < max(line_through(x[1:4], y[1:4]).slope - 0.2, 0) * (x[1] - x[0]))


def _off_trend(x: Array, y: Array, boiling: Line, above: slice, limit: float) -> Array:
    """Mask the points below the rows `above` that clearly leave the trend of those rows.

    Scatter may be a share of the superheat or a number of kelvins, so a point must be clear of both.
    """
    below, cooler = slice(0, above.start), slice(above.start, max(above.stop, (above.start + len(x)) // 2))
    trend, centre = boiling.at(x[below]), np.exp(boiling.y)
    kelvins = 4 * centre * scatter_of(x[cooler], np.exp(y[cooler]) / centre).sd
    clear = np.abs(y[below] - trend) > np.maximum(limit * boiling.inflation(x[below]), 0.07)
    return clear & (np.abs(np.exp(y[below]) - np.exp(trend)) > max(kelvins, _OFFSET))


def _late_onset(x: Array, y: Array, knee: int) -> _Onset | None:
    """Find an onset that has too few boiling points for a trend: they must leave the trend of convection."""
    below = slice(0, knee + 1)
    line, limit = line_through(x[below], y[below]), scatter_of(x[below], y[below]).limit
    cooler = y[knee] + CONVECTIVE_SLOPE * (x[-1] - x[knee]) - y[-1]
    if not _looks_convective(x[below], y[below]) or cooler < max(limit * line.inflation(x[-1]), 0.1):
        return None
    return _Onset(x[knee], y[knee], line_through(x[knee + 1 :], y[knee + 1 :]), 0.0)


def _convective(x: Array, y: Array, onset: _Onset) -> Array:
    """Mask the points up to the onset. Where mixed sweeps make two branches overlap, a point goes to the nearer."""
    below = x <= onset.x + 1e-9
    if not onset.tolerance:
        return below
    off_boiling = y - onset.boiling.at(x)
    off_convection = onset.y + (x - onset.x) - y  # at the steepest that convection is found
    boils = (np.abs(off_boiling) < onset.tolerance) & (off_convection > 2 * onset.tolerance)
    lags = (off_boiling > 2 * onset.tolerance) & (off_boiling > off_convection) & (x < onset.x + np.log(2))
    return np.where(below, ~boils, lags)


def _near_critical(all_x: Array, all_y: Array) -> Array:
    """Return a mask of the boiling points that bend over towards the critical flux.

    That flux is at least the highest one measured, so no point under half of the highest can be near it.
    """
    x, y = binned_medians(all_x, all_y)
    none = np.zeros(len(all_x), dtype=bool)
    first = max(int(np.searchsorted(x, x[-1] - np.log(2))) - 1, 2)
    slope = max(_BEND, _trend_up_to(x, y, first).slope + 0.3)
    knee = first + int((y[first:] - slope * x[first:]).argmin())
    if knee == len(x) - 1:
        return none
    trend, scatter = _trend_up_to(x, y, knee), scatter_of(x[: knee + 1], y[: knee + 1])
    departure = y[knee + 1 :] - trend.at(x[knee + 1 :])
    clear = departure > np.maximum(scatter.limit * trend.inflation(x[knee + 1 :]), 0.05)
    # A stray point is followed by others on the trend; a bend is not.
    if not clear.any() or departure[-1] < median(departure[clear]) / 2:
        return none
    if knee > 3:  # with wide steps, the knee itself may have left the trend
        earlier = _trend_up_to(x, y, knee - 1)
        allowed = 2 * scatter_of(x[:knee], y[:knee]).sd * earlier.inflation(x[knee])
        knee -= int(x[knee] > x[-1] - np.log(2) and y[knee] - earlier.at(x[knee]) > max(allowed, 0.035))
    return (all_x > x[knee] + 1e-9) | ((all_x > x[first]) & (all_y > y[knee] + max(scatter.limit, 0.05)))


def _trend_up_to(x: Array, y: Array, last: int) -> Line:
    first = max(min(last - 4, int(np.searchsorted(x, x[last] - _WINDOW))), 0)
    return line_through(x[first : last + 1], y[first : last + 1])
