"""Predictions of a fit, with the confidence band of the curve and the prediction band of a new measurement.

A new measurement comes from a new member of every level that has a variance: a new run, and a new specimen or surface
where the constants span several. It has no bias of its own, so its band contains the confidence band.
Beyond the fitted conditions it also allows for the correlation's own error, which the package `form` supplies.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.data.labels import crossed
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.fitting.formula import Formula, parameter_indices
from fitboil.fitting.problem import Problem
from fitboil.fitting.random_effects import SLOPE, design_terms
from fitboil.fitting.record import Record
from fitboil.stats.components import Component, shares, total_variance
from fitboil.stats.distributions import t_factor
from fitboil.uncertainty.covariance import components_of, half_width_in, posterior_draws
from fitboil.uncertainty.form.fitted import FormError, has_form_error
from fitboil.uncertainty.new_rows import predict_at, predicted_name, problem_at

FORM_ERROR = "form error"
_EDGES = ("ci_low", "ci_high", "pi_low", "pi_high")
_MOST_DRAWS, _MOST_VALUES = 12_000, 4_000_000


@dataclass(frozen=True)
class Bands:
    columns: dict[str, Array]
    budget: dict[str, Array]  # each source's share of the variance behind the prediction band
    form_weight: Array  # how far form error has come into it, from 0 within the fitted conditions to 1


@dataclass(frozen=True)
class _PlainBands:
    """The bands that the fit's own errors give, before any form error."""

    offsets: Array  # the four edges, as distances from the formula's response
    components: list[Component]  # of a new measurement
    stated: Array  # the part of that measurement's variance that is stated, or carried in from measured laws
    confidence_share: Any  # as `_share_without_levels` gives it


def predict_with_bands(record: Record, table: Table, given: str = "q") -> dict[str, Array]:
    """Return the columns of `bands_at`, with form error if the fit was made with it."""
    return bands_at(record, table, given, has_form_error(record)).columns


def bands_at(record: Record, table: Table, given: str, form_error: bool, another_surface: bool = False) -> Bands:
    """Predict at the rows of a table that holds every input. Bands that cannot be known are NaN."""
    name = predicted_name(record.model, given)
    predicted = predict_at(record, table, name)
    values = curve_through(table, given, predicted) if record.model.is_boiling else {name: predicted}
    problem = replace(problem_at(record, table.with_values(values)), predicting=True)
    plain, no_weight = _plain_bands(record, problem), np.zeros(len(table))
    offsets = plain.offsets
    with np.errstate(all="ignore"):
        if not record.model.is_boiling:
            edges = predicted * np.exp(offsets) if problem.formula.log else predicted + offsets
            return Bands(values | _edge_columns(name, edges), _budget(plain.components), no_weight)
        damping = 1.0 if given == "q" else flux_damping(problem.formula, record.theta)
        if not form_error:
            columns = values | curve_bands(values, given, offsets, offsets / np.abs(damping))
            return Bands(columns, _budget(plain.components), no_weight)
        form = FormError.at(record, problem.formula, plain.stated, plain.confidence_share, another_surface)
        at_flux = form.at_flux(offsets)
        at_given = at_flux if given == "q" else form.at_superheat(offsets, damping)
        columns = values | curve_bands(values, given, at_flux.offsets, at_given.offsets)
        columns["h_corrected"] = values["h"] * np.exp(at_given.departure)
        if given == "dT":
            columns["q_corrected"] = columns["h_corrected"] * values["dT"]
        return Bands(columns, _budget(plain.components, at_given.share), at_given.weight)


def curve_through(table: Table, given: str, predicted: Array) -> dict[str, Array]:
    """Return q, dT and h, from h as predicted at the given flux or q as predicted at the given superheat."""
    if given == "q":
        return {"q": table.values["q"], "dT": table.values["q"] / predicted, "h": predicted}
    return {"q": predicted, "dT": table.values["dT"], "h": predicted / table.values["dT"]}


def flux_damping(formula: Formula, theta: Array) -> Array:
    """Return 1 − d ln h / d ln q, which divides a shift at a fixed superheat: a higher h raises q, and so h again."""
    return 1 - formula.slopes(theta, ["q"]).get("q", 0.0) * formula.table.values["q"]


def curve_bands(curve: Mapping[str, Array], given: str, at_flux: Array, at_given: Array) -> dict[str, Array]:
    """Return the edges of the bands of h, of dT and, at a given superheat, of q.

    `at_flux` and `at_given` hold each edge's distance in ln h, at the curve's flux and at whatever is given. They
    have the two edges of the prediction band, after those of the confidence band if there is one.
    """
    swapped = at_flux[np.arange(len(at_flux)) ^ 1]  # a higher h is a lower superheat
    bands = _edge_columns("h", curve["h"] * np.exp(at_given)) | _edge_columns("dT", curve["dT"] * np.exp(-swapped))
    return bands if given == "q" else bands | _edge_columns("q", curve["q"] * np.exp(at_given))


def _edge_columns(name: str, edges: Array) -> dict[str, Array]:
    return {f"{name}_{edge}": column for edge, column in zip(_EDGES[-len(edges) :], edges, strict=True)}


def _budget(components: list[Component], form_share: Array | None = None) -> dict[str, Array]:
    """Return each source's share. A component that is nowhere felt is left out."""
    budget = shares([component for component in components if np.any(component.variance)], [FORM_ERROR])
    if form_share is None:
        return budget
    return {label: share * (1 - form_share) for label, share in budget.items()} | {FORM_ERROR: form_share}


def _plain_bands(record: Record, problem: Problem) -> _PlainBands:
    main, theta = record.estimates[-1], record.theta
    jacobian = problem.formula.with_jacobian(theta)[1]
    noise = problem.response_per_residual(theta) * np.ones(len(problem.table))
    stated, carried = _stated_variance(record, problem), _variance_from_measured_laws(record, problem)
    laws = Component("measured laws", "scatter", carried, carried**2 / len(main.residuals))
    loadings, known = _loadings(record, problem.table) * noise**2, noise**2 * stated + carried
    of_curve, components = components_of(record, jacobian), [*components_of(record, jacobian, loadings, stated), laws]
    if draws := posterior_draws(record):
        offsets = _offsets_from_draws(record, problem, draws, noise, known)
        if main.stretched:  # the draws of the scatter lack some levels
            of_new_point = main.components(np.zeros((len(noise), len(main.theta))), loadings, stated)
            new = half_width_in(record, [*of_new_point, laws])
            offsets[2:] = -np.hypot(offsets[0], new), np.hypot(offsets[1], new)
    else:
        curve, new = half_width_in(record, of_curve), half_width_in(record, components)
        if record.format > 2:  # with few runs, the points' scatter adds more degrees of freedom than variance
            new = np.maximum(new, curve)
        offsets = np.array([-curve, curve, -new, new])
    unknown = [p.name in e.idle or not e.known for e in record.estimates for p in e.parameters]
    offsets = np.where((np.abs(jacobian[:, unknown]) > 1e-12).any(axis=1), np.nan, offsets)
    return _PlainBands(offsets, components, known, _share_without_levels(record, of_curve, offsets))


def _share_without_levels(record: Record, of_curve: list[Component], offsets: Array) -> Any:
    """Return the share of the confidence band's width that is not due to runs or surfaces, as form error has those."""
    if record.format < 3 or not record.estimates[-1].sandwich.levels:
        return 1.0
    variance = total_variance([component for component in of_curve if component.kind != "level"])
    with np.errstate(all="ignore"):
        return np.fmin(2 * t_factor(record.options.level, np.inf) * np.sqrt(variance) / (offsets[1] - offsets[0]), 1)


def _loadings(record: Record, table: Table) -> Array:
    """Return the factor by which each variance enters a new measurement at each row."""
    levels = record.estimates[-1].sandwich.levels
    loadings = np.ones((len(levels) + 1, len(table)))
    if not any(level.subset or level.name == SLOPE for level in levels):
        return loadings
    old, new = _group_codes(record, table, by_fluid=True)

    def typical(values: Array) -> Array:
        """Return the mean over the fitted rows of each new row's group, or over all where it has none."""
        counts = np.bincount(old, minlength=new.max() + 1)
        return np.where(counts, np.bincount(old, values, len(counts)) / np.maximum(counts, 1), values.mean())[new]

    terms = design_terms(record.campaign, "each", False) if record.options.repeats == "each" else []
    subsets = {term.subset: term.values for term in terms}
    for place, level in enumerate(levels, 1):
        if level.name == SLOPE:
            loadings[place] = (np.log(table.values["q"]) - typical(np.log(record.table.values["q"]))) ** 2
        elif level.subset:
            loadings[place] = typical(subsets[level.subset] ** 2)
    return loadings


def _offsets_from_draws(record: Record, problem: Problem, draws: Sequence[Array], noise: Array, known: Array) -> Array:
    """Return the four edges as quantiles of the posterior. A new point also has the `known` variance."""
    thetas, scatters = (part.reshape(-1, part.shape[-1]) for part in draws)
    step, level = math.ceil(len(thetas) / _MOST_DRAWS), record.options.level
    thetas, variances = thetas[::step], (scatters[::step] ** 2).sum(axis=1, keepdims=True)
    # Every row gets the same random numbers, so that the band is smooth.
    normal = np.random.default_rng([record.options.seed, 2]).standard_normal((len(thetas), 1))
    parts, ends = [], [(1 - level) / 2, (1 + level) / 2]
    for rows in np.array_split(np.arange(len(noise)), math.ceil(len(noise) * len(thetas) / _MOST_VALUES)):
        formula = problem.take(rows).formula
        curves = formula(thetas) - formula(record.theta)
        new = curves + normal * np.sqrt(variances * noise[rows] ** 2 + known[rows])
        parts.append(np.concatenate([np.quantile(curves, ends, axis=0), np.quantile(new, ends, axis=0)]))
    return np.concatenate(parts, axis=1)


def _stated_variance(record: Record, problem: Problem) -> Array:
    """Return a new point's stated variance. If only the fitted rows state one, it follows their trend with q."""
    fitted = record.estimates[-1].stated
    random = {column for column in record.table.stated if column.kind != "systematic"}
    if random <= set(problem.table.stated) or not fitted.any():
        return problem.stated_variance(record.theta)
    old, new = _group_codes(record, problem.table)
    variances = np.empty(len(new))
    for code in np.unique(new):
        like, rows = old == code if code in old else slice(None), new == code
        if record.model.is_boiling and fitted[like].all():
            variances[rows] = _variance_trend(
                fitted[like], record.table.values["q"][like], problem.table.values["q"][rows]
            )
        else:
            variances[rows] = fitted[like].mean()
    return variances


def _group_codes(record: Record, table: Table, by_fluid: bool = False) -> list[Array]:
    """Number the groups that have their own constants, for the fitted rows and for these."""
    grouped = [parameter for parameter in record.parameters if parameter.per and record.format > 1]
    old, new = (parameter_indices(rows, grouped) for rows in (record.table, table))
    columns = [np.append(old[name], new[name]) for name in old]
    if by_fluid and "fluid" in record.table.labels and "fluid" in table.labels:
        fitted, wanted = record.table.labels["fluid"], table.labels["fluid"]
        places = [fitted.names.index(name) if name in fitted.names else len(fitted.names) for name in wanted.names]
        columns.append(np.append(fitted.codes, np.array(places)[wanted.codes]))
    return np.split(crossed(columns, len(record.table) + len(table)), [len(record.table)])


def _variance_trend(variances: Array, fluxes: Array, at: Array) -> Array:
    """Smooth the variances by a parabola in logarithms, which keeps their mean and is level beyond the `fluxes`."""
    old, new = np.log(fluxes), np.log(at)
    powers = min(3, len(np.unique(old.round(2))))
    design, wanted = (np.vander(x - old.mean(), powers) for x in (old, np.clip(new, old.min(), old.max())))
    trend = np.linalg.lstsq(design, np.log(variances))[0]
    return np.exp(wanted @ trend) * np.mean(variances / np.exp(design @ trend))


def _variance_from_measured_laws(record: Record, problem: Problem) -> Array:
    """Return the variance that measured quantities' own scatter adds, where their fitted laws stand in for them."""
    table, theta = problem.table, record.theta
    laws = [estimate for estimate in record.estimates[:-1] if estimate.target not in table.entered]
    if not laws:
        return np.zeros(len(table))
    scales = {}  # of each quantity, for one unit of its law's residual
    for law in laws:
        of_law = replace(problem, table=table, target=law.target)
        values = np.exp(of_law.formula(theta)) if of_law.formula.log else of_law.formula(theta)
        table = table.with_values({law.target: values})
        scales[law.target] = of_law.response_per_residual(theta) * (values if of_law.formula.log else 1)
    table = table.with_values({name: table.values[name] for name in scales}, dict.fromkeys(scales, Origin("fit")))
    slopes = replace(problem, table=table).formula.slopes(theta, scales)
    effects = np.array([slopes.get(name, 0.0) * scale * np.ones(len(table)) for name, scale in scales.items()])
    residuals = np.array([law.residuals for law in laws])
    covariance = residuals @ residuals.T / max(residuals.shape[1] - max(len(law.theta) for law in laws), 1)
    return np.einsum("ki,kl,li->i", effects, covariance, effects)
