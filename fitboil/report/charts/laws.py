"""An equation of a correlation that holds along a whole curve, such as Gorenflo's n, as a line against a condition."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import collecting
from fitboil.core.quantities import CURVE, LABELS, STATE
from fitboil.data.derived.properties import SUPPLIED, add_properties
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.formula import Formula
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Series
from fitboil.report.charts.figure_options import Correlation
from fitboil.report.charts.overlays import Overlay, constants_for, drawable_rows, input_columns
from fitboil.report.charts.subjects import condition_sets
from fitboil.report.rounding import level_text
from fitboil.spec.expression import names
from fitboil.spec.model import Model
from fitboil.stats.components import half_width
from fitboil.uncertainty.bands import held_for
from fitboil.uncertainty.covariance import components_of_constants
from fitboil.uncertainty.intervals import constants_of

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
