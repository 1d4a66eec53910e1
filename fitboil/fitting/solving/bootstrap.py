"""The constants' covariance from refits of resampled points, or of whole runs."""

from dataclasses import replace
from functools import partial

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.notices import assume, collecting, warn
from fitboil.core.parallel import run_each
from fitboil.data.labels import crossed
from fitboil.fitting.estimate import Estimate, sensitivity_of
from fitboil.fitting.problem import Problem
from fitboil.fitting.solving.descent import Minimiser
from fitboil.fitting.solving.solve import Solution, solve

_BATCH, _FEWEST_IN_A_GROUP = 10, 10


def _strata(problem: Problem) -> Array | None:
    """The groups of --per, where each run lies within one. Runs are then drawn within groups, so that none is lost."""
    columns = dict.fromkeys(parameter.per for parameter in problem.parameters if parameter.per)
    if problem.runs is None or not columns:
        return None
    groups = crossed([problem.table.grouping(column).codes for column in columns], len(problem.table))
    strata = np.zeros(problem.runs.max() + 1, dtype=int)
    strata[problem.runs] = groups
    return strata if (strata[problem.runs] == groups).all() else None


def _resampled(problem: Problem, units: list[Array] | None, strata: Array | None, replicate: int) -> Problem:
    count, generator = len(units or problem.table), np.random.default_rng([problem.options.seed, replicate])
    if strata is None:
        picks = generator.integers(count, size=count)
    else:
        alike = (np.flatnonzero(strata == stratum) for stratum in range(strata.max() + 1))
        picks = np.concatenate([generator.choice(members, len(members)) for members in alike])
    if units is None:
        return problem.take(picks)
    runs = np.repeat(np.arange(count), [len(units[pick]) for pick in picks])  # a run drawn twice counts as two
    drawn = problem.take(np.concatenate([units[pick] for pick in picks]))
    return replace(drawn, runs=runs, boils=None if drawn.boils is None else crossed([runs, drawn.boils], len(runs)))


def _refits(problem: Problem, theta: Array, free: Array, minimise: Minimiser, replicates: range) -> list[Array]:
    units, strata, thetas = None, _strata(problem), []
    if problem.runs is not None:
        units = np.split(np.argsort(problem.runs, kind="stable"), np.cumsum(np.bincount(problem.runs))[:-1])
    for replicate in replicates:
        try:
            with collecting():
                solution = solve(_resampled(problem, units, strata, replicate), theta, minimise, free, search=False)
        except FitboilError:
            continue
        if solution.converged and (solution.free == free).all():
            thetas.append(solution.theta)
    return thetas


def with_bootstrap(solution: Solution, estimate: Estimate, minimise: Minimiser) -> Estimate:
    """Percentile intervals are too short with few runs, so the resampled covariance goes with Student's t.

    Resampling n units underestimates a variance by the factor dof / n, which is undone here.
    """
    problem, wanted = solution.problem, solution.problem.options.bootstrap
    batches = [range(start, min(start + _BATCH, wanted)) for start in range(0, wanted, _BATCH)]
    work = partial(_refits, problem, solution.theta, solution.free, minimise)
    thetas = [theta for batch in run_each(work, batches, problem.options.jobs, "Resampling") for theta in batch]
    if len(thetas) < 0.5 * wanted or not estimate.known:
        raise FitboilError(
            f"Only {len(thetas)} of {wanted} resamples could be fitted: there are too few points or runs for a "
            "bootstrap.",
            "Leave out $bootstrap.",
            bootstrap=True,
        )
    if len(thetas) < 0.95 * wanted:
        warn(
            "bootstrap",
            f"{wanted - len(thetas)} of {wanted} resamples could not be fitted, so the intervals may be too narrow.",
        )
    units, dof = _units_and_dof(solution)
    covariance = np.atleast_2d(np.cov(np.array(thetas).T)) * units / dof
    free = np.ix_(solution.free, solution.free)
    unsampled = _unsampled_levels(problem, estimate)
    if unsampled and np.diag(covariance[free]).all():
        assume(
            f"Resampling {'points' if problem.runs is None else 'runs'} does not show the scatter between "
            f"{listing(unsampled)}, so no interval is taken narrower than that of the fit itself."
        )
        covariance[free] = _at_least_both(covariance[free], estimate.covariance[free])
    elif _smallest_group(problem) < _FEWEST_IN_A_GROUP and np.diag(estimate.covariance[free]).all():
        assume(
            f"A group has fewer than {_FEWEST_IN_A_GROUP} {'points' if problem.runs is None else 'runs'} to resample, "
            "so no standard error is taken below that of the fit itself."
        )
        covariance[free] = _at_least_both(covariance[free], estimate.covariance[free])
    elif solution.noise.stated.any() and not solution.on_bound.any():
        covariance[free] = _at_least_both(covariance[free], _from_stated_errors(solution))
    return replace(
        estimate,
        sandwich=estimate.sandwich.rescaled(covariance),
        dof=None if unsampled else float(dof),
        diagnostics=estimate.diagnostics | {"resamples": len(thetas)},
    )


def _unsampled_levels(problem: Problem, estimate: Estimate) -> list[str]:
    """Return the labels of the levels whose effects are shared between the units that are resampled."""
    runs = problem.weighting_terms[:1]
    wider = {term.name for term in problem.design_terms if not (runs and term.is_within(runs[0]))}
    return list(dict.fromkeys(level.label for level in estimate.sandwich.levels if level.name in wider))


def _smallest_group(problem: Problem) -> float:
    """The fewest points or runs behind a constant of --per. Resampling a few of them shows little of their scatter."""
    units = np.arange(len(problem.table)) if problem.runs is None else problem.runs
    columns = dict.fromkeys(parameter.per for parameter in problem.parameters if parameter.per)
    counts = [len(np.unique(units[rows])) for column in columns for _, rows in problem.table.grouping(column).groups()]
    return min(counts, default=np.inf)


def _units_and_dof(solution: Solution) -> tuple[int, int]:
    """Of runs, only the constants that cannot be found within a run take a degree of freedom."""
    runs, jacobian = solution.problem.runs, solution.jacobian
    if runs is None:
        return len(jacobian), max(len(jacobian) - jacobian.shape[1], 1)
    within = jacobian - (solution.noise.terms[0].totals(jacobian).T / np.bincount(runs)).T[runs]
    rank = int(np.linalg.matrix_rank(within, tol=1e-9 * np.abs(jacobian).max() * len(within)))
    units = int(runs.max()) + 1
    return units, max(units - max(jacobian.shape[1] - rank, 1), 1)


def _from_stated_errors(solution: Solution) -> Array:
    """Return S diag(stated) S'. Resampling sees only the scatter that the points show, which may be less."""
    sensitivity = sensitivity_of(solution)[:, solution.free]
    return (sensitivity.T * solution.noise.stated) @ sensitivity


def _at_least_both(first: Array, second: Array) -> Array:
    """In coordinates where both covariances are diagonal, the larger of each variance."""
    sizes = np.sqrt(np.diag(first + second))
    scale = np.outer(sizes, sizes)
    root = np.linalg.cholesky((first + second) / scale)
    shares, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, second / scale).T))
    return (root @ axes * np.maximum(shares, 1 - shares)) @ (root @ axes).T * scale
