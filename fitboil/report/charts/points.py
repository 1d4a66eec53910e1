"""The measured points of a plot, with those that were left out, and the markers that show them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from fitboil.boiling.classification import classify_curves
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import collecting
from fitboil.core.options import Given
from fitboil.core.quantities import CURVE, QUANTITIES, Quantity
from fitboil.data.derived.curve import with_curve
from fitboil.data.errors.propagation import random_sources, systematic_sources
from fitboil.data.errors.sources import ErrorSource, standard_uncertainty
from fitboil.data.joining import by_layout, join
from fitboil.data.labels import Labels
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Role, Series, sentences
from fitboil.report.charts.row_groups import Legend
from fitboil.storage import format2

_PLACE = "place among all rows"  # a column that follows the rows through a join


@dataclass(frozen=True)
class Points:
    values: Mapping[str, Array]  # in SI
    rows: Array  # of the table that the legend is made from
    hollow: Array
    falling: Array
    errors: Mapping[str, Array] = field(default_factory=dict)  # standard uncertainties; NaN where none is stated
    hollow_means: str = "excluded"

    def take(self, chosen: Array) -> "Points":
        values = {name: column[chosen] for name, column in self.values.items()}
        errors = {name: column[chosen] for name, column in self.errors.items()}
        return Points(values, self.rows[chosen], self.hollow[chosen], self.falling[chosen], errors, self.hollow_means)

    def moved_to(self, q: Array, superheat: Array, **errors: Array) -> "Points":
        return replace(self, values={"q": q, "dT": superheat, "h": q / superheat}, errors=errors)

    def series(self, role: Role, x: str, y: str, group: str = "", meaning: str = "") -> Series:
        return Series(role, self.values[x], self.values[y], group, meaning, rows=self.rows)

    def markers(self, x: str, y: str, legend: Legend) -> list[Series]:
        """Return a series for each group of the legend, with its hollow and its falling points apart."""
        known, styles = np.isfinite(self.values[x]) & np.isfinite(self.values[y]), legend.styles[self.rows]
        markers = []
        for hollow, falling, (style, name) in product((False, True), (False, True), legend.names.items()):
            points = self.take(known & (styles == style) & (self.hollow == hollow) & (self.falling == falling))
            if len(points.rows):
                meaning = self.hollow_means if hollow else "falling flux" if falling else ""
                errors = {key: column for key, column in points.errors.items() if (column > 0).any()}
                series = points.series("excluded" if hollow else "measured", x, y, name, meaning)
                series = replace(series, colour=style, falling=falling, sets_limits=meaning != "excluded")
                markers.append(replace(series, x_error=errors.get(x), y_error=errors.get(y)))
        return markers


def explain_markers(series: list[Series]) -> str:
    """Return the part of a caption that says how to read these series."""
    is_critical = any(each.role == "critical" for each in series)
    return sentences(
        next((f"Hollow points are {each.meaning}." for each in series if each.role == "excluded"), ""),
        "Those beyond the axes are not shown." if any(each.meaning == "excluded" for each in series) else "",
        "Split markers were measured as the flux was lowered." if any(each.falling for each in series) else "",
        "Arrows mark the critical heat flux; any that would overlap are drawn as one." if is_critical else "",
    )


class Measurements:
    """The rows of a fit or a comparison, or of one for each group, as one campaign with the rows that were left out.

    `shown` names the quantities that may go on an axis: a row that lacks one cannot be drawn. A `fit` brings its
    model's own quantities, and the errors that its options state.
    """

    def __init__(self, campaigns: Sequence[Campaign], shown: Sequence[str] = CURVE, fit: Record | None = None) -> None:
        self.shown = shown
        self._quantities = fit.model.quantities if fit else QUANTITIES
        self._stated = (fit.options.random, fit.options.biases) if fit else ({}, {})
        tables = [campaign.table for campaign in campaigns]
        tables += [self._drawable(lost.table, campaign) for campaign in campaigns for lost in campaign.table.dropped]
        self._pieces = [replace(table, dropped=()) for table in tables if len(table)]
        starts = np.cumsum([0, *map(len, self._pieces)])
        first, table = campaigns[0], _in_order_of_files(self._pieces, starts)
        if any(campaign.table.design != first.table.design for campaign in campaigns):
            # The groups of formats 1 and 2 were saved one by one, and so each got a design of its own.
            table = format2.with_design_of(table, first.groups, first.run_columns, first.shared_runs)
        self.campaign = replace(first, table=table)
        self._places = table.values[_PLACE].astype(int)
        self._is_left_out = self._places >= starts[len(campaigns)]
        # Where the rows of each of the campaigns now are, in their own order.
        self.rows = np.split(np.argsort(self._places), starts[1:])[: len(campaigns)]

    def _drawable(self, lost: Table, used: Campaign) -> Table:
        """Return those of the rows left out that have a place on the axes and in the legend."""
        lost = _with_shared_conditions(lost, used.table)
        if set(CURVE) <= set(self.shown) and not set(CURVE) <= set(lost.values):
            with collecting(), suppress(FitboilError):
                lost = by_layout(lost, with_curve)
        known = np.ones(len(lost), dtype=bool)
        for name in (*used.groups, *used.surface_columns, *used.pressure_columns):
            known &= Campaign(lost).column_codes(name) >= 0 if name in lost.origins else False
        for name in self.shown:
            known &= lost.values.get(name, np.nan) > (0 if self._quantities[name].standard else -np.inf)
        return lost.take(np.flatnonzero(known))

    @cached_property
    def _directions_and_critical_rows(self) -> tuple[Array, Array]:
        if not all(name in self.shown and (self.campaign.table.values[name] > 0).all() for name in CURVE):
            return self.campaign.directions, np.zeros(0, dtype=int)
        with collecting():
            classified = classify_curves(self.campaign)
        return classified.directions, np.array(sorted(classified.critical_rows), dtype=int)

    @property
    def critical(self) -> Points:
        return self.points.take(self._directions_and_critical_rows[1])

    @cached_property
    def points(self) -> Points:
        sizes = [standard_uncertainties(piece, self.shown, *self._stated, self._quantities) for piece in self._pieces]
        errors = {name: np.concatenate([piece[name] for piece in sizes])[self._places] for name in self.shown}
        values = {name: self.campaign.table.values[name] for name in self.shown}
        falling = self._directions_and_critical_rows[0] == "down"
        return Points(values, np.arange(len(falling)), self._is_left_out, falling, errors)


def _in_order_of_files(pieces: list[Table], starts: Array) -> Table:
    """Join tables in the order of their files' lines. The column `_PLACE` numbers each one's rows from its start."""
    numbered = [
        piece.with_values({_PLACE: start + np.arange(len(piece), dtype=float)})
        for piece, start in zip(pieces, starts, strict=False)
    ]
    # Pieces of one file must agree on its columns, and the used rows have the most.
    parts = {part.order: part for piece in reversed(numbered) for part in piece.parts}
    alike = [replace(piece, parts=tuple(parts[part.order] for part in piece.parts)) for piece in numbered]
    joined = join(alike, pieces[0].name)
    return joined.take(np.lexsort((joined.rows, joined.part_codes)))


def _with_shared_conditions(lost: Table, used: Table) -> Table:
    """Give rows that were left out before the conditions were added those that all the used rows share."""
    for name, origin in used.origins.items():
        if name in lost.origins or name in CURVE:
            continue
        if name in used.labels and len(used.labels[name].names) == 1:
            lost = lost.with_labels(name, Labels.same(used.labels[name].names[0], len(lost)), origin)
        elif name in used.entered and not np.ptp(used.values[name]):
            lost = lost.with_value(name, used.values[name][0], origin)
    return lost


def standard_uncertainties(
    table: Table,
    names: Sequence[str],
    random: Mapping[str, Given],
    systematic: Mapping[str, Given],
    quantities: Mapping[str, Quantity],
) -> dict[str, Array]:
    """Return the root sum of squares of all stated errors. It is NaN on rows that lack what those need."""
    sources: list[ErrorSource] = []
    with collecting(), suppress(FitboilError), np.errstate(all="ignore"):
        sources = [
            *random_sources(table, random, names, quantities, strict=False),
            *systematic_sources(table, systematic, names, quantities),
        ]
    return {name: standard_uncertainty(sources, name, len(table)) for name in names}
