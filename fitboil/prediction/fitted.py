"""Predictions from a fit. They inherit its conditions, where they state none, and its saved properties."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.notices import assume, collecting, pass_on
from fitboil.core.options import Given, PredictOptions
from fitboil.core.quantities import CURVE, LABELS, PROPERTIES, STATE, WALL
from fitboil.data.columns import Wanted
from fitboil.data.derived.curve import on_library_saturation
from fitboil.data.derived.properties import try_add_properties
from fitboil.data.derived.state import state_column
from fitboil.data.header_words import SATURATION
from fitboil.data.labels import Labels
from fitboil.data.provenance import Origin
from fitboil.data.selection import filtered, group_text, has_setting, setting_of, without_lines
from fitboil.data.table import Table
from fitboil.data.where import parse_filter
from fitboil.experiment.campaign import is_one_level, typed_value
from fitboil.experiment.loading import completed, gather, warn_without_data, with_groups
from fitboil.fitting.constants import by_group, fixed_values
from fitboil.fitting.inputs import DEFAULT_CONDITION
from fitboil.fitting.record import Record
from fitboil.fitting.setup import uncertain_states
from fitboil.prediction.form_notices import form_error_for, note_form_error
from fitboil.prediction.limits import warn_of_limits
from fitboil.prediction.outcome import Predicted, given_quantity, measurement_in, with_inputs, with_measurement
from fitboil.prediction.properties import warn_of_other_properties
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import open_sheets
from fitboil.uncertainty.bands import bands_at, note_new_measurement
from fitboil.uncertainty.new_rows import held_constants

_LIKE_READINGS = 2  # a median does not stand for readings that differ by a larger factor


def from_fits(records: Sequence[Record], data: Any, options: PredictOptions) -> list[Predicted]:
    """Predict from one fit or from separate ones. Rows that name no group are predicted for every group."""
    if options.fix or options.pair:
        raise FitboilError(
            "$fix and $pair change published constants. A saved fit predicts with its own.", fix=True, pair=True
        )
    if data is None:
        warn_without_data(options)
    labelled = len(records) > 1
    if data is None and not (options.conditions or options.fluid or options.pressure):
        return _at_fitted_rows(records, options)
    sheets = open_sheets(data, options)
    options = options if data is not None else replace(options, columns={})
    with collecting():
        stated = _read_rows(records[0], sheets, options, {})
    shares = _rows_of_each_fit(records, stated) if labelled else [np.ones(len(stated), dtype=bool)]
    predictions = []
    for record, rows in zip(records, shares, strict=True):
        for group in _unstated_groups(record, stated) if rows.any() else []:
            in_group = replace(options, conditions=options.conditions | group)
            for per, donor, part in _inheritance_sources(record, sheets, in_group, rows):
                predicted = _at_new_rows(record, donor, sheets, in_group, part)
                by = record.group_names if labelled else {}
                names = ", ".join(by.values()), per or ", ".join(group.values())
                predictions.append(replace(predicted, group=by | group, names=names))
    return predictions


def _at_fitted_rows(records: Sequence[Record], options: PredictOptions) -> list[Predicted]:
    predictions, refusals = [], []
    for record in records:
        try:
            table = without_lines(replace(record.table, dropped=()), options.exclude).check_not_empty()
            if options.where:
                table = filtered(table, parse_filter(options.where), {}, record.model.quantities)
        except FitboilError as error:  # the rows that are asked for may all be another group's
            refusals.append(error)
            continue
        given = options.given or "q"
        table = with_measurement(table, given) if record.model.is_boiling else table
        predicted = _predict(record, table, given, options)
        by = record.group_names if len(records) > 1 else {}
        predictions.append(replace(predicted, group=by, names=(", ".join(by.values()), "")))
    if not predictions or (refusals and options.exclude):
        raise refusals[0]
    return predictions


def _predict(record: Record, table: Table, given: str, options: PredictOptions) -> Predicted:
    form_error = form_error_for(record, options)
    bands = bands_at(record, table, given, form_error, options.another_surface)
    warn_of_limits(record, table, bands.columns, form_error)
    if not options.another_surface:
        note_new_measurement(record)
    if form_error:
        note_form_error(record, table, bands.form_weight, options.another_surface)
    fitted = {p.name: float(p.natural(value)) for p, value in zip(record.parameters, record.theta, strict=True)}
    constants = fitted | by_group(table, held_constants(record, table))
    columns = bands.columns | measurement_in(table)
    return Predicted(table, columns, constants, level=record.options.level, budget=bands.budget)


def _per_columns(record: Record) -> list[str]:
    return list(dict.fromkeys(parameter.per for parameter in record.parameters if parameter.per))


def _read_rows(record: Record, sheets: list[Sheet], options: PredictOptions, inherited: Mapping[str, Given]) -> Table:
    """--set may also name a group, in a column that is no quantity."""
    model, columns = record.model, [*_per_columns(record), *record.group]
    groups = {
        name: setting
        for name, setting in options.conditions.items()
        if name in columns and name not in (*model.quantities, *LABELS)
    }
    reading = replace(
        options, conditions={name: setting for name, setting in options.conditions.items() if name not in groups}
    )
    table = gather(
        sheets, reading, Wanted(model.inputs, groups=columns), inherited=inherited, fluids=record.table.fluids
    )
    table = replace(table, design=record.table.design)  # so that its values are matched to the fitted levels
    for name, setting in groups.items():
        if name in record.table.values:
            table = table.with_value(name, typed_value(record.table, name, setting), Origin("given", str(setting)))
            continue
        text = f"{setting:.12g}" if isinstance(setting, float) else str(setting)
        table = table.without_columns([name]).with_labels(name, Labels.same(text, len(table)), Origin("given", text))
    return table


def _with_column(record: Record, table: Table, column: str) -> Table | None:
    """Return the table if its rows give this column's value. Any form of the state gives the pressure."""
    if column in STATE and column not in table.values and set(STATE) & set(table.entered):
        if "fluid" not in table.labels and "fluid" in record.table.labels:
            fluid = record.table.labels["fluid"].names[0]
            table = table.with_labels("fluid", Labels.same(fluid, len(table)), Origin("fit", fluid))
        return try_add_properties(table, [column])
    return table if table.find(column) else None


def _rows_of_each_fit(records: Sequence[Record], stated: Table) -> list[Array]:
    """Return, for each separate fit, the rows that may be of its group."""
    shares = []
    for record in records:
        rows = np.ones(len(stated), dtype=bool)
        for column, setting in record.group.items():
            if (table := _with_column(record, stated, column)) is not None:
                rows &= has_setting(replace(table, design=record.table.design), table.column_named(column), setting)
        shares.append(rows)
    if not (placed := np.any(shares, axis=0)).all():
        raise FitboilError(
            f"No fit was made for the group of {stated.place(np.flatnonzero(~placed))}.",
            f"Choose among {listing((group_text(record.group_names) for record in records), last='or')}.",
        )
    return shares


def _unstated_groups(record: Record, stated: Table) -> list[dict[str, Any]]:
    """Return each fitted combination of the columns of `per` that the new rows leave open."""
    open_columns = [column for column in _per_columns(record) if _with_column(record, stated, column) is None]
    if not open_columns:
        return [{}]
    cells = [record.table.grouping(column).cells for column in open_columns]
    first = np.unique(record.campaign.group_by(open_columns).codes, return_index=True)[1]
    assume(
        f"No {listing(open_columns)} is given, so every group is predicted.",
        "$conditions chooses one.",
        conditions=f"{open_columns[0]}=...",
    )
    return [{column: texts[row] for column, texts in zip(open_columns, cells, strict=True)} for row in first]


def _inheritance_sources(
    record: Record, sheets: list[Sheet], options: PredictOptions, rows: Array
) -> list[tuple[str, Table, Array]]:
    """Return each set of fitted rows whose conditions are inherited, with its name and the new rows that inherit them.

    Where the groups of --per differ in a condition that the new rows leave open, each group passes on its own.
    """
    old, columns = record.table, _per_columns(record)
    if not columns:
        return [("", old, rows)]
    with collecting():
        stated = _read_rows(record, sheets, options, {})
    left_open = set(_inheritable(record, stated)) - _not_inherited(record, old, stated)
    if not any(len(old.grouping(name).names) > 1 for name in left_open if name in LABELS or name in old.entered):
        return [("", old, rows)]
    tables = {column: _with_column(record, stated, column) or stated for column in columns}
    sources, left = [], rows.copy()
    for name, fitted in record.campaign.group_by(columns).groups():
        donor, members = old.take(fitted), left.copy()
        for column, table in tables.items():
            members &= has_setting(table, table.column_named(column), setting_of(donor, column))
        sources.append((name, donor, members))
        left &= ~members
    return [lending for lending in (*sources, ("", old, left)) if lending[2].any()]


def _at_new_rows(record: Record, donor: Table, sheets: list[Sheet], options: PredictOptions, rows: Array) -> Predicted:
    model, old = record.model, record.table
    with collecting():
        stated = _read_rows(record, sheets, options, {}).take(np.flatnonzero(rows))
    table = _read_rows(record, sheets, options, _inherited_conditions(record, donor, stated)).take(np.flatnonzero(rows))
    table = with_groups(
        completed(table, "one of the curve" if model.is_boiling else "no curve", options.given), _per_columns(record)
    )
    # The constants were fitted with the law of a quantity that was not measured, and hold only with that.
    table = table.without_columns(set(model.measurable) - set(old.entered))
    # An error in pressure reaches a superheat that was found from T_wall, at a new row as at a fitted one.
    by_rig = on_library_saturation(old).any()
    saturation = ["T_sat"] if old.fluids and (by_rig or ("T_wall" in old.basis and "T_sat" not in old.entered)) else []
    if saturation and by_rig:
        table = table.with_labels(SATURATION, Labels.same("library", len(table)), Origin("fit", "library"))
    given, varied = given_quantity(table, options), [parameter.constant for parameter in record.parameters]
    fixed = fixed_values(model, record.options.fix)
    with collecting() as log:
        table = with_inputs(model, table, given, fixed, varied, [*uncertain_states(record.options), *saturation])
    # The fit took the same defaults, so its constants make up for them.
    pass_on(replace(log, warnings=[notice for notice in log.warnings if notice.code != DEFAULT_CONDITION]))
    warn_of_other_properties(record, table)
    return _predict(record, table.with_basis(old.basis), given, options)


def _inheritable(record: Record, new: Table) -> list[str]:
    """A wall temperature is measured from the data's own T_sat, which a head of liquid may have raised."""
    from_wall = "T_wall" in new.entered and "T_sat" in record.table.entered and record.format > 1
    further = {"T_sat": from_wall, "Ra": _is_remeasured(record, "Ra")}
    return list(dict.fromkeys([*record.used, *(name for name, inherited in further.items() if inherited)]))


def _is_remeasured(record: Record, name: str) -> bool:
    """Return whether it was read before each run of a group, whose median is then inherited."""
    campaign = record.campaign
    groups = campaign.groups if record.format > 2 else _per_columns(record)
    if record.format == 1 or not groups or name not in campaign.with_role("measured"):
        return False
    return campaign.splits([name], campaign.surface_columns) and not campaign.splits([name], campaign.labelled_columns)


def _inherited_conditions(record: Record, old: Table, new: Table) -> dict[str, Given]:
    """Return what the new rows do not say, and was the same on all the `old` ones."""
    model, withheld = record.model, _not_inherited(record, old, new)
    inherited: dict[str, Given] = {}
    for name in (name for name in _inheritable(record, new) if name in old.origins and name not in withheld):
        entered = name in old.entered and name in model.quantities
        if name in LABELS and len(old.labels[name].names) == 1:
            inherited[name] = old.labels[name].names[0]
        elif entered and (value := _one_value(record, old, name)) is not None:
            inherited[name] = f"{value!r} {model.quantities[name].si}".removesuffix(" 1")
        elif name in model.spec.defaults and (entered or name in old.labels):
            raise FitboilError(
                f"The fit covers several values of {name}.",
                "Give it for the prediction, as a column or with $conditions.",
                conditions=True,
            )
    return inherited


def _one_value(record: Record, fitted: Table, name: str) -> float | None:
    """Return the median of a column that stayed at one level, or that was only read again before each run."""
    values = fitted.values[name]
    if _is_remeasured(record, name) and values.max() <= _LIKE_READINGS * values.min():
        return float(np.median(values))
    return float(np.median(values)) if is_one_level(fitted, name) else None


def _not_inherited(record: Record, old: Table, new: Table) -> set[str]:
    """Return what the new rows state, what is predicted, and what was given for another fluid, state or wall."""
    model = record.model
    stated = {*new.entered, *new.labels, *(name for part in new.parts for name in part.faults)}

    def changed(name: str) -> bool:
        if name in new.labels and name in old.labels:
            return new.labels[name].names != old.labels[name].names
        both = name in old.values and name in new.values
        return name in stated and not (both and np.allclose(new.values[name], old.values[name][0], rtol=1e-6))

    withheld = {*stated, *CURVE, "T_wall", model.predicts, *model.measurable}
    if stated & set(STATE):
        withheld |= {"p", "p_red"}
    if any(map(changed, ("fluid", *STATE))):
        withheld |= {*PROPERTIES, *(["T_sat"] if stated & set(STATE) or state_column(old) != "T_sat" else [])}
    return withheld | (set(WALL) if changed("material") else set())
