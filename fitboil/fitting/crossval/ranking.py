"""Each model's errors in a comparison, as published or cross-validated, and which models tie with the closest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.core.errors import FitboilError
from fitboil.core.notices import Log, collecting
from fitboil.core.options import CompareOptions, FitOptions
from fitboil.core.quantities import CURVE
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.constants import constants_by_group, natural_values
from fitboil.fitting.crossval.refits import refits, whole_fit
from fitboil.fitting.crossval.splits import ALWAYS_FITTED
from fitboil.fitting.diagnostics.validity import check_range
from fitboil.fitting.inputs import usable_rows
from fitboil.fitting.metrics import error_quantity, metrics_of, predictions
from fitboil.fitting.published import check_published_constants, published_values
from fitboil.fitting.random_effects import design_terms
from fitboil.fitting.setup import set_up
from fitboil.fitting.workflow import used_names
from fitboil.spec.model import Model
from fitboil.stats.components import half_width
from fitboil.stats.reml import estimate_variances
from fitboil.stats.sandwich import Sandwich

_LEVEL, _MOST_ROWS = 0.95, 20_000
_ENOUGH_GROUPS = 5  # to estimate the scatter between them


@dataclass(frozen=True)
class Assessment:
    entry: dict[str, Any]  # holds a 'reason' if the model cannot be ranked
    log: Log = field(default_factory=Log)
    origins: dict[str, list[Origin]] = field(default_factory=dict)  # of the inputs that the model used
    errors: Array = field(default_factory=lambda: np.zeros(0))  # relative, at each point that was scored


def assess(campaign: Campaign, options: CompareOptions, folds: Array | None, model: Model) -> Assessment:
    """Score one model. With `folds`, as `folds_of` gives them, it is refitted without each in turn."""
    table, on = campaign.table, error_quantity(model, options.errors_on)
    entry: dict[str, Any] = {"model": model.name, "published": None}
    with collecting() as log:
        try:
            try:
                table, scores = _as_published(model, table, on)
                entry |= scores
            except FitboilError:
                if folds is None:
                    raise
            if folds is not None:
                table, scores = _cross_validated(model, replace(campaign, table=table), options, folds)
                if entry["published"] and (folds == ALWAYS_FITTED).any():  # so that both errors are of the same points
                    with collecting():
                        entry |= _as_published(model, table.take(np.flatnonzero(folds != ALWAYS_FITTED)), on)[1]
                entry |= scores
            if entry["metrics"]["rms_error"] is None:
                raise FitboilError("its relative errors are not finite.")
        except FitboilError as error:
            return Assessment({"model": model.name, "reason": str(error)})
        check_range(model, table, table.values)
    supplied = [name for name in table.values if name not in table.entered and name not in CURVE]
    origins = {name: table.origins_of(name) for name in used_names(table, supplied, campaign)}
    errors = entry.pop("errors")
    return Assessment(entry, log, origins, errors)


def _all_rows(table: Table, usable: Table) -> Table:
    """Return the `usable` table, unless it has lost rows: all models must be judged on the same."""
    if len(usable) < len(table):
        lost = usable.excluded[-1]
        raise FitboilError(f"it cannot use every row: on {table.row_word} {lost.row}, {lost.reason}.")
    return usable


def _scores(predicted: Array, measured: Array) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        return {"metrics": metrics_of(predicted, measured), "errors": predicted / measured - 1}


def _as_published(model: Model, table: Table, on: str) -> tuple[Table, dict[str, Any]]:
    """Return the table with the model's inputs, and the scores of the published constants."""
    check_published_constants(model, {})  # its refusal says more than that of a missing input would
    table = _all_rows(table, usable_rows(model, table, [model.predicts], {}, [], [on]))
    values = published_values(model, table, {})
    scores = _scores(predictions(model, table, values, on), table.values[on])
    published = scores["metrics"] if model.is_published else None
    return table, scores | {"published": published, "constants": constants_by_group(table, values)}


def _cross_validated(
    model: Model, campaign: Campaign, options: CompareOptions, folds: Array
) -> tuple[Table, dict[str, Any]]:
    """Return the table with the model's inputs, and the scores of each row as predicted by the refit without it."""
    table, on, per = campaign.table, error_quantity(model, options.errors_on), {}
    if "fluid" in table.labels and len(table.labels["fluid"].names) > 1:
        per = {name: "fluid" for name, constant in model.constants.items() if constant.fluids and constant.vary is True}
    setup = set_up(model, table, options.as_(FitOptions, per=per))
    table = _all_rows(table, setup.campaign.table)
    problem, start = replace(setup.problems[-1], runs=campaign.run_codes), setup.starts[-1]
    whole = whole_fit(problem, start)
    scored = np.flatnonzero(folds != ALWAYS_FITTED)
    distinct, fold_of_row = np.unique(folds[scored], return_inverse=True)
    if (folds == distinct[0]).all():
        raise FitboilError(f"one {'run' if options.runs else 'point'} cannot be cross-validated.")
    thetas, left_out = refits(whole, start, [folds != fold for fold in distinct]), problem.take(scored)
    natural = np.column_stack([p.natural(column) for p, column in zip(problem.parameters, thetas.T, strict=True)])
    constants = {name: natural[fold_of_row, place] for name, place in left_out.formula.places.items()}
    scores = _scores(predictions(model, left_out.table, {**left_out.held, **constants}, on), table.values[on][scored])
    fitted = metrics_of(predictions(model, table, setup.held, on, problem.parameters, whole.theta), table.values[on])
    return table, scores | {"fitted": fitted, "constants": natural_values(problem.parameters, whole.theta)}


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
