"""The posterior density of the parameters and the scatter, for many walkers at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.problem import Problem
from fitboil.spec.priors import Prior

_CELLS = 2_000_000  # walkers times rows evaluated at a time


@dataclass(frozen=True, eq=False)
class Posterior:
    """A point is the free parameters, then ln(scatter), then with runs ln(run scatter).

    The default priors are flat in the parameters, in ln(stated + scatter²), and in the log variance of a run's mean.
    Flat in ln(scatter) itself would be improper wherever the data allow that scatter to be zero.
    """

    problem: Problem
    theta: Array
    free: Array
    stated: Array
    priors: dict[int, Prior]
    low: Array
    high: Array

    @cached_property
    def _line(self) -> tuple[Array, Array] | None:
        if not self.problem.is_linear:
            return None
        residuals, jacobian = self.problem.linearised(self.theta)
        return residuals, np.ascontiguousarray(jacobian.T)

    @cached_property
    def _by_run(self) -> tuple[Array, Array]:
        assert self.problem.runs is not None
        order = np.argsort(self.problem.runs, kind="stable")
        return order, np.flatnonzero(np.diff(self.problem.runs[order], prepend=-1))

    @cached_property
    def _stated(self) -> Array:
        """One value where all points share it, which spares a logarithm for each."""
        return self.stated[:1] if np.ptp(self.stated) == 0 else self.stated

    def whole(self, points: Array) -> Array:
        theta = np.tile(self.theta, (len(points), 1))
        theta[:, self.free] = points[:, : self.free.sum()]
        return theta

    def __call__(self, points: Array) -> Array:
        step = max(1, _CELLS // len(self.stated))
        with np.errstate(all="ignore"):
            parts = [self._log_density(points[start : start + step]) for start in range(0, len(points), step)]
        density = np.concatenate(parts)
        return np.where(np.isfinite(density), density, -np.inf)

    def _log_density(self, points: Array) -> Array:
        theta, logs = self.whole(points), points[:, self.free.sum() :]
        residuals = (
            self._line[0] + (theta - self.theta) @ self._line[1] if self._line else self.problem.residuals(theta)
        )
        scatter, size = np.exp(2 * logs[:, 0]), len(self.stated)
        weights = 1 / (self._stated + scatter[:, None])
        weighted = weights * residuals
        density = (
            np.log(weights).sum(axis=1) * (size / weights.shape[1]) - np.einsum("ij,ij->i", weighted, residuals)
        ) / 2
        typical = scatter + self._stated.mean()
        density += np.log(scatter / typical)
        if self.problem.runs is not None:
            (order, starts), run = self._by_run, np.exp(2 * logs[:, 1:])
            totals, sums = (
                np.add.reduceat(np.broadcast_to(a, residuals.shape)[:, order], starts, axis=1)
                for a in (weights, weighted)
            )
            density += (run * sums**2 / (1 + run * totals) - np.log1p(run * totals)).sum(axis=1) / 2
            density += np.log(run[:, 0] / (run[:, 0] + typical * len(starts) / size))
        return np.where(
            ((theta >= self.low) & (theta <= self.high)).all(axis=1), density + self._log_prior(theta), -np.inf
        )

    def _log_prior(self, theta: Array) -> Any:
        total: Any = 0.0
        for index, prior in self.priors.items():
            parameter, value = self.problem.parameters[index], theta[:, index]
            total = total + prior.log_density(parameter.natural(value)) + (value if parameter.log else 0)
        return total
