"""An equation of a correlation that holds along a whole curve, such as Gorenflo's n, as a line against a condition."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing, located
from fitboil.core.messages import facts
from fitboil.core.notices import collecting
from fitboil.core.quantities import CURVE, LABELS, STATE
from fitboil.data.derived.properties import SUPPLIED, supply
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.experiment.structure import Campaign
from fitboil.fitting.formula import Formula
from fitboil.fitting.inputs import usable_rows
from fitboil.fitting.published import published_values
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Series
from fitboil.report.charts.overlays import Overlay, overlay_warnings, short_title
from fitboil.report.charts.subjects import condition_sets
from fitboil.report.rounding import level_text
from fitboil.spec.expression import names
from fitboil.spec.model import Model
from fitboil.stats.components import half_width
from fitboil.uncertainty.bands import held_for
from fitboil.uncertainty.covariance import components_of_constants
from fitboil.uncertainty.intervals import constants_of

_STEPS = 60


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
        measured = supply(table.take(rows), [x]).values[x]
        low, high = measured.min(), measured.max()
        swept = table.take(np.full(_STEPS if high > low else 1, rows[len(rows) // 2]))
        if x in per or (x in STATE and set(per) & set(STATE)):  # a constant of its own is known at that level alone
            yield name, rows, supply(swept.take(np.arange(1)), [x])
            continue
        grid = (np.geomspace if low > 0 else np.linspace)(low, high, len(swept))
        swept = replace(swept.without_columns([*moving, *looked_up]), states=None)
        yield name, rows, supply(swept.with_value(x, grid, Origin("given")), inputs)


def value_of(record: Record, target: str, table: Table, theta: Array | None = None) -> Array:
    """Evaluate one of the model's equations, by default with the fitted constants."""
    with collecting():
        formula = Formula(record.model, table, target, held_for(record, table), record.parameters, log=False)
        values = formula(record.theta if theta is None else theta)
    return np.broadcast_to(np.exp(values) if formula.log else values, len(table))


def fitted_law(record: Record, shown: Array, x: str, y: str) -> list[Series]:
    """Return the equation `y` with its confidence band, by linear propagation. `shown` is as for `Line`."""
    model, table, needs = record.model, record.table, names(record.model.tree(y))
    per = [table.column_named(each.per) for each in record.parameters if each.per and each.constant in needs]
    constants = constants_of(record)
    is_known = all(constants[each.name].interval for each in record.parameters if each.constant in needs)
    inputs = [name for name in needs if name in model.quantities and name not in model.constants]
    series, sizes = [], 1e-6 * np.maximum(np.abs(record.theta), 1e-3)
    with collecting():
        sweeps = list(_sweeps(supply(table, inputs), inputs, per, x))
    for name, rows, swept in sweeps:
        values = value_of(record, y, swept)
        shifted = [
            [value_of(record, y, swept, record.theta + way * step) for way in (1, -1)] for step in np.diag(sizes)
        ]
        gradients = np.array([above - below for above, below in shifted]).T / (2 * sizes)
        line = Series(
            "fit", swept.values[x], values, name, "fit" if gradients.any() else "held, not fitted", rows=shown[rows]
        )
        edges = None
        if is_known and gradients.any():
            half = half_width(components_of_constants(record, gradients), record.options.level)
            edges = values - half, values + half
        if len(values) == 1:
            series.append(replace(line, role="computed", y_edges=edges, rows=shown[rows[:1]]))
            continue
        band = f"{level_text(record.options.level)} confidence band"
        series += [line, replace(line, role="confidence", meaning=band, y_edges=edges)] if edges else [line]
    return series


def published_laws(models: Sequence[Model], table: Table, used: Array, x: str, y: str) -> Overlay:
    """Return each correlation's own equation for `y`, with its published constants, over these rows."""
    series, notes, warnings = list[Series](), list[str](), list[str]()
    target, entries = "q_chf" if y == "chf" else y, dict[str, int]()
    for model in models:
        with collecting() as log, located("$overlay", overlay=model.name):
            if target not in law_names(model):
                raise FitboilError(f"it has no equation for {target} that holds along a whole curve.", "Leave it out.")
            supplied = usable_rows(model, table.take(used), [target], {}, [], [])
            inputs = Formula(model, supplied, target, published_values(model, supplied, {}), log=False).inputs
            sets = list(_sweeps(supplied, inputs, [], x))
            for name, rows, swept in sets:
                formula = Formula(model, swept, target, published_values(model, swept, {}), log=False)
                values = np.broadcast_to((np.exp if formula.log else np.asarray)(formula(np.zeros(0))), len(swept))
                meaning = ", ".join(filter(None, [short_title(model, models), name]))
                line = Series("published", swept.values[x], values, meaning=meaning, rows=used[rows])
                line = line if len(swept) > 1 else replace(line, role="computed", rows=used[rows[:1]])
                series.append(replace(line, variant=entries.setdefault(meaning, len(entries))))
        notes += [f"For {short_title(model, models)}: {note}" for note in facts(log.assumed)]
        warnings += overlay_warnings(model, log)
    titles = listing(short_title(model, models) for model in models)
    return Overlay(
        series, " ".join([f"Published constants are used for {titles}.", *notes]) if models else "", warnings
    )
