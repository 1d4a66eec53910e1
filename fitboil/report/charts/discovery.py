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
from fitboil.report.charts.subjects import legend_groups, named

_CAPTION = "Each surface as predicted by the law that was chosen and fitted without it, against its measurements."


def left_out_plot(record: Record, result: Mapping[str, Any]) -> Plot:
    def chart(_: FigureOptions) -> Chart:
        table, quantity = record.table, record.model.quantities[record.model.predicts]
        values = {"x": table.values[quantity.name], "y": np.array(result["predicted_unseen"], dtype=float)}
        groups, nowhere = legend_groups(record.campaign), np.zeros(len(table), dtype=bool)
        names, heading = named(table, groups.names)
        points = Points(values, groups.codes, names, nowhere, nowhere).series("x", "y")
        axes = axis_of(quantity, prefix="measured "), axis_of(quantity, prefix="predicted ")
        return replace(parity_chart(axes, points, heading), caption=_CAPTION)

    return Plot(chart)
