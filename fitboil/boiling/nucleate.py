"""--nucleate, and the warning of points that it would drop."""

import numpy as np

from fitboil.boiling.classification import survey, warn_of_doubts
from fitboil.boiling.regimes import CONVECTION, NEAR_CRITICAL, NUCLEATE, POST_CRITICAL
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.notices import warn
from fitboil.core.options import GroupingOptions
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign

_REASONS = {
    CONVECTION: "it lies below fully developed nucleate boiling",
    NEAR_CRITICAL: "it lies past the bend towards the critical heat flux",
    POST_CRITICAL: "it lies beyond the critical heat flux",
}
_PLACES = {
    CONVECTION: "where the flux grows as in natural convection, before boiling is fully developed",
    NEAR_CRITICAL: "where the curve bends over towards the critical heat flux",
    POST_CRITICAL: "beyond the critical heat flux",
}
_CURVES_CHECKED = 200


def selected(table: Table, options: GroupingOptions) -> Table:
    """Return the rows that the option `nucleate` keeps, if it is given."""
    if not options.nucleate:
        return table
    if len(table.basis) < 2:
        raise FitboilError(
            "$nucleate needs a boiling curve: two of q, h and dT, both in the data and in the correlation.",
            "Leave it out, or choose the rows with $where.",
            nucleate=True,
            where=True,
        )
    classified = survey(Campaign.of(table, options))
    warn_of_doubts(classified)
    return nucleate_only(table, classified.regimes)


def nucleate_only(table: Table, regimes: Array) -> Table:
    if not (regimes == NUCLEATE).any():
        raise FitboilError(
            f"No point of {table.name} is in nucleate boiling: the first is not, since {_REASONS[regimes[0]]}.",
            "Check the units of the flux and the superheat, or leave out $nucleate.",
            nucleate=True,
        )
    for regime, reason in _REASONS.items():
        table, regimes = table.without(regimes == regime, reason, asked=True), regimes[regimes != regime]
    return table


def check_nucleate(campaign: Campaign) -> None:
    """Warn of points that --nucleate would drop."""
    classified = survey(campaign, _CURVES_CHECKED)
    counts = np.bincount(classified.regimes, minlength=len(_PLACES) + 1)
    if parts := [f"{counts[regime]:,} lie {place}" for regime, place in _PLACES.items() if counts[regime]]:
        judged, rows = (
            sum(len(curve.rows) for curve in classified.curves),
            np.flatnonzero(classified.regimes != NUCLEATE),
        )
        warn(
            "not-nucleate",
            f"Not all of this is saturated nucleate boiling: of {counted(judged, 'point')}, {listing(parts)} "
            f"({campaign.table.place(rows)}).",
            "Drop them with $nucleate or $where.",
            nucleate=True,
            where=True,
        )
