"""Warnings about the rows and their design, whatever is then done with them."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np

from fitboil.core.arrays import Array, diff
from fitboil.core.errors import FitboilError, brief, counted, listing
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn, warned
from fitboil.data.design import UNUSED, USED, Column, Tolerance
from fitboil.data.header_words import meaning_of
from fitboil.data.labels import first_rows, subdivide
from fitboil.data.table import Table, exclusions_in_words, many_excluded
from fitboil.data.unread_columns import unread_pressures
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.compound_names import pattern_with_direction
from fitboil.experiment.levels import WANDER, level_codes, quantity_of, too_wide
from fitboil.experiment.roles import is_bystander
from fitboil.experiment.sweeps import SHORTEST_SWEEP
from fitboil.experiment.unused_columns import check_unused_columns, role_suggestions

_MANY_REPEATS = 0.3  # a share of the rows
_CURVES_JUDGED, _LONGEST_JUDGED = 200, 2000
_APART = 0.15  # in ln dT, between points at one flux that belong to different curves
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
    _check_grouped_specimens(campaign)
    check_unused_columns(campaign, inputs)


def check_unread_pressure(table: Table, inputs: Collection[str]) -> None:
    """Warn of a column in a unit of pressure that varies, or that is not at the pressure which is given instead."""
    for name in unread_pressures(table):
        header, readings = table.origins[name].detail, table.values[name]
        pressure = np.nanmedian(table.values.get("p", readings))
        if name not in inputs and not is_bystander(header) and (abs(readings - pressure) > WANDER.at(pressure)).any():
            advice = message("If that is what it holds, add $columns.", columns=f"p={header}")
            fact = f"Column {brief(header)} is not taken for the pressure of boiling."
            warn("passed-over", fact, advice, "If not, $columns says so.", columns="p=none")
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


def check_synthetic(table: Table) -> None:
    if count := table.synthetic_rows:
        files = listing(part.name for part in table.parts if part.synthetic)
        which = "These data" if count == len(table) else f"{count:,} of these points, those of {files},"
        warn("synthetic", f"{which} are synthetic. The result is not a measurement.")


def check_rows(campaign: Campaign) -> None:
    """Run all the checks that need no model."""
    table = campaign.table
    check_synthetic(table)
    if campaign.run_count:
        nested = campaign.run_count.within and not campaign.shared_runs
        advice = "If all were boiled together in each, as on one day, add $shared_runs." if nested else ""
        assume(f"There are {campaign.run_count}.", advice, shared_runs=True)
    _check_shared_runs(campaign)
    if many_excluded(table):
        fact = f"{exclusions_in_words(table)}. The rest may not stand for the whole."
        warn("many-excluded", fact, "Check the columns and their units.")
    labelling = [*campaign.with_role(*USED), *campaign.groups]
    _check_spellings(table, labelling)
    _check_gaps(campaign, labelling)
    _check_wandering(campaign, [*campaign.groups, *campaign.run_columns])
    if not _check_repeats(table) and {"q", "dT"} <= table.values.keys():
        _check_copied_curves(campaign)
        if not warned("unused-column"):
            _check_unlabelled_curves(campaign)


def check_pooling(campaign: Campaign) -> None:
    """Warn of what would spoil a mean over the runs of each surface and condition."""
    _check_wandering(campaign, campaign.with_role("condition"))
    in_containers = {"file", "curve", "direction"} & set(map(meaning_of, campaign.with_role("run")))
    if in_containers and not campaign.run_columns and _has_lone_halves(campaign, campaign.runs.codes):
        warn(
            "several-curves",
            "Rising and falling curves are in files or series of their own, so each counts as a run. If they are "
            "halves of the same runs, the intervals are too narrow.",
            "Add a column that names the run.",
        )


@contextmanager
def naming_exclusions(table: Table) -> Iterator[None]:
    """Begin any refusal raised inside with the rows that were lost, if they are many: they are its likeliest cause."""
    try:
        yield
    except FitboilError as error:
        if many_excluded(table):
            raise type(error)(error.message.prefixed(f"{exclusions_in_words(table)}. Of the rest: ")) from None
        raise


def _check_shared_runs(campaign: Campaign) -> None:
    """Warn of a group that shares no run with another, as when a date is written otherwise on its sheet."""
    shared = campaign.run_columns if campaign.shared_runs else campaign.with_role("block")
    if not shared:
        return
    groups = campaign.group_by(campaign.groups or campaign.surface_columns_without(shared))
    blocks = campaign.codes(shared) if campaign.run_codes is None else campaign.run_codes
    pairs = np.unique(np.column_stack([blocks, groups.codes]), axis=0)
    sharing = set(pairs[np.bincount(pairs[:, 0])[pairs[:, 0]] > 1, 1].tolist())
    alone = [brief(name) for code, name in enumerate(groups.names) if code not in sharing]
    if alone and len(groups.names) > 1:
        subject = f"{listing(alone)} {'have' if alone[1:] else 'has'}"
        fact = f"{subject} no run in common with another group, so no offset cancels there."
        warn("unshared-runs", fact, f"Write {listing(shared)} alike in all of them.")


def _check_spellings(table: Table, columns: list[str]) -> None:
    for column in (name for name in columns if name in table.labels):
        spellings: dict[str, list[str]] = {}
        for name in table.labels[column].names:
            spellings.setdefault(" ".join(name.casefold().strip(" .").split()), []).append(name)
        if twins := next((names for names in spellings.values() if len(names) > 1), None):
            fact = f"{listing(map(brief, twins))} under {column} count as different."
            warn("like-labels", fact, "If they are one, spell them alike.")


def _check_gaps(campaign: Campaign, columns: list[str]) -> None:
    table = campaign.table
    for column in campaign.drop_redundant(columns):
        if len(gaps := np.flatnonzero((campaign.column_codes(column) < 0) & table.having(column))):
            fact = f"{column} is empty on {table.place(gaps.tolist())}, so those rows count as curves of their own."
            warn("empty-labels", fact, "Fill it in, or leave them out with $exclude.", exclude=True)
            return


def _check_copied_curves(campaign: Campaign) -> None:
    """Warn of two curves with exactly the same points, in any order, as the copy of a file has."""
    q, dT = campaign.table.values["q"], campaign.table.values["dT"]
    curves = [(name, rows) for name, rows in campaign.curves.groups() if len(rows) >= SHORTEST_SWEEP]
    superheats = [np.sort(dT[rows]).tobytes() for _, rows in curves]
    counts, originals = Counter(superheats), dict[bytes, str]()
    for (name, rows), key in zip(curves, superheats, strict=True):
        if counts[key] == 1:
            continue  # sorting the superheats alone is much quicker, and rules out nearly all curves
        original = originals.setdefault(key + q[rows][np.lexsort((q[rows], dT[rows]))].tobytes(), name)
        if original != name:
            fact = f"The curves {brief(original)} and {brief(name)} have exactly the same points."
            warn("repeated-rows", f"{fact} Each counts as a measurement of its own.", "If one is a copy, remove it.")
            return


def _check_repeats(table: Table) -> bool:
    """Warn if many rows repeat another in every number that was read, and return whether they do."""
    columns = [table.values[name] for name in table.entered if table.origins[name].kind == "column"]
    hashes = np.zeros(len(table), dtype=np.uint64)
    for column in columns:
        hashes = (hashes ^ hashes >> 29) * np.uint64(0x9E3779B97F4A7C15) + column.astype(float).view(np.uint64)
    repeats = np.count_nonzero(diff(np.sort(hashes)) == 0)
    if too_many := bool(columns and len(table) >= 4 and repeats > _MANY_REPEATS * len(table)):
        fact = f"{repeats:,} of {counted(len(table), 'row')} repeat another exactly."
        effect = "Each counts as a measurement of its own, so the intervals are too narrow."
        warn("repeated-rows", f"{fact} {effect} Keep one of each.")
    return too_many


def _check_unlabelled_curves(campaign: Campaign) -> None:
    """Warn of rows with the same labels that hold several curves, one after another or side by side."""
    table, labelled = campaign.table, campaign.codes(campaign.labelled_columns)
    remedy = "Add a column that names the run, the surface or the direction, or say what one is with $roles."
    advice = message(remedy, roles=True)
    halves = subdivide(labelled, campaign.directions == "down")
    sweeps = first_rows(subdivide(halves, campaign.repeats))
    if (counts := np.bincount(halves[sweeps])).max() > 1:
        name = campaign.group_by(campaign.labelled_columns).names[labelled[(halves == counts.argmax()).argmax()]]
        taken = "They are taken as one run." if campaign.run_columns else "Each is taken as another run."
        fact = f"hold {counts.max()} sweeps of the flux in one direction. {taken}"
        roles = _advice_on_sparse_column(campaign) or [advice]
        warn("several-curves", f"The rows of {name} {fact}" if name else f"The rows {fact}", *roles)
        return
    for name, rows in islice(campaign.curves.groups(), _CURVES_JUDGED):
        if len(rows) <= _LONGEST_JUDGED and _are_side_by_side(table.values["q"][rows], table.values["dT"][rows]):
            fact = "hold several curves at the same fluxes, and are taken as one curve."
            texts = [key for key, each in table.labels.items() if 1 < len(each.take(rows).names) <= len(rows) / 2]
            roles = role_suggestions(texts[0], ["surface", "run"]) if texts else [advice]
            warn("several-curves", f"The rows of {name} {fact}" if name else f"The rows {fact}", *roles)
            return


def _advice_on_sparse_column(campaign: Campaign) -> list[str]:
    """Offer roles for an unused column of text that is filled in only where a curve begins."""
    table, starts = campaign.table, first_rows(campaign.curves.codes)
    for column in table.design.columns:
        labels = table.labels.get(column.name) if column.role in UNUSED else None
        if labels and len(labels.names) > 1 and np.isin(np.flatnonzero(labels.codes >= 0), starts).all():
            return role_suggestions(column.title, ["surface", "run"])
    return []


def _are_side_by_side(q: Array, dT: Array) -> bool:
    """Return whether the same fluxes recur with superheats too far apart for scatter."""
    flux, superheat = np.log(np.abs([q, dT]) + 1e-300)
    order = flux.argsort(kind="stable")
    later = (diff(flux[order]) > 0.02).nonzero()[0] + 1
    if not SHORTEST_SWEEP <= len(later) + 1 <= len(flux) / 2:
        return False
    starts = np.append(0, later)
    spreads = np.maximum.reduceat(superheat[order], starts) - np.minimum.reduceat(superheat[order], starts)
    return bool(np.mean(spreads > _APART * np.sqrt(len(flux) / len(starts) / 2)) >= 0.75)


def _check_wandering(campaign: Campaign, names: Collection[str]) -> None:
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
