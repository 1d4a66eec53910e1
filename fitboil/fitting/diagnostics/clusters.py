"""Whether the residuals share offsets that the runs do not allow for, by one-way analyses of variance."""

from collections.abc import Sequence

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.notices import warn
from fitboil.data.labels import crossed
from fitboil.experiment.structure import Campaign
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.tails import f_tail

SIGNIFICANT, NOTICEABLE = 0.002, 0.01  # the level of the residuals' tests, and the least share of variance to mention


def check_clusters(campaign: Campaign, solution: Solution, spare: int) -> bool:
    """Without --runs: by curve, and by each column that sorts the rows into groups."""
    table, weights = campaign.table, solution.noise.weights
    curves = tuple(campaign.labelled_columns)
    candidates = [
        curves,
        *((name,) for name in table.labels),
        *((name,) for name in ("Ra", "p", "p_red") if name in table.entered),
    ]
    residuals, found = solution.residuals - weights @ solution.residuals / weights.sum(), []
    for columns in filter(None, dict.fromkeys(candidates)):
        codes, count = campaign.codes(columns), campaign.count(columns)
        if 1 < count <= spare / 2 and (share := _share(residuals, weights, codes, count - 1, spare - count + 1)):
            found.append((columns == curves, share, columns))
    if found:
        _, share, columns = max(found)
        runs = [name for name in columns if name not in campaign.groups] or columns
        warn(
            "clustered",
            f"The residuals cluster by {listing(columns)}, which accounts for {share:.0%} of their variance, "
            f"so the intervals are too narrow.",
            "Add $runs.",
            runs=",".join(runs),
        )
    return bool(found)


def check_runs(campaign: Campaign, solution: Solution) -> None:
    """With --runs: the rows cannot say whether a change of pressure or setting starts a new boil. The residuals can."""
    problem = solution.problem
    boils = problem.runs if problem.boils is None else problem.boils
    assert boils is not None
    within = _centred(solution.residuals, solution.noise.weights, boils)
    _check_within_runs(campaign, solution, boils, within)
    _check_across_settings(campaign, solution)
    _check_across_specimens(campaign, solution)
    _check_hysteresis(campaign, solution, boils, within)


def _check_within_runs(campaign: Campaign, solution: Solution, runs: Array, residuals: Array) -> None:
    weights, size, count = solution.noise.weights, len(runs), int(runs.max()) + 1
    held = {name: campaign.column_codes(name) for name in campaign.condition_columns}
    columns, curves = [], runs
    for name, codes in held.items():
        if (finer := crossed([curves, codes], size)).max() > curves.max():
            columns.append(name)
            curves = finer
    added, rest = int(curves.max()) + 1 - count, size - int(curves.max()) - 1 - int(solution.free.sum())
    if 0 < added <= rest and (share := _share(residuals, weights, curves, added, rest)):
        warn(
            "clustered",
            f"Within a run, the residuals cluster by {listing(columns)}, which accounts for {share:.0%} of their "
            "variance, so some intervals are too narrow.",
            "Count each as a run of its own: $runs.",
            runs=",".join([*campaign.run_columns, *columns]),
        )


def _check_hysteresis(campaign: Campaign, solution: Solution, runs: Array, residuals: Array) -> None:
    """Only a falling curve boils at low flux, so a step between the halves passes for another exponent."""
    if not (columns := campaign.with_role("direction")):
        return
    weights = solution.noise.weights
    falling = _centred((campaign.directions == "down").astype(float), weights, runs)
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


def _check_across_settings(campaign: Campaign, solution: Solution) -> None:
    count = campaign.run_count
    assert count
    if not (
        settings := [
            name for name in count.within if name in campaign.table.values and name in campaign.surface_columns
        ]
    ):
        return
    days = [name for name in (*count.columns, *count.within) if name not in settings]
    if _share_among_runs(campaign, solution, days):
        warn(
            "clustered",
            f"Each {listing(count.columns)} has much the same offset at every {listing(settings)}, so these are not "
            f"{count.count} separate runs, and some intervals are too narrow.",
            "Add $shared_runs.",
            shared_runs=True,
        )


def _check_across_specimens(campaign: Campaign, solution: Solution) -> None:
    """A constant for each coating rests on its specimens, however often each was boiled."""
    for name in campaign.with_role("specimen"):
        if campaign.shared_runs and name in campaign.run_columns:
            continue
        if share := _share_among_runs(campaign, solution, [name], campaign.groups):
            remedy = "Add $shared_runs" if name in campaign.run_columns else "Use $runs"
            warn(
                "clustered",
                f"The runs of each {name} share an offset, which accounts for {share:.0%} of the variance between "
                f"runs, so the intervals are too narrow.",
                f"{remedy}, or give each a constant with $per.",
                shared_runs=True,
                runs=name,
                per=True,
            )
            return


def _share_among_runs(campaign: Campaign, solution: Solution, columns: list[str], groups: Sequence[str] = ()) -> float:
    """As `_share`, of the runs' means within the `groups`: what lies between the values of these `columns`."""
    assert solution.problem.runs is not None
    (group_of, group_count), (cluster_of, count) = (
        (campaign.codes(each), campaign.count(each)) for each in (groups, [*groups, *columns])
    )
    runs = crossed([cluster_of, solution.problem.runs], len(cluster_of))
    firsts = np.unique(runs, return_index=True)[1]
    if not group_count < count < len(firsts):
        return 0.0
    ones = np.ones(len(firsts))
    means = _centred(_means(solution.residuals, solution.noise.weights, runs), ones, group_of[firsts])
    return _share(means, ones, cluster_of[firsts], count - group_count, len(firsts) - count)


def _centred(values: Array, weights: Array, codes: Array) -> Array:
    return values - _means(values, weights, codes)[codes]


def _means(values: Array, weights: Array, codes: Array) -> Array:
    return np.bincount(codes, weights * values) / np.bincount(codes, weights)


def _share(residuals: Array, weights: Array, codes: Array, between_dof: int, within_dof: int) -> float:
    """The share of the centred residuals' variance that lies between the groups, or zero if chance explains it."""
    between = np.bincount(codes, weights * residuals) @ _means(residuals, weights, codes)
    share = float(between / max(weights @ residuals**2, 1e-300))
    return share if is_clear(share, between_dof, within_dof) else 0.0


def is_clear(share: float, between_dof: int, within_dof: int) -> bool:
    """Whether this share of the variance is worth a mention, and more than chance explains by Fisher's test."""
    ratio = share * within_dof / between_dof / max(1 - share, 1e-15)
    return share > NOTICEABLE and f_tail(ratio, between_dof, within_dof) < SIGNIFICANT
