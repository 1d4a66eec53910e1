"""Excel and OpenDocument workbooks as sheets.

calamine reads the values. What it does not report is taken from the XML: hidden rows and columns, formulas without
values, and OpenDocument's merged cells.
"""

import html
import io
import posixpath
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from fitboil.core.errors import FitboilError, brief, located
from fitboil.reading.layout.table_bounds import NoTableError, find_table
from fitboil.reading.sheet import MAX_COLUMNS, UNSAVED, Cells, Sheet, check_size
from fitboil.reading.sheet_choice import SheetChoice, SheetNames, choose_sheets, select_tables

MAX_EXPANDED_BYTES = 1 << 30
MAX_EXPANSION = 500  # times the file's size; tables of numbers pack about tenfold
_SHEET_HEIGHT = 1 << 20
# A formula of an xlsx sheet with its saved value, unless it gives text, which may rightly be empty.
_FORMULA = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*))?')


@dataclass
class _Formatting:
    hidden: set[int] = field(default_factory=set)  # rows, from 1
    hidden_columns: list[int] = field(default_factory=list)  # from 0
    unsaved: list[tuple[int, int]] = field(default_factory=list)  # the row and column, from 0
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # the first row, last row and column, from 0


def read_workbook(content: bytes, name: str, wanted: SheetNames) -> list[Sheet]:
    """Read the sheets asked for, or else the visible one that holds a curve."""
    grids, choice = _read_grids(content, wanted)
    if choice.asked == "nothing" and list(grids)[:2] == ["Results", "Summary"] and {"Table", "Points"} & set(grids):
        del grids["Results"]  # fitboil wrote it, and that sheet repeats numbers as rounded
    tables = {}
    for title, grid in grids.items():
        with located(f"sheet {brief(title)}"):
            try:
                tables[title] = replace(find_table(grid, name), workbook=True)
            except NoTableError:
                if choice.asked == "by name" or (not tables and title == choice.titles[-1]):
                    raise
    if not tables:
        raise FitboilError("it has no visible sheet.", "Name one with $sheet.", sheet=True)
    return select_tables(tables, choice)


def _read_grids(content: bytes, wanted: SheetNames) -> tuple[dict[str, Cells], SheetChoice]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        formats = defaultdict(_Formatting, _read_archive(content) if content.startswith(b"PK") else {})
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]
        choice = choose_sheets(wanted, book.sheet_names, hidden)
        return {title: _grid(book.get_sheet_by_name(title), formats[title]) for title in choice.titles}, choice
    except (FitboilError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        remedy = "Remove any password, and save it again as xlsx or CSV."
        raise FitboilError(f"the workbook cannot be opened ({brief(error)}).", remedy) from None


def _grid(sheet: Any, formatting: _Formatting) -> Cells:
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
    columns = [np.array(list(map(_number_or_text, column)), dtype=object) for column in cells.T]
    hidden = sorted(line for line in formatting.hidden if 0 < line <= len(cells))
    return Cells(columns, np.arange(1, len(cells) + 1), hidden=hidden, hidden_columns=formatting.hidden_columns)


def _number_or_text(cell: object) -> object:
    """Write dates and times as text. OpenDocument's durations of a day or more come as PT24H09M56S."""
    if isinstance(cell, str) and cell.startswith("PT"):
        return re.sub(r"^PT(\d+)H(\d+)M([\d.]+)S$", r"\1:\2:\3", cell)
    return cell if type(cell) in (float, int, str) else str(cell)


def _read_archive(content: bytes) -> dict[str, _Formatting]:
    """Return the formatting of each sheet. Refuse an archive that would exhaust memory."""
    with ZipFile(io.BytesIO(content)) as archive:
        members, expanded = archive.namelist(), sum(member.file_size for member in archive.infolist())
        if expanded > min(MAX_EXPANDED_BYTES, max(MAX_EXPANSION * len(content), 20 << 20)):
            cause = f"the workbook expands to {expanded >> 20:,} MB, beyond the limit."
            raise FitboilError(cause, "Save the table as CSV.")
        for member in members:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                with archive.open(member) as stream:
                    _check_xlsx_extent(stream)
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(members):
            return _ods_formatting(archive.read("content.xml")) if "content.xml" in members else {}
        links = re.findall(rb"<(?:\w+:)?Relationship\s[^>]*", archive.read("xl/_rels/workbook.xml.rels"))
        targets = {_attribute(tag, "Id"): posixpath.join("/xl", _attribute(tag, "Target"))[1:] for tag in links}
        sheets = re.findall(rb"""<(?:\w+:)?sheet\s(?:[^>"]|"[^"]*")*""", archive.read("xl/workbook.xml"))
        parts = {_attribute(tag, "name"): targets.get(_attribute(tag, "id"), "") for tag in sheets}
        return {title: _xlsx_formatting(archive.read(part)) for title, part in parts.items() if part in members}


def _attribute(tag: bytes, name: str, default: str = "") -> str:
    match = re.search(rf"""[\s:]{name}=(["'])(.*?)\1""".encode(), tag)
    return html.unescape(match[2].decode()) if match else default


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _check_xlsx_extent(stream: IO[bytes]) -> None:
    """Refuse a sheet whose cells, however few, lie so far apart that the grid would be too large."""
    rows, columns, block = 1, 1, b""
    while more := stream.read(1 << 22):
        block = block[-200:] + more  # a tag may straddle two blocks
        places = re.findall(rb"""\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""", block)
        columns = max(columns, *map(_column_number, {letters for letters, _ in places}), 1)
        rows = max(rows, *(int(row) for _, row in places), 1)
        check_size(rows, columns)


def _xlsx_formatting(xml: bytes) -> _Formatting:
    formulas = _FORMULA.findall(xml) if b"<f" in xml else []
    # Some programs that write workbooks save 0 for every formula.
    blank = (b"", b"0") if all(value in (b"", b"0") for _, _, value in formulas) else (b"",)
    unsaved = [(int(row) - 1, _column_number(letters) - 1) for letters, row, value in formulas if value in blank]
    formatting = _Formatting(unsaved=unsaved)
    hiding = rb"""<(?:\w+:)?(row|col)(\s[^>]*?\bhidden=["'](?:1|true)[^>]*)"""
    for kind, tag in re.findall(hiding, xml) if b"hidden=" in xml else []:
        if kind == b"row":
            formatting.hidden.add(int(_attribute(tag, "r", "0")))
        else:
            first, last = int(_attribute(tag, "min")), int(_attribute(tag, "max"))
            formatting.hidden_columns += range(MAX_COLUMNS)[first - 1 : last]
    return formatting


def _ods_formatting(xml: bytes) -> dict[str, _Formatting]:
    """Read each sheet's formatting, and refuse a few cells so far apart that they would exhaust memory."""
    formats, formatting = {}, _Formatting()
    row = height = width = column = 0
    for match in re.finditer(rb"<table:(table-row|table-column|(?:covered-)?table-cell|table)(?=[\s>/])[^>]*", xml):
        tag = match[0]
        repeats = int(_attribute(tag, "number-(?:rows|columns)-repeated", "1")) if b"-repeated" in tag else 1
        is_hidden = b"visibility" in tag and _attribute(tag, "visibility") in ("collapse", "filter")
        if match[1] == b"table":
            formatting = formats[_attribute(tag, "name")] = _Formatting()
            row = height = width = column = 0
        elif match[1] == b"table-row":
            row, height, column = row + height, repeats, 0
            if is_hidden:
                formatting.hidden.update(range(row + 1, min(row + height, _SHEET_HEIGHT) + 1))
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
