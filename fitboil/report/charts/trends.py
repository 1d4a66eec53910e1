"""Trends: a constant, a landmark, a ratio or an equation of a model against a condition or a surface's parameter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, counted, did_you_mean, listing
from fitboil.core.files import name_key
from fitboil.core.notices import collecting
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES, STATE, Quantity, own_quantity
from fitboil.core.units import find_unit
from fitboil.data.derived.properties import SUPPLIED, add_properties, try_add_properties
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.formula import Formula
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Axis, Chart, Panel, Plot, Series, axis_of, category_axis, sentences
from fitboil.report.charts.figure_options import Correlation, FigureOptions
from fitboil.report.charts.overlays import STEPS, Overlay, drawable_rows, input_columns, published_formula
from fitboil.report.charts.row_groups import Legend, condition_sets, legend_of, shared_conditions, varying_columns
from fitboil.report.rounding import level_text
from fitboil.spec.expression import names
from fitboil.spec.model import Model
from fitboil.stats.components import half_width
from fitboil.uncertainty.constants import constants_of
from fitboil.uncertainty.covariance import components_of_constants
from fitboil.uncertainty.new_rows import held_constants

Interval = Sequence[float] | None
_GAP = "{} is not known for {}, which the plot leaves out."

_LOG_FROM = 20  # the ratio of highest to lowest from which the condition's axis is logarithmic


@dataclass(frozen=True)
class Estimates:
    """What one name for the y axis stands for: a value for each group, or an equation of some fits."""

    axis: Axis
    values: list[tuple[Array, float | None, Interval]]  # each group's rows, value and interval
    reference: str | None = None  # of a ratio
    fits: Sequence[tuple[Record, Array]] = ()  # each with its rows in the plot's table

    @property
    def known(self) -> list[tuple[Array, float, Interval]]:
        return [(rows, value, interval) for rows, value, interval in self.values if value is not None]


def trend_plot(campaign: Campaign, choices: Mapping[str, Estimates], level: float) -> Plot:
    return Plot(partial(_trend_chart, campaign, choices, level), ("x", "y", "panels", "overlay"))


def _trend_chart(campaign: Campaign, choices: Mapping[str, Estimates], level: float, options: FigureOptions) -> Chart:
    y = _choose("y", options.y, {name: name for name in choices})
    estimates, gaps = _with_known_x(campaign.table, choices[y], options.x or "")
    labels = campaign.table.labels
    groups = [rows for rows, _, _ in estimates.values] or [rows for _, rows in estimates.fits]
    used = np.sort(np.concatenate(groups))
    conditions = _conditions(replace(campaign, table=campaign.table.take(used)))
    if estimates.fits:  # an equation needs a number for x
        conditions = {title: name for title, name in conditions.items() if name not in labels}
    x = _choose("x", options.x, conditions) if options.x or estimates.fits else None
    if x and x not in labels:
        chart = _against_number(campaign, estimates, x, y, used, options)
    elif options.models or options.panels not in (None, "none"):
        cause = "A list of groups takes no $overlay or $panels."
        raise FitboilError(cause, "Give a number as $x.", overlay=True, panels=True, x=True)
    else:
        legend = _legend(campaign, groups, None, replace(options, panels="none"))
        chart = Chart([listed_panel(estimates, legend)], f"{estimates.axis.title} of each group.", legend.heading)
    missing = len(estimates.values) - len(estimates.known)
    gaps += [_GAP.format(y, counted(missing, "group"))] if missing else []
    has_bars = options.bars != "none" and any(interval for _, _, interval in estimates.values)
    bars = f"Bars of {y} are {level_text(level)} intervals." if has_bars else ""
    return replace(chart, caption=sentences(chart.caption, bars, *gaps), warnings=[*gaps, *chart.warnings])


def _with_known_x(table: Table, estimates: Estimates, x: str) -> tuple[Estimates, list[str]]:
    """Leave out the groups whose x is blank, as a smooth surface's fin height is. Return also the warning of that."""
    column = table.values.get(table.find(x) or "")
    known = [each for each in estimates.values if column is None or np.isfinite(column[each[0]]).all()]
    if not 0 < len(known) < len(estimates.values):
        return estimates, []
    return replace(estimates, values=known), [_GAP.format(x, counted(len(estimates.values) - len(known), "group"))]


def _choose(option: str, typed: str | None, offered: Mapping[str, str]) -> str:
    """Return the name that the user means. `offered` holds each name under every one of its spellings."""
    if typed and typed in offered:
        return offered[typed]
    meant = {name for spelling, name in offered.items() if not typed or name_key(spelling) == name_key(typed)}
    if len(meant) == 1:
        return meant.pop()
    fault = f"cannot be {brief(typed)}.{did_you_mean(typed, offered)}" if typed else "is needed too."
    remedy = f"Choose {listing(offered, 40, 'or')}." if offered else "This result has nothing for that axis."
    raise FitboilError(f"${option} {fault}", remedy, **{option: True})


def _conditions(campaign: Campaign) -> dict[str, str]:
    """Return the columns that are constant along every curve, by name and by title, and the saturated state."""
    table = campaign.table
    spellings: dict[str, str] = {}
    for name in (name for name in (*table.entered, *table.labels) if name not in (*CURVE, "T_wall")):
        if campaign.is_constant_along_curves(name) and campaign.column_codes(name).min() >= 0:
            column = table.design.column(name)
            spellings |= {column.title if column else name: name, name: name}
    first_row = table.take(np.arange(1))
    return spellings | {name: name for name in STATE if try_add_properties(first_row, [name]) is not None}


def _legend(campaign: Campaign, groups: list[Array], x: str | None, options: FigureOptions) -> Legend:
    """Name the groups by what is constant in each, apart from a condition that is on the axis."""
    on_axis = campaign.pressure_columns if x in STATE else {x} & {*campaign.condition_columns}
    columns = [*campaign.groups, *campaign.surface_columns, *campaign.condition_columns]
    columns = [name for name in columns if not any(np.ptp(campaign.column_codes(name)[rows]) for rows in groups)]
    legend = legend_of(campaign, options, [name for name in columns if name not in on_axis], may_split=True)
    entries = legend.names if len(legend.names) > 1 else dict.fromkeys(legend.names, "")
    return replace(legend, names=entries, heading=shared_conditions(campaign.table))


def _edges(interval: Interval) -> tuple[Array, Array]:
    low, high = np.array(interval or (np.nan, np.nan), dtype=float)[:, None]
    return low, high


def listed_panel(estimates: Estimates, legend: Legend) -> Panel:
    """Return the groups listed down the side, each with its value and interval."""
    groups = legend.campaign.group_by(legend.columns)
    series, titles = [], []
    for place, (rows, value, interval) in enumerate(estimates.known):
        marker = Series("measured", np.array([value]), np.array([place]), x_edges=_edges(interval), rows=rows[:1])
        series.append(legend.coloured(marker))
        titles.append(groups.names[groups.codes[rows[0]]] or "all points")
    if estimates.reference:
        series.append(Series("guide", np.ones(2), np.array([-1, len(titles)]), meaning=f"{estimates.reference} = 1"))
    return Panel(estimates.axis, category_axis(", ".join(legend.columns), titles), series)


def _against_number(
    campaign: Campaign, estimates: Estimates, x: str, y: str, used: Array, options: FigureOptions
) -> Chart:
    lines = [line for record, rows in estimates.fits for line in _fitted_lines(record, rows, x, y)]
    groups = [rows for rows, _, _ in estimates.values] or [line.rows for line in lines if line.rows is not None]
    legend, series = _legend(campaign, groups, x, options), []
    for line in map(legend.coloured, lines):
        is_named = line.role == "fit" and len(legend.names) > 1
        series.append(replace(line, role="ratio", meaning="", variant=line.colour or 0) if is_named else line)
    for rows, value, interval in estimates.known:
        middle, low, high = _median_and_range(campaign, rows, x, y)[:, None]
        style = int(legend.styles[rows[0]])
        marker = Series("measured", middle, np.array([value]), legend.names[style], colour=style, rows=rows[:1])
        series.append(replace(marker, x_edges=(low, high) if high > low else None, y_edges=_edges(interval)))
    along = np.concatenate([each.x for each in series])
    ends = np.array([along.min(), along.max()])
    if estimates.reference:
        series.append(Series("guide", ends, np.ones(2), meaning=f"{estimates.reference} = 1"))
    overlay = _published_lines(options.models, campaign.table, used, x, y)
    axis = axis_of(_quantity(campaign.table, x), "wide" if ends[1] > _LOG_FROM * ends[0] > 0 else "linear")
    caption = sentences(f"{estimates.axis.title} against {axis.quantity.meaning}.", overlay.caption)
    return replace(legend.chart(axis, estimates.axis, [*series, *overlay.series], caption), warnings=overlay.warnings)


def _median_and_range(campaign: Campaign, rows: Array, x: str, y: str) -> Array:
    """Return the median, the lowest and the highest x of a group. Only readings on one surface may have a range."""
    table = campaign.table.take(rows)
    is_setting = x in (*STATE, *campaign.with_role("surface", "specimen", "condition"))
    columns = [x] if x in table.entered else [*campaign.fluid_columns, *campaign.pressure_columns]
    if (is_setting or np.ptp(campaign.surfaces.codes[rows])) and (several := varying_columns(table, columns)):
        raise FitboilError(f"One value of {y} stands for several of {several[0]}.", "Add $by.", by=several[0])
    values = (try_add_properties(table, [x]) or table).values.get(x, np.full(1, np.nan))
    return np.quantile(values, [0.5, 0.5, 0.5] if is_setting else [0.5, 0, 1])


def _quantity(table: Table, name: str) -> Quantity:
    if name in QUANTITIES:
        return QUANTITIES[name]
    unit, column = table.entered.get(name, ""), table.design.column(name)
    return own_quantity(column.title if column else name, unit if find_unit(unit) else "1")


# Equations that hold along a whole curve, such as Gorenflo's n, as lines


def flux_free_equations(model: Model) -> list[str]:
    """Return the names of the equations that depend on neither the flux nor the superheat."""
    along_curves = {*CURVE, "T_wall", *model.measurable}
    return [name for name in model.equations if not along_curves & {name, *names(model.tree(name))}]


def _tables_along(table: Table, inputs: list[str], per: list[str], x: str) -> Iterator[tuple[str, Array, Table]]:
    """Yield each set of rows that agree in `per` and in all `inputs` but x: its name, its rows, and a table along x."""
    looked_up = [name for name in inputs if name not in table.entered and name in SUPPLIED]
    moving = list(STATE) if x in STATE else [x]
    # The reduced pressure means the same for every fluid.
    state = [*LABELS, *Campaign(table).pressure_columns] if set(looked_up) - {x} else []
    constant = [name for name in (*inputs, *state) if name not in (*moving, *looked_up)]
    if not (sets := condition_sets(table, [*per, *constant])):
        cause = f"Other conditions than {x} change from row to row, so there is no line."
        raise FitboilError(cause, "Hold them with $where.", where=True)
    for name, rows in sets:
        measured = add_properties(table.take(rows), [x]).values[x]
        low, high, middle = measured.min(), measured.max(), rows[len(rows) // 2]
        if low == high or set(per) & set(moving):  # a level's own constant is known at that level alone
            yield name, rows, add_properties(table.take(np.array([middle])), [x])
        else:
            line = replace(table.take(np.full(STEPS, middle)).without_columns([*moving, *looked_up]), states=None)
            grid = np.geomspace(low, high, STEPS) if low > 0 else np.linspace(low, high, STEPS)
            yield name, rows, add_properties(line.with_value(x, grid, Origin("given")), inputs)


def _evaluate(formula: Formula, theta: Array) -> Array:
    return np.exp(formula(theta)) if formula.log else formula(theta)


def fitted_values(record: Record, target: str, table: Table, shift: Array | float = 0) -> Array:
    """Evaluate one of the model's equations with the fitted constants, after any `shift` of those."""
    with collecting():
        formula = Formula(record.model, table, target, held_constants(record, table), record.parameters, log=False)
        return _evaluate(formula, record.theta + shift)


def _fitted_lines(record: Record, plot_rows: Array, x: str, y: str) -> Iterator[Series]:
    """Yield the equation `y` with its confidence band, by linear propagation. A line of one point is a cross."""
    model, level, needed = record.model, record.options.level, names(record.model.tree(y))
    parameters = [each for each in record.parameters if each.constant in needed]
    per = [record.table.column_named(each.per) for each in parameters if each.per]
    constants = constants_of(record)
    has_intervals = all(constants[each.name].interval for each in parameters)
    inputs = [name for name in needed if name in model.quantities and name not in model.constants]
    with collecting():
        tables = list(_tables_along(add_properties(record.table, inputs), inputs, per, x))
    steps = 1e-6 * np.maximum(np.abs(record.theta), 1e-3)
    for name, rows, table in tables:
        values_at = partial(fitted_values, record, y, table)
        gradients = np.transpose([values_at(step) - values_at(-step) for step in np.diag(steps)]) / (2 * steps)
        meaning = "fit" if gradients.any() else "held"
        line = Series("fit", table.values[x], values_at(), name, meaning, rows=plot_rows[rows])
        if has_intervals and gradients.any():
            half = half_width(components_of_constants(record, gradients), level)
            line = replace(line, y_edges=(line.y - half, line.y + half))
        yield _line_or_cross(line)
        if line.y_edges and len(table) > 1:
            yield replace(line, role="confidence", meaning=f"{level_text(level)} confidence band")


def _published_lines(correlations: Sequence[Correlation], table: Table, used: Array, x: str, y: str) -> Overlay:
    """Return each correlation's own equation for `y`, with its published constants, over the rows `used`."""
    overlay, target = Overlay(correlations), "q_chf" if y == "chf" else y
    dashes: dict[str, int] = {}
    for correlation in correlations:
        with overlay.noting(correlation) as title:
            if target not in flux_free_equations(correlation.model):
                raise FitboilError(f"it has no equation for {target} that holds along a whole curve.", "Leave it out.")
            usable, plot_rows = drawable_rows(correlation, table, used, target)
            along = next((name for name, column in input_columns(correlation.model, table).items() if column == x), x)
            inputs = published_formula(correlation, usable, target).inputs
            for name, rows, grid in _tables_along(usable, inputs, [], along):
                values = _evaluate(published_formula(correlation, grid, target), np.zeros(0))
                meaning = f"{title}, {name}" if name else title
                line = Series("published", grid.values[along], values, meaning=meaning, rows=plot_rows[rows])
                overlay.series.append(_line_or_cross(replace(line, variant=dashes.setdefault(meaning, len(dashes)))))
    return overlay


def _line_or_cross(line: Series) -> Series:
    return line if len(line.x) > 1 else replace(line, role="computed").take(np.array([0]))
