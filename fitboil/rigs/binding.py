"""A rig bound to its readings: every input's value, every equation written out, and the causes of error."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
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
from fitboil.rigs.inputs import Input, StatedError
from fitboil.rigs.spec import FROM_FLUID, IMPLIED, Rig
from fitboil.spec.evaluation import Gradient, Program, evaluate
from fitboil.spec.expression import Node, apply, fold, name, names, substitute

_SATURATION_ERROR = "error of T_sat"  # no input can have such a name


@dataclass(frozen=True)
class BoundRig:
    """A rig with a value of each input on every row of `table`."""

    rig: Rig  # expanded for its sensors
    table: Table
    inputs: dict[str, Input]  # those that are used, with any that the rig only implies
    trees: dict[str, Node]  # each output, in terms of the inputs
    scatter: ErrorSource | None = None  # the error of each row's means, where the rows are the plateaus of a log

    @cached_property
    def sources(self) -> list[ErrorSource]:
        """All errors. Where a log shows a channel's scatter, that replaces its stated random errors."""
        if self.scatter is None:
            return stated_sources(self)
        return [*stated_sources(self, without_random=self.scatter.shifts), self.scatter]

    def quantity(self, key: str) -> Quantity:
        """Return the quantity of an output or an input."""
        return (self.rig.outputs.get(key) or QUANTITIES[key]) if key in self.trees else self.inputs[key].quantity

    def take(self, rows: Array) -> "BoundRig":
        scatter = self.scatter
        if scatter:
            shifts = {key: shift[:, rows] for key, shift in scatter.shifts.items()}
            scatter = replace(scatter, shifts=shifts, dof=scatter.dof[rows])
        return replace(self, table=self.table.take(rows), scatter=scatter)

    def value_of(self, tree: Node, changed: Mapping[str, Array | float] | None = None) -> Array:
        """Evaluate an expression on each row, with some inputs `changed`."""
        # A column that only repeats one number counts as that number, which spares a long log most of the arithmetic.
        values = {key: row[0] if len(row) and not row.strides[0] else row for key, row in self.table.values.items()}
        shape = (len(tree.args), len(self.table)) if tree.op == "all" else len(self.table)
        return np.broadcast_to(evaluate(tree, {**values, **(changed or {})}, fluid_function(self.table)), shape)

    def differentiate(self, tree: Node, changed: Mapping[str, Array] | None = None) -> tuple[Array, Gradient]:
        """Return an expression's value, and its derivative by each input that it holds."""
        return Program(tree)({**self.table.values, **(changed or {})}, self.inputs, fluid_function(self.table))


def bind_rig(rig: Rig, table: Table) -> BoundRig:
    """Add the rig's own values and the fluid's properties to the table. The rig must have been expanded."""
    table = by_layout(table, partial(_with_rig_values, rig))
    trees = rig.equations | _rest_of_curve(rig, table)
    stations = [tree for station in rig.profile.values() for tree in (station.temperature, *station.terms)]
    used = [key for tree in (*trees.values(), *stations) for key in names(tree)]
    used += [key for key, entry in rig.inputs.items() if entry.errors or key in rig.checks]
    inputs = {key: rig.inputs.get(key) or Input(QUANTITIES[key]) for key in dict.fromkeys(used)}
    table = by_layout(table, partial(_with_inputs, inputs, trees))
    return _with_library_errors(BoundRig(rig, table, inputs, trees))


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
    calls_fluid = any(names(tree, "call") for tree in trees.values())
    table = table.complete_in([*inputs, *(state_requirements(table) if lacking or calls_fluid else [])])
    table.check_not_empty()
    if "p" in trees and set(names(trees["p"])) <= set(table.values):
        pressure = evaluate(trees["p"], table.values, fluid_function(table))
        if "p" in table.entered and table.origins["p"].kind != "rig equation":
            warn_if_apart(table, "p", table.values["p"], pressure, "the rig's equation for p")
        table = table.with_value("p", pressure, Origin("rig equation", unit="Pa"))
    table = add_properties(table, lacking)
    if calls_fluid and state_column(table):
        table = with_states(table)  # refuses a state at which the fluid cannot boil
        source = Origin("library", listing(fluid.source for fluid, _ in fluids_of(table)))
        table = table.with_parts(lambda part: {"origins": {**part.origins, "T_sat(p)": source}})
    return table


def _with_library_errors(bound: BoundRig) -> BoundRig:
    """Add terms that are zero but carry errors: the barometer's to a library value, and T_sat's to T_sat(p)."""
    table, inputs, trees = bound.table, bound.inputs, bound.trees
    looked_up = [key for key in inputs if key in ALONG_CURVE and key not in DERIVED and key not in table.entered]
    terms = {}
    together = apply("all", *trees.values())  # so that they still share branches
    if looked_up and ("p" in inputs or "p" in trees) and all(fluid.has_curve for fluid, _ in fluids_of(table)):
        for key in looked_up:
            change = apply("-", Node("call", (trees.get("p", name("p")),), key), name(f"nominal {key}"))
            terms[key] = apply("+", name(key), change)
    if "T_sat" in looked_up and inputs["T_sat"].errors:
        terms[_SATURATION_ERROR] = apply("-", name("T_sat"), name("nominal T_sat"))
        together = fold(together, _with_saturation_error)
    if not terms:
        return bound
    table = table.with_values({f"nominal {key}": table.values[key] for key in looked_up})
    return replace(bound, table=table, trees=dict(zip(trees, substitute(together, terms).args, strict=True)))


def _with_saturation_error(node: Node, args: list[Node]) -> Node:
    node = node.with_args(args)
    return apply("+", node, name(_SATURATION_ERROR)) if (node.op, node.value) == ("call", "T_sat") else node


def _rest_of_curve(rig: Rig, table: Table) -> dict[str, Node]:
    """Derive whichever of q, dT and h follows from the rest, so that their correlation is never lost."""
    known = {key: name(key) for key, entry in rig.inputs.items() if entry.quantity.standard} | rig.equations
    if "dT" not in known and "T_wall" in known and ("T_sat" in {*known, *table.values} or "fluid" in table.labels):
        known["dT"] = apply("-", known["T_wall"], known.get("T_sat", name("T_sat")))
    for missing, op, first, second in (("dT", "/", "q", "h"), ("q", "*", "h", "dT"), ("h", "/", "q", "dT")):
        if missing not in known and missing not in rig.inputs and first in known and second in known:
            known[missing] = apply(op, known[first], known[second])
    return {key: known[key] for key in ("q", "dT", "h") if key in known}


def stated_sources(bound: BoundRig, without_random: Collection[str] = ()) -> list[ErrorSource]:
    """Return the errors that the rig and the options state, but for the random ones of the inputs that are named."""
    sources: dict[tuple[str, str], ErrorSource] = {}
    for key, entry in bound.inputs.items():
        for label, error in zip(_error_labels(key, entry), entry.errors, strict=True):
            if error.systematic or key not in without_random:
                kind: Literal["systematic", "random"] = "systematic" if error.systematic else "random"
                amount = error.amount
                new = ErrorSource(Identity(label), label, kind, {}, error.dof, amount.divisor, amount.distribution)
                source = sources.get((label, kind), new)
                shift = np.broadcast_to(_error_size(bound.table, key, entry, error), (1, len(bound.table)))
                sources[label, kind] = replace(source, shifts={**source.shifts, key: source.shifts.get(key, 0) + shift})
    return list(sources.values())


def _error_size(table: Table, key: str, entry: Input, error: StatedError) -> Array | float:
    """Return an error's standard uncertainty on each row. A percentage is of the reading in the input's own unit."""
    if error.by_file:
        return np.array([error.by_file[part.name] for part in table.parts])[table.part_codes]
    if entry.calibration and error.part == "slope":
        return error.amount.size * (entry.calibration.undo(table.values[key]) - entry.calibration.about)
    unit = entry.quantity.bare
    return error.amount.of(unit.from_si(table.values[key], entry.quantity.difference) * unit.scale)


def _error_labels(key: str, entry: Input) -> list[str]:
    """Name each error by its source, or else by its input: T1, then T1 (2) for a second of the same kind."""
    labels = []
    for index, error in enumerate(entry.errors):
        kind, label = (error.systematic, error.part), f"{key} {error.part}".strip()
        earlier = [other for other in entry.errors[:index] if (other.systematic, other.part) == kind]
        is_first = all(other.source for other in earlier)
        labels.append(error.source or (label if is_first else f"{label} ({len(earlier) + 1})"))
    return labels


def is_column(table: Table, key: str) -> bool:
    """Return whether any file has this value as a column, as opposed to a condition or a value of the rig's."""
    return any(origin.kind == "column" for origin in table.origins_of(key))
