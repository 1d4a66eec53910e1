"""Plots of whole boiling curves: the curves themselves, their regimes, and their ratios to a reference."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.report.charts.boiling import Scene, boiling_plots, critical_series
from fitboil.report.charts.chart import Axis, Chart, Panel, Plot, Scale, Series, axis_of, number_axis
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import Points
from fitboil.report.charts.row_groups import Legend, legend_of, shared_conditions
from fitboil.report.charts.trends import Estimates, trend_plot
from fitboil.report.rounding import level_text

if TYPE_CHECKING:
    import pandas as pd

_REGIMES = ("nucleate", "convection", "near-critical", "post-critical")  # in the order of their markers
_MOST_PANELS = 60
_MOST_JOINED = 2000
# What can be drawn against a condition: the quantity that each is, and its title.
_LANDMARKS = {
    "chf": ("q", "Critical heat flux"),
    "peak_h": ("h", "Highest h"),
    "onset_q": ("q", "Heat flux at onset"),
    "onset_dT": ("dT", "Superheat at onset"),
    "overshoot": ("dT", "Overshoot"),
    "hysteresis": ("dT", "Hysteresis"),
}
_RATIOS = {"ratio": "Enhancement ratio of h", "chf_ratio": "Ratio of critical heat fluxes"}


def curves_plots(result: Mapping[str, Any], points: "pd.DataFrame", table: Table) -> dict[str, Plot]:
    """`result` is the JSON form. `table` has the conditions of `points`, row for row."""
    plots = _CurvesPlots(result, points, table)
    by_kind = boiling_plots(plots.scene)
    if any(len(ratio["q"]) for ratio in result["ratios"]):
        by_kind["ratio"] = Plot(plots.ratios, ("panels",))
    return by_kind | {"regimes": Plot(plots.regimes)}


def curves_trend(result: Mapping[str, Any], points: "pd.DataFrame", table: Table) -> Plot:
    """Return the plot of a landmark or a ratio against a condition."""
    plots = _CurvesPlots(result, points, table)
    return trend_plot(Campaign(table), plots.estimates(), result["level"])


@dataclass(frozen=True)
class _CurvesPlots:
    result: Mapping[str, Any]
    frame: "pd.DataFrame"
    table: Table

    @cached_property
    def regime(self) -> Array:
        return self.frame["regime"].to_numpy()

    @cached_property
    def curve(self) -> Array:
        return self.frame["curve"].to_numpy()

    @cached_property
    def points(self) -> Points:
        curves = self.result["curves"]
        return Points(
            {name: self.frame[name].to_numpy(float) for name in CURVE},
            np.arange(len(self.frame)),
            hollow=self.regime != "nucleate",
            falling=np.array([curve["direction"] == "down" for curve in curves])[self.curve],
            errors={name: self.frame[f"u_{name}"].to_numpy(float) for name in CURVE},
            hollow_means="not nucleate",
        )

    @cached_property
    def group(self) -> Array:
        return np.array([curve["group_index"] for curve in self.result["curves"]])[self.curve]

    def _legend(self, options: FigureOptions) -> Legend:
        return legend_of(Campaign(self.table), options, self.result["by"], may_split=True)

    def _joined(self, index: int, x: str, y: str) -> Series:
        """A curve's points by rising flux, and those past the critical flux by rising superheat."""
        rows, values = np.flatnonzero(self.curve == index), self.points.values
        after = self.regime[rows] == "post-critical"
        rows = rows[np.lexsort((np.where(after, values["dT"][rows], values["q"][rows]), after))]
        name, falling = self._name(self.result["curves"][index]), bool(self.points.falling[rows[0]])
        return Series("joined", values[x][rows], values[y][rows], group=name, falling=falling, rows=rows)

    def _events(self, key: str, indices: list[int]) -> Points:
        """Return the "chf" or the "onset" of those of these curves that show one."""
        events = {index: self.result["curves"][index][key] for index in indices}
        events = {index: event for index, event in events.items() if event and event["q"] and event["dT"]}
        q, superheat = (np.array([event[name] for event in events.values()]) for name in ("q", "dT"))
        tops = [np.where(self.curve == index, self.points.values["q"], 0).argmax() for index in events]
        return replace(
            self.points.take(np.array(tops, dtype=int)), values={"q": q, "dT": superheat, "h": q / superheat}
        )

    def _name(self, curve: Mapping[str, Any]) -> str:
        direction = {"up": "rising", "down": "falling"}.get(curve["direction"])
        run = curve["run"] and (f"run {curve['run']}" if str(curve["run"]).isdecimal() else str(curve["run"]))
        return ", ".join(
            dict.fromkeys(filter(None, [self.result["groups"][curve["group_index"]]["label"], run, direction]))
        )

    def scene(self, x: str, y: str, options: FigureOptions) -> Scene:
        """Linear, as whole curves are usually drawn, unless an excursion would squeeze the rest against the axis."""
        superheats, indices = self.points.values["dT"], np.unique(self.curve).tolist()
        legend, before = self._legend(options), self.regime != "post-critical"
        squeezed = x == "dT" and superheats.max() > 2.5 * superheats[before].max(initial=0) and not options.means
        is_joined = len(self.frame) <= _MOST_JOINED and not options.means
        joined = [legend.coloured(self._joined(index, x, y)) for index in indices if is_joined]
        scale: Scale = "wide" if squeezed else "linear"
        return Scene(self.points, legend, scale, joined, self._events("chf", indices), averaged=before)

    def regimes(self, options: FigureOptions) -> Chart:
        x, y = axis_of(QUANTITIES["dT"], "wide"), axis_of(QUANTITIES["q"], "wide")
        values, panels, indices = self.points.values, [], np.unique(self.curve).tolist()
        indices.sort(key=lambda index: self.result["curves"][index]["group_index"])
        for index in indices[:_MOST_PANELS]:
            series = [replace(self._joined(index, "dT", "q"), group="", falling=False)]
            for colour, regime in enumerate(_REGIMES):
                if (rows := (self.curve == index) & (self.regime == regime)).any():
                    series.append(Series("measured", values["dT"][rows], values["q"][rows], regime, colour=colour))
            onset = self._events("onset", [index]).values
            series.append(Series("onset", onset["dT"], onset["q"], meaning="onset of boiling"))
            series += critical_series(self._events("chf", [index]), "dT", "q")
            panels.append(Panel(x, y, series, self._name(self.result["curves"][index])))
        which = f"the first {_MOST_PANELS} of {len(indices)} curves" if len(indices) > _MOST_PANELS else "each curve"
        caption = f"The regime of every point, on {which}."
        return Chart(panels, caption, shared_conditions(self.table), "grid", wide=len(panels) > 1)

    def ratios(self, options: FigureOptions) -> Chart:
        ratios, groups = [ratio for ratio in self.result["ratios"] if len(ratio["q"])], self.result["groups"]
        band, legend, series = f"{level_text(self.result['level'])} band", self._legend(options), []
        for ratio in ratios:
            q, value, low, high = (np.array(ratio[key], dtype=float) for key in ("q", "ratio", "low", "high"))
            rows = np.flatnonzero(self.group == ratio["group_index"])
            place = int(legend.places[rows[0]])
            line = Series("ratio", q, value, legend.names[place], colour=place, variant=place, rows=rows)
            series.append(line)
            if len(low) and np.isfinite(low).any():
                series.append(replace(line, role="confidence", meaning=band, y_edges=(low, high)))
        ends = np.array([min(each.x.min() for each in series), max(each.x.max() for each in series)])
        references = dict.fromkeys(groups[ratio["reference_index"]]["label"] for ratio in ratios)
        reference = next(iter(references)) if len(references) == 1 else self.result["reference"]
        series.append(Series("guide", ends, np.ones(2), meaning=f"{reference} = 1"))
        panel = Panel(axis_of(QUANTITIES["q"]), number_axis("ratio", _RATIOS["ratio"], "linear"), series)
        return legend.chart(
            panel, f"h over that of {reference} at equal heat flux, where both are in nucleate boiling."
        )

    def estimates(self) -> dict[str, Estimates]:
        """Return each landmark and ratio that some group has."""
        rows = {int(index): np.flatnonzero(self.group == index) for index in np.unique(self.group)}
        estimates = {}
        for name, (quantity, title) in _LANDMARKS.items():
            entries = [(rows[index], self.result["groups"][index][name] or {}) for index in rows]
            values = [(each, entry.get("value", entry.get("q")), entry.get("interval")) for each, entry in entries]
            estimates[name] = Estimates(Axis(QUANTITIES[quantity], title), values)
        for name, title in _RATIOS.items():
            ratios = [entry for entry in self.result.get(f"{name}s", ()) if entry["group_index"] in rows]
            values = [(rows[entry["group_index"]], entry["value"], entry["interval"]) for entry in ratios]
            estimates[name] = Estimates(number_axis(name, title, "linear"), values, self.result["reference"])
        return {name: each for name, each in estimates.items() if any(value is not None for _, value, _ in each.values)}
