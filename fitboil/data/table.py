"""The data in SI, with where each column came from and what was left out. A table never changes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, counted, did_you_mean, listing
from fitboil.core.files import name_key
from fitboil.core.notices import Exclusion
from fitboil.data.design import Design
from fitboil.data.labels import Labels, of_numbers
from fitboil.data.provenance import Origin, Part, StatedColumn
from fitboil.properties.fluid import Fluid
from fitboil.reading.loggers.overload_codes import OVERLOADED

_MANY = 0.2  # a share of the rows
_TITLES = 4  # the first few lines that a reader passes over are titles and totals


@dataclass(frozen=True, eq=False)
class Dropped:
    """Rows that were left out, with whatever was known of them by then."""

    table: "Table"
    reasons: Labels
    asked: bool = False  # by the user, with --nucleate or --exclude


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    parts: tuple[Part, ...]  # those that have rows
    part_codes: Array  # each row's index into them
    rows: Array  # each row's line in its file, or its index in a DataFrame
    values: Mapping[str, Array] = field(default_factory=dict)  # NaN on the rows of a part that lacks one
    labels: Mapping[str, Labels] = field(default_factory=dict)
    stated: Mapping[StatedColumn, Array] = field(default_factory=dict)  # zero on the rows of a part that lacks one
    fluids: Mapping[str, Fluid] = field(default_factory=dict)  # those that were drawn on
    states: Array | None = None  # each row's place on its fluid's curves, once found
    dropped: tuple[Dropped, ...] = ()
    design: Design = field(default_factory=Design)
    levels: Mapping[str, Array] = field(default_factory=dict)  # each row's index into a column's levels in the design
    several: bool = False  # the user gave several parts, so that a row is known by its part and its line

    @classmethod
    def of_part(cls, part: Part, rows: Array, **columns: Any) -> "Table":
        return cls(part.name, (part,), np.zeros(len(rows), dtype=np.int32), rows, **columns)

    def __len__(self) -> int:
        return len(self.rows)

    # Provenance

    @cached_property
    def origins(self) -> dict[str, Origin]:
        """The origin of each column, in the first part that has it. `origins_of` gives those in all parts."""
        first: dict[str, Origin] = {}
        for part in self.parts:
            first |= {name: origin for name, origin in part.origins.items() if name not in first}
        return first

    def origins_of(self, name: str) -> list[Origin]:
        return list(dict.fromkeys(part.origins[name] for part in self.parts if name in part.origins))

    @cached_property
    def entered(self) -> dict[str, str]:
        """The values that are the user's own in some part, each with the unit that they wrote ('' if none)."""
        return {
            name: origin.unit
            for part in self.parts
            for name, origin in part.origins.items()
            if origin.entered and name in self.values
        }

    @property
    def basis(self) -> list[str]:
        """The columns that the boiling curve came from."""
        return list(dict.fromkeys(name for part in self.parts for name in part.basis))

    @property
    def row_word(self) -> str:
        return self.parts[0].row_word

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(header for part in self.parts for header in part.headers if header))

    @property
    def synthetic_rows(self) -> int:
        return int(np.array([part.synthetic for part in self.parts])[self.part_codes].sum())

    @property
    def part_orders(self) -> Array:
        """The `order` of each row's part, which, unlike its code, stays the same when other parts are dropped."""
        return np.array([part.order for part in self.parts], dtype=int)[self.part_codes]

    def file_of(self, index: int) -> str:
        return self.parts[self.part_codes[index]].name if self.several else ""

    def place(self, indices: Iterable[int]) -> str:
        """Name these rows for a message, as in 'lines 3 and 4'."""
        indices = list(indices)
        shown = [f"{self.rows[i]}" + (f" of {self.file_of(i)}" if self.several else "") for i in indices[:6]]
        more = f" and {len(indices) - 6:,} more" if len(indices) > 6 else ""
        return f"{self.row_word}{'s' if len(indices) > 1 else ''} {', '.join(shown) + more if more else listing(shown)}"

    # Other columns

    def with_parts(self, change: Callable[[Part], dict[str, Any]], **changes: Any) -> "Table":
        """Replace the fields of each part that `change` returns for it, and those of the table in `changes`."""
        return replace(self, parts=tuple(replace(part, **change(part)) for part in self.parts), **changes)

    def with_values(self, values: Mapping[str, Array | float], origins: Mapping[str, Origin] | None = None) -> "Table":
        """Add or replace columns. Without an origin, a column keeps its own, and a new one counts as predicted."""
        if not values:
            return self
        arrays = {
            name: column if getattr(column, "ndim", 0) else np.full(len(self), column)
            for name, column in values.items()
        }
        new = {name: Origin("predicted") for name in values if name not in self.values} | dict(origins or {})
        return self._with_origins(new, values={**self.values, **arrays})

    def with_value(self, name: str, values: Array | float, origin: Origin) -> "Table":
        return self.with_values({name: values}, {name: origin})

    def with_labels(self, name: str, labels: Labels, origin: Origin) -> "Table":
        return self._with_origins({name: origin}, labels={**self.labels, name: labels})

    def _with_origins(self, origins: Mapping[str, Origin], **changes: Any) -> "Table":
        return self.with_parts(
            lambda part: {"origins": {**part.origins, **origins}, "faults": _except(part.faults, origins)}, **changes
        )

    def with_levels(self, levels: Mapping[str, Array]) -> "Table":
        return replace(self, levels={**self.levels, **levels})

    def with_basis(self, basis: Sequence[str]) -> "Table":
        return self.with_parts(lambda _: {"basis": tuple(basis)})

    def without_columns(self, names: Iterable[str]) -> "Table":
        names = set(names)
        return self.with_parts(
            lambda part: {"origins": _except(part.origins, names), "faults": _except(part.faults, names)},
            values=_except(self.values, names),
            labels=_except(self.labels, names),
            levels=_except(self.levels, names),
        )

    def renamed(self, old: str, new: str) -> "Table":
        def under_new(columns: Mapping[str, Any]) -> dict[str, Any]:
            return {new if name == old else name: column for name, column in columns.items()}

        return self.with_parts(
            lambda part: {"origins": under_new(part.origins), "unread": under_new(part.unread)},
            values=under_new(self.values),
            labels=under_new(self.labels),
        )

    def without_stated(self) -> "Table":
        return self.with_parts(lambda _: {"stated": {}, "stated_faults": ()}, stated={})

    # Other rows

    def take(self, rows: Array) -> "Table":
        """Return these rows, by index. A column is dropped if no part that has it keeps a row."""
        parts, codes = self.parts, self.part_codes[rows]
        if len(parts) > 1 and len(codes):
            kept = np.bincount(codes, minlength=len(parts)) > 0
            parts = tuple(compress(parts, kept))
            codes = (np.cumsum(kept, dtype=np.int32) - 1)[codes]
        columns = {key for part in parts for key in (*part.origins, *part.stated)}
        return replace(
            self,
            parts=parts,
            part_codes=codes,
            rows=self.rows[rows],
            values={name: values[rows] for name, values in self.values.items() if name in columns},
            labels={name: labels.take(rows) for name, labels in self.labels.items() if name in columns},
            stated={column: values[rows] for column, values in self.stated.items() if column in columns},
            levels={name: codes[rows] for name, codes in self.levels.items()},
            states=None if self.states is None else self.states[rows],
        )

    def without(self, unusable: Array, reason: str | Callable[[int], str], asked: bool = False) -> "Table":
        """Drop the rows of this mask, and list them as excluded. `reason` may be a function of a row's index."""
        if not np.count_nonzero(unusable):
            return self
        gone = np.flatnonzero(unusable)
        if isinstance(reason, str):
            reasons = Labels.same(reason, len(gone))
        else:
            reasons = Labels.of(np.array([reason(index) for index in gone.tolist()], dtype=object))
        lost = Dropped(replace(self.take(gone), dropped=(), fluids={}), reasons, asked)
        return replace(self.take(np.flatnonzero(~unusable)), dropped=(*self.dropped, lost))

    def complete_in(self, names: Iterable[str]) -> "Table":
        """Drop the rows that have an empty cell in one of these columns. A part without the column keeps its rows."""
        table = self
        for name in names:
            if name in table.values and np.count_nonzero(gaps := np.isnan(table.values[name])):
                table = table.without(gaps & table.having(name), partial(table._why_missing, name))
            elif name in table.labels and name not in table.values and not table.labels[name].is_one_group:
                table = table.without((table.labels[name].codes < 0) & table.having(name), f"{name} is empty")
        return table

    def having(self, name: str) -> Array:
        """Return whether each row's part has this column."""
        return np.array([name in part.origins for part in self.parts])[self.part_codes]

    def _why_missing(self, name: str, index: int) -> str:
        text = self.parts[self.part_codes[index]].unread.get(name, {}).get(int(self.rows[index]))
        if text == OVERLOADED:
            return f"{name} holds a code for {text}"
        return f"{name} is not a number ({brief(text, 30)})" if text else f"{name} is empty or not a finite number"

    @cached_property
    def excluded(self) -> list[Exclusion]:
        return [
            Exclusion(row, reason, lost.table.file_of(index))
            for lost in self.dropped
            for index, (row, reason) in enumerate(zip(lost.table.rows.tolist(), lost.reasons.cells, strict=True))
        ]

    # Refusals, and columns by the names that users type

    def check_not_empty(self) -> "Table":
        if not len(self):
            last = self.excluded[-1]
            raise FitboilError(
                f"No usable row is left in {self.name}: {counted(len(self.excluded), 'row')} had to be excluded. "
                f"On {self.row_word} {last.row}, {last.reason}.",
                "Check the columns and their units.",
            )
        return self

    def is_faulty(self, name: str) -> bool:
        return any(name in part.faults for part in self.parts)

    def check_usable(self, name: str) -> None:
        for part in self.parts:
            if name in part.faults:
                raise FitboilError(part.faults[name])

    def check_in_every_part(self, name: str) -> None:
        if 0 < len(lacking := [part.name for part in self.parts if name not in part.origins]) < len(self.parts):
            raise FitboilError(f"{name} is missing from {listing(lacking)}.", "Give it in every file or in none.")

    def find(self, typed: str) -> str | None:
        known = [*self.labels, *self.values]
        return typed if typed in known else next((name for name in known if name_key(name) == name_key(typed)), None)

    def column_named(self, typed: str) -> str:
        """Return the column that the user means: by its name, or by its role if no other column has that role."""
        if (name := self.find(typed)) is not None:
            return name
        self.check_usable(typed)
        with_role = [column.name for column in self.design.columns if column.role == typed]
        if len(with_role) == 1 and typed != "ignore":
            return with_role[0]
        if name_key(typed) in map(name_key, self.headers):
            raise FitboilError(f"The column {brief(typed)} of {self.name} is empty.", "Fill it in, or do without it.")
        raise FitboilError(
            f"{self.name} has no column {brief(typed)}.{did_you_mean(typed, [*self.origins, *self.headers])} "
            f"Its columns are {listing(map(brief, self.headers), 20) or 'none'}."
        )

    def grouping(self, typed: str) -> Labels:
        """Return any column as labels. Numbers come in rising order, and at the design's levels if it has any."""
        name = self.column_named(typed)
        if name in self.labels:
            return self.labels[name]
        column, values = self.design.column(name), self.values[name]
        if column is None or not column.levels:
            return of_numbers(name, values)
        codes = self.levels[name] if name in self.levels else column.match(values)
        others = of_numbers(name, np.where(codes < 0, values, np.nan))  # new rows may be at none of those levels
        codes = np.where(others.codes < 0, codes, len(column.levels) + others.codes)
        return Labels(codes, [*(level.name for level in column.levels), *others.names]).take(np.arange(len(self)))

    def rows_at(self, name: str, value: float) -> Array:
        """Return whether each row is at this value of a column: at its level, if the design has one for it."""
        column, values = self.design.column(name), self.values[name]
        level = int(column.match(np.array([value]))[0]) if column and column.levels else -1
        if column is None or level < 0:
            return np.isclose(values, value, rtol=1e-9, atol=0)  # 3.5 um is not exactly 3.5e-6
        return (self.levels[name] if name in self.levels else column.match(values)) == level


def _except(columns: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: column for name, column in columns.items() if name not in names}


def many_excluded(table: Table) -> bool:
    """Return whether so many rows were unusable that the rest may not stand for the whole."""
    unasked = [dropped.table for dropped in table.dropped if not dropped.asked]
    count = sum(len(lost) if lost.origins else max(len(lost) - _TITLES, 0) for lost in unasked)
    return count > 1 and count > _MANY * _rows_read(table)


def exclusions_in_words(table: Table) -> str:
    """Say how many rows were unusable and why, in a sentence without its full stop."""
    reasons = Counter(reason for dropped in table.dropped if not dropped.asked for reason in dropped.reasons.cells)
    count, commonest = reasons.total(), reasons.most_common(1)[0][0]
    return f"{count:,} of {counted(_rows_read(table), 'row')} had to be excluded, most often because {commonest}"


def _rows_read(table: Table) -> int:
    return len(table) + sum(len(dropped.table) for dropped in table.dropped)
