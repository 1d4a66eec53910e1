"""Plots of a comparison of correlations, or of one for each group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.experiment.campaign import Campaign
from fitboil.report.charts.boiling import Scene, boiling_plots
from fitboil.report.charts.chart import Chart, Panel, Plot, Series, axis_of, category_axis, percent_axis
from fitboil.report.charts.figure_options import Correlation, FigureOptions
from fitboil.report.charts.overlays import parity_series
from fitboil.report.charts.parity import parity_chart
from fitboil.report.charts.points import Measurements
from fitboil.report.charts.row_groups import MOST_GROUPS, legend_of, shared_conditions
from fitboil.spec.model import Model, load_model, parse_model

Result = Mapping[str, Any]

_WIDEST_ERROR = 1.5  # so that one wild correlation does not flatten the rest
_MOST_DRAWN = 3


def comparison_plots(results: Sequence[Result], campaigns: Sequence[Campaign | None]) -> dict[str, Plot]:
    """`results` are the JSON forms, one for each group. A result of format 1 has no points to draw."""
    plots = {
        "errors": Plot(lambda _: _errors_by_group(results, campaigns) if len(results) > 1 else _errors(results[0]))
    }
    known = [campaign for campaign in campaigns if campaign]
    if len(known) < len(results) or results[0]["errors_on"] not in CURVE:
        return plots
    measured = Measurements(known)

    def scene(x: str, y: str, options: FigureOptions) -> Scene:
        best = [] if options.models else _best(results)
        caption = "Lines are the closest correlations." if best else ""
        legend = legend_of(measured.campaign, options, may_split=True)
        return Scene(measured.points, legend, "wide", (), measured.critical, caption, best)

    quantity, table = QUANTITIES[results[0]["errors_on"]], known[0].table

    def judged(as_parity: bool, options: FigureOptions) -> Chart:
        """Chart the correlations' predictions against the measured values, or their errors against the flux."""
        legend, q = replace(legend_of(known[0], options), heading=shared_conditions(table)), table.values["q"]
        overlay = parity_series(options.models or _best(results), table, quantity.name)
        if as_parity:
            axes = axis_of(quantity, prefix="measured "), axis_of(quantity, prefix="predicted ")
            chart = parity_chart(axes, overlay.series, legend, options)
        else:
            series = [replace(each, x=q[each.rows], y=each.y / each.x - 1) for each in overlay.series]
            series.append(Series("guide", np.array([q.min(), q.max()]), np.zeros(2), "zero"))
            axes = axis_of(QUANTITIES["q"], "wide"), percent_axis("error", f"Error of predicted {quantity.name}")
            chart = legend.chart(Panel(*axes, series), "Errors of the correlations: predicted less measured.")
        return replace(
            chart,
            caption=f"{chart.caption} {overlay.caption}".strip(),
            warnings=overlay.warnings if options.models else [],
        )

    plots |= boiling_plots(scene)
    if len(results) == 1:
        plots["parity"] = Plot(partial(judged, True), ("overlay", "panels", "band"))
        plots["residuals"] = Plot(partial(judged, False), ("overlay", "panels"))
    return plots


def _best(results: Sequence[Result]) -> list[Correlation]:
    """The first few of one ranking, each with any refitted constants. Of several, the winners that all can use."""
    first = results[0]
    if len(results) == 1:
        entries = first["ranking"]
    else:
        shared = set.intersection(*({entry["model"] for entry in comparison["ranking"]} for comparison in results))
        winners = {
            comparison["ranking"][0]["model"]: comparison["ranking"][0] for comparison in results if not first["refit"]
        }
        entries = [entry for name, entry in winners.items() if name in shared]
    return [
        Correlation(model_of(first, entry), None, entry["constants"] if first["refit"] else {})
        for entry in entries[:_MOST_DRAWN]
    ]


def model_of(result: Result, entry: Result) -> Model:
    """A comparison keeps the text of the user's own specs."""
    name, specs = entry["model"], result.get("specs", {})
    return parse_model(specs[name], name) if name in specs else load_model(name)


def _metric(entries: Sequence[Result], key: str) -> Array:
    return np.array([entry["metrics"][key] for entry in entries])


def _title(result: Result, what: str) -> str:
    return f"{what} in {result['errors_on']}{', cross-validated' * result['refit']}"


def _errors(result: Result) -> Chart:
    ranking = result["ranking"]
    places, mean = np.arange(len(ranking)), _metric(ranking, "mean_error")
    limit = min(1.05 * max(_metric(ranking, "max_abs_error").max(), 0.1), _WIDEST_ERROR)
    ends = _metric(ranking, "min_error"), _metric(ranking, "max_error")
    series = [
        Series("measured", mean, places, "mean", colour=0),
        Series("measured", _metric(ranking, "mean_abs_error"), places, "mean absolute", colour=1),
        Series("span", mean, places, meaning="lowest to highest", colour=0, x_edges=ends),
        Series("guide", np.zeros(2), np.array([-1, len(ranking)]), "zero"),
    ]
    x = percent_axis("error", _title(result, "Error"), (-min(limit, 1), limit))
    caption = "The correlations in order of mean absolute error." + " Triangles lie beyond the axis." * bool(
        _metric(ranking, "mean_abs_error").max() > limit
    )
    return Chart([Panel(x, category_axis("correlation", [e["model"] for e in ranking]), series)], caption, wide=True)


def _errors_by_group(results: Sequence[Result], campaigns: Sequence[Campaign | None]) -> Chart:
    errors: dict[str, list[float]] = {}
    for entry in (entry for result in results for entry in result["ranking"]):
        errors.setdefault(entry["model"], []).append(entry["metrics"]["mean_abs_error"])
    order = sorted(errors, key=lambda name: (-len(errors[name]), np.mean(errors[name])))
    named, series = len(results) <= MOST_GROUPS, []
    colours = list(range(len(results)))
    if named and all(campaigns) and results[0]["errors_on"] in CURVE:
        measured = Measurements([campaign for campaign in campaigns if campaign])
        places = legend_of(measured.campaign, FigureOptions(), measured.campaign.groups).places
        colours = [int(places[measured.rows_of(index)[0]]) for index in colours]
    for colour, result, shift in zip(colours, results, np.linspace(-0.2, 0.2, len(results)), strict=True):
        places = np.array([order.index(entry["model"]) for entry in result["ranking"]]) + shift
        sizes = _metric(result["ranking"], "mean_abs_error")
        name = ", ".join(map(str, result["group"].values())) if _is_text(result["group"]) else result["group_name"]
        series.append(Series("measured", sizes, places, name if named else "a group", colour=colour if named else 0))
    worst = max(max(group_errors) for group_errors in errors.values())
    x = percent_axis("error", _title(results[0], "Mean absolute error"), (0, min(1.08 * worst, _WIDEST_ERROR) or 0.01))
    caption = "The correlations in order of their mean absolute error, averaged over the groups."
    beyond = " Triangles at the edge lie beyond the axis." * (worst > _WIDEST_ERROR)
    return Chart([Panel(x, category_axis("correlation", order), series)], caption + beyond, wide=True)


def _is_text(group: Mapping[str, Any]) -> bool:
    return all(isinstance(value, str) and not value.isdecimal() for value in group.values())
