"""Working out the design of a table: once, from all its rows and columns, before any filter."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, located
from fitboil.core.options import GroupingOptions
from fitboil.core.quantities import STATE
from fitboil.data.design import UNUSED, Column, Design, Tolerance
from fitboil.data.header_words import direction_of, is_geometry
from fitboil.data.labels import Labels, exact_codes
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.defaults import give_default_roles
from fitboil.experiment.levels import are_set_points, level_codes, tolerance_of, with_named_levels
from fitboil.experiment.roles import Roles, column_titled, give_stated_roles, named_columns, title_of
from fitboil.experiment.sweeps import parse_turn, sweep_codes


def with_design(
    table: Table,
    options: GroupingOptions,
    curve: Mapping[str, Array],
    manifest: Mapping[str, str] | None = None,
    replaced: Collection[str] = (),
) -> Table:
    """Return the table with its design.

    `curve` has each row's q and dT, as far as they are known. The `replaced` columns give way to the user's conditions.
    """
    q = curve.get("q", np.full(len(table), np.nan))
    ln_q = np.log(np.where(np.isfinite(q) & (q > 0), q, np.nan))
    roles = Roles(table, ln_q, *named_columns(table, options), dict.fromkeys(replaced, ("ignore", "option")))
    give_stated_roles(roles, options, manifest or {})
    table, tolerances = _with_wandering_levels(_with_directions_spelt_alike(roles), roles, options)
    roles = replace(roles, table=table)
    give_default_roles(roles)
    exact = [name for name in table.origins if name in roles.used and name not in (*table.labels, *tolerances)]
    table = table.with_levels({name: exact_codes(table.values[name]) for name in exact})
    columns = []
    for name in (name for name in roles.in_file_order if name in roles.assigned and name not in replaced):
        column = Column(name, title_of(table, name), *roles.assigned[name], doubt=roles.doubts.get(name))
        if name in (*exact, *tolerances):
            column = with_named_levels(replace(column, tolerance=tolerances.get(name, Tolerance())), table)
        if name in table.labels and column.role not in UNUSED:
            column = replace(column, labels=tuple(table.labels[name].names))
        columns.append(column)
    turn = parse_turn(options)
    sweeps, turned = sweep_codes(roles, curve.get("dT"), turn)
    table = replace(table.with_levels(sweeps), design=Design(tuple(columns), {}, len(table), turn if turned else None))
    return replace(table, design=replace(table.design, counts=Campaign.named_by(table, options).counts))


def with_supplied_levels(table: Table, name: str, options: GroupingOptions) -> Table:
    """Return the table with levels for a column that was looked up after the design was made, such as a pressure."""
    tolerance = tolerance_of(table, name, options.wander.get(name))
    codes = level_codes(table.values[name], tolerance, Campaign(table).curves.codes, np.zeros(len(table)))
    return with_given_levels(table, name, codes, tolerance)


def with_given_levels(table: Table, name: str, codes: Array, tolerance: Tolerance) -> Table:
    """Return the table with a condition at these levels."""
    table = table.with_levels({name: codes})
    column = with_named_levels(Column(name, name, "condition", "option", tolerance=tolerance), table)
    others = [other for other in table.design.columns if other.name != name]
    return replace(table, design=replace(table.design, columns=(*others, column)))


def _with_directions_spelt_alike(roles: Roles) -> Table:
    """Return the table with 'up', 'UP' and 'rising' as one direction, which keeps the spelling that comes first."""
    table = roles.table
    for name in (name for name in roles.of("direction") if name in table.labels and roles.meaning(name) != "file"):
        labels, first = table.labels[name], dict[str, str]()
        spelt = Labels.of(np.array([first.setdefault(direction_of(text) or text, text) for text in labels.names]))
        merged = Labels(np.append(spelt.codes, -1)[labels.codes], spelt.names)
        table = table.with_labels(name, merged, table.origins[name])
    return table


def _with_wandering_levels(table: Table, roles: Roles, options: GroupingOptions) -> tuple[Table, dict[str, Tolerance]]:
    """Add the levels of each condition, and of any other number in the option `wander`. Return their tolerances too."""
    stated = {}
    for typed, size in options.wander.items():
        if typed in STATE and typed not in table.values:
            continue  # it is the same on all rows, or is looked up later
        with located("$wander", wander=f"{typed}={size}"):
            name = column_titled(table, typed)
            if name not in table.values:
                raise FitboilError(f"{name} holds text, and only numbers wander.", "Leave this out.")
        stated[name] = size
        roles.give(name, "surface" if is_geometry(title_of(table, name)) else "condition", "option")
    logged = [name for name in roles.of("run", "block") if table.entered.get(name)]  # a reading, since it has a unit
    names = [name for name in dict.fromkeys([*roles.of("condition"), *logged, *stated]) if name in table.values]
    groups = roles.codes([name for name in roles.used + roles.unassigned_with("file", "curve") if name not in names])
    tolerances = {}
    for name in names:
        is_exact = name not in (*stated, *STATE) and are_set_points(table.values[name], groups)
        tolerances[name] = Tolerance() if is_exact else tolerance_of(table, name, stated.get(name))
        table = table.with_levels({name: level_codes(table.values[name], tolerances[name], groups, roles.ln_q)})
    return table, tolerances
