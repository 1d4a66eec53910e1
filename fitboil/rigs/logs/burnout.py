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
    fluxes, show = np.array([record.series["q"][rows].mean() for rows in plateaus]), QUANTITIES["q"].format
    with np.errstate(all="ignore"):
        runaways = {int(index): runaway for index in np.flatnonzero(fluxes > 0) if (runaway := _after(record, index))}
    for index, runaway in runaways.items():
        fact, below = f"The superheat runs away on {table.place([runaway.start])}", _step_below(record, fluxes, index)
        last, upper, basis = index, fluxes[index] * runaway.step, ""
        if not runaway.step_is_logged and below is not None:
            upper = max(upper, fluxes[index] ** 2 / fluxes[below])
            basis = " The power of that step is not logged, so it is taken to be at least as large as the step before."
        elif runaway.step == 1 and below is not None:  # the plateau's own flux could not be sustained
            last = below
        if doubt := runaway.doubt or ("" if upper > fluxes[last] else "no step of heating brackets it"):
            remedy = "If it was one, write CHF beside that plateau in the reduced table. If not, add $exclude."
            lines = line_range(table, record.gap_after(index))
            warn("runaway", f"{fact}, but {doubt}, so it is not counted as a burnout.", remedy, exclude=lines)
            continue
        uppers[last] = upper
        assume(
            f"{fact}, which is a burnout. The critical heat flux lies between {show(fluxes[last])}, on the plateau "
            f"from {table.place(plateaus[last][:1])}, and {show(upper)}, on the step that burnt out.{basis}"
        )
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
    (power, setting), noise = _heating(record, plateau, rows), np.std(_heating(record, plateau, plateau)[1])
    limit = np.maximum(level + _RISE, _FACTOR * max(level, _LEAST_SUPERHEAT) * np.fmax.accumulate(setting))
    # A wire has no temperature with the heater off, and any at all once it has melted through.
    hot = ~(np.abs(superheat) < limit) & (setting > _POWERED) if record.is_wire else superheat > limit
    settles = record.is_followed(index) and superheat[-1] < max(2 * level, level + _FILM)
    time, powered = record.bound.table.values["time"][rows], power > _POWERED
    for start, end in np.flatnonzero(np.diff(hot, prepend=False, append=False)).reshape(-1, 2):
        if settles if end == len(rows) else setting[start : end + _SUSTAINED].min() > 0.9:
            continue
        lead = slice(np.searchsorted(time, time[start] - _LEAD * record.window), start + _SUSTAINED)
        step, is_brief = _highest_level(setting[lead][powered[lead]], noise), end - start < _SUSTAINED
        if record.is_wire and not powered[start:end].any():  # the circuit is open, perhaps only as it is switched off
            if is_brief:
                continue
            is_raised = max(step, _highest_level(setting[start:end], noise)) > 1
            doubt = "" if is_raised else "the circuit opens with no rise in heating"
            return Runaway(rows[start], max(step, 1.0), step > 1, doubt)
        doubt = _lone_sensor(record, plateau, rows[start:end])
        is_cut = end == len(rows) or not powered[end : end + _SUSTAINED].all()
        if not step or (is_brief and (doubt or not is_cut)):  # the heater was off, or this is a spike
            continue
        if step < 1 or (is_brief and max(step, power[start:end].max()) < 1 + _SAME):
            doubt = "the heating had been lowered" if step < 1 else "only for a sample or two"
        return Runaway(rows[start], step, record.power is not None, doubt)
    return None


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


def _lone_sensor(record: Record, plateau: Array, rows: Array) -> str:
    """Say so if one thermometer alone makes the runaway, as when it comes loose. A deep one takes a while to follow."""
    *rises, jump = (
        record.series[key][rows].max() - record.series[key][plateau].mean() for key in (*record.sensors, "dT")
    )
    share = 1 / 3 if np.ptp(record.bound.table.values["time"][rows]) > record.window else 1 / 10
    agree = not rises or min(sorted(rises)[-2:]) > share * jump
    return "" if agree else "the heater's thermometers do not rise together"
