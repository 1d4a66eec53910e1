"""A table as it stands in a file, before any column has a meaning."""

from dataclasses import dataclass, field

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.notices import Log
from fitboil.core.options import Given

MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_LINE = 1_000_000
MAX_CELLS = 100_000_000
MAX_SEGMENTS = 1_000_000  # of a LabVIEW text file


@dataclass
class Grid:
    """Every cell, by column: text, or numbers from a workbook. Empty cells are '', or NaN in a column of floats."""

    columns: list[Array]
    lines: Array
    delimiter: str = ""
    widths: list[int] = field(default_factory=list)  # cells written in each of the first lines of a text file
    decimal: str | None = None
    hidden: list[int] = field(default_factory=list)  # the lines that a workbook hides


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

    def __post_init__(self) -> None:
        self.file = self.file or self.name


def check_size(rows: int, columns: int = 1, cells: int | None = None) -> None:
    _check_limit(rows, MAX_ROWS, "rows")
    _check_limit(columns, MAX_COLUMNS, "columns")
    _check_limit(rows * columns if cells is None else cells, MAX_CELLS, "cells")


def check_segments(count: int) -> None:
    _check_limit(count, MAX_SEGMENTS, "segments")


def _check_limit(size: int, limit: int, kind: str) -> None:
    if size > limit:
        raise FitboilError(f"it has more than the limit of {limit:,} {kind}.", "Split it, or remove what is unused.")


def warn_of_other_rates(sheet: Sheet, channels: list[str]) -> None:
    if channels:
        sheet.log.warn(
            "other-rate",
            f"{sheet.name}: {listing(map(brief, dict.fromkeys(channels)))} cannot share rows with the other channels, "
            "being sampled at another rate, and is not read. If it is needed, export all at one rate.",
        )
