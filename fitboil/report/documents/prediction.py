"""A prediction as a table, as JSON and as a summary."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import counted, listing
from fitboil.core.notices import Exclusion, Log
from fitboil.core.quantities import LABELS, STATE
from fitboil.fitting.workflow import used_names
from fitboil.prediction.outcome import Predicted
from fitboil.report import provenance
from fitboil.report.charts.budget import budget_chart
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Document, Entry, Grid, details, section
from fitboil.report.documents import common
from fitboil.report.documents.design import design_sentence
from fitboil.report.render.workbook import Rows
from fitboil.report.rounding import UNAVAILABLE, level_text, significant
from fitboil.spec.model import Model
from fitboil.uncertainty.bands import FORM_ERROR
from fitboil.version import RESULT_FORMAT

_ROWS_SHOWN, _ROWS_IN_BRIEF = 500, 12


@dataclass(frozen=True)
class PredictionReport:
    """It holds the pieces end to end. Where each row has one group, they are put back in the order of the data."""

    model: Model
    pieces: list[Predicted]
    log: Log
    design: Entry | None = None  # that of the fit, if it is from one

    @property
    def level(self) -> float | None:
        return self.pieces[0].level

    @cached_property
    def _order(self) -> Array:
        files = np.concatenate(
            [np.array([part.order for part in piece.table.parts])[piece.table.part_codes] for piece in self.pieces]
        )
        rows = np.concatenate([piece.table.rows for piece in self.pieces])
        once = len(self.pieces) > 1 and len(set(zip(files.tolist(), rows.tolist(), strict=True))) == len(rows)
        return np.lexsort([rows, files]) if once else np.arange(len(rows))

    def _joined(self, columns: list[Array]) -> Array:
        return np.concatenate(columns)[self._order]

    @cached_property
    def rows(self) -> Array:
        return self._joined([piece.table.rows for piece in self.pieces])

    @cached_property
    def groups(self) -> dict[str, Array]:
        names = self.pieces[0].group
        return {
            name: self._joined([np.full(len(piece.table), piece.group[name], dtype=object) for piece in self.pieces])
            for name in names
        }

    @cached_property
    def columns(self) -> dict[str, Array]:
        return {
            name: self._joined([piece.columns.get(name, np.full(len(piece.table), np.nan)) for piece in self.pieces])
            for name in dict.fromkeys(name for piece in self.pieces for name in piece.columns)
        }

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
        return {
            label: self._joined([piece.budget.get(label, 0.0) * np.ones(len(piece.table)) for piece in self.pieces])
            for label in labels
        }

    def budget_lists(self) -> dict[str, list[float | None]]:
        unknown = np.isnan(self.columns[f"{self._banded}_pi_low"]) if self.budget else False
        return {label: np.where(unknown, np.array(None), shares).tolist() for label, shares in self.budget.items()}

    @property
    def _banded(self) -> str | None:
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

    def sources(self, full: bool = True) -> dict[str, str]:
        origins = provenance.merged(
            provenance.origins_of(
                piece.table, used_names(piece.table, [n for n in piece.table.values if n not in piece.columns]), True
            )
            for piece in self.pieces
        )
        return provenance.in_words(origins, full)

    def notes(self) -> dict[str, Any]:
        return {
            "constants": self.constants,
            **self.log.to_json(),
            "excluded": common.excluded_rows(self.excluded),
            "sources": self.sources(),
        }

    def to_dict(self) -> dict[str, Any]:
        columns = {"row": self.rows} | self.groups | self.columns | self.in_band
        cells = zip(*(column.tolist() for column in columns.values()), strict=True)
        rows = [dict(zip(columns, row, strict=True)) for row in cells]
        return {
            "format": RESULT_FORMAT,
            "kind": "prediction",
            "model": self.model.name,
            "level": self.level,
            "rows": rows,
            "budget": self.budget_lists(),
            **({"design": self.design} if self.design else {}),
        } | self.notes()

    def _quantity(self, column: str) -> Any:
        """Return the quantity of a column such as h_ci_low or h_corrected."""
        return self.model.quantities[column if column in self.model.quantities else column.rsplit("_", 2)[0]]

    def csv(self) -> Rows:
        units = {name: self._quantity(name).si for name in self.columns}
        headers = [name if unit == "1" else f"{name} [{unit}]" for name, unit in units.items()]
        columns = (self.rows, *self.groups.values(), *self.columns.values(), *self.in_band.values())
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [self.row_word, *self.groups, *headers, *self.in_band], rows

    def _cells(self, name: str, count: int) -> list[str]:
        quantity = self._quantity(name)
        return [
            significant(value) for value in quantity.display.from_si(self.columns[name][:count], quantity.difference)
        ]

    def _conditions(self, count: int) -> dict[str, list[str]]:
        """Return the conditions in which the rows differ, so that the table can be read without its input."""
        tables, cells = [piece.table for piece in self.pieces], {}
        inputs = [name for name in self.model.inputs if name not in self.columns]
        for name in (name for name in dict.fromkeys([*LABELS, *STATE, "Ra", *inputs]) if name not in self.groups):
            if all(name in table.labels for table in tables):
                header, shown = name, list(self._joined([table.labels[name].cells for table in tables])[:count])
            elif name not in self.columns and all(name in table.entered for table in tables):
                quantity, values = self.model.quantities[name], self._joined([table.values[name] for table in tables])
                header = name if quantity.display.text == "1" else f"{name} ({quantity.display.text})"
                shown = [significant(value) for value in quantity.display.from_si(values[:count], quantity.difference)]
            else:
                continue
            if len(set(shown)) > 1:
                cells[header] = shown
        return cells

    def _grid(self, count: int) -> Grid:
        cells = {self.row_word.capitalize(): [str(row) for row in self.rows[:count]]}
        cells |= {name: list(texts[:count]) for name, texts in self.groups.items()}
        labels = len(cells)
        cells |= self._conditions(count)
        for name in (name for name in self.columns if name in self.model.quantities):
            unit = self.model.quantities[name].display.text
            cells[name if unit == "1" else f"{name} ({unit})"] = self._cells(name, count)
        if f"{self._banded}_corrected" in self.columns:
            cells[f"{self._banded} corrected"] = self._cells(f"{self._banded}_corrected", count)
        for kind, words in (("ci", "confidence"), ("pi", "prediction")):
            if f"{self._banded}_{kind}_low" in self.columns:
                ends = (self._cells(f"{self._banded}_{kind}_{side}", count) for side in ("low", "high"))
                cells[f"{level_text(self.level or 0)} {words} of {self._banded}"] = [
                    " to ".join(dict.fromkeys(texts)) for texts in zip(*ends, strict=True)
                ]
        cells |= self._measurements(count)
        caption = f"There are {len(self.rows):,} rows; save as CSV for all." if count < len(self.rows) else ""
        rows = [list(row) for row in zip(*cells.values(), strict=True)]
        return Grid(list(cells), rows, tuple(range(labels)), caption, _ROWS_IN_BRIEF)

    def _measurements(self, count: int) -> dict[str, list[str]]:
        if not (name := self._measured_name):
            return {}
        cells = {f"Measured {name}": [cell.replace(UNAVAILABLE, "") for cell in self._cells(f"{name}_observed", count)]}
        words = {True: "yes", False: "no", None: ""}
        if self.in_band:
            cells["In band?"] = [words[inside] for inside in self.in_band["in_band"][:count]]
        return cells

    def _agreement(self) -> str:
        inside = [cell for cell in self.in_band.get("in_band", ()) if cell is not None]
        band = f"{level_text(self.level or 0)} prediction band"
        return f"The {band} holds {sum(inside):,} of {counted(len(inside), 'measurement')}." if inside else ""

    def budgets(self) -> dict[str, dict[str, float]]:
        """Return the budgets of the rows where form error counts least and most; without it, that of the first."""
        if not self.budget or not len(known := np.flatnonzero(~np.isnan(self.columns[f"{self._banded}_pi_low"]))):
            return {}
        form, budgets = self.budget.get(FORM_ERROR, np.zeros(len(self.rows)))[known], {}
        for row in known[sorted({int(form.argmin()), int(form.argmax())})]:
            name = [f"{self.row_word.capitalize()} {self.rows[row]}", *(labels[row] for labels in self.groups.values())]
            budgets[", ".join(name)] = {label: float(shares[row]) for label, shares in self.budget.items()}
        return budgets

    def budget_plot(self) -> Plot:
        return Plot(lambda _: budget_chart(self.budgets(), self._budget_caption))

    @property
    def _budget_caption(self) -> str:
        where = ", where form error counts least and most" if len(self.budgets()) > 1 else ""
        return f"Shares of the variance behind the prediction band{where}."

    def _budget_grid(self) -> Grid | None:
        budgets = self.budgets()
        rows = [[label, *(f"{shares[label]:.0%}" for shares in budgets.values())] for label in self.budget]
        return Grid(["Source", *budgets], rows, caption=self._budget_caption) if budgets else None

    def document(self, full: bool) -> Document:
        constants = listing((f"{name} = {value:.6g}" for name, value in self.constants.items()), 20)
        design = design_sentence(self.design, whose=" of the fit")
        return common.document(
            f"{self.model.name}, with {constants or 'no constants'}",
            self.log,
            section("results", "", self._agreement(), self._grid(len(self.rows) if full else _ROWS_SHOWN)),
            section("caveats", "", *common.caveats(self.log, full=False)),
            common.design(design, self.excluded, full=False),
            details("budget", "Budget", self._budget_grid()),
            *common.notes(self.log, self.sources(full=False), self.excluded, self.row_word, full=False),
        )
