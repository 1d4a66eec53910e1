"""Predictions of a fit, with the confidence band of the curve and the prediction band of a new measurement.

A new measurement comes from a new member of every level that has a variance: a new run, and a new specimen or surface
where the constants span several. It has no bias of its own, so its band contains the confidence band.
Beyond the fitted conditions it also allows for the correlation's own error, which the package `form` supplies.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import assume
from fitboil.data.labels import crossed
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.formula import Formula, places_of
from fitboil.fitting.levels import SLOPE, design_terms
from fitboil.fitting.metrics import predictions
from fitboil.fitting.problem import Problem
from fitboil.fitting.record import Record
from fitboil.stats.components import Component, shares, total_variance
from fitboil.stats.student import t_factor
from fitboil.uncertainty.covariance import components_of, half_width_in, posterior_draws
from fitboil.uncertainty.form.fitted import FormError, has_form_error
from fitboil.uncertainty.new_rows import held_constants

FORM_ERROR = "form error"
_EDGES = ("ci_low", "ci_high", "pi_low", "pi_high")
_MOST_DRAWS, _MOST_VALUES = 12_000, 4_000_000


@dataclass(frozen=True)
class Bands:
    columns: dict[str, Array]
    budget: dict[str, Array]  # each source's share of the variance behind the prediction band
    form_weight: Array  # how far form error has come into it, from 0 within the fitted conditions to 1


@dataclass(frozen=True)
class _Spread:
    """What the fit's own errors do to the formula's response."""

    offsets: Array  # the four edges, as distances from it
    components: list[Component]  # of a new measurement
    stated: Array  # the part of that measurement's variance that is stated, or carried in from measured laws
    unshared: Any  # the part of the confidence band's width that is left without the scatter of runs and other levels


def predict_with_bands(record: Record, table: Table, given: str = "q") -> dict[str, Array]:
    """The columns of `bands_at`, with form error as the fit was asked to have it."""
    return bands_at(record, table, given, has_form_error(record)).columns


def bands_at(record: Record, table: Table, given: str, form_error: bool, another_surface: bool = False) -> Bands:
    """Predict at the rows of a table that holds every input. Bands that cannot be known are NaN."""
    model, held = record.model, held_constants(record, table)
    on = model.predicts if not model.is_boiling else "h" if given == "q" else "q"
    values = {on: predictions(model, table, held, on, record.parameters, record.theta)}
    if model.is_boiling:
        values = curve_through(table, given, values[on])
    table = table.with_values(values)
    problem = Problem(model, table, model.predicts, held, record.parameters, record.options, predicting=True)
    spread = _spread(record, problem)
    offsets, none = spread.offsets, np.zeros(len(table))
    with np.errstate(all="ignore"):
        if not model.is_boiling:
            edges = values[on] * np.exp(offsets) if problem.formula.log else values[on] + offsets
            return Bands(values | _edge_columns(on, edges, _EDGES), _budget(spread.components), none)
        damping = None if given == "q" else flux_damping(problem.formula, record.theta)
        if not form_error:
            shifts = offsets if damping is None else offsets / np.abs(damping)
            return Bands(values | curve_bands(values, given, offsets, shifts), _budget(spread.components), none)
        form = FormError.of(record).at(table, problem.formula, spread.stated, spread.unshared, another_surface)
        at_flux = form.at_flux(offsets)
        wanted = at_flux if damping is None else form.at_superheat(offsets, damping)
        columns = values | curve_bands(values, given, at_flux.offsets, wanted.offsets)
        columns["h_corrected"] = values["h"] * np.exp(wanted.departure)
        if given == "dT":
            columns["q_corrected"] = columns["h_corrected"] * values["dT"]
        return Bands(columns, _budget(spread.components, wanted.share), wanted.weight)


def note_new_measurement(record: Record) -> None:
    """Say what the prediction band is for, where the fit has more than the scatter of points."""
    names = {level.name for level in record.estimates[-1].sandwich.levels}
    if record.format < 3 or not names - {SLOPE}:
        return
    if "surface" in names or ("surface" in record.campaign.levels and not any(p.per for p in record.parameters)):
        subject = "on a new surface like those fitted, since the constants span several"
    elif "specimen" in names:
        subject = "in a new run, on a new specimen of a fitted surface"
    else:
        subject = "in a new run of a fitted surface"
    assume(f"The prediction band is for one point measured {subject}.")


def curve_through(table: Table, given: str, predicted: Array) -> dict[str, Array]:
    """q, dT and h, from h as predicted at the given flux or q as predicted at the given superheat."""
    if given == "q":
        return {"q": table.values["q"], "dT": table.values["q"] / predicted, "h": predicted}
    return {"q": predicted, "dT": table.values["dT"], "h": predicted / table.values["dT"]}


def flux_damping(formula: Formula, theta: Array) -> Array:
    """1 − d ln h / d ln q. At a fixed superheat a higher h raises q and so h again: a shift is divided by this."""
    return 1 - formula.slopes(theta, ["q"]).get("q", 0.0) * formula.table.values["q"]


def curve_bands(curve: Mapping[str, Array], given: str, at_flux: Array, at_given: Array) -> dict[str, Array]:
    """The edges of h, of dT and, at a given superheat, of q.

    `at_flux` and `at_given` hold each edge's distance in ln h, at the curve's flux and at whatever is given. They
    have the two edges of the prediction band, after those of the confidence band if there is one.
    """
    edges = _EDGES[-len(at_flux) :]
    swapped = at_flux[np.arange(len(edges)) ^ 1]  # a higher h is a lower superheat
    bands = _edge_columns("h", curve["h"] * np.exp(at_given), edges) | _edge_columns(
        "dT", curve["dT"] * np.exp(-swapped), edges
    )
    return bands if given == "q" else bands | _edge_columns("q", curve["q"] * np.exp(at_given), edges)


def _edge_columns(name: str, rows: Array, edges: Sequence[str]) -> dict[str, Array]:
    return {f"{name}_{edge}": row for edge, row in zip(edges, rows, strict=True)}


def _budget(components: list[Component], form_share: Array | None = None) -> dict[str, Array]:
    """Return each source's share. A component that is nowhere felt is left out."""
    budget = shares([component for component in components if np.any(component.variance)], [FORM_ERROR])
    if form_share is None:
        return budget
    return {label: share * (1 - form_share) for label, share in budget.items()} | {FORM_ERROR: form_share}


def _spread(record: Record, problem: Problem) -> _Spread:
    main, theta, level = record.estimates[-1], record.theta, record.options.level
    jacobian = problem.formula.with_jacobian(theta)[1]
    noise = problem.response_per_residual(theta) * np.ones(len(problem.table))
    stated, carried = _stated_variance(record, problem), _variance_from_measured_laws(record, problem)
    laws = Component("measured laws", "scatter", carried, carried**2 / len(main.residuals))
    loadings, known = _loadings(record, problem.table) * noise**2, noise**2 * stated + carried
    of_curve, components = components_of(record, jacobian), [*components_of(record, jacobian, loadings, stated), laws]
    if draws := posterior_draws(record):
        offsets = _offsets_from_draws(problem.formula, theta, draws, noise, known, level, record.options.seed)
        if main.stretched:  # the draws of the scatter lack some levels
            new = half_width_in(
                record, [*main.components(np.zeros((len(noise), len(main.theta))), loadings, stated), laws]
            )
            offsets[2:] = -np.hypot(offsets[0], new), np.hypot(offsets[1], new)
    else:
        curve, new = half_width_in(record, of_curve), half_width_in(record, components)
        offsets = np.array([-curve, curve, -new, new])
    unknown = [p.name in e.idle or not e.known for e in record.estimates for p in e.parameters]
    offsets = np.where((np.abs(jacobian[:, unknown]) > 1e-12).any(axis=1), np.nan, offsets)
    return _Spread(offsets, components, known, _share_without_levels(record, of_curve, offsets))


def _share_without_levels(record: Record, of_curve: list[Component], offsets: Array) -> Any:
    """Form error has its own terms for runs and surfaces, so it takes the confidence band without theirs."""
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


def _offsets_from_draws(
    formula: Formula, theta: Array, draws: tuple[Array, Array], noise: Array, extra: Array, level: float, seed: int
) -> Array:
    thetas, scatters = (part.reshape(-1, part.shape[-1]) for part in draws)
    step = -(-len(thetas) // _MOST_DRAWS)
    thetas, variances = thetas[::step], (scatters[::step] ** 2).sum(axis=1, keepdims=True)
    normal = np.random.default_rng([seed, 2]).standard_normal((len(thetas), 1))  # the same for every row: a smooth band
    parts, ends = [], [(1 - level) / 2, (1 + level) / 2]
    for rows in np.array_split(np.arange(len(noise)), -(-len(noise) * len(thetas) // _MOST_VALUES)):
        held = {key: value[rows] if np.ndim(value) else value for key, value in formula.held.items()}
        part = Formula(
            formula.model, formula.table.take(rows), formula.target, held, formula.parameters, log=formula.log
        )
        curves = part(thetas) - part(theta)
        new = curves + normal * np.sqrt(variances * noise[rows] ** 2 + extra[rows])
        parts.append(np.concatenate([np.quantile(curves, ends, axis=0), np.quantile(new, ends, axis=0)]))
    return np.concatenate(parts, axis=1)


def _stated_variance(record: Record, problem: Problem) -> Array:
    """Return that of a new point. Where only the fit's rows had uncertainties, it follows their trend with q."""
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
    old, new = (places_of(rows, grouped) for rows in (record.table, table))
    columns = [np.append(old[name], new[name]) for name in old]
    if by_fluid and "fluid" in record.table.labels and "fluid" in table.labels:
        fitted, wanted = record.table.labels["fluid"], table.labels["fluid"]
        places = [fitted.names.index(name) if name in fitted.names else len(fitted.names) for name in wanted.names]
        columns.append(np.append(fitted.codes, np.array(places)[wanted.codes]))
    return np.split(crossed(columns, len(record.table) + len(table)), [len(record.table)])


def _variance_trend(variances: Array, fluxes: Array, at: Array) -> Array:
    """A parabola in logarithms, with the same mean, that stays level beyond the `fluxes`."""
    old, new = np.log(fluxes), np.log(at)
    powers = min(3, len(np.unique(old.round(2))))
    design, wanted = (np.vander(x - old.mean(), powers) for x in (old, np.clip(new, old.min(), old.max())))
    trend = np.linalg.lstsq(design, np.log(variances))[0]
    return np.exp(wanted @ trend) * np.mean(variances / np.exp(design @ trend))


def _variance_from_measured_laws(record: Record, problem: Problem) -> Array:
    """The variance that measured quantities' own scatter adds, where their fitted laws now stand in for them."""
    table = problem.table
    laws: list[Estimate] = [estimate for estimate in record.estimates[:-1] if estimate.target not in table.entered]
    if not laws:
        return np.zeros(len(table))
    scales = []
    for law in laws:
        of_law = replace(problem, table=table, target=law.target)
        response = of_law.formula(record.theta)
        table = table.with_values({law.target: np.exp(response) if of_law.formula.log else response})
        scales.append(
            of_law.response_per_residual(record.theta) * (table.values[law.target] if of_law.formula.log else 1)
        )
    as_measured = {law.target: table.values[law.target] for law in laws}
    table = table.with_values(as_measured, dict.fromkeys(as_measured, Origin("fit")))
    slopes = replace(problem, table=table).formula.slopes(record.theta, [law.target for law in laws])
    effects = np.array(
        [slopes.get(law.target, 0.0) * scale * np.ones(len(table)) for law, scale in zip(laws, scales, strict=True)]
    )
    residuals = np.array([law.residuals for law in laws])
    covariance = residuals @ residuals.T / max(residuals.shape[1] - max(len(law.theta) for law in laws), 1)
    return np.einsum("ki,kl,li->i", effects, covariance, effects)


from fitboil.uncertainty.new_rows import held_constants as held_for  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.uncertainty.new_rows import repeat_fitted_row as like_row  # noqa: E402, E501, F401, I001, RUF100  # moved
