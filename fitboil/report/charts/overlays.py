"""Published correlations as lines over boiling curves, at the conditions of the points."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing, located
from fitboil.core.files import name_key
from fitboil.core.messages import facts, message
from fitboil.core.notices import collecting, warn
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES
from fitboil.core.units import find_unit
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.diagnostics.checks import check_range
from fitboil.fitting.formula import Formula
from fitboil.fitting.inputs import DEFAULT_CONDITION, usable_rows
from fitboil.fitting.metrics import predictions
from fitboil.fitting.published import published_values
from fitboil.report.charts.chart import Series
from fitboil.report.charts.figure_options import Correlation, FigureOptions
from fitboil.report.charts.points import Points
from fitboil.report.charts.row_groups import Legend, condition_sets
from fitboil.spec.expression import names
from fitboil.spec.model import Model

_STEPS, _MOST_CROSSES = 60, 400
_MOST_DASHES = 6  # up to this many lines, each is black, with its own dashes and its own entry in the legend
_ROW = "place in the table"  # a column that follows the rows through a selection


@dataclass(frozen=True)
class Overlay:
    correlations: Sequence[Correlation] = ()
    series: list[Series] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def caption(self) -> str:
        cited = [each for each in self.correlations if each.model.is_published and not each.refitted]
        published = dict.fromkeys(title_of(each, self.correlations) for each in cited)
        opening = [f"Published constants are used for {listing(published)}."] if published else []
        return " ".join([*opening, *dict.fromkeys(self.notes)])

    @contextmanager
    def noting(self, correlation: Correlation) -> Iterator[str]:
        """Yield a correlation's title, and keep what is assumed or doubted while it is worked out."""
        title, name = title_of(correlation, self.correlations), correlation.model.name
        with collecting() as log, located("$overlay", overlay=name):
            yield title
        defaults = [notice.message for notice in log.warnings if notice.code == DEFAULT_CONDITION]
        self.notes.extend(f"For {title}: {note}" for note in facts([*defaults, *log.assumed]))
        # A note with no remedy, such as whose constants these are, needs only the caption.
        for text in (*(notice.message for notice in log.warnings), *(note for note in log.assumed if note.options)):
            self.warnings.append(text.prefixed(message("$overlay: ", overlay=name)))


@dataclass(frozen=True)
class _Line:
    values: Mapping[str, Array]
    rows: Array
    conditions: str
    at_points: bool = False  # the conditions change from row to row, so that there is no line


def overlaid(
    correlations: Sequence[Correlation], legend: Legend, points: Points, x: str, y: str, options: FigureOptions
) -> Overlay:
    """Draw each correlation over the flux of the filled `points` of each panel."""
    overlay, used, lines = Overlay(correlations), ~points.hollow | points.hollow.all(), []
    for correlation, (_, rows) in product(correlations, legend.panels.groups()):
        if used[rows].any():
            with overlay.noting(correlation) as title:
                table = _supplied(correlation, _numbered(legend.campaign.table).take(rows[used[rows]]))
                name = _legend_name(correlation, title, table)
                lines += [(correlation.model, name, line) for line in _lines(correlation, table, options)]
    return replace(overlay, series=_series(lines, legend, x, y, options))


def _numbered(table: Table) -> Table:
    return table.with_values({_ROW: np.arange(len(table), dtype=float)})


def parity_series(correlations: Sequence[Correlation], table: Table, on: str) -> Overlay:
    """Return each correlation's prediction of `on` against the measured one."""
    overlay = Overlay(correlations)
    for colour, correlation in enumerate(correlations):
        with overlay.noting(correlation) as title:
            supplied = _supplied(correlation, _numbered(table))
            predicted = predictions(correlation.model, supplied, constants_for(correlation, supplied), on)
            name, rows = _legend_name(correlation, title, supplied), supplied.values[_ROW].astype(int)
        overlay.series.append(Series("measured", supplied.values[on], predicted, name, colour=colour, rows=rows))
    return overlay


def constants_for(correlation: Correlation, table: Table) -> dict[str, Any]:
    """Return the constants for these rows. A refit has one for each fluid, under names like C_sf[water]."""
    refitted = correlation.refitted
    fixed: dict[str, Any] = {}
    for name in dict.fromkeys(key.partition("[")[0] for key in refitted):
        if name in refitted:
            fixed[name] = refitted[name]
        else:
            fluids = table.labels["fluid"]
            fixed[name] = np.array([refitted[f"{name}[{fluid}]"] for fluid in fluids.names])[fluids.codes]
    return published_values(correlation.model, table, fixed, correlation.pair)


def input_columns(model: Model, table: Table) -> dict[str, str]:
    """Find a spec's inputs among the columns that were read under their headers, if their units are beyond doubt."""
    matches: dict[str, str] = {}
    columns = {column: find_unit(unit or "1") for column, unit in table.entered.items() if column not in QUANTITIES}
    for (name, quantity), (column, unit) in product(model.inputs.items(), columns.items()):
        named = name not in table.values and name_key(column) in map(
            name_key, [name, *model.spec.aliases.get(name, ())]
        )
        if named and unit and quantity.suits(unit) and (table.entered[column] or quantity.bare.is_si):
            matches.setdefault(name, column)
    return matches


def drawable_rows(correlation: Correlation, table: Table, target: str) -> Table:
    """Return the rows on which a correlation gives `target`. A power law says nothing of a fin height of zero."""
    model, varied = correlation.model, [name.partition("[")[0] for name in correlation.refitted]
    for name, column in input_columns(model, table).items():
        table = table.with_value(name, table.values[column], table.origins[column])
    known = {*table.values, *model.measurable, *model.spec.defaults, *QUANTITIES}
    if unread := [name for name in model.inputs if name not in known and name in names(model.tree(target))]:
        raise FitboilError(
            f"it has inputs of its own, {listing(unread)}, which were not read for this result.",
            "Draw it with the command compare and $models, which reads them.",
            models=model.origin,
        )
    table = usable_rows(model, table, [target], {}, varied, [])
    if zeros := [name for name in model.inputs if name in table.entered and not table.values[name].all()]:
        with np.errstate(all="ignore"):
            values = Formula(model, table, target, constants_for(correlation, table), log=False)(np.zeros(0))
        lost = (~np.isfinite(values) | (values == 0)) & np.any([table.values[name] == 0 for name in zeros], axis=0)
        if lost.any():
            warn("left-out", f"It is not drawn where {listing(zeros, last='or')} is zero, since it has no value there.")
        table = table.without(lost, f"{listing(zeros, last='or')} is zero").check_not_empty()
    return table


def _supplied(correlation: Correlation, table: Table) -> Table:
    model = correlation.model
    if not model.is_boiling and model.predicts != "q_chf":
        raise FitboilError(f"it predicts {model.predicts}, which a boiling curve does not show.", "Leave it out.")
    table = drawable_rows(correlation, table.without_columns(model.measurable), model.predicts)
    check_range(model, table, table.values)
    return table


def title_of(correlation: Correlation, among: Sequence[Correlation]) -> str:
    """Return a title such as 'Cooper (1984)', or the model's name if another model has that title too."""
    titles = {each.model.text: (each.model.spec.title or each.model.name).partition(":")[0] for each in among}
    title = titles[correlation.model.text]
    return title if list(titles.values()).count(title) == 1 else correlation.model.name


def _legend_name(correlation: Correlation, title: str, table: Table) -> str:
    """A constant that belongs to a fluid and a surface is named, since the line means nothing without it."""
    model, values = correlation.model, constants_for(correlation, table)
    if correlation.refitted:
        return f"{title}, refitted" if model.is_boiling else f"{title}, critical flux, refitted"
    paired = [name for name, constant in model.constants.items() if constant.vary is True and model.spec.pairs]
    shown = [f"{name} = {np.ravel(values[name])[0]:g}" for name in paired if not np.ptp(values[name])]
    whose = f"{correlation.pair}'s " if correlation.pair else ""
    shown = [whose + text for text in shown] or ([f"{whose}constants"] if whose else [])
    return ", ".join([title, *([] if model.is_boiling else ["critical flux"]), *shown])


def _predicted(correlation: Correlation, table: Table) -> Array:
    model = correlation.model
    return predictions(model, table, constants_for(correlation, table), "h" if model.is_boiling else model.predicts)


def _along(table: Table, rows: Array, fluxes: Array) -> Table:
    return table.take(np.full(len(fluxes), rows[len(rows) // 2])).with_values({"q": fluxes})


def _lines(correlation: Correlation, table: Table, options: FigureOptions) -> list[_Line]:
    model, sets = correlation.model, _distinct_sets(correlation, table)
    if sets is None:
        some = table.take(np.arange(0, len(table), -(-len(table) // _MOST_CROSSES)))
        values = _curve(model, some.values["q"], _predicted(correlation, some), some.values["dT"])
        return [_Line(values, some.values[_ROW].astype(int), "at each point's conditions", at_points=True)]
    lines = []
    for conditions, rows in sets:
        fluxes = np.geomspace(*options.reach(table.values["q"][rows]), _STEPS)
        superheats = np.linspace(table.values["dT"].min(), 1.1 * table.values["dT"].max(), _STEPS)
        values = _curve(model, fluxes, _predicted(correlation, _along(table, rows, fluxes)), superheats)
        lines.append(_Line(values, table.values[_ROW][rows].astype(int), conditions))
    return lines


def _curve(model: Model, fluxes: Array, predicted: Array, superheats: Array) -> dict[str, Array]:
    """A critical flux is a level line across these superheats."""
    if model.is_boiling:
        return {"q": fluxes, "h": predicted, "dT": fluxes / predicted}
    return {"q": predicted, "h": predicted / superheats, "dT": superheats}


def _distinct_sets(correlation: Correlation, table: Table) -> list[tuple[str, Array]] | None:
    """Sets of rows for which the model gives one and the same line are one set."""
    model = correlation.model
    inputs = Formula(model, table, model.predicts, constants_for(correlation, table)).inputs
    entered = [name for name in table.entered if name in inputs and name not in (*CURVE, "T_wall")]
    sets = condition_sets(table, [*LABELS, *Campaign(table).pressure_columns, *entered])
    if sets is None:
        return None
    probe = np.array([table.values["q"].min()])
    alike: dict[str, list[tuple[str, Array]]] = {}
    for name, rows in sets:
        alike.setdefault(f"{_predicted(correlation, _along(table, rows, probe))[0]:.6g}", []).append((name, rows))
    return [
        (_in_common([name for name, _ in same]) if len(alike) > 1 else "", np.concatenate([rows for _, rows in same]))
        for same in alike.values()
    ]


def _in_common(names: list[str]) -> str:
    shared = [part for part in names[0].split(", ") if all(part in name.split(", ") for name in names)]
    return ", ".join(shared) or "; ".join(names)


def _series(
    lines: list[tuple[Model, str, _Line]], legend: Legend, x: str, y: str, options: FigureOptions
) -> list[Series]:
    """Return the lines as series. Only a critical flux, which lies beyond the data by nature, may widen an axis."""
    names = list(dict.fromkeys(name for _, name, _ in lines))
    entries = list(dict.fromkeys((name, line.conditions) for _, name, line in lines))
    series = []
    for model, name, line in lines:
        drawn = Series("computed" if line.at_points else "published", line.values[x], line.values[y], rows=line.rows)
        drawn = replace(drawn, sets_limits=bool(options.fluxes) or not model.is_boiling)
        if len(entries) <= _MOST_DASHES or line.at_points:
            meaning, variant = ", ".join(filter(None, [name, line.conditions])), entries.index((name, line.conditions))
            series.append(replace(drawn, meaning=meaning, variant=variant + line.at_points))
        else:
            drawn = legend.coloured(drawn) if len(legend.names) > 1 else drawn
            series.append(replace(drawn, group=line.conditions, meaning=name, variant=names.index(name)))
    return series
