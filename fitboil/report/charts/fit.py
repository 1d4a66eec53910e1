"""Plots of a fit, or of separate fits to groups together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.messages import message
from fitboil.core.notices import collecting
from fitboil.core.quantities import CURVE, LABELS, PROPERTIES, WALL, Quantity, own_quantity
from fitboil.data.table import Table
from fitboil.fitting.metrics import predictions
from fitboil.fitting.record import Record
from fitboil.report.charts.boiling import Contents, boiling_plots
from fitboil.report.charts.budget import budget_chart, source_words
from fitboil.report.charts.chart import (
    Axis,
    Chart,
    Panel,
    Plot,
    Role,
    Series,
    axis_of,
    every_nth,
    number_axis,
    percent_axis,
    sentences,
)
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.overlays import MOST_CROSSES, STEPS
from fitboil.report.charts.parity import parity_chart
from fitboil.report.charts.points import Measurements, Points, explain_markers
from fitboil.report.charts.posterior import pairs_chart, traces_chart
from fitboil.report.charts.row_groups import MOST_SETS, Legend, condition_sets, legend_of, shared_conditions
from fitboil.report.charts.trends import Estimates, fitted_values, flux_free_equations, listed_panel, trend_plot
from fitboil.report.rounding import level_text
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import names
from fitboil.spec.model import Model
from fitboil.uncertainty.bands import predict_with_bands
from fitboil.uncertainty.constants import Constant, contrasts_of
from fitboil.uncertainty.new_rows import held_constants, repeat_fitted_row

Constants = Mapping[str, Constant]

_MOST_BANDS, _MOST_CONSTANTS = 3, 4  # in one panel, and in the plot `constants`
_BEYOND = 1.6  # how far past the data, as a factor in flux, a band that grows there is drawn by default
_BANDS: dict[str, Role] = {"ci": "confidence", "pi": "prediction"}
_AT_POINTS = "fit, at each point's conditions"


def fit_plots(record: Record, constants: Constants) -> dict[str, Plot]:
    plots = _FitCharts([(record, constants)]).plots()
    if record.estimates[-1].draws is not None:
        plots["pairs"] = Plot(lambda _: pairs_chart(record))
        plots["traces"] = Plot(lambda _: traces_chart(record))
    budgets = {
        name: {source_words(source): share for source, share in constant.budget.items()}
        for name, constant in constants.items()
        if constant.budget
    }
    if budgets:
        plots["budget"] = Plot(lambda _: budget_chart(budgets, "Where each constant's variance comes from."))
    return plots


def grouped_fit_plots(fits: Sequence[tuple[Record, Constants]]) -> dict[str, Plot]:
    charts = _FitCharts(fits)
    return {"constants": Plot(charts.constants)} | charts.plots()


def fit_trend(fits: Sequence[tuple[Record, Constants]]) -> Plot:
    """Return the plot of a constant, its ratio to a reference's, or an equation of the model against a condition."""
    charts = _FitCharts(fits)
    estimates = charts.estimates()
    for name in flux_free_equations(charts.model):
        quantity = charts.model.quantities.get(name) or own_quantity(name, "1")
        estimates[name] = Estimates(axis_of(quantity), [], fits=charts.fits)
    return trend_plot(charts.campaign, estimates, charts.first.options.level)


def _main_input(record: Record) -> str:
    """Return what the prediction is drawn against: the flux, or else the input that varies most finely."""
    model, table = record.model, record.table
    if model.is_boiling:
        return "q"
    inputs = [name for name in record.used if name in table.values and name in model.quantities]
    return max(
        (name for name in inputs if name != model.predicts),
        key=lambda name: (name in table.entered, len(np.unique(table.values[name]))),
        default=model.predicts,
    )


@dataclass(frozen=True, eq=False)
class _Line:
    """A fit along one of its inputs, for a set of rows that share all other conditions."""

    record: Record
    along: str
    name: str
    rows: Array  # of the fit's table
    plot_rows: Array  # the same rows, in the table of all that a plot shows

    @property
    def inputs(self) -> Array:
        return self.record.table.values[self.along][self.rows]

    def table_at(self, inputs: Array) -> Table:
        return repeat_fitted_row(self.record, self.rows[len(self.rows) // 2], self.along, inputs)

    def series(self, x: str, y: str, bands: bool, flux_range: tuple[float, float] | None = None) -> list[Series]:
        """Return the line and its bands, as far as the model has a value: over `flux_range`, the data, or nowhere."""
        is_boiling, low, high = self.record.model.is_boiling, self.inputs.min(), self.inputs.max()
        if is_boiling:
            low, high = 0.97 * low, 1.03 * high
            start, end = flux_range or (low, high)
            grid = np.unique([*np.geomspace(start, end, 80), low, high])
        else:
            grid = np.linspace(low, high, 300)
        try:
            with collecting():
                predicted = {self.along: grid} | predict_with_bands(self.record, self.table_at(grid))
        except FitboilError:
            return self.series(x, y, bands) if flux_range else []
        whole = Series("fit", predicted[x], predicted[y], self.name, "fit", rows=self.plot_rows)
        within = (grid >= low) & (grid <= high)
        series = [replace(whole, x=whole.x[within], y=whole.y[within])]
        if not within.all():
            series.append(replace(whole, role="extrapolated", meaning="fit, beyond the data"))
            if bands and "h_corrected" in predicted:
                best = {"q": grid, "h": predicted["h_corrected"], "dT": grid / predicted["h_corrected"]}
                series.append(replace(whole, role="corrected", x=best[x], y=best[y], meaning="best estimate"))
        sideways = is_boiling and y == "q"  # the flux is given, so the bands are those of the superheat
        for kind, role in _BANDS.items() if bands else ():
            low, high = (predicted[f"{x if sideways else y}_{kind}_{end}"] for end in ("low", "high"))
            if np.isfinite([low, high]).all():
                band = replace(whole, role=role, meaning=f"{level_text(self.record.options.level)} {role} band")
                series.append(replace(band, x_edges=(low, high)) if sideways else replace(band, y_edges=(low, high)))
        return series


def _lines_of(record: Record, plot_rows: Array, along: str) -> list[_Line]:
    """Return a line for each set of rows that share conditions. There are none if those change from row to row."""
    model, table = record.model, record.table
    if not model.is_boiling and any(name not in table.entered for name in record.used if name in PROPERTIES | WALL):
        return []  # the properties would have to move along the line too
    moving = {along, *CURVE, "T_wall", model.predicts, *model.measurable}
    inputs = [name for name in record.used if name in LABELS or (name in table.entered and name in model.quantities)]
    per = map(table.column_named, record.options.per_columns)
    sets = condition_sets(table, [name for name in (*per, *inputs) if name not in moving])
    group = record.campaign.group_by(list(record.group_names)).names[0]
    return [_Line(record, along, ", ".join(filter(None, [group, name])), rows, plot_rows[rows]) for name, rows in sets]


def _crosses(record: Record, plot_rows: Array, x: str, y: str) -> Series:
    """Return the fit at each point, for when there is no line."""
    rows = every_nth(len(record.table), MOST_CROSSES)
    table = record.table.take(rows)
    with collecting():
        values = {x: table.values[x]} | predict_with_bands(record, table)
    return Series("computed", values[x], values[y], meaning=_AT_POINTS, rows=plot_rows[rows])


class _FitCharts:
    def __init__(self, fits: Sequence[tuple[Record, Constants]]) -> None:
        self.records, self.all_constants = zip(*fits, strict=True)
        self.first: Record = self.records[0]
        self.model, self.along = self.first.model, _main_input(self.first)
        targets = [{estimate.target for estimate in record.estimates[:-1]} for record in self.records]
        # The intermediate quantities that were fitted to measurements of their own.
        self.laws = [name for name in self.model.measurable if all(name in fitted for fitted in targets)]
        shown = [*(CURVE if self.model.is_boiling else dict.fromkeys([self.along, self.model.predicts])), *self.laws]
        self.measured = Measurements([record.campaign for record in self.records], shown, self.first)
        self.campaign = self.measured.campaign
        self.fits = list(zip(self.records, self.measured.rows, strict=True))  # each with its rows in that campaign
        self.lines_by_fit = [_lines_of(record, rows, self.along) for record, rows in self.fits]
        self.lines = [line for lines in self.lines_by_fit for line in lines]

    def plots(self) -> dict[str, Plot]:
        plots = boiling_plots(self.boiling) if self.model.is_boiling else {"curve": Plot(self.relation, ("panels",))}
        plots["parity"] = Plot(self.parity, ("panels", "band"))
        if self.model.is_boiling and _is_nusselt_form(self.model):
            plots["nusselt"] = Plot(self.nusselt, ("panels", "band"))
        plots["residuals"] = Plot(self.residuals, ("panels",))
        if self.laws:
            plots["laws"] = Plot(self.measured_laws)
        if _MOST_BANDS < len(self.lines) <= MOST_SETS:
            plots["panels"] = Plot(self.panels)
        return plots

    def _axis(self, name: str) -> Axis:
        return axis_of(self.model.quantities[name], "wide" if self.model.is_boiling else "linear")

    # The points with the fitted lines

    def _flux_range(self, line: _Line, options: FigureOptions) -> tuple[float, float] | None:
        """Return how far to extend a line. A lone band with form error is shown growing, up to any critical flux."""
        if not self.model.is_boiling:
            return None
        if options.extend is not None:
            return options.flux_range(line.inputs) if options.fluxes else None
        if len(self.lines) > 1 or line.record.options.form_error == "none" or line.record.format < 2:
            return None
        ceiling = self.measured.critical.values["q"].max(initial=0) or np.inf
        return line.inputs.min() / _BEYOND, max(1.03 * line.inputs.max(), min(_BEYOND * line.inputs.max(), ceiling))

    def _fitted_series(self, x: str, y: str, legend: Legend, options: FigureOptions) -> list[Series]:
        panel_codes = [code for line in self.lines for code in np.unique(legend.panels.codes[line.plot_rows])]
        bands = np.bincount(panel_codes, minlength=1).max() <= _MOST_BANDS or bool(options.fluxes)
        lines = [each for line in self.lines for each in line.series(x, y, bands, self._flux_range(line, options))]
        lineless = [fit for fit, its_lines in zip(self.fits, self.lines_by_fit, strict=True) if not its_lines]
        return [*map(legend.coloured, lines), *(_crosses(record, rows, x, y) for record, rows in lineless)]

    def _explain_lines(self, series: Sequence[Series]) -> str:
        roles = {each.role for each in series}
        text = f"Fitted model: {self.model.spec.title or self.model.name}."
        if "prediction" in roles:
            text += " The confidence band is for the curve; the prediction band, for a new measurement."
        elif len(self.lines) > _MOST_BANDS:
            text += " Its bands would overlap, and are left out."
        if "corrected" in roles:
            text += " Beyond the data, that band allows for the error of the correlation's form."
        return text

    def boiling(self, x: str, y: str, options: FigureOptions) -> Contents:
        legend = legend_of(self.campaign, options, may_split=True)
        lines = self._fitted_series(x, y, legend, options)
        drawn = np.concatenate([[], *(line.x if x == "q" else line.y for line in lines)])
        warnings = []
        if not all((drawn <= flux).any() and (drawn >= flux).any() for flux in options.fluxes):
            why = "the model has no value that far out" if self.lines else "the conditions change from row to row"
            warnings.append(message(f"$extend is not applied to the fit, since {why}.", extend=True))
        caption = self._explain_lines(lines)
        return Contents(legend, self.measured.points, self.measured.critical, lines, caption, warnings)

    def relation(self, options: FigureOptions) -> Chart:
        """Chart the data and the fit of a model that gives no boiling curve."""
        x, y, legend = self.along, self.model.predicts, legend_of(self.campaign, options)
        series = [*self.measured.points.markers(x, y, legend), *self._fitted_series(x, y, legend, options)]
        caption = sentences("The data and the fit.", explain_markers(series), self._explain_lines(series))
        return legend.chart(self._axis(x), self._axis(y), series, caption)

    def panels(self, options: FigureOptions) -> Chart:
        """Chart each curve on its own, for when there are too many to overlay their bands."""
        x, y = self.along, "h" if self.model.is_boiling else self.model.predicts
        legend, panels = legend_of(self.campaign, options), []
        for line in self.lines:
            series = self.measured.points.take(line.plot_rows).markers(x, y, legend)
            series += map(legend.coloured, line.series(x, y, True, self._flux_range(line, options)))
            panels.append(Panel(self._axis(x), self._axis(y), [replace(each, group="") for each in series], line.name))
        caption = f"Each curve on its own. {self._explain_lines(panels[0].series)}"
        return Chart(panels, caption, shared_conditions(self.campaign.table), "grid", wide=True)

    def measured_laws(self, options: FigureOptions) -> Chart:
        legend, panels = legend_of(self.campaign, options), []
        for law in self.laws:
            series = self.measured.points.markers(self.along, law, legend)
            for line in self.lines:
                grid = np.linspace(line.inputs.min(), line.inputs.max(), STEPS)
                values = fitted_values(line.record, law, line.table_at(grid))
                series.append(legend.coloured(Series("fit", grid, values, line.name, "fit", rows=line.plot_rows)))
            if not self.lines:
                values = np.concatenate([fitted_values(record, law, record.table) for record in self.records])
                series.append(Series("computed", self.used.values[self.along], values, meaning=_AT_POINTS))
            as_measured = replace(self.model.quantities[law], shown=self.campaign.table.entered.get(law, ""))
            panels.append(Panel(self._axis(self.along), axis_of(as_measured, "wide"), series))
        caption = f"The laws for {', '.join(self.laws)}, each fitted to its own measurements."
        return Chart(panels, caption, legend.heading, "grid", wide=len(panels) > 1)

    # The fit against its own points

    @cached_property
    def used(self) -> Points:
        """The fitted points, fit by fit, in the order of each one's table."""
        return self.measured.points.take(np.concatenate(self.measured.rows))

    def parity(self, options: FigureOptions) -> Chart:
        name, predicted = self.first.errors_on, np.concatenate([record.predicted for record in self.records])
        measured, error = self.used.values[name], self.used.errors[name]
        return self._parity(self.model.quantities[name], measured, error, predicted, options)

    def nusselt(self, options: FigureOptions) -> Chart:
        """Chart Nu's parity. Nu goes as h, so the measured Nu is the predicted one times the ratio of the two h."""
        h, nusselt = np.concatenate([_h_and_nusselt(record) for record in self.records], axis=1)
        measured, error = self.used.values["h"] * nusselt / h, self.used.errors["h"] * nusselt / h
        return self._parity(own_quantity("Nu", "1"), measured, error, nusselt, options)

    def _parity(self, quantity: Quantity, x: Array, x_error: Array, y: Array, options: FigureOptions) -> Chart:
        points = replace(self.used, values={"x": x, "y": y}, errors={"x": x_error})
        legend = legend_of(self.campaign, options)
        return parity_chart(quantity, points.markers("x", "y", legend), legend, options)

    def residuals(self, options: FigureOptions) -> Chart:
        target, legend = self.model.quantities[self.first.errors_on], legend_of(self.campaign, options)
        x, measured = self.used.values[self.along], self.used.values[target.name]
        predicted = np.concatenate([record.predicted for record in self.records])
        if (self.first.options.residual or self.model.spec.residual) == "absolute":
            axis = axis_of(replace(target, difference=True), "signed", "error of predicted ")
            errors = predicted - measured
        else:
            axis = percent_axis("error", f"Error of predicted {target.name}")
            errors = predicted / measured - 1
        series = replace(self.used, values={"x": x, "y": errors}, errors={}).markers("x", "y", legend)
        series.append(Series("guide", np.array([x.min(), x.max()]), np.zeros(2), "zero"))
        caption = sentences("Errors of the fit: predicted less measured.", explain_markers(series))
        return legend.chart(self._axis(self.along), axis, series, caption)

    # The constants

    def estimates(self) -> dict[str, Estimates]:
        """Return each varied constant, and its ratios to a reference's, with the rows that each value belongs to."""
        estimates: dict[str, Estimates] = {}
        for (record, plot_rows), constants in zip(self.fits, self.all_constants, strict=True):
            contrasts = contrasts_of(record, constants)
            for parameter in record.parameters:
                name, rows, constant = parameter.constant, plot_rows, constants[parameter.name]
                if parameter.per:
                    rows = rows[record.table.grouping(parameter.per).rows_of(parameter.group or "")]
                empty = Estimates(number_axis(name, name, "linear"), [])
                estimates.setdefault(name, empty).values.append((rows, constant.value, constant.interval))
                if ratio := contrasts.get(parameter.name):
                    empty = Estimates(number_axis(name, f"Ratio of {name}", "linear"), [], record.references[name])
                    estimates.setdefault(f"{name}_ratio", empty).values.append((rows, ratio.ratio, ratio.interval))
        return estimates

    def constants(self, options: FigureOptions) -> Chart:
        """Chart the first few constants of separate fits, with their intervals."""
        legend = legend_of(self.campaign, FigureOptions(), self.campaign.groups)
        panels = [listed_panel(each, legend) for each in list(self.estimates().values())[:_MOST_CONSTANTS]]
        caption = f"The constants of each group, with their {level_text(self.first.options.level)} intervals."
        return Chart(panels, caption, layout="grid", wide=len(panels) > 1)


def _is_nusselt_form(model: Model) -> bool:
    """Return whether h is Nu times something that does not depend on Nu."""
    users = [name for name, tree in model.equations.items() if "Nu" in names(tree)]
    if "Nu" not in model.equations or users != ["h"]:
        return False
    tree = model.equations["h"]
    with np.errstate(all="ignore"):
        h = evaluate(tree, dict.fromkeys(names(tree), np.full(2, 0.37)) | {"Nu": np.array([1.0, 3.0])})
    return bool(np.isclose(h[1], 3 * h[0]))


def _h_and_nusselt(record: Record) -> Array:
    """Return h and Nu, both as predicted at the measured flux."""
    table = record.table
    with collecting():
        h = predictions(record.model, table, held_constants(record, table), "h", record.parameters, record.theta)
    return np.array([h, fitted_values(record, "Nu", table.with_values({"h": h, "dT": table.values["q"] / h}))])
