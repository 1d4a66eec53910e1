"""Cells as numbers, whatever the decimal mark and the thousands separator."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.units import Unit, find_unit, split_number
from fitboil.reading.loggers.overload_codes import OVERLOAD, is_code
from fitboil.reading.sheet import Sheet

_MISSING = re.compile(r"(?i)|[-–—?.]+|#[\w/]+[!?]?|n/?a|n\.a\.|nan|null|none|[-+]?inf")
_WITH_ERROR = re.compile(
    r"\s*\(?\s*([-+−]?[\d.,][^±()]*?)\s*(?:±|\+/?[-−])\s*([\d.,]+(?:[eE][-+]?\d+)?)\s*"
    r"(?:\)\s*([eE][-+]?\d+|[x×*·]\s*10(?:\^[-+]?\d+|[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+))?)?\s*(.*)"
)
_CONCISE = re.compile(r"\s*([-+]?\d+\.(\d+))\((\d{1,2})\)([eE][-+]?\d+)?\s*")  # 8.1(2) is 8.1 ± 0.2
_WRAPPING = re.compile(r"""^\s*(?:'|="(?=.*"$))|(?<=^[-+]) +""")  # a spreadsheet's marks of text, and a padded sign
_SAMPLE = 2000
_Reading = tuple[float | None, float | None, Unit | None]


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and (bool(_MISSING.fullmatch(cell.strip())) or is_code(cell))


def split_error(cell: str) -> tuple[str, str]:
    """'7.1 ± 0.2 K' as '7.1 K' and '0.2 K'. Any other cell comes back whole, with no error."""
    if "(" in cell and (concise := _CONCISE.fullmatch(cell[:100])):
        power, places = concise[4] or "", len(concise[2])
        return concise[1] + power, f"{int(concise[3]) / 10**places:.{places}f}{power}"
    if not ("±" in cell or "+" in cell) or not (match := _WITH_ERROR.fullmatch(cell[:100])):
        return cell, ""
    value, error, power, unit = match.groups("")
    value, error = value + power, error + power
    point, comma, own = split_number(value)
    if (point is None and comma is None) or not all(find_unit(text) for text in (own, unit) if text):
        return cell, ""
    return value if own or unit == "%" else f"{value} {unit}".strip(), f"{error} {unit or own}".strip()


def has_doubtful_exponent(value: str, error: str) -> bool:
    """In 6.0 ± 0.2E1 the exponent may be the value's too. In 0.006 ± 2E-4 it cannot."""
    mantissa = re.match(r"([\d.,]+)[eE]", error)
    if not mantissa or re.search(r"\d[eE][-+]?\d", value):
        return False
    sizes = [abs(next((own for own in split_number(text)[:2] if own is not None), 0)) for text in (mantissa[1], value)]
    return sizes[0] < sizes[1]


def _reading(cell: object) -> _Reading:
    """The cell with a decimal point, with a decimal comma, and its own unit."""
    if not isinstance(cell, str):
        value = float(cell) if isinstance(cell, int | float | np.number) and not isinstance(cell, bool) else None
        return value, value, None
    point, comma, rest = split_number(split_error(_WRAPPING.sub("", cell[:100].strip()).removesuffix('"'))[0])
    if (point is None and comma is None) or not rest:
        return point, comma, None
    unit = find_unit(rest) if rest[0].isalpha() or rest[0] in "%°" else None
    return (point, comma, unit) if unit else (None, None, None)


def is_number(cell: object) -> bool:
    if isinstance(cell, str) and cell.isascii() and cell.replace(".", "", 1).isdigit():
        return True
    point, comma, _ = _reading(cell)
    return point is not None or comma is not None


@dataclass
class Numbers:
    values: Array  # NaN where a cell holds no number, and OVERLOAD where it holds an instrument's word for that
    units: dict[int, Unit] = field(default_factory=dict)  # of the cells that carry their own
    text: dict[int, str] = field(default_factory=dict)  # of the cells that hold something else


def _marks(readings: list[_Reading]) -> set[str]:
    """The decimal marks that some cell proves."""
    return {"point" if comma is None else "comma" for point, comma, _ in readings if (point is None) != (comma is None)}


def read_numbers(sheet: Sheet, index: int) -> Numbers:
    cells = sheet.columns[index]
    if cells.dtype.kind in "fiu":
        return Numbers(_finite(cells.astype(float)))
    if sheet.decimal != "comma" and (sheet.delimiter == "," or sheet.decimal or _is_plain(cells[:_SAMPLE])):
        try:
            return Numbers(_finite(cells.astype(float)))
        except (ValueError, TypeError, OverflowError):
            pass
    rows = np.flatnonzero([type(cell) is not float for cell in cells])
    values = np.where(np.isin(np.arange(len(cells)), rows), np.nan, cells).astype(float)
    distinct = {cell: _reading(cell) for cell in dict.fromkeys(cells[rows])}
    doubtful = next((cell for cell, (a, b, _) in distinct.items() if None not in (a, b) and a != b and a == a), None)
    mark = sheet.decimal or ("point" if doubtful is None else _decimal_mark(sheet, index, distinct, doubtful))
    chosen = {}
    for cell, (point, comma, _) in distinct.items():
        first, second = (comma, point) if mark == "comma" else (point, comma)
        gap = OVERLOAD if first is None and is_code(cell) else math.nan
        chosen[cell] = first if first is not None else second if second is not None else gap
    values[rows] = [chosen[cell] for cell in cells[rows]]
    numbers = Numbers(_finite(values))
    if any(unit for _, _, unit in distinct.values()):
        numbers.units = {int(i): unit for i in rows if (unit := distinct[cells[i]][2])}
    gaps = rows[np.isnan(values[rows])]
    numbers.text = {int(i): cells[i] for i in gaps if isinstance(cells[i], str) and cells[i].strip()}
    return numbers


def _finite(values: Array) -> Array:
    values[np.isinf(values)] = OVERLOAD
    return values


def decimal_mark(cells: list[object], delimiter: str) -> str | None:
    """The one decimal mark that these cells allow, or None if they leave it in doubt."""
    marks = _marks([_reading(cell) for cell in cells])
    if not marks:
        signs = {sign for cell in cells for sign in ",." if sign in str(cell)}
        if delimiter == ";" and signs:
            return "comma" if signs == {","} else None
        return "point" if delimiter == "," or "," not in signs else None
    return marks.pop() if len(marks) == 1 else None


def _is_plain(cells: Array) -> bool:
    """Whether these cells have no decimal mark in doubt: no text at all, or a proven decimal point."""
    text = [cell for cell in cells if isinstance(cell, str)]
    return (not text and len(cells) < _SAMPLE) or _marks([_reading(cell) for cell in text[:50]]) == {"point"}


def _decimal_mark(sheet: Sheet, index: int, distinct: dict[object, _Reading], doubtful: object) -> str:
    """Settle a cell like 1,050 from its column, else from the rest of the file, else from the delimiter."""
    marks = _marks(list(distinct.values()))
    if not marks:
        others = (cell for column in sheet.columns if column.dtype == object for cell in column[:_SAMPLE])
        marks = _marks([_reading(cell) for cell in others])
    if not marks:
        if "," not in str(doubtful):
            marks = set() if sheet.delimiter == ";" else {"point"}
        elif sheet.delimiter in (",", ";"):
            marks = {"point" if sheet.delimiter == "," else "comma"}
    point, comma, _ = distinct[doubtful]
    place = f"{sheet.row_word} {sheet.rows[list(sheet.columns[index]).index(doubtful)]}"
    if len(marks) != 1:
        raise FitboilError(
            f"{sheet.name}, {place}: {brief(doubtful)} under {brief(sheet.headers[index])} could be {point:.10g} or "
            f"{comma:.10g}.",
            "Add --decimal point or --decimal comma.",
        )
    mark = marks.pop()
    if "," in str(doubtful) or mark == "comma":
        value = point if mark == "point" else comma
        sheet.log.assume(f"{brief(doubtful)} on {place} is read as {value:.10g} (--decimal changes this).")
    return mark
