"""Columns that state uncertainties: u_<name>, corr_q_dT, and sys_<name>:<source> from a reduced table."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitboil.core.errors import FitboilError, brief
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn
from fitboil.core.quantities import Quantity, own_quantity
from fitboil.core.units import Unit
from fitboil.data.provenance import Origin, StatedColumn
from fitboil.data.table import Table
from fitboil.reading.columns import Column, Columns
from fitboil.reading.headers import readings, split_bracket, standard_name, unit_for
from fitboil.reading.sheet import Sheet

CORRELATION = StatedColumn("correlation")
COMBINED = "combined uncertainty"  # heads the totals in exported points, which must not pass for random errors
_RANDOM = re.compile(r"(?i)u[_ ](.+)|u\((.+)\)")
_SYSTEMATIC = re.compile(r"sys_(\w+):(.+)")
_UNREAD = re.compile(r"(?i)(?:^|[\W_])(?:err|error|unc|uncertainty|stdev|std|sd)(?:$|[\W_])|±")


def is_stated(header: str) -> bool:
    return header.startswith(("u_", "sys_")) or header == CORRELATION.header


def note_gauge(name: str, unit: Unit | None) -> None:
    if unit and unit.is_gauge:
        fact = f"{name} is a gauge pressure, so 101.325 kPa is added for the atmosphere."
        warn("default-condition", fact, "Add your barometer's reading instead, and give it as absolute.")


def column_origin(sheet: Sheet, column: Column, quantity: Quantity) -> Origin:
    header, unit = sheet.headers[column.index], column.unit
    if unit is None:
        return Origin("column", header, assumed_unit=quantity.unit if quantity.unit != "1" else "")
    note_gauge(quantity.name, None if quantity.difference else unit)
    return Origin("column", header, unit.text, difference=bool(unit.offset and quantity.difference))


def with_stated(columns: Columns, table: Table, quantities: Mapping[str, Quantity]) -> Table:
    """`table` is the one sheet that `columns` reads. A fault here is refused only by what needs the uncertainties."""
    places, faults = _find_columns(columns, quantities)
    stated_columns = {}
    for stated, (index, override) in places.items():
        try:
            key, values, origin = _read_sizes(columns, table, stated, index, override, quantities[stated.quantity])
            stated_columns[key] = values, origin
        except FitboilError as error:
            faults.append(error.message)
    plain_number = own_quantity(CORRELATION.header, "1")
    if column := columns.find(plain_number, aliases=False):
        stated_columns[CORRELATION] = np.nan_to_num(column.values), column_origin(columns.sheet, column, plain_number)
        if (np.abs(column.values) > 1 + 1e-9).any():
            faults.append(f"{CORRELATION.header} must lie between -1 and 1.")
    origins = {key: origin for key, (_, origin) in stated_columns.items()}
    return table.with_parts(
        lambda _: {"stated": origins, "stated_faults": tuple(faults)},
        stated={key: values for key, (values, _) in stated_columns.items()},
    )


def _find_columns(
    columns: Columns, quantities: Mapping[str, Quantity]
) -> tuple[dict[StatedColumn, tuple[int, str | None]], list[str]]:
    """Each column's index and the unit that --column gives it; and the faults that the headers show."""
    places: dict[StatedColumn, tuple[int, str | None]] = {}
    faults: list[str] = []
    for index, header in enumerate(columns.sheet.headers):
        if index in columns.taken:
            continue
        if (match := _SYSTEMATIC.fullmatch(split_bracket(header)[0])) and match[1] in quantities:
            places[StatedColumn("systematic", match[1], match[2])] = index, None
        elif name := _quantity_of_error(header, columns.sheet.headers, quantities):
            if StatedColumn("random", name) in places and f"u_{name}" not in columns.chosen:
                faults.append(
                    message(f"Two columns could be u_{name}.", "Choose one with $columns.", columns=f"u_{name}=HEADER")
                )
            places[StatedColumn("random", name)] = index, None
        elif header.startswith(f"{COMBINED} ("):
            warn(
                "combined-errors",
                f"The columns '{COMBINED}' are not used, since their random and systematic parts cannot be told apart.",
                "Use the file that they came from, or state the errors again with $random and $systematic.",
                random=True,
                systematic=True,
            )
        elif _UNREAD.search(header):
            assume(
                f"The column {brief(header)} is not used, since errors are read only under names like u_q or u_dT.",
                "If it is the standard uncertainty of the flux, say, add $columns.",
                columns=f"u_q={header}",
            )
    for key, place in columns.chosen.items():
        if key.startswith("u_") and key not in quantities and key[2:] in quantities:
            places[StatedColumn("random", key[2:])] = place
    return places, faults


def _quantity_of_error(header: str, headers: list[str], quantities: Mapping[str, Quantity]) -> str | None:
    """Return the quantity whose random uncertainty this header names, if there is one."""
    for text, unit, bracketed in readings(header):
        if (match := _RANDOM.fullmatch(text)) and text not in quantities:
            typed = match[1] or match[2]
            name = typed if typed in quantities else standard_name(typed) if split_bracket(typed)[1] is None else None
            if not name or name not in quantities:
                continue
            namesakes = (written for stem, written in map(split_bracket, headers) if stem == typed and written)
            if not all(unit_for(written, quantities[name]) for written in namesakes):
                continue  # beside a power "P [W]", u_P is not the error of the pressure
            if not unit or bracketed or _is_percent(unit) or unit_for(unit, quantities[name]):
                return name
    return None


def _is_percent(unit: object) -> bool:
    return str(unit).strip().casefold().endswith(("%", "pct", "percent", "%]", "%)"))


def _read_sizes(
    columns: Columns, table: Table, stated: StatedColumn, index: int, override: str | None, quantity: Quantity
) -> tuple[StatedColumn, np.ndarray, Origin]:
    key = stated.header
    header, first = columns.sheet.headers[index], columns.sheet.columns[index][0]
    fraction = override == "fraction"
    relative = fraction or _is_percent(override or header) or (not override and _is_percent(first))
    if relative and quantity.display.offset:
        raise FitboilError(
            f"{table.name}: {brief(header)} is a percentage of a temperature, which depends on its scale.",
            "Give it in K.",
        )
    kind = replace(quantity, name=key, difference=True, unit="1" if relative else quantity.unit)
    if relative:
        column = columns.read(index, "1" if fraction else "%", kind, None)
        # A cell formatted as a percentage shows 2% and holds 0.02.
        if (
            columns.sheet.workbook
            and not override
            and not isinstance(first, str)
            and 0 < np.fmax.reduce(column.values) < 0.002
        ):
            raise FitboilError(
                f"{table.name}: column {brief(header)} holds numbers like {first}, "
                f"which could be {first}% or {100 * first:g}%.",
                "Say which, with $columns or [fraction].",
                columns=f"{key}={index + 1} [%]",
            )
    else:
        column = columns.read(index, override, kind, None if re.fullmatch(r"(?i)u\([^()]*\)", header) else "?")
    _check_sizes(columns, table, stated, column, quantity)
    return replace(stated, relative=relative), column.values, column_origin(columns.sheet, column, kind)


def _check_sizes(columns: Columns, table: Table, stated: StatedColumn, column: Column, quantity: Quantity) -> None:
    key, index, header = stated.header, column.index, columns.sheet.headers[column.index]
    unit = table.entered.get(quantity.name)
    if (
        column.unit is None
        and unit
        and abs(quantity.parse_uncertainty(f"1 {unit}").size / quantity.bare.scale - 1) > 1e-9
    ):
        raise FitboilError(
            f"{table.name}: column {brief(header)} has no unit, while {quantity.name} is in {unit}.",
            "Say which it has, with $columns. The unit may be %.",
            columns=f"{key}={columns.typed(index)} [UNIT]",
        )
    if stated.kind == "random" and (column.values < 0).any():
        raise FitboilError(
            f"{key} is negative on {table.place(np.flatnonzero(column.values < 0))}.", "Give its size, without a sign."
        )
    if (
        stated.kind == "random"
        and column.unit is None
        and quantity.name in table.values
        and 0 < np.fmax.reduce(column.values) < 1e-5 * np.fmax.reduce(table.values[quantity.name])
    ):
        warn(
            "implausible",
            f"{key} is tiny if it is in {quantity.unit}.",
            "If it is relative, add $columns or [%].",
            columns=f"{key}={header} [fraction]",
        )
