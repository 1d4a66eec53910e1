"""Warnings about the rows, whatever is then done with them: copies, gaps and curves that no column tells apart."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np

from fitboil.core.arrays import Array, diff
from fitboil.core.errors import FitboilError, brief, counted, listing
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn, warned
from fitboil.data.design import UNUSED, USED
from fitboil.data.labels import first_rows, is_constant_within, subdivide
from fitboil.data.table import Table, exclusions_in_words, many_excluded
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.design_checks import check_wandering
from fitboil.experiment.levels import WANDER
from fitboil.experiment.sweeps import SHORTEST_SWEEP
from fitboil.experiment.unused_columns import role_suggestions

_MANY_REPEATS = 0.3  # a share of the rows
_CURVES_JUDGED, _LONGEST_JUDGED = 200, 2000
_APART = 0.15  # in ln dT, between points at one flux that belong to different curves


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
    check_wandering(campaign, [*campaign.groups, *campaign.run_columns])
    if not _check_repeats(table) and {"q", "dT"} <= table.values.keys():
        _check_copied_curves(campaign)
        if not warned("unused-column"):
            _check_unlabelled_curves(campaign)
        _check_turns(campaign)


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


def _check_turns(campaign: Campaign) -> None:
    """Warn where a rise ends with the same flux twice and a fall follows, since the second reading may begin it."""
    table, ways, runs = campaign.table, campaign.directions, campaign.runs.codes
    if campaign.with_role("direction") or len(table) < SHORTEST_SWEEP or warned("several-curves"):
        return
    q = table.values["q"]
    is_held = abs(diff(q)) <= WANDER.at(q[1:])
    turns = (ways[:-1] == "up") & (ways[1:] == "down") & (diff(runs) == 0) & (diff(table.part_codes) == 0)
    if len(rows := np.flatnonzero(~is_held[:-2] & is_held[1:-1] & ~is_held[2:] & turns[2:]) + 2):
        fact = f"The highest flux is read again on {table.place(rows.tolist())}, which is taken as the end of the rise."
        warn("unclear-turn", fact, "If it begins the fall, add a column Direction that says up or down.")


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
        roles = _advice_on_unused_column(campaign, halves) or [advice]
        warn("several-curves", f"The rows of {name} {fact}" if name else f"The rows {fact}", *roles)
        return
    for name, rows in islice(campaign.curves.groups(), _CURVES_JUDGED):
        if len(rows) <= _LONGEST_JUDGED and _are_side_by_side(table.values["q"][rows], table.values["dT"][rows]):
            fact = "hold several curves at the same fluxes, and are taken as one curve."
            texts = [key for key, each in table.labels.items() if 1 < len(each.take(rows).names) <= len(rows) / 2]
            roles = role_suggestions(texts[0], ["surface", "run"]) if texts else [advice]
            warn("several-curves", f"The rows of {name} {fact}" if name else f"The rows {fact}", *roles)
            return


def _advice_on_unused_column(campaign: Campaign, groups: Array) -> list[str]:
    """Offer roles for an unused column that tells a group's curves apart, even if only on their first rows."""
    starts = first_rows(campaign.curves.codes)
    for column in campaign.table.design.columns:
        if column.name in campaign.with_role(*UNUSED):
            codes = campaign.column_codes(column.name)
            is_sparse = np.isin(np.flatnonzero(codes >= 0), starts).all()
            if (is_sparse or campaign.is_constant_along_curves(column.name)) and not is_constant_within(groups, codes):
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
