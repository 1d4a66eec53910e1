"""A rig bound to its readings: every input's value, every equation written out, and the causes of error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.notices import assume
from fitboil.core.quantities import DERIVED, QUANTITIES, Quantity
from fitboil.data.derived.curve import missing_column
from fitboil.data.derived.properties import add_properties
from fitboil.data.derived.state import (
    fluid_function,
    fluids_of,
    state_column,
    state_requirements,
    warn_if_apart,
    with_states,
)
from fitboil.data.errors.sources import ErrorSource, Identity
from fitboil.data.joining import by_layout
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.properties.fluid import ALONG_CURVE
from fitboil.rigs.inputs import Input
from fitboil.rigs.spec import FROM_FLUID, IMPLIED, Rig
from fitboil.spec import expression
from fitboil.spec.evaluation import Outside, evaluate
from fitboil.spec.expression import Node, apply, name, names

_SATURATION_ERROR = "error of T_sat"  # no input can have such a name


@dataclass(frozen=True)
class BoundRig:
    """A rig with a value of each input on every row of `table`."""

    table: Table
    inputs: dict[str, Input]
    trees: dict[str, Node]  # each output, in terms of the inputs
    outputs: dict[str, Quantity]

    @property
    def outside(self) -> Outside:
        return fluid_function(self.table)

    def take(self, rows: Array) -> "BoundRig":
        return replace(self, table=self.table.take(rows))

    def value_of(self, tree: Node, changed: Mapping[str, Array | float] | None = None) -> Array:
        """Evaluate an expression on each row, with some inputs `changed`."""
        # A column that only repeats one number counts as that number, which spares a long log most of the arithmetic.
        values = {key: row[0] if len(row) and not row.strides[0] else row for key, row in self.table.values.items()}
        shape = (len(tree.args), len(self.table)) if tree.op == "all" else len(self.table)
        return np.broadcast_to(evaluate(tree, {**values, **(changed or {})}, self.outside), shape)


def bind_rig(rig: Rig, table: Table) -> BoundRig:
    """Add the rig's own values and the fluid's properties to the table. The rig must be written out."""
    table, trees = by_layout(table, partial(_with_rig_values, rig)), dict(rig.equations)
    trees |= _rest_of_curve(trees, table, rig.inputs)
    stations = [tree for station in rig.profile.values() for tree in (station.temperature, *station.terms)]
    used = [key for tree in (*trees.values(), *stations) for key in names(tree)]
    used += [key for key, entry in rig.inputs.items() if entry.errors or key in rig.checks]
    inputs = {key: rig.inputs.get(key) or Input(QUANTITIES[key]) for key in dict.fromkeys(used)}
    table = by_layout(table, partial(_with_inputs, inputs, trees))
    table, trees = _with_library_errors(table, inputs, trees)
    return BoundRig(table, inputs, trees, {key: rig.outputs.get(key) or QUANTITIES[key] for key in trees})


def _with_rig_values(rig: Rig, table: Table) -> Table:
    for key, entry in rig.inputs.items():
        table.check_usable(key)
        if key not in table.values and entry.value is not None:
            origin = Origin("rig", entry.quantity.format(entry.value, 6), entry.quantity.unit)
            table = table.with_value(key, np.broadcast_to(entry.value, len(table)), origin)
    return table


def _with_inputs(inputs: Mapping[str, Input], trees: Mapping[str, Node], table: Table) -> Table:
    """Keep the rows that have every input, and add those inputs that the fluid supplies."""
    lacking = [key for key in inputs if key not in table.values]
    for key in lacking:
        quantity = inputs[key].quantity
        if not (quantity.standard and key in IMPLIED and (key == "g" or "fluid" in table.labels)):
            error = missing_column(table, key, quantity.meaning, quantity.unit)
            remedy = "Or give $fluid and $pressure." if key in FROM_FLUID else ""
            raise FitboilError(error.message, remedy, fluid=True, pressure=True)
    calls = any(names(tree, "call") for tree in trees.values())
    table = table.complete_in([*inputs, *(state_requirements(table) if lacking or calls else [])]).check_not_empty()
    if "p" in trees and set(names(trees["p"])) <= set(table.values):
        pressure = evaluate(trees["p"], table.values, fluid_function(table))
        if "p" in table.entered and table.origins["p"].kind != "rig equation":
            warn_if_apart(table, "p", table.values["p"], pressure, "the rig's equation for p")
        table = table.with_value("p", pressure, Origin("rig equation", unit="Pa"))
    table = add_properties(table, lacking)
    if calls and state_column(table):
        table = with_states(table)  # refuses a state at which the fluid cannot boil
        source = Origin("library", listing(fluid.source for fluid, _ in fluids_of(table)))
        table = table.with_parts(lambda part: {"origins": {**part.origins, "T_sat(p)": source}})
    return table


def _with_library_errors(
    table: Table, inputs: Mapping[str, Input], trees: dict[str, Node]
) -> tuple[Table, dict[str, Node]]:
    """Add terms that are zero but carry errors: the barometer's to a library value, and T_sat's to T_sat(p)."""
    looked_up = [key for key in inputs if key in ALONG_CURVE and key not in DERIVED and key not in table.entered]
    if not looked_up:
        return table, trees
    terms, together = {}, apply("all", *trees.values())  # so that they still share branches
    if ("p" in inputs or "p" in trees) and all(fluid.has_curve for fluid, _ in fluids_of(table)):
        for key in looked_up:
            change = apply("-", Node("call", (trees.get("p", name("p")),), key), name(f"nominal {key}"))
            terms[key] = apply("+", name(key), change)
    if "T_sat" in looked_up and inputs["T_sat"].errors:
        terms[_SATURATION_ERROR] = apply("-", name("T_sat"), name("nominal T_sat"))
        together = expression.fold(together, _with_saturation_error)
    if not terms:
        return table, trees
    table = table.with_values({f"nominal {key}": table.values[key] for key in looked_up})
    return table, dict(zip(trees, expression.substitute(together, terms).args, strict=True))


def _with_saturation_error(node: Node, args: list[Node]) -> Node:
    node = Node(node.op, tuple(args), node.value) if args else node
    return apply("+", node, name(_SATURATION_ERROR)) if (node.op, node.value) == ("call", "T_sat") else node


def _rest_of_curve(trees: dict[str, Node], table: Table, inputs: Mapping[str, Input]) -> dict[str, Node]:
    """Derive whichever of q, dT and h follows from the rest, so that their correlation is never lost."""
    known = {key: name(key) for key, entry in inputs.items() if entry.quantity.standard} | trees
    if "dT" not in known and "T_wall" in known and ("T_sat" in {*known, *table.values} or "fluid" in table.labels):
        known["dT"] = apply("-", known["T_wall"], known.get("T_sat", name("T_sat")))
    for missing, op, first, second in (("dT", "/", "q", "h"), ("q", "*", "h", "dT"), ("h", "/", "q", "dT")):
        if missing not in known and missing not in inputs and first in known and second in known:
            known[missing] = apply(op, known[first], known[second])
    return {key: known[key] for key in ("q", "dT", "h") if key in known}


def stated_sources(bound: BoundRig) -> list[ErrorSource]:
    """Return the errors that the rig and the options state. Each shift has the shape (1, rows)."""
    sources: dict[tuple[str, bool], ErrorSource] = {}
    for key, entry in bound.inputs.items():
        unit = entry.quantity.bare
        reading = unit.from_si(bound.table.values[key], entry.quantity.difference) * unit.scale
        for label, error in zip(_error_labels(key, entry), entry.errors, strict=True):
            amount = error.amount
            new = ErrorSource(
                Identity(label), label, "systematic" if error.systematic else "random", {}, error.dof, amount.divisor,
                amount.distribution,
            )  # fmt: skip
            known = sources.get((label, error.systematic), new)
            size = amount.of(reading)
            if error.by_file:
                size = np.array([error.by_file[part.name] for part in bound.table.parts])[bound.table.part_codes]
            if entry.calibration and error.part == "slope":
                size = amount.size * (entry.calibration.undo(bound.table.values[key]) - entry.calibration.about)
            shift = known.shifts.get(key, 0) + np.broadcast_to(size, (1, len(bound.table)))
            sources[label, error.systematic] = replace(known, shifts={**known.shifts, key: shift})
    return list(sources.values())


def _error_labels(key: str, entry: Input) -> list[str]:
    """Name each error by its source, or else by its input: T1, then T1 (2) for a second of the same kind."""
    labels = []
    for index, error in enumerate(entry.errors):
        kind, label = (error.systematic, error.part), f"{key} {error.part}".strip()
        earlier = [other for other in entry.errors[:index] if (other.systematic, other.part) == kind]
        is_first = all(other.source for other in earlier)
        labels.append(error.source or (label if is_first else f"{label} ({len(earlier) + 1})"))
    return labels


def sources_of(bound: BoundRig, scatter: ErrorSource | None = None) -> list[ErrorSource]:
    """Return all errors. Where a log shows a channel's `scatter`, that replaces its stated random part."""
    if scatter is None:
        return stated_sources(bound)
    inputs = dict(bound.inputs)
    for key in scatter.shifts:
        inputs[key] = replace(inputs[key], errors=tuple(error for error in inputs[key].errors if error.systematic))
    if inputs != bound.inputs:
        assume("The scatter in the log replaces the rig's stated random uncertainty of logged inputs.")
    return [*stated_sources(replace(bound, inputs=inputs)), scatter]


def on_rows(scatter: ErrorSource, rows: Array) -> ErrorSource:
    shifts = {key: shift[:, rows] for key, shift in scatter.shifts.items()}
    return replace(scatter, shifts=shifts, dof=scatter.dof[rows] if shifts else scatter.dof)
