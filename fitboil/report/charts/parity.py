"""Predicted against measured, with lines that hold most of the points."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Axis, Chart, Panel, Plot, Scale, Series, axis_of
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import Points, marks_explained
from fitboil.report.charts.row_groups import Legend, legend_of


def parity_chart(axes: tuple[Axis, Axis], points: list[Series], legend: Legend, options: FigureOptions) -> Chart:
    measured, predicted = np.concatenate([each.x for each in points]), np.concatenate([each.y for each in points])
    ends = np.linspace(min(measured.min(), predicted.min()), max(measured.max(), predicted.max()), 50)
    with np.errstate(all="ignore"):
        errors = np.abs(predicted / measured - 1)
    rms = np.sqrt(np.mean(errors**2))
    limit = options.band_share or next((limit for limit in (0.05, 0.1, 0.2, 0.3) if 1.9 * rms <= limit), 0.4)
    band = f"±{100 * limit:g}%"
    guides = [  # only the line of equality sets the limits, so that both axes have the same
        Series("guide", ends, ends * (1 + side), f"{100 * side:+g}%", band, variant=3, sets_limits=False)
        for side in (-limit, limit)
    ]
    scale: Scale = "wide" if ends[-1] > 5 * ends[0] > 0 else "linear"
    x, y = (replace(axis, scale=scale) for axis in axes)
    panel = Panel(x, y, [*points, Series("guide", ends, ends, "equality"), *guides])
    within = f"{np.count_nonzero(errors <= limit)} of {len(errors)} points lie within {band}."
    caption = f"Predicted against measured {x.quantity.meaning}. {within} {marks_explained(points)}"
    return legend.chart(panel, caption.strip())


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
