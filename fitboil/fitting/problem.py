"""The problem that every back-end solves. It owns the residuals, their variances, the transforms and the bounds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.options import FitOptions
from fitboil.core.quantities import CURVE
from fitboil.data.errors.checks import rows_of_parts_without
from fitboil.data.errors.propagation import random_sources, systematic_sources
from fitboil.data.errors.sources import ErrorSource
from fitboil.data.labels import crossed
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.constants import Parameter
from fitboil.fitting.formula import Formula, is_curve
from fitboil.fitting.random_effects import design_terms
from fitboil.spec.model import Model
from fitboil.stats.noise import Term

LEAST_SHARE = 1e-6  # of the mean stated variance: a point with none would have infinite weight


def compared_quantity(model: Model, target: str) -> str:
    """Return the quantity that a residual is a difference of. At the measured flux, that is h or the superheat."""
    return "h" if is_curve(model, target) and target != "dT" else target


@dataclass(frozen=True, eq=False)
class Problem:
    """One measured equation. Its `theta` is a vector of the `parameters`, each on the scale on which it is fitted."""

    model: Model
    table: Table
    target: str
    held: Mapping[str, Any]
    parameters: list[Parameter]
    options: FitOptions
    runs: Array | None = None  # each row's run, numbered from 0
    nested_runs: Array | None = None  # where runs are shared, each row's surface within its run
    campaign: Campaign | None = None  # whose design gives the intervals; a refit of some rows has none
    predicting: bool = False  # the table holds predicted values, and may lack some uncertain inputs

    @cached_property
    def kind(self) -> str:
        return self.options.residual or self.model.spec.residual

    @cached_property
    def formula(self) -> Formula:
        return Formula(self.model, self.table, self.target, self.held, self.parameters, log=self.kind == "log")

    @cached_property
    def weighting_terms(self) -> list[Term]:
        """The offsets by which the constants are weighted: those of the named runs, and of the runs nested in them."""
        if self.runs is None:
            return []
        return [Term("run", codes) for codes in (self.runs, self.nested_runs) if codes is not None]

    @cached_property
    def design_terms(self) -> list[Term]:
        if self.campaign is None or self.options.repeats == "none":
            return self.weighting_terms
        return design_terms(self.campaign, self.options.repeats, self.model.is_boiling)

    @cached_property
    def compared(self) -> str:
        return compared_quantity(self.model, self.target)

    @cached_property
    def measured(self) -> Array:
        values = self.table.values[self.compared]
        return np.log(values) if self.kind == "log" else values

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        low, high = np.array([parameter.bounds for parameter in self.parameters]).reshape(-1, 2).T
        return low, high

    def is_inside_bounds(self, theta: Array) -> Array:
        return (self.bounds[0] < theta) & (theta < self.bounds[1])

    @property
    def per_columns(self) -> list[str]:
        """The columns whose groups have constants of their own."""
        return list(dict.fromkeys(parameter.per for parameter in self.parameters if parameter.per))

    @property
    def residual_scale(self) -> float:
        """What a residual is divided by to give a share of the measured value."""
        return np.abs(self.measured).mean() if self.kind == "absolute" else 1.0

    @cached_property
    def is_linear(self) -> bool:
        return self.formula.log == (self.kind == "log") and self.formula.is_linear

    @cached_property
    def _in_superheat(self) -> bool:
        """Whether the formula gives ln h, but the residuals are differences of the superheat."""
        return is_curve(self.model, self.target) and self.compared == "dT"

    def _predicted(self, response: Array) -> tuple[Array, Any]:
        """Return the prediction on the scale of `measured`, and its derivative by the formula's response."""
        sign = -1.0 if self._in_superheat else 1.0
        if self._in_superheat:
            response = np.log(self.table.values["q"]) - response
        if self.kind == "log" or not self.formula.log:
            return response, sign
        predicted = np.exp(response)
        return predicted, sign * predicted

    @cached_property
    def _divisor(self) -> Any:
        return self.measured if self.kind == "relative" else 1.0

    def residuals(self, theta: Array) -> Array:
        """Return measured less predicted. `theta` may hold one parameter vector in each row."""
        with np.errstate(all="ignore"):
            return (self.measured - self._predicted(self.formula(theta))[0]) / self._divisor

    def linearised(self, theta: Array) -> tuple[Array, Array]:
        """Return the residuals and their derivatives by the parameters."""
        response, jacobian = self.formula.with_jacobian(theta)
        if self.kind == "log" and not self._in_superheat:
            return self.measured - response, np.negative(jacobian, out=jacobian)
        with np.errstate(all="ignore"):
            predicted, slope = self._predicted(response)
            jacobian *= np.reshape(-slope / self._divisor, (-1, 1))
            return (self.measured - predicted) / self._divisor, jacobian

    def response_per_residual(self, theta: Array) -> Any:
        """Return how far the formula's response moves for one unit of residual."""
        return np.abs(self._divisor / self._predicted(self.formula(theta))[1])

    @cached_property
    def random(self) -> list[ErrorSource]:
        stated, quantities = self.options.random, self.model.quantities
        return self._relevant(random_sources(self.table, stated, self.formula.inputs, quantities, not self.predicting))

    @cached_property
    def systematic(self) -> list[ErrorSource]:
        stated, quantities = self.options.biases, self.model.quantities
        return self._relevant(systematic_sources(self.table, stated, self.formula.inputs, quantities))

    def _relevant(self, sources: list[ErrorSource]) -> list[ErrorSource]:
        """Drop the errors that are stated for quantities on which this equation does not depend."""
        used = {*self.formula.inputs, self.compared, *(CURVE if self.model.is_boiling else ())}
        relevant = []
        for source in sources:
            is_named = source.identity.rig or source.identity.file or source.identity.sensor in used
            if is_named or any(np.any(shift) for key, shift in source.shifts.items() if key in used):
                relevant.append(source)
        return relevant

    def effects(self, theta: Array, sources: list[ErrorSource]) -> list[Array]:
        """Return what each source of error does to the residuals."""
        if not sources:
            return []
        values = self.table.values
        slope = self._predicted(self.formula(theta))[1]
        by_input = self.formula.slopes(theta, {key for source in sources for key in source.shifts})
        slopes = {key: -slope * value for key, value in by_input.items()}
        if self._in_superheat:
            slopes["q"] = slopes.get("q", 0.0) + slope / values["q"]
        slopes[self.compared] = 1 / values[self.compared] if self.kind == "log" else 1.0
        effects = []
        for source in sources:
            parts = (slopes[key] * shift for key, shift in source.shifts.items() if key in slopes)
            effects.append(sum(parts, np.zeros(len(self.table))) / self._divisor)
        return effects

    def stated_variance(self, theta: Array) -> Array:
        """Return each residual's variance from the stated random errors. Files that state none take the mean."""
        variance = sum((effect**2 for effect in self.effects(theta, self.random)), np.zeros(len(self.table)))
        if not variance.any():
            return variance
        unstated = rows_of_parts_without(self.table, self.random)
        if unstated.any():
            variance[unstated] = variance[~unstated].mean()
        return variance if self.predicting else np.maximum(variance, LEAST_SHARE * variance.mean())

    def take(self, rows: Array) -> "Problem":
        held = {key: value[rows] if np.ndim(value) else value for key, value in self.held.items()}
        runs = None if self.runs is None else crossed([self.runs[rows]], len(rows))
        nested_runs = None if self.nested_runs is None else crossed([self.nested_runs[rows]], len(rows))
        return replace(self, table=self.table.take(rows), held=held, runs=runs, nested_runs=nested_runs, campaign=None)


def column_sizes(jacobian: Array) -> Array:
    """Return what to divide each column by, so that constants of very unlike sizes can be solved for together."""
    largest = np.abs(jacobian).max(axis=0)
    return np.where(largest > 0, largest, 1.0)
