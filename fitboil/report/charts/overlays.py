"""Published correlations as lines over boiling curves, at the conditions of the points."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing, located
from fitboil.core.files import plain
from fitboil.core.messages import facts, message
from fitboil.core.notices import collecting
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES
from fitboil.core.units import find_unit
from fitboil.data.table import Table
from fitboil.experiment.structure import Campaign
from fitboil.fitting.diagnostics.checks import check_range
from fitboil.fitting.formula import Formula
from fitboil.fitting.inputs import usable_rows
from fitboil.fitting.metrics import predictions
from fitboil.fitting.published import published_values
from fitboil.report.charts.chart import Series
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.points import Points
from fitboil.report.charts.subjects import condition_sets
from fitboil.spec.model import Model

_STEPS, _MOST_CROSSES = 60, 400
_MOST_DASHES = 6  # up to this many lines, each is black, with its own dashes and its own entry in the legend
_GROUP = "legend group"  # a column that follows the rows through a selection


@dataclass(frozen=True)
class Overlay:
    series: list[Series] = field(default_factory=list)
    caption: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Line:
    values: Mapping[str, Array]
    conditions: str = ""
    colour: int | None = None
    at_points: bool = False  # the conditions change from row to row, so that there is no line


def overlaid(
    correlations: Mapping[Model, Mapping[str, float]],
    table: Table,
    points: Points,
    x: str,
    y: str,
    options: FigureOptions,
) -> Overlay:
    """Over the flux of the filled `points`, whose conditions `table` holds. Each model has any refitted constants."""
    if not correlations:
        return Overlay()
    rows = np.flatnonzero(~points.hollow) if not points.hollow.all() else np.arange(len(table))
    table = table.take(rows).with_values({_GROUP: points.groups[rows].astype(float)})
    found, notes = [], []
    warnings: list[str] = []
    for model, refitted in correlations.items():
        title = _short_title(model, correlations)
        with collecting() as log, located("$overlay", overlay=model.name):
            own = _supplied(model, table, refitted)
            found.append((_legend_name(model, title, own, refitted), _lines(model, own, refitted, options, x, y)))
        notes += [f"For {title}: {note}" for note in facts(log.assumed)]
        said = [*(notice.message for notice in log.warnings), *log.assumed]
        warnings += [text.prefixed(message("$overlay: ", overlay=model.name)) for text in said]
    unchanged = [model for model, refitted in correlations.items() if model.is_published and not refitted]
    published = listing(_short_title(model, correlations) for model in unchanged)
    caption = " ".join([f"Published constants are used for {published}."] * bool(published) + notes)
    return Overlay(_series(found, x, y), caption, warnings)


def parity_series(correlations: Mapping[Model, Mapping[str, float]], table: Table, on: str) -> list[Series]:
    """Each correlation's prediction of `on` against the measured one."""
    series = []
    for colour, (model, refitted) in enumerate(correlations.items()):
        with collecting():
            own = _supplied(model, table, refitted)
            predicted = predictions(model, own, _constants(model, own, refitted), on)
            name = _legend_name(model, _short_title(model, correlations), own, refitted)
        series.append(Series("measured", own.values[on], predicted, name, colour=colour))
    return series


def _constants(model: Model, table: Table, refitted: Mapping[str, float]) -> dict[str, Any]:
    """A refit has one constant for each fluid under names like C_sf[water]."""
    fixed: dict[str, Any] = {}
    for name in dict.fromkeys(key.partition("[")[0] for key in refitted):
        if name in refitted:
            fixed[name] = refitted[name]
        else:
            fluids = table.labels["fluid"]
            fixed[name] = np.array([refitted[f"{name}[{fluid}]"] for fluid in fluids.names])[fluids.codes]
    return published_values(model, table, fixed)


def _with_own_inputs(model: Model, table: Table) -> Table:
    """Take a spec's inputs from the columns that were read under their headers, if their units are beyond doubt."""
    columns = {column: find_unit(unit or "1") for column, unit in table.entered.items() if column not in QUANTITIES}
    for (name, quantity), (column, unit) in product(model.inputs.items(), columns.items()):
        named = name not in table.values and plain(column) in map(plain, [name, *model.spec.aliases.get(name, ())])
        if named and unit and quantity.suits(unit) and (table.entered[column] or quantity.bare.is_si):
            table = table.with_value(name, table.values[column], table.origins[column])
    return table


def _supplied(model: Model, table: Table, refitted: Mapping[str, float]) -> Table:
    if not model.is_boiling and model.predicts != "q_chf":
        raise FitboilError(f"it predicts {model.predicts}, which a boiling curve does not show.", "Leave it out.")
    table = _with_own_inputs(model, table)
    known = {*table.values, *model.measurable, *model.spec.defaults, *QUANTITIES}
    if unread := [name for name in model.inputs if name not in known]:
        raise FitboilError(
            f"it has inputs of its own, {listing(unread)}, which were not read for this result.",
            "Draw it with the command compare and $models, which reads them.",
            models=model.origin,
        )
    varied = [name.partition("[")[0] for name in refitted]
    table = usable_rows(model, table.without_columns(model.measurable), [model.predicts], {}, varied, [])
    check_range(model, table, table.values)
    return table


def _short_title(model: Model, among: Iterable[Model]) -> str:
    """Such as 'Cooper (1984)', unless another has the same."""

    def short(own: Model) -> str:
        return (own.spec.title or own.name).partition(":")[0]

    return short(model) if sum(short(own) == short(model) for own in among) == 1 else model.name


def _legend_name(model: Model, title: str, table: Table, refitted: Mapping[str, float]) -> str:
    """A constant that belongs to a fluid and a surface is named, since the line means nothing without it."""
    values = _constants(model, table, refitted)
    paired = [name for name, own in model.constants.items() if own.vary is True and model.spec.pairs and not refitted]
    shown = [f"{name.replace('_', '')} = {np.ravel(values[name])[0]:g}" for name in paired if not np.ptp(values[name])]
    what = ["critical flux"] * (not model.is_boiling) + ["refitted"] * bool(refitted)
    return ", ".join([title, *what, *shown])


def _predicted(model: Model, table: Table, refitted: Mapping[str, float]) -> Array:
    on = "h" if model.is_boiling else model.predicts
    return predictions(model, table, _constants(model, table, refitted), on)


def _along(table: Table, rows: Array, fluxes: Array) -> Table:
    return table.take(np.full(len(fluxes), rows[len(rows) // 2])).with_values({"q": fluxes})


def _lines(
    model: Model, table: Table, refitted: Mapping[str, float], options: FigureOptions, x: str, y: str
) -> list[_Line]:
    sets = _distinct_sets(model, table, refitted)
    if sets is None:
        own = table.take(np.arange(0, len(table), -(-len(table) // _MOST_CROSSES)))
        values = _curve(model, own.values["q"], _predicted(model, own, refitted), own.values["dT"])
        return [_Line(values, "at each point's conditions", at_points=True)]
    lines = []
    for conditions, rows in sets:
        fluxes = np.geomspace(*options.reach(table.values["q"][rows]), _STEPS)
        superheats = np.linspace(table.values["dT"].min(), 1.1 * table.values["dT"].max(), _STEPS)
        values = _curve(model, fluxes, _predicted(model, _along(table, rows, fluxes), refitted), superheats)
        groups = np.unique(table.values[_GROUP][rows])
        lines.append(
            _Line(values, conditions, int(groups[0]) if len(groups) == 1 and np.ptp(table.values[_GROUP]) else None)
        )
    return lines


def _curve(model: Model, fluxes: Array, predicted: Array, superheats: Array) -> dict[str, Array]:
    """A critical flux is a level line across these superheats."""
    if model.is_boiling:
        return {"q": fluxes, "h": predicted, "dT": fluxes / predicted}
    return {"q": predicted, "h": predicted / superheats, "dT": superheats}


def _distinct_sets(model: Model, table: Table, refitted: Mapping[str, float]) -> list[tuple[str, Array]] | None:
    """Sets of rows for which the model gives one and the same line are one set."""
    inputs = Formula(model, table, model.predicts, _constants(model, table, refitted)).inputs
    entered = [name for name in table.entered if name in inputs and name not in (*CURVE, "T_wall")]
    sets = condition_sets(table, [*LABELS, *Campaign(table).pressure_columns, *entered])
    if sets is None:
        return None
    probe = np.array([table.values["q"].min()])
    alike: dict[str, list[tuple[str, Array]]] = {}
    for name, rows in sets:
        alike.setdefault(f"{_predicted(model, _along(table, rows, probe), refitted)[0]:.6g}", []).append((name, rows))
    return [
        (_in_common([name for name, _ in own]) * (len(alike) > 1), np.concatenate([rows for _, rows in own]))
        for own in alike.values()
    ]


def _in_common(names: list[str]) -> str:
    shared = [part for part in names[0].split(", ") if all(part in name.split(", ") for name in names)]
    return ", ".join(shared) or "; ".join(names)


def _series(found: list[tuple[str, list[_Line]]], x: str, y: str) -> list[Series]:
    few = sum(len(lines) for _, lines in found) <= _MOST_DASHES
    series: list[Series] = []
    for place, (name, lines) in enumerate(found):
        for line in lines:
            own = Series(
                "computed" if line.at_points else "published", line.values[x], line.values[y], colour=line.colour
            )
            if few or line.at_points:
                meaning = ", ".join(filter(None, [name, line.conditions]))
                series.append(replace(own, meaning=meaning, colour=None, variant=len(series) + line.at_points))
            else:
                series.append(replace(own, group=line.conditions, meaning=name, variant=place))
    return series
