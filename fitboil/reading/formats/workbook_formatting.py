"""What calamine does not report of a workbook: its hidden rows, and the merged cells of an OpenDocument one."""

import html
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field

from fitboil.reading.sheet import check_size

_MOST_REPEATS = 1 << 20  # a sheet's height


@dataclass
class Formatting:
    hidden: set[int] = field(default_factory=set)  # rows, from 1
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


def _xlsx(sheet: bytes) -> Formatting:
    tags = re.findall(rb"""<(?:\w+:)?row\s[^>]*?\bhidden=["'](?:1|true)[^>]*""", sheet) if b"hidden=" in sheet else []
    return Formatting({int(_attribute(tag, "r", "0")) for tag in tags})


def _ods(content: bytes) -> dict[str, Formatting]:
    """Read each sheet's formatting, and refuse a few cells so far apart that they would exhaust memory."""
    formats, formatting, row, height, column, width = {}, Formatting(), 0, 0, 0, 0
    for match in re.finditer(rb"<table:(table-row|(?:covered-)?table-cell|table)(?=[\s>/])[^>]*", content):
        tag = match[0]
        repeats = int(_attribute(tag, "number-(?:rows|columns)-repeated", "1")) if b"-repeated" in tag else 1
        if match[1] == b"table":
            formatting = formats[_attribute(tag, "name")] = Formatting()
            row = height = width = 0
        elif match[1] == b"table-row":
            row, height, column = row + height, repeats, 0
            if _attribute(tag, "visibility") in ("collapse", "filter"):
                formatting.hidden.update(range(row + 1, min(row + height, _MOST_REPEATS) + 1))
        else:
            if b"rows-spanned" in tag:
                formatting.merged.append((row, row + int(_attribute(tag, "number-rows-spanned", "1")) - 1, column))
            column += repeats
            if b"value-type" in tag:
                width = max(width, column)
                check_size(row + height, width)
    return formats
