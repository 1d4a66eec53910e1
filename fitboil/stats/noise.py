"""The covariance of residuals that share random effects: V = diag(stated) + scatter · I + Σ θₖ ZₖZₖ'.

A `Term` is one Zₖ: a random offset or slope for each group of rows. No N×N matrix is formed. Nested terms are added to
V one at a time, the finest first, by the Sherman–Morrison formula, which needs only sums over groups. Terms that cross
those are added last, as dense columns, by Woodbury's formula.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fitboil.core.arrays import Array, is_uniform

_TINY = 1e-290


@dataclass(frozen=True, eq=False)
class Term:
    """One random effect for each group, all with the same variance. Arguments may be vectors or matrices of columns."""

    name: str
    groups: Array  # each row's group, numbered from 0 without gaps
    values: Any = 1.0  # what the effect is multiplied by on each row: 1 for an offset, x for a slope
    subset: str = ""  # tells apart terms of one name, each of which is zero outside its own rows

    @cached_property
    def count(self) -> int:
        return int(self.groups.max()) + 1

    @cached_property
    def _sorted(self) -> tuple[Any, Array]:
        in_order = (self.groups[1:] >= self.groups[:-1]).all()
        order: Any = slice(None) if in_order else np.argsort(self.groups, kind="stable")
        return order, np.searchsorted(self.groups[order], np.arange(self.count))

    @cached_property
    def first_rows(self) -> Array:
        order, starts = self._sorted
        return np.arange(len(self.groups))[order][starts]

    @property
    def column(self) -> Array:
        """The `values` as one number for each row."""
        return self.values * np.ones(len(self.groups))

    def totals(self, columns: Array) -> Array:
        """Sum the rows of each group."""
        order, starts = self._sorted
        return np.add.reduceat(columns[order], starts, axis=0)

    def project(self, columns: Array) -> Array:
        """Return Z'columns."""
        return self.totals(by_row(self.values, columns) if np.ndim(self.values) else columns)

    def times(self, columns: Array) -> Array:
        """Return ZZ'columns."""
        sums = self.project(columns)[self.groups]
        return by_row(self.values, sums) if np.ndim(self.values) else sums

    def take(self, rows: Array) -> "Term":
        values = self.values[rows] if np.ndim(self.values) else self.values
        return replace(self, groups=np.unique(self.groups[rows], return_inverse=True)[1], values=values)

    def dense(self) -> Array:
        """Return Z."""
        return by_row(self.values, np.eye(self.count)[self.groups])

    def is_like(self, other: "Term") -> bool:
        """Return whether the two group the rows alike."""
        return self.count == other.count and self.is_within(other)

    def is_within(self, other: "Term") -> bool:
        """Return whether each group lies in one group of the other term."""
        return bool((other.groups[self.first_rows][self.groups] == other.groups).all())


def by_row(factors: Any, columns: Array) -> Array:
    """Multiply each row of a vector or a matrix by its factor."""
    return (columns.T * factors).T


class _Step(NamedTuple):
    """The addition of one nested term z to the covariance U of the finer ones."""

    place: int  # in `Noise.variances`
    term: Term
    solved: Array  # U⁻¹z
    precision: Array  # z'U⁻¹z in each group
    shrink: Array  # 1 / (1 + θ · precision): how much of a group's weighted mean the new inverse leaves


@dataclass(frozen=True, eq=False)
class Noise:
    """V, with the operations that least squares needs. Make one with `Noise.of`."""

    stated: Array  # each row's stated variance
    variances: Array  # the scatter beyond that, and then the variance of each term
    terms: tuple[Term, ...] = ()
    nested: tuple[int, ...] = ()  # the places in `variances` of the terms that nest, the finest first

    @classmethod
    def of(cls, stated: Array, variances: Sequence[float] | Array, terms: Sequence[Term] = ()) -> "Noise":
        chain: list[int] = []
        for index in sorted(range(len(terms)), key=lambda index: -terms[index].count):
            if not chain or terms[chain[-1]].is_within(terms[index]):
                chain.append(index)
        return cls(stated, np.array(variances, dtype=float), tuple(terms), tuple(index + 1 for index in chain))

    @property
    def scatter(self) -> float:
        return float(self.variances[0])

    @property
    def is_uniform(self) -> bool:
        """Whether V is a multiple of the identity."""
        return not self.terms and is_uniform(self.stated)

    @cached_property
    def weights(self) -> Array:
        return 1 / np.maximum(self.stated + self.scatter, _TINY)

    def scaled(self, unit: float) -> "Noise":
        """Return V / unit."""
        return replace(self, stated=self.stated / unit, variances=self.variances / unit)

    def keeping(self, indices: Sequence[int]) -> "Noise":
        """Return V with only the terms that have these indices."""
        variances = [self.scatter, *(self.variances[index + 1] for index in indices)]
        return Noise.of(self.stated, variances, [self.terms[index] for index in indices])

    def reweighted(self, weights: Array) -> "Noise":
        """Return V with each point's own variance divided by its weight."""
        stated = 1 / (self.weights * np.maximum(weights, 1e-12))
        return replace(self, stated=stated, variances=np.append(0.0, self.variances[1:]))

    def effects(self, residuals: Array) -> Any:
        """Return the best linear prediction of the part of each residual that is due to the terms."""
        if not self.terms:
            return 0.0
        return self.variances[1:] @ np.array(self.times_each(self.solve(residuals))[1:])

    def times_each(self, columns: Array) -> list[Array]:
        """Return Vₖ columns for each variance, where Vₖ is the derivative of V by it."""
        return [columns, *(term.times(columns) for term in self.terms)]

    @cached_property
    def _steps(self) -> list[_Step]:
        steps: list[_Step] = []
        for place in self.nested:
            term = self.terms[place - 1]
            solved = self._solve_through(steps, term.column)
            precision = term.project(solved)
            steps.append(_Step(place, term, solved, precision, 1 / (1 + self.variances[place] * precision)))
        return steps

    def _solve_through(self, steps: list[_Step], columns: Array) -> Array:
        solved = by_row(self.weights, columns)
        for step in steps:
            if self.variances[step.place]:
                effects = by_row(self.variances[step.place] * step.shrink, step.term.project(solved))
                solved -= by_row(step.solved, effects[step.term.groups])
        return solved

    def solve_nested(self, columns: Array) -> Array:
        """Return U⁻¹ columns, where U is V without its crossed terms."""
        return self._solve_through(self._steps, columns)

    @cached_property
    def _crossed(self) -> dict[int, Array]:
        """U⁻¹Z for each crossed term, by its place in `variances`."""
        terms = enumerate(self.terms, 1)
        return {place: self.solve_nested(term.dense()) for place, term in terms if place not in self.nested}

    @cached_property
    def woodbury(self) -> tuple[Array, float]:
        """The columns B for which V⁻¹ = U⁻¹ − BB', and ln(|V| / |U|)."""
        if not self._crossed:
            return np.empty((len(self.stated), 0)), 0.0
        roots = np.sqrt(self.variances)
        solved = np.hstack([roots[place] * columns for place, columns in self._crossed.items()])
        inner = np.vstack([roots[place] * self.terms[place - 1].project(solved) for place in self._crossed])
        triangle = np.linalg.cholesky(np.eye(len(inner)) + inner)
        return solved @ np.linalg.inv(triangle).T, 2 * float(np.log(triangle.diagonal()).sum())

    def solve(self, columns: Array) -> Array:
        """Return V⁻¹ columns."""
        solved = self.solve_nested(columns)
        return solved - self.woodbury[0] @ (self.woodbury[0].T @ columns) if self._crossed else solved

    @property
    def log_determinant(self) -> float:
        shrinks = sum(np.log(step.shrink).sum() for step in self._steps)
        return float(self.woodbury[1] - np.log(self.weights).sum() - shrinks)

    def nested_traces(self) -> tuple[Array, Array]:
        """Return tr(U⁻¹Vₖ) and tr(U⁻¹Vₖ U⁻¹Vₗ). Each nested term changes those of the finer ones, group by group."""
        size = len(self.variances)
        traces, products = np.zeros(size), np.zeros((size, size))
        traces[0], products[0, 0] = self.weights.sum(), self.weights @ self.weights
        for done, (place, term, solved, precision, shrink) in enumerate(self._steps):
            finer = [0, *self.nested[:done]]
            moved = np.column_stack([solved, *(self.terms[other - 1].times(solved) for other in finer[1:])])
            squares, pull = term.totals(by_row(solved, moved)), self.variances[place] * shrink
            twice = by_row(pull[term.groups], moved).T @ self._solve_through(self._steps[:done], moved)
            traces[finer] -= pull @ squares
            products[np.ix_(finer, finer)] += by_row(pull**2, squares).T @ squares - 2 * twice
            traces[place], products[place, place] = precision @ shrink, precision**2 @ shrink**2
            products[place, finer] = products[finer, place] = shrink**2 @ squares
        for place, solved in self._crossed.items():
            sums = [solved, *(term.project(solved) for term in self.terms)]
            traces[place] = np.trace(sums[place])
            products[place] = products[:, place] = [np.vdot(part, part) for part in sums]
        return traces, products

    @cached_property
    def _directions(self) -> list[tuple[_Step, Array]]:
        """For each nested term, its values as whitened by the finer terms, with unit length in each group."""
        assert not self._crossed, "only nested terms can be whitened"
        directions: list[tuple[_Step, Array]] = []
        for step in self._steps:
            white = self._rescaled_along(directions, step.term.values * np.sqrt(self.weights), 0.5)
            directions.append((step, white / np.sqrt(np.maximum(step.precision, _TINY))[step.term.groups]))
        return directions

    def _rescaled_along(self, directions: list[tuple[_Step, Array]], columns: Array, power: float) -> Array:
        """Multiply the part of the columns that lies along each direction by that power of its step's `shrink`."""
        for step, direction in directions:
            if self.variances[step.place]:
                amounts = by_row(1 - step.shrink**power, step.term.totals(by_row(direction, columns)))
                columns = columns - by_row(direction, amounts[step.term.groups])
        return columns

    def whiten(self, columns: Array) -> Array:
        """Make residuals independent, with variance one. All terms must nest."""
        return self._rescaled_along(self._directions, by_row(np.sqrt(self.weights), columns), 0.5)

    def weigh(self, columns: Array) -> Array:
        """Whiten residuals for least squares. Where the points have no variance at all, they count alike."""
        return self.whiten(columns) if self.scatter or self.stated.all() else columns

    def unwhiten(self, white: Array) -> Array:
        """Undo `whiten`."""
        return by_row(self.weights**-0.5, self._rescaled_along(self._directions[::-1], white, -0.5))
