"""Plots of a comparison of correlations, or of one for each group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.experiment.campaign import Campaign
from fitboil.report.charts.boiling import Contents, boiling_plots
from fitboil.report.charts.chart import Chart, Panel, Plot, Series, axis_of, category_axis, percent_axis, sentences
from fitboil.report.charts.figure_options import Correlation, FigureOptions
from fitboil.report.charts.overlays import boiling_overlay, parity_overlay
from fitboil.report.charts.parity import parity_chart
from fitboil.report.charts.points import Measurements
from fitboil.report.charts.row_groups import MOST_GROUPS, legend_of, shared_conditions
from fitboil.spec.model import Model, load_model, parse_model

Result = Mapping[str, Any]

_WIDEST_ERROR = 1.5  # so that one wild correlation does not flatten the rest
_MOST_DRAWN = 3


def comparison_plots(results: Sequence[Result], campaigns: Sequence[Campaign | None]) -> dict[str, Plot]:
    """Return the plots of `results`, which are the JSON forms. A result of format 1 has no campaign to draw."""
    has_points = all(campaigns) and results[0]["errors_on"] in CURVE
    charts = _ComparisonCharts(results, [campaign for campaign in campaigns if campaign and has_points])
    plots = {"errors": Plot(charts.errors_by_group if len(results) > 1 else charts.errors)}
    if has_points:
        plots |= boiling_plots(charts.boiling)
    if has_points and len(results) == 1:
        plots["parity"] = Plot(partial(charts.predictions, "parity"), ("overlay", "panels", "band"))
        plots["residuals"] = Plot(partial(charts.predictions, "residuals"), ("overlay", "panels"))
    return plots


def model_of(result: Result, entry: Result) -> Model:
    """Return the model of an entry in the ranking. A comparison keeps the text of the user's own specs."""
    name, specs = entry["model"], result.get("specs", {})
    return parse_model(specs[name], name) if name in specs else load_model(name)


def _metric(result: Result, key: str) -> Array:
    return np.array([entry["metrics"][key] for entry in result["ranking"]])


@dataclass(frozen=True)
class _ComparisonCharts:
    results: Sequence[Result]
    campaigns: Sequence[Campaign]  # none, if there are no boiling curves to draw

    @cached_property
    def measured(self) -> Measurements:
        return Measurements(self.campaigns)

    def _closest(self) -> list[Correlation]:
        """Return the best few of one ranking, with any refitted constants; or of several, the winners that all have."""
        first = self.results[0]
        entries = first["ranking"]
        if len(self.results) > 1:
            shared = set.intersection(*({entry["model"] for entry in each["ranking"]} for each in self.results))
            winners = {each["ranking"][0]["model"]: each["ranking"][0] for each in self.results}
            entries = [entry for name, entry in winners.items() if name in shared and not first["refit"]]
        return [
            Correlation(model_of(first, entry), refitted=entry["constants"] if first["refit"] else {})
            for entry in entries[:_MOST_DRAWN]
        ]

    def boiling(self, x: str, y: str, options: FigureOptions) -> Contents:
        """Unless the user names others, draw the closest correlations. The result has warned of those already."""
        legend = legend_of(self.measured.campaign, options, may_split=True)
        contents = Contents(legend, self.measured.points, self.measured.critical)
        closest = [] if options.models else self._closest()
        try:
            overlay = boiling_overlay(closest, legend, contents.points, x, y, options)
        except FitboilError as error:
            return replace(contents, warnings=[f"No correlation is drawn. {error.cause}"])
        caption = "Lines are the closest correlations." if closest else ""
        return replace(contents, lines=overlay.series, caption=sentences(caption, overlay.caption))

    def predictions(self, kind: str, options: FigureOptions) -> Chart:
        """Chart the correlations' predictions against the measured values, or their errors against the flux."""
        quantity, table = QUANTITIES[self.results[0]["errors_on"]], self.campaigns[0].table
        legend = replace(legend_of(self.campaigns[0], options), heading=shared_conditions(table))
        overlay = parity_overlay(options.models or self._closest(), table, quantity.name)
        if kind == "parity":
            chart = parity_chart(quantity, overlay.series, legend, options, overlay.caption)
        else:
            q = table.values["q"]
            series = [replace(each, x=q[each.rows], y=each.y / each.x - 1) for each in overlay.series]
            series.append(Series("guide", np.array([q.min(), q.max()]), np.zeros(2), "zero"))
            y = percent_axis("error", f"Error of predicted {quantity.name}")
            caption = sentences("Errors of the correlations: predicted less measured.", overlay.caption)
            chart = legend.chart(axis_of(QUANTITIES["q"], "wide"), y, series, caption)
        return replace(chart, warnings=overlay.warnings if options.models else [])

    def _title(self, what: str) -> str:
        title = f"{what} in {self.results[0]['errors_on']}"
        return f"{title}, cross-validated" if self.results[0]["refit"] else title

    def errors(self, options: FigureOptions) -> Chart:
        (result,) = self.results
        names = [entry["model"] for entry in result["ranking"]]
        places, mean, absolute = np.arange(len(names)), _metric(result, "mean_error"), _metric(result, "mean_abs_error")
        ends = _metric(result, "min_error"), _metric(result, "max_error")
        series = [
            Series("measured", mean, places, "mean", colour=0),
            Series("measured", absolute, places, "mean absolute", colour=1),
            Series("span", mean, places, meaning="lowest to highest", colour=0, x_edges=ends),
            Series("guide", np.zeros(2), np.array([-1, len(names)]), "zero"),
        ]
        limit = min(1.05 * max(_metric(result, "max_abs_error").max(), 0.1), _WIDEST_ERROR)
        x = percent_axis("error", self._title("Error"), (-min(limit, 1), limit))
        caption = "The correlations in order of mean absolute error."
        if absolute.max() > limit:
            caption += " Triangles lie beyond the axis."
        return Chart([Panel(x, category_axis("correlation", names), series)], caption, wide=True)

    def errors_by_group(self, options: FigureOptions) -> Chart:
        errors: dict[str, list[float]] = {}
        for entry in (entry for result in self.results for entry in result["ranking"]):
            errors.setdefault(entry["model"], []).append(entry["metrics"]["mean_abs_error"])
        order = sorted(errors, key=lambda name: (-len(errors[name]), np.mean(errors[name])))
        keys, shifts = self._names_and_colours(), np.linspace(-0.2, 0.2, len(self.results))
        series = []
        for result, (name, colour), shift in zip(self.results, keys, shifts, strict=True):
            places = np.array([order.index(entry["model"]) for entry in result["ranking"]]) + shift
            series.append(Series("measured", _metric(result, "mean_abs_error"), places, name, colour=colour))
        worst = max(map(max, errors.values()))
        x = percent_axis("error", self._title("Mean absolute error"), (0, min(1.08 * worst, _WIDEST_ERROR) or 0.01))
        caption = "The correlations in order of their mean absolute error, averaged over the groups."
        if worst > _WIDEST_ERROR:
            caption += " Triangles at the edge lie beyond the axis."
        return Chart([Panel(x, category_axis("correlation", order), series)], caption, wide=True)

    def _names_and_colours(self) -> list[tuple[str, int]]:
        """Return each group's entry in the legend, with the colour that it has on the boiling curves."""
        if len(self.results) > MOST_GROUPS:
            return [("a group", 0)] * len(self.results)
        colours = list(range(len(self.results)))
        if self.campaigns:
            legend = legend_of(self.measured.campaign, FigureOptions(), self.measured.campaign.groups)
            colours = [int(legend.styles[rows[0]]) for rows in self.measured.rows]
        names = []
        for result in self.results:
            is_text = all(isinstance(value, str) and not value.isdecimal() for value in result["group"].values())
            names.append(", ".join(result["group"].values()) if is_text else result["group_name"])
        return list(zip(names, colours, strict=True))
