"""Describe a log for the page: its channels, the rig's inputs that they are paired with, and its plateaus."""

import math
import tomllib
from itertools import count, islice
from typing import Any

import numpy as np

from fitboil.api.reducing import Reduction
from fitboil.app.choices import units_of
from fitboil.app.documents import message_parts
from fitboil.app.preview import column_keys, open_file
from fitboil.app.results import source_at, working_in
from fitboil.boiling.critical_marks import BURNOUT
from fitboil.core.errors import FitboilError
from fitboil.core.units import TEMPERATURE
from fitboil.project.project_file import Project
from fitboil.reading.columns import Columns
from fitboil.reading.headers import header_splits, split_bracket
from fitboil.reading.numbers import read_numbers
from fitboil.reading.sheet import Sheet
from fitboil.rigs.inputs import Input
from fitboil.rigs.sensors import numbered_inputs, numbers_among
from fitboil.rigs.spec import FROM_FLUID, IMPLIED, Rig, load_rig
from fitboil.spec.catalogue import locate

_MOST_BINS = 600
_TIME = {"name": "time", "meaning": "", "otherwise": "Automatic", "units": ["s", "min", "h", "ms"], "unit": ""}


def thinned_channels(project: Project, index: int, name: str) -> dict[str, Any]:
    """Thin each channel to the lowest and highest value of every short stretch of lines. This needs no rig."""
    sheet = open_file(project, index, name)[0][0]
    starts, thinned = np.arange(0, len(sheet.rows), math.ceil(len(sheet.rows) / _MOST_BINS)), []
    for column, header in enumerate(sheet.headers):
        values = read_numbers(sheet, column).values
        if np.isfinite(values).mean() > 0.5 and not (np.diff(values) > 0).all():  # a clock only rises
            ends = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
            thinned.append({"header": header, "unit": split_bracket(header)[1] or "", "values": ends.tolist()})
    return {"lines": sheet.rows[starts].tolist(), "last": int(sheet.rows[-1]), "channels": thinned}


def plateaus(readings: Reduction) -> dict[str, Any]:
    """List the steady states. `burnout` is the flux of the step that burnt out after one."""
    table, outputs = readings._reduced.table, readings._reduced.outputs
    columns = {"first": table.rows, "last": table.values.get("last_row"), "burnout": table.values.get(BURNOUT)}
    columns |= {name: outputs[name].value for name in ("q", "dT") if name in outputs}
    known = {name: values.tolist() for name, values in columns.items() if values is not None}
    known["file"] = [table.parts[code].file for code in table.part_codes]
    return {"plateaus": [dict(zip(known, row, strict=True)) for row in zip(*known.values(), strict=True)]}


def rig_inputs(project: Project, index: int, sensors: int) -> dict[str, Any]:
    """Describe a rig's inputs, with at least so many `sensors`. A faulty rig still gives its text."""
    settings = source_at(project, index).settings
    with working_in(project):
        name = str(settings.get("rig"))
        facts = {"text": locate(name, "rigs/built_in", "rig")[0], "title": "", "families": []}
        try:
            rig, (sheets, options) = load_rig(name), open_file(project, index)
        except FitboilError as error:
            return facts | {"problem": message_parts(error.message)}
    sheet = sheets[0]
    inputs = numbered_inputs(rig, _sensor_numbers(rig, sheet, [*options.columns], sensors))
    keys, reader = column_keys(sheet), Columns(sheet, {})
    rows = [_input_row(input_name, entry, rig, reader, keys) for input_name, entry in inputs.items()]
    return facts | {
        "title": rig.title,
        "families": [_input_row(family, rig.inputs[family], rig, reader, keys) for family in rig.families],
        "columns": [(key, header or f"Column {key}") for key, header in zip(keys, sheet.headers, strict=True)],
        "inputs": [_TIME, *rows] if settings.get("steady") else rows,
    }


def _sensor_numbers(rig: Rig, sheet: Sheet, chosen: list[str], sensors: int) -> list[int]:
    """List the sensors that are named anywhere, made up to two or to `sensors` with the lowest free numbers."""
    names = [*rig.inputs, *chosen, *(stem for header in sheet.headers for stem, _, _ in header_splits(header))]
    named = numbers_among(names, *rig.families)
    free = (number for number in count(1) if number not in named)
    return sorted([*named, *islice(free, max(0, max(2, sensors) - len(named)))])


def _default_column(reader: Columns, entry: Input) -> int | None:
    """Return the index of the column that a reduction takes for this input, if it is told nothing."""
    try:
        column = reader.find(entry.quantity, entry.quantity.standard, entry.needs_exact_header)
    except FitboilError:
        return None  # the reduction says why
    return column.index if column else None


def _as_written(rig: Rig, name: str, key: str) -> str:
    """Return one key of an input as the rig's file has it."""
    try:
        inputs = tomllib.loads(rig.text)["inputs"]
    except tomllib.TOMLDecodeError:
        return ""
    written, family = inputs.get(name, {}), inputs.get(name.rstrip("0123456789"))
    shared = family if isinstance(family, dict) and family.get("numbered") else {}
    entry = shared | (written if isinstance(written, dict) else {"value": written})
    return "as in the rig" if isinstance(entry.get(key), dict | list) else str(entry.get(key, ""))


def _input_row(name: str, entry: Input, rig: Rig, reader: Columns, keys: list[str]) -> dict[str, Any]:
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
        **{key: _as_written(rig, name, key) for key in ("value", "systematic", "random")},
    }
