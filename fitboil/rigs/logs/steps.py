"""Checking the plateaus against the log: each step of heating should have one, at one level, read by live sensors."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fitboil.core.arrays import Array, take_rows, thin
from fitboil.core.errors import listing
from fitboil.core.notices import warn
from fitboil.core.quantities import QUANTITIES
from fitboil.core.units import TEMPERATURE
from fitboil.data.labels import Labels
from fitboil.data.selection import file_prefix, line_range, lines_left_out
from fitboil.data.table import Table
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.logs.plateaus import (
    FEWEST_SAMPLES,
    USUAL_KELVINS,
    Drift,
    Rule,
    Windows,
    change_across,
    within_tolerance_or_noise,
)
from fitboil.rigs.power import electrical_inputs, electrical_power
from fitboil.spec.dimensions import is_temperature
from fitboil.spec.expression import names

_SAME_SHARE, _SAME_BATH = 0.005, 1.0  # within which two plateaus have the same setting, and the same T_sat in K
_LAG = 30.0  # s: the heating is at a step while it stays within 1% of what it was so long before
_MATERIAL = 0.025  # twice this share of q or dT is a change that matters, whatever the tolerance


@dataclass(frozen=True)
class PlateauLog:
    """A log with its plateaus."""

    bound: BoundRig  # on every sample
    series: Mapping[str, Array]  # the logged inputs that vary, and q and dT
    plateaus: list[Array]  # the samples of each
    rule: Rule

    @property
    def channels(self) -> list[str]:
        return [key for key in self.series if key in self.bound.inputs]

    @cached_property
    def meters(self) -> dict[str, int]:
        """The electrical channels, each with the exponent that makes it proportional to the power."""
        return {key: exponent for key, exponent in electrical_inputs(self.bound).items() if key in self.series}

    @cached_property
    def power(self) -> Array | None:
        return electrical_power(self.bound)

    @property
    def heating(self) -> Array:
        """A multiple of the heater's power, or else the flux."""
        return self.series["q"] if self.power is None else self.power

    @cached_property
    def sensors(self) -> list[str]:
        """The logged thermometers in the heater: those of the superheat that read above the pool at the top flux."""
        top = self.bound.take(max(self.plateaus, key=lambda rows: self.series["q"][rows[0]])[:1])
        tree, readings = top.trees["dT"], top.table.values
        logged = [key for key in names(tree) if key in self.series and is_temperature(top.inputs[key].quantity)]
        raising = [key for key in logged if top.value_of(tree, {key: readings[key] + 1}) > top.value_of(tree)]
        coolest = min((readings[key][0] for key in raising), default=np.inf)
        return [key for key in logged if readings[key][0] >= coolest]

    @property
    def is_wire(self) -> bool:
        """Whether the superheat comes from the electrical channels."""
        return self.power is not None and not self.sensors

    def is_followed(self, index: int) -> bool:
        """Return whether the same file has another plateau after this one."""
        files = self.bound.table.part_codes[[rows[0] for rows in self.plateaus[index : index + 2]]]
        return len(files) == 2 and files[0] == files[1]

    def gap_after(self, index: int) -> Array:
        """Return the samples after a plateau, up to the next or to the end of its file."""
        files, last = self.bound.table.part_codes, self.plateaus[index][-1]
        end = self.plateaus[index + 1][0] if self.is_followed(index) else np.searchsorted(files, files[last], "right")
        return np.arange(last + 1, end)

    def unusable_after(self, index: int) -> Iterator[tuple[Table, Labels]]:
        """Yield the samples in that gap that lack a reading, with the reasons."""
        table, last = self.bound.table, self.plateaus[index][-1]
        end = table.rows[self.plateaus[index + 1][0]] if self.is_followed(index) else np.inf
        for dropped in table.dropped:
            lost, file = dropped.table, table.parts[table.part_codes[last]].name
            in_file = np.array([part.name == file for part in lost.parts])[lost.part_codes]
            rows = np.flatnonzero(in_file & (lost.rows > table.rows[last]) & (lost.rows < end))
            if len(rows) and lost.values and not dropped.asked:
                yield lost.take(rows), dropped.reasons.take(rows)

    def lines_after(self, index: int) -> str:
        """Name the lines of that gap, usable or not."""
        table, last = self.bound.table, self.plateaus[index][-1]
        lines = np.concatenate([table.rows[self.gap_after(index)], *(t.rows for t, _ in self.unusable_after(index))])
        return f"{file_prefix(table, last)}{lines.min()}-{lines.max()}"


def check_steps(log: PlateauLog, drifts: Sequence[Drift], runaways: Collection[int]) -> None:
    """Warn of steps that are split, drifting, missed or clipped. `runaways` are the plateaus that one follows."""
    split = _warn_of_split_steps(log)
    worst = [max([drift, *_drifts_of_results(log, rows)]) for drift, rows in zip(drifts, log.plateaus, strict=True)]
    _warn_of_drift(log, {index: drift for index, drift in enumerate(worst) if drift[0] > 2 and index not in split})
    _warn_of_missed_steps(log, runaways)
    _warn_of_clipping(log)


def _warn_of_split_steps(log: PlateauLog) -> set[int]:
    """Warn of the plateaus that share a step of heating with a neighbour, and return them."""
    table, plateaus = log.bound.table, log.plateaus
    if not (heating := list(log.meters) or [key for key in log.series if key == "q"]):
        return set()
    others = [key for key in log.channels if log.bound.inputs[key].dimensions != TEMPERATURE]
    settings = np.array([[log.series[key][rows].mean() for key in (*heating, *others)] for rows in plateaus])
    firsts, bath = [], table.values.get("T_sat")
    for index, (earlier, later) in enumerate(pairwise(plateaus)):
        if log.is_followed(index) and np.allclose(settings[index], settings[index + 1], rtol=_SAME_SHARE, atol=0):
            is_unbroken = np.diff(table.values["time"][earlier[-1] : later[0] + 1]).max() <= log.rule.window
            if is_unbroken and (bath is None or abs(bath[earlier].mean() - bath[later].mean()) < _SAME_BATH):
                firsts.append(index)
    if split := {*firsts, *(index + 1 for index in firsts)}:
        warn(
            "split-step",
            f"The plateaus from {table.place(plateaus[index][0] for index in sorted(split))} have the same "
            f"{listing(heating)} as a neighbour, so one step of heating gives several rows.",
            "Look at the plot 'log'. If the rig had not settled, drop the earlier one with $exclude.",
            "If it swings, average the whole step with $plateau.",
            exclude=line_range(table, plateaus[firsts[0]]),
            plateau=line_range(table, np.concatenate(plateaus[firsts[0] : firsts[0] + 2])),
        )
    return split


def _drifts_of_results(log: PlateauLog, rows: Array) -> Iterator[Drift]:
    """Yield the drifts of q and dT against a share of their values, so that a loose tolerance hides no change."""
    for key, least in (("q", 0.0), ("dT", USUAL_KELVINS)):
        if key in log.series:
            change, noise, level = change_across(take_rows(log.series[key], rows))
            allowed = max(least, max(_MATERIAL, log.rule.share) * level, noise)
            yield change / (allowed or np.inf), f"{key} changes by {QUANTITIES[key].format(change, 2)}"


def _warn_of_drift(log: PlateauLog, drifting: Mapping[int, Drift]) -> None:
    if not drifting:
        return
    table, worst = log.bound.table, max(drifting, key=drifting.__getitem__)
    place = table.place(log.plateaus[index][0] for index in drifting)
    fact = f"The plateau from {place} is not level: {drifting[worst][1]}."
    if len(drifting) > 1:
        fact = f"The plateaus from {place} are not level: {drifting[worst][1]} in the worst."
    remedy = "Look at the plot 'log'. Keep only the lines that had settled, as in $plateau, or tighten $tolerance."
    # The end has usually settled, but not if the heating changed there.
    rows = log.plateaus[worst]
    size = max(len(rows) // 3, FEWEST_SAMPLES)
    ends = rows[-size:], rows[:size]
    settled = next((end for end in ends if all(ratio <= 2 for ratio, _ in _drifts_of_results(log, end))), ends[0])
    warn("drift", fact, remedy, plateau=line_range(table, settled), tolerance=True)


def _warn_of_missed_steps(log: PlateauLog, runaways: Collection[int]) -> None:
    """Warn where the heating holds still and yet nothing is averaged, unless it burnt out or the user left it out."""
    if log.power is None and "q" not in log.series:
        return
    table, missed = log.bound.table, []
    explained = np.zeros(len(table), dtype=bool)
    for rows in (*log.plateaus, *map(log.gap_after, runaways)):
        explained[rows] = True
    least = 0.02 * max(log.heating[rows].mean() for rows in log.plateaus)  # under this, the heater may be off
    for code in np.unique(table.part_codes[explained]):
        start, end = np.searchsorted(table.part_codes, [code, code + 1])
        left_out = lines_left_out(table, code)
        for first, last in _heating_steps(table.values["time"][start:end], log.heating[start:end], least) + start:
            is_left_out = ((left_out >= table.rows[first] - 1) & (left_out <= table.rows[last] + 1)).any()
            if not (is_left_out or explained[first : last + 1].any()):
                missed.append(np.arange(first, last + 1))
    if missed:
        warn(
            "missed-step",
            f"The heating from {table.place(rows[0] for rows in missed)} has no steady state, being too brief or not "
            "yet settled, so the curve lacks that step.",
            "Look at the plot 'log'. If it had settled by its end, state those lines, as in $plateau.",
            "If not, $exclude confirms that it is left out.",
            plateau=line_range(table, missed[0][-max(len(missed[0]) // 4, FEWEST_SAMPLES) :]),
            exclude=[line_range(table, rows) for rows in missed],
        )


def _heating_steps(time: Array, heating: Array, least: float) -> Array:
    """Return the first and last sample of each stretch in which the heating holds still, above the `least`."""
    interval = np.ptp(time) / len(time)
    lag, stride = max(_LAG, 3 * interval), max(int(1.9 / interval), 1)
    starts = np.arange(0, len(time) - stride + 1, stride)  # a fast log is averaged over up to 2 s
    levels = np.nan_to_num(heating[: len(starts) * stride].reshape(-1, stride).mean(axis=1))
    windows = Windows(time[starts], lag)
    still = within_tolerance_or_noise(levels, windows, 0.01 * np.abs(levels)).still
    rows = np.flatnonzero(still & windows.covered & (levels > least))
    steps = []
    for step in np.split(rows, np.flatnonzero(np.diff(windows.time[rows]) > 0.7 * lag) + 1):
        if len(step) >= FEWEST_SAMPLES and np.ptp(windows.time[step]) >= lag:
            early, _, late = (levels[third].mean() for third in np.array_split(step, 3))
            if late > 0.9 * early:  # unlike the flux of a block that is cooling down
                steps.append(starts[[windows.first[step[0]], step[-1]]])
    return np.array(steps, dtype=int).reshape(-1, 2)


def _warn_of_clipping(log: PlateauLog) -> None:
    """Warn of a channel that is noisy on other plateaus, and exactly flat at its highest or lowest value on some."""
    table, thinned = log.bound.table, [rows[thin(len(rows), 100)] for rows in log.plateaus]
    for key in log.channels:
        values = log.series[key]
        samples = [values[rows] for rows in thinned]
        flat = {index: part[-1] for index, part in enumerate(samples) if np.mean(part == part[-1]) >= 0.9}
        if not 0 < len(flat) < len(samples):
            continue
        changes = [np.diff(part) for index, part in enumerate(samples) if index not in flat]
        is_noisy = np.median([np.mean(change[1:] * change[:-1] < 0) for change in changes]) > 0.3  # 2/3 if white
        if is_noisy and (clipped := [log.plateaus[i] for i in flat if flat[i] in (values.min(), values.max())]):
            warn(
                "clipped",
                f"{key} is exactly flat at {log.bound.inputs[key].quantity.format(values[clipped[0][-1]], 6)}, the "
                f"end of its range in the log, from {table.place(rows[0] for rows in clipped)}, though it is noisy "
                "elsewhere. It is probably at the logger's limit, and the results there are then wrong.",
                "Leave them out with $exclude.",
                exclude=[line_range(table, rows) for rows in clipped],
            )
