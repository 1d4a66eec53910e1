"""A rig's readings from the sheets: which columns are its inputs, and which rows a filter keeps."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, suggestion
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn
from fitboil.core.options import Given, ReduceOptions
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.core.units import parse_unit
from fitboil.data.columns import Wanted
from fitboil.data.header_words import CHOOSABLE, word_of
from fitboil.data.labels import Labels
from fitboil.data.provenance import Origin
from fitboil.data.selection import filtered
from fitboil.data.table import Table
from fitboil.data.where import Filter, parse_filter
from fitboil.experiment.loading import gather
from fitboil.reading.headers import readings, recognised, split_bracket, standard_name, unit_for
from fitboil.reading.loggers.clock import TIME, find_clock, set_clock
from fitboil.reading.sheet import Sheet
from fitboil.rigs.binding import BoundRig, without_absent
from fitboil.rigs.sensors import left_out, numbered_inputs, sensor_numbers, written_out
from fitboil.rigs.spec import Input, Rig

_LONG_LOG = 100


def split_where(rig: Rig, sheets: list[Sheet], where: str) -> tuple[Filter | None, Filter | None]:
    """Split a filter into its conditions on the readings, and those on results that the data have no column for."""
    headers = {
        name for sheet in sheets for header in sheet.headers for name in (recognised(header), split_bracket(header)[0])
    }
    results = {*rig.outputs, *CURVE} - {*rig.inputs, *headers}
    return parse_filter(where).split(lambda term: not results & set(term.columns))


def passing(bound: BoundRig, test: Filter) -> Array:
    """Return the rows whose results pass the test."""
    results = {key: bound.value_of(tree) for key, tree in bound.trees.items()}
    table = bound.table.with_values(
        results, {key: Origin("rig equation", unit=bound.outputs[key].si) for key in results}
    )
    quantities = QUANTITIES | {key: entry.quantity for key, entry in bound.inputs.items()} | bound.outputs
    numbered = table.with_values({"place in table": np.arange(len(table))})
    return filtered(numbered, test, {}, quantities).values["place in table"]


def read_for(
    rig: Rig, sheets: list[Sheet], options: ReduceOptions, groups: Collection[str], test: Filter | None
) -> tuple[Rig, Table, list[str]]:
    """Return the rig written out for these data, its readings, and how each file's time was read."""
    clocks = [set_clock(sheet, options.columns.get("time")) for sheet in sheets if options.steady]
    if not options.steady and any(map(_is_log, sheets)):
        warn(
            "not-averaged",
            "This looks like a logger's record, and every sample is reduced.",
            "Add $steady to average its steady states.",
            steady=True,
        )
    whole = written_out(rig, sensor_numbers(rig, sheets, options), options)
    # The options may still name a sensor that is left out, and its position.
    ignored = {
        key: entry for key, entry in numbered_inputs(rig, left_out(rig, options)).items() if key not in whole.inputs
    }
    table = _readings(whole.inputs | ignored, sheets, options, groups, test).without_columns(ignored)
    whole = without_absent(whole, table, options.columns)
    _say_what_is_assumed(whole, table)
    _point_to_saturation(whole, table, options)
    return whole, table, clocks


def _is_log(sheet: Sheet) -> bool:
    return len(sheet.rows) > _LONG_LOG and find_clock(sheet) is not None


def _readings(
    inputs: Mapping[str, Input],
    sheets: list[Sheet],
    options: ReduceOptions,
    groups: Collection[str],
    test: Filter | None,
) -> Table:
    quantities = {key: entry.quantity for key, entry in inputs.items()} | ({"time": TIME} if options.steady else {})
    exact = [key for key, entry in inputs.items() if entry.value is not None or (entry.optional and len(key) == 1)]
    columns = {key: given for key, given in options.columns.items() if key != "time"}
    wanted = Wanted(quantities, exact=exact, groups=groups, everything=True)
    labels = _given_labels(options.conditions, quantities)
    conditions = {key: given for key, given in options.conditions.items() if key not in labels}
    table = gather(sheets, replace(options, columns=columns, conditions=conditions), wanted, test=test)
    for key, text in labels.items():
        if column := table.find(key):
            warn("overridden", f"{key} = {text} replaces the data's own {column} column.")
        table = table.without_columns([column or key]).with_labels(
            key, Labels.same(text, len(table)), Origin("given", text)
        )
    return table.complete_in(["time"] if options.steady else [])


def _given_labels(conditions: Mapping[str, Given], inputs: Collection[str]) -> dict[str, str]:
    """Return the conditions that name all rows' surface, run or direction, which a log seldom has a column for."""
    labels = {}
    for key, given in conditions.items():
        if key in inputs or key in QUANTITIES or standard_name(key):
            continue
        if word_of(key) in ("", "file"):
            raise FitboilError(
                f"$conditions: that is not a quantity used here.{suggestion(key, [*inputs, *QUANTITIES, *CHOOSABLE])}",
                "Give an input of the rig, or a label such as surface or run.",
                conditions=key,
            )
        labels[key] = str(given).strip()
        if not labels[key]:
            raise FitboilError(f"The {key} is empty.", "Give its name.")
    return labels


def _say_what_is_assumed(rig: Rig, table: Table) -> None:
    """Say which temperatures are differences. The reader of a column has said so already, where it matters."""
    for sentence in rig.assumed:
        assume(sentence)
    for key, entry in rig.inputs.items():
        is_column = any(origin.kind == "column" for origin in table.origins_of(key))
        written = parse_unit(table.entered.get(key) or entry.quantity.unit)
        if entry.quantity.by_name and written.offset and not is_column:
            assume(entry.quantity.assumption)


def _point_to_saturation(rig: Rig, table: Table, options: ReduceOptions) -> None:
    """A column like 'Tsat water (C)' is likelier to be right than the rig's own value."""
    entry = rig.inputs.get("T_sat")
    if entry is None or entry.value is None or "T_sat" in (*table.values, *options.columns):
        return
    spare = [
        origin.detail for key, origin in table.origins.items() if key not in rig.inputs and origin.kind == "column"
    ]
    for header in spare:
        if re.search(r"(?i)(?<![a-z])(t[_ ]?)?sat(?![a-z])|saturat", header) and _is_in_degrees(header):
            warn(
                "passed-over",
                f"Column {brief(header)} is not used, and T_sat is the rig's {entry.quantity.format(entry.value, 6)}.",
                message("If the column is T_sat, add $columns.", columns=f"T_sat={header}"),
                "If not, $columns says so.",
                columns="T_sat=none",
            )
            return


def _is_in_degrees(header: str) -> bool:
    return any(unit and unit_for(unit, QUANTITIES["T_sat"]) for _, unit, _ in readings(header))
