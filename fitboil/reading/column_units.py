"""The one place that decides a column's unit, from what the user states and all that the file says."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.quantities import Quantity
from fitboil.core.units import Unit, find_unit, parse_unit
from fitboil.reading.headers import Factor, names_in, split_factor, standard_name, unit_for
from fitboil.reading.numbers import Numbers, is_number
from fitboil.reading.sheet import Sheet, column_choices

IN_HEADER = "its header has"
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
class Evidence:
    unit: Unit
    source: str  # the start of a clause, such as "line 3 speaks of"
    rows: Array | None = None  # where a column of units has it, if that column has others too
    is_late: bool = False  # it stands among the rows, and says nothing of those before it


def further_evidence(sheet: Sheet, index: int, quantity: Quantity, written: str) -> list[Evidence]:
    """Collect the units that suit the quantity, apart from the one that is `written` at the end of its header."""
    in_header = (unit_for(text, quantity) for text in _inside_header(sheet.headers[index], written))
    evidence = [Evidence(unit, IN_HEADER) for unit in in_header if unit]
    evidence += _from_unit_columns(sheet, index, quantity)
    for line, text in _from_remarks(sheet, index, quantity):
        if unit := unit_for(text, quantity):
            evidence.append(Evidence(unit, f"line {line} speaks of", is_late=sheet.rows[0] < line < sheet.rows[-1]))
    return evidence


def _inside_header(header: str, written: str) -> list[str]:
    """List what may be a unit in the middle of a header, as in 'T1 (°F) ch1' and 'T1, °F (S/N: 1)'."""
    if re.search(r"(?i)gauge|\brel", header):  # 'p (bar) gauge' is not in bar
        return []
    header = factor.rest if (factor := split_factor(header)) else header[:200]
    rest = " ".join(header.rsplit(written, 1)) if written and find_unit(written) else header
    pieces = [piece.strip() for piece in re.split(r"[()\[\]{},;|]", rest)[1:]]
    words = [
        word[0]
        for word in _WORD.finditer(rest.replace("_", " "))
        if _UNMISTAKABLE.fullmatch(word[0]) and not _ENDS_IN_NUMBER.search(rest[: word.start()])
    ]
    return [text for text in (*pieces, *words) if not re.fullmatch("[a-z]?", text) and not standard_name(text)]


def _from_unit_columns(sheet: Sheet, index: int, quantity: Quantity) -> list[Evidence]:
    """A column of units serves the column that it names, else the one before it if there are several, else all."""
    places = [i for i in range(len(sheet.headers)) if holds_units(sheet.headers[i], sheet.columns[i])]
    subjects = {i: _UNIT_WORD.sub("", sheet.headers[i]).strip(" _-.()[]").removeprefix("of ") for i in places}
    named = [i for i in places if _is_about(subjects[i], sheet.headers[index])]
    others = [header for i, header in enumerate(sheet.headers) if i not in places]
    general = [i for i in places if not any(_is_about(subjects[i], header) for header in others)]
    evidence = []
    for place in named or ([index + 1] if index + 1 in general else general):
        cells = sheet.columns[place]
        texts = [cell for cell in dict.fromkeys(cells) if isinstance(cell, str) and cell.strip()][:50]
        evidence += [
            Evidence(unit, f"column {place + 1} has", cells == text if len(texts) > 1 else None)
            for text in texts
            if (unit := unit_for(text.strip(), quantity))
        ]
    return evidence


def holds_units(header: str, cells: Array | Sequence[str]) -> bool:
    first = cells[0] if len(cells) else None
    return isinstance(first, str) and bool(_UNIT_WORD.search(header) or _UNMISTAKABLE.fullmatch(first.strip()))


def _is_about(subject: str, header: str) -> bool:
    """Whether the subject is one of the header's names, or another name of the same quantity."""
    names = names_in(header) if subject else []
    meaning = standard_name(subject)
    return any(name.casefold() == subject.casefold() or (meaning and standard_name(name) == meaning) for name in names)


def _from_remarks(sheet: Sheet, index: int, quantity: Quantity) -> Iterator[tuple[int, str]]:
    """Yield the lines outside the table that may give this column's unit, each with the text of that unit."""
    header, unit_place = sheet.headers[index], None
    names = {name.casefold() for other in sheet.headers for name in names_in(other) if name}
    for line, cells in sheet.remarks:
        filled = [cell for cell in cells if cell]
        leading = [] if re.search(r"\bin\s|=", " ".join(filled)) else filled[:3]
        if any(_is_about(cell, header) for cell in leading):  # its row in a logger's table of channels
            texts = [text for text in _in_channel_row(cells, unit_place) if not _is_about(text, header)]
        elif len(filled) > 1 and names & {cell.casefold() for cell in leading}:
            continue
        elif _is_row_of_units(filled):
            texts = cells[index : index + 1]
        else:
            unit_place = next((i for i, cell in enumerate(cells) if _UNIT_WORD.fullmatch(cell)), unit_place)
            texts = list(_in_sentence(", ".join(filled)[:300], header, quantity, names))
        yield from ((line, text) for text in texts if text)


def _in_channel_row(cells: list[str], unit_place: int | None) -> list[str]:
    filled = [cell for cell in cells if cell]
    if len(filled) == 3 and is_number(filled[1]):  # a value, like 'T_sat, 100, °C'
        return []
    # Among many settings, a single letter is likelier to be a thermocouple's type or an amplifier's.
    return [cell for i, cell in enumerate(cells) if len(cell) > 1 or i == unit_place or len(filled) == 2]


def _is_row_of_units(cells: list[str]) -> bool:
    certain = [bool(_UNMISTAKABLE.fullmatch(cell.strip("()[]"))) for cell in cells]
    short = [len(cell.strip("()[]")) <= 3 and not is_number(cell) for cell in cells]
    return len(cells) > 1 and any(certain) and all(map(max, certain, short))


def _in_sentence(text: str, header: str, quantity: Quantity, names: set[str]) -> Iterator[str]:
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
