"""Values given for all rows at once: the options `fluid`, `pressure` and `conditions`, and a dataset's own."""

from collections.abc import Mapping

import numpy as np

from fitboil.core.errors import FitboilError, did_you_mean, listing, located
from fitboil.core.files import name_key
from fitboil.core.notices import assume, warn
from fitboil.core.options import Given, ReadOptions
from fitboil.core.quantities import CURVE, LABELS, STATE, Quantity
from fitboil.data.errors.stated import note_gauge
from fitboil.data.labels import Labels
from fitboil.data.provenance import Kind, Origin
from fitboil.data.table import Table
from fitboil.data.where import SPELLINGS
from fitboil.reading.headers import standard_name

Conditions = Mapping[str, Given]


def parse_conditions(options: ReadOptions, quantities: Mapping[str, Quantity]) -> dict[str, Given]:
    conditions: dict[str, Given] = {}
    for typed, given in (("fluid", options.fluid), ("p", options.pressure), *options.conditions.items()):
        alike = (name for name in quantities if name_key(name) == name_key(typed))  # as "Fin height" is to Fin_height
        name = typed if typed in quantities else standard_name(typed) or next(alike, None)
        if name is None:
            hint = did_you_mean(typed, [*quantities, *LABELS])
            cause = f"$conditions {typed}: that is not a quantity used here.{hint}"
            raise FitboilError(cause, "To hold a constant, use $fix.", conditions=True, fix=True)
        if given is not None and conditions.setdefault(name, given) != given:
            raise FitboilError(f"{name} is given twice, as {conditions[name]} and as {given}.", "Give it once.")
    return conditions


def with_background(
    table: Table, background: Conditions, kind: Kind, users: Conditions, quantities: Mapping[str, Quantity]
) -> Table:
    """Add the conditions of a dataset or a fit. They give way to columns, and to the conditions in `users`."""
    for name, given in background.items():
        displaced = name in STATE and any(other in users for other in STATE)
        if name not in table.origins and not displaced and (name in LABELS or name not in users):
            table = with_condition(table, name, given, quantities, kind)
    return table


def with_conditions(table: Table, users: Conditions, quantities: Mapping[str, Quantity]) -> Table:
    """Add the user's conditions, which override all else. Warn where the data say otherwise."""
    if "p_red" in users and "p" not in users and "p" in table.entered:
        table = table.without_columns(["p"])
        warn("overridden", "The given p_red replaces the data's own pressure.")
    for name, given in users.items():
        old, table = table, with_condition(table, name, given, quantities, "given")
        if name in old.labels:
            _check_label(old, name, given, table.labels[name].names[0])
        elif name in old.values and (abs(old.values[name] - table.values[name]) > 0.02 * abs(old.values[name])).any():
            warn("overridden", f"{name} = {given} replaces the data's own {name} column, which differs from it.")
    return table


def _check_label(table: Table, name: str, given: Given, spelt: str) -> None:
    for code, part in enumerate(table.parts):
        levels = table.labels[name].take(np.flatnonzero(table.part_codes == code)).names
        if len(levels) > 1:
            cause = f"{name} is given as {given}, but the data hold {listing(levels)}."
            raise FitboilError(cause, "To choose rows, use $where.", where=f"{name} == '{levels[0]}'")
        if levels and levels != [spelt]:
            whose = "the dataset says" if part.origins[name].kind == "dataset" else "the data say"
            warn("overridden", f"The {name} is taken to be {given}, though {whose} {levels[0]}.")


def with_condition(table: Table, name: str, given: Given, quantities: Mapping[str, Quantity], kind: Kind) -> Table:
    """Give every row this value of a quantity, or this fluid or material."""
    if name in LABELS:
        if not str(given).strip():
            raise FitboilError(f"The {name} is empty.", "Give its name.")
        spelt = SPELLINGS[name](str(given))
        return table.with_labels(name, Labels.same(spelt, len(table)), Origin(kind, spelt))
    if name not in quantities:
        return table  # a dataset's condition that this run has no use for
    quantity = quantities[name]
    with located(name):
        value, unit = quantity.parse(given)
        if quantity.standard and value <= 0 and name not in CURVE:
            raise FitboilError(f"it must be above zero, not {given}.")
    note_gauge(name, unit)
    if quantity.by_name and unit and unit.offset:
        assume(quantity.assumption)
    bare = "SI" if unit is None and quantity.unit != "1" else ""
    return table.with_value(name, value, Origin(kind, quantity.format(value, 6), unit.text if unit else "", bare))
