"""Several files or sheets as one table, and work on a table whose parts have different columns."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.data.labels import Labels
from fitboil.data.provenance import Part
from fitboil.data.table import Table


def join(tables: Sequence[Table], name: str) -> Table:
    """The rows of all, in the order of their parts. No two of the tables have a part in common."""
    dropped = tuple(lost for table in tables for lost in table.dropped)
    tables = [table for table in tables if len(table)] or tables[:1]
    if len(tables) == 1:
        return replace(tables[0], name=name, dropped=dropped)
    parts = tuple(sorted((part for table in tables for part in table.parts), key=lambda part: part.order))
    place = {part.order: code for code, part in enumerate(parts)}
    codes = [
        np.array([place[part.order] for part in piece.parts], dtype=np.int32)[piece.part_codes] for piece in tables
    ]

    def stacked(columns: Sequence[Array | None], fill: float) -> Array:
        pairs = zip(tables, columns, strict=True)
        return np.concatenate([np.full(len(table), fill) if piece is None else piece for table, piece in pairs])

    labels = dict.fromkeys(key for table in tables for key in table.labels)
    values = dict.fromkeys(key for table in tables for key in table.values if key not in labels)
    stated = dict.fromkeys(key for table in tables for key in table.stated)
    located = any(table.states is not None for table in tables)
    whole = Table(
        name=name,
        parts=parts,
        part_codes=np.concatenate(codes),
        rows=np.concatenate([table.rows for table in tables]),
        values={key: stacked([table.values.get(key) for table in tables], np.nan) for key in values},
        labels={key: _joined_labels(tables, key) for key in labels},
        stated={key: stacked([table.stated.get(key) for table in tables], 0.0) for key in stated},
        fluids={key: fluid for table in tables for key, fluid in table.fluids.items()},
        states=stacked([table.states for table in tables], np.nan) if located else None,
        dropped=dropped,
        design=tables[0].design,
        levels={key: stacked([table.levels.get(key) for table in tables], -1) for key in tables[0].levels},
        several=tables[0].several,
    )
    return whole if (np.diff(whole.part_codes) >= 0).all() else whole.take(np.argsort(whole.part_codes, kind="stable"))


def _joined_labels(tables: Sequence[Table], name: str) -> Labels:
    """A column that is text in one part is text in all."""
    place: dict[str, int] = {}
    codes = []
    for table in tables:
        labels = table.grouping(name) if name in table.origins else Labels(np.full(len(table), -1), [])
        codes.append(np.array([place.setdefault(text, len(place)) for text in labels.names] + [-1])[labels.codes])
    return Labels(np.concatenate(codes), list(place))


def _layout(part: Part) -> Hashable:
    columns = frozenset((name, origin.entered, bool(origin.unit)) for name, origin in part.origins.items())
    return columns, frozenset(part.stated), frozenset(part.faults), part.basis


def layouts(table: Table) -> Iterator[tuple[Array | slice, Table]]:
    """Each set of parts that have the same columns: its rows, and those rows as a table."""
    kinds: dict[Hashable, list[int]] = {}
    for code, part in enumerate(table.parts if len(table.parts) > 1 and len(table) else ()):
        kinds.setdefault(_layout(part), []).append(code)
    if len(kinds) < 2:
        yield slice(None), table
        return
    for codes in kinds.values():
        rows = np.flatnonzero(np.isin(table.part_codes, codes))
        yield rows, replace(table.take(rows), name=listing((table.parts[code].name for code in codes), 4), dropped=())


def by_layout(table: Table, work: Callable[[Table], Table]) -> Table:
    """`work` needs all rows to have the same columns. So one file may give dT and p, and the next T_wall and p_red."""
    pieces = [work(alike) for _, alike in layouts(table)]
    if len(pieces) == 1:
        return pieces[0]
    joined = join(pieces, table.name)
    return replace(joined, dropped=(*table.dropped, *joined.dropped))
