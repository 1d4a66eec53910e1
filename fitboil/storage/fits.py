"""A fit, with all that it needs to report and predict without its files."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.options import FitOptions
from fitboil.core.quantities import CURVE, STATE
from fitboil.data.table import Table
from fitboil.experiment.structure import RunCount
from fitboil.fitting.constants import Parameter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.record import Record
from fitboil.spec.expression import names, parse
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


class StoredEstimate(Stored):
    target: str
    parameters: list[StoredParameter]
    theta: Numbers
    idle: list[str]
    on_bound: list[str]
    residuals: Numbers
    stated: Numbers
    scatter: float
    run: float | None
    known: bool
    covariance: Numbers
    from_runs: Numbers
    covariance_slopes: Numbers
    variance_covariance: Numbers
    systematic: dict[str, Numbers]
    dof: float | None
    profile: dict[str, tuple[float | None, float | None]]
    draws: Numbers | None
    diagnostics: dict[str, Any]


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
        estimates=[
            stored_from(
                estimate, StoredEstimate, parameters=[stored_from(p, StoredParameter) for p in estimate.parameters]
            )
            for estimate in record.estimates
        ],
        runs=record.runs and stored_from(record.runs, StoredRuns),
        properties=store_property_errors(record.properties),
    )


def restore_fit(content: Any, version: int) -> Record:
    fit = decoded(format1.fit(content) if version == 1 else content, StoredFit)
    record = restored_as(
        fit,
        Record,
        options=FitOptions.restored(fit.options),
        table=restore_table(fit.table),
        log=restore_log(fit.log),
        estimates=[
            restored_as(estimate, Estimate, parameters=[restored_as(p, Parameter) for p in estimate.parameters])
            for estimate in fit.estimates
        ],
        runs=fit.runs and restored_as(fit.runs, RunCount),
        properties=restore_property_errors(fit.properties),
    )
    if version < 3:
        named = record.campaign
        table = format2.with_design_of(record.table, named.groups, named.run_columns, named.shared_runs)
        record = replace(record, table=table)
    return with_notice_of_changes(record)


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
