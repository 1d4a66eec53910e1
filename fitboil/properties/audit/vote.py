"""Voting among a property's measured sources: which can be believed, and which of those is taken."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.properties.audit.sources import COOLPROP, Source

DISAGREEMENT = 0.07  # in ln(value). Sound compilations of one property rarely differ by more
_COPY = {"p_sat": 2e-4, "rho_l": 2e-4, "rho_v": 5e-4, "h_fg": 5e-4}  # closer than this, one was made from the other
_USUAL_COPY = 3e-3
_FALLING = ("mu_l", "sigma")
FROM_STATE_EQUATION = ("p_sat", "rho_l", "rho_v", "cp_l", "h_fg")  # a reference equation has these to a few per cent
_ROUGH = 3e-3  # third differences of ln(value), over 80 temperatures. Those of a smooth fit are a tenth of this
_MOST_OF_THE_RANGE = 0.6


@dataclass(frozen=True)
class Ballot:
    """The outcome for one property. Sources are in order of rank."""

    taken: Source | None
    sound: list[Source]  # all measured sources that were not rejected
    witnesses: list[Source]  # those of them that are independent of each other and of the one taken
    rejected: dict[Source, str]
    estimates: list[Source]


def vote(name: str, sources: list[Source], nodes: Array, T_crit: float) -> Ballot:
    """Choose among a property's sources. They are compared at the temperatures `nodes`, and should cover those."""
    estimates = [source for source in sources if source.kind == "estimate"]
    trimmed = (_trim_to_working_range(source, nodes) for source in sources if source.kind != "estimate")
    measured = [source for source in trimmed if source]
    rejected: dict[Source, str] = {}

    def reject(candidates: list[Source], objection: Callable[[Source], str]) -> list[Source]:
        """Record each objection to a candidate, and return all the measured sources that still stand."""
        rejected.update({source: why for source in candidates if (why := objection(source))})
        return [source for source in measured if source not in rejected]

    sound = reject(measured, lambda source: _evident_fault(name, source, [*measured, *estimates], nodes, T_crit))
    voters = _independent(name, sound, nodes)
    lower = nodes[: (len(nodes) + 1) // 2]  # where most measurements are. Above, handbooks drift apart by themselves
    sound = reject(sound, lambda source: _why_outvoted(source, voters, lower))
    voters = [voter for voter in voters if voter not in rejected]
    sound = reject(sound, lambda source: _why_outvoted(source, voters, nodes) if source.kind == "handbook" else "")
    taken = _best(sound, nodes)
    witnesses = _independent(name, [taken, *sound], nodes)[1:] if taken else _independent(name, sound, nodes)
    return Ballot(taken, sound, witnesses, rejected, estimates)


def comparison_points(source: Source, nodes: Array) -> Array:
    """Return where a source can be compared: the nodes within its range, and the ends of a short range."""
    inside = nodes[(nodes >= source.low) & (nodes <= source.high)]
    if source.kind == "recorded" or source.low == source.high:
        return np.unique([source.low, *inside, source.high])
    return inside


def _median_gap(a: Source, b: Source, nodes: Array) -> float:
    """Return the median of ln(a / b) where both have values, taken without sign. NaN if there is no such place."""
    return _gap(a, b, tuple(nodes))


@cache
def _gap(a: Source, b: Source, nodes: tuple[float, ...]) -> float:
    shared = np.union1d(comparison_points(a, np.array(nodes)), comparison_points(b, np.array(nodes)))
    differences = np.abs(a.logs(shared) - b.logs(shared))
    return float(np.nanmedian(differences)) if np.isfinite(differences).any() else math.nan


def _trim_to_working_range(source: Source, nodes: Array) -> Source | None:
    """Trim a source to its longest unbroken run of values. CoolProp states no ranges, and fails outside them."""
    points = comparison_points(source, nodes)
    works = np.isfinite(source.logs(points))
    if not works.any():
        return None
    if works.all() or (source.method == COOLPROP and works[:-1].all()):  # the last node is close to the critical point
        return source
    runs = np.split(np.arange(len(points)), np.flatnonzero(np.diff(works)) + 1)
    first, last = max((run for run in runs if works[run[0]]), key=len)[[0, -1]]
    low = points[first] if first else source.low
    return replace(source, low=low, high=points[last] if last < len(points) - 1 else source.high)


def _evident_fault(name: str, source: Source, others: list[Source], nodes: Array, T_crit: float) -> str:
    """Return what shows a handbook to be wrong without a vote, or else an empty string."""
    if source.kind != "handbook":
        return ""
    gaps = [size for other in others if other.kind == "reference" and (size := _median_gap(source, other, nodes)) >= 0]
    if gaps and min(gaps) > (DISAGREEMENT if name in FROM_STATE_EQUATION else math.log(2)):
        return f"it is {min(gaps):.0%} from the reference correlation"
    if name in _FALLING and (np.diff(source.logs(comparison_points(source, nodes))) > 0).any():
        return "it rises with temperature"
    low, high = max(nodes[0], source.low), min(0.93 * T_crit, source.high)
    if low < high and (np.abs(np.diff(source.logs(np.linspace(low, high, 80)), 3)) > _ROUGH).any():
        return "it has a step or a kink"
    # Letsou and Stiel's estimate is made for liquids above 0.76 T_crit, where viscosity hardly depends on structure.
    hot = nodes[nodes > 0.76 * T_crit]
    for other in others:
        if other.method == "LETSOU_STIEL" and (other.logs(hot) - source.logs(hot) > math.log(2.5)).any():
            return "it collapses at high temperature"
    return ""


def _independent(name: str, sources: list[Source], nodes: Array) -> list[Source]:
    """Return the first of each set of copies or variants."""
    limit = _COPY.get(name, _USUAL_COPY)
    kept: list[Source] = []
    for source in sources:
        if not any(source.family == other.family or _median_gap(source, other, nodes) < limit for other in kept):
            kept.append(source)
    return kept


def _why_outvoted(source: Source, voters: list[Source], nodes: Array) -> str:
    """Say why a source is outvoted, if two or more agree with each other against it and outweigh its allies.

    A reference correlation counts twice, since handbooks often share one old measurement.
    """

    def allies(one: Source) -> list[Source]:
        return [voter for voter in voters if _median_gap(one, voter, nodes) <= DISAGREEMENT]

    def weight(side: list[Source]) -> int:
        return sum(2 if voter.kind == "reference" else 1 for voter in side)

    for rival in voters:
        if _median_gap(source, rival, nodes) > DISAGREEMENT:
            against = [voter for voter in allies(rival) if voter not in allies(source)]
            backing = [voter for voter in allies(source) if voter not in allies(rival)]
            if len(against) >= 2 and weight(against) > max(weight(backing), weight([source])):
                names = listing(voter.method for voter in against)
                return f"it is {_median_gap(source, rival, nodes):.0%} from {names}, which agree"
    return ""


def _best(sound: list[Source], nodes: Array) -> Source | None:
    """Choose a recorded source marked for use; else the best that covers most of the range; else the longest."""
    usable = [source for source in sound if source.usable]

    def coverage(source: Source) -> float:
        return float(np.mean((nodes >= source.low) & (nodes <= source.high)))

    chosen = (source for source in usable if source.kind == "recorded" or coverage(source) >= _MOST_OF_THE_RANGE)
    return next(chosen, max(usable, key=coverage, default=None))
