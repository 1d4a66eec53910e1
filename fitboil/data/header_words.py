"""Columns that say how the rows belong together. They are known by their whole name, never by a part of it."""

import re
from functools import lru_cache

from fitboil.core.files import plain

RIG_ID = "rig_id"  # the column of a reduced table that says which rig it came from
SATURATION = "saturation_source"  # a column that says "library" where a given dT or h rests on the library's T_sat
CHOOSABLE = ("curve", "run", "surface", "direction")  # --column may point these to a column of another name
ALWAYS_TEXT = ("curve", "run", "series", "testid", "test", "surface", "sample", "file")  # even where they hold numbers

_NAMES = {
    "file": "file sheet",
    "surface": "surface specimen sample coating",
    "run": "curve run series test trial repeat repetition replicate cycle experiment day date",
    "direction": "direction dir sweep branch ramp updown heatingcooling fluxdirection heatfluxdirection",
}
_ROLES = {
    word + ending: role
    for role, words in _NAMES.items()
    for word in words.split()
    for ending in (("",) if role == "file" else ("", "s", "no", "nr", "number", "id", "name"))
    if word + ending != "samples"  # how many readings were averaged
}
_DIRECTIONS = {
    "up": "up upward upwards rising rise increasing increase inc incr ascending asc heating heat forward ↑ + 1 +1",
    "down": "down downward downwards falling fall decreasing decrease dec decr descending desc cooling cool "
    "backward reverse ↓ - -1",
}


@lru_cache(maxsize=4096)
def role_of(name: str) -> str:
    """'file', 'surface', 'run' or 'direction'; or '' for any other column."""
    return _ROLES.get(plain(name), "")


def surface_word(name: str) -> str:
    """'surface', 'coating' or 'specimen', for a column that may tell surfaces apart. A sample is a specimen."""
    word = next((word for word in _NAMES["surface"].split() if plain(name).startswith(word)), "")
    return word.replace("sample", "specimen") if role_of(name) == "surface" else ""


def direction_of(cell: str) -> str:
    """'up' or 'down', or '' if the cell says neither."""
    word = cell.strip().casefold().removesuffix(" flux").removesuffix(" heat").removesuffix(" power")
    return next((direction for direction, words in _DIRECTIONS.items() if word in words.split()), "")


def rig_identity(name: str, fingerprint: str) -> str:
    """What the column RIG_ID holds. Rigs are the same when their fingerprints are, whatever they are called."""
    return f"{name} #{fingerprint}"


def rig_parts(cell: str) -> tuple[str, str]:
    """The name and the fingerprint in such a cell. One that a user wrote is both."""
    name, mark, fingerprint = cell.rpartition(" #")
    return (name, fingerprint) if mark and re.fullmatch("[0-9a-f]{8}", fingerprint) else (cell, cell)
