"""Predictions at new conditions, from published constants or from a fit."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fitboil.api.result import Result
from fitboil.data.reading import read_table
from fitboil.data.sources import open_sheets
from fitboil.data.table import Labels, Table
from fitboil.errors import FitboilError, FitboilWarning, Log, counted, listing
from fitboil.files import FORMAT
from fitboil.fitting import checks
from fitboil.fitting.constants import fixed_values, published_values
from fitboil.fitting.metrics import predictions
from fitboil.fitting.record import Record, by_group, used_names
from fitboil.fitting.setup import usable_rows
from fitboil.options import Options
from fitboil.properties.cache import library_version
from fitboil.quantities import CURVE, PROPERTIES, STATE, WALL
from fitboil.report import common
from fitboil.report.document import Bullets, Document, Grid, sections
from fitboil.report.fit_report import excluded_rows
from fitboil.report.rounding import level_text, plain
from fitboil.spec.evaluation import Array
from fitboil.spec.model import Model
from fitboil.uncertainty.bands import predict_with_bands

_ROWS_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """Internal: the command line shows it, and Python users get its `frame`."""

    model: Model
    rows: Table
    columns: dict[str, Array]
    constants: dict[str, float]
    level: float | None = None

    def frame(self, data: Any) -> pd.DataFrame:
        log, index = self.rows.log, pd.Index(self.rows.rows) if isinstance(data, pd.DataFrame) else None
        if index is not None and not (data.index.dtype.kind in "iu" and data.index.is_unique):
            index = data.index[self.rows.rows]
        frame = pd.DataFrame(self.columns, index)
        frame.attrs = {key: value for key, value in self._notes().items() if key != "excluded" or len(value) < 1000}
        for message in [notice.message for notice in log.warnings] + [f"Excluded {line}" for line in self._excluded().items]:
            warnings.warn(message, FitboilWarning, stacklevel=3)
        return frame

    def _excluded(self) -> Bullets:
        return common.exclusions(self.rows.log.excluded, self.rows.row_word, 6)

    def _notes(self) -> dict[str, Any]:
        table = self.rows
        return {
            "constants": self.constants,
            "warnings": [asdict(notice) for notice in table.log.warnings],
            "assumed": list(table.log.assumed),
            "excluded": excluded_rows(table.log.excluded),
            "sources": common.origins_of(table, used_names(table, [n for n in table.values if n not in self.columns], Options())),
        }

    def to_dict(self) -> dict[str, Any]:
        columns = {"row": self.rows.rows} | self.columns
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*(column.tolist() for column in columns.values()), strict=True)]
        return {"format": FORMAT, "kind": "prediction", "model": self.model.name, "level": self.level, "rows": rows} | self._notes()

    def _stem(self, name: str) -> str:
        return name if name in self.model.quantities else name.rsplit("_", 2)[0]

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        units = [self.model.quantities[self._stem(name)].si for name in self.columns]
        headers = [name if unit == "1" else f"{name} [{unit}]" for name, unit in zip(self.columns, units, strict=True)]
        return [self.rows.row_word, *headers], zip(self.rows.rows.tolist(), *(column.tolist() for column in self.columns.values()), strict=True)

    def _documents(self, full: bool) -> list[Document]:
        table, notes, shown = self.rows, self._notes(), range(len(self.rows) if full else min(len(self.rows), _ROWS_SHOWN))

        def cell(name: str, row: int) -> str:
            quantity = self.model.quantities[self._stem(name)]
            return plain(quantity.display.from_si(self.columns[name][row], quantity.difference))

        cells = {table.row_word.capitalize(): [str(table.rows[row]) for row in shown]}
        for name in (name for name in self.columns if name in self.model.quantities):
            unit = self.model.quantities[name].display.text
            cells[name if unit == "1" else f"{name} ({unit})"] = [cell(name, row) for row in shown]
        banded = next((name for name in ("q", "h", self.model.predicts) if f"{name}_ci_low" in self.columns), None)
        for kind, words in (("ci", "confidence"), ("pi", "prediction")) if banded and self.level else ():
            cells[f"{level_text(self.level or 0)} {words} of {banded}"] = [
                " to ".join(dict.fromkeys(cell(f"{banded}_{kind}_{side}", row) for side in ("low", "high"))) for row in shown
            ]
        caption = f"The first {len(shown)} of {len(table):,} rows; -o FILE.csv saves all." if len(shown) < len(table) else ""
        constants = listing((f"{name} = {value:.6g}" for name, value in self.constants.items()), 20)
        return [Document(
            f"{self.model.name}, with {constants or 'no constants'}", *common.verdict_of(len(table.log.warnings)),
            [notice.message for notice in table.log.warnings],
            sections(
                ("", [Grid(list(cells), [list(row) for row in zip(*cells.values(), strict=True)], caption=caption)]),
                ("Read as", [common.read_as(notes["sources"])]),
                ("Assumed", [Bullets(table.log.assumed)]),
                ("Excluded", [self._excluded()]),
            ),
        )]  # fmt: skip


def read_conditions(model: Model, data: Any, options: Options) -> tuple[Table, str]:
    """The rows to predict at, and which of q and dT they give."""
    table = read_table(data, options, model.inputs, "one of the curve" if model.is_boiling else "no curve")
    if table.basis == ["q"] and not options.given and {"dT", "T_wall"} & set(table.given):
        table.log.assume("The data give both flux and superheat, and the flux is used (--given dT uses the superheat).")
    return table, options.given or ("q" if "q" in table.basis or len(table.basis) == 2 else "dT")


def with_constants(model: Model, table: Table, given: str, options: Options) -> Prediction:
    """With the published constants, except those that the options fix."""
    fixed = fixed_values(model, options)
    if model.spec.unusable:
        published_values(model, table.copy(), fixed)  # its refusal says more than that of a missing input would
    table = _usable(model, table, given, fixed, [])
    values = published_values(model, table, fixed, options.pair)
    on = model.predicts if not model.is_boiling else "h" if given == "q" else "q"
    columns = {on: predictions(model, table, values, on)}
    if model.is_boiling:
        flux = columns.get("q", table.values["q"] if given == "q" else None)
        superheat = flux / columns["h"] if given == "q" else table.values["dT"]
        columns = {"q": flux, "dT": superheat, "h": flux / superheat}
    checks.check_range(model, replace(table, values=table.values | columns), table.values)
    return Prediction(model, table, columns, by_group(table, values))


def _usable(model: Model, table: Table, given: str, fixed: dict[str, float], varied: list[str]) -> Table:
    if model.is_boiling:  # whichever is not given is predicted, and its column plays no part
        table = table.copy()
        for name in set(CURVE) - {given}:
            table.values.pop(name, None)
            table.faults.pop(name, None)
    return usable_rows(model, table, [model.predicts], fixed, varied, [], given)


def from_fit(record: Record, data: Any, options: Options) -> Prediction:
    model = record.model
    if options.fix or options.pair:
        raise FitboilError("--fix and --pair change published constants. A saved fit predicts with its own.")
    if data is None and not (options.conditions or options.fluid or options.pressure):
        table, given = replace(record.table.copy(), log=Log()), options.given or "q"
    else:
        table, given = _at_new_conditions(record, data, options)
    columns = predict_with_bands(record, table, given)
    _warn_of_limits(record, table, columns)
    fitted = {p.name: float(p.natural(value)) for p, value in zip(record.parameters, record.theta, strict=True)}
    return Prediction(model, table, columns, fitted | record.held, record.options.level)


def _at_new_conditions(record: Record, data: Any, options: Options) -> tuple[Table, str]:
    """What the new rows do not say is taken from the fit, where it was the same for every fitted point."""
    model, old = record.model, record.table
    sheets = open_sheets(data, options)
    per = {p.constant: p.per for p in record.parameters if p.per}
    labels = {name: str(value) for name, value in options.conditions.items() if name in per.values() and name not in model.quantities}
    reading = replace(options, conditions={key: value for key, value in options.conditions.items() if key not in labels or key in ("fluid", "material")})
    probe = read_table(sheets, reading, model.inputs, "no curve")
    stated = {*probe.given, *probe.labels, *probe.faults}

    def unchanged(name: str) -> bool:
        if name in probe.labels and name in old.labels:
            return probe.labels[name].names == old.labels[name].names
        return name not in stated or (name in old.values and name in probe.values and np.allclose(probe.values[name], old.values[name][0], rtol=1e-6))

    same_state = all(map(unchanged, ("fluid", *STATE)))
    inherited: dict[str, Any] = {}
    for name in (name for name in record.used if name not in stated and name not in (*CURVE, "T_wall", model.predicts, *model.measurable)):
        if name in ("fluid", "material") and len(old.labels[name].names) == 1:
            inherited[name] = old.labels[name].names[0]
        elif name in old.given and name in model.quantities and np.ptp(old.values[name]) <= 1e-12 * abs(old.values[name][0]):
            lapsed = (name in PROPERTIES and not same_state) or (name in WALL and not unchanged("material"))
            if not lapsed and not (name in STATE and (stated & set(STATE) and (name != "T_sat" or not same_state))):
                inherited[name] = f"{float(old.values[name][0])!r} {model.quantities[name].si}".removesuffix(" 1")
        elif name in model.spec.defaults and (name in old.given or name in old.labels):
            raise FitboilError(f"The fit covers several values of {name}. Give it for the prediction, as a column or with --set.")
    for sheet in sheets:
        sheet.conditions = inherited | sheet.conditions
    table = read_table(sheets, replace(reading, per={k: v for k, v in per.items() if v not in labels}), model.inputs,
                       "one of the curve" if model.is_boiling else "no curve", fluids=old.fluids)  # fmt: skip
    table.labels = {name: Labels.same(value, len(table)) for name, value in labels.items()} | table.labels
    table.origins |= {name: table.origins[name].replace("the dataset", "as in the fit") for name in inherited if name in table.origins}
    table.given = {name: unit for name, unit in table.given.items() if name not in model.measurable or name in old.given}
    given = options.given or ("q" if "q" in table.basis or len(table.basis) == 2 else "dT")
    table = _usable(model, table.complete_in(per.values()), given, fixed_values(model, record.options), [p.constant for p in record.parameters])
    if replaced := [name for name in record.used if name in PROPERTIES | WALL and name in old.given and name in table.values and name not in table.given]:
        table.log.warn("properties-changed", f"The fit used your own {listing(replaced)}; this prediction uses the library's. Give them again with --set.")
    if set(table.fluids) - set(old.fluids) and record.versions.get("CoolProp") != library_version("CoolProp"):
        table.log.warn("properties-changed", "This fluid is not saved with the fit, so its properties come from a different CoolProp.")
    return table, given


def _warn_of_limits(record: Record, table: Table, columns: dict[str, Array]) -> None:
    old, log = record.table, table.log
    if not record.converged:
        log.warn("not-converged", "The fit behind these predictions did not converge.")
    if codes := list(dict.fromkeys(notice.code for notice in record.log.warnings)):
        log.warn("fit-warnings", f"The fit itself drew warnings ({', '.join(codes)}), which hold here too.")
    for name in ("fluid", "material"):
        if name in table.labels and name in old.labels and (new := set(table.labels[name].names) - set(old.labels[name].names)):
            log.warn("extrapolated", f"The constants were fitted for {listing(old.labels[name].names)}, not for {listing(sorted(new))}.")
    for name in record.used:
        values = (table.values | columns).get(name)
        if values is not None and name in record.model.quantities and (name == "q" or (name in old.given and name not in (*CURVE, "T_wall", record.model.predicts))):
            low, high = old.values[name].min(), old.values[name].max()
            outside = (values < low - 0.05 * abs(low)) | (values > high + 0.05 * abs(high))
            if outside.any():
                show = record.model.quantities[name].format
                log.warn(
                    "extrapolated",
                    f"{name} is outside the fitted range ({listing(dict.fromkeys([show(low), show(high)]), last='to')}) on "
                    f"{counted(int(outside.sum()), 'row')}. The bands do not cover a change in the model's form there.",
                )
