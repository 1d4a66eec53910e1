"""From a model, a table and the options to the problems to solve: one for each measured equation."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.notices import collecting, warn
from fitboil.core.options import FitOptions
from fitboil.data.derived.state import fluids_of
from fitboil.data.errors.propagation import with_usable_errors
from fitboil.data.table import Table
from fitboil.data.unread_columns import warn_of_unread_columns
from fitboil.experiment.campaign import Campaign, reference_group
from fitboil.experiment.checks import naming_exclusions
from fitboil.fitting.constants import Parameter, fixed_values, held_values, spec_value, varied_names
from fitboil.fitting.formula import is_curve, response_for
from fitboil.fitting.inputs import usable_rows
from fitboil.fitting.problem import Problem, compared_quantity
from fitboil.spec.model import Model


@dataclass(frozen=True)
class Setup:
    campaign: Campaign
    held: dict[str, Any]
    problems: list[Problem]  # the model's own equation comes last
    starts: list[Array]
    references: dict[str, str]  # for a constant of --per, the group of --reference

    @property
    def table(self) -> Table:
        return self.campaign.table

    @property
    def parameters(self) -> list[Parameter]:
        return [parameter for problem in self.problems for parameter in problem.parameters]


def uncertain_states(options: FitOptions) -> list[str]:
    """A pressure with an uncertainty is needed even by a model that takes only p_red, and the other way round."""
    return [name for name in ("p", "p_red") if name in options.random or name in options.systematic]


def set_up(model: Model, table: Table, options: FitOptions) -> Setup:
    with naming_exclusions(table):
        for name in model.measurable:
            table.check_usable(name)
            table.check_in_every_part(name)
        warn_of_unread_columns(table, model.measurable)
        measured = [name for name in model.measurable if name in table.entered]
        targets = [*measured, model.predicts]
        fixed, varied = fixed_values(model, options.fix), varied_names(model, options, measured)
        compared = [compared_quantity(model, target) for target in targets]
        table = usable_rows(model, table, targets, fixed, varied, [*compared, *uncertain_states(options)])
        campaign = Campaign.of(_with_residuals(table, compared, options.residual or model.spec.residual), options)
    with naming_exclusions(campaign.table):  # which has also lost the rows that lack an input
        if campaign.run_count and campaign.run_count.count < 2:
            raise FitboilError(
                "$runs needs at least two runs, and these rows are all one.", "Leave it out.", runs=options.runs or True
            )
        held = held_values(model, campaign.table, fixed, varied)
        problems, starts = _problems(model, campaign, targets, held, varied, options)
        return Setup(campaign, held, problems, starts, _references(campaign.table, options))


def _with_residuals(table: Table, compared: list[str], kind: str) -> Table:
    """Keep the rows that have a residual of this kind, and its stated uncertainty."""
    table = with_usable_errors(table)
    for name in compared if kind != "absolute" else []:
        bad = table.values[name] <= 0 if kind == "log" else table.values[name] == 0
        table = table.without(
            bad, f"{name} is {'not positive' if kind == 'log' else 'zero'}, so it has no {kind} residual"
        )
    return table.check_not_empty()


def _problems(
    model: Model, campaign: Campaign, targets: list[str], held: dict[str, Any], varied: list[str], options: FitOptions
) -> tuple[list[Problem], list[Array]]:
    table, runs = campaign.table, campaign.run_codes
    responses = {target: response_for(model, table, target, held) for target in targets}
    owners = {name: next((key for key in targets if name in responses[key].names), model.predicts) for name in varied}
    problems, starts = [], []
    for target in targets:
        owned = [name for name in varied if owners[name] == target]
        if shared := [name for name in varied if name in responses[target].names and name not in owned]:
            raise FitboilError(
                f"{listing(shared)} appears in two measured equations, which are fitted one by one.",
                "Hold it with $fix.",
                fix=True,
            )
        in_logs = (options.residual or model.spec.residual) == "log" or is_curve(model, target)
        prefactors = responses[target].factors if in_logs else set()
        pairs = [
            pair
            for name in owned
            for pair in _parameters(model, table, name, options.per.get(name), name in prefactors)
        ]
        if pairs:
            parameters = [parameter for parameter, _ in pairs]
            problems.append(
                Problem(model, table, target, held, parameters, options, runs, campaign.boil_codes, campaign)
            )
            starts.append(np.array([start for _, start in pairs]))
    return problems, starts


def _parameters(
    model: Model, table: Table, name: str, per: str | None, is_prefactor: bool
) -> list[tuple[Parameter, float]]:
    """A constant's parameters and their starts. A prefactor that starts positive must stay so, marked or not."""
    constant, values = model.constants[name], np.full(len(table), model.constants[name].value)
    if constant.fluids and "fluid" in table.labels:
        with collecting(), suppress(FitboilError):  # an untabulated value is what the fit is for
            values[:] = spec_value(model, name, table)
        if per is None and len(table.labels["fluid"].names) > 1 and np.ptp(values):
            warn(
                "shared-constant",
                f"One {name} is fitted to {listing(fluid.name for fluid, _ in fluids_of(table))}, though each has its "
                "own published value.",
                "Add $per.",
                per=f"{name}=fluid",
            )
    log = constant.positive or (is_prefactor and values.min() > 0 and constant.max > 0)
    low, high = (end if math.isfinite(end) else None for end in (constant.min, constant.max))
    groups: list[tuple[str | None, Any]] = list(table.grouping(per).groups()) if per else [(None, slice(None))]
    if len(groups) * len(table) > 2e8 or len(groups) > 1000:
        raise FitboilError(
            f"$per makes {len(groups):,} constants, too many to fit.",
            "Treat them as runs, with $runs.",
            per=f"{name}={per}",
            runs=per or True,
        )
    parameters = [Parameter(name, bool(log), low, high, per and table.column_named(per), group) for group, _ in groups]
    return [
        (parameter, parameter.fitted(float(values[rows][0])))
        for parameter, (_, rows) in zip(parameters, groups, strict=True)
    ]


def _references(table: Table, options: FitOptions) -> dict[str, str]:
    if options.reference is None:
        return {}
    matches = {name: reference_group(table, column, options.reference) for name, column in options.per.items()}
    if not any(matches.values()):
        groups = (brief(group) for column in options.per_columns for group in table.grouping(column).names)
        raise FitboilError(
            f"$reference {brief(options.reference)} is none of the groups.",
            f"Choose {listing(groups, last='or')}.",
            reference=True,
        )
    return {name: group for name, group in matches.items() if group}
