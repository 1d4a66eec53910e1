"""The boiling curve of a reduction, and its budget."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT
from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.quantities import CURVE, Quantity
from fitboil.experiment.campaign import Campaign
from fitboil.report.charts.boiling import Scene, boiling_plots
from fitboil.report.charts.budget import budget_chart
from fitboil.report.charts.chart import Axis, Chart, Panel, Plot, Series, axis_of
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import Points
from fitboil.report.charts.row_groups import legend_of
from fitboil.rigs.logs.trace import Trace
from fitboil.rigs.reduction import Reduced
from fitboil.spec.temperatures import is_temperature


def curve_and_budget(reduced: Reduced, budgets: Mapping[str, Mapping[str, float]]) -> dict[str, Plot]:
    """`budgets` holds each output's shares by source."""

    def scene(x: str, y: str, options: FigureOptions) -> Scene:
        values = {name: reduced.outputs[name].value for name in CURVE}
        errors = {name: reduced.outputs[name].figures["u"] for name in CURVE}
        campaign = Campaign(reduced.table.with_values(values))
        rows = np.arange(len(campaign.table))
        points = Points(values, rows, np.zeros(len(rows), bool), campaign.directions == "down", errors)
        last_steady = points.take(campaign.table.values.get(BURNOUT, np.zeros(len(rows))) > 0)
        return Scene(points, legend_of(campaign, options, may_split=True), "linear", critical=last_steady)

    plots = boiling_plots(scene) if set(CURVE) <= set(reduced.outputs) and len(reduced.table) > 1 else {}
    if budgets:
        of = "sum" if reduced.options.method == "worst-case" else "variance"
        plots["budget"] = Plot(lambda _: budget_chart(budgets, "Where the uncertainty comes from.", of))
    return plots


_MOST_OTHER_CHANNELS = 3
_TEMPERATURE = Quantity("T", "temperature", "K", "°C", standard=False)


def log_plot(reduced: Reduced) -> dict[str, Plot]:
    trace = reduced.trace
    return {"log": Plot(lambda _: _chart(reduced, trace))} if trace and trace.values else {}


def _chart(reduced: Reduced, trace: Trace) -> Chart:
    end = trace.end
    unit = "h" if end > 3 * 3600 else "min" if end > 600 else "s"
    time = Axis(Quantity("time", "time", "s", unit, standard=False), "Time", "signed", (0, end))
    channels = [name for name in trace.values if name not in reduced.outputs]
    temperatures = [name for name in channels if is_temperature(reduced.quantity(name))]
    others = [name for name in channels if name not in temperatures]
    panels = []
    if temperatures:
        series = [
            Series("ratio", trace.time, trace.values[name], group=name, colour=index)
            for index, name in enumerate(temperatures)
        ]
        series += [_plateaus(trace, reduced.table.values[name]) for name in temperatures]
        panels.append(Panel(time, Axis(_TEMPERATURE, "T"), series))
    for name in (*others[:_MOST_OTHER_CHANNELS], *(name for name in trace.values if name in reduced.outputs)):
        means = reduced.outputs[name].value if name in reduced.outputs else reduced.table.values[name]
        axis = replace(axis_of(reduced.quantity(name)), title=name.replace("dT", "ΔT"))
        limits = _limits(trace.values[name], means)
        series = [Series("joined", trace.time, trace.values[name], colour=0), _plateaus(trace, means)]
        panels.append(Panel(time, replace(axis, limits=limits), series))
    caption = "The log. Each grey bar spans a steady state, at the mean that was taken."
    starts = ""
    if len(trace.files) > 1:
        scale = time.quantity.display.scale
        starts = listing(f"{file} from {start / scale:.3g} {unit}" for file, start in trace.files.items())
        caption += f" The files lie end to end: {starts}."
    if hidden := others[_MOST_OTHER_CHANNELS:]:
        caption += f" Not shown: {listing(hidden)}."
    return Chart(panels, caption, starts, layout="stack" if len(panels) > 1 else "single", wide=True)


def _plateaus(trace: Trace, means: Array) -> Series:
    starts, ends = trace.plateaus.T
    return Series("span", (starts + ends) / 2, means, meaning="steady state", x_edges=(starts, ends))


def _limits(values: Array, means: Array) -> tuple[float, float] | None:
    """Return limits that follow the means, if samples lie far beyond them as V/I does with the heater off."""
    reach = max(np.ptp(means), np.abs(means).max())
    if np.nanmin(values) > means.min() - 2 * reach and np.nanmax(values) < means.max() + 2 * reach:
        return None
    return (means.min() - reach / 2, means.max() + reach / 2) if reach else None
