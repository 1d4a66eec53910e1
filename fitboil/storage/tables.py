"""A table in SI, with its provenance and the rows that were left out."""

from typing import Any, Literal

import msgspec

from fitboil.data.design import Design
from fitboil.data.labels import Labels
from fitboil.data.provenance import Origin, Part, StatedColumn
from fitboil.data.table import Dropped, Table
from fitboil.storage.base import Numbers, Stored, restored_as, stored_from
from fitboil.storage.fluids import StoredFluid, restore_fluid, store_fluid


class StoredOrigin(Stored, omit_defaults=True):
    kind: str
    detail: str = ""
    unit: str = ""
    assumed_unit: str = ""
    difference: bool = False
    recorded: str = ""


class StoredPart(Stored):
    name: str
    file: str
    sheet: str
    order: int
    row_word: str
    headers: tuple[str, ...]
    about: dict[str, str]
    origins: dict[str, StoredOrigin]
    basis: tuple[str, ...]


class StoredLabels(Stored):
    codes: Numbers
    names: list[str]


class StoredUncertainties(Stored):
    kind: Literal["random", "systematic", "correlation"]
    quantity: str
    sensor: str
    relative: bool
    sizes: Numbers
    origins: list[StoredOrigin | None]  # in each part


class StoredDropped(Stored):
    table: "StoredTable"
    reasons: StoredLabels
    asked: bool


class StoredTable(Stored):
    name: str
    parts: list[StoredPart]
    part_codes: Numbers
    rows: Numbers
    values: dict[str, Numbers]
    labels: dict[str, StoredLabels]
    stated: list[StoredUncertainties]
    fluids: dict[str, StoredFluid]
    states: Numbers | None
    dropped: list[StoredDropped]
    several: bool
    design: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)
    levels: dict[str, Numbers] = {}  # noqa: RUF012


def store_table(table: Table) -> StoredTable:
    return stored_from(
        table,
        StoredTable,
        parts=[
            stored_from(
                part, StoredPart, origins={name: stored_from(o, StoredOrigin) for name, o in part.origins.items()}
            )
            for part in table.parts
        ],
        design=msgspec.to_builtins(table.design),
        labels={name: stored_from(labels, StoredLabels) for name, labels in table.labels.items()},
        stated=[_store_uncertainties(table, column) for column in table.stated],
        fluids={name: store_fluid(fluid) for name, fluid in table.fluids.items()},
        dropped=[
            StoredDropped(
                table=store_table(lost.table), reasons=stored_from(lost.reasons, StoredLabels), asked=lost.asked
            )
            for lost in table.dropped
        ],
    )


def _store_uncertainties(table: Table, column: StatedColumn) -> StoredUncertainties:
    origins = [
        stored_from(part.stated[column], StoredOrigin) if column in part.stated else None for part in table.parts
    ]
    return stored_from(column, StoredUncertainties, sizes=table.stated[column], origins=origins)


def restore_table(table: StoredTable) -> Table:
    stated = {restored_as(entry, StatedColumn, skip=("sizes", "origins")): entry for entry in table.stated}
    parts = [
        restored_as(
            part,
            Part,
            origins={name: restored_as(origin, Origin) for name, origin in part.origins.items()},
            stated={
                column: restored_as(stated_origin, Origin)
                for column, entry in stated.items()
                if (stated_origin := entry.origins[code])
            },
        )
        for code, part in enumerate(table.parts)
    ]
    columns = [
        table.part_codes,
        *table.levels.values(),
        *table.values.values(),
        *(entry.codes for entry in table.labels.values()),
    ]
    if any(column.shape != table.rows.shape for column in (*columns, *(entry.sizes for entry in table.stated))):
        raise ValueError("its columns differ in length")
    return restored_as(
        table,
        Table,
        parts=tuple(parts),
        design=msgspec.convert(table.design, Design),
        levels={name: codes.astype(int) for name, codes in table.levels.items()},
        labels={name: restored_as(labels, Labels) for name, labels in table.labels.items()},
        stated={column: entry.sizes for column, entry in stated.items()},
        fluids={name: restore_fluid(fluid) for name, fluid in table.fluids.items()},
        dropped=tuple(
            Dropped(restore_table(lost.table), restored_as(lost.reasons, Labels), lost.asked) for lost in table.dropped
        ),
    )
