"""The parity plot of a discovered law, on surfaces that were left out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Chart, Plot, axis_of
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.parity import parity_chart
from fitboil.report.charts.points import Points
from fitboil.report.charts.subjects import legend_of

_CAPTION = "Each surface is predicted by the law that was chosen and fitted without it."


def left_out_plot(record: Record, result: Mapping[str, Any], fitted: Plot) -> Plot:
    """Return this in place of the parity plot of the `fitted` points, whose options it takes."""

    def chart(options: FigureOptions) -> Chart:
        table, quantity = record.table, record.model.quantities[record.model.predicts]
        values = {"x": table.values[quantity.name], "y": np.array(result["predicted_unseen"], dtype=float)}
        legend, nowhere = legend_of(record.campaign, options), np.zeros(len(table), dtype=bool)
        points = Points(values, np.arange(len(table)), nowhere, nowhere).series("x", "y", legend)
        axes = axis_of(quantity, prefix="measured "), axis_of(quantity, prefix="predicted ")
        parity = parity_chart(axes, points, legend, options)
        return replace(parity, caption=f"{parity.caption} {_CAPTION}")

    return replace(fitted, chart=chart)
