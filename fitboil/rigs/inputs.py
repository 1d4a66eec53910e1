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
from fitboil.core.units import TEMPERATURE, Dimensions, Unit, parse_amount, parse_unit
from fitboil.spec.expression import check_identifier


class _Error(msgspec.Struct, forbid_unknown_fields=True):
    value: float | str
    kind: str = ""
    source: str = ""
    dof: float = math.inf


class _Coefficient(msgspec.Struct, forbid_unknown_fields=True):
    value: float | str
    systematic: Any = None


class _Calibration(msgspec.Struct, forbid_unknown_fields=True):
    offset: float | str | _Coefficient = 0
    slope: float | _Coefficient = 1
    about: float | str = 0
    reference: str = ""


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
    calibration: _Calibration | None = None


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
class Calibration:
    """A line that corrects a sensor's readings, in SI; or the expression for its true value without power."""

    offset: float
    slope: float
    about: float  # the reading at which only the offset is added
    reference: str

    def correct(self, readings: Array) -> Array:
        return self.about + self.slope * (readings - self.about) + self.offset

    def undo(self, values: Array) -> Array:
        return self.about + (values - self.offset - self.about) / self.slope


@dataclass(frozen=True)
class Input:
    quantity: Quantity
    value: float | None = None
    errors: tuple[StatedError, ...] = ()
    numbered: bool = False  # stands for name1, name2, ...
    optional: bool = False  # without it, the equations that use it are left out
    steady: bool = True  # it must hold still in a steady state
    calibration: Calibration | None = None
    member: bool = False  # of a numbered input, so that the rig can do without it

    @property
    def dimensions(self) -> Dimensions:
        return self.quantity.bare.dimensions

    @property
    def needs_exact_header(self) -> bool:
        """Whether only a header in the same case gives this input, since the rig can do without its column."""
        return self.value is not None or (self.optional and len(self.quantity.name) == 1)

    def with_errors(self, stated: Any, systematic: bool) -> "Input":
        """Return the input with its systematic, or else its random, errors replaced."""
        kept = (error for error in self.errors if error.systematic != systematic)
        errors = (*kept, *_parse_errors(self.quantity, stated, systematic))
        return replace(self, errors=tuple(sorted(errors, key=lambda error: not error.systematic)))


def parse_input(key: str, inputs: Mapping[str, Any], difference: bool | None = None) -> Input:
    """Read one of a file's `inputs`. x1 inherits those keys of a numbered x that it does not give itself."""
    fields = inputs[key] if isinstance(inputs[key], dict) else {"value": inputs[key]}
    family = inputs.get(key.rstrip("0123456789"))
    if isinstance(family, dict) and family is not fields and family.get("numbered"):
        fields = {**family, "numbered": False, **fields}
    with located(f"[inputs] {key}"):
        check_identifier(key)
        entry = validate(fields, _Input)
        plausible = QUANTITIES[key].plausible if key in QUANTITIES else None
        number, typed_unit = (None, None) if entry.value is None else parse_amount(entry.value, plausible)
        unit = typed_unit if entry.unit is None else parse_unit(entry.unit)
        quantity = _input_quantity(key, unit, entry.difference if difference is None else difference)
        quantity = replace(quantity, meaning=entry.meaning or quantity.meaning)
        value = None if number is None else _in_si(quantity, number, typed_unit)
        errors = _parse_errors(quantity, entry.systematic, True) + _parse_errors(quantity, entry.random, False)
        parsed = Input(quantity, value, errors, entry.numbered, entry.optional, entry.steady)
        return _with_calibration(parsed, entry.calibration) if entry.calibration else parsed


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


def _in_si(quantity: Quantity, number: float, unit: Unit | None) -> float:
    """Convert a number to SI. One that was typed without a unit is in the input's."""
    quantity.check(unit or quantity.bare)
    return (unit or quantity.bare).to_si(number, quantity.difference)


def _parse_errors(quantity: Quantity, stated: Any, systematic: bool, part: str = "") -> tuple[StatedError, ...]:
    """Read an uncertainty as a certificate states it; a table of value, kind, source and dof; or a list of these."""
    if stated is None:
        return ()
    errors = []
    for item in stated if isinstance(stated, list) else [stated]:
        entry = validate(item if isinstance(item, dict) else {"value": item}, _Error)
        if not entry.dof >= 1 or (systematic and entry.dof != math.inf):
            raise FitboilError("dof belongs to a random part, and is at least 1.")
        amount = quantity.parse_uncertainty(entry.value, entry.kind)
        errors.append(StatedError(systematic, amount, entry.source, entry.dof, part))
    return tuple(errors)


def _with_calibration(entry: Input, stated: _Calibration) -> Input:
    """Return the input with its calibration, and with the errors of that offset and slope."""
    if stated.reference and stated != _Calibration(reference=stated.reference):
        raise FitboilError("a reference takes the offset from the log.", "Leave out its other keys.")
    offset, slope = (c if isinstance(c, _Coefficient) else _Coefficient(c) for c in (stated.offset, stated.slope))
    if isinstance(slope.value, str) or not 0 < slope.value < math.inf:
        raise FitboilError("a calibration's slope must be a number above zero.", "It multiplies the reading.")
    shift = _in_si(replace(entry.quantity, difference=True), *parse_amount(offset.value))
    about = _in_si(entry.quantity, *parse_amount(stated.about))
    errors = entry.errors + _parse_errors(entry.quantity, offset.systematic, True, "offset")
    errors += _parse_errors(own_quantity("slope", "1"), slope.systematic, True, "slope")
    return replace(entry, errors=errors, calibration=Calibration(shift, slope.value, about, stated.reference))
