"""The two views of boiling curves that every kind of result shares: q against dT, and h against q."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.quantities import QUANTITIES
from fitboil.report.charts.chart import Chart, Panel, Plot, Scale, Series, axis_of
from fitboil.report.charts.figure_options import Correlation, FigureOptions
from fitboil.report.charts.overlays import Overlay, overlaid
from fitboil.report.charts.points import Points, marks_explained, mean_curves
from fitboil.report.charts.row_groups import Legend, shared_conditions

_VIEWS = {"curve": ("dT", "q", "Boiling curve"), "htc": ("q", "h", "Heat transfer coefficient against heat flux")}
_MEANS = "Each curve is the mean superheat of its runs at equal flux, over the range that they all cover."


@dataclass(frozen=True)
class Scene:
    """What a result puts on a plot of boiling curves."""

    points: Points  # one for each row of the legend's table
    legend: Legend
    scale: Scale = "wide"
    lines: Sequence[Series] = ()
    critical: Points | None = None  # at each critical flux
    caption: str = ""
    correlations: Sequence[Correlation] = ()  # unless the user names others
    warnings: Sequence[str] = ()
    averaged: Array | None = None  # the points that go into mean curves, if not just the filled ones


def boiling_plots(scene: Callable[[str, str, FigureOptions], Scene]) -> dict[str, Plot]:
    """Return both plots of boiling curves. `scene` is called with the names of x and y."""
    takes = ("overlay", "extend", "add", "means", "panels")
    return {kind: Plot(partial(_chart, scene, *view), takes) for kind, view in _VIEWS.items()}


def critical_series(critical: Points | None, x: str, y: str) -> list[Series]:
    if critical is None or not len(critical.rows):
        return []
    arrows = Series("critical", critical.values[x], critical.values[y], meaning="critical heat flux")
    return [replace(arrows, rows=critical.rows, sets_limits=critical.hollow_means != "excluded")]


def _mean_series(scene: Scene, x: str, y: str) -> list[Series]:
    """Return the mean curves. Each ends in its group's mean critical flux, if that lies on the plot."""
    legend, series = scene.legend, []
    groups = legend.campaign.codes(legend.columns)
    for mean in mean_curves(
        scene.points.take(~scene.points.hollow if scene.averaged is None else scene.averaged), legend
    ):
        line = Series("joined", mean.values[x], mean.values[y], falling=bool(mean.falling[0]), rows=mean.rows)
        series += [*mean.series(x, y, legend), legend.coloured(line)]
        critical = scene.critical and scene.critical.take(groups[scene.critical.rows] == groups[mean.rows[0]])
        if critical and len(critical.rows):
            q, superheat = np.exp(np.log(critical.values["q"]).mean(keepdims=True)), critical.values["dT"].mean()
            top = replace(
                critical.take(np.zeros(1, int)), values={"q": q, "dT": np.array([superheat]), "h": q / superheat}
            )
            series += [*replace(top, errors={}).series(x, y, legend), *critical_series(top, x, y)]
    return series


def _overlay(scene: Scene, x: str, y: str, options: FigureOptions) -> Overlay:
    """Draw the correlations asked for, else the result's own, which it has warned of and which must not fail."""
    if options.models:
        return overlaid(options.models, scene.legend, scene.points, x, y, options)
    try:
        return replace(overlaid(scene.correlations, scene.legend, scene.points, x, y, options), warnings=[])
    except FitboilError as error:
        return Overlay(warnings=[f"No correlation is drawn. {error.cause}"])


def _chart(
    make: Callable[[str, str, FigureOptions], Scene], x: str, y: str, opening: str, options: FigureOptions
) -> Chart:
    scene = make(x, y, options)
    legend, overlay = scene.legend, _overlay(scene, x, y, options)
    added = [
        Series("measured", columns[x], columns[y], group=name, colour=colour)
        for colour, (name, columns) in enumerate(options.added.items(), max(legend.names) + 1)
    ]
    if options.means:
        marks = [*_mean_series(scene, x, y), *added]
    else:
        marks = [*scene.points.series(x, y, legend), *added, *critical_series(scene.critical, x, y)]
    several = "s" if x == "dT" and len(legend.names) > 1 else ""
    subject = shared_conditions(legend.campaign.table)
    title = f"{opening}{several}{subject and ': '}{subject}."
    sentences = [title, _MEANS if options.means else "", marks_explained(marks), scene.caption, overlay.caption]
    axes = axis_of(QUANTITIES[x], scene.scale), axis_of(QUANTITIES[y], scene.scale)
    chart = legend.chart(Panel(*axes, [*marks, *scene.lines, *overlay.series]), " ".join(filter(None, sentences)))
    bars = "standard deviation of the runs" if options.means else chart.bars
    return replace(chart, warnings=[*scene.warnings, *overlay.warnings], bars=bars)
