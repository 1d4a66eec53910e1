"""Cells as numbers, whatever the decimal mark and the thousands separator, and with any unit or ± after them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fitboil.core.arrays import Array, factorize, thin
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.messages import message
from fitboil.core.units import Unit, find_unit, split_number
from fitboil.reading.loggers.overload_codes import OVERLOAD, is_overload_word
from fitboil.reading.sheet import Sheet

_MISSING = re.compile(r"(?i)|[-–—?.]+|#[\w/]+[!?]?|n/?a|n\.a\.|nan|null|none|[-+]?inf")
_WITH_ERROR = re.compile(
    r"\s*\(?\s*([-+−]?[\d.,][^±()]*?)\s*(?:±|\+/?[-−])\s*([\d.,]+(?:[eE][-+]?\d+)?)\s*"
    r"(?:\)\s*([eE][-+]?\d+|[x×*·]\s*10(?:\^[-+]?\d+|[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+))?)?\s*(.*)"
)
_CONCISE = re.compile(r"\s*([-+]?\d+\.(\d+))\((\d{1,2})\)([eE][-+]?\d+)?\s*")  # 8.1(2) is 8.1 ± 0.2
_WRAPPING = re.compile(r"""^\s*(?:'|="(?=.*"$))|(?<=^[-+]) +""")  # a spreadsheet's marks of text, and a padded sign
_SAMPLE = 2000


class _ParsedCell(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma, or None where it cannot be read so."""

    point: float | None = None
    comma: float | None = None
    unit: Unit | None = None

    def value(self, mark: str) -> float | None:
        preferred, other = (self.comma, self.point) if mark == "comma" else (self.point, self.comma)
        return other if preferred is None else preferred


@dataclass
class Numbers:
    values: Array  # NaN where a cell holds no number, and OVERLOAD where it holds an instrument's word for that
    units: dict[int, Unit] = field(default_factory=dict)  # of the cells that carry their own
    text: dict[int, str] = field(default_factory=dict)  # of the cells that hold something else

    def __post_init__(self) -> None:
        self.values[np.isinf(self.values)] = OVERLOAD


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and (bool(_MISSING.fullmatch(cell.strip())) or is_overload_word(cell))


def is_number(cell: object) -> bool:
    if isinstance(cell, str) and cell.isascii() and cell.replace(".", "", 1).isdigit():
        return True
    return _parse(cell).value("point") is not None


def _parse(cell: object) -> _ParsedCell:
    if not isinstance(cell, str):
        value = float(cell) if isinstance(cell, int | float | np.number) and not isinstance(cell, bool) else None
        return _ParsedCell(value, value)
    point, comma, rest = split_number(_split_error(_WRAPPING.sub("", cell[:100].strip()).removesuffix('"'))[0])
    if (point is None and comma is None) or not rest:
        return _ParsedCell(point, comma)
    unit = find_unit(rest) if rest[0].isalpha() or rest[0] in "%°*" else None
    return _ParsedCell(point, comma, unit) if unit else _ParsedCell()


def read_numbers(sheet: Sheet, index: int) -> Numbers:
    """Read a column all at once if its cells are plain numbers, and otherwise cell by cell."""
    cells = sheet.columns[index]
    if cells.dtype.kind in "fiu" or _has_decimal_points(sheet, cells):
        with suppress(ValueError, TypeError, OverflowError):
            return Numbers(cells.astype(float))
    is_float = np.array([type(cell) is float for cell in cells], dtype=bool)
    values, rows = np.where(is_float, cells, np.nan).astype(float), np.flatnonzero(~is_float)
    parsed = {cell: _parse(cell) for cell in dict.fromkeys(cells[rows])}
    mark = sheet.decimal or _settle_mark(sheet, index, parsed)
    value_of = {cell: OVERLOAD if is_overload_word(cell) else number.value(mark) for cell, number in parsed.items()}
    values[rows] = [value_of[cell] for cell in cells[rows]]  # None becomes NaN
    units = {int(row): unit for row in rows if (unit := parsed[cells[row]].unit)}
    gaps = rows[np.isnan(values[rows])]
    texts = {int(row): cells[row] for row in gaps if isinstance(cells[row], str) and cells[row].strip()}
    return Numbers(values, units, texts)


def as_floats(cells: Array, decimal: str) -> Array:
    """Convert a column to floats. Cells that are neither plain numbers, gaps nor overload words stay as they are."""
    if cells.dtype != object:
        return cells
    codes, distinct = factorize(cells)
    values = [*(_as_float(cell, decimal) if isinstance(cell, str) else cell for cell in distinct), np.nan]
    return np.array(values, dtype=object if any(isinstance(value, str) for value in values) else float)[codes]


def _as_float(cell: str, decimal: str) -> float | str:
    try:
        return float(cell.replace(".", "x").replace(",", ".") if decimal == "comma" else cell)
    except ValueError:
        if is_overload_word(cell):
            return OVERLOAD
        return np.nan if is_missing(cell) else cell


def _has_decimal_points(sheet: Sheet, cells: Array) -> bool:
    """Whether Python's `float` can be trusted with every cell of the column that it accepts."""
    if sheet.decimal or sheet.delimiter == ",":
        return sheet.decimal != "comma"
    texts = [cell for cell in cells[:_SAMPLE] if isinstance(cell, str)]
    return (not texts and len(cells) < _SAMPLE) or _proven_marks(texts[:50]) == {"point"}


def _proven_marks(cells: Iterable[object]) -> set[str]:
    """Return the decimal marks without which one of the cells would be no number."""
    parsed = map(_parse, cells)
    return {"point" if comma is None else "comma" for point, comma, _ in parsed if (point is None) != (comma is None)}


def decimal_mark(cells: list[object], delimiter: str) -> str | None:
    """Return the one decimal mark that these cells allow, or None if they leave it in doubt."""
    signs = set(",.") & set("".join(map(str, cells)))
    if "," not in signs and (delimiter != ";" or not signs):
        return "point"
    if marks := _proven_marks(cells):
        return marks.pop() if len(marks) == 1 else None
    if delimiter == ";" and signs == {","}:
        return "comma"
    return "point" if delimiter == "," else None


def _settle_mark(sheet: Sheet, index: int, parsed: dict[object, _ParsedCell]) -> str:
    """Settle a cell like 1,050 from its column, else from the rest of the file, else from the delimiter."""
    cell = next((cell for cell, (point, comma, _) in parsed.items() if point and comma and abs(point - comma) > 0), "")
    if not cell:
        return "point"
    others = (other for column in sheet.columns if column.dtype == object for other in column[:_SAMPLE])
    marks = _proven_marks(parsed) or _proven_marks(others) or {decimal_mark([cell], sheet.delimiter) or ""}
    place = f"{sheet.row_word} {sheet.rows[list(sheet.columns[index]).index(cell)]}"
    mark = marks.pop()
    if marks or not mark:
        raise FitboilError(
            f"{sheet.name}, {place}: {brief(cell)} under {brief(sheet.headers[index])} could be "
            f"{parsed[cell].point:.10g} or {parsed[cell].comma:.10g}.",
            message("Add $decimal", message("or $decimal.", decimal="comma"), decimal="point"),
        )
    if "," in str(cell) or mark == "comma":
        value = parsed[cell].value(mark)
        sheet.log.assume(f"{brief(cell)} on {place} is read as {value:.10g}.", "$decimal changes this.", decimal=True)
    return mark


def split_plus_minus(sheet: Sheet) -> Sheet:
    """Split cells like 7.1 ± 0.2 into the value and a further column, which nothing reads unless told to."""
    columns, headers = list(sheet.columns), []
    for index, cells in enumerate(sheet.columns):
        if any(type(cell) is str and _split_error(cell)[1] for cell in cells[thin(len(cells), 300)]):
            pairs = [_split_error(cell) if isinstance(cell, str) else (cell, "") for cell in cells]
            for row, (value, error) in enumerate(pairs):
                if error and _has_ambiguous_exponent(value, error):
                    raise FitboilError(
                        f"in {brief(cells[row])} on {sheet.row_word} {sheet.rows[row]}, the exponent may belong to "
                        "both numbers or to the error alone.",
                        "Write it like (6.0 ± 0.2)E4 or 6.0E4 ± 0.2E4.",
                    )
            columns[index], errors = np.array(pairs, dtype=object).T
            columns.append(errors)
            headers.append(sheet.headers[index])
    if headers:
        sheet.log.assume(
            f"Under {listing(map(brief, headers))}, the figure after ± is set aside, since the file does not say what "
            "it covers.",
            "If it is a random standard uncertainty, add $columns.",
            columns=f"u_NAME=error of {headers[0]}",
        )
    return replace(sheet, headers=[*sheet.headers, *(f"error of {header}" for header in headers)], columns=columns)


def _split_error(cell: str) -> tuple[str, str]:
    """Split '7.1 ± 0.2 K' into '7.1 K' and '0.2 K'. Any other cell comes back whole, with no error."""
    if "(" in cell and (concise := _CONCISE.fullmatch(cell[:100])):
        power, places = concise[4] or "", len(concise[2])
        return concise[1] + power, f"{int(concise[3]) / 10**places:.{places}f}{power}"
    if not ("±" in cell or "+" in cell) or not (match := _WITH_ERROR.fullmatch(cell[:100])):
        return cell, ""
    value, error, power, unit = match.groups("")
    value, error = value + power, error + power
    point, comma, value_unit = split_number(value)
    if (point is None and comma is None) or not all(find_unit(text) for text in (value_unit, unit) if text):
        return cell, ""
    return value if value_unit or unit == "%" else f"{value} {unit}".strip(), f"{error} {unit or value_unit}".strip()


def _has_ambiguous_exponent(value: str, error: str) -> bool:
    """In 6.0 ± 0.2E1 the exponent may be the value's too. In 0.006 ± 2E-4 it cannot."""
    mantissa = re.match(r"([\d.,]+)[eE]", error)
    if not mantissa or re.search(r"\d[eE][-+]?\d", value):
        return False
    sizes = [abs(point or comma or 0) for point, comma, _ in map(split_number, (mantissa[1], value))]
    return sizes[0] < sizes[1]
