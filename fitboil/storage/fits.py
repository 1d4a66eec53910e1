"""A fit, with all that it needs to report and predict without its files."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.options import FitOptions
from fitboil.core.quantities import CURVE, STATE
from fitboil.data.table import Table
from fitboil.experiment.campaign import RunCount
from fitboil.fitting.constants import Parameter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.record import Record
from fitboil.spec.expression import names, parse
from fitboil.stats.sandwich import Level, Sandwich
from fitboil.storage import format1, format2
from fitboil.storage.base import Numbers, Stored, decoded, restored_as, stored_from
from fitboil.storage.fluids import StoredPropertyError, restore_property_errors, store_property_errors
from fitboil.storage.logs import restore_log
from fitboil.storage.tables import StoredTable, restore_table, store_table
from fitboil.uncertainty.changed_properties import with_notice_of_changes
from fitboil.uncertainty.form.fitted import with_sizes


class StoredParameter(Stored):
    constant: str
    log: bool
    low: float | None
    high: float | None
    per: str | None
    group: str | None


class StoredLevel(Stored):
    name: str
    count: int
    subset: str


class StoredSandwich(Stored):
    levels: list[StoredLevel]
    variances: Numbers
    variance_covariance: Numbers
    covariance: Numbers
    slopes: Numbers
    parts: Numbers


class StoredEstimate(Stored):
    target: str
    parameters: list[StoredParameter]
    theta: Numbers
    idle: list[str]
    on_bound: list[str]
    residuals: Numbers
    stated: Numbers
    weighting: Numbers
    known: bool
    sandwich: StoredSandwich
    systematic: dict[str, Numbers]
    dof: float | None
    profile: dict[str, tuple[float | None, float | None]]
    draws: Numbers | None
    diagnostics: dict[str, Any]
    stretched: bool = False


class StoredRuns(Stored):
    count: int
    columns: list[str]
    within: list[str]


class StoredFit(Stored):
    spec: str
    origin: str
    options: dict[str, Any]  # by their public keywords, without those at their defaults
    table: StoredTable
    log: dict[str, Any]
    used: list[str]
    held: dict[str, float]
    published: dict[str, float]
    pairs: list[dict[str, Any]]
    estimates: list[StoredEstimate]
    converged: bool
    predicted: Numbers
    metrics: dict[str, float | None]
    published_metrics: dict[str, float | None] | None
    runs: StoredRuns | None
    references: dict[str, str]
    group: dict[str, float | str]
    group_names: dict[str, str]
    command: str
    rig: str | None
    versions: dict[str, str]
    format: int  # of the release that made the fit, which stays when it is saved again
    form_sizes: dict[str, float]
    properties: list[StoredPropertyError] | None = None


def store_fit(record: Record) -> StoredFit:
    return stored_from(
        record,
        StoredFit,
        options=record.options.chosen(),
        table=store_table(_trimmed(record)),
        log=record.log.to_json(),
        form_sizes=with_sizes(record).form_sizes,
        estimates=[_store_estimate(estimate) for estimate in record.estimates],
        runs=record.runs and stored_from(record.runs, StoredRuns),
        properties=store_property_errors(record.properties),
    )


def restore_fit(content: Any, version: int) -> Record:
    fit = decoded(_with_sandwiches(format1.fit(content) if version == 1 else content), StoredFit)
    record = restored_as(
        fit,
        Record,
        options=FitOptions.restored(fit.options),
        table=restore_table(fit.table),
        log=restore_log(fit.log),
        estimates=[_restore_estimate(estimate) for estimate in fit.estimates],
        runs=fit.runs and restored_as(fit.runs, RunCount),
        properties=restore_property_errors(fit.properties),
    )
    if version < 3:
        named = record.campaign
        table = format2.with_design_of(record.table, named.groups, named.run_columns, named.shared_runs)
        record = replace(record, table=table)
    return with_notice_of_changes(record)


def _store_estimate(estimate: Estimate) -> StoredEstimate:
    levels = [stored_from(level, StoredLevel) for level in estimate.sandwich.levels]
    return stored_from(
        estimate,
        StoredEstimate,
        parameters=[stored_from(parameter, StoredParameter) for parameter in estimate.parameters],
        sandwich=stored_from(estimate.sandwich, StoredSandwich, levels=levels),
    )


def _restore_estimate(stored: StoredEstimate) -> Estimate:
    levels = [restored_as(level, Level) for level in stored.sandwich.levels]
    return restored_as(
        stored,
        Estimate,
        parameters=[restored_as(parameter, Parameter) for parameter in stored.parameters],
        sandwich=restored_as(stored.sandwich, Sandwich, levels=levels),
    )


def _with_sandwiches(content: Any) -> Any:
    """Rewrite the estimates of formats 1 and 2, which knew only the scatter of points and of named runs.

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


def _trimmed(record: Record) -> Table:
    """Return the table with only the columns that were used, and the fluids' curves that predictions need."""
    table, options = record.table, record.options
    kept = {*record.used, *STATE, *CURVE, *options.random, *options.systematic, *table.entered}
    estimates = [
        constant.otherwise
        for constant in record.model.constants.values()
        if constant.otherwise not in (None, "unknown")
    ]
    supplied = [name for name in record.used if not all(origin.entered for origin in table.origins_of(name))]
    needed = {*supplied, *(name for text in estimates for name in names(parse(text or "")))}
    states = np.zeros(0) if table.states is None else table.states
    fluids = {name: fluid.keeping(needed, states) for name, fluid in table.fluids.items()}
    return replace(table.without_columns(set(table.values) - kept), fluids=fluids)
