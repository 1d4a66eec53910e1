"""The result of a reduction, and its table: as a CSV holds it, and as a fit reads it."""

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import counted
from fitboil.core.files import name_key
from fitboil.core.notices import Log
from fitboil.core.options import ReduceOptions
from fitboil.core.quantities import CURVE, QUANTITIES, Quantity
from fitboil.core.units import parse_unit, si_name
from fitboil.data.errors.stated import CORRELATION
from fitboil.data.header_words import RIG_ID, SATURATION, rig_identity
from fitboil.data.table import Table
from fitboil.reading.headers import split_bracket
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import from_frame
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.inputs import Input
from fitboil.rigs.logs.trace import Trace
from fitboil.rigs.moffat import Output
from fitboil.rigs.power import HEATER_OFF
from fitboil.rigs.sensors import inputs_with_stated_errors, numbers_among
from fitboil.rigs.spec import Rig, parse_rig
from fitboil.spec.expression import Node, fold, inline, name, names
from fitboil.version import RESULT_FORMAT

if TYPE_CHECKING:
    import pandas as pd

_NOT_FOR_A_FIT = ("nonlinear", "not-boiling")  # warnings that concern the reduction alone


@dataclass(frozen=True)
class Reduced:
    """The result of a reduction, with a row for each steady state."""

    rig: str  # the text of its file
    origin: str
    options: ReduceOptions
    table: Table
    log: Log
    inputs: list[str]
    outputs: dict[str, Output]
    correlation: Array | None  # of q with dT
    columns: dict[str, Array]  # for a fit, by header
    command: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    format: int = RESULT_FORMAT  # of the release that made it
    trace: Trace | None = None  # the log, if it was averaged

    @cached_property
    def spec(self) -> Rig:
        return parse_rig(self.rig, self.origin)

    @cached_property
    def instruments(self) -> dict[str, Input]:
        """The inputs that were used, in the rig's order, with the errors that the rig or the options state."""
        numbers = numbers_among(self.inputs, *self.spec.families)
        stated = inputs_with_stated_errors(self.spec, sorted(numbers), self.options)
        used = {key: entry for key, entry in stated.items() if key in self.inputs}
        return used | {key: Input(QUANTITIES[key]) for key in self.inputs if key not in used}

    @property
    def headline(self) -> list[str]:
        """The outputs that get a budget: the boiling curve's, or else all."""
        return [key for key in ("q", "dT", "h", "q_chf") if key in self.outputs] or list(self.outputs)

    @property
    def further(self) -> list[str]:
        """The outputs that get no budget."""
        return [key for key in self.outputs if key not in self.headline]

    def quantity(self, name: str) -> Quantity:
        """Return the quantity of an output or an input."""
        if name in self.outputs:
            return self.spec.outputs.get(name) or QUANTITIES[name]
        return self.instruments[name].quantity

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        labels = {name: labels.cells for name, labels in self.table.labels.items()}
        has_systematic = any(line.systematic for output in self.outputs.values() for line in output.lines)
        rig = {RIG_ID: _fingerprint(self.spec, self.options)} if has_systematic else {}
        from_library = self._on_library_saturation()
        saturation = {SATURATION: np.where(from_library, "library", "")} if from_library.any() else {}
        return pd.DataFrame(labels | self.columns | saturation | rig)

    def _on_library_saturation(self) -> Array:
        """Mark the rows whose superheat rests on the library's boiling point, whose error a fit must follow."""
        equations = inline(self.spec.equations)
        implied = name("dT") if {"dT", "h"} & set(self.inputs) else equations.get("T_sat") or name("T_sat")
        tree = equations.get("dT") or equations.get("h") or implied
        if "dT" not in self.outputs or "T_sat" not in (*names(tree), *names(tree, "call")):
            return np.zeros(len(self.table), dtype=bool)
        origins = (part.origins.get("T_sat") for part in self.table.parts)
        supplied = np.array([bool(origin and origin.kind == "library") for origin in origins])[self.table.part_codes]
        return supplied | ("T_sat" in names(tree, "call"))


def header(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit not in ("", "1") else name


def reduced_columns(
    bound: BoundRig, outputs: Mapping[str, Output], correlation: Array | None, is_averaged: bool
) -> dict[str, Array]:
    """Return the values, their combined (uc_) and random (u_) uncertainties, and each systematic shift (sys_).

    Each error stands apart, so that a fit can follow it. `correlation` is that of the random errors of q and dT.
    """
    has_random = is_averaged or any(not source.systematic for source in bound.sources)
    # h and T_wall follow from q and dT, and stating their errors too would count them twice.
    implied = {"h", "T_wall"} if set(CURVE) <= set(outputs) else set()
    columns = {header(key, output.unit): output.value for key, output in outputs.items()} | _carried_columns(bound)
    shifts: dict[str, Array] = {}
    for key, output in outputs.items():
        if output.lines:
            columns[header(f"uc_{key}", output.unit)] = output.figures["u"]
        if key in implied:
            continue
        if has_random and (key in CURVE or output.random.any()):
            columns[header(f"u_{key}", output.unit)] = output.random
        lines = [line for line in output.lines if line.systematic]
        shifts |= {header(f"sys_{key}:{line.source}", output.unit): line.contribution for line in lines}
    random_of_inputs, shifts_of_inputs = _input_error_columns(bound, implied)
    columns |= random_of_inputs
    if correlation is not None and has_random:
        columns[CORRELATION.header] = np.nan_to_num(correlation)
    return columns | shifts | shifts_of_inputs


def _carried_columns(bound: BoundRig) -> dict[str, Array]:
    """Return the standard quantities that were given, such as the pressure, and the columns that the rig ignores."""
    columns = {}
    for key, unit in bound.table.entered.items():
        is_input = key in bound.inputs
        if key in bound.trees or (is_input and not bound.inputs[key].quantity.standard):
            continue
        if key in QUANTITIES and (unit or is_input):
            columns[header(key, QUANTITIES[key].unit)] = bound.table.values[key]
        else:
            columns[header(key, unit and si_name(parse_unit(unit).dimensions))] = bound.table.values[key]
    return columns


def _input_error_columns(bound: BoundRig, implied: set[str]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the random uncertainties and the systematic shifts of the inputs that are standard quantities."""
    random: dict[str, Array] = {}
    shifts: dict[str, Array] = {}
    for key, entry in bound.inputs.items():
        follows_pressure = key == "T_sat" and key not in bound.table.entered
        if entry.quantity.standard and key not in (*bound.trees, *implied) and not follows_pressure:
            unit = entry.quantity.si
            errors = [(source, source.shifts[key]) for source in bound.sources if key in source.shifts]
            shifts |= {header(f"sys_{key}:{each.label}", unit): shift[0] for each, shift in errors if each.systematic}
            if variances := [(shift**2).sum(axis=0) for each, shift in errors if not each.systematic]:
                random[header(f"u_{key}", unit)] = np.sqrt(sum(variances))
    return random, shifts


def _fingerprint(rig: Rig, options: ReduceOptions) -> str:
    """Identify a rig by its inputs, uncertainties and equations, however they are typed: 0.4 K (k=2) is 0.2 K.

    Reduced tables store this, so it must stay the same in every release. Uncertainties that options replace count.
    Values given as conditions do not, since they are readings of the day.
    """
    inputs = dict(rig.inputs)
    for systematic, stated in ((True, options.biases), (False, options.random)):
        for key, uncertainty in stated.items():
            entry = inputs.get(key) or inputs.get(key.rstrip("0123456789")) or Input(QUANTITIES[key])
            inputs[key] = entry.with_errors(uncertainty, systematic)
    lines = [f"{key} := {fold(tree, _digest)}" for key, tree in rig.equations.items()]
    for key, entry in inputs.items():
        errors = [f"{e.systematic} {e.amount.size:.9g} {e.amount.relative} {e.source} {e.dof:g}" for e in entry.errors]
        lines.append(f"{key} = {'' if entry.value is None else f'{entry.value:.9g}'} ± {sorted(errors)}")
        if entry.calibration:
            lines.append(f"{key} ~ {astuple(entry.calibration)}")
    return rig_identity(rig.name, _hash("\n".join(sorted(lines)))[:8])


def _digest(node: Node, args: list[str]) -> str:
    value = f"{node.value:.9g}" if node.op == "number" else node.value
    return _hash(f"{node.op} {value} {args}")


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def as_sheets(reduced: Reduced, carried: Collection[str] = ()) -> list[Sheet]:
    """Return a sheet for each file. Raw inputs are left behind, unless `carried` to choose or group the rows."""
    table, frame = reduced.table, reduced.frame()
    present = {split_bracket(column)[0] for column in frame}
    for key, entry in reduced.instruments.items():
        if name_key(key) in map(name_key, carried) and key not in present:
            frame[header(key, entry.quantity.si)] = table.values[key]
    sheets = []
    for code, part in enumerate(table.parts):
        rows = np.flatnonzero(table.part_codes == code)
        log = Log() if code else _carried_log(reduced)
        sheet = from_frame(frame.iloc[rows], part.name)
        origin = {"file": part.file, "title": part.sheet, "row_word": part.row_word, "about": dict(part.about)}
        sheets.append(replace(sheet, rows=table.rows[rows], log=log, **origin))  # type: ignore[arg-type]
    return sheets


def _carried_log(reduced: Reduced) -> Log:
    """Return the notices for a fit, which warns of many excluded points itself. A log's samples are no points."""
    excluded = list(reduced.table.excluded)
    warnings = [notice for notice in reduced.log.warnings if notice.code not in _NOT_FOR_A_FIT]
    if not reduced.options.steady:
        return Log([notice for notice in warnings if notice.code != "many-excluded"], [*reduced.log.assumed], excluded)
    log = Log(warnings, [*reduced.log.assumed])
    if reasons := Counter(row.reason for row in excluded if row.reason != HEATER_OFF):
        count, reason = counted(reasons.total(), "sample"), reasons.most_common(1)[0][0]
        log.assume(f"The steady states leave out {count}, most often because {reason}.")
    return log
