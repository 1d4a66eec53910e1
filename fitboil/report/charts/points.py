"""Measured points as the series of a plot: a marker for each group, hollow where left out, split where falling."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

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
            values={name: own[rows] for name, own in self.values.items()},
            errors={name: own[rows] for name, own in self.errors.items()},
            groups=self.groups[rows],
            hollow=self.hollow[rows],
            falling=self.falling[rows],
        )

    def error(self, name: str) -> Array | None:
        own = self.errors.get(name)
        return own if own is not None and (own > 0).any() else None

    def series(self, x: str, y: str) -> list[Series]:
        known = np.isfinite(self.values[x]) & np.isfinite(self.values[y])

        found = []
        for hollow, falling in ((False, False), (False, True), (True, False), (True, True)):
            for group, name in enumerate(self.names):
                own = self.take(known & (self.groups == group) & (self.hollow == hollow) & (self.falling == falling))
                if len(own.groups):
                    found.append(
                        Series(
                            "excluded" if hollow else "measured",
                            own.values[x],
                            own.values[y],
                            group=name,
                            meaning=self.hollow_means if hollow else "falling flux" * falling,
                            colour=group,
                            falling=falling,
                            x_error=own.error(x),
                            y_error=own.error(y),
                        )
                    )
        return found


def added_series(options: FigureOptions, x: str, y: str, first_colour: int) -> list[Series]:
    """The caller's own points."""
    return [
        Series("measured", own[x], own[y], group=name, colour=colour)
        for colour, (name, own) in enumerate(options.added.items(), first_colour)
    ]


def marks_explained(series: list[Series]) -> str:
    """The part of a caption that says how to read these series."""
    roles = {own.role for own in series}
    sentences = [
        any(own.x_error is not None or own.y_error is not None for own in series)
        and "Bars are one standard uncertainty, random and systematic combined.",
        next((f"Hollow points are {own.meaning}." for own in series if own.role == "excluded"), ""),
        any(own.falling for own in series) and "Split markers were measured as the flux was lowered.",
        "critical" in roles and "Arrows mark the critical heat flux.",
    ]
    return " ".join(sentence for sentence in sentences if sentence)
