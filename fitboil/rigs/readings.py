"""Reading a rig's inputs from the sheets: which columns they are, and what the rig must do without."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing, located
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn
from fitboil.core.options import Given, ReduceOptions
from fitboil.core.quantities import QUANTITIES, STATE, own_quantity
from fitboil.core.units import parse_amount, parse_unit
from fitboil.data.columns import Wanted
from fitboil.data.header_words import CHOOSABLE, meaning_of
from fitboil.data.labels import Labels
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.data.where import Filter, parse_filter
from fitboil.experiment.loading import read_chosen_rows
from fitboil.reading.column_units import holds_units
from fitboil.reading.columns import Columns
from fitboil.reading.headers import header_quantity, header_splits, names_in, split_bracket, standard_name, unit_for
from fitboil.reading.loggers.alignment import READING, ColumnPicker, with_column_per_channel
from fitboil.reading.loggers.clock import SAMPLE_RATE, TIME, find_clock, set_clock
from fitboil.reading.sheet import Sheet
from fitboil.rigs.binding import is_column
from fitboil.rigs.inputs import Input
from fitboil.rigs.sensors import expand_rig, numbered_inputs, numbers_among, omitted_numbers, sensor_numbers
from fitboil.rigs.spec import Rig
from fitboil.spec.expression import names

_LONG_LOG = 100  # more rows than this, with a clock, are likelier to be samples than steady states


def read_inputs(
    rig: Rig, sheets: list[Sheet], options: ReduceOptions, groups: Collection[str], test: Filter | None
) -> tuple[Rig, Table, list[str]]:
    """Return the rig expanded for these data, its readings, and how each file's time was read."""
    interval = _stated_interval(options)
    options = replace(options, conditions=_without_keys(options.conditions, [SAMPLE_RATE]))
    required, pick = partial(_input_columns, rig, options), channel_picker(rig, options, groups, test)
    sheets = [with_column_per_channel(sheet, required, pick, options.columns) for sheet in sheets]
    options = replace(options, columns=_without_keys(options.columns, {READING} - set(rig.inputs)))
    clocks = [set_clock(sheet, options.columns.get("time"), interval) for sheet in sheets if options.steady]
    if not options.steady and any(len(sheet.rows) > _LONG_LOG and find_clock(sheet) is not None for sheet in sheets):
        fact = "This looks like a logger's record, and every sample is reduced."
        warn("not-averaged", fact, "Add $steady to average its steady states.", steady=True)
    expanded = expand_rig(rig, sensor_numbers(rig, sheets, options), options)
    # The options may still name a sensor that is left out, and its position.
    omitted = _without_keys(numbered_inputs(rig, omitted_numbers(rig, options)), expanded.inputs)
    table = _read_table(expanded.inputs | omitted, sheets, options, groups, test).without_columns(omitted)
    if options.steady:
        _check_one_channel(table)
    expanded = _without_absent_inputs(expanded, table, options.columns)
    _report_temperature_kinds(expanded, table)
    _warn_of_saturation_column(expanded, table, options)
    return expanded, table, clocks


def channel_picker(rig: Rig, options: ReduceOptions, groups: Collection[str], test: Filter | None) -> ColumnPicker:
    """Return what picks, from a file's headers, the channels that this reduction will use."""
    test = test or (parse_filter(options.where) if options.where else None)
    named = [*groups, *(test.columns if test else [])]

    def needed(headers: list[str]) -> list[int]:
        columns = Columns(Sheet("", headers, [], np.zeros(0)), {})
        states = [i for i, header in enumerate(headers) if header_quantity(header) in STATE]
        inputs = _input_columns(rig, options, headers, optional=True)
        return sorted({*inputs, *states, *(i for name in named for i in columns.named(name))})

    return needed


def _input_columns(rig: Rig, options: ReduceOptions, headers: list[str], optional: bool = False) -> set[int]:
    """Find the columns that the user chose, and those of the inputs that have no value, or of `optional` ones too."""
    columns = Columns(Sheet("", headers, [], np.zeros(0)), {})
    places: set[int] = set()
    for key, column in options.columns.items():
        typed = column if isinstance(column, str) else f"{column:.15g}"
        stem = split_bracket(typed)[0] or key
        if key not in ("time", READING):
            numbered = [i for i in range(len(headers)) if str(i + 1) == stem]
            places.update(columns.named(typed) or columns.named(stem) or numbered)
    words = [word for header in headers for word in names_in(header)]
    for key, entry in numbered_inputs(rig, numbers_among(words, *rig.families)).items():
        if key not in (*options.columns, *options.conditions) and (optional or not entry.needs_exact_header):
            places.update(columns.candidates(entry.quantity, entry.quantity.standard, entry.needs_exact_header))
    return places


def _stated_interval(options: ReduceOptions) -> float | None:
    """Return the seconds between a log's rows, if the user gives their rate or that interval."""
    if (rate := options.conditions.get(SAMPLE_RATE)) is None:
        return None
    with located("$conditions", conditions=SAMPLE_RATE):
        value, unit = parse_amount(rate)
        if not (unit and value > 0 and (TIME.suits(unit) or own_quantity(SAMPLE_RATE, "Hz").suits(unit))):
            raise FitboilError(f"{brief(rate)} is no rate.", "Write it like 10 Hz, or give the interval, like 2 s.")
    if not options.steady:
        warn("ignored-option", "The rate has no effect without $steady.", steady=True)
    return unit.to_si(value) if TIME.suits(unit) else 1 / unit.to_si(value)


def _check_one_channel(table: Table) -> None:
    """Refuse to average a column that holds several channels in turn, as a looser tolerance would."""
    for name in (*table.labels, *table.values):
        if re.fullmatch(r"(?i)ch(an(nel)?)?|sensor|kanal", name):
            codes = table.labels[name].codes if name in table.labels else np.nan_to_num(table.values[name])
            if np.count_nonzero(np.diff(codes)) > len(codes) / 2:
                cause = f"{table.name} has no steady state, since its rows come from each {name} in turn."
                raise FitboilError(cause, "Tie each input to its channel, as in $columns.", columns="T1=Channel 101")


def _read_table(
    inputs: dict[str, Input], sheets: list[Sheet], options: ReduceOptions, groups: Collection[str], test: Filter | None
) -> Table:
    quantities = {key: entry.quantity for key, entry in inputs.items()} | ({"time": TIME} if options.steady else {})
    exact = [key for key, entry in inputs.items() if entry.needs_exact_header]
    wanted = Wanted(quantities, exact=exact, groups=groups, everything=True)
    labels = _given_labels(options.conditions, quantities)
    columns, conditions = _without_keys(options.columns, ["time"]), _without_keys(options.conditions, labels)
    table = read_chosen_rows(sheets, replace(options, columns=columns, conditions=conditions), wanted, test=test)
    for name, column in table.labels.items():  # a column of the readings' units would be wrong beside the results
        if holds_units(name, column.names) and any(unit_for(column.names[0], each) for each in quantities.values()):
            table = table.without_columns([name])
    for key, text in labels.items():
        if replaced := table.find(key):
            warn("overridden", f"{key} = {text} replaces the data's own {replaced} column.")
        table = table.without_columns([replaced or key])
        table = table.with_labels(key, Labels.same(text, len(table)), Origin("given", text))
    return table.complete_in(["time"] if options.steady else [])


def _given_labels(conditions: Mapping[str, Given], inputs: Collection[str]) -> dict[str, str]:
    """Return the conditions that name all rows' surface, run or direction, which a log seldom has a column for."""
    labels = {}
    for key, value in conditions.items():
        if key in inputs or key in QUANTITIES or standard_name(key):
            continue
        if meaning_of(key) in ("", "file"):
            hint = did_you_mean(key, [*inputs, *QUANTITIES, *CHOOSABLE])
            remedy = "Give an input of the rig, or a label such as surface or run."
            raise FitboilError(f"$conditions: that is not a quantity used here.{hint}", remedy, conditions=key)
        labels[key] = str(value).strip()
        if not labels[key]:
            raise FitboilError(f"The {key} is empty.", "Give its name.")
    return labels


def _without_absent_inputs(rig: Rig, table: Table, chosen: Collection[str]) -> Rig:
    """Drop the optional inputs that some rows lack, and all that needs them. `chosen` have a stated column."""
    optional = [key for key, entry in rig.inputs.items() if entry.optional and entry.value is None]
    absent = {key for key in optional if not (table.having(key).all() or table.is_faulty(key))}
    lost = {key: needs for key, tree in rig.equations.items() if (needs := absent & set(names(tree)))}
    if not absent or len(lost) == len(rig.equations):  # a rig that gives nothing is refused for want of its inputs
        return rig
    for key in sorted(absent - set(chosen)):
        _warn_of_spare_column(key, rig, table, [output for output, needs in lost.items() if needs == {key}])
    for key in rig.checks:
        if lacking := sorted(lost.get(key, absent & {key}) - set(chosen)):
            fact = f"The rig's check of {key} could not run without {listing(lacking)}."
            warn("not-checked", fact, "Give that, or confirm $columns.", columns=[f"{name}=none" for name in lacking])
    if lost:
        assume(f"Without {listing(key for key in optional if key in absent)}, the rig does not give {listing(lost)}.")
    return replace(
        rig,
        inputs=_without_keys(rig.inputs, absent),
        equations=_without_keys(rig.equations, lost),
        checks=_without_keys(rig.checks, {*absent, *lost}),
        profile=_without_keys(rig.profile, absent),
    )


def _without_keys(entries: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: entry for key, entry in entries.items() if key not in keys}


def _warn_of_spare_column(key: str, rig: Rig, table: Table, outputs: list[str]) -> None:
    """Warn of a spare column in the right kind of unit, which may be the input that these outputs lack."""
    for spare, unit in table.entered.items():
        is_spare = spare not in (*rig.inputs, *QUANTITIES, "time") and table.origins[spare].kind == "column"
        if outputs and is_spare and unit and rig.inputs[key].quantity.suits(parse_unit(unit)):
            header = table.origins[spare].detail
            fact = f"The column {brief(header)} is not used, and {listing(outputs)} needs {key}."
            remedy = message("If that is the column, add $columns;", columns=f"{key}={header}")
            warn("passed-over", fact, remedy, "if not, $columns.", columns=f"{key}=none")
            return


def _report_temperature_kinds(rig: Rig, table: Table) -> None:
    """Say which temperatures are differences. The reader of a column has said so already, where it matters."""
    for sentence in rig.assumed:
        assume(sentence)
    for key, entry in rig.inputs.items():
        written = parse_unit(table.entered.get(key) or entry.quantity.unit)
        if entry.quantity.by_name and written.offset and not is_column(table, key):
            assume(entry.quantity.assumption)


def _warn_of_saturation_column(rig: Rig, table: Table, options: ReduceOptions) -> None:
    """Warn of an unused column like 'Tsat water (C)', which is likelier to be right than the rig's own value."""
    entry = rig.inputs.get("T_sat")
    if entry is None or entry.value is None or "T_sat" in (*table.values, *options.columns):
        return
    spare = _without_keys(table.origins, rig.inputs).values()
    for header in (origin.detail for origin in spare if origin.kind == "column"):
        is_named = re.search(r"(?i)(?<![a-z])(t[_ ]?)?sat(?![a-z])|saturat", header)
        if is_named and any(unit and unit_for(unit, QUANTITIES["T_sat"]) for _, unit, _ in header_splits(header)):
            value = entry.quantity.format(entry.value, 6)
            remedy = message("If the column is T_sat, add $columns.", columns=f"T_sat={header}")
            fact = f"Column {brief(header)} is not used, and T_sat is the rig's {value}."
            warn("passed-over", fact, remedy, "If not, $columns says so.", columns="T_sat=none")
            return
