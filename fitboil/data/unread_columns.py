"""Columns that seem meant for a quantity and were not read. A likeness is only ever pointed out, never acted on."""

import re
from collections.abc import Collection

from fitboil.core.errors import brief
from fitboil.core.notices import warn
from fitboil.core.quantities import STATE, Quantity
from fitboil.core.units import parse_unit
from fitboil.data.table import Table
from fitboil.reading.headers import readings, unit_for

_COMMON_WORDS = {"liqu", "vapo", "wall", "surf", "heat", "numb", "with", "over"}  # as `_stems` cuts them
_COMMON_UNITS = ("1", "m", "K", "s", "Pa", "W", "W/m2", "W/m2K")  # a column in one of these could be anything
_ROUGHNESS = re.compile(r"(?i)(?<![a-z])[RS]_?[apqzt](?![a-z])")


def _stems(text: str) -> set[str]:
    """The first letters of each word, so that 'freq' meets 'frequency'."""
    return {word[:4] for word in re.findall(r"[^\W\d_]{4,}", text.casefold())}


def resembles(header: str, quantity: Quantity) -> bool:
    """Whether a column's unit and words together suggest the quantity."""
    names = [_stems(name) for name in (quantity.meaning, *quantity.aliases.split(","))]
    words = _stems(header)
    units = [unit for _, unit, bracketed in readings(header) if unit and (bracketed or unit_for(unit, quantity))]
    if not units:
        return any(name and name <= words for name in names)
    if not any(unit_for(unit, quantity) for unit in units):
        return False
    rare_unit = not quantity.standard and not any(
        (parse_unit(text).dimensions, 0) == (quantity.bare.dimensions, quantity.bare.angle) for text in _COMMON_UNITS
    )
    shared = words & set().union(*names) - _COMMON_WORDS
    return rare_unit or bool(shared) or (quantity.name == "Ra" and bool(_ROUGHNESS.search(header)))


def warn_of_passed_over(table: Table, names: Collection[str]) -> None:
    """`names` are what a model could use, and is about to take from a default, a library or its own equations."""
    found = {
        name: part.unsuitable[name]
        for name in names
        for part in table.parts
        if name in part.unsuitable and name not in (*part.origins, *STATE)
    }
    for header in dict.fromkeys(found.values()):
        name = next(name for name, own in found.items() if own == header)
        unit = (
            "" if name == "material" or any(unit for _, unit, bracketed in readings(header) if bracketed) else " [UNIT]"
        )
        warn(
            "passed-over",
            f"Column {brief(header)} is not used, though the model takes {name}. If that is what it holds, add "
            f'--column "{name}={header}{unit}". If not, --column {name}=none says so.',
        )
