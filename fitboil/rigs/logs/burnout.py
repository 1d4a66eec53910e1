"""Finding burnouts: the superheat runs away after a plateau, so the critical flux lies between two steps of heating.

In convection and nucleate boiling h does not fall as the flux rises. A superheat well above what a constant h would
give is therefore a runaway. It is a burnout unless the heater was off, it passed while the heater stayed on, it settled
at a superheat of nucleate boiling, or only one of several sensors showed it.
"""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT, GUESSED_STEP
from fitboil.core.arrays import Array
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn
from fitboil.core.quantities import QUANTITIES
from fitboil.reading.loggers.overload_codes import OVERLOADED
from fitboil.rigs.logs.steps import PlateauLog

_RISE, _FACTOR = 15.0, 1.5  # a runaway adds this many kelvins, and is this many times the superheat of a constant h
_LEAST_SUPERHEAT = 5.0  # K: under this, as in a subcooled pool, q/dT says little of the next step
_FILM = 40.0  # K: more than any step of nucleate boiling adds
_SUSTAINED = 3  # samples, unlike a spike
_POWERED = 0.1  # of the plateau's power
_SAME = 0.005  # a share by which the heating may differ within one step
_DISTINCT = 0.02  # and one by which a higher step surely differs
_LEAD = 5  # windows by which a block's runaway may lag behind its heating


@dataclass(frozen=True)
class Runaway:
    """A rise of the superheat after a plateau, which may be a burnout."""

    start: int  # its first sample, or the last one before the readings stop
    step: float = 1.0  # the heating that led to it, over the plateau's
    is_measured: bool = False  # if not, the step is only known to be at least this
    objection: str = ""  # why it may be no burnout


def burnout_fluxes(log: PlateauLog) -> tuple[dict[str, Array], list[int]]:
    """Return the columns that bracket each burnout, on the last plateau below it, and the plateaus that run away."""
    table, show = log.bound.table, QUANTITIES["q"].format
    if not {"q", "dT"} <= set(log.series):
        return {}, []
    fluxes = np.array([log.series["q"][rows].mean() for rows in log.plateaus])
    runaways = {}
    with np.errstate(all="ignore"):
        for index in np.flatnonzero(fluxes > 0).tolist():
            if runaway := _runaway_in_gap(log, index) or _unrecorded_runaway(log, index, fluxes):
                runaways[index] = runaway
    unsure = [index for index, runaway in runaways.items() if runaway.objection or not runaway.is_measured]
    stated = _stated_step(log, fluxes, unsure or list(runaways))
    remedy = message("State the flux that burnt out with $conditions.", conditions=f"{BURNOUT}=VALUE kW/m2")
    if len(unsure) > 1:
        remedy = message(f"Type the flux that burnt out into the reduced table, under {BURNOUT} on the row before.")
    uppers, guesses = np.full((2, len(fluxes)), np.nan)
    for index, runaway in runaways.items():
        place = table.place([runaway.start])
        last, upper = _bracket(log, fluxes, index, runaway)
        if index in stated:
            uppers[index] = stated[index]
            assume(f"There is a burnout from {place}, at the stated step of {show(stated[index])}.")
        elif runaway.objection or not upper > fluxes[last]:
            objection = runaway.objection or "no step of heating brackets it"
            fact = f"The superheat may run away from {place}, but {objection}, so no burnout is counted."
            warn("runaway", fact, remedy, "If nothing burnt out, add $exclude.", exclude=log.lines_after(index))
        elif runaway.is_measured:
            uppers[last] = upper
            assume(f"The superheat runs away on {place}, which is taken for a burnout at a step of {show(upper)}.")
        else:
            uppers[last] = guesses[last] = upper
            fact = (
                f"The step that burnt out on {place} is not measured, since no meter shows it settle. It is guessed to "
                f"be {show(upper)}, from the readings and the step before. The critical heat flux may be higher."
            )
            warn("burnout-step", fact, remedy)
    columns = {BURNOUT: uppers, GUESSED_STEP: guesses}
    return {key: values for key, values in columns.items() if np.isfinite(values).any()}, list(runaways)


def _stated_step(log: PlateauLog, fluxes: Array, candidates: list[int]) -> dict[int, float]:
    """Return the flux that the user gives for the step that burnt out, by the plateau that it follows."""
    table = log.bound.table
    if not any(origin.kind == "given" for origin in table.origins_of(BURNOUT)):
        return {}
    if len(candidates) == 1 and table.values[BURNOUT][0] >= fluxes[candidates[0]]:
        return {candidates[0]: float(table.values[BURNOUT][0])}
    fact = f"{BURNOUT} has no effect: it needs a log with just one runaway in doubt, after a plateau of lower flux."
    warn("ignored-option", fact, "Type it into that column of the reduced table.")
    return {}


def _bracket(log: PlateauLog, fluxes: Array, index: int, runaway: Runaway) -> tuple[int, float]:
    """Return the last plateau that could be sustained, and the flux that could not."""
    upper = fluxes[index] * runaway.step
    in_file = takewhile(log.is_followed, reversed(range(index)))
    below = next((earlier for earlier in in_file if 0 < fluxes[earlier] < 0.99 * fluxes[index]), index)
    if not runaway.is_measured:  # the step is taken to be at least as large as the one before
        return index, max(upper, fluxes[index] * (fluxes[index] / fluxes[below]))
    return (below if runaway.step == 1 else index), upper


def _runaway_in_gap(log: PlateauLog, index: int) -> Runaway | None:
    """Find the first runaway between a plateau and the next."""
    plateau, rows = log.plateaus[index], log.gap_after(index)
    level, superheat = log.series["dT"][plateau].mean(), log.series["dT"][rows]
    if level <= 0 or (np.abs(superheat) < level + _RISE).all():
        return None
    power, setting = _relative_heating(log, plateau, rows)
    limit = np.maximum(level + _RISE, _FACTOR * max(level, _LEAST_SUPERHEAT) * np.fmax.accumulate(setting))
    # A wire has no temperature with the heater off, and any at all once it has melted through.
    hot = ~(np.abs(superheat) < limit) & (setting > _POWERED) if log.is_wire else superheat > limit
    settles = log.is_followed(index) and superheat[-1] < max(2 * level, level + _FILM)
    for start, end in np.flatnonzero(np.diff(hot, prepend=False, append=False)).reshape(-1, 2):
        passes = settles if end == len(rows) else setting[start : end + _SUSTAINED].min() > 0.9
        if not passes and (runaway := _assess_runaway(log, plateau, rows, slice(start, end), power, setting)):
            return runaway
    return None


def _unrecorded_runaway(log: PlateauLog, index: int, fluxes: Array) -> Runaway | None:
    """Find a runaway that the usable samples miss: it lies among the unusable ones, or the log ends as it begins."""
    if log.is_followed(index) and fluxes[index + 1] > fluxes[index]:
        return None
    bound, plateau = log.bound, log.plateaus[index]
    level = log.series["dT"][plateau].mean()
    tail = np.append(plateau[-1], log.gap_after(index))  # the usable samples from the plateau's end
    for lost, reasons in log.unusable_after(index):
        readings = {key: lost.values[key] for key in log.channels if key in lost.values}
        superheat = bound.take(np.full(len(lost), plateau[-1])).value_of(bound.trees["dT"], readings)
        codes = [line for cells in lost.parts[0].unread.values() for line in cells if cells[line] == OVERLOADED]
        hot = (superheat > max(level + _RISE, _FACTOR * level)) | (np.isnan(superheat) & np.isin(lost.rows, codes))
        if hot.sum() >= _SUSTAINED:
            start = tail[np.searchsorted(bound.table.rows[tail], lost.rows[hot][0]) - 1]
            return Runaway(start, objection=f"after that {reasons.cells[hot.argmax()]}")
    time, heating = bound.table.values["time"], log.heating[plateau]
    latest = log.heating[tail].max() if log.power is None else log.power[tail[-1]]  # a crisis lowers the flux
    is_raised = latest > (1 + _DISTINCT) * heating.mean() + 5 * heating.std() and log.series["dT"][tail[-1]] > level
    if is_raised and not log.is_followed(index) and time[tail[-1]] - time[tail[0]] < log.rule.window:
        return Runaway(tail[-1], objection="the readings end there, just after a rise in heating")
    return None


def _assess_runaway(
    log: PlateauLog, plateau: Array, rows: Array, hot: slice, power: Array, setting: Array
) -> Runaway | None:
    """Find the step that led to the `hot` part of the rows. Return None for a spike, or if the heater was off."""
    time = log.bound.table.values["time"][rows]
    noise = np.std(_relative_heating(log, plateau, plateau)[1])
    lead = slice(np.searchsorted(time, time[hot.start] - _LEAD * log.rule.window), hot.start + _SUSTAINED)
    powered = np.flatnonzero(power[lead] > _POWERED) + lead.start
    step = _highest_level(setting[powered], noise)
    is_settled = _meters_have_settled(log, plateau, rows[powered][setting[powered] >= step - max(5 * noise, _SAME)])
    is_brief = len(rows[hot]) < _SUSTAINED
    if log.is_wire and not (power[hot] > _POWERED).any():  # the circuit is open, perhaps only as it is switched off
        is_raised = max(step, _highest_level(setting[hot], noise)) > 1
        objection = "" if is_raised else "the circuit opens with no rise in heating"
        return None if is_brief else Runaway(rows[hot.start], max(step, 1.0), is_settled and step > 1, objection)
    if log.is_wire:
        is_settled |= step == 1  # the plateau has measured that level, and meters that show the runaway are not held
    else:
        # The sensors show a rise in heating that a meter misses, though not a fall: the flux falls at a burnout.
        flux = log.series["q"][plateau]
        conducted = _highest_level(log.series["q"][rows[lead]] / flux.mean(), flux.std() / flux.mean())
        if log.power is None or (step >= 1 and conducted > (1 + _DISTINCT) * step + 3 * flux.std() / flux.mean()):
            step, is_settled = max(conducted, 1.0), False
    is_lone = _is_one_sensor_alone(log, plateau, rows[hot])
    is_cut = hot.stop == len(rows) or power[hot.stop : hot.stop + _SUSTAINED].min() < _POWERED
    if not step or (is_brief and (is_lone or not is_cut)):
        return None
    if log.is_wire:  # switching off can spoil one pair of readings, but not two
        is_brief = len(rows[hot]) == 1
    objections = {
        "the heater's thermometers do not rise together": is_lone,
        "the heating had been lowered": step < 1,
        "only for a sample or two": is_brief and max(step, power[hot].max()) < 1 + _SAME,
    }
    return Runaway(rows[hot.start], step, is_settled, next(filter(objections.get, objections), ""))


def _relative_heating(log: PlateauLog, plateau: Array, rows: Array) -> tuple[Array, Array]:
    """Return the power on these rows over the plateau's, and what that would be if the resistance had not changed."""
    power = log.heating[rows] / log.heating[plateau].mean()
    if not log.is_wire:
        return power, power
    # The supply holds the voltage, the current or the power, and that is the one which a runaway changes least.
    channels = [(log.series[key], exponent) for key, exponent in log.meters.items()]
    ratios = np.array([power, *(np.abs(values[rows] / values[plateau].mean()) ** n for values, n in channels)])
    return power, ratios[np.abs(np.log(ratios)).argmin(axis=0), np.arange(len(rows))]


def _highest_level(heating: Array, noise: float) -> float:
    """Return the highest level that the heating holds: 1 if noise cannot tell it from the plateau's, and 0 if none."""
    if not len(heating):
        return 0.0
    highest = heating[heating >= heating.max() - 5 * noise]
    level = float(np.median(highest))
    return 1.0 if abs(level - 1) < max(_SAME, 4 * noise / np.sqrt(len(highest))) else level


def _meters_have_settled(log: PlateauLog, plateau: Array, top: Array) -> bool:
    """Return whether the `top` rows measure a step. A lagging meter still rises; a held or clipped one has no noise."""
    if len(top) < _SUSTAINED:
        return False
    for meter in (np.abs(log.series[key]) for key in log.meters):
        # A wire's own runaway moves its voltage or its current.
        rises = not log.is_wire and meter[top[-1]] - meter[top[len(top) // 2]] > 5 * np.std(meter[plateau])
        if rises or (np.ptp(meter[plateau]) and not np.ptp(meter[top])):
            return False
    return True


def _is_one_sensor_alone(log: PlateauLog, plateau: Array, rows: Array) -> bool:
    """Return whether one thermometer alone makes the runaway, as when it comes loose.

    In a burnout another rises too, after a delay; or else the block evens out once its heater is cut.
    """
    if not log.sensors:
        return False
    before, during = (np.array([log.series[key][part] for key in (*log.sensors, "dT")]) for part in (plateau, rows))
    *rises, jump = during.max(axis=1) - before.mean(axis=1)
    share = 1 / 3 if np.ptp(log.bound.table.values["time"][rows]) > log.rule.window else 1 / 10
    evens_out = np.median(np.ptp(during[:-1], axis=0)) < 0.15 * np.ptp(before[:-1].mean(axis=1))
    return min(sorted(rises)[-2:]) < share * jump and not evens_out
