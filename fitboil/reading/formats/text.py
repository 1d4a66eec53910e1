"""Text as a grid of cells: delimited, spaced, or as a serial monitor saves it ('14:00:00.100 -> T1:109.5,T2:112')."""

import csv
import gc
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice, zip_longest
from typing import Final

import numpy as np

from fitboil.core.errors import FitboilError
from fitboil.reading.numbers import is_missing, is_number
from fitboil.reading.sheet import Cells, check_size

MAX_LINE = 1_000_000
SPACES = " "
_CHUNK = 100_000  # rows
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[\[(][^\])]*[\])]+(?!\S))?')  # with any unit in brackets after it
# The time that begins each line, as the Arduino IDE, PlatformIO and Tera Term write it.
_STAMP = re.compile(r"(?m)^(?:\[?((?:\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d(?:\.\d+)?)(?: -?> ?|\] ))?")
_LABEL = re.compile(r"(?:^|[\s,;|]+)([^\W\d]\w*(?: \d+)?(?: ?[(\[][^)\]]*[)\]])?)\s*[:=]\s*")


def read_text(text: str, decimal: str | None) -> Cells:
    """Split a text into cells. It is from a serial monitor if most lines begin with a stamp, or label each value."""
    if len(text) > MAX_LINE and "\n" not in text[:MAX_LINE]:
        cause = f"its first line is longer than the limit of {MAX_LINE:,} characters."
        raise FitboilError(cause, "Save it with one row a line.")
    sample = _sample(text)[-40:]
    is_stamped = sum(map(bool, _STAMP.findall("\n".join(sample)))) > len(sample) / 2
    is_labelled = sum(bool(_labelled_values(_STAMP.sub("", line))) for line in sample) > 0.8 * len(sample)
    if not is_stamped and not is_labelled:
        return _read_delimited(text, decimal)
    printed = _STAMP.sub("", text)
    grid = _read_labelled(printed) if is_labelled else _read_delimited(printed, "point")
    if is_stamped:
        stamps = np.array(["", *_STAMP.findall(text)], dtype=object)[grid.lines]
        has_numbers = [any(map(is_number, row)) for row in zip(*grid.columns, strict=True)]
        grid.columns.append(np.where(has_numbers, stamps, ""))  # last, so that the printed columns keep their numbers
    return Cells(grid.columns, grid.lines, decimal="point")


def _sample(text: str) -> list[str]:
    """Return those of the first lines that hold a digit and are no comments."""
    lines = [line for line in text[:400_000].split("\n")[:400] if len(line) < 100_000]
    return [line for line in lines if re.search(r"\d", line) and not line.lstrip().startswith("# ")]


def _labelled_values(line: str) -> dict[str, str]:
    before, *pieces = _LABEL.split(line.strip(" \t,;")[:5000])
    values = dict(zip(pieces[::2], pieces[1::2], strict=True))
    return values if not before and all(is_number(cell) or is_missing(cell) for cell in values.values()) else {}


def _read_labelled(text: str) -> Cells:
    """Start a new row whenever a label comes again, since a sketch may print each value on a line of its own."""
    rows: list[dict[str, str]] = []
    lines = [0]  # the header is on no line of the file
    for number, values in enumerate(map(_labelled_values, text.split("\n")), start=1):
        if rows and rows[-1].keys().isdisjoint(values):
            rows[-1] |= values
        elif values:
            rows.append(values)
            lines.append(number)
    labels = list(dict.fromkeys(label for row in rows for label in row))
    check_size(len(rows), len(labels))
    columns = [np.array([label, *(row.get(label, "") for row in rows)], dtype=object) for label in labels]
    return Cells(columns, np.array(lines))


def _read_delimited(text: str, decimal: str | None) -> Cells:
    if announced := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        return split_lines(text[announced.end() - 1 :], announced[1])
    if _has_commas_of_both_kinds(text, decimal):
        return replace(split_lines(text.replace(", ", "\t"), "\t"), delimiter=", ")
    delimiter = _find_delimiter(text, decimal)
    text = _with_row_name_header(text, delimiter)
    if delimiter == SPACES:
        return replace(split_lines(spaces_to_tabs(text, text), "\t"), delimiter=SPACES)
    check_size(text.count("\n") - 1, min((line.count(delimiter) + 1 for line in _sample(text)[-10:]), default=1))
    return split_lines(text, delimiter)


def _has_commas_of_both_kinds(text: str, decimal: str | None) -> bool:
    """Whether cells are separated by a comma and a space, and have decimal commas, as in '5,0013, 19,0004'."""
    rows = [line.split(", ") for line in _sample(text)[-40:]]
    number = re.compile(r"\s*-?\d+,\d+(?:[eE][-+]?\d+)?\s*")
    counts = [sum(bool(number.fullmatch(cell)) for cell in row) for row in rows if len(row) > 1]
    least = 1 if decimal == "comma" else 2
    return decimal != "point" and sum(count >= least for count in counts) > len(rows) / 2


def _with_row_name_header(text: str, delimiter: str) -> str:
    """Add the empty header that R's write.table leaves out above its quoted row names."""
    lines = [line.rstrip(" ") for line in text[:100_000].split("\n")[:6] if line.strip()]
    name = r'"\d+",' if delimiter == "," else '"'  # otherwise the spare cell may come from a decimal comma
    if len(lines) < 2 or lines[0][0] + lines[0][-1] != '""' or not all(re.match(name, line) for line in lines[1:]):
        return text
    header, *rows = csv.reader(lines, delimiter=delimiter)
    return f'""{delimiter}{text}' if all(len(row) == len(header) + 1 and row[-1] for row in rows) else text


def _find_delimiter(text: str, decimal: str | None) -> str:
    lines = _sample(_close_up_errors(text[:400_000]))[-40:]
    scores = {delimiter: _score(lines, delimiter) for delimiter in ("\t", ";", "|", ",", SPACES)}
    most = max(count for count, _ in scores.values())
    for delimiter in "\t;|":
        if scores[delimiter][0] > most / 2:
            return delimiter
    lone_numbers = sum(is_number(line) and not line.rstrip().endswith(",") for line in lines)
    has_no_commas = decimal == "comma" or scores[","][0] < lone_numbers / 2
    if lone_numbers > len(lines) / 2 and has_no_commas and scores[SPACES][1] < 0.75 * lone_numbers:
        return "\t"  # a single column
    return SPACES if scores[SPACES][1] > scores[","][1] else ","


def _score(lines: list[str], delimiter: str) -> tuple[int, float]:
    """Count the lines that a delimiter splits into cells with a number among them, and sum their shares of numbers."""
    rows = [line.split() if delimiter == SPACES else next(csv.reader([line], delimiter=delimiter)) for line in lines]
    rows = [[cell for cell in row[:200] if cell.strip()] for row in rows]
    is_numeric = [[is_number(cell) and cell.strip()[-1] != "," for cell in row] for row in rows if len(row) > 1]
    return sum(map(any, is_numeric)), sum(sum(row) / len(row) for row in is_numeric)


def _split_at_wide_gaps(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line.strip())


def _split_after_brackets(line: str) -> list[str]:
    return re.split(r"(?<=[\])])\s+", line.strip())


def _close_up_errors(text: str) -> str:
    """Write '7.1 ± 0.2' without spaces, so that it stays one cell."""
    return re.sub(r"(?<=\d) *(?:±|\+/-) *(?=[\d.])", "±", text) if "±" in text or "+/-" in text else text


def ways_to_split(line: str) -> list[list[str]]:
    """List the ways to split a header that may have been typed with another delimiter than its table's."""
    words = line.split()[:12]
    ways = [line.split(delimiter) for delimiter in ",;|"]
    ways += [_split_after_brackets(line), _split_at_wide_gaps(line), _WORD.findall(line), line.split()]
    ways += [[" ".join(words[:cut]), " ".join(words[cut:])] for cut in range(1, len(words))]
    return [[cell.strip().strip('"') for cell in cells] for cells in ways]


def spaces_to_tabs(text: str, head: str) -> str:
    """Put tabs between the cells of space-separated text, keeping headers like 'Heat flux (W/cm2)' whole.

    `head`, the start of the file, shows how many cells a row has.
    """
    rows = [line for line in _sample(_close_up_errors(head[:400_000])) if any(map(is_number, line.split()))]
    split = _split_at_wide_gaps if all(map(_has_wide_gaps, rows)) else _WORD.findall
    width = Counter(len(split(row)) for row in rows).most_common(1)[0][0]
    return "\n".join("\t".join(_spaced_cells(line, width, split)) for line in _close_up_errors(text).split("\n"))


def _has_wide_gaps(line: str) -> bool:
    cells = _split_at_wide_gaps(line)
    return len(cells) > 1 and all(sum(map(is_number, cell.split())) <= 1 for cell in cells)


def _spaced_cells(line: str, width: int, usual: Callable[[str], list[str]]) -> list[str]:
    """Split a line in the first way that gives `width` cells, beginning with the file's `usual` way."""
    words = line.split()
    if len(words) == width and words[0] != "#" and not ("[" in line or "(" in line or '"' in line):
        return words
    is_comment = line.lstrip().startswith("# ")
    text = line.lstrip()[1:] if is_comment else line
    tried = [usual(text), _WORD.findall(text), _split_at_wide_gaps(text), _split_after_brackets(text), text.split()]
    # A short row cannot say which of its cells is missing, so it stays in one piece and is excluded.
    misfit = tried[0] if len(tried[0]) > width else [" ".join(words)]
    cells = next((cells for cells in tried if len(cells) == width), misfit)
    return [f"# {cells[0]}", *cells[1:]] if is_comment and not cells[0].startswith("#") else cells


@contextmanager
def without_collector() -> Iterator[None]:
    """Pause the garbage collector, which triples the time of reading that makes millions of short-lived lists."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@without_collector()
def split_lines(text: str, delimiter: str, quotes: bool = True) -> Cells:
    """Split text at a known delimiter. If its quotes turn out to be stray marks, it is read again without quoting."""
    quotes = quotes and '"' in text
    if quotes:
        text = re.sub(r"(?m)^\s*?#[ \t].*$", lambda comment: comment[0].replace('"', "″"), text)
    quoting: Final = csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    blocks, lines, first, width = [], [np.zeros(0, dtype=int)], 1, 0
    widths: list[int] = []
    try:
        while rows := list(islice(reader, _CHUNK)):
            spans = np.ones(len(rows), dtype=int)
            if reader.line_num + 1 - first != len(rows):  # some quoted cells span several lines
                if any(_swallows_rows(cell, delimiter) for row in rows for cell in row):
                    return split_lines(text, delimiter, quotes=False)
                spans += [sum(cell.count("\n") for cell in row) for row in rows]
            width = max(width, *map(len, rows))
            check_size(reader.line_num, width)
            widths = widths or [len(row) for row in rows[:1000]]
            lines.append(first + np.cumsum(spans) - spans)
            blocks.append(np.array(list(zip_longest(*rows, fillvalue="")), dtype=object).reshape(-1, len(rows)))
            first = reader.line_num + 1
    except csv.Error as error:
        if quotes:
            return split_lines(text, delimiter, quotes=False)
        cause = f"line {reader.line_num} cannot be read ({error})."
        raise FitboilError(cause, "Save the table as CSV or xlsx.") from None
    columns = [
        np.concatenate([block[i] if i < len(block) else np.full(block.shape[1], "", dtype=object) for block in blocks])
        for i in range(width)
    ]
    return Cells(columns, np.concatenate(lines), delimiter, widths)


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Whether a stray quote, such as a ditto mark, has taken rows of data into one cell."""
    return any(delimiter in line and any(map(is_number, line.split(delimiter))) for line in cell.split("\n")[1:])
