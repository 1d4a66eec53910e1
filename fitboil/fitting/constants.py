"""Which constants vary, and what the others are held at."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fitboil.core.arrays import Array, is_uniform
from fitboil.core.errors import FitboilError, listing, located
from fitboil.core.files import name_key
from fitboil.core.messages import message
from fitboil.core.notices import warn
from fitboil.core.options import FitOptions, Given
from fitboil.core.units import parse_plain
from fitboil.data.derived.properties import try_add_properties
from fitboil.data.derived.state import fluids_of
from fitboil.data.table import Table
from fitboil.properties.lookup import fluid_name
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import names, parse
from fitboil.spec.model import Model


@dataclass(frozen=True)
class Parameter:
    """One number that a fit finds: a constant, or its value for one group. With `log`, its logarithm is fitted."""

    constant: str
    log: bool = False
    low: float | None = None
    high: float | None = None
    per: str | None = None
    group: str | None = None

    @property
    def name(self) -> str:
        return self.constant if self.group is None else f"{self.constant}[{self.group}]"

    def natural(self, fitted: Any) -> Any:
        if not self.log:
            return fitted
        with np.errstate(over="ignore"):
            return np.exp(fitted)

    def fitted(self, natural: float) -> float:
        if not self.log:
            return natural
        return math.log(natural) if natural > 0 else -math.inf

    @property
    def bounds(self) -> tuple[float, float]:
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return self.fitted(low), self.fitted(high)


def natural_values(parameters: Sequence[Parameter], theta: Array) -> dict[str, float]:
    """Return each parameter's value by its name, with any logarithm undone."""
    return {p.name: float(p.natural(value)) for p, value in zip(parameters, theta, strict=True)}


def leading_parameter(parameters: Sequence[Parameter]) -> Parameter:
    """Return the first prefactor, or else the first parameter."""
    return next((parameter for parameter in parameters if parameter.log), parameters[0])


@cache
def fluid_keys(*typed: str) -> frozenset[str]:
    """Return the keys by which a fluid is matched to any of these names."""
    return frozenset(name_key(name) for word in typed for name in (word, fluid_name(word)))


def fixed_values(model: Model, fix: Mapping[str, Given]) -> dict[str, float]:
    model.check_constants(fix, message("$fix", fix=True))
    fixed = {}
    for name, given in fix.items():
        with located("$fix", fix=name):
            fixed[name] = parse_plain(given)
            if model.constants[name].positive and fixed[name] <= 0:
                raise FitboilError("it must be above zero.")
    return fixed


def varied_names(model: Model, options: FitOptions, measured: list[str]) -> list[str]:
    model.check_constants(options.vary or [], message("$vary", vary=True))
    model.check_constants(options.per, message("$per", per=True))
    if both := set(options.fix) & {*(options.vary or []), *options.per}:
        raise FitboilError(f"{listing(sorted(both))} cannot be both fixed and varied.", "Choose one.")
    usual = [name for name, constant in model.constants.items() if constant.vary is True or constant.vary in measured]
    chosen = {*(usual if options.vary is None else options.vary), *options.per} - set(options.fix)
    if not chosen:
        remedy = "Name one with $vary, or use 'fitboil predict' or 'fitboil compare'."
        raise FitboilError("No constant is left to vary.", remedy, vary=True)
    model.check_constants(options.priors, message("$priors", priors=True))
    if unused := [name for name in options.priors if name not in chosen]:
        cause = f"$priors: {listing(unused)} does not vary, so a prior has no effect."
        raise FitboilError(cause, "Add it to $vary.", priors=True, vary=True)
    return [name for name in model.constants if name in chosen]


def spec_value(model: Model, name: str, table: Table) -> float | Array:
    """Return a constant as the spec gives it for each row's fluid."""
    constant = model.constants[name]
    if not constant.fluids and not constant.otherwise:
        return constant.value
    values = np.empty(len(table))
    for fluid, rows in fluids_of(table):
        listed = [value for key, value in constant.fluids.items() if not fluid_keys(key).isdisjoint(fluid.keys)]
        if listed or not constant.otherwise:
            values[rows] = listed[0] if listed else constant.value
        else:
            values[rows] = _estimated(model, name, fluid.name, table.take(np.arange(len(table))[rows]))
    return float(values[0]) if is_uniform(values) else values


def _estimated(model: Model, name: str, fluid: str, table: Table) -> Array:
    """Estimate a constant from its `otherwise`, for a fluid that it does not list."""
    text = model.constants[name].otherwise or "unknown"
    supplied = None if text == "unknown" else try_add_properties(table, names(parse(text)))
    if supplied is None or not set(names(parse(text))) <= set(supplied.values):
        cause = f"{model.name} has no {'published' if model.is_published else 'value of'} {name} for {fluid}."
        raise FitboilError(cause, "Fit it, or give it with $fix.", fix=f"{name}=VALUE")
    values = np.broadcast_to(evaluate(parse(text), supplied.values), len(table))
    shown = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (values.min(), values.max())))
    warn("estimated-constant", f"{name} is not tabulated for {fluid}, so it is estimated as {shown} from {text}.")
    return values


def held_values(model: Model, table: Table, fixed: Mapping[str, float], varied: Collection[str]) -> dict[str, Any]:
    """Return the constants that a fit does not vary. Each is one number, or one for each row."""
    held = (name for name in model.constants if name not in varied)
    return {name: fixed[name] if name in fixed else spec_value(model, name, table) for name in held}


def constants_by_group(table: Table, constants: Mapping[str, Any]) -> dict[str, float]:
    """Return one number for each name. A constant that differs between rows is named for its fluid or wall.

    One that differs even then, as with pressure, gives its lowest and highest values. An unknown one is left out.
    """
    named = {}
    for name, values in constants.items():
        if isinstance(values, float) or np.ptp(values) == 0:
            named[name] = np.ravel(values)[0]
            continue
        for fluid, rows in table.labels["fluid"].groups():
            groups = {fluid: values[rows]}
            if np.ptp(values[rows]) != 0 and "material" in table.labels:
                walls = table.labels["material"].take(rows).groups()
                groups = {f"{fluid} on {wall}": values[rows[members]] for wall, members in walls}
            for group, members in groups.items():
                if np.ptp(members) > 0:
                    named |= {f"{name}[{group}, lowest]": members.min(), f"{name}[{group}, highest]": members.max()}
                else:
                    named[f"{name}[{group}]"] = members[0]
    return {name: float(value) for name, value in named.items() if not math.isnan(value)}
