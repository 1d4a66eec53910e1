"""The posterior density of the parameters and the scatter, and the point from which sampling starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing, located
from fitboil.core.notices import warn
from fitboil.fitting.bayes.literature import from_literature, is_literature
from fitboil.fitting.diagnostics.identifiability import Inseparable, collinear_columns
from fitboil.fitting.estimate import Estimate, estimate_from, sensitivity_of
from fitboil.fitting.problem import Problem, column_sizes
from fitboil.fitting.solving.descent import Minimiser
from fitboil.fitting.solving.solve import Solution, solve
from fitboil.spec.priors import Prior
from fitboil.stats.components import half_width
from fitboil.stats.noise import Noise, Term
from fitboil.stats.sandwich import Sandwich

_CELLS = 2_000_000  # walkers times rows evaluated at a time
_CONFLICT, _POOLED_CONFLICT = 3.0, 1.96  # standard deviations between the data and a prior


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


@dataclass(frozen=True)
class Start:
    solution: Solution
    estimate: Estimate
    posterior: Posterior
    centre: Array
    root: Array  # of the covariance


def priors_of(problem: Problem) -> dict[int, Prior]:
    priors = {}
    for index, parameter in enumerate(problem.parameters):
        if text := problem.options.priors.get(parameter.constant, problem.model.constants[parameter.constant].prior):
            with located("$priors", priors=parameter.constant):
                priors[index] = from_literature(problem, index) if is_literature(text) else Prior.parse(text)
    return priors


def start_from_priors(problem: Problem, theta: Array, minimise: Minimiser) -> Start:
    priors, (low, high) = priors_of(problem), (ends.copy() for ends in problem.bounds)
    centres, precisions = theta.copy(), np.zeros(len(theta))  # each prior as the nearest normal, in fitted terms
    for index, prior in priors.items():
        parameter, (middle, width) = problem.parameters[index], prior.centre_and_width
        ends = [parameter.fitted(end) for end in prior.support]
        low[index], high[index] = max(low[index], ends[0]), min(high[index], ends[1])
        if parameter.log:
            middle = middle if middle > 0 else width
            width /= middle
        centres[index], precisions[index] = parameter.fitted(middle), width**-2
    solution = _least_squares(problem, centres, precisions > 0, minimise)
    result, theta, noise = estimate_from(solution), solution.theta, solution.noise
    if (
        noise.scatter + noise.stated.mean() < 1e-22 * np.mean(problem.measured**2)
        and len(problem.table) > solution.free.sum()
    ):
        raise FitboilError(
            "The model passes through every point exactly, so there is no scatter to sample.",
            "State one with $random.",
            random=True,
        )
    free = solution.free | (precisions > 0)
    shrink = _inverse_stretch(solution, result)
    jacobian = noise.whiten(problem.linearised(theta)[1])
    jacobian = (jacobian if shrink is None else jacobian @ shrink)[:, free]
    stacked = np.vstack([jacobian, np.diag(np.sqrt(precisions[free]))])
    sizes = column_sizes(stacked)
    root = np.linalg.inv(np.linalg.qr(stacked / sizes, mode="r")) / sizes[:, None]
    covariance = root @ root.T
    pulls = precisions * [index in priors and priors[index].kind != "uniform" for index in range(len(theta))]
    centre = theta[free] + covariance @ (pulls * (centres - theta))[free]
    _check_conflict(problem, result, priors, centres, pulls, low, high)
    margin = np.minimum(np.sqrt(np.diag(covariance)) / 10, np.abs(high - low)[free] / 4)
    with np.errstate(invalid="ignore"):
        centre = np.nan_to_num(np.clip(centre, low[free] + margin, high[free] - margin))

    followed = np.zeros((len(theta), len(theta)))  # how far the posterior follows a shift of the likelihood
    followed[np.ix_(free, free)] = jacobian.T @ jacobian @ covariance
    systematic = {label: shifts @ followed for label, shifts in result.systematic.items()}
    idle = [p.name for p, is_free in zip(problem.parameters, free, strict=True) if not is_free]
    logs, widths = _scatter_start(solution)
    whole = np.diag(np.append(np.zeros(len(centre)), widths))
    whole[: len(centre), : len(centre)] = root
    posterior = Posterior(problem, theta, free, noise, priors, low, high, shrink)
    result = replace(result, systematic=systematic, idle=idle, stretched=shrink is not None)
    return Start(solution, result, posterior, np.append(centre, logs), whole)


def _inverse_stretch(solution: Solution, estimate: Estimate) -> Array | None:
    """Return the matrix that shrinks the design's intervals to those of the weighted fit, or None if they are the same.

    Along the directions in which both covariances are diagonal, it is the ratio of the two half-widths.
    """
    weighted, level = Sandwich.of(sensitivity_of(solution), solution.variances), solution.problem.options.level
    moving = np.flatnonzero(weighted.covariance.diagonal() > 0)
    if estimate.sandwich.levels == weighted.levels or not len(moving):
        return None
    root = np.linalg.cholesky(weighted.covariance[np.ix_(moving, moving)])
    standardise = np.linalg.inv(root) @ np.eye(len(solution.theta))[moving]
    axes = np.linalg.eigh(standardise @ estimate.covariance @ standardise.T)[1]
    directions = axes.T @ standardise
    ratios = half_width(weighted.components(directions), level) / half_width(estimate.components(directions), level)
    shrink = np.eye(len(solution.theta))
    shrink[moving] = root @ axes * ratios @ directions
    return shrink


def _least_squares(problem: Problem, start: Array, has_prior: Array, minimise: Minimiser) -> Solution:
    """Constants that only their priors settle are held at those priors' centres."""
    try:
        solution = solve(problem, start, minimise)
        settled = has_prior & ~solution.free
    except Inseparable:
        jacobian = np.nan_to_num(problem.linearised(np.clip(start, *problem.bounds))[1])
        collinear, free = collinear_columns(jacobian)[0], np.ones(len(start), dtype=bool)
        for index in np.flatnonzero(has_prior)[::-1]:
            if free.sum() > 1 and collinear_columns(jacobian[:, free])[0][free[:index].sum()]:
                free[index] = False
        if free.all():
            raise
        solution, settled = solve(problem, start, minimise, free), collinear
    if settled.any():
        names = [p.name for p, chosen in zip(problem.parameters, settled, strict=True) if chosen]
        given = [p.name for p, chosen in zip(problem.parameters, settled & has_prior, strict=True) if chosen]
        warn(
            "prior-settled",
            f"The data cannot determine {listing(names)} separately: the prior on {listing(given)} settled them.",
            "Report that prior with the result.",
        )
    return solution


def _check_conflict(
    problem: Problem,
    result: Estimate,
    priors: dict[int, Prior],
    centres: Array,
    precisions: Array,
    low: Array,
    high: Array,
) -> None:
    for index, prior in priors.items():
        parameter, value, variance = problem.parameters[index], result.theta[index], result.covariance[index, index]
        # The user has not seen a pooled prior, and a surface unlike those behind it is common, so that is said sooner.
        pooled = is_literature(problem.options.priors.get(parameter.constant, ""))
        limit = _POOLED_CONFLICT if pooled else _CONFLICT
        far = precisions[index] and (value - centres[index]) ** 2 > limit**2 * (variance + 1 / precisions[index])
        if (far or not low[index] <= value <= high[index]) and not result.idle:
            warn(
                "prior-conflict",
                f"The data alone give {parameter.name} = {parameter.natural(value):.4g}, "
                f"at odds with its prior {prior}.",
                "That is pooled mostly from plain surfaces. If yours is not one, fit without it." if pooled else "",
            )


def _scatter_start(solution: Solution) -> tuple[list[float], list[float]]:
    """The centre and width of ln(scatter), and of ln(run scatter). Near zero, both have a long tail."""
    noise, size = solution.noise, len(solution.residuals)
    parts = {0: (noise.scatter, float(noise.stated.mean()), size - solution.free.sum())}
    finer = 0
    for place in noise.nested:  # each level's means also scatter by what the finer one leaves in them
        count = noise.terms[place - 1].count
        parts[place] = (noise.variances[place], sum(parts[finer][:2]) * count / size, count - 1)
        finer, size = place, count
    logs, widths = [], []
    for _, (variance, rest, dof) in sorted(parts.items()):
        error = (variance + rest) * np.sqrt(2 / max(dof, 1))
        centre = max(variance, min(error, rest) / 2, 1e-300)
        logs.append(np.log(centre) / 2)
        widths.append(min(error / centre / 2, 0.8))
    return logs, widths
