"""Warnings that groups of residuals share offsets which the intervals leave out, by one-way analyses of variance."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.messages import message
from fitboil.core.notices import warn, warned
from fitboil.core.quantities import CURVE, PROPERTIES, STATE
from fitboil.data.labels import crossed, first_rows, group_means
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.constants import leading_parameter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.random_effects import unit_of_repeat
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.distributions import f_tail

SIGNIFICANT, NOTICEABLE = 0.002, 0.01  # the level of the residuals' tests, and the least share of variance to mention
_UNEQUAL = 2  # the ratio of deviations beyond which a pooled interval misleads


def check_groups(campaign: Campaign, solution: Solution, estimate: Estimate) -> bool:
    """Run the checks on groups of rows. Return whether the residuals may share offsets, with or without a warning."""
    if not estimate.has_offsets:
        return warned("pooled-surfaces") or _check_clusters(campaign, solution)
    problem = solution.problem
    named = problem.runs if problem.nested_runs is None else problem.nested_runs
    runs = campaign.runs.codes if named is None else named
    within = _centred(solution.residuals, solution.noise.weights, runs)
    if problem.options.repeats == "none":
        _check_omitted_levels(campaign, solution, runs, within)
    if named is not None:
        _check_settings(campaign, solution, named)
    _check_hysteresis(campaign, solution, runs, within)
    if problem.options.repeats == "pooled" and (unit := unit_of_repeat(campaign)):
        _check_equal_scatter(campaign, solution, unit)
    return True


def _check_clusters(campaign: Campaign, solution: Solution) -> bool:
    """Warn if the residuals of a fit without any offsets cluster by curve, or by any column that groups the rows."""
    table, weights, dof = campaign.table, solution.noise.weights, solution.residual_dof
    curves = tuple(campaign.labelled_columns)
    # A column with gaps holds remarks, and cannot name the runs.
    singles = [(name,) for name, labels in table.labels.items() if labels.codes.min() >= 0]
    singles += [(name,) for name in ("Ra", "p", "p_red") if name in table.entered]
    residuals, clusters = solution.residuals - weights @ solution.residuals / weights.sum(), []
    for columns in filter(None, dict.fromkeys([curves, *singles])):
        codes, count = campaign.codes(columns), campaign.count(columns)
        if 1 < count <= dof / 2 and (share := _share(residuals, weights, codes, count - 1, dof - count + 1)):
            clusters.append((columns == curves, share, columns))
    if clusters:
        _, share, columns = max(clusters)
        runs = [name for name in columns if name not in campaign.groups] or columns
        fact = f"The residuals cluster by {listing(columns)}, which accounts for {share:.0%} of their variance"
        warn("clustered", f"{fact}, so the intervals are too narrow.", "Add $runs.", runs=",".join(runs))
    return bool(clusters)


def _check_omitted_levels(campaign: Campaign, solution: Solution, runs: Array, within: Array) -> None:
    """Warn of offsets of curves or of specimens, which `--repeats none` leaves out."""
    harm, remedy = "so some intervals are too narrow", message("Leave out $repeats.", repeats="none")
    curves = crossed([runs, campaign.codes(campaign.condition_columns)], len(runs))
    added, rest = int(curves.max() - runs.max()), solution.residual_dof - int(curves.max()) - 1
    if 0 < added <= rest and (share := _share(within, solution.noise.weights, curves, added, rest)):
        fact = f"Within a run, each curve has an offset of its own, which accounts for {share:.0%} of the variance"
        warn("clustered", f"{fact}, {harm}.", remedy)
    # A constant for each coating rests on its specimens, however often each was boiled.
    if campaign.shared_runs or not campaign.with_role("specimen"):
        return
    if share := _share_between(solution, runs, campaign.specimens.codes, campaign.codes(campaign.groups)):
        fact = f"The runs of each specimen share an offset, which accounts for {share:.0%} of their variance"
        warn("clustered", f"{fact}, {harm}.", remedy)


def _check_hysteresis(campaign: Campaign, solution: Solution, runs: Array, within: Array) -> None:
    """Warn of a step between rise and fall. Only a falling curve boils at low flux, so that passes for an exponent."""
    columns, weights = campaign.with_role("direction"), solution.noise.weights
    if not columns:
        return
    falling = _centred((campaign.directions == "down").astype(float), weights, runs)
    spread, rest = weights @ falling**2, solution.residual_dof - int(runs.max()) - 2
    if spread > 1e-9 * weights.sum() and rest > 0:
        share = (weights @ (falling * within)) ** 2 / spread / max(weights @ within**2, 1e-300)
        if is_significant(share, 1, rest):
            fact = f"Rising and falling points differ, which accounts for {share:.0%} of the variance within runs."
            harm = "That can pass for a trend with q or for scatter, and so bias an exponent or widen an interval."
            remedy = "Keep one direction with $where, or fit each with $by."
            warn("clustered", f"{fact} {harm}", remedy, where=True, by=columns[0])


def _check_settings(campaign: Campaign, solution: Solution, runs: Array) -> None:
    """Warn if a number that makes surfaces, such as a tilt, seems only to have been changed in the course of a run."""
    count = campaign.run_count
    assert count
    settings = [name for name in count.within if name in campaign.table.values and name in campaign.surface_columns]
    days = [name for name in (*count.columns, *count.within) if name not in settings]
    if settings and "block" not in campaign.levels and _share_between(solution, runs, campaign.codes(days), 0 * runs):
        fact = f"Each {listing(count.columns)} has much the same offset at every {listing(settings)}"
        harm = f"these are not {count.count} separate runs, and some intervals are too narrow"
        warn("clustered", f"{fact}, so {harm}.", "Add $shared_runs.", shared_runs=True)


def _check_equal_scatter(campaign: Campaign, solution: Solution, unit: str) -> None:
    """Warn if the repeats of one surface scatter clearly more than those of the others, by Fisher's test."""
    # Runs repeat each other only on the same specimen, and specimens on the same surface, under the same conditions.
    parents, names = campaign.specimens if unit == "run" else campaign.surfaces, campaign.surfaces.names
    conditions = campaign.codes(campaign.condition_columns)
    units = crossed([campaign.levels[unit].codes, conditions], len(conditions))
    firsts = first_rows(units)
    surfaces, repeated = campaign.surfaces.codes[firsts], crossed([parents.codes, conditions], len(units))[firsts]
    unit_means = group_means(solution.residuals, units, solution.noise.weights)
    deviations = _centred(unit_means, np.ones(len(firsts)), repeated)
    squares, dofs = np.bincount(surfaces, deviations**2), np.bincount(surfaces, 1 - 1 / np.bincount(repeated)[repeated])
    known = np.flatnonzero(dofs > 0.5)
    if len(known) < 2:
        return
    variances = squares[known] / dofs[known]
    worst = known[variances.argmax()]
    others_dof = dofs.sum() - dofs[worst]
    ratio = variances.max() / max((squares.sum() - squares[worst]) / others_dof, 1e-300)
    if ratio > _UNEQUAL**2 and len(known) * f_tail(ratio, dofs[worst], others_dof) < 5 * SIGNIFICANT:
        sizes = np.sqrt(variances) / solution.problem.residual_scale
        listed = listing(f"{sizes[index]:.1%} for {names[known[index]]}" for index in np.argsort(-variances))
        fact = f"The surfaces do not repeat equally well: their {unit}s scatter by {listed}."
        harm = f"The intervals pool these, so that of {names[worst]} is too narrow."
        remedy = f"See whether one {unit} of it was spoilt. If not, add $repeats."
        warn("unequal-scatter", f"{fact} {harm}", remedy, repeats="each")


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
    if is_exact or not (share := _share_between(solution, units, surfaces, alike)):
        return
    leading = leading_parameter(problem.parameters)
    remedy = message("Fit each with $by.", by=",".join(columns))
    if len(columns) == 1 and not leading.per:
        remedy = message("Give each its own with $per.", per=f"{leading.constant}={columns[0]}")
    fact = f"The surfaces differ, which accounts for {share:.0%} of the scatter"
    harm = f"So the one {leading.constant} is a mean over surfaces, and holds for none of them."
    warn("pooled-surfaces", f"{fact}, and {problem.model.name} cannot tell them apart. {harm}", remedy)


def _share_between(solution: Solution, units: Array, clusters: Array, groups: Array) -> float:
    """Return the share of the variance of the units' means, within the `groups`, that lies between the `clusters`.

    It is zero if chance explains it, or if it cannot be tested. Each argument has a code for each row.
    """
    clusters = crossed([groups, clusters], len(units))
    units = crossed([clusters, units], len(units))
    firsts, group_count, count = first_rows(units), groups.max() + 1, clusters.max() + 1
    if not group_count < count < len(firsts):
        return 0.0
    ones = np.ones(len(firsts))
    unit_means = _centred(group_means(solution.residuals, units, solution.noise.weights), ones, groups[firsts])
    return _share(unit_means, ones, clusters[firsts], count - group_count, len(firsts) - count)


def _centred(values: Array, weights: Array, codes: Array) -> Array:
    return values - group_means(values, codes, weights)[codes]


def _share(residuals: Array, weights: Array, codes: Array, between_dof: int, within_dof: int) -> float:
    """Return the share of the centred residuals' variance between the groups, or zero if chance explains it."""
    between = np.bincount(codes, weights * residuals) @ group_means(residuals, codes, weights)
    share = float(between / max(weights @ residuals**2, 1e-300))
    return share if is_significant(share, between_dof, within_dof) else 0.0


def is_significant(share: float, between_dof: int, within_dof: int) -> bool:
    """Return whether this share of the variance is worth a mention, and more than chance explains by Fisher's test."""
    ratio = share * within_dof / between_dof / max(1 - share, 1e-15)
    return share > NOTICEABLE and f_tail(ratio, between_dof, within_dof) < SIGNIFICANT
