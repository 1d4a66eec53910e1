"""The posterior density of the parameters and the scatter, and the point from which sampling starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from fitboil.core.arrays import Array, is_uniform
from fitboil.core.errors import FitboilError, listing, located
from fitboil.core.notices import warn
from fitboil.fitting.bayes.literature import from_literature, is_literature
from fitboil.fitting.constants import Parameter
from fitboil.fitting.diagnostics.identifiability import Inseparable, collinear_columns
from fitboil.fitting.estimate import Estimate, estimate_from
from fitboil.fitting.problem import Problem
from fitboil.fitting.solving.descent import Minimiser
from fitboil.fitting.solving.solve import Solution, orthonormalised, solve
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

    @cached_property
    def _line(self) -> tuple[Array, Array] | None:
        """The residuals at `theta` and their slopes, if those give all other residuals exactly."""
        if not self.problem.is_linear:
            return None
        residuals, jacobian = self.problem.linearised(self.theta)
        return residuals, np.ascontiguousarray(jacobian.T)

    @cached_property
    def _nesting(self) -> list[tuple[int, Term]]:
        """For each level of runs, the finest first: its place among the variances, and how it groups the last one's."""
        nesting, members = [], np.arange(len(self.noise.stated))
        for place in self.noise.nested:
            term = self.noise.terms[place - 1]
            nesting.append((place, Term(term.name, term.groups[members])))
            members = term.first_rows
        return nesting

    @cached_property
    def _stated(self) -> Array:
        """The stated variances. One stands for all if they are the same, which spares a logarithm for each."""
        return self.noise.stated[:1] if is_uniform(self.noise.stated) else self.noise.stated

    def whole(self, points: Array) -> Array:
        theta = np.tile(self.theta, (len(points), 1))
        theta[:, self.free] = points[:, : self.free.sum()]
        return theta

    def __call__(self, points: Array) -> Array:
        step = max(1, _CELLS // len(self.noise.stated))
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
        scatter = np.exp(2 * logs[:, 0])
        weights = 1 / (self._stated + scatter[:, None])
        weighted = weights * residuals
        log_weights = np.log(weights).sum(axis=1) * (residuals.shape[1] / weights.shape[1])
        density = (log_weights - np.einsum("ij,ij->i", weighted, residuals)) / 2
        typical = scatter + self._stated.mean()
        density += np.log(scatter / typical)
        totals, sums = np.broadcast_to(weights, residuals.shape).T, weighted.T
        for place, term in self._nesting:
            run, totals, sums = np.exp(2 * logs[:, place]), term.totals(totals), term.totals(sums)
            density += (run * sums**2 / (1 + run * totals) - np.log1p(run * totals)).sum(axis=0) / 2
            typical = run + typical * term.count / len(term.groups)
            density += np.log(run / typical)
            totals, sums = totals / (1 + run * totals), sums / (1 + run * totals)
        for index, prior in self.priors.items():
            parameter, value = self.problem.parameters[index], theta[:, index]
            density += prior.log_density(parameter.natural(value)) + (value if parameter.log else 0)
        return np.where(((theta >= self.low) & (theta <= self.high)).all(axis=1), density, -np.inf)


@dataclass(frozen=True)
class Start:
    solution: Solution
    estimate: Estimate
    posterior: Posterior
    centre: Array
    root: Array  # of the covariance


def priors_of(problem: Problem) -> dict[int, Prior]:
    """Return the priors that the options or the spec give, by the index of their parameter."""
    priors = {}
    for index, parameter in enumerate(problem.parameters):
        text = problem.options.priors.get(parameter.constant, problem.model.constants[parameter.constant].prior)
        if text:
            with located("$priors", priors=parameter.constant):
                priors[index] = from_literature(problem, index) if is_literature(text) else Prior.parse(text)
    return priors


def nearest_normal(parameter: Parameter, prior: Prior) -> tuple[float, float]:
    """Return the centre and the width of the normal that is nearest to a prior, on the scale that is fitted."""
    centre, width = prior.centre_and_width
    if not parameter.log:
        return centre, width
    centre = centre if centre > 0 else width
    return parameter.fitted(centre), width / centre


def start_from_priors(problem: Problem, theta: Array, minimise: Minimiser) -> Start:
    """Return where sampling starts: the least-squares fit, drawn towards the priors."""
    priors, centres, precisions = priors_of(problem), theta.copy(), np.zeros(len(theta))
    low, high = np.array(problem.bounds)
    for index, prior in priors.items():
        parameter = problem.parameters[index]
        ends = [parameter.fitted(end) for end in prior.support]
        low[index], high[index] = max(low[index], ends[0]), min(high[index], ends[1])
        centres[index], width = nearest_normal(parameter, prior)
        precisions[index] = width**-2
    solution = _least_squares(problem, centres, precisions > 0, minimise)
    estimate, theta, noise = estimate_from(solution), solution.theta, solution.noise
    if noise.scatter + noise.stated.mean() < 1e-22 * np.mean(problem.measured**2) and solution.residual_dof > 0:
        cause = "The model passes through every point exactly, so there is no scatter to sample."
        raise FitboilError(cause, "State one with $random.", random=True)
    free, shrink = solution.free | (precisions > 0), _inverse_stretch(solution, estimate)
    posterior = Posterior(problem, theta, free, noise, priors, low, high, shrink)
    pulls = precisions * [index in priors and priors[index].kind != "uniform" for index in range(len(theta))]
    _check_conflict(posterior, estimate, centres, pulls)

    jacobian = noise.whiten(problem.linearised(theta)[1])
    jacobian = (jacobian if shrink is None else jacobian @ shrink)[:, free]
    root = orthonormalised(np.vstack([jacobian, np.diag(np.sqrt(precisions[free]))]))[1]
    covariance = root @ root.T
    centre = theta[free] + covariance @ (pulls * (centres - theta))[free]
    margin = np.minimum(np.sqrt(np.diag(covariance)) / 10, np.abs(high - low)[free] / 4)
    with np.errstate(invalid="ignore"):
        centre = np.nan_to_num(np.clip(centre, low[free] + margin, high[free] - margin))

    response = np.zeros((len(theta), len(theta)))  # how far the posterior follows a shift of the likelihood
    response[np.ix_(free, free)] = jacobian.T @ jacobian @ covariance
    systematic = {label: shifts @ response for label, shifts in estimate.systematic.items()}
    idle = [parameter.name for parameter in compress(problem.parameters, ~free)]
    estimate = replace(estimate, systematic=systematic, idle=idle, stretched=shrink is not None)
    logs, widths = _scatter_start(solution)
    whole_root = np.diag(np.append(np.zeros(len(centre)), widths))
    whole_root[: len(centre), : len(centre)] = root
    return Start(solution, estimate, posterior, np.append(centre, logs), whole_root)


def _inverse_stretch(solution: Solution, estimate: Estimate) -> Array | None:
    """Return the matrix that shrinks the design's intervals to those of the weighted fit, or None if they are the same.

    Along the directions in which both covariances are diagonal, it is the ratio of the two half-widths.
    """
    weighted, level = Sandwich.of(solution.sensitivity(), solution.variances), solution.problem.options.level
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
    """Solve the problem, with the constants that only their priors settle held at those priors' centres."""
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
        undetermined = listing(p.name for p in compress(problem.parameters, settled))
        with_prior = listing(p.name for p in compress(problem.parameters, settled & has_prior))
        fact = f"The data cannot determine {undetermined} separately: the prior on {with_prior} settled them."
        warn("prior-settled", fact, "Report that prior with the result.")
    return solution


def _check_conflict(posterior: Posterior, estimate: Estimate, centres: Array, precisions: Array) -> None:
    """Warn where the least-squares `estimate` is far from a prior, or outside it."""
    for index, prior in posterior.priors.items():
        parameter, value = estimate.parameters[index], estimate.theta[index]
        # The user has not seen a pooled prior, and a surface unlike those behind it is common, so that is said sooner.
        pooled = is_literature(posterior.problem.options.priors.get(parameter.constant, ""))
        limit, variance = _POOLED_CONFLICT if pooled else _CONFLICT, estimate.covariance[index, index]
        far = precisions[index] and (value - centres[index]) ** 2 > limit**2 * (variance + 1 / precisions[index])
        if (far or not posterior.low[index] <= value <= posterior.high[index]) and not estimate.idle:
            fact = f"The data alone give {parameter.name} = {parameter.natural(value):.4g}"
            remedy = "That is pooled mostly from plain surfaces. If yours is not one, fit without it." if pooled else ""
            warn("prior-conflict", f"{fact}, at odds with its prior {prior}.", remedy)


def _scatter_start(solution: Solution) -> tuple[list[float], list[float]]:
    """Return the centre and width of ln(scatter), and of ln(run scatter). Near zero, both have a long tail."""
    noise, size = solution.noise, len(solution.residuals)
    parts = {0: (noise.scatter, float(noise.stated.mean()), solution.residual_dof)}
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
