"""Rising and falling sweeps of the flux, read from the order of the rows."""

from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Literal

import numpy as np

from fitboil.core.arrays import Array, steps

Direction = Literal["up", "down", "unknown"]

_REVERSAL = 0.15  # of the range of √q, in which the noise of low and of high fluxes is about alike
_SHORTEST = 4  # rows in a sweep
_BLOCKS = 2000
_HOTTER = 1.15


@dataclass(frozen=True)
class Sweep:
    rows: slice
    direction: Direction


def sweeps_of(q: Array, dT: Array, declared: Direction = "unknown") -> list[Sweep]:
    """Cut the rows where the flux turns back. Rows in no order of time stay together, in the `declared` direction."""
    whole = [Sweep(slice(0, len(q)), declared)]
    if len(q) < 3 or _sorted_by_superheat(q, dT):
        return whole
    if declared == "unknown" and q[0] < q[-1] / 2 and steps(q).min() > 0:  # the usual case, which has no turn to seek
        return [Sweep(slice(0, len(q)), "up")]
    legs = _legs(q, dT, _cooling_only(q, dT, _turns(np.sqrt(q / q.max()))))
    long = [leg for leg in legs if leg.rows.stop - leg.rows.start >= min(_SHORTEST, len(q))]
    resets = sum(leg.rows.stop - leg.rows.start == 1 for leg in legs)
    ordered = sum(leg.rows.stop - leg.rows.start for leg in long) + min(resets, len(long) - 1) >= 0.85 * len(q)
    if not ordered or (declared != "unknown" and any(leg.direction != declared for leg in long)):
        return whole
    # A short leg, such as the drop back to the start of the next run, joins the sweep that follows it.
    ends = [0, *(leg.rows.stop for leg in long[:-1]), len(q)]
    return [
        Sweep(rows, declared if _sorted_by_superheat(q[rows], dT[rows]) else leg.direction)
        for rows, leg in zip(starmap(slice, pairwise(ends)), long, strict=True)
    ]


def _sorted_by_superheat(q: Array, dT: Array) -> bool:
    """The superheat never steps back though the flux does, as in points digitised from one side to the other."""
    if dT[0] > dT[-1]:
        q, dT = q[::-1], dT[::-1]
    return bool(steps(dT).min(initial=0) >= 0 and (steps(q[: q.argmax() + 1]) < 0).any())


def _turns(level: Array) -> list[int]:
    """The extremes between which the level moves by more than `_REVERSAL`. A dense record is first averaged."""
    size = -(-len(level) // _BLOCKS)
    if size == 1:
        return _extremes(level.tolist())
    means = level[: len(level) // size * size].reshape(-1, size).mean(axis=1)
    if means.var() < level.var() / 2:  # neighbouring rows are no more alike than any others
        return []
    blocks = _extremes(means.tolist())
    turns = []
    for block, neighbour in zip(blocks, [*blocks[1:], *blocks[-2:-1]], strict=True):
        start = max(block - 1, 0) * size
        near = level[start : (block + 2) * size]
        turns.append(start + int(near.argmax() if means[block] > means[neighbour] else near.argmin()))
    return turns if all(a < b for a, b in pairwise(turns)) else []


def _extremes(levels: list[float]) -> list[int]:
    step = max(_REVERSAL * (max(levels) - min(levels)), 0.02)
    turns, low, high, sign = [], 0, 0, 0
    for index, level in enumerate(levels):
        low, high = index if level < levels[low] else low, index if level > levels[high] else high
        if sign <= 0 and level > levels[low] + step:
            turns.append(low)
            sign, high = 1, index
        elif sign >= 0 and level < levels[high] - step:
            turns.append(high)
            sign, low = -1, index
    return [*turns, high if sign > 0 else low] if turns else []


def _cooling_only(q: Array, dT: Array, turns: list[int]) -> list[int]:
    """Without the falls of the flux that do not cool the wall: those are its drying out, or a stray reading."""

    def restarts(peak: int) -> bool:  # the next curve may well begin hotter than this one ended
        return peak + 3 < len(q) and q[peak + 1] < q[peak] / 4 and q[peak + 1] < q[peak + 3] < q[peak] / 2

    false = [(a, b) for a, b in pairwise(turns[1:]) if q[b] < q[a] and dT[b] > 0.95 * dT[a] and not restarts(a)]
    dropped = {turn for peak, trough in false for turn in ((trough,) if trough == turns[-1] else (peak, trough))}
    return [turn for turn in turns if turn not in dropped]


def _legs(q: Array, dT: Array, turns: list[int]) -> list[Sweep]:
    """A leg ends on its turning point. Where the wall goes on heating as the flux falls, the rising leg goes on too."""
    legs, start = [], 0
    for index, (before, turn) in enumerate(pairwise(turns)):
        rising, end = q[turn] > q[before], turn
        if index + 2 == len(turns):
            end = len(q) - 1
        elif rising and turns[index + 2] > turn + 1:
            hottest = turn + int(dT[turn : turns[index + 2] + 1].argmax())
            end = hottest if dT[hottest] > _HOTTER * dT[turn] else turn
        if end >= start:
            legs.append(Sweep(slice(start, end + 1), "up" if rising else "down"))
            start = end + 1
    return legs
