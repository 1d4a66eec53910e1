"""The groups that `curves` reports, each of one surface under one condition, and what each is compared with."""

from dataclasses import dataclass

import numpy as np

from fitboil.boiling.classification import Survey
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.options import Given
from fitboil.data.labels import crossed
from fitboil.data.selection import setting_of
from fitboil.experiment.campaign import Campaign, reference_group


@dataclass(frozen=True, eq=False)
class Grouping:
    columns: list[str]
    labels: list[str]
    settings: list[dict[str, float | str]]
    rows: list[Array]  # of each group
    group_of: Array  # each curve's group
    run_of: Array  # its run, which is the same in two groups only where runs are shared
    run_names: list[str | None]
    cycle_of: Array  # a rising curve and the falling one that goes with it have the same


def grouped(campaign: Campaign, survey: Survey) -> Grouping:
    table, columns = campaign.table, campaign.pooled_columns
    groups = campaign.group_by(columns)
    rows, firsts = [each for _, each in groups.groups()], np.array([curve.rows[0] for curve in survey.curves])
    settings = [{name: setting_of(table.take(each), name) for name in columns} for each in rows]
    group_of = groups.codes[firsts]
    cycles = campaign.cycles(columns)
    shared = campaign.shared_runs or bool(campaign.with_role("block"))
    runs = campaign.run_codes
    if runs is None:
        runs = campaign.blocks.codes if shared else cycles.codes
    run_of = crossed([np.zeros_like(group_of) if shared else group_of, runs[firsts]], len(firsts))
    names = [name or None for name in cycles.take(firsts).cells]
    cycle_of = crossed([group_of, cycles.codes[firsts]], len(firsts))
    return Grouping(columns, groups.names, settings, rows, group_of, run_of, names, cycle_of)


def references(campaign: Campaign, grouping: Grouping, reference: Given) -> tuple[str, dict[int, int | None]]:
    """Return the reference's name, and for each other group the one of that name with the same conditions."""
    table, firsts = campaign.table, np.array([rows[0] for rows in grouping.rows])
    if len(firsts) < 2:
        raise FitboilError(
            "$reference needs two groups or more, and these data are one.",
            "Name the column that tells the surfaces apart with $by.",
            reference=True,
            by=True,
        )
    column, name = _find_reference(campaign, grouping.columns, reference)
    is_reference = table.grouping(column).take(firsts).cells == name

    def alike(columns: list[str]) -> Array:
        return campaign.codes([other for other in columns if other != column])[firsts]

    wholly, enough = alike(grouping.columns), alike([*campaign.groups, *campaign.condition_columns])
    pairs: dict[int, int | None] = {}
    for group in np.flatnonzero(~is_reference).tolist():
        matches = (np.flatnonzero(is_reference & (codes == codes[group])) for codes in (wholly, enough))
        pairs[group] = next((int(groups[0]) for groups in matches if len(groups) == 1), None)
    return name, pairs


def _find_reference(campaign: Campaign, columns: list[str], reference: Given) -> tuple[str, str]:
    """Return the column that holds the reference, and its name there."""
    table = campaign.table
    for column in dict.fromkeys([*columns, *campaign.with_role("surface"), *table.labels]):
        if (name := reference_group(table, column, reference)) is None:
            continue
        if not campaign.splits([column], columns):
            return column, name
        raise FitboilError(
            f"$reference is none of the groups, which go by {listing(columns)}.",
            "Add $by.",
            reference=str(reference),
            by=column,
        )
    known = (name.removeprefix(f"{column} ") for column in columns[:2] for name in campaign.group_by([column]).names)
    raise FitboilError(
        "$reference is not one of the groups.",
        f"Give {listing(map(brief, known), last='or')}; or name other columns with $by.",
        reference=str(reference),
        by=True,
    )
