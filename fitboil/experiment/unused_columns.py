"""The one check of a design against the measurements: whether a column that is not in use matters after all."""

from collections.abc import Collection

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import brief, listing
from fitboil.core.messages import message
from fitboil.core.notices import warn
from fitboil.data.design import UNUSED, Column, Role
from fitboil.data.header_words import is_geometry
from fitboil.data.labels import crossed, exact_codes, first_rows, group_means, is_constant_within, subdivide
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.levels import WANDER, WANDER_OF_TEMPERATURE, steady_levels, tolerance_of
from fitboil.experiment.partition import repeats_fluxes
from fitboil.experiment.roles import is_bystander, is_counting, is_made_from_files
from fitboil.stats.distributions import f_tail

_SIGNIFICANT = 0.005
# A few runs say little about how well runs repeat, so their scatter is pooled with that of a careful experiment.
_USUAL_SCATTER, _USUAL_DOF = 0.03, 3
_MEANINGS: dict[Role, str] = {
    "surface": "tells surfaces apart",
    "specimen": "names pieces of one surface",
    "run": "names repeats",
    "block": "names what runs of different surfaces share",
    "condition": "is a condition such as a subcooling",
    "measured": "is only read along the way",
    "ignore": "means nothing here",
}


def role_suggestions(title: str, roles: Collection[Role]) -> list[str]:
    """Return a sentence for each role that a column may have, with the option that states it."""
    return [message(f"If it {_MEANINGS[role]}, add $roles.", roles=f"{title}={role}") for role in roles]


def check_unused_columns(campaign: Campaign, inputs: Collection[str]) -> None:
    """Warn of the column that most clearly goes with differences between curves that are pooled as repeats.

    That may be an unused column, or one whose role or levels nobody stated. A correlation's `inputs` are in use.
    """
    columns = [column for column in campaign.table.design.columns if _is_candidate(campaign, column, inputs)]
    if columns and {"q", "dT"} <= campaign.table.values.keys() and not _check_within_surfaces(campaign, columns):
        _check_kinds_of_specimens(campaign, columns)


def _check_kinds_of_specimens(campaign: Campaign, columns: list[Column]) -> None:
    """Where each specimen, file or roughness is taken as a surface, warn of a text that says which are of one kind."""
    unstated = [each for each in campaign.table.design.columns if each.role == "specimen" or each.source == "default"]
    specimens = [each.name for each in unstated if each.name in campaign.surface_columns]
    if set(campaign.groups) - {"surface"} or not specimens:
        return
    for column in (column for column in columns if column.role in UNUSED and column.name in campaign.table.labels):
        if campaign.splits([column.name], specimens) or campaign.count([column.name]) in (1, campaign.count(specimens)):
            continue
        offsets = _curve_offsets(campaign, _pooled_codes(campaign, []))
        p_value, _ = _analyse_variance(campaign, [], campaign.column_codes(column.name), offsets)
        if p_value < _SIGNIFICANT:
            fact = f"Each {specimens[0]} is taken as a surface, but they differ with the unused column {column.title}."
            role = f"{column.title}=surface"
            advice = message("If those that share it are pieces of one surface, add $roles.", roles=role)
            warn("unused-column", fact, advice, *role_suggestions(column.title, ["ignore"]))
            return


def _check_within_surfaces(campaign: Campaign, columns: list[Column]) -> bool:
    """Warn of a column that goes with differences among the curves of one surface, and return whether one does."""
    surfaces = [*campaign.groups, *campaign.surface_columns]
    pooled = _pooled_codes(campaign, surfaces)
    levels = {column: codes for column in columns if (codes := _codes_of_curves(campaign, column, pooled)) is not None}
    if not levels:
        return False
    offsets = _curve_offsets(campaign, pooled)
    differences = {column: _analyse_variance(campaign, surfaces, codes, offsets) for column, codes in levels.items()}
    repeated = [column for column, codes in levels.items() if _labels_repeats(campaign, column, codes)]
    column = min(repeated or levels, key=lambda column: differences[column][0])
    p_value, span = differences[column]
    if differ := p_value < _SIGNIFICANT:
        fact = f"curves that are taken as repeats differ with it by {np.expm1(span):.0%} in superheat"
    elif repeated:
        fact = "it tells apart curves that have the same labels otherwise"
    else:
        return False
    names = campaign.table.labels[column.name].names if column.name in campaign.table.labels else []
    subject = f"The column {column.title}" + (f" ({listing(map(brief, names), 4)})" if names else "")
    if column.role == "condition":
        advice = message("To keep its values apart, add $wander.", wander=f"{column.title}=0")
        warn("unused-column", f"{subject} has values within {column.tolerance} taken as one, but {fact}.", advice)
        return True
    use = "is not used" if column.role in UNUSED else f"is taken to name {column.role}s"
    roles = _likely_roles(campaign, column, differ, bool(repeated))
    warn("unused-column", f"{subject} {use}, but {fact}.", *role_suggestions(column.title, roles))
    return True


def _is_candidate(campaign: Campaign, column: Column, inputs: Collection[str]) -> bool:
    """Return whether a column's rows are pooled without the user's word."""
    table, name = campaign.table, column.name
    if name not in table.origins or name in (*inputs, *campaign.run_columns) or is_bystander(column.title):
        return False
    if column.source == "default":
        return column.role in (*UNUSED, "run") and not is_made_from_files(table, name)
    if column.role == "condition":
        return column.tolerance in (WANDER, WANDER_OF_TEMPERATURE)
    named_runs = column.role in ("run", "block") and not is_counting(table, name)
    return column.source == "header" and (named_runs or column.role == "specimen")


def _codes_of_curves(campaign: Campaign, column: Column, pooled: Array) -> Array | None:
    """Return a column's values as codes, if they differ within a `pooled` group and are constant along each curve."""
    table, name = campaign.table, column.name
    exact = table.labels[name].codes if name in table.labels else exact_codes(table.values[name])
    choices: list[Array | None] = [exact]
    if name in table.labels:  # a label may be written only on the first row that it holds for
        choices.append(exact[np.maximum.accumulate(np.where(exact >= 0, np.arange(len(exact)), 0))])
    if name in table.values and column.role in UNUSED:  # it may wander about its levels, as a logged pressure does
        choices.append(steady_levels(table.values[name], tolerance_of(table, name)))
    differing = (codes for codes in choices if codes is not None and not is_constant_within(pooled, codes))
    return next((codes for codes in differing if is_constant_within(campaign.curves.codes, codes)), None)


def _pooled_codes(campaign: Campaign, surfaces: list[str]) -> Array:
    return campaign.codes([*surfaces, *campaign.condition_columns, *campaign.with_role("direction")])


def _labels_repeats(campaign: Campaign, column: Column, codes: Array) -> bool:
    """Return whether the column tells apart sweeps that no column in use does."""
    if column.role not in UNUSED or not campaign.repeats.any():
        return False
    labelled = campaign.codes([*campaign.labelled_columns, *campaign.with_role("direction")])
    return repeats_fluxes(np.log(campaign.table.values["q"]), labelled, codes)


def _curve_offsets(campaign: Campaign, pooled: Array) -> Array:
    """Return how far each curve's ln dT lies from those that it is pooled with, or NaN where that cannot be said.

    The curves are compared over the upper half of the fluxes that all of them cover, where all are likeliest to boil.
    """
    x, y = (np.log(campaign.table.values[name]) for name in ("q", "dT"))
    curves = [rows[x[rows].argsort()] for _, rows in campaign.curves.groups()]
    firsts = [rows[0] for rows in curves]
    cells = crossed([pooled[firsts], campaign.directions[firsts] == "down"], len(curves))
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


def _analyse_variance(campaign: Campaign, within: list[str], codes: Array, offsets: Array) -> tuple[float, float]:
    """Return the p-value of a one-way analysis of variance within each surface, and the largest difference in ln dT.

    Its observations are whole specimens if the column is constant on each, and otherwise runs.
    """
    rows = first_rows(campaign.curves.codes)[np.isfinite(offsets)]
    if not len(rows):
        return 1.0, 0.0
    surfaces = crossed([campaign.codes([*within, *campaign.fluid_columns])[rows]], len(rows))
    cells, specimens = subdivide(surfaces, codes[rows]), campaign.specimens.codes[rows]
    whole_specimens = is_constant_within(subdivide(surfaces, specimens), cells)
    units = subdivide(cells, specimens if whole_specimens else campaign.runs.codes[rows])
    values, first = group_means(offsets[np.isfinite(offsets)], units), first_rows(units)
    cells, surfaces = cells[first], surfaces[first]
    by_cell = group_means(values, cells)[cells]
    effects = by_cell - group_means(values, surfaces)[surfaces]
    between_dof, within_dof = int(cells.max() - surfaces.max()), len(values) - int(cells.max()) - 1 + _USUAL_DOF
    if not between_dof:
        return 1.0, 0.0
    scatter = (np.sum((values - by_cell) ** 2) + _USUAL_DOF * _USUAL_SCATTER**2) / within_dof
    span = max(np.ptp(effects[surfaces == surface]) for surface in range(surfaces.max() + 1))
    return f_tail(float(effects @ effects / between_dof / scatter), between_dof, within_dof), float(span)


def _likely_roles(campaign: Campaign, column: Column, differ: bool, labels_repeats: bool) -> list[Role]:
    """Return the roles that the column may have, the likeliest first. The last of them keeps it as it is."""
    table, name = campaign.table, column.name
    named, counting = bool(campaign.surface_columns), is_counting(table, name)
    roles: list[Role] = ["surface", "specimen" if name in table.labels or counting else "condition"]
    if (named or not campaign.is_constant_along_curves(name)) and not is_geometry(column.title):
        nested = not campaign.splits(campaign.surface_columns, [name])
        roles = roles[::-1] if counting or nested or name in table.values else [*roles, "condition"]
    if labels_repeats and not campaign.with_role("run"):
        roles.insert(len(roles) if differ and not (named and counting) else 0, "run")
    if column.role not in UNUSED:
        return ["surface", column.role]
    return roles if labels_repeats else [*roles, column.role]
