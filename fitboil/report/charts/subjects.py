"""What the points of a plot are of: the sets of rows that share conditions, and their names in a legend."""

from collections.abc import Iterable

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import QUANTITIES
from fitboil.data.header_words import role_of
from fitboil.data.labels import Labels, crossed, is_swept, levels
from fitboil.data.table import Table
from fitboil.experiment.structure import Campaign
from fitboil.report.charts.points import MOST_GROUPS

MOST_SETS = 60
_SHORT = 24  # letters; a longer entry would fill a row of the legend


def varying(table: Table, names: Iterable[str]) -> list[str]:
    """Those of these columns that have more than one value, or level."""
    codes = Campaign(table).codes
    return [name for name in dict.fromkeys(names) if name in table.origins and np.ptp(codes(name))]


def _count(campaign: Campaign, columns: list[str]) -> int:
    return int(crossed([campaign.codes(name) for name in columns], len(campaign.table)).max()) + 1


def condition_sets(table: Table, names: Iterable[str]) -> list[tuple[str, Array]] | None:
    """The named sets of rows that agree in these columns. None where they change from row to row."""
    campaign, columns = Campaign(table), varying(table, names)
    if _count(campaign, columns) > min(MOST_SETS, max(len(table) / 2, 1)):
        return None
    sets = list(campaign.sorted_by(columns).groups())
    numbers = [name for name in dict.fromkeys(names) if name in table.values]
    return None if any(is_swept(name, table.values[name][rows]) for name in numbers for _, rows in sets) else sets


def legend_groups(campaign: Campaign) -> Labels:
    """By surface and pressure; where there is one of those, by run or file; where there are too many, more coarsely."""
    table = campaign.table
    finest = [*campaign.surface_columns, *campaign.pressure_columns]
    coarser = [campaign.groups, ["fluid", "material"], ["fluid"]]
    if _count(campaign, finest) == _count(campaign, campaign.surface_columns):
        finest = campaign.surface_columns  # the pressure would only lengthen the names
    most = min(MOST_GROUPS, len(table) / 2)  # a marker for each point would explain nothing
    for choice in (finest, *(coarser if varying(table, finest) else [campaign.repeat_columns])):
        if 1 < _count(campaign, columns := varying(table, choice)) <= most:
            return campaign.sorted_by(columns)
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
        own = table.values[name][np.isfinite(table.values[name])] if name in table.entered else np.zeros(0)
        constant = len(own) and not levels(name, own).any() and not is_swept(name, own)
        return prefix + QUANTITIES[name].format(float(np.median(own))) if constant else ""

    surfaces = [label(name) for name in table.labels if role_of(name) == "surface"]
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
