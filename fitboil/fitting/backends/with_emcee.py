"""Bayesian sampling with emcee: independent ensembles, run until they agree."""

import math
from dataclasses import replace
from functools import partial

import emcee
import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import warn
from fitboil.core.parallel import progress
from fitboil.fitting.backends.with_scipy import minimise
from fitboil.fitting.bayes.posterior import Posterior, Start, start_from_priors
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.problem import Problem
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.convergence import size_and_r_hat, tail_size

ENSEMBLES, ENOUGH, AGREED = 4, 4000, 1.01
_PILOT, _FIRST, _KEPT = 20, 100, 12_000  # steps; steps; draws an ensemble
# Two Student-t's, as (share, degrees of freedom, width). The wide one reaches the long tails that few points leave.
_MIXTURE = np.array([(0.85, 7, 1), (0.15, 2, 3)])


def _draw_from_mixture(centre: Array, root: Array, size: int, random: np.random.RandomState) -> Array:
    _, dof, width = _MIXTURE[(random.rand(size) < _MIXTURE[1, 0]).astype(int)].T
    normal = random.standard_normal((size, len(centre))) @ root.T
    return centre + normal * (width / np.sqrt(random.chisquare(dof) / dof))[:, None]


def _proposals(
    centre: Array, root: Array, inverse: Array, points: Array, random: np.random.RandomState
) -> tuple[Array, Array]:
    """Return proposals shaped like the posterior, and the log ratio of their densities that keeps the chain exact."""
    proposed, size = _draw_from_mixture(centre, root, len(points), random), len(centre)
    distances = (((np.array([points, proposed]) - centre) @ inverse.T) ** 2).sum(axis=2)
    densities = []
    for share, dof, width in _MIXTURE:
        peak = math.log(share) + math.lgamma((dof + size) / 2) - math.lgamma(dof / 2)
        spread = dof * width**2
        densities.append(peak - size / 2 * math.log(spread) - (dof + size) / 2 * np.log1p(distances / spread))
    old, new = np.logaddexp(*densities)
    return proposed, old - new


def _advance(
    posterior: Posterior, state: emcee.State, centre: Array, root: Array, steps: int
) -> tuple[emcee.State, Array]:
    """Run one ensemble, and return its last state and its thinned chain."""
    every = math.ceil(steps * len(state.coords) / _KEPT)
    jump = emcee.moves.MHMove(partial(_proposals, centre, root, np.linalg.inv(root)))
    moves = [(jump, 0.8), (emcee.moves.DEMove(), 0.2)]
    sampler = emcee.EnsembleSampler(*state.coords.shape, posterior, moves=moves, vectorize=True)
    with np.errstate(invalid="ignore"):
        state = sampler.run_mcmc(state, steps // every, thin_by=every, skip_initial_state_check=True)
    return state, sampler.get_chain()


def _first_state(posterior: Posterior, start: Start, seed: np.random.SeedSequence) -> emcee.State | None:
    random, walkers = np.random.RandomState(np.random.MT19937(seed)), max(48, 4 * len(start.centre))
    usable = np.empty((0, len(start.centre)))
    for attempt in range(30):
        points = _draw_from_mixture(start.centre, start.root * 0.5**attempt, 4 * walkers, random)
        usable = np.concatenate([usable, points[np.isfinite(posterior(points))]])
        if len(usable) >= walkers:
            return emcee.State(usable[:walkers], random_state=random.get_state())
    return None


def _centre_and_root(chains: list[Array], fallback: Array) -> tuple[Array, Array]:
    """Return the median of the chains' second halves, and the Cholesky factor of their covariance."""
    points = np.concatenate([chain[len(chain) // 2 :].reshape(-1, chain.shape[-1]) for chain in chains])
    try:
        return np.median(points, axis=0), np.linalg.cholesky(np.cov(points.T))
    except np.linalg.LinAlgError:
        return np.median(points, axis=0), fallback


def _sample(start: Start, states: list[emcee.State], cap: int) -> tuple[Array, float, float, int]:
    """Return the draws, their effective size and R-hat, and the steps spent, which are at most `cap`.

    A pilot tunes the proposal. A run that falls short is the pilot of a longer one, so no kept draw saw tuning.
    """
    centre, root, steps, spent = start.centre, start.root, min(_PILOT, cap // 2), 0
    with progress("Sampling", ENOUGH) as advance:
        while True:
            runs = [_advance(start.posterior, state, centre, root, steps) for state in states]
            states, chains = [state for state, _ in runs], [chain for _, chain in runs]
            pilot, spent = spent == 0, spent + steps
            centre, root = _centre_and_root(chains, root)
            if pilot:
                steps = min(_FIRST, cap - spent)
                continue
            # Each ensemble is one chain, its walkers end to end, so that R-hat compares independent runs.
            draws = np.array([chain.transpose(1, 0, 2).reshape(-1, len(centre)) for chain in chains])
            sizes, r_hats = zip(*(size_and_r_hat(draws[..., i]) for i in range(len(centre))), strict=True)
            constants = range(start.posterior.free.sum())
            size, r_hat = min(sizes[i] for i in constants), max(r_hats)
            least = min(size, *(tail_size(draws[..., i]) for i in constants))  # the intervals' ends lie in the tails
            advance(least)
            if (least >= ENOUGH and r_hat < AGREED) or cap - spent < steps:
                return draws, size, r_hat, spent
            steps = min(int(steps * np.clip(1.5 * ENOUGH / max(least, 1), 2, 4)), cap - spent)


def estimate(problem: Problem, theta: Array) -> tuple[Solution, Estimate]:
    start = start_from_priors(problem, theta, minimise)
    solution, result, posterior = start.solution, start.estimate, start.posterior
    if solution.residual_dof <= 0:
        cause = "Sampling needs more points than constants, to learn the scatter."
        raise FitboilError(cause, "Add points, or hold a constant with $fix.", fix=True)
    seeds = np.random.SeedSequence(problem.options.seed).spawn(ENSEMBLES)
    states = [state for seed in seeds if (state := _first_state(posterior, start, seed)) is not None]
    if len(states) < ENSEMBLES:
        fact = "The posterior probability is zero everywhere that was tried, so nothing was sampled"
        remedy = "Check that the priors overlap the constants' bounds."
        warn("not-converged", f"{fact} and the values are those of least squares.", remedy)
        return replace(solution, converged=False), replace(result, known=False, diagnostics={"ess": 0.0, "r_hat": None})
    points, size, r_hat, steps = _sample(start, states, problem.options.steps)
    converged = size >= ENOUGH and r_hat < AGREED
    if not converged:
        warn(
            "not-converged",
            f"The chain has not converged after {steps:,} steps: R-hat is {r_hat:.3f} (it must be under {AGREED}) "
            f"and the effective sample size {size:,.0f} (at least {ENOUGH:,}).",
            "Raise $steps, hold a constant, or add a prior.",
            steps=True,
        )
    flat = points.reshape(-1, points.shape[-1])
    thetas, scatters = posterior.whole(flat), np.exp(flat[:, posterior.free.sum() :])
    theta = np.median(thetas, axis=0)
    sandwich = result.sandwich.rescaled(np.atleast_2d(np.cov(thetas.T)))
    if not result.stretched:
        sandwich = replace(sandwich, variances=np.median(scatters, axis=0) ** 2)
    if scatters.shape[1] > 2:  # shared runs have two levels, which are kept together
        scatters = np.column_stack([scatters[:, 0], np.hypot(*scatters[:, 1:].T)])
    draws = np.hstack([thetas, scatters]).reshape(*points.shape[:2], -1)
    priors = {problem.parameters[index].name: str(prior) for index, prior in posterior.priors.items()}
    diagnostics = {"ess": size, "r_hat": r_hat if np.isfinite(r_hat) else None, "steps": steps, "priors": priors}
    result = replace(result, theta=theta, residuals=problem.residuals(theta), draws=draws, diagnostics=diagnostics)
    return replace(solution, converged=converged), replace(result, sandwich=sandwich)
