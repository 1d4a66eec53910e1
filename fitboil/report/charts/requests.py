"""The charts of one request to plot or save: each is worked out once, and options that shaped none are pointed out."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from fitboil.core.errors import listing, suggestion
from fitboil.core.quantities import QUANTITIES
from fitboil.report.charts.chart import Chart, Plot
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render.figure import unseen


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
        own = [line for chart in self.made.values() for line in (*chart.warnings, *unseen(chart, self.options))]
        return list(dict.fromkeys([*own, *self._without_effect()]))

    def _without_effect(self) -> Iterator[str]:
        options = self.options
        if not self.made and (replace(options, units=(), si=False) if self.in_workbook else options) != FigureOptions():
            yield "The options for figures had no effect, since nothing that was saved has a plot."
            return
        given = {"--overlay": options.overlay, "--extend": options.extend, "add": options.added}
        if (idle := [name for name, own in given.items() if own]) and not any(plot.boiling for plot in self.made):
            yield f"{listing(idle)} had no effect, since no boiling curve was plotted."
        axes = {axis.quantity for chart in self.made.values() for p in chart.panels for axis in (p.x, p.y)}
        names = {quantity.name for quantity in axes}
        for name, unit in options.units:
            if not name and all(unit.dimensions != own.bare.dimensions for own in (*axes, *_CURVE)):
                yield f"--units {unit.text} had no effect, since it suits no axis."
        named = [("--units", name) for name, _ in options.units] + [("--scale", name) for name in options.scales]
        for flag, name in named:
            if name and name not in {*names, *(own.name for own in _CURVE), *"xy" * (flag == "--scale")}:
                yield f"{flag} had no effect on {name}, since no axis shows it.{suggestion(name, names)}"


_CURVE = [QUANTITIES[name] for name in ("q", "h", "dT")]  # one set of units and scales may serve all of a paper's plots
