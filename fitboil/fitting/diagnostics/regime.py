"""Warnings that the points are not saturated nucleate boiling, which is all that the correlations describe."""

import numpy as np

from fitboil.boiling.nucleate import check_nucleate
from fitboil.core.errors import FitboilError, counted
from fitboil.core.notices import assume, collecting, warn
from fitboil.data.derived.properties import add_properties
from fitboil.data.joining import layouts
from fitboil.data.plausibility import check_temperature
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.diagnostics.flux_limits import check_measured_flux

_HOTTEST = 70
_IF_TOO_HOT = {  # by the column that the superheat comes from
    "T_wall": "Check whether the temperatures are in K or °C.",
    "dT": "Check that the column is not the wall temperature.",
    "h": "Check the units of q and h.",
}


def check_regime(campaign: Campaign, selected: bool) -> None:
    """`selected` means that --nucleate has already chosen the points."""
    table = campaign.table
    for _, part in layouts(table):
        _check_subcooling(part)
    check_measured_flux(table)
    if (hot := table.values["dT"] > _HOTTEST).sum() > len(table) / 2:
        warn(
            "not-nucleate",
            f"{counted(int(hot.sum()), 'superheat')} exceed {_HOTTEST} K, too high for nucleate boiling.",
            next(advice for name, advice in _IF_TOO_HOT.items() if name in (*table.basis, "h")),
        )
    if not selected:
        check_nucleate(campaign)
    if (early := (table.values["dT"] < 1) & (table.values["h"] > 3e5)).any():
        warn(
            "subcooled",
            f"{counted(int(early.sum()), 'point')} pass a large flux at under 1 K of superheat. That is not saturated "
            "nucleate boiling: the pool was probably subcooled, or the record is not steady.",
        )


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
    if (subcooling := np.nan_to_num(saturation - table.values["T_liquid"]).max()) > 1:
        warn(
            "subcooled",
            f"The liquid is up to {subcooling:.1f} K below saturation. The correlations are for saturated boiling.",
        )
