"""Offsets at two levels: one for each run that several surfaces share, and one for each surface's boil within it.

V = V₁ + run·ZZ', where V₁ is the covariance of `reml.Noise` with the boils as its runs. Without the boils' own level,
their offsets would count as point scatter, and the ratio of two surfaces would seem far better known than it is.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.stats.reml import Linearised, Noise, maximised

_STEP = 1e-6  # of the differences that give the information
_DISTINCT = (
    1e-4  # the least eigenvalue of the information's correlation form at which three variances can be told apart
)


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedNoise(Noise):
    boil: float  # the variance of a boil's offset
    boils: Array

    @cached_property
    def inner(self) -> Noise:
        return Noise(self.stated, self.scatter, self.boil, self.boils)

    @property
    def variances(self) -> Array:
        return np.array([self.scatter, self.run, self.boil])

    def with_variances(self, variances: Array, unit: float = 1.0) -> "NestedNoise":
        scatter, run, boil = (variances / unit).tolist()
        return replace(self, stated=self.stated / unit, scatter=scatter, run=run, boil=boil)

    @cached_property
    def solved_ones(self) -> Array:
        """u = V₁⁻¹ 1."""
        return self.inner.solve(np.ones(len(self.stated)))

    @cached_property
    def run_weights(self) -> Array:
        return self.sums(self.solved_ones)

    @property
    def log_determinant(self) -> float:
        return self.inner.log_determinant - float(np.log(self.shrink).sum())

    def _less_projection(self, values: Array, along: Array, by: Array, share: Array) -> Array:
        """In each run, values − along · share · (by'values) / run_weight."""
        amounts = self.sums((values.T * by).T).T * (share / self.run_weights)
        return (values.T - along * amounts[..., self.runs]).T

    def solve(self, values: Array) -> Array:
        return self._less_projection(self.inner.solve(values), self.solved_ones, np.ones(len(values)), 1 - self.shrink)

    def whiten(self, values: Array) -> Array:
        ones = self.inner.whiten(np.ones(len(values)))
        return self._less_projection(self.inner.whiten(values), ones, ones, 1 - np.sqrt(self.shrink))

    def unwhiten(self, white: Array) -> Array:
        ones = self.inner.whiten(np.ones(len(white)))
        return self.inner.unwhiten(self._less_projection(white, ones, ones, 1 - 1 / np.sqrt(self.shrink)))

    def linearised(self, basis: Array, residuals: Array) -> "NestedLinearised":
        return NestedLinearised(basis, residuals, self)


class NestedLinearised(Linearised):
    noise: NestedNoise

    @cached_property
    def parts(self) -> list[Array]:
        summed = [self.solved, self.noise.sums(self.solved), self.noise.inner.sums(self.solved)]
        return [own.T @ own for own in summed]

    def _traces(self) -> Array:
        """tr(P Vₖ) for the three variances."""
        noise, inner = self.noise, self.noise.inner
        pull, weights = noise.run * noise.shrink, inner.weights
        run_of_boil = np.zeros(len(inner.shrink), dtype=int)
        run_of_boil[noise.boils] = noise.runs
        of_boils = inner.run_weights * inner.shrink
        of_inverse = [
            weights.sum()
            - (inner.run * inner.shrink) @ inner.sums(weights**2)
            - pull @ noise.sums(noise.solved_ones**2),
            noise.run_weights @ noise.shrink,
            of_boils.sum() - pull[run_of_boil] @ of_boils**2,
        ]
        return np.array(of_inverse) - [np.sum(self.covariance * part) for part in self.parts]

    def score_and_information(self) -> tuple[Array, Array]:
        """Since ∂P/∂θₗ = −P Vₗ P, the information is −½ ∂tr(P Vₖ)/∂θₗ, which is taken here by differences."""
        noise, traces = self.noise, self._traces()
        summed: list[Any] = [self.projected, noise.sums(self.projected), noise.inner.sums(self.projected)]
        score = (np.array([own @ own for own in summed]) - traces) / 2
        steps = _STEP * (
            noise.variances + np.mean(1 / noise.weights) * np.bincount(noise.boils).mean() ** -np.array([0, 1, 1.0])
        )
        columns = [
            (traces - noise.with_variances(noise.variances + step).linearised(self.basis, 0 * self.projected)._traces())
            / step.sum()
            for step in np.diag(steps)
        ]
        return score, (np.array(columns) + np.array(columns).T) / 4


def with_boils(basis: Array, residuals: Array, simple: Noise, boils: Array) -> Noise:
    """The REML estimate of all three variances; or `simple`, which has no boils, where they cannot be told apart."""
    unit = simple.scatter + simple.run + float(simple.stated.mean())
    if not unit:
        return simple
    start = NestedNoise(simple.stated / unit, 1 / 3, 1 / 3, simple.runs, boil=1 / 3, boils=boils)
    information = start.linearised(basis, residuals).score_and_information()[1]
    sizes = np.sqrt(np.abs(np.diag(information)))
    if (
        sizes.min() < _DISTINCT * sizes.max() / len(boils)
        or np.linalg.eigvalsh(information / np.outer(sizes, sizes))[0] < _DISTINCT
    ):
        return simple
    found = maximised(basis, residuals / np.sqrt(unit), start)
    return replace(start, stated=simple.stated).with_variances(found.variances * unit)
