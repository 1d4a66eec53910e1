"""One sheet as a table: which column holds what, in SI."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.files import name_key
from fitboil.core.notices import pass_on, warn
from fitboil.core.options import Given
from fitboil.core.quantities import LABELS, PROPERTIES, QUANTITIES, STATE, WALL, Quantity, own_quantity
from fitboil.core.units import find_unit
from fitboil.data.errors.stated import column_origin, is_stated, with_stated
from fitboil.data.header_words import CHOOSABLE, RIG_ID, meaning_of
from fitboil.data.labels import Labels
from fitboil.data.provenance import Origin, Part
from fitboil.data.table import Dropped, Table
from fitboil.data.unread_columns import resembles
from fitboil.data.where import SPELLINGS
from fitboil.properties.materials import MATERIALS, material_name
from fitboil.reading.columns import Column, Columns
from fitboil.reading.formats.long_logs import compact
from fitboil.reading.headers import readings, recognised, split_bracket
from fitboil.reading.layout.series import is_filled, series_with
from fitboil.reading.loggers.overload_codes import OVERLOADED
from fitboil.reading.numbers import is_missing, read_numbers
from fitboil.reading.sheet import Sheet

_ALWAYS_TEXT = ("curve", "run", "series", "testid", "test", "surface", "sample", "file", name_key(RIG_ID))
_ONCE_A_RUN = ("contact_angle", "inclination")


@dataclass(frozen=True)
class Wanted:
    """What to look for in a sheet, beside the standard quantities."""

    inputs: Mapping[str, Quantity] = field(default_factory=dict)  # a spec's own quantities
    exact: Collection[str] = ()  # those that are found only under their own name, in the same case
    groups: Collection[str] = ()  # columns that options name to sort the rows
    tested: Collection[str] = ()  # columns that --where names
    everything: bool = False  # columns that have no meaning here are kept too


def table_of(sheet: Sheet, chosen: Mapping[str, Given], wanted: Wanted, order: int, several: bool) -> Table:
    """`chosen` is the user's --column. `order` is the sheet's place among `several`, if there are."""
    chosen = {**sheet.chosen, **chosen}
    ignored = {name for name, given in chosen.items() if given == "none" and given not in sheet.headers}
    chosen = {name: given for name, given in chosen.items() if name not in ignored}
    titles = {name: _title(sheet, given) for name, given in chosen.items() if name in CHOOSABLE}
    chosen = {name: given for name, given in chosen.items() if not titles.get(name)}
    sheet = series_with(sheet, sorted(Columns(sheet, chosen).taken))
    reader = _ColumnReader(Columns(sheet, chosen), ignored, wanted.groups)
    reader.quantities(wanted)
    reader.labels_by_kind()
    for name in filter(titles.get, titles):
        reader.labels[name] = Labels.same(titles[name], len(sheet.rows))
        reader.origins[name] = Origin("given", titles[name])
    reader.lookalikes(wanted)
    for name in (*wanted.groups, *wanted.tested):
        reader.extra(name, is_group=name in wanted.groups)
    for name in wanted.tested:
        reader.check_tested(name)
    for index, header in enumerate(sheet.headers):
        stem = split_bracket(header)[0]
        if (
            index not in reader.used
            and stem not in ignored
            and (meaning_of(stem) or (wanted.everything and not is_stated(header)))
        ):
            with suppress(FitboilError):  # a column that nothing asked for is no reason to refuse
                reader.extra(stem, is_group=bool(meaning_of(stem)), asked=bool(meaning_of(stem)))
    table = Table.of_part(
        reader.part(order), sheet.rows, values=reader.values, labels=reader.labels, several=several,
        dropped=_skipped_rows(sheet, order, several),
    )  # fmt: skip
    table = with_stated(reader.columns, table, {**QUANTITIES, **wanted.inputs})
    pass_on(sheet.log)
    return table


def _title(sheet: Sheet, given: Given) -> str:
    """What --column surface=sheet, or =file, stands for where no column has that name."""
    if str(given) in map(name_key, sheet.headers):
        return ""
    return {"sheet": sheet.title or sheet.file, "file": sheet.file}.get(str(given), "")


def warn_of_hidden_rows(table: Table, sheets: list[Sheet]) -> None:
    """`table` holds the rows of the `sheets` that the user has not left out."""
    hidden = np.zeros(len(table), dtype=bool)
    for code, part in enumerate(table.parts):
        if lines := sheets[part.order].hidden:
            hidden |= (table.part_codes == code) & np.isin(table.rows, lines)
    if hidden.any():
        warn(
            "hidden-rows",
            f"The workbook hides {table.place(np.flatnonzero(hidden))}, but hidden rows are read like the rest.",
            "To leave them out, delete them, or use $exclude or $where.",
            exclude=True,
            where=True,
        )


def _skipped_rows(sheet: Sheet, order: int, several: bool) -> tuple[Dropped, ...]:
    """The rows that the reader passed over. Those of a reduction name their own files."""
    lost = []
    for file in dict.fromkeys(row.file for row in sheet.log.excluded):
        skipped = [row for row in sheet.log.excluded if row.file == file]
        part = Part(file or sheet.name, sheet.file, sheet.title, order, sheet.row_word)
        table = Table.of_part(part, np.array([row.row for row in skipped]), several=several or bool(file))
        lost.append(Dropped(table, Labels.of(np.array([row.reason for row in skipped], dtype=object))))
    return tuple(lost)


def _is_once_per_block(filled: Array) -> bool:
    return bool(filled[:1].any() and filled.mean() <= 0.5 and not (filled[1:] & filled[:-1]).any())


def _is_material(text: str) -> bool:
    return material_name(text) in MATERIALS


class _ColumnReader:
    """Collects the values, labels and origins of one sheet's columns."""

    def __init__(self, columns: Columns, ignored: Collection[str], groups: Collection[str]) -> None:
        self.columns, self.sheet, self.ignored, self.groups = columns, columns.sheet, ignored, groups
        self.used = set(columns.taken)
        self.inputs: Collection[str] = ()  # a column in the wrong kind of unit must not slip in under such a name
        self.values: dict[str, Array] = {}
        self.labels: dict[str, Labels] = {}
        self.origins: dict[str, Origin] = {}
        self.faults: dict[str, str] = {}
        self.unread: dict[str, dict[int, str]] = {}
        self.passed_over: dict[str, str] = {}

    def part(self, order: int) -> Part:
        sheet, about = self.sheet, dict(self.sheet.about)
        if "origin" in self.labels and any(text.startswith("synthetic") for text in self.labels["origin"].names):
            about["obtained"] = "synthetic"
        return Part(
            sheet.name, sheet.file, sheet.title, order, sheet.row_word, tuple(sheet.headers), about, self.origins,
            faults=self.faults, unsuitable=self.passed_over, unread=self.unread,
        )  # fmt: skip

    def _store(self, quantity: Quantity, column: Column) -> None:
        name = quantity.name
        self.values[name], self.origins[name] = column.values, column_origin(self.sheet, column, quantity)
        self.unread[name] = {int(self.sheet.rows[row]): text for row, text in column.text.items()}
        self.unread[name] |= dict.fromkeys(self.sheet.rows[column.overloaded].tolist(), OVERLOADED)

    def check_tested(self, name: str) -> None:
        """A remark is about its own row, and looks just like a name that is written once for a block."""
        places = self.columns.named(name)
        labels = next((column for key, column in self.labels.items() if name_key(key) == name_key(name)), None)
        if (
            labels
            and (labels.codes < 0).any()
            and places
            and _is_once_per_block(is_filled(self.sheet.columns[places[0]]))
        ):
            warn(
                "empty-labels",
                f"$where tests {name} row by row, and most of its cells are empty.",
                "If each value holds until the next, fill it down.",
                where=True,
            )

    def _label(self, name: str, index: int) -> None:
        sorts = name in LABELS or meaning_of(name) or name in self.groups  # unlike a remark, which is about its own row
        cells = self.sheet.columns[index][self._filled_down(index) if sorts else slice(None)]
        if (labels := Labels.of(cells, SPELLINGS.get(name, str))).names:
            self.labels[name], self.origins[name] = labels, Origin("column", self.sheet.headers[index])

    def quantities(self, wanted: Wanted) -> None:
        columns = self.columns
        self.inputs = inputs = wanted.inputs
        mentioned = {*map(recognised, self.sheet.headers), *columns.chosen}
        standard = {name: known for name, known in QUANTITIES.items() if name in mentioned and name not in inputs}
        places = {}
        for name, quantity in {**inputs, **standard}.items():
            try:
                column = (
                    None if name in self.ignored else columns.find(quantity, quantity.standard, name in wanted.exact)
                )
            except FitboilError as error:
                self.faults[name] = error.message
                continue
            if column:
                self._store(quantity, column)
                self.used.add(column.index)
                places[name] = column.index
                if name in inputs:
                    columns.taken.add(column.index)
                if name in _ONCE_A_RUN or (name in (*STATE, "Ra") and name not in inputs):
                    self.values[name] = column.values[self._filled_down(column.index)]
        columns.check_series(places)

    def _filled_down(self, index: int) -> Array | slice:
        """The row to read each cell from: the one above it, where a value is written once at the head of its block."""
        cells = self.sheet.columns[index]
        filled = is_filled(cells)
        heads = np.flatnonzero(filled)
        if not _is_once_per_block(filled):
            return slice(None)
        self.sheet.log.assume(
            f"{brief(self.sheet.headers[index])} is written once for each block of rows, and is taken to hold until "
            "the next value."
        )
        return heads[np.cumsum(filled) - 1]

    def labels_by_kind(self) -> None:
        """The fluid, the material, and any other column of text, which may sort the rows into curves."""
        columns = self.columns
        places: dict[str, int | None] = {name: columns.chosen[name][0] for name in CHOOSABLE if name in columns.chosen}
        for name in set(LABELS) - set(self.ignored):
            try:
                places[name] = columns.find_label(name)
            except FitboilError as error:
                self.faults[name] = error.message
        for index, header in enumerate(self.sheet.headers):
            free = (
                index not in self.used and index not in places.values() and header not in (*self.values, *self.ignored)
            )
            if header and free and (name_key(header) in _ALWAYS_TEXT or not columns.is_numeric(index)):
                places.setdefault("curve" if name_key(header) == "curve" else header, index)
        for name, place in sorted(places.items(), key=lambda item: item[1] or 0):
            if place is not None:
                self._label(name, place)

    def lookalikes(self, wanted: Wanted) -> None:
        """For each quantity that has no column, a free one that seems meant for it."""
        headers, columns = self.sheet.headers, self.columns
        free = [
            header
            for index, header in enumerate(headers)
            if index not in self.used and header not in self.labels and not is_stated(header) and header
        ]
        for name, quantity in {**PROPERTIES, **WALL, "Ra": QUANTITIES["Ra"], **wanted.inputs}.items():
            if like := next((header for header in free if resembles(header, quantity)), None):
                self.passed_over[name] = like
        # A letter or two with another kind of unit, like M (kg) or sigma (K), is simply something else.
        self.passed_over |= {
            name: entry for name, entry in columns.unsuitable.items() if name not in (*PROPERTIES, "g")
        }
        walls = [name for name, entry in self.labels.items() if all(map(_is_material, entry.names[:50]))]
        self.passed_over |= {"material": walls[0]} if walls else {}
        for name in (*self.origins, *self.ignored):
            self.passed_over.pop(name, None)

    def extra(self, name: str, is_group: bool, asked: bool = True) -> None:
        """A column that has no meaning of its own."""
        columns = self.columns
        if name in QUANTITIES or name in self.origins or name in self.inputs:
            return
        places = [columns.chosen[name][0]] if name in columns.chosen else columns.named(name)
        if len(places) != 1:
            return
        index, header = places[0], self.sheet.headers[places[0]]
        self.used.add(index)
        if (meaning := recognised(header)) in self.values and self.origins[meaning].detail == header:
            self.values[name], self.origins[name] = self.values[meaning], self.origins[meaning]
        elif any(name_key(label) == name_key(name) and self.origins[label].detail == header for label in self.labels):
            return
        elif not columns.is_numeric(index):
            self._label(name, index)
        else:
            self._number(name, index, is_group)
            if not asked and name in self.values:  # a long log has many such columns, and no row goes for their gaps
                self.values[name] = compact(self.values[name])
                del self.unread[name]

    def _number(self, name: str, index: int, is_group: bool) -> None:
        """Cells like 100 um beside 0, or a run 3b after 1 and 2, name groups. As numbers, those rows would be lost."""
        header = self.sheet.headers[index]
        written = self.columns.chosen.get(name, (0, None))[1] or split_bracket(header)[1]
        written = written or next(
            (unit for stem, unit, _ in readings(header) if unit and name_key(stem) == name_key(name)), None
        )
        unit = find_unit(written) if written else None
        quantity = own_quantity(name, unit.si if unit else "1")
        column = self.columns.read(index, None, quantity, written if unit else None)
        words = [text for text in column.text.values() if not is_missing(text)]
        if words and (is_group or (not unit and read_numbers(self.sheet, index).units)):
            self._label(name, index)
        else:
            self._store(
                quantity, replace(column, values=column.values[self._filled_down(index)]) if is_group else column
            )
