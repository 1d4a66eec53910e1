"""Plateaus against the rest of the log: each step of heating should have one, at one level, read by live sensors."""

from collections.abc import Collection, Iterator, Mapping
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
    window: float

    @property
    def channels(self) -> list[str]:
        return [key for key in self.series if key in self.bound.inputs]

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
        values, top = self.bound.table.values, max(self.plateaus, key=lambda rows: self.series["q"][rows[0]])
        tree, inputs = self.bound.trees["dT"], self.bound.inputs
        logged = [key for key in names(tree) if key in self.series and is_temperature(inputs[key].quantity)]
        sample = self.bound.take(top[:1])
        raising = [
            key for key in logged if sample.value_of(tree, {key: values[key][top[0]] + 1}) > sample.value_of(tree)
        ]
        coolest = min((values[key][top[0]] for key in raising), default=np.inf)
        return [key for key in logged if values[key][top[0]] >= coolest]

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


def warn_of_split_steps(record: PlateauLog) -> set[int]:
    """Warn of the plateaus that share a step of heating with a neighbour, and return them."""
    bound, series, plateaus, table = record.bound, record.series, record.plateaus, record.bound.table
    meters = [key for key in record.channels if key in electrical_inputs(bound)]
    heating = meters or [key for key in series if key == "q"]
    others = [key for key in record.channels if bound.inputs[key].quantity.bare.dimensions != TEMPERATURE]
    settings = np.array([[series[key][rows].mean() for key in (*heating, *others)] for rows in plateaus])
    time, bath = table.values["time"], table.values.get("T_sat")
    firsts = [
        index
        for index, (earlier, later) in enumerate(pairwise(plateaus))
        if heating and record.is_followed(index)
        and np.allclose(settings[index], settings[index + 1], rtol=_SAME_SHARE, atol=0)
        and np.diff(time[earlier[-1] : later[0] + 1]).max() <= record.window
        and (bath is None or abs(bath[earlier].mean() - bath[later].mean()) < _SAME_BATH)
    ]  # fmt: skip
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


def _drifts_of_results(rows: Array, series: Mapping[str, Array], rule: Rule) -> Iterator[tuple[float, str]]:
    """Yield the same for q and dT, against a share of their values, so that a loose tolerance hides no change."""
    for key, least in (("q", 0.0), ("dT", USUAL_KELVINS)):
        if key in series:
            change, noise, level = change_across(take_rows(series[key], rows))
            words = f"{key} changes by {QUANTITIES[key].format(change, 2)}"
            yield change / (max(least, max(_MATERIAL, rule.share) * level, noise) or np.inf), words


def warn_of_drift(record: PlateauLog, rule: Rule, drifts: Mapping[int, tuple[float, str]]) -> None:
    if drifting := [index for index, (ratio, _) in drifts.items() if ratio > 2]:
        table, worst = record.bound.table, max(drifting, key=lambda index: drifts[index])
        place, rows = table.place(record.plateaus[index][0] for index in drifting), record.plateaus[worst]
        fact = f"The plateau from {place} is not level: {drifts[worst][1]}."
        if len(drifting) > 1:
            fact = f"The plateaus from {place} are not level: {drifts[worst][1]} in the worst."
        remedy = "Look at the plot 'log'. Keep only the lines that had settled, as in $plateau, or tighten $tolerance."
        # The end has usually settled, but not if the heating changed there.
        size = max(len(rows) // 3, FEWEST_SAMPLES)
        parts = [rows[-size:], rows[:size]]
        settled = next(
            (part for part in parts if all(r <= 2 for r, _ in _drifts_of_results(part, record.series, rule))), parts[0]
        )
        warn("drift", fact, remedy, plateau=line_range(table, settled), tolerance=True)


def warn_of_trimmed_plateaus(means: Table) -> None:
    """Warn if only a plateau's first line is excluded, which is how messages name it."""
    left_out = [set(lines_left_out(means, code).tolist()) for code in range(len(means.parts))]
    for index, (code, line) in enumerate(zip(means.part_codes, means.rows.tolist(), strict=True)):
        if line - 1 in left_out[code] and line - 2 not in left_out[code]:
            fact = f"$exclude leaves out samples, so the plateau from {means.place([index])} remains."
            remedy = f"To leave it out, give the range {line - 1}-{means.values['last_row'][index]:.0f}."
            warn("ignored-option", fact, remedy, exclude=True)


def warn_of_missed_steps(record: PlateauLog, runaways: Collection[int]) -> None:
    """Warn where the heating holds still and yet nothing is averaged, unless it burnt out or the user left it out."""
    if record.power is None and "q" not in record.series:
        return
    table, missed = record.bound.table, []
    explained = np.zeros(len(table), dtype=bool)
    for rows in (*record.plateaus, *map(record.gap_after, runaways)):
        explained[rows] = True
    least = 0.02 * max(record.heating[rows].mean() for rows in record.plateaus)  # under this, the heater may be off
    for code in np.unique(table.part_codes[explained]):
        start, end = np.searchsorted(table.part_codes, [code, code + 1])
        left_out = lines_left_out(table, code)
        for first, last in _heating_steps(table.values["time"][start:end], record.heating[start:end], least) + start:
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
    windows = Windows.of(time[starts], lag)
    still = within_tolerance_or_noise(levels, windows, 0.01 * np.abs(levels)).still
    rows = np.flatnonzero(still & windows.covered & (levels > least))
    steps = []
    for step in np.split(rows, np.flatnonzero(np.diff(windows.time[rows]) > 0.7 * lag) + 1):
        if len(step) >= FEWEST_SAMPLES and np.ptp(windows.time[step]) >= lag:
            early, _, late = (levels[third].mean() for third in np.array_split(step, 3))
            if late > 0.9 * early:  # unlike the flux of a block that is cooling down
                steps.append(starts[[windows.first[step[0]], step[-1]]])
    return np.array(steps, dtype=int).reshape(-1, 2)


def warn_of_clipping(record: PlateauLog) -> None:
    """Warn of a channel that is noisy on other plateaus, and exactly flat at its highest or lowest value on some."""
    table, thinned = record.bound.table, [rows[thin(len(rows), 100)] for rows in record.plateaus]
    for key in record.channels:
        values = record.series[key]
        samples = [values[rows] for rows in thinned]
        flat = {index: part[-1] for index, part in enumerate(samples) if np.mean(part == part[-1]) >= 0.9}
        if not 0 < len(flat) < len(samples):
            continue
        changes = [np.diff(part) for index, part in enumerate(samples) if index not in flat]
        is_noisy = np.median([np.mean(change[1:] * change[:-1] < 0) for change in changes]) > 0.3  # 2/3 if white
        if is_noisy and (clipped := [record.plateaus[i] for i in flat if flat[i] in (values.min(), values.max())]):
            warn(
                "clipped",
                f"{key} is exactly flat at {record.bound.inputs[key].quantity.format(values[clipped[0][-1]], 6)}, the "
                f"end of its range in the log, from {table.place(rows[0] for rows in clipped)}, though it is noisy "
                "elsewhere. It is probably at the logger's limit, and the results there are then wrong.",
                "Leave them out with $exclude.",
                exclude=[line_range(table, rows) for rows in clipped],
            )
