"""Warnings of points where a correlation does not hold: outside its range, or not in saturated nucleate boiling."""

from collections.abc import Collection

import numpy as np

from fitboil.boiling.classification import check_nucleate
from fitboil.boiling.critical_flux import critical_formula
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted
from fitboil.core.notices import assume, collecting, warn
from fitboil.core.quantities import QUANTITIES
from fitboil.data.derived.properties import add_properties, try_add_properties
from fitboil.data.joining import layouts
from fitboil.data.plausibility import check_temperature
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.spec.model import Model

_RANGE_SLACK = 0.05  # so that a barometer a little under 1 atm is not out of a range that starts there
_ALWAYS_CHECKED = ("q", "h", "dT", "p", "p_red")
_HOTTEST = 70
_IF_TOO_HOT = {  # by the column that the superheat comes from
    "T_wall": "Check whether the temperatures are in K or °C.",
    "dT": "Check that the column is not the wall temperature.",
    "h": "Check the units of q and h.",
}
_PLAIN = 1.4  # the largest usual constant, 0.18, over Zuber's own
_ENHANCED = 4  # leaves room for wires and structured surfaces, and still catches most slips of a factor of ten


def check_range(model: Model, table: Table, used: Collection[str]) -> None:
    """Warn of points outside the model's range in the curve, the pressure, its own groups or the `used` columns."""
    checked = {name: values for name, values in table.values.items() if name in used or name in _ALWAYS_CHECKED}
    checked |= model.groups_with_ranges(table.values)
    for name, (low, high) in model.ranges.items():
        values = checked.get(name, np.zeros(0))
        outside = (values < low - _RANGE_SLACK * abs(low)) | (values > high + _RANGE_SLACK * abs(high))
        if outside.any():
            show = model.ranged_quantity(name).format
            fact = f"{outside.sum():,} of {counted(len(table), 'point')} lie outside the range of {model.name}"
            here = f"{show(np.nanmin(values))} to {show(np.nanmax(values))}"
            warn("out-of-range", f"{fact}: {name} from {show(low)} to {show(high)}, against {here} here.")


def check_regime(campaign: Campaign, selected: bool) -> None:
    """Warn of points that are not saturated nucleate boiling. `selected` means that --nucleate has chosen them."""
    table = campaign.table
    for _, part in layouts(table):
        _check_subcooling(part)
    estimate = "zuber" if "h_fg" in table.values else "hedh-montinsky"  # whichever needs no further property
    _check_flux(table, table.values["q"], estimate, _ENHANCED, "Check the unit of q, and the heater's area.")
    hot = int((table.values["dT"] > _HOTTEST).sum())
    if hot > len(table) / 2:
        remedy = next(advice for name, advice in _IF_TOO_HOT.items() if name in (*table.basis, "h"))
        warn("not-nucleate", f"{counted(hot, 'superheat')} exceed {_HOTTEST} K, too high for nucleate boiling.", remedy)
    if not selected:
        check_nucleate(campaign)
    if early := int(((table.values["dT"] < 1) & (table.values["h"] > 3e5)).sum()):
        fact = f"{counted(early, 'point')} pass a large flux at under 1 K of superheat."
        cause = "the pool was probably subcooled, or the record is not steady"
        warn("subcooled", f"{fact} That is not saturated nucleate boiling: {cause}.")


def _check_subcooling(table: Table) -> None:
    if "T_liquid" not in table.values:
        return
    try:
        with collecting():
            saturation = add_properties(table, ["T_sat"]).values["T_sat"]
            check_temperature(table, "T_liquid", saturation)
    except FitboilError as error:
        assume("Subcooling is not checked.", error.message)
        return
    subcooling = np.nan_to_num(saturation - table.values["T_liquid"]).max()
    if subcooling > 1:
        fact = f"The liquid is up to {subcooling:.1f} K below saturation. The correlations are for saturated boiling."
        warn("subcooled", fact)


def check_predicted_flux(table: Table, flux: Array) -> None:
    """Warn of a flux that nucleate boiling cannot reach. The correlations themselves go on rising without end."""
    _check_flux(table, flux, "zuber", _PLAIN, "A plain surface would have left nucleate boiling there.")


def zuber_flux(table: Table) -> Array | None:
    """Return Zuber's critical flux on each row, or None without a fluid and its state."""
    return _critical_flux(table, "zuber")


def _critical_flux(table: Table, estimate: str) -> Array | None:
    formula, values = critical_formula(estimate), dict(table.values)
    if "p_crit" in formula.names and {"p", "p_red"} <= values.keys():  # quicker than asking the fluid again
        values.setdefault("p_crit", values["p"] / values["p_red"])
    lacking = [name for name in formula.names if name not in values or np.isnan(values[name]).any()]
    supplied = try_add_properties(table, lacking)
    return None if supplied is None else formula(values | dict(supplied.values))[0]


def _check_flux(table: Table, flux: Array, estimate: str, times: float, advice: str) -> None:
    if (limit := _critical_flux(table, estimate)) is not None:
        name = f"{times:g} times the critical heat flux that {estimate} gives"
        warn_beyond(flux > times * limit, flux, limit, name, advice)


def warn_beyond(beyond: Array, flux: Array, limit: Array, name: str, advice: str) -> None:
    """Warn of the marked rows, quoting the one whose flux is furthest over the limit of that `name`."""
    if beyond.any():
        worst, show = int(np.where(beyond, flux / limit, 0).argmax()), QUANTITIES["q"].format
        fact = f"On {counted(int(beyond.sum()), 'row')}, the flux is over {name}"
        warn("beyond-critical", f"{fact}: up to {show(flux[worst])}, against {show(limit[worst])}.", advice)
