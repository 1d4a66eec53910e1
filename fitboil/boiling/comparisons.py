"""Each group against its reference, as entries of the result: the ratio of h, and that of the critical heat flux."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from fitboil.boiling.ratios import Ratio, enhancement_ratio
from fitboil.boiling.regimes import CONVECTION, NUCLEATE
from fitboil.boiling.repeats import RunValues, mean_over_runs
from fitboil.boiling.summary import Entry, Grouping, Summary
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import Given
from fitboil.experiment.campaign import Campaign, reference_group
from fitboil.stats.components import Component
from fitboil.stats.dunnett import simultaneous_level

Pairs = Mapping[int, int | None]  # each group's reference

_FEWEST_PAIRS, _FEW_DOF = 3, 3
_SIDES = np.array([-1, 1])
_NO_RATIO: Entry = dict.fromkeys(["value", "interval", "differs", "simultaneous", "crosses", "basis", "dof"])
_NO_RATIO |= dict.fromkeys(["q", "ratio", "low", "high"], ())


def match_references(campaign: Campaign, grouping: Grouping, reference: Given) -> tuple[str, dict[int, int | None]]:
    """Return the reference's name, and for each other group the one of that name with the same conditions."""
    table, firsts = campaign.table, np.array([rows[0] for rows in grouping.rows])
    if len(firsts) < 2:
        raise FitboilError(
            "$reference needs two groups or more, and these data are one.",
            "Name the column that tells the surfaces apart with $by.",
            reference=True,
            by=True,
        )
    settings = _find_whole_name(campaign, reference) or dict([_find_reference(campaign, grouping.columns, reference)])
    is_reference = np.all([table.grouping(key).take(firsts).cells == name for key, name in settings.items()], axis=0)
    # A reference that agrees in every other column comes before one that has only the same conditions.
    by_preference = grouping.columns, [*campaign.groups, *campaign.condition_columns]
    keys = [campaign.codes([other for other in columns if other not in settings])[firsts] for columns in by_preference]
    pairs: dict[int, int | None] = {}
    for group in np.flatnonzero(~is_reference).tolist():
        matches = (np.flatnonzero(is_reference & (codes == codes[group])) for codes in keys)
        pairs[group] = next((int(groups[0]) for groups in matches if len(groups) == 1), None)
    return ", ".join(settings.values()), pairs


def _find_whole_name(campaign: Campaign, reference: Given) -> dict[str, str]:
    """Return each column's part in a name such as 'copper, plain', where several columns make a surface."""
    columns, parts = campaign.surface_columns, str(reference).split(",")
    for order in permutations(columns) if 1 < len(columns) == len(parts) < 6 else ():
        pairs = zip(order, parts, strict=True)
        typed = {column: part.strip().removeprefix(f"{column} ") for column, part in pairs}
        names = {column: reference_group(campaign.table, column, typed[column]) or "" for column in columns}
        if all(names.values()):
            return names
    return {}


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


def h_ratios(summary: Summary, pairs: Pairs) -> list[Entry]:
    """Return an entry for each group. One that has no reference, or nothing in common with it, gets no value."""
    q, h, repeats = summary.table.values["q"], summary.table.values["h"], summary.repeats
    nucleate = [_rows_above_convection(summary, rows) for rows in summary.grouping.rows] if pairs else []
    entries, ratios = {group: _heading(summary, group, pairs) | _NO_RATIO for group in pairs}, {}
    for group, reference in pairs.items():
        try:
            if reference is None:
                raise FitboilError("there is no single reference with the same fluid and pressure.")
            rows = _rows_of_common_runs(entries[group]["label"], nucleate[group], nucleate[reference], repeats.runs)
            ratios[group] = enhancement_ratio(q, h, repeats, *rows, summary.errors)
        except FitboilError as error:
            entries[group]["reason"] = str(error)
    shares = {group: ratio.reference_share for group, ratio in ratios.items() if ratio.budgets}
    joint_level = _joint_level(summary.level, pairs, shares)
    for group, ratio in ratios.items():
        entries[group] |= _ratio_entry(ratio, summary.level, joint_level)
    _warn_of_ratios(list(entries.values()))
    if repeated := [group for group, ratio in ratios.items() if ratio.basis != "points"]:
        weakest = min(repeated, key=lambda group: ratios[group].dof)
        _note_few_runs(entries[weakest]["label"], ratios[weakest], summary.level)
    return list(entries.values())


def critical_ratios(summary: Summary, pairs: Pairs) -> list[Entry]:
    """Return an entry for each group that had a crisis, as its reference did. Shared errors cancel, and steps count."""
    groups = {group for group in (*pairs, *pairs.values()) if group is not None}
    criticals = {group: fluxes for group in groups if (fluxes := summary.critical_fluxes(summary.curves_of(group)))}
    compared = {group: base for group, base in pairs.items() if group in criticals and base in criticals}
    runs = {group: len(fluxes.rows) for group, (fluxes, _) in criticals.items()}
    shares = {group: runs[group] / (runs[group] + runs[base]) for group, base in compared.items()}
    joint_level, entries = _joint_level(summary.level, pairs, shares), []
    for group, base in compared.items():
        entry = _critical_ratio_entry(summary, criticals[group], criticals[base], joint_level)
        entries.append(_heading(summary, group, pairs) | entry)
    if lone := listing((entry["label"] for entry in entries if entry["basis"] == "steps"), 6):
        fact = f"The ratio of critical fluxes of {lone} rests on one run of each, so it leaves out how runs differ."
        if warned("one-run"):
            assume(fact)
        else:
            warn("one-run", fact, "Repeat the runs before claiming a small difference.")
    return entries


def _critical_ratio_entry(
    summary: Summary, compared: tuple[RunValues, Array], reference: tuple[RunValues, Array], joint_level: float
) -> Entry:
    (fluxes, steps), (base, base_steps) = compared, reference
    mean, margins = mean_over_runs([fluxes, base], summary.repeats), steps + base_steps[::-1]
    if steps.all() and base_steps.all():  # marks mean the same on both surfaces, so one step will do
        margins = np.maximum(steps, base_steps[::-1])
    single, joint = (
        _verdict(mean.ends(level) + _SIDES * margins if mean.has_scatter or margins.any() else None)
        for level in (summary.level, joint_level)
    )
    basis = "runs" if max(len(fluxes.rows), len(base.rows)) > 1 else "steps"
    return {"value": float(np.exp(mean.centre)), **single, "simultaneous": joint, "basis": basis}


def _heading(summary: Summary, group: int, pairs: Pairs) -> Entry:
    grouping = summary.grouping
    return {
        "group": grouping.settings[group],
        "group_index": group,
        "reference_index": pairs[group],
        "label": grouping.labels[group],
    }


def _joint_level(level: float, pairs: Pairs, reference_shares: Mapping[int, float]) -> float:
    """Return Dunnett's level. Each pair has its own estimate of the scatter, so it is that for a known scatter."""
    shares = np.array(list(reference_shares.values()))
    has_one_reference = len({pairs[group] for group in reference_shares}) == 1
    return simultaneous_level(level, shares if has_one_reference else np.zeros(len(shares)), np.inf)


def _verdict(ln_ends: Sequence[float] | Array | None) -> Entry:
    if ln_ends is None or np.isnan(ln_ends[0]):
        return {"interval": None, "differs": None}
    return {"interval": np.exp(ln_ends).tolist(), "differs": not ln_ends[0] - 1e-9 <= 0 <= ln_ends[1] + 1e-9}


def _rows_above_convection(summary: Summary, rows: Array) -> Array:
    """Return a group's nucleate points at fluxes where none of its runs was still in convection."""
    q, regimes, curves = (
        summary.table.values["q"][rows],
        summary.classified.regimes[rows],
        summary.classified.codes[rows],
    )
    boils = np.isin(curves, curves[regimes == NUCLEATE])
    return rows[(regimes == NUCLEATE) & (q > 1.05 * q[boils & (regimes == CONVECTION)].max(initial=0))]


def _rows_of_common_runs(label: object, rows: Array, reference: Array, runs: Array) -> tuple[Array, Array]:
    """Keep the rows of the runs that both surfaces have, since the offsets of shared runs cancel only in pairs."""
    common = np.intersect1d(runs[rows], runs[reference])
    if not len(common) or not len(np.setxor1d(runs[rows], runs[reference])):
        return rows, reference
    if len(common) < _FEWEST_PAIRS:
        assume(f"{label} has too few runs in common with its reference to pair them, so their offsets do not cancel.")
        return rows, reference
    assume(f"The ratio of {label} rests on the {len(common)} runs that it has in common with its reference.")
    return rows[np.isin(runs[rows], common)], reference[np.isin(runs[reference], common)]


def _ratio_entry(ratio: Ratio, level: float, joint_level: float) -> Entry:
    centres, widths = ratio.ln_ratio, ratio.half_width(level)
    low, high = np.exp(centres - widths)[:-1], np.exp(centres + widths)[:-1]
    return {
        "value": float(np.exp(centres[-1])),
        **_verdict(centres[-1] + _SIDES * widths[-1]),
        "simultaneous": _verdict(centres[-1] + _SIDES * ratio.half_width(joint_level)[-1]),
        "crosses": bool((low > 1 + 1e-9).any() and (high < 1 - 1e-9).any()) if ratio.budgets else None,
        "basis": ratio.basis,
        "dof": float(ratio.dof),
        "q": ratio.q.tolist(),
        "ratio": np.exp(centres[:-1]).tolist(),
        "low": low.tolist() if ratio.budgets else [None] * len(low),
        "high": high.tolist() if ratio.budgets else [None] * len(low),
    }


def _warn_of_ratios(entries: list[Entry]) -> None:
    for reason in dict.fromkeys(entry["reason"] for entry in entries if "reason" in entry):
        failed = listing((entry["label"] for entry in entries if entry.get("reason") == reason), 6)
        warn("no-ratio", f"No ratio is given for {failed}: {reason}")
    if single := listing((entry["label"] for entry in entries if entry["basis"] == "points"), 6):
        warn(
            "one-run",
            f"The ratio of {single} rests on one run of each surface, so its interval leaves out how much a surface "
            "differs from itself when it is boiled again.",
            "Repeat the runs before claiming a small difference.",
            "If your sheets or files are repeats, say so with $roles.",
            roles=True,
        )


def _note_few_runs(label: str, ratio: Ratio, level: float) -> None:
    """Say what one more run of each surface would give, if runs are what makes the interval wide."""
    if ratio.basis not in ("runs", "paired runs") or ratio.dof > _FEW_DOF:
        return
    (scatter, *biases), added = ratio.budgets[0], 2 if ratio.basis == "runs" else 1
    runs = ratio.dof / added + 1
    more = Component.with_dof("scatter", scatter.variance * runs / (runs + 1), ratio.dof + added)
    narrower = replace(ratio, budgets=[[more, *biases], *ratio.budgets[1:]]).half_width(level)[-1]
    if (gain := 1 - narrower / ratio.half_width(level)[-1]) > 0.1:
        assume(
            f"The interval of {label} is wide because it rests on so few runs. With one more of each surface that "
            f"scatters alike, it would be about {gain:.0%} narrower."
        )
