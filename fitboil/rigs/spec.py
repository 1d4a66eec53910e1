"""Reading a rig's file: the equations that turn its inputs into q, dT and h, and what must hold of them."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from fitboil.core.errors import FitboilError, did_you_mean, listing, located
from fitboil.core.files import PathLike, parse_toml, validate
from fitboil.core.quantities import CURVE, PROPERTIES, QUANTITIES, Quantity, own_quantity
from fitboil.core.units import Dimensions, parse_amount, parse_unit, si_name
from fitboil.rigs.inputs import Input, parse_input
from fitboil.spec import expression
from fitboil.spec.catalogue import locate
from fitboil.spec.dimensions import dimensions_of, is_temperature, used_as_temperatures
from fitboil.spec.expression import Node

FROM_FLUID = ("T_sat", *PROPERTIES)
IMPLIED = (*FROM_FLUID, "p", "g")  # usable in equations, and able to carry an uncertainty, without being declared
REFERENCE = "reference "  # begins the name of the equation for a calibration's reference
LENGTH = parse_unit("m").dimensions
# Written out, since parsing these units would import pint for every command.
AMPERE: Dimensions = (0, 0, 0, 0, 1, 0)
VOLT: Dimensions = (2, 1, -3, 0, -1, 0)
_OHM: Dimensions = (2, 1, -3, 0, -2, 0)
# Any flux or coefficient that a rig gives is shown as q or h is.
_SHOWN_UNITS = {QUANTITIES[key].bare.dimensions: QUANTITIES[key].shown for key in ("q", "h")} | {_OHM: "ohm", VOLT: "V"}


class _Output(msgspec.Struct, forbid_unknown_fields=True):
    unit: str | None = None
    meaning: str = ""
    difference: bool | None = None


class _Check(msgspec.Struct, forbid_unknown_fields=True):
    min: float | str | None = None
    max: float | str | None = None
    beyond_uncertainty: bool = False
    message: str = ""


class _Profile(msgspec.Struct, forbid_unknown_fields=True):
    depths: dict[str, str] = {}
    sensors: str = ""
    temperature: str = ""
    linear_in: list[str] = []


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    inputs: dict[str, Any]
    equations: dict[str, str]
    name: str = ""
    title: str = ""
    source: str = ""
    notes: str | list[str] = ""
    intermediate: list[str] = []
    outputs: dict[str, Any] = {}
    checks: dict[str, Any] = {}
    profile: dict[str, Any] | None = None


@dataclass(frozen=True)
class Check:
    """The range, in SI, that a rig declares for one of its inputs or outputs."""

    low: float
    high: float
    beyond_uncertainty: bool = False
    message: str = ""


@dataclass(frozen=True)
class Station:
    """A thermocouple's place in a profile: from sensor to sensor, `temperature` is linear in the `terms`."""

    temperature: Node
    terms: tuple[Node, ...]


@dataclass(frozen=True)
class Rig:
    """A parsed rig file. `sensors.expand_rig` makes one of these that has no numbered input."""

    name: str
    title: str
    text: str
    origin: str
    inputs: dict[str, Input]
    equations: dict[str, Node]
    outputs: dict[str, Quantity]  # of all equations but the intermediate ones
    checks: dict[str, Check] = field(default_factory=dict)
    profile: dict[str, Station] = field(default_factory=dict)  # by sensor, or by the numbered input that stands for all
    assumed: tuple[str, ...] = ()  # what the user must be told of how the file was understood
    check_sensors: bool = True

    @property
    def families(self) -> list[str]:
        """The numbered inputs."""
        return [key for key, entry in self.inputs.items() if entry.numbered]


def load_rig(rig: PathLike) -> Rig:
    """Load a rig by its built-in name or the path of its TOML file."""
    return parse_rig(*locate(rig, "rigs/built_in", "rig"))


def parse_rig(text: str, origin: str) -> Rig:
    with located(origin):
        spec = parse_toml(text, _Spec)
        if not spec.equations:
            raise FitboilError("[equations] is empty.", "Add those for q and dT.")
        inputs = {key: parse_input(key, spec.inputs) for key in spec.inputs}
        equations = {key: _parse_equation(key, spec) for key in spec.equations}
        # The equations outrank a name: k * (T_sub - T1) / L shows that T_sub is no subcooling.
        proven = used_as_temperatures({key: entry.quantity for key, entry in inputs.items()}, equations)
        inputs |= {key: parse_input(key, spec.inputs, difference=False) for key in proven}
        equations |= _reference_equations(spec, inputs, equations)
        assumed = tuple(f"{key} is a temperature, as the equations use it." for key in inputs if key in proven)
        name = spec.name or os.path.splitext(os.path.basename(origin))[0]
        outputs = _output_quantities(spec, inputs, equations)
        rig = Rig(name, spec.title, text, origin, inputs, equations, outputs, assumed=assumed)
        checks = {key: _parse_check(key, fields, rig) for key, fields in spec.checks.items()}
        if spec.profile == {"check": False}:
            return replace(rig, checks=checks, check_sensors=False)
        return replace(rig, checks=checks, profile={} if spec.profile is None else _parse_profile(spec, rig))


def _parse_equation(key: str, spec: _Spec) -> Node:
    with located(f"[equations] {key}"):
        expression.check_identifier(key)
        if key in spec.inputs:
            raise FitboilError("this name is also an input.", "Rename one of them.")
        return _parse_expression(spec.equations[key], spec)


def _parse_expression(text: str, spec: _Spec) -> Node:
    tree = expression.parse(text, outside=["T_sat", "p_sat", "mean"])
    expression.check_names(tree, [*spec.inputs, *spec.equations, *IMPLIED], "Add it to [inputs] or [equations].")
    return tree


def _reference_equations(spec: _Spec, inputs: Mapping[str, Input], equations: dict[str, Node]) -> dict[str, Node]:
    """Return an equation for each calibration's reference, under a name that no other can have."""
    trees = {}
    for key, entry in inputs.items():
        if entry.calibration and (text := entry.calibration.reference):
            with located(f"[inputs] {key}: its reference"):
                trees[REFERENCE + text] = tree = _parse_expression(text, spec)
                inlined = expression.substitute(tree, expression.inline(equations))
                if dimensions_of(inlined, known_dimensions(inputs)) != entry.dimensions:
                    raise FitboilError(f"'{text}' is not in a unit like {entry.quantity.unit}.")
    return trees


def known_dimensions(inputs: Mapping[str, Input]) -> dict[str, Dimensions]:
    """Return the dimensions of every name that an equation may hold once the others are written into it."""
    quantities = QUANTITIES | {key: entry.quantity for key, entry in inputs.items()}
    return {key: quantity.bare.dimensions for key, quantity in quantities.items()}


def _output_quantities(spec: _Spec, inputs: dict[str, Input], equations: dict[str, Node]) -> dict[str, Quantity]:
    """Return what each equation gives. The simplest go first, so that an error names the one that is wrong."""
    known, inlined = known_dimensions(inputs), expression.inline(equations)
    outputs = {}
    for key in sorted(inlined, key=lambda key: len(expression.walk(inlined[key]))):
        with located(f"[equations] {key} is dimensionally wrong"):
            dimensions = dimensions_of(inlined[key], known)
            if key in QUANTITIES and dimensions != known[key]:
                expected = f"{key} ({QUANTITIES[key].meaning}) is in {QUANTITIES[key].unit}"
                cause = f"it gives {si_name(dimensions)}, but {expected}."
                raise FitboilError(cause, "Check the formula and the inputs' units.")
        shown = _SHOWN_UNITS.get(dimensions, "")
        outputs[key] = QUANTITIES.get(key) or replace(own_quantity(key, si_name(dimensions)), shown=shown)
    for key, fields in spec.outputs.items():
        with located(f"[outputs] {key}"):
            _check_among(key, equations, "equations")
            outputs[key] = _with_unit_and_meaning(outputs[key], validate(fields, _Output))
    with located("intermediate"):
        for key in spec.intermediate:
            _check_among(key, [name for name in equations if name not in QUANTITIES], "equations that can be left out")
        if set(spec.intermediate) == set(equations):
            raise FitboilError("it leaves the rig no output.", "List only the steps on the way.")
    return {key: outputs[key] for key in equations if key not in spec.intermediate}


def _with_unit_and_meaning(quantity: Quantity, entry: _Output) -> Quantity:
    if entry.unit is not None:
        quantity.check(parse_unit(entry.unit))
        stated = quantity if quantity.standard else own_quantity(quantity.name, entry.unit, entry.difference)
        quantity = replace(quantity, shown=entry.unit, difference=stated.difference)
    return replace(quantity, meaning=entry.meaning or quantity.meaning)


def _check_among(key: str, known: Collection[str], what: str) -> None:
    if key not in known:
        cause = f"'{key}' is not among the rig's {what}.{did_you_mean(key, known)}"
        raise FitboilError(f"{cause} They are {listing(known, 20)}.")


def _parse_check(key: str, fields: Any, rig: Rig) -> Check:
    quantities = {name: QUANTITIES[name] for name in CURVE} | rig.outputs
    quantities |= {name: entry.quantity for name, entry in rig.inputs.items()}
    if (family := key.rstrip("0123456789")) in rig.families:
        quantities.setdefault(key, quantities[family])
    with located(f"[checks] {key}"):
        _check_among(key, quantities, "inputs and outputs")
        entry = validate(fields, _Check)
        if entry.min is None and entry.max is None:
            raise FitboilError("it sets no limit.", 'Give min or max, as in { max = "15 %" }.')
        low = -math.inf if entry.min is None else _parse_limit(quantities[key], entry.min)
        high = math.inf if entry.max is None else _parse_limit(quantities[key], entry.max)
        if low > high:
            raise FitboilError("min is above max.")
    return Check(low, high, entry.beyond_uncertainty, entry.message)


def _parse_limit(quantity: Quantity, typed: float | str) -> float:
    value, unit = parse_amount(typed)
    if unit is None and quantity.display.text != "1" and (value or quantity.display.offset):
        raise FitboilError(f"{value:g} has no unit.", f'Write it as "{value:g} [UNIT]".')
    kind_is_known = quantity.name in QUANTITIES or quantity.difference or quantity.display.offset
    if unit and unit.offset and not kind_is_known:
        remedy = f"Give the limit in K, or give {quantity.name} the unit {unit.text} in the rig."
        raise FitboilError(f"the rig does not say whether {quantity.name} is a temperature or a difference.", remedy)
    return quantity.parse(typed)[0]


def _parse_profile(spec: _Spec, rig: Rig) -> dict[str, Station]:
    temperatures = [key for key, entry in rig.inputs.items() if is_temperature(entry.quantity)]
    with located("[profile]"):
        entry = validate(spec.profile, _Profile)
        if entry.sensors and entry.linear_in and not entry.depths:
            _check_among(entry.sensors, [key for key in temperatures if key in rig.families], "numbered temperatures")
            terms = tuple(_parse_expression(text, spec) for text in entry.linear_in)
            return {entry.sensors: Station(_parse_expression(entry.temperature or entry.sensors, spec), terms)}
        if entry.sensors or entry.temperature or entry.linear_in or not entry.depths:
            raise FitboilError("give either depths, or else sensors and linear_in.")
        if len(entry.depths) < 3:
            raise FitboilError("any two thermocouples lie on a line.", "List three or more.")
        stations = {}
        for sensor, text in entry.depths.items():
            _check_among(sensor, [key for key in temperatures if key not in rig.families], "temperatures")
            with located(sensor):
                stations[sensor] = Station(expression.name(sensor), (_parse_depth(text, spec, rig),))
        return stations


def _parse_depth(text: str, spec: _Spec, rig: Rig) -> Node:
    depth = _parse_expression(text, spec)
    inlined = expression.substitute(depth, expression.inline(rig.equations))
    is_numbered = any(key in rig.families for key in expression.names(inlined))
    if dimensions_of(inlined, known_dimensions(rig.inputs)) != LENGTH or is_numbered:
        raise FitboilError(f"'{text}' is not one length.", 'Write its depth from the inputs, as in "depth + L".')
    return depth
