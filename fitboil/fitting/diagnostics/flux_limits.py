"""Warnings of a flux that nucleate boiling cannot reach. The correlations themselves go on rising without end."""

import numpy as np

from fitboil.boiling.critical_flux import critical_formula
from fitboil.core.arrays import Array
from fitboil.core.errors import counted
from fitboil.core.notices import warn
from fitboil.core.quantities import QUANTITIES
from fitboil.data.derived.properties import try_add_properties
from fitboil.data.table import Table

_PLAIN = 1.4  # the largest usual constant, 0.18, over Zuber's own
_ENHANCED = 4  # leaves room for wires and structured surfaces, and still catches most slips of a factor of ten


def check_predicted_flux(table: Table, flux: Array) -> None:
    _check(table, flux, "zuber", _PLAIN, "A plain surface would have left nucleate boiling there.")


def zuber_flux(table: Table) -> Array | None:
    """Return Zuber's critical flux on each row, or None without a fluid and its state."""
    return _estimate(table, "zuber")


def check_measured_flux(table: Table) -> None:
    """Compare the measured flux with whichever estimate needs no further property from the libraries."""
    estimate = "zuber" if "h_fg" in table.values else "hedh-montinsky"
    _check(table, table.values["q"], estimate, _ENHANCED, "Check the unit of q, and the heater's area.")


def _estimate(table: Table, estimate: str) -> Array | None:
    formula, values = critical_formula(estimate), dict(table.values)
    if "p_crit" in formula.names and {"p", "p_red"} <= values.keys():  # quicker than asking the fluid again
        values.setdefault("p_crit", values["p"] / values["p_red"])
    lacking = [name for name in formula.names if name not in values or np.isnan(values[name]).any()]
    supplied = try_add_properties(table, lacking)
    return None if supplied is None else formula(values | dict(supplied.values))[0]


def _check(table: Table, flux: Array, estimate: str, times: float, advice: str) -> None:
    if (limit := _estimate(table, estimate)) is not None:
        name = f"{times:g} times the critical heat flux that {estimate} gives"
        warn_beyond(flux > times * limit, flux, limit, name, advice)


def warn_beyond(beyond: Array, flux: Array, limit: Array, name: str, advice: str) -> None:
    """Warn of the marked rows, quoting the one whose flux is furthest over the limit of that `name`."""
    if beyond.any():
        worst, show = int(np.where(beyond, flux / limit, 0).argmax()), QUANTITIES["q"].format
        fact = f"On {counted(int(beyond.sum()), 'row')}, the flux is over {name}"
        warn("beyond-critical", f"{fact}: up to {show(flux[worst])}, against {show(limit[worst])}.", advice)
