"""Predictions of a fit, with the confidence band of the curve and the prediction band of a new measurement.

A new measurement comes from a new member of every level that has a variance: a new run, and a new specimen or surface
where the constants span several. It has no bias of its own, so its band contains the confidence band.
Beyond the fitted conditions it also allows for the correlation's own error, which the package `form` supplies.
"""

from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.data.table import Table
from fitboil.fitting.constants import fixed_values, held_values
from fitboil.fitting.record import Record


def held_constants(record: Record, table: Table) -> dict[str, Any]:
    """The constants that the fit did not vary, as they are for these rows' fluids."""
    fixed = fixed_values(record.model, record.options.fix)
    return held_values(record.model, table, fixed, {p.constant for p in record.parameters})


def repeat_fitted_row(record: Record, row: int, name: str, values: Array) -> Table:
    """The conditions of one fitted row, repeated along other values of `name`."""
    table = record.table.take(np.full(len(values), row)).without_stated()
    return table.without_columns(record.model.measurable).with_values({name: values})
