"""Published correlations as series of a plot, at the conditions of its points."""

from collections.abc import Iterator, Sequence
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
from fitboil.fitting.diagnostics.validity import check_range
from fitboil.fitting.formula import Formula
from fitboil.fitting.inputs import DEFAULT_CONDITION, usable_rows
from fitboil.fitting.metrics import predictions
from fitboil.fitting.published import published_values
from fitboil.report.charts.chart import Series, every_nth
from fitboil.report.charts.figure_options import Correlation, FigureOptions
from fitboil.report.charts.points import Points
from fitboil.report.charts.row_groups import Legend, condition_sets
from fitboil.spec.expression import names
from fitboil.spec.model import Model

STEPS, MOST_CROSSES = 60, 400  # the points of a line, and those that stand in for one
_MOST_DASHES = 6  # up to this many lines, each is black, with its own dashes and its own entry in the legend
_ROW = "place in the table"  # a column that follows the rows through a selection


@dataclass
class Overlay:
    """The series of some correlations, with what was assumed or doubted while they were worked out."""

    correlations: Sequence[Correlation]
    series: list[Series] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def _title(self, correlation: Correlation) -> str:
        """Return a title such as 'Cooper (1984)', or the model's name if another model has that title too."""
        models = [each.model for each in self.correlations]
        titles = {model.text: (model.spec.title or model.name).partition(":")[0] for model in models}
        title = titles[correlation.model.text]
        return title if list(titles.values()).count(title) == 1 else correlation.model.name

    @property
    def caption(self) -> str:
        cited = [self._title(each) for each in self.correlations if each.model.is_published and not each.refitted]
        opening = [f"Published constants are used for {listing(dict.fromkeys(cited))}."] if cited else []
        return " ".join([*opening, *dict.fromkeys(self.notes)])

    @contextmanager
    def noting(self, correlation: Correlation) -> Iterator[str]:
        """Yield a correlation's title, and keep the notices of the block."""
        title, name = self._title(correlation), correlation.model.name
        with collecting() as log, located("$overlay", overlay=name):
            yield title
        defaults = [notice.message for notice in log.warnings if notice.code == DEFAULT_CONDITION]
        self.notes.extend(f"For {title}: {note}" for note in facts([*defaults, *log.assumed]))
        # A note with no remedy, such as whose constants these are, needs only the caption.
        for text in (*(notice.message for notice in log.warnings), *(note for note in log.assumed if note.options)):
            self.warnings.append(text.prefixed(message("$overlay: ", overlay=name)))


def constants_for(correlation: Correlation, table: Table) -> dict[str, Any]:
    """Return the constants for these rows. A refit has one for each fluid, under names like C_sf[water]."""
    refitted = correlation.refitted
    fixed: dict[str, Any] = {name: value for name, value in refitted.items() if "[" not in name}
    for name in dict.fromkeys(key.partition("[")[0] for key in refitted if key not in fixed):
        fluids = table.labels["fluid"]
        fixed[name] = np.array([refitted[f"{name}[{fluid}]"] for fluid in fluids.names])[fluids.codes]
    return published_values(correlation.model, table, fixed, correlation.pair)


def published_formula(correlation: Correlation, table: Table, target: str) -> Formula:
    return Formula(correlation.model, table, target, constants_for(correlation, table), log=False)


def input_columns(model: Model, table: Table) -> dict[str, str]:
    """Find a spec's inputs among the columns that were read under their headers, if their units are beyond doubt."""
    matches: dict[str, str] = {}
    for (name, quantity), (column, written) in product(model.inputs.items(), table.entered.items()):
        spellings = map(name_key, [name, *model.spec.aliases.get(name, ())])
        if name not in table.values and column not in QUANTITIES and name_key(column) in spellings:
            unit = find_unit(written or "1")
            if unit and quantity.suits(unit) and (written or quantity.bare.is_si):
                matches.setdefault(name, column)
    return matches


def drawable_rows(correlation: Correlation, table: Table, rows: Array, target: str) -> tuple[Table, Array]:
    """Return those of the `rows` on which a correlation gives `target`: as a table with its inputs, and by index."""
    model = correlation.model
    table = table.take(rows).with_values({_ROW: rows})
    for name, column in input_columns(model, table).items():
        table = table.with_value(name, table.values[column], table.origins[column])
    known = {*table.values, *model.measurable, *model.spec.defaults, *QUANTITIES}
    if unread := [name for name in model.inputs if name not in known and name in names(model.tree(target))]:
        cause = f"it has inputs of its own, {listing(unread)}, which were not read for this result."
        remedy = "Draw it with the command compare and $models, which reads them."
        raise FitboilError(cause, remedy, models=model.origin)
    table = usable_rows(model, table, [target], {}, [name.partition("[")[0] for name in correlation.refitted], [])
    if zeros := [name for name in model.inputs if name in table.entered and not table.values[name].all()]:
        with np.errstate(all="ignore"):  # a power law says nothing of a fin height of zero
            values = published_formula(correlation, table, target)(np.zeros(0))
        lost = (~np.isfinite(values) | (values == 0)) & np.any([table.values[name] == 0 for name in zeros], axis=0)
        if lost.any():
            warn("left-out", f"It is not drawn where {listing(zeros, last='or')} is zero, since it has no value there.")
        table = table.without(lost, f"{listing(zeros, last='or')} is zero").check_not_empty()
    return table, table.values[_ROW].astype(int)


def _boiling_rows(correlation: Correlation, table: Table, rows: Array) -> tuple[Table, Array]:
    """Return the drawable rows for a correlation of boiling or of the critical flux, and warn if beyond its range."""
    model = correlation.model
    if not model.is_boiling and model.predicts != "q_chf":
        raise FitboilError(f"it predicts {model.predicts}, which a boiling curve does not show.", "Leave it out.")
    table, rows = drawable_rows(correlation, table.without_columns(model.measurable), rows, model.predicts)
    check_range(model, table, table.values)
    return table, rows


def _legend_name(correlation: Correlation, title: str, table: Table) -> str:
    """Add to a title any constant that belongs to a fluid and a surface, since the line means nothing without it."""
    model, values = correlation.model, constants_for(correlation, table)
    parts = [title] if model.is_boiling else [title, "critical flux"]
    if correlation.refitted:
        return ", ".join([*parts, "refitted"])
    paired = [name for name, constant in model.constants.items() if constant.vary is True and model.spec.pairs]
    shown = [f"{name} = {np.ravel(values[name])[0]:g}" for name in paired if not np.ptp(values[name])]
    if correlation.pair:
        shown = [f"{correlation.pair}'s {text}" for text in shown or ["constants"]]
    return ", ".join([*parts, *shown])


def parity_overlay(correlations: Sequence[Correlation], table: Table, on: str) -> Overlay:
    """Return each correlation's prediction of the quantity `on` against the measured one."""
    overlay = Overlay(correlations)
    for colour, correlation in enumerate(correlations):
        with overlay.noting(correlation) as title:
            usable, rows = _boiling_rows(correlation, table, np.arange(len(table)))
            predicted = predictions(correlation.model, usable, constants_for(correlation, usable), on)
            name = _legend_name(correlation, title, usable)
        overlay.series.append(Series("measured", usable.values[on], predicted, name, colour=colour, rows=rows))
    return overlay


def boiling_overlay(
    correlations: Sequence[Correlation], legend: Legend, points: Points, x: str, y: str, options: FigureOptions
) -> Overlay:
    """Return each correlation as lines over the flux of the filled `points` of each panel."""
    overlay, used = Overlay(correlations), ~points.hollow | points.hollow.all()
    for correlation, (_, in_panel) in product(correlations, legend.panels.groups()):
        if used[in_panel].any():
            # Only a critical flux, which lies beyond the data by nature, widens the axes unasked.
            widens = bool(options.fluxes) or not correlation.model.is_boiling
            with overlay.noting(correlation) as title:
                table, table_rows = _boiling_rows(correlation, legend.campaign.table, in_panel[used[in_panel]])
                name = _legend_name(correlation, title, table)
                for line in _lines(correlation, table, x, y, options):
                    overlay.series.append(replace(line, meaning=name, rows=table_rows[line.rows], sets_limits=widens))
    return replace(overlay, series=_with_styles(overlay.series, legend))


def _lines(correlation: Correlation, table: Table, x: str, y: str, options: FigureOptions) -> Iterator[Series]:
    """Yield a line for each set of conditions, or crosses if those change from row to row."""
    fluxes, superheats = table.values["q"], table.values["dT"]
    sets = _distinct_sets(correlation, table)
    if not sets:
        rows = every_nth(len(table), MOST_CROSSES)
        curve = _curve(correlation, table.take(rows), superheats[rows])
        yield Series("computed", curve[x], curve[y], "at each point's conditions", rows=rows)
    for conditions, rows in sets:
        grid = _at_fluxes(table, rows, np.geomspace(*options.flux_range(fluxes[rows]), STEPS))
        curve = _curve(correlation, grid, np.linspace(superheats.min(), 1.1 * superheats.max(), STEPS))
        yield Series("published", curve[x], curve[y], conditions, rows=rows)


def _at_fluxes(table: Table, rows: Array, fluxes: Array) -> Table:
    """Return the conditions of the middle one of these rows, at other fluxes."""
    return table.take(np.full(len(fluxes), rows[len(rows) // 2])).with_values({"q": fluxes})


def _predict(correlation: Correlation, table: Table) -> Array:
    model = correlation.model
    return predictions(model, table, constants_for(correlation, table), "h" if model.is_boiling else model.predicts)


def _curve(correlation: Correlation, table: Table, superheats: Array) -> dict[str, Array]:
    """Return q, h and dT at the table's fluxes. A critical flux is instead a level line across the `superheats`."""
    predicted = _predict(correlation, table)
    if correlation.model.is_boiling:
        return {"q": table.values["q"], "h": predicted, "dT": table.values["q"] / predicted}
    return {"q": predicted, "h": predicted / superheats, "dT": superheats}


def _distinct_sets(correlation: Correlation, table: Table) -> list[tuple[str, Array]]:
    """Return the sets of rows that share conditions, with those merged for which the model gives the same line."""
    inputs = published_formula(correlation, table, correlation.model.predicts).inputs
    entered = [name for name in table.entered if name in inputs and name not in (*CURVE, "T_wall")]
    by_value: dict[str, list[tuple[str, Array]]] = {}
    for name, rows in condition_sets(table, [*LABELS, *Campaign(table).pressure_columns, *entered]):
        (value,) = _predict(correlation, _at_fluxes(table, rows, table.values["q"].min(keepdims=True)))
        by_value.setdefault(f"{value:.6g}", []).append((name, rows))
    merged = []
    for sets in by_value.values():
        titles, members = zip(*sets, strict=True)
        common = [part for part in titles[0].split(", ") if all(part in title.split(", ") for title in titles)]
        name = ", ".join(common) or "; ".join(titles)
        merged.append((name if len(by_value) > 1 else "", np.concatenate(members)))
    return merged


def _with_styles(lines: list[Series], legend: Legend) -> list[Series]:
    """Give each of a few lines its own dashes and entry. Of many, a correlation's lines share theirs, in colours."""
    titles = list(dict.fromkeys(line.meaning for line in lines))
    entries = list(dict.fromkeys((line.meaning, line.group) for line in lines))
    styled = []
    for line in lines:
        entry, is_crosses = (line.meaning, line.group), line.role == "computed"
        if len(entries) <= _MOST_DASHES or is_crosses:
            variant = entries.index(entry) + is_crosses  # the fit has the first kind of cross
            styled.append(replace(line, group="", meaning=", ".join(filter(None, entry)), variant=variant))
        else:
            coloured = legend.coloured(line) if len(legend.names) > 1 else line
            styled.append(replace(coloured, variant=titles.index(line.meaning)))
    return styled
