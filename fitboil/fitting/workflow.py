"""One fit from its table to its record: choose the rows, set up, solve, check and score."""

from collections.abc import Sequence

import msgspec
import numpy as np

from fitboil.boiling.classification import apply_nucleate_option
from fitboil.core.errors import FitboilError
from fitboil.core.notices import Log, assume, collecting, warn
from fitboil.core.options import FitOptions
from fitboil.core.quantities import STATE, WALL
from fitboil.data.derived.curve import follows_saturation
from fitboil.data.derived.properties import FORMULAS
from fitboil.data.errors.checks import check_resolved, check_stated_errors, note_pressure_error
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.checks import check_rows, naming_exclusions
from fitboil.fitting.backends import backend_for
from fitboil.fitting.bayes.posterior import priors_of
from fitboil.fitting.constants import constants_by_group
from fitboil.fitting.diagnostics.clusters import check_pooled_surfaces
from fitboil.fitting.diagnostics.fitted_constants import check_constants, check_input_noise, note_repeats
from fitboil.fitting.diagnostics.identifiability import check_held_pressure
from fitboil.fitting.diagnostics.property_checks import check_properties
from fitboil.fitting.diagnostics.residuals import check_residuals
from fitboil.fitting.diagnostics.run_offsets import check_run_offsets
from fitboil.fitting.diagnostics.validity import check_range, check_regime
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.formula import inputs_of, response_for
from fitboil.fitting.metrics import Metrics, error_quantity, metrics_of, predicted_by, predictions
from fitboil.fitting.property_errors import property_errors
from fitboil.fitting.published import matching_pairs, published_for
from fitboil.fitting.record import Record
from fitboil.fitting.setup import Setup, set_up
from fitboil.fitting.solving.bootstrap import with_bootstrap
from fitboil.spec.expression import names
from fitboil.spec.model import Model

OVERLAP = (
    "Do not judge whether groups differ by whether their intervals overlap: errors that they share widen each "
    "interval, but cancel between them."
)


def fit_table(model: Model, table: Table, options: FitOptions, reading_log: Log | None = None) -> Record:
    """Fit the model to the table. `reading_log` holds the notices from reading it."""
    with collecting(reading_log) as log:
        with naming_exclusions(table):
            table = apply_nucleate_option(table, options)
        setup = set_up(model, table, options)
        table, campaign = setup.campaign.table, setup.campaign
        with naming_exclusions(table):
            estimates, converged = _estimates(setup, options)
        inputs = [name for problem in setup.problems for name in (*problem.formula.inputs, problem.compared)]
        used = used_names(table, inputs, campaign)
        check_range(model, table, used)
        if model.is_boiling:
            check_regime(campaign, options.nucleate)
        check_rows(campaign)
        note_repeats(campaign, estimates[-1], options)
        properties = property_errors(setup.problems, estimates, used)
        check_properties(table, estimates, properties, options, log)
        _note_stated_errors(model, setup, options)
        _state_assumptions(model, setup, options)
    on, formula = error_quantity(model, options.errors_on), setup.problems[-1].formula
    theta = np.concatenate([estimate.theta for estimate in estimates])
    if len(estimates) == 1 and formula.target == model.predicts and not (model.is_boiling and on == "q"):
        predicted = predicted_by(formula, on, theta)  # the fit has evaluated this already
    else:
        predicted = predictions(model, table, setup.held, on, setup.parameters, theta)
    published, published_metrics = _as_published(model, setup, on) if model.is_published else ({}, None)
    return Record(
        spec=model.text,
        origin=model.origin,
        options=options,
        table=table,
        log=log,
        used=used,
        held=constants_by_group(table, setup.held),
        published=published,
        pairs=[msgspec.structs.asdict(pair) for pair, _ in matching_pairs(model, table)],
        estimates=estimates,
        converged=converged,
        predicted=predicted,
        metrics=metrics_of(predicted, table.values[on]),
        published_metrics=published_metrics,
        runs=campaign.run_count,
        references=setup.references,
        properties=properties,
    )


def _estimates(setup: Setup, options: FitOptions) -> tuple[list[Estimate], bool]:
    """Solve and check each problem. Return the estimates, and whether all have converged."""
    backend, estimates, converged = backend_for(options), [], True
    for problem, start in zip(setup.problems, setup.starts, strict=True):
        if options.backend != "emcee" or not priors_of(problem):
            check_held_pressure(setup.campaign, problem, start)
        solution, estimate = backend.estimate(problem, start)
        if options.bootstrap:
            estimate = with_bootstrap(solution, estimate, backend.minimise)
        check_run_offsets(solution, estimate)
        check_pooled_surfaces(setup.campaign, solution)
        check_constants(solution, estimate)
        check_residuals(solution, setup.campaign, estimate)
        check_input_noise(solution, estimate)
        estimates.append(estimate)
        converged &= solution.converged
    return estimates, converged


def used_names(table: Table, inputs: Sequence[str], campaign: Campaign | None = None) -> list[str]:
    """Return the inputs, what they were computed from, and the columns that shaped the fit."""
    parts = []
    for name in inputs:
        if name in FORMULAS and any(origin.kind == "formula" for origin in table.origins_of(name)):
            parts += names(FORMULAS[name])
    entered = (campaign or Campaign(table)).pressure_columns
    state = ["fluid", *(entered or list(STATE)[:1])] if table.fluids else []
    wall = ["material"] if set(inputs) & set(WALL) else []
    grouping = [*campaign.groups, *campaign.run_columns] if campaign else []
    saturation = ["T_sat"] if follows_saturation(table).any() else []
    wanted = [*table.basis, *saturation, *state, *wall, *inputs, *parts, *grouping]
    return [name for name in dict.fromkeys(wanted) if name in table.origins]


def _as_published(model: Model, setup: Setup, on: str) -> tuple[dict[str, float], Metrics | None]:
    """Return the published constants and their errors. Their own warnings do not concern the refit."""
    table, metrics = setup.campaign.table, None
    try:
        with collecting():
            published = published_for(model, table, {})
            values = dict(published.values)
            if published.borrowed.any():  # another fluid's constant is no published value of this one
                refitted = [name for name, constant in model.constants.items() if constant.vary is True]
                values |= {name: np.where(published.borrowed, np.nan, values[name]) for name in refitted}
            elif set(inputs_of(model, response_for(model, table, model.predicts, values))) <= set(table.values):
                metrics = metrics_of(predictions(model, table, values, on), table.values[on])
    except FitboilError:
        return {}, None
    named = constants_by_group(table, values)
    columns = {p.constant: p.per for p in setup.parameters if p.per and np.ndim(values[p.constant])}
    for constant, column in columns.items():  # a group of --per has a published value if all its rows have the same
        for group, rows in table.grouping(column).groups():
            if np.ptp(values[constant][rows]) == 0:
                named[f"{constant}[{group}]"] = float(values[constant][rows[0]])
    return named, metrics


def _note_stated_errors(model: Model, setup: Setup, options: FitOptions) -> None:
    main = setup.problems[-1]
    check_stated_errors(main.table, main.random, main.systematic)
    if model.is_boiling:
        check_resolved(main.table, [*main.random, *main.systematic])
    for kind, stated in (("random", options.random), ("systematic", options.biases)):
        relevant = {source.identity.sensor for problem in setup.problems for source in getattr(problem, kind)}
        for name in stated:
            if name not in relevant and name not in ("q", "h", "dT"):
                fact = f"${kind} has no effect, since {model.name} does not depend on it here."
                warn("ignored-option", fact, **{kind: name})
    if model.is_boiling:
        note_pressure_error(main.table, options)
    if model.is_boiling and not main.systematic:
        covered = "scatter and the properties" if options.with_properties else "scatter"
        fact = f"No systematic error is stated, so the intervals cover {covered} only."
        assume(fact, "Add, say, $systematic.", systematic=["dT=0.3K", "q=3%"])


def _state_assumptions(model: Model, setup: Setup, options: FitOptions) -> None:
    grouped = [parameter for parameter in setup.parameters if parameter.per]
    if len(grouped) > len(options.per) and options.reference is None:
        assume(OVERLAP, f"Add $reference with one of the groups, such as {grouped[0].group}.", reference=True)
    if options.backend != "emcee" and any(model.constants[p.constant].prior for p in setup.problems[-1].parameters):
        assume("The spec's priors are not used.", "Only $backend takes priors.", backend="emcee")
    if measured := [name for name in model.measurable if name in setup.campaign.table.entered]:
        fact = f"The measured {', '.join(measured)} enter the equation for {model.predicts} as they are."
        assume(f"{fact} Where their scatter is measurement error, it pulls their exponents towards zero.")
    if unmeasured := [name for name in model.measurable if name not in measured]:
        held = [name for name in setup.held if model.constants[name].vary in unmeasured]
        fact = f"Without columns for {', '.join(unmeasured)}, {', '.join(held)} are held"
        assume(f"{fact}, and the fitted constants go only with them.")
