"""One sheet as a table: which column holds what, in SI."""

from collections.abc import Collection, Iterator, Mapping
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
from fitboil.reading.headers import header_quantity, header_splits, split_bracket
from fitboil.reading.layout.series import drop_series_without, is_filled
from fitboil.reading.loggers.overload_codes import OVERLOADED
from fitboil.reading.numbers import is_missing, read_numbers
from fitboil.reading.sheet import Sheet, compact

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
    """Read one sheet. `chosen` is the option `columns`, and `order` is the sheet's place if there are `several`."""
    chosen = {**sheet.chosen, **chosen}
    ignored = {name for name, given in chosen.items() if given == "none" and given not in sheet.headers}
    titles = {name: title for name in chosen if name in CHOOSABLE and (title := _title(sheet, chosen[name]))}
    chosen = {name: given for name, given in chosen.items() if name not in (*ignored, *titles)}
    sheet = drop_series_without(sheet, sorted(Columns(sheet, chosen).taken))
    reader = _ColumnReader(Columns(sheet, chosen), wanted, ignored)
    reader.read_quantities()
    reader.read_labels()
    for name, title in titles.items():
        reader.labels[name], reader.origins[name] = Labels.same(title, len(sheet.rows)), Origin("given", title)
    lookalikes = reader.lookalikes()
    reader.read_other_columns()
    about = dict(sheet.about)
    if "origin" in reader.labels and any(text.startswith("synthetic") for text in reader.labels["origin"].names):
        about["obtained"] = "synthetic"
    part = Part(sheet.name, sheet.file, sheet.title, order, sheet.row_word, tuple(sheet.headers), about, reader.origins)
    part = replace(part, faults=reader.faults, unsuitable=lookalikes, unread=reader.unread)
    table = Table.of_part(part, sheet.rows, values=reader.values, labels=reader.labels, several=several)
    table = with_stated(reader.columns, table, {**QUANTITIES, **wanted.inputs})
    pass_on(sheet.log)
    return replace(table, dropped=tuple(_skipped_rows(sheet, order, several)))


def _title(sheet: Sheet, given: Given) -> str:
    """Return the name that 'surface=sheet' or 'surface=file' stands for, unless a column has that header."""
    if str(given) in map(name_key, sheet.headers):
        return ""
    return {"sheet": sheet.title or sheet.file, "file": sheet.file}.get(str(given), "")


def warn_of_hidden_rows(table: Table, sheets: list[Sheet]) -> None:
    """Warn of the rows of the table that its sheets hide."""
    hidden = np.zeros(len(table), dtype=bool)
    for code, part in enumerate(table.parts):
        if lines := sheets[part.order].hidden:
            hidden |= (table.part_codes == code) & np.isin(table.rows, lines)
    if hidden.any():
        fact = f"The workbook hides {table.place(np.flatnonzero(hidden))}, but hidden rows are read like the rest."
        warn(
            "hidden-rows", fact, "To leave them out, delete them, or use $exclude or $where.", exclude=True, where=True
        )


def _skipped_rows(sheet: Sheet, order: int, several: bool) -> Iterator[Dropped]:
    """Yield the rows that the reader passed over, file by file. Those of a reduction name their own files."""
    for file in dict.fromkeys(row.file for row in sheet.log.excluded):
        skipped = [row for row in sheet.log.excluded if row.file == file]
        part = Part(file or sheet.name, sheet.file, sheet.title, order, sheet.row_word)
        table = Table.of_part(part, np.array([row.row for row in skipped]), several=several or bool(file))
        yield Dropped(table, Labels.of(np.array([row.reason for row in skipped], dtype=object)))


def _is_once_per_block(filled: Array) -> bool:
    return bool(filled[:1].any() and filled.mean() <= 0.5 and not (filled[1:] & filled[:-1]).any())


class _ColumnReader:
    """Collects the values, labels and origins of one sheet's columns."""

    def __init__(self, columns: Columns, wanted: Wanted, ignored: Collection[str]) -> None:
        self.columns, self.sheet, self.wanted, self.ignored = columns, columns.sheet, wanted, ignored
        self.used = set(columns.taken)
        self.values: dict[str, Array] = {}
        self.labels: dict[str, Labels] = {}
        self.origins: dict[str, Origin] = {}
        self.faults: dict[str, str] = {}
        self.unread: dict[str, dict[int, str]] = {}

    def read_quantities(self) -> None:
        """Read a spec's own inputs, and the standard quantities."""
        columns, inputs, exact = self.columns, self.wanted.inputs, self.wanted.exact
        mentioned = {*map(header_quantity, self.sheet.headers), *columns.chosen}
        standard = {name: known for name, known in QUANTITIES.items() if name in mentioned and name not in inputs}
        places = {}
        for name, quantity in {**inputs, **standard}.items():
            try:
                column = None if name in self.ignored else columns.find(quantity, quantity.standard, name in exact)
            except FitboilError as error:
                self.faults[name] = error.message
                continue
            if column:
                self.used.add(column.index)
                places[name] = column.index
                if name in inputs:
                    columns.taken.add(column.index)
                is_setting = name in _ONCE_A_RUN or (name in (*STATE, "Ra") and name not in inputs)
                self._store(quantity, column, fill_down=is_setting)
        columns.check_series(places)

    def read_labels(self) -> None:
        """Read the fluid, the material, and any other column of text, which may sort the rows into curves."""
        columns = self.columns
        places: dict[str, int | None] = {name: columns.chosen[name][0] for name in CHOOSABLE if name in columns.chosen}
        for name in (name for name in LABELS if name not in self.ignored):
            try:
                places[name] = columns.find_label(name)
            except FitboilError as error:
                self.faults[name] = error.message
        for index, header in enumerate(self.sheet.headers):
            is_free = index not in (*self.used, *places.values()) and header not in ("", *self.values, *self.ignored)
            if is_free and (name_key(header) in _ALWAYS_TEXT or not columns.is_numeric(index)):
                places.setdefault("curve" if name_key(header) == "curve" else header, index)
        for name, place in sorted(places.items(), key=lambda item: item[1] or 0):
            if place is not None:
                self._store_labels(name, place)

    def lookalikes(self) -> dict[str, str]:
        """Return, for each quantity that has no column, the header of a free one that seems meant for it."""
        free = [header for index, header in enumerate(self.sheet.headers) if header and index not in self.used]
        free = [header for header in free if header not in self.labels and not is_stated(header)]
        headers = {}
        for name, quantity in {**PROPERTIES, **WALL, "Ra": QUANTITIES["Ra"], **self.wanted.inputs}.items():
            if like := next((header for header in free if resembles(header, quantity)), None):
                headers[name] = like
        # A letter or two with another kind of unit, like M (kg) or sigma (K), is simply something else.
        headers |= {name: like for name, like in self.columns.unsuitable.items() if name not in (*PROPERTIES, "g")}
        for name, labels in self.labels.items():
            if all(material_name(text) in MATERIALS for text in labels.names[:50]):
                headers["material"] = name
                break
        return {name: header for name, header in headers.items() if name not in (*self.origins, *self.ignored)}

    def read_other_columns(self) -> None:
        """Read the columns that options name, those whose header says a role, and the rest if everything is wanted."""
        for name in (*self.wanted.groups, *self.wanted.tested):
            self._read_other(name, is_group=name in self.wanted.groups, is_needed=True)
        for name in self.wanted.tested:
            self._warn_if_sparse(name)
        for index, header in enumerate(self.sheet.headers):
            stem = split_bracket(header)[0]
            has_role, is_free = bool(meaning_of(stem)), index not in self.used and stem not in self.ignored
            if is_free and (has_role or (self.wanted.everything and not is_stated(header))):
                with suppress(FitboilError):  # a column that nothing asked for is no reason to refuse
                    self._read_other(stem, is_group=has_role, is_needed=has_role)

    def _read_other(self, name: str, is_group: bool, is_needed: bool) -> None:
        # A column in the wrong kind of unit must not slip in under the name of a quantity.
        if name in QUANTITIES or name in self.origins or name in self.wanted.inputs:
            return
        places = [self.columns.chosen[name][0]] if name in self.columns.chosen else self.columns.named(name)
        if len(places) != 1:
            return
        index, header = places[0], self.sheet.headers[places[0]]
        self.used.add(index)
        if (standard := header_quantity(header)) in self.values and self.origins[standard].detail == header:
            self.values[name], self.origins[name] = self.values[standard], self.origins[standard]
        elif any(name_key(label) == name_key(name) and self.origins[label].detail == header for label in self.labels):
            return
        elif not self.columns.is_numeric(index):
            self._store_labels(name, index)
        else:
            self._read_numbers(name, index, is_group)
            if not is_needed and name in self.values:  # a long log has many such columns, and their gaps drop no row
                self.values[name] = compact(self.values[name])
                del self.unread[name]

    def _read_numbers(self, name: str, index: int, is_group: bool) -> None:
        """Read a column of mostly numbers. Cells like 100 um beside 0, or a run 3b after 1 and 2, make it labels."""
        header = self.sheet.headers[index]
        suffixes = (unit for stem, unit, _ in header_splits(header) if unit and name_key(stem) == name_key(name))
        written = self.columns.chosen.get(name, (0, None))[1] or split_bracket(header)[1] or next(suffixes, None)
        unit = find_unit(written) if written else None
        quantity = own_quantity(name, unit.si if unit else "1")
        column = self.columns.read(index, None, quantity, written if unit else None)
        has_words = not all(map(is_missing, column.text.values()))
        if has_words and (is_group or (not unit and read_numbers(self.sheet, index).units)):
            self._store_labels(name, index)
        else:
            self._store(quantity, column, fill_down=is_group)

    def _store(self, quantity: Quantity, column: Column, fill_down: bool) -> None:
        name = quantity.name
        self.values[name] = self._filled_down(column.values, column.index) if fill_down else column.values
        self.origins[name] = column_origin(self.sheet, column, quantity)
        self.unread[name] = {int(self.sheet.rows[row]): text for row, text in column.text.items()}
        self.unread[name] |= dict.fromkeys(self.sheet.rows[column.overloaded].tolist(), OVERLOADED)

    def _store_labels(self, name: str, index: int) -> None:
        cells = self.sheet.columns[index]
        if name in LABELS or meaning_of(name) or name in self.wanted.groups:  # a remark is only about its own row
            cells = self._filled_down(cells, index)
        if (labels := Labels.of(cells, SPELLINGS.get(name, str))).names:
            self.labels[name], self.origins[name] = labels, Origin("column", self.sheet.headers[index])

    def _filled_down(self, cells: Array, index: int) -> Array:
        """Repeat each of a column's cells down its block of rows, if it is written only at the head of each."""
        filled = is_filled(self.sheet.columns[index])
        if not _is_once_per_block(filled):
            return cells
        fact = f"{brief(self.sheet.headers[index])} is written once for each block of rows"
        self.sheet.log.assume(f"{fact}, and is taken to hold until the next value.")
        return cells[filled][np.cumsum(filled) - 1]

    def _warn_if_sparse(self, name: str) -> None:
        """Warn of a tested column of remarks, since it looks just like one of names that are written once a block."""
        places = self.columns.named(name)
        labels = next((column for key, column in self.labels.items() if name_key(key) == name_key(name)), None)
        if places and labels and -1 in labels.codes and _is_once_per_block(is_filled(self.sheet.columns[places[0]])):
            fact = f"$where tests {name} row by row, and most of its cells are empty."
            warn("empty-labels", fact, "If each value holds until the next, fill it down.", where=True)
