"""Whether the closest correlations of a comparison can be told apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.crossval.ranking import Assessment
from fitboil.fitting.crossval.splits import ALWAYS_FITTED
from fitboil.fitting.levels import design_terms
from fitboil.stats.components import half_width
from fitboil.stats.reml import estimate_variances
from fitboil.stats.sandwich import Sandwich

_LEVEL, _MOST_ROWS = 0.95, 20_000
_ENOUGH_GROUPS = 5  # to estimate the scatter between them


def tied_with_closest(
    campaign: Campaign, ranked: Sequence[Assessment], folds: Array | None, leave_out: str | None
) -> list[str]:
    """Return the next models in order, up to the first whose mean absolute error is shown to exceed the closest one's.

    The difference is taken point by point, and its mean has an interval from the whole design. A few surfaces
    and conditions count as given, unless whole ones were left out to see how a new one would fare.
    """
    closest, *others = sorted(ranked, key=lambda assessed: assessed.entry["metrics"]["mean_abs_error"])
    scored = np.arange(len(campaign.table)) if folds is None else np.flatnonzero(folds != ALWAYS_FITTED)
    sample = thin(len(scored), _MOST_ROWS)
    campaign, size = replace(campaign, table=campaign.table.take(scored[sample])), len(sample)
    groups = campaign.codes(campaign.pooled_columns)
    if leave_out in ("surface", "pressure") or groups.max() + 1 >= min(size, _ENOUGH_GROUPS):
        groups = np.zeros(size, dtype=int)
    basis = np.eye(groups.max() + 1)[groups] / np.sqrt(np.bincount(groups))
    terms, tied = design_terms(campaign, "pooled", with_slopes=False), []
    for other in others:
        differences = np.abs(other.errors) - np.abs(closest.errors)
        variances = estimate_variances(basis, differences[sample], np.zeros(size), terms)
        margin = half_width(Sandwich.of(np.full((size, 1), 1 / size), variances).components(np.eye(1)), _LEVEL)[0]
        if size > 1 and differences.mean() > margin + 1e-9:
            break
        tied.append(other.entry["model"])
    return tied
