"""A text file as a sheet: read whole if it is short, and block by block if it is long."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import IO

from fitboil.core.files import decode, encoding_of
from fitboil.reading.formats.long_logs import Dialect, blocks_of, parse_block
from fitboil.reading.formats.text import SPACES, read_text, tabbed
from fitboil.reading.layout.table_bounds import find_layout, find_table, read_rows
from fitboil.reading.loggers.lvm import is_lvm, read_lvm
from fitboil.reading.numbers import decimal_mark
from fitboil.reading.sheet import Cells, Sheet, check_size

LONG = 1 << 21  # bytes
_HEAD_LINES, _FEWEST_LINES = 1000, 100


def read_text_file(stream: IO[bytes], name: str, decimal: str | None) -> Sheet:
    start = stream.read(LONG)
    text, code_page = decode(start)
    sheet = None
    if len(start) == LONG:
        _check_lines(stream)
        sheet = _read_long(stream, text, encoding_of(start)[0], name, decimal)
        if sheet is None:
            stream.seek(0)
            text, code_page = decode(stream.read())
    if sheet is None and is_lvm(text):
        sheet = read_lvm(text[:5000], io.StringIO(text), name)
    sheet = sheet or find_table(read_text(text, decimal), name)
    if code_page:
        sheet.log.assume(f"{name} is not UTF-8, and is read as {code_page}.")
    return sheet


def _check_lines(stream: IO[bytes]) -> None:
    stream.seek(0)
    feeds = returns = 0
    while block := stream.read(LONG):
        feeds += block.count(b"\n")
        returns += 0 if feeds else block.count(b"\r")
        check_size(max(feeds, returns) - 1)


def _read_long(stream: IO[bytes], start: str, encoding: str, name: str, decimal: str | None) -> Sheet | None:
    """Return None where the `start` of the text does not settle its encoding or its decimal mark."""
    stream.seek(0)
    doubled = "\r\r\n" in stream.read(1 << 16).decode(encoding, "replace")  # from a program that ends lines twice
    stream.seek(0)
    errors = "strict" if encoding == "utf-8" else "replace"
    lines = io.TextIOWrapper(stream, encoding, errors, newline="\n" if doubled else None)
    try:
        if is_lvm(start):
            return read_lvm(start[:5000], (line.replace("\r", "") for line in lines) if doubled else lines, name)
        return _read_blocks(lines, start, name, decimal)
    except UnicodeDecodeError:
        return None
    finally:
        lines.detach()


def _read_blocks(lines: io.TextIOBase, start: str, name: str, decimal: str | None) -> Sheet | None:
    head = "\n".join(start.split("\n", _HEAD_LINES)[:-1])
    if head.count("\n") < _FEWEST_LINES:
        return None
    grid = read_text(head, decimal)
    layout = find_layout(grid)
    sample = [cell for i in layout.numeric for cell in grid.columns[i][layout.start :][:200]]
    if layout.start == len(grid.lines) or not (mark := decimal or decimal_mark(sample, grid.delimiter)):
        return None
    spaced = grid.delimiter == SPACES
    dialect = Dialect("\t" if spaced else grid.delimiter, mark, len(layout.headers), layout.numeric)

    def parts() -> Iterator[Cells]:
        line = 1 + sum(1 for _ in islice(lines, int(grid.lines[layout.start]) - 1))
        for block in blocks_of(lines):
            text = block.replace("\r", "").replace("\ufeff", "")
            yield parse_block(tabbed(text, head) if spaced else text, line, dialect)
            line += block.count("\n")

    return replace(read_rows(layout, parts(), name, mark), delimiter=grid.delimiter, decimal=mark)
