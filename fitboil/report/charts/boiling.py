"""The two views of boiling curves that every kind of result shares: q against dT, and h against q."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.quantities import QUANTITIES
from fitboil.data.labels import group_means
from fitboil.report.charts.chart import Chart, Plot, Scale, Series, axis_of, sentences
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.overlays import boiling_overlay
from fitboil.report.charts.points import Points, explain_markers
from fitboil.report.charts.row_groups import Legend, shared_conditions

_MEANS = "Each curve is the mean superheat of its runs at equal flux, over the range that they all cover."


@dataclass(frozen=True)
class Contents:
    """What a result puts on a plot of boiling curves."""

    legend: Legend
    points: Points  # one for each row of the legend's table
    critical: Points  # one at each critical flux
    lines: Sequence[Series] = ()
    caption: str = ""
    warnings: Sequence[str] = ()
    scale: Scale = "wide"
    averaged: Array | None = None  # the points that go into mean curves, if not just the filled ones


def boiling_plots(contents_of: Callable[[str, str, FigureOptions], Contents]) -> dict[str, Plot]:
    """Return both plots of boiling curves. `contents_of` is called with the names of x and y."""

    def chart(x: str, y: str, options: FigureOptions) -> Chart:
        return _chart(contents_of(x, y, options), x, y, options)

    takes = ("overlay", "extend", "add", "means", "panels")
    return {"curve": Plot(partial(chart, "dT", "q"), takes), "htc": Plot(partial(chart, "q", "h"), takes)}


def _chart(contents: Contents, x: str, y: str, options: FigureOptions) -> Chart:
    legend = contents.legend
    overlay = boiling_overlay(options.models, legend, contents.points, x, y, options)
    added = [
        Series("measured", columns[x], columns[y], group=name, colour=colour)
        for colour, (name, columns) in enumerate(options.added.items(), max(legend.names) + 1)
    ]
    if options.means:
        markers = [*_mean_series(contents, x, y), *added]
    else:
        markers = [*contents.points.markers(x, y, legend), *added, *critical_arrows(contents.critical, x, y)]
    title = "Heat transfer coefficient against heat flux"
    if x == "dT":
        title = "Boiling curves" if len(legend.names) > 1 else "Boiling curve"
    conditions = shared_conditions(legend.campaign.table)
    title += f": {conditions}." if conditions else "."
    key = sentences(_MEANS if options.means else "", explain_markers(markers), contents.caption, overlay.caption)
    axes = axis_of(QUANTITIES[x], contents.scale), axis_of(QUANTITIES[y], contents.scale)
    chart = legend.chart(*axes, [*markers, *contents.lines, *overlay.series], sentences(title, key))
    bars = "standard deviation of the runs" if options.means else chart.bars
    return replace(chart, warnings=[*contents.warnings, *overlay.warnings], bars=bars)


def critical_arrows(critical: Points, x: str, y: str) -> list[Series]:
    arrows = critical.series("critical", x, y, meaning="critical heat flux")
    return [replace(arrows, sets_limits=critical.hollow_means != "excluded")] if len(critical.rows) else []


def _mean_series(contents: Contents, x: str, y: str) -> list[Series]:
    """Return each group's mean curve, which ends in the group's mean critical flux if it has one."""
    legend, series = contents.legend, []
    groups, curves = legend.campaign.group_by(legend.columns), legend.campaign.curves.codes
    points = contents.points.take(~contents.points.hollow if contents.averaged is None else contents.averaged)
    for code in np.unique(groups.codes[points.rows]):
        mean = _mean_curve(points.take(groups.codes[points.rows] == code), curves, groups.names[code])
        line = replace(mean.series("joined", x, y), falling=bool(mean.falling[0]))
        series += [*mean.markers(x, y, legend), legend.coloured(line)]
        critical = contents.critical.take(groups.codes[contents.critical.rows] == code)
        if len(critical.rows):
            q = np.exp(np.log(critical.values["q"]).mean(keepdims=True))
            top = critical.take(np.array([0])).moved_to(q, critical.values["dT"].mean(keepdims=True))
            series += [*top.markers(x, y, legend), *critical_arrows(top, x, y)]
    return series


def _mean_curve(group: Points, curves: Array, name: str) -> Points:
    """Return the mean of a group's runs over the fluxes that all cover, with their standard deviation as its errors.

    A rise and a fall are no repeats of each other, so falling curves count only in a group that has no others.
    """
    group = group if group.falling.all() else group.take(~group.falling)
    runs = [group.take(curves[group.rows] == curve) for curve in np.unique(curves[group.rows])]
    low, high = max(run.values["q"].min() for run in runs), min(run.values["q"].max() for run in runs)
    if low > high:
        cause = f"The runs of {name or 'these data'} have no flux in common, and so no mean curve."
        raise FitboilError(cause, "Leave out $means.", means=True)
    longest = max(runs, key=lambda run: len(run.rows))
    q, nearest = np.unique(longest.values["q"].clip(low, high), return_index=True)
    superheats = np.array([_superheats_at(q, run) for run in runs])
    mean = superheats.mean(axis=0)
    spread = superheats.std(axis=0, ddof=1) if len(runs) > 1 else np.zeros(len(q))
    return longest.take(nearest).moved_to(q, mean, dT=spread, h=q / mean * spread / mean)


def _superheats_at(fluxes: Array, run: Points) -> Array:
    """Interpolate a run on logarithmic scales. Points at one flux count as their mean."""
    measured, codes = np.unique(run.values["q"], return_inverse=True)
    superheats = group_means(run.values["dT"], codes)
    return np.exp(np.interp(np.log(fluxes), np.log(measured), np.log(superheats)))
