"""A finished fit's equation, evaluated on any rows."""

from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.data.table import Table
from fitboil.fitting.constants import fixed_values, held_values
from fitboil.fitting.metrics import error_quantity, predictions
from fitboil.fitting.problem import Problem
from fitboil.fitting.record import Record
from fitboil.spec.model import Model


def held_constants(record: Record, table: Table) -> dict[str, Any]:
    """Return the constants that the fit did not vary, as they are for these rows' fluids."""
    fixed = fixed_values(record.model, record.options.fix)
    return held_values(record.model, table, fixed, {p.constant for p in record.parameters})


def problem_at(record: Record, table: Table) -> Problem:
    """Return the problem of the fit's main equation on these rows, without their runs."""
    model = record.model
    return Problem(model, table, model.predicts, held_constants(record, table), record.parameters, record.options)


def predicted_name(model: Model, given: str) -> str:
    """Return h if the flux is `given`, q if the superheat is, or the result of a model that is no boiling curve."""
    return error_quantity(model, "h" if given == "q" else "q")


def predict_at(record: Record, table: Table, name: str) -> Array:
    return predictions(record.model, table, held_constants(record, table), name, record.parameters, record.theta)


def repeat_fitted_row(record: Record, row: int, name: str, values: Array) -> Table:
    """Return the conditions of one fitted row, repeated along other values of `name`."""
    table = record.table.take(np.full(len(values), row)).without_stated()
    return table.without_columns(record.model.measurable).with_values({name: values})
