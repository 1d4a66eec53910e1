"""Readings corrected by their sensors' calibrations: those that the rig states, and offsets taken from the log."""

from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.notices import assume, collecting, warn
from fitboil.core.options import ReduceOptions
from fitboil.core.quantities import Amount
from fitboil.data.selection import line_range, rows_on_lines
from fitboil.data.table import Table
from fitboil.rigs.binding import BoundRig, bind_rig, stated_sources
from fitboil.rigs.logs.plateaus import FEWEST_SAMPLES, mean_errors
from fitboil.rigs.logs.steady import means_of, plateaus_of
from fitboil.rigs.moffat import effects, standard_uncertainty
from fitboil.rigs.power import unpowered
from fitboil.rigs.spec import REFERENCE, Rig, StatedError
from fitboil.spec.evaluation import Program
from fitboil.spec.expression import Node, apply, name
from fitboil.spec.temperatures import is_temperature

_LARGEST_OFFSET = 2.0  # K: more than this is likelier to be a rig that is not at the reference's temperature


def calibrated(rig: Rig, table: Table, options: ReduceOptions) -> tuple[Rig, Table]:
    """Correct the readings. Offsets that are taken from the log add their errors to the rig, which is written out."""
    lines = {key: entry.calibration for key, entry in rig.inputs.items() if entry.calibration and key in table.values}
    if typed := {key: line.correct(table.values[key]) for key, line in lines.items() if not line.reference}:
        assume(f"The readings of {listing(typed)} are corrected by the rig's calibration.")
    table = table.with_values(typed)
    if references := {key: REFERENCE + line.reference for key, line in lines.items() if line.reference}:
        rig, table = _with_measured_offsets(rig, bind_rig(rig, table), references, options)
    elif options.unpowered:
        warn("ignored-option", "$unpowered has no effect, since no calibration has a reference.", unpowered=True)
    equations = {key: tree for key, tree in rig.equations.items() if not key.startswith(REFERENCE)}
    return replace(rig, equations=equations), table


def _with_measured_offsets(
    rig: Rig, bound: BoundRig, references: dict[str, str], options: ReduceOptions
) -> tuple[Rig, Table]:
    """Make each sensor agree with its reference on the first unpowered stretch of its file, or else of all files."""
    table, inputs, stretches = bound.table, dict(rig.inputs), _unpowered_stretches(rig, bound, options)
    files, firsts = np.unique([table.part_codes[rows[0]] for rows in stretches], return_index=True)
    used, offsets = [bound.take(stretches[index]) for index in firsts], {}
    of_part = np.zeros(len(table.parts), dtype=int)
    of_part[files] = np.arange(len(used))
    for key, reference in references.items():
        if reference not in bound.trees:
            raise FitboilError(f"The {reference} of {key} has no single value.", "Use mean(), or another input.")
        difference = apply("-", bound.trees[reference], name(key))
        offsets[key], scatters = np.array([_mean_and_error(stretch, difference) for stretch in used]).T
        inherited = [_reference_errors(stretch, bound.trees[reference], set(references)) for stretch in used]
        scattered = [StatedError(True, Amount(scatter), part="offset") for scatter in scatters]
        errors = []
        for alike in (*zip(*inherited, strict=True), scattered):  # each file has the errors of its own stretch
            by_file = {part.name: alike[index].amount.size for part, index in zip(table.parts, of_part, strict=True)}
            errors.append(replace(max(alike, key=lambda error: abs(error.amount.size)), by_file=by_file))
        inputs[key] = replace(inputs[key], errors=(*inputs[key].errors, *errors))
    for number, index in enumerate(firsts):
        _describe(rig, line_range(table, stretches[index]), {key: sizes[number] for key, sizes in offsets.items()})
    if lacking := [part.name for code, part in enumerate(table.parts) if code not in files]:
        assume(f"The first of those offsets serve for {listing(lacking)}.")
    corrected = {key: table.values[key] + sizes[of_part][table.part_codes] for key, sizes in offsets.items()}
    spent = np.isin(np.arange(len(table)), np.concatenate(stretches))
    return replace(rig, inputs=inputs), table.with_values(corrected).without(spent, "it is unpowered", asked=True)


def _unpowered_stretches(rig: Rig, bound: BoundRig, options: ReduceOptions) -> list[Array]:
    if options.unpowered:
        return rows_on_lines(bound.table, options.unpowered, "unpowered")
    with collecting():  # the reduction itself will say all this again
        states = plateaus_of(bound, options)[0] if options.steady else list(np.arange(len(bound.table))[:, None])
        off = unpowered(bind_rig(rig, means_of(bound.table, states)) if options.steady else bound)
    if not off.any():
        cause = "The rig takes its offsets from a steady state without power, and the data show none."
        raise FitboilError(cause, "Give its lines with $unpowered, or type the offsets into the rig.", unpowered=True)
    return [states[index] for index in np.flatnonzero(off)]


def _mean_and_error(stretch: BoundRig, tree: Node) -> tuple[float, float]:
    """Return an expression's mean, and its standard error: from the scatter, or for a few rows from the rig."""
    values = stretch.value_of(tree)
    if len(values) >= FEWEST_SAMPLES:
        return values.mean(), float(np.linalg.norm(mean_errors([values])))
    random = [source for source in stated_sources(stretch) if not source.systematic]
    return values.mean(), standard_uncertainty(stretch, tree, random).mean() / np.sqrt(len(values))


def _reference_errors(stretch: BoundRig, reference: Node, sensors: set[str]) -> list[StatedError]:
    """Return the reference's systematic errors, which the sensors inherit, and which may then cancel in dT."""
    gradient, errors = Program(reference)(stretch.table.values, stretch.inputs, stretch.outside)[1], []
    for source in stated_sources(stretch):
        if source.systematic and sensors.isdisjoint(source.shifts) and gradient.keys() & source.shifts.keys():
            size = effects(gradient, source).mean()
            amount = Amount(size * source.divisor, divisor=source.divisor, distribution=source.distribution)  # type: ignore[arg-type]
            errors.append(StatedError(True, amount, source.label))
    return errors


def _describe(rig: Rig, lines: str, offsets: dict[str, float]) -> None:
    quantities = {key: rig.inputs[key].quantity for key in offsets}
    sizes = [
        f"{size:+.3f} K to {key}" if is_temperature(quantities[key]) else f"{size:+.4g} {quantities[key].si} to {key}"
        for key, size in offsets.items()
    ]
    assume(f"The calibration on the unpowered lines {lines} adds {listing(sizes, 20)}.")
    if large := [
        key for key, size in offsets.items() if is_temperature(quantities[key]) and abs(size) > _LARGEST_OFFSET
    ]:
        fact = f"On the unpowered lines {lines}, the offset of {listing(large)} is over {_LARGEST_OFFSET:g} K."
        remedy = "If the rig was not at its reference's temperature there, choose other lines with $unpowered."
        warn("calibration", fact, remedy, unpowered=True)
