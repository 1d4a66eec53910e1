"""Finding the table in a grid: its header and units, and the rows that are not data."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.notices import Exclusion, Log
from fitboil.core.quantities import CURVE
from fitboil.core.units import find_unit
from fitboil.reading.formats.text import ways_to_split
from fitboil.reading.headers import header_quantity, split_bracket, split_factor
from fitboil.reading.layout.series import TextRow, is_filled, split_side_by_side, split_stacked_tables
from fitboil.reading.numbers import as_floats, is_missing, is_number, split_plus_minus
from fitboil.reading.sheet import RECALCULATE, UNSAVED, Cells, Sheet, join_blocks

_HEAD = 300  # rows, among which the header must lie
_SUMMARY = re.compile(
    r"(?i)\s*(?:grand )?(?:means?|averages?|avg|totals?|sum|std|st\.? ?dev|std\.? ?dev|sd|standard deviation|median|"
    r"min|max|minimum|maximum|count|mittelwert|summe|moyenne)\.?\s*:?\s*"
)
_RUN_HEADER = re.compile(r"(?i)^$|\b(?:run|trial|test|repeat|replicate|series|day|stat)")
_COMMENT = re.compile(r"\s*(?:#|//|%\s|!)")
_SENSOR = re.compile(r"(?!.*(?:m|ft|in)[23]$)[A-Za-z]+[ _]?\d+")
_GRAPHTEC_CHANNEL = re.compile(r"CH ?\d+")
_ESCAPED = re.compile(r"'+\s*[-=+@]")  # text that fitboil kept a spreadsheet from running as a formula
Row = list[Any]
LoggerHeading = tuple[int, int, list[str]]  # the row of names, the first row of readings, and the headers


class NoTableError(FitboilError):
    """The grid holds no numbers, as a workbook's sheet of notes does."""


@dataclass
class Layout:
    """Where the table lies in a grid, as the first rows show."""

    headers: list[str]
    start: int  # the first row of the grid that can hold data
    numeric: list[int]  # the columns of numbers
    width: int  # of the header
    above: list[tuple[int, list[str]]]  # the rows before the header, with their lines
    heading: list[Row] = field(default_factory=list)  # the rows of the header, which may come again further down
    units: list[str] | None = None  # where they have a row of their own
    note: str = ""


def find_table(grid: Cells, name: str) -> Sheet:
    layout = find_layout(grid)
    body = Cells([column[layout.start :] for column in grid.columns], grid.lines[layout.start :])
    sheet = read_body(layout, [body], name)
    sheet.hidden_columns = [header for i, header in enumerate(layout.headers) if i in grid.hidden_columns]
    return replace(sheet, delimiter=grid.delimiter, decimal=grid.decimal, hidden=grid.hidden)


def find_layout(grid: Cells) -> Layout:
    head = [list(row) for row in zip(*(column[:_HEAD] for column in grid.columns), strict=True)]
    texts = [_texts(row) for row in head]

    def remarks(end: int) -> list[tuple[int, list[str]]]:
        return [(int(grid.lines[i]), _texts(head[i])) for i in range(end) if _filled(head[i])]

    if heading := _campbell_heading(texts) or _keysight_heading(texts) or _graphtec_heading(texts):
        first, start, headers = heading
        return Layout(headers, start, _numeric_columns(head[start:]), len(headers), remarks(first), head[:start])
    numeric = _numeric_columns(head)
    top, start = _locate_table(head, numeric)
    width = grid.widths[top] if top is not None and grid.widths else len(grid.columns)
    if top is None and _split_header(head[:start], numeric):
        top, start = _locate_table(head, numeric)
    first = start if top is None else top
    layout = Layout([], start, numeric, width, remarks(first))
    if any(is_number(cell) for row in head[:first] for cell in row):
        layout.note = f"The table starts on line {grid.lines[first]}; what stands above it is not read."
    if top is None:  # the columns are numbered, except for a digitiser's X and Y
        is_pair = len(numeric) == len({i for row in head[start:] for i in _filled(row)}) == 2
        names = dict(zip(numeric, "XY", strict=True)) if is_pair else {}
        layout.headers = [names.get(i, str(i + 1)) for i in range(len(head[start]))]
    else:
        _read_header(layout, head, top)
    return layout


def _campbell_heading(rows: list[list[str]]) -> LoggerHeading | None:
    """A TOA5 file begins with rows for the station, the names, the units, and how each field was processed."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    for place, station in enumerate(filled[:-4]):
        if rows[station][0] == "TOA5":
            top, units, processing = filled[place + 1 : place + 4]
            headers = _with_units(rows[top], ["" if unit in ("TS", "RN") else unit for unit in rows[units]])
            return top, processing + 1, headers
    return None


def _keysight_heading(rows: list[list[str]]) -> LoggerHeading | None:
    """BenchLink and BenchVue put a table of the channels' settings above, which can be longer than the log."""
    for top, row in enumerate(rows):
        first = [cell.casefold() for cell in row[:2]]
        if first in (["scan", "time"], ["sweep #", "time"]):
            return top, top + 1, row
        if first[0].startswith("scan sweep time"):  # marked (Sec), though it holds dates
            return top, top + 1, ["Scan Sweep Time", *row[1:]]
    return None


def _graphtec_heading(rows: list[list[str]]) -> LoggerHeading | None:
    """The GL series has a number, a stamp, and CH1 onwards, with signal names above and perhaps units below."""
    for top, (row, below) in enumerate(pairwise(rows[:-1])):
        if row[0].upper() in ("NO.", "NUMBER", "番号") and any(map(_GRAPHTEC_CHANNEL.fullmatch, row[2:5])):
            signals = {above[0]: above[1] for above in reversed(rows[:top]) if _GRAPHTEC_CHANNEL.fullmatch(above[0])}
            named = {key: name for key, name in signals.items() if name and not _GRAPHTEC_CHANNEL.fullmatch(name)}
            names = [f"{name} <{named[name]}>" if name in named else name for name in row]
            if below[0].upper() in ("NO.", "") and any(below):
                units = [unit if name.startswith("CH") else "" for name, unit in zip(row, below, strict=True)]
                return top, top + 2, _with_units(names, units)
            if signals:
                return top, top + 1, names
    return None


def _filled(row: Row) -> list[int]:
    return [i for i, cell in enumerate(row) if not isinstance(cell, str) or cell.strip()]


def _texts(row: Row) -> list[str]:
    """Return the cells as tidy text, without a comment mark before the first."""
    texts = [" ".join((cell if isinstance(cell, str) else f"{cell:g}").split()) for cell in row]
    return [re.sub(r"^(?:#+|//|%\s)\s*(?=\S)", "", texts[0]), *texts[1:]]


def _numeric_columns(head: list[Row]) -> list[int]:
    """Return the commonest set of columns that hold numbers, with a preference for larger sets."""
    patterns = Counter(tuple(i for i, cell in enumerate(row) if is_number(cell)) for row in head[-60:])
    del patterns[()]
    if not patterns:
        if any(UNSAVED in row for row in head):
            raise NoTableError(f"each of its numbers is {UNSAVED}.", RECALCULATE)
        raise NoTableError("no table of numbers was found in it. It needs a header row and rows of numbers below.")
    return list(max(patterns, key=lambda pattern: patterns[pattern] * len(pattern) ** 1.5))


def _is_heading(row: Row, numeric: list[int]) -> bool:
    """Whether the row has words over the columns of numbers."""
    words = sum(isinstance(row[i], str) and not is_number(row[i]) and not is_missing(row[i]) for i in numeric)
    if words < max(min(2, len(numeric)), len(numeric) / 3):
        return False
    numbers = sum(is_number(row[i]) and str(row[i]).strip() != "1" for i in numeric)
    known = sum(bool(header_quantity(cell)) for cell in row if isinstance(cell, str) and cell)
    return not numbers or (known >= 2 and words > numbers)


def _is_units(row: Row, numeric: list[int]) -> bool:
    texts = _texts(row)
    cells = [texts[i] for i in numeric if texts[i] not in ("", "1")]
    if any(is_number(cell) or header_quantity(cell) in ("q", "dT", "T_wall", "Ra", "p") for cell in cells):
        return False
    words = [cell for cell in cells if not is_missing(cell)]
    # T1 and A2 name sensors, though they could be powers of the tesla and the ampere.
    units = [word for word in words if word[0] in "[(" or (not _SENSOR.fullmatch(word) and find_unit(word.strip("[]")))]
    return len(units) >= max(1, len(words) / 2)


def _locate_table(head: list[Row], numeric: list[int]) -> tuple[int | None, int]:
    """Return the header row, if there is one, and the first row of numbers. Settings above are passed over."""
    blocks: list[tuple[list[int], list[int]]] = [([], [])]  # rows of words, and the rows of numbers under them
    for index, row in enumerate(head):
        numbers = sum(is_number(row[i]) for i in numeric)
        if _is_heading(row, numeric):
            if blocks[-1][1]:
                blocks.append(([], []))
            blocks[-1][0].append(index)
        elif numbers == len(numeric) or (numbers > len(numeric) / 2 and not _COMMENT.match(str(row[0]))):
            blocks[-1][1].append(index)
    for headings, rows in blocks:
        names_curve = any(header_quantity(text) in CURVE for index in headings for text in _texts(head[index]))
        if headings and rows and (len(rows) >= 3 or names_curve):
            break
    else:
        headings, rows = max(blocks, key=lambda block: len(block[1]))
    return _choose_header_row(head, headings, numeric) if headings else None, rows[0] if rows else len(head)


def _choose_header_row(head: list[Row], headings: list[int], numeric: list[int]) -> int:
    """Choose the row that names most known quantities, else the last that has units under it, else the last."""
    named = [i for i in headings if i == headings[0] or not _is_units(head[i], numeric)]
    known = {i: len(set(map(header_quantity, _texts(head[i]))) - {None}) for i in named}
    over_units = [i for i in named if i + 1 in headings and i + 1 not in named and len(_filled(head[i])) > 1]
    sensors = set(filter(_SENSOR.fullmatch, _texts(head[named[-1]])))
    over_units = [i for i in over_units if not sensors & set(_texts(head[i + 1]))]  # that is a table of channels
    if over_units and max(known.values()) < 2:
        return over_units[-1]
    named = [i for i in named if not _COMMENT.match(str(head[i][0]))] or named
    return max(named, key=lambda i: (max(known[i], 1), i))


def _split_header(above: list[Row], numeric: list[int]) -> bool:
    """Split, in place, a header and its units that came as one cell each, for want of the table's delimiter."""
    changed = False
    for row in [row for row in above if _filled(row)][-2:]:
        ways = ways_to_split(_texts(row)[0]) if _filled(row) == [0] else []
        for cells in (cells for cells in ways if numeric[-1] < len(cells) <= len(row)):
            split = cells + [""] * (len(row) - len(cells))
            named = sum(bool(header_quantity(cell) or split_bracket(cell)[1]) for cell in cells)
            if not any(map(is_number, cells)) and (named >= 2 or _is_units(split, numeric)):
                row[:], changed = split, True
                break
    return changed


def _read_header(layout: Layout, head: list[Row], top: int) -> None:
    """Complete the layout from the header in row `top`, and from any rows of units and of powers of ten under it."""
    headers, end = _texts(head[top]), top + 1
    below = next((i for i in range(top + 1, len(head)) if _filled(head[i])), top)
    if _is_units(head[below], layout.numeric):
        layout.units = _texts(head[below])
        headers, end = _with_units(headers, layout.units), below + 1
        while end < layout.start and _is_heading(head[end], layout.numeric):  # such as each sensor's type
            end += 1
    layout.headers, layout.start, layout.heading = headers, end, head[top:end]
    for place in [end - 1, end] if end - top >= 3 else [end]:  # the powers are the header's last row, or the next
        cells = _texts(head[place]) if place < len(head) else []
        factors = [split_factor(f"q {cell}") for cell in cells if cell]
        if factors and all(factor and factor.rest == "q" for factor in factors) and not any(map(is_number, cells)):
            layout.headers = [f"{header} {cell}".strip() for header, cell in zip(headers, cells, strict=True)]
            layout.start, layout.heading = place + 1, head[top : place + 1]
            return


def _with_units(names: list[str], units: list[str]) -> list[str]:
    headers = []
    for name, cell in zip(names, units, strict=True):
        before, inside = split_bracket(cell)
        unit = cell if before or inside is None else inside
        headers.append(name if unit.casefold() in ("", "-", "unit", "units", name.casefold()) else f"{name} [{unit}]")
    return headers


def read_body(layout: Layout, blocks: Iterable[Cells], name: str, decimal: str | None = None) -> Sheet:
    """Make a sheet of these blocks of a table's body. With a `decimal` mark, its numbers are kept as floats."""
    log, text_rows = Log(), list[TextRow]()
    if layout.note:
        log.assume(layout.note)

    def data_in(block: Cells) -> Cells:
        keep = _data_rows(block, layout, log, text_rows)
        columns = [column if keep.all() else column[keep] for column in block.columns[: len(layout.headers)]]
        for i, column in enumerate(columns):
            if i not in layout.numeric:
                columns[i] = _unescape(column)
            elif decimal:
                columns[i] = as_floats(column, decimal)
        return Cells(columns, block.lines[keep])

    body = join_blocks(map(data_in, blocks))
    above = layout.above[-1][1] if layout.above else []
    titles = list(filter(None, above))
    sheet = Sheet(name, list(_unescape(np.array(layout.headers, dtype=object))), body.columns, body.lines, log=log)
    sheet.remarks = [*layout.above, *[(row.line, row.cells) for row in text_rows if not row.headers][:_HEAD]]
    uncommented = [row for row in text_rows if not row.is_comment]
    sheet = split_stacked_tables(sheet, uncommented, titles[0] if len(titles) == 1 else "")
    log.excluded.sort(key=lambda row: row.row)
    if not len(sheet.rows):
        cause = f": on line {log.excluded[0].row}, {log.excluded[0].reason}" if log.excluded else ""
        raise FitboilError(f"it has no row of data{cause}.", "Check the delimiter and the decimal mark.")
    return split_plus_minus(sheet if len(sheet.headers) > len(layout.headers) else split_side_by_side(sheet, above))


def _unescape(cells: Array) -> Array:
    if "'" not in _initials(cells):
        return cells
    return np.array([cell[1:] if type(cell) is str and _ESCAPED.match(cell) else cell for cell in cells], dtype=object)


def _initials(cells: Array) -> set[str]:
    """Return the first characters of a column's cells, which spare a long column of stamps any closer look."""
    return set(np.unique(cells.astype("<U1").view("<u4")).view("<U1"))


def _data_rows(block: Cells, layout: Layout, log: Log, text_rows: list[TextRow]) -> Array:
    """Mark the rows to keep. The others are blank, or excluded, or go to `text_rows` if they hold only words."""
    keep, first = np.ones(len(block.lines), dtype=bool), block.columns[0][:_HEAD]
    marks_are_labels = sum(bool(_COMMENT.match(str(cell))) for cell in first) > len(first) / 2  # as in #1, #2
    heading = list(map(_folded_words, layout.heading))
    groups = _groups_named_like_summaries(block, layout, log)
    for i in _suspect_rows(block, layout):
        row, line = [column[i] if column[i] == column[i] else "" for column in block.columns], int(block.lines[i])
        is_comment = _COMMENT.match(str(row[0])) and not is_missing(row[0]) and not marks_are_labels
        reason = "it is commented out" if is_comment else _reason_to_exclude(row, layout, groups)
        words, keep[i] = _folded_words(row), False
        if any(is_number(row[j]) for j in layout.numeric):
            keep[i] = not reason
            if reason:
                log.excluded.append(Exclusion(line, reason))
        elif words in heading[:1]:
            text_rows.append(TextRow(line, _texts(row), layout.headers))
        elif is_comment:
            text_rows.append(TextRow(line, _texts(row), [], is_comment=True))
        elif words and words not in heading:
            if (headers := _other_headers(row, layout, line)) or not reason:
                text_rows.append(TextRow(line, _texts(row), headers))
            else:
                log.excluded.append(Exclusion(line, reason))
    return keep


def _folded_words(row: Row) -> list[str]:
    return [text.casefold() for text in _texts(row) if text]


def _suspect_rows(block: Cells, layout: Layout) -> list[int]:
    """List the rows that may not be data. Only these are looked at one by one, which keeps a long log quick."""
    first = block.columns[layout.numeric[0]]
    if first.dtype == object:
        rows = {i for i, cell in enumerate(first) if type(cell) is str and not cell.lstrip("+- ")[:1].isdigit()}
    else:
        rows = set(np.flatnonzero(np.isnan(first)).tolist())
    floats = [block.columns[i] for i in layout.numeric if block.columns[i].dtype != object]
    if rows and floats and layout.numeric[0]:
        # A row with a number in another column is no heading, even if its first channel is dead.
        has_number = np.logical_or.reduce(np.isfinite(floats))
        rows = {i for i in rows if not has_number[i] or (isinstance(first[i], str) and not is_missing(first[i]))}
    for index, column in enumerate(block.columns):
        if index >= layout.width:
            rows.update(np.flatnonzero(is_filled(column)).tolist())
        elif index not in layout.numeric:
            rows.update(_marked_rows(column, comments=index == 0))
    return sorted(rows)


def _marked_rows(labels: Array, comments: bool) -> list[int]:
    """List the rows labelled as a summary, or perhaps as a comment. A mark on half the rows is an ordinary label."""
    if all(map(str.isdigit, _initials(labels))):
        return []
    words = [cell for cell in set(labels) if isinstance(cell, str) and cell and not cell[0].isdigit()]
    marks = {word for word in words if _SUMMARY.fullmatch(word) or (comments and _COMMENT.match(word))}
    rows = [i for i, cell in enumerate(labels) if cell in marks] if marks else []
    return rows if len(rows) < len(labels) / 2 else []


def _groups_named_like_summaries(block: Cells, layout: Layout, log: Log) -> set[str]:
    """A surface called 'average' has row after row. So has the mean of several runs, which stays a summary."""
    groups = set()
    for index, header in enumerate(layout.headers):
        if index not in layout.numeric and not _RUN_HEADER.search(header):
            cells = block.columns[index]
            thrice_running = set(cells[2:][(cells[2:] == cells[1:-1]) & (cells[2:] == cells[:-2])])
            for label in sorted(cell for cell in thrice_running if isinstance(cell, str) and _SUMMARY.fullmatch(cell)):
                log.assume(f"{brief(label)} under {brief(header)} labels row after row, so those are data, not totals.")
                groups.add(label)
    return groups


def _reason_to_exclude(row: Row, layout: Layout, groups: set[str]) -> str:
    for cell in row:
        if isinstance(cell, str) and cell not in groups and _SUMMARY.fullmatch(cell):
            return f"it is a summary row ({brief(cell)})"
    if any(is_number(cell) for cell in row[layout.width :]):
        return "it has more cells than the header, as when a number holds an unquoted comma"
    return ""


def _other_headers(row: Row, layout: Layout, line: int) -> list[str]:
    """Return the headers in a row of words, if it may start another series. Another table is refused."""
    numeric, names = layout.numeric, _texts(row)[: len(layout.headers)]
    if not _is_heading(row, numeric):
        return []
    if _is_units(row, numeric) or sum(bool(header_quantity(name)) for name in names) >= min(2, len(numeric)):
        cause = f"line {line} starts a second table, with other headers or units."
        raise FitboilError(cause, "Give each table a file or sheet of its own.")
    if len(numeric) < 2 or sum(bool(names[i]) for i in numeric) < len(numeric) - 1:
        return []
    return _with_units(names, layout.units) if layout.units else names
