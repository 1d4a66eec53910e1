"""Parity plots: predicted against measured, with lines on either side of equality that hold most of the points."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.quantities import Quantity
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Chart, Plot, Scale, Series, axis_of, sentences
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import Points, explain_markers
from fitboil.report.charts.row_groups import Legend, legend_of


def parity_chart(
    quantity: Quantity, markers: list[Series], legend: Legend, options: FigureOptions, note: str = ""
) -> Chart:
    """Chart markers whose x is measured and whose y is predicted. The `note` ends the caption."""
    measured, predicted = np.concatenate([[each.x, each.y] for each in markers], axis=1)
    ends = np.linspace(min(measured.min(), predicted.min()), max(measured.max(), predicted.max()), 50)
    with np.errstate(all="ignore"):
        errors = np.abs(predicted / measured - 1)
    rms = np.sqrt(np.mean(errors**2))
    margin = options.margin or next((margin for margin in (0.05, 0.1, 0.2, 0.3) if 1.9 * rms <= margin), 0.4)
    band = f"±{100 * margin:g}%"
    series = [*markers, Series("guide", ends, ends, "equality")]
    for side in (-margin, margin):  # only the line of equality sets the limits, so that both axes have the same
        series.append(Series("guide", ends, ends * (1 + side), f"{100 * side:+g}%", band, variant=3, sets_limits=False))
    scale: Scale = "wide" if ends[-1] > 5 * ends[0] > 0 else "linear"
    within = f"{np.count_nonzero(errors <= margin)} of {len(errors)} points lie within {band}."
    caption = sentences(f"Predicted against measured {quantity.meaning}.", within, explain_markers(markers), note)
    return legend.chart(axis_of(quantity, scale, "measured "), axis_of(quantity, scale, "predicted "), series, caption)


def left_out_plot(record: Record, result: Mapping[str, Any], fitted: Plot) -> Plot:
    """Return the parity plot of a discovered law on surfaces that were left out, in place of the `fitted` one."""

    def chart(options: FigureOptions) -> Chart:
        table, quantity = record.table, record.model.quantities[record.model.predicts]
        values = {"x": table.values[quantity.name], "y": np.array(result["predicted_unseen"], dtype=float)}
        legend, nowhere = legend_of(record.campaign, options), np.zeros(len(table), dtype=bool)
        points = Points(values, np.arange(len(table)), hollow=nowhere, falling=nowhere)
        note = "Each surface is predicted by the law that was chosen and fitted without it."
        return parity_chart(quantity, points.markers("x", "y", legend), legend, options, note)

    return replace(fitted, chart=chart)
