"""A table on disk: its values in SI, their provenance, its fluids, and the rows that were left out."""

from typing import Any, Literal

import msgspec

from fitboil.data.design import Design
from fitboil.data.labels import Labels
from fitboil.data.provenance import Origin, Part, StatedColumn
from fitboil.data.table import Dropped, Table
from fitboil.experiment.campaign import Campaign
from fitboil.properties.curves import Curve, Evidence
from fitboil.properties.fluid import Fluid
from fitboil.storage import format2
from fitboil.storage.base import Numbers, Stored, decoded, pair_types, restored_as, stored_from


class StoredCurve(Stored):
    """ln(value) against ln(p): between each two edges a polynomial on [-1, 1], highest power first."""

    edges: Numbers
    coefficients: Numbers
    sources: list[str]


class StoredEvidence(Stored):
    source: str
    basis: str
    pressures: list[float]
    uncertainties: list[float]
    reason: str
    measured: tuple[float, float] | None
    checks: dict[str, float]


class StoredFluid(Stored):
    """It holds the curves that a result needs to predict the same after the libraries have changed."""

    name: str
    keys: list[str]
    source: str
    fixed: dict[str, float]
    pressures: tuple[float, float] | None
    state: float | None
    caution: str
    blend: bool
    by_temperature: bool
    library: tuple[str, str] | None
    curves: dict[str, StoredCurve]
    direct: dict[str, tuple[float | None, str]]
    audited: bool = False
    listed: str = ""
    evidence: dict[str, StoredEvidence] = {}  # noqa: RUF012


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


class StoredCampaign(Stored):
    """The measured points of a result that is otherwise wholly its JSON, and still draws them."""

    table: StoredTable
    groups: list[str]
    run_columns: list[str]
    shared_runs: bool


pair_types({Curve: StoredCurve, Evidence: StoredEvidence, Fluid: StoredFluid})
pair_types({Origin: StoredOrigin, Labels: StoredLabels})


def store_table(table: Table) -> StoredTable:
    return stored_from(
        table,
        StoredTable,
        parts=[stored_from(part, StoredPart) for part in table.parts],
        design=msgspec.to_builtins(table.design),
        stated=[_store_uncertainties(table, column) for column in table.stated],
        dropped=[stored_from(lost, StoredDropped, table=store_table(lost.table)) for lost in table.dropped],
    )


def _store_uncertainties(table: Table, column: StatedColumn) -> StoredUncertainties:
    in_parts = (part.stated.get(column) for part in table.parts)
    origins = [origin and stored_from(origin, StoredOrigin) for origin in in_parts]
    return stored_from(column, StoredUncertainties, sizes=table.stated[column], origins=origins)


def restore_table(table: StoredTable) -> Table:
    stated = {restored_as(entry, StatedColumn, skip=("sizes", "origins")): entry for entry in table.stated}
    parts = []
    for code, part in enumerate(table.parts):
        in_part = {column: entry.origins[code] for column, entry in stated.items()}
        origins = {column: restored_as(origin, Origin) for column, origin in in_part.items() if origin}
        parts.append(restored_as(part, Part, stated=origins))
    columns = [table.part_codes, *table.levels.values(), *table.values.values()]
    columns += [labels.codes for labels in table.labels.values()] + [entry.sizes for entry in table.stated]
    if any(column.shape != table.rows.shape for column in columns):
        raise ValueError("its columns differ in length")
    return restored_as(
        table,
        Table,
        parts=tuple(parts),
        design=msgspec.convert(table.design, Design),
        levels={name: codes.astype(int) for name, codes in table.levels.items()},
        stated={column: entry.sizes for column, entry in stated.items()},
        dropped=tuple(restored_as(lost, Dropped, table=restore_table(lost.table)) for lost in table.dropped),
    )


def store_campaign(campaign: Campaign) -> StoredCampaign:
    return stored_from(campaign, StoredCampaign, table=store_table(campaign.table))


def restore_campaign(content: Any, version: int) -> Campaign:
    stored = decoded(content, StoredCampaign)
    table = restore_table(stored.table)
    if version < 3:
        table = format2.with_design_of(table, stored.groups, stored.run_columns, stored.shared_runs)
    return restored_as(stored, Campaign, table=table)
