"""Noticing names of files or sheets, such as 'plain_run2' or 'water, 2 bar', that say more than one role can.

The pattern that would split them is only ever offered in a warning.
"""

import re
from collections.abc import Collection, Iterator

from fitboil.core.errors import listing
from fitboil.core.quantities import STATE
from fitboil.data.design import Doubt, Role
from fitboil.data.header_words import direction_of
from fitboil.properties.lookup import common_fluids, fluid_name
from fitboil.reading.name_patterns import split_name

DATE = re.compile(r"\d{1,4}([-._])\d\d?\1\d{1,4}")
_WORD = re.compile(r"[^\s_,/()]+")
# The group `value` is the field, and the rest of a match is the word that introduces it. Earlier ones go first.
_FIELDS = (
    ("p", r"(?P<value>\d+(?:\.\d+)? ?(?:[km]?pa|m?bar|atm|psia?))(?![a-z])"),
    ("date", r"(?<![\d.])(?P<value>\d{1,4}[-._]\d\d?[-._]\d{1,4})"),
    ("specimen", r"(?<![a-z])(?:sample|specimen|coupon)[ _#.-]*(?P<value>\d+|[a-z](?![a-z]))"),
    ("specimen", r"(?<=[\W_])s(?P<value>\d+)(?![a-z])"),
    ("run", r"(?:run|test|trial|rep|(?<![a-z])r)[ _#.-]*(?P<value>\d+)(?![a-z])"),
)
_LAST_NUMBER = re.compile(r"\d+(?=\)?(?:[\W_]*\{\w+\})*$)")


def doubt_of_names(names: list[str], role: Role, varying: Collection[str]) -> Doubt | None:
    """Offer a pattern if these names repeat their surfaces, or hold a condition that is not `varying` as a column."""
    for pattern in dict.fromkeys(map(pattern_of, names)):
        parts = [fields for text in names if "{" in pattern and (fields := split_name(pattern, text))]
        if len(parts) < len(names):
            continue
        counts = {field: len({fields[field] for fields in parts}) for field in parts[0]}
        changing = [field for field, count in counts.items() if count > 1]
        unread_pressure = "p" in changing and not set(varying) & set(STATE)
        unread_fluid = "fluid" not in varying and "fluid" in changing and all(_is_fluid(x["fluid"]) for x in parts)
        repeated_surfaces = role == "surface" and 1 < counts.get("surface", 0) < len(names)
        if unread_pressure or unread_fluid or repeated_surfaces or (role == "run" and {"run", "p"} <= set(changing)):
            contents = listing("the pressure" if field == "p" else f"the {field}" for field in changing)
            return Doubt(f"its names seem to hold {contents}", (), split=pattern)
    return None


def pattern_of(name: str) -> str:
    """Return the pattern that a name seems to follow, such as '{surface}_run{run}'."""
    pieces: dict[int, tuple[int, str]] = {}  # by where each begins: where it ends, and how the pattern has it
    for field, start, value, end in _fields_in(name):
        is_free = all(end <= begin or stop <= start for begin, (stop, _) in pieces.items())
        if is_free and not any(text.endswith(f"{{{field}}}") for _, text in pieces.values()):
            pieces[start] = end, f"{name[start:value]}{{{field}}}"
    pattern = name
    for start, (end, text) in sorted(pieces.items(), reverse=True):
        pattern = f"{pattern[:start]}\0{text}{pattern[end:]}"  # the mark keeps its word out of the surface's name
    if "{run}" not in pattern:
        pattern = _LAST_NUMBER.sub("\0{run}", pattern.replace("\0{", "{"), count=1)
    # The first stretch of other words names the surface.
    surface = r"(?i)(^|(?<=/)|(?<=\}))([ _#.,)-]*)[^{}/\0]*?[a-z][^{}/\0]*?(?=[ _#.,(/-]*(?:[\0{]|$))"
    return re.sub(surface, r"\2{surface}", pattern, count=1).replace("\0", "")


def pattern_with_direction(field: str, names: list[str]) -> str:
    """Return the pattern that takes the direction off names such as '1 up' and '1 down', or '' if they have none."""
    matches = [re.fullmatch(r".+?([\W_]+)([^\W\d_]+)", name) for name in names]
    separators = {match[1] if match and direction_of(match[2]) else "" for match in matches}
    return f"{{{field}}}{min(separators)}{{direction}}" if len(separators) == 1 and all(separators) else ""


def _fields_in(name: str) -> Iterator[tuple[str, int, int, int]]:
    """Yield each field that the name may hold, with where its word begins, and where its value begins and ends."""
    for word in _WORD.finditer(name):
        if _is_fluid(word[0]):
            yield "fluid", word.start(), *word.span()
    for field, expression in _FIELDS:
        for match in re.finditer(expression, name, re.IGNORECASE):
            yield field, match.start(), *match.span("value")
    if (last := re.search(r"(?i)[a-z]+$", name)) and direction_of(last[0]):
        yield "direction", last.start(), *last.span()


def _is_fluid(word: str) -> bool:
    return fluid_name(word) in common_fluids()
