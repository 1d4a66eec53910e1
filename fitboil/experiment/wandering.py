"""The warning of readings that wander further than their tolerance: they make one wide level, or strays beside it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array, diff
from fitboil.core.messages import message
from fitboil.core.notices import warn
from fitboil.data.design import Column, Tolerance
from fitboil.data.labels import crossed
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.levels import level_codes, quantity_of, too_wide


def check_wandering(campaign: Campaign, names: Collection[str]) -> None:
    """Check these columns, which group the rows."""
    table = campaign.table
    for column in table.design.columns:
        if column.name not in names or column.name not in table.levels or column.tolerance == Tolerance():
            continue
        values, codes = table.values[column.name], table.levels[column.name]
        show, wide = quantity_of(table, column.name).format, too_wide(values, codes, column.tolerance)
        if len(strays := _strays(campaign, column, codes)):
            fact = f"{column.title} on {table.place(strays.tolist())} is taken as a level apart from its neighbours."
        elif wide.any():
            readings = values[codes == codes[wide.argmax()]]
            fact = f"{column.title} moves from {show(readings.min())} to {show(readings.max())} within one level."
        else:
            continue
        warn("wandering", fact, _advice(campaign, column))


def _runs(campaign: Campaign, column: Column) -> Array:
    roles = campaign.with_role("surface", "specimen", "block", "run", "condition", "direction")
    return campaign.codes([name for name in roles if name != column.name])


def _strays(campaign: Campaign, column: Column, codes: Array) -> Array:
    """Return the rows that are alone at their level, or that lie within a sweep at another level."""
    runs = _runs(campaign, column)
    pieces = crossed([runs, codes], len(runs))
    sizes = np.bincount(pieces)[pieces]
    strays = (sizes == 1) & (np.bincount(runs, sizes > 1)[runs] > 0)
    if "q" in campaign.table.values:
        rises, ordered = np.sign(diff(campaign.table.values["q"])), campaign.directions != "unknown"
        between = (pieces[:-2] == pieces[2:]) & (pieces[1:-1] != pieces[2:]) & (runs[1:-1] == runs[2:])
        strays[1:-1] |= between & (rises[:-1] == rises[1:]) & ordered[2:] & (diff(pieces) == 0).any()
    return np.flatnonzero(strays)


def _advice(campaign: Campaign, column: Column) -> str:
    """Offer the smallest of a few wider tolerances that mends it, if one does."""
    table, values = campaign.table, campaign.table.values[column.name]
    ln_q = np.log(table.values["q"]) if "q" in table.values else np.full(len(table), np.nan)
    for factor in (2, 3, 4, 6):
        wider = replace(column.tolerance, size=factor * column.tolerance.size)
        codes = level_codes(values, wider, _runs(campaign, column), ln_q)
        if not (len(_strays(campaign, column, codes)) or too_wide(values, codes, wider).any()):
            return message("If it only wanders, add $wander.", wander=f"{column.title}={wider}".replace(" K", "K"))
    return message("If it was never held, add $roles.", roles=f"{column.title}=measured")
