"""A shift of some quantities, followed to first order into all that is computed from them."""

from collections.abc import Collection
from typing import Any

import numpy as np

from fitboil.core.quantities import CURVE
from fitboil.data.derived.curve import follows_saturation, on_library_saturation
from fitboil.data.derived.properties import FORMULAS
from fitboil.data.derived.state import fluids_of, state_column
from fitboil.data.table import Table
from fitboil.properties.fluid import ALONG_CURVE
from fitboil.spec.evaluation import Program

Shifts = dict[str, Any]


def followed(table: Table, stated: Shifts, used: Collection[str], total: bool) -> Shifts:
    """Propagate the `stated` shifts through a table of one layout. With `total`, a shift of dT is complete."""
    shifts = stated | _state_shifts(table, stated, used)
    for key, formula in FORMULAS.items():
        if key in table.values and table.origins[key].kind == "formula" and (by := [n for n in shifts if n != key]):
            gradient = Program(formula)(table.values, by)[1]
            shifts[key] = shifts.get(key, 0.0) + sum(slope * shifts[name] for name, slope in gradient.items())
    if not table.basis or not all(key in table.values for key in CURVE):
        return shifts
    if not {"dT", "h"} & set(shifts):
        shifts["dT"] = shifts.get("T_wall", 0.0)
        if "T_sat" in shifts:
            counts = True if "T_sat" in stated and not total else follows_saturation(table)
            shifts["dT"] = shifts["dT"] - shifts["T_sat"] * counts
    return shifts | _complete_curve(table, shifts)


def _complete_curve(table: Table, shifts: Shifts) -> Shifts:
    """Return the shift of the last of q, h and dT. Since h = q / dT, δh/h = δq/q − δdT/dT."""
    values = table.values
    q, h, dT = (shifts.get(key, 0.0) / values[key] for key in CURVE)
    if "dT" not in shifts:
        return {"dT": (q - h) * values["dT"]}
    if "q" not in shifts and "h" in shifts:
        return {"q": (h + dT) * values["q"]}
    return {"h": (q - dT) * values["h"]}


def _state_shifts(table: Table, shifts: Shifts, used: Collection[str]) -> Shifts:
    """An error in pressure moves the state, and every library property with it."""
    values, moved = table.values, {}
    setting = next((key for key in ("p", "p_red") if key in shifts), None)
    if setting is None and not ("T_sat" in shifts and state_column(table) == "T_sat"):
        return {}
    change = shifts[setting or "T_sat"] / values[setting or "T_sat"] * np.ones(len(table))
    if table.states is not None:
        along = _following_the_state(table, shifts)
        slopes = _saturation_slopes(table, table.states, along if setting else [*along, "T_sat"])
        if not setting:
            change = np.divide(change, slopes["T_sat"], out=np.zeros(len(table)), where=slopes["T_sat"] != 0)
        moved = {key: shifts.get(key, 0.0) + values[key] * slopes[key] * change for key in along}
    return moved | {
        key: values[key] * change for key in ("p", "p_red") if key in values and key in used and key not in shifts
    }


def _following_the_state(table: Table, shifts: Shifts) -> list[str]:
    along = [key for key in ALONG_CURVE if key in table.values and table.origins[key].kind == "library"]
    if "T_sat" not in (*along, *shifts) and on_library_saturation(table).any():
        along.append("T_sat")
    return along


def _saturation_slopes(table: Table, states: np.ndarray, names: list[str]) -> Shifts:
    """Return each property's logarithmic slope against the pressure, along the saturation curve."""
    slopes = {key: np.zeros(len(table)) for key in names}
    for fluid, rows in fluids_of(table):
        for key in slopes:
            slopes[key][rows] = fluid.slope(key, states[rows]) if fluid.has(key) else 0
    return slopes
