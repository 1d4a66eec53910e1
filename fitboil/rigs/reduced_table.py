"""The result of a reduction, and its table: as a CSV holds it, and as a fit reads it."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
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
from fitboil.data.errors.sources import ErrorSource
from fitboil.data.errors.stated import CORRELATION
from fitboil.data.header_words import RIG_ID, SATURATION, rig_identity
from fitboil.data.table import Table
from fitboil.reading.headers import split_bracket
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import from_frame
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.inputs import Input, StatedError, with_errors
from fitboil.rigs.logs.trace import Trace
from fitboil.rigs.moffat import Output
from fitboil.rigs.power import HEATER_OFF
from fitboil.rigs.sensors import inputs_with_stated_errors, numbers_among
from fitboil.rigs.spec import Rig, parse_rig
from fitboil.spec.expression import Node, fold, inline, name, names
from fitboil.version import RESULT_FORMAT

if TYPE_CHECKING:
    import pandas as pd
_OF_THE_REDUCTION_ALONE = ("nonlinear", "not-boiling")


@dataclass(frozen=True)
class Reduced:
    rig: str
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
        numbers = {n for family in self.spec.families for n in numbers_among(self.inputs, family)}
        stated = inputs_with_stated_errors(self.spec, sorted(numbers), self.options)
        used = {key: entry for key, entry in stated.items() if key in self.inputs}
        return used | {key: Input(QUANTITIES[key]) for key in self.inputs if key not in used}

    @property
    def headline(self) -> list[str]:
        """The outputs that get a budget: the boiling curve's, or else all."""
        return [key for key in ("q", "dT", "h", "q_chf") if key in self.outputs] or list(self.outputs)

    @property
    def further(self) -> list[str]:
        return [key for key in self.outputs if key not in self.headline]

    def quantity(self, name: str) -> Quantity:
        """Return the quantity of an output or an input."""
        if name in self.outputs:
            return self.spec.outputs.get(name) or QUANTITIES[name]
        return self.instruments[name].quantity

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        labels = {name: labels.cells for name, labels in self.table.labels.items()}
        biased = any(line.systematic for output in self.outputs.values() for line in output.lines)
        rig = {RIG_ID: _fingerprint(self.spec, self.options)} if biased else {}
        looked_up = self._on_library_saturation()
        saturation = {SATURATION: np.where(looked_up, "library", "")} if looked_up.any() else {}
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
    bound: BoundRig, sources: Sequence[ErrorSource], outputs: Mapping[str, Output], correlation: Array | None
) -> dict[str, Array]:
    """Return the values, their combined (uc_) and random (u_) uncertainties, and each systematic shift (sys_)."""
    any_random = any(not source.systematic for source in sources)
    # h and T_wall follow from q and dT, and stating their errors too would count them twice.
    implied = {"h", "T_wall"} if set(CURVE) <= set(outputs) else set()
    columns = {header(key, output.unit): output.value for key, output in outputs.items()} | _carried_columns(bound)
    systematic: dict[str, Array] = {}
    for key, output in outputs.items():
        if output.lines:
            columns[header(f"uc_{key}", output.unit)] = output.figures["u"]
        if key in implied:
            continue
        if any_random and (key in CURVE or output.random.any()):
            columns[header(f"u_{key}", output.unit)] = output.random
        lines = [line for line in output.lines if line.systematic]
        systematic |= {header(f"sys_{key}:{line.source}", output.unit): line.contribution for line in lines}
    for key in _standard_inputs(bound, implied):
        random, shifts = _input_errors(key, bound.inputs[key].quantity.si, sources)
        columns, systematic = columns | random, systematic | shifts
    if correlation is not None and any_random:
        columns[CORRELATION.header] = np.nan_to_num(correlation)
    return columns | systematic


def _carried_columns(bound: BoundRig) -> dict[str, Array]:
    """Return the standard quantities that were given, such as the pressure, and the columns that the rig ignores."""
    columns = {}
    for key, unit in bound.table.entered.items():
        is_input = key in bound.inputs
        if key in bound.outputs or (is_input and not bound.inputs[key].quantity.standard):
            continue
        if key in QUANTITIES and (unit or is_input):
            columns[header(key, QUANTITIES[key].unit)] = bound.table.values[key]
        else:
            columns[header(key, unit and si_name(parse_unit(unit).dimensions))] = bound.table.values[key]
    return columns


def _standard_inputs(bound: BoundRig, implied: set[str]) -> list[str]:
    """List the inputs whose errors a fit needs. A library's T_sat follows the pressure, so it is not among them."""
    keys = [key for key, entry in bound.inputs.items() if entry.quantity.standard and key not in bound.outputs]
    return [key for key in keys if key not in implied and (key != "T_sat" or key in bound.table.entered)]


def _input_errors(key: str, unit: str, sources: Sequence[ErrorSource]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the column of an input's random uncertainty, if it has one, and those of its systematic shifts."""
    affecting = [source for source in sources if key in source.shifts]
    variances = [(source.shifts[key] ** 2).sum(axis=0) for source in affecting if not source.systematic]
    shifts = {header(f"sys_{key}:{each.label}", unit): each.shifts[key][0] for each in affecting if each.systematic}
    return {header(f"u_{key}", unit): np.sqrt(sum(variances))} if variances else {}, shifts


def _fingerprint(rig: Rig, options: ReduceOptions) -> str:
    """Return the rig's fingerprint. Reduced tables store it, so it must stay the same in every release.

    Uncertainties that options replace count. Values given as conditions do not, since they are readings of the day.
    """
    inputs = dict(rig.inputs)
    for systematic, stated in ((True, options.biases), (False, options.random)):
        for key, given in stated.items():
            entry = inputs.get(key) or inputs.get(key.rstrip("0123456789")) or Input(QUANTITIES[key])
            inputs[key] = with_errors(entry, given, systematic)
    lines = [f"{key} = {_number(entry.value)} ± {_errors(entry.errors)}" for key, entry in inputs.items()]
    lines += [f"{key} ~ {astuple(entry.calibration)}" for key, entry in inputs.items() if entry.calibration]
    lines += [f"{key} := {fold(tree, _digest)}" for key, tree in rig.equations.items()]
    return rig_identity(rig.name, _hash("\n".join(sorted(lines)))[:8])


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.9g}"


def _errors(errors: Iterable[StatedError]) -> list[str]:
    """Describe errors by their standard uncertainty, so that 0.4 K (k=2) is the same as 0.2 K."""
    return sorted(
        f"{error.systematic} {_number(error.amount.size)} {error.amount.relative} {error.source} {error.dof:g}"
        for error in errors
    )


def _digest(node: Node, args: list[str]) -> str:
    return _hash(f"{node.op} {_number(node.value) if node.op == 'number' else node.value} {args}")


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
    steady, excluded = reduced.options.steady, list(reduced.table.excluded)
    left = _OF_THE_REDUCTION_ALONE if steady else (*_OF_THE_REDUCTION_ALONE, "many-excluded")
    log = Log([notice for notice in reduced.log.warnings if notice.code not in left], list(reduced.log.assumed))
    if steady and (reasons := Counter(row.reason for row in excluded if row.reason != HEATER_OFF)):
        count, reason = counted(reasons.total(), "sample"), reasons.most_common(1)[0][0]
        log.assume(f"The steady states leave out {count}, most often because {reason}.")
    return log if steady else replace(log, excluded=excluded)
