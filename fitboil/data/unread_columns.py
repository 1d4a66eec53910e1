"""Columns that seem meant for a quantity and were not read. A likeness is only ever pointed out, never acted on."""

import re
from collections.abc import Collection

from fitboil.core.errors import brief
from fitboil.core.messages import message
from fitboil.core.notices import warn
from fitboil.core.quantities import QUANTITIES, STATE, Quantity
from fitboil.core.units import parse_unit
from fitboil.data.table import Table
from fitboil.reading.headers import header_splits, unit_for

_COMMON_WORDS = {"liqu", "vapo", "wall", "surf", "heat", "numb", "with", "over"}  # as `_stems` cuts them
_COMMON_UNITS = ("1", "m", "K", "s", "Pa", "W", "W/m2", "W/m2K")  # a column in one of these could be anything
_ROUGHNESS = re.compile(r"(?i)(?<![a-z])[RS]_?[apqzt](?![a-z])")


def _stems(text: str) -> set[str]:
    """Return the first letters of each word, so that 'freq' meets 'frequency'."""
    return {word[:4] for word in re.findall(r"[^\W\d_]{4,}", text.casefold())}


def resembles(header: str, quantity: Quantity) -> bool:
    """Return whether a column's unit and words together suggest the quantity."""
    names = [_stems(name) for name in (quantity.meaning, *quantity.aliases.split(","))]
    words = _stems(header)
    units = [unit for _, unit, bracketed in header_splits(header) if unit and (bracketed or unit_for(unit, quantity))]
    if not units:
        return any(name and name <= words for name in names)
    if not any(unit_for(unit, quantity) for unit in units):
        return False
    rare_unit = not quantity.standard and not any(
        (parse_unit(text).dimensions, 0) == (quantity.bare.dimensions, quantity.bare.angle) for text in _COMMON_UNITS
    )
    shared = words & set().union(*names) - _COMMON_WORDS
    return rare_unit or bool(shared) or (quantity.name == "Ra" and bool(_ROUGHNESS.search(header)))


def unread_pressures(table: Table) -> list[str]:
    """Return the columns in a unit of pressure that are not taken for one, if no column gives the saturated state."""
    if any(origin.kind == "column" for name in STATE if name in table.origins for origin in table.origins_of(name)):
        return []
    units = {name: unit for name, unit in table.entered.items() if name not in QUANTITIES and name in table.values}
    return [name for name, unit in units.items() if unit and unit_for(unit, STATE["p"])]


def warn_of_unread_columns(table: Table, names: Collection[str]) -> None:
    """Warn of unread columns that resemble `names`, which are about to come from a default, a library or a formula."""
    headers = {
        name: part.unsuitable[name]
        for name in names
        for part in table.parts
        if name in part.unsuitable and name not in (*part.origins, *STATE)
    }
    for header in dict.fromkeys(headers.values()):
        name = next(name for name in headers if headers[name] == header)
        has_unit = any(unit for _, unit, bracketed in header_splits(header) if bracketed)
        column = header if has_unit or name == "material" else f"{header} [UNIT]"
        warn(
            "passed-over",
            f"Column {brief(header)} is not used, though the model takes {name}.",
            message("If that is what it holds, add $columns.", columns=f"{name}={column}"),
            message("If not, $columns says so.", columns=f"{name}=none"),
        )
