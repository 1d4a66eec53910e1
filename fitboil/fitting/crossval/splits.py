"""Which rows each refit of a comparison leaves out: points, runs, or whole pressures, surfaces or fluxes."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted
from fitboil.core.messages import message
from fitboil.core.notices import assume
from fitboil.core.options import CompareOptions
from fitboil.data.labels import crossed
from fitboil.experiment.campaign import Campaign

MOST_FOLDS, POINT_FOLDS = 50, 10
ALWAYS_FITTED = -1  # the fold of rows that are never left out, and so are not scored


def folds_of(campaign: Campaign, options: CompareOptions, surfaces: Array | None = None) -> Array:
    """Each row's fold. Without `leave_out` a run is never split, since its points share their errors.

    `surfaces` are codes that stand in for the campaign's own.
    """
    if options.leave_out == "flux":
        return _flux_thirds(campaign)
    if options.leave_out:
        units = _pressures(campaign) if options.leave_out == "pressure" else _surfaces(campaign, surfaces)
        return np.where(units == ALWAYS_FITTED, ALWAYS_FITTED, _assign_folds(units, MOST_FOLDS, options.seed))
    runs = campaign.run_codes
    if runs is None:
        return _assign_folds(np.arange(len(campaign.table)), POINT_FOLDS, options.seed)
    return _assign_folds(runs, MOST_FOLDS, options.seed)


def _assign_folds(units: Array, most: int, seed: int) -> Array:
    return np.random.default_rng(seed).permutation(units.max() + 1)[units] % most


def _flux_thirds(campaign: Campaign) -> Array:
    """The lowest third of every curve's fluxes is one fold, and the highest third another."""
    if "q" not in campaign.table.values:
        raise FitboilError(
            "$leave_out needs boiling curves.", "Leave out a pressure or a surface instead.", leave_out="flux"
        )
    folds, fluxes = np.full(len(campaign.table), ALWAYS_FITTED), campaign.table.values["q"]
    for _, rows in campaign.curves.groups():
        ordered, third = np.sort(fluxes[rows]), len(rows) // 3
        folds[rows[fluxes[rows] < ordered[third]]] = 0
        folds[rows[fluxes[rows] > ordered[-1 - third]]] = 1
    if (folds == ALWAYS_FITTED).all():
        raise FitboilError(
            "$leave_out needs a curve with three fluxes or more.", "Add points, or leave it out.", leave_out="flux"
        )
    return folds


def _pressures(campaign: Campaign) -> Array:
    """Return a code for each pressure of each fluid. A fluid's only one is kept, since nothing could predict it."""
    fluid = campaign.fluid_columns
    fluids, units = campaign.codes(fluid), campaign.codes([*fluid, *campaign.pressure_columns])
    alone = np.bincount(fluids[np.unique(units, return_index=True)[1]])[fluids] < 2
    if alone.all():
        raise FitboilError(
            "$leave_out needs a fluid with two pressures or more, and these data have none.",
            message("Use $leave_out.", leave_out="flux"),
            leave_out="pressure",
        )
    return _scored_but(alone, units, "pressure")


def _surfaces(campaign: Campaign, codes: Array | None) -> Array:
    """Return a code for each surface, which is left out in all its fluids at once."""
    surfaces = campaign.surfaces.codes if codes is None else codes
    if not surfaces.any():
        raise FitboilError(
            "$leave_out needs two surfaces or more, and these data have one.",
            message(
                "Say which column names them with $roles, or use $leave_out.", roles="COLUMN=surface", leave_out="flux"
            ),
            leave_out="surface",
        )
    fluids = campaign.codes(campaign.fluid_columns)
    pairs = np.unique(crossed([fluids, surfaces], len(fluids)), return_index=True)[1]
    # A surface that is some fluid's only one cannot be left out: nothing could predict that fluid.
    alone = np.isin(surfaces, surfaces[np.bincount(fluids[pairs])[fluids] < 2])
    if alone.all():
        raise FitboilError(
            "$leave_out needs a fluid with two surfaces or more, and these data have none.",
            message("Use $leave_out.", leave_out="flux"),
            leave_out="surface",
        )
    return _scored_but(alone, surfaces, "surface")


def _scored_but(alone: Array, units: Array, what: str) -> Array:
    if alone.any():
        assume(f"{counted(int(alone.sum()), 'point')} are fitted but not scored, since a fluid has only their {what}.")
    return np.where(alone, ALWAYS_FITTED, units)
