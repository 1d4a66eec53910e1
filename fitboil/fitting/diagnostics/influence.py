"""What pulls a constant away: one point, or noise in an input."""

from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array, finite
from fitboil.core.errors import listing
from fitboil.core.notices import warn
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.solving.solve import Solution

_DECISIVE = 2.0  # standard errors of the fit without the point
_NOTICEABLE_BIAS = 0.5  # standard errors: the interval then covers under 93%
_NUDGE = 1e-3


def effect_of_point(solution: Solution, row: int) -> str:
    """Return a sentence on the constant that one point decides, or nothing. It is one Gauss–Newton step."""
    basis, back = solution.moving_factors
    design = solution.noise.whiten(np.column_stack([basis, np.arange(len(basis)) == row]))
    white, inverse = solution.noise.whiten(solution.residuals), np.linalg.pinv(design.T @ design)
    steps = inverse @ (design.T @ white)
    variance = np.sum((white - design @ steps) ** 2) / (len(design) - design.shape[1])
    if solution.noise.stated.any():
        variance = max(variance, 1.0)
    shifts, errors = -back @ steps[:-1], np.sqrt(variance * np.diag(back @ inverse[:-1, :-1] @ back.T))
    index = int(np.argmax(np.abs(shifts) / np.maximum(errors, 1e-300)))
    parameter, theta = solution.problem.parameters[index], solution.theta[index]
    without, now = (f"{parameter.natural(value):.3g}" for value in (theta + shifts[index], theta))
    if abs(shifts[index]) <= _DECISIVE * errors[index] or without == now:
        return ""
    return f" It decides {parameter.name}, which without it would be {without} and not {now}."


def check_input_noise(solution: Solution, estimate: Estimate) -> None:
    """Warn where the stated random error of an input biases a constant, which is called regression dilution.

    An error δ in an input moves a point's residual by e δ and its row of the Jacobian by D δ. The two are correlated,
    so the parameters are off by −(J'V⁻¹J)⁻¹ Σ (V⁻¹)ᵢᵢ Dᵢ eᵢ on average.
    """
    problem, theta, noise = solution.problem, solution.theta, solution.noise
    if not problem.random or len(theta) < 2 or not estimate.known or not noise.stated.all():
        return
    jacobian, pulls = problem.linearised(theta)[1], {}
    for source, effect in zip(problem.random, problem.effects(theta, problem.random), strict=True):
        inputs = [name for name in problem.formula.inputs if np.any(source.shifts.get(name, 0))]
        if inputs:
            nudged = problem.table.with_values(
                {name: problem.table.values[name] + _NUDGE * source.shifts[name] for name in inputs}
            )
            change = finite(replace(problem, table=nudged).linearised(theta)[1] - jacobian) / _NUDGE
            pulls[source.label] = _inverse_diagonal(solution) * effect @ change
    if not pulls:
        return
    basis, back = solution.moving_factors
    biases = -back @ np.linalg.solve(basis.T @ noise.solve(basis), back.T @ sum(pulls.values()))
    sizes = np.abs(biases) / np.sqrt(np.maximum(estimate.covariance.diagonal(), 1e-300))
    if sizes.max() > _NOTICEABLE_BIAS:
        parameter, index = problem.parameters[int(sizes.argmax())], int(sizes.argmax())
        warn(
            "noisy-input",
            f"The random error of {listing(pulls)} biases {parameter.name}, and the interval does not allow for that. "
            f"Corrected for it, {parameter.name} would be about {parameter.natural(theta[index] - biases[index]):.3g} "
            f"and not {parameter.natural(theta[index]):.3g}.",
            "Widen the range of the data, or average more readings for each point.",
        )


def _inverse_diagonal(solution: Solution) -> Array:
    """Return the diagonal of V⁻¹, taking each run's offset as unknown."""
    weights, runs = solution.noise.weights, solution.problem.runs
    return weights if runs is None else weights * (1 - weights / np.bincount(runs, weights)[runs])
