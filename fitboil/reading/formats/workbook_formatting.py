"""What calamine does not report of a workbook: what it hides, formulas without values, and some merged cells."""

import html
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field

from fitboil.reading.sheet import MAX_COLUMNS, check_size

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
