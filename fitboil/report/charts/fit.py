"""Plots of a fit, or of separate fits to groups together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.messages import message
from fitboil.core.notices import collecting
from fitboil.core.quantities import CURVE, LABELS, PROPERTIES, WALL, own_quantity
from fitboil.fitting.levels import LEVELS
from fitboil.fitting.metrics import predictions
from fitboil.fitting.record import Record
from fitboil.report.charts.boiling import Scene, boiling_plots
from fitboil.report.charts.budget import budget_chart
from fitboil.report.charts.chart import (
    Axis,
    Chart,
    Panel,
    Plot,
    Role,
    Series,
    axis_of,
    number_axis,
    percent_axis,
)
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.parity import parity_chart
from fitboil.report.charts.points import Measurements, Points, marks_explained
from fitboil.report.charts.posterior import pairs_chart, traces_chart
from fitboil.report.charts.row_groups import MOST_SETS, Legend, condition_sets, legend_of, shared_conditions
from fitboil.report.charts.trends import Estimates, law_names, listed_panel, trend_plot, value_of
from fitboil.report.rounding import level_text
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import names
from fitboil.spec.model import Model
from fitboil.stats.components import SCATTER
from fitboil.uncertainty.bands import held_for, like_row, predict_with_bands
from fitboil.uncertainty.contrasts import contrasts_of
from fitboil.uncertainty.covariance import draws_of_constants
from fitboil.uncertainty.intervals import Constant

MOST_BANDS, _MOST_SAMPLED, _MOST_CONSTANTS = 3, 6, 4
_BEYOND = 1.6  # how far past the data, as a factor in flux, a band that grows there is drawn by default

Constants = Mapping[str, Constant]


@dataclass(frozen=True, eq=False)
class Line:
    record: Record
    rows: Array  # of its table
    name: str
    shown: Array  # the same rows, in the table of all that a plot shows


def source_words(source: str) -> str:
    """Return the label of one source in a constant's budget."""
    words = {f"{level}s": f"{level}-to-{level} scatter" for level in (*LEVELS, "group")}
    return (words | {SCATTER: "point scatter", "slopes": "scatter of the runs' slopes"}).get(
        source, f"systematic: {source}"
    )


def plots_of(record: Record, constants: Constants) -> dict[str, Plot]:
    plots = _FitPlots([record]).plots()
    if record.estimates[-1].draws is not None:
        plots["pairs"] = Plot(lambda _: pairs_chart(_sampled(record)))
        plots["traces"] = Plot(lambda _: traces_chart(_sampled(record)))
    budgets = {
        name: {source_words(source): share for source, share in constant.budget.items()}
        for name, constant in constants.items()
        if constant.budget
    }
    if budgets:
        plots["budget"] = Plot(lambda _: budget_chart(budgets, "Where each constant's variance comes from."))
    return plots


def plots_of_groups(fits: Sequence[tuple[Record, Constants]]) -> dict[str, Plot]:
    plots = _FitPlots([record for record, _ in fits])
    return {"constants": Plot(lambda options: plots.constants(fits, options))} | plots.plots()


def fit_trend(fits: Sequence[tuple[Record, Constants]]) -> Plot:
    """Return the plot of a constant, its ratio to a reference's, or an equation of the model against a condition."""
    plots = _FitPlots([record for record, _ in fits])
    estimates, first = plots.estimates(fits), plots.records[0]
    for name in law_names(plots.model):
        laws = [(record, plots.measured.rows_of(index)) for index, record in enumerate(plots.records)]
        quantity = plots.model.quantities.get(name) or own_quantity(name, "1")
        estimates[name] = Estimates(axis_of(quantity), [], laws=laws)
    return trend_plot(plots.measured.campaign, estimates, first.options.level)


@dataclass(frozen=True, eq=False)
class _FitPlots:
    records: Sequence[Record]

    @property
    def model(self) -> Model:
        return self.records[0].model

    @cached_property
    def along(self) -> str:
        return along(self.records[0])

    @cached_property
    def laws(self) -> list[str]:
        """The intermediate quantities that were fitted to measurements of their own."""
        targets = [{estimate.target for estimate in record.estimates[:-1]} for record in self.records]
        return [name for name in self.model.measurable if all(name in fitted for fitted in targets)]

    @cached_property
    def measured(self) -> Measurements:
        options = self.records[0].options
        shown = CURVE if self.model.is_boiling else dict.fromkeys([self.along, self.model.predicts])
        campaigns = [record.campaign for record in self.records]
        return Measurements(campaigns, [*shown, *self.laws], options.random, options.biases, self.model.quantities)

    @cached_property
    def row_sets(self) -> list[list[tuple[str, Array]] | None]:
        return [row_sets(record, self.along) for record in self.records]

    @cached_property
    def lines(self) -> list[Line]:
        return [
            Line(record, rows, ", ".join(filter(None, [_group_name(record), name])), self.measured.rows_of(index)[rows])
            for index, (record, sets) in enumerate(zip(self.records, self.row_sets, strict=True))
            for name, rows in sets or ()
        ]

    def _legend(self, options: FigureOptions, may_split: bool = False) -> Legend:
        return legend_of(self.measured.campaign, options, may_split=may_split)

    def plots(self) -> dict[str, Plot]:
        plots = boiling_plots(self.scene) if self.model.is_boiling else {"curve": Plot(self.relation, ("panels",))}
        plots["parity"] = Plot(self.parity, ("panels", "band"))
        if self.model.is_boiling and _is_nusselt_form(self.model):
            plots["nusselt"] = Plot(self.nusselt, ("panels", "band"))
        plots["residuals"] = Plot(self.residuals, ("panels",))
        if self.laws:
            plots["laws"] = Plot(self.laws_chart)
        if MOST_BANDS < sum(len(sets or ()) for sets in self.row_sets) <= MOST_SETS:
            plots["panels"] = Plot(self.panels)
        return plots

    def _axis(self, name: str, prefix: str = "") -> Axis:
        return axis_of(self.model.quantities[name], "wide" if self.model.is_boiling else "linear", prefix)

    # The points with the fitted lines

    def _reach(self, line: Line, options: FigureOptions) -> tuple[float, float] | None:
        """Return a line's range of flux. A lone band with form error is shown growing, but not past a critical flux."""
        if not self.model.is_boiling:
            return None
        fluxes = line.record.table.values["q"][line.rows]
        if options.fluxes is not None:
            return options.reach(fluxes) if options.fluxes else None
        if len(self.lines) > 1 or line.record.options.form_error == "none" or line.record.format < 2:
            return None
        ceiling = self.measured.critical.values["q"].max(initial=0) or np.inf
        return fluxes.min() / _BEYOND, max(1.03 * fluxes.max(), min(_BEYOND * fluxes.max(), ceiling))

    def _fitted(self, x: str, y: str, legend: Legend, options: FigureOptions) -> list[Series]:
        in_panels = [code for line in self.lines for code in np.unique(legend.panels.codes[line.shown])]
        bands = np.bincount(in_panels, minlength=1).max() <= MOST_BANDS or bool(options.fluxes)
        lines = [each for line in self.lines for each in line_series(line, x, y, bands, self._reach(line, options))]
        without_lines = [index for index, sets in enumerate(self.row_sets) if not sets]
        at_points = [crosses(self.records[i], self.measured.rows_of(i), x, y) for i in without_lines]
        return [*map(legend.coloured, lines), *at_points]

    def _explained(self, series: Sequence[Series]) -> str:
        roles = {each.role for each in series}
        text = f"Fitted model: {self.model.spec.title or self.model.name}."
        if "prediction" in roles:
            text += " The confidence band is for the curve; the prediction band, for a new measurement."
        elif len(self.lines) > MOST_BANDS:
            text += " Its bands would overlap, and are left out."
        if "corrected" in roles:
            text += " Beyond the data, that band allows for the error of the correlation's form."
        return text

    def scene(self, x: str, y: str, options: FigureOptions) -> Scene:
        legend = self._legend(options, may_split=True)
        lines = self._fitted(x, y, legend, options)
        scene = Scene(self.measured.points, legend, "wide", lines, self.measured.critical)
        fluxes = [line.x if x == "q" else line.y for line in lines]
        drawn = np.concatenate([np.zeros(0), *fluxes])
        short = [end for end in options.fluxes or () if not (drawn <= end).any() or not (drawn >= end).any()]
        why = "the model has no value that far out" if self.lines else "the conditions change from row to row"
        warnings = [message(f"$extend is not applied to the fit, since {why}.", extend=True)] if short else []
        return replace(scene, caption=self._explained(lines), warnings=warnings)

    def relation(self, options: FigureOptions) -> Chart:
        """Chart the data and the fit of a model that gives no boiling curve."""
        x, y, legend = self.along, self.model.predicts, self._legend(options)
        series = [*self.measured.points.series(x, y, legend), *self._fitted(x, y, legend, options)]
        caption = " ".join(filter(None, ["The data and the fit.", marks_explained(series), self._explained(series)]))
        return legend.chart(Panel(self._axis(x), self._axis(y), series), caption)

    def panels(self, options: FigureOptions) -> Chart:
        """Chart each curve on its own, for when there are too many to overlay their bands."""
        x, y = self.along, "h" if self.model.is_boiling else self.model.predicts
        legend, panels = self._legend(options), []
        for line in self.lines:
            fitted = line_series(line, x, y, True, self._reach(line, options))
            series = [*self.measured.points.take(line.shown).series(x, y, legend), *map(legend.coloured, fitted)]
            series = [replace(each, group="") for each in series]
            panels.append(Panel(self._axis(x), self._axis(y), series, line.name))
        caption = f"Each curve on its own. {self._explained(panels[0].series)}"
        return Chart(panels, caption, shared_conditions(self.measured.table), "grid", wide=True)

    def laws_chart(self, options: FigureOptions) -> Chart:
        x, legend, panels = self.along, self._legend(options), []
        for law in self.laws:
            series = self.measured.points.series(x, law, legend)
            for line in self.lines:
                fitted = line.record.table.values[x][line.rows]
                grid = np.linspace(fitted.min(), fitted.max(), 60)
                table = like_row(line.record, line.rows[len(line.rows) // 2], x, grid)
                values = value_of(line.record, law, table)
                series.append(legend.coloured(Series("fit", grid, values, line.name, "fit", rows=line.shown)))
            if not self.lines:
                fitted = np.concatenate([value_of(record, law, record.table) for record in self.records])
                series.append(
                    Series("computed", self.used.values[x], fitted, meaning="fit, at each point's conditions")
                )
            as_measured = replace(self.model.quantities[law], shown=self.measured.table.entered.get(law, ""))
            panels.append(Panel(self._axis(x), axis_of(as_measured, "wide"), series))
        caption = f"The laws for {', '.join(self.laws)}, each fitted to its own measurements."
        return Chart(panels, caption, legend.heading, "grid", wide=len(panels) > 1)

    # The fit against its own points

    @cached_property
    def used(self) -> Points:
        """Return the fitted points, fit by fit, in the order of each one's table."""
        return self.measured.points.take(np.concatenate([self.measured.rows_of(i) for i in range(len(self.records))]))

    @cached_property
    def predicted(self) -> Array:
        return np.concatenate([record.predicted for record in self.records])

    def parity(self, options: FigureOptions) -> Chart:
        name = self.records[0].errors_on
        axes = self._axis(name, "measured "), self._axis(name, "predicted ")
        return self._parity(axes, self.used.values[name], self.predicted, self.used.error(name), options)

    def nusselt(self, options: FigureOptions) -> Chart:
        """Chart Nu's parity. Nu goes as h, so the measured Nu is the predicted one times the ratio of the two h."""
        h, nusselt = np.concatenate([_h_and_nusselt(record) for record in self.records], axis=1)
        error, quantity = self.used.error("h"), own_quantity("Nu", "1")
        axes = axis_of(quantity, prefix="measured "), axis_of(quantity, prefix="predicted ")
        measured = self.used.values["h"] * nusselt / h
        return self._parity(axes, measured, nusselt, None if error is None else error * nusselt / h, options)

    def _parity(
        self, axes: tuple[Axis, Axis], measured: Array, predicted: Array, error: Array | None, options: FigureOptions
    ) -> Chart:
        errors = {} if error is None else {"measured": error}
        points = replace(self.used, values={"measured": measured, "predicted": predicted}, errors=errors)
        legend = self._legend(options)
        return parity_chart(axes, points.series("measured", "predicted", legend), legend, options)

    def residuals(self, options: FigureOptions) -> Chart:
        first, legend = self.records[0], self._legend(options)
        target = self.model.quantities[first.errors_on]
        x, measured, predicted = self.used.values[self.along], self.used.values[target.name], self.predicted
        if (first.options.residual or self.model.spec.residual) == "absolute":
            axis = axis_of(replace(target, difference=True), "signed", "error of predicted ")
            errors = predicted - measured
        else:
            axis, errors = percent_axis("error", f"Error of predicted {target.name}"), predicted / measured - 1
        series = [
            *replace(self.used, values={"x": x, "error": errors}, errors={}).series("x", "error", legend),
            Series("guide", np.array([x.min(), x.max()]), np.zeros(2), "zero"),
        ]
        caption = f"Errors of the fit: predicted less measured. {marks_explained(series)}".strip()
        return legend.chart(Panel(self._axis(self.along), axis, series), caption)

    # The constants

    def estimates(self, fits: Sequence[tuple[Record, Constants]]) -> dict[str, Estimates]:
        """Return each varied constant, and its ratios to a reference's, with the rows that each value belongs to."""
        estimates: dict[str, Estimates] = {}
        for index, (record, constants) in enumerate(fits):
            contrasts = contrasts_of(record, constants)
            for parameter in record.parameters:
                name, rows, constant = parameter.constant, self.measured.rows_of(index), constants[parameter.name]
                if parameter.per:
                    rows = rows[record.table.grouping(parameter.per).rows_of(parameter.group or "")]
                values = estimates.setdefault(name, Estimates(number_axis(name, name, "linear"), [])).values
                values.append((rows, constant.value, constant.interval))
                if contrast := contrasts.get(parameter.name):
                    empty = Estimates(number_axis(name, f"Ratio of {name}", "linear"), [], record.references[name])
                    estimates.setdefault(f"{name}_ratio", empty).values.append(
                        (rows, contrast.ratio, contrast.interval)
                    )
        return estimates

    def constants(self, fits: Sequence[tuple[Record, Constants]], options: FigureOptions) -> Chart:
        """Chart the first few constants of separate fits, with their intervals."""
        campaign = self.measured.campaign
        estimates = list(self.estimates(fits).values())[:_MOST_CONSTANTS]
        panels = [listed_panel(each, legend_of(campaign, FigureOptions(), campaign.groups)) for each in estimates]
        caption = f"The constants of each group, with their {level_text(self.records[0].options.level)} intervals."
        return Chart(panels, caption, layout="grid", wide=len(panels) > 1)


def _group_name(record: Record) -> str:
    """Return the legend's name for the group that a fit was made to."""
    return record.campaign.group_by(list(record.group_names)).names[0]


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
        h = predictions(record.model, table, held_for(record, table), "h", record.parameters, record.theta)
    return np.array([h, value_of(record, "Nu", table.with_values({"h": h, "dT": table.values["q"] / h}))])


def _sampled(record: Record) -> dict[str, Array]:
    """Return the draws of the first few constants and of the scatter, each (ensemble, draw)."""
    if not (draws := draws_of_constants(record)):
        raise FitboilError("This fit has no posterior draws.", "Fit with $backend.", backend="emcee")
    columns = {p.name: p.natural(draws[0][..., i]) for i, p in enumerate(record.parameters) if np.ptp(draws[0][..., i])}
    return dict(list(columns.items())[: _MOST_SAMPLED - 1]) | {"point scatter": draws[1][..., 0]}


_STEPS, _MOST_CROSSES = 80, 400


def along(record: Record) -> str:
    """What the prediction is drawn against: the flux, or else the input that varies most finely."""
    model, table = record.model, record.table
    if model.is_boiling:
        return "q"
    inputs = [name for name in record.used if name in table.values and name in model.quantities]
    return max(
        (name for name in inputs if name != model.predicts),
        key=lambda name: (name in table.entered, len(np.unique(table.values[name]))),
        default=model.predicts,
    )


def row_sets(record: Record, x: str) -> list[tuple[str, Array]] | None:
    """The rows that share one predicted curve. None where the conditions change from row to row."""
    model, table = record.model, record.table
    if not model.is_boiling and any(name not in table.entered for name in record.used if name in PROPERTIES | WALL):
        return None  # the properties would have to move along the line too
    moving = {x, *CURVE, "T_wall", model.predicts, *model.measurable}
    inputs = [name for name in record.used if name in LABELS or (name in table.entered and name in model.quantities)]
    grouped = map(table.column_named, record.options.per_columns)
    return condition_sets(table, [name for name in (*grouped, *inputs) if name not in moving])


def line_series(line: Line, x: str, y: str, bands: bool, reach: tuple[float, float] | None = None) -> list[Series]:
    """`reach` is a range of flux that is wider than the data's. Empty if the model has no value somewhere in it."""
    record, name = line.record, "q" if line.record.model.is_boiling else x
    fitted = record.table.values[name][line.rows]
    if record.model.is_boiling:
        inner = 0.97 * fitted.min(), 1.03 * fitted.max()
        low, high = reach or inner
        grid = np.unique([*np.geomspace(low, high, _STEPS), *inner])
        within = (grid >= inner[0]) & (grid <= inner[1])
    else:
        grid, within = np.linspace(fitted.min(), fitted.max(), 300), np.ones(300, dtype=bool)
    try:
        with collecting():
            predicted = {name: grid} | predict_with_bands(
                record, like_row(record, line.rows[len(line.rows) // 2], name, grid)
            )
    except FitboilError:
        return line_series(line, x, y, bands) if reach else []
    whole = Series("fit", predicted[x], predicted[y], line.name, "fit", rows=line.shown)
    series = [replace(whole, x=whole.x[within], y=whole.y[within])]
    if not within.all():
        series.append(replace(whole, role="extrapolated", meaning="fit, beyond the data"))
        if bands and "h_corrected" in predicted:
            best = {"q": grid, "h": predicted["h_corrected"], "dT": grid / predicted["h_corrected"]}
            series.append(replace(whole, role="corrected", x=best[x], y=best[y], meaning="best estimate"))
    return series + (_bands(record, whole, predicted, x, y) if bands else [])


def _bands(record: Record, line: Series, predicted: Mapping[str, Array], x: str, y: str) -> list[Series]:
    """The flux is given, so on a boiling curve the bands are those of the superheat."""
    sideways, series = y == "q" and record.model.is_boiling, []
    kinds: dict[str, Role] = {"ci": "confidence", "pi": "prediction"}
    for kind, role in kinds.items():
        edges = predicted[f"{x if sideways else y}_{kind}_low"], predicted[f"{x if sideways else y}_{kind}_high"]
        if np.isfinite(edges).all():
            band = replace(line, role=role, meaning=f"{level_text(record.options.level)} {role} band")
            series.append(replace(band, x_edges=edges) if sideways else replace(band, y_edges=edges))
    return series


def crosses(record: Record, shown: Array, x: str, y: str) -> Series:
    """Return the fit at each point, for when there is no line. `shown` has the points' rows in the plot's table."""
    some = np.arange(0, len(record.table), -(-len(record.table) // _MOST_CROSSES))
    table = record.table.take(some)
    with collecting():
        values = {x: table.values[x]} | predict_with_bands(record, table)
    return Series("computed", values[x], values[y], meaning="fit, at each point's conditions", rows=shown[some])
