"""What a fit found for one equation: the parameters, and each part of their uncertainty."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.experiment.campaign import groups_sharing
from fitboil.fitting.constants import Parameter
from fitboil.fitting.random_effects import SLOPE
from fitboil.fitting.solving import losses
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.components import Component, total_variance
from fitboil.stats.noise import Noise, Term
from fitboil.stats.reml import estimate_from_sample
from fitboil.stats.sandwich import Sandwich, shifts_beyond_scatter


@dataclass(frozen=True)
class Estimate:
    target: str
    parameters: list[Parameter]
    theta: Array
    idle: list[str]  # parameters without effect
    on_bound: list[str]
    residuals: Array
    stated: Array  # each point's stated variance
    weighting: Array  # the variances by which the points were weighted: the scatter, then those of the named runs
    known: bool  # whether the data say anything about the uncertainty
    sandwich: Sandwich  # what the scatter at every level does to the parameters
    systematic: dict[str, Array]  # by label, a row of shifts of the parameters for each independent error of a source
    dof: float | None = None  # of a bootstrap
    profile: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)  # each end, over the linear one
    draws: Array | None = None  # (ensemble, draw, parameters + scatter + run scatter), before systematic error
    stretched: bool = False  # the draws of the parameters allow for levels that those of the scatter do not
    diagnostics: dict[str, Any] = field(default_factory=dict)

    @property
    def covariance(self) -> Array:
        return self.sandwich.covariance

    @property
    def scatter(self) -> float:
        """The variance from point to point, beyond the stated one."""
        return float(self.sandwich.variances[0])

    @property
    def has_offsets(self) -> bool:
        """Whether the intervals allow for an offset of the runs, or of any other level."""
        return any(level.name != SLOPE for level in self.sandwich.levels)

    @property
    def biases(self) -> list[Component]:
        """What the systematic errors do to each parameter."""
        return [Component(label, "systematic", (shifts**2).sum(axis=0)) for label, shifts in self.systematic.items()]

    def components(self, gradients: Array, loadings: Array | None = None, stated: Any = 0.0) -> list[Component]:
        """Return `Sandwich.components`, with the degrees of freedom of the bootstrap if there was one."""
        points, *levels = self.sandwich.components(gradients, loadings, stated)
        if self.dof is not None:
            points = replace(points, u4_over_dof=total_variance([points, *levels]) ** 2 / self.dof)
        return [points, *levels]


def estimate_from(solution: Solution) -> Estimate:
    """Add the uncertainty. The constants were found with the solution's weights, but it comes from the whole design."""
    problem, stated = solution.problem, solution.noise.stated
    basis, sensitivity, variances = _design_basis(solution), solution.sensitivity(), solution.variances
    variances_from = partial(estimate_from_sample, basis, stated=stated, terms=problem.design_terms)
    if problem.design_terms and problem.design_terms is not problem.weighting_terms:
        variances = variances_from(solution.effective_residuals)
    sandwich = Sandwich.of(sensitivity, variances)
    if solution.robust_noise and variances.noise.terms and problem.options.repeats != "none":
        # A robust loss may discount a whole run, and so hide the scatter between a few runs. The wider result is kept.
        noise = variances_from(solution.residuals).noise
        residuals = losses.with_whole_offsets(solution.residuals, noise, problem.options.loss, basis.shape[1])
        options = sandwich, Sandwich.of(sensitivity, variances_from(residuals))
        sandwich = max(options, key=lambda option: np.log(np.maximum(option.covariance.diagonal(), 1e-300)).sum())
    if solution.sound_residuals is not None:  # the scatter so far stands for the estimator's inefficiency
        sandwich = sandwich.with_variances(variances_from(solution.sound_residuals).noise.variances)
    return Estimate(
        target=problem.target,
        parameters=problem.parameters,
        theta=solution.theta,
        idle=[parameter.name for parameter in compress(problem.parameters, ~solution.free)],
        on_bound=[parameter.name for parameter in compress(problem.parameters, solution.on_bound)],
        residuals=solution.residuals,
        stated=stated,
        weighting=solution.noise.variances,
        known=bool(len(basis) > basis.shape[1] or stated.all()),
        sandwich=sandwich,
        systematic=_systematic_shifts(solution, sensitivity, variances.noise),
    )


def _design_basis(solution: Solution) -> Array:
    """Return the directions in which the constants move the residuals.

    A relative residual's derivative holds the measured value, so together with the offsets it would explain every
    residual exactly. The predicted value is put in its place.
    """
    basis = solution.moving_factors[0]
    if solution.problem.kind != "relative" or not (solution.residuals < 1).all():
        return basis
    return np.linalg.qr(basis / (1 - solution.residuals[:, None]))[0]


def _systematic_shifts(solution: Solution, sensitivity: Array, noise: Noise) -> dict[str, Array]:
    problem, shifts = solution.problem, {}
    for source, effect in zip(problem.systematic, problem.effects(solution.theta, problem.systematic), strict=True):
        if source.per and problem.campaign:
            groups = groups_sharing(problem.campaign, source)
            by_group = Term("", groups, effect).project(sensitivity)
            shifts[source.label] = shifts_beyond_scatter(by_group, groups, sensitivity, noise)
        elif solution.robust_noise and sensitivity.any() and (solution.noise.scatter or noise.stated.any()):
            whiten, moving = solution.robust_noise.whiten, solution.free & ~solution.on_bound
            residuals, jacobian = whiten(solution.residuals), whiten(solution.jacobian[:, moving[solution.free]])
            shift = np.zeros((1, len(moving)))
            shift[0, moving] = losses.shift_of_estimate(residuals, jacobian, whiten(effect), problem.options.loss)
            shifts[source.label] = shift
        else:
            shifts[source.label] = (effect @ sensitivity)[None]
    return shifts
