"""Measured points as the series of a plot: a marker for each group, hollow where left out, split where falling."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.report.charts.chart import Series
from fitboil.report.charts.subjects import Legend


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
