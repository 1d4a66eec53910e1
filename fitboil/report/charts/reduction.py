"""The boiling curve of a reduction, and its budget."""

from collections.abc import Mapping

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT
from fitboil.core.quantities import CURVE
from fitboil.experiment.campaign import Campaign
from fitboil.report.charts.boiling import Scene, boiling_plots
from fitboil.report.charts.budget import budget_chart
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import Points
from fitboil.report.charts.subjects import legend_of
from fitboil.rigs.reduction import Reduced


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
