"""The one check of a design against the measurements: whether a column that is not in use matters after all."""

from collections.abc import Collection

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import brief, listing
from fitboil.core.messages import message
from fitboil.core.notices import warn
from fitboil.data.design import UNUSED, Column, Role
from fitboil.data.labels import crossed
from fitboil.experiment.partition import first_rows, repeats_fluxes
from fitboil.experiment.roles import is_bystander, is_counting, is_geometry
from fitboil.experiment.structure import Campaign
from fitboil.stats.tails import f_tail

_SIGNIFICANT = 0.005
# A few runs say little about how well runs repeat, so their scatter is pooled with that of a careful experiment.
_USUAL_SCATTER, _USUAL_DOF = 0.03, 3
_MEANINGS: dict[Role, str] = {
    "surface": "tells surfaces apart",
    "specimen": "names pieces of one surface",
    "run": "names repeats",
    "condition": "is a condition such as a subcooling",
    "measured": "is only read along the way",
    "ignore": "means nothing here",
}


def role_suggestions(title: str, roles: Collection[Role]) -> list[str]:
    """Return a sentence for each role that a column may have, with the option that states it."""
    return [message(f"If it {_MEANINGS[role]}, add $roles.", roles=f"{title}={role}") for role in roles]


def check_unused_columns(campaign: Campaign, inputs: Collection[str]) -> bool:
    """Warn of the unused column that most clearly goes with differences between pooled curves. Return whether one does.

    So are files that are runs only by default, and specimens, in case they are different surfaces.
    The `inputs` of a correlation are in use.
    """
    candidates = [column for column in campaign.table.design.columns if _is_candidate(campaign, column, inputs)]
    if not candidates or not {"q", "dT"} <= campaign.table.values.keys():
        return False
    offsets = _curve_offsets(campaign)
    tested = [(*_difference(campaign, column.name, offsets), column) for column in candidates]
    repeated = [each for each in tested if _labels_repeats(campaign, each[2])]
    chance, span, column = min(repeated or tested, key=lambda each: each[0])
    if not repeated and chance >= _SIGNIFICANT:
        return False
    differ, names = chance < _SIGNIFICANT, campaign.table.grouping(column.name).names
    values = f" ({listing(map(brief, names), 4)})" if column.name in campaign.table.labels else ""
    if differ:
        fact = f"curves that are taken as repeats differ with it by {np.expm1(span):.0%} in superheat"
    else:
        fact = "it tells apart curves that have the same labels otherwise"
    use = "is not used" if column.role in UNUSED else f"is taken to name {column.role}s"
    roles = _likely_roles(campaign, column, differ, bool(repeated))
    warn(
        "unused-column", f"The column {column.title}{values} {use}, but {fact}.", *role_suggestions(column.title, roles)
    )
    return True


def _is_candidate(campaign: Campaign, column: Column, inputs: Collection[str]) -> bool:
    """Return whether a column is pooled without the user's word, and is constant along each curve."""
    name, origin = column.name, campaign.table.origins.get(column.name)
    by_default = column.source == "default" and column.role in (*UNUSED, "run")
    by_header = column.source == "header" and column.role == "specimen" and name not in campaign.run_columns
    if origin is None or not (by_default or by_header) or name in inputs or is_bystander(column.title):
        return False
    repeats_file = name == "curve" and origin.kind == "file"
    return (
        not repeats_file and campaign.is_constant_along_curves(name) and campaign.splits([name], _pooled_by(campaign))
    )


def _pooled_by(campaign: Campaign) -> list[str]:
    return [*campaign.groups, *campaign.surface_columns, *campaign.condition_columns, *campaign.with_role("direction")]


def _labels_repeats(campaign: Campaign, column: Column) -> bool:
    """Return whether the column tells apart sweeps that no column in use does."""
    if column.role not in UNUSED or not campaign.repeats.any():
        return False
    labelled = campaign.codes([*campaign.labelled_columns, *campaign.with_role("direction")])
    return repeats_fluxes(np.log(campaign.table.values["q"]), labelled, campaign.column_codes(column.name))


def _curve_offsets(campaign: Campaign) -> Array:
    """Return how far each curve's ln dT lies from those that it is pooled with, or NaN where that cannot be said.

    The curves are compared over the upper half of the fluxes that all of them cover, where all are likeliest to boil.
    """
    x, y = (np.log(campaign.table.values[name]) for name in ("q", "dT"))
    curves = [rows[x[rows].argsort()] for _, rows in campaign.curves.groups()]
    firsts = [rows[0] for rows in curves]
    cells = crossed([campaign.codes(_pooled_by(campaign))[firsts], campaign.directions[firsts] == "down"], len(curves))
    lows, highs = np.array([x[rows[[0, -1]]] for rows in curves]).T
    offsets = np.full(len(curves), np.nan)
    for cell in np.flatnonzero(np.bincount(cells) > 1):
        members = np.flatnonzero(cells == cell)
        low, high = lows[members].max(), highs[members].min()
        if low <= high:
            grid = np.linspace((low + high) / 2, high, 9)
            heights = np.array([np.interp(grid, x[curves[index]], y[curves[index]]) for index in members])
            offsets[members] = np.median(heights - heights.mean(axis=0), axis=1)
    return offsets


def _difference(campaign: Campaign, name: str, offsets: Array) -> tuple[float, float]:
    """Return the p-value of a one-way analysis of variance within each surface, and the largest difference in ln dT.

    Its observations are whole specimens if the column is constant on each, and otherwise runs.
    """
    rows = first_rows(campaign.curves.codes)[np.isfinite(offsets)]
    if not len(rows):
        return 1.0, 0.0
    fluid = campaign.fluid_columns
    surfaces = crossed([campaign.codes([*campaign.groups, *campaign.surface_columns, *fluid])[rows]], len(rows))
    cells = crossed([surfaces, campaign.column_codes(name)[rows]], len(rows))
    units = crossed([cells, campaign.specimens.codes[rows]], len(rows))
    if units.max() > crossed([surfaces, campaign.specimens.codes[rows]], len(rows)).max():
        units = crossed([cells, campaign.runs.codes[rows]], len(rows))
    values, first = _means(offsets[np.isfinite(offsets)], units), first_rows(units)
    cells, surfaces = cells[first], surfaces[first]
    by_cell = _means(values, cells)[cells]
    effects = by_cell - _means(values, surfaces)[surfaces]
    between_dof, within_dof = int(cells.max() - surfaces.max()), len(values) - int(cells.max()) - 1 + _USUAL_DOF
    if not between_dof:
        return 1.0, 0.0
    within = (np.sum((values - by_cell) ** 2) + _USUAL_DOF * _USUAL_SCATTER**2) / within_dof
    span = max(np.ptp(effects[surfaces == surface]) for surface in range(surfaces.max() + 1))
    return f_tail(float(effects @ effects / between_dof / within), between_dof, within_dof), float(span)


def _means(values: Array, codes: Array) -> Array:
    return np.bincount(codes, values) / np.bincount(codes)


def _likely_roles(campaign: Campaign, column: Column, differ: bool, labels_repeats: bool) -> list[Role]:
    """Return the roles that the column may have, the likeliest first. The last of them keeps it as it is."""
    table, name = campaign.table, column.name
    named, counting = bool(campaign.surface_columns), is_counting(table, name)
    roles: list[Role] = ["surface", "specimen" if name in table.labels or counting else "condition"]
    if named and not is_geometry(column.title):
        nested = not campaign.splits(campaign.surface_columns, [name])
        roles = roles[::-1] if counting or nested or name in table.values else [*roles, "condition"]
    if labels_repeats and not campaign.with_role("run"):
        roles.insert(len(roles) if differ and not (named and counting) else 0, "run")
    if column.role not in UNUSED:
        return ["surface", column.role]
    return roles if labels_repeats else [*roles, column.role]
