"""Plots of a reduction: its boiling curve, its budget, and the log from which its steady states were taken."""

from collections.abc import Mapping

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT
from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.quantities import CURVE, Quantity
from fitboil.experiment.campaign import Campaign
from fitboil.report.charts.boiling import Contents, boiling_plots
from fitboil.report.charts.budget import budget_chart
from fitboil.report.charts.chart import Axis, Chart, Panel, Plot, Series
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import Points
from fitboil.report.charts.row_groups import legend_of
from fitboil.rigs.logs.trace import Trace
from fitboil.rigs.reduced_table import Reduced
from fitboil.spec.dimensions import is_temperature

_MOST_OTHER_CHANNELS = 3  # besides the temperatures
_TEMPERATURE = Quantity("T", "temperature", "K", "°C", standard=False)


def curve_and_budget(reduced: Reduced, budgets: Mapping[str, Mapping[str, float]]) -> dict[str, Plot]:
    """Return the plots of a reduction's outputs. `budgets` holds each output's shares by source."""

    def contents(x: str, y: str, options: FigureOptions) -> Contents:
        values = {name: reduced.outputs[name].value for name in CURVE}
        errors = {name: reduced.outputs[name].figures["u"] for name in CURVE}
        campaign = Campaign(reduced.table.with_values(values))
        rows = np.arange(len(campaign.table))
        points = Points(values, rows, np.zeros(len(rows), bool), campaign.directions == "down", errors)
        last_steady = points.take(campaign.table.values.get(BURNOUT, np.zeros(len(rows))) > 0)
        return Contents(legend_of(campaign, options, may_split=True), points, last_steady, scale="linear")

    plots = boiling_plots(contents) if set(CURVE) <= set(reduced.outputs) and len(reduced.table) > 1 else {}
    if budgets:
        of = "sum" if reduced.options.method == "worst-case" else "variance"
        plots["budget"] = Plot(lambda _: budget_chart(budgets, "Where the uncertainty comes from.", of))
    return plots


def log_plot(reduced: Reduced) -> dict[str, Plot]:
    trace = reduced.trace
    return {"log": Plot(lambda _: _log_chart(reduced, trace))} if trace and trace.values else {}


def _log_chart(reduced: Reduced, trace: Trace) -> Chart:
    """Chart a log against time: all temperatures in one panel, then a few other channels and the outputs."""

    def plateaus(means: Array) -> Series:
        starts, ends = trace.plateaus.T
        return Series("span", (starts + ends) / 2, means, meaning="steady state", x_edges=(starts, ends))

    unit = "h" if trace.end > 3 * 3600 else "min" if trace.end > 600 else "s"
    time = Axis(Quantity("time", "time", "s", unit, standard=False), "Time", "signed", (0, trace.end))
    channels = [name for name in trace.values if name not in reduced.outputs]
    temperatures = [name for name in channels if is_temperature(reduced.quantity(name))]
    others = [name for name in channels if name not in temperatures]
    panels = []
    if temperatures:
        lines = [Series("ratio", trace.time, trace.values[name], name, colour=i) for i, name in enumerate(temperatures)]
        bars = [plateaus(reduced.table.values[name]) for name in temperatures]
        panels.append(Panel(time, Axis(_TEMPERATURE, "T"), lines + bars))
    for name in (*others[:_MOST_OTHER_CHANNELS], *(name for name in trace.values if name in reduced.outputs)):
        means = reduced.outputs[name].value if name in reduced.outputs else reduced.table.values[name]
        axis = Axis(reduced.quantity(name), name.replace("dT", "ΔT"), limits=_limits(trace.values[name], means))
        panels.append(Panel(time, axis, [Series("joined", trace.time, trace.values[name], colour=0), plateaus(means)]))
    caption = "The log. Each grey bar spans a steady state, at the mean that was taken."
    files = ""
    if len(trace.files) > 1:
        scale = time.quantity.display.scale
        files = listing(f"{file} from {start / scale:.3g} {unit}" for file, start in trace.files.items())
        caption += f" The files lie end to end: {files}."
    if hidden := others[_MOST_OTHER_CHANNELS:]:
        caption += f" Not shown: {listing(hidden)}."
    return Chart(panels, caption, files, layout="stack" if len(panels) > 1 else "single", wide=True)


def _limits(values: Array, means: Array) -> tuple[float, float] | None:
    """Return limits that follow the means, if samples lie far beyond them as V/I does with the heater off."""
    reach = max(np.ptp(means), np.abs(means).max())
    if np.nanmin(values) > means.min() - 2 * reach and np.nanmax(values) < means.max() + 2 * reach:
        return None
    return (means.min() - reach / 2, means.max() + reach / 2) if reach else None
