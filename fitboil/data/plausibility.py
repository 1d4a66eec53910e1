"""Unit slips: numbers that cannot be in the unit they were taken to be in."""

import numpy as np

from fitboil.core.arrays import thin
from fitboil.core.errors import FitboilError
from fitboil.core.notices import warn
from fitboil.core.quantities import QUANTITIES
from fitboil.data.table import Table

_MOST_ROWS = 2000  # enough to judge a column's size
_COLDEST_CELSIUS_GAP = 60.0  # no wall or pool is this far below saturation, unless it was given in °C


def how_to_state_unit(table: Table, name: str) -> tuple[str, dict[str, str]]:
    """Return the words and the option that state a unit. The user must type it: a wrong guess would draw no warning."""
    origin = table.origins[name]
    if origin.kind == "column":
        return "$columns, or put the unit in the header", {"columns": f"{name}={origin.detail} [UNIT]"}
    value = f"{table.values[name][0]:g} UNIT"
    return ("$pressure", {"pressure": value}) if name == "p" else ("$conditions", {"conditions": f"{name}={value}"})


def check_size(table: Table, name: str, superheat: np.ndarray | None = None) -> None:
    """Refuse an implausible column that has no unit, and warn of one that has."""
    quantity = QUANTITIES.get(name)
    if not quantity or not quantity.plausible or name not in table.entered:
        return
    sample = thin(len(table), _MOST_ROWS)
    values = table.values[name][sample]
    (low, high), largest = quantity.plausible, np.fmax.reduce(values, initial=0)
    if not largest or 10 * low <= largest <= high:
        return
    typical, small, likely = np.median(values[values > 0]), largest < low, quantity.likely
    if name == "q" and superheat is not None and largest < 10 * low:
        # Helium does boil at a few hundred W/m², but then under a fraction of a kelvin.
        usable = (values > 0) & (superheat[sample] > 0)
        h = values[usable] / superheat[sample][usable]
        small = bool(len(h) and np.median(h) < (700 if largest < 5 * low else 150))
    if not small and typical <= high:
        return
    other = {"q": "W/cm2", "q_chf": "W/cm2", "h": "W/cm2K", "p": "bar", "p_crit": "MPa"}.get(name)
    if other and largest < {"p": 9, "h": 1, "p_crit": 100}.get(name, 300):
        likely, other = other, likely
    size = f"reaches only {largest:.4g}" if small else f"is around {typical:.4g}"
    fact = f"{table.name}: {name} {size} {quantity.unit}"
    if not table.entered[name]:
        how, options = how_to_state_unit(table, name)
        guesses = f"{likely} or {other}" if other else likely
        raise FitboilError(
            f"{fact} if it is in SI, which is implausible. It is probably in {guesses}.",
            f"State its unit with {how}. If it is in {quantity.unit}, say that in the same way.",
            **options,
        )
    warn("implausible", f"{fact}, which is implausible for boiling.", f"Check its unit, {table.entered[name]}.")


def check_temperature(table: Table, name: str, saturation: np.ndarray) -> None:
    """Refuse a temperature without a unit that is far too cold to be in kelvin."""
    gap = (saturation - table.values[name])[np.isfinite(saturation - table.values[name])]
    if table.entered.get(name) == "" and len(gap) and np.median(gap) > _COLDEST_CELSIUS_GAP:
        how, options = how_to_state_unit(table, name)
        cause = f"{table.name}: {name} is {np.median(gap):.0f} K below saturation if it is in kelvin."
        raise FitboilError(f"{cause} It is probably in °C or °F.", f"State its unit with {how}.", **options)
