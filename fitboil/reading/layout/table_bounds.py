"""Finding the table in a grid: its header and units, and the rows that are not data."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.messages import Message
from fitboil.core.notices import Exclusion, Log
from fitboil.core.quantities import CURVE
from fitboil.core.units import find_unit
from fitboil.reading.formats.text import ways_to_split
from fitboil.reading.headers import header_quantity, split_bracket, split_factor
from fitboil.reading.layout.series import TextRow, is_filled, split_side_by_side, split_stacked_tables
from fitboil.reading.numbers import as_floats, is_missing, is_number, split_plus_minus
from fitboil.reading.sheet import RECALCULATE, UNSAVED, Cells, Sheet, join_blocks

_HEAD = 300
_SUMMARY = re.compile(
    r"(?i)\s*(?:grand )?(?:means?|averages?|avg|totals?|sum|std|st\.? ?dev|std\.? ?dev|sd|standard deviation|median|"
    r"min|max|minimum|maximum|count|mittelwert|summe|moyenne)\.?\s*:?\s*"
)
_OF_RUNS = re.compile(r"(?i)^$|\b(?:run|trial|test|repeat|replicate|series|day|stat)")
_COMMENT = re.compile(r"\s*(?:#|//|%\s|!)")
_SENSOR = re.compile(r"(?!.*(?:m|ft|in)[23]$)[A-Za-z]+[ _]?\d+")
_SHIELDED = re.compile(r"'+\s*[-=+@]")  # text that fitboil kept a spreadsheet from running as a formula
Row = list[Any]
_GRAPHTEC_CHANNEL = re.compile(r"CH ?\d+")
Rows = list[list[str]]


class NoTableError(FitboilError):
    """The grid holds no numbers, as a workbook's sheet of notes does."""


@dataclass(frozen=True)
class Layout:
    headers: list[str]
    start: int  # the first row of the grid that can hold data
    numeric: list[int]  # the columns of numbers
    width: int  # of the header
    heading: list[Row]  # the rows that make up the header, which may come again further down
    units: list[str] | None = None  # where they have a row of their own
    above: Sequence[tuple[int, list[str]]] = ()  # the rows before the header, with their lines
    note: str = ""


def find_table(grid: Cells, name: str) -> Sheet:
    layout = find_layout(grid)
    body = Cells([column[layout.start :] for column in grid.columns], grid.lines[layout.start :])
    sheet = replace(read_body(layout, [body], name), delimiter=grid.delimiter, decimal=grid.decimal, hidden=grid.hidden)
    return replace(
        sheet, hidden_columns=[header for i, header in enumerate(layout.headers) if i in grid.hidden_columns]
    )


def find_layout(grid: Cells) -> Layout:
    head = [list(row) for row in zip(*(column[:_HEAD] for column in grid.columns), strict=True)]
    if logged := logger_heading([_names(row) for row in head]):
        headers = _with_units(logged.names, logged.units) if logged.units else logged.names
        numeric, repeated = _numeric_columns(head[logged.start :]), head[: logged.start]
        return Layout(headers, logged.start, numeric, len(headers), repeated, above=_remarks(grid, head[: logged.top]))
    numeric = _numeric_columns(head)
    top, start = _locate(head, numeric)
    width = grid.widths[top] if top is not None and grid.widths else len(grid.columns)
    if top is None and _split_header(head[:start], numeric):
        top, start = _locate(head, numeric)
    first = start if top is None else top
    skipped = any(is_number(cell) for row in head[:first] for cell in row)
    note = f"The table starts on line {grid.lines[first]}; what stands above it is not read." if skipped else ""
    layout = Layout([], start, numeric, width, [], above=_remarks(grid, head[:first]), note=note)
    if top is None:
        return replace(layout, headers=_numbered(head[start:], numeric))
    return _with_factors(_with_header(layout, head, top), head)


def _remarks(grid: Cells, rows: list[Row]) -> list[tuple[int, list[str]]]:
    return [(int(line), _names(row)) for line, row in zip(grid.lines, rows, strict=False) if _filled(row)]


def _with_header(layout: Layout, head: list[Row], top: int) -> Layout:
    start, numeric = layout.start, layout.numeric
    below = next((i for i in range(top + 1, len(head)) if _filled(head[i])), top)
    if not _is_units(head[below], numeric):
        return replace(layout, headers=_names(head[top]), start=top + 1, heading=[head[top]])
    units = _names(head[below])
    # Further rows of words under the units, such as each sensor's type, belong to the header too.
    end = next((i for i in range(below + 1, start) if not _is_heading(head[i], numeric)), max(start, below + 1))
    return replace(layout, headers=_with_units(_names(head[top]), units), start=end, heading=head[top:end], units=units)


def _with_factors(layout: Layout, head: list[Row]) -> Layout:
    """Add to the headers a row of powers of ten, which is the last of the header or stands just under it."""
    for place in [layout.start - 1, layout.start] if len(layout.heading) >= 3 else [layout.start]:
        cells = _names(head[place]) if place < len(head) else []
        factors = [split_factor(f"q {cell}") for cell in cells if cell]
        if factors and all(factor and factor.rest == "q" for factor in factors) and not any(map(is_number, cells)):
            headers = [f"{header} {cell}".strip() for header, cell in zip(layout.headers, cells, strict=True)]
            return replace(layout, headers=headers, start=place + 1, heading=[*layout.heading, head[place]])
    return layout


def _numbered(rows: list[Row], numeric: list[int]) -> list[str]:
    """Name the columns of a table without a header. A digitiser's two are X and Y."""
    pair = len(numeric) == len({i for row in rows for i in _filled(row)}) == 2
    return ["XY"[numeric.index(i)] if pair and i in numeric else str(i + 1) for i in range(len(rows[0]))]


def _split_header(above: list[Row], numeric: list[int]) -> bool:
    """Split, in place, a header and its units that came as one cell each, for want of the table's delimiter."""
    changed = False
    for row in [row for row in above if _filled(row)][:-3:-1]:
        ways = ways_to_split(_names(row)[0]) if _filled(row) == [0] else []
        for cells in (cells for cells in ways if numeric[-1] < len(cells) <= len(row)):
            split = [*cells, *[""] * (len(row) - len(cells))]
            named = sum(bool(header_quantity(cell) or split_bracket(cell)[1]) for cell in cells)
            if not any(map(is_number, cells)) and (named >= 2 or _is_units(split, numeric)):
                row[:], changed = split, True
                break
    return changed


def read_body(layout: Layout, parts: Iterable[Cells], name: str, decimal: str | None = None) -> Sheet:
    """Make a sheet of these parts of a table's body. With a `decimal` mark, its numbers are kept as floats."""
    log, text_rows = Log(assumed=[Message.of(layout.note)] if layout.note else []), list[TextRow]()

    def data_in(part: Cells) -> Cells:
        keep = _data_rows(part, layout, log, text_rows)
        columns = [column if keep.all() else column[keep] for column in part.columns[: len(layout.headers)]]
        for i, column in enumerate(columns):
            if i not in layout.numeric:
                columns[i] = _unshielded(column)
            elif decimal:
                columns[i] = as_floats(column, decimal)
        return Cells(columns, part.lines[keep])

    body = join_blocks(map(data_in, parts))
    above = layout.above[-1][1] if layout.above else []
    titles = list(filter(None, above))
    sheet = Sheet(name, list(_unshielded(np.array(layout.headers, dtype=object))), body.columns, body.lines, log=log)
    sheet.remarks = [*layout.above, *[(row.line, row.cells) for row in text_rows if not row.headers][:_HEAD]]
    sheet = split_stacked_tables(
        sheet, [row for row in text_rows if not row.is_comment], titles[0] if len(titles) == 1 else ""
    )
    log.excluded.sort(key=lambda row: row.row)
    if not len(sheet.rows):
        cause = f": on line {log.excluded[0].row}, {log.excluded[0].reason}" if log.excluded else ""
        raise FitboilError(f"it has no row of data{cause}.", "Check the delimiter and the decimal mark.")
    return split_plus_minus(sheet if len(sheet.headers) > len(layout.headers) else split_side_by_side(sheet, above))


def _unshielded(cells: Array) -> Array:
    if "'" not in _initials(cells):
        return cells
    return np.array([cell[1:] if type(cell) is str and _SHIELDED.match(cell) else cell for cell in cells], dtype=object)


def _initials(cells: Array) -> set[str]:
    """Return the first characters of a column's cells, which spare a long column of stamps any closer look."""
    return set(np.unique(cells.astype("<U1").view("<u4")).view("<U1"))


def _filled(row: Row) -> list[int]:
    return [i for i, cell in enumerate(row) if not isinstance(cell, str) or cell.strip()]


def _names(row: Row) -> list[str]:
    names = [" ".join((cell if isinstance(cell, str) else f"{cell:g}").split()) for cell in row]
    return [re.sub(r"^(?:#+|//|%\s)\s*(?=\S)", "", names[0]), *names[1:]]


def _words(row: Row) -> list[str]:
    return [name.casefold() for name in _names(row) if name]


def _numeric_columns(head: list[Row]) -> list[int]:
    patterns = Counter(tuple(i for i, cell in enumerate(row) if is_number(cell)) for row in head[-60:])
    del patterns[()]
    if not patterns:
        if any(UNSAVED in row for row in head):
            raise NoTableError(f"each of its numbers is {UNSAVED}.", RECALCULATE)
        raise NoTableError("no table of numbers was found in it. It needs a header row and rows of numbers below.")
    commonest = max(patterns, key=lambda pattern: patterns[pattern] * len(pattern) ** 1.5)
    return list(commonest)


def _is_heading(row: Row, numeric: list[int]) -> bool:
    words = sum(isinstance(row[i], str) and not is_number(row[i]) and not is_missing(row[i]) for i in numeric)
    if words < max(min(2, len(numeric)), len(numeric) / 3):
        return False
    numbers = sum(is_number(row[i]) and str(row[i]).strip() != "1" for i in numeric)
    known = sum(bool(header_quantity(cell)) for cell in row if isinstance(cell, str) and cell)
    return not numbers or (known >= 2 and words > numbers)


def _is_units(row: Row, numeric: list[int]) -> bool:
    cells = [cell for i in numeric if (cell := _names(row)[i])]
    if not cells or any(is_number(cell) and cell != "1" for cell in cells):
        return False
    if any(header_quantity(cell) in ("q", "dT", "T_wall", "Ra", "p") for cell in cells):
        return False
    words = [cell for cell in cells if not is_missing(cell) and cell != "1"]
    # T1 and A2 name sensors, though they could be powers of the tesla and the ampere.
    units = [word for word in words if word[0] in "[(" or (not _SENSOR.fullmatch(word) and find_unit(word.strip("[]")))]
    return len(units) >= max(1, len(words) / 2)


def _locate(head: list[Row], numeric: list[int]) -> tuple[int | None, int]:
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

    def is_table(block: tuple[list[int], list[int]]) -> bool:
        curve = any(set(CURVE) & set(map(header_quantity, _names(head[index]))) for index in block[0])
        return bool(block[0] and block[1]) and (len(block[1]) >= 3 or curve)

    headings, rows = next(filter(is_table, blocks), max(blocks, key=lambda block: len(block[1])))
    return _header_row(head, headings, numeric) if headings else None, rows[0] if rows else len(head)


def _header_row(head: list[Row], headings: list[int], numeric: list[int]) -> int:
    """Choose the row that names most known quantities, else the last that has units under it, else the last."""
    named = [i for i in headings if i == headings[0] or not _is_units(head[i], numeric)]
    known = {i: len(set(map(header_quantity, _names(head[i]))) - {None}) for i in named}
    over_units = [i for i in named if i + 1 in headings and i + 1 not in named and len(_filled(head[i])) > 1]
    sensors = set(filter(_SENSOR.fullmatch, _names(head[named[-1]])))
    over_units = [i for i in over_units if not sensors & set(_names(head[i + 1]))]  # that is a table of channels
    if over_units and max(known.values()) < 2:
        return over_units[-1]
    named = [i for i in named if not _COMMENT.match(str(head[i][0]))] or named
    return max(named, key=lambda i: (max(known[i], 1), i))


def _with_units(names: list[str], units: list[str]) -> list[str]:
    merged = []
    for name, unit in zip(names, units, strict=True):
        inside = split_bracket(unit)
        unit = inside[1] if inside[1] is not None and not inside[0] else unit
        merged.append(name if unit.casefold() in ("", "-", "unit", "units", name.casefold()) else f"{name} [{unit}]")
    return merged


def _suspect_rows(part: Cells, layout: Layout) -> list[int]:
    """List the rows that may not be data. Only these are looked at one by one, which keeps a long log quick."""
    suspects = _rows_without_first_number(part, layout)
    for index, column in enumerate(part.columns):
        if index >= layout.width:
            suspects.update(np.flatnonzero(is_filled(column)).tolist())
        elif index not in layout.numeric:
            suspects.update(_marked_rows(column, comments=index == 0))
    return sorted(suspects)


def _rows_without_first_number(part: Cells, layout: Layout) -> set[int]:
    first = part.columns[layout.numeric[0]]
    if first.dtype == object:
        rows = {i for i, cell in enumerate(first) if type(cell) is str and not cell.lstrip("+- ")[:1].isdigit()}
    else:
        rows = set(np.flatnonzero(np.isnan(first)).tolist())
    floats = [part.columns[i] for i in layout.numeric if part.columns[i].dtype != object]
    if not (rows and floats and layout.numeric[0]):
        return rows
    # A row with a number in another column is no heading, even if its first channel is dead.
    has_number = np.logical_or.reduce(np.isfinite(floats))
    return {i for i in rows if not has_number[i] or (isinstance(first[i], str) and not is_missing(first[i]))}


def _marked_rows(labels: Array, comments: bool) -> list[int]:
    """List the rows labelled as a summary, or perhaps as a comment. A mark on half the rows is an ordinary label."""
    if all(map(str.isdigit, _initials(labels))):
        return []
    words = [cell for cell in set(labels) if isinstance(cell, str) and cell and not cell[0].isdigit()]
    marks = {word for word in words if _SUMMARY.fullmatch(word) or (comments and _COMMENT.match(word))}
    rows = [i for i, cell in enumerate(labels) if cell in marks] if marks else []
    return rows if len(rows) < len(labels) / 2 else []


def _data_rows(part: Cells, layout: Layout, log: Log, text_rows: list[TextRow]) -> Array:
    """Mark the rows to keep. The others are blank, or excluded, or go to `text_rows` if they hold only words."""
    keep, first = np.ones(len(part.lines), dtype=bool), part.columns[0][:_HEAD]
    labelled = sum(bool(_COMMENT.match(str(cell))) for cell in first) > len(first) / 2
    repeats = list(map(_words, layout.heading))
    groups = _groups_named_like_summaries(part, layout, log)
    for i in _suspect_rows(part, layout):
        row, line = ["" if (cell := column[i]) != cell else cell for column in part.columns], int(part.lines[i])
        has_numbers, words = any(is_number(row[j]) for j in layout.numeric), _words(row)
        commented = _COMMENT.match(str(row[0])) and not is_missing(row[0]) and not labelled
        reason = "it is commented out" if commented else _reason_to_exclude(row, layout, groups)
        keep[i] = has_numbers and not reason
        if not has_numbers:
            if words not in repeats[:1] and (not words or words in repeats or commented):
                text_rows += [TextRow(line, _names(row), [], is_comment=True)] if commented else []
                continue
            headers = layout.headers if words in repeats[:1] else _other_headers(row, layout, line)
            if headers or not reason:
                text_rows.append(TextRow(line, _names(row), headers))
                continue
        if reason:
            log.excluded.append(Exclusion(line, reason))
    return keep


def _groups_named_like_summaries(part: Cells, layout: Layout, log: Log) -> set[str]:
    """A surface called 'average' has row after row. So has the mean of several runs, which stays a summary."""
    groups = set()
    for index, header in enumerate(layout.headers):
        if index not in layout.numeric and not _OF_RUNS.search(header):
            cells = part.columns[index]
            lasting = set(cells[2:][(cells[2:] == cells[1:-1]) & (cells[2:] == cells[:-2])])
            for label in sorted(cell for cell in lasting if isinstance(cell, str) and _SUMMARY.fullmatch(cell)):
                log.assume(f"{brief(label)} under {brief(header)} labels row after row, so those are data, not totals.")
                groups.add(label)
    return groups


def _reason_to_exclude(row: Row, layout: Layout, groups: set[str]) -> str:
    labels = [cell for cell in row if isinstance(cell, str) and cell not in groups]
    if label := next(filter(_SUMMARY.fullmatch, labels), None):
        return f"it is a summary row ({brief(label)})"
    if any(is_number(cell) for cell in row[layout.width :]):
        return "it has more cells than the header, as when a number holds an unquoted comma"
    return ""


def _other_headers(row: Row, layout: Layout, line: int) -> list[str]:
    """Return the headers in a row of words, if it may start another series. Another table is refused."""
    numeric, names = layout.numeric, _names(row)[: len(layout.headers)]
    if not _is_heading(row, numeric):
        return []
    if _is_units(row, numeric) or sum(bool(header_quantity(name)) for name in names) >= min(2, len(numeric)):
        raise FitboilError(
            f"line {line} starts a second table, with other headers or units.",
            "Give each table a file or sheet of its own.",
        )
    if len(numeric) < 2 or sum(bool(names[i]) for i in numeric) < len(numeric) - 1:
        return []
    return _with_units(names, layout.units) if layout.units else names


@dataclass(frozen=True)
class Heading:
    top: int  # the row of names
    start: int  # the first row of readings
    names: list[str]
    units: list[str] | None = None


def logger_heading(rows: Rows) -> Heading | None:
    """Find the heading of a logger's export, from the first rows of its file."""
    return _campbell(rows) or _keysight(rows) or _graphtec(rows)


def _campbell(rows: Rows) -> Heading | None:
    """TOA5: the station, the names, the units, and how each field was processed."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    for station, top, units, processing, _ in zip(*(filled[skip:] for skip in range(5)), strict=False):
        if rows[station][0] == "TOA5":
            return Heading(
                top, processing + 1, rows[top], ["" if unit in ("TS", "RN") else unit for unit in rows[units]]
            )
    return None


def _keysight(rows: Rows) -> Heading | None:
    """BenchLink and BenchVue. A table of the channels' settings stands above, and can be longer than the log."""
    for top, row in enumerate(rows):
        first = [cell.casefold() for cell in row[:2]]
        if first in (["scan", "time"], ["sweep #", "time"]):
            return Heading(top, top + 1, row)
        if first[0].startswith("scan sweep time"):  # marked (Sec), though it holds dates
            return Heading(top, top + 1, ["Scan Sweep Time", *row[1:]])
    return None


def _graphtec(rows: Rows) -> Heading | None:
    """The GL series: a number, a stamp, and CH1 onwards, with signal names above and perhaps units below."""
    for top, (row, below) in enumerate(pairwise(rows[:-1])):
        if row[0].upper() in ("NO.", "NUMBER", "番号") and any(map(_GRAPHTEC_CHANNEL.fullmatch, row[2:5])):
            signals = {above[0]: above[1] for above in reversed(rows[:top]) if _GRAPHTEC_CHANNEL.fullmatch(above[0])}
            named = {key: name for key, name in signals.items() if name and not _GRAPHTEC_CHANNEL.fullmatch(name)}
            names = [f"{name} <{named[name]}>" if name in named else name for name in row]
            if below[0].upper() in ("NO.", "") and any(below):
                units = [unit if name.startswith("CH") else "" for name, unit in zip(row, below, strict=True)]
                return Heading(top, top + 2, names, units)
            if signals:
                return Heading(top, top + 1, names)
    return None
