"""What a fit found for one equation: the parameters, and each part of their uncertainty."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.experiment.shared_errors import groups_sharing
from fitboil.fitting.constants import Parameter
from fitboil.fitting.solving import losses
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.components import Component, total_variance
from fitboil.stats.noise import Noise, Term
from fitboil.stats.reml import Variances, estimate_from_sample
from fitboil.stats.sandwich import Sandwich, influence, shifts_beyond_scatter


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
    def biases(self) -> list[Component]:
        """What the systematic errors do to each parameter."""
        return [Component(label, "systematic", (shifts**2).sum(axis=0)) for label, shifts in self.systematic.items()]

    def components(self, gradients: Array, loadings: Array | None = None, stated: Any = 0.0) -> list[Component]:
        """Return `Sandwich.components`, with the degrees of freedom of the bootstrap if there was one."""
        points, *levels = self.sandwich.components(gradients, loadings, stated)
        if self.dof is not None:
            points = replace(points, u4_over_dof=total_variance([points, *levels]) ** 2 / self.dof)
        return [points, *levels]


def sensitivity_of(solution: Solution) -> Array:
    """Return S': how far each parameter moves for one unit added to each residual."""
    basis, back = solution.moving_factors
    return influence(basis, solution.noise) @ -back.T


def estimate_from(solution: Solution) -> Estimate:
    """The constants were found with the solution's weights. Their uncertainty comes from the whole design."""
    problem, stated = solution.problem, solution.noise.stated
    basis, sensitivity, variances = _design_basis(solution), sensitivity_of(solution), solution.variances
    if problem.design_terms and problem.design_terms is not problem.weighting_terms:
        residuals = solution.residuals if solution.pseudo_residuals is None else solution.pseudo_residuals
        variances = estimate_from_sample(basis, residuals, stated, problem.design_terms)
    sandwich = Sandwich.of(sensitivity, variances)
    if solution.pseudo_residuals is not None and variances.noise.terms and problem.options.repeats != "none":
        sandwich = _with_whole_offsets(solution, basis, sensitivity, sandwich)
    if solution.sound_residuals is not None:
        sandwich = _with_scatter(
            sandwich, estimate_from_sample(basis, solution.sound_residuals, stated, problem.design_terms)
        )
    names = np.array([parameter.name for parameter in problem.parameters], dtype=object)
    return Estimate(
        target=problem.target,
        parameters=problem.parameters,
        theta=solution.theta,
        idle=list(names[~solution.free]),
        on_bound=list(names[solution.on_bound]),
        residuals=solution.residuals,
        stated=stated,
        weighting=solution.noise.variances,
        known=bool(len(basis) > basis.shape[1] or stated.all()),
        sandwich=sandwich,
        systematic=_systematic_shifts(solution, sensitivity, variances.noise),
    )


def _with_whole_offsets(solution: Solution, basis: Array, sensitivity: Array, sandwich: Sandwich) -> Sandwich:
    """A robust loss may discount a whole run, and so hide the scatter between a few runs. The wider result is kept."""
    problem, stated = solution.problem, solution.noise.stated
    plain = estimate_from_sample(basis, solution.residuals, stated, problem.design_terms).noise
    residuals = losses.with_whole_offsets(solution.residuals, plain, problem.options.loss, basis.shape[1])
    other = Sandwich.of(sensitivity, estimate_from_sample(basis, residuals, stated, problem.design_terms))
    return max(sandwich, other, key=lambda option: np.log(np.maximum(option.covariance.diagonal(), 1e-300)).sum())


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
            shifts[source.label] = shifts_beyond_scatter(
                Term("", groups, effect).project(sensitivity), groups, sensitivity, noise
            )
        elif solution.whiten and sensitivity.any() and (solution.noise.scatter or noise.stated.any()):
            whiten, moving = solution.whiten, ~solution.on_bound[solution.free]
            white = [whiten(values) for values in (solution.residuals, solution.jacobian[:, moving], effect)]
            shifts[source.label] = np.zeros((1, len(solution.theta)))
            shifts[source.label][0, solution.free & ~solution.on_bound] = losses.shift_of_estimate(
                white[0], white[1], white[2], problem.options.loss
            )
        else:
            shifts[source.label] = (effect @ sensitivity)[None]
    return shifts


def _with_scatter(sandwich: Sandwich, shown: Variances) -> Sandwich:
    """Put in the scatter that the points show, for the larger one that stands for an estimator's inefficiency.

    The constants keep their covariance and their degrees of freedom.
    """
    ratios = np.ones(len(sandwich.variances))
    if sandwich.variances[0] and shown.noise.scatter:
        ratios[0] = shown.noise.scatter / sandwich.variances[0]
    return replace(
        sandwich,
        variances=shown.noise.variances,
        slopes=sandwich.slopes / ratios[:, None, None],
        variance_covariance=sandwich.variance_covariance * np.outer(ratios, ratios),
    )
