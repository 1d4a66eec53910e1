"""What a fit says about its repeats: surfaces that it pools, unequal scatter, and intervals that rest on few."""

import numpy as np

from fitboil.core.errors import counted, listing
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn
from fitboil.core.options import FitOptions
from fitboil.core.quantities import CURVE, PROPERTIES, STATE
from fitboil.data.labels import crossed
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.diagnostics.clusters import SIGNIFICANT, centred, means, share_between
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.levels import SLOPE, unit_of_repeat
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.components import Component, half_width, total_dof, total_variance
from fitboil.stats.tails import f_tail

_FEW_DOF = 3.5  # below this, Student's t at 95% is over 1.5 times the normal factor
_WORTH_SAYING = 0.1  # the least gain from one more repeat
_UNEQUAL = 2  # the ratio of deviations beyond which a pooled interval misleads


def check_pooled_surfaces(campaign: Campaign, solution: Solution) -> None:
    """Warn if surfaces differ that have the same constants and, to the correlation, the same inputs."""
    problem, table, columns = solution.problem, campaign.table, campaign.surface_columns
    if "surface" not in campaign.levels or set(columns) <= set(campaign.run_columns):
        return
    others = (*CURVE, *PROPERTIES, *STATE, *problem.model.measurable)
    inputs = [name for name in problem.formula.inputs if name not in others and np.ptp(table.values[name])]
    codes = [np.unique(table.values[name], return_inverse=True)[1] for name in inputs]
    alike = crossed([*codes, campaign.codes([*campaign.groups, *campaign.fluid_columns])], len(table))
    surfaces = crossed([alike, campaign.surfaces.codes], len(table))
    # Surfaces are judged against their own repeats, and against the points only where there are none.
    finer = (crossed([surfaces, level.codes], len(table)) for level in (campaign.specimens, campaign.runs))
    units = next((level for level in finer if level.max() > surfaces.max()), np.arange(len(table)))
    is_exact = np.abs(solution.residuals).max() < 1e-9 * np.abs(problem.measured).max()
    if is_exact or not (share := share_between(solution, units, surfaces, alike)):
        return
    leading = next((parameter for parameter in problem.parameters if parameter.log), problem.parameters[0])
    remedy = message("Fit each with $by.", by=",".join(columns))
    if len(columns) == 1 and not leading.per:
        remedy = message("Give each its own with $per.", per=f"{leading.constant}={columns[0]}")
    warn(
        "pooled-surfaces",
        f"The surfaces differ, which accounts for {share:.0%} of the scatter, and {problem.model.name} cannot tell "
        f"them apart. So the one {leading.constant} is a mean over surfaces, and holds for none of them.",
        remedy,
    )


def check_equal_scatter(campaign: Campaign, solution: Solution) -> None:
    """Warn if the repeats of one surface scatter clearly more than those of the others, by Fisher's test."""
    if solution.problem.options.repeats != "pooled" or not (unit := unit_of_repeat(campaign)):
        return
    # Runs repeat each other only on the same specimen, and specimens on the same surface, under the same conditions.
    parents, names = campaign.specimens if unit == "run" else campaign.surfaces, campaign.surfaces.names
    conditions = campaign.codes(campaign.condition_columns)
    units = crossed([campaign.levels[unit].codes, conditions], len(conditions))
    firsts = np.unique(units, return_index=True)[1]
    surfaces, ones = campaign.surfaces.codes[firsts], np.ones(len(firsts))
    repeated = crossed([parents.codes[firsts], conditions[firsts]], len(firsts))
    deviations = centred(means(solution.residuals, solution.noise.weights, units), ones, repeated)
    squares, dofs = np.bincount(surfaces, deviations**2), np.bincount(surfaces, 1 - 1 / np.bincount(repeated)[repeated])
    if len(known := np.flatnonzero(dofs > 0.5)) < 2:
        return
    variances = squares[known] / dofs[known]
    worst = known[variances.argmax()]
    others_dof = dofs.sum() - dofs[worst]
    ratio = variances.max() / max((squares.sum() - squares[worst]) / others_dof, 1e-300)
    if ratio > _UNEQUAL**2 and len(known) * f_tail(ratio, dofs[worst], others_dof) < 5 * SIGNIFICANT:
        scale = np.abs(solution.problem.measured).mean() if solution.problem.kind == "absolute" else 1
        sizes = (f"{np.sqrt(variances[i]) / scale:.1%} for {names[known[i]]}" for i in np.argsort(-variances))
        warn(
            "unequal-scatter",
            f"The surfaces do not repeat equally well: their {unit}s scatter by {listing(sizes)}. The intervals "
            f"pool these, so that of {names[worst]} is too narrow.",
            f"See whether one {unit} of it was spoilt. If not, add $repeats.",
            repeats="each",
        )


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
