"""Warnings and notes on the fitted constants: those that are unsettled, vague or biased, or rest on few repeats."""

import math
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import finite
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
    if not solution.converged and not warned("not-converged"):
        remedy = "Start the constants nearer the answer, give them bounds, or hold some."
        warn("not-converged", "The search did not reach a minimum.", remedy)
    for name in estimate.idle:
        outcome = "It keeps its starting value, and its uncertainty is unavailable."
        warn("no-effect", f"{name} has no effect on these data. {outcome}")
    for name in estimate.on_bound:
        fact = f"{name} is on a bound, and the data would take it further."
        warn("on-bound", fact, "Widen the bound, or question the model.")
    if solution.residual_dof <= 0:
        names = listing(p.name for p in estimate.parameters if p.name not in estimate.idle)
        outcome = "rests on the stated errors alone" if estimate.known else "is unavailable"
        fact = "With as many constants as points, the fit is exact and tests nothing."
        warn("no-dof", f"{fact} The uncertainty of {names} {outcome}.")
    exact = np.flatnonzero(estimate.stated < 2 * LEAST_SHARE * estimate.stated.mean())
    if len(exact):
        fact = f"The stated uncertainty is zero on {solution.problem.table.place(exact)}"
        warn(
            "implausible", f"{fact}, which can force the fit through there.", "If it is unknown, give a typical value."
        )
    if estimate.known and not warned("pooled-surfaces") and (vague := _vague_parameters(estimate)):
        remedy = "Hold a constant with $fix, bound it, or widen the range of the data."
        warn("poorly-determined", f"The data say little about {listing(dict.fromkeys(vague))}.", remedy, fix=True)


def _vague_parameters(estimate: Estimate) -> list[str]:
    """Return the parameters that are no larger than their errors, or whose 95% interval spans a large factor."""
    parameters, deviations = estimate.parameters, np.sqrt(estimate.covariance.diagonal())
    widest = math.log(_WIDE if all(p.log for p in parameters) else _WIDE_WITH_EXPONENTS)
    spans = 2 * _LARGEST_T * np.sqrt(deviations**2 + total_variance(estimate.biases))
    if spans.max() > widest:  # only then do the degrees of freedom matter
        spans = 2 * half_width([*estimate.components(np.eye(len(parameters))), *estimate.biases], 0.95)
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
    if len(theta) < 2 or not estimate.known or not noise.stated.all():
        return
    table, diagonal = problem.table, noise.weights
    if problem.runs is not None:  # each run's offset is taken as unknown
        diagonal = diagonal * (1 - diagonal / np.bincount(problem.runs, diagonal)[problem.runs])
    jacobian, pulls = problem.linearised(theta)[1], {}
    for source, effect in zip(problem.random, problem.effects(theta, problem.random), strict=True):
        inputs = [name for name in problem.formula.inputs if np.any(source.shifts.get(name, 0))]
        if inputs:
            nudged = table.with_values({name: table.values[name] + _NUDGE * source.shifts[name] for name in inputs})
            change = finite(replace(problem, table=nudged).linearised(theta)[1] - jacobian) / _NUDGE
            pulls[source.label] = diagonal * effect @ change
    if not pulls:
        return
    basis, back = solution.moving_factors
    biases = -back @ np.linalg.solve(basis.T @ noise.solve(basis), back.T @ sum(pulls.values()))
    sizes = np.abs(biases) / np.sqrt(np.maximum(estimate.covariance.diagonal(), 1e-300))
    if sizes.max() > _NOTICEABLE_BIAS:
        index = int(sizes.argmax())
        name, natural = problem.parameters[index].name, problem.parameters[index].natural
        fact = f"The random error of {listing(pulls)} biases {name}, and the interval does not allow for that."
        corrected = f"about {natural(theta[index] - biases[index]):.3g} and not {natural(theta[index]):.3g}"
        remedy = "Widen the range of the data, or average more readings for each point."
        warn("noisy-input", f"{fact} Corrected for it, {name} would be {corrected}.", remedy)


def note_repeats(campaign: Campaign, estimate: Estimate, options: FitOptions) -> None:
    """Say what the intervals rest on, where that is little."""
    levels = estimate.sandwich.levels
    if not estimate.known or not campaign.levels:
        return
    if any(parameter.per for parameter in estimate.parameters) and not estimate.has_offsets:
        fact = "The intervals leave out how much a surface differs from itself when it is boiled again."
        if options.reference is None:
            assume(fact)
        elif options.repeats == "none" and campaign.counts["runs"] > campaign.count(campaign.pooled_columns):
            warn("one-run", fact, "Leave out $repeats.", repeats="none")
        else:
            warn("one-run", fact, "Repeat the runs before claiming a small difference.")
    if levels and campaign.count(campaign.fluid_columns) not in (1, *(level.count for level in levels)):
        assume("The intervals hold for these fluids. How far another would depart from the correlation is not in them.")
    if levels and estimate.dof is None:
        _note_few_repeats(campaign, estimate, options.level)


def _note_few_repeats(campaign: Campaign, estimate: Estimate, level: float) -> None:
    """For the constant with the fewest degrees of freedom, name the level to blame and the gain from one more of it."""
    sandwich, scatter = estimate.sandwich, estimate.components(np.eye(len(estimate.theta)))
    dofs = total_dof(scatter)
    index = int(dofs.argmin())
    place = int(np.argmax(sandwich.slopes[:, index, index] ** 2 * sandwich.variance_covariance.diagonal()))
    if dofs[index] >= _FEW_DOF or not place:
        return
    limiting, parameter = sandwich.levels[place - 1], estimate.parameters[index]
    noun, added = limiting.name, 1
    if noun == SLOPE:
        noun = "run" if "run" in campaign.levels else "curve"
    if parameter.per and not limiting.subset and noun != "block":
        added = sum(other.constant == parameter.constant for other in estimate.parameters)
    biases = [Component(bias.label, bias.kind, bias.variance[index]) for bias in estimate.biases]

    def width_with(more: int) -> float:
        variance = total_variance(scatter)[index] * limiting.count / (limiting.count + more)
        return half_width([Component.with_dof("scatter", variance, dofs[index] + more), *biases], level)

    gain = 1 - width_with(added) / width_with(0)
    if gain > _WORTH_SAYING:
        fact = f"The interval of {parameter.name} is wide because it rests on only {counted(limiting.count, noun)}."
        more = f"{noun} of each {parameter.per}" if added > 1 else noun
        assume(f"{fact} With one more {more} that scatters alike, it would be about {gain:.0%} narrower.")
