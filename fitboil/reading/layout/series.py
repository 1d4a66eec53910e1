"""Series that stand side by side or one under another, turned into the curves of one table."""

from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import brief, listing
from fitboil.core.notices import Exclusion
from fitboil.reading.headers import split_bracket
from fitboil.reading.sheet import Sheet, check_size, number_repeats


@dataclass(frozen=True)
class TextRow:
    """A line of words among the rows of numbers: a header, a title, or a remark."""

    line: int
    cells: list[str]
    headers: list[str]  # with their units; empty unless it could be a header
    is_comment: bool = False

    @property
    def words(self) -> list[str]:
        return list(filter(None, self.cells))


def _with_curve_column(sheet: Sheet, titles: list[str], sizes: list[int], arrangement: str) -> Sheet:
    """Add the column that names each row's series. `sizes` are their numbers of rows."""
    names = [title or f"series {number}" for number, title in enumerate(titles, start=1)]
    names = [f"{name} ({i + 1})" if name in names[:i] else name for i, name in enumerate(names)]
    sheet.log.assume(f"The {len(names)} series that stand {arrangement} are read as separate curves.")
    label = "series" if "curve" in map(str.casefold, sheet.headers) else "curve"
    cells = np.repeat(np.array(names, dtype=object), sizes)
    return replace(sheet, headers=[*sheet.headers, label], columns=[*sheet.columns, cells])


def is_filled(cells: Array) -> Array:
    return (cells != "") & (cells == cells) if cells.dtype == object else ~np.isnan(cells)


def split_side_by_side(sheet: Sheet, above: list[str]) -> Sheet:
    """Turn series under repeated headers, as WebPlotDigitizer saves them, into curves of one table.

    A series takes its title from the row `above` the headers, or from a header with nothing under it.
    """
    groups = _repeating_groups(sheet)
    if not groups:
        return sheet
    titles, pieces = [], []
    for group, after in zip(groups, [0, *(group[-1] + 1 for group in groups)], strict=False):
        span = range(after, group[-1] + 1)
        spare = [sheet.headers[i] for i in span if i not in group]
        titles.append(next(filter(None, [*(above[i] for i in [*group, *span] if above), *spare]), ""))
        present = np.any([is_filled(sheet.columns[i]) for i in group], axis=0)
        pieces.append([*(sheet.columns[i][present] for i in group), sheet.rows[present]])
    *columns, rows = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    whole = replace(sheet, headers=[sheet.headers[i] for i in groups[0]], columns=columns, rows=rows)
    return _with_curve_column(whole, titles, [len(piece[-1]) for piece in pieces], "side by side")


def _repeating_groups(sheet: Sheet) -> list[list[int]]:
    """Return the columns of each series, if the headers repeat in turn, with or without the empty columns."""
    headed = [i for i, header in enumerate(sheet.headers) if header]
    filled = [i for i in headed if sheet.headers.count(sheet.headers[i]) > 1 or is_filled(sheet.columns[i]).any()]
    for columns in (headed, filled):
        names = [sheet.headers[i] for i in columns]
        size = len(set(names))
        if 2 <= size < len(names) and names == names[:size] * (len(names) // size):
            return [columns[start : start + size] for start in range(0, len(columns), size)]
    return []


def split_stacked_tables(sheet: Sheet, text_rows: list[TextRow], title: str) -> Sheet:
    """Turn series that start again under other headers, or that each have a title, into curves of one table.

    `title` stands above the first header. Text rows that are neither header nor title are listed as excluded.
    """
    header_rows, title_rows = _series_starts(sheet, text_rows)
    headers = {0: sheet.headers} | {start: row.headers for start, row in header_rows.items()}
    titles = {0: title} | {start: row.words[0] for start, row in title_rows.items()}
    headers_differ = any(names != sheet.headers for names in headers.values())
    is_stacked = headers_differ or (len(titles) > 1 and all(titles.values()))
    used = {row.line for row in (*header_rows.values(), *(title_rows.values() if is_stacked else []))}
    for row in text_rows:
        if row.line not in used and row.headers != sheet.headers:
            sheet.log.excluded.append(Exclusion(row.line, f"it holds no numbers ({brief(row.words[0], 30)})"))
    if not is_stacked:
        return sheet
    if headers_differ:
        sheet, titles = _columns_by_header(sheet, headers), _titles_from_headers(headers, titles)
    sizes = np.diff([*titles, len(sheet.rows)]).tolist()
    return _with_curve_column(sheet, list(titles.values()), sizes, "one under another")


def _titles_from_headers(headers: dict[int, list[str]], titles: dict[int, str]) -> dict[int, str]:
    """Name each series that has no title by those of its headers that some other series lacks."""
    common = set.intersection(*map(set, headers.values()))
    return {
        start: titles.get(start) or ", ".join(split_bracket(name)[0] for name in headers[start] if name not in common)
        for start in sorted({*headers, *titles})
    }


def _series_starts(sheet: Sheet, text_rows: list[TextRow]) -> tuple[dict[int, TextRow], dict[int, TextRow]]:
    """Return the text rows that head a series, and those that give it a title, by the index of its first row."""
    header_rows, titles = {}, {}
    for start, group in groupby(text_rows, lambda row: int(np.searchsorted(sheet.rows, row.line))):
        if start == len(sheet.rows):
            continue
        rows = list(group)
        after_blank = not start or rows[0].line > sheet.rows[start - 1] + 1
        header = next((row for row in reversed(rows) if row.headers), None)
        title = next((row for row in reversed(rows) if not row.headers and len(row.words) == 1), None)
        if start and header and (after_blank or title or set(header.headers) & set(sheet.headers) - {""}):
            header_rows[start] = header
        if title and (after_blank or start in header_rows):
            titles[start] = title
    return header_rows, titles


def _columns_by_header(sheet: Sheet, headers: dict[int, list[str]]) -> Sheet:
    """Make a column for each distinct header, empty in the series that lack it. `headers` are by their first row."""
    columns: dict[tuple[str, int], Array] = {}
    for start, end in pairwise([*headers, len(sheet.rows)]):
        for i, key in enumerate(number_repeats(headers[start])):
            if key not in columns:
                check_size(len(sheet.rows), len(columns) + 1)
                columns[key] = np.full(len(sheet.rows), "", dtype=object)
            columns[key][start:end] = sheet.columns[i][start:end]
    return replace(sheet, headers=[header for header, _ in columns], columns=list(columns.values()), stacked=True)


def drop_series_without(sheet: Sheet, wanted: list[int]) -> Sheet:
    """Drop the stacked series that have nothing in one of the `wanted` columns."""
    if not sheet.stacked:
        return sheet
    curves = sheet.columns[sheet.headers.index("series" if "series" in sheet.headers else "curve")]
    kept = set(curves).intersection(*(curves[is_filled(sheet.columns[i])] for i in wanted))
    others = [name for name in dict.fromkeys(curves) if name not in kept]
    if not kept or not others:
        return sheet
    sheet.log.assume(f"The chosen columns leave out the series {listing(map(brief, others))}.")
    rows = np.array([name in kept for name in curves])
    return replace(sheet, columns=[cells[rows] for cells in sheet.columns], rows=sheet.rows[rows])
