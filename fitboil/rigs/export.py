"""The columns of a reduced table, which carry each error apart so that a fit can follow it."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.core.units import parse_unit, si_name
from fitboil.data.errors.sources import ErrorSource
from fitboil.data.errors.stated import CORRELATION
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.moffat import Output


def header(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit not in ("", "1") else name


def reduced_columns(
    bound: BoundRig, sources: Sequence[ErrorSource], outputs: Mapping[str, Output], correlation: Array | None
) -> dict[str, Array]:
    """Return the values, their combined (uc_) and random (u_) uncertainties, and each systematic shift (sys_)."""
    any_random = any(not source.systematic for source in sources)
    # h and T_wall follow from q and dT, and stating their errors too would count them twice.
    implied = {"h", "T_wall"} if set(CURVE) <= set(outputs) else set()
    columns = {header(key, output.unit): output.value for key, output in outputs.items()} | _carried(bound)
    systematic: dict[str, Array] = {}
    for key, output in outputs.items():
        if output.lines:
            columns[header(f"uc_{key}", output.unit)] = output.figures["u"]
        if key in implied:
            continue
        if any_random and (key in CURVE or output.random.any()):
            columns[header(f"u_{key}", output.unit)] = output.random
        lines = [line for line in output.lines if line.systematic]
        systematic |= {header(f"sys_{key}:{line.source}", output.unit): line.contribution for line in lines}
    for key in _standard_inputs(bound, implied):
        random, shifts = _input_errors(key, bound.inputs[key].quantity.si, sources)
        columns, systematic = columns | random, systematic | shifts
    if correlation is not None and any_random:
        columns[CORRELATION.header] = np.nan_to_num(correlation)
    return columns | systematic


def _carried(bound: BoundRig) -> dict[str, Array]:
    """Return the standard quantities that were given, such as the pressure, and the columns that the rig ignores."""
    columns = {}
    for key, unit in bound.table.entered.items():
        is_input = key in bound.inputs
        if key in bound.outputs or (is_input and not bound.inputs[key].quantity.standard):
            continue
        if key in QUANTITIES and (unit or is_input):
            columns[header(key, QUANTITIES[key].unit)] = bound.table.values[key]
        else:
            columns[header(key, unit and si_name(parse_unit(unit).dimensions))] = bound.table.values[key]
    return columns


def _standard_inputs(bound: BoundRig, implied: set[str]) -> list[str]:
    """List the inputs whose errors a fit needs. A library's T_sat follows the pressure, so it is not among them."""
    keys = [key for key, entry in bound.inputs.items() if entry.quantity.standard and key not in bound.outputs]
    return [key for key in keys if key not in implied and (key != "T_sat" or key in bound.table.entered)]


def _input_errors(key: str, unit: str, sources: Sequence[ErrorSource]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the column of an input's random uncertainty, if it has one, and those of its systematic shifts."""
    affecting = [source for source in sources if key in source.shifts]
    variances = [(source.shifts[key] ** 2).sum(axis=0) for source in affecting if not source.systematic]
    shifts = {header(f"sys_{key}:{each.label}", unit): each.shifts[key][0] for each in affecting if each.systematic}
    return {header(f"u_{key}", unit): np.sqrt(sum(variances))} if variances else {}, shifts
