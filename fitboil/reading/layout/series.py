"""Tables that hold more than one thing: series side by side or one under another, and values with their errors."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.notices import Exclusion
from fitboil.core.units import find_unit, parse_unit
from fitboil.reading.headers import split_bracket
from fitboil.reading.numbers import has_doubtful_exponent, split_error
from fitboil.reading.sheet import Sheet, check_size

_SAMPLE = 300


@dataclass(frozen=True)
class Aside:
    """A line of words among the rows of numbers: a header, a title, or a remark."""

    line: int
    cells: list[str]
    headers: list[str] | None  # with their units, if it could be a header

    @property
    def words(self) -> list[str]:
        return list(filter(None, self.cells))


def _with_curves(sheet: Sheet, titles: list[str], sizes: list[int], standing: str) -> Sheet:
    names = [title or f"series {number}" for number, title in enumerate(titles, start=1)]
    names = [f"{name} ({i + 1})" if name in names[:i] else name for i, name in enumerate(names)]
    sheet.log.assume(f"The {len(names)} series that stand {standing} are read as separate curves.")
    label = "series" if "curve" in map(str.casefold, sheet.headers) else "curve"
    cells = np.repeat(np.array(names, dtype=object), sizes)
    return replace(sheet, headers=[*sheet.headers, label], columns=[*sheet.columns, cells])


def is_filled(cells: Array) -> Array:
    return (cells != "") & (cells == cells) if cells.dtype == object else ~np.isnan(cells)


def side_by_side(sheet: Sheet, above: list[str]) -> Sheet:
    """Series under repeated headers, as WebPlotDigitizer saves them, become curves of one table.

    A series takes its title from the row `above` the headers, or from a header with nothing under it.
    """
    used = [i for i, header in enumerate(sheet.headers) if header]
    if not (size := _period([sheet.headers[i] for i in used])):
        used = [i for i in used if sheet.headers.count(sheet.headers[i]) > 1 or is_filled(sheet.columns[i]).any()]
        if not (size := _period([sheet.headers[i] for i in used])):
            return sheet
    groups = [used[start : start + size] for start in range(0, len(used), size)]
    titles, pieces = [], []
    for group, after in zip(groups, [0, *(group[-1] + 1 for group in groups)], strict=False):
        span = range(after, group[-1] + 1)
        spare = [sheet.headers[i] for i in span if i not in group]
        titles.append(next(filter(None, [*(above[i] for i in [*group, *span] if above), *spare]), ""))
        present = np.any([is_filled(sheet.columns[i]) for i in group], axis=0)
        pieces.append([*(sheet.columns[i][present] for i in group), sheet.rows[present]])
    *columns, rows = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    whole = replace(sheet, headers=[sheet.headers[i] for i in groups[0]], columns=columns, rows=rows)
    return _with_curves(whole, titles, [len(piece[-1]) for piece in pieces], "side by side")


def _period(names: list[str]) -> int:
    """How many names repeat in turn to make up the list, or 0."""
    size = len(set(names))
    return size if 2 <= size < len(names) and names == names[:size] * (len(names) // size) else 0


def one_under_another(sheet: Sheet, asides: list[Aside], title: str) -> Sheet:
    """Series that start again under other headers, or that each have a title, become curves of one table.

    `title` stands above the first header. Asides that turn out to be neither header nor title are listed as excluded.
    """
    for aside in asides:
        if not aside.headers and len(sheet.rows) and aside.line < sheet.rows[-1]:
            _check_units_in(aside, sheet.headers)
    starts: dict[int, list[Aside]] = {0: []}  # by the index of the row that follows
    for aside in asides:
        starts.setdefault(int(np.searchsorted(sheet.rows, aside.line)), []).append(aside)
    headers, titles, used = {0: sheet.headers}, {0: title}, set()
    for row, own in starts.items():
        if row == len(sheet.rows):
            continue
        apart = not row or own[0].line > sheet.rows[row - 1] + 1  # a blank line stands before it
        heading = next((aside for aside in reversed(own) if aside.headers), None)
        named = next((aside for aside in reversed(own) if not aside.headers and len(aside.words) == 1), None)
        if row and heading and heading.headers and (apart or named or set(heading.headers) & set(sheet.headers) - {""}):
            headers[row] = heading.headers
            used.add(heading.line)
        if named and (apart or row in headers):
            titles[row] = named.words[0]
    renamed = any(own != sheet.headers for own in headers.values())
    cuts = sorted({*headers, *titles} if renamed else titles)
    several = len(cuts) > 1 and (renamed or all(titles.values()))
    if several:
        used |= {aside.line for row in titles for aside in starts[row] if aside.words == [titles[row]]}
    sheet.log.excluded += [
        Exclusion(aside.line, f"it holds no numbers ({brief(aside.words[0], 30)})")
        for aside in asides
        if aside.line not in used and aside.headers != sheet.headers
    ]
    if not several:
        return sheet
    own_headers = [headers[max(start for start in headers if start <= cut)] for cut in cuts]
    common = set.intersection(*map(set, own_headers))
    names = [
        titles.get(cut) or ", ".join(split_bracket(header)[0] for header in own if header not in common)
        for cut, own in zip(cuts, own_headers, strict=True)
    ]
    ends = [*cuts[1:], len(sheet.rows)]
    whole = _by_header(sheet, own_headers, cuts, ends) if renamed else sheet
    return _with_curves(whole, names, list(np.subtract(ends, cuts)), "one under another")


def _check_units_in(aside: Aside, headers: list[str]) -> None:
    """Refuse a title like 'Rough (q in W/cm2)' under a header in kW/m2. A value, like '50 W/cm2', is only a remark."""
    stated = [unit for header in headers if (text := split_bracket(header)[1]) and (unit := find_unit(text))]
    for word in re.findall(r"(?:\bin\s+|[(\[,=:]\s*)([^\W\d][\w²^·°/]*/[\w²^·°/]+|°[CF])", " ".join(aside.words)[:300]):
        like = [own for own in stated if (unit := find_unit(word)) and own.dimensions == unit.dimensions]
        if like and not any(np.isclose(own.scale, parse_unit(word).scale) for own in like):
            raise FitboilError(
                f"line {aside.line} speaks of {word}, but the header has {like[0].text}.",
                "Give each table a file or sheet of its own, with its units in its header.",
            )


def _by_header(sheet: Sheet, headers: list[list[str]], starts: list[int], ends: list[int]) -> Sheet:
    """A column for each distinct header, empty in the series that lack it."""
    columns: dict[tuple[str, int], Array] = {}
    for own, start, end in zip(headers, starts, ends, strict=True):
        for i, header in enumerate(own):
            key = header, own[:i].count(header)
            if key not in columns:
                check_size(len(sheet.rows), len(columns) + 1)
                columns[key] = np.full(len(sheet.rows), "", dtype=object)
            columns[key][start:end] = sheet.columns[i][start:end]
    return replace(sheet, headers=[header for header, _ in columns], columns=list(columns.values()), stacked=True)


def series_with(sheet: Sheet, wanted: list[int]) -> Sheet:
    """Without the series, of those one under another, that have nothing in one of the `wanted` columns."""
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


def without_errors(sheet: Sheet) -> Sheet:
    """Cells like 7.1 ± 0.2 are parted into the value and a further column, which nothing reads unless told to."""
    parted = {}
    for index, cells in enumerate(sheet.columns):
        text = (
            [cell for cell in cells[:: len(cells) // _SAMPLE + 1] if type(cell) is str] if cells.dtype == object else []
        )
        if any(split_error(cell)[1] for cell in text):
            pairs = [split_error(cell) if isinstance(cell, str) else (cell, "") for cell in cells]
            for row, (value, error) in enumerate(pairs):
                if error and has_doubtful_exponent(value, error):
                    raise FitboilError(
                        f"in {brief(cells[row])} on {sheet.row_word} {sheet.rows[row]}, the exponent may belong to "
                        "both numbers or to the error alone.",
                        "Write it like (6.0 ± 0.2)E4 or 6.0E4 ± 0.2E4.",
                    )
            parted[index] = np.array(pairs, dtype=object).T
    if not parted:
        return sheet
    added = [f"error of {sheet.headers[index]}" for index in parted]
    sheet.log.assume(
        f"Under {listing(brief(sheet.headers[index]) for index in parted)}, the figure after ± is set aside, since the "
        "file does not say what it covers. If it is a random standard uncertainty, add "
        f'--column "u_NAME={added[0]}".'
    )
    columns = [parted[i][0] if i in parted else cells for i, cells in enumerate(sheet.columns)]
    return replace(sheet, headers=[*sheet.headers, *added], columns=[*columns, *(own[1] for own in parted.values())])
