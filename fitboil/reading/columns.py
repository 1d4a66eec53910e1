"""Finding a quantity's column in a sheet, and reading it in SI."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.core.messages import Message, message
from fitboil.core.options import Given
from fitboil.core.quantities import Quantity
from fitboil.core.units import TEMPERATURE, Unit, find_unit
from fitboil.reading.column_units import UnitChoice, column_choices
from fitboil.reading.headers import (
    header_key,
    header_quantity,
    header_splits,
    header_unit,
    names_in,
    split_bracket,
    split_factor,
    standard_name,
    unit_for,
)
from fitboil.reading.loggers.overload_codes import find_overloads, is_overload_word
from fitboil.reading.numbers import is_number, read_numbers
from fitboil.reading.sheet import RECALCULATE, UNSAVED, Sheet

FROM_HEADER = "?"  # stands for whatever the header has in the place of a unit
_NUMBERED = re.compile(r"^([^\d(\[]+?)[ _.]?\d{1,2}(?=\s*(?:[(\[]|$))")  # q2, and q.1 as pandas renames a repeat


@dataclass(frozen=True)
class Column:
    index: int
    values: Array
    unit: Unit | None
    text: dict[int, str]  # cells that hold something other than a number
    overloaded: Array  # the rows that hold an instrument's code for an open or overloaded sensor, and are now NaN


class Columns:
    """Finds and reads a sheet's columns. `chosen` gives a header or a column number for a name, perhaps with a unit."""

    def __init__(self, sheet: Sheet, chosen: Mapping[str, Given]) -> None:
        self.sheet = sheet
        self.chosen = {name: self._find_chosen(name, given) for name, given in chosen.items()}
        self.taken = {index for index, _ in self.chosen.values()}
        self.unsuitable: dict[str, str] = {}  # headers with the right name and the wrong kind of unit
        self.series = _series_side_by_side(sheet.headers)

    def _find_chosen(self, name: str, given: Given) -> tuple[int, str | None]:
        """Return the column that the user means, and the unit that they state."""
        text = given if isinstance(given, str) else f"{given:.15g}"
        stem, unit = split_bracket(text)
        # Typing a whole header states its unit too, against anything else that the file says.
        confirmed = unit if unit and find_unit(unit) and not split_factor(text) else None
        for typed, override in ((text, confirmed), (stem or name, unit)):
            places = self.named(typed)
            if len(places) > 1 and override:
                places = [i for i in places if split_bracket(self.sheet.headers[i])[1] == override] or places
            if len(places) > 1:
                numbers = listing(i + 1 for i in places)
                cause = f"$columns: columns {numbers} of {self.sheet.name} all match {brief(typed)}."
                remedy = message("Choose by number, as in $columns.", columns=f"{name}={places[0] + 1}")
                raise FitboilError(cause, remedy, columns=name)
            if places:
                return places[0], override
        if (number := stem.removesuffix(".0")).isdecimal() and 1 <= int(number[:9]) <= len(self.sheet.headers):
            return int(number) - 1, unit
        raise FitboilError(
            f"$columns: {self.sheet.name} has no column {brief(stem)}.{did_you_mean(stem, self.sheet.headers)} "
            f"Its columns are {listing(map(brief, filter(None, self.sheet.headers)), 20) or 'none'}.",
            columns=name,
        )

    def named(self, typed: str) -> list[int]:
        """Find the columns with this header, trying the strictest match first."""
        typed, headers = " ".join(typed.split()), self.sheet.headers
        if not typed:
            return []
        folds: list[Callable[[str], object]] = [str, str.casefold]
        if split_bracket(typed)[1] is None and header_key(typed):
            folds.append(_loose_key)
        parts: list[Callable[[str], list[str]]] = [lambda header: [header], lambda header: [split_bracket(header)[0]]]
        searches = list(product(folds, parts))
        if not (typed.isdecimal() and int(typed[:9]) <= len(headers)):  # which is a column's number
            searches += product(folds, [names_in])
        for fold, names_of in searches:
            if places := [i for i, header in enumerate(headers) if fold(typed) in map(fold, names_of(header))]:
                return self._prefer_averages(places)
        return []

    def typed(self, index: int) -> str:
        """Return what to type to choose this column: its name, or its number if the name would not do."""
        stem = split_bracket(self.sheet.headers[index])[0]
        return stem if self.named(stem) == [index] and not re.search(r'["$`=!]', stem) else str(index + 1)

    def _prefer_averages(self, places: list[int]) -> list[int]:
        """PicoLog can give both the last and the average of each interval's readings. The average is wanted."""
        has_average = any(" Ave. " in self.sheet.headers[i] for i in places)
        return [i for i in places if " Last " not in self.sheet.headers[i]] if has_average else places

    def is_numeric(self, index: int) -> bool:
        cells = self.sheet.columns[index]
        if cells.dtype != object:
            return True
        for sample in (cells[:200], cells[thin(len(cells), 200)]):
            if filled := [cell for cell in sample if cell != "" and not is_overload_word(cell)][:30]:
                return sum(map(is_number, filled)) > len(filled) / 2
        return False

    def find_label(self, name: str) -> int | None:
        if name in self.chosen:
            return self.chosen[name][0]
        headers, cells = self.sheet.headers, self.sheet.columns
        places = [i for i, header in enumerate(headers) if i not in self.taken and standard_name(header) == name]
        places = [i for i in places if header_key(headers[i]) == name or not self.is_numeric(i)]
        if any((cells[i] != cells[places[0]]).any() for i in places[1:]):
            raise self._disagreement(name, places)
        return places[0] if places else None

    def find(self, quantity: Quantity, aliases: bool = True, exact: bool = False) -> Column | None:
        """Read a quantity's column: under any usual name with `aliases`, else under its own, in `exact` case or not."""
        if quantity.name in self.chosen:
            return self.read(*self.chosen[quantity.name], quantity)
        series = self._series_with({name: index for name, (index, _) in self.chosen.items()})
        if aliases and (index := series.get(quantity.name)) is not None and index not in self.taken:
            self.sheet.log.assume(f"{quantity.name} is column {index + 1}, of the same series as the chosen column.")
            return self.read(index, None, quantity)
        columns = [self.read(i, None, quantity, unit) for i, unit in self.candidates(quantity, aliases, exact).items()]
        if not columns:
            return None
        fullest, *others = sorted(columns, key=lambda column: np.count_nonzero(np.isnan(column.values)))
        if any((np.abs(other.values - fullest.values) > 1e-3 * np.abs(fullest.values)).any() for other in others):
            filled = [column.index for column in columns if not np.isnan(column.values).all()]
            raise self._disagreement(quantity.name, filled)
        if (header := self.sheet.headers[fullest.index]) in self.sheet.hidden_columns:
            fact = f"{quantity.name} is read from {brief(header)}, a column that {self.sheet.name} hides."
            choice = f"{quantity.name}={self.typed(fullest.index)}"
            self.sheet.log.warn("hidden-column", fact, "Confirm that with $columns, or choose another.", columns=choice)
        return fullest

    def candidates(self, quantity: Quantity, aliases: bool, exact: bool) -> dict[int, str | None]:
        """Find the columns whose headers name the quantity, with the units in those headers."""
        alias_keys = {header_key(alias) for alias in quantity.aliases.split(",")} - {""}
        tests: list[Callable[[str], bool]] = [
            lambda name: name == quantity.name,
            lambda name: not exact and _loose_key(name) == _loose_key(quantity.name),
            lambda name: not quantity.standard and header_key(name) in alias_keys,
        ]
        for test in [lambda name: standard_name(name) == quantity.name] if aliases else tests:
            if units := self._matching(test, quantity, strict=aliases or quantity.unit != "1"):
                return {index: units[index] for index in self._prefer_averages(list(units))}
        return {}

    def _matching(self, test: Callable[[str], bool], quantity: Quantity, strict: bool) -> dict[int, str | None]:
        """Find the free columns whose name passes the test, and their units. If `strict`, a known unit must suit."""
        units = {}
        for index, header in enumerate(self.sheet.headers):
            for name, unit, bracketed in header_splits(header) if index not in self.taken else []:
                if test(name) and (unit is None or bracketed or unit_for(unit, quantity)):
                    if strict and unit and not unit_for(unit, quantity) and find_unit(unit):
                        self.unsuitable[quantity.name] = header
                    else:
                        units[index] = unit
                    break
        return units

    def _disagreement(self, name: str, places: list[int]) -> FitboilError:
        headers = [self.sheet.headers[i] for i in places]
        names = listing(map(brief, headers))
        cause = f"{self.sheet.name}: the columns {names} could each be {name}, and they disagree."
        if self._series_with({name: places[0]}):
            return FitboilError(f"{cause} It holds {len(self.series)} series side by side.", self._how_to_choose())
        typed = [header if headers.count(header) == 1 else i + 1 for i, header in zip(places, headers, strict=True)]
        return FitboilError(cause, column_choices("Choose one, with {}.", [[f"{name}={text}"] for text in typed]))

    def _series_with(self, places: Mapping[str, int]) -> dict[str, int]:
        """Return the first series that has one of these quantities in the given column."""
        return next((series for series in self.series if series.items() & places.items()), {})

    def _how_to_choose(self) -> Message:
        ways = [[f"{name}={index + 1}" for name, index in series.items()][:3] for series in self.series]
        text = "Read one with {}. To read them all as curves, give each the same headers, in the same order and units"
        text += ", and its own copy of any column that they share."
        return column_choices(text, ways, last="or with")

    def check_series(self, places: Mapping[str, int]) -> None:
        """Warn if the columns of a curve come from two series, or if they leave a series unread."""
        sheet, series = self.sheet, self._series_with(places)
        for name, index in places.items():
            is_of_another = series.get(name, index) != index and self._series_with({name: index})
            if is_of_another and not np.array_equal(sheet.columns[index], sheet.columns[series[name]]):
                which = f"{name} (column {index + 1}) is from another than the rest of the curve"
                fact = f"{sheet.name} holds series side by side, and {which}."
                sheet.log.warn("mixed-series", fact, self._how_to_choose())
                return
        unread = [sheet.headers[index] for other in self.series if other is not series for index in other.values()]
        if series and not self.taken & set(series.values()) and not all(map(header_quantity, unread)):
            fact = f"{listing(map(brief, unread))} of {sheet.name} look like a further series, and are not read."
            sheet.log.warn("passed-over", fact, self._how_to_choose())

    def read(self, index: int, override: str | None, quantity: Quantity, written: str | None = FROM_HEADER) -> Column:
        """`override` is the user's unit, and `written` the header's, where the caller has already found it."""
        header = self.sheet.headers[index]
        numbers = read_numbers(self.sheet, index)
        if UNSAVED in numbers.text.values():
            raise FitboilError(f"{self.sheet.name}, column {brief(header)}: it holds {UNSAVED}.", RECALCULATE)
        is_temperature = quantity.bare.dimensions == TEMPERATURE
        overloads = find_overloads(numbers.values, is_temperature and not quantity.difference)
        overloads &= quantity.name != "time"
        numbers.values[overloads] = np.nan
        written = header_unit(header, quantity) if written == FROM_HEADER else written
        values, unit = UnitChoice(self.sheet, index, quantity, override, written or "", self.typed).to_si(numbers)
        if is_temperature and (unit or quantity.bare).offset:
            if quantity.by_name:
                self.sheet.log.assume(quantity.assumption)
            elif not quantity.difference:
                overloads |= values <= 0  # below absolute zero
                values[overloads] = np.nan
        return Column(index, values, unit, numbers.text, np.flatnonzero(overloads))


def _loose_key(name: str) -> tuple[str, list[str]]:
    """Return a name without case or punctuation, in which 'probe 1.0' still differs from 'probe 10'."""
    return header_key(name), re.findall(r"\d+", name)


def _series_side_by_side(headers: Sequence[str]) -> list[dict[str, int]]:
    """Find the runs of columns that each hold a whole curve, if several do. A run ends where a quantity comes again.

    These series differ in unit, order or name. Those with the same headers have been made one table already.
    """
    runs: list[dict[str, int]] = [{}]
    for index, header in enumerate(headers):
        name = header_quantity(header) or header_quantity(_NUMBERED.sub(r"\1", header))
        if name in ("q", "dT", "h", "T_wall"):
            if name in runs[-1]:
                runs.append({})
            runs[-1][name] = index
    curves = [run for run in runs if len(run) > 1 and {"q", "h"} & set(run)]
    return curves if len(curves) > 1 else []
