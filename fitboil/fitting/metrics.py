"""A model's predictions of the measured points, and their errors: (predicted − measured) / measured."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.data.table import Table
from fitboil.fitting.constants import Parameter
from fitboil.fitting.formula import Formula
from fitboil.spec.model import Model

Metrics = dict[str, float | None]
_NONE = np.zeros(0)


def error_quantity(model: Model, errors_on: str) -> str:
    return errors_on if model.is_boiling else model.predicts


def predictions(
    model: Model,
    table: Table,
    held: Mapping[str, Any],
    on: str,
    parameters: Sequence[Parameter] = (),
    theta: Array = _NONE,
) -> Array:
    """Return h or dT at the measured flux, q at the measured superheat, or what any other model predicts."""
    given, log = "dT" if on == "q" else "q", model.spec.residual == "log"
    return predicted_by(Formula(model, table, model.predicts, held, parameters, given, log), on, theta)


def predicted_by(formula: Formula, on: str, theta: Array) -> Array:
    model, table = formula.model, formula.table
    with np.errstate(all="ignore"):
        values = np.exp(formula(theta)) if formula.log else formula(theta)
        if model.is_boiling and on != "h":
            values = values * table.values["dT"] if on == "q" else table.values["q"] / values
        checked = np.log(values) if formula.log else values
    if not np.isfinite(checked).all():
        raise formula.why_not_finite(checked)
    return values


def metrics_of(predicted: Array, measured: Array) -> Metrics:
    """Return statistics of the relative errors. All are None if a measured value is zero."""
    with np.errstate(all="ignore"):
        errors = (predicted - measured) / measured
        sizes, count = np.abs(errors), len(errors)
        metrics = {
            "mean_error": errors.sum() / count,
            "mean_abs_error": sizes.sum() / count,
            "rms_error": np.sqrt(errors @ errors / count),
            "min_error": errors.min(),
            "max_error": errors.max(),
            "min_abs_error": sizes.min(),
            "max_abs_error": sizes.max(),
        } | {f"within_{limit}": np.count_nonzero(sizes <= limit / 100) / count for limit in (20, 30, 40)}
    usable = np.isfinite(metrics["rms_error"])
    return {key: float(value) if usable else None for key, value in metrics.items()}
