"""Deciding a column's unit, from what the user states and from all that the file says of it.

A file may give the unit in the header, in a column of units, in the lines around the table, or in each cell.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.messages import Message, Option
from fitboil.core.quantities import Quantity
from fitboil.core.units import Unit, find_unit, parse_unit
from fitboil.reading.headers import Factor, names_in, split_factor, standard_name, unit_for
from fitboil.reading.numbers import Numbers, is_number
from fitboil.reading.sheet import Sheet

_IN_HEADER = "its header has"
_DEGREES = r"(?:[°º]\s?|deg(?:rees?)?[ ._]?)(?:[CFK]|celsius|fahrenheit)|[℃℉]|celsius|fahrenheit|kelvin"
_UNMISTAKABLE = re.compile(rf"(?i){_DEGREES}|[kM]?W/.+")  # unlike F or in, these are units wherever they stand
_WORD = re.compile(rf"(?i)(?<![^\W_])(?:(?:{_DEGREES})(?![^\W_]|/)|[^\W\d][\w²^·°/]*)")
_ENDS_IN_NUMBER = re.compile(r"(?<![\w.])\d[\d.]*[\s,]*$")  # so a unit after it belongs to a value, as in 100 °C
_INTRODUCTION = re.compile(r"(?:\bin\s|[\s=:,(\[])+$")
_UNIT_WORD = re.compile(r"(?i)(?<![a-z])(?:units?|einheit|unité|unidad|単位|单位)(?![a-z])")
_ALL_OF_A_KIND = re.compile(
    r"(?i)\W*(?:all\s+)?(?:temp\w*|volt\w*|currents?|powers?|pressures?|times?)\.?(?:\s+(?:units?|scale|are))?"
)


@dataclass(frozen=True)
class _Evidence:
    """One thing that the file says of a column's unit."""

    unit: Unit
    source: str  # the start of a clause, such as "line 3 speaks of"
    rows: Sequence[int] = ()  # where a column of units has it, if that column has others too
    is_late: bool = False  # it stands among the rows, and says nothing of those before it


@dataclass
class UnitChoice:
    """Decides the unit of a column that is to be read as a quantity, and converts its numbers."""

    sheet: Sheet
    index: int
    quantity: Quantity
    override: str | None  # the unit that the user states
    written: str  # the text that stands where the header has its unit
    typed: Callable[[int], str]  # what to type to choose a column

    def __post_init__(self) -> None:
        self.header = self.sheet.headers[self.index]

    def to_si(self, numbers: Numbers) -> tuple[Array, Unit | None]:
        """Use up the numbers to give values in SI, and return their unit, or None where the default was taken."""
        quantity, evidence = self.quantity, self._evidence()
        if not self.override and evidence and all(clue.rows for clue in evidence):
            unit = None  # it changes on the way, so each row has its own
            numbers.units |= {row: clue.unit for clue in evidence for row in clue.rows}
        else:
            unit = self._agreed_unit(evidence)
        if (factor := split_factor(self.header)) and not self._override_includes_factor():
            unit = self._with_factor(unit or quantity.bare, factor, numbers.values)
        # In place, unless cells have units of their own: fresh memory is most of the cost of a long column.
        values, source = numbers.values.copy() if numbers.units else numbers.values, unit or quantity.bare
        if source.scale != 1:
            values *= source.scale
        values += 0.0 if quantity.difference else source.offset
        for row, cell_unit in numbers.units.items():
            if quantity.suits(cell_unit):
                values[row] = cell_unit.to_si(numbers.values[row], quantity.difference)
            else:
                values[row], numbers.text[row] = np.nan, str(self.sheet.columns[self.index][row])
        return values, unit or self._unit_of_cells(numbers, values)

    def _unit_of_cells(self, numbers: Numbers, values: Array) -> Unit | None:
        units = [unit for row, unit in numbers.units.items() if row not in numbers.text]
        if not all(unit.is_si for unit in units) and len(units) < np.isfinite(values).sum():
            raise self._refusal("some cells carry a unit and others none.", "Put the unit in the header.")
        return units[0] if units else None

    def _refusal(self, cause: str, remedy: str) -> FitboilError:
        return FitboilError(
            f"{self.sheet.name}, column {brief(self.header)}: {cause}",
            f"{remedy} Say which unit it is in with $columns.",
            columns=f"{self.quantity.name}={self.typed(self.index)} [UNIT]",
        )

    def _parse(self, text: str) -> Unit:
        try:
            unit = unit_for(text, self.quantity) or parse_unit(text)
            if self.quantity.unit != "1" or self.quantity.standard:
                self.quantity.check(unit)
        except FitboilError as error:
            raise self._refusal(error.cause, error.remedy) from None
        return unit

    def _agreed_unit(self, evidence: list[_Evidence]) -> Unit | None:
        """Return the user's unit, or else the one on which the file agrees with itself."""
        if not self.override and not evidence:
            return None
        unit, header = self._parse(self.override) if self.override else evidence[0].unit, brief(self.header)
        for clue in evidence:
            # A difference of temperatures is the same in K as in °C.
            if clue.unit.equals(replace(unit, offset=clue.unit.offset) if self.quantity.difference else unit):
                continue
            objection = f"{clue.source} {clue.unit.text}"
            if not self.override:
                remedy = "If the unit changes on the way, give each part a file or sheet of its own."
                raise self._refusal(f"{evidence[0].source} {unit.text}, but {objection}.", remedy)
            if not split_factor(self.header):
                fact = f"Column {header} is read in {self.override}, though {objection}."
                self.sheet.log.warn("unit-overridden", fact)
            break
        if not self.override and evidence[0].source != _IN_HEADER:
            self.sheet.log.assume(f"Column {header} has no unit, but {evidence[0].source} {unit.text}.")
        return unit

    def _override_includes_factor(self) -> bool:
        """Whether the user's unit stands for a header's unit and its power of ten together, or only for the unit."""
        if not self.override or re.match(r"[x×]?\s*1(?:0\D|[eE])", self.override):
            return bool(self.override)
        stated, written = unit_for(self.override, self.quantity), unit_for(self.written, self.quantity)
        return bool(self.written and stated and written and stated.scale != written.scale)

    def _with_factor(self, unit: Unit, factor: Factor, numbers: Array) -> Unit:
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
        why = ", since the other way round is implausible" if 0 < len(likely) < len(factor.powers) else ""
        self.sheet.log.assume(f"Under {header}, {largest:g} is {largest * 10.0**power:g} {unit.text}{why}.")
        return replace(unit, text=f"1e{power} {unit.text}", scale=unit.scale * 10.0**power)

    def _evidence(self) -> list[_Evidence]:
        """Collect the units that suit the quantity, with the one that is written in the header first."""
        evidence = []
        if self.quantity.unit != "1" and self.index != self.sheet.clock:
            evidence = [*self._from_inside_header(), *self._from_unit_columns(), *self._from_remarks()]
        if self.written:
            may_be_remark = self.override or (evidence and not find_unit(self.written))  # as in 'T1 (top)'
            unit = unit_for(self.written, self.quantity) if may_be_remark else self._parse(self.written)
            if unit:
                return [_Evidence(unit, _IN_HEADER), *evidence]
        if evidence and all(clue.is_late for clue in evidence):
            return [_Evidence(self.quantity.bare, "its first rows are taken to be in"), *evidence]
        return evidence

    def _from_inside_header(self) -> Iterator[_Evidence]:
        """Find units in the middle of the header, as in 'T1 (°F) ch1' and 'T1, °F (S/N: 1)'."""
        if re.search(r"(?i)gauge|\brel", self.header):  # 'p (bar) gauge' is not in bar
            return
        rest = factor.rest if (factor := split_factor(self.header)) else self.header[:200]
        if self.written and find_unit(self.written):
            rest = " ".join(rest.rsplit(self.written, 1))
        texts = [piece.strip() for piece in re.split(r"[()\[\]{},;|]", rest)[1:]]
        for word in _WORD.finditer(rest.replace("_", " ")):
            if _UNMISTAKABLE.fullmatch(word[0]) and not _ENDS_IN_NUMBER.search(rest[: word.start()]):
                texts.append(word[0])
        for text in texts:
            if not re.fullmatch("[a-z]?", text) and not standard_name(text) and (unit := unit_for(text, self.quantity)):
                yield _Evidence(unit, _IN_HEADER)

    def _from_unit_columns(self) -> Iterator[_Evidence]:
        """A column of units serves the column that it names, else the one before it if there are several, else all."""
        headers, columns = self.sheet.headers, self.sheet.columns
        places = [i for i, header in enumerate(headers) if holds_units(header, columns[i])]
        subjects = {i: _UNIT_WORD.sub("", headers[i]).strip(" _-.()[]").removeprefix("of ") for i in places}
        named = [i for i in places if _is_about(subjects[i], self.header)]
        others = [header for i, header in enumerate(headers) if i not in places]
        general = [i for i in places if not any(_is_about(subjects[i], header) for header in others)]
        for place in named or ([self.index + 1] if self.index + 1 in general else general):
            texts = [cell for cell in dict.fromkeys(columns[place]) if isinstance(cell, str) and cell.strip()][:50]
            for text in texts:
                if unit := unit_for(text.strip(), self.quantity):
                    rows = np.flatnonzero(columns[place] == text).tolist() if len(texts) > 1 else ()
                    yield _Evidence(unit, f"column {place + 1} has", rows)

    def _from_remarks(self) -> Iterator[_Evidence]:
        """Find units in the lines outside the table: in a table of channels, a row of units, or a sentence."""
        sheet, header, unit_place = self.sheet, self.header, None
        names = {name.casefold() for other in sheet.headers for name in names_in(other) if name}
        for line, cells in sheet.remarks:
            filled = [cell for cell in cells if cell]
            leading = [] if re.search(r"\bin\s|=", " ".join(filled)) else filled[:3]
            if any(_is_about(cell, header) for cell in leading):
                texts = _units_in_channel_row(cells, header, unit_place)
            elif len(filled) > 1 and names & {cell.casefold() for cell in leading}:  # another channel's row
                continue
            elif _is_row_of_units(filled):
                texts = cells[self.index : self.index + 1]
            else:
                unit_place = next((i for i, cell in enumerate(cells) if _UNIT_WORD.fullmatch(cell)), unit_place)
                texts = list(_units_in_sentence(", ".join(filled)[:300], header, self.quantity, names))
            for text in texts:
                if text and (unit := unit_for(text, self.quantity)):
                    yield _Evidence(unit, f"line {line} speaks of", is_late=sheet.rows[0] < line < sheet.rows[-1])


def column_choices(sentence: str, ways: Sequence[Sequence[str]], last: str = "or") -> Message:
    """Put alternatives in place of the sentence's {}. Each of the `ways` lists values of the option `columns`."""
    options = [[Option.of("columns", value) for value in way] for way in ways[:4]]
    typed = listing((" ".join(option.typed for option in way) for way in options), last=last)
    return Message.of(sentence.format(typed), options=[option for way in options for option in way])


def holds_units(header: str, cells: Array | Sequence[str]) -> bool:
    first = cells[0] if len(cells) else None
    return isinstance(first, str) and bool(_UNIT_WORD.search(header) or _UNMISTAKABLE.fullmatch(first.strip()))


def _is_about(subject: str, header: str) -> bool:
    """Whether the subject is one of the header's names, or another name of the same quantity."""
    names = names_in(header) if subject else []
    meaning = standard_name(subject)
    return any(name.casefold() == subject.casefold() or (meaning and standard_name(name) == meaning) for name in names)


def _units_in_channel_row(cells: list[str], header: str, unit_place: int | None) -> list[str]:
    """List what may be a unit in a channel's row of a logger's settings, whose units stand at `unit_place`."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 3 and is_number(filled[1]):  # a value, like 'T_sat, 100, °C'
        return []
    # Among many settings, a single letter is likelier to be a thermocouple's type or an amplifier's.
    texts = [cell for i, cell in enumerate(cells) if len(cell) > 1 or i == unit_place or len(filled) == 2]
    return [text for text in texts if not _is_about(text, header)]


def _is_row_of_units(cells: list[str]) -> bool:
    """Whether some cells are unmistakable units, and all the others are short words."""
    others = [cell for cell in cells if not _UNMISTAKABLE.fullmatch(cell.strip("()[]"))]
    are_short = all(len(cell.strip("()[]")) <= 3 and not is_number(cell) for cell in others)
    return len(cells) > max(1, len(others)) and are_short


def _units_in_sentence(text: str, header: str, quantity: Quantity, names: set[str]) -> Iterator[str]:
    """Yield the units in words like 'Temperature = °F' or 'T1, T2 in °F', unless they are about another column."""
    start = 0
    for word in _WORD.finditer(text):
        before = text[start : word.start()]
        subject = _INTRODUCTION.sub("", before)
        topic = re.split(r"[,;:(]", subject)[-1].strip(" #")
        is_introduced = bool(before[len(subject) :].strip())
        is_general = _ALL_OF_A_KIND.fullmatch(topic) or _UNIT_WORD.match(text.lstrip("# "))
        is_named = _is_about(topic, header) or any(_is_about(name, header) for name in re.split(r"[\s,:]+", subject))
        is_of_another = not is_named and (topic.casefold() in names or standard_name(topic))
        if _UNMISTAKABLE.fullmatch(word[0]) or (is_introduced and (is_general or _is_about(topic, header))):
            if not is_of_another and not _ENDS_IN_NUMBER.search(before) and word[0].casefold() not in names:
                yield word[0]
            start = word.end() if unit_for(word[0], quantity) else start
