"""The charts of one request to plot or save, with warnings of options that did nothing or that hide something."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fitboil.core.errors import counted, did_you_mean, listing
from fitboil.core.messages import message
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.report.charts.chart import MEASURED, POINTS, Chart, Panel, Plot, Series, logarithmic_sides, values_along
from fitboil.report.charts.figure_options import FigureOptions

# The options that suit only some plots, by the reason for which they may have no effect.
_SPECIAL = {
    "no boiling curve was plotted": ("overlay", "extend", "add", "means"),
    "no parity plot was drawn": ("band",),
    "none of these plots can be split": ("panels",),
    "the plot `trend` was not saved as a picture or in a workbook": ("x", "y"),
}
# A name is renamed only as a whole, as a text or between these words.
_NAME = r"(?:^|(?<=, )|(?<=: )|(?<= on )|(?<= of ))({})(?=$|, | on | at | = |\.(?: |$))"


def special_options(options: FigureOptions) -> set[str]:
    """Return those of the options asked for that suit only some plots."""
    special = {name for names in _SPECIAL.values() for name in names}
    return {name for name, value in options.chosen().items() if name in special and value not in ("none", ("none",))}


@dataclass
class Charting:
    """Works out each plot's chart once, with the user's error bars and labels."""

    options: FigureOptions = field(default_factory=FigureOptions)
    charts: dict[Plot, Chart] = field(default_factory=dict)
    in_workbook: bool = False  # the units serve its tables too
    _texts: set[str] = field(default_factory=set)  # all that the charts said before anything was renamed

    def of(self, plot: Plot) -> Chart:
        if plot not in self.charts:
            chart = _with_bars(plot.chart(self.options), self.options.bars)
            self.charts[plot] = _with_texts(chart, self._rename) if self.options.labels else chart
        return self.charts[plot]

    def _rename(self, text: str) -> str:
        self._texts.add(text)
        labels = {_with_micro(old): new for old, new in self.options.labels.items()} | self.options.labels
        names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
        return re.sub(_NAME.format(names), lambda match: labels[match[0]], text)

    def warnings(self) -> list[str]:
        if not self.charts and set(self.options.chosen()) - ({"units"} if self.in_workbook else set()):
            return ["The options for figures had no effect, since nothing that was saved has a plot."]
        lines: list[str] = []
        for chart in self.charts.values():
            lines += [*chart.warnings, *_hidden_points(chart, self.options), *_hidden_overlays(chart, self.options)]
        return list(dict.fromkeys([*lines, *self._unused_options(), *self._unused_axis_options()]))

    def _unused_options(self) -> Iterator[str]:
        unused = special_options(self.options).difference(*(plot.takes for plot in self.charts))
        for reason, names in _SPECIAL.items():
            if words := [name if name == "add" else f"${name}" for name in names if name in unused]:
                yield message(f"{listing(words)} had no effect, since {reason}.", **dict.fromkeys(names, True))
        if self.options.bars == "expanded" and all(chart.bars == Chart.bars for chart in self.charts.values()):
            yield message("$bars had no effect, since no point has a standard uncertainty.", bars="expanded")
        for old, new in self.options.labels.items():
            pattern = _NAME.format(f"{re.escape(old)}|{re.escape(_with_micro(old))}")
            if not any(re.search(pattern, text) for text in self._texts):
                near = did_you_mean(old, {part for text in self._texts for part in text.split(", ")}).strip()
                yield message("$labels had no effect, since no plot has that name.", near, labels=f"{old}={new}")

    def _unused_axis_options(self) -> Iterator[str]:
        shown = {axis.quantity for chart in self.charts.values() for p in chart.panels for axis in (p.x, p.y)}
        names = {quantity.name for quantity in shown}
        shown |= {QUANTITIES[name] for name in CURVE}  # one set of units and scales may serve all of a paper's plots
        for name, unit in self.options.named_units:
            if not name and all(unit.dimensions != quantity.bare.dimensions for quantity in shown):
                yield message(f"$units {unit.text} had no effect, since it suits no axis.", units=True)
        named = [("units", name) for name, _ in self.options.named_units]
        named += [("scale", name) for name in self.options.scales if name not in ("x", "y")]
        for option, name in named:
            if name and name not in {*names, *CURVE}:
                fact = f"${option} had no effect on {name}, since no axis shows it.{did_you_mean(name, names)}"
                yield message(fact, units=True, scale=True)


def _with_micro(name: str) -> str:
    return re.sub(r"\bum\b", "µm", name)


def _with_bars(chart: Chart, kind: str | None) -> Chart:
    """Double or remove the error bars, and say in the caption what they are."""

    def change(series: Series) -> Series:
        if kind == "none" and series.role in POINTS:
            return replace(series, x_error=None, y_error=None, x_edges=None, y_edges=None)
        x, y = (None if error is None else 2 * error for error in (series.x_error, series.y_error))
        return replace(series, x_error=x, y_error=y) if kind == "expanded" else series

    chart = replace(chart, panels=[replace(panel, series=[*map(change, panel.series)]) for panel in chart.panels])
    if all(series.x_error is None and series.y_error is None for series in chart.series):
        return chart
    is_uncertainty = chart.bars == Chart.bars
    combined = ", random and systematic combined" if is_uncertainty else ""
    if kind != "expanded":
        return replace(chart, caption=f"{chart.caption} Bars are ± one {chart.bars}{combined}.")
    bars = "expanded uncertainty, k = 2" if is_uncertainty else f"twice the {chart.bars}"
    return replace(chart, bars=bars, caption=f"{chart.caption} Bars are ± {bars}{combined}.")


def _with_texts(chart: Chart, change: Callable[[str], str]) -> Chart:
    panels = []
    for panel in chart.panels:
        x, y = (
            replace(axis, title=change(axis.title), categories=tuple(map(change, axis.categories)))
            for axis in (panel.x, panel.y)
        )
        series = [replace(each, group=change(each.group), meaning=change(each.meaning)) for each in panel.series]
        panels.append(Panel(x, y, series, change(panel.title)))
    return replace(chart, panels=panels, heading=change(chart.heading), caption=change(chart.caption))


def _hidden_points(chart: Chart, options: FigureOptions) -> Iterator[str]:
    """Warn of points that the scale or the limits asked for cannot show."""
    points = [replace(panel, series=[each for each in panel.series if each.role in MEASURED]) for panel in chart.panels]
    lost = sum(
        int(np.count_nonzero(values_along(side, [its_points], options) <= 0))
        for panel, its_points in zip(chart.panels, points, strict=True)
        for side in logarithmic_sides([panel], options)
    )
    if lost:
        yield f"A logarithmic axis cannot show {counted(lost, 'value')} at or below zero."
    for side, axis in chart.panels[0].axes.items():
        name = axis.quantity.name
        if axis.scale != "signed" and name in options.ranges:
            values = values_along(side, points, options)
            low, high = axis.from_si(options.ranges[name], options)
            if not ((values >= low) & (values <= high)).any():
                yield message(f"No point lies within the $limits of {name}.", "A bare number is in SI.", limits=True)


def _hidden_overlays(chart: Chart, options: FigureOptions) -> Iterator[str]:
    """Warn of each correlation that misses the axes altogether, with the limits that would show it."""
    side = "x" if chart.panels[0].x.quantity.name == "dT" else "y"
    axis = chart.panels[0].axes[side]
    for series in chart.series:
        if series.role in ("published", "computed") and not series.sets_limits:
            data, line = values_along(side, chart.panels, options), axis.from_si(getattr(series, side), options)
            if axis.quantity.name not in options.ranges and not ((line >= data.min()) & (line <= data.max())).any():
                low, high = 0.8 * min(data.min(), line.min()), float(f"{1.1 * max(data.max(), line.max()):.2g}")
                limits = f"{axis.quantity.name}={low:.2g}..{high:g} {options.unit_of(axis.quantity).text}"
                yield message(f"{series.meaning} lies beyond the axes.", "To see it, add $limits.", limits=limits)
