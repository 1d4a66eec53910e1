"""Readings reduced through a rig."""

from typing import Any

from fitboil.core.options import ReduceOptions
from fitboil.rigs.logs.trace import Trace
from fitboil.rigs.moffat import Line, Output
from fitboil.rigs.reduction import Reduced, designed
from fitboil.storage import format1
from fitboil.storage.base import Numbers, Stored, decoded, restored_as, stored_from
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


def store_reduction(reduced: Reduced) -> StoredReduction:
    return stored_from(
        reduced,
        StoredReduction,
        options=reduced.options.chosen(),
        table=store_table(reduced.table),
        log=reduced.log.to_json(),
        trace=reduced.trace and stored_from(reduced.trace, StoredTrace),
        outputs={
            name: stored_from(output, StoredOutput, lines=[stored_from(line, StoredLine) for line in output.lines])
            for name, output in reduced.outputs.items()
        },
    )


def restore_reduction(content: Any, version: int) -> Reduced:
    reduced = decoded(format1.reduction(content) if version == 1 else content, StoredReduction)
    restored = restored_as(
        reduced,
        Reduced,
        options=ReduceOptions.restored(reduced.options),
        table=restore_table(reduced.table),
        log=restore_log(reduced.log),
        trace=reduced.trace and restored_as(reduced.trace, Trace),
        outputs={
            name: restored_as(output, Output, lines=[restored_as(line, Line) for line in output.lines])
            for name, output in reduced.outputs.items()
        },
    )
    return restored if version > 2 else designed(restored)
