"""The steps of a reduction, from the files of raw readings to the result."""

from collections.abc import Callable, Collection
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import collecting
from fitboil.core.options import GroupingOptions, ReduceOptions
from fitboil.core.quantities import CURVE, QUANTITIES, STATE
from fitboil.data.header_words import meaning_of
from fitboil.data.provenance import Origin
from fitboil.data.selection import apply_filter
from fitboil.data.where import Filter, parse_filter
from fitboil.experiment.design import with_design
from fitboil.experiment.loading import warn_without_data
from fitboil.reading.headers import header_quantity, split_bracket
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import open_sheets
from fitboil.rigs.binding import BoundRig, bind_rig
from fitboil.rigs.calibration import calibrate
from fitboil.rigs.diagnostics.checks import check_exclusions, check_results, check_rig
from fitboil.rigs.logs.plateaus import Rule
from fitboil.rigs.logs.steady import average_plateaus
from fitboil.rigs.moffat import propagate
from fitboil.rigs.power import without_unpowered
from fitboil.rigs.readings import channel_picker, read_inputs
from fitboil.rigs.reduced_table import Reduced, reduced_columns
from fitboil.rigs.spec import Rig


def reduce_readings(
    rig: Rig, data: Any, options: ReduceOptions, groups: Collection[str] = (), test: Filter | None = None
) -> Reduced:
    """Reduce the data. A fit passes the columns that it sorts into `groups`, and its own `test` of the readings."""
    with collecting() as log:
        if data is None:
            warn_without_data(options)
        sheets = open_sheets(data, options, channel_picker(rig, options, groups, test))
        on_readings, on_results = _split_where(rig, sheets, options.where) if options.where else (test, None)
        expanded, table, clocks = read_inputs(rig, sheets, replace(options, where=None), groups, on_readings)
        bound = bind_rig(*calibrate(expanded, table, options))
        if options.steady:
            check_exclusions(bound, Rule(options).window)
            bound, trace = average_plateaus(bound, options, clocks)
        else:
            bound, trace = _without_nonfinite_rows(without_unpowered(bound)[0]), None
            check_exclusions(bound, None)
        if on_results:
            rows = _rows_passing(bound, on_results)
            bound = bound.take(rows)
            trace = trace and replace(trace, plateaus=trace.plateaus[rows])
        with np.errstate(all="ignore"):  # where a meter reads zero, a share of the power has no value
            sensors_agree = check_rig(bound, options)
            outputs, correlations = propagate(bound, options)
        check_results(bound, outputs, options.method, sensors_agree)
    table, inputs = replace(bound.table, fluids={}), list(bound.inputs)
    columns = reduced_columns(bound, outputs, correlations.get("random"), options.steady)
    reduced = Reduced(rig.text, rig.origin, options, table, log, inputs, outputs, correlations.get("all"), columns)
    return with_row_design(replace(reduced, trace=trace))


def with_row_design(reduced: Reduced) -> Reduced:
    """Return the reduction with the design of its rows. Raw readings have no part in that, even if they repeat."""
    table = reduced.table
    curve = {key: reduced.outputs[key].value for key in CURVE if key in reduced.outputs}
    readings = [key for key in table.values if key not in (*STATE, "Ra") and not meaning_of(key)]
    arranged = with_design(table.without_columns(readings), GroupingOptions(), curve)
    return replace(reduced, table=replace(table, design=arranged.design, levels=arranged.levels))


# What the commands call. A project puts a function here that gives the same result from a cache of single logs.
reducer: ContextVar[Callable[..., Reduced]] = ContextVar("reducer", default=reduce_readings)


def _split_where(rig: Rig, sheets: list[Sheet], where: str) -> tuple[Filter | None, Filter | None]:
    """Split a filter into its conditions on the readings, and those on results that the data have no column for."""
    headers = [header for sheet in sheets for header in sheet.headers]
    in_data = {*map(header_quantity, headers), *(split_bracket(header)[0] for header in headers)}
    results = {*rig.outputs, *CURVE} - {*rig.inputs, *in_data}
    return parse_filter(where).split(lambda term: not results & set(term.columns))


def _rows_passing(bound: BoundRig, test: Filter) -> Array:
    """Return the rows whose results pass the test."""
    quantities = QUANTITIES | {key: bound.quantity(key) for key in (*bound.inputs, *bound.trees)}
    table = bound.table
    for key, tree in bound.trees.items():
        table = table.with_value(key, bound.value_of(tree), Origin("rig equation", unit=quantities[key].si))
    numbered = table.with_values({"place in table": np.arange(len(table))})
    return apply_filter(numbered, test, {}, quantities).values["place in table"]


def _without_nonfinite_rows(bound: BoundRig) -> BoundRig:
    for key, tree in bound.trees.items():
        if (bad := ~np.isfinite(bound.value_of(tree))).any():
            table = bound.table.without(bad, f"the equation for {key} has no finite value").check_not_empty()
            bound = replace(bound, table=table)
    return bound
