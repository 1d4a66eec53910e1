"""A surveyed campaign as the entries of the result: each curve, each group of runs, and the ratios between groups."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.boiling.classification import Curve, Survey
from fitboil.boiling.groups import Grouping
from fitboil.boiling.landmarks import hysteresis, mean_over_runs, peak_h, transition
from fitboil.boiling.ratios import Error, Ratio, enhancement
from fitboil.boiling.regimes import CONVECTION, NEAR_CRITICAL, NUCLEATE, POST_CRITICAL, REGIMES
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.notices import assume, warn
from fitboil.core.quantities import QUANTITIES
from fitboil.data.errors.sources import ErrorSource
from fitboil.data.table import Table
from fitboil.stats.student import t_factor

_FEWEST_PAIRS = 3
_FAR_ENOUGH = 0.8  # of the highest flux of any run

Entry = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Summary:
    table: Table
    found: Survey
    grouping: Grouping
    sources: Sequence[ErrorSource]
    level: float

    def _along(self, curve: Curve, *names: str) -> list[Array]:
        return [self.table.values[name][curve.rows] for name in names]

    # Each curve

    @cached_property
    def curves(self) -> list[Entry]:
        return [self._curve(index, curve) for index, curve in enumerate(self.found.curves)]

    @cached_property
    def _peaks(self) -> list[tuple[float, int] | None]:
        """Each curve's highest h, and its row."""
        q, h = self.table.values["q"], self.table.values["h"]
        peaks = [(curve, peak_h(q[curve.rows], h[curve.rows], curve.regimes)) for curve in self.found.curves]
        return [peak and (peak[0], int(curve.rows[peak[1]])) for curve, peak in peaks]

    @cached_property
    def _gaps(self) -> dict[int, tuple[float, float] | None]:
        """The hysteresis of each cycle that has a rising and a falling curve, below the bend."""
        halves: dict[int, dict[str, tuple[Array, Array]]] = {}
        for cycle, curve in zip(self.grouping.cycle_of.tolist(), self.found.curves, strict=True):
            q, dT = (values[curve.regimes < NEAR_CRITICAL] for values in self._along(curve, "q", "dT"))
            halves.setdefault(cycle, {})[curve.direction] = q, dT
        return {cycle: hysteresis(own["up"], own["down"]) for cycle, own in halves.items() if {"up", "down"} <= {*own}}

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
        own = np.flatnonzero(self.grouping.group_of == group).tolist()
        peaks = {index: peak for index in own if (peak := self._peaks[index])}
        # A falling curve seldom starts from the top, so a run's peak is the higher of its curves'.
        best = {self.grouping.run_of[index]: index for index in sorted(peaks, key=lambda index: peaks[index])}
        return {
            "group": self.grouping.settings[group],
            "label": self.grouping.labels[group],
            "runs": self._count(own),
            "n": len(self.grouping.rows[group]),
            "onset_q": self._onset(own, "q"),
            "onset_dT": self._onset(own, "dT"),
            "overshoot": self._difference(own, "overshoot"),
            "hysteresis": self._difference(own, "hysteresis"),
            "peak_h": self._mean({index: peaks[index] for index in self._not_broken_off(group, best.values())}, "h"),
            "chf": self._group_critical(group, own),
        }

    def _not_broken_off(self, group: int, curves: Iterable[int]) -> list[int]:
        """Those that had a crisis or went about as far as any. On the others, the highest h is only the last."""
        tops = {index: self.table.values["q"][self._top(self.found.curves[index])] for index in curves}
        far = _FAR_ENOUGH * max(tops.values(), default=0)
        kept = [index for index, top in tops.items() if top >= far or self.found.curves[index].critical]
        if short := len(tops) - len(kept):
            assume(f"The peak h{self._of(group)} leaves out {counted(short, 'run')} that stopped at a lower flux.")
        return kept

    def _count(self, curves: list[int]) -> int:
        return len(set(self.grouping.run_of[curves].tolist()))

    def _onset(self, curves: list[int], name: str) -> Entry | None:
        """The interval spans all brackets, since runs with the same steps of flux agree better than they know."""
        onsets = {index: onset for index in curves if (onset := self.curves[index]["onset"])}
        if not onsets:
            return None
        ends = np.array([onset[f"{name}_bracket"] for onset in onsets.values()])
        values = np.array([onset[name] for onset in onsets.values()])
        mean = mean_over_runs(values, self.grouping.run_of[list(onsets)], self.level, geometric=False)
        return {"value": mean.value, "interval": (float(ends.min()), float(ends.max())), "runs": mean.runs}

    def _difference(self, curves: list[int], name: str) -> Entry | None:
        """Of two superheats, in which a thermocouple's bias cancels."""
        if not (known := [index for index in curves if self.curves[index][name] is not None]):
            return None
        values = np.array([self.curves[index][name] for index in known])
        return asdict(mean_over_runs(values, self.grouping.run_of[known], self.level, geometric=False))

    def _mean(self, found: dict[int, tuple[float, int]], name: str) -> Entry | None:
        """`found` has a value for some curves, with the row whose systematic errors it shares."""
        if not found:
            return None
        values, rows = (np.array(column) for column in zip(*found.values(), strict=True))
        biases = [(values * self._relative(own, name)[rows], _dof(own)) for own in self.sources if own.systematic]
        return asdict(mean_over_runs(values, self.grouping.run_of[list(found)], self.level, biases))

    def _relative(self, source: ErrorSource, name: str) -> Array:
        return source.shifts.get(name, 0.0) / self.table.values[name]

    def _group_critical(self, group: int, curves: list[int]) -> Entry:
        entries = {index: self.curves[index]["chf"] for index in curves}
        reached = {index: entry for index, entry in entries.items() if entry["q"]}
        bound = max((entry["at_least"] or 0 for entry in entries.values()), default=0) or None
        nearest = {index: self._top(self.found.curves[index]) for index in reached}
        mean = self._mean({index: (entry["q"], nearest[index]) for index, entry in reached.items()}, "q")
        if mean is None:
            return {"q": None, "dT": None, "interval": None, "runs": 0, "status": "not-reached", "at_least": bound}
        if bound and bound > 1.02 * max(entry["q"] for entry in reached.values()):
            warn(
                "chf-exceeded",
                f"A curve{self._of(group)} went up to {QUANTITIES['q'].format(bound)} without a crisis. The "
                "critical heat flux is the mean of the runs that had one, so it is too low for the surface.",
            )
        superheats = [entry["dT"] for entry in reached.values() if entry["dT"]]
        steps = np.mean([self._last_steps(self.found.curves[index]) for index in reached], axis=0)
        if not mean["interval"] and any("upper" in entry for entry in reached.values()):  # one run has its bracket
            shifts = [
                self._relative(source, "q")[max(nearest.values())] for source in self.sources if source.systematic
            ]
            factor = float(np.exp(t_factor(self.level, np.inf) * np.linalg.norm(shifts)))
            mean["interval"] = mean["value"] / factor, mean["value"] * factor
        interval = mean["interval"] and (mean["interval"][0], mean["interval"][1] * float(np.exp(steps[1])))
        if interval and np.log(interval[1] / interval[0]) < steps[0]:
            assume(
                f"The runs{self._of(group)} agree on the critical heat flux more closely than the last step of flux, "
                f"{np.expm1(steps[0]):.0%}. The interval does not allow for that step: quote it too."
            )
        return {
            "q": mean["value"],
            "dT": float(np.mean(superheats)) if superheats else None,
            "interval": interval,
            "runs": mean["runs"],
            "status": "marked" if all(entry["status"] == "marked" for entry in reached.values()) else "detected",
            "at_least": None,
        }

    def _of(self, group: int) -> str:
        return f" of {label}" if (label := self.grouping.labels[group]) else ""

    def _last_steps(self, curve: Curve) -> tuple[float, float]:
        """In ln q: the step that led up to a marked critical flux, and the step beyond a detected one."""
        assert curve.critical
        if curve.critical.upper:
            return 0.0, float(np.log(curve.critical.upper / curve.critical.q))
        steps = np.log(self.table.values["q"][curve.rows] / curve.critical.q)
        if curve.critical.status == "marked":
            below = steps[(steps < -1e-9) & (curve.regimes != POST_CRITICAL)]
            return float(-below.max()) if len(below) else 0.0, 0.0
        beyond = steps[(steps > 0) & (curve.regimes == POST_CRITICAL)]
        return 0.0, float(beyond.min()) if len(beyond) else 0.0

    def tops(self, group: int) -> list[int]:
        """The row of highest flux on each of a group's curves, or on those that have a crisis."""
        curves = [self.found.curves[index] for index in np.flatnonzero(self.grouping.group_of == group)]
        return [self._top(curve) for curve in [curve for curve in curves if curve.critical] or curves]

    def _top(self, curve: Curve) -> int:
        return int(curve.rows[self.table.values["q"][curve.rows].argmax()])

    # Between groups

    def ratios(self, pairs: dict[int, int | None]) -> list[Entry]:
        """Each group against its reference. One that has none, or nothing in common with it, gets no value."""
        q, h, runs = self.table.values["q"], self.table.values["h"], self.grouping.run_of[self.found.codes]
        errors = [
            Error(self._relative(own, "q"), self._relative(own, "h"), own.systematic, _dof(own)) for own in self.sources
        ]
        nucleate = [self._all_boiling(rows) for rows in self.grouping.rows]
        entries = []
        for group, reference in pairs.items():
            entry = {
                "group": self.grouping.settings[group],
                "group_index": group,
                "reference_index": reference,
                "label": self.grouping.labels[group],
            }
            try:
                if reference is None:
                    raise FitboilError("there is no single reference with the same fluid and pressure.")
                own, other = _of_common_runs(entry["label"], nucleate[group], nucleate[reference], runs)
                found = enhancement(q, h, runs, own, other, errors, self.level)
                entries.append(entry | _ratio_entry(found))
            except FitboilError as error:
                entries.append(entry | _NO_RATIO | {"reason": str(error)})
        _warn_of_ratios(entries)
        return entries

    def _all_boiling(self, rows: Array) -> Array:
        """A group's nucleate points at fluxes where none of its runs was still in convection."""
        q, regimes = self.table.values["q"][rows], self.found.regimes[rows]
        boils = np.isin(self.found.codes[rows], self.found.codes[rows[regimes == NUCLEATE]])
        return rows[(regimes == NUCLEATE) & (q > 1.05 * q[boils & (regimes == CONVECTION)].max(initial=0))]


def _of_common_runs(label: object, own: Array, other: Array, runs: Array) -> tuple[Array, Array]:
    """Shared runs cancel only in pairs. So where one surface missed a run, the other's is left out too."""
    common = np.intersect1d(runs[own], runs[other])
    if not len(common) or not len(np.setxor1d(runs[own], runs[other])):
        return own, other
    if len(common) < _FEWEST_PAIRS:
        assume(f"{label} has too few runs in common with its reference to pair them, so their offsets do not cancel.")
        return own, other
    assume(f"The ratio of {label} rests on the {len(common)} runs that it has in common with its reference.")
    return own[np.isin(runs[own], common)], other[np.isin(runs[other], common)]


def _dof(source: ErrorSource) -> float:
    return float(np.min(source.dof))


_NO_RATIO: Entry = dict.fromkeys(["value", "interval", "differs", "crosses", "basis", "dof"])
_NO_RATIO |= dict.fromkeys(["q", "ratio", "low", "high"], ())


def _ratio_entry(found: Ratio) -> Entry:
    low, high = found.ratio * np.exp(-found.half_width), found.ratio * np.exp(found.half_width)
    known = found.interval is not None
    return {
        "value": found.value,
        "interval": found.interval,
        "differs": found.interval and not found.interval[0] - 1e-9 <= 1 <= found.interval[1] + 1e-9,
        "crosses": bool((low > 1 + 1e-9).any() and (high < 1 - 1e-9).any()) if known else None,
        "basis": found.basis,
        "dof": float(found.dof),
        "q": found.q.tolist(),
        "ratio": found.ratio.tolist(),
        "low": low.tolist() if known else [None] * len(low),
        "high": high.tolist() if known else [None] * len(low),
    }


def _warn_of_ratios(entries: list[Entry]) -> None:
    def named(test: Callable[[Entry], object]) -> str:
        return listing((entry["label"] for entry in entries if test(entry)), 6)

    for reason in dict.fromkeys(entry["reason"] for entry in entries if "reason" in entry):
        failed = listing((entry["label"] for entry in entries if entry.get("reason") == reason), 6)
        warn("no-ratio", f"No ratio is given for {failed}: {reason}")
    if single := named(lambda entry: entry["basis"] == "points"):
        warn(
            "one-run",
            f"The ratio of {single} rests on one run of each surface, so its interval leaves out how much a surface "
            "differs from itself when it is boiled again. Repeat the runs before claiming a small difference.",
            "If your sheets or files are repeats, say so with $roles.",
            roles=True,
        )
