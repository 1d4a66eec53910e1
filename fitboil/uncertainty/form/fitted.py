"""The form error of one fit: its points as sites, and what it does to a prediction at other rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import STATE
from fitboil.data.derived.properties import try_add_properties
from fitboil.data.table import Table
from fitboil.fitting.constants import fixed_values, held_values
from fitboil.fitting.formula import Formula
from fitboil.fitting.levels import LEVELS
from fitboil.fitting.problem import Problem
from fitboil.fitting.record import Record
from fitboil.uncertainty.form.departure import Departure, extrapolation_weight, widen_prediction_band
from fitboil.uncertainty.form.kernel import MISSING, NEW, Sites
from fitboil.uncertainty.form.sizes import Sizes, sizes_for_fit

_TROUTON = 10.5  # d ln p / d ln T_sat = h_fg / (R T), for data that give a temperature and no pressure
_OUTLYING = 3 * 1.4826  # three standard deviations, in median absolute residuals
_STEPS, _NUDGE, _STEEPEST, _FURTHEST = 12, 1e-4, 0.25, np.log(10)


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


@dataclass(frozen=True, eq=False)
class FormError:
    fitted: Table
    state: str | None  # the column that stands for pressure
    departure: Departure
    level: float

    @classmethod
    def of(cls, record: Record) -> "FormError":
        """Return a fit's form error. It is cached on the record, since a report asks for many predictions."""
        if "_form_error" not in vars(record):
            vars(record)["_form_error"] = cls._from_points(record)
        return vars(record)["_form_error"]

    @classmethod
    def _from_points(cls, record: Record) -> "FormError":
        model, table, main = record.model, record.table, record.estimates[-1]
        varied = {parameter.constant for parameter in record.parameters}
        held = held_values(model, table, fixed_values(model, record.options.fix), varied)
        problem = Problem(model, table, model.predicts, held, record.parameters, record.options)
        measured = np.log(table.values["h"]) - problem.formula(record.theta)
        scale = problem.response_per_residual(record.theta) * (main.target == model.predicts)
        stated = main.stated * scale**2
        if record.options.loss != "squares":  # what the fit did not trust must not bend the departure
            stated = stated + measured**2 * (np.abs(measured) > _OUTLYING * np.median(np.abs(measured)))
        state = next((name for name in ("p_red", *STATE) if name in table.values), None)
        sites = _sites(table, problem.formula, table, state)
        runs, run_variance = _runs_and_their_variance(record)
        sites = replace(
            sites, pressure=_missing_as_median(sites.pressure), roughness=_missing_as_median(sites.roughness),
            fluid=_missing_as_new_code(sites.fluid), wall=_missing_as_new_code(sites.wall),
            run=sites.run if runs is None else runs,
        )  # fmt: skip
        run_scatter = float(np.sqrt(run_variance) * np.mean(scale))
        return cls(
            table, state, Departure(sites, measured, stated, sizes_of(record), run_scatter), record.options.level
        )

    def at(self, table: Table, formula: Formula, noise: Array, unshared: Any, another_surface: bool) -> "AtRows":
        """`noise` is the variance of a new measurement that its stated errors account for."""
        if self.state and self.state not in table.values and set(STATE) & set(table.values):
            table = try_add_properties(table, [self.state]) or table
        sites = _sites(table, formula, self.fitted, self.state)
        return AtRows(self.departure, sites, noise, unshared, another_surface, self.level)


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


def _sites(table: Table, formula: Formula, fitted: Table, state: str | None) -> Sites:
    """Return the rows' inputs, coded as in the `fitted` table. A surface is a group with constants of its own."""
    surface = np.zeros(len(table), dtype=int)
    for place in formula.places.values():
        if np.ndim(place):
            surface = surface * len(formula.parameters) + place
    return Sites(
        flux=np.log(table.values["q"]),
        pressure=_logarithms(table, fitted, state) * (_TROUTON if state == "T_sat" else 1),
        roughness=_logarithms(table, fitted, "Ra"),
        fluid=_codes(table, fitted, "fluid"),
        wall=_codes(table, fitted, "material"),
        surface=surface,
        run=np.full(len(table), NEW),
    )


def _logarithms(table: Table, fitted: Table, name: str | None) -> Array:
    if not name or name not in fitted.values or name not in table.values:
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
    """A fitted point that does not give a condition is taken to have the usual one."""
    missing = np.isnan(values)
    return np.where(missing, 0.0 if missing.all() else np.median(values[~missing]), values)


def _missing_as_new_code(codes: Array) -> Array:
    """The fitted points that name no fluid, or no wall, share one."""
    return np.where(codes == MISSING, max(codes.max(), 0) + 1, codes)


@dataclass(frozen=True)
class AtRows:
    """A fit's form error at the rows of one prediction."""

    departure: Departure
    sites: Sites
    noise: Array
    unshared: Any  # the part of the confidence band that is added to the departure's
    another_surface: bool
    level: float

    def at_flux(self, offsets: Array) -> Widened:
        """`offsets` are the four edges without form error."""
        return self._widened(offsets, self.sites, self._mean(0.0), 1.0, 1.0)

    def at_superheat(self, offsets: Array, damping: Array) -> Widened:
        """The corrected curve reaches the superheat at another flux, u further in ln q, and is judged there.

        With the correlation's `damping` = 1 − d ln h / d ln q and the departure m, u solves damping · u = m(ln q + u).
        Newton's steps find it. A curve so steep that it hardly has a flux for each superheat is reined in.
        """
        shift, start = np.zeros(len(self.sites)), self._mean(0.0) / damping
        for _ in range(_STEPS):
            here = self._mean(shift)
            slope = np.maximum(1 - (self._mean(shift + _NUDGE) - here) / _NUDGE / damping, _STEEPEST)
            step = np.nan_to_num(here / damping - shift) / slope
            shift = np.nan_to_num(np.clip(shift + step, -_FURTHEST - np.abs(start), _FURTHEST + np.abs(start)))
            if np.abs(step).max() < 1e-9:
                break
        sites = replace(self.sites, flux=self.sites.flux + shift)
        return self._widened(offsets, sites, shift, np.abs(damping), slope)

    def _mean(self, shift: Array | float) -> Array:
        return self.departure.mean(replace(self.sites, flux=self.sites.flux + shift), self.another_surface)

    def _widened(
        self, offsets: Array, sites: Sites, mean: Array, damping: Array | float, slope: Array | float
    ) -> Widened:
        """Edges are divided by `damping`, and the departure's deviation also by the corrected curve's `slope`."""
        weight = np.ones(len(sites)) if self.another_surface else extrapolation_weight(self.departure.distance(sites))
        variance, beyond = self.noise.copy(), weight > 0
        if beyond.any():
            variance[beyond] += self.departure.variance(sites.take(beyond), self.another_surface)
        before = offsets / damping
        after = widen_prediction_band(
            before, mean, variance / (damping * slope) ** 2, weight, self.level, self.unshared
        )
        share = np.where(beyond, 1 - ((before[3] - before[2]) / (after[3] - after[2])) ** 2, 0.0)
        return Widened(after, mean, share, weight)


with_sizes = with_form_sizes  # moved
