"""The charts of one request to plot or save: each is worked out once, and options that shaped none are pointed out."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from fitboil.core.errors import listing, suggestion
from fitboil.core.messages import message
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.report.charts.chart import Chart, Plot
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render.figure import hidden_point_warnings


@dataclass
class Charting:
    options: FigureOptions = field(default_factory=FigureOptions)
    made: dict[Plot, Chart] = field(default_factory=dict)
    in_workbook: bool = False  # the units serve its tables too

    def of(self, plot: Plot) -> Chart:
        if plot not in self.made:
            self.made[plot] = plot.chart(self.options)
        return self.made[plot]

    def warnings(self) -> list[str]:
        lines = [
            line
            for chart in self.made.values()
            for line in (*chart.warnings, *hidden_point_warnings(chart, self.options))
        ]
        return list(dict.fromkeys([*lines, *self._without_effect()]))

    def _without_effect(self) -> Iterator[str]:
        options = self.options
        if not self.made and (replace(options, units=(), si=False) if self.in_workbook else options) != FigureOptions():
            yield "The options for figures had no effect, since nothing that was saved has a plot."
            return
        given = {"$overlay": options.overlay, "$extend": options.extend, "add": options.added}
        if (idle := [name for name in given if given[name]]) and not any(plot.boiling for plot in self.made):
            yield message(
                f"{listing(idle)} had no effect, since no boiling curve was plotted.", overlay=True, extend=True
            )
        yield from self._without_axis()

    def _without_axis(self) -> Iterator[str]:
        axes = {axis.quantity for chart in self.made.values() for p in chart.panels for axis in (p.x, p.y)}
        names = {quantity.name for quantity in axes}
        axes |= {QUANTITIES[name] for name in CURVE}  # one set of units and scales may serve all of a paper's plots
        for name, unit in self.options.units:
            if not name and all(unit.dimensions != quantity.bare.dimensions for quantity in axes):
                yield message(f"$units {unit.text} had no effect, since it suits no axis.", units=True)
        named = [("units", name) for name, _ in self.options.units]
        named += [("scale", name) for name in self.options.scales if name not in ("x", "y")]
        for option, name in named:
            if name and name not in {*names, *CURVE}:
                fact = f"${option} had no effect on {name}, since no axis shows it.{suggestion(name, names)}"
                yield message(fact, units=True, scale=True)
