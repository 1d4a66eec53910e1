"""Finding a quantity's column in a sheet, and reading it in SI."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.core.messages import Message
from fitboil.core.options import Given
from fitboil.core.quantities import Quantity
from fitboil.core.units import TEMPERATURE, Unit, find_unit
from fitboil.reading.column_units import UnitChoice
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
from fitboil.reading.sheet import RECALCULATE, UNSAVED, Sheet, column_choices

_OF_A_CURVE = ("q", "dT", "h", "T_wall")
_NUMBERED = re.compile(r"^([^\d(\[]+?)[ _.]?\d{1,2}(?=\s*(?:[(\[]|$))")  # q2, and q.1 as pandas renames a repeat
Block = dict[str, int]  # the column of each quantity


@dataclass(frozen=True)
class Column:
    index: int
    values: Array
    unit: Unit | None
    text: dict[int, str]  # cells that hold something other than a number
    overloaded: Array  # the rows that hold an instrument's code for an open or overloaded sensor, and are now NaN


def _loose(name: str) -> tuple[str, list[str]]:
    """Return a name without case or punctuation, in which 'probe 1.0' still differs from 'probe 10'."""
    return header_key(name), re.findall(r"\d+", name)


class Columns:
    """`chosen` gives a header or a column number for a name, perhaps with a unit."""

    def __init__(self, sheet: Sheet, chosen: Mapping[str, Given]) -> None:
        self.sheet = sheet
        self.chosen = {
            name: self._chosen(name, given if isinstance(given, str) else f"{given:.15g}")
            for name, given in chosen.items()
        }
        self.taken = {index for index, _ in self.chosen.values()}
        self.unsuitable: dict[str, str] = {}  # headers with the right name and the wrong kind of unit
        self.blocks = curve_blocks(sheet.headers)

    def _chosen(self, name: str, given: str) -> tuple[int, str | None]:
        stem, unit = split_bracket(given)
        # Typing a whole header states its unit too, against anything else that the file says.
        confirmed = unit if unit and find_unit(unit) and not split_factor(given) else None
        for typed, override in ((given, confirmed), (stem or name, unit)):
            if places := self.named(typed):
                if len(places) > 1 and override:
                    places = [i for i in places if split_bracket(self.sheet.headers[i])[1] == override] or places
                if len(places) > 1:
                    raise FitboilError(
                        f"$columns: columns {listing(i + 1 for i in places)} of {self.sheet.name} all match "
                        f"{brief(typed)}.",
                        column_choices("Choose by number, as in {}.", [[f"{name}={places[0] + 1}"]]),
                        columns=name,
                    )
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
        folds: list[Callable[[str], object]] = [str, str.casefold]
        if split_bracket(typed)[1] is None and header_key(typed):
            folds.append(_loose)
        parts: list[Callable[[str], list[str]]] = [lambda header: [header], lambda header: [split_bracket(header)[0]]]
        tests = [(fold, part) for fold in folds for part in parts]
        if not (typed.isdecimal() and int(typed[:9]) <= len(headers)):  # which is a column's number
            tests += [(fold, names_in) for fold in folds]
        for fold, part in tests if typed else []:
            if places := [i for i, header in enumerate(headers) if fold(typed) in map(fold, part(header))]:
                return self._without_last(places)
        return []

    def _without_last(self, places: list[int]) -> list[int]:
        """PicoLog can give both the last and the average of each interval's readings. The average is wanted."""
        averages = [i for i in places if " Ave. " in self.sheet.headers[i]]
        return [i for i in places if " Last " not in self.sheet.headers[i]] if averages else places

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
        places = [
            i for i, header in enumerate(self.sheet.headers) if i not in self.taken and standard_name(header) == name
        ]
        places = [i for i in places if header_key(self.sheet.headers[i]) == name or not self.is_numeric(i)]
        if any((self.sheet.columns[i] != self.sheet.columns[places[0]]).any() for i in places[1:]):
            raise self._disagree(name, places)
        return places[0] if places else None

    def find(self, quantity: Quantity, aliases: bool = True, exact: bool = False) -> Column | None:
        """Read a quantity's column: under any usual name with `aliases`, else under its own, in `exact` case or not."""
        if quantity.name in self.chosen:
            return self.read(*self.chosen[quantity.name], quantity)
        series = block_of(self.blocks, {name: index for name, (index, _) in self.chosen.items()})
        if aliases and (index := series.get(quantity.name)) is not None and index not in self.taken:
            self.sheet.log.assume(f"{quantity.name} is column {index + 1}, of the same series as the chosen column.")
            return self.read(index, None, quantity)
        columns = [self.read(i, None, quantity, unit) for i, unit in self.candidates(quantity, aliases, exact).items()]
        if len(columns) > 1:
            columns.sort(key=lambda column: int(np.isnan(column.values).sum()))
            if any(_differ(columns[0].values, other.values) for other in columns[1:]):
                filled = [column.index for column in columns if not np.isnan(column.values).all()]
                raise self._disagree(quantity.name, sorted(filled))
        if columns and (header := self.sheet.headers[columns[0].index]) in self.sheet.hidden_columns:
            self.sheet.log.warn(
                "hidden-column",
                f"{quantity.name} is read from {brief(header)}, a column that {self.sheet.name} hides.",
                "Confirm that with $columns, or choose another.",
                columns=f"{quantity.name}={self.typed(columns[0].index)}",
            )
        return columns[0] if columns else None

    def candidates(self, quantity: Quantity, aliases: bool, exact: bool) -> dict[int, str | None]:
        """Find the columns whose headers name the quantity, with the units in those headers."""
        others = {header_key(alias) for alias in quantity.aliases.split(",")} - {""}
        tests: list[Callable[[str], bool]] = [
            lambda name: name == quantity.name,
            lambda name: not exact and _loose(name) == _loose(quantity.name),
            lambda name: not quantity.standard and header_key(name) in others,
        ]
        for test in [lambda name: standard_name(name) == quantity.name] if aliases else tests:
            if written := self._headed(test, quantity, aliases or quantity.unit != "1"):
                return {index: written[index] for index in self._without_last(list(written))}
        return {}

    def _headed(self, test: Callable[[str], bool], quantity: Quantity, strict: bool) -> dict[int, str | None]:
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

    def _disagree(self, name: str, places: list[int]) -> FitboilError:
        headers = [self.sheet.headers[i] for i in places]
        cause = (
            f"{self.sheet.name}: the columns {listing(map(brief, headers))} could each be {name}, and they disagree."
        )
        if block_of(self.blocks, {name: places[0]}):
            return FitboilError(f"{cause} It holds {len(self.blocks)} series side by side.", how_to_choose(self.blocks))
        typed = [header if headers.count(header) == 1 else i + 1 for i, header in zip(places, headers, strict=True)]
        return FitboilError(cause, column_choices("Choose one, with {}.", [[f"{name}={text}"] for text in typed]))

    def check_series(self, places: Mapping[str, int]) -> None:
        """Say so if the columns of a curve come from two series, or if they leave a series unread."""
        series, cells = block_of(self.blocks, places), self.sheet.columns
        for name, index in places.items():
            other = block_of(self.blocks, {name: index})
            if other and series.get(name, index) != index and not np.array_equal(cells[index], cells[series[name]]):
                self.sheet.log.warn(
                    "mixed-series",
                    f"{self.sheet.name} holds series side by side, and {name} (column {index + 1}) is from another "
                    f"than the rest of the curve.",
                    how_to_choose(self.blocks),
                )
                return
        unread = [self.sheet.headers[index] for block in self.blocks if block is not series for index in block.values()]
        if series and not self.taken & set(series.values()) and not all(map(header_quantity, unread)):
            self.sheet.log.warn(
                "passed-over",
                f"{listing(map(brief, unread))} of {self.sheet.name} look like a further series, and are not read.",
                how_to_choose(self.blocks),
            )

    def read(self, index: int, override: str | None, quantity: Quantity, written: str | None = "?") -> Column:
        """`override` is the user's unit, and `written` the header's, where the caller has already found it."""
        header = self.sheet.headers[index]
        numbers = read_numbers(self.sheet, index)
        if UNSAVED in numbers.text.values():
            raise FitboilError(f"{self.sheet.name}, column {brief(header)}: it holds {UNSAVED}.", RECALCULATE)
        temperature = quantity.bare.dimensions == TEMPERATURE
        codes = find_overloads(numbers.values, temperature and not quantity.difference) & (quantity.name != "time")
        numbers.values[codes] = np.nan
        written = header_unit(header, quantity) if written == "?" else written
        values, unit = UnitChoice(self.sheet, index, quantity, override, written, self.typed).to_si(numbers)
        if temperature and (unit or quantity.bare).offset:
            if quantity.by_name:
                self.sheet.log.assume(quantity.assumption)
            elif not quantity.difference:
                codes |= values <= 0  # below absolute zero
                values[codes] = np.nan
        return Column(index, values, unit, numbers.text, np.flatnonzero(codes))

    def typed(self, index: int) -> str:
        """Return what to type to choose this column: its name, or its number if the name would not do."""
        stem = split_bracket(self.sheet.headers[index])[0]
        return stem if self.named(stem) == [index] and not re.search(r'["$`=!]', stem) else str(index + 1)


def _differ(one: Array, other: Array) -> bool:
    with np.errstate(invalid="ignore"):
        return bool((np.abs(other - one) > 1e-3 * np.abs(one)).any())


def curve_blocks(headers: Sequence[str]) -> list[Block]:
    """Find the runs of columns that each hold a whole curve, if several do. A run ends where a quantity comes again."""
    blocks: list[Block] = [{}]
    for index, header in enumerate(headers):
        name = header_quantity(header) or header_quantity(_NUMBERED.sub(r"\1", header))
        if name in _OF_A_CURVE:
            if name in blocks[-1]:
                blocks.append({})
            blocks[-1][name] = index
    whole = [block for block in blocks if len(block) > 1 and {"q", "h"} & set(block)]
    return whole if len(whole) > 1 else []


def block_of(blocks: list[Block], columns: Mapping[str, int]) -> Block:
    """Return the first block that has one of these quantities in the given column."""
    return next((block for block in blocks if block.items() & columns.items()), {})


def how_to_choose(blocks: list[Block]) -> Message:
    ways = [[f"{name}={index + 1}" for name, index in block.items()][:3] for block in blocks]
    advice = "Read one with {}. To read them all as curves, give each the same headers, in the same order and units."
    return column_choices(advice, ways, last="or with")
