"""The design of a table that was saved in format 1 or 2, which did not store one. It is made once, on loading."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitboil.core.options import GroupingOptions
from fitboil.data.design import Tolerance
from fitboil.data.table import Table
from fitboil.experiment.design import with_design, with_given_levels

_GAPS = {"p": 0.04, "p_red": 0.04, "T_sat": 0.003}


def with_design_of(table: Table, groups: Sequence[str], runs: Sequence[str], shared_runs: bool) -> Table:
    """The pressures keep the levels that those formats gave them, since constants and groups are named after them."""
    options = GroupingOptions.restored({"by": groups, "runs": runs, "shared_runs": shared_runs})
    table = with_design(replace(table, levels={}), options, table.values)
    for name in (name for name in _GAPS if name in table.values and np.isfinite(table.values[name]).all()):
        values, distinct = table.values[name], np.unique(table.values[name])
        starts = distinct[1:][np.diff(distinct) > _GAPS[name] * distinct[:-1]]
        codes = starts.searchsorted(values, side="right")
        if any(np.ptp(values[codes == code]) > 3 * _GAPS[name] * values[codes == code].min() for code in set(codes)):
            codes = distinct.searchsorted(values)
        if name in table.levels or name in (*groups, *runs):
            table = with_given_levels(table, name, codes, Tolerance(_GAPS[name]))
    return replace(
        table, dropped=tuple(replace(lost, table=replace(lost.table, design=table.design)) for lost in table.dropped)
    )
