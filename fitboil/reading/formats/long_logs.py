"""Long logs, a block of lines at a time. Readings become floats at once: as text they take ten times the memory."""

import codecs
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
from fitboil.reading.sheet import Cells, Sheet, check_size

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


def count_byte(sign: bytes, block: bytes) -> int:
    """Count as `bytes.count` does, in a fraction of its time."""
    signs, step = np.frombuffer(block, np.uint8), 1 << 18  # so many stay in the processor's cache
    return sum(int(np.count_nonzero(signs[start : start + step] == sign[0])) for start in range(0, len(signs), step))


def _read_block(stream: IO[bytes]) -> bytes:
    """Look ahead for the end of a line, so that most blocks need no cutting, which would copy them."""
    start = stream.tell()
    stream.seek(start + BLOCK)
    size = BLOCK + len(stream.readline(10_000))
    stream.seek(start)
    return stream.read(size)


def read_blocks(stream: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Yield whole lines in UTF-8, a few megabytes at a time. Each ends in a line feed, perhaps after a return."""
    decoder, rest = codecs.getincrementaldecoder(encoding)("strict" if encoding == "utf-8" else "replace"), b""
    while raw := _read_block(stream):
        is_plain = encoding.startswith(("utf-8", "cp125")) and raw.isascii() and not decoder.getstate()[0]
        block = rest + (raw if is_plain else decoder.decode(raw).replace("\ufeff", "").encode())
        end = (block.rfind(b"\n") + 1) or (block.rfind(b"\r") + 1) or len(block)
        block, rest = block[:end], block[end:]
        if not block.endswith(b"\n") or count_byte(b"\r", block) not in (0, count_byte(b"\n", block)):
            block = re.sub(rb"\r*\n|\r", b"\n", block).removesuffix(b"\n") + b"\n"
        yield block
    if rest := rest.rstrip(b"\0\x1a\r"):
        yield rest.replace(b"\r", b"\n") + b"\n"


def parse_block(block: bytes, lines: Array, dialect: Dialect) -> Cells:
    """Parse by polars where every line is one row of the expected width, and otherwise cell by cell."""
    check_size(len(lines), dialect.width)
    if re.search(rb"[-+] +\d", block[:2000]):  # Graphtec writes +  25.3
        for padded in (f"{dialect.delimiter}{sign} ".encode() for sign in "+-"):
            while padded in block:
                block = block.replace(padded, padded[:-1])
    columns = _by_polars(block, dialect)
    if columns and len(columns[0]) == len(lines):
        return Cells(columns, lines)
    grid = split_lines(block.decode().replace("\r", ""), dialect.delimiter, dialect.quotes)
    grid.columns += [np.full(len(grid.lines), "", dtype=object)] * (dialect.width - len(grid.columns))
    return Cells(grid.columns, lines[grid.lines - 1])


def _by_polars(block: bytes, dialect: Dialect) -> list[Array] | None:
    import polars as pl

    comma = dialect.decimal == "comma"
    if dialect.quotes and f'{dialect.delimiter} "'.encode() in block[:2000]:
        return None  # polars would keep those quotes
    ruler = dialect.delimiter.encode() * (dialect.width - 1) + b"\n"  # polars takes the width from the first line
    is_short = block.count(ruler[0], 0, block.find(b"\n")) < dialect.width - 1
    block = ruler + block if is_short else block
    # Beside decimal commas, polars would take the point in 1.000 for a decimal mark too.
    for floats in [()] if comma and b"." in block else [dialect.numeric, ()]:
        schema = {str(i): pl.Float64() if i in floats else pl.String() for i in range(dialect.width)}
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                block, has_header=False, schema=schema, separator=dialect.delimiter, decimal_comma=comma,
                quote_char='"' if dialect.quotes and b'"' in block else None,
            )[int(is_short) :]  # fmt: skip
            return [_column(series, i in dialect.numeric, comma) for i, series in enumerate(frame)]
    return None


def _column(series: "pl.Series", numeric: bool, comma: bool) -> Array:
    """Return floats where a column of numbers has them, and elsewhere text."""
    if series.dtype.is_float():
        return series.to_numpy()
    texts = series.fill_null("").str.strip_chars_start(" ")
    if not numeric:
        return texts.to_numpy(writable=True)
    plain = texts.str.replace(".", "x", literal=True).str.replace(",", ".") if comma else texts
    numbers = plain.str.strip_chars().cast(float, strict=False)
    others = numbers.is_null() & (texts != "")
    if not others.any():
        return numbers.to_numpy()
    return np.where(others.to_numpy(), texts.to_numpy(), numbers.to_numpy().astype(object))


def read_long_log(blocks: Iterator[bytes], start: str, name: str, decimal: str | None) -> Sheet | None:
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
                lines = np.arange(line, line + count_byte(b"\n", block))
                yield parse_block(spaces_to_tabs(block.decode(), head).encode() if spaced else block, lines, dialect)
                line += len(lines)

    return replace(read_body(layout, parts(), name, mark), delimiter=grid.delimiter, decimal=mark)


from fitboil.reading.sheet import compact  # noqa: E402, F401  # moved
