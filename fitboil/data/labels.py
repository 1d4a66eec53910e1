"""Rows sorted into named groups."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array, factorize, is_uniform, steps
from fitboil.core.quantities import QUANTITIES

# A barometer's drift, or a valve's, does not start a new level. About 3% in pressure is a kelvin in T_sat.
LEVEL_GAPS = {"p": 0.04, "p_red": 0.04, "T_sat": 0.003}
WIDEST_LEVEL = 3  # in gaps; beyond that the pressure is being swept, not held


@dataclass(frozen=True)
class Labels:
    """`codes` holds each row's index into `names`, or -1 for an empty cell."""

    codes: Array
    names: list[str]

    @classmethod
    def of(cls, cells: Array, spell: Callable[[str], str] = str) -> "Labels":
        codes, distinct = factorize(cells)
        typed = [
            cell.strip() if isinstance(cell, str) else f"{cell:.12g}" if isinstance(cell, float) else str(cell)
            for cell in distinct
        ]
        spelt = [spell(text) if text else "" for text in typed]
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
        """Whether each row has this name."""
        return np.array([*(own == name for own in self.names), False])[self.codes]

    def take(self, rows: Array) -> "Labels":
        codes = self.codes[rows]
        used = np.bincount(codes + 1, minlength=len(self.names) + 1)[1:] > 0
        return Labels(
            np.append(np.cumsum(used) - 1, -1)[codes], [name for name, u in zip(self.names, used, strict=True) if u]
        )

    def groups(self) -> Iterator[tuple[str, Array]]:
        """Each name, and its rows in their order."""
        order = self.codes.argsort(kind="stable")
        ends = self.codes[order].searchsorted(np.arange(len(self.names) + 1)).tolist()
        return ((name, order[start:end]) for name, start, end in zip(self.names, ends, ends[1:], strict=False))


def levels(name: str, values: Array, gaps: float = 1) -> Array:
    """A code for each distinct value, in rising order, and -1 for none. Pressures that wander make one level."""
    missing = np.isnan(values)
    ordered = np.sort(values)[: len(values) - np.count_nonzero(missing)]
    # The same setting typed in two units may differ in its last bits.
    starts = ordered[1:][steps(ordered) > gaps * LEVEL_GAPS.get(name, 1e-12) * np.abs(ordered[:-1])]
    codes = starts.searchsorted(values, side="right")
    codes[missing] = -1
    return codes


def is_swept(name: str, values: Array) -> bool:
    """Whether values that follow each other closely reach too far to be one setting."""
    return name in LEVEL_GAPS and bool(np.ptp(values) > WIDEST_LEVEL * LEVEL_GAPS[name] * np.abs(values).min())


def of_numbers(name: str, values: Array) -> Labels:
    """A numeric column as groups, named by their values."""
    codes = levels(name, values)
    found = [values[rows] for _, rows in Labels(codes, [""] * (codes.max(initial=-1) + 1)).groups()]
    if name in LEVEL_GAPS and any(is_swept(name, own) for own in found):
        codes = levels("", values)
        found = [values[rows] for _, rows in Labels(codes, [""] * (codes.max() + 1)).groups()]
    show = QUANTITIES[name].format if name in QUANTITIES else lambda value, digits: f"{value:.{digits}g}"
    return Labels(
        codes, [show(np.median(own), 4) if np.ptp(own) > 1e-9 * abs(own[0]) else show(own[0], 10) for own in found]
    )


def crossed(keys: Sequence[Array], size: int) -> Array:
    """A code from 0 up for each combination of these codes that occurs. The first key varies most slowly."""
    combined = np.zeros(size, dtype=int)
    for key in keys:
        if size and not is_uniform(key):
            combined = _ranks(combined * (key.max() + 2) + key + 1)
    return combined


def _ranks(codes: Array) -> Array:
    """The same codes without gaps. Counting is quicker than sorting, where they are dense enough."""
    if codes.max() > 4 * len(codes) + 1000:
        return np.unique(codes, return_inverse=True)[1]
    return ((np.bincount(codes) > 0).cumsum() - 1)[codes]
