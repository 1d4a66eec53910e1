"""The uncertainty of a mean over runs, or of the difference of two, from the scatter between runs and from biases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array
from fitboil.data.labels import crossed
from fitboil.stats.components import Component, half_width, total_dof, total_variance
from fitboil.stats.noise import Term
from fitboil.stats.reml import estimate_variances
from fitboil.stats.sandwich import Sandwich


@dataclass(frozen=True, eq=False)
class StatedError:
    """What one standard uncertainty of a source does to ln q and ln h of each row."""

    ln_q: Array
    ln_h: Array
    systematic: bool  # it moves rows together, not each on its own
    dof: float = np.inf
    groups: Array | None = None  # where each group of rows has a systematic error of its own

    def shifts(self, rows: Array, moves: Array) -> Array:
        """Sum what each row does to some results, for each independent error. `moves` has a row for each of `rows`."""
        if self.groups is None:
            return moves.sum(axis=0, keepdims=True)
        totals = np.zeros((self.groups.max() + 1, moves.shape[1]))
        np.add.at(totals, self.groups[rows], moves)
        return totals


@dataclass(frozen=True, eq=False)
class RunValues:
    """One group's results: a row for each of its runs, and a column for each quantity."""

    values: Array
    rows: Array  # a row of the table from each run
    shifts: dict[StatedError, Array]  # of the mean, by each systematic error, as `StatedError.shifts` gives them


@dataclass(frozen=True, eq=False)
class Repeats:
    """How the rows repeat each other. Each array has a code for each row."""

    runs: Array  # the same in two groups only where they share runs
    levels: Sequence[Array] = ()  # what several runs have in common: their surface, specimen or block
    pooled: bool = True  # whether two groups are taken to repeat equally well

    @cached_property
    def units(self) -> Array:
        """Each row's unit of replication: its run, or its specimen within a run that several share."""
        return crossed([self.runs, *self.levels], len(self.runs))

    def scatter(self, samples: Sequence[RunValues]) -> tuple[Array, float, str]:
        """Return the variance of one sample's mean or of the difference of two, its degrees of freedom, and its basis.

        Levels above the run are estimated on the last column, and widen the others in proportion.
        """
        first, second = samples[0], samples[-1]
        counts = np.array([len(sample.rows) for sample in samples])
        if len(samples) == 2 and self._are_paired(first.rows, second.rows):
            return (first.values - second.values).var(axis=0, ddof=1) / counts[0], counts[0] - 1.0, "paired runs"
        if len(samples) == 2 and not self.pooled and self._have_same_levels(first.rows, second.rows):
            parts = [Component.with_dof("scatter", *self.scatter([sample])[:2]) for sample in samples]
            return total_variance(parts), float(total_dof(parts)[-1]), "each surface's runs"
        dof = float(counts.sum() - len(counts))
        variance = sum(len(sample.rows) * sample.values.var(axis=0) for sample in samples) / dof * (1 / counts).sum()
        if not variance[-1] > 0 or not (components := self._components_by_level(samples, counts)):
            return variance, dof, "runs"
        return variance * total_variance(components) / variance[-1], float(total_dof(components)[0]), "levels"

    def _are_paired(self, first: Array, second: Array) -> bool:
        """Return whether both have each run once, and no other level that is shared by only some of one's runs."""
        counts = {len(np.unique(codes[rows])) for codes in self.levels for rows in (first, second)}
        same = np.array_equal(self.runs[first], self.runs[second]) and len(np.unique(self.runs[first])) == len(first)
        return same and counts <= {1, len(first)}

    def _have_same_levels(self, first: Array, second: Array) -> bool:
        """Return whether each shows its own scatter at every level that the other does. If not, it must borrow it."""
        repeated = [[np.ptp(codes[rows]) > 0 for codes in (self.units, *self.levels)] for rows in (first, second)]
        return repeated[0] == repeated[1]

    def _components_by_level(self, samples: Sequence[RunValues], counts: Array) -> list[Component]:
        rows = np.concatenate([sample.rows for sample in samples])
        terms = [Term("level", np.unique(codes[rows], return_inverse=True)[1]) for codes in (*self.levels, self.runs)]
        if not (terms := [term for term in terms if 1 < term.count < len(rows)]):
            return []
        members = np.repeat(np.eye(len(counts)), counts, axis=0)
        values = np.concatenate([sample.values[:, -1] for sample in samples])
        variances = estimate_variances(members / np.sqrt(counts), values, np.zeros(len(rows)), terms)
        sensitivity = members @ ([1, -1][: len(counts)] / counts)
        return Sandwich.of(sensitivity[:, None], variances).components(np.eye(1)) if variances.noise.terms else []

    def biases(self, samples: Sequence[RunValues], scatter: Array) -> list[Component]:
        """Return what each systematic error does to the mean or the difference.

        One that differs between the repeats of every sample is already in their `scatter`, and adds only its excess.
        """
        components = []
        for error, shifts in samples[0].shifts.items():
            variance = ((shifts - sum(sample.shifts[error] for sample in samples[1:])) ** 2).sum(axis=0)
            if error.groups is not None and all(self._is_repeated(error.groups, sample.rows) for sample in samples):
                variance = np.maximum(variance - scatter, 0)
            components.append(Component.with_dof("systematic", variance, error.dof))
        return components

    def _is_repeated(self, groups: Array, rows: Array) -> bool:
        """Return whether these runs hold several groups, which are the members of some level."""
        biased, *levels = (
            Term("", np.unique(codes[rows], return_inverse=True)[1]) for codes in (groups, self.units, *self.levels)
        )
        return biased.count > 1 and any(map(biased.is_like, levels))


@dataclass(frozen=True)
class Mean:
    """A mean over runs, or the difference of two."""

    centre: float
    runs: int
    components: list[Component]
    has_scatter: bool  # a single run does not show it, and nor do copies of one

    def ends(self, level: float) -> tuple[float, float]:
        half = float(np.ravel(half_width(self.components, level))[0])
        return self.centre - half, self.centre + half


def values_by_run(values: Array, rows: Array, repeats: Repeats, biases: Mapping[StatedError, Array]) -> RunValues:
    """Average the `values` of each run. Each has a row of the table, and each bias has its shift on every row."""
    _, firsts, run = np.unique(repeats.units[rows], return_index=True, return_inverse=True)
    weights = 1 / np.bincount(run)[run]
    shifts = {bias: bias.shifts(rows, (weights * shift[rows] / len(firsts))[:, None]) for bias, shift in biases.items()}
    return RunValues(np.bincount(run, weights * values)[:, None], rows[firsts], shifts)


def mean_over_runs(samples: Sequence[RunValues], repeats: Repeats) -> Mean:
    """Return the mean of one sample's runs, or the difference of the means of two."""
    centre = samples[0].values.mean() - sum(sample.values.mean() for sample in samples[1:])
    has_scatter = any(np.ptp(sample.values) > 1e-12 * np.abs(sample.values).max() for sample in samples)
    variance, dof, _ = repeats.scatter(samples) if has_scatter else (np.zeros(1), np.inf, "")
    components = [Component.with_dof("scatter", variance, dof), *repeats.biases(samples, variance)]
    return Mean(float(centre), min(len(sample.rows) for sample in samples), components, has_scatter)
