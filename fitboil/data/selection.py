"""The rows that the user chooses: --exclude, --where, and the groups of --by."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, counted, listing
from fitboil.core.notices import assume, collecting, warn
from fitboil.core.quantities import CURVE, Quantity
from fitboil.data.conditions import Conditions, with_condition
from fitboil.data.derived.curve import with_unchecked_curve
from fitboil.data.derived.properties import SUPPLIED, add_properties
from fitboil.data.joining import by_layout
from fitboil.data.provenance import Part
from fitboil.data.table import Dropped, Table
from fitboil.data.where import Filter, select

_LINES = re.compile(r"(?:(.+):)?\s*(\d{1,12})(?:\s*[-–]\s*(\d{1,12}))?(?:@([^:]+))?", re.DOTALL)


def without_lines(table: Table, items: Sequence[str]) -> Table:
    gone = np.zeros(len(table), dtype=bool)
    for rows in rows_on_lines(table, items, "exclude"):
        gone[rows] = True
    return table.without(gone, "it was left out by the user", asked=True)


def parse_lines(items: Sequence[str], option: str) -> Iterator[tuple[str, int, int, str]]:
    """Yield the name, first and last line, and series of items like 20-25, NAME:12 or 12@SERIES. A name carries on."""
    name = ""
    for item in items:
        if not (match := _LINES.fullmatch(item)):
            remedy = "Write lines like 12,20-25, or like NAME:12."
            raise FitboilError(f"${option} cannot read {brief(item)}.", remedy, **{option: True})
        name = (match[1] or name).strip()
        yield name, int(match[2]), int(match[3] or match[2]), match[4] or ""


def rows_on_lines(table: Table, items: Sequence[str], option: str) -> list[Array]:
    """Return the rows that each of an option's items names."""
    chosen = []
    for item, (name, first, last, series) in zip(items, parse_lines(items, option), strict=True):
        named = [code for code, part in enumerate(table.parts) if not name or name in part_names(part)]
        if len(named) != 1:
            known = listing((brief(short_name(table, part)) for part in table.parts), last="or")
            cause = f"${option} {brief(item)} does not name one file or sheet."
            raise FitboilError(cause, f"Write it as NAME:{first}, with {known}.", **{option: True})
        rows = (table.part_codes == named[0]) & (table.rows >= first) & (table.rows <= last)
        if series:
            rows &= np.array(
                [_series_words(other) == _series_words(series) for other in series_names(table)], dtype=bool
            )
        chosen.append(np.flatnonzero(rows))
        if not len(chosen[-1]):
            cause = f"${option} {brief(item)}: {table.parts[named[0]].name} has no data on that {table.row_word}."
            remedy = f"Give the number of the {table.row_word} as the output lists it."
            raise FitboilError(cause, remedy, **{option: True})
    return chosen


def line_range(table: Table, rows: Array) -> str:
    """Name the lines from the first of these rows to the last, as `rows_on_lines` reads them."""
    return f"{file_prefix(table, rows[0])}{table.rows[rows[0]]}-{table.rows[rows[-1]]}"


def file_prefix(table: Table, row: int) -> str:
    return f"{short_name(table, table.parts[table.part_codes[row]])}:" if table.several else ""


def lines_left_out(table: Table, code: int) -> Array:
    """Return the lines of one part that were left out on request."""
    asked, order = [dropped.table for dropped in table.dropped if dropped.asked], table.parts[code].order
    return np.concatenate([table.rows[:0], *(lost.rows[lost.part_orders == order] for lost in asked)])


def series_names(table: Table) -> list[str]:
    """Return each row's series as its own sheet names it. Series that stand side by side share their lines."""
    names = [""] * len(table)
    for labels in (table.labels[column] for column in ("curve", "series") if column in table.labels):
        for row, (code, part) in enumerate(zip(labels.codes, table.part_codes, strict=True)):
            if code >= 0:
                names[row] = labels.names[code].removeprefix(f"{table.parts[part].name}: ")
    return names


def _series_words(series: str) -> list[str]:
    """Return a series' name without its commas and colons, which have a meaning in a list of lines."""
    return re.findall(r"[^\s,:]+", series)


def part_names(part: Part) -> list[str]:
    """Return the names by which a list of lines may call a part, the most fitting first."""
    path, sheet, file = part.file, part.sheet, os.path.basename(part.file)
    return [sheet, file, f"{file}/{sheet}", path, f"{path}/{sheet}", part.name, os.path.splitext(file)[0]]


def short_name(table: Table, part: Part) -> str:
    others = {name for other in table.parts if other is not part for name in part_names(other)}
    return next((name for name in part_names(part) if name and name not in others), part.name)


def apply_filter(table: Table, test: Filter, conditions: Conditions, quantities: Mapping[str, Quantity]) -> Table:
    """Return the rows that pass the test, which may also name the user's `conditions`."""
    with collecting():  # rows that the test will drop must cause neither a warning nor a refusal
        probe = by_layout(table, partial(_with_tested, test, conditions, quantities))
    chosen, undecided = select(probe, test, quantities)
    tested = list(dict.fromkeys(filter(None, map(probe.find, test.columns))))
    for name in tested:
        if lacking := [part.name for part in probe.parts if name not in part.origins]:
            kept = counted(int(chosen[~probe.having(name)].sum()), "row")
            fact = f"$where tests {name}, which {listing(lacking)} lacks, and keeps {kept} from there."
            warn("missing-column", fact, "Give that column in every file.", where=True)
    if not chosen.any():
        contents = _describe_columns(probe, tested if len(test.columns) < 20 else [], quantities)
        raise FitboilError(f"$where {brief(test.text, 200)} leaves no row of {table.name}. {contents}", where=True)
    assume(f"The selection keeps {chosen.sum():,} of {counted(len(table), 'row')}.")
    table = table.without(undecided, "a value that the selection tests is missing")
    return table.take(np.flatnonzero(chosen[~undecided]))


def _with_tested(test: Filter, conditions: Conditions, quantities: Mapping[str, Quantity], table: Table) -> Table:
    """Add the conditions and the derived quantities that the test may need."""
    for name, given in conditions.items():
        if not (name in test.columns and name in table.origins and table.origins[name].kind == "column"):
            table = with_condition(table, name, given, quantities, "given")
    if "p_red" in conditions and "p" not in (*conditions, *test.columns):
        table = table.without_columns(["p"])
    if set(CURVE) & set(test.columns):
        with suppress(FitboilError):
            table = with_unchecked_curve(table)
    return add_properties(table, [name for name in test.columns if name in SUPPLIED], strict=False)


def _describe_columns(table: Table, names: list[str], quantities: Mapping[str, Quantity]) -> str:
    """Say what the tested columns hold, to show why nothing passed."""
    parts = []
    for name in names:
        if name in table.labels:
            parts.append(f"{name} is {listing(map(brief, table.labels[name].names), 6, 'or')}")
        elif len(known := table.values[name][np.isfinite(table.values[name])]):
            show = quantities[name].format if name in quantities else "{:.4g}".format
            parts.append(f"{name} runs from {show(known.min())} to {show(known.max())}")
    return f"There, {listing(parts)}." if parts else "Loosen it."


@dataclass(frozen=True)
class Group:
    """The rows that share a value in each column of --by. `settings` holds those values, and `names` their text."""

    settings: dict[str, float | str]
    names: dict[str, str]
    table: Table

    def __str__(self) -> str:
        return group_text(self.names)


def group_text(names: Mapping[str, str]) -> str:
    return ", ".join(f"{column} = {name}" for column, name in names.items())


def split_by(table: Table, columns: Sequence[str]) -> list[Group]:
    """Return the groups that these columns make. Each keeps its own exclusions, and those that cannot be placed."""
    groups = [Group({}, {}, table)]
    for column in map(table.column_named, columns):
        _warn_of_lost_groups(table, column)
        groups = [subgroup for group in groups for subgroup in _split(group, column)]
    return groups


def _split(group: Group, column: str) -> Iterator[Group]:
    for name, rows in group.table.grouping(column).groups():
        members = group.table.take(rows)
        setting = setting_of(members, column)
        dropped = [_dropped_from_group(lost, members, column, setting) for lost in members.dropped]
        members = replace(members, dropped=tuple(lost for lost in dropped if len(lost.table)))
        yield Group(group.settings | {column: setting}, group.names | {column: name}, members)


def setting_of(table: Table, column: str) -> float | str:
    """Return the text or the level that all these rows have in a column, or '' if they have none."""
    if column in table.labels:
        return table.labels[column].cells[0]
    in_design = table.design.column(column)
    if in_design and column in table.levels and table.levels[column][0] >= 0:
        return in_design.levels[table.levels[column][0]].value
    is_blank = column not in table.values or np.isnan(table.values[column][0])  # as in a file that lacks the column
    return "" if is_blank else float(np.median(table.values[column]))


def has_setting(table: Table, column: str, setting: float | str) -> Array:
    """Return whether each row belongs to the group that has this value."""
    if column in table.labels or isinstance(setting, str):
        return table.grouping(column).rows_of(setting if isinstance(setting, str) else f"{setting:.12g}")
    return table.rows_at(column, setting)


def _dropped_from_group(lost: Dropped, group: Table, column: str, setting: float | str) -> Dropped:
    """Return the dropped rows that have the group's setting, or that have none and come from one of its parts."""
    belongs = np.isin(lost.table.part_orders, [part.order for part in group.parts])
    if column in lost.table.origins:
        belongs = has_setting(lost.table, column, setting) | (belongs & (lost.table.grouping(column).codes < 0))
    rows = np.flatnonzero(belongs)
    return Dropped(lost.table.take(rows), lost.reasons.take(rows), lost.asked)


def _warn_of_lost_groups(table: Table, column: str) -> None:
    for lost in table.dropped:
        if lost.asked or column not in table.labels or column not in lost.table.labels:
            continue
        if gone := [name for name in lost.table.labels[column].names if name not in table.labels[column].names]:
            warn("many-excluded", f"No usable row is left for {column} = {listing(gone)}: {lost.reasons.names[0]}.")
