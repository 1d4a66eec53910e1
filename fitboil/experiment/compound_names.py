"""Noticing names, such as 'plain_run2' or 'water, 2 bar', that say more than the one role of their column can.

The pattern that would split them is only ever offered in a warning.
"""

import re
from collections.abc import Collection, Iterator

from fitboil.core.errors import brief, listing
from fitboil.data.design import Doubt
from fitboil.data.header_words import direction_of
from fitboil.properties.lookup import common_fluids, fluid_name
from fitboil.reading.name_patterns import split_name

DATE = re.compile(r"\d{1,4}([-._])\d\d?\1\d{1,4}")
_WORD = re.compile(r"[^\s_,/()]+")
# The group `value` is the field, and the rest of a match is the word that introduces it. Earlier ones go first.
_FIELDS = (
    ("p", r"(?P<value>\d+(?:\.\d+)? ?(?:[km]?pa|m?bar|atm|psia?))(?![a-z])"),
    ("date", r"(?<![\d.])(?P<value>\d{1,4}[-._]\d\d?[-._]\d{1,4}|20\d\d[01]\d[0-3]\d)"),
    ("specimen", r"(?<![a-z])(?:sample|specimen|coupon)[ _#.-]*(?P<value>\d+|[a-z](?![a-z]))"),
    ("specimen", r"(?<=[\W_])s(?P<value>\d+)(?![a-z])"),
    ("run", r"(?:run|test|trial|rep|(?<![a-z])r)[ _#.-]*(?P<value>\d+)(?![a-z])"),
)
_MARK = "\0"  # stands before the word that introduces a field, to keep that word out of the surface's name
_LAST_NUMBER = re.compile(r"(?<!\d\.)(?<!\d)\d+(?=\)?(?:[\W_]*\{\w+\})*$)")
_LAST_LETTER = re.compile(r"(?i)(?<=[ _-])(?:[a-z]|iii?|iv)$")
_AGAIN = re.compile(r"(?i)[\W_]+(?:\d|[b-d]|iii?|re(?:peat|run|test|do)\w*|again)\W*$")
_FIRST_NUMBER = re.compile(r"^\d+(?=[ _-])")
_OTHER_WORDS = re.compile(r"(?i)(^|(?<=[/}]))([ _#.,)-]*)[^{}/\0]*?[a-z][^{}/\0]*?(?=[ _#.,(/-]*(?:[\0{]|$))")


def doubt_of_names(names: list[str], known: Collection[str]) -> Doubt | None:
    """Offer a pattern if these names hold things that no other column does. `known` are the fields that others hold."""
    for pattern, counters in dict.fromkeys(each for name in names for each in _patterns_of(name)):
        parts = [fields for text in names if "{" in pattern and (fields := split_name(pattern, text))]
        if len(parts) < len(names):
            continue
        values = {field: {fields[field] for fields in parts} for field in parts[0]}
        if not all(_suits(field, texts, field in counters) for field, texts in values.items()):
            continue
        changing = [field for field, texts in values.items() if len(texts) > 1]
        unread = [field for field in changing if field not in known]
        is_repeated = len(values.get("surface", ())) < len(names)
        cuts_runs = "run" in unread and not {"p", "direction"}.isdisjoint(changing)
        hides_specimens = "specimen" in unread and "run" in changing
        hides_surfaces = is_repeated and ("surface" in unread or len(unread) > 1)
        if {"p", "fluid"} & set(unread) or cuts_runs or hides_specimens or hides_surfaces:
            if len(values.get("surface", ())) == 1:
                pattern = pattern.replace("{surface}", parts[0]["surface"])
            contents = listing("the pressure" if field == "p" else f"the {field}" for field in changing)
            return Doubt(f"its names seem to hold {contents}", (), split=pattern)
    return None


def doubt_of_repeats(names: list[str]) -> Doubt | None:
    """Doubt names of surfaces if one only marks another as done again, as 'plain repeat' and 'plain_2' do."""
    for name in names:
        if (first := _AGAIN.sub("", name)) != name and first in names:
            remedy = "If so, end every name with the number of its run, as in plain_1 and plain_2"
            return Doubt(f"{brief(name)} may be a repeat of {brief(first)}. {remedy}", ())
    return None


def _suits(field: str, texts: set[str], is_counter: bool) -> bool:
    """Return whether these can be a field's values. The numbers in SS304 and SS316, which do not count, are no runs."""
    if is_counter:
        if all(map(str.isalpha, texts)):
            return not {"a", "i"}.isdisjoint(map(str.lower, texts)) and max(map(len, texts)) <= len("iii")
        numbers = {int(text) for text in texts if text.isdecimal()}
        return all(map(str.isdecimal, texts)) and (1 in numbers or max(numbers) - min(numbers) < len(numbers))
    if field == "direction":
        return all(map(direction_of, texts))
    return field != "fluid" or all(map(_is_fluid, texts))


def _patterns_of(name: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the patterns that a name may follow, the fullest first, each with its fields that only count."""
    pieces: dict[int, tuple[int, str]] = {}  # by where each begins: where it ends, and how the pattern has it
    for field, start, value, end in _fields_in(name):
        is_free = all(end <= begin or stop <= start for begin, (stop, _) in pieces.items())
        if is_free and not any(text.endswith(f"{{{field}}}") for _, text in pieces.values()):
            pieces[start] = end, f"{_MARK}{name[start:value]}{{{field}}}"
    for start, (end, text) in sorted(pieces.items(), reverse=True):
        name = name[:start] + text + name[end:]
    candidates: list[tuple[str, tuple[str, ...]]] = [(name, ())]
    places = ("run", _LAST_NUMBER), ("specimen", _LAST_NUMBER), ("run", _LAST_LETTER), ("run", _FIRST_NUMBER)
    for field, number in places:
        pattern, counters = candidates[0]
        if f"{{{field}}}" not in pattern and number.search(pattern):
            candidates.insert(0, (number.sub(f"{{{field}}}", pattern, count=1), (*counters, field)))
    for pattern, counters in candidates:
        yield _OTHER_WORDS.sub(r"\2{surface}", pattern, count=1).replace(_MARK, ""), counters


def _fields_in(name: str) -> Iterator[tuple[str, int, int, int]]:
    """Yield each field that the name may hold, with where its word begins, and where its value begins and ends."""
    for word in _WORD.finditer(name):
        if _is_fluid(word[0]):
            yield "fluid", word.start(), *word.span()
    for field, expression in _FIELDS:
        for match in re.finditer(expression, name, re.IGNORECASE):
            yield field, match.start(), *match.span("value")
    for word in re.finditer(r"(?i)(?<=[\W\d_])[a-z]+", name):
        if direction_of(word[0]):
            yield "direction", word.start(), *word.span()


def _is_fluid(word: str) -> bool:
    return fluid_name(word) in common_fluids()


def pattern_with_direction(field: str, names: list[str]) -> str:
    """Return the pattern that takes the direction off names such as '1 up' and '1 down', or '' if they have none."""
    matches = [re.fullmatch(r".+?([\W_]+)([^\W\d_]+)", name) for name in names]
    separators = {match[1] if match and direction_of(match[2]) else "" for match in matches}
    return f"{{{field}}}{min(separators)}{{direction}}" if len(separators) == 1 and all(separators) else ""
