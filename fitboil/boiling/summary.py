"""A surveyed campaign as the entries of the result: each curve, and each group of runs."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fitboil.boiling.classification import ClassifiedCurves, Curve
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
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.shared_errors import groups_sharing

_FAR_ENOUGH = 0.8  # of the highest flux of any run

Entry = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Grouping:
    columns: list[str]
    labels: list[str]
    settings: list[dict[str, float | str]]
    rows: list[Array]  # of each group
    group_of: Array  # each curve's group
    run_of: Array  # its run, which is the same in two groups only where runs are shared
    run_names: list[str | None]
    cycle_of: Array  # a rising curve and the falling one that goes with it have the same


def group_curves(campaign: Campaign, survey: ClassifiedCurves) -> Grouping:
    table, columns = campaign.table, campaign.pooled_columns
    groups = campaign.group_by(columns)
    rows, firsts = [each for _, each in groups.groups()], np.array([curve.rows[0] for curve in survey.curves])
    settings = [{name: setting_of(table.take(each), name) for name in columns} for each in rows]
    group_of = groups.codes[firsts]
    cycles = campaign.cycles(columns)
    shared = campaign.shared_runs or bool(campaign.with_role("block"))
    runs = campaign.run_codes
    if runs is None:
        runs = campaign.blocks.codes if shared else cycles.codes
    run_of = crossed([np.zeros_like(group_of) if shared else group_of, runs[firsts]], len(firsts))
    names = [name or None for name in cycles.take(firsts).cells]
    cycle_of = crossed([group_of, cycles.codes[firsts]], len(firsts))
    return Grouping(columns, groups.names, settings, rows, group_of, run_of, names, cycle_of)


class Step(NamedTuple):
    """How far below and above the flux that is given the crisis may lie, in ln q."""

    below: float
    above: float


@dataclass(frozen=True, eq=False)
class Summary:
    campaign: Campaign
    survey: ClassifiedCurves
    grouping: Grouping
    sources: Sequence[ErrorSource]
    level: float
    repeating: str = "pooled"  # the option `repeats`

    @property
    def table(self) -> Table:
        return self.campaign.table

    @cached_property
    def repeats(self) -> Repeats:
        levels = {} if self.repeating == "none" else self.campaign.levels
        shared = [levels[name].codes for name in ("surface", "specimen", "block") if name in levels]
        return Repeats(self.grouping.run_of[self.survey.codes], shared, pooled=self.repeating != "each")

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

    def _along(self, curve: Curve, *names: str) -> list[Array]:
        return [self.table.values[name][curve.rows] for name in names]

    # Each curve

    @cached_property
    def curves(self) -> list[Entry]:
        return [self._curve(index, curve) for index, curve in enumerate(self.survey.curves)]

    @cached_property
    def _peaks(self) -> list[tuple[float, int] | None]:
        """Each curve's highest h, and its row."""
        q, h = self.table.values["q"], self.table.values["h"]
        peaks = [(curve, peak_h(q[curve.rows], h[curve.rows], curve.regimes)) for curve in self.survey.curves]
        return [peak and (peak[0], int(curve.rows[peak[1]])) for curve, peak in peaks]

    @cached_property
    def _gaps(self) -> dict[int, tuple[float, float] | None]:
        """The hysteresis of each cycle that has a rising and a falling curve, below the bend."""
        halves: dict[int, dict[str, tuple[Array, Array]]] = {}
        for cycle, curve in zip(self.grouping.cycle_of.tolist(), self.survey.curves, strict=True):
            q, dT = (values[curve.regimes < NEAR_CRITICAL] for values in self._along(curve, "q", "dT"))
            halves.setdefault(cycle, {})[curve.direction] = q, dT
        return {
            cycle: hysteresis(pair["up"], pair["down"]) for cycle, pair in halves.items() if {"up", "down"} <= {*pair}
        }

    def _curve(self, index: int, curve: Curve) -> Entry:
        group, falling = int(self.grouping.group_of[index]), curve.direction == "down"
        q, dT = self._along(curve, "q", "dT")
        change, peak = transition(q, dT, curve.regimes, falling), self._peaks[index]
        point = change and {key: value for key, value in asdict(change).items() if key != "drop"}
        gap = self._gaps.get(int(self.grouping.cycle_of[index]))
        return {
            "group": self.grouping.settings[group],
            "group_index": group,
            "run": self.grouping.run_names[index],
            "direction": curve.direction,
            "n": len(curve.rows),
            "judged": not curve.doubt,
            "regimes": dict(zip(REGIMES, np.bincount(curve.regimes, minlength=len(REGIMES)).tolist(), strict=True)),
            "onset": None if falling else point,
            "cessation": point if falling else None,
            "overshoot": change.drop if change and not falling else None,
            "hysteresis": gap and gap[0],
            "hysteresis_q": gap and gap[1],
            "peak_h": peak and peak[0],
            "peak_h_q": peak and float(self.table.values["q"][peak[1]]),
            "chf": self._critical(curve, q),
        }

    def _critical(self, curve: Curve, q: Array) -> Entry:
        if (critical := curve.critical) is None:
            highest = float(q[curve.regimes != POST_CRITICAL].max(initial=0))
            return {"q": None, "dT": None, "status": "not-reached", "at_least": highest or None}
        superheat = None if critical.row is None else float(self.table.values["dT"][critical.row])
        bracket = {"upper": critical.upper} if critical.upper else {}
        return {"q": critical.q, "dT": superheat, "status": critical.status, "at_least": None} | bracket

    # Each group, over its runs

    def group(self, group: int) -> Entry:
        curves = np.flatnonzero(self.grouping.group_of == group).tolist()
        peaks = {index: peak for index in curves if (peak := self._peaks[index])}
        # A falling curve seldom starts from the top, so a run's peak is the higher of its curves'.
        best = {self.repeats.units[peaks[index][1]]: index for index in sorted(peaks, key=lambda index: peaks[index])}
        return {
            "group": self.grouping.settings[group],
            "label": self.grouping.labels[group],
            "runs": self._count(curves),
            "n": len(self.grouping.rows[group]),
            "onset_q": self._onset(curves, "q"),
            "onset_dT": self._onset(curves, "dT"),
            "overshoot": self._difference(curves, "overshoot"),
            "hysteresis": self._difference(curves, "hysteresis"),
            "peak_h": self._peak([peaks[index] for index in self._not_broken_off(group, best.values())]),
            "chf": self._group_critical(group, curves),
        }

    def _not_broken_off(self, group: int, curves: Iterable[int]) -> list[int]:
        """Keep the curves that had a crisis or went about as far as any. On the others, the last h is highest."""
        tops = {index: self.table.values["q"][self._top(self.survey.curves[index])] for index in curves}
        far = _FAR_ENOUGH * max(tops.values(), default=0)
        kept = [index for index, top in tops.items() if top >= far or self.survey.curves[index].critical]
        if short := len(tops) - len(kept):
            assume(f"The peak h{self._of(group)} leaves out {counted(short, 'run')} that stopped at a lower flux.")
        return kept

    def _count(self, curves: list[int]) -> int:
        return len(set(self.repeats.units[self._rows(curves)].tolist()))

    def _rows(self, curves: Iterable[int]) -> Array:
        """Return the row of highest flux on each of these curves."""
        return np.array([self._top(self.survey.curves[index]) for index in curves], dtype=int)

    def _onset(self, curves: list[int], name: str) -> Entry | None:
        """The interval spans all brackets, since runs with the same steps of flux agree better than they know."""
        onsets = {index: onset for index in curves if (onset := self.curves[index]["onset"])}
        if not onsets:
            return None
        ends = np.array([onset[f"{name}_bracket"] for onset in onsets.values()])
        last, following = (
            values_by_run(np.array([onset[key] for onset in onsets.values()]), self._rows(onsets), self.repeats).values
            for key in (name, f"next_{name}")
        )
        interval = float(ends.min()), float(ends.max())
        return {"value": float(last.mean()), "next": float(following.mean()), "interval": interval, "runs": len(last)}

    def _difference(self, curves: list[int], name: str) -> Entry | None:
        """Average a difference of two superheats, in which a thermocouple's bias cancels."""
        if not (known := [index for index in curves if self.curves[index][name] is not None]):
            return None
        values = np.array([self.curves[index][name] for index in known])
        mean = mean_over_runs([values_by_run(values, self._rows(known), self.repeats)], self.repeats)
        return {
            "value": mean.centre,
            "interval": mean.ends(self.level) if mean.has_scatter else None,
            "runs": mean.runs,
        }

    def _peak(self, peaks: list[tuple[float, int]]) -> Entry | None:
        if not peaks:
            return None
        values, rows = (np.array(column) for column in zip(*peaks, strict=True))
        biases = [(error, error.ln_h) for error in self.errors if error.systematic]
        mean = mean_over_runs([values_by_run(np.log(values), rows, self.repeats, biases)], self.repeats, self.errors)
        interval = np.exp(mean.ends(self.level)).tolist() if mean.has_scatter else None
        return {"value": _geometric(mean, values), "interval": interval, "runs": mean.runs}

    def critical_sample(self, group: int) -> tuple[RunValues, list[Step]] | None:
        """Return ln of the critical flux in each of a group's runs that had one, and the steps of flux around them."""
        curves = {
            index: self.survey.curves[index] for index in np.flatnonzero(self.grouping.group_of == group).tolist()
        }
        if not (fluxes := {index: curve.critical.q for index, curve in curves.items() if curve.critical}):
            return None
        biases = [(error, error.ln_q) for error in self.errors if error.systematic]
        sample = values_by_run(np.log(list(fluxes.values())), self._rows(fluxes), self.repeats, biases)
        return sample, [self._step(curves[index]) for index in fluxes]

    def _group_critical(self, group: int, curves: list[int]) -> Entry:
        entries = [self.curves[index]["chf"] for index in curves]
        reached = [entry for entry in entries if entry["q"]]
        bound = max((entry["at_least"] or 0 for entry in entries), default=0) or None
        if (critical := self.critical_sample(group)) is None:
            return {"q": None, "dT": None, "interval": None, "runs": 0, "status": "not-reached", "at_least": bound}
        if bound and bound > 1.02 * max(entry["q"] for entry in reached):
            warn(
                "chf-exceeded",
                f"A curve{self._of(group)} went up to {QUANTITIES['q'].format(bound)} without a crisis. The "
                "critical heat flux is the mean of the runs that had one, so it is too low for the surface.",
            )
        mean = mean_over_runs(critical[:1], self.repeats, self.errors)
        superheats = [entry["dT"] for entry in reached if entry["dT"]]
        return {
            "q": _geometric(mean, [entry["q"] for entry in reached]),
            "dT": float(np.mean(superheats)) if superheats else None,
            "interval": self._critical_interval(mean, critical[1], reached),
            "runs": mean.runs,
            "status": "marked" if all(entry["status"] == "marked" for entry in reached) else "detected",
            "at_least": None,
        }

    def _critical_interval(self, mean: Mean, steps: list[Step], reached: list[Entry]) -> list[float] | None:
        """A single run has an interval only if a log brackets its burnout."""
        low, high = mean.ends(self.level) + np.mean(steps, axis=0) * [-1, 1]
        is_known = mean.runs > 1 or any("upper" in entry for entry in reached)
        return np.exp([low, high]).tolist() if is_known and high > low else None

    def _of(self, group: int) -> str:
        return f" of {label}" if (label := self.grouping.labels[group]) else ""

    def _step(self, curve: Curve) -> Step:
        """A detected crisis lies before the next flux. A mark may be on the step that held or the one that failed."""
        critical = curve.critical
        assert critical
        if critical.upper:
            return Step(0.0, float(np.log(critical.upper / critical.q)))
        steps = np.log(self.table.values["q"][curve.rows] / critical.q)
        before, after = (
            -steps[(steps < -1e-9) & (curve.regimes != POST_CRITICAL)],
            steps[(steps > 0) & (curve.regimes == POST_CRITICAL)],
        )
        below = float(before.min()) if len(before) else 0.0
        if critical.status == "detected":
            return Step(0.0, float(after.min()) if len(after) else 0.0)
        # A flux that was stated without a steady point is where the surface failed.
        return Step(below, 0.0 if critical.row is None else float(after.min()) if len(after) else below)

    def tops(self, group: int) -> list[int]:
        """The row of highest flux on each of a group's curves, or on those that have a crisis."""
        curves = [self.survey.curves[index] for index in np.flatnonzero(self.grouping.group_of == group)]
        return [self._top(curve) for curve in [curve for curve in curves if curve.critical] or curves]

    def _top(self, curve: Curve) -> int:
        return int(curve.rows[self.table.values["q"][curve.rows].argmax()])


def _geometric(mean: Mean, values: Sequence[float] | Array) -> float:
    """A single value is returned as it was measured, without the rounding of its logarithm."""
    return float(values[0] if len(values) == 1 else np.exp(mean.centre))
