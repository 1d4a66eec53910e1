"""A reduction on disk: the readings, and what the rig made of them."""

from typing import Any

from fitboil.core.options import ReduceOptions
from fitboil.rigs.logs.trace import Trace
from fitboil.rigs.moffat import BudgetLine, Output
from fitboil.rigs.reduced_table import Reduced
from fitboil.rigs.reduction import with_row_design
from fitboil.storage import format1
from fitboil.storage.base import Numbers, Stored, decoded, pair_types, restored_as, stored_from
from fitboil.storage.logs import restore_log
from fitboil.storage.tables import StoredTable, restore_table, store_table


class StoredLine(Stored):
    source: str
    systematic: bool
    sensitivities: dict[str, Numbers]
    uncertainties: dict[str, Numbers]
    contribution: Numbers


class StoredOutput(Stored):
    unit: str
    value: Numbers
    lines: list[StoredLine]
    random: Numbers
    figures: dict[str, Numbers]


class StoredTrace(Stored):
    time: Numbers
    values: dict[str, Numbers]
    plateaus: Numbers
    files: dict[str, float]
    end: float


class StoredReduction(Stored):
    rig: str
    origin: str
    options: dict[str, Any]
    table: StoredTable
    log: dict[str, Any]
    inputs: list[str]
    outputs: dict[str, StoredOutput]
    correlation: Numbers | None
    columns: dict[str, Numbers]
    command: str
    versions: dict[str, str]
    format: int
    trace: StoredTrace | None = None


pair_types({BudgetLine: StoredLine, Output: StoredOutput, Trace: StoredTrace})


def store_reduction(reduced: Reduced) -> StoredReduction:
    options, table, log = reduced.options.chosen(), store_table(reduced.table), reduced.log.to_json()
    return stored_from(reduced, StoredReduction, options=options, table=table, log=log)


def restore_reduction(content: Any, version: int) -> Reduced:
    stored = decoded(format1.reduction(content) if version == 1 else content, StoredReduction)
    options, table, log = ReduceOptions.restored(stored.options), restore_table(stored.table), restore_log(stored.log)
    reduced = restored_as(stored, Reduced, options=options, table=table, log=log)
    return reduced if version > 2 else with_row_design(reduced)
