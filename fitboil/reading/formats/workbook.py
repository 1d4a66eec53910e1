"""Excel and OpenDocument workbooks as grids."""

import html
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from fitboil.core.errors import FitboilError, brief
from fitboil.reading.sheet import MAX_COLUMNS, UNSAVED, Cells, check_size
from fitboil.reading.sheet_choice import SheetChoice, SheetNames, choose_sheets

MAX_EXPANDED_BYTES = 1 << 30
MAX_EXPANSION = 500  # times the file's size; tables of numbers pack about tenfold
_MOST_REPEATS = 1 << 20  # a sheet's height
# A formula of an xlsx sheet with its saved value, unless it gives text, which may rightly be empty.
_FORMULA = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*))?')


@dataclass
class Formatting:
    hidden: set[int] = field(default_factory=set)  # rows, from 1
    hidden_columns: list[int] = field(default_factory=list)  # from 0
    unsaved: list[tuple[int, int]] = field(default_factory=list)  # the row and column, from 0
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # the first row, last row and column, from 0


def formatting_of(content: bytes) -> dict[str, Formatting]:
    formats: dict[str, Formatting] = defaultdict(Formatting)
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
                formats |= {title: _xlsx(archive.read(part)) for title, part in _parts(archive).items()}
            elif "content.xml" in archive.namelist():
                formats |= _ods(archive.read("content.xml"))
    return formats


def _attribute(tag: bytes, name: str, default: str = "") -> str:
    match = re.search(rf"""[\s:]{name}=(["'])(.*?)\1""".encode(), tag)
    return html.unescape(match[2].decode()) if match else default


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Find each sheet's file in the archive."""
    links = re.findall(rb"<(?:\w+:)?Relationship\s[^>]*", archive.read("xl/_rels/workbook.xml.rels"))
    targets = {_attribute(tag, "Id"): posixpath.join("/xl", _attribute(tag, "Target"))[1:] for tag in links}
    sheets = re.findall(rb"""<(?:\w+:)?sheet\s(?:[^>"]|"[^"]*")*""", archive.read("xl/workbook.xml"))
    parts = {_attribute(tag, "name"): targets.get(_attribute(tag, "id"), "") for tag in sheets}
    return {title: part for title, part in parts.items() if part in archive.namelist()}


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _xlsx(sheet: bytes) -> Formatting:
    formatting = Formatting()
    hiding = rb"""<(?:\w+:)?(row|col)(\s[^>]*?\bhidden=["'](?:1|true)[^>]*)"""
    for kind, tag in re.findall(hiding, sheet) if b"hidden=" in sheet else []:
        if kind == b"row":
            formatting.hidden.add(int(_attribute(tag, "r", "0")))
        else:
            formatting.hidden_columns += range(MAX_COLUMNS)[
                int(_attribute(tag, "min")) - 1 : int(_attribute(tag, "max"))
            ]
    formulas = _FORMULA.findall(sheet) if b"<f" in sheet else []
    # Some programs that write workbooks save 0 for every formula.
    blank = (b"", b"0") if all(value in (b"", b"0") for _, _, value in formulas) else (b"",)
    formatting.unsaved = [
        (int(row) - 1, column_number(letters) - 1) for letters, row, value in formulas if value in blank
    ]
    return formatting


def _ods(content: bytes) -> dict[str, Formatting]:
    """Read each sheet's formatting, and refuse a few cells so far apart that they would exhaust memory."""
    formats, formatting, row, height, column, width = {}, Formatting(), 0, 0, 0, 0
    for match in re.finditer(rb"<table:(table-row|table-column|(?:covered-)?table-cell|table)(?=[\s>/])[^>]*", content):
        tag = match[0]
        repeats = int(_attribute(tag, "number-(?:rows|columns)-repeated", "1")) if b"-repeated" in tag else 1
        is_hidden = b"visibility" in tag and _attribute(tag, "visibility") in ("collapse", "filter")
        if match[1] == b"table":
            formatting = formats[_attribute(tag, "name")] = Formatting()
            row = height = width = column = 0
        elif match[1] == b"table-row":
            row, height, column = row + height, repeats, 0
            if is_hidden:
                formatting.hidden.update(range(row + 1, min(row + height, _MOST_REPEATS) + 1))
        else:
            if is_hidden:
                formatting.hidden_columns += range(MAX_COLUMNS)[column : column + repeats]
            if b"rows-spanned" in tag:
                formatting.merged.append((row, row + int(_attribute(tag, "number-rows-spanned", "1")) - 1, column))
            column += repeats
            if b"value-type" in tag:
                width = max(width, column)
                check_size(row + height, width)
    return formats


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(content: bytes, wanted: SheetNames) -> tuple[dict[str, Cells], SheetChoice]:
    """Read the sheets asked for, or else every visible sheet."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _check_archive(content)
        formats = formatting_of(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]
        choice = choose_sheets(wanted, book.sheet_names, hidden)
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
