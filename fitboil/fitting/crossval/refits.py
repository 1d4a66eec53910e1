"""The refits of a cross-validation, each without one fold of the rows.

Leaving out each of fifty runs in turn makes fifty small REML problems, and solving them one by one is nearly all
overhead. So the usual case is solved for all folds at once, and any fold that is not usual goes to `solve`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.fitting.backends.with_scipy import minimise
from fitboil.fitting.diagnostics.run_offsets import shared_offset
from fitboil.fitting.problem import Problem
from fitboil.fitting.solving.solve import Solution, solve

_MOST_NUMBERS = 5_000_000  # folds × rows × columns
_STEPS, _HALVINGS, _NODES = 12, 32, 12
_REACH = 1.0  # of ln λ from the whole fit's. The likelihood of a nonlinear model may have another maximum further off.


def whole_fit(problem: Problem, start: Array) -> Solution:
    """Fit all the rows. Offsets of runs that pull a model off its points are left out, so that it is ranked fairly."""
    problem = _with_enough_runs(problem)
    if problem.runs is not None and not problem.is_linear:
        with suppress(FitboilError):
            solution = solve(problem, start, minimise)
            if solution.converged and not shared_offset(solution):
                return solution
        problem = replace(problem, runs=None, nested_runs=None)
    return _converged(solve(problem, start, minimise))


def refits(whole: Solution, start: Array, kept: list[Array]) -> Array:
    """Return the parameters as fitted to each set of `kept` rows, which is a mask."""
    problem = whole.problem
    thetas = _all_at_once(whole, kept)
    for fold in np.flatnonzero(np.isnan(thetas).any(axis=1)):
        training = _with_enough_runs(problem.take(np.flatnonzero(kept[fold])))
        solution = _converged(solve(training, whole.theta, minimise, search=False))
        # A constant that only the left-out rows could fix must not keep the value that they gave it.
        thetas[fold] = np.where(solution.free, solution.theta, start)
    return thetas


def _converged(solution: Solution) -> Solution:
    if not solution.converged:
        raise FitboilError("its refit does not converge.")
    return solution


def _with_enough_runs(problem: Problem) -> Problem:
    """Leave out the runs' scatter if there are hardly more of them than constants. The folds still follow them."""
    enough = problem.runs is None or problem.runs.max() >= len(problem.parameters) + 1
    return problem if enough else replace(problem, runs=None)


def _all_at_once(whole: Solution, kept: list[Array]) -> Array:
    """Take Gauss–Newton steps from the whole fit, in all folds together. Those that this does not settle get NaN."""
    problem, runs, noise = whole.problem, whole.problem.runs, whole.noise
    thetas = np.tile(whole.theta, (len(kept), 1))
    plain = whole.free.all() and noise.variances.all() and not noise.stated.any() and problem.nested_runs is None
    if runs is None or not plain or thetas.size * len(runs) > _MOST_NUMBERS:
        return thetas * np.nan
    order = np.argsort(runs, kind="stable")
    starts = np.searchsorted(runs[order], np.arange(runs.max() + 1))
    masks, back = np.array(kept)[:, order], whole.factors[1]
    moved = last = np.zeros(thetas.shape)
    columns_at = None
    columns = np.array([_columns(problem, whole.theta, back)[order]] * len(kept))
    for _ in range(_STEPS):
        if not np.isfinite(columns).all():
            return thetas * np.nan
        steps, usual = _random_intercept_fits(columns, masks, starts, noise.variances[1] / noise.scatter)
        settled = problem.is_linear | (np.linalg.norm(steps, axis=1) <= 1e-7 * np.linalg.norm(whole.residuals))
        moved, last = _accelerated(steps, last, moved) * usual[:, None], steps
        thetas = thetas + moved @ back.T
        if (settled | ~usual).all():
            break
        columns_at = columns_at or _evaluator(problem, back, whole.theta, np.abs(thetas - whole.theta).max())
        columns = columns_at(thetas)[:, order]
    inside = problem.is_inside_bounds(thetas).all(axis=1)
    return np.where((usual & settled & inside)[:, None], thetas, np.nan)


def _columns(problem: Problem, theta: Array, back: Array) -> Array:
    """Return the Jacobian, made nearly orthonormal, and beside it the negated residuals."""
    residuals, jacobian = problem.linearised(theta)
    return np.column_stack([jacobian @ back, -residuals])


def _evaluator(problem: Problem, back: Array, centre: Array, first_step: float) -> Callable[[Array], Array]:
    """Return a function that gives `_columns` for each of several parameter vectors.

    An implicit equation is slow to solve, and all folds stay near the whole fit. So for a single constant it is solved
    at a few Chebyshev nodes around that, provided that the series through them has converged.
    """

    def exactly(thetas: Array) -> Array:
        return np.array([_columns(problem, theta, back) for theta in thetas])

    if len(centre) > 1 or not first_step > 0:
        return exactly
    reach, nodes = 4 * first_step, chebyshev.chebpts1(_NODES)
    values = exactly(centre + reach * nodes[:, None])
    series = np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1)), values, 1)
    if not np.abs(series[-2:]).max() < 1e-8:
        return exactly

    def interpolated(thetas: Array) -> Array:
        places = (thetas - centre)[:, 0] / reach
        if np.abs(places).max() > 1:
            return exactly(thetas)
        return np.tensordot(chebyshev.chebvander(places, _NODES - 1), series, 1)

    return interpolated


def _accelerated(steps: Array, last: Array, moved: Array) -> Array:
    """Return the secant step through the last two Gauss–Newton steps, which shrink slowly if residuals are large."""
    change = steps - last
    share = (change * steps).sum(axis=1) / np.maximum((change * change).sum(axis=1), 1e-300)
    return steps - (share * moved.any(axis=1))[:, None] * (moved + change)


def _random_intercept_fits(columns: Array, masks: Array, starts: Array, near: float) -> tuple[Array, Array]:
    """Return for each mask the REML regression of the last column on the others, and whether it is well determined.

    `columns` is (fold, row, column), with each run's rows together from its place in `starts`. With λ the variance of
    a run over that of a point, and a run's n points having the mean m, the weighted cross-products are those within
    runs plus Σ w m mᵀ, where w = n / (1 + λ n). Profiling out the point variance leaves the deviance

        (N − p) ln RSS + Σ ln(1 + λ n) + ln |A|,   with the derivative   Σ w − Σ w² ((N − p) e² / RSS + mᵀA⁻¹m),

    in which A is the regressors' block and e is a run's mean residual. Bisection finds where that is zero,
    `near` a given λ.
    """
    masked, constants = columns * masks[..., None], columns.shape[-1] - 1
    counts = np.add.reduceat(masks, starts, axis=1, dtype=int)
    means = np.add.reduceat(masked, starts, axis=1) / np.maximum(counts, 1)[..., None]
    centred = masked - np.repeat(means, np.diff([*starts, masks.shape[1]]), axis=1) * masks[..., None]
    within, spare = centred.mT @ centred, counts.sum(axis=1) - constants
    runs = np.count_nonzero(counts, axis=1)
    usual = (np.linalg.eigvalsh((masked.mT @ masked)[:, :-1, :-1])[:, 0] > 1e-6) & (runs > constants + 1)
    usual &= spare > runs
    within[~usual] = np.eye(constants + 1)  # anything that can be inverted

    low, high = np.full(len(masks), -_REACH), np.full(len(masks), _REACH)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        weights = counts / (1 + near * np.exp(middle)[:, None] * counts)
        products = within + (means * weights[..., None]).mT @ means
        inverse = np.linalg.inv(products[:, :-1, :-1])
        steps = inverse @ products[:, :-1, -1:]
        squares = products[:, -1, -1] - (products[:, -1:, :-1] @ steps)[:, 0, 0]
        misses = means[..., -1] - (means[..., :-1] @ steps)[..., 0]
        leverages = ((means[..., :-1] @ inverse) * means[..., :-1]).sum(axis=-1)
        pulls = (spare / np.maximum(squares, 1e-280))[:, None] * misses**2 + leverages
        rising = (weights - weights**2 * pulls).sum(axis=1) > 0
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return steps[..., 0], usual & (low > -_REACH) & (high < _REACH)
