"""Burnouts: the superheat runs away after a plateau, so that the critical flux lies between two steps of heating.

In convection and nucleate boiling h does not fall as the flux rises. A superheat well above what a constant h would
give is therefore a runaway. It is a burnout unless the heater was off, it passed while the heater stayed on, it settled
at a superheat of nucleate boiling, or only one of several sensors showed it.
"""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import assume, warn
from fitboil.core.quantities import QUANTITIES
from fitboil.data.selection import line_range
from fitboil.rigs.logs.steps import Record
from fitboil.rigs.power import electrical_inputs

_RISE, _FACTOR = 15.0, 1.5  # a runaway adds this many kelvins, and is this many times the superheat of a constant h
_LEAST_SUPERHEAT = 5.0  # K: under this, as in a subcooled pool, q/dT says little of the next step
_FILM = 40.0  # K: more than any step of nucleate boiling adds
_SUSTAINED = 3  # samples, unlike a spike
_POWERED = 0.1  # of the plateau's power
_SAME = 0.005  # a share by which the heating may differ within one step
_LEAD = 5  # windows by which a block's runaway may lag behind its heating


@dataclass(frozen=True)
class Runaway:
    start: int  # its first sample
    step: float  # the heating that led to it, over the plateau's; 1 if that was not raised
    step_is_logged: bool  # if not, the step is only known to be at least this
    doubt: str  # why it may be no burnout


def burnout_fluxes(record: Record) -> tuple[Array, list[int]]:
    """Return the flux that burnt out, on the last plateau below it, and the plateaus that end in a runaway."""
    table, plateaus = record.bound.table, record.plateaus
    uppers = np.full(len(plateaus), np.nan)
    if not {"q", "dT"} <= set(record.series):
        return uppers, []
    fluxes = np.array([record.series["q"][rows].mean() for rows in plateaus])
    with np.errstate(all="ignore"):
        runaways = {i: runaway for i in np.flatnonzero(fluxes > 0).tolist() if (runaway := _after(record, i))}
    for index, runaway in runaways.items():
        fact, below = f"The superheat runs away on {table.place([runaway.start])}", _step_below(record, fluxes, index)
        last, upper, basis = index, fluxes[index] * runaway.step, ""
        if not runaway.step_is_logged and below is not None:
            upper = max(upper, fluxes[index] ** 2 / fluxes[below])
            basis = " The power of that step is not logged, so it is taken to be at least as large as the step before."
        elif runaway.step == 1 and below is not None:  # the plateau's own flux could not be sustained
            last = below
        if doubt := runaway.doubt or ("" if upper > fluxes[last] else "no step of heating brackets it"):
            remedy = "If it was one, write CHF beside the plateau before it in the reduced table. If not, add $exclude."
            lines = line_range(table, record.gap_after(index))
            warn("runaway", f"{fact}, but {doubt}, so it is not counted as a burnout.", remedy, exclude=lines)
            continue
        uppers[last] = upper
        assume(f"{fact}, which is taken for a burnout at a step of {QUANTITIES['q'].format(upper)}.{basis}")
    return uppers, list(runaways)


def _step_below(record: Record, fluxes: Array, index: int) -> int | None:
    """Return the plateau from which the flux last rose to this one's, in the same file."""
    in_file = takewhile(record.is_followed, reversed(range(index)))
    return next((earlier for earlier in in_file if 0 < fluxes[earlier] < 0.99 * fluxes[index]), None)


def _after(record: Record, index: int) -> Runaway | None:
    """Find the first runaway between a plateau and the next."""
    plateau, rows = record.plateaus[index], record.gap_after(index)
    level, superheat = record.series["dT"][plateau].mean(), record.series["dT"][rows]
    if level <= 0 or (np.abs(superheat) < level + _RISE).all():
        return None
    power, setting = _heating(record, plateau, rows)
    limit = np.maximum(level + _RISE, _FACTOR * max(level, _LEAST_SUPERHEAT) * np.fmax.accumulate(setting))
    # A wire has no temperature with the heater off, and any at all once it has melted through.
    hot = ~(np.abs(superheat) < limit) & (setting > _POWERED) if record.is_wire else superheat > limit
    settles = record.is_followed(index) and superheat[-1] < max(2 * level, level + _FILM)
    for start, end in np.flatnonzero(np.diff(hot, prepend=False, append=False)).reshape(-1, 2):
        passes = settles if end == len(rows) else setting[start : end + _SUSTAINED].min() > 0.9
        if not passes and (runaway := _judged(record, plateau, rows, slice(start, end), power, setting)):
            return runaway
    return None


def _judged(record: Record, plateau: Array, rows: Array, hot: slice, power: Array, setting: Array) -> Runaway | None:
    """Find the step that led to the `hot` part of the rows. Return None for a spike, or if the heater was off."""
    time, noise = record.bound.table.values["time"][rows], np.std(_heating(record, plateau, plateau)[1])
    lead = slice(np.searchsorted(time, time[hot.start] - _LEAD * record.window), hot.start + _SUSTAINED)
    step, is_brief = _highest_level(setting[lead][power[lead] > _POWERED], noise), len(rows[hot]) < _SUSTAINED
    if record.is_wire and not (power[hot] > _POWERED).any():  # the circuit is open, perhaps only as it is switched off
        doubt = (
            "" if max(step, _highest_level(setting[hot], noise)) > 1 else "the circuit opens with no rise in heating"
        )
        return None if is_brief else Runaway(rows[hot.start], max(step, 1.0), step > 1, doubt)
    if record.power is None:  # the flux falls at a burnout, so it cannot show that the heating was lowered
        step = max(step, 1.0)
    is_lone = _lone_sensor(record, plateau, rows[hot])
    is_cut = hot.stop == len(rows) or power[hot.stop : hot.stop + _SUSTAINED].min() < _POWERED
    if not step or (is_brief and (is_lone or not is_cut)):
        return None
    doubts = {
        "the heater's thermometers do not rise together": is_lone,
        "the heating had been lowered": step < 1,
        "only for a sample or two": is_brief and max(step, power[hot].max()) < 1 + _SAME,
    }
    return Runaway(rows[hot.start], step, record.power is not None, next(filter(doubts.get, doubts), ""))


def _heating(record: Record, plateau: Array, rows: Array) -> tuple[Array, Array]:
    """Return the power on these rows over the plateau's, and what that would be if the resistance had not changed."""
    power = record.heating[rows] / record.heating[plateau].mean()
    if not record.is_wire:
        return power, power
    # The supply holds the voltage, the current or the power, and that is the one which a runaway changes least.
    channels = [(record.series[key], n) for key, n in electrical_inputs(record.bound).items() if key in record.series]
    ratios = np.array([power, *(np.abs(values[rows] / values[plateau].mean()) ** n for values, n in channels)])
    return power, ratios[np.abs(np.log(ratios)).argmin(axis=0), np.arange(len(rows))]


def _highest_level(heating: Array, noise: float) -> float:
    """Return the highest level that the heating holds: 1 if noise cannot tell it from the plateau's, and 0 if none."""
    if not len(heating):
        return 0.0
    highest = heating[heating >= heating.max() - 5 * noise]
    level = float(np.median(highest))
    return 1.0 if abs(level - 1) < max(_SAME, 4 * noise / np.sqrt(len(highest))) else level


def _lone_sensor(record: Record, plateau: Array, rows: Array) -> bool:
    """Return whether one thermometer alone makes the runaway, as when it comes loose.

    In a burnout another rises too, after a delay; or else the block evens out once its heater is cut.
    """
    if not record.sensors:
        return False
    before, during = (
        np.array([record.series[key][part] for key in (*record.sensors, "dT")]) for part in (plateau, rows)
    )
    *rises, jump = during.max(axis=1) - before.mean(axis=1)
    share = 1 / 3 if np.ptp(record.bound.table.values["time"][rows]) > record.window else 1 / 10
    evens_out = np.median(np.ptp(during[:-1], axis=0)) < 0.15 * np.ptp(before[:-1].mean(axis=1))
    return min(sorted(rises)[-2:]) < share * jump and not evens_out
