"""Long logs, a block of lines at a time. Readings become floats at once: as text they take ten times the memory."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fitboil.core.arrays import Array
from fitboil.reading.formats.text import split_lines
from fitboil.reading.loggers.overload_codes import OVERLOAD, is_code
from fitboil.reading.numbers import is_missing
from fitboil.reading.sheet import Cells, check_size

if TYPE_CHECKING:
    import pandas as pd

BLOCK = 1 << 22  # characters
_LONG_COLUMN = 1000
_GAPS = ["", "NAN", "NaN", "nan"]
_PADDED_SIGN = re.compile(r"[-+] +\d")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str  # "point" or "comma"
    width: int
    numeric: Collection[int]
    quotes: bool = True


def blocks_of(stream: io.TextIOBase) -> Iterator[str]:
    """Yield whole lines, a few megabytes at a time."""
    while block := stream.read(BLOCK):
        yield block + stream.readline(BLOCK)


def parse_block(text: str, first_line: int, dialect: Dialect) -> Cells:
    """Parse by pandas where every line is one row of the expected width, and otherwise cell by cell."""
    text = text.rstrip("\0\x1a").removesuffix("\n") + "\n"
    count = text.count("\n")
    check_size(count, dialect.width)
    frame = _by_pandas(text, dialect)
    if frame is None or len(frame) != count + 1 or any(kind.kind == "b" for kind in frame.dtypes):
        grid = split_lines(text, dialect.delimiter, dialect.quotes)
        grid.columns += [np.full(len(grid.lines), "", dtype=object)] * (dialect.width - len(grid.columns))
        return Cells(grid.columns, grid.lines + first_line - 1)
    columns = [
        series.to_numpy(dtype=float) if series.dtype.kind in "fiu" else series.to_numpy(dtype=object, na_value="")
        for _, series in frame.items()
    ]
    return Cells([column[1:] for column in columns], first_line + np.arange(count))


def _by_pandas(text: str, dialect: Dialect) -> "pd.DataFrame | None":
    import pandas as pd

    if _PADDED_SIGN.search(text, 0, 2000):  # Graphtec writes +  25.3
        for sign in "+-":
            while f"{dialect.delimiter}{sign} " in text:
                text = text.replace(f"{dialect.delimiter}{sign} ", dialect.delimiter + sign)
    ruler = dialect.delimiter * (dialect.width - 1) + "\n"  # pandas takes the width from the first line
    try:
        return pd.read_csv(
            io.BytesIO((ruler + text).encode()), sep=dialect.delimiter, header=None, skip_blank_lines=False,
            skipinitialspace=True, low_memory=False, decimal="," if dialect.decimal == "comma" else ".",
            dtype={i: object for i in range(dialect.width) if i not in dialect.numeric},
            keep_default_na=False, na_values=dict.fromkeys(dialect.numeric, _GAPS),
            quoting=csv.QUOTE_MINIMAL if dialect.quotes else csv.QUOTE_NONE,
        )  # fmt: skip
    except ValueError:
        return None


def as_floats(cells: Array, decimal: str) -> Array:
    """Convert a column to floats. Cells that are neither plain numbers, gaps nor codes stay as they are."""
    import pandas as pd

    if cells.dtype != object:
        return cells
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = [_as_float(cell, decimal) if isinstance(cell, str) else cell for cell in distinct]
    return np.array(values, dtype=object if any(isinstance(value, str) for value in values) else float)[codes]


def _as_float(cell: str, decimal: str) -> float | str:
    try:
        return float(cell.replace(".", "x").replace(",", ".") if decimal == "comma" else cell)
    except ValueError:
        return OVERLOAD if is_code(cell) else np.nan if is_missing(cell) else cell


def compact(column: Array) -> Array:
    """Hold a long column of one number, such as a logger's alarm flag or a dead channel, in the memory of one cell."""
    if len(column) < _LONG_COLUMN or column.dtype != float:
        return column
    constant = np.isnan(column).all() if np.isnan(column[0]) else (column == column[0]).all()
    return np.broadcast_to(column[0], len(column)) if constant else column


def joined(parts: Iterable[Cells]) -> Cells:
    """Join blocks end to end. Each column's pieces are freed as it is joined."""
    pieces: list[list[Array]] = []
    lines, rows = [], 0
    for part in parts:
        rows += len(part.lines)
        check_size(rows, len(part.columns))
        pieces = pieces or [[] for _ in part.columns]
        for column_pieces, column in zip(pieces, part.columns, strict=True):
            column_pieces.append(compact(column))
        lines.append(part.lines)
    columns = [compact(np.concatenate(pieces.pop(0))) for _ in range(len(pieces))]
    return Cells(columns, np.concatenate(lines or [np.zeros(0, dtype=int)]))
