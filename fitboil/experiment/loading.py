"""From DATA and the options to a table: read each part, join them, choose rows, and only then derive the curve."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from fitboil.core.errors import FitboilError, listing, suggestion
from fitboil.core.notices import warn
from fitboil.core.options import Given, GroupingOptions, ReadOptions, flag
from fitboil.core.quantities import LABELS, QUANTITIES, Quantity
from fitboil.data.columns import Wanted, table_of, warn_of_hidden_rows
from fitboil.data.conditions import parse_conditions, with_background, with_conditions
from fitboil.data.derived.curve import with_curve
from fitboil.data.derived.properties import SUPPLIED, supply
from fitboil.data.header_words import CHOOSABLE, role_of
from fitboil.data.joining import by_layout, join
from fitboil.data.parts import labelled, named_alike, with_curves_by_part
from fitboil.data.selection import filtered, without_lines
from fitboil.data.table import Table
from fitboil.data.where import Filter, parse_filter
from fitboil.experiment.structure import run_columns
from fitboil.properties.fluid import Fluid
from fitboil.reading.sources import open_sheets

Need = Literal["curve", "one of the curve", "no curve"]


def read_table(
    data: Any,
    options: ReadOptions,
    inputs: Mapping[str, Quantity],
    need: Need,
    *,
    everything: bool = False,
    test: Filter | None = None,
) -> Table:
    """The usable rows. `inputs` are a spec's own quantities. With `everything`, no column is passed over."""
    wanted = Wanted(inputs, groups=group_columns(options), everything=everything)
    table = completed(gather(data, options, wanted, test=test), need)
    if not isinstance(options, GroupingOptions):
        return table
    return with_groups(table, [*options.by, *options.per_columns, *run_columns(table, options.runs)])


def group_columns(options: ReadOptions) -> list[str]:
    """The headers that options may be naming to sort the rows."""
    if not isinstance(options, GroupingOptions):
        return []
    runs = [options.runs, *map(str.strip, options.runs.split(","))] if options.runs else []
    return list(dict.fromkeys([*options.by, *options.per_columns, *runs]))


def gather(
    data: Any,
    options: ReadOptions,
    wanted: Wanted,
    *,
    test: Filter | None = None,
    lent: Mapping[str, Given] | None = None,
    fluids: Mapping[str, Fluid] | None = None,
) -> Table:
    """What the user gave, on the rows that they chose.

    `test` stands in for --where. A fit predicts with the conditions that it has `lent`, and with its own `fluids`.
    """
    quantities = {**QUANTITIES, **wanted.inputs}
    test = test or (parse_filter(options.where) if options.where else None)
    wanted = replace(wanted, tested=test.columns if test else [])
    conditions = parse_conditions(options, quantities)
    _check_options(data, options, [*quantities, *LABELS, *CHOOSABLE, *wanted.groups, *wanted.tested])
    sheets, tables = open_sheets(data, options), []
    named = options.sheet or "sheet" in (*wanted.groups, *wanted.tested)
    for order, sheet in enumerate(sheets):
        table = table_of(sheet, options.columns if data is not None else {}, wanted, order, len(sheets) > 1)
        table = with_background(table, sheet.conditions, "dataset", conditions, quantities)
        tables.append(with_background(table, lent or {}, "fit", conditions, quantities))
    tables = labelled(named_alike(tables, wanted), bool(named))
    name = listing(dict.fromkeys(sheet.file for sheet in sheets), 4)
    table = without_lines(replace(join(tables, name), fluids=fluids or {}), options.exclude).check_not_empty()
    if test:
        table = filtered(table, test, conditions, quantities)
        table = table.without_columns(() if wanted.everything else _only_tested(table, wanted))
    warn_of_hidden_rows(table, sheets)
    return with_conditions(with_curves_by_part(table), conditions, quantities)


def _check_options(data: Any, options: ReadOptions, known: Sequence[str]) -> None:
    for message in options.idle():
        warn("ignored-option", message)
    if data is None:
        warn_without_data(options)
    for name in options.columns:
        if name not in known and name.removeprefix("u_") not in known:
            raise FitboilError(f"--column {name}: that is not a quantity used here.{suggestion(name, known)}")


def warn_without_data(options: ReadOptions) -> None:
    if idle := [flag(name) for name in ("columns", "sheet", "decimal", "encoding") if getattr(options, name)]:
        warn("ignored-option", f"{listing(idle)} can have no effect, since no data file is given.")


def _only_tested(table: Table, wanted: Wanted) -> list[str]:
    """Numbers that were read for --where alone must not go on to part the curves."""
    needed = {*QUANTITIES, *wanted.inputs, *map(table.find, wanted.groups)}
    return [name for name in wanted.tested if name in table.values and name not in needed and not role_of(name)]


def completed(table: Table, need: Need, given: str | None = None) -> Table:
    """With q, dT and h as far as they are needed, on the rows where they can be boiling."""
    if need != "no curve":
        table = by_layout(table, partial(with_curve, given=given, whole=need == "curve"))
    return table.check_not_empty()


def with_groups(table: Table, columns: Sequence[str]) -> Table:
    """Only the rows that these columns place in a group. A property or a pressure is supplied if need be."""
    for name in columns:
        if name not in SUPPLIED or name in table.values:
            table = table.complete_in([table.column_named(name)]).check_not_empty()
    table = supply(table, [name for name in columns if name in SUPPLIED])
    for name in columns:
        table.check_in_every_part(table.column_named(name))
    return table
