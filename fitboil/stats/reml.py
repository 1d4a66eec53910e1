"""The covariance of the residuals, V = diag(stated + scatter²) + run² ZZ', and its estimation by REML.

Z marks each point's run. With X the Jacobian and P = V⁻¹ − V⁻¹X (X'V⁻¹X)⁻¹ X'V⁻¹, the restricted likelihood has

    deviance      ln|V| + ln|X'V⁻¹X| + r'Pr
    score         sₖ  = (r'P Vₖ P r − tr(P Vₖ)) / 2
    information   Iₖₗ = tr(P Vₖ P Vₗ) / 2

where V₁ = I and V₂ = ZZ' are the derivatives of V by the two variances. The tests hold it to statsmodels' MixedLM.
By the Sherman–Morrison formula, V⁻¹ takes from each point a share of its run's weighted mean. So everything is done
with sums over runs, and no N×N matrix is formed.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from fitboil.core.arrays import Array, is_uniform
from fitboil.core.errors import FitboilError

_TINY = 1e-290


@dataclass(frozen=True, eq=False)
class Noise:
    stated: Array  # each point's stated variance
    scatter: float  # the variance beyond that
    run: float = 0.0  # the variance of a run's offset
    runs: Array | None = None

    @cached_property
    def weights(self) -> Array:
        return 1 / np.maximum(self.stated + self.scatter, _TINY)

    @property
    def variances(self) -> Array:
        """Those that are estimated."""
        return np.array([self.scatter] if self.runs is None else [self.scatter, self.run])

    @cached_property
    def is_uniform(self) -> bool:
        """Whether V is a multiple of the identity."""
        return self.runs is None and is_uniform(self.stated)

    def with_variances(self, variances: Array, unit: float = 1.0) -> "Noise":
        """With these in their place, and all variances divided by `unit`."""
        run = 0.0 if self.runs is None else float(variances[1]) / unit
        return Noise(self.stated / unit, float(variances[0]) / unit, run, self.runs)

    @property
    def log_determinant(self) -> float:
        return float(-np.log(self.weights).sum() - (np.log(self.shrink).sum() if self.run else 0))

    def linearised(self, basis: Array, residuals: Array) -> "Linearised":
        return Linearised(basis, residuals, self)

    def sums(self, values: Array) -> Array:
        """Z'values."""
        assert self.runs is not None
        if values.ndim == 1:
            return np.bincount(self.runs, values)
        if not values.shape[1]:  # every constant is on a bound
            return np.empty((len(self.run_weights), 0))
        return np.stack([np.bincount(self.runs, column) for column in values.T], axis=1)

    @cached_property
    def run_weights(self) -> Array:
        return self.sums(self.weights)

    @cached_property
    def shrink(self) -> Array:
        """For each run, the share of its weighted mean that V⁻¹ leaves."""
        return 1 / (1 + self.run * self.run_weights)

    def _less_run_means(self, values: Array, share: Array) -> Array:
        """values.T, less a share of each run's weighted mean."""
        means = self.sums((values.T * self.weights).T).T * (share / self.run_weights)
        return values.T - means[..., self.runs]

    def solve(self, values: Array) -> Array:
        """V⁻¹ values."""
        return ((self._less_run_means(values, 1 - self.shrink) if self.run else values.T) * self.weights).T

    def whiten(self, values: Array) -> Array:
        """Residuals made independent, with variance one."""
        centred = self._less_run_means(values, 1 - np.sqrt(self.shrink)) if self.run else values.T
        return (centred * np.sqrt(self.weights)).T

    def unwhiten(self, white: Array) -> Array:
        """The inverse of `whiten`."""
        values = white / np.sqrt(self.weights)
        return self._less_run_means(values, 1 - 1 / np.sqrt(self.shrink)) if self.run else values


class Linearised:
    """Generalised least squares of residuals on orthonormal columns, with what REML needs from it."""

    def __init__(self, basis: Array, residuals: Array, noise: Noise) -> None:
        self.basis, self.noise = basis, noise
        self.solved = noise.solve(basis)
        self.covariance = np.linalg.inv(basis.T @ self.solved)
        left = residuals - basis @ (self.covariance @ (self.solved.T @ residuals))
        self.projected = noise.solve(left)
        self._left = left

    @cached_property
    def deviance(self) -> float:
        return float(self.noise.log_determinant - np.linalg.slogdet(self.covariance)[1] + self._left @ self.projected)

    @cached_property
    def parts(self) -> list[Array]:
        """How the constants' covariance grows with each variance component, before multiplying out."""
        parts = [self.solved.T @ self.solved]
        if self.noise.runs is not None:
            summed = self.noise.sums(self.solved)
            parts.append(summed.T @ summed)
        return parts

    @property
    def variance_covariance(self) -> Array:
        """Of the estimated variances: the inverse of their information. For a single one it is 2σ⁴ / (n − p)."""
        if self.noise.is_uniform:
            return np.array([[2 / self.noise.weights[0] ** 2 / (len(self.basis) - len(self.covariance))]])
        return np.linalg.inv(self.score_and_information()[1])

    def score_and_information(self) -> tuple[Array, Array]:
        """The gradient of the restricted log-likelihood by (scatter², run²), and its expected information."""
        noise, inverse, solved = self.noise, self.covariance, self.solved
        w, twice = noise.weights, noise.solve(solved)
        quadratic, traces = [self.projected @ self.projected], [w.sum()]
        products, inner = np.array([[w @ w]]), [[solved.T @ twice]]
        if noise.runs is not None:
            squares, cubes = noise.sums(w * w), noise.sums(w * w * w)
            pull, total = noise.run * noise.shrink, noise.run_weights * noise.shrink
            summed, cross = noise.sums(solved), squares @ noise.shrink**2
            quadratic.append((noise.sums(self.projected) ** 2).sum())
            traces = [w.sum() - pull @ squares, total.sum()]
            products = np.array(
                [[w @ w - 2 * pull @ cubes + ((pull * squares) ** 2).sum(), cross], [cross, total @ total]]
            )
            mixed = noise.sums(twice).T @ summed
            inner = [[inner[0][0], mixed], [mixed, (summed.T * total) @ summed]]
        scaled = [inverse @ part for part in self.parts]
        score = np.array([q - t + np.trace(part) for q, t, part in zip(quadratic, traces, scaled, strict=True)]) / 2
        information = products + np.array(
            [
                [np.sum(a * b.T) - 2 * np.sum(inverse * inner[i][j]) for j, b in enumerate(scaled)]
                for i, a in enumerate(scaled)
            ]
        )
        lost = np.diag(information) <= 1e-8 * np.diag(products)
        if noise.runs is not None and (lost.any() or information[0, 1] ** 2 > (1 - 1e-9) * np.diag(information).prod()):
            raise FitboilError(
                "Run-to-run scatter cannot be told from the constants and the point scatter: it needs more runs than "
                "there are constants that differ between runs, and several points a run.",
                "Add runs, or leave out $runs.",
                runs=True,
            )
        return score, information / 2


def estimate_noise(
    basis: Array, residuals: Array, stated: Array, runs: Array | None, start: Noise | None = None
) -> Noise:
    """Restricted maximum likelihood, by Fisher scoring with both variances kept at zero or above."""
    size, constants = basis.shape
    left = residuals - basis @ (basis.T @ residuals)
    pooled = float(left @ left) / max(size - constants, 1)
    if runs is None and (is_uniform(stated) or size == constants):
        return Noise(stated, max(pooled - float(stated[0]), 0.0) if size > constants else 0.0)
    # Working in units of the residuals keeps the information matrix in range even for data without noise.
    unit = max(pooled, float(stated.mean())) or 1.0
    guess = (start.scatter / unit, start.run / unit) if start else (0.5, 0.5)
    found = maximised(basis, left / np.sqrt(unit), Noise(stated / unit, *guess, runs))
    return Noise(stated, found.scatter * unit, found.run * unit, runs)


def maximised(basis: Array, residuals: Array, start: Noise) -> Noise:
    """Fisher scoring, with each step halved until the deviance does not rise. The variances should be near one."""
    least = np.zeros(len(start.variances))
    least[0] = 0.0 if start.stated.min() > 0 else 1e-12

    def at(variances: Array) -> Linearised:
        return start.with_variances(np.maximum(variances, least)).linearised(basis, residuals)

    current = at(start.variances)
    for _ in range(200):
        (score, information), variances = current.score_and_information(), current.noise.variances
        sizes = np.sqrt(np.abs(np.diag(information)))
        step = _bounded_step(score / sizes, information / np.outer(sizes, sizes), (least - variances) * sizes) / sizes
        if np.abs(step * sizes).max() < 1e-8:
            break
        for _ in range(30):
            trial = at(variances + step)
            if trial.deviance <= current.deviance + 1e-13 * len(residuals):
                break
            step /= 2
        current = trial
    return current.noise


def _bounded_step(score: Array, information: Array, least: Array) -> Array:
    """The best step of the quadratic model that goes no lower than `least`: each variance is free, or held there."""
    step = np.linalg.solve(information, score)
    if (step >= least).all():
        return step
    options = []
    for free in map(np.array, product([False, True], repeat=len(step))):
        option = least.copy()
        pull = score[free] - information[np.ix_(free, ~free)] @ least[~free]
        option[free] = np.linalg.solve(information[np.ix_(free, free)], pull)
        options.append(np.maximum(option, least))
    return max(options, key=lambda option: score @ option - option @ information @ option / 2)
