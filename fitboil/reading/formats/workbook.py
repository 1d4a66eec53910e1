"""Excel and OpenDocument workbooks as grids."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from fitboil.core.errors import FitboilError, brief
from fitboil.reading.formats.workbook_formatting import Formatting, column_number, formatting_of
from fitboil.reading.sheet import UNSAVED, Cells, check_size
from fitboil.reading.sheet_choice import Choice, Wanted, choose

MAX_EXPANDED_BYTES = 1 << 30
MAX_EXPANSION = 500  # times the file's size; tables of numbers pack about tenfold


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(content: bytes, wanted: Wanted) -> tuple[dict[str, Cells], Choice]:
    """Read the sheets asked for, or else every visible sheet."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _check_archive(content)
        formats = formatting_of(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]
        choice = choose(wanted, book.sheet_names, hidden)
        return {title: _grid(book.get_sheet_by_name(title), formats[title]) for title in choice.titles}, choice
    except (FitboilError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise FitboilError(
            f"the workbook cannot be opened ({brief(error)}).", "Remove any password, and save it again as xlsx or CSV."
        ) from None


def _grid(sheet: Any, formatting: Formatting) -> Cells:
    rows = sheet.to_python(skip_empty_area=False)
    cells = np.array(rows, dtype=object).reshape(len(rows), -1 if rows else 0)
    merged = [(top, bottom, left) for (top, left), (bottom, _) in sheet.merged_cell_ranges or []]
    for top, bottom, left in [*merged, *formatting.merged]:
        if top < len(cells) and left < cells.shape[1]:
            cells[top : bottom + 1, left] = cells[top, left]  # a cell merged down a block belongs to every row
    if formatting.unsaved:  # which may lie beyond the cells that have values
        places = np.array(formatting.unsaved)
        size = np.maximum(places.max(axis=0) + 1, cells.shape)
        check_size(*size)
        cells = np.pad(cells, [(0, more) for more in size - cells.shape], constant_values="")
        cells[tuple(places.T)] = UNSAVED
    columns = [np.array(list(map(_cell, column)), dtype=object) for column in cells.T]
    lines = np.arange(1, len(cells) + 1)
    hidden = [line for line in lines.tolist() if line in formatting.hidden]
    return Cells(columns, lines, hidden=hidden, hidden_columns=formatting.hidden_columns)


def _cell(cell: object) -> object:
    """Write dates and times as text. OpenDocument's durations of a day or more come as PT24H09M56S."""
    if isinstance(cell, str) and cell.startswith("PT"):
        return re.sub(r"^PT(\d+)H(\d+)M([\d.]+)S$", r"\1:\2:\3", cell)
    return cell if type(cell) in (float, int, str) else str(cell)


def _check_archive(content: bytes) -> None:
    """Refuse what would exhaust memory: a packed file that expands hugely, or a few cells very far apart."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
        if expanded > min(MAX_EXPANDED_BYTES, max(MAX_EXPANSION * len(content), 20 << 20)):
            raise FitboilError(
                f"the workbook expands to {expanded >> 20:,} MB, beyond the limit.", "Save the table as CSV."
            )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as stream:
                    _check_xlsx(stream)


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    tail = b""
    while block := stream.read(1 << 22):
        yield tail + block
        tail = block[-200:]


def _check_xlsx(stream: IO[bytes]) -> None:
    rows = columns = 1
    for block in _blocks(stream):
        places = re.findall(rb"""\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""", block)
        columns = max(columns, *map(column_number, {letters for letters, _ in places}), 1)
        rows = max(rows, *(int(row) for _, row in places), 1)
        check_size(rows, columns)
