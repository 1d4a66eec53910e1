"""A fit as lines with bands, one for each set of rows that share their conditions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import collecting
from fitboil.core.quantities import CURVE, LABELS, PROPERTIES, WALL
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Role, Series
from fitboil.report.charts.subjects import condition_sets
from fitboil.report.rounding import level_text
from fitboil.uncertainty.bands import like_row, predict_with_bands

_STEPS, _MOST_CROSSES = 80, 400


@dataclass(frozen=True, eq=False)
class Line:
    record: Record
    rows: Array  # of its table
    name: str
    shown: Array  # the same rows, in the table of all that a plot shows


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


def row_sets(record: Record) -> list[tuple[str, Array]] | None:
    """The rows that share one predicted curve. None where the conditions change from row to row."""
    model, table = record.model, record.table
    if not model.is_boiling and any(name not in table.entered for name in record.used if name in PROPERTIES | WALL):
        return None  # the properties would have to move along the line too
    moving = {along(record), *CURVE, "T_wall", model.predicts, *model.measurable}
    inputs = [name for name in record.used if name in LABELS or (name in table.entered and name in model.quantities)]
    grouped = map(table.column_named, record.options.per_columns)
    return condition_sets(table, [name for name in (*grouped, *inputs) if name not in moving])


def line_series(line: Line, x: str, y: str, bands: bool, reach: tuple[float, float] | None = None) -> list[Series]:
    """`reach` is a range of flux that is wider than the data's. Empty if the model has no value somewhere in it."""
    record, name = line.record, along(line.record)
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
