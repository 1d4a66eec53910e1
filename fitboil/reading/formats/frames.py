"""DataFrames and dicts of arrays as sheets, keeping the units, errors and times that their values carry."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.units import Unit, find_unit, parse_unit
from fitboil.reading.headers import split_bracket
from fitboil.reading.numbers import split_plus_minus
from fitboil.reading.sheet import Sheet

if TYPE_CHECKING:
    import pandas as pd


def from_frame(given: Any, name: str = "the DataFrame") -> Sheet:
    """`given` is a DataFrame, or a dict of columns and single values."""
    import pandas as pd

    frame, units = (given, {}) if isinstance(given, pd.DataFrame) else _from_dict(given)
    if frame.empty:
        raise FitboilError("The DataFrame is empty.")
    items = list(frame.items())
    if frame.index.dtype.kind in "Mm" and (frame.index.name or "time") not in frame.columns:
        items.append((frame.index.name or "time", frame.index.to_series()))
    read = [list(_columns(" ".join(str(key).split()), series, units.get(key))) for key, series in items]
    headers, columns = zip(*(pair[0] for pair in read), *(error for pair in read for error in pair[1:]), strict=True)
    numbered = frame.index.dtype.kind in "iu" and frame.index.is_unique
    rows = frame.index.to_numpy() if numbered else np.arange(len(frame))
    about = {key: str(frame.attrs[key]) for key in ("source", "obtained", "licence", "credit") if key in frame.attrs}
    return split_plus_minus(Sheet(name, list(headers), list(columns), rows, "row", about=about))


def _from_dict(given: Any) -> tuple["pd.DataFrame", dict[Any, Any]]:
    """Return a DataFrame, and apart from it the units of pint's arrays, which pandas would drop."""
    import pandas as pd

    units = {key: value.units for key, value in given.items() if _has_unit(value)}
    bare = {key: value.magnitude if key in units else value for key, value in given.items()}
    try:
        has_rows = any(isinstance(value, list | tuple) or np.ndim(value) for value in bare.values())
        return pd.DataFrame(bare, index=None if has_rows else [0]), units
    except (ValueError, TypeError) as error:
        raise FitboilError(f"The data do not form a table: {error}.") from None


def _has_unit(value: Any) -> bool:
    import pandas as pd

    return not isinstance(value, pd.Series) and hasattr(value, "magnitude") and hasattr(value, "units")


def _columns(header: str, series: "pd.Series", unit: Any) -> Iterator[tuple[str, Array]]:
    """Yield the column, and then its standard uncertainty if its values have one."""
    if series.dtype.kind == "m":
        yield f"{split_bracket(header)[0]} [s]", series.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
        return
    if series.dtype.kind in "fiu" and not hasattr(series.dtype, "units"):
        yield _with_unit(header, unit), series.to_numpy(dtype=float, na_value=np.nan)
        return
    cells = (series.astype(str) if series.dtype.kind in "Mb" else series.astype(object)).to_numpy(object, na_value="")
    kinds = dict(zip(map(type, cells), cells, strict=True)).values()  # a cell of each
    if carrier := next((cell.units for cell in kinds if _has_unit(cell)), None):
        unit, cells = carrier, _magnitudes(header, cells, carrier)
        kinds = dict(zip(map(type, cells), cells, strict=True)).values()
    header = _with_unit(header, unit)
    if not any(hasattr(cell, "std_dev") for cell in kinds):
        yield header, cells.copy()
        return
    yield header, np.array([getattr(cell, "nominal_value", cell) for cell in cells], dtype=object)
    yield f"u_{header}", np.array([getattr(cell, "std_dev", np.nan) for cell in cells], dtype=float)


def _magnitudes(header: str, cells: Array, unit: Any) -> Array:
    try:
        return np.array([cell if isinstance(cell, str) else cell.m_as(unit) for cell in cells], dtype=object)
    except (AttributeError, TypeError):
        raise FitboilError(
            f"Column {brief(header)} mixes values in {unit} with others.", "Give all of them the same kind of unit."
        ) from None


def _with_unit(header: str, unit: Any) -> str:
    """Return the header with the unit of a pint array, which must agree with any that the header states."""
    if unit is None:
        return header
    carried = parse_unit(format(unit, "C"))
    stem, written = split_bracket(header)
    if not (written and (stated := find_unit(written))):
        return f"{header} [{_short(unit, carried)}]"
    if not stated.equals(carried):
        raise FitboilError(f"Column {brief(header)} holds values in {unit}.", f"Name it {brief(stem)}, without a unit.")
    return header


def _short(unit: Any, parsed: Unit) -> str:
    """Return pint's symbols, unless a laboratory would read them otherwise, as it does C."""
    symbols = find_unit(format(unit, "~C") or "1")
    return symbols.text if symbols and symbols.equals(parsed) else parsed.text
