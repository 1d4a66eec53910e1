"""Everything that a file says of a column's unit: in its header, in a column of units, and in the lines around it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fitboil.core.arrays import Array
from fitboil.core.quantities import Quantity
from fitboil.core.units import Unit, find_unit
from fitboil.reading.headers import names_in, readings, split_factor, standard_name, unit_for
from fitboil.reading.numbers import is_number
from fitboil.reading.sheet import Sheet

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


def header_unit(header: str, quantity: Quantity) -> str | None:
    """Return the text that stands where a header has its unit: in the last brackets, or after the name."""
    for name, unit, bracketed in readings(header):
        # In T_f or x_m the last letter is a subscript, and in 'T1 type K' it is the kind of thermocouple.
        is_suffix = (len(name) == len(unit or "") == 1 and str(unit).islower()) or name.lower().endswith("type")
        if unit and (bracketed or (unit_for(unit, quantity) and not is_suffix)):
            return unit
    return None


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
