"""The charts of one request to plot or save: each is worked out once, and options that shaped none are pointed out."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from fitboil.core.errors import did_you_mean, listing
from fitboil.core.messages import message
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.report.charts.chart import POINTS, Axis, Chart, Plot, Series
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render.figure import hidden_point_warnings

# The options that suit only some plots, by what they need.
_NEEDS = {
    "no boiling curve was plotted": ("overlay", "extend", "add", "means"),
    "no parity plot was drawn": ("band",),
    "none of these plots can be split": ("panels",),
    "the plot `trend` was not saved as a picture or in a workbook": ("x", "y"),
}
# A name is renamed only as a whole, as a text or between these words.
_NAME = r"(?:^|(?<=, )|(?<=: )|(?<= on )|(?<= of ))({})(?=$|, | on | at | = |\.(?: |$))"
_EXPANDED = {"standard uncertainty": "expanded uncertainty, k = 2"}


def special_options(options: FigureOptions) -> set[str]:
    """Return those of the options asked for that suit only some plots."""
    asked = options.chosen()
    return {
        name for names in _NEEDS.values() for name in names if name in asked and asked[name] not in ("none", ("none",))
    }


def _with_micro(name: str) -> str:
    return re.sub(r"\bum\b", "µm", name)


def _with_bars(chart: Chart, kind: str | None) -> Chart:
    """Scale or remove the error bars, and say in the caption what they are."""

    def changed(series: Series) -> Series:
        if kind == "none" and series.role in POINTS:
            return replace(series, x_error=None, y_error=None, x_edges=None, y_edges=None)
        x, y = (2 * error if error is not None and kind else error for error in (series.x_error, series.y_error))
        return replace(series, x_error=x, y_error=y)

    kind = None if kind == "standard" else kind
    chart = replace(chart, panels=[replace(panel, series=[*map(changed, panel.series)]) for panel in chart.panels])
    if not any(each.x_error is not None or each.y_error is not None for p in chart.panels for each in p.series):
        return chart
    bars = _EXPANDED.get(chart.bars, f"twice the {chart.bars}") if kind else chart.bars
    combined = ", random and systematic combined" if chart.bars in _EXPANDED else ""
    return replace(chart, bars=bars, caption=f"{chart.caption} Bars are ± {'' if kind else 'one '}{bars}{combined}.")


def _with_texts(chart: Chart, change: Callable[[str], str]) -> Chart:
    def axis(old: Axis) -> Axis:
        return replace(old, title=change(old.title), categories=tuple(map(change, old.categories)))

    panels = [
        replace(
            panel,
            x=axis(panel.x),
            y=axis(panel.y),
            title=change(panel.title),
            series=[replace(each, group=change(each.group), meaning=change(each.meaning)) for each in panel.series],
        )
        for panel in chart.panels
    ]
    return replace(chart, panels=panels, heading=change(chart.heading), caption=change(chart.caption))


@dataclass
class Charting:
    options: FigureOptions = field(default_factory=FigureOptions)
    made: dict[Plot, Chart] = field(default_factory=dict)
    in_workbook: bool = False  # the units serve its tables too
    _texts: set[str] = field(default_factory=set)  # all that the charts said before anything was renamed

    def of(self, plot: Plot) -> Chart:
        if plot not in self.made:
            chart = _with_bars(plot.chart(self.options), self.options.bars)
            self.made[plot] = _with_texts(chart, self._renamed) if self.options.labels else chart
        return self.made[plot]

    def _renamed(self, text: str) -> str:
        self._texts.add(text)
        labels = {_with_micro(old): new for old, new in self.options.labels.items()} | self.options.labels
        names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
        return re.sub(_NAME.format(names), lambda match: labels[match[0]], text)

    def warnings(self) -> list[str]:
        lines = [
            line
            for chart in self.made.values()
            for line in (*chart.warnings, *hidden_point_warnings(chart, self.options))
        ]
        return list(dict.fromkeys([*lines, *self._without_effect()]))

    def _without_effect(self) -> Iterator[str]:
        options = self.options
        if not self.made and set(options.chosen()) - ({"units"} if self.in_workbook else set()):
            yield "The options for figures had no effect, since nothing that was saved has a plot."
            return
        unused = special_options(options).difference(*(plot.takes for plot in self.made))
        for reason, names in _NEEDS.items():
            if idle := [name if name == "add" else f"${name}" for name in names if name in unused]:
                yield message(f"{listing(idle)} had no effect, since {reason}.", **dict.fromkeys(names, True))
        if options.bars == "expanded" and all(chart.bars == Chart.bars for chart in self.made.values()):
            yield message("$bars had no effect, since no point has a standard uncertainty.", bars="expanded")
        for old in options.labels:
            pattern = _NAME.format(f"{re.escape(old)}|{re.escape(_with_micro(old))}")
            if not any(re.search(pattern, text) for text in self._texts):
                near = did_you_mean(old, {part for text in self._texts for part in text.split(", ")})
                given = f"{old}={options.labels[old]}"
                yield message("$labels had no effect, since no plot has that name.", near.strip(), labels=given)
        yield from self._without_axis()

    def _without_axis(self) -> Iterator[str]:
        axes = {axis.quantity for chart in self.made.values() for p in chart.panels for axis in (p.x, p.y)}
        names = {quantity.name for quantity in axes}
        axes |= {QUANTITIES[name] for name in CURVE}  # one set of units and scales may serve all of a paper's plots
        for name, unit in self.options.named_units:
            if not name and all(unit.dimensions != quantity.bare.dimensions for quantity in axes):
                yield message(f"$units {unit.text} had no effect, since it suits no axis.", units=True)
        named = [("units", name) for name, _ in self.options.named_units]
        named += [("scale", name) for name in self.options.scales if name not in ("x", "y")]
        for option, name in named:
            if name and name not in {*names, *CURVE}:
                fact = f"${option} had no effect on {name}, since no axis shows it.{did_you_mean(name, names)}"
                yield message(fact, units=True, scale=True)
