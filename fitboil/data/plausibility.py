"""Unit slips: numbers that cannot be in the unit they were taken to be in."""

import numpy as np

from fitboil.core.errors import FitboilError
from fitboil.core.notices import warn
from fitboil.core.quantities import QUANTITIES
from fitboil.data.table import Table

_COLDEST_CELSIUS_GAP = 60.0  # no wall or pool is this far below saturation, unless it was given in °C


def remedy(table: Table, name: str, unit: str = "UNIT") -> str:
    """The option that states a unit. A likely one is left for the user to type: if wrong, nothing would warn of it."""
    origin = table.origins[name]
    if origin.kind == "column":
        return f'--column "{name}={origin.detail} [{unit}]", or put the unit in the header'
    value = f"{table.values[name][0]:g} {unit}"
    return f'--pressure "{value}"' if name == "p" else f'--set "{name}={value}"'


def check_size(table: Table, name: str, superheat: np.ndarray | None = None) -> None:
    """Refuse an implausible column that has no unit, and warn of one that has."""
    quantity = QUANTITIES.get(name)
    if not quantity or not quantity.plausible or name not in table.entered:
        return
    values = table.values[name][:: max(1, len(table) // 2000)]
    (low, high), largest = quantity.plausible, np.fmax.reduce(values, initial=0)
    if not largest or 10 * low <= largest <= high:
        return
    typical = np.median(values[usable := values > 0])
    small, likely = largest < low, quantity.likely
    if name == "q" and superheat is not None and largest < 10 * low:
        # Helium does boil at a few hundred W/m², but then under a fraction of a kelvin.
        usable &= (superheat := superheat[:: max(1, len(table) // 2000)]) > 0
        small = bool(
            usable.any() and np.median(values[usable] / superheat[usable]) < (700 if largest < 5 * low else 150)
        )
    if not small and typical <= high:
        return
    other = {"q": "W/cm2", "q_chf": "W/cm2", "h": "W/cm2K", "p": "bar", "p_crit": "MPa"}.get(name)
    if other and largest < {"p": 9, "h": 1, "p_crit": 100}.get(name, 300):
        likely, other = other, likely
    said = (
        f"{table.name}: {name} {'reaches only' if small else 'is around'} {largest if small else typical:.4g} "
        f"{quantity.unit}"
    )
    if table.entered[name]:
        warn("implausible", f"{said}, which is implausible for boiling. Check its unit, {table.entered[name]}.")
    else:
        raise FitboilError(
            f"{said} if it is in SI, which is implausible. "
            f"It is probably in {likely}{f' or {other}' if other else ''}.",
            f"State its unit with {remedy(table, name)}. If it is in {quantity.unit}, say that in the same way.",
        )


def check_temperature(table: Table, name: str, saturation: np.ndarray) -> None:
    gap = (saturation - table.values[name])[np.isfinite(saturation - table.values[name])]
    if table.entered.get(name) == "" and len(gap) and np.median(gap) > _COLDEST_CELSIUS_GAP:
        raise FitboilError(
            f"{table.name}: {name} is {np.median(gap):.0f} K below saturation if it is in kelvin. "
            "It is probably in °C or °F.",
            f"State its unit with {remedy(table, name)}.",
        )
