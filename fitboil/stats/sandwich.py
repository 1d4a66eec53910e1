"""The covariance S V S' of any estimator that is linear in the data, with Satterthwaite's degrees of freedom.

The estimator's sensitivity S need not be the one that is best for V. From data to an interval:

    variances = estimate_variances(basis, residuals, stated, [Term("run", runs), Term("day", days)])
    sandwich = Sandwich.of(influence(basis, weighting), variances)
    half_width(sandwich.components(gradients), 0.95)

To ask what another design would give, take `Variances.assumed(basis, Noise.of(stated, variances, terms))` instead.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.stats.components import SCATTER, Component
from fitboil.stats.noise import Noise, Term, by_row
from fitboil.stats.reml import Variances


def influence(basis: Array, weighting: Noise | None = None) -> Array:
    """Return S' for the coefficients of the orthonormal `basis`, by least squares that is weighted for this noise."""
    if weighting is None or weighting.is_uniform or not (unit := weighting.scatter + weighting.stated.mean()):
        return basis
    solved = weighting.scaled(unit).solve(basis)
    return solved @ np.linalg.inv(basis.T @ solved)


@dataclass(frozen=True)
class Level:
    """What is kept of a `Term`."""

    name: str
    count: int  # of its groups
    subset: str = ""

    @property
    def label(self) -> str:
        """Its name in a budget."""
        return f"{self.name}s"


@dataclass(frozen=True, eq=False)
class Sandwich:
    """The uncertainty that scatter gives to an estimator. Each first axis has the point scatter, then the `levels`."""

    levels: list[Level]
    variances: Array
    variance_covariance: Array
    covariance: Array  # S V S'
    slopes: Array  # its derivative by each variance
    parts: Array  # the part of it that is due to each variance

    @classmethod
    def of(cls, sensitivity: Array, estimated: Variances) -> "Sandwich":
        """Combine S', which has a row for each point and a column for each parameter, with the variances."""
        noise = estimated.noise
        slopes = np.array([sums.T @ sums for sums in (sensitivity, *(t.project(sensitivity) for t in noise.terms))])
        parts = noise.variances[:, None, None] * slopes
        if noise.stated.any():
            parts[0] += by_row(noise.stated, sensitivity).T @ sensitivity
        levels = [Level(term.name, _groups_reached(term), term.subset) for term in noise.terms]
        return cls(levels, noise.variances, estimated.covariance, parts.sum(axis=0), slopes, parts)

    def variance_of(self, name: str) -> float | None:
        """Return a level's variance, or its mean over subsets. It is None if there is no such level."""
        places = [place for place, level in enumerate(self.levels, 1) if level.name == name]
        if not places:
            return None
        return float(self.variances[places].sum() / len({self.levels[place - 1].subset for place in places}))

    def rescaled(self, covariance: Array) -> "Sandwich":
        """Put in a covariance that was found by sampling. Each parameter keeps its shares and degrees of freedom."""
        linear = np.diag(self.covariance)
        roots = np.sqrt(np.divide(np.diag(covariance), linear, out=np.zeros(len(linear)), where=linear > 0))
        scale = np.outer(roots, roots)
        return replace(self, covariance=covariance, parts=self.parts * scale, slopes=self.slopes * scale)

    def with_variances(self, variances: Array) -> "Sandwich":
        """Put in other variances of the points and levels. The parameters keep their covariance and its dof."""
        ratios = np.ones(len(self.variances))
        if self.variances[0] and variances[0]:
            ratios[0] = variances[0] / self.variances[0]
        slopes, covariance = self.slopes / ratios[:, None, None], self.variance_covariance * np.outer(ratios, ratios)
        return replace(self, variances=variances, slopes=slopes, variance_covariance=covariance)

    def components(self, gradients: Array, loadings: Array | None = None, stated: Any = 0.0) -> list[Component]:
        """Return the variance, level by level, of results whose derivatives by the parameters are rows of `gradients`.

        With `loadings`, the factor by which each variance enters each result, they are new measurements, and have the
        `stated` variance too.

        The degrees of freedom are ν = 2u⁴ / Var(u²), where Var(u²) = g'Ag by the delta method: g holds the derivatives
        of u² by the variances, and A is their covariance. As those are estimated together, the whole term u⁴/ν
        stands with the first component. A variance that is estimated as zero stays in A, since it may not be zero.
        """

        def quadratic(matrix: Array) -> Array:
            return np.einsum("ij,ij->i", gradients @ matrix, gradients)

        new = np.zeros((len(self.variances), 1)) if loadings is None else loadings
        slopes = np.array([quadratic(matrix) for matrix in self.slopes]) + new
        points = np.maximum(quadratic(self.covariance), 0)
        shared: dict[str, Array] = {}
        for place, level in enumerate(self.levels, 1):
            part = quadratic(self.parts[place]).clip(0, points)
            points = points - part
            shared[level.label] = shared.get(level.label, 0.0) + part + new[place] * self.variances[place]
        points = points + new[0] * (stated + self.variances[0])
        # Stated variances count as known, so only the estimated share of the point scatter is in doubt.
        with np.errstate(all="ignore"):
            slopes[0] *= np.minimum(np.fmax(self.variances[0] * slopes[0] / points, 0), 1)
        u4_over_dof = np.einsum("ki,ki->i", slopes, self.variance_covariance @ slopes) / 2
        levels = [Component(label, "level", variance) for label, variance in shared.items()]
        return [Component(SCATTER, "scatter", points, u4_over_dof), *levels]


def _groups_reached(term: Term) -> int:
    return int(np.count_nonzero(term.totals(np.abs(term.values)))) if np.ndim(term.values) else term.count


def shifts_beyond_scatter(shifts: Array, groups: Array, sensitivity: Array, noise: Noise) -> Array:
    """Return what a separate bias in each group adds to the scatter between the groups, which already holds part of it.

    `shifts` has a row E for each of the `groups`, and gives the covariance E'E. A term that groups the rows alike
    gives θ F'F. The result gives E'E − c F'F, with the largest c, up to θ, that leaves no variance negative. So the
    total is never under the bias alone nor under the scatter alone, and it grows with the bias.
    """
    biased = Term("", groups)
    for variance, term in zip(noise.variances[1:], noise.terms, strict=True):
        if not np.ndim(term.values) and term.is_like(biased):
            offsets = term.project(sensitivity)
            mixing = np.linalg.lstsq(shifts.T, offsets.T)[0]
            if offsets.any() and np.allclose(mixing.T @ shifts, offsets, atol=1e-6 * np.abs(offsets).max()):
                axes, sizes, _ = np.linalg.svd(mixing, full_matrices=False)
                left = np.sqrt(np.maximum(1 - min(variance, sizes[0] ** -2) * sizes**2, 0))
                return shifts - axes * (1 - left) @ (axes.T @ shifts)
    return shifts
