"""The words by which a header, or the name of a file, says what part it plays in an experiment."""

import re
from functools import lru_cache
from typing import Literal

from fitboil.core.files import name_key

RIG_ID = "rig_id"  # the column of a reduced table that says which rig it came from
SATURATION = "saturation_source"  # a column that says "library" where a given dT or h rests on the library's T_sat
CHOOSABLE = ("curve", "run", "surface", "direction")  # `columns` may point these to a column of another name

# A coating is only part of what makes a surface. A file, a sheet, a curve and a date may each stand for several things.
Meaning = Literal["surface", "coating", "specimen", "run", "block", "direction", "date", "curve", "file", ""]
_WORDS: dict[Meaning, str] = {
    "surface": "surface",
    "coating": "coating finish treatment texture geometry structure pattern",
    "specimen": "specimen sample coupon piece testpiece",
    "run": "run test trial repeat repetition replicate rep cycle experiment exp measurement boil",
    "block": "block",
    "direction": "direction dir sweep branch ramp updown heatingcooling",
    "date": "date day session",
    "curve": "curve series",
    "file": "file sheet",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_ANY_WORD = "|".join(sorted(_MEANINGS, key=len, reverse=True))
_HEADER = re.compile(
    rf"(?P<kind>typeof|kindof)?(?:boiling|heater|heated|heating|heatflux|flux|{_ANY_WORD})??(?P<word>{_ANY_WORD})"
    r"(?:s|no|nr|num|number|id|name|label|code|index|(?P<type>type|kind))?"
)
# A count of readings, a part of the rig, and what the bubbles look like.
_OTHER_THINGS = re.compile("samples$|heat.*block|boilingpattern")
_NUMBERED = re.compile(rf"(?<![a-z])({_ANY_WORD}|r)(?:[ _#.-]*\d+|[ _#-]+[a-z](?![a-z]))")
_ROUGHNESS = re.compile(r"\b(r[aqz]|sa|roughness)\b")
_DIMENSION = re.compile(r"\b(fins?|pitch|height|width|gap|thickness|pores?|porosity|diameter|spacing|depth)\b")
_DIRECTIONS = {
    "up": "up upward upwards rising rise increasing increase inc incr ascending asc heating heat forward ↑ + 1 +1",
    "down": "down downward downwards falling fall decreasing decrease dec decr descending desc cooling cool "
    "backward reverse ↓ - -1",
}


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning:
    """Return what a header such as 'Surface type' or 'Run No.' names. All its words count: 'Run time' names nothing."""
    match = _HEADER.fullmatch(name_key(header))
    if not match or _OTHER_THINGS.match(match[0]):
        return ""
    meaning = _MEANINGS[match["word"]]
    if meaning == "file":
        return meaning if match[0] in ("file", "sheet") else ""
    if not (match["kind"] or match["type"]) or meaning in ("surface", "coating", "direction"):
        return meaning
    return "surface" if meaning == "specimen" else ""  # a type of sample is a surface, but a type of test is no run


def spaced_words(title: str) -> str:
    return re.sub(r"[\W_]+", " ", title.casefold())


def is_roughness(title: str) -> bool:
    return bool(_ROUGHNESS.search(spaced_words(title)))


def is_geometry(title: str) -> bool:
    """Return whether a header names a roughness or a dimension of a surface."""
    return is_roughness(title) or bool(_DIMENSION.search(spaced_words(title)))


def numbered_words(name: str) -> set[Meaning]:
    """Return what a name such as 'plain_run2.csv' or 'Sample B' counts."""
    return {_MEANINGS.get(word, "run") for word in _NUMBERED.findall(name.casefold())}


def without_numbering(name: str) -> str:
    """Return the letters of such a name that are left beside what it counts."""
    return re.sub(r"[\W\d_]", "", _NUMBERED.sub("", name.casefold()))


def direction_of(cell: str) -> str:
    """Return 'up' or 'down', or '' if the cell says neither."""
    word = re.sub(r"( flux| heat| power)$", "", cell.casefold().strip(" .,;:!"))
    return next((direction for direction, words in _DIRECTIONS.items() if word in words.split()), "")


def rig_identity(name: str, fingerprint: str) -> str:
    """Return what the column RIG_ID holds. Rigs are the same if their fingerprints are, whatever they are called."""
    return f"{name} #{fingerprint}"


def rig_parts(cell: str) -> tuple[str, str]:
    """Return the name and the fingerprint in such a cell. One that a user wrote is both."""
    name, mark, fingerprint = cell.rpartition(" #")
    return (name, fingerprint) if mark and re.fullmatch("[0-9a-f]{8}", fingerprint) else (cell, cell)
