"""A prediction as one table, and its summary."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import counted, listing
from fitboil.core.notices import Exclusion, Log
from fitboil.core.quantities import LABELS, STATE, Quantity
from fitboil.fitting.workflow import used_names
from fitboil.prediction.outcome import Predicted
from fitboil.report.document import Document, Entry, Grid, details, section
from fitboil.report.documents.common import Outline
from fitboil.report.documents.design import design_sentence
from fitboil.report.provenance import Origins, in_words, merge_origins, origins_of
from fitboil.report.rounding import UNAVAILABLE, equalities, level_text, significant, span
from fitboil.spec.model import Model
from fitboil.uncertainty.bands import FORM_ERROR

_ROWS_SHOWN, _ROWS_IN_BRIEF = 500, 12


@dataclass(frozen=True)
class PredictionReport:
    """The pieces of a prediction, end to end. If each row is in one piece, the rows keep the order of the data."""

    model: Model
    pieces: list[Predicted]
    log: Log
    design: Entry | None = None  # that of the fit, if it is from one

    @property
    def level(self) -> float | None:
        return self.pieces[0].level

    @cached_property
    def _order(self) -> Array:
        tables = [piece.table for piece in self.pieces]
        files = np.concatenate([np.array([part.order for part in table.parts])[table.part_codes] for table in tables])
        rows = np.concatenate([table.rows for table in tables])
        once = len(self.pieces) > 1 and len(set(zip(files.tolist(), rows.tolist(), strict=True))) == len(rows)
        return np.lexsort([rows, files]) if once else np.arange(len(rows))

    def _joined(self, columns: Iterable[Array | float]) -> Array:
        """Join a column of each piece. A single value stands for all the rows of its piece."""
        pairs = zip(columns, self.pieces, strict=True)
        return np.concatenate([np.broadcast_to(column, len(piece.table)) for column, piece in pairs])[self._order]

    @cached_property
    def rows(self) -> Array:
        return self._joined(piece.table.rows for piece in self.pieces)

    @cached_property
    def groups(self) -> dict[str, Array]:
        names = self.pieces[0].group
        return {name: self._joined(np.array(piece.group[name], object) for piece in self.pieces) for name in names}

    @cached_property
    def columns(self) -> dict[str, Array]:
        names = dict.fromkeys(name for piece in self.pieces for name in piece.columns)
        return {name: self._joined(piece.columns.get(name, np.nan) for piece in self.pieces) for name in names}

    @cached_property
    def _measured_name(self) -> str | None:
        return next((name for name in ("dT", "q") if f"{name}_observed" in self.columns), None)

    @cached_property
    def in_band(self) -> dict[str, Array]:
        """The column that says whether each measurement lies in its prediction band, or None if either is missing."""
        if f"{self._measured_name}_pi_low" not in self.columns:
            return {}
        name = self._measured_name
        measured, low, high = (self.columns[f"{name}_{end}"] for end in ("observed", "pi_low", "pi_high"))
        inside = (low <= measured) & (measured <= high)
        return {"in_band": np.where(np.isnan(measured + low + high), np.array(None), inside)}

    @cached_property
    def budget(self) -> dict[str, Array]:
        """Each source's share of the variance behind the prediction band, on each row."""
        labels = dict.fromkeys(label for piece in self.pieces for label in piece.budget)
        return {label: self._joined(piece.budget.get(label, 0.0) for piece in self.pieces) for label in labels}

    def budget_lists(self) -> dict[str, list[float | None]]:
        unknown = np.array(None)
        return {label: np.where(self._has_band, shares, unknown).tolist() for label, shares in self.budget.items()}

    @cached_property
    def _has_band(self) -> Array:
        return ~np.isnan(self.columns.get(f"{self._banded}_pi_low", np.full(len(self.rows), np.nan)))

    @property
    def _banded(self) -> str | None:
        """The quantity whose band is shown."""
        return next((name for name in ("q", "h", self.model.predicts) if f"{name}_pi_low" in self.columns), None)

    @property
    def row_word(self) -> str:
        return self.pieces[0].table.row_word

    @cached_property
    def excluded(self) -> list[Exclusion]:
        return list(dict.fromkeys(row for piece in self.pieces for row in piece.table.excluded))

    @cached_property
    def constants(self) -> dict[str, float]:
        """The constants by name. One that differs between fits or groups is named for them."""
        values: dict[tuple[str, str], set[float]] = {}
        for piece in self.pieces:
            for name, value in piece.constants.items():
                values.setdefault((name, piece.names[0]), set()).add(value)
        fits, named = {piece.names[0] for piece in self.pieces}, {}
        for piece in self.pieces:
            for name, value in piece.constants.items():
                same = all(values.get((name, fit)) == {value} for fit in fits)
                names = piece.names[: 1 if len(values[name, piece.names[0]]) == 1 else 2]
                named[name if same else f"{name}[{', '.join(filter(None, names))}]"] = value
        return named

    @cached_property
    def origins(self) -> Origins:
        inputs = ((piece.table, [n for n in piece.table.values if n not in piece.columns]) for piece in self.pieces)
        return merge_origins(origins_of(table, used_names(table, names), stated=True) for table, names in inputs)

    def quantity_of(self, column: str) -> Quantity:
        """Return the quantity of a column such as h_ci_low or h_corrected."""
        return self.model.quantities[column if column in self.model.quantities else column.rsplit("_", 2)[0]]

    def _cells(self, name: str, count: int) -> list[str]:
        return _in_display_unit(self.quantity_of(name), self.columns[name][:count])

    def _conditions(self, count: int) -> dict[str, list[str]]:
        """Return the conditions in which the rows differ, so that the table can be read without its input."""
        tables, cells = [piece.table for piece in self.pieces], {}
        inputs = [name for name in self.model.inputs if name not in self.columns]
        for name in (name for name in dict.fromkeys([*LABELS, *STATE, "Ra", *inputs]) if name not in self.groups):
            if all(name in table.labels for table in tables):
                cells[name] = list(self._joined(table.labels[name].cells for table in tables)[:count])
            elif name not in self.columns and all(name in table.entered for table in tables):
                quantity, values = self.model.quantities[name], self._joined(table.values[name] for table in tables)
                cells[_heading(name, quantity)] = _in_display_unit(quantity, values[:count])
        return {heading: texts for heading, texts in cells.items() if len(set(texts)) > 1}

    def _predictions(self, count: int) -> dict[str, list[str]]:
        names, banded = [name for name in self.columns if name in self.model.quantities], self._banded
        cells = {_heading(name, self.quantity_of(name)): self._cells(name, count) for name in names}
        if f"{banded}_corrected" in self.columns:
            cells[f"{banded} corrected"] = self._cells(f"{banded}_corrected", count)
        for kind, word in (("ci", "confidence"), ("pi", "prediction")):
            if f"{banded}_{kind}_low" in self.columns:
                ends = (self._cells(f"{banded}_{kind}_{side}", count) for side in ("low", "high"))
                cells[f"{level_text(self.level or 0)} {word} of {banded}"] = list(map(span, zip(*ends, strict=True)))
        return cells

    def _measurements(self, count: int) -> dict[str, list[str]]:
        if not (name := self._measured_name):
            return {}
        cells = {f"Measured {name}": [cell.replace(UNAVAILABLE, "") for cell in self._cells(f"{name}_observed", count)]}
        words = {True: "yes", False: "no", None: ""}
        if self.in_band:
            cells["In band?"] = [words[inside] for inside in self.in_band["in_band"][:count]]
        return cells

    def _grid(self, count: int) -> Grid:
        labels = {self.row_word.capitalize(): [str(row) for row in self.rows[:count]]}
        labels |= {name: list(texts[:count]) for name, texts in self.groups.items()}
        cells = labels | self._conditions(count) | self._predictions(count) | self._measurements(count)
        caption = f"There are {len(self.rows):,} rows; save as CSV for all." if count < len(self.rows) else ""
        rows = [list(row) for row in zip(*cells.values(), strict=True)]
        return Grid(list(cells), rows, tuple(range(len(labels))), caption, _ROWS_IN_BRIEF)

    def _agreement(self) -> str:
        inside = [cell for cell in self.in_band.get("in_band", ()) if cell is not None]
        band = f"{level_text(self.level or 0)} prediction band"
        return f"The {band} holds {sum(inside):,} of {counted(len(inside), 'measurement')}." if inside else ""

    def budgets(self) -> dict[str, dict[str, float]]:
        """Return the budgets of the rows where form error counts least and most; without it, that of the first."""
        known = np.flatnonzero(self._has_band)
        if not self.budget or not len(known):
            return {}
        form, budgets = self.budget.get(FORM_ERROR, np.zeros(len(self.rows)))[known], {}
        for row in known[sorted({int(form.argmin()), int(form.argmax())})]:
            name = [f"{self.row_word.capitalize()} {self.rows[row]}", *(labels[row] for labels in self.groups.values())]
            budgets[", ".join(name)] = {label: float(shares[row]) for label, shares in self.budget.items()}
        return budgets

    @property
    def budget_caption(self) -> str:
        where = ", where form error counts least and most" if len(self.budgets()) > 1 else ""
        return f"Shares of the variance behind the prediction band{where}."

    def document(self, full: bool) -> Document:
        """Return the summary. The `full` one differs only in having every row."""
        budgets, design = self.budgets(), design_sentence(self.design, whose=" of the fit")
        rows = [[label, *(f"{shares[label]:.0%}" for shares in budgets.values())] for label in self.budget if budgets]
        budget = details("budget", "Budget", Grid(["Source", *budgets], rows, caption=self.budget_caption))
        results = section("results", "", self._agreement(), self._grid(len(self.rows) if full else _ROWS_SHOWN))
        outline = Outline(False, self.log, design, self.excluded, self.row_word, in_words(self.origins, full=False))
        title = f"{self.model.name}, with {listing(equalities(self.constants), 20) or 'no constants'}"
        return outline.document(title, [results], [budget])


def _heading(name: str, quantity: Quantity) -> str:
    return name if quantity.display.text == "1" else f"{name} ({quantity.display.text})"


def _in_display_unit(quantity: Quantity, values: Array) -> list[str]:
    return [significant(value) for value in quantity.display.from_si(values, quantity.difference)]
