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
    def parameters(self) -> list[Parameter]:
        return [parameter for problem in self.problems for parameter in problem.parameters]


def uncertain_states(options: FitOptions) -> list[str]:
    """Return p and p_red where they have a stated error. A model that takes only the other then needs them too."""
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
        table, kind = with_usable_errors(table), options.residual or model.spec.residual
        for name in compared:
            if kind == "log":
                table = table.without(table.values[name] <= 0, f"{name} is not positive, so it has no log residual")
            elif kind == "relative":
                table = table.without(table.values[name] == 0, f"{name} is zero, so it has no relative residual")
        campaign = Campaign.of(table.check_not_empty(), options)
    with naming_exclusions(campaign.table):  # which has also lost the rows that lack an input
        if campaign.run_count and campaign.run_count.count < 2:
            cause = "$runs needs at least two runs, and these rows are all one."
            raise FitboilError(cause, "Leave it out.", runs=options.runs or True)
        held = held_values(model, campaign.table, fixed, varied)
        problems, starts = _problems(model, campaign, targets, held, varied, options)
        return Setup(campaign, held, problems, starts, _references(campaign.table, options))


def _problems(
    model: Model, campaign: Campaign, targets: list[str], held: dict[str, Any], varied: list[str], options: FitOptions
) -> tuple[list[Problem], list[Array]]:
    """Return a problem and its start for each equation that has a varied constant."""
    table, runs, nested_runs = campaign.table, campaign.run_codes, campaign.nested_run_codes
    responses = {target: response_for(model, table, target, held) for target in targets}
    owners = {name: next((key for key in targets if name in responses[key].names), model.predicts) for name in varied}
    problems, starts = [], []
    for target, response in responses.items():
        if shared := [name for name in varied if name in response.names and owners[name] != target]:
            cause = f"{listing(shared)} appears in two measured equations, which are fitted one by one."
            raise FitboilError(cause, "Hold it with $fix.", fix=True)
        in_logs = (options.residual or model.spec.residual) == "log" or is_curve(model, target)
        start: dict[Parameter, float] = {}
        for name in varied:
            if owners[name] == target:
                start |= _parameters(model, table, name, options.per.get(name), in_logs and name in response.factors)
        if start:
            problems.append(Problem(model, table, target, held, list(start), options, runs, nested_runs, campaign))
            starts.append(np.array([parameter.fitted(value) for parameter, value in start.items()]))
    return problems, starts


def _parameters(model: Model, table: Table, name: str, per: str | None, is_prefactor: bool) -> dict[Parameter, float]:
    """Return a constant's parameters with their starts. A prefactor that starts positive stays so, marked or not."""
    constant, values = model.constants[name], np.full(len(table), model.constants[name].value)
    if constant.fluids and "fluid" in table.labels:
        with collecting(), suppress(FitboilError):  # an untabulated value is what the fit is for
            values[:] = spec_value(model, name, table)
        if per is None and len(table.labels["fluid"].names) > 1 and np.ptp(values):
            fluids = listing(fluid.name for fluid, _ in fluids_of(table))
            fact = f"One {name} is fitted to {fluids}, though each has its own published value."
            warn("shared-constant", fact, "Add $per.", per=f"{name}=fluid")
    log = bool(constant.positive or (is_prefactor and values.min() > 0 and constant.max > 0))
    low, high = (end if math.isfinite(end) else None for end in (constant.min, constant.max))
    if not per:
        return {Parameter(name, log, low, high): float(values[0])}
    column, groups = table.column_named(per), list(table.grouping(per).groups())
    if len(groups) * len(table) > 2e8 or len(groups) > 1000:
        cause = f"$per makes {len(groups):,} constants, too many to fit."
        raise FitboilError(cause, "Treat them as runs, with $runs.", per=f"{name}={per}", runs=per)
    return {Parameter(name, log, low, high, column, group): float(values[rows[0]]) for group, rows in groups}


def _references(table: Table, options: FitOptions) -> dict[str, str]:
    if options.reference is None:
        return {}
    matches = {name: reference_group(table, column, options.reference) for name, column in options.per.items()}
    if not any(matches.values()):
        groups = (brief(group) for column in options.per_columns for group in table.grouping(column).names)
        cause = f"$reference {brief(options.reference)} is none of the groups."
        raise FitboilError(cause, f"Choose {listing(groups, last='or')}.", reference=True)
    return {name: group for name, group in matches.items() if group}
