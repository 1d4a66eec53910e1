"""What could be measured next, and the interval that each step would leave if the fitted variances hold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.notices import Log, assume, collecting, pass_on, warn
from fitboil.core.options import Given, PredictOptions
from fitboil.core.quantities import PROPERTIES, QUANTITIES, STATE
from fitboil.data.derived.properties import add_properties
from fitboil.data.derived.state import state_column
from fitboil.data.labels import Labels
from fitboil.data.table import Table
from fitboil.experiment.campaign import groups_sharing
from fitboil.fitting.problem import column_sizes
from fitboil.fitting.random_effects import SLOPE
from fitboil.fitting.record import Record
from fitboil.prediction.fitted import from_fits
from fitboil.stats.components import Component
from fitboil.stats.noise import Noise, Term
from fitboil.stats.reml import Variances
from fitboil.stats.sandwich import Sandwich, influence, shifts_beyond_scatter
from fitboil.uncertainty.covariance import components_of, components_of_constants, half_width_in
from fitboil.uncertainty.new_rows import predict_at, predicted_name, problem_at

_AS_CONDITION = {"conditions": "", "fluid": "fluid=", "pressure": "p="}
_WIDER, _HIGHER = 1.5, 2.0  # the factors by which each end of the flux, and the pressure, are moved


@dataclass(frozen=True)
class Action:
    """A further measurement, as rows to add to a fit's own."""

    kind: str
    words: str
    copied: Array  # the fitted rows that the new ones are like
    units: Array  # each fitted row's run, specimen or surface. Whatever lies within those is new in the copies
    table: Table  # the fitted rows and then the new ones, which have their conditions but not yet their results
    stretch: Array | float = 1.0  # of the new rows' range of ln q


def gradients_of_constant(record: Record, typed: str) -> Array:
    """Return the derivatives of ln of a constant, of each group's, or of the ratio of two, by the parameters."""
    rows = np.diag([1.0 if p.log else 1 / theta for p, theta in zip(record.parameters, record.theta, strict=True)])
    named = {p.name: row for p, row in zip(record.parameters, rows, strict=True)}
    named |= {f"{a}/{b}": named[a] - named[b] for a, b in permutations(named, 2) if typed == f"{a}/{b}"}
    if typed in named:
        return named[typed][None]
    if not (places := [index for index, p in enumerate(record.parameters) if p.constant == typed]):
        choices = listing(named, last="or")
        raise FitboilError(f"$constant: this fit did not vary {brief(typed)}.", f"Choose {choices}.", constant=True)
    first, last = (record.parameters[index].name for index in (places[0], places[-1]))
    fact = f"There is a {typed} for each group, and the widest of their intervals is given."
    assume(fact, "For one of them or for a ratio, use $constant.", constant=f"{last}/{first}")
    return rows[places]


def gradients_at(record: Record, conditions: dict[str, Given]) -> Array:
    """Return the derivatives of ln of the prediction there, with a row for each group that they leave open."""
    try:
        with collecting() as log:
            pieces = from_fits([record], None, PredictOptions(conditions=conditions, form_error="none"))
    except FitboilError as error:  # a plan takes its conditions with another option than a prediction does
        for option in error.message.options:
            if option.keyword in _AS_CONDITION and option.value:
                condition = _AS_CONDITION[option.keyword] + option.value
                raise FitboilError(error.message.fact, "Add $at.", at=condition) from None
        raise
    pass_on(Log(log.warnings))
    gradients = []
    for predicted in pieces:
        formula = problem_at(record, predicted.table.with_values(predicted.columns)).formula
        values, jacobian = formula.with_jacobian(record.theta)
        gradients.append(jacobian if formula.log else jacobian / np.reshape(values, (-1, 1)))
    assume("The interval is the confidence band at that flux. It takes the correlation's form as right.")
    return np.vstack(gradients)


def ranked_actions(record: Record, gradients: Array, of_constants: bool) -> tuple[float, list[dict[str, Any]]]:
    """Return the relative half-width now, and the next steps with theirs, the narrowest first."""
    main = record.estimates[-1]
    _check_has_interval(record, gradients)
    present = (components_of_constants if of_constants else components_of)(record, gradients)
    properties = [component for component in present if component.kind == "properties"]

    def width(components: list[Component]) -> float:
        return float(np.max(half_width_in(record, components)))

    nothing = Action("", "", np.zeros(0, dtype=int), np.arange(len(record.table)), record.table)
    # The scale is 1 for least squares. It carries over what a robust loss, a bootstrap or a prior does to an interval.
    scale = width(present) / width([*_components_after(record, nothing, gradients), *properties])
    steps = [
        (action.kind, action.words, scale * width([*_components_after(record, action, gradients), *properties]))
        for action in actions_for(record)
    ]
    for bias in (component for component in present if component.is_bias):
        halved = replace(bias, variance=bias.variance / 4, u4_over_dof=bias.u4_over_dof / 16)
        words = f"halving the systematic error of {'the ' if bias.kind == 'properties' else ''}{bias.label}"
        steps.append(("systematic", words, width([halved if each is bias else each for each in present])))
    if not main.systematic:
        fact = "The fit states no systematic error, so recalibrating is not weighed, though it may matter most."
        assume(fact, "Fit again with $systematic.", systematic=True)
    if not {level.name for level in main.sandwich.levels} & {"run", "specimen", "surface", "block"}:
        warn(
            "no-repeats",
            "The fit has no repeated run, so these widths leave out the scatter between runs. Repeat a run first: "
            "that will probably widen the interval, since it will show this scatter.",
        )
    steps.sort(key=lambda step: step[2])
    return width(present), [{"action": words, "kind": kind, "half_width": size} for kind, words, size in steps]


def _check_has_interval(record: Record, gradients: Array) -> None:
    main = record.estimates[-1]
    if len(record.estimates) > 1:
        raise FitboilError("This fit has several measured equations, and a plan can follow only one.")
    unknown = [parameter.name in (*main.idle, *main.on_bound) for parameter in record.parameters]
    if not (record.converged and main.known and main.covariance.any()) or gradients[:, unknown].any():
        raise FitboilError("The fit gives no interval for this, so there is none to narrow.", "See its warnings.")


def _with_results(record: Record, table: Table) -> Table:
    """Give the rows beyond the fitted ones the results that the fit predicts."""
    name, values = predicted_name(record.model, "q"), table.values
    results = {name: np.append(record.table.values[name], predict_at(record, table, name)[len(record.table) :])}
    if record.model.is_boiling:
        results["dT"] = values["q"] / results["h"]
    if {"T_wall", "T_sat"} <= values.keys() and "dT" in results:
        results["T_wall"] = values["T_sat"] + results["dT"]
    return table.with_values(results)


def _extended_term(record: Record, term: Term, action: Action) -> Term:
    """Return a random effect with the new rows in it. They are all in one new block."""
    groups = term.groups[action.copied]
    if term.is_within(Term("", action.units)):
        groups = term.count + np.unique(groups, return_inverse=True)[1]
    if term.is_like(Term("", record.campaign.blocks.codes)):
        groups = np.full(len(groups), term.count)
    values = term.values
    if np.ndim(values):
        values = np.append(values, values[action.copied] * (action.stretch if term.name == SLOPE else 1))
    return replace(term, groups=np.append(term.groups, groups), values=values)


def _fitted_terms(record: Record) -> tuple[list[Term], list[Term]]:
    """Return the random effects that the fit has variances for, and those by which it weighted the points."""
    campaign, main = record.campaign, record.estimates[-1]
    problem = problem_at(record, record.table)
    problem = replace(problem, runs=campaign.run_codes, nested_runs=campaign.nested_run_codes, campaign=campaign)
    terms = []
    for level in main.sandwich.levels:
        named = [term for term in problem.design_terms if (term.name, term.subset) == (level.name, level.subset)]
        candidates = [*named, *problem.weighting_terms]
        alike = [term for term in candidates if term.count == level.count or np.ndim(term.values)]
        if not alike:
            raise FitboilError("This fit was saved without all of its design.", "Fit again, and plan from that.")
        terms.append(alike[0])
    return terms, problem.weighting_terms[: len(main.weighting) - 1]


def _components_after(record: Record, action: Action, gradients: Array) -> list[Component]:
    """Return the components of the variance after the action, by the same sandwich as the fit's own."""
    main, problem = record.estimates[-1], problem_at(record, _with_results(record, action.table))
    terms, weighting = ([_extended_term(record, term, action) for term in each] for each in _fitted_terms(record))
    moving = [parameter.name not in (*main.idle, *main.on_bound) for parameter in record.parameters]
    jacobian, stated = problem.linearised(record.theta)[1][:, moving], problem.stated_variance(record.theta)
    basis, triangle = np.linalg.qr(jacobian / column_sizes(jacobian))
    to_results = np.linalg.solve(triangle.T, (gradients[:, moving] / column_sizes(jacobian)).T)
    sensitivity = influence(basis, Noise.of(stated, main.weighting, weighting))
    variances = Variances.assumed(basis, Noise.of(stated, main.sandwich.variances, terms))
    components = Sandwich.of(sensitivity, variances).components(to_results.T)
    for source, effect in zip(problem.systematic, problem.effects(record.theta, problem.systematic), strict=True):
        shifts = (effect @ sensitivity)[None]
        if source.per:
            groups = _extended_term(record, Term("", groups_sharing(record.campaign, source)), action).groups
            shifts = shifts_beyond_scatter(
                Term("", groups, effect).project(sensitivity), groups, sensitivity, variances.noise
            )
        components.append(Component(source.label, "systematic", ((shifts @ to_results) ** 2).sum(axis=0)))
    return components


def actions_for(record: Record) -> Iterator[Action]:
    """Yield each further measurement whose gain the fit's variances can tell."""
    campaign, table = record.campaign, record.table
    measured = {level.name for level in record.estimates[-1].sandwich.levels}
    named = campaign.count(campaign.with_role("surface")) > 1  # otherwise the level 'surface' is that of specimens
    surfaces = [*campaign.groups, *(campaign.surface_columns if named else ())]
    boiled_once = bool(measured & {"specimen", "surface"}) and campaign.counts["runs"] == campaign.counts["specimens"]

    def another(kind: str, noun: str, units: Labels, within: list[str]) -> Action:
        rows = _typical_rows(units.codes, campaign.codes(within))
        if (count := len(np.unique(units.codes[rows]))) > 1:
            noun += f" of each {'surface' if count == campaign.count(surfaces) else 'kind'} ({count} in all)"
        return Action(kind, f"another {noun}", rows, units.codes, table.take(np.append(np.arange(len(table)), rows)))

    noun = "run on a new specimen" if boiled_once else "run"
    run = another("run", noun, campaign.runs, [*surfaces, *campaign.condition_columns])
    if boiled_once:
        assume("Each specimen was boiled once, so what a second run of it would gain is not known.")
    else:
        yield run
    if "specimen" in measured:
        yield another("specimen", "specimen", campaign.specimens, surfaces)
    elif "run" in measured and "surface" not in measured:
        assume("The fit does not show how specimens differ, so what another would gain is not known.")
    if "surface" in measured:
        kind = "surface" if named else "specimen"
        yield another(kind, f"{kind} like these", campaign.surfaces, [])
    if record.model.is_boiling and np.ptp(table.values["q"][run.copied]):
        yield _over_wider_flux(run)
    in_each_fluid = another("pressure", noun, campaign.runs, [*surfaces, *campaign.fluid_columns])
    try:
        with collecting():
            at_higher_pressure = _at_higher_pressure(record, in_each_fluid)
        yield at_higher_pressure
    except FitboilError as error:
        assume(f"Another pressure is not weighed. {error.cause}")


def _typical_rows(units: Array, within: Array) -> Array:
    """Return the rows of one unit from each group of `within`: that with the median number of points."""
    chosen, sizes = [], np.bincount(units)
    for group in range(within.max() + 1):
        members = np.unique(units[within == group])
        chosen.append((within == group) & (units == members[np.argsort(sizes[members])[len(members) // 2]]))
    return np.flatnonzero(np.any(chosen, axis=0))


def _over_wider_flux(run: Action) -> Action:
    """Stretch each new run's fluxes about their middle."""
    fluxes, count = run.table.values["q"].copy(), len(run.copied)
    ln_q, runs = np.log(fluxes[-count:]), np.unique(run.units[run.copied], return_inverse=True)[1]
    low, high = np.array([np.quantile(ln_q[runs == code], [0, 1]) for code in range(runs.max() + 1)])[runs].T
    stretch, middle = 1 + 2 * np.log(_WIDER) / np.where(high > low, high - low, np.inf), (low + high) / 2
    fluxes[-count:] = np.exp(middle + stretch * (ln_q - middle))
    ends = " to ".join(QUANTITIES["q"].format(end(fluxes[-count:]), 3) for end in (np.min, np.max))
    words = f"{run.words}, over a wider range of flux, {ends}"
    return replace(run, kind="flux", words=words, table=run.table.with_values({"q": fluxes}), stretch=stretch)


def _at_higher_pressure(record: Record, run: Action) -> Action:
    """Move each new run to twice the highest pressure that its fluid was measured at."""
    table, count, state = run.table, len(run.copied), state_column(run.table)
    if state not in ("p", "p_red") or not set(STATE) & set(record.used):
        raise FitboilError("The fit uses none.")
    if set(table.entered) & set(PROPERTIES) or set(STATE) & set(record.campaign.groups):
        raise FitboilError("The fit's properties or constants are only for those that were measured.")
    fluids, pressures = record.campaign.codes(record.campaign.fluid_columns), table.values[state].copy()
    highest = np.array([pressures[:-count][fluids == fluid].max() for fluid in range(fluids.max() + 1)])
    pressures[-count:] = _HIGHER * highest[fluids[run.copied]]
    following = [name for name in (*STATE, *PROPERTIES) if name in table.values and name != state]
    moved = replace(table.without_columns(following), states=None).with_values({state: pressures})
    moved = add_properties(moved, [name for name in following if name in record.used or name in table.entered])
    shown = "twice the highest" if np.ptp(pressures[-count:]) else f"{state} = {STATE[state].format(pressures[-1])}"
    return replace(run, words=f"{run.words}, at another pressure, {shown}", table=moved)
