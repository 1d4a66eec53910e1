"""A study's steps. Each gives named arrays in SI, for claims to use as step.name."""

from typing import Any

import numpy as np

from fitboil.api.fit_result import Fits
from fitboil.api.fitting import fit_with
from fitboil.api.predicting import prediction
from fitboil.api.reducing import reduce_with
from fitboil.boiling.nucleate import selected
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing, suggestion
from fitboil.core.notices import Log, collecting, repeat
from fitboil.core.options import CompareOptions, FitOptions, PredictOptions, ReadOptions, ReduceOptions
from fitboil.core.quantities import QUANTITIES
from fitboil.data.derived.properties import supply
from fitboil.data.table import Table
from fitboil.experiment.loading import read_table
from fitboil.fitting.constants import fixed_values
from fitboil.fitting.inputs import usable_rows
from fitboil.fitting.metrics import error_quantity, metrics_of, predictions
from fitboil.fitting.published import published_values
from fitboil.project.study_file import StudyFile
from fitboil.reading.sheet import Sheet
from fitboil.spec.model import load_model

SUPPLIED = "supplied"
Values = dict[str, Any]
Step = dict[str, Any]
_OPTIONS = (FitOptions, PredictOptions, ReduceOptions, CompareOptions)


def _table(name: Any, data: Any, step: Step) -> tuple[Values, Table]:
    table = read_table(name, ReadOptions.of(step), {}, "no curve", everything=True)
    return dict(table.values), table


def _properties(names: Any, data: Any, step: Step) -> tuple[Values, Table]:
    if not isinstance(names, list) or any(name not in QUANTITIES for name in map(str, names)):
        raise FitboilError('properties is a list of quantities, such as ["rho_l", "sigma"].')
    table = supply(read_table(data, ReadOptions.of(step), {}, "no curve", everything=True), names)
    return dict(table.values), table


def _predict(model: Any, data: Any, step: Step) -> tuple[Values, Table]:
    report = prediction(model, data, PredictOptions.of(step)).report
    repeat(report.log)
    return {**report.pieces[0].table.values, **report.pieces[0].columns}, report.pieces[0].table


def _errors(name: Any, data: Any, step: Step) -> tuple[Values, Table]:
    """Score given constants against measured points, for each group of `by`."""
    model, options = load_model(name), FitOptions.restored(step)
    on, fixed = error_quantity(model, options.errors_on), fixed_values(model, options.fix)
    table = selected(read_table(data, options, model.inputs, "curve" if model.is_boiling else "no curve"), options)
    table = usable_rows(model, table, [model.predicts], fixed, [], [on])
    predicted = predictions(model, table, published_values(model, table, fixed, PredictOptions.of(step).pair), on)
    groups: list[Any] = [rows for _, rows in table.grouping(options.by[0]).groups()] if options.by else [slice(None)]
    return _stacked([metrics_of(predicted[rows], table.values[on][rows]) for rows in groups]), table


def _fit(model: Any, data: Any, step: Step) -> tuple[Values, Table]:
    result = fit_with(model, data, FitOptions.of(step))
    fits, groups = result if isinstance(result, Fits) else [result], []
    for fit in fits:
        if not fit.converged:
            raise FitboilError("the fit does not converge.")
        values: Values = fit.metrics | {"points": fit.n}
        for name, constant in fit.constants.items():
            low, high = constant.interval or (None, None)
            values |= {
                name: constant.value,
                f"{name}_stderr": constant.stderr,
                f"{name}_low": low,
                f"{name}_high": high,
            }
        groups.append(values)
        repeat(fit._record.log)
    record = fits[0]._record
    rows = {} if isinstance(result, Fits) else {**record.table.values, "predicted": record.predicted}
    return rows | _stacked(groups), record.table


def _reduce(rig: Any, data: Any, step: Step) -> tuple[Values, Table]:
    reduced = reduce_with(rig, data, ReduceOptions.of(step))._reduced
    repeat(reduced.log)
    values: Values = {}
    for name, output in reduced.outputs.items():
        values |= {name: output.value} | {f"{key}_{name}": figure for key, figure in output.figures.items()}
    return values, reduced.table


def _stacked(groups: list[Any]) -> dict[str, Array]:
    return {key: np.array([group.get(key) for group in groups], dtype=float) for key in groups[0]}


_KINDS = {
    "table": _table,
    "properties": _properties,
    "predict": _predict,
    "errors": _errors,
    "fit": _fit,
    "reduce": _reduce,
}


def run_step(
    study: StudyFile, step: dict[str, Any], supplied: list[Sheet] | None, columns: dict[str, Any]
) -> tuple[Values, Table, Log]:
    known = ["data", *_KINDS, *(name for kind in _OPTIONS for name in kind.declared())]
    for key in step:
        if key not in known:
            raise FitboilError(f"unknown key '{key}'.{suggestion(key, known)}")
    kinds = [kind for kind in _KINDS if kind in step]
    if len(kinds) != 1:
        raise FitboilError(f"a step has exactly one of {listing(_KINDS, last='or')}.")
    options = step | {key: study.beside(step.get(key)) for key in ("fluid", "rig")}
    if uses_supplied(step):
        options["columns"] = ReadOptions.of(options).columns | columns
    subject, data = (
        supplied if step.get(key) == SUPPLIED else study.beside(step.get(key)) for key in (kinds[0], "data")
    )
    with collecting() as log:
        return *_KINDS[kinds[0]](subject, data, options), log


def uses_supplied(step: dict[str, Any]) -> bool:
    return SUPPLIED in (step.get("data"), step.get("table"))
