"""How many runs or specimens of each of two surfaces show a difference between them, by Student's t test."""

import bisect
import math
from typing import Any

import numpy as np
from scipy.stats import nct

from fitboil.core.errors import FitboilError, counted
from fitboil.core.notices import Log, assume, pass_on
from fitboil.data.labels import subdivide
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.random_effects import design_terms
from fitboil.fitting.record import Record
from fitboil.stats.distributions import t_factor
from fitboil.stats.reml import estimate_variances

_MOST = 100_000


def power_of(count: int, effect: float, level: float) -> float:
    """Return the power of the two-sided test of two samples of `count`, whose means are `effect` deviations apart."""
    dof, shift = 2 * count - 2, effect * math.sqrt(count / 2)
    return float(nct.sf(t_factor(level, dof), dof, [shift, -shift]).sum())


def repeats_needed(difference: float, run: float, specimen: float, power: float, level: float) -> list[dict[str, Any]]:
    """Return the smallest design. Where specimens differ, return one each for boiling them once, twice and thrice.

    `difference` is a fraction, and `run` and `specimen` are standard deviations of ln h.
    """
    designs = []
    for runs_each in (1, 2, 3) if specimen else (1,):
        effect = abs(math.log1p(difference)) / math.sqrt(specimen**2 + run**2 / runs_each)
        count = bisect.bisect_left(range(_MOST), power, 2, key=lambda count: power_of(count, effect, level))
        if count == _MOST:
            raise FitboilError(f"That would take over {_MOST:,} runs.", "Ask $detect for more.", detect=True)
        specimens = count if specimen else None
        designs.append({"runs": count * runs_each, "specimens": specimens, "power": power_of(count, effect, level)})
    return designs


def scatter_of_fit(record: Record) -> tuple[float, float]:
    """Return the standard deviation of a run's mean, and that of a specimen."""
    main = record.estimates[-1]
    if (record.options.residual or record.model.spec.residual) == "absolute":
        raise FitboilError("This fit's scatter is not relative.", "State it with $run_scatter.", run_scatter="3%")
    pass_on(Log([notice for notice in record.log.warnings if notice.code == "clustered"]))  # they doubt the scatter
    variances = {level.name: main.sandwich.variance_of(level.name) or 0.0 for level in main.sandwich.levels}
    return _run_and_specimen_deviations(record.campaign, variances, main.scatter + main.stated.mean())


def scatter_of_curves(campaign: Campaign) -> tuple[float, float]:
    """Return the deviations of runs and specimens, about a parabola in ln q and ln h for each group and direction."""
    ln_q = np.log(campaign.table.values["q"])
    groups = subdivide(campaign.codes(campaign.pooled_columns), campaign.directions == "down")
    members = np.eye(groups.max() + 1)[groups]
    axes, sizes, _ = np.linalg.svd(np.hstack([members * (ln_q - ln_q.mean())[:, None] ** n for n in range(3)]), False)
    basis, ln_h = axes[:, sizes > 1e-9 * sizes[0]], np.log(campaign.table.values["h"])
    terms = design_terms(campaign, "pooled", with_slopes=True)
    noise = estimate_variances(basis, ln_h - basis @ (basis.T @ ln_h), np.zeros(len(ln_h)), terms).noise
    variances = {term.name: variance for term, variance in zip(noise.terms, noise.variances[1:], strict=True)}
    return _run_and_specimen_deviations(campaign, variances, noise.scatter)


def _run_and_specimen_deviations(campaign: Campaign, variances: dict[str, float], point: float) -> tuple[float, float]:
    counts = campaign.counts
    is_repeated = counts["runs"] > campaign.count(campaign.pooled_columns)
    # Where each run gives one number, such as a critical flux, the scatter of the points is that of the runs.
    if not variances.keys() & {"run", "specimen"} and not (is_repeated and counts["runs"] == len(campaign.table)):
        why = "The constants account for each run" if is_repeated else "No surface is repeated"
        raise FitboilError(
            f"{why} in this result, so it does not show the scatter between runs.",
            "State it instead, as in $run_scatter.",
            run_scatter="3%",
        )
    assume(f"The scatter is estimated from {counted(counts['runs'], 'run')}, and from few it may be far out.")
    if "block" in variances:
        assume("Both surfaces are boiled in every block, so that its scatter cancels.")
    within = variances.get("curve", 0.0) / counts["curves"] + point / len(campaign.table)
    return math.sqrt(variances.get("run", 0.0) + within * counts["runs"]), math.sqrt(variances.get("specimen", 0.0))
