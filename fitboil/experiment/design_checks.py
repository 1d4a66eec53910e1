"""Warnings about the design: roles that are only defaults, and readings that wander further than they may."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array, diff
from fitboil.core.errors import brief
from fitboil.core.messages import message
from fitboil.core.notices import warn
from fitboil.core.quantities import LABELS
from fitboil.data.design import USED, Column, Tolerance
from fitboil.data.header_words import meaning_of
from fitboil.data.labels import subdivide
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.compound_names import pattern_with_direction
from fitboil.experiment.levels import WANDER, level_codes, quantity_of, too_wide
from fitboil.experiment.roles import is_bystander, is_counting
from fitboil.experiment.unused_columns import check_unused_columns, role_suggestions

_TAKEN_FOR = {
    "surface": "taken to tell surfaces apart",
    "specimen": "taken to name specimens",
    "run": "taken to name runs",
    "condition": "taken as a condition, whose curves are never pooled",
    "ignore": "not used",
}


def check_design(campaign: Campaign, inputs: Collection[str]) -> None:
    """Warn of roles that are only defaults, and of unused columns that matter. A correlation's `inputs` are in use."""
    for column in campaign.table.design.columns:
        doubt = column.doubt
        if doubt is None or column.name in inputs or not campaign.splits([column.name], []):
            continue
        advice = role_suggestions(column.title, [*doubt.others, column.role])
        if doubt.split:
            advice.insert(0, message("To read them so, add $split.", split=f"{column.title}={doubt.split}"))
        if doubt.wander:
            wander = f"{column.title}={doubt.wander}"
            advice.insert(0, message("If close values are one surface, add $wander.", wander=wander))
        warn("assumed-role", f"The column {column.title} is {_TAKEN_FOR[column.role]}, but {doubt.reason}.", *advice)
    _check_halves(campaign)
    _check_single_surface(campaign)
    _check_grouped_specimens(campaign)
    check_unused_columns(campaign, inputs)


def check_unread_pressures(table: Table, names: Collection[str]) -> None:
    """Warn of a column in a unit of pressure that varies, or that is not at the pressure which is given instead."""
    for name in names:
        header, readings = table.origins[name].detail, table.values[name]
        pressure = np.nanmedian(table.values.get("p", readings))
        if not is_bystander(header) and (abs(readings - pressure) > WANDER.at(pressure)).any():
            advice = message("If that is what it holds, add $columns.", columns=f"p={header}")
            fact = f"Column {brief(header)} is not taken for the pressure of boiling."
            warn("passed-over", fact, advice, "If not, $columns says so.", columns="p=none")
            return


def _check_single_surface(campaign: Campaign) -> None:
    """Warn where each numbered specimen is taken as a surface, though a word in every row may name the surface."""
    table, specimens = campaign.table, campaign.surface_columns
    column = table.design.column(specimens[0]) if len(specimens) == 1 else None
    if not column or column.role != "specimen" or column.source == "role" or not is_counting(table, column.name):
        return
    for other in table.design.columns:
        is_one_word = other.name in table.labels and len(table.labels[other.name].names) == 1
        is_free = meaning_of(other.name) in ("", "coating") and other.name not in LABELS and other.source != "role"
        if is_one_word and is_free and other.role in ("surface", "ignore") and not is_bystander(other.title):
            fact = f"Each {column.title} is taken as a surface, though {other.title} is the same for all."
            advice = message("If they are pieces of one surface, add $roles.", roles=f"{other.title}=surface")
            warn("assumed-role", fact, advice, *role_suggestions(column.title, ["surface"]))
            return


def _check_grouped_specimens(campaign: Campaign) -> None:
    """Warn where the groups go by a specimen's name alone, and specimens of several surfaces have that name."""
    specimens = [name for name in campaign.groups if name in campaign.with_role("specimen")]
    if specimens and campaign.splits(campaign.surface_columns, campaign.groups):
        fact = f"Each group of {specimens[0]} pools the specimens of several surfaces that have the same name."
        warn("pooled-surfaces", fact, "To keep them apart, add $by.", by=",".join(campaign.surface_columns))


def _has_lone_halves(campaign: Campaign, runs: Array) -> bool:
    """Return whether one surface and condition has runs that only rise, and others that only fall."""
    pooled = campaign.codes([*campaign.surface_columns, *campaign.condition_columns])
    rising, falling = (np.bincount(runs, campaign.directions == way)[runs] > 0 for way in ("up", "down"))
    return bool(len(np.intersect1d(pooled[rising & ~falling], pooled[falling & ~rising])))


def _check_halves(campaign: Campaign) -> None:
    """Warn of a column that has only its header for naming runs, and that sets each rise apart from its fall."""
    table, labelled = campaign.table, campaign.with_role("specimen", "surface", "condition", "block", "run")
    columns = [column for column in table.design.columns if column.role == "run" and column.name in labelled]
    if {column.source for column in columns} != {"header"} or not _has_lone_halves(campaign, campaign.runs.codes):
        return
    for column in columns:
        others = [name for name in labelled if name != column.name]
        if pattern := pattern_with_direction(column.title, table.grouping(column.name).names):
            advice = [message("If they are halves of one run, add $split.", split=f"{column.title}={pattern}")]
            break
        if set(others) & set(campaign.with_role("run")) and not _has_lone_halves(campaign, campaign.codes(others)):
            advice = [message("If it only counts sweeps, add $roles.", roles=f"{column.title}=ignore")]
            break
    else:
        column, advice = columns[0], [message("If they are halves of one run, give both the same name.")]
    fact = f"The column {column.title} is taken to name runs, but it sets rising and falling curves apart."
    warn("assumed-role", fact, *advice, *role_suggestions(column.title, ["run"]))


def check_pooling(campaign: Campaign) -> None:
    """Warn of what would spoil a mean over the runs of each surface and condition."""
    check_wandering(campaign, campaign.with_role("condition"))
    in_containers = {"file", "curve", "direction"} & set(map(meaning_of, campaign.with_role("run")))
    if in_containers and not campaign.run_columns and _has_lone_halves(campaign, campaign.runs.codes):
        warn(
            "several-curves",
            "Rising and falling curves are in files or series of their own, so each counts as a run. If they are "
            "halves of the same runs, the intervals are too narrow.",
            "Add a column that names the run.",
        )


def check_wandering(campaign: Campaign, names: Collection[str]) -> None:
    """Warn of readings that wander further than their tolerance: they make one wide level, or stray beside it."""
    table = campaign.table
    for column in table.design.columns:
        if column.name not in names or column.name not in table.levels or column.tolerance == Tolerance():
            continue
        values, codes = table.values[column.name], table.levels[column.name]
        runs = campaign.codes([name for name in campaign.with_role(*USED) if name != column.name])
        if len(strays := _stray_rows(campaign, runs, codes)):
            fact = f"{column.title} on {table.place(strays.tolist())} is taken as a level apart from its neighbours."
        elif (wide := too_wide(values, codes, column.tolerance)).any():
            readings, show = values[codes == codes[wide.argmax()]], quantity_of(table, column.name).format
            fact = f"{column.title} moves from {show(readings.min())} to {show(readings.max())} within one level."
        else:
            continue
        warn("wandering", fact, _wandering_advice(campaign, column, runs))


def _stray_rows(campaign: Campaign, runs: Array, codes: Array) -> Array:
    """Return the rows that are alone at their level, or that lie within a sweep at another level."""
    pieces = subdivide(runs, codes)
    sizes = np.bincount(pieces)[pieces]
    strays = (sizes == 1) & (np.bincount(runs, sizes > 1)[runs] > 0)
    if "q" in campaign.table.values:
        rises, ordered = np.sign(diff(campaign.table.values["q"])), campaign.directions != "unknown"
        between = (pieces[:-2] == pieces[2:]) & (pieces[1:-1] != pieces[2:]) & (runs[1:-1] == runs[2:])
        # In a table that is sorted by flux, rows of one run are neighbours only by chance.
        stretches = np.bincount(runs[np.append(True, diff(runs) != 0)])
        between &= stretches[runs[2:]] == 1
        strays[1:-1] |= between & (rises[:-1] == rises[1:]) & ordered[2:] & (diff(pieces) == 0).any()
    return np.flatnonzero(strays)


def _wandering_advice(campaign: Campaign, column: Column, runs: Array) -> str:
    """Offer the smallest of a few wider tolerances that mends it, if one does."""
    table, values = campaign.table, campaign.table.values[column.name]
    ln_q = np.log(table.values["q"]) if "q" in table.values else np.full(len(table), np.nan)
    for factor in (2, 3, 4, 6):
        wider = replace(column.tolerance, size=factor * column.tolerance.size)
        codes = level_codes(values, wider, runs, ln_q)
        if not (len(_stray_rows(campaign, runs, codes)) or too_wide(values, codes, wider).any()):
            return message("If it only wanders, add $wander.", wander=f"{column.title}={wider}".replace(" K", "K"))
    return message("If it was never held, add $roles.", roles=f"{column.title}=measured")
