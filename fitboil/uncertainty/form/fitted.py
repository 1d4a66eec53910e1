"""The form error of one fit: its points as sites, and what it does to a prediction at other rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import STATE
from fitboil.data.derived.properties import try_add_properties
from fitboil.data.table import Table
from fitboil.fitting.formula import Formula
from fitboil.fitting.random_effects import LEVELS
from fitboil.fitting.record import Record
from fitboil.uncertainty.form.departure import Departure, extrapolation_weight, widen_prediction_band
from fitboil.uncertainty.form.kernel import MISSING, NEW, Sites
from fitboil.uncertainty.form.sizes import Sizes, sizes_for_fit
from fitboil.uncertainty.new_rows import problem_at

_TROUTON = 10.5  # d ln p / d ln T_sat = h_fg / (R T), for data that give a temperature and no pressure
_OUTLYING = 3 * 1.4826  # three standard deviations, in median absolute residuals
# Of Newton's method: the most steps, the step in ln q for a derivative, and the limits of the slope and the distance.
_MOST_STEPS, _NUDGE, _LEAST_SLOPE, _FURTHEST = 12, 1e-4, 0.25, np.log(10)


def has_form_error(record: Record, asked: str | None = None) -> bool:
    """Return whether bands include form error: as `asked`, or else as the fit was made. Format 1 had none."""
    choice = asked or record.options.form_error or ("none" if record.format == 1 else "learned")
    return record.model.is_boiling and choice == "learned"


def sizes_of(record: Record) -> Sizes:
    """Return the sizes that were stored with the fit, or else today's."""
    if record.form_sizes:
        return record.form_sizes
    model, varied = record.model, {parameter.constant for parameter in record.parameters}
    usual = [name for name, constant in model.constants.items() if constant.vary is True]
    # Holding some of several usual constants leaves the form error to carry what they would have followed.
    held = [name for name in usual if name not in varied and name in record.held] if len(usual) > 1 else []
    return sizes_for_fit(model, tuple((name, record.held[name]) for name in held))


def with_form_sizes(record: Record) -> Record:
    """Return the record with its sizes in it, so that it predicts the same whatever later releases learn."""
    return replace(record, form_sizes=sizes_of(record)) if has_form_error(record) else record


@dataclass(frozen=True)
class Widened:
    """Bands with form error. Distances are in ln h, from the correlation's value."""

    offsets: Array  # the four edges of the bands
    departure: Array
    share: Array  # of the prediction band's squared width, that form error adds
    weight: Array  # how far form error has come in, from 0 within the fitted conditions to 1


@dataclass(frozen=True)
class FormError:
    """A fit's form error at the rows of one prediction."""

    departure: Departure
    sites: Sites
    stated: Array  # the variance of a new measurement that its stated errors account for
    confidence_share: Any  # the part of the confidence band that is added to the departure's
    another_surface: bool
    level: float

    @classmethod
    def at(cls, record: Record, formula: Formula, stated: Array, confidence_share: Any, another: bool) -> "FormError":
        if "_departure" not in vars(record):  # cached on the record, since a report asks for many predictions
            vars(record)["_departure"] = _fitted_departure(record)
        sites = _sites(formula, record.table)
        return cls(vars(record)["_departure"], sites, stated, confidence_share, another, record.options.level)

    def at_flux(self, offsets: Array) -> Widened:
        """Widen the bands at a given flux. `offsets` are their four edges without form error."""
        return self._widen(offsets, self.sites, self._mean(0.0), 1.0, 1.0)

    def at_superheat(self, offsets: Array, damping: Any) -> Widened:
        """Widen the bands at a given superheat, which the corrected curve reaches u further along in ln q.

        With the correlation's `damping` = 1 − d ln h / d ln q and the departure m, u solves damping · u = m(ln q + u).
        Newton's steps find it. A curve so steep that it hardly has a flux for each superheat is reined in.
        """
        shift, furthest = np.zeros(len(self.sites)), _FURTHEST + np.abs(self._mean(0.0) / damping)
        for _ in range(_MOST_STEPS):
            here = self._mean(shift)
            slope = np.maximum(1 - (self._mean(shift + _NUDGE) - here) / _NUDGE / damping, _LEAST_SLOPE)
            step = np.nan_to_num(here / damping - shift) / slope
            shift = np.nan_to_num(np.clip(shift + step, -furthest, furthest))
            if np.abs(step).max() < 1e-9:
                break
        sites = replace(self.sites, flux=self.sites.flux + shift)
        return self._widen(offsets, sites, shift, np.abs(damping), slope)

    def _mean(self, shift: Array | float) -> Array:
        return self.departure.mean(replace(self.sites, flux=self.sites.flux + shift), self.another_surface)

    def _widen(
        self, offsets: Array, sites: Sites, mean: Array, damping: Array | float, slope: Array | float
    ) -> Widened:
        """Divide the edges by `damping`, and the departure's deviation also by the corrected curve's `slope`."""
        weight = np.ones(len(sites)) if self.another_surface else extrapolation_weight(self.departure.distance(sites))
        variance, beyond = self.stated.copy(), weight > 0
        if beyond.any():
            variance[beyond] += self.departure.variance(sites.take(beyond), self.another_surface)
        before, variance = offsets / damping, variance / (damping * slope) ** 2
        after = widen_prediction_band(before, mean, variance, weight, self.level, self.confidence_share)
        share = np.where(beyond, 1 - ((before[3] - before[2]) / (after[3] - after[2])) ** 2, 0.0)
        return Widened(after, mean, share, weight)


def _fitted_departure(record: Record) -> Departure:
    main, problem = record.estimates[-1], problem_at(record, record.table)
    measured = np.log(record.table.values["h"]) - problem.formula(record.theta)
    scale = problem.response_per_residual(record.theta) if main.target == record.model.predicts else 0.0
    stated = main.stated * scale**2
    if record.options.loss != "squares":  # what the fit did not trust must not bend the departure
        stated = stated + np.where(np.abs(measured) > _OUTLYING * np.median(np.abs(measured)), measured**2, 0)
    sites, (runs, run_variance) = _sites(problem.formula, record.table), _runs_and_their_variance(record)
    pressure, roughness = _missing_as_median(sites.pressure), _missing_as_median(sites.roughness)
    fluid, wall = _missing_as_new_code(sites.fluid), _missing_as_new_code(sites.wall)
    sites = Sites(sites.flux, pressure, roughness, fluid, wall, sites.surface, sites.run if runs is None else runs)
    return Departure(sites, measured, stated, sizes_of(record), float(np.sqrt(run_variance) * np.mean(scale)))


def _runs_and_their_variance(record: Record) -> tuple[Array | None, float]:
    """Return the runs that get an offset and a slope of their own, and the variance that the fit found between them."""
    sandwich = record.estimates[-1].sandwich
    if record.format < 3 or record.options.repeats == "none":
        return record.campaign.run_codes if record.options.runs else None, sandwich.variance_of("run") or 0.0
    variances = [sandwich.variance_of(name) for name in LEVELS]
    runs = record.campaign.levels.get("run")
    if runs is None or all(variance is None for variance in variances):
        return None, 0.0
    return runs.codes, sum(filter(None, variances))


def _sites(formula: Formula, fitted: Table) -> Sites:
    """Return the formula's rows, coded as in the `fitted` table. A surface is a group with constants of its own."""
    table, surface = formula.table, np.zeros(len(formula.table), dtype=int)
    for place in formula.places.values():
        if np.ndim(place):
            surface = surface * len(formula.parameters) + place
    state = next((name for name in ("p_red", *STATE) if name in fitted.values), "")  # it stands for the pressure
    if state and state not in table.values and set(STATE) & set(table.values):
        table = try_add_properties(table, [state]) or table
    return Sites(
        flux=np.log(table.values["q"]),
        pressure=_logarithms(table, fitted, state) * (_TROUTON if state == "T_sat" else 1),
        roughness=_logarithms(table, fitted, "Ra"),
        fluid=_codes(table, fitted, "fluid"),
        wall=_codes(table, fitted, "material"),
        surface=surface,
        run=np.full(len(table), NEW),
    )


def _logarithms(table: Table, fitted: Table, name: str) -> Array:
    if name not in fitted.values or name not in table.values:
        return np.full(len(table), np.nan)
    return np.log(np.where(table.values[name] > 0, table.values[name], np.nan))


def _codes(table: Table, fitted: Table, name: str) -> Array:
    known = fitted.labels[name].names if name in fitted.labels else []
    if not known or (name not in table.labels and len(known) == 1):
        return np.zeros(len(table), dtype=int)
    if name not in table.labels:
        return np.full(len(table), MISSING)
    labels = table.labels[name]
    return np.array([*(known.index(label) if label in known else NEW for label in labels.names), MISSING])[labels.codes]


def _missing_as_median(values: Array) -> Array:
    """Give the usual value of a condition to the fitted points that state none."""
    missing = np.isnan(values)
    return np.where(missing, 0.0 if missing.all() else np.median(values[~missing]), values)


def _missing_as_new_code(codes: Array) -> Array:
    """Give one more code to the fitted points that name no fluid, or no wall."""
    return np.where(codes == MISSING, max(codes.max(), 0) + 1, codes)
