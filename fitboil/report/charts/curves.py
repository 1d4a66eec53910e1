"""Plots of whole boiling curves: the curves themselves, their regimes, and their ratios to a reference."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.data.labels import Labels
from fitboil.data.table import Table
from fitboil.experiment.structure import Campaign
from fitboil.report.charts.boiling import Scene, boiling_plots, critical_series
from fitboil.report.charts.chart import Chart, Panel, Plot, Scale, Series, axis_of, number_axis
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import MOST_GROUPS, Points
from fitboil.report.charts.subjects import legend_groups, named, shared_conditions
from fitboil.report.rounding import level_text

if TYPE_CHECKING:
    import pandas as pd

_REGIMES = ("nucleate", "convection", "near-critical", "post-critical")  # in the order of their markers
_MOST_PANELS = 60
_MOST_JOINED = 2000


def curves_plots(result: Mapping[str, Any], points: "pd.DataFrame", table: Table) -> dict[str, Plot]:
    """`result` is the JSON form. `table` has the conditions of `points`, row for row."""
    plots = _CurvesPlots(result, points, table)
    found = boiling_plots(plots.scene)
    if any(len(ratio["q"]) for ratio in result["ratios"]):
        found["ratio"] = Plot(plots.ratios)
    return found | {"regimes": Plot(plots.regimes)}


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
            self._groups.codes,
            named(self.table, self._groups.names)[0],
            hollow=self.regime != "nucleate",
            falling=np.array([curve["direction"] == "down" for curve in curves])[self.curve],
            errors={name: self.frame[f"u_{name}"].to_numpy(float) for name in CURVE},
            hollow_means="not nucleate",
        )

    @cached_property
    def _groups(self) -> Labels:
        """The result's own, unless a legend could not hold them."""
        names = [group["label"] for group in self.result["groups"]]
        if len(names) > MOST_GROUPS:
            return legend_groups(Campaign(self.table))
        return Labels(np.array([curve["group_index"] for curve in self.result["curves"]])[self.curve], names)

    def _joined(self, index: int, x: str, y: str) -> Series:
        """A curve's points by rising flux, and those past the critical flux by rising superheat."""
        rows, values = np.flatnonzero(self.curve == index), self.points.values
        after = self.regime[rows] == "post-critical"
        rows = rows[np.lexsort((np.where(after, values["dT"][rows], values["q"][rows]), after))]
        group, falling = int(self.points.groups[rows[0]]), bool(self.points.falling[rows[0]])
        name = self._name(self.result["curves"][index])
        return Series("joined", values[x][rows], values[y][rows], group=name, colour=group, falling=falling)

    def _events(self, key: str, indices: list[int]) -> dict[str, Array]:
        """q, dT and h at the "chf" or the "onset" of those of these curves that show one."""
        events = [own for index in indices if (own := self.result["curves"][index][key]) and own["q"] and own["dT"]]
        q, superheat = (np.array([event[name] for event in events]) for name in ("q", "dT"))
        return {"q": q, "dT": superheat, "h": q / superheat}

    def _name(self, curve: Mapping[str, Any]) -> str:
        direction = {"up": "rising", "down": "falling"}.get(curve["direction"])
        run = curve["run"] and (f"run {curve['run']}" if str(curve["run"]).isdecimal() else str(curve["run"]))
        return ", ".join(
            dict.fromkeys(filter(None, [self.result["groups"][curve["group_index"]]["label"], run, direction]))
        )

    def scene(self, x: str, y: str, options: FigureOptions) -> Scene:
        """Linear, as whole curves are usually drawn, unless an excursion would squeeze the rest against the axis."""
        superheats, indices = self.points.values["dT"], np.unique(self.curve).tolist()
        squeezed = x == "dT" and superheats.max() > 2.5 * superheats[self.regime != "post-critical"].max(initial=0)
        joined = [self._joined(index, x, y) for index in indices if len(self.frame) <= _MOST_JOINED]
        scale: Scale = "wide" if squeezed else "linear"
        heading = named(self.table, self._groups.names)[1]
        return Scene(self.points, self.table, heading, scale, joined, self._events("chf", indices))

    def regimes(self, options: FigureOptions) -> Chart:
        x, y = axis_of(QUANTITIES["dT"], "wide"), axis_of(QUANTITIES["q"], "wide")
        values, panels, indices = self.points.values, [], np.unique(self.curve).tolist()
        indices.sort(key=lambda index: self.result["curves"][index]["group_index"])
        for index in indices[:_MOST_PANELS]:
            series = [replace(self._joined(index, "dT", "q"), group="", colour=None, falling=False)]
            for colour, regime in enumerate(_REGIMES):
                if (rows := (self.curve == index) & (self.regime == regime)).any():
                    series.append(Series("measured", values["dT"][rows], values["q"][rows], regime, colour=colour))
            onset = self._events("onset", [index])
            series.append(Series("onset", onset["dT"], onset["q"], meaning="onset of boiling"))
            series += critical_series(self._events("chf", [index]), "dT", "q")
            panels.append(Panel(x, y, series, self._name(self.result["curves"][index])))
        which = f"the first {_MOST_PANELS} of {len(indices)} curves" if len(indices) > _MOST_PANELS else "each curve"
        caption = f"The regime of every point, on {which}."
        return Chart(panels, caption, shared_conditions(self.table), "grid", wide=len(panels) > 1)

    def ratios(self, options: FigureOptions) -> Chart:
        ratios, groups = [ratio for ratio in self.result["ratios"] if len(ratio["q"])], self.result["groups"]
        band, series = f"{level_text(self.result['level'])} band", []
        for variant, ratio in enumerate(ratios):
            q, value, low, high = (np.array(ratio[key], dtype=float) for key in ("q", "ratio", "low", "high"))
            own = Series("ratio", q, value, group=ratio["label"], colour=ratio["group_index"], variant=variant)
            series.append(own)
            if len(low) and np.isfinite(low).any():
                series.append(replace(own, role="confidence", meaning=band, y_edges=(low, high)))
        ends = np.array([min(own.x.min() for own in series), max(own.x.max() for own in series)])
        references = dict.fromkeys(groups[ratio["reference_index"]]["label"] for ratio in ratios)
        reference = next(iter(references)) if len(references) == 1 else "the reference"
        series.append(Series("guide", ends, np.ones(2), meaning=f"{reference} = 1"))
        return Chart(
            [Panel(axis_of(QUANTITIES["q"]), number_axis("ratio", "Enhancement ratio of h", "linear"), series)],
            f"h over that of {reference} at equal heat flux, where both are in nucleate boiling.",
            shared_conditions(self.table),
        )
