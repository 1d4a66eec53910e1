"""Finding the table in a grid: its header and units, and the rows that are not data."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.messages import Message
from fitboil.core.notices import Exclusion, Log
from fitboil.core.units import find_unit
from fitboil.reading.formats.long_logs import as_floats, joined
from fitboil.reading.formats.text import ways_to_split
from fitboil.reading.headers import recognised, split_bracket, split_factor
from fitboil.reading.layout.series import Aside, is_filled, one_under_another, side_by_side, without_errors
from fitboil.reading.loggers.channels import logger_heading
from fitboil.reading.numbers import is_missing, is_number
from fitboil.reading.sheet import Grid, Sheet

_HEAD = 300
_SUMMARY = re.compile(
    r"(?i)\s*(?:grand )?(?:means?|averages?|avg|totals?|sum|std|st\.? ?dev|std\.? ?dev|sd|standard deviation|median|"
    r"min|max|minimum|maximum|count|mittelwert|summe|moyenne)\.?\s*:?\s*"
)
_OF_RUNS = re.compile(r"(?i)^$|\b(?:run|trial|test|repeat|replicate|series|day|stat)")
_COMMENT = re.compile(r"\s*(?:#|//|%\s|!)")
_SHIELDED = re.compile(r"'+\s*[-=+@]")  # text that fitboil kept a spreadsheet from running as a formula
Row = list[Any]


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
    above: list[str] | None = None  # the last row before the header
    note: str = ""


def find_table(grid: Grid, name: str) -> Sheet:
    layout = find_layout(grid)
    body = Grid([column[layout.start :] for column in grid.columns], grid.lines[layout.start :])
    return replace(read_rows(layout, [body], name), delimiter=grid.delimiter, decimal=grid.decimal, hidden=grid.hidden)


def find_layout(grid: Grid) -> Layout:
    head = [list(row) for row in zip(*(column[:_HEAD] for column in grid.columns), strict=True)]
    if logged := logger_heading([_names(row) for row in head]):
        headers = _with_units(logged.names, logged.units) if logged.units else logged.names
        numeric, repeated = _numeric_columns(head[logged.start :]), head[: logged.start]
        return Layout(headers, logged.start, numeric, len(headers), repeated)
    numeric = _numeric_columns(head)
    top, start = _locate(head, numeric)
    width = grid.widths[top] if top is not None and grid.widths else len(grid.columns)
    if top is None and _split_header(head[:start], numeric):
        top, start = _locate(head, numeric)
    first = start if top is None else top
    above = [row for row in head[:first] if _filled(row)]
    skipped = any(is_number(cell) for row in above for cell in row)
    note = f"The table starts on line {grid.lines[first]}; what stands above it is not read." * skipped
    layout = Layout([], start, numeric, width, [], above=_names(above[-1]) if above else None, note=note)
    if top is None:
        return replace(layout, headers=_numbered(head[start:], numeric))
    return _with_factors(_with_header(layout, head, top), head)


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
    """Powers of ten on a row of their own, as the last of the header or just under it, join the headers."""
    for place in (layout.start - 1, layout.start)[len(layout.heading) < 3 :]:
        cells = _names(head[place]) if place < len(head) else []
        factors = [split_factor(f"q {cell}") for cell in cells if cell]
        if factors and all(factor and factor.rest == "q" for factor in factors) and not any(map(is_number, cells)):
            headers = [f"{header} {cell}".strip() for header, cell in zip(layout.headers, cells, strict=True)]
            return replace(layout, headers=headers, start=place + 1, heading=[*layout.heading, head[place]])
    return layout


def _numbered(rows: list[Row], numeric: list[int]) -> list[str]:
    """Names for columns without a header. A digitiser's two are X and Y."""
    pair = len(numeric) == len({i for row in rows for i in _filled(row)}) == 2
    return ["XY"[numeric.index(i)] if pair and i in numeric else str(i + 1) for i in range(len(rows[0]))]


def _split_header(above: list[Row], numeric: list[int]) -> bool:
    """Split, in place, a header and its units that came as one cell each, for want of the table's delimiter."""
    found = False
    for row in [row for row in above if _filled(row)][:-3:-1]:
        ways = ways_to_split(_names(row)[0]) if _filled(row) == [0] else []
        for cells in (cells for cells in ways if numeric[-1] < len(cells) <= len(row)):
            split = [*cells, *[""] * (len(row) - len(cells))]
            named = sum(bool(recognised(cell) or split_bracket(cell)[1]) for cell in cells)
            if not any(map(is_number, cells)) and (named >= 2 or _is_units(split, numeric)):
                row[:], found = split, True
                break
    return found


def read_rows(layout: Layout, parts: Iterable[Grid], name: str, decimal: str | None = None) -> Sheet:
    """The sheet made of these parts of a table's body. With a `decimal` mark, its numbers are kept as floats."""
    log, asides = Log(assumed=[Message.of(layout.note)] if layout.note else []), list[Aside]()

    def data_in(part: Grid) -> Grid:
        keep = _data_rows(part, layout, log, asides)
        columns = [column if keep.all() else column[keep] for column in part.columns[: len(layout.headers)]]
        for i, column in enumerate(columns):
            if i not in layout.numeric:
                columns[i] = _unshielded(column)
            elif decimal:
                columns[i] = as_floats(column, decimal)
        return Grid(columns, part.lines[keep])

    body = joined(map(data_in, parts))
    above = layout.above or []
    titles = list(filter(None, above))
    sheet = Sheet(name, list(_unshielded(np.array(layout.headers, dtype=object))), body.columns, body.lines, log=log)
    sheet = one_under_another(sheet, asides, titles[0] if len(titles) == 1 else "")
    log.excluded.sort(key=lambda row: row.row)
    if not len(sheet.rows):
        cause = f": on line {log.excluded[0].row}, {log.excluded[0].reason}" if log.excluded else ""
        raise FitboilError(f"it has no row of data{cause}.", "Check the delimiter and the decimal mark.")
    return without_errors(sheet if len(sheet.headers) > len(layout.headers) else side_by_side(sheet, above))


def _unshielded(cells: Array) -> Array:
    marked = [i for i, cell in enumerate(cells) if type(cell) is str and cell[:1] == "'" and _SHIELDED.match(cell)]
    if marked:
        cells = cells.copy()
        cells[marked] = [cell[1:] for cell in cells[marked]]
    return cells


def _filled(row: Row) -> list[int]:
    return [i for i, cell in enumerate(row) if not isinstance(cell, str) or cell.strip()]


def _names(row: Row) -> list[str]:
    names = [" ".join((cell if isinstance(cell, str) else f"{cell:g}").split()) for cell in row]
    return [re.sub(r"^(?:#+|//|%\s)\s*(?=\S)", "", names[0]), *names[1:]]


def _numeric_columns(head: list[Row]) -> list[int]:
    patterns = Counter(tuple(i for i, cell in enumerate(row) if is_number(cell)) for row in head[-60:])
    del patterns[()]
    if not patterns:
        raise NoTableError("no table of numbers was found in it. It needs a header row and rows of numbers below.")
    commonest = max(patterns, key=lambda pattern: patterns[pattern] * len(pattern) ** 1.5)
    return list(commonest)


def _is_heading(row: Row, numeric: list[int]) -> bool:
    words = sum(isinstance(row[i], str) and not is_missing(row[i]) and not is_number(row[i]) for i in numeric)
    numbers = sum(is_number(row[i]) and str(row[i]).strip() != "1" for i in numeric)
    known = sum(bool(recognised(cell)) for cell in row if isinstance(cell, str) and cell)
    return (
        words >= min(2, len(numeric))
        and words >= len(numeric) / 3
        and (not numbers or (known >= 2 and words > numbers))
    )


def _is_units(row: Row, numeric: list[int]) -> bool:
    cells = [cell for i in numeric if (cell := _names(row)[i])]
    if not cells or any(is_number(cell) and cell != "1" for cell in cells):
        return False
    if any(recognised(cell) in ("q", "dT", "T_wall", "Ra", "p") for cell in cells):
        return False
    units = [
        cell
        for cell in cells
        if not is_missing(cell) and cell != "1" and (find_unit(cell.strip("[]")) or cell[0] in "[(")
    ]
    return len(units) >= max(1, len([cell for cell in cells if not is_missing(cell) and cell != "1"]) / 2)


def _locate(head: list[Row], numeric: list[int]) -> tuple[int | None, int]:
    """The header row, if there is one, and the first row of numbers. Settings above the table are passed over."""
    blocks: list[tuple[list[int], list[int]]] = [([], [])]
    for index, row in enumerate(head):
        if _is_heading(row, numeric):
            if blocks[-1][1]:
                blocks.append(([], []))
            blocks[-1][0].append(index)
        elif (sum(is_number(row[i]) for i in numeric) > len(numeric) / 2 and not _COMMENT.match(str(row[0]))) or all(
            is_number(row[i]) for i in numeric
        ):
            blocks[-1][1].append(index)

    def score(index: int) -> int:
        return len({recognised(cell) for cell in _names(head[index]) if cell} - {None})

    def is_table(block: tuple[list[int], list[int]]) -> bool:
        curve = any({"q", "dT", "h"} & set(map(recognised, _names(head[index]))) for index in block[0])
        return bool(block[0] and block[1]) and (len(block[1]) >= 3 or curve)

    titles, rows = next(filter(is_table, blocks), max(blocks, key=lambda block: len(block[1])))
    if not titles:
        return None, rows[0]
    named = [i for i in titles if i == titles[0] or not _is_units(head[i], numeric)]
    with_units = [i for i in named if i + 1 in titles and i + 1 not in named and sum(map(bool, _names(head[i]))) > 1]
    if with_units and not any(score(i) >= 2 for i in named):
        return with_units[-1], rows[0] if rows else len(head)
    named = [i for i in named if not _COMMENT.match(str(head[i][0]))] or named
    return max(named, key=lambda index: (score(index) >= 2 and score(index), index)), rows[0] if rows else len(head)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    merged = []
    for name, unit in zip(names, units, strict=True):
        inside = split_bracket(unit)
        unit = inside[1] if inside[1] is not None and not inside[0] else unit
        merged.append(
            f"{name} [{unit}]" if unit and unit.casefold() not in ("-", "unit", "units", name.casefold()) else name
        )
    return merged


def _odd_rows(part: Grid, layout: Layout) -> list[int]:
    """The rows that need a closer look: those that do not begin like a number, or that carry a mark."""
    first = part.columns[layout.numeric[0]]
    if first.dtype == object:
        odd = {i for i, cell in enumerate(first) if type(cell) is str and not cell.lstrip("+- ")[:1].isdigit()}
    else:
        odd = set(np.flatnonzero(np.isnan(first)).tolist())
    # A row with a plain number in another column is no heading, though its first channel be dead.
    floats = [part.columns[i] for i in layout.numeric if part.columns[i].dtype != object]
    if odd and floats and layout.numeric[0]:
        odd -= set(np.flatnonzero(np.isfinite(floats).any(axis=0)).tolist()) - {i for i in odd if _is_marked(first[i])}
    for index, column in enumerate(part.columns):
        if index >= layout.width:
            odd.update(np.flatnonzero(is_filled(column)).tolist())
        elif index not in layout.numeric:
            words = [cell for cell in set(column) if isinstance(cell, str) and cell and not cell[0].isdigit()]
            marked = {cell for cell in words if _SUMMARY.fullmatch(cell) or (index == 0 and _COMMENT.match(cell))}
            hits = [i for i, cell in enumerate(column) if cell in marked] if marked else []
            odd.update(hits if len(hits) < len(column) / 2 else [])
    return sorted(odd)


def _is_marked(cell: object) -> bool:
    return isinstance(cell, str) and not is_missing(cell)


def _data_rows(part: Grid, layout: Layout, log: Log, asides: list[Aside]) -> Array:
    """Which rows to keep. The others are blank, or excluded, or go to `asides` if they hold only words."""
    keep, first = np.ones(len(part.lines), dtype=bool), part.columns[0][:_HEAD]
    labelled = sum(bool(_COMMENT.match(str(cell))) for cell in first) > len(first) / 2
    repeats = [[name.casefold() for name in _names(row) if name] for row in layout.heading]
    groups = _groups_named_like_summaries(part, layout, log)
    for i in _odd_rows(part, layout):
        row, line = ["" if (cell := column[i]) != cell else cell for column in part.columns], int(part.lines[i])
        numbers = any(is_number(row[j]) for j in layout.numeric)
        words = [name.casefold() for name in _names(row) if name]
        commented = _COMMENT.match(str(row[0])) and not is_missing(row[0]) and not labelled
        reason = "it is commented out" if commented else _fault(row, layout, groups)
        keep[i] = numbers and not reason
        if words in repeats[:1] and not numbers:
            asides.append(Aside(line, _names(row), layout.headers))
        elif not words or (not numbers and (words in repeats or commented)):
            continue
        elif not numbers and ((headers := _other_headers(row, layout, line)) or not reason):
            asides.append(Aside(line, _names(row), headers))
        elif reason:
            log.excluded.append(Exclusion(line, reason))
    return keep


def _groups_named_like_summaries(part: Grid, layout: Layout, log: Log) -> set[str]:
    """A surface called 'average' has row after row. So has the mean of several runs, which stays a summary."""
    found = set()
    for index, header in enumerate(layout.headers):
        if index not in layout.numeric and not _OF_RUNS.search(header):
            cells = part.columns[index]
            lasting = set(cells[2:][(cells[2:] == cells[1:-1]) & (cells[2:] == cells[:-2])])
            for label in sorted(cell for cell in lasting if isinstance(cell, str) and _SUMMARY.fullmatch(cell)):
                log.assume(f"{brief(label)} under {brief(header)} labels row after row, so those are data, not totals.")
                found.add(label)
    return found


def _fault(row: Row, layout: Layout, groups: set[str]) -> str:
    labels = [cell for cell in row if isinstance(cell, str) and cell not in groups]
    if label := next(filter(_SUMMARY.fullmatch, labels), None):
        return f"it is a summary row ({brief(label)})"
    if any(is_number(cell) for cell in row[layout.width :]):
        return "it has more cells than the header, as when a number holds an unquoted comma"
    return ""


def _other_headers(row: Row, layout: Layout, line: int) -> list[str] | None:
    """The headers in a row of words, if it may start another series. Another table is refused."""
    numeric, names = layout.numeric, _names(row)[: len(layout.headers)]
    if not _is_heading(row, numeric):
        return None
    if _is_units(row, numeric) or sum(bool(recognised(name)) for name in names) >= min(2, len(numeric)):
        raise FitboilError(
            f"line {line} starts a second table, with other headers or units.",
            "Give each table a file or sheet of its own.",
        )
    if len(numeric) < 2 or sum(bool(names[i]) for i in numeric) < len(numeric) - 1:
        return None
    return _with_units(names, layout.units) if layout.units else names
