"""How a table's columns split its rows. Every test here compares and counts, and none needs a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fitboil.core.arrays import Array, diff
from fitboil.data.labels import crossed, exact_codes, subdivide
from fitboil.data.table import Table


@dataclass(frozen=True, eq=False)
class Partition:
    table: Table
    _codes: dict[tuple[str, ...], Array] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._codes[()] = np.zeros(len(self.table), dtype=int)

    def column_codes(self, name: str) -> Array:
        """Return each row's level in one column, or -1 where it has none."""
        table = self.table
        if name in table.levels:
            return table.levels[name]
        return table.labels[name].codes if name in table.labels else exact_codes(table.values[name])

    def codes(self, columns: Sequence[str]) -> Array:
        """Return a code from 0 up for each combination of these columns that occurs."""
        key = tuple(columns)
        if key not in self._codes:
            outer = self.codes(key[:-1])
            self._codes[key] = outer if key[-1] in key[:-1] else subdivide(outer, self.column_codes(key[-1]))
        return self._codes[key]

    def count(self, columns: Sequence[str]) -> int:
        return int(self.codes(columns).max(initial=0)) + 1

    def splits(self, columns: Sequence[str], within: Sequence[str]) -> bool:
        """Return whether `columns` split any group of rows that `within` leaves together."""
        return self.count([*within, *columns]) > self.count(within)

    def drop_redundant(self, columns: Sequence[str], after: Sequence[str] = ()) -> list[str]:
        """Drop each column that splits the rows no further than `after` and the columns before it."""
        kept = list(after)
        for name in columns:
            if self.splits([name], kept):
                kept.append(name)
        return kept[len(after) :]


def repeats_fluxes(ln_q: Array, groups: Array, levels: Array, either_way: bool = False) -> bool:
    """Return whether two `levels` of one group go over the same fluxes in the same direction, and so are two curves.

    A count of the points does not, nor does a date that changes halfway up a curve. A rise and its fall do so only if
    `either_way` will do. Two ranges of flux count as the same if one holds the middle of the other.
    """
    known = np.flatnonzero(np.isfinite(ln_q))
    if not len(known):
        return False
    pieces = crossed([groups[known], levels[known]], len(known))
    rows = known[pieces.argsort(kind="stable")]
    starts = np.append(0, np.bincount(pieces).cumsum()[:-1])
    low, high = np.minimum.reduceat(ln_q[rows], starts), np.maximum.reduceat(ln_q[rows], starts)
    middle = (low + high) / 2
    falls = (ln_q[rows[starts]] > middle) & (not either_way)
    alike = 2 * groups[rows[starts]] + falls
    ranges = np.flatnonzero(high > low)
    ranges = ranges[np.lexsort((middle[ranges], alike[ranges]))]
    lower, upper = ranges[:-1], ranges[1:]
    overlap = (middle[upper] < high[lower]) | (middle[lower] > low[upper])
    return bool((overlap & (alike[lower] == alike[upper])).any())


def stretch_lengths(groups: Array, levels: Array) -> Array:
    """Return the length of each stretch of neighbouring rows of a group that have one level."""
    order = groups.argsort(kind="stable")
    changes = np.flatnonzero((diff(groups[order]) != 0) | (diff(levels[order]) != 0)) + 1
    return diff(np.concatenate([[0], changes, [len(order)]]))
