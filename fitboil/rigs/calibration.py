"""Correcting readings by their sensors' calibrations: those that the rig states, and offsets taken from the log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.notices import assume, collecting, warn
from fitboil.core.options import ReduceOptions
from fitboil.core.quantities import Amount, Quantity
from fitboil.data.labels import first_rows
from fitboil.data.selection import line_range, rows_on_lines
from fitboil.data.table import Table
from fitboil.rigs.binding import BoundRig, bind_rig
from fitboil.rigs.inputs import StatedError
from fitboil.rigs.logs.plateaus import FEWEST_SAMPLES, Rule, change_across, find_plateaus
from fitboil.rigs.logs.steady import mean_errors, plateau_means
from fitboil.rigs.moffat import output_shifts, standard_uncertainty
from fitboil.rigs.power import is_unpowered
from fitboil.rigs.spec import REFERENCE, Rig
from fitboil.spec.dimensions import is_temperature
from fitboil.spec.expression import Node, apply, name

_LARGEST_OFFSET = 2.0  # K: more than this is likelier to be a rig that is not at the reference's temperature
_LARGEST_DRIFT = 0.05  # K, of an offset across its stretch


def calibrate(rig: Rig, table: Table, options: ReduceOptions) -> tuple[Rig, Table]:
    """Correct the readings of an expanded rig. Offsets that are taken from the log add their errors to its inputs."""
    lines = {key: entry.calibration for key, entry in rig.inputs.items() if entry.calibration and key in table.values}
    if corrected := {key: line.correct(table.values[key]) for key, line in lines.items() if not line.reference}:
        assume(f"The readings of {listing(corrected)} are corrected by the rig's calibration.")
    table = table.with_values(corrected)
    if references := {key: REFERENCE + line.reference for key, line in lines.items() if line.reference}:
        rig, table = _with_measured_offsets(bind_rig(rig, table), references, options)
    elif options.unpowered:
        warn("ignored-option", "$unpowered has no effect, since no calibration has a reference.", unpowered=True)
    equations = {key: tree for key, tree in rig.equations.items() if not key.startswith(REFERENCE)}
    return replace(rig, equations=equations), table


def _with_measured_offsets(bound: BoundRig, references: dict[str, str], options: ReduceOptions) -> tuple[Rig, Table]:
    """Make each sensor agree with its reference on the first unpowered stretch of its file, or else of all files."""
    for key, reference in references.items():
        if reference not in bound.trees:
            raise FitboilError(f"The {reference} of {key} has no single value.", "Use mean(), or another input.")
    table, inputs = bound.table, dict(bound.rig.inputs)
    differences = {key: apply("-", bound.trees[reference], name(key)) for key, reference in references.items()}
    thermal = {key: tree for key, tree in differences.items() if is_temperature(inputs[key].quantity)}
    unpowered = _unpowered_stretches(bound, thermal, options)
    files, firsts = np.unique([table.part_codes[rows[0]] for rows in unpowered], return_index=True)
    stretches = [bound.take(unpowered[index]) for index in firsts]
    stretch_of_file = np.zeros(len(table.parts), dtype=int)
    stretch_of_file[files] = np.arange(len(stretches))
    offsets = {}
    for key, reference in references.items():
        offsets[key], scatters = np.array([_mean_and_error(stretch, differences[key]) for stretch in stretches]).T
        inherited = [_reference_errors(stretch, bound.trees[reference], set(references)) for stretch in stretches]
        scattered = [StatedError(True, Amount(scatter), part="offset") for scatter in scatters]
        errors = [_by_file(alike, table, stretch_of_file) for alike in (*zip(*inherited, strict=True), scattered)]
        inputs[key] = replace(inputs[key], errors=(*inputs[key].errors, *errors))
    for index, stretch in enumerate(stretches):
        lines = line_range(table, unpowered[firsts[index]])
        sizes = [_offset_in_words(key, inputs[key].quantity, offsets[key][index]) for key in offsets]
        assume(f"The calibration on the unpowered lines {lines} adds {listing(sizes, 20)}.")
        _check_stretch(stretch, lines, thermal)
    if lacking := [part.name for code, part in enumerate(table.parts) if code not in files]:
        assume(f"The first of those offsets serve for {listing(lacking)}.")
    corrected = {key: table.values[key] + offsets[key][stretch_of_file][table.part_codes] for key in offsets}
    return replace(bound.rig, inputs=inputs), _without_stretches(table.with_values(corrected), unpowered, options)


def _by_file(errors: Sequence[StatedError], table: Table, stretch_of_file: Array) -> StatedError:
    """Give each file the error of its own stretch."""
    sizes = {part.name: errors[index].amount.size for part, index in zip(table.parts, stretch_of_file, strict=True)}
    return replace(max(errors, key=lambda error: abs(error.amount.size)), by_file=sizes)


def _without_stretches(table: Table, stretches: list[Array], options: ReduceOptions) -> Table:
    is_used = np.isin(np.arange(len(table)), np.concatenate(stretches))
    if options.steady and not options.unpowered:  # the window that shows a stretch to be steady is unpowered too
        time, files, window = table.values["time"], table.part_codes, Rule(options).window
        for first in (rows[0] for rows in stretches):
            is_used[:first] |= (files[:first] == files[first]) & (time[:first] >= time[first] - window)
    return table.without(is_used, "it is unpowered", asked=True)


def _unpowered_stretches(bound: BoundRig, thermal: dict[str, Node], options: ReduceOptions) -> list[Array]:
    """Find the rows of each state without power. `thermal` holds each thermometer's difference from its reference."""
    if options.unpowered:
        return rows_on_lines(bound.table, options.unpowered, "unpowered")
    with collecting():  # the reduction itself will say all this again
        states = find_plateaus(bound, options)[0] if options.steady else list(np.arange(len(bound.table))[:, None])
        means = plateau_means(bound, states) if options.steady else bound
    if (off := is_unpowered(means)).any():
        return [states[index] for index in np.flatnonzero(off)]
    # The offsets themselves may look like a small flux, and a meter has an offset too.
    near = np.flatnonzero(np.all([np.abs(means.value_of(tree)) < _LARGEST_OFFSET for tree in thermal.values()], axis=0))
    if not (thermal and len(near)):
        cause = "The rig takes its offsets from a steady state without power, and the data show none."
        raise FitboilError(cause, "Give its lines with $unpowered, or type the offsets into the rig.", unpowered=True)
    stretches = [states[index] for index in near[first_rows(means.table.part_codes[near])]]
    lines = [line_range(bound.table, rows) for rows in stretches]
    fact = f"Lines {listing(lines)} are taken to be unpowered, though no meter reads zero there."
    warn("calibration", fact, "If the heater was off, confirm that with $unpowered.", unpowered=lines)
    return stretches


def _mean_and_error(stretch: BoundRig, tree: Node) -> tuple[float, float]:
    """Return an expression's mean, and its standard error: from the scatter, or for a few rows from the rig."""
    values = stretch.value_of(tree)
    if len(values) >= FEWEST_SAMPLES:
        return values.mean(), float(np.linalg.norm(mean_errors([values])))
    random = [source for source in stretch.sources if not source.systematic]
    return values.mean(), standard_uncertainty(stretch, tree, random).mean() / np.sqrt(len(values))


def _reference_errors(stretch: BoundRig, reference: Node, sensors: set[str]) -> list[StatedError]:
    """Return the reference's systematic errors, which the sensors inherit, and which may then cancel in dT."""
    gradient = stretch.differentiate(reference)[1]
    errors = []
    for source in stretch.sources:
        if source.systematic and sensors.isdisjoint(source.shifts) and gradient.keys() & source.shifts.keys():
            size = output_shifts(gradient, source).mean()
            amount = Amount(size * source.divisor, divisor=source.divisor, distribution=source.distribution)  # type: ignore[arg-type]
            errors.append(StatedError(True, amount, source.label))
    return errors


def _offset_in_words(key: str, quantity: Quantity, offset: float) -> str:
    return f"{offset:+.3f} K to {key}" if is_temperature(quantity) else f"{offset:+.4g} {quantity.si} to {key}"


def _check_stretch(stretch: BoundRig, lines: str, thermal: dict[str, Node]) -> None:
    """Warn if the thermometers' differences from their references show a rig that is not at that temperature."""
    offsets = {key: stretch.value_of(tree) for key, tree in thermal.items()}
    remedy = "If the rig was not at its reference's temperature, choose other lines with $unpowered, or type offsets."
    changes = {key: change_across(values) for key, values in offsets.items() if len(values) >= FEWEST_SAMPLES}
    drifts = {key: change for key, (change, noise, _) in changes.items() if change > max(noise, _LARGEST_DRIFT)}
    if large := [key for key, values in offsets.items() if abs(values.mean()) > _LARGEST_OFFSET]:
        fact = f"the offset of {listing(large)} is over {_LARGEST_OFFSET:g} K"
    elif drifts:
        fact = f"the offset of {listing(drifts)} is still changing, by {max(drifts.values()):.2g} K"
    else:
        return
    warn("calibration", f"On the unpowered lines {lines}, {fact}.", remedy, unpowered=True)
