"""Which rows each refit of a comparison leaves out: points, runs, or whole pressures, surfaces or fluxes."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted
from fitboil.core.messages import message
from fitboil.core.notices import assume
from fitboil.core.options import CompareOptions
from fitboil.data.labels import crossed, first_rows
from fitboil.experiment.campaign import Campaign

MOST_FOLDS, POINT_FOLDS = 50, 10
ALWAYS_FITTED = -1  # the fold of rows that are never left out, and so are not scored


def folds_of(campaign: Campaign, options: CompareOptions, surfaces: Array | None = None) -> Array:
    """Return each row's fold. Without `leave_out` a run is never split, since its points share their errors.

    `surfaces` are codes that stand in for the campaign's own.
    """
    if options.leave_out == "flux":
        return _flux_thirds(campaign)
    what, runs = options.leave_out, campaign.run_codes
    if not what:
        if runs is None:
            return _assign_folds(np.arange(len(campaign.table)), POINT_FOLDS, options.seed)
        return _assign_folds(runs, MOST_FOLDS, options.seed)
    # A pressure belongs to its fluid, while a surface is left out in all its fluids at once.
    units = campaign.codes([*campaign.fluid_columns, *campaign.pressure_columns])
    if what == "surface":
        units = campaign.surfaces.codes if surfaces is None else surfaces
        if not units.any():
            cause = "$leave_out needs two surfaces or more, and these data have one."
            remedy = "Say which column names them with $roles, or use $leave_out."
            raise FitboilError(cause, message(remedy, roles="COLUMN=surface", leave_out="flux"), leave_out=what)
    alone = _is_only_unit_of_a_fluid(campaign, units, what)
    return np.where(alone, ALWAYS_FITTED, _assign_folds(np.where(alone, -1, units), MOST_FOLDS, options.seed))


def _assign_folds(units: Array, most: int, seed: int) -> Array:
    return np.random.default_rng(seed).permutation(units.max() + 1)[units] % most


def _flux_thirds(campaign: Campaign) -> Array:
    """Make one fold of the lowest third of every curve's fluxes, and another of the highest."""
    if "q" not in campaign.table.values:
        remedy = "Leave out a pressure or a surface instead."
        raise FitboilError("$leave_out needs boiling curves.", remedy, leave_out="flux")
    folds, fluxes = np.full(len(campaign.table), ALWAYS_FITTED), campaign.table.values["q"]
    for _, rows in campaign.curves.groups():
        ordered, third = np.sort(fluxes[rows]), len(rows) // 3
        folds[rows[fluxes[rows] < ordered[third]]] = 0
        folds[rows[fluxes[rows] > ordered[-1 - third]]] = 1
    if (folds == ALWAYS_FITTED).all():
        cause = "$leave_out needs a curve with three fluxes or more."
        raise FitboilError(cause, "Add points, or leave it out.", leave_out="flux")
    return folds


def _is_only_unit_of_a_fluid(campaign: Campaign, units: Array, what: str) -> Array:
    """Mark the rows of each pressure or surface that is some fluid's only one, since nothing could predict it."""
    fluids = campaign.codes(campaign.fluid_columns)
    firsts = first_rows(crossed([fluids, units], len(fluids)))
    alone = np.isin(units, units[np.bincount(fluids[firsts])[fluids] < 2])
    if alone.all():
        cause = f"$leave_out needs a fluid with two {what}s or more, and these data have none."
        raise FitboilError(cause, message("Use $leave_out.", leave_out="flux"), leave_out=what)
    if alone.any():
        assume(f"{counted(int(alone.sum()), 'point')} are fitted but not scored, since a fluid has only their {what}.")
    return alone
