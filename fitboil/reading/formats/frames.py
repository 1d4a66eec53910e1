"""DataFrames and dicts of arrays as sheets, keeping the units, errors and times that their values carry."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, located
from fitboil.core.units import find_unit, parse_unit
from fitboil.reading.headers import split_bracket
from fitboil.reading.numbers import split_plus_minus
from fitboil.reading.sheet import Sheet
from fitboil.reading.sheet_choice import SheetNames, choose_sheets, name_tables

if TYPE_CHECKING:
    import pandas as pd


def from_frames(frames: dict[str, "pd.DataFrame"], name: str, wanted: SheetNames) -> list[Sheet]:
    """Read a dict of DataFrames as a workbook, which is how `pandas.read_excel(..., sheet_name=None)` returns one."""
    tables = {}
    with located(name):
        choice = choose_sheets(wanted or None, list(frames))
        for title in choice.titles:
            if choice.asked == "by name" or not frames[title].empty:
                with located(f"sheet {brief(title)}"):
                    tables[title] = from_frame(frames[title], name)
    if not tables:
        raise FitboilError("Every DataFrame in the dict is empty.")
    return name_tables(tables, choice)


def from_frame(data: Any, name: str = "the DataFrame") -> Sheet:
    """Read a DataFrame, or a dict of columns and single values."""
    import pandas as pd

    frame, units = (data, {}) if isinstance(data, pd.DataFrame) else _from_dict(data)
    if frame.empty:
        raise FitboilError("The DataFrame is empty.")
    items = list(frame.items())
    if frame.index.dtype.kind in "Mm" and (frame.index.name or "time") not in frame.columns:
        items.append((frame.index.name or "time", frame.index.to_series()))
    read = [_read_series(" ".join(str(key).split()), series, units.get(key)) for key, series in items]
    read += [(f"u_{header}", errors, None) for header, _, errors in read if errors is not None]
    headers, columns, _ = zip(*read, strict=True)
    rows = frame.index.to_numpy() if frame.index.dtype.kind in "iu" and frame.index.is_unique else np.arange(len(frame))
    about = {key: str(frame.attrs[key]) for key in ("source", "obtained", "licence", "credit") if key in frame.attrs}
    return split_plus_minus(Sheet(name, list(headers), list(columns), rows, "row", about=about))


def _from_dict(data: Any) -> tuple["pd.DataFrame", dict[Any, Any]]:
    """Return a DataFrame, and apart from it the units of pint's arrays, which pandas would drop."""
    import pandas as pd

    units = {key: value.units for key, value in data.items() if not isinstance(value, pd.Series) and _has_unit(value)}
    bare = {key: value.magnitude if key in units else value for key, value in data.items()}
    try:
        has_rows = any(isinstance(value, list | tuple) or np.ndim(value) for value in bare.values())
        return pd.DataFrame(bare, index=None if has_rows else [0]), units
    except (ValueError, TypeError) as error:
        raise FitboilError(f"The data do not form a table: {error}.") from None


def _has_unit(value: Any) -> bool:
    return hasattr(value, "magnitude") and hasattr(value, "units")


def _read_series(header: str, series: "pd.Series", unit: Any) -> tuple[str, Array, Array | None]:
    """Return the header with any unit, the cells, and their standard uncertainties if they carry them."""
    if series.dtype.kind == "m":
        return f"{split_bracket(header)[0]} [s]", series.dt.total_seconds().to_numpy(float, na_value=np.nan), None
    if series.dtype.kind in "fiu" and not hasattr(series.dtype, "units"):
        return _with_pint_unit(header, unit), series.to_numpy(float, na_value=np.nan), None
    cells = (series.astype(str) if series.dtype.kind in "Mb" else series.astype(object)).to_numpy(object, na_value="")
    one_of_each_type = {type(cell): cell for cell in cells}.values()
    if cell_unit := next((cell.units for cell in one_of_each_type if _has_unit(cell)), None):
        unit = cell_unit
        try:
            cells = np.array([cell if isinstance(cell, str) else cell.m_as(unit) for cell in cells], dtype=object)
        except (AttributeError, TypeError):
            cause = f"Column {brief(header)} mixes values in {unit} with others."
            raise FitboilError(cause, "Give all of them the same kind of unit.") from None
        one_of_each_type = {type(cell): cell for cell in cells}.values()
    header = _with_pint_unit(header, unit)
    if not any(hasattr(cell, "std_dev") for cell in one_of_each_type):
        return header, cells.copy(), None
    values = np.array([getattr(cell, "nominal_value", cell) for cell in cells], dtype=object)
    return header, values, np.array([getattr(cell, "std_dev", np.nan) for cell in cells], dtype=float)


def _with_pint_unit(header: str, unit: Any) -> str:
    """Return the header with the unit of a pint array, which must agree with any that the header states."""
    if unit is None:
        return header
    carried = parse_unit(format(unit, "C"))
    stem, written = split_bracket(header)
    if not (written and (stated := find_unit(written))):
        symbols = find_unit(format(unit, "~C") or "1")  # which a laboratory may read otherwise, as it does C
        return f"{header} [{symbols.text if symbols and symbols.equals(carried) else carried.text}]"
    if not stated.equals(carried):
        raise FitboilError(f"Column {brief(header)} holds values in {unit}.", f"Name it {brief(stem)}, without a unit.")
    return header
