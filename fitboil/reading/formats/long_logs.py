"""Long logs, a block of lines at a time. Readings become floats at once: as text they take ten times the memory."""

import codecs
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING

import numpy as np

from fitboil.core.arrays import Array
from fitboil.reading.formats.text import SPACES, read_text, spaces_to_tabs, split_lines
from fitboil.reading.layout.table_bounds import find_layout, read_body
from fitboil.reading.numbers import decimal_mark
from fitboil.reading.sheet import MAX_ROWS, Cells, Sheet, check_size

if TYPE_CHECKING:
    import polars as pl

BLOCK = 1 << 22  # bytes
_HEAD_LINES, _FEWEST_LINES = 1000, 100


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str  # "point" or "comma"
    width: int
    numeric: Collection[int]
    quotes: bool = True


def read_long_log(start: str, blocks: Iterator[bytes], name: str, decimal: str | None) -> Sheet | None:
    """Read a table from its blocks. Return None if the `start` of its text does not settle its layout and decimals."""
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
    is_spaced = grid.delimiter == SPACES
    dialect = Dialect("\t" if is_spaced else grid.delimiter, mark, len(layout.headers), layout.numeric)

    def body() -> Iterator[Cells]:
        line, first = 1, int(grid.lines[layout.start])
        for block in blocks:
            *skipped, block = block.split(b"\n", max(first - line, 0))
            line += len(skipped)
            if block:
                lines = np.arange(line, line + _count_byte(b"\n", block))
                yield parse_block(spaces_to_tabs(block.decode(), head).encode() if is_spaced else block, lines, dialect)
                line += len(lines)

    return replace(read_body(layout, body(), name, mark), delimiter=grid.delimiter, decimal=mark)


def check_line_count(stream: IO[bytes], lines_per_byte: float) -> None:
    """Count the lines of a file that may have too many, so that it is refused at once and not after reading."""
    if stream.seek(0, io.SEEK_END) * lines_per_byte > MAX_ROWS / 2:
        stream.seek(0)
        feeds = returns = 0
        while block := stream.read(BLOCK):
            feeds += _count_byte(b"\n", block)
            returns += 0 if feeds else block.count(b"\r")
            check_size(max(feeds, returns) - 1)


def _count_byte(byte: bytes, block: bytes) -> int:
    """Count as `bytes.count` does, in a fraction of its time."""
    codes, step = np.frombuffer(block, np.uint8), 1 << 18  # so many stay in the processor's cache
    return sum(int(np.count_nonzero(codes[start : start + step] == byte[0])) for start in range(0, len(codes), step))


def read_blocks(stream: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Yield whole lines in UTF-8, a few megabytes at a time. Each ends in a line feed, perhaps after a return."""
    decoder, rest = codecs.getincrementaldecoder(encoding)("strict" if encoding == "utf-8" else "replace"), b""
    stream.seek(0)
    while raw := _read_block(stream):
        is_plain = encoding.startswith(("utf-8", "cp125")) and raw.isascii() and not decoder.getstate()[0]
        block = rest + (raw if is_plain else decoder.decode(raw).replace("\ufeff", "").encode())
        end = (block.rfind(b"\n") + 1) or (block.rfind(b"\r") + 1) or len(block)
        block, rest = block[:end], block[end:]
        if not block.endswith(b"\n") or _count_byte(b"\r", block) not in (0, _count_byte(b"\n", block)):
            block = re.sub(rb"\r*\n|\r", b"\n", block).removesuffix(b"\n") + b"\n"
        yield block
    if rest := rest.rstrip(b"\0\x1a\r"):
        yield rest.replace(b"\r", b"\n") + b"\n"


def _read_block(stream: IO[bytes]) -> bytes:
    """Look ahead for the end of a line, so that most blocks need no cutting, which would copy them."""
    start = stream.tell()
    stream.seek(start + BLOCK)
    size = BLOCK + len(stream.readline(10_000))
    stream.seek(start)
    return stream.read(size)


def parse_block(block: bytes, lines: Array, dialect: Dialect) -> Cells:
    """Parse by polars where every line is one row of the expected width, and otherwise cell by cell."""
    check_size(len(lines), dialect.width)
    if re.search(rb"[-+] +\d", block[:2000]):  # Graphtec writes +  25.3
        for padded in (f"{dialect.delimiter}{sign} ".encode() for sign in "+-"):
            while padded in block:
                block = block.replace(padded, padded[:-1])
    columns = _parse_by_polars(block, dialect)
    if columns and len(columns[0]) == len(lines):
        return Cells(columns, lines)
    grid = split_lines(block.decode().replace("\r", ""), dialect.delimiter, dialect.quotes)
    grid.columns += [np.full(len(grid.lines), "", dtype=object)] * (dialect.width - len(grid.columns))
    return Cells(grid.columns, lines[grid.lines - 1])


def _parse_by_polars(block: bytes, dialect: Dialect) -> list[Array] | None:
    import polars as pl

    delimiter, comma = dialect.delimiter, dialect.decimal == "comma"
    if dialect.quotes and f'{delimiter} "'.encode() in block[:2000]:
        return None  # polars would keep those quotes
    is_short = block.count(delimiter.encode(), 0, block.find(b"\n")) < dialect.width - 1
    if is_short:  # polars takes the width from the first line, so it is given an empty row of the full width
        block = delimiter.encode() * (dialect.width - 1) + b"\n" + block
    quote = '"' if dialect.quotes and b'"' in block else None
    # Beside decimal commas, polars would take the point in 1.000 for a decimal mark too.
    for floats in [()] if comma and b"." in block else [dialect.numeric, ()]:
        schema = {str(i): pl.Float64() if i in floats else pl.String() for i in range(dialect.width)}
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                block, has_header=False, schema=schema, separator=delimiter, decimal_comma=comma, quote_char=quote
            )
            return [_to_array(series, i in dialect.numeric, comma) for i, series in enumerate(frame[int(is_short) :])]
    return None


def _to_array(series: "pl.Series", is_numeric: bool, comma: bool) -> Array:
    """Return floats where a column of numbers has them, and elsewhere text."""
    if series.dtype.is_float():
        return series.to_numpy()
    texts = series.fill_null("").str.strip_chars_start(" ")
    if not is_numeric:
        return texts.to_numpy(writable=True)
    plain = texts.str.replace(".", "x", literal=True).str.replace(",", ".") if comma else texts
    numbers = plain.str.strip_chars().cast(float, strict=False)
    is_text = numbers.is_null() & (texts != "")
    if not is_text.any():
        return numbers.to_numpy()
    return np.where(is_text.to_numpy(), texts.to_numpy(), numbers.to_numpy().astype(object))
