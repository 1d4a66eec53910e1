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
from fitboil.reading.columns import FROM_HEADER, Column, Columns
from fitboil.reading.headers import header_splits, split_bracket, standard_name, unit_for
from fitboil.reading.sheet import Sheet

CORRELATION = StatedColumn("correlation")
COMBINED = "combined uncertainty"  # heads the totals in exported points, which must not pass for random errors
_RANDOM = re.compile(r"(?i)u[_ ](.+)|u\((.+)\)")
_SYSTEMATIC = re.compile(r"sys_(\w+):(.+)")
_UNREAD = re.compile(r"(?i)(?:^|[\W_])(?:err|error|unc|uncertainty|stdev|std|sd)(?:$|[\W_])|±")
_Place = tuple[int, str | None]  # a column's index, and the unit that the option `columns` gives it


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
    """Add one sheet's columns of uncertainties. A fault in them is kept, and refused only by what needs them."""
    places, faults = _find_columns(columns, quantities)
    sizes, origins = {}, {}
    for stated, (index, override) in places.items():
        try:
            stated, column, origin = _read_sizes(columns, table, stated, index, override, quantities[stated.quantity])
            sizes[stated], origins[stated] = column.values, origin
        except FitboilError as error:
            faults.append(error.message)
    plain_number = own_quantity(CORRELATION.header, "1")
    if correlation := columns.find(plain_number, aliases=False):
        sizes[CORRELATION] = np.nan_to_num(correlation.values)
        origins[CORRELATION] = column_origin(columns.sheet, correlation, plain_number)
        if (np.abs(correlation.values) > 1 + 1e-9).any():
            faults.append(f"{CORRELATION.header} must lie between -1 and 1.")
    return table.with_parts(lambda _: {"stated": origins, "stated_faults": tuple(faults)}, stated=sizes)


def _find_columns(columns: Columns, quantities: Mapping[str, Quantity]) -> tuple[dict[StatedColumn, _Place], list[str]]:
    """Return where each column of uncertainties is, and the faults that the headers show."""
    places: dict[StatedColumn, _Place] = {}
    faults: list[str] = []
    for index, header in enumerate(columns.sheet.headers):
        if index in columns.taken:
            continue
        if (match := _SYSTEMATIC.fullmatch(split_bracket(header)[0])) and match[1] in quantities:
            places[StatedColumn("systematic", match[1], match[2])] = index, None
        elif name := _quantity_of_error(header, columns.sheet.headers, quantities):
            if StatedColumn("random", name) in places and f"u_{name}" not in columns.chosen:
                cause = f"Two columns could be u_{name}."
                faults.append(message(cause, "Choose one with $columns.", columns=f"u_{name}=HEADER"))
            places[StatedColumn("random", name)] = index, None
        elif header.startswith(f"{COMBINED} ("):
            why = "their random and systematic parts cannot be told apart"
            fact = f"The columns '{COMBINED}' are not used, since {why}."
            advice = "Use the file that they came from, or state the errors again with $random and $systematic."
            warn("combined-errors", fact, advice, random=True, systematic=True)
        elif _UNREAD.search(header):
            fact = f"The column {brief(header)} is not used, since errors are read only under names like u_q or u_dT."
            assume(fact, "If it is the standard uncertainty of the flux, say, add $columns.", columns=f"u_q={header}")
    for key, place in columns.chosen.items():
        if key.startswith("u_") and key not in quantities and key[2:] in quantities:
            places[StatedColumn("random", key[2:])] = place
    return places, faults


def _quantity_of_error(header: str, headers: list[str], quantities: Mapping[str, Quantity]) -> str | None:
    """Return the quantity whose random uncertainty this header names, if there is one."""
    for text, unit, bracketed in header_splits(header):
        if (match := _RANDOM.fullmatch(text)) and text not in quantities:
            typed = match[1] or match[2]
            name = typed if typed in quantities or split_bracket(typed)[1] is not None else standard_name(typed)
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
) -> tuple[StatedColumn, Column, Origin]:
    """Read one column of uncertainties. The `StatedColumn` that is returned says whether they are relative."""
    header, first = columns.sheet.headers[index], columns.sheet.columns[index][0]
    fraction = override == "fraction"
    relative = fraction or _is_percent(override or header) or (not override and _is_percent(first))
    if relative and quantity.display.offset:
        cause = f"{table.name}: {brief(header)} is a percentage of a temperature, which depends on its scale."
        raise FitboilError(cause, "Give it in K.")
    kind = replace(quantity, name=stated.header, difference=True, unit="1" if relative else quantity.unit)
    if relative:
        column = columns.read(index, "1" if fraction else "%", kind, None)
        # A cell formatted as a percentage shows 2% and holds 0.02.
        may_be_formatted = columns.sheet.workbook and not override and not isinstance(first, str)
        if may_be_formatted and 0 < np.fmax.reduce(column.values) < 0.002:
            choices = f"{first}% or {100 * first:g}%"
            cause = f"{table.name}: column {brief(header)} holds numbers like {first}, which could be {choices}."
            raise FitboilError(cause, "Say which, with $columns or [fraction].", columns=f"{kind.name}={index + 1} [%]")
    else:
        column = columns.read(index, override, kind, None if re.fullmatch(r"(?i)u\([^()]*\)", header) else FROM_HEADER)
    _check_sizes(columns, table, stated, column, quantity)
    return replace(stated, relative=relative), column, column_origin(columns.sheet, column, kind)


def _check_sizes(columns: Columns, table: Table, stated: StatedColumn, column: Column, quantity: Quantity) -> None:
    key, header, unit = stated.header, columns.sheet.headers[column.index], table.entered.get(quantity.name)
    bare = column.unit is None
    if bare and unit and abs(quantity.parse_uncertainty(f"1 {unit}").size / quantity.bare.scale - 1) > 1e-9:
        cause = f"{table.name}: column {brief(header)} has no unit, while {quantity.name} is in {unit}."
        remedy = "Say which it has, with $columns. The unit may be %."
        raise FitboilError(cause, remedy, columns=f"{key}={columns.typed(column.index)} [UNIT]")
    if stated.kind != "random":
        return
    if len(negative := np.flatnonzero(column.values < 0)):
        raise FitboilError(f"{key} is negative on {table.place(negative)}.", "Give its size, without a sign.")
    values = table.values.get(quantity.name)
    if bare and values is not None and 0 < np.fmax.reduce(column.values) < 1e-5 * np.fmax.reduce(values):
        fact = f"{key} is tiny if it is in {quantity.unit}."
        warn("implausible", fact, "If it is relative, add $columns or [%].", columns=f"{key}={header} [fraction]")
