"""One input of a rig: its quantity, value, uncertainties and calibration, as the rig's file states them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, located
from fitboil.core.files import validate
from fitboil.core.quantities import QUANTITIES, Amount, Quantity, own_quantity
from fitboil.core.units import TEMPERATURE, Unit, parse_amount, parse_unit
from fitboil.spec import expression


class Coefficient(msgspec.Struct, forbid_unknown_fields=True):
    value: float | str
    systematic: Any = None


class StatedCalibration(msgspec.Struct, forbid_unknown_fields=True):
    offset: float | str | Coefficient = 0
    slope: float | Coefficient = 1
    about: float | str = 0
    reference: str = ""

    def coefficients(self) -> list[Coefficient]:
        return [part if isinstance(part, Coefficient) else Coefficient(part) for part in (self.offset, self.slope)]


@dataclass(frozen=True)
class Calibration:
    """A line that corrects a sensor's readings, in SI; or the expression for its true value without power."""

    offset: float
    slope: float
    about: float  # the reading at which only the offset is added
    reference: str

    @classmethod
    def of(cls, given: StatedCalibration, quantity: Quantity) -> "Calibration":
        if given.reference and given != StatedCalibration(reference=given.reference):
            raise FitboilError("a reference takes the offset from the log.", "Leave out its other keys.")
        offset, slope = (part.value for part in given.coefficients())
        if isinstance(slope, str) or not 0 < slope < float("inf"):
            raise FitboilError("a calibration's slope must be a number above zero.", "It multiplies the reading.")
        offset = _in_si(replace(quantity, difference=True), offset)
        return cls(offset, slope, _in_si(quantity, given.about), given.reference)

    def correct(self, readings: Array) -> Array:
        return self.about + self.slope * (readings - self.about) + self.offset

    def undo(self, values: Array) -> Array:
        return self.about + (values - self.offset - self.about) / self.slope


def _in_si(quantity: Quantity, given: float | str) -> float:
    number, unit = parse_amount(given)
    quantity.check(unit or quantity.bare)
    return (unit or quantity.bare).to_si(number, quantity.difference)


class _Error(msgspec.Struct, forbid_unknown_fields=True):
    value: float | str
    kind: str = ""
    source: str = ""
    dof: float = math.inf


class _Input(msgspec.Struct, forbid_unknown_fields=True):
    unit: str | None = None
    value: float | str | None = None
    systematic: Any = None
    random: Any = None
    numbered: bool = False
    meaning: str = ""
    difference: bool | None = None
    optional: bool = False
    steady: bool = True
    calibration: StatedCalibration | None = None


@dataclass(frozen=True)
class StatedError:
    """One cause of error in an input. Those with the same `source` are the same error."""

    systematic: bool
    amount: Amount
    source: str = ""
    dof: float = math.inf
    part: str = ""  # "offset" or "slope", for an error of the input's calibration
    by_file: Mapping[str, float] | None = None  # the standard uncertainty in each file, of offsets taken from the logs


@dataclass(frozen=True)
class Input:
    quantity: Quantity
    value: float | None = None
    errors: tuple[StatedError, ...] = ()
    numbered: bool = False  # stands for name1, name2, ...
    optional: bool = False  # without it, the equations that use it are left out
    steady: bool = True  # it must hold still in a steady state
    member: bool = False  # of a numbered input, so that the rig can do without it
    calibration: Calibration | None = None


def parse_input(key: str, given: Mapping[str, Any], difference: bool | None = None) -> Input:
    with located(f"[inputs] {key}"):
        expression.check_identifier(key)
        entry = validate(_keys_of_input(key, given), _Input)
        plausible = QUANTITIES[key].plausible if key in QUANTITIES else None
        number, typed = (None, None) if entry.value is None else parse_amount(entry.value, plausible)
        unit = typed if entry.unit is None else parse_unit(entry.unit)
        quantity = _input_quantity(key, unit, entry.difference if difference is None else difference)
        quantity = replace(quantity, meaning=entry.meaning or quantity.meaning)
        quantity.check(typed or quantity.bare)
        value = None if number is None else (typed or quantity.bare).to_si(number, quantity.difference)
        errors = _parse_errors(quantity, entry.systematic, True) + _parse_errors(quantity, entry.random, False)
        calibration = Calibration.of(entry.calibration, quantity) if entry.calibration else None
        if entry.calibration:
            kinds = {"offset": quantity, "slope": own_quantity("slope", "1")}
            for part, stated in zip(kinds, entry.calibration.coefficients(), strict=True):
                errors += tuple(
                    replace(each, part=part) for each in _parse_errors(kinds[part], stated.systematic, True)
                )
    return Input(quantity, value, errors, entry.numbered, entry.optional, entry.steady, calibration=calibration)


def _keys_of_input(key: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return an input's keys. x1 inherits those of a numbered x that it does not give itself."""
    keys = given[key] if isinstance(given[key], dict) else {"value": given[key]}
    family = given.get(key.rstrip("0123456789"))
    if isinstance(family, dict) and family is not given[key] and family.get("numbered"):
        return {**family, "numbered": False, **keys}
    return keys


def _input_quantity(key: str, unit: Unit | None, difference: bool | None) -> Quantity:
    """Return an input's quantity. A standard name keeps its meaning, unless the unit shows that it has another."""
    standard = QUANTITIES.get(key)
    if difference is not None and (unit or (standard.bare if standard else Unit(""))).dimensions != TEMPERATURE:
        raise FitboilError("difference belongs to a temperature.", "Leave it out, or give the unit.")
    if not standard or (unit and unit.dimensions != standard.bare.dimensions):
        return own_quantity(key, unit.text if unit else "1", difference)
    if difference not in (None, standard.difference):
        raise FitboilError(f"{key} is always the {standard.meaning}.", "Leave out difference, or choose another name.")
    return replace(standard, unit=unit.text if unit else standard.unit)


def _parse_errors(quantity: Quantity, given: Any, systematic: bool) -> tuple[StatedError, ...]:
    """Read an uncertainty as a certificate states it; a table of value, kind, source and dof; or a list of these."""
    if given is None:
        return ()
    errors = []
    for item in given if isinstance(given, list) else [given]:
        entry = validate(item if isinstance(item, dict) else {"value": item}, _Error)
        if not entry.dof >= 1 or (systematic and entry.dof != math.inf):
            raise FitboilError("dof belongs to a random part, and is at least 1.")
        amount = quantity.parse_uncertainty(entry.value, entry.kind)
        errors.append(StatedError(systematic, amount, entry.source, entry.dof))
    return tuple(errors)


def with_errors(entry: Input, given: Any, systematic: bool) -> Input:
    """Return the input with its systematic, or else its random, errors replaced."""
    kept = (error for error in entry.errors if error.systematic != systematic)
    errors = (*kept, *_parse_errors(entry.quantity, given, systematic))
    return replace(entry, errors=tuple(sorted(errors, key=lambda error: not error.systematic)))
