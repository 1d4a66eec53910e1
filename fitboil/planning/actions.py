"""What could be measured next, each as rows to add to a fit's own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import assume, collecting
from fitboil.core.quantities import PROPERTIES, QUANTITIES, STATE
from fitboil.data.derived.properties import add_properties
from fitboil.data.derived.state import state_column
from fitboil.data.labels import Labels
from fitboil.data.table import Table
from fitboil.fitting.record import Record

_WIDER, _HIGHER = 1.5, 2.0  # the factors by which each end of the flux, and the pressure, are moved


@dataclass(frozen=True)
class Action:
    kind: str
    words: str
    copied: Array  # the fitted rows that the new ones are like
    units: Array  # each fitted row's run, specimen or surface. Whatever lies within those is new in the copies
    table: Table  # the fitted rows and then the new ones, which have their conditions but not yet their results
    stretch: Array | float = 1.0  # of the new rows' range of ln q


def actions_for(record: Record) -> Iterator[Action]:
    campaign, table = record.campaign, record.table
    measured = {level.name for level in record.estimates[-1].sandwich.levels}
    named = campaign.count(campaign.with_role("surface")) > 1  # otherwise the level 'surface' is that of specimens
    surfaces = [*campaign.groups, *(campaign.surface_columns if named else ())]
    boiled_once = bool(measured & {"specimen", "surface"}) and campaign.counts["runs"] == campaign.counts["specimens"]

    def another(kind: str, noun: str, units: Labels, within: list[str]) -> Action:
        rows = _typical(units.codes, campaign.codes(within))
        if (count := len(np.unique(units.codes[rows]))) > 1:
            noun += f" of each {'surface' if count == campaign.count(surfaces) else 'kind'} ({count} in all)"
        return Action(kind, f"another {noun}", rows, units.codes, table.take(np.append(np.arange(len(table)), rows)))

    noun = "run on a new specimen" if boiled_once else "run"
    run = another("run", noun, campaign.runs, [*surfaces, *campaign.condition_columns])
    if boiled_once:
        assume("Each specimen was boiled once, so what a second run of it would gain is not known.")
    else:
        yield run
    if "specimen" in measured:
        yield another("specimen", "specimen", campaign.specimens, surfaces)
    elif "run" in measured and "surface" not in measured:
        assume("The fit does not show how specimens differ, so what another would gain is not known.")
    if "surface" in measured:
        kind = "surface" if named else "specimen"
        yield another(kind, f"{kind} like these", campaign.surfaces, [])
    yield from _at_other_conditions(record, run, another("", noun, campaign.runs, [*surfaces, *campaign.fluid_columns]))


def _at_other_conditions(record: Record, at_each_condition: Action, in_each_fluid: Action) -> Iterator[Action]:
    if record.model.is_boiling and np.ptp(record.table.values["q"][at_each_condition.copied]):
        yield _wider(at_each_condition)
    try:
        with collecting():
            higher = _at_higher_pressure(record, in_each_fluid)
        yield higher
    except FitboilError as error:
        assume(f"Another pressure is not weighed. {error.cause}")


def _typical(units: Array, within: Array) -> Array:
    """Return the rows of one unit from each group of `within`: that with the median number of points."""
    chosen, sizes = [], np.bincount(units)
    for group in range(within.max() + 1):
        members = np.unique(units[within == group])
        chosen.append((within == group) & (units == members[np.argsort(sizes[members])[len(members) // 2]]))
    return np.flatnonzero(np.any(chosen, axis=0))


def _wider(run: Action) -> Action:
    """Stretch each new run's fluxes about their middle."""
    fluxes, count = run.table.values["q"].copy(), len(run.copied)
    ln_q, runs = np.log(fluxes[-count:]), np.unique(run.units[run.copied], return_inverse=True)[1]
    low, high = np.array([np.quantile(ln_q[runs == code], [0, 1]) for code in range(runs.max() + 1)])[runs].T
    stretch, middle = 1 + 2 * np.log(_WIDER) / np.where(high > low, high - low, np.inf), (low + high) / 2
    fluxes[-count:] = np.exp(middle + stretch * (ln_q - middle))
    ends = " to ".join(QUANTITIES["q"].format(end(fluxes[-count:]), 3) for end in (np.min, np.max))
    words = f"{run.words}, over a wider range of flux, {ends}"
    return replace(run, kind="flux", words=words, table=run.table.with_values({"q": fluxes}), stretch=stretch)


def _at_higher_pressure(record: Record, run: Action) -> Action:
    """Move each new run to twice the highest pressure that its fluid was measured at."""
    table, count, state = run.table, len(run.copied), state_column(run.table)
    if state not in ("p", "p_red") or not set(STATE) & set(record.used):
        raise FitboilError("The fit uses none.")
    if set(table.entered) & set(PROPERTIES) or set(STATE) & set(record.campaign.groups):
        raise FitboilError("The fit's properties or constants are only for those that were measured.")
    fluids, pressures = record.campaign.codes(record.campaign.fluid_columns), table.values[state].copy()
    highest = np.array([pressures[:-count][fluids == fluid].max() for fluid in range(fluids.max() + 1)])
    pressures[-count:] = _HIGHER * highest[fluids[run.copied]]
    following = [name for name in (*STATE, *PROPERTIES) if name in table.values and name != state]
    moved = replace(table.without_columns(following), states=None).with_values({state: pressures})
    moved = add_properties(moved, [name for name in following if name in record.used or name in table.entered])
    shown = (
        f"{state} = {STATE[state].format(pressures[-1])}" if np.ptp(pressures[-count:]) == 0 else "twice the highest"
    )
    return replace(run, kind="pressure", words=f"{run.words}, at another pressure, {shown}", table=moved)
