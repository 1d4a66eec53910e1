"""The landmarks of each curve, and their means over the runs of each group, as entries of the result of `curves`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.boiling.classification import ClassifiedCurves, Curve
from fitboil.boiling.critical_marks import CriticalFlux
from fitboil.boiling.landmarks import hysteresis, peak_h, transition
from fitboil.boiling.regimes import NEAR_CRITICAL, POST_CRITICAL, REGIMES
from fitboil.boiling.repeats import Mean, Repeats, RunValues, StatedError, mean_over_runs, values_by_run
from fitboil.core.arrays import Array
from fitboil.core.errors import counted
from fitboil.core.notices import assume, warn
from fitboil.core.quantities import QUANTITIES
from fitboil.data.errors.sources import ErrorSource
from fitboil.data.labels import crossed
from fitboil.data.selection import setting_of
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign, groups_sharing

_FAR_ENOUGH = 0.8  # of the highest flux of any run

Entry = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups that `curves` reports, each of one surface under one condition."""

    columns: list[str]
    labels: list[str]
    settings: list[dict[str, float | str]]
    rows: list[Array]  # of each group
    group_of: Array  # each curve's group
    run_of: Array  # its run, which is the same in two groups only where runs are shared
    run_names: list[str | None]
    cycle_of: Array  # a rising curve and the falling one that goes with it have the same


def group_curves(campaign: Campaign, classified: ClassifiedCurves) -> Grouping:
    table, columns = campaign.table, campaign.pooled_columns
    groups, cycles = campaign.group_by(columns), campaign.cycles(columns)
    rows, firsts = [each for _, each in groups.groups()], np.array([curve.rows[0] for curve in classified.curves])
    settings = [{name: setting_of(table.take(each), name) for name in columns} for each in rows]
    group_of = groups.codes[firsts]
    shared = campaign.shared_runs or bool(campaign.with_role("block"))
    runs = campaign.run_codes
    if runs is None:
        runs = campaign.blocks.codes if shared else cycles.codes
    run_of = crossed([runs[firsts]] if shared else [group_of, runs[firsts]], len(firsts))
    names = [name or None for name in cycles.take(firsts).cells]
    cycle_of = crossed([group_of, cycles.codes[firsts]], len(firsts))
    return Grouping(columns, groups.names, settings, rows, group_of, run_of, names, cycle_of)


@dataclass(frozen=True, eq=False)
class Summary:
    """The entries of a campaign's curves, and of its groups. A group is given by its index in `grouping`."""

    campaign: Campaign
    classified: ClassifiedCurves
    grouping: Grouping
    sources: Sequence[ErrorSource]
    level: float
    repeats_option: str = "pooled"

    @property
    def table(self) -> Table:
        return self.campaign.table

    @cached_property
    def repeats(self) -> Repeats:
        levels = {} if self.repeats_option == "none" else self.campaign.levels
        shared = [levels[name].codes for name in ("surface", "specimen", "block") if name in levels]
        return Repeats(self.grouping.run_of[self.classified.codes], shared, pooled=self.repeats_option != "each")

    @cached_property
    def errors(self) -> list[StatedError]:
        return [
            StatedError(
                source.shifts.get("q", 0.0) / self.table.values["q"],
                source.shifts.get("h", 0.0) / self.table.values["h"],
                source.systematic,
                float(np.min(source.dof)),
                groups_sharing(self.campaign, source) if source.per else None,
            )
            for source in self.sources
        ]

    # Each curve

    @property
    def curves(self) -> list[Entry]:
        return list(self._entries.values())

    @cached_property
    def _entries(self) -> dict[Curve, Entry]:
        return {curve: self._curve_entry(index, curve) for index, curve in enumerate(self.classified.curves)}

    @cached_property
    def _peaks(self) -> dict[Curve, tuple[float, int]]:
        """The highest h of each curve that boils, and its row."""
        q, h = self.table.values["q"], self.table.values["h"]
        peaks = {curve: peak_h(q[curve.rows], h[curve.rows], curve.regimes) for curve in self.classified.curves}
        return {curve: (peak[0], int(curve.rows[peak[1]])) for curve, peak in peaks.items() if peak}

    @cached_property
    def _hystereses(self) -> dict[int, tuple[float, float] | None]:
        """The hysteresis of each cycle that has a rising and a falling curve, below the bend."""
        sweeps: dict[str, dict[int, tuple[Array, Array]]] = {"up": {}, "down": {}, "unknown": {}}
        for cycle, curve in zip(self.grouping.cycle_of.tolist(), self.classified.curves, strict=True):
            rows = curve.rows[curve.regimes < NEAR_CRITICAL]
            sweeps[curve.direction][cycle] = self.table.values["q"][rows], self.table.values["dT"][rows]
        rising, falling = sweeps["up"], sweeps["down"]
        return {cycle: hysteresis(rising[cycle], falling[cycle]) for cycle in rising if cycle in falling}

    def _curve_entry(self, index: int, curve: Curve) -> Entry:
        group, falling = int(self.grouping.group_of[index]), curve.direction == "down"
        q, dT = self.table.values["q"], self.table.values["dT"]
        change = transition(q[curve.rows], dT[curve.rows], curve.regimes, falling)
        point = change and {key: value for key, value in asdict(change).items() if key != "drop"}
        peak, gap = self._peaks.get(curve), self._hystereses.get(int(self.grouping.cycle_of[index]))
        return {
            "group": self.grouping.settings[group],
            "group_index": group,
            "run": self.grouping.run_names[index],
            "direction": curve.direction,
            "n": len(curve.rows),
            "judged": not curve.why_unjudged,
            "regimes": dict(zip(REGIMES, np.bincount(curve.regimes, minlength=len(REGIMES)).tolist(), strict=True)),
            "onset": None if falling else point,
            "cessation": point if falling else None,
            "overshoot": change.drop if change and not falling else None,
            "hysteresis": gap and gap[0],
            "hysteresis_q": gap and gap[1],
            "peak_h": peak and peak[0],
            "peak_h_q": peak and float(q[peak[1]]),
            "chf": _critical_entry(curve, q, dT),
        }

    # Each group, over its runs

    def group(self, group: int) -> Entry:
        curves, label = self.curves_of(group), self.grouping.labels[group]
        of_label = f" of {label}" if label else ""
        return {
            "group": self.grouping.settings[group],
            "label": label,
            "runs": len({self.repeats.units[curve.top] for curve in curves}),
            "n": len(self.grouping.rows[group]),
            "onset_q": self._mean_onset(curves, "q"),
            "onset_dT": self._mean_onset(curves, "dT"),
            "overshoot": self._mean_difference(curves, "overshoot"),
            "hysteresis": self._mean_difference(curves, "hysteresis"),
            "peak_h": self._mean_peak(curves, of_label),
            "chf": self._mean_critical_flux(curves, of_label),
        }

    def curves_of(self, group: int) -> list[Curve]:
        return [self.classified.curves[index] for index in np.flatnonzero(self.grouping.group_of == group)]

    def tops(self, group: int) -> list[int]:
        """Return the row of highest flux on each of a group's curves, or only on those with a crisis if any has one."""
        curves = self.curves_of(group)
        return [curve.top for curve in curves if curve.critical] or [curve.top for curve in curves]

    def _by_run(self, values: Mapping[Curve, float], biases: Mapping[StatedError, Array] | None = None) -> RunValues:
        rows = np.array([curve.top for curve in values])
        return values_by_run(np.array(list(values.values())), rows, self.repeats, biases or {})

    def _mean_onset(self, curves: list[Curve], name: str) -> Entry | None:
        """Average the onsets. The interval spans all brackets: runs with the same steps agree better than they know."""
        onsets = {curve: onset for curve in curves if (onset := self._entries[curve]["onset"])}
        if not onsets:
            return None
        ends = np.array([onset[f"{name}_bracket"] for onset in onsets.values()])
        last = self._by_run({curve: onset[name] for curve, onset in onsets.items()}).values
        following = self._by_run({curve: onset[f"next_{name}"] for curve, onset in onsets.items()}).values
        interval = float(ends.min()), float(ends.max())
        return {"value": float(last.mean()), "next": float(following.mean()), "interval": interval, "runs": len(last)}

    def _mean_difference(self, curves: list[Curve], name: str) -> Entry | None:
        """Average a difference of two superheats, in which a thermocouple's bias cancels."""
        values = {curve: self._entries[curve][name] for curve in curves if self._entries[curve][name] is not None}
        if not values:
            return None
        mean = mean_over_runs([self._by_run(values)], self.repeats)
        interval = mean.ends(self.level) if mean.has_scatter else None
        return {"value": mean.centre, "interval": interval, "runs": mean.runs}

    def _mean_peak(self, curves: list[Curve], of_label: str) -> Entry | None:
        """Average the runs that had a crisis or went about as far as any. On the others, the last h is the highest."""
        if not (boiling := [curve for curve in curves if curve in self._peaks]):
            return None
        # A falling curve seldom starts from the top, so a run's peak is the higher of its curves'.
        boiling.sort(key=lambda curve: self._peaks[curve])
        best = {self.repeats.units[self._peaks[curve][1]]: curve for curve in boiling}.values()
        q = self.table.values["q"]
        far = _FAR_ENOUGH * max(q[curve.top] for curve in best)
        peaks = [self._peaks[curve] for curve in best if q[curve.top] >= far or curve.critical]
        if short := len(best) - len(peaks):
            assume(f"The peak h{of_label} leaves out {counted(short, 'run')} that stopped at a lower flux.")
        values, rows = zip(*peaks, strict=True)
        biases = {error: error.ln_h for error in self.errors if error.systematic}
        mean = mean_over_runs([values_by_run(np.log(values), np.array(rows), self.repeats, biases)], self.repeats)
        interval = np.exp(mean.ends(self.level)).tolist() if mean.has_scatter else None
        return {"value": _geometric_mean(mean, values), "interval": interval, "runs": mean.runs}

    def critical_fluxes(self, curves: list[Curve]) -> tuple[RunValues, Array] | None:
        """Return ln of the critical flux of each run that had one, and the mean of their `_steps_around`."""
        if not (criticals := {curve: curve.critical for curve in curves if curve.critical}):
            return None
        biases = {error: error.ln_q for error in self.errors if error.systematic}
        fluxes = self._by_run({curve: np.log(critical.q) for curve, critical in criticals.items()}, biases)
        q = self.table.values["q"]
        steps = [_steps_around(critical, q[curve.rows], curve.regimes) for curve, critical in criticals.items()]
        return fluxes, np.mean(steps, axis=0)

    def _mean_critical_flux(self, curves: list[Curve], of_label: str) -> Entry:
        bound = max(self._entries[curve]["chf"]["at_least"] or 0 for curve in curves) or None
        if (critical := self.critical_fluxes(curves)) is None:
            return {"q": None, "dT": None, "interval": None, "runs": 0, "status": "not-reached", "at_least": bound}
        reached = [self._entries[curve]["chf"] for curve in curves if curve.critical]
        fluxes, superheats = [entry["q"] for entry in reached], [entry["dT"] for entry in reached if entry["dT"]]
        if bound and bound > 1.02 * max(fluxes):
            warn(
                "chf-exceeded",
                f"A curve{of_label} went up to {QUANTITIES['q'].format(bound)} without a crisis. The "
                "critical heat flux is the mean of the runs that had one, so it is too low for the surface.",
            )
        by_run, steps = critical
        mean = mean_over_runs([by_run], self.repeats)
        low, high = mean.ends(self.level) + steps * [-1, 1]
        has_interval = mean.runs > 1 or any("upper" in entry for entry in reached)  # a log brackets a single burnout
        return {
            "q": _geometric_mean(mean, fluxes),
            "dT": float(np.mean(superheats)) if superheats else None,
            "interval": np.exp([low, high]).tolist() if has_interval and high > low else None,
            "runs": mean.runs,
            "status": "marked" if all(entry["status"] == "marked" for entry in reached) else "detected",
            "at_least": None,
        }


def _critical_entry(curve: Curve, q: Array, dT: Array) -> Entry:
    if (critical := curve.critical) is None:
        highest = float(q[curve.rows[curve.regimes != POST_CRITICAL]].max(initial=0))
        return {"q": None, "dT": None, "status": "not-reached", "at_least": highest or None}
    superheat = None if critical.row is None else float(dT[critical.row])
    bracket = {"upper": critical.upper} if critical.upper else {}
    return {"q": critical.q, "dT": superheat, "status": critical.status, "at_least": None} | bracket


def _steps_around(critical: CriticalFlux, q: Array, regimes: Array) -> tuple[float, float]:
    """Return how far below and above its given flux a curve's crisis may lie, in ln q."""
    if critical.upper:
        return 0.0, np.log(critical.upper / critical.q)
    steps, beyond = np.log(q / critical.q), regimes == POST_CRITICAL
    below, later = min(-steps[(steps < -1e-9) & ~beyond], default=0.0), steps[(steps > 0) & beyond]
    if critical.status == "detected":  # it lies before the next flux
        return 0.0, min(later, default=0.0)
    if critical.row is None:  # a flux that was stated without a steady point is where the surface failed
        return below, 0.0
    return below, min(later, default=below)  # a mark may be on the step that held or on the one that failed


def _geometric_mean(mean: Mean, values: Sequence[float]) -> float:
    """Undo the logarithm of a mean. A single value is returned as it was measured, without that rounding."""
    return float(values[0] if len(values) == 1 else np.exp(mean.centre))
