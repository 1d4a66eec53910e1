"""A constant, a landmark or a ratio against a condition or a parameter of the surfaces."""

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
from fitboil.report.charts.chart import Axis, Chart, Panel, Plot, Series, axis_of, category_axis
from fitboil.report.charts.figure_options import Correlation, FigureOptions
from fitboil.report.charts.overlays import Overlay, constants_for, drawable_rows, input_columns
from fitboil.report.charts.row_groups import Legend, condition_sets, legend_of, shared_conditions, varying
from fitboil.report.rounding import level_text
from fitboil.spec.expression import names
from fitboil.spec.model import Model
from fitboil.stats.components import half_width
from fitboil.uncertainty.bands import held_for
from fitboil.uncertainty.covariance import components_of_constants
from fitboil.uncertainty.intervals import constants_of

_LOG_FROM = 20  # the ratio of highest to lowest from which the condition's axis is logarithmic


@dataclass(frozen=True)
class Estimates:
    """What one name for the y axis stands for: a value for each group, or an equation of some fits."""

    axis: Axis
    values: list[tuple[Array, float | None, Sequence[float] | None]]  # each group's rows, value and interval
    reference: str | None = None  # of a ratio
    laws: Sequence[tuple[Record, Array]] = ()  # each fit, with its rows in the plot's table


def trend_plot(campaign: Campaign, estimates: Mapping[str, Estimates], level: float) -> Plot:
    return Plot(partial(_chart, campaign, estimates, level), ("x", "y", "panels", "overlay"))


def _chosen(option: str, typed: str | None, names: Mapping[str, str]) -> str:
    """Return the name that the user means. `names` holds each under every spelling that is offered."""
    matches = [key for key in names if key == typed] or [
        key for key in names if name_key(key) == name_key(typed or key)
    ]
    if len(meant := {names[key] for key in matches}) == 1:
        return meant.pop()
    cause = f"${option} cannot be {brief(typed)}.{did_you_mean(typed, names)}" if typed else f"${option} is needed too."
    remedy = f"Choose {listing(names, 40, 'or')}." if names else "This result has nothing for that axis."
    raise FitboilError(cause, remedy, **{option: True})


def _conditions(campaign: Campaign, rows: Array) -> dict[str, str]:
    """Return the columns that are constant along every curve, by name and by title, and the saturated state."""
    used = replace(campaign, table=campaign.table.take(rows))
    table, names = used.table, dict[str, str]()
    for name in (*table.entered, *table.labels):
        if (
            name not in (*CURVE, "T_wall")
            and used.is_constant_along_curves(name)
            and used.column_codes(name).min() >= 0
        ):
            column = table.design.column(name)
            names |= {column.title if column else name: name, name: name}
    return names | {name: name for name in STATE if try_add_properties(table.take(np.arange(1)), [name]) is not None}


def _setting(campaign: Campaign, rows: Array, x: str, y: str) -> Array:
    """Return the median, the lowest and the highest x of a group. Only readings on one surface may have a range."""
    table = campaign.table.take(rows)
    is_held = x in (*STATE, *campaign.with_role("surface", "specimen", "condition"))
    columns = [x] if x in table.entered else [*campaign.fluid_columns, *campaign.pressure_columns]
    if (is_held or np.ptp(campaign.surfaces.codes[rows])) and (several := varying(table, columns)):
        raise FitboilError(f"One value of {y} stands for several of {several[0]}.", "Add $by.", by=several[0])
    values = (try_add_properties(table, [x]) or table).values.get(x, np.full(1, np.nan))
    return np.quantile(values, [0.5, 0.5, 0.5] if is_held else [0.5, 0, 1])


def _quantity(campaign: Campaign, name: str) -> Quantity:
    if name in QUANTITIES:
        return QUANTITIES[name]
    unit, column = campaign.table.entered.get(name, ""), campaign.table.design.column(name)
    return own_quantity(column.title if column else name, unit if find_unit(unit) else "1")


def _marker(value: float, interval: Sequence[float] | None, rows: Array, legend: Legend) -> Series:
    low, high = np.array(interval or (np.nan, np.nan), dtype=float)[:, None]
    place, ends = int(legend.places[rows[0]]), (low, high)
    return Series(
        "measured", np.zeros(1), np.array([value]), legend.names[place], colour=place, y_edges=ends, rows=rows[:1]
    )


def listed_panel(estimates: Estimates, legend: Legend) -> Panel:
    """Return the groups listed down the side, each with its value and interval."""
    groups, series = legend.campaign.group_by(legend.columns), list[Series]()
    known = [(rows, value, interval) for rows, value, interval in estimates.values if value is not None]
    for place, (rows, value, interval) in enumerate(known):
        mark = _marker(value, interval, rows, legend)
        series.append(replace(mark, x=mark.y, y=np.array([place]), group="", x_edges=mark.y_edges, y_edges=None))
    if estimates.reference:
        series.append(Series("guide", np.ones(2), np.array([-1, len(known)]), meaning=f"{estimates.reference} = 1"))
    names = [groups.names[groups.codes[rows[0]]] or "all points" for rows, _, _ in known]
    return Panel(estimates.axis, category_axis(", ".join(legend.columns), names), series)


def _legend(campaign: Campaign, groups: list[Array], x: str | None, options: FigureOptions) -> Legend:
    """Name the groups by what is constant in each, apart from a condition that is on the axis."""
    on_axis = campaign.pressure_columns if x in STATE else {x} & {*campaign.condition_columns}
    columns = [*campaign.groups, *campaign.surface_columns, *campaign.condition_columns]
    columns = [name for name in columns if not any(np.ptp(campaign.column_codes(name)[rows]) for rows in groups)]
    legend = legend_of(campaign, options, [name for name in columns if name not in on_axis], may_split=True)
    names = legend.names if len(legend.names) > 1 else dict.fromkeys(legend.names, "")
    return replace(legend, names=names, heading=shared_conditions(campaign.table))


def _against(campaign: Campaign, estimates: Estimates, x: str, y: str, used: Array, options: FigureOptions) -> Chart:
    lines = [line for record, rows in estimates.laws for line in fitted_law(record, rows, x, y)]
    groups = [rows for rows, _, _ in estimates.values] or [line.rows for line in lines if line.rows is not None]
    legend, series = _legend(campaign, groups, x, options), []
    for line in map(legend.coloured, lines):
        is_named = line.role == "fit" and len(legend.names) > 1
        series.append(replace(line, role="ratio", meaning="", variant=line.colour or 0) if is_named else line)
    for rows, value, interval in estimates.values:
        if value is not None:
            middle, low, high = _setting(campaign, rows, x, y)[:, None]
            mark = _marker(value, interval, rows, legend)
            series.append(replace(mark, x=middle, x_edges=(low, high) if high > low else None))
    along = np.concatenate([each.x for each in series])
    if estimates.reference:
        ends = np.array([along.min(), along.max()])
        series.append(Series("guide", ends, np.ones(2), meaning=f"{estimates.reference} = 1"))
    overlay = published_laws(options.models, campaign.table, used, x, y)
    axis = axis_of(_quantity(campaign, x), "wide" if along.max() > _LOG_FROM * along.min() > 0 else "linear")
    caption = f"{estimates.axis.title} against {axis.quantity.meaning}. {overlay.caption}".strip()
    chart = legend.chart(Panel(axis, estimates.axis, [*series, *overlay.series]), caption)
    return replace(chart, warnings=overlay.warnings)


def _chart(campaign: Campaign, every: Mapping[str, Estimates], level: float, options: FigureOptions) -> Chart:
    y = _chosen("y", options.y, {name: name for name in every})
    estimates, labels = every[y], campaign.table.labels
    groups = [rows for rows, _, _ in estimates.values] or [rows for _, rows in estimates.laws]
    used = np.sort(np.concatenate(groups))
    offered = {
        title: name for title, name in _conditions(campaign, used).items() if estimates.values or name not in labels
    }
    x = _chosen("x", options.x, offered) if options.x or estimates.laws else None
    if x and x not in labels:
        chart = _against(campaign, estimates, x, y, used, options)
    elif options.models or options.panels not in (None, "none"):
        cause = "A list of groups takes no $overlay or $panels."
        raise FitboilError(cause, "Give a number as $x.", overlay=True, panels=True, x=True)
    else:
        legend = _legend(campaign, groups, None, replace(options, panels="none"))
        chart = Chart([listed_panel(estimates, legend)], f"{estimates.axis.title} of each group.", legend.heading)
    missing = sum(value is None for _, value, _ in estimates.values)
    gaps = [f"{y} is not known for {counted(missing, 'group')}, which the plot leaves out."] if missing else []
    has_bars = options.bars != "none" and any(interval for _, _, interval in estimates.values)
    bars = [f"Bars of {y} are {level_text(level)} intervals."] if has_bars else []
    return replace(chart, caption=" ".join([chart.caption, *bars, *gaps]), warnings=[*gaps, *chart.warnings])


_STEPS = 60
_ROW = "place in the table"  # a column that follows the rows through a selection


def law_names(model: Model) -> list[str]:
    """Return the equations that do not depend on the flux or the superheat."""
    along_curves = {*CURVE, "T_wall", *model.measurable}
    return [name for name in model.equations if not along_curves & {name, *names(model.tree(name))}]


def _sweeps(table: Table, inputs: Sequence[str], per: Sequence[str], x: str) -> Iterator[tuple[str, Array, Table]]:
    """Yield each set of rows that agree in all `inputs` but x: its name, its rows, and a table along x."""
    looked_up = [name for name in inputs if name not in table.entered and name in SUPPLIED]
    moving = list(STATE) if x in STATE else [x]
    # The reduced pressure means the same for every fluid.
    state = [*LABELS, *Campaign(table).pressure_columns] if set(looked_up) - {x} else []
    held = [name for name in (*inputs, *state) if name not in (*moving, *looked_up)]
    if (sets := condition_sets(table, [*per, *held])) is None:
        raise FitboilError(
            f"Other conditions than {x} change from row to row, so there is no line.",
            "Hold them with $where.",
            where=True,
        )
    for name, rows in sets:
        measured = add_properties(table.take(rows), [x]).values[x]
        low, high = measured.min(), measured.max()
        if low == high or set(per) & set(moving):  # a level's own constant is known at that level alone
            yield name, rows, add_properties(table.take(rows[[len(rows) // 2]]), [x])
            continue
        swept = table.take(np.full(_STEPS, rows[len(rows) // 2]))
        grid = (np.geomspace if low > 0 else np.linspace)(low, high, _STEPS)
        swept = replace(swept.without_columns([*moving, *looked_up]), states=None)
        yield name, rows, add_properties(swept.with_value(x, grid, Origin("given")), inputs)


def _evaluated(formula: Formula, theta: Array) -> Array:
    return np.broadcast_to(np.exp(formula(theta)) if formula.log else formula(theta), len(formula.table))


def value_of(record: Record, target: str, table: Table, shift: Array | float = 0) -> Array:
    """Evaluate one of the model's equations with the fitted constants, after any `shift` of those."""
    with collecting():
        formula = Formula(record.model, table, target, held_for(record, table), record.parameters, log=False)
        return _evaluated(formula, record.theta + shift)


def fitted_law(record: Record, shown: Array, x: str, y: str) -> list[Series]:
    """Return the equation `y` with its confidence band, by linear propagation. `shown` is as for `Line`."""
    model, table, needs = record.model, record.table, names(record.model.tree(y))
    per = [table.column_named(each.per) for each in record.parameters if each.per and each.constant in needs]
    constants = constants_of(record)
    is_known = all(constants[each.name].interval for each in record.parameters if each.constant in needs)
    inputs = [name for name in needs if name in model.quantities and name not in model.constants]
    series, sizes = [], 1e-6 * np.maximum(np.abs(record.theta), 1e-3)
    with collecting():
        sweeps = list(_sweeps(add_properties(table, inputs), inputs, per, x))
    for name, rows, swept in sweeps:
        values = value_of(record, y, swept)
        changes = [value_of(record, y, swept, step) - value_of(record, y, swept, -step) for step in np.diag(sizes)]
        gradients = np.transpose(changes) / (2 * sizes)
        line = Series("fit", swept.values[x], values, name, "fit" if gradients.any() else "held", rows=shown[rows])
        if is_known and gradients.any():
            half = half_width(components_of_constants(record, gradients), record.options.level)
            line = replace(line, y_edges=(values - half, values + half))
        series.append(_drawn(line))
        if line.y_edges and len(values) > 1:
            series.append(
                replace(line, role="confidence", meaning=f"{level_text(record.options.level)} confidence band")
            )
    return series


def published_laws(correlations: Sequence[Correlation], table: Table, used: Array, x: str, y: str) -> Overlay:
    """Return each correlation's own equation for `y`, with its published constants, over these rows."""
    overlay, target, entries = Overlay(correlations), "q_chf" if y == "chf" else y, dict[str, int]()
    for correlation in correlations:
        with overlay.noting(correlation) as title:
            model = correlation.model
            if target not in law_names(model):
                raise FitboilError(f"it has no equation for {target} that holds along a whole curve.", "Leave it out.")
            supplied = drawable_rows(correlation, table.with_values({_ROW: np.arange(len(table))}).take(used), target)
            along = next((name for name, column in input_columns(model, table).items() if column == x), x)
            inputs = Formula(model, supplied, target, constants_for(correlation, supplied), log=False).inputs
            for name, rows, swept in _sweeps(supplied, inputs, [], along):
                formula = Formula(model, swept, target, constants_for(correlation, swept), log=False)
                meaning = ", ".join(filter(None, [title, name]))
                values, shown = _evaluated(formula, np.zeros(0)), supplied.values[_ROW][rows].astype(int)
                line = Series("published", swept.values[along], values, meaning=meaning, rows=shown)
                overlay.series.append(_drawn(replace(line, variant=entries.setdefault(meaning, len(entries)))))
    return overlay


def _drawn(line: Series) -> Series:
    """Turn a line of one point into a cross."""
    return line if len(line.x) > 1 else replace(line, role="computed").take(np.zeros(1, int))
