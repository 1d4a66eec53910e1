"""A model's equation bound to a table: a function of the fitted parameters alone."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fitboil.core.arrays import Array, broadcast
from fitboil.core.errors import FitboilError, listing
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.data.derived.state import fluid_function, fluid_mask
from fitboil.data.table import Table
from fitboil.fitting.constants import Parameter, fluid_keys
from fitboil.spec.evaluation import Gradient, bind
from fitboil.spec.expression import apply, name, names, substitute
from fitboil.spec.model import FLUID_TEST, Model
from fitboil.spec.response import Response, logarithm

_FURTHEST_ORIGIN = 30  # a larger logarithm would pass its rounding errors on to values near the solution


def is_curve(model: Model, target: str) -> bool:
    """Return whether the equation for `target` is the boiling curve."""
    return model.is_boiling and target == model.predicts


def response_for(
    model: Model,
    table: Table,
    target: str,
    held: Mapping[str, Any],
    logs: Collection[str] = (),
    given: str = "q",
    log: bool = True,
) -> Response:
    """Return the equation for `target`, without the branches that these fluids and zero exponents rule out."""
    known = {key: 0.0 for key, value in held.items() if np.ndim(value) == 0 and value == 0}
    for fluid in {fluid for forms in model.forms.values() for fluid in forms} - {"other"}:
        mask = fluid_mask(table, fluid_keys(fluid))
        if mask.all() or not mask.any():
            known[FLUID_TEST + fluid] = float(mask[0])
    measured = tuple(key for key in model.measurable if key in table.entered and key != target)
    return _cached_response(model, target, measured, tuple(sorted(known.items())), tuple(sorted(logs)), given, log)


@lru_cache(maxsize=512)
def _cached_response(
    model: Model,
    target: str,
    measured: tuple[str, ...],
    known: tuple[tuple[str, float], ...],
    logs: tuple[str, ...],
    given: str,
    log: bool,
) -> Response:
    tree = substitute(bind(model.tree(target, measured), dict(known)), {key: apply("exp", name(key)) for key in logs})
    positive = {key for key in QUANTITIES if key not in model.constants and (key not in CURVE or model.is_boiling)}
    if is_curve(model, target):
        return Response.solving(target, tree, given, positive)
    if target in names(tree):
        return Response.solving(target, tree, None, positive)
    return Response(bind(logarithm(tree, positive), {}) if log else tree)


def inputs_of(model: Model, response: Response) -> list[str]:
    return [key for key in response.names if key not in model.constants and not key.startswith(FLUID_TEST)]


def parameter_indices(table: Table, parameters: Sequence[Parameter]) -> dict[str, int | Array]:
    """Return the index of each varied constant's parameter: one for all rows, or one for each row."""
    places: dict[str, int | Array] = {}
    for index, parameter in enumerate(parameters):
        if parameter.per is None:
            places[parameter.constant] = index
        elif parameter.constant not in places:
            fitted = {p.group: i for i, p in enumerate(parameters) if p.constant == parameter.constant}
            column = table.column_named(parameter.per)
            labels = table.grouping(column)
            if unknown := listing(group for group in labels.names if group not in fitted):
                cause = f"{parameter.constant} was fitted for {column} = {listing(fitted)}, but not for {unknown}."
                raise FitboilError(cause, "Choose one of those.")
            places[parameter.constant] = np.array([fitted[group] for group in labels.names])[labels.codes]
    return places


class Formula:
    """A function giving ln h for a boiling equation. For any other it gives the target, as a logarithm if `log`."""

    def __init__(
        self,
        model: Model,
        table: Table,
        target: str,
        held: Mapping[str, Any],
        parameters: Sequence[Parameter] = (),
        given: str = "q",
        log: bool = True,
    ) -> None:
        self.model, self.table, self.target, self.held, self.parameters = model, table, target, held, parameters
        self.given = given
        self.general = response_for(model, table, target, held, {p.constant for p in parameters if p.log}, given, log)
        self.log = log or is_curve(model, target) or target in names(model.tree(target))
        self.inputs = inputs_of(model, self.general)
        self.outside = fluid_function(table)
        self.known = {key: table.values[key] for key in self.inputs} | dict(held)
        for key in self.general.names:
            if key.startswith(FLUID_TEST):
                self.known[key] = fluid_mask(table, fluid_keys(key.removeprefix(FLUID_TEST)))
        self.places = parameter_indices(self.table, self.parameters)
        self._last: tuple[bytes, tuple[Array, Gradient]] | None = None
        self._plane: tuple[dict[str, Array], Array, Gradient] | None = None  # constants, and the result at them

    @cached_property
    def bound(self) -> Response:
        """The response with the data worked in, which is quicker over many evaluations."""
        return self.general.bound(self.known, self.outside)

    @cached_property
    def is_linear(self) -> bool:
        return self.general.is_linear(self.places) or self.bound.is_linear(self.places)

    def _constants(self, theta: Array) -> dict[str, Array]:
        return {
            key: theta[..., slice(place, place + 1) if isinstance(place, int) else place]
            for key, place in self.places.items()
        }

    def __call__(self, theta: Array) -> Array:
        """Return a value for each row of the table. Several parameter vectors give a row of those for each."""
        if theta.ndim == 1 and (self.general.implicit or not self.places or self.is_linear):
            value = self._solved_at(theta)[0]
        else:
            value = self.bound(self._constants(theta), (), self.outside)[0]
        return broadcast(value, (*theta.shape[:-1], len(self.table)))

    def _solved_at(self, theta: Array) -> tuple[Array, Gradient]:
        """Return the value and the gradient. The last are kept, since solvers ask for the same point repeatedly."""
        if self._last is None or self._last[0] != theta.tobytes():
            self._last = theta.tobytes(), self._evaluated(self._constants(theta.copy()))
        return self._last[1]

    def _evaluated(self, constants: dict[str, Array]) -> tuple[Array, Gradient]:
        if self._plane:  # a logarithm that is linear in the constants: one value and its slopes give all the others
            origin, value, gradient = self._plane
            return sum((slope * (constants[key] - origin[key]) for key, slope in gradient.items()), value), gradient
        if self.places and not self.general.is_linear(self.places):
            return self.bound(constants, self.places, self.outside)
        value, gradient = self.general(self.known | constants, self.places, self.outside)
        if self.places and self.log and np.abs(value).max(initial=0) < _FURTHEST_ORIGIN:
            self._plane = constants, value, gradient
        return value, gradient

    def with_jacobian(self, theta: Array) -> tuple[Array, Array]:
        value, gradient = self._solved_at(theta)
        jacobian = np.zeros((len(self.table), len(theta)), order="F")
        for key, column in gradient.items():
            place = self.places[key]
            jacobian[slice(None) if isinstance(place, int) else np.arange(len(self.table)), place] = column
        return broadcast(value, (len(self.table),)), jacobian

    def slopes(self, theta: Array, by: Collection[str]) -> Gradient:
        """Return the derivatives by those of these names that are inputs."""
        by = [key for key in by if key in self.inputs]
        return self.general(self.known | self._constants(theta), by, self.outside)[1] if by else {}

    def why_not_finite(self, values: Array) -> FitboilError:
        name, place = self.model.name, self.table.place(np.flatnonzero(~np.isfinite(values)))
        if self.general.calls_fluid:
            reason = "the wall would be above the critical temperature, where there is no vapour pressure"
            remedy = "Leave those rows out, or use another model."
            return FitboilError(f"{name} has no value on {place}: {reason}.", remedy)
        fact = f"{name} gives no {'positive' if self.log else 'finite'} {self.target} on {place} with these constants."
        advice = "Check the equations, the constants' values and those rows"
        if self.log and not self.model.is_boiling:
            advice += '; if it can be zero or negative, set residual = "absolute"'
        return FitboilError(f"{fact} {advice}.")
