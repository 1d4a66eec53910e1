"""Warnings and notes on the fitted constants: those that are unsettled, vague or biased, or rest on few repeats."""

import math
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array, finite
from fitboil.core.errors import counted, listing
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import FitOptions
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.problem import LEAST_SHARE
from fitboil.fitting.random_effects import SLOPE
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.components import Component, half_width, total_dof, total_variance

_LARGEST_T = math.tan(0.475 * math.pi)  # at 95%, with one degree of freedom
_WIDE, _WIDE_WITH_EXPONENTS = 3, 10  # factors; a prefactor beside a free exponent is vaguer than the curve
_NOTICEABLE_BIAS = 0.5  # standard errors: the interval then covers under 93%
_NUDGE = 1e-3
_FEW_DOF = 3.5  # below this, Student's t at 95% is over 1.5 times the normal factor
_WORTH_SAYING = 0.1  # the least gain from one more repeat


def check_constants(solution: Solution, estimate: Estimate) -> None:
    size = len(estimate.residuals)
    if not solution.converged and not warned("not-converged"):
        warn(
            "not-converged",
            "The search did not reach a minimum.",
            "Start the constants nearer the answer, give them bounds, or hold some.",
        )
    for name in estimate.idle:
        warn(
            "no-effect",
            f"{name} has no effect on these data. It keeps its starting value, and its uncertainty is unavailable.",
        )
    for name in estimate.on_bound:
        warn(
            "on-bound",
            f"{name} is on a bound, and the data would take it further.",
            "Widen the bound, or question the model.",
        )
    if size <= solution.free.sum():
        names = listing(p.name for p in estimate.parameters if p.name not in estimate.idle)
        outcome = "rests on the stated errors alone" if estimate.known else "is unavailable"
        warn(
            "no-dof",
            "With as many constants as points, the fit is exact and tests nothing. "
            f"The uncertainty of {names} {outcome}.",
        )
    stated = estimate.stated
    if solution.problem.random and len(exact := np.flatnonzero(stated < 2 * LEAST_SHARE * stated.mean())):
        warn(
            "implausible",
            f"The stated uncertainty is zero on {solution.problem.table.place(exact)}, which can force the fit "
            "through there.",
            "If it is unknown, give a typical value.",
        )
    if estimate.known and not warned("pooled-surfaces") and (vague := _vague(estimate)):
        warn(
            "poorly-determined",
            f"The data say little about {listing(dict.fromkeys(vague))}.",
            "Hold a constant with $fix, bound it, or widen the range of the data.",
            fix=True,
        )


def _vague(estimate: Estimate) -> list[str]:
    """The parameters that are no larger than their errors, or whose 95% interval spans a large factor."""
    parameters, deviations = estimate.parameters, np.sqrt(estimate.covariance.diagonal())
    biases = estimate.biases
    widest = math.log(_WIDE if all(p.log for p in parameters) else _WIDE_WITH_EXPONENTS)
    spans = 2 * _LARGEST_T * np.sqrt(deviations**2 + total_variance(biases))
    if spans.max() > widest:  # only then do the degrees of freedom matter
        spans = 2 * half_width([*estimate.components(np.eye(len(parameters))), *biases], 0.95)
    vague = [
        p.name
        for p, value, deviation, span in zip(parameters, estimate.theta, deviations, spans, strict=True)
        if (span > widest if p.log else deviation > max(abs(value), 0.25))
    ]
    if estimate.draws is not None and not estimate.sandwich.levels and len(estimate.residuals) >= len(parameters) + 5:
        # Draws that span a factor of a thousand have found a region where the constant no longer matters.
        reached = np.ptp(estimate.draws, axis=(0, 1))
        vague += [p.name for p, span in zip(parameters, reached, strict=False) if p.log and span > 7]
    return vague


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


def note_repeats(campaign: Campaign, estimate: Estimate, options: FitOptions) -> None:
    """Say what the intervals rest on, where that is little."""
    levels = estimate.sandwich.levels
    if not estimate.known or not campaign.levels:
        return
    if any(parameter.per for parameter in estimate.parameters) and all(part.name == SLOPE for part in levels):
        fact = "The intervals leave out how much a surface differs from itself when it is boiled again."
        if options.reference is None:
            assume(fact)
        else:
            warn("one-run", fact, "Repeat the runs before claiming a small difference.")
    if (
        levels
        and campaign.fluid_columns
        and campaign.count(campaign.fluid_columns) not in (1, *(part.count for part in levels))
    ):
        assume("The intervals hold for these fluids. How far another would depart from the correlation is not in them.")
    if levels and estimate.dof is None:
        _note_few_repeats(campaign, estimate, options.level)


def _note_few_repeats(campaign: Campaign, estimate: Estimate, level: float) -> None:
    """For the constant with the fewest degrees of freedom, name the level to blame and the gain from one more of it."""
    sandwich, scatter = estimate.sandwich, estimate.components(np.eye(len(estimate.theta)))
    index = int(np.argmin(total_dof(scatter)))
    variance, dof = float(total_variance(scatter)[index]), float(total_dof(scatter)[index])
    place = int(np.argmax(sandwich.slopes[:, index, index] ** 2 * sandwich.variance_covariance.diagonal()))
    if dof >= _FEW_DOF or not place:
        return
    limiting, parameter = sandwich.levels[place - 1], estimate.parameters[index]
    noun = limiting.name if limiting.name != SLOPE else "run" if "run" in campaign.levels else "curve"
    added = 1
    if parameter.per and not limiting.subset and noun != "block":
        added = sum(other.constant == parameter.constant for other in estimate.parameters)
    biases = [Component(bias.label, bias.kind, bias.variance[index]) for bias in estimate.biases]
    now, then = (
        half_width(
            [Component.with_dof("scatter", variance * limiting.count / (limiting.count + more), dof + more), *biases],
            level,
        )
        for more in (0, added)
    )
    if 1 - then / now > _WORTH_SAYING:
        more = f"{noun} of each {parameter.per}" if added > 1 else noun
        assume(
            f"The interval of {parameter.name} is wide because it rests on only {counted(limiting.count, noun)}. With "
            f"one more {more} that scatters alike, it would be about {1 - then / now:.0%} narrower."
        )
