"""What a fit found for one equation: the parameters, and each part of their uncertainty."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.constants import Parameter
from fitboil.fitting.solving import losses
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.components import RUNS, SCATTER, Component
from fitboil.stats.reml import Noise


@dataclass(frozen=True)
class Estimate:
    target: str
    parameters: list[Parameter]
    theta: Array
    idle: list[str]  # parameters without effect
    on_bound: list[str]
    residuals: Array
    stated: Array  # each point's stated variance
    scatter: float  # variance of the residuals beyond that
    run: float | None  # variance of a run's offset; of shared runs, with that of each boil's own
    known: bool  # whether the data say anything about the uncertainty
    covariance: Array  # (J'V⁻¹J)⁻¹, from point and run-to-run scatter
    from_runs: Array  # the part of it that is due to the runs
    covariance_slopes: Array  # its derivatives by each estimated variance, `scatter` first
    variance_covariance: Array  # the covariance of those estimates: the inverse of their REML information
    systematic: dict[str, Array]  # the shift of the parameters by one standard deviation of each source, by label
    dof: float | None = None  # of a bootstrap
    profile: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)  # each end, over the linear one
    draws: Array | None = None  # (ensemble, draw, parameters + scatter + run scatter), before systematic error
    diagnostics: dict[str, Any] = field(default_factory=dict)

    def rescaled(self, covariance: Array) -> "Estimate":
        """With a covariance found by sampling, shared between points and runs as the linear one was."""
        linear = np.diag(self.covariance)
        scale = np.sqrt(np.divide(np.diag(covariance), linear, out=np.zeros(len(linear)), where=linear > 0))
        return replace(self, covariance=covariance, from_runs=self.from_runs * np.outer(scale, scale))

    def components(self, gradients: Array, noise: Array | None = None, stated: Any = 0.0) -> list[Component]:
        """What point and run-to-run scatter do to results whose derivatives by the parameters are rows of `gradients`.

        With `noise`, the factor by which a residual enters each, they are new measurements of `stated` variance.

        The degrees of freedom are Satterthwaite's, ν = 2u⁴ / Var(u²), where Var(u²) = g'Ag by the delta method: g holds
        the derivatives of u² by the variances, and A is their covariance. As those are estimated together, the
        whole term u⁴/ν stands with the first component.
        """

        def quadratic(matrix: Array) -> Array:
            return np.einsum("ij,ij->i", gradients @ matrix, gradients)

        variance = np.maximum(quadratic(self.covariance), 0)
        runs = 0.0 if self.run is None else quadratic(self.from_runs).clip(0, variance)
        slopes = np.array([quadratic(matrix) for matrix in self.covariance_slopes])
        if noise is not None:
            slopes = slopes + noise**2
            variance = variance + noise**2 * (stated + self.scatter + (self.run or 0))
            runs = runs + noise**2 * (self.run or 0)
        # Stated variances count as known, so only the estimated share of the point scatter is in doubt.
        with np.errstate(all="ignore"):
            slopes[0] *= np.minimum(np.fmax(self.scatter * slopes[0] / (variance - runs), 0), 1)
        if self.dof is None:
            u4_over_dof = np.einsum("ki,kl,li->i", slopes, self.variance_covariance, slopes) / 2
        else:
            u4_over_dof = variance**2 / self.dof
        points = Component(SCATTER, "scatter", variance - runs, u4_over_dof)
        return [points] if self.run is None else [points, Component(RUNS, "runs", runs)]


def summarise(solution: Solution) -> Estimate:
    problem, noise, free = solution.problem, solution.noise, solution.free
    basis, back = solution.factors
    size, count = basis.shape
    # The algebra is done at unit variance, which data without any noise do not have.
    unit = float(noise.scatter + noise.stated.mean())
    scaled = noise.with_variances(noise.variances, unit) if unit else Noise(noise.stated, 1.0)
    linear = scaled.linearised(basis, np.zeros(size))
    to_parameters = np.zeros((len(free), count))
    to_parameters[free] = back
    embed = to_parameters @ linear.covariance
    slopes = np.array([embed @ part @ embed.T for part in linear.parts])
    effects = problem.effects(solution.theta, problem.systematic)
    if problem.options.loss == "squares" or not unit:
        shifts = [-embed @ (linear.solved.T @ effect) for effect in effects]
    else:
        shifts = [_robust_shift(solution, effect) for effect in effects]
    names = np.array([parameter.name for parameter in problem.parameters], dtype=object)
    estimate = Estimate(
        target=problem.target,
        parameters=problem.parameters,
        theta=solution.theta,
        idle=list(names[~free]),
        on_bound=list(names[solution.on_bound]),
        residuals=solution.residuals,
        stated=noise.stated,
        scatter=noise.scatter,
        run=None if noise.runs is None else float(noise.variances[1:].sum()),
        known=bool(size > count or noise.stated.all()),
        covariance=embed @ to_parameters.T * unit,
        from_runs=np.einsum("k,kij->ij", noise.variances[1:], slopes[1:]),
        covariance_slopes=slopes,
        variance_covariance=linear.variance_covariance * unit**2 if size > count else np.zeros((1, 1)),
        systematic={source.label: shift for source, shift in zip(problem.systematic, shifts, strict=True)},
    )
    return estimate if solution.shown is None else _with_scatter(estimate, solution.shown)


def _robust_shift(solution: Solution, effect: Array) -> Array:
    whiten, shift = solution.whiten or solution.noise.whiten, np.zeros(len(solution.free))
    residuals, jacobian, effect = [whiten(values) for values in (solution.residuals, solution.jacobian, effect)]
    shift[solution.free] = losses.shift_of_estimate(residuals, jacobian, effect, solution.problem.options.loss)
    return shift


def _with_scatter(estimate: Estimate, shown: Noise) -> Estimate:
    """The scatter that the points show, in place of the larger one that stands for an estimator's inefficiency.

    The constants keep their covariance and their degrees of freedom.
    """
    ratios = np.ones(len(estimate.covariance_slopes))
    if estimate.scatter and shown.scatter:
        ratios[0] = shown.scatter / estimate.scatter
    return replace(
        estimate,
        scatter=shown.scatter,
        run=None if estimate.run is None else float(shown.variances[1:].sum()),
        covariance_slopes=estimate.covariance_slopes / ratios[:, None, None],
        variance_covariance=estimate.variance_covariance * np.outer(ratios, ratios),
    )
