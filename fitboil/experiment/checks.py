"""Warnings about the rows themselves, whatever is then done with them."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np

from fitboil.core.arrays import Array, steps
from fitboil.core.errors import FitboilError, brief, counted, listing
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import UncertainOptions
from fitboil.data.derived.curve import follows_saturation
from fitboil.data.errors.propagation import rows_reached
from fitboil.data.errors.sources import ErrorSource, standard_uncertainty
from fitboil.data.exclusions import exclusions_in_words, many_excluded
from fitboil.data.table import Table
from fitboil.experiment.structure import Campaign

_MANY_REPEATS = 0.3  # a share of the rows
_CURVES_JUDGED, _LONGEST_JUDGED = 200, 2000
_SWEEP_POINTS, _SWEEP_SPAN = 4, np.log(2.5)  # the least that counts as one pass along a curve
_APART = 0.15  # in ln dT, between points at one flux that belong to different curves


def check_rows(campaign: Campaign) -> None:
    """All the checks that need no model."""
    table = campaign.table
    if count := table.synthetic_rows:
        files = listing(part.name for part in table.parts if part.synthetic)
        which = "These data" if count == len(table) else f"{count:,} of these points, those of {files},"
        warn("synthetic", f"{which} are synthetic. The result is not a measurement.")
    if campaign.run_count:
        nested = bool(campaign.run_count.within) and not campaign.shared_runs
        advice = " If all were boiled together in each, as on one day, add --shared-runs." * nested
        assume(f"There are {campaign.run_count}.{advice}")
        _check_shared(campaign)
    if lost := _many_excluded(table):
        warn("many-excluded", f"{lost} The rest may not stand for the whole. Check the columns and their units.")
    _check_spellings(campaign)
    _check_gaps(campaign)
    if not _check_repeats(table) and {"q", "dT"} <= table.values.keys() and not warned("clustered"):
        _check_unlabelled_curves(campaign)


def _many_excluded(table: Table) -> str:
    return f"{exclusions_in_words(table)}." if many_excluded(table) else ""


@contextmanager
def naming_exclusions(table: Table) -> Iterator[None]:
    """Many lost rows are the likeliest cause of whatever is then refused."""
    try:
        yield
    except FitboilError as error:
        if lost := _many_excluded(table):
            raise type(error)(f"{lost} Of the rest: {error.cause}", error.remedy) from None
        raise


def _check_shared(campaign: Campaign) -> None:
    """A date that is typed on one sheet, and formatted on the rest, names other runs."""
    if (runs := campaign.run_codes) is None or not campaign.shared_runs:
        return
    groups = campaign.sorted_by(campaign.groups or campaign.surface_columns_but(campaign.run_columns))
    if len(groups.names) < 2:
        return
    pairs = np.unique(np.column_stack([runs, groups.codes]), axis=0)
    sharing = set(pairs[np.bincount(pairs[:, 0])[pairs[:, 0]] > 1, 1].tolist())
    if alone := [brief(name) for code, name in enumerate(groups.names) if code not in sharing]:
        warn(
            "unshared-runs",
            f"--shared-runs finds no run that {listing(alone)} {'have' if alone[1:] else 'has'} in common with another "
            f"group, so no offset cancels there. Write {listing(campaign.run_columns)} alike in all of them.",
        )


def _check_spellings(campaign: Campaign) -> None:
    for column in (name for name in campaign.curve_columns if name in campaign.table.labels):
        spellings: dict[str, list[str]] = {}
        for name in campaign.table.labels[column].names:
            spellings.setdefault(" ".join(name.casefold().split()), []).append(name)
        if twins := next((names for names in spellings.values() if len(names) > 1), None):
            warn(
                "like-labels",
                f"{listing(map(brief, twins))} under {column} count as different. If they are one, spell them alike.",
            )


def _check_gaps(campaign: Campaign) -> None:
    table = campaign.table
    for column in campaign.curve_columns:
        if len(gaps := np.flatnonzero((campaign.codes(column) < 0) & table.having(column))):
            warn(
                "empty-labels",
                f"{column} is empty on {table.place(gaps.tolist())}, so those rows count as curves of their own. "
                "Fill it in, or --exclude them.",
            )
            return


def _check_repeats(table: Table) -> bool:
    columns = [table.values[name] for name in table.entered if table.origins[name].kind == "column"]
    keys = np.zeros(len(table), dtype=np.uint64)
    for column in columns:  # a hash of each row's bits
        keys = (keys ^ keys >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15) + column.astype(float).view(np.uint64)
    repeats = int(np.count_nonzero(steps(np.sort(keys)) == 0))
    if found := bool(columns) and len(table) >= 4 and repeats > _MANY_REPEATS * len(table):
        warn(
            "repeated-rows",
            f"{repeats:,} of {counted(len(table), 'row')} repeat another exactly. Each counts as a measurement of its "
            "own, so the intervals are too narrow. Keep one of each.",
        )
    return found


def _check_unlabelled_curves(campaign: Campaign) -> None:
    table = campaign.table
    for name, rows in islice(campaign.curves.groups(), _CURVES_JUDGED):
        if not 2 * _SWEEP_POINTS <= len(rows) <= _LONGEST_JUDGED:
            continue
        flux, superheat = (np.log(np.abs(table.values[key][rows]) + 1e-300) for key in ("q", "dT"))
        count = 1 if steps(superheat).min() >= 0 else _sweeps(flux)  # sorting by superheat interleaves an overshoot
        if count > 1 or _side_by_side(flux, superheat):
            held = counted(count, "sweep") + " of the flux" if count > 1 else "several curves at the same fluxes"
            warn(
                "several-curves",
                f"The rows{name and ' of '}{name} hold {held}, and are taken as one curve. {_naming(table, rows)}",
            )
            return


def _naming(table: Table, rows: Array) -> str:
    labels = [name for name, own in table.labels.items() if 1 < len(own.take(rows).names) <= len(rows) / _SWEEP_POINTS]
    if labels:
        return f"If {listing(labels, last='or')} tells them apart, name it in --runs or --by."
    return "Add a column that names the run, the surface or the direction."


def _sweeps(flux: Array) -> int:
    """How often the rows pass along one range of flux, if nearly all of them lie on such passes.

    One rise and the fall that follows it are a single boil, and count once.
    """
    changes = steps(flux)
    moves = (np.abs(changes) > 0.03).nonzero()[0]  # a flux that is held for a few rows has not turned
    if not len(turns := moves[1:][steps(np.sign(changes[moves])) != 0]):
        return 1
    ends = np.concatenate([[0], turns, [len(flux) - 1]])
    long = steps(moves.searchsorted(ends)) >= _SWEEP_POINTS - 1
    passes = long & (np.abs(steps(flux[ends])) > max(_SWEEP_SPAN, np.ptp(flux) / 2))
    covered = (steps(ends) + 1)[passes].sum()
    rises = (steps(flux[ends]) > 0)[passes].tolist()
    return len(rises) if covered >= 0.85 * len(flux) and rises != [True, False] else 1


def _side_by_side(flux: Array, superheat: Array) -> bool:
    """Whether the same fluxes recur with superheats too far apart for scatter."""
    order = flux.argsort(kind="stable")
    later = (steps(flux[order]) > 0.02).nonzero()[0] + 1
    if not _SWEEP_POINTS <= len(later) + 1 <= len(flux) / 2:
        return False
    starts = np.append(0, later)
    spreads = np.maximum.reduceat(superheat[order], starts) - np.minimum.reduceat(superheat[order], starts)
    return bool(np.mean(spreads > _APART * np.sqrt(len(flux) / len(starts) / 2)) >= 0.75)


def check_stated_errors(table: Table, random: list[ErrorSource], systematic: list[ErrorSource]) -> None:
    """Rows without a stated error, beside rows with one."""
    if systematic and not (reached := rows_reached(systematic, len(table))).all():
        warn(
            "uneven-errors",
            f"No systematic error is stated for {_which(table, ~reached)}, as it is for the rest, so the intervals "
            "leave out the bias of those rows. Reduce them with their rig, or add --systematic.",
        )
    if random and (unstated := parts_without(table, random)).any() and not warned("uneven-errors"):
        warn(
            "uneven-errors",
            f"No random error is stated for {_which(table, unstated)}, so those rows are given the mean of the "
            "others'. "
            "State theirs with --random.",
        )


def note_pressure_error(table: Table, options: UncertainOptions) -> None:
    if "p" in (*options.random, *options.biases) and not follows_saturation(table).all():
        assume(
            "The error of p moves the properties, but not a superheat that the data give. If T_sat was found from the "
            "pressure, state the error of T_sat too."
        )


def check_resolved(table: Table, sources: list[ErrorSource]) -> None:
    """Logarithms and derivatives both fail for a value that its own errors cannot tell from zero."""
    for name in ("q", "dT") if sources else ():
        if len(rows := np.flatnonzero(2 * standard_uncertainty(sources, name, len(table)) > table.values[name])):
            warn(
                "near-zero",
                f"{name} is within twice its stated uncertainty of zero on {table.place(rows)}. Such points can pull "
                "the constants far off, and the intervals do not allow for that. Leave them out with --where.",
            )
            return


def parts_without(table: Table, sources: list[ErrorSource]) -> Array:
    """The rows of the parts that none of these sources reaches."""
    if len(table.parts) == 1:
        return np.full(len(table), not sources)
    return (np.bincount(table.part_codes, rows_reached(sources, len(table))) == 0)[table.part_codes]


def _which(table: Table, rows: Array) -> str:
    whole = [part.name for code, part in enumerate(table.parts) if rows[table.part_codes == code].all()]
    return listing(whole) or table.place(np.flatnonzero(rows))
