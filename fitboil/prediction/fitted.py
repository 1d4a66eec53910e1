"""Predictions from a fit. They inherit its conditions, where they state none, and its saved properties."""

from collections.abc import Iterator, Mapping, Sequence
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
from fitboil.data.labels import Labels, first_rows
from fitboil.data.provenance import Origin
from fitboil.data.selection import apply_filter, group_text, has_setting, setting_of, without_lines
from fitboil.data.table import Table
from fitboil.data.where import parse_filter
from fitboil.experiment.campaign import is_one_level, typed_value
from fitboil.experiment.loading import read_chosen_rows, warn_without_data, with_groups, with_needed_curve
from fitboil.fitting.constants import constants_by_group, fixed_values
from fitboil.fitting.inputs import DEFAULT_CONDITION
from fitboil.fitting.random_effects import SLOPE
from fitboil.fitting.record import Record
from fitboil.fitting.setup import uncertain_states
from fitboil.prediction.form_notices import form_error_for, note_form_error
from fitboil.prediction.limits import warn_of_limits
from fitboil.prediction.outcome import Predicted, given_quantity, measurement_in, with_inputs, with_measurement
from fitboil.prediction.properties import warn_of_other_properties
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import open_sheets
from fitboil.uncertainty.bands import bands_at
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
    if data is None and not (options.conditions or options.fluid or options.pressure):
        return _at_fitted_rows(records, options)
    sheets = open_sheets(data, options)
    options = options if data is not None else replace(options, columns={})
    with collecting():
        stated = _read_rows(records[0], sheets, options, {})
    masks = _rows_of_each_fit(records, stated) if len(records) > 1 else [np.ones(len(stated), dtype=bool)]
    predictions = []
    for record, mask in zip(records, masks, strict=True):
        by = record.group_names if len(records) > 1 else {}
        for group in _unstated_groups(record, stated) if mask.any() else []:
            in_group = replace(options, conditions=options.conditions | group)
            for per, table in _read_with_inherited(record, sheets, in_group, mask):
                names = ", ".join(by.values()), per or ", ".join(group.values())
                predictions.append(replace(_at_new_rows(record, table, in_group), group=by | group, names=names))
    return predictions


def _at_fitted_rows(records: Sequence[Record], options: PredictOptions) -> list[Predicted]:
    predictions, refusals = [], []
    for record in records:
        try:
            table = without_lines(replace(record.table, dropped=()), options.exclude).check_not_empty()
            if options.where:
                table = apply_filter(table, parse_filter(options.where), {}, record.model.quantities)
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
        _note_new_measurement(record)
    if form_error:
        note_form_error(record, table, bands.form_weight, options.another_surface)
    fitted = {p.name: float(p.natural(value)) for p, value in zip(record.parameters, record.theta, strict=True)}
    constants = fitted | constants_by_group(table, held_constants(record, table))
    columns = bands.columns | measurement_in(table)
    return Predicted(table, columns, constants, level=record.options.level, budget=bands.budget)


def _note_new_measurement(record: Record) -> None:
    """Say what the prediction band is for, where the fit has more than the scatter of points."""
    names = {level.name for level in record.estimates[-1].sandwich.levels}
    if record.format < 3 or not names - {SLOPE}:
        return
    if "surface" in names or ("surface" in record.campaign.levels and not any(p.per for p in record.parameters)):
        subject = "on a new surface like those fitted, since the constants span several"
    elif "specimen" in names:
        subject = "in a new run, on a new specimen of a fitted surface"
    else:
        subject = "in a new run of a fitted surface"
    assume(f"The prediction band is for one point measured {subject}.")


def _per_columns(record: Record) -> list[str]:
    return list(dict.fromkeys(parameter.per for parameter in record.parameters if parameter.per))


def _read_rows(record: Record, sheets: list[Sheet], options: PredictOptions, inherited: Mapping[str, Given]) -> Table:
    """Read the rows to predict at. --set may also name a group, in a column that is no quantity."""
    model, columns = record.model, [*_per_columns(record), *record.group]
    group_columns = set(columns) - {*model.quantities, *LABELS}
    groups = {name: setting for name, setting in options.conditions.items() if name in group_columns}
    conditions = {name: setting for name, setting in options.conditions.items() if name not in groups}
    reading, wanted = replace(options, conditions=conditions), Wanted(model.inputs, groups=columns)
    table = read_chosen_rows(sheets, reading, wanted, inherited=inherited, fluids=record.table.fluids)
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
    masks = []
    for record in records:
        rows = np.ones(len(stated), dtype=bool)
        for column, setting in record.group.items():
            if (table := _with_column(record, stated, column)) is not None:
                rows &= has_setting(replace(table, design=record.table.design), table.column_named(column), setting)
        masks.append(rows)
    if not (placed := np.any(masks, axis=0)).all():
        raise FitboilError(
            f"No fit was made for the group of {stated.place(np.flatnonzero(~placed))}.",
            f"Choose among {listing((group_text(record.group_names) for record in records), last='or')}.",
        )
    return masks


def _unstated_groups(record: Record, stated: Table) -> list[dict[str, Any]]:
    """Return each fitted combination of the columns of `per` that the new rows leave open."""
    open_columns = [column for column in _per_columns(record) if _with_column(record, stated, column) is None]
    if not open_columns:
        return [{}]
    cells = [record.table.grouping(column).cells for column in open_columns]
    first = first_rows(record.campaign.group_by(open_columns).codes)
    assume(
        f"No {listing(open_columns)} is given, so every group is predicted.",
        "$conditions chooses one.",
        conditions=f"{open_columns[0]}=...",
    )
    return [{column: texts[row] for column, texts in zip(open_columns, cells, strict=True)} for row in first]


def _read_with_inherited(
    record: Record, sheets: list[Sheet], options: PredictOptions, mask: Array
) -> Iterator[tuple[str, Table]]:
    """Yield the masked rows with the conditions that they inherit, and the group of --per that those came from."""
    with collecting():
        stated = _read_rows(record, sheets, options, {})
    for name, source, members in _inheritance_sources(record, stated, mask):
        if len(rows := np.flatnonzero(members)):
            inherited = _inherited_conditions(record, source, stated.take(rows))
            yield name, _read_rows(record, sheets, options, inherited).take(rows)


def _inheritance_sources(record: Record, stated: Table, mask: Array) -> list[tuple[str, Table, Array]]:
    """Return each set of fitted rows whose conditions are inherited, with its name and the new rows that inherit them.

    Where the groups of --per differ in a condition that the new rows leave open, each group passes on its own.
    """
    old, columns, sources = record.table, _per_columns(record), []
    left_open = set(_inheritable(record, stated)) - _not_inherited(record, old, stated) if columns else set()
    if any(len(old.grouping(name).names) > 1 for name in left_open if name in LABELS or name in old.entered):
        tables = {column: _with_column(record, stated, column) or stated for column in columns}
        for name, fitted in record.campaign.group_by(columns).groups():
            source, members = old.take(fitted), mask.copy()
            for column, table in tables.items():
                members &= has_setting(table, table.column_named(column), setting_of(source, column))
            sources.append((name, source, members))
            mask = mask & ~members
    return [*sources, ("", old, mask)]


def _at_new_rows(record: Record, table: Table, options: PredictOptions) -> Predicted:
    model, old = record.model, record.table
    table = with_needed_curve(table, "one of the curve" if model.is_boiling else "no curve", options.given)
    table = with_groups(table, _per_columns(record))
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
    """List the conditions that new rows may take from the fit."""
    names = list(record.used)
    if "T_wall" in new.entered and "T_sat" in record.table.entered and record.format > 1:
        names.append("T_sat")  # the wall is measured from the data's own, which a head of liquid may have raised
    if _is_remeasured(record, "Ra"):
        names.append("Ra")
    return list(dict.fromkeys(names))


def _is_remeasured(record: Record, name: str) -> bool:
    """Return whether a column was read again before each run of a group. Its median is then inherited."""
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
