"""A text file as a sheet: read whole if it is short, and block by block if it is long."""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import IO

import numpy as np

from fitboil.core.files import decode, encoding_of
from fitboil.core.options import FileOptions
from fitboil.reading.formats.long_logs import Dialect, blocks_of, count_of, parse_block
from fitboil.reading.formats.text import SPACES, read_text, tabbed, without_collector
from fitboil.reading.layout.table_bounds import find_layout, find_table, read_rows
from fitboil.reading.loggers.alignment import Needs
from fitboil.reading.loggers.lvm import is_lvm, read_lvm
from fitboil.reading.numbers import decimal_mark
from fitboil.reading.sheet import MAX_ROWS, Cells, Sheet, check_size

LONG = 1 << 21  # bytes
_HEAD_LINES, _FEWEST_LINES = 1000, 100


def read_text_file(stream: IO[bytes], name: str, options: FileOptions, needs: Needs) -> Sheet:
    decimal = options.decimal
    start = stream.read(LONG)
    text, code_page = decode(start, options.encoding)
    sheet = None
    if len(start) == LONG:
        if stream.seek(0, io.SEEK_END) / LONG * text.count("\n") > MAX_ROWS / 2:  # refuse at once, not after reading
            _check_lines(stream)
        stream.seek(0)
        blocks = blocks_of(stream, encoding_of(start, options.encoding)[0])
        with without_collector(), suppress(UnicodeDecodeError):  # its start was plain enough to pass for UTF-8
            sheet = (
                read_lvm(text[:5000], blocks, name, needs) if is_lvm(text) else _read_long(blocks, text, name, decimal)
            )
        if sheet is None:
            stream.seek(0)
            text, code_page = decode(stream.read(), options.encoding)
    if sheet is None and is_lvm(text):
        sheet = read_lvm(text[:5000], blocks_of(io.BytesIO(text.encode()), "utf-8"), name, needs)
    sheet = sheet or find_table(read_text(text, decimal), name)
    if code_page:
        sheet.log.assume(
            f"{name} is not UTF-8, and is read as {code_page}.", "$encoding states another.", encoding=True
        )
    return sheet


def _check_lines(stream: IO[bytes]) -> None:
    stream.seek(0)
    feeds = returns = 0
    while block := stream.read(LONG):
        feeds += count_of(b"\n", block)
        returns += 0 if feeds else block.count(b"\r")
        check_size(max(feeds, returns) - 1)


def _read_long(blocks: Iterator[bytes], start: str, name: str, decimal: str | None) -> Sheet | None:
    """Return None where the `start` of the text does not settle its layout and its decimal mark."""
    head = "\n".join(start.split("\n", _HEAD_LINES)[:-1])
    if head.count("\n") < _FEWEST_LINES:
        return None
    grid = read_text(head, decimal)
    if len(grid.delimiter.encode()) != 1:  # its lines had to be rewritten
        return None
    layout = find_layout(grid)
    sample = [cell for i in layout.numeric for cell in grid.columns[i][layout.start :][:200]]
    if layout.start == len(grid.lines) or not (mark := decimal or decimal_mark(sample, grid.delimiter)):
        return None
    spaced = grid.delimiter == SPACES
    dialect = Dialect("\t" if spaced else grid.delimiter, mark, len(layout.headers), layout.numeric)

    def parts() -> Iterator[Cells]:
        line, first = 1, int(grid.lines[layout.start])
        for block in blocks:
            *skipped, block = block.split(b"\n", max(first - line, 0))
            line += len(skipped)
            if block:
                lines = np.arange(line, line + count_of(b"\n", block))
                yield parse_block(tabbed(block.decode(), head).encode() if spaced else block, lines, dialect)
                line += len(lines)

    return replace(read_rows(layout, parts(), name, mark), delimiter=grid.delimiter, decimal=mark)
