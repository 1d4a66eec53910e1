"""A rig's inputs beside the columns of a log, for the table in which the user pairs them."""

import tomllib
from collections.abc import Sequence
from itertools import count, islice
from typing import Any

from fitboil.app.blocks import worded
from fitboil.app.choices import units_of
from fitboil.app.preview import column_keys, sheets_of
from fitboil.core.errors import FitboilError
from fitboil.core.options import ReadOptions
from fitboil.core.units import TEMPERATURE
from fitboil.reading.columns import Columns
from fitboil.reading.headers import readings
from fitboil.reading.sheet import Sheet
from fitboil.rigs.sensors import numbered_inputs, numbers_among
from fitboil.rigs.spec import FROM_FLUID, IMPLIED, Input, Rig, load_rig
from fitboil.spec.catalogue import locate

_TIME = {"name": "time", "meaning": "", "otherwise": "Automatic", "units": ["s", "min", "h", "ms"], "unit": ""}


def channels(name: str, data: Sequence[str], options: ReadOptions, added: int, steady: bool) -> dict[str, Any]:
    """Describe a rig's inputs, with the sensors that the user has `added`. A faulty rig still gives its text."""
    facts = {"text": locate(name, "rigs/built_in", "rig")[0], "title": "", "numbered": False}
    try:
        rig, sheet = load_rig(name), sheets_of(data, options)[0]
    except FitboilError as error:
        return facts | {"problem": worded(error.message)}
    inputs = numbered_inputs(rig, _sensor_numbers(rig, sheet, added))
    keys, reader = column_keys(sheet), Columns(sheet, {})
    rows = [_row(input_name, entry, rig, reader, keys) for input_name, entry in inputs.items()]
    return facts | {
        "title": rig.title,
        "numbered": bool(rig.families),
        "columns": [(key, header or f"Column {key}") for key, header in zip(keys, sheet.headers, strict=True)],
        "inputs": [_TIME, *rows] if steady else rows,
    }


def _sensor_numbers(rig: Rig, sheet: Sheet, added: int) -> list[int]:
    """List the sensors that the rig or the log names, made up to two, and `added` more with the lowest free numbers."""
    names = [*rig.inputs, *(stem for header in sheet.headers for stem, _, _ in readings(header))]
    named = {number for family in rig.families for number in numbers_among(names, family)}
    free = (number for number in count(1) if number not in named)
    return sorted([*named, *islice(free, max(0, 2 - len(named)) + added)])


def _default_column(reader: Columns, entry: Input) -> int | None:
    """Return the index of the column that a reduction takes for this input, if it is told nothing."""
    quantity = entry.quantity
    exact = entry.value is not None or (entry.optional and len(quantity.name) == 1)
    try:
        column = reader.find(quantity, quantity.standard, exact)
    except FitboilError:
        return None  # the reduction says why
    return column.index if column else None


def _stated(rig: Rig, name: str, key: str) -> str:
    """Return one key of an input as the rig's file has it."""
    try:
        inputs = tomllib.loads(rig.text)["inputs"]
    except tomllib.TOMLDecodeError:
        return ""
    written, family = inputs.get(name, {}), inputs.get(name.rstrip("0123456789"))
    shared = family if isinstance(family, dict) and family.get("numbered") else {}
    entry = shared | (written if isinstance(written, dict) else {"value": written})
    return "as in the rig" if isinstance(entry.get(key), dict | list) else str(entry.get(key, ""))


def _row(name: str, entry: Input, rig: Rig, reader: Columns, keys: list[str]) -> dict[str, Any]:
    quantity, index, stem = entry.quantity, _default_column(reader, entry), name.rstrip("0123456789")
    unit = "" if quantity.unit == "1" else quantity.unit.replace("deg", "°")
    otherwise = "A value, if known" if entry.optional else "A value"
    return {
        "name": name,
        "meaning": "" if quantity.meaning in (name, stem) else quantity.meaning,
        "column": "" if index is None else keys[index],
        "otherwise": "A value, or the fluid" if name in FROM_FLUID else otherwise,
        "needed": entry.value is None and not entry.optional and name not in IMPLIED,
        "sensor": name.removeprefix(stem) if entry.member else "",
        "removable": entry.member and entry.value is None,
        "unit": unit,
        "units": units_of(quantity),
        "error_unit": "K" if quantity.bare.dimensions == TEMPERATURE else unit,
        **{key: _stated(rig, name, key) for key in ("value", "systematic", "random")},
    }
