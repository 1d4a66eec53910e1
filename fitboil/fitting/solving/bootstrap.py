"""The constants' covariance from refits of resampled points, or of whole runs."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.notices import assume, collecting, warn
from fitboil.core.parallel import run_each
from fitboil.data.labels import crossed
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.problem import Problem
from fitboil.fitting.solving.descent import Minimiser
from fitboil.fitting.solving.solve import Solution, solve

_BATCH, _FEWEST_IN_A_GROUP = 10, 10


def with_bootstrap(solution: Solution, estimate: Estimate, minimise: Minimiser) -> Estimate:
    """Put in the resampled covariance. It goes with Student's t, as percentile intervals are too short with few runs.

    Resampling n units underestimates a variance by the factor dof / n, which is undone here.
    """
    problem, wanted = solution.problem, solution.problem.options.bootstrap
    batches = [range(start, min(start + _BATCH, wanted)) for start in range(0, wanted, _BATCH)]
    work = partial(_refits, problem, solution.theta, solution.free, minimise)
    thetas = [theta for batch in run_each(work, batches, problem.options.jobs, "Resampling") for theta in batch]
    if len(thetas) < 0.5 * wanted or not estimate.known:
        cause = f"Only {len(thetas)} of {wanted} resamples could be fitted: there are too few points or runs"
        raise FitboilError(f"{cause} for a bootstrap.", "Leave out $bootstrap.", bootstrap=True)
    if len(thetas) < 0.95 * wanted:
        fact = f"{wanted - len(thetas)} of {wanted} resamples could not be fitted, so the intervals may be too narrow."
        warn("bootstrap", fact)
    count, dof = _count_and_dof(solution)
    covariance = np.atleast_2d(np.cov(np.array(thetas).T)) * count / dof
    free = np.ix_(solution.free, solution.free)
    units, unsampled = "points" if problem.runs is None else "runs", _unsampled_levels(problem, estimate)
    if unsampled and np.diag(covariance[free]).all():
        reason = f"Resampling {units} does not show the scatter between {listing(unsampled)}"
        assume(f"{reason}, so no interval is taken narrower than that of the fit itself.")
        covariance[free] = _at_least_both(covariance[free], estimate.covariance[free])
    elif _has_small_group(problem) and np.diag(estimate.covariance[free]).all():
        reason = f"A group has fewer than {_FEWEST_IN_A_GROUP} {units} to resample"
        assume(f"{reason}, so no standard error is taken below that of the fit itself.")
        covariance[free] = _at_least_both(covariance[free], estimate.covariance[free])
    elif solution.noise.stated.any() and not solution.on_bound.any():
        # Resampling sees only the scatter that the points show, which may be less than is stated.
        sensitivity = solution.sensitivity()[:, solution.free]
        covariance[free] = _at_least_both(covariance[free], (sensitivity.T * solution.noise.stated) @ sensitivity)
    sandwich, diagnostics = estimate.sandwich.rescaled(covariance), estimate.diagnostics | {"resamples": len(thetas)}
    return replace(estimate, sandwich=sandwich, dof=None if unsampled else float(dof), diagnostics=diagnostics)


def _refits(problem: Problem, theta: Array, free: Array, minimise: Minimiser, replicates: range) -> list[Array]:
    """Return the parameters of each of these resamples that could be fitted."""
    thetas = []
    for resample in _resamples(problem, replicates):
        with collecting(), suppress(FitboilError):
            solution = solve(resample, theta, minimise, free, search=False)
            if solution.converged and (solution.free == free).all():
                thetas.append(solution.theta)
    return thetas


def _resamples(problem: Problem, replicates: range) -> Iterator[Problem]:
    """Yield the problem with its points, or else its runs, drawn anew for each replicate."""
    generators = [np.random.default_rng([problem.options.seed, replicate]) for replicate in replicates]
    if problem.runs is None:
        size = len(problem.table)
        yield from (problem.take(generator.integers(size, size=size)) for generator in generators)
        return
    rows_of_run = np.split(np.argsort(problem.runs, kind="stable"), np.cumsum(np.bincount(problem.runs))[:-1])
    strata = _strata(problem, problem.runs)
    for generator in generators:
        picks = [rows_of_run[run] for runs in strata for run in generator.choice(runs, len(runs))]
        drawn = problem.take(np.concatenate(picks))
        runs = np.repeat(np.arange(len(picks)), [len(rows) for rows in picks])  # a run drawn twice counts as two
        yield replace(
            drawn,
            runs=runs,
            nested_runs=None if drawn.nested_runs is None else crossed([runs, drawn.nested_runs], len(runs)),
        )


def _strata(problem: Problem, runs: Array) -> list[Array]:
    """Return the sets of runs to draw within: the groups of --per if each run lies in one, so that none is lost."""
    groups = crossed([problem.table.grouping(column).codes for column in problem.per_columns], len(runs))
    group_of_run = np.zeros(runs.max() + 1, dtype=int)
    group_of_run[runs] = groups
    if (group_of_run[runs] != groups).any():
        return [np.arange(len(group_of_run))]
    return [np.flatnonzero(group_of_run == group) for group in range(groups.max() + 1)]


def _unsampled_levels(problem: Problem, estimate: Estimate) -> list[str]:
    """Return the labels of the levels whose effects are shared between the units that are resampled."""
    runs = problem.weighting_terms[:1]
    wider = {term.name for term in problem.design_terms if not (runs and term.is_within(runs[0]))}
    return list(dict.fromkeys(level.label for level in estimate.sandwich.levels if level.name in wider))


def _has_small_group(problem: Problem) -> bool:
    """Return whether a constant of --per rests on so few points or runs that resampling shows little scatter."""
    units = np.arange(len(problem.table)) if problem.runs is None else problem.runs
    groups = (rows for column in problem.per_columns for _, rows in problem.table.grouping(column).groups())
    return any(len(np.unique(units[rows])) < _FEWEST_IN_A_GROUP for rows in groups)


def _count_and_dof(solution: Solution) -> tuple[int, int]:
    """Count the units resampled, and their degrees of freedom. Constants that are found within runs cost none."""
    runs, jacobian = solution.problem.runs, solution.jacobian
    if runs is None:
        return len(jacobian), max(solution.residual_dof, 1)
    within = jacobian - (solution.noise.terms[0].totals(jacobian).T / np.bincount(runs)).T[runs]
    rank = int(np.linalg.matrix_rank(within, tol=1e-9 * np.abs(jacobian).max() * len(within)))
    count = int(runs.max()) + 1
    return count, max(count - max(jacobian.shape[1] - rank, 1), 1)


def _at_least_both(first: Array, second: Array) -> Array:
    """Return the covariance that has the larger of each variance, in coordinates where both are diagonal."""
    sizes = np.sqrt(np.diag(first + second))
    scale = np.outer(sizes, sizes)
    root = np.linalg.cholesky((first + second) / scale)
    shares, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, second / scale).T))
    return (root @ axes * np.maximum(shares, 1 - shares)) @ (root @ axes).T * scale
