"""Several files or sheets as one table: their columns matched, their rows joined, and work on parts that differ."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from fitboil.core.arrays import Array, factorize
from fitboil.core.errors import brief, listing
from fitboil.core.files import name_key
from fitboil.core.notices import assume
from fitboil.core.quantities import QUANTITIES
from fitboil.data.header_words import meaning_of
from fitboil.data.labels import Labels
from fitboil.data.provenance import Origin, Part
from fitboil.data.table import Table

_SYNONYMS = (("surface", "coating", "specimen"), ("run", "date", "curve"), ("direction",))


def join(tables: Sequence[Table], name: str) -> Table:
    """Return the rows of all the tables, in the order of their parts. No two of the tables have a part in common."""
    dropped = tuple(lost for table in tables for lost in table.dropped)
    tables = [table for table in tables if len(table)] or tables[:1]
    whole = tables[0] if len(tables) == 1 else _concatenated(tables)
    if len(tables) > 1 and (np.diff(whole.part_codes) < 0).any():
        whole = whole.take(np.argsort(whole.part_codes, kind="stable"))
    return replace(whole, name=name, dropped=dropped)


def _concatenated(tables: Sequence[Table]) -> Table:
    """Return one table's rows after another's, with the design of the first."""

    def stacked(columns: Sequence[Array | None], fill: float) -> Array:
        pairs = zip(tables, columns, strict=True)
        return np.concatenate([np.full(len(table), fill) if piece is None else piece for table, piece in pairs])

    def stacked_by_key(columns: Sequence[Mapping[Any, Array]], fill: float) -> dict[Any, Array]:
        return {key: stacked([each.get(key) for each in columns], fill) for key in dict.fromkeys(chain(*columns))}

    parts = tuple(sorted(chain(*(table.parts for table in tables)), key=lambda part: part.order))
    orders, states = np.concatenate([table.part_orders for table in tables]), [table.states for table in tables]
    labels = {key: _joined_labels(tables, key) for key in dict.fromkeys(chain(*(table.labels for table in tables)))}
    values = stacked_by_key([table.values for table in tables], np.nan)
    return replace(
        tables[0],
        parts=parts,
        part_codes=np.searchsorted([part.order for part in parts], orders, side="right").astype(np.int32) - 1,
        rows=np.concatenate([table.rows for table in tables]),
        values={key: column for key, column in values.items() if key not in labels},
        labels=labels,
        stated=stacked_by_key([table.stated for table in tables], 0.0),
        fluids={key: fluid for table in tables for key, fluid in table.fluids.items()},
        states=None if all(each is None for each in states) else stacked(states, np.nan),
        levels={key: stacked([table.levels.get(key) for table in tables], -1) for key in tables[0].levels},
    )


def _joined_labels(tables: Sequence[Table], name: str) -> Labels:
    """Join one column as labels, since a column that is text in one part is text in all."""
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
    """Yield the rows, and the table of those rows, of each layout: a set of parts that have the same columns."""
    kinds: dict[Hashable, list[int]] = {}
    if len(table.parts) > 1 and len(table):
        for code, part in enumerate(table.parts):
            kinds.setdefault(_layout(part), []).append(code)
    if len(kinds) < 2:
        yield slice(None), table
        return
    for codes in kinds.values():
        rows = np.flatnonzero(np.isin(table.part_codes, codes))
        yield rows, replace(table.take(rows), name=listing((table.parts[code].name for code in codes), 4), dropped=())


def by_layout(table: Table, work: Callable[[Table], Table]) -> Table:
    """Do the `work` on each layout in turn. So one file may give dT and p, and the next T_wall and p_red."""
    pieces = [work(alike) for _, alike in layouts(table)]
    if len(pieces) == 1:
        return pieces[0]
    joined = join(pieces, table.name)
    return replace(joined, dropped=(*table.dropped, *joined.dropped))


def with_matching_names(tables: list[Table], inputs: Collection[str], named: Sequence[str]) -> list[Table]:
    """Give like columns one name: `Run` and `run`, or `Specimen` and a `surface` that options have `named`."""
    if len(tables) < 2:
        return tables
    first_names: dict[str, str] = {}
    renamed = []
    for table in tables:
        for name in [name for name in table.origins if name not in (*QUANTITIES, *inputs)]:
            if name_key(name) and (first := first_names.setdefault(name_key(name), name)) not in table.origins:
                table = table.renamed(name, first)
        renamed.append(table)
    taken = [name_key(typed) for typed in named]
    renamed = _with_one_name_for_each_meaning(renamed, taken)
    for name in filter(None, map(first_names.get, taken)):
        renamed = [_with_synonym(table, name, taken) for table in renamed]
    surface = next((name for table in renamed for name in table.labels if meaning_of(name) == "surface"), None)
    if surface is None:
        return renamed
    sheets = [table.parts[0].sheet for table in renamed]
    return [_with_surface(_with_synonym(table, surface, taken), surface, sheets) for table in renamed]


def _with_surface(table: Table, column: str, sheets: list[str]) -> Table:
    """Name the surface after the table if it has no such column, while other tables do."""
    if column in table.origins:
        return table
    part = table.parts[0]
    name = part.sheet if part.sheet and sheets.count(part.sheet) == 1 else part.name
    assume(f"{part.name} has no column of surfaces, and is taken as one surface.")
    return table.with_labels(column, Labels.same(name, len(table)), Origin("given", name))


def _with_one_name_for_each_meaning(tables: list[Table], taken: Collection[str]) -> list[Table]:
    """Make one column of `Specimen` in one file and `Sample` in another, unless some file has both."""
    names = dict.fromkeys(name for table in tables for name in table.origins)
    for meaning in ("specimen", "run", "block", "direction"):
        alike = [name for name in names if meaning_of(name) == meaning]
        is_one_column = all(len(table.origins.keys() & alike) < 2 for table in tables)
        if is_one_column and set(map(name_key, alike)).isdisjoint(taken):
            for other in alike[1:]:
                assume(f"The columns {brief(alike[0])} and {brief(other)} of different files are taken as one.")
                tables = [table.renamed(other, alike[0]) if other in table.origins else table for table in tables]
    return tables


def _with_synonym(table: Table, name: str, taken: Collection[str]) -> Table:
    """If the table lacks this column, let its one column of a like meaning stand in, unless that is `taken`."""
    alike = next((meanings for meanings in _SYNONYMS if meaning_of(name) in meanings), ())
    others = [other for other in table.origins if meaning_of(other) in alike and name_key(other) not in taken]
    if name in table.origins or len(others) != 1:
        return table
    assume(f"In {table.name}, the column {brief(others[0])} serves as {name}.")
    return table.renamed(others[0], name)


def with_part_labels(tables: list[Table], name_sheets: bool) -> list[Table]:
    """Add the labels `file`, `sheet` and `curve`, as far as they tell the parts apart."""
    parts = [table.parts[0] for table in tables]
    sheets = len({part.file for part in parts}) < len(parts) or (name_sheets and any(part.sheet for part in parts))
    with_labels = []
    for table, part in zip(tables, parts, strict=True):
        if sheets and (table.several or "sheet" not in table.origins):
            table = _with_name(table, "sheet", part.sheet or part.file)
        if table.several:
            table = _with_name(table, "file", part.file)
        if table.several and "curve" not in table.labels:
            table = table.with_labels("curve", Labels.same(part.name, len(table)), Origin("file", "file"))
        with_labels.append(table)
    return with_labels


def _with_name(table: Table, column: str, name: str) -> Table:
    """Label all rows with this name. A table that was itself made from several files keeps them apart."""
    labels = Labels.same(name, len(table))
    if column in table.origins and len((inner_files := table.grouping(column)).names) > 1:
        labels = Labels(inner_files.codes, [f"{name}: {inner}" for inner in inner_files.names])
    return table.without_columns([column]).with_labels(column, labels, Origin("file", column))


def with_curves_by_part(table: Table) -> Table:
    """Put its part's name before each curve's, so that curves of the same name in two parts are two curves."""
    if not table.several:
        return table
    curves = table.labels["curve"]
    codes, pairs = factorize(table.part_codes.astype(int) * (len(curves.names) + 1) + curves.codes + 1)
    names = []
    for part_code, curve_code in (divmod(pair, len(curves.names) + 1) for pair in pairs.tolist()):
        part, curve = table.parts[part_code].name, ["", *curves.names][curve_code]
        names.append(curve if not curve or curve == part or curve.startswith(f"{part}: ") else f"{part}: {curve}")
    return replace(table, labels={**table.labels, "curve": Labels.of(np.array(names, dtype=object)).take(codes)})
