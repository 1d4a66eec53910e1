"""What the points of a plot are of: the sets of rows that share conditions, and their names in a legend."""

from collections.abc import Iterable, Sequence

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import QUANTITIES
from fitboil.data.labels import Labels
from fitboil.data.selection import setting_of
from fitboil.data.table import Table
from fitboil.experiment.structure import Campaign, is_one_level
from fitboil.report.charts.points import MOST_GROUPS

MOST_SETS = 60
_SHORT = 24  # letters; a longer entry would fill a row of the legend


def varying(table: Table, names: Iterable[str]) -> list[str]:
    """Return those of these columns that have more than one value, or level."""
    campaign = Campaign(table)
    columns = [name for name in dict.fromkeys(names) if name in table.origins and campaign.count([name]) > 1]
    return [name for name in columns if name in table.labels or not is_one_level(table, name)]


def condition_sets(table: Table, names: Sequence[str]) -> list[tuple[str, Array]] | None:
    """Return the named sets of rows that agree in these columns, or None where they change from row to row."""
    campaign, columns = Campaign(table), varying(table, names)
    if campaign.count(columns) > min(MOST_SETS, max(len(table) / 2, 1)):
        return None
    sets = list(campaign.group_by(columns).groups())
    wandering = [name for name in columns if name in table.levels and name in table.values]
    return sets if all(is_one_level(table.take(rows), name) for name in wandering for _, rows in sets) else None


def legend_groups(campaign: Campaign) -> Labels:
    """Group by surface and condition; where there is one of those, by run; where there are too many, more coarsely."""
    table = campaign.table
    finest = campaign.drop_redundant([*campaign.groups, *campaign.surface_columns, *campaign.condition_columns])
    coarser = [campaign.groups, campaign.surface_columns, ["fluid", "material"], ["fluid"]]
    most = min(MOST_GROUPS, len(table) / 2)  # a marker for each point would explain nothing
    for choice in (finest, *(coarser if finest else [campaign.labelled_columns])):
        columns = [name for name in choice if name in table.origins]
        if 1 < campaign.count(columns) <= most:
            return campaign.group_by(campaign.drop_redundant(columns))
    return Labels.same("", len(table))


def named(table: Table, names: list[str]) -> tuple[list[str], str]:
    """The legend's entries and its heading. The heading says what all share, unless one short entry can."""
    shared = shared_conditions(table)
    if len(names) > 1:
        return [name or "unnamed" for name in names], shared
    return (
        ([shared], "")
        if 0 < len(shared) <= _SHORT
        else (["measured" if not table.synthetic_rows else "points"], shared)
    )


def shared_conditions(table: Table) -> str:
    """Such as 'water on copper, sandblasted, Ra 2.2 µm, 101.3 kPa'."""

    def label(name: str) -> str:
        given = name in table.labels and table.origins[name].kind != "default"
        return table.labels[name].names[0] if given and len(table.labels[name].names) == 1 else ""

    def value(name: str, prefix: str) -> str:
        known = table.take(np.flatnonzero(np.isfinite(table.values[name]))) if name in table.entered else None
        if not known or not is_one_level(known, name):
            return ""
        return prefix + QUANTITIES[name].format(float(setting_of(known, name)))

    surfaces = [
        label(name)
        for name in table.labels
        if name in table.design.with_role("surface", "specimen") and name != "material"
    ]
    state = value("p", "") or value("p_red", "reduced pressure ") or value("T_sat", "saturated at ")
    synthetic = (
        "" if not table.synthetic_rows else "synthetic" if table.synthetic_rows == len(table) else "partly synthetic"
    )
    parts = [
        " on ".join(filter(None, [label("fluid"), label("material")])),
        *surfaces,
        value("Ra", "Ra "),
        state,
        synthetic,
    ]
    return ", ".join(dict.fromkeys(filter(None, parts)))
