"""Plots of whole boiling curves: the curves themselves, their regimes, and their ratios to a reference."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.report.charts.boiling import Contents, boiling_plots, critical_arrows
from fitboil.report.charts.chart import Axis, Chart, Panel, Plot, Scale, Series, axis_of, number_axis
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import Points
from fitboil.report.charts.row_groups import MOST_SETS, legend_of, shared_conditions
from fitboil.report.charts.trends import Estimates, trend_plot
from fitboil.report.rounding import level_text

if TYPE_CHECKING:
    import pandas as pd

_REGIMES = ("nucleate", "convection", "near-critical", "post-critical")  # in the order of their markers
_MOST_JOINED = 2000  # more points are not joined by lines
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
    """Return the plots of a `result` in its JSON form. `table` has the conditions of `points`, row for row."""
    charts = _CurvesCharts(result, points, table)
    plots = boiling_plots(charts.boiling)
    if any(len(ratio["q"]) for ratio in result["ratios"]):
        plots["ratio"] = Plot(charts.ratios, ("panels",))
    return plots | {"regimes": Plot(charts.regimes)}


def curves_trend(result: Mapping[str, Any], points: "pd.DataFrame", table: Table) -> Plot:
    """Return the plot of a landmark or a ratio against a condition."""
    group = np.array([curve["group_index"] for curve in result["curves"]])[points["curve"]]
    rows = {int(index): np.flatnonzero(group == index) for index in np.unique(group)}
    estimates = {}
    for name, (quantity, title) in _LANDMARKS.items():
        entries = [(rows[index], result["groups"][index][name] or {}) for index in rows]
        values = [(each, entry.get("value", entry.get("q")), entry.get("interval")) for each, entry in entries]
        estimates[name] = Estimates(Axis(QUANTITIES[quantity], title), values)
    for name, title in _RATIOS.items():
        ratios = [entry for entry in result.get(f"{name}s", ()) if entry["group_index"] in rows]
        values = [(rows[entry["group_index"]], entry["value"], entry["interval"]) for entry in ratios]
        estimates[name] = Estimates(number_axis(name, title, "linear"), values, result["reference"])
    return trend_plot(Campaign(table), {name: each for name, each in estimates.items() if each.known}, result["level"])


class _CurvesCharts:
    def __init__(self, result: Mapping[str, Any], frame: "pd.DataFrame", table: Table) -> None:
        self.result, self.curves, self.campaign = result, result["curves"], Campaign(table)
        self.curve, self.regime = frame["curve"].to_numpy(), frame["regime"].to_numpy()  # of each point
        self.points = Points(
            {name: frame[name].to_numpy(float) for name in CURVE},
            np.arange(len(frame)),
            hollow=self.regime != "nucleate",
            falling=np.array([curve["direction"] == "down" for curve in self.curves])[self.curve],
            errors={name: frame[f"u_{name}"].to_numpy(float) for name in CURVE},
            hollow_means="not nucleate",
        )

    def _line(self, index: int, x: str, y: str) -> Series:
        """Join a curve's points by rising flux, and those past the critical flux by rising superheat."""
        rows, values = np.flatnonzero(self.curve == index), self.points.values
        after = self.regime[rows] == "post-critical"
        points = self.points.take(rows[np.lexsort((np.where(after, values["dT"][rows], values["q"][rows]), after))])
        return replace(points.series("joined", x, y, self._name(index)), falling=bool(points.falling[0]))

    def _landmarks(self, key: str, indices: list[int]) -> Points:
        """Return the "chf" or the "onset" of those of these curves that show one."""
        landmarks = {index: self.curves[index][key] for index in indices}
        landmarks = {index: each for index, each in landmarks.items() if each and each["q"] and each["dT"]}
        q, superheat = (np.array([each[name] for each in landmarks.values()]) for name in ("q", "dT"))
        tops = [np.where(self.curve == index, self.points.values["q"], 0).argmax() for index in landmarks]
        return self.points.take(np.array(tops, dtype=int)).moved_to(q, superheat)

    def _name(self, index: int) -> str:
        curve = self.curves[index]
        group = self.result["groups"][curve["group_index"]]["label"]
        run = str(curve["run"] or "")
        direction = {"up": "rising", "down": "falling"}.get(curve["direction"])
        return ", ".join(dict.fromkeys(filter(None, [group, f"run {run}" if run.isdecimal() else run, direction])))

    def boiling(self, x: str, y: str, options: FigureOptions) -> Contents:
        """Draw whole curves on linear scales, unless an excursion would squeeze the rest against the axis."""
        superheats, indices = self.points.values["dT"], np.unique(self.curve).tolist()
        legend = legend_of(self.campaign, options, self.result["by"], may_split=True)
        before = self.regime != "post-critical"
        is_squeezed = x == "dT" and superheats.max() > 2.5 * superheats[before].max(initial=0) and not options.means
        scale: Scale = "wide" if is_squeezed else "linear"
        is_joined = len(superheats) <= _MOST_JOINED and not options.means
        lines = [legend.coloured(self._line(index, x, y)) for index in indices if is_joined]
        return Contents(legend, self.points, self._landmarks("chf", indices), lines, scale=scale, averaged=before)

    def regimes(self, options: FigureOptions) -> Chart:
        x, y = axis_of(QUANTITIES["dT"], "wide"), axis_of(QUANTITIES["q"], "wide")
        indices = sorted(np.unique(self.curve).tolist(), key=lambda index: self.curves[index]["group_index"])
        values, panels = self.points.values, []
        for index in indices[:MOST_SETS]:
            series = [replace(self._line(index, "dT", "q"), group="", falling=False)]
            for colour, regime in enumerate(_REGIMES):
                if (rows := (self.curve == index) & (self.regime == regime)).any():
                    series.append(Series("measured", values["dT"][rows], values["q"][rows], regime, colour=colour))
            onset = self._landmarks("onset", [index]).values
            series.append(Series("onset", onset["dT"], onset["q"], meaning="onset of boiling"))
            series += critical_arrows(self._landmarks("chf", [index]), "dT", "q")
            panels.append(Panel(x, y, series, self._name(index)))
        which = f"the first {MOST_SETS} of {len(indices)} curves" if len(indices) > MOST_SETS else "each curve"
        caption = f"The regime of every point, on {which}."
        return Chart(panels, caption, shared_conditions(self.campaign.table), "grid", wide=len(panels) > 1)

    def ratios(self, options: FigureOptions) -> Chart:
        ratios = [ratio for ratio in self.result["ratios"] if len(ratio["q"])]
        group = np.array([curve["group_index"] for curve in self.curves])[self.curve]
        legend = legend_of(self.campaign, options, self.result["by"], may_split=True)
        band, series = f"{level_text(self.result['level'])} band", []
        for ratio in ratios:
            q, value, low, high = (np.array(ratio[key], dtype=float) for key in ("q", "ratio", "low", "high"))
            rows = np.flatnonzero(group == ratio["group_index"])
            style = int(legend.styles[rows[0]])
            series.append(Series("ratio", q, value, legend.names[style], colour=style, variant=style, rows=rows))
            if np.isfinite(low).any():
                series.append(replace(series[-1], role="confidence", meaning=band, y_edges=(low, high)))
        references = {self.result["groups"][ratio["reference_index"]]["label"] for ratio in ratios}
        reference = references.pop() if len(references) == 1 else self.result["reference"]
        ends = np.array([min(each.x.min() for each in series), max(each.x.max() for each in series)])
        series.append(Series("guide", ends, np.ones(2), meaning=f"{reference} = 1"))
        caption = f"h over that of {reference} at equal heat flux, where both are in nucleate boiling."
        return legend.chart(axis_of(QUANTITIES["q"]), number_axis("ratio", _RATIOS["ratio"], "linear"), series, caption)
