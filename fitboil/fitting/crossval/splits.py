"""Which rows each refit of a comparison leaves out: points, runs, or what `--leave-out` names."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.notices import assume
from fitboil.core.options import CompareOptions
from fitboil.core.quantities import STATE
from fitboil.data.derived.properties import supply_quietly
from fitboil.data.header_words import role_of, surface_word
from fitboil.data.labels import Labels, crossed, levels
from fitboil.data.table import Table
from fitboil.experiment.structure import Campaign

MOST_FOLDS, POINT_FOLDS = 50, 10
ALWAYS_FITTED = -1  # the fold of rows that are never left out, and so are not scored


def folds_of(campaign: Campaign, options: CompareOptions) -> Array:
    """Each row's fold. Without --leave-out a run is never split, since its points share their errors."""
    if options.leave_out == "flux":
        return _flux_thirds(campaign)
    if options.leave_out:
        units = _within_fluids(campaign, options.leave_out)
        return np.where(units == ALWAYS_FITTED, ALWAYS_FITTED, _dealt(units, MOST_FOLDS, options.seed))
    runs = campaign.run_codes
    if runs is None:
        return _dealt(np.arange(len(campaign.table)), POINT_FOLDS, options.seed)
    return _dealt(runs, MOST_FOLDS, options.seed)


def _dealt(units: Array, most: int, seed: int) -> Array:
    return np.random.default_rng(seed).permutation(units.max() + 1)[units] % most


def _flux_thirds(campaign: Campaign) -> Array:
    """The lowest third of every curve's fluxes is one fold, and the highest third another."""
    if "q" not in campaign.table.values:
        raise FitboilError("--leave-out flux needs boiling curves.", "Leave out a pressure or a surface instead.")
    folds, fluxes = np.full(len(campaign.table), ALWAYS_FITTED), campaign.table.values["q"]
    for _, rows in campaign.curves.groups():
        ordered, third = np.sort(fluxes[rows]), len(rows) // 3
        folds[rows[fluxes[rows] < ordered[third]]] = 0
        folds[rows[fluxes[rows] > ordered[-1 - third]]] = 1
    if (folds == ALWAYS_FITTED).all():
        raise FitboilError(
            "--leave-out flux needs a curve with three fluxes or more.", "Add points, or do without --leave-out."
        )
    return folds


def _within_fluids(campaign: Campaign, what: str) -> Array:
    """A code for each pressure, or surface, of each fluid. A fluid's only one is kept: nothing could predict it."""
    table = campaign.table
    fluids = table.labels["fluid"].codes + 1 if "fluid" in table.labels else np.zeros(len(table), dtype=int)
    units = crossed([fluids, _pressures(campaign, fluids) if what == "pressure" else _surfaces(campaign)], len(table))
    alone = np.bincount(fluids[np.unique(units, return_index=True)[1]])[fluids] < 2
    if alone.all():
        raise FitboilError(
            f"--leave-out {what} needs a fluid with two {what}s or more, and these data have none.",
            "Use --leave-out flux" + (", or add a column named surface." if what == "surface" else "."),
        )
    if alone.any():
        assume(f"{counted(int(alone.sum()), 'point')} of a fluid with only one {what} are fitted, but not scored.")
    return np.where(alone, ALWAYS_FITTED, units)


def _pressures(campaign: Campaign, fluids: Array) -> Array:
    table = supply_quietly(campaign.table, ["p"]) or campaign.table
    codes = np.zeros(len(table), dtype=int)
    for name in [name for name in STATE if name in table.values][:1]:
        for fluid in np.unique(fluids):
            codes[fluids == fluid] = levels(name, table.values[name][fluids == fluid])
    return codes


def _is_kind(table: Table, name: str) -> bool:
    return name in table.labels and surface_word(name) != "specimen"


def _surfaces(campaign: Campaign) -> Array:
    """Where no column tells surfaces apart, files and sheets do. They also do where each has settings of its own."""
    table = campaign.table
    files = Labels.of(np.array([part.file for part in table.parts], dtype=object))
    by_file = "sheet" in campaign.run_columns and len(files.names) > 1  # --runs says that the sheets are repeats
    parts = files.codes[table.part_codes] if by_file else table.part_codes
    specimens = [name for name in campaign.specimen_columns if name in campaign.run_columns]
    repeats = [name for name in specimens if _are_repeats(campaign, name, parts)]
    columns = [name for name in campaign.surface_columns_but(repeats) if name != "fluid"]
    named = [name for name, own in table.labels.items() if role_of(name) == "surface" and len(own.names) > 1]
    named = [name for name in named if name not in repeats]
    # Another specimen of a surface, or its roughness read again, would leave the same surface in the refit.
    if kinds := [name for name in named if surface_word(name) == "surface"]:
        columns = campaign.telling([*kinds, *(name for name in (*named, "material") if _is_kind(table, name))])
    elif restarting := list(filter(campaign.restarts, campaign.specimen_columns)):
        raise FitboilError(
            f"--leave-out surface cannot tell whether the same {restarting[0]} in two files or sheets is one surface.",
            f'If it is, add --column "surface={restarting[0]}". '
            "If each file or sheet is one surface, add --column surface=sheet.",
        )
    elif named and "Ra" in columns:
        columns = [name for name in dict.fromkeys([*named, *columns]) if name != "Ra"]
    codes = campaign.parting(columns)[0]
    within_parts = len(table.parts) > 1 and crossed([codes, table.part_codes], len(table)).max() == codes.max()
    if columns and not (within_parts and set(columns) <= set(campaign.setting_columns)):
        assume(f"Surfaces are told apart by {listing(columns)}.")
        return codes
    books_of_sheets = not by_file and 1 < len(files.names) < len(table.parts)
    advice = " If the sheets of a file are one surface, add --column surface=file." * books_of_sheets
    assume(f"No column names the surfaces, so each {'file' if by_file else 'file or sheet'} is taken for one.{advice}")
    return parts


def _are_repeats(campaign: Campaign, name: str, parts: Array) -> bool:
    """Specimens that --runs names are repeats, if another column, or the part that each lies in, says of what."""
    codes = campaign.parting([name])[0]
    within_parts = 0 < parts.max() < crossed([codes, parts], len(parts)).max() == codes.max()
    return bool(within_parts or campaign.surface_columns_but([name, "fluid"]))
