"""Delimited text as a grid."""

import csv
import gc
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice, zip_longest

import numpy as np

from fitboil.core.errors import FitboilError
from fitboil.reading.numbers import is_number
from fitboil.reading.sheet import MAX_LINE, Grid, check_size

SPACES = " "
_SAMPLE, _CHUNK = 400, 100_000
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[\[(][^\])]*[\])]+(?!\S))?')
_WAYS: tuple[Callable[[str], list[str]], ...] = (
    str.split,
    _WORD.findall,
    lambda line: re.split(r"\s{2,}|\t", line.strip()),
    lambda line: re.split(r"(?<=[\])])\s+", line.strip()),
)


def read_text(text: str, decimal: str | None) -> Grid:
    if len(text) > MAX_LINE and "\n" not in text[:MAX_LINE]:
        raise FitboilError(
            f"its first line is longer than the limit of {MAX_LINE:,} characters.", "Save it with one row a line."
        )
    if announced := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        return split_lines(text[announced.end() - 1 :], announced[1])
    delimiter = _delimiter(text, decimal)
    if delimiter != SPACES:
        check_size(text.count("\n") - 1, min((line.count(delimiter) + 1 for line in _sample(text)[-10:]), default=1))
        return split_lines(text, delimiter)
    grid = split_lines(tabbed(text, text), "\t")
    grid.delimiter = SPACES
    return grid


def _sample(text: str) -> list[str]:
    lines = [line for line in text[:400_000].split("\n")[:_SAMPLE] if len(line) < 100_000]
    return [line for line in lines if re.search(r"\d", line) and not line.lstrip().startswith("# ")]


def _delimiter(text: str, decimal: str | None) -> str:
    lines = _sample(_closed_up(text[:400_000]))[-40:]

    def numbers(delimiter: str) -> tuple[int, float]:
        """The lines that it splits into cells with a number among them, and the share of such cells."""
        rows = [
            line.split() if delimiter == SPACES else next(csv.reader([line], delimiter=delimiter)) for line in lines
        ]
        rows = [[cell for cell in row[:200] if cell.strip()] for row in rows]
        found = [[is_number(cell) and cell.strip()[-1] != "," for cell in row] for row in rows if len(row) > 1]
        return sum(map(any, found)), sum(sum(row) / len(row) for row in found)

    scores = {delimiter: numbers(delimiter) for delimiter in ("\t", ";", "|", ",", SPACES)}
    most = max(count for count, _ in scores.values())
    for delimiter in "\t;|":
        if scores[delimiter][0] > most / 2:
            return delimiter
    alone = sum(is_number(line) and not line.rstrip().endswith(",") for line in lines)
    if (
        alone > len(lines) / 2
        and (decimal == "comma" or scores[","][0] < alone / 2)
        and scores[SPACES][1] < 0.75 * alone
    ):
        return "\t"  # a single column
    return SPACES if scores[SPACES][1] > scores[","][1] else ","


def ways_to_split(line: str) -> list[list[str]]:
    """The cells of a header that may have been typed with another delimiter than its table's."""
    ways = [*(re.split(f"[{mark}]", line) for mark in ",;|"), *(way(line) for way in reversed(_WAYS))]
    words = line.split()[:12]
    ways += [[" ".join(words[:cut]), " ".join(words[cut:])] for cut in range(1, len(words))]
    return [[cell.strip().strip('"') for cell in cells] for cells in ways]


def tabbed(text: str, head: str) -> str:
    """Space-separated text with tabs between its cells, keeping headers like 'Heat flux (W/cm2)' whole.

    `head`, the start of the file, shows how many cells a row has.
    """
    ways = _WAYS
    rows = [line for line in _sample(_closed_up(head[:400_000])) if any(map(is_number, line.split()))]
    spaced = sum(not any(len(list(filter(is_number, cell.split()))) > 1 for cell in ways[2](row)) for row in rows)
    usual = ways[2] if spaced == len(rows) and all(len(ways[2](row)) > 1 for row in rows) else ways[1]
    width = Counter(len(usual(row)) for row in rows).most_common(1)[0][0]
    lines = []
    for line in _closed_up(text).split("\n"):
        cells = line.split()
        if len(cells) != width or "[" in line or "(" in line or '"' in line or cells[0] == "#":
            mark, bare = ("#", line.lstrip()[1:]) if line.lstrip().startswith("# ") else ("", line)
            tried = [way(bare) for way in (usual, *ways[1:], ways[0])]
            # A short row cannot say which of its cells is missing, so it stays in one piece and is excluded.
            cells = next(
                (c for c in tried if len(c) == width), tried[0] if len(tried[0]) > width else [" ".join(cells)]
            )
            if mark and not cells[0].startswith("#"):
                cells[0] = f"# {cells[0]}"
        lines.append("\t".join(cells))
    return "\n".join(lines)


def _closed_up(text: str) -> str:
    return re.sub(r"(?<=\d) *(?:±|\+/-) *(?=[\d.])", "±", text) if "±" in text or "+/-" in text else text


@contextmanager
def _without_collector() -> Iterator[None]:
    """Millions of short-lived lists make the garbage collector triple the reading time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def split_lines(text: str, delimiter: str, quotes: bool = True) -> Grid:
    quotes = quotes and '"' in text
    if quotes:
        text = re.sub(r"(?m)^\s*?#[ \t].*$", lambda comment: comment[0].replace('"', "″"), text)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
    )  # fmt: skip
    blocks: list[np.ndarray] = []
    lines: list[np.ndarray] = []
    widths: list[int] = []
    width = 0
    try:
        with _without_collector():
            while True:
                first = reader.line_num + 1
                if not (rows := list(islice(reader, _CHUNK))):
                    break
                spans = np.ones(len(rows), dtype=int)
                if reader.line_num + 1 - first != len(rows):
                    if any(_swallows_rows(cell, delimiter) for row in rows for cell in row):
                        return split_lines(text, delimiter, quotes=False)
                    spans += [sum(cell.count("\n") for cell in row) for row in rows]
                width = max(width, *map(len, rows))
                check_size(reader.line_num, width)
                widths = widths or [len(row) for row in rows[:1000]]
                lines.append(first + np.cumsum(spans) - spans)
                blocks.append(np.array(list(zip_longest(*rows, fillvalue="")), dtype=object).reshape(-1, len(rows)))
    except csv.Error as error:
        if quotes:
            return split_lines(text, delimiter, quotes=False)
        raise FitboilError(
            f"line {reader.line_num} cannot be read ({error}).", "Save the table as CSV or xlsx."
        ) from None
    columns = [
        np.concatenate([block[i] if i < len(block) else np.full(block.shape[1], "", dtype=object) for block in blocks])
        for i in range(width)
    ]
    return Grid(columns, np.concatenate(lines or [np.zeros(0, dtype=int)]), delimiter, widths)


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Whether a stray quote, such as a ditto mark, has taken rows of data into one cell."""
    return any(delimiter in line and any(map(is_number, line.split(delimiter))) for line in cell.split("\n")[1:])
