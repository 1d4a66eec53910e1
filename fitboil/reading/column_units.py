"""The one place that decides a column's unit, from what the user states and all that the file says."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.quantities import Quantity
from fitboil.core.units import Unit, find_unit, parse_unit
from fitboil.reading.headers import Factor, split_factor, unit_for
from fitboil.reading.numbers import Numbers
from fitboil.reading.sheet import Sheet, column_choices
from fitboil.reading.unit_evidence import IN_HEADER, Evidence, further_evidence


@dataclass(frozen=True)
class UnitChoice:
    """A column that is to be read as a quantity."""

    sheet: Sheet
    index: int
    quantity: Quantity
    override: str | None  # the unit that the user states
    written: str | None  # the text that stands where the header has its unit
    typed: Callable[[int], str]  # what to type to choose a column

    @property
    def header(self) -> str:
        return self.sheet.headers[self.index]

    def to_si(self, numbers: Numbers) -> tuple[Array, Unit | None]:
        """Use up the numbers to give values in SI, and return their unit, or None where the default was taken."""
        quantity, evidence = self.quantity, self._evidence()
        if not self.override and evidence and all(clue.rows is not None for clue in evidence):
            unit = None  # it changes on the way, so each row has its own
            numbers.units |= {row: clue.unit for clue in evidence for row in np.flatnonzero(clue.rows).tolist()}  # type: ignore[arg-type]
        else:
            unit = self._agreed(evidence)
        if (factor := split_factor(self.header)) and not self._replaces_factor():
            unit = self._scaled(unit or quantity.bare, factor, numbers.values)
        # In place, unless cells have units of their own: fresh memory is most of the cost of a long column.
        values, source = numbers.values.copy() if numbers.units else numbers.values, unit or quantity.bare
        if source.scale != 1:
            values *= source.scale
        values += 0.0 if quantity.difference else source.offset
        return values, self._apply_cell_units(numbers, values, unit)

    def _refusal(self, cause: str, remedy: str) -> FitboilError:
        return FitboilError(
            f"{self.sheet.name}, column {brief(self.header)}: {cause}",
            f"{remedy} Say which unit it is in with $columns.",
            columns=f"{self.quantity.name}={self.typed(self.index)} [UNIT]",
        )

    def _parsed(self, text: str) -> Unit:
        try:
            unit = unit_for(text, self.quantity) or parse_unit(text)
            if self.quantity.unit != "1" or self.quantity.standard:
                self.quantity.check(unit)
        except FitboilError as error:
            raise self._refusal(error.cause, error.remedy) from None
        return unit

    def _evidence(self) -> list[Evidence]:
        written, evidence = self.written or "", []
        if self.quantity.unit != "1" and self.index != self.sheet.clock:
            evidence = further_evidence(self.sheet, self.index, self.quantity, written)
        if written and (self.override or (evidence and not find_unit(written))):
            unit = unit_for(written, self.quantity)  # brackets that hold no unit are a remark
        else:
            unit = self._parsed(written) if written else None
        if not unit and evidence and all(clue.is_late for clue in evidence):
            return [Evidence(self.quantity.bare, "its first rows are taken to be in"), *evidence]
        return [Evidence(unit, IN_HEADER), *evidence] if unit else evidence

    def _agreed(self, evidence: list[Evidence]) -> Unit | None:
        unit = self._parsed(self.override) if self.override else evidence[0].unit if evidence else None
        against = next((clue for clue in evidence if unit and not self._is_same(clue.unit, unit)), None)
        if against and not self.override:
            cause = f"{evidence[0].source} {evidence[0].unit.text}, but {against.source} {against.unit.text}."
            raise self._refusal(cause, "If the unit changes on the way, give each part a file or sheet of its own.")
        if against and not split_factor(self.header):
            fact = f"is read in {self.override}, though {against.source} {against.unit.text}"
            self.sheet.log.warn("unit-overridden", f"Column {brief(self.header)} {fact}.")
        if unit and not self.override and evidence[0].source != IN_HEADER:
            self.sheet.log.assume(f"Column {brief(self.header)} has no unit, but {evidence[0].source} {unit.text}.")
        return unit

    def _is_same(self, one: Unit, other: Unit) -> bool:
        """A difference of temperatures is the same in K as in °C."""
        return one.equals(replace(other, offset=one.offset) if self.quantity.difference else other)

    def _apply_cell_units(self, numbers: Numbers, values: Array, unit: Unit | None) -> Unit | None:
        """Convert, in `values`, the cells that carry a unit. Return the column's `unit`, or else theirs."""
        for row, cell_unit in numbers.units.items():
            if self.quantity.suits(cell_unit):
                values[row] = cell_unit.to_si(numbers.values[row], self.quantity.difference)
            else:
                values[row], numbers.text[row] = np.nan, str(self.sheet.columns[self.index][row])
        typed = [cell_unit for row, cell_unit in numbers.units.items() if row not in numbers.text]
        if unit or not typed:
            return unit
        if len(typed) < np.isfinite(values).sum() and not all(cell_unit.is_si for cell_unit in typed):
            raise self._refusal("some cells carry a unit and others none.", "Put the unit in the header.")
        return typed[0]

    def _replaces_factor(self) -> bool:
        """Whether the user's unit stands for a header's unit and its power of ten together, or only for the unit."""
        if not self.override or re.match(r"[x×]?\s*1(?:0\D|[eE])", self.override):
            return bool(self.override)
        given, stated = (unit_for(text, self.quantity) if text else None for text in (self.override, self.written))
        return bool(given and stated and given.scale != stated.scale)

    def _scaled(self, unit: Unit, factor: Factor, numbers: Array) -> Unit:
        """Return the unit times the header's power of ten, in the one direction that gives plausible values."""
        header, largest = brief(self.header), float(np.fmax.reduce(np.abs(numbers), initial=0))
        low, high = self.quantity.plausible or (0, np.inf)
        likely = [power for power in factor.powers if low <= largest * unit.scale * 10.0**power <= high]
        power = likely[0] if len(likely) == 1 else factor.usual
        if power is None or unit.offset:
            choices = [[f"{self.quantity.name}={self.index + 1} [1e{power} {unit.text}]"] for power in factor.powers]
            raise FitboilError(
                f"{self.sheet.name}: under {header}, the factor may have been applied to the numbers or may be "
                "meant for the reader to apply.",
                column_choices("Say what the numbers are in, with {}.", choices),
            )
        why = ", since the other way round is implausible" if len(likely) < len(factor.powers) and likely else ""
        self.sheet.log.assume(f"Under {header}, {largest:g} is {largest * 10.0**power:g} {unit.text}{why}.")
        return replace(unit, text=f"1e{power} {unit.text}", scale=unit.scale * 10.0**power)
