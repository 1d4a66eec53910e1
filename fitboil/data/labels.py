"""Rows sorted into named groups, and the integer codes that stand for those groups."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import compress, pairwise

import numpy as np

from fitboil.core.arrays import Array, diff, factorize, is_uniform
from fitboil.core.quantities import QUANTITIES


@dataclass(frozen=True)
class Labels:
    """Named groups of rows. `codes` holds each row's index into `names`, or -1 for an empty cell."""

    codes: Array
    names: list[str]

    @classmethod
    def of(cls, cells: Array, spell: Callable[[str], str] = str) -> "Labels":
        """Return a group for each distinct cell, in order of appearance. Cells that `spell` makes alike are one."""
        codes, distinct = factorize(cells)
        typed = [f"{cell:.12g}" if isinstance(cell, float) else str(cell).strip() for cell in distinct]
        spelt = [spell(unicodedata.normalize("NFC", text)) if text else "" for text in typed]
        place = {name: code for code, name in enumerate(dict.fromkeys(filter(None, spelt)))}
        return cls(np.array([place.get(name, -1) for name in spelt] + [-1])[codes], list(place))

    @classmethod
    def same(cls, name: str, size: int) -> "Labels":
        return cls(np.zeros(size, dtype=int), [name])

    @property
    def cells(self) -> Array:
        return np.array([*self.names, ""], dtype=object)[self.codes]

    @cached_property
    def is_one_group(self) -> bool:
        """Whether all rows have the one name."""
        return len(self.names) == 1 and not np.count_nonzero(self.codes)

    def rows_of(self, name: str) -> Array:
        """Return whether each row has this name."""
        return np.array([*(each == name for each in self.names), False])[self.codes]

    def take(self, rows: Array) -> "Labels":
        """Return the labels of these rows, without the names that none of them has."""
        codes = self.codes[rows]
        used = np.bincount(codes + 1, minlength=len(self.names) + 1)[1:] > 0
        return Labels(np.append(np.cumsum(used) - 1, -1)[codes], list(compress(self.names, used)))

    def groups(self) -> Iterator[tuple[str, Array]]:
        """Yield each name with its rows, in their order."""
        return zip(self.names, rows_by_code(self.codes, len(self.names)), strict=True)


def rows_by_code(codes: Array, count: int) -> Iterator[Array]:
    """Yield the rows of each of the first `count` codes, in their order."""
    order = codes.argsort(kind="stable")
    return (order[start:end] for start, end in pairwise(codes[order].searchsorted(np.arange(count + 1)).tolist()))


def exact_codes(values: Array) -> Array:
    """Return a code for each distinct value, in rising order, and -1 where there is none."""
    missing = np.isnan(values)
    ordered = np.sort(values)[: len(values) - np.count_nonzero(missing)]
    # The same setting typed in two units may differ in its last bits.
    starts = ordered[1:][diff(ordered) > 1e-12 * np.abs(ordered[:-1])]
    codes = starts.searchsorted(values, side="right")
    codes[missing] = -1
    return codes


def level_name(column: str, value: float, digits: int = 10) -> str:
    """Return a value as the names of groups and constants have it: in engineers' units if it is a standard quantity."""
    return QUANTITIES[column].format(value, digits) if column in QUANTITIES else f"{value:.{digits}g}"


def of_numbers(column: str, values: Array) -> Labels:
    """Return a group for each distinct value."""
    codes = exact_codes(values)
    distinct, first = np.unique(codes, return_index=True)
    return Labels(codes, [level_name(column, value) for value in values[first[distinct >= 0]]])


def first_rows(codes: Array) -> Array:
    """Return the first row that has each code, in the order of the codes. An empty cell's -1 counts as one."""
    first = np.full(codes.max(initial=-1) + 2, len(codes))
    np.minimum.at(first, codes + 1, np.arange(len(codes)))
    return first[first < len(codes)]


def crossed(keys: Sequence[Array], size: int) -> Array:
    """Return a code from 0 up for each combination of these codes that occurs. The first key varies most slowly."""
    return reduce(subdivide, keys, np.zeros(size, dtype=int))


def subdivide(groups: Array, key: Array) -> Array:
    """Split groups that are numbered from 0 without gaps by a further key, and number the pieces in the same way."""
    if not len(key) or is_uniform(key):
        return groups
    codes = groups * (key.max() + 2) + key + 1
    if codes.max() > 4 * len(codes) + 1000:  # counting is quicker than sorting only where the codes are dense
        return np.unique(codes, return_inverse=True)[1]
    return ((np.bincount(codes) > 0).cumsum() - 1)[codes]


def is_constant_within(groups: Array, codes: Array) -> bool:
    """Return whether all the rows of each group have one code. The groups are numbered from 0 without gaps."""
    return bool(subdivide(groups, codes).max(initial=0) == groups.max(initial=0))


def group_means(values: Array, codes: Array, weights: Array | None = None) -> Array:
    """Return the mean of each group's values. The groups are numbered from 0 without gaps."""
    return np.bincount(codes, values if weights is None else weights * values) / np.bincount(codes, weights)
