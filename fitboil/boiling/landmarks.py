"""What a paper quotes of one boiling curve: its onset, overshoot, peak h and hysteresis."""

from dataclasses import dataclass

import numpy as np

from fitboil.boiling.regimes import CONVECTION, CONVECTIVE_SLOPE, NEAR_CRITICAL, NUCLEATE, POST_CRITICAL
from fitboil.boiling.trend import binned_medians, scatter_of
from fitboil.core.arrays import Array

_SLOPE_DIFFERENCE = 0.45  # in d ln dT / d ln q, between convection and boiling


@dataclass(frozen=True)
class Transition:
    """The change between convection and boiling. `q` and `dT` are those of the last convective point."""

    q: float
    dT: float
    q_bracket: tuple[float, float]
    dT_bracket: tuple[float, float]
    next_q: float  # of the first boiling point
    next_dT: float
    drop: float  # of the superheat across it, or zero


def transition(q: Array, dT: Array, regimes: Array, falling: bool) -> Transition | None:
    """Bracket a curve's transition. With a rising flux, convection may have gone on right up to the next flux."""
    convective = np.flatnonzero(regimes == CONVECTION)
    if not len(convective):
        return None
    last = convective[q[convective].argmax()]
    later = np.flatnonzero(((regimes == NUCLEATE) | (regimes == NEAR_CRITICAL)) & (q > q[last]))
    if not len(later):
        return None
    flux, superheat = _sorted_by_flux(q[later], dT[later])
    next_q, next_dT = float(q[later].min()), float(superheat[0])
    hottest = max(next_dT, dT[last] * (1 if falling else (next_q / q[last]) ** CONVECTIVE_SLOPE))
    coolest = superheat[flux <= 1.2 * flux[0]].min()  # a dense record takes several points to cool
    at_q, at_dT = float(q[last]), float(dT[last])
    # Near the knee, scatter hides which branch a point is on. That shows only where the steps of flux are fine.
    near = np.flatnonzero((q > at_q) & (q < 3 * at_q))
    near = near[np.argsort(q[near])]
    scatter = scatter_of(np.log(q[near]), np.log(dT[near])).sd if len(near) > 7 else 0.0
    blur = float(np.exp(max(2 * scatter / _SLOPE_DIFFERENCE - np.log(next_q / at_q) / 2, 0)))
    fluxes = at_q / blur, next_q * blur
    superheats = at_dT / blur**CONVECTIVE_SLOPE, float(hottest) * blur**CONVECTIVE_SLOPE
    return Transition(at_q, at_dT, fluxes, superheats, next_q, next_dT, max(at_dT - float(coolest), 0.0))


def _sorted_by_flux(q: Array, dT: Array) -> tuple[Array, Array]:
    order = np.lexsort((dT, q))
    return binned_medians(q[order], dT[order])


def peak_h(q: Array, h: Array, regimes: Array) -> tuple[float, int] | None:
    """Return the highest h of the boiling points, and the point nearest to it."""
    boiling = np.flatnonzero((regimes != CONVECTION) & (regimes != POST_CRITICAL))
    if not len(boiling):
        return None
    flux, coefficient = _sorted_by_flux(q[boiling], h[boiling])
    peak = coefficient.argmax()
    distances = np.abs(q[boiling] / flux[peak] - 1) + np.abs(h[boiling] / coefficient[peak] - 1)
    return float(coefficient[peak]), int(boiling[distances.argmin()])


def hysteresis(rising: tuple[Array, Array], falling: tuple[Array, Array]) -> tuple[float, float] | None:
    """Return the rising superheat less the falling one, and the flux, where they differ by the largest factor.

    The widest gap in kelvins would mostly be the scatter of the hottest points. Each curve is (q, dT).
    The falling curve, which has no jump, is interpolated in logarithms at the fluxes of the rising one.
    """
    (q, dT), (q_down, dT_down) = _sorted_by_flux(*rising), _sorted_by_flux(*falling)
    if len(q_down) < 2 or not (shared := (q >= q_down[0]) & (q <= q_down[-1])).any():
        return None
    gaps = dT[shared] - np.exp(np.interp(np.log(q[shared]), np.log(q_down), np.log(dT_down)))
    widest = np.abs(np.log1p(-gaps / dT[shared])).argmax()
    return float(gaps[widest]), float(q[shared][widest])
