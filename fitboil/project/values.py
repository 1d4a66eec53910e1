"""Turn a step's result into the values that claims name as step.result, and run the steps that give only values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from fitboil.api.fitting import Fit, Fits
from fitboil.api.measuring import read_measurements
from fitboil.api.predicting import Prediction
from fitboil.api.reducing import Reduction
from fitboil.api.result import Result
from fitboil.boiling.classification import apply_nucleate_option
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import Log, collecting, pass_on
from fitboil.core.options import FitOptions, ReadOptions
from fitboil.core.options.declare import option
from fitboil.core.quantities import QUANTITIES
from fitboil.data.derived.properties import add_properties
from fitboil.data.table import Table
from fitboil.experiment.loading import read_table
from fitboil.fitting.constants import fixed_values
from fitboil.fitting.inputs import usable_rows
from fitboil.fitting.metrics import error_quantity, metrics_of, predictions
from fitboil.fitting.published import published_values
from fitboil.project.headlines import headlines
from fitboil.reading.sources import as_list
from fitboil.report.document import Document
from fitboil.spec.model import load_model
from fitboil.storage.logs import restore_log
from fitboil.version import RESULT_FORMAT


@dataclass(frozen=True, eq=False, repr=False)
class Values(Result):
    values: dict[str, Any]
    rows: Table | None = field(kw_only=True)  # those that the values came from
    log: Log = field(kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        return {"format": RESULT_FORMAT, "kind": "values", "values": self.values, **self.log.to_json()}

    def _documents(self, full: bool) -> list[Document]:
        return []

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        return list(self.values), zip_longest(*(np.ravel(values).tolist() for values in self.values.values()))


@dataclass(frozen=True, kw_only=True)
class ErrorsOptions(FitOptions):
    pair: str | None = option(None, "NAME", "Which published fluid-surface pair to use.")


def properties(names: Any, data: Any, options: ReadOptions) -> Values:
    """Return the columns of the data in SI, with these properties of the fluid beside them."""
    if not isinstance(names, list) or any(name not in QUANTITIES for name in map(str, names)):
        raise FitboilError('properties is a list of quantities, such as ["rho_l", "sigma"].')
    with collecting() as log:
        rows = add_properties(read_table(data, options, {}, "no curve", everything=True), names)
    return Values(dict(rows.values), rows=rows, log=log)


def errors(name: Any, data: Any, options: ErrorsOptions) -> Values:
    """Score given constants against measured points, for each group of `by`."""
    with collecting() as log:
        model = load_model(name)
        on, fixed = error_quantity(model, options.errors_on), fixed_values(model, options.fix)
        measured = read_measurements(data, options, model.inputs, "curve" if model.is_boiling else "no curve").table
        rows = usable_rows(model, apply_nucleate_option(measured, options), [model.predicts], fixed, [], [on])
        predicted = predictions(model, rows, published_values(model, rows, fixed, options.pair), on)
    groups: list[Any] = [group for _, group in rows.grouping(options.by[0]).groups()] if options.by else [slice(None)]
    metrics = [metrics_of(predicted[group], rows.values[on][group]) for group in groups]
    return Values(_stacked(metrics), rows=rows, log=log)


def _stacked(groups: list[Any]) -> dict[str, Array]:
    return {key: np.array([group.get(key) for group in groups], dtype=float) for key in groups[0]}


def values_of(result: Any) -> Values:
    """Return what claims can name in a step's result. Unless a kind has more, that is its headline numbers."""
    if isinstance(result, Values):
        return result
    if isinstance(result, Fit | Fits):
        return _fit_values(result)
    if isinstance(result, Prediction):
        piece = result.report.pieces[0]
        return Values({**piece.table.values, **piece.columns}, rows=piece.table, log=result.report.log)
    values: dict[str, Any] = {}
    if isinstance(result, Reduction):
        for name, output in result._reduced.outputs.items():
            values |= {name: output.value} | {f"{key}_{name}": figure for key, figure in output.figures.items()}
        return Values(values, rows=result._reduced.table, log=result._reduced.log)
    for number in headlines("", result.to_dict()):
        values[number["name"]] = np.append(values.get(number["name"], []), number["value"])
    first = as_list(result)[0]
    campaign = getattr(first, "_campaign", None)
    return Values(values, rows=campaign and campaign.table, log=restore_log(first.to_dict()))


def _fit_values(result: Fit | Fits) -> Values:
    fits, groups = as_list(result), []
    with collecting() as log:
        for fit in fits:
            if not fit.converged:
                raise FitboilError("the fit does not converge.")
            values = fit.metrics | {"points": fit.n}
            for name, constant in fit.constants.items():
                low, high = constant.interval or (None, None)
                values |= {name: constant.value, f"{name}_stderr": constant.stderr}
                values |= {f"{name}_low": low, f"{name}_high": high}
            groups.append(values)
            pass_on(fit._record.log)
    record = fits[0]._record
    columns = {} if isinstance(result, Fits) else {**record.table.values, "predicted": record.predicted}
    return Values(columns | _stacked(groups), rows=record.table, log=log)
