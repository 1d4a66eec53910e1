"""From DATA and the options to a table: read each part, join them, make the design, choose rows, derive the curve."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, did_you_mean, listing
from fitboil.core.notices import collecting, warn
from fitboil.core.options import GroupingOptions, ReadOptions
from fitboil.core.quantities import LABELS, QUANTITIES, STATE, Quantity
from fitboil.data.columns import Wanted, table_of, warn_of_hidden_rows
from fitboil.data.conditions import Conditions, parse_conditions, with_background, with_condition, with_conditions
from fitboil.data.derived.curve import with_curve, with_unchecked_curve
from fitboil.data.derived.properties import SUPPLIED, add_properties
from fitboil.data.design import UNUSED
from fitboil.data.header_words import CHOOSABLE, meaning_of
from fitboil.data.joining import by_layout, join, layouts, with_curves_by_part, with_matching_names, with_part_labels
from fitboil.data.provenance import Origin
from fitboil.data.selection import apply_filter, without_lines
from fitboil.data.table import Table
from fitboil.data.unread_columns import unread_pressures
from fitboil.data.where import Filter, parse_filter
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.design import with_design, with_supplied_levels
from fitboil.experiment.design_checks import check_design, check_unread_pressures
from fitboil.experiment.roles import run_columns
from fitboil.properties.fluid import Fluid
from fitboil.reading.name_patterns import with_split_names
from fitboil.reading.sources import open_sheets

Need = Literal["curve", "one of the curve", "no curve"]


def read_table(
    data: Any,
    options: ReadOptions,
    inputs: Mapping[str, Quantity],
    need: Need,
    *,
    everything: bool = False,
    test: Filter | None = None,
    fitted: bool = True,
) -> Table:
    """Return the usable rows, with their design if the options are those of a command that groups rows.

    `inputs` are a spec's own quantities, which are in use if it is `fitted`. With `everything`, no column is dropped.
    """
    read_all = everything or isinstance(options, GroupingOptions)  # a design is made from all columns
    wanted = Wanted(inputs, groups=group_columns(options), everything=read_all)
    table = with_needed_curve(read_chosen_rows(data, options, wanted, test=test), need)
    if not isinstance(options, GroupingOptions):
        return table
    chosen = [*options.by, *options.per_columns, *run_columns(table, options.runs)]
    table = _with_surface_column(table) if "surface" in chosen else table
    table = with_groups(table, chosen)
    for name in (name for name in STATE if name in chosen and name in table.values and name not in table.levels):
        table = with_supplied_levels(table, name, options)
    campaign = Campaign.of(table, options)
    pressures = unread_pressures(table)
    if "p" not in options.columns:
        check_unread_pressures(table, [name for name in pressures if name not in inputs])
    check_design(campaign, inputs if fitted else ())
    # A number that is constant along each curve, such as a fin height, stays: results may be plotted against it.
    kept = {*QUANTITIES, *inputs, *map(table.find, chosen), *pressures}
    unused = [name for name in campaign.with_role(*UNUSED) if name in table.values and name not in kept]
    logged = [name for name in unused if not campaign.is_constant_along_curves(name)]
    return table if everything else table.without_columns(logged)


def _with_surface_column(table: Table) -> Table:
    """Add a column that names each surface, if no single column does so under that name or with that role."""
    campaign, with_role = Campaign(table), table.design.with_role("surface")
    columns = campaign.surface_columns
    if table.find("surface") or not columns or (len(with_role) == 1 and columns == with_role):
        return table
    return table.with_labels("surface", campaign.surfaces, Origin("formula", listing(columns)))


def group_columns(options: ReadOptions) -> list[str]:
    """Return the headers that options may be naming to group the rows."""
    if not isinstance(options, GroupingOptions):
        return []
    runs = [options.runs, *map(str.strip, options.runs.split(","))] if options.runs else []
    roles = [name for name, role in options.roles.items() if role not in UNUSED]
    return list(dict.fromkeys([*options.by, *options.per_columns, *runs, *roles]))


def read_chosen_rows(
    data: Any,
    options: ReadOptions,
    wanted: Wanted,
    *,
    test: Filter | None = None,
    inherited: Conditions | None = None,
    fluids: Mapping[str, Fluid] | None = None,
) -> Table:
    """Return what the user gave, on the rows that they chose.

    `test` stands in for the option `where`. A prediction has `inherited` conditions from its fit, and its `fluids`.
    """
    quantities = {**QUANTITIES, **wanted.inputs}
    if options.where and not test:
        test = parse_filter(options.where)
    wanted = replace(wanted, tested=test.columns if test else [])
    named, conditions = [*wanted.groups, *wanted.tested], parse_conditions(options, quantities)
    _check_options(data, options, [*quantities, *LABELS, *CHOOSABLE, *named])
    sheets = [with_split_names(sheet, options.split) for sheet in open_sheets(data, options)]
    tables = []
    for order, sheet in enumerate(sheets):
        table = table_of(sheet, options.columns if data is not None else {}, wanted, order, len(sheets) > 1)
        table = with_background(table, sheet.conditions, "dataset", conditions, quantities)
        tables.append(with_background(table, inherited or {}, "fit", conditions, quantities))
    tables = with_matching_names(tables, wanted.inputs, named)
    tables = with_part_labels(tables, name_sheets=bool(options.sheet) or "sheet" in named)
    table = replace(join(tables, listing(dict.fromkeys(sheet.file for sheet in sheets), 4)), fluids=fluids or {})
    if isinstance(options, GroupingOptions) and len(table):
        manifest = {name: role for sheet in sheets for name, role in sheet.roles.items()}
        # Numbers that the user's conditions replace on every row group nothing.
        stated = {*conditions, "p"} if "p_red" in conditions else set(conditions)
        replaced = (stated & table.values.keys()) - set(wanted.tested)
        table = with_design(table, options, _rough_curve(table, conditions, quantities), manifest, replaced)
    table = without_lines(table, options.exclude).check_not_empty()
    if test:
        table = apply_filter(table, test, conditions, quantities)
        needed = {*quantities, *map(table.find, wanted.groups), *filter(meaning_of, wanted.tested)}
        if not wanted.everything:  # drop the numbers that were read only for the filter
            table = table.without_columns(set(wanted.tested).intersection(table.values) - needed)
    warn_of_hidden_rows(table, sheets)
    return with_conditions(with_curves_by_part(table), conditions, quantities)


def _rough_curve(table: Table, conditions: Conditions, quantities: Mapping[str, Quantity]) -> dict[str, Array]:
    """Return q and dT on every row that has them. Rows that a filter will drop must cause no warning or refusal."""
    curve = {name: table.values[name].astype(float) for name in ("q", "dT") if name in table.values}
    if len(curve) == 2 and not any(np.isnan(values).any() for values in curve.values()):
        return curve
    curve = {name: curve.get(name, np.full(len(table), np.nan)) for name in ("q", "dT")}
    for rows, alike in layouts(table):
        with collecting(), suppress(FitboilError):
            for name, given in conditions.items():
                alike = with_condition(alike, name, given, quantities, "given")
            derived = with_unchecked_curve(alike)
            curve["q"][rows], curve["dT"][rows] = derived.values["q"], derived.values["dT"]
    return curve


def _check_options(data: Any, options: ReadOptions, known: Sequence[str]) -> None:
    for idle in options.idle():
        warn("ignored-option", idle)
    if data is None:
        warn_without_data(options)
    for name in options.columns:
        if name not in known and name.removeprefix("u_") not in known:
            raise FitboilError(f"$columns: that is not a quantity used here.{did_you_mean(name, known)}", columns=name)


def warn_without_data(options: ReadOptions) -> None:
    if idle := [name for name in ("columns", "sheet", "decimal", "encoding") if getattr(options, name)]:
        text = f"{listing(f'${name}' for name in idle)} can have no effect, since no data file is given."
        warn("ignored-option", text, **dict.fromkeys(idle, True))


def with_needed_curve(table: Table, need: Need, given: str | None = None) -> Table:
    """Return the table with q, dT and h as far as they are needed, on the rows where they can be boiling."""
    if need != "no curve":
        table = by_layout(table, partial(with_curve, given=given, whole=need == "curve"))
    return table.check_not_empty()


def with_groups(table: Table, columns: Sequence[str]) -> Table:
    """Keep only the rows that these columns place in a group. A property or a pressure is supplied if need be."""
    for name in columns:
        if name not in SUPPLIED or name in table.values:
            table = table.complete_in([table.column_named(name)]).check_not_empty()
    table = add_properties(table, [name for name in columns if name in SUPPLIED])
    for name in columns:
        table.check_in_every_part(table.column_named(name))
    return table
