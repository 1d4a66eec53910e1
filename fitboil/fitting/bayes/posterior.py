"""The posterior density of the parameters and the scatter, for many walkers at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.problem import Problem
from fitboil.spec.priors import Prior
from fitboil.stats.noise import Noise, Term

_CELLS = 2_000_000  # walkers times rows evaluated at a time


@dataclass(frozen=True, eq=False)
class Posterior:
    """A point is the free parameters, then ln(scatter), then the logarithm of each run level's scatter.

    The default priors are flat in the parameters, in ln(stated + scatter²), and in the log variance of a run's mean.
    Flat in ln(scatter) itself would be improper wherever the data allow that scatter to be zero.

    Where the design has levels that the weights lack, the likelihood is stretched about its peak until it is as wide
    as the design makes it. Priors and bounds are not stretched.
    """

    problem: Problem
    theta: Array
    free: Array
    noise: Noise  # by which least squares weighted the points
    priors: dict[int, Prior]
    low: Array
    high: Array
    shrink: Array | None = None  # the inverse of the stretch

    @property
    def stated(self) -> Array:
        return self.noise.stated

    @cached_property
    def _line(self) -> tuple[Array, Array] | None:
        if not self.problem.is_linear:
            return None
        residuals, jacobian = self.problem.linearised(self.theta)
        return residuals, np.ascontiguousarray(jacobian.T)

    @cached_property
    def _nesting(self) -> list[tuple[int, Term]]:
        """For each level of runs, the finest first: its place among the variances, and how it groups the last one's."""
        nesting, members = [], np.arange(len(self.stated))
        for place in self.noise.nested:
            term = self.noise.terms[place - 1]
            nesting.append((place, Term(term.name, term.groups[members])))
            members = term.first_rows
        return nesting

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
        steps = theta - self.theta if self.shrink is None else (theta - self.theta) @ self.shrink.T
        if self._line:
            residuals = self._line[0] + steps @ self._line[1]
        else:
            residuals = self.problem.residuals(theta if self.shrink is None else self.theta + steps)
        scatter, size = np.exp(2 * logs[:, 0]), len(self.stated)
        weights = 1 / (self._stated + scatter[:, None])
        weighted = weights * residuals
        density = (
            np.log(weights).sum(axis=1) * (size / weights.shape[1]) - np.einsum("ij,ij->i", weighted, residuals)
        ) / 2
        typical = scatter + self._stated.mean()
        density += np.log(scatter / typical)
        totals, sums = np.broadcast_to(weights, residuals.shape).T, weighted.T
        for place, term in self._nesting:
            run, totals, sums = np.exp(2 * logs[:, place]), term.totals(totals), term.totals(sums)
            density += (run * sums**2 / (1 + run * totals) - np.log1p(run * totals)).sum(axis=0) / 2
            typical = run + typical * term.count / len(term.groups)
            density += np.log(run / typical)
            totals, sums = totals / (1 + run * totals), sums / (1 + run * totals)
        return np.where(
            ((theta >= self.low) & (theta <= self.high)).all(axis=1), density + self._log_prior(theta), -np.inf
        )

    def _log_prior(self, theta: Array) -> Any:
        total: Any = 0.0
        for index, prior in self.priors.items():
            parameter, value = self.problem.parameters[index], theta[:, index]
            total = total + prior.log_density(parameter.natural(value)) + (value if parameter.log else 0)
        return total
