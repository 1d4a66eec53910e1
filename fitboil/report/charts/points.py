"""Measured points as the series of a plot: a marker for each group, hollow where left out, split where falling."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from fitboil.boiling.classification import survey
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
from fitboil.report.charts.chart import Series
from fitboil.report.charts.row_groups import Legend
from fitboil.storage import format2


@dataclass(frozen=True)
class Points:
    values: Mapping[str, Array]  # in SI
    rows: Array  # of the table that the legend is made from
    hollow: Array
    falling: Array
    errors: Mapping[str, Array] = field(default_factory=dict)  # standard uncertainties; NaN where none is stated
    hollow_means: str = "excluded"

    def take(self, chosen: Array) -> "Points":
        return replace(
            self,
            values={name: column[chosen] for name, column in self.values.items()},
            errors={name: column[chosen] for name, column in self.errors.items()},
            rows=self.rows[chosen],
            hollow=self.hollow[chosen],
            falling=self.falling[chosen],
        )

    def error(self, name: str) -> Array | None:
        errors = self.errors.get(name)
        return errors if errors is not None and (errors > 0).any() else None

    def series(self, x: str, y: str, legend: Legend) -> list[Series]:
        known, places = np.isfinite(self.values[x]) & np.isfinite(self.values[y]), legend.places[self.rows]
        series = []
        for hollow, falling, (place, name) in product((False, True), (False, True), legend.names.items()):
            points = self.take(known & (places == place) & (self.hollow == hollow) & (self.falling == falling))
            if len(points.rows):
                meaning = self.hollow_means if hollow else "falling flux" if falling else ""
                marks = Series("excluded" if hollow else "measured", points.values[x], points.values[y], name, meaning)
                marks = replace(marks, colour=place, falling=falling, rows=points.rows)
                marks = replace(marks, x_error=points.error(x), y_error=points.error(y))
                series.append(replace(marks, sets_limits=meaning != "excluded"))
        return series


def mean_curves(points: Points, legend: Legend) -> list[Points]:
    """Return each group's mean curve, over the fluxes that all its runs cover. Its errors are the runs' deviations.

    A rise and a fall are no repeats of each other, so falling curves count only in a group that has no others.
    """
    groups, curves = legend.campaign.group_by(legend.columns), legend.campaign.curves.codes
    means = []
    for code in np.unique(groups.codes[points.rows]).tolist():
        group = points.take(groups.codes[points.rows] == code)
        group = group if group.falling.all() else group.take(~group.falling)
        runs = [group.take(curves[group.rows] == curve) for curve in np.unique(curves[group.rows])]
        low, high = max(run.values["q"].min() for run in runs), min(run.values["q"].max() for run in runs)
        if low > high:
            cause = f"The runs of {groups.names[code] or 'these data'} have no flux in common, and so no mean curve."
            raise FitboilError(cause, "Leave out $means.", means=True)
        longest = max(runs, key=lambda run: len(run.rows))
        q, nearest = np.unique(longest.values["q"].clip(low, high), return_index=True)
        superheats = np.array([_superheats_at(q, run) for run in runs])
        mean = superheats.mean(axis=0)
        spread = superheats.std(axis=0, ddof=1) if len(runs) > 1 else np.zeros(len(q))
        values, errors = {"q": q, "dT": mean, "h": q / mean}, {"dT": spread, "h": q / mean * spread / mean}
        means.append(replace(longest.take(nearest), values=values, errors=errors))
    return means


def _superheats_at(fluxes: Array, run: Points) -> Array:
    """Interpolate a run on logarithmic scales. Points at one flux count as their mean."""
    measured, codes = np.unique(run.values["q"], return_inverse=True)
    superheats = np.bincount(codes, run.values["dT"]) / np.bincount(codes)
    return np.exp(np.interp(np.log(fluxes), np.log(measured), np.log(superheats)))


def marks_explained(series: list[Series]) -> str:
    """Return the part of a caption that says how to read these series."""
    roles = {each.role for each in series}
    sentences = [
        next((f"Hollow points are {each.meaning}." for each in series if each.role == "excluded"), ""),
        any(each.meaning == "excluded" for each in series) and "Those beyond the axes are not shown.",
        any(each.falling for each in series) and "Split markers were measured as the flux was lowered.",
        "critical" in roles and "Arrows mark the critical heat flux; any that would overlap are drawn as one.",
    ]
    return " ".join(sentence for sentence in sentences if sentence)


_PLACE = "place among all rows"  # a column that follows the rows through a join


@dataclass(frozen=True, eq=False)
class Measurements:
    campaigns: Sequence[Campaign]  # one, or one for each group of --by
    shown: Sequence[str] = CURVE  # the quantities that may go on an axis. A row that lacks one cannot be drawn.
    random: Mapping[str, Given] = field(default_factory=dict)
    systematic: Mapping[str, Given] = field(default_factory=dict)
    quantities: Mapping[str, Quantity] = field(default_factory=lambda: QUANTITIES)

    @cached_property
    def _pieces(self) -> list[Table]:
        """The rows that were used, campaign by campaign, and then those left out."""
        lost = [self._drawable(each.table, campaign) for campaign in self.campaigns for each in campaign.table.dropped]
        return [replace(piece, dropped=()) for piece in (*(each.table for each in self.campaigns), *lost) if len(piece)]

    def _drawable(self, lost: Table, used: Campaign) -> Table:
        """The rows that have a place on the axes and in the legend."""
        lost = _with_shared_conditions(lost, used.table)
        if set(CURVE) <= set(self.shown) and not set(CURVE) <= set(lost.values):
            with collecting(), suppress(FitboilError):
                lost = by_layout(lost, with_curve)
        known = np.ones(len(lost), dtype=bool)
        for name in (*used.groups, *used.surface_columns, *used.pressure_columns):
            known &= Campaign(lost).column_codes(name) >= 0 if name in lost.origins else False
        for name in self.shown:
            known &= lost.values.get(name, np.nan) > (0 if self.quantities[name].standard else -np.inf)
        return lost.take(np.flatnonzero(known))

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum([0, *map(len, self._pieces)])

    @cached_property
    def table(self) -> Table:
        """In the order of the files."""
        numbered = [
            piece.with_values({_PLACE: start + np.arange(len(piece), dtype=float)})
            for piece, start in zip(self._pieces, self._starts, strict=False)
        ]
        # Pieces of one file must agree on its columns, and the used rows have the most.
        parts = {part.order: part for piece in reversed(numbered) for part in piece.parts}
        alike = [replace(piece, parts=tuple(parts[part.order] for part in piece.parts)) for piece in numbered]
        joined = join(alike, self.campaigns[0].table.name)
        joined, first = joined.take(np.lexsort((joined.rows, joined.part_codes))), self.campaigns[0]
        if all(campaign.table.design == first.table.design for campaign in self.campaigns):
            return joined
        # The groups of formats 1 and 2 were saved one by one, and so each got a design of its own.
        return format2.with_design_of(joined, first.groups, first.run_columns, first.shared_runs)

    @cached_property
    def _places(self) -> Array:
        return self.table.values[_PLACE].astype(int)

    def rows_of(self, index: int) -> Array:
        """Where the rows of one of the campaigns are in `table`, in their own order."""
        return np.argsort(self._places)[self._starts[index] : self._starts[index + 1]]

    @cached_property
    def campaign(self) -> Campaign:
        return replace(self.campaigns[0], table=self.table)

    @cached_property
    def _hollow(self) -> Array:
        return self._places >= self._starts[len(self.campaigns)]

    @cached_property
    def _sweeps(self) -> tuple[Array, Array]:
        """Masks of the rows measured with a falling flux, and of those at the critical flux."""
        critical = np.zeros(len(self.table), dtype=bool)
        if not set(CURVE) <= set(self.shown) or not all((self.table.values[name] > 0).all() for name in CURVE):
            return self.campaign.directions == "down", critical
        with collecting():
            surveyed = survey(self.campaign)
        critical[surveyed.critical_rows] = True
        return surveyed.directions == "down", critical

    @property
    def critical(self) -> Points:
        return self.points.take(self._sweeps[1])

    @cached_property
    def points(self) -> Points:
        sizes = [
            standard_uncertainties(piece, self.shown, self.random, self.systematic, self.quantities)
            for piece in self._pieces
        ]
        return Points(
            {name: self.table.values[name] for name in self.shown},
            np.arange(len(self.table)),
            hollow=self._hollow,
            falling=self._sweeps[0],
            errors={
                name: np.concatenate([piece_sizes[name] for piece_sizes in sizes])[self._places] for name in self.shown
            },
        )


def standard_uncertainties(
    table: Table,
    names: Sequence[str],
    random: Mapping[str, Given],
    systematic: Mapping[str, Given],
    quantities: Mapping[str, Quantity],
) -> dict[str, Array]:
    """The root sum of squares of all stated errors. NaN on rows that were left out before they had what those need."""
    sources: list[ErrorSource] = []
    with collecting(), suppress(FitboilError), np.errstate(all="ignore"):
        sources = [
            *random_sources(table, random, names, quantities, strict=False),
            *systematic_sources(table, systematic, names, quantities),
        ]
    return {name: standard_uncertainty(sources, name, len(table)) for name in names}


def _with_shared_conditions(lost: Table, used: Table) -> Table:
    """Rows that went before the conditions were added get those that all the used rows share."""
    for name, origin in used.origins.items():
        if name in lost.origins or name in CURVE:
            continue
        if name in used.labels and len(used.labels[name].names) == 1:
            lost = lost.with_labels(name, Labels.same(used.labels[name].names[0], len(lost)), origin)
        elif name in used.entered and not np.ptp(used.values[name]):
            lost = lost.with_value(name, used.values[name][0], origin)
    return lost
