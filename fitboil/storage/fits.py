"""A fit on disk, with all that it needs to report and predict without its files."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.options import FitOptions
from fitboil.core.quantities import CURVE, STATE
from fitboil.data.table import Table
from fitboil.experiment.campaign import RunCount
from fitboil.fitting.constants import Parameter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.property_errors import PropertyError
from fitboil.fitting.record import Record
from fitboil.prediction.properties import with_outdated_properties_warning
from fitboil.spec.expression import names, parse
from fitboil.stats.sandwich import Level, Sandwich
from fitboil.storage import format1, format2
from fitboil.storage.base import Numbers, Stored, decoded, pair_types, restored_as, stored_from
from fitboil.storage.logs import restore_log
from fitboil.storage.tables import StoredTable, restore_table, store_table
from fitboil.uncertainty.form.fitted import with_form_sizes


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


class StoredPropertyError(Stored):
    fluid: str
    name: str
    shift: Numbers
    known: bool
    estimated: bool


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


pair_types({Parameter: StoredParameter, Level: StoredLevel, Sandwich: StoredSandwich, Estimate: StoredEstimate})
pair_types({RunCount: StoredRuns, PropertyError: StoredPropertyError})


def store_fit(record: Record) -> StoredFit:
    options, table, log = record.options.chosen(), store_table(_used_part(record)), record.log.to_json()
    form_sizes = with_form_sizes(record).form_sizes
    return stored_from(record, StoredFit, options=options, table=table, log=log, form_sizes=form_sizes)


def restore_fit(content: Any, version: int) -> Record:
    fit = decoded(format2.with_sandwiches(format1.fit(content) if version == 1 else content), StoredFit)
    options, table, log = FitOptions.restored(fit.options), restore_table(fit.table), restore_log(fit.log)
    record = restored_as(fit, Record, options=options, table=table, log=log)
    if version < 3:
        campaign = record.campaign
        table = format2.with_design_of(table, campaign.groups, campaign.run_columns, campaign.shared_runs)
        record = replace(record, table=table)
    return with_outdated_properties_warning(record)


def _used_part(record: Record) -> Table:
    """Return the table with only the columns that were used, and the fluids' curves that predictions need."""
    table, options = record.table, record.options
    kept = {*record.used, *STATE, *CURVE, *options.random, *options.systematic, *table.entered}
    needed = {name for name in record.used if not all(origin.entered for origin in table.origins_of(name))}
    for constant in record.model.constants.values():
        if constant.otherwise is not None and constant.otherwise != "unknown":
            needed.update(names(parse(constant.otherwise)))
    states = np.zeros(0) if table.states is None else table.states
    fluids = {name: fluid.keeping(needed, states) for name, fluid in table.fluids.items()}
    return replace(table.without_columns(set(table.values) - kept), fluids=fluids)
