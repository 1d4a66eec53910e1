"""Whether the residuals share offsets that the intervals do not allow for, by one-way analyses of variance."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.notices import warn
from fitboil.data.labels import crossed
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.tails import f_tail

SIGNIFICANT, NOTICEABLE = 0.002, 0.01  # the level of the residuals' tests, and the least share of variance to mention


def check_clusters(campaign: Campaign, solution: Solution, spare: int) -> bool:
    """Warn if the residuals of a fit without any offsets cluster by curve, or by any column that groups the rows."""
    table, weights = campaign.table, solution.noise.weights
    curves = tuple(campaign.labelled_columns)
    candidates = [
        curves,
        # A column with gaps holds remarks, and cannot name the runs.
        *((name,) for name, labels in table.labels.items() if labels.codes.min() >= 0),
        *((name,) for name in ("Ra", "p", "p_red") if name in table.entered),
    ]
    residuals, clusters = solution.residuals - weights @ solution.residuals / weights.sum(), []
    for columns in filter(None, dict.fromkeys(candidates)):
        codes, count = campaign.codes(columns), campaign.count(columns)
        if 1 < count <= spare / 2 and (share := _share(residuals, weights, codes, count - 1, spare - count + 1)):
            clusters.append((columns == curves, share, columns))
    if clusters:
        _, share, columns = max(clusters)
        runs = [name for name in columns if name not in campaign.groups] or columns
        warn(
            "clustered",
            f"The residuals cluster by {listing(columns)}, which accounts for {share:.0%} of their variance, "
            f"so the intervals are too narrow.",
            "Add $runs.",
            runs=",".join(runs),
        )
    return bool(clusters)


def check_runs(campaign: Campaign, solution: Solution) -> None:
    """Warn of offsets within runs or across them, in a fit whose runs have offsets of their own."""
    problem, weights = solution.problem, solution.noise.weights
    named = problem.runs if problem.boils is None else problem.boils
    runs = campaign.runs.codes if named is None else named
    within = centred(solution.residuals, weights, runs)
    if problem.options.repeats == "none":
        _check_curves(campaign, solution, runs, within)
        _check_specimens(campaign, solution, runs)
    if named is not None:
        _check_settings(campaign, solution, named)
    _check_hysteresis(campaign, solution, runs, within)


def _check_curves(campaign: Campaign, solution: Solution, runs: Array, residuals: Array) -> None:
    curves = crossed([runs, campaign.codes(campaign.condition_columns)], len(runs))
    added, rest = int(curves.max() - runs.max()), len(runs) - int(curves.max()) - 1 - int(solution.free.sum())
    if 0 < added <= rest and (share := _share(residuals, solution.noise.weights, curves, added, rest)):
        _warn_of_level(
            f"Within a run, each curve has an offset of its own, which accounts for {share:.0%} of the variance"
        )


def _check_specimens(campaign: Campaign, solution: Solution, runs: Array) -> None:
    """A constant for each coating rests on its specimens, however often each was boiled."""
    if campaign.shared_runs or not campaign.with_role("specimen"):
        return
    if share := share_between(solution, runs, campaign.specimens.codes, campaign.codes(campaign.groups)):
        _warn_of_level(f"The runs of each specimen share an offset, which accounts for {share:.0%} of their variance")


def _warn_of_level(fact: str) -> None:
    warn("clustered", f"{fact}, so some intervals are too narrow.", "Leave out $repeats.", repeats="none")


def _check_hysteresis(campaign: Campaign, solution: Solution, runs: Array, residuals: Array) -> None:
    """Only a falling curve boils at low flux, so a step between the halves passes for another exponent."""
    if not (columns := campaign.with_role("direction")):
        return
    weights = solution.noise.weights
    falling = centred((campaign.directions == "down").astype(float), weights, runs)
    spread, rest = weights @ falling**2, len(runs) - int(runs.max()) - 2 - int(solution.free.sum())
    if spread > 1e-9 * weights.sum() and rest > 0:
        share = (weights @ (falling * residuals)) ** 2 / spread / max(weights @ residuals**2, 1e-300)
        if is_clear(share, 1, rest):
            warn(
                "clustered",
                f"Rising and falling points differ, which accounts for {share:.0%} of the variance within runs. That "
                "can pass for a trend with q, and bias an exponent.",
                "Keep one direction with $where, or fit each with $by.",
                where=True,
                by=columns[0],
            )


def _check_settings(campaign: Campaign, solution: Solution, runs: Array) -> None:
    """A number that makes surfaces, such as a tilt, may only have been changed in the course of one run."""
    count = campaign.run_count
    assert count
    settings = [name for name in count.within if name in campaign.table.values and name in campaign.surface_columns]
    days = [name for name in (*count.columns, *count.within) if name not in settings]
    if settings and "block" not in campaign.levels and share_between(solution, runs, campaign.codes(days), 0 * runs):
        warn(
            "clustered",
            f"Each {listing(count.columns)} has much the same offset at every {listing(settings)}, so these are not "
            f"{count.count} separate runs, and some intervals are too narrow.",
            "Add $shared_runs.",
            shared_runs=True,
        )


def share_between(solution: Solution, units: Array, clusters: Array, groups: Array) -> float:
    """Return the share of the variance of the units' means, within the `groups`, that lies between the `clusters`.

    It is zero if chance explains it, or if it cannot be tested. Each argument has a code for each row.
    """
    clusters = crossed([groups, clusters], len(units))
    units = crossed([clusters, units], len(units))
    firsts, group_count, count = np.unique(units, return_index=True)[1], groups.max() + 1, clusters.max() + 1
    if not group_count < count < len(firsts):
        return 0.0
    ones = np.ones(len(firsts))
    unit_means = centred(means(solution.residuals, solution.noise.weights, units), ones, groups[firsts])
    return _share(unit_means, ones, clusters[firsts], count - group_count, len(firsts) - count)


def centred(values: Array, weights: Array, codes: Array) -> Array:
    return values - means(values, weights, codes)[codes]


def means(values: Array, weights: Array, codes: Array) -> Array:
    return np.bincount(codes, weights * values) / np.bincount(codes, weights)


def _share(residuals: Array, weights: Array, codes: Array, between_dof: int, within_dof: int) -> float:
    """Return the share of the centred residuals' variance between the groups, or zero if chance explains it."""
    between = np.bincount(codes, weights * residuals) @ means(residuals, weights, codes)
    share = float(between / max(weights @ residuals**2, 1e-300))
    return share if is_clear(share, between_dof, within_dof) else 0.0


def is_clear(share: float, between_dof: int, within_dof: int) -> bool:
    """Return whether this share of the variance is worth a mention, and more than chance explains by Fisher's test."""
    ratio = share * within_dof / between_dof / max(1 - share, 1e-15)
    return share > NOTICEABLE and f_tail(ratio, between_dof, within_dof) < SIGNIFICANT
