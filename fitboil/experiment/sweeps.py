"""Rising and falling sweeps of the flux, read from the order of the rows."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, starmap

import numpy as np

from fitboil.core.arrays import Array, diff
from fitboil.core.errors import FitboilError, located
from fitboil.core.options import GroupingOptions
from fitboil.core.quantities import own_quantity
from fitboil.data.design import DIRECTION, DIRECTIONS, REPEAT, SWEEP, UNUSED, Direction
from fitboil.data.header_words import direction_of
from fitboil.data.labels import rows_by_code
from fitboil.experiment.levels import WANDER
from fitboil.experiment.roles import Roles, file_stem

TURN = 0.15  # of the range of √q, in which the noise of low and of high fluxes is about alike
SHORTEST_SWEEP = 4  # rows
_IN_ORDER = 0.85  # the share of the rows that must lie on sweeps, or else they are in no order of time
_HOTTER = 1.15  # a wall that heats by this factor as the flux falls has dried out
_BLOCKS = 2000  # a denser record is averaged into so many blocks before its turns are sought


@dataclass(frozen=True)
class Sweep:
    rows: slice
    direction: Direction

    def __len__(self) -> int:
        return self.rows.stop - self.rows.start


def parse_turn(options: GroupingOptions) -> float:
    with located("$turn", turn=True):
        turn = TURN if options.turn is None else own_quantity("it", "1").parse(options.turn)[0]
        if not 0 < turn <= 1:
            raise FitboilError("it is a share of the range of flux.", "Give one above 0 and up to 100%, such as 25%.")
    return turn


def _stated_directions(roles: Roles) -> Array:
    """Return each row's index into DIRECTIONS, as its columns state it."""
    directions = np.zeros(len(roles.table), dtype=np.int8)
    for name in reversed(roles.of("direction")):
        labels = roles.table.grouping(name)
        words = [direction_of(file_stem(text)) or "unknown" for text in labels.names]
        stated = np.array([*map(DIRECTIONS.index, words), 0], dtype=np.int8)[labels.codes]
        directions = np.where(stated > 0, stated, directions)
    return directions


def sweep_codes(roles: Roles, dT: Array | None, turn: float) -> tuple[dict[str, Array], bool]:
    """Return each row's sweep, direction and repeat, within the rows that share all labels; and whether any turned.

    A rise and its fall are sweeps 0 and 1, and both repeat 0. A second rise is repeat 1.
    """
    table, stated, q = roles.table, _stated_directions(roles), np.exp(roles.ln_q)
    # Where the superheat is unknown, that of ordinary boiling stands in for it, so that the flux alone decides.
    dT = np.cbrt(q) if dT is None else np.where(np.isfinite(dT), dT, np.cbrt(q))
    groups = roles.codes(roles.used)
    pieces = roles.codes([*roles.used, *filter(roles.separates_sweeps, roles.of(*UNUSED))])
    members = [rows for rows in rows_by_code(np.where(np.isnan(q), -1, pieces), pieces.max() + 1) if len(rows)]
    members.sort(key=lambda rows: rows[0])
    cuts = [sweeps_of(q[rows], dT[rows], DIRECTIONS[stated[rows[0]]], turn) for rows in members]
    # Where most curves of a file are in no order, one that seems to turn does so by chance.
    parts = table.part_codes[[rows[0] for rows in members]]
    unordered = [len(rows) > 2 and sweeps[0].direction == "unknown" for rows, sweeps in zip(members, cuts, strict=True)]
    shuffled = np.bincount(parts, np.where(unordered, 1, -1), len(table.parts)) > 0
    sweep, repeat, direction = np.zeros(len(table), np.int32), np.zeros(len(table), np.int32), stated.copy()
    seen: Counter[tuple[int, str]] = Counter()
    for rows, sweeps, part in zip(members, cuts, parts.tolist(), strict=True):
        group, declared = int(groups[rows[0]]), DIRECTIONS[stated[rows[0]]]
        is_digitised = table.parts[part].about.get("obtained") == "digitised"  # so in the order of the clicks
        for each in [Sweep(slice(None), declared)] if shuffled[part] else sweeps:
            way, within = declared if is_digitised else each.direction, rows[each.rows]
            sweep[within], repeat[within], direction[within] = seen[group, ""], seen[group, way], DIRECTIONS.index(way)
            seen.update([(group, ""), (group, way)])
    gaps = np.flatnonzero(np.isnan(q[1:]) & (pieces[1:] == pieces[:-1])) + 1
    for codes in (sweep, repeat, direction):  # a row without a flux goes with the row above it
        codes[gaps] = codes[gaps - 1]
    turned = any(len(sweeps) > 1 and not shuffled[part] for sweeps, part in zip(cuts, parts, strict=True))
    return {SWEEP: sweep, DIRECTION: direction, REPEAT: repeat}, turned


def sweeps_of(q: Array, dT: Array, declared: Direction = "unknown", turn: float = TURN) -> list[Sweep]:
    """Cut the rows where the flux turns back. Rows in no order of time stay together, in the `declared` direction."""
    whole = [Sweep(slice(0, len(q)), declared)]
    if len(q) < 3 or _sorted_by_superheat(q, dT):
        return whole
    if declared == "unknown" and diff(q).min() > 0:  # the usual case, which has no turn to seek
        return [Sweep(slice(0, len(q)), "up")]
    long = _long_legs(q, dT, turn)
    if not long or any(declared not in ("unknown", leg.direction) for leg in long):
        return whole
    # A short leg, such as the drop back to the start of the next run, joins the sweep that follows it.
    ends = [0, *(leg.rows.stop for leg in long[:-1]), len(q)]
    return [
        Sweep(rows, declared if _sorted_by_superheat(q[rows], dT[rows]) else leg.direction)
        for rows, leg in zip(starmap(slice, pairwise(ends)), long, strict=True)
    ]


def _long_legs(q: Array, dT: Array, turn: float) -> list[Sweep]:
    """Return the legs between turns that count as sweeps, or none if too few of the rows lie on such legs."""
    height = np.sqrt(q) - np.sqrt(q.min())
    step = max(turn * height.max(), WANDER.size / 2 * np.sqrt(q.max()))  # a flux that is held wanders too
    legs = _legs(q, dT, _without_false_falls(height, dT, _turns(height, step), step))
    single_rows = [leg.rows.start for leg in legs if len(leg) == 1]
    restarts = {row for row in single_rows if height[row] < step}
    whole = [leg for leg in legs if len(leg) >= min(SHORTEST_SWEEP, len(q))]
    # A run that was broken off is short, but it rises, and the flux drops to the bottom before it or after it.
    rises = [leg for leg in legs if leg.direction == "up" and 1 < len(leg) < min(SHORTEST_SWEEP, len(q))]
    long = whole + [leg for leg in rises if {leg.rows.start - 1, leg.rows.stop} & restarts]
    in_order = sum(map(len, long)) + min(len(single_rows), len(long) - 1) >= _IN_ORDER * len(q)
    return sorted(long, key=lambda leg: leg.rows.start) if whole and in_order else []


def _sorted_by_superheat(q: Array, dT: Array) -> bool:
    """Return whether the superheat never steps back though the flux does, as in points digitised from left to right."""
    if dT[0] > dT[-1]:
        q, dT = q[::-1], dT[::-1]
    return bool(diff(dT).min(initial=0) >= 0 and (diff(q[: q.argmax() + 1]) < 0).any())


def _turns(height: Array, step: float) -> list[int]:
    """Return the extremes between which the height moves by more than `step`."""
    size = -(-len(height) // _BLOCKS)
    if size == 1:
        return _extremes(height.tolist(), step)
    means = height[: len(height) // size * size].reshape(-1, size).mean(axis=1)
    if means.var() < (height.var() - means.var()):  # the rows differ more within the blocks than between them
        return []
    blocks = _extremes(means.tolist(), step)
    turns = []
    for block, neighbour in zip(blocks, [*blocks[1:], *blocks[-2:-1]], strict=True):
        start = max(block - 1, 0) * size
        near = height[start : (block + 2) * size]
        turns.append(start + int(near.argmax() if means[block] > means[neighbour] else near.argmin()))
    return turns if all(a < b for a, b in pairwise(turns)) else []


def _extremes(heights: list[float], step: float) -> list[int]:
    turns, low, high, sign = [], 0, 0, 0
    for index, height in enumerate(heights):
        low, high = index if height < heights[low] else low, index if height > heights[high] else high
        if sign <= 0 and height > heights[low] + step:
            turns.append(low)
            sign, high = 1, index
        elif sign >= 0 and height < heights[high] - step:
            turns.append(high)
            sign, low = -1, index
    return [*turns, high if sign > 0 else low] if turns else []


def _without_false_falls(height: Array, dT: Array, turns: list[int], step: float) -> list[int]:
    """Drop the falls that leave the wall no cooler than a step before the peak: it dried out, or a reading strayed."""

    def restarts(peak: int) -> bool:  # the next curve may well begin hotter than this one ended
        rise = height[peak + 1 : peak + SHORTEST_SWEEP]
        return len(rise) == SHORTEST_SWEEP - 1 and rise[0] < step and rise[0] < rise[-1] < height[peak] - step

    def falls_again(peak: int, trough: int) -> bool:  # after a jump from the end of another fall
        return peak - 1 in turns and trough - peak >= SHORTEST_SWEEP - 1

    falls = [(peak, trough) for peak, trough in pairwise(turns[1:]) if height[trough] < height[peak]]
    falls = [fall for fall in falls if not falls_again(*fall)]
    false = [(peak, trough) for peak, trough in falls if dT[trough] >= dT[peak - 1] and not restarts(peak)]
    dropped = {turn for peak, trough in false for turn in ((trough,) if trough == turns[-1] else (peak, trough))}
    return [turn for turn in turns if turn not in dropped]


def _legs(q: Array, dT: Array, turns: list[int]) -> list[Sweep]:
    """Cut the rows after each turn. Where the wall goes on heating as the flux falls, the rising leg goes on too."""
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
