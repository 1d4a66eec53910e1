"""A file's content before any column has a meaning: first a grid of cells, and then a table with headers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import Log
from fitboil.core.options import Given

UNSAVED = "a formula without a saved value"  # stands in such a cell of a workbook
RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it, and save it."
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
_LONG_COLUMN = 1000


@dataclass
class Cells:
    """A file's cells by column, before a table is found in them. An empty cell is '', or NaN among floats."""

    columns: list[Array]
    lines: Array
    delimiter: str = ""
    widths: list[int] = field(default_factory=list)  # cells written in each of the first lines of a text file
    decimal: str | None = None
    hidden: list[int] = field(default_factory=list)  # the lines that a workbook hides
    hidden_columns: list[int] = field(default_factory=list)


@dataclass
class Sheet:
    name: str  # what messages call it; unique among the sheets opened together
    headers: list[str]
    columns: list[Array]
    rows: Array  # the line in the file, or the index in a DataFrame
    row_word: str = "line"
    delimiter: str = ""
    decimal: str | None = None
    workbook: bool = False
    log: Log = field(default_factory=Log)
    conditions: dict[str, Given] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)  # of its columns, from a dataset's manifest
    about: dict[str, str] = field(default_factory=dict)  # a dataset's source and credit
    file: str = ""  # the path, the dataset or "the DataFrame"; shared by the sheets of one workbook or dict
    title: str = ""  # the sheet's name in its workbook or dict
    hidden: list[int] = field(default_factory=list)  # the lines that its workbook hides
    stacked: bool = False  # series stand one under another with other headers
    chosen: dict[str, Given] = field(default_factory=dict)  # as the option `columns`, for this sheet alone
    hidden_columns: list[str] = field(default_factory=list)  # by header
    remarks: list[tuple[int, list[str]]] = field(default_factory=list)  # the lines of words outside the table
    clock: int | None = None  # the column of times, once it has been turned into seconds
    untimed: bool = False  # its times only count the rows, since the logger was given no rate

    def __post_init__(self) -> None:
        self.file = self.file or self.name


def check_size(rows: int, columns: int = 1) -> None:
    check_limit(rows, MAX_ROWS, "rows")
    check_limit(columns, MAX_COLUMNS, "columns")
    check_limit(rows * columns, MAX_CELLS, "cells")


def check_limit(size: int, limit: int, kind: str, remedy: str = "Split it, or remove what is unused.") -> None:
    if size > limit:
        raise FitboilError(f"it has more than the limit of {limit:,} {kind}.", remedy)


def number_repeats(names: Sequence[str]) -> list[tuple[str, int]]:
    """Pair each name with the number of times that it came before, so that repeated headers stay apart."""
    return [(name, names[:i].count(name)) for i, name in enumerate(names)]


def compact(column: Array) -> Array:
    """Hold a long column of one number, such as a logger's alarm flag or a dead channel, in the memory of one cell."""
    if len(column) < _LONG_COLUMN or column.dtype != float:
        return column
    first = column[0]
    is_constant = np.isnan(column).all() if np.isnan(first) else first == column[-1] and (column == first).all()
    return np.broadcast_to(first, len(column)) if is_constant else column


def join_blocks(blocks: Iterable[Cells]) -> Cells:
    """Join blocks end to end. Each is copied as it comes, so that the parser can use the same memory for the next."""
    columns: list[Array] = []
    lines, end = [np.zeros(0, dtype=int)], 0
    for block in blocks:
        start, end = end, end + len(block.lines)
        check_size(end, len(block.columns))
        lines.append(block.lines)
        if not start:
            columns = [np.array(column) for column in block.columns]
            continue
        columns += [np.full(start, np.nan) for _ in block.columns[len(columns) :]]  # channels that start late
        for index, (column, piece) in enumerate(zip(columns, block.columns, strict=True)):
            dtype = np.result_type(column, piece)
            if len(column) < end or column.dtype != dtype:
                # Room for floats costs nothing until it is written to.
                room = min(MAX_ROWS, MAX_CELLS // len(columns)) if dtype.kind == "f" else 4 * end
                columns[index] = np.empty(room, dtype)
                columns[index][:start] = column[:start]
            columns[index][start:end] = piece
    for column in columns:
        column.resize(end, refcheck=False)
    return Cells(list(map(compact, columns)), np.concatenate(lines))
