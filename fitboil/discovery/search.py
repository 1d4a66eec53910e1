"""The search for a law: from a table to the spec to fit, with what was learned in choosing it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from fitboil.boiling.classification import apply_nucleate_option
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn
from fitboil.core.options import CompareOptions, DiscoverOptions
from fitboil.data.labels import group_means
from fitboil.data.table import Table
from fitboil.discovery import candidates
from fitboil.discovery.candidates import CRITICAL, NUSSELT, REYNOLDS, USUAL, ZUBER, Group
from fitboil.discovery.subsets import Choice, Family, Regression, members, standard_error
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.crossval.splits import ALWAYS_FITTED, folds_of
from fitboil.fitting.diagnostics.identifiability import collinear_columns
from fitboil.spec.writing import toml_text
from fitboil.uncertainty.constants import Constant

FEWEST_SURFACES, SURFACES_PER_GROUP = 5, 3
_MOST_FOLDS, _RUNNERS_UP = 20, 5


@dataclass(frozen=True)
class AddedGroup:
    """What one more geometric group in the law would do to the exponent of a chosen one."""

    chosen: Group
    added: Group
    shift: float
    widening: float  # the factor on its standard error, for the same scatter


@dataclass(frozen=True)
class Search:
    table: Table  # to fit the law to
    response: Group
    law: list[Group]
    summary: dict[str, Any]  # as the result's JSON has it
    residuals: Array  # ln(measured / predicted) of each point when its surface was left out; NaN if it never was
    additions: list[AddedGroup]

    @property
    def spec(self) -> str:
        """The law as the text of a spec. It is linear in its constants' logarithms, so any start will do."""
        factors, exponents = [group.factor for group in self.law], [exponent_of(group) for group in self.law]
        equations = {group.symbol: group.definition for group in self.law if group.definition}
        equations[self.response.symbol] = " * ".join(["C", *map("{}**{}".format, factors, exponents)])
        equations[self.response.name] = "Nu * k_l / L_c" if self.response is NUSSELT else f"R_chf * {ZUBER}"
        inputs = [group for group in self.law if group.input not in ("", "Ra")]
        content = {
            "name": "power law",
            "title": "A power law",
            "predicts": self.response.name,
            "inputs": {group.input: group.unit for group in inputs},
            "aliases": {group.input: [group.name] for group in inputs if group.input != group.name},
            "equations": equations,
            "constants": {"C": {"value": 1.0, "positive": True}} | {name: {"value": 0.5} for name in exponents},
        }
        return toml_text(content)


def exponent_of(group: Group) -> str:
    return f"n_{group.input or group.name}"


def search(table: Table, options: DiscoverOptions, on_curves: bool) -> Search:
    """Choose a law for h if the table holds boiling curves, and otherwise for the critical heat flux."""
    response, required = (NUSSELT, [REYNOLDS]) if on_curves else (CRITICAL, [])
    table = table.without(~(table.values[response.name] > 0), f"{response.name} is blank, zero or negative")
    campaign = Campaign.of(table.check_not_empty(), options)
    _check_enough(len(campaign.surfaces.names), "these data have")
    groups, left_out = candidates.column_groups(campaign, options.using, on_curves)
    unread, untried = candidates.unread_columns(table) if options.using is None else ({}, [])
    table = candidates.with_fluid_properties(table, [name for group in (response, *required) for name in group.needs])
    campaign = Campaign.of(table, options)
    fewest = 0 if options.using else max(FEWEST_SURFACES, len(campaign.surfaces.names) // 2)
    table, groups, with_gaps = candidates.without_gaps(campaign, groups, fewest)
    table, groups, unknown = candidates.with_group_properties(table, [*USUAL, *groups])
    campaign = Campaign.of(apply_nucleate_option(table, options), options)
    uniform = {group.name: "it is the same on every row" for group in groups if _is_uniform(campaign, group)}
    groups = [group for group in groups if group.name not in uniform]
    surfaces = _distinct_surfaces(campaign, groups)
    regression = _regression(campaign, response, groups, _folds(campaign, surfaces, options))
    scored = len(np.unique(surfaces[regression.folds != ALWAYS_FITTED]))
    most, geometric = scored // SURFACES_PER_GROUP, sum(group.kind == "geometry" for group in groups)
    if most < geometric:
        assume(
            f"With {scored} surfaces a law may have {counted(most, 'geometric group')}. One with all {geometric} "
            f"would need {SURFACES_PER_GROUP * geometric} surfaces."
        )
    law, baseline = regression.choose(_families(groups, most), _families(groups, 0))

    def law_entry(subset: int, error: float) -> dict[str, Any]:
        uses = [group.name for group in (*required, *(groups[index] for index in members(subset)))]
        return {"uses": uses, "error_fitted": regression.rms(regression.residuals(subset)), "error_new_surface": error}

    everything, folds = len(law.errors) - 1, int(regression.folds.max()) + 1
    summary: dict[str, Any] = {
        "law": law_entry(law.subset, regression.rms(law.residuals)),
        "baseline": law_entry(baseline.subset, regression.rms(baseline.residuals)),
        "every_group": law_entry(everything, regression.rms(regression.left_out([everything] * folds))),
        "candidates": [law_entry(each, float(np.sqrt(law.errors[each]))) for each in _runners_up(law)],
        "geometry": _geometry_verdict(regression, groups, law, baseline),
        "indistinguishable": _indistinguishable(campaign, groups, law),
        "groups": [
            {"name": group.name, "symbol": group.symbol, "definition": group.expression, "meaning": group.meaning}
            for group in (response, *required, *groups)
        ],
        "left_out": unread | left_out | with_gaps | unknown | uniform,
        "tried": [group.name for group in groups if group.kind == "geometry"],
        "untried": [*untried, *with_gaps, *({"L_c"} & left_out.keys())],
        "surfaces": scored,
        "replicates": len(campaign.surfaces.names) - len(np.unique(surfaces)),
        "folds": folds,
    }
    _warn_of_ties(summary["indistinguishable"], summary["law"]["uses"])
    chosen = [*required, *(groups[index] for index in members(law.subset))]
    additions = list(_additions(campaign, regression.response, chosen, groups))
    return Search(table, response, chosen, summary, law.residuals, additions)


def _distinct_surfaces(campaign: Campaign, groups: list[Group]) -> Array:
    """Return a code for each row's surface. Surfaces alike in every dimension share one, as neither is new."""
    columns = [group.name for group in groups if group.kind == "geometry"]
    columns = [name for name in columns if not campaign.splits([name], campaign.surface_columns)]
    if not columns or (count := campaign.count(columns)) == len(campaign.surfaces.names):
        return campaign.surfaces.codes
    remedy = message("Measure more, or search without geometry, with $using.", using="q")
    _check_enough(count, f"those with the same {listing(columns)} count as one, so these data have", remedy)
    return campaign.codes(columns)


def _check_enough(surfaces: int, which: str, remedy: str = "") -> None:
    if surfaces < FEWEST_SURFACES:
        raise FitboilError(
            f"At least {FEWEST_SURFACES} surfaces are needed to judge a law on those that it has not seen, and "
            f"{SURFACES_PER_GROUP} for each geometric group in it; {which} {surfaces}.",
            remedy or "Measure more, or say which column names them with $roles.",
            roles="COLUMN=surface",
        )


def _nominal_logarithm(campaign: Campaign, group: Group) -> Array:
    """Return a group's logarithm, with a pressure that only wanders about its level taken as that level."""
    values = group.logarithm(campaign.table)
    if group.kind == "geometry":
        return values
    wall = ["k_w"] if group.kind == "wall" else []
    states = campaign.codes([*campaign.fluid_columns, *campaign.pressure_columns, *wall])
    return group_means(values, states)[states]


def _is_uniform(campaign: Campaign, group: Group) -> bool:
    return np.ptp(campaign.table.values[group.name] if group.input else _nominal_logarithm(campaign, group)) < 1e-12


def _standardised(columns: list[Array], rows: int) -> Array:
    matrix = np.reshape(columns, (len(columns), rows)).T
    return (matrix - matrix.mean(axis=0)) / np.maximum(matrix.std(axis=0), 1e-9)


def _folds(campaign: Campaign, surfaces: Array, options: DiscoverOptions) -> Array:
    """Return each row's fold. Each surface is left out alone, or in one of _MOST_FOLDS sets."""
    _check_enough(len(campaign.surfaces.names), "the usable rows have")
    folds = folds_of(campaign, options.as_(CompareOptions, leave_out="surface"), surfaces)
    scored = folds != ALWAYS_FITTED
    _check_enough(len(np.unique(surfaces[scored])), "the number that can be left out of these data is")
    folds[scored] = np.unique(folds[scored], return_inverse=True)[1] % _MOST_FOLDS
    return folds


def _regression(campaign: Campaign, response: Group, groups: list[Group], folds: Array) -> Regression:
    table, curves = campaign.table, campaign.curves.codes
    if response is NUSSELT and np.ptp(table.values["q"]) == 0:
        raise FitboilError("Every point is at one heat flux, so its exponent cannot be found.", "Give whole curves.")
    flux = _standardised([REYNOLDS.logarithm(table)] if response is NUSSELT else [], len(table))
    measured = response.logarithm(table)
    return Regression(
        required=np.column_stack([np.ones(len(table)), flux]),
        optional=_standardised([_nominal_logarithm(campaign, group) for group in groups], len(table)),
        response=measured - measured.mean(),
        weights=1 / np.bincount(curves)[curves],
        folds=folds,
    )


def _families(groups: list[Group], most: int) -> list[Family]:
    """Return a family for each set of the usual groups, with each number of geometric ones up to `most`."""
    usual, subsets = [group for group in groups if group.kind != "geometry"], np.arange(1 << len(groups))
    counts, families = np.bitwise_count(subsets >> len(usual)), []
    for part, count in product(range(1 << len(usual)), range(min(most, counts.max()) + 1)):
        # The density ratio follows the reduced pressure closely, and the latter is the plainer where either will do.
        size = count + sum(1.1 if usual[index].name == "rho_v" else 1 for index in members(part))
        families.append(Family(subsets[(subsets % (1 << len(usual)) == part) & (counts == count)], size))
    return families


def _runners_up(choice: Choice) -> list[int]:
    """List the best other subsets, without those that add to a listed one and gain nothing by it."""
    listed, errors = [choice.subset], choice.errors
    for subset in np.argsort(errors, kind="stable").tolist():
        if len(listed) > _RUNNERS_UP or np.isinf(errors[subset]):
            break
        if not any(subset & other == other and errors[subset] >= errors[other] for other in listed):
            listed.append(subset)
    return listed[1:]


def _geometry_verdict(regression: Regression, groups: list[Group], law: Choice, baseline: Choice) -> str:
    """Return whether geometry is 'absent' from the data, 'unused' by the law, 'no better' than none, or 'better'."""
    kinds = [group.kind for group in groups]
    if "geometry" not in (kinds[index] for index in members(law.subset)):
        return "unused" if "geometry" in kinds else "absent"
    gains, weights = regression.fold_sums(baseline.residuals**2 - law.residuals**2), regression.fold_sums(1)
    if gains.sum() / weights.sum() > standard_error(gains, weights):
        return "better"
    warn(
        "no-better",
        "On surfaces that it has not seen, the law does no better than one that knows no geometry, within a standard "
        "error. Its geometric exponents may be chance.",
    )
    return "no better"


def _exact_ties(campaign: Campaign, groups: list[Group], among: list[int]) -> Iterator[set[int]]:
    """Yield the sets of groups of which one is a product of powers of the rest, apart from the fluid's scales."""
    table, independent = campaign.table, list[int]()
    logarithms = [
        np.log(table.values[group.name]) if group.input else _nominal_logarithm(campaign, group) for group in groups
    ]
    matrix = _standardised(logarithms, len(table))
    for index in among:
        if (involved := collinear_columns(matrix[:, [*independent, index]])[0]).any():
            yield set(np.array([*independent, index])[involved].tolist())
        else:
            independent.append(index)


def _indistinguishable(campaign: Campaign, groups: list[Group], law: Choice) -> list[list[str]]:
    """List the sets of groups that determine each other exactly, or of which either serves the law as well."""
    chosen, merged = set(members(law.subset)), list[set[int]]()
    for geometric in (False, True):
        alike = {index for index, group in enumerate(groups) if (group.kind == "geometry") == geometric}
        swaps = product(sorted(alike & chosen), sorted(alike - chosen))
        close = [{old, new} for old, new in swaps if law.errors[law.subset - (1 << old) + (1 << new)] <= law.limit]
        for tie in (*_exact_ties(campaign, groups, sorted(alike)), *close):
            joined = tie.union(*(other for other in merged if other & tie))
            merged = [*(other for other in merged if not other & tie), joined]
    return [[groups[index].name for index in sorted(tie)] for tie in merged]


def _warn_of_ties(ties: list[list[str]], uses: list[str]) -> None:
    for names in ties:
        if used := [name for name in names if name in uses]:
            warn(
                "indistinguishable",
                f"These data cannot tell {listing(names)} apart. In the law, {listing(used)} may stand for the rest, "
                "so it holds only where they go together as they do here.",
            )


def _additions(campaign: Campaign, response: Array, law: list[Group], groups: list[Group]) -> Iterator[AddedGroup]:
    columns = [np.ones(len(response))]
    columns += [
        group.logarithm(campaign.table) if group is REYNOLDS else _nominal_logarithm(campaign, group) for group in law
    ]
    # Each row of a pseudo-inverse holds the weights that give one exponent from the response.
    before = np.linalg.pinv(np.column_stack(columns))[1:]
    for added in (group for group in groups if group.kind == "geometry" and group not in law):
        after = np.linalg.pinv(np.column_stack([*columns, _nominal_logarithm(campaign, added)]), rtol=1e-9)[1:-1]
        for group, old, new in zip(law, before, after, strict=True):
            if group.kind == "geometry":
                yield AddedGroup(group, added, (new - old) @ response, np.sqrt(new @ new / (old @ old)))


def with_near_ties(outcome: Search, constants: Mapping[str, Constant]) -> Search:
    """Warn of each exponent whose fitted interval holds only because some other geometric group is not in the law.

    With that group in it, the exponent's root mean square distance from the fitted value would exceed the half-width.
    """
    ties = list(outcome.summary["indistinguishable"])
    for each in outcome.additions:
        name, pair = exponent_of(each.chosen), [each.chosen.name, each.added.name]
        fitted = constants[name]
        if not (fitted.interval and fitted.stderr) or any({*pair} <= {*tie} for tie in ties):
            continue
        if np.hypot(each.shift, each.widening * fitted.stderr) > np.ptp(fitted.interval) / 2:
            ties.append(pair)
            warn(
                "indistinguishable",
                f"These data can hardly tell {listing(pair)} apart, so the interval of {name} holds only if {pair[1]} "
                f"has no effect. With both in the law, {name} would be {fitted.value + each.shift:.2f} in place of "
                f"{fitted.value:.2f}, and its interval about {each.widening:.1f} times as wide.",
                "Measure surfaces on which one of them changes without the other.",
            )
    return replace(outcome, summary=outcome.summary | {"indistinguishable": ties})
