"""Lean forms of a few functions of pandas and numpy.

Importing pandas takes longer than all the rest of a small fit. And on a few hundred points, numpy's general functions
spend several times longer on their arguments than on the arithmetic.
"""

import sys
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Array = np.ndarray

_FEW = 5000  # up to here, a dict is as quick as a hash table in C


def finite(values: Array, nan: float = 0.0) -> Array:
    """Replace NaN as `np.nan_to_num` does, without copying an array that needs no change."""
    return values if np.isfinite(values).all() else np.nan_to_num(values, nan=nan)


def thin(size: int, most: int) -> Array:
    """Return the indices of at most `most` of `size` items, evenly spread, with the first and the last."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def take_rows(values: Array, rows: Array) -> Array:
    """Return the values on these rising rows, without a copy if none between them is missing."""
    return values[rows[0] : rows[-1] + 1] if rows[-1] - rows[0] + 1 == len(rows) else values[rows]


def diff(values: Array) -> Array:
    """Return the differences of a flat array, as `np.diff` does."""
    return values[1:] - values[:-1]


def broadcast(values: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast as `np.broadcast_to` does, but return an array that has the shape as it is."""
    return values if getattr(values, "shape", None) == shape else np.broadcast_to(values, shape)


def is_uniform(values: Array) -> bool:
    """Return whether all values equal the first. NaN equals nothing."""
    return not np.count_nonzero(values != values[0])


def is_frame(item: object) -> TypeGuard["pd.DataFrame"]:
    """Test for a DataFrame without importing pandas: none can exist before that import."""
    return "pandas" in sys.modules and isinstance(item, sys.modules["pandas"].DataFrame)


def factorize(cells: Array) -> tuple[Array, Array]:
    """Return each cell's index into the distinct cells, and those in order of appearance. NaN and None get -1."""
    if len(cells) > _FEW or "pandas" in sys.modules:
        import pandas as pd

        return pd.factorize(cells)
    places: dict[object, int] = {}
    codes = [-1 if cell is None or cell != cell else places.setdefault(cell, len(places)) for cell in cells.tolist()]
    return np.array(codes, dtype=np.intp), np.array(list(places), dtype=cells.dtype)
