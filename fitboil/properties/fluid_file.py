"""Reading a fluid file, which holds one saturated state or a table of them."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, did_you_mean, listing, located
from fitboil.core.files import name_key, parse_toml
from fitboil.core.quantities import QUANTITIES
from fitboil.properties.curves import Evidence, monotone_curve
from fitboil.properties.fluid import ALONG_CURVE, Fluid

_KEYS = ("p", *ALONG_CURVE, "p_crit", "T_crit", "M")


class _Column(msgspec.Struct, forbid_unknown_fields=True):
    unit: str
    values: list[float]


class _File(msgspec.Struct, forbid_unknown_fields=True):
    name: str = ""
    source: str = ""
    notes: str = ""
    caution: str = ""
    families: list[str] = []
    properties: dict[str, float | str] = {}
    table: dict[str, _Column] = {}
    uncertainty: dict[str, float | str] = {}


def parse_fluid(text: str, origin: str, usual_name: Callable[[str], str] = str) -> Fluid:
    with located(origin):
        file = parse_toml(text, _File)
        if file == _File():
            raise FitboilError("it is empty. 'fitboil show water' prints a file to copy.")
        name = file.name or os.path.splitext(os.path.basename(origin))[0]
        source = file.source or f"the file {os.path.basename(origin)}"
        fixed = {key: _parse_value(key, stated) for key, stated in file.properties.items()}
        table = {
            key: np.array([_parse_value(key, f"{value!r} {column.unit}") for value in column.values])
            for key, column in file.table.items()
        }
        if twice := set(fixed) & set(table):
            raise FitboilError(f"{listing(sorted(twice))} stands under both [properties] and [table].", "Keep one.")
        state = fixed.pop("p", None)
        curves, ends = {}, None
        if table:
            p, table = _in_order(table)
            curves = {key: monotone_curve(p, values, source) for key, values in table.items() if key != "p"}
            state, ends = None, (float(p[0]), float(p[-1]))
        evidence = {}
        for key, stated in file.uncertainty.items():
            with located(f"[uncertainty] {key}"):
                if key not in {*fixed, *table} - {"p"}:
                    raise FitboilError(f"the file has no such property.{did_you_mean(key, [*fixed, *table])}")
                states, values = (p, table[key]) if key in table else (np.ones(1), np.array([fixed[key]]))
                sizes = QUANTITIES[key].parse_uncertainty(stated).of(values) / values
                if sizes.max() >= 1:
                    raise FitboilError("it is as large as the value itself.", 'Give it with its unit, or as in "5%".')
            evidence[key] = Evidence(source, "stated in the fluid file", states.tolist(), sizes.tolist())
        keys = [name_key(word) for word in (name, usual_name(name), *file.families)]
        fluid = Fluid(name, keys, source, fixed, ends, state, file.caution, curves=curves, evidence=evidence)
        return replace(fluid, by_temperature=bool(table) and "p" not in table)


def _parse_value(key: str, stated: Any) -> float:
    with located(key):
        if key not in _KEYS:
            raise FitboilError(f"this is not a property.{did_you_mean(key, _KEYS)} They are {listing(_KEYS, 20)}.")
        quantity = QUANTITIES[key]
        value, unit = quantity.parse(stated)
        low, high = quantity.plausible or (0, np.inf)
        if value <= 0:
            raise FitboilError("it must be above zero.")
        if unit is None and not low <= value <= high:
            remedy = f'Give its unit: "{value:g} {quantity.likely}".'
            raise FitboilError(f"{value:g} {quantity.unit} is implausible.", remedy)
    return value


def _in_order(table: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """Check a table and sort it by its states, which are p or else T_sat. Return those, and the table."""
    if len({len(values) for values in table.values()}) > 1 or min(map(len, table.values())) < 2:
        raise FitboilError("every column of [table] needs the same number of values, and at least two.")
    states = table.get("p", table.get("T_sat"))
    if states is None:
        raise FitboilError("[table] needs a column p or T_sat, or both, to say which state each value belongs to.")
    order = np.argsort(states)
    if any((np.diff(table[key][order]) <= 0).any() for key in ("p", "T_sat") if key in table):
        raise FitboilError("in [table], p and T_sat must rise together, without repeats.", "Check for a typing slip.")
    return states[order], {key: values[order] for key, values in table.items()}
