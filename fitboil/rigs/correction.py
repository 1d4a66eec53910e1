"""A sensor's calibration, as a rig's file states it and as it corrects the readings."""

from dataclasses import dataclass, replace
from typing import Any

import msgspec

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.quantities import Quantity
from fitboil.core.units import parse_amount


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
