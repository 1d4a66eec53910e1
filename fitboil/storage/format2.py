"""What formats 1 and 2 lack, made up on loading: a table's design, and the covariance of a fit by levels."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.options import GroupingOptions
from fitboil.data.design import Tolerance
from fitboil.data.table import Table
from fitboil.experiment.design import with_design, with_given_levels

_GAPS = {"p": 0.04, "p_red": 0.04, "T_sat": 0.003}


def with_design_of(table: Table, groups: Sequence[str], runs: Sequence[str], shared_runs: bool) -> Table:
    """Add a design. Pressures keep the levels of those formats, since constants and groups are named after them."""
    options = GroupingOptions.restored({"by": groups, "runs": runs, "shared_runs": shared_runs})
    table = with_design(replace(table, levels={}), options, table.values)
    for name, gap in _GAPS.items():
        values = table.values.get(name)
        if values is None or not np.isfinite(values).all() or name not in (*table.levels, *groups, *runs):
            continue
        distinct = np.unique(values)
        codes = distinct[1:][np.diff(distinct) > gap * distinct[:-1]].searchsorted(values, side="right")
        if any(np.ptp(values[codes == code]) > 3 * gap * values[codes == code].min() for code in set(codes)):
            codes = distinct.searchsorted(values)
        table = with_given_levels(table, name, codes, Tolerance(gap))
    dropped = tuple(replace(lost, table=replace(lost.table, design=table.design)) for lost in table.dropped)
    return replace(table, dropped=dropped)


def with_sandwiches(content: Any) -> Any:
    """Rewrite a fit's estimates of formats 1 and 2, which knew only the scatter of points and of named runs.

    Shared runs had two variances, of which only the sum was kept. Anything malformed is left for decoding to refuse.
    """
    with suppress(KeyError, TypeError, ValueError):
        return content | {"estimates": [_with_sandwich(old, content["runs"]) for old in content["estimates"]]}
    return content


def _with_sandwich(old: dict[str, Any], runs: dict[str, Any] | None) -> dict[str, Any]:
    size = len(old["covariance_slopes"])
    covariance, from_runs = (np.array(old[key], dtype=float) for key in ("covariance", "from_runs"))
    variances = [old["scatter"], old["run"], 0.0][:size]
    sandwich = {
        "levels": [{"name": "run", "count": runs["count"], "subset": ""}] * (size - 1) if runs else [],
        "variances": variances,
        "variance_covariance": old["variance_covariance"],
        "covariance": old["covariance"],
        "slopes": old["covariance_slopes"],
        "parts": np.array([covariance - from_runs, from_runs, 0 * from_runs])[:size].tolist(),
    }
    systematic = {label: [shifts] for label, shifts in old["systematic"].items()}
    return old | {"sandwich": sandwich, "weighting": variances[:2], "systematic": systematic}
