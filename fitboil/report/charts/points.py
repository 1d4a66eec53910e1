"""Measured points as the series of a plot: a marker for each group, hollow where left out, split where falling."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from fitboil.core.arrays import Array
from fitboil.report.charts.chart import Series
from fitboil.report.charts.figure_options import FigureOptions

MOST_GROUPS = 12  # that a legend can tell apart


@dataclass(frozen=True)
class Points:
    values: Mapping[str, Array]  # in SI
    groups: Array  # each point's place in `names`
    names: list[str]  # the legend's entries
    hollow: Array
    falling: Array
    errors: Mapping[str, Array] = field(default_factory=dict)  # standard uncertainties; NaN where none is stated
    hollow_means: str = "excluded"

    def take(self, rows: Array) -> "Points":
        return replace(
            self,
            values={name: column[rows] for name, column in self.values.items()},
            errors={name: column[rows] for name, column in self.errors.items()},
            groups=self.groups[rows],
            hollow=self.hollow[rows],
            falling=self.falling[rows],
        )

    def error(self, name: str) -> Array | None:
        errors = self.errors.get(name)
        return errors if errors is not None and (errors > 0).any() else None

    def series(self, x: str, y: str) -> list[Series]:
        known, series = np.isfinite(self.values[x]) & np.isfinite(self.values[y]), []
        for hollow, falling, (group, name) in product((False, True), (False, True), enumerate(self.names)):
            points = self.take(known & (self.groups == group) & (self.hollow == hollow) & (self.falling == falling))
            if len(points.groups):
                meaning = self.hollow_means if hollow else "falling flux" if falling else ""
                marks = Series("excluded" if hollow else "measured", points.values[x], points.values[y], name, meaning)
                series.append(
                    replace(marks, colour=group, falling=falling, x_error=points.error(x), y_error=points.error(y))
                )
        return series


def added_series(options: FigureOptions, x: str, y: str, first_colour: int) -> list[Series]:
    """Return the caller's own points as series."""
    return [
        Series("measured", columns[x], columns[y], group=name, colour=colour)
        for colour, (name, columns) in enumerate(options.added.items(), first_colour)
    ]


def marks_explained(series: list[Series]) -> str:
    """Return the part of a caption that says how to read these series."""
    roles = {each.role for each in series}
    sentences = [
        any(each.x_error is not None or each.y_error is not None for each in series)
        and "Bars are one standard uncertainty, random and systematic combined.",
        next((f"Hollow points are {each.meaning}." for each in series if each.role == "excluded"), ""),
        any(each.falling for each in series) and "Split markers were measured as the flux was lowered.",
        "critical" in roles and "Arrows mark the critical heat flux.",
    ]
    return " ".join(sentence for sentence in sentences if sentence)
