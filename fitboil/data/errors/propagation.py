"""Stated uncertainties as sources of error, each with its first-order effect on every quantity in use."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, did_you_mean, listing, located
from fitboil.core.notices import assume, warn
from fitboil.core.options import Given
from fitboil.core.quantities import CURVE, QUANTITIES, Quantity
from fitboil.core.units import split_number
from fitboil.data.derived.curve import follows_saturation, on_library_saturation
from fitboil.data.derived.properties import FORMULAS
from fitboil.data.derived.state import fluids_of, state_column
from fitboil.data.errors.sources import ErrorSource, Identity
from fitboil.data.errors.stated import CORRELATION
from fitboil.data.header_words import RIG_ID, rig_parts
from fitboil.data.joining import layouts
from fitboil.data.labels import Labels
from fitboil.data.provenance import StatedColumn
from fitboil.data.table import Table
from fitboil.properties.fluid import ALONG_CURVE
from fitboil.spec.evaluation import Program

_TEMPERATURES = ("T_wall", "T_sat")  # an error in these shifts the superheat, even where they are not in the table
Shifts = dict[str, Any]
_BySensor = dict[str, list[ErrorSource]]


def with_usable_errors(table: Table) -> Table:
    """Drop the rows that have an empty cell in a column of uncertainties."""
    for part in table.parts:
        if part.stated_faults:
            raise FitboilError(part.stated_faults[0])
    for column in list(table.stated):
        if column in table.stated:
            table = table.without(np.isnan(table.stated[column]), f"{column.header} is empty or not a finite number")
    return table


def random_sources(
    table: Table,
    stated: Mapping[str, Given],
    used: Collection[str] = (),
    quantities: Mapping[str, Quantity] = QUANTITIES,
    strict: bool = True,
) -> list[ErrorSource]:
    """Return the random errors of the table's u_ columns, and those that are `stated` as an option.

    The shifts reach q, dT and h, and the inputs that are `used`. Unless `strict`, an error of a quantity that the table
    lacks is passed over. Where only some parts have a column, the option serves the others.
    """
    if not (stated or table.stated):
        return []
    partly = {column.quantity for column in table.stated if any(column not in part.stated for part in table.parts)}

    def of_layout(part: Table) -> list[ErrorSource]:
        sizes = {column.quantity: size for column, size in _column_sizes(part, "random")}
        if twice := (set(sizes) & set(stated)) - partly:
            cause = f"The random uncertainty of {min(twice)} is given both by a column and by $random."
            raise FitboilError(cause, "Give it once.", random=True)
        added = {key: given for key, given in stated.items() if key not in sizes}
        sizes |= _parse_sizes(part, table, added, quantities, "random", strict)
        if CORRELATION in part.stated and {"q", "dT"} <= set(sizes):
            # What the option adds is not in the table's totals, so it has yet to reach the superheat.
            beyond = {key: sizes.pop(key) for key in added if key in sizes and key not in CURVE}
            return [*_correlated_sources(part, sizes, used), *_independent_sources(part, beyond, used, "random")]
        return _independent_sources(part, sizes, used, "random")

    return _merged_over_layouts(table, of_layout)


def systematic_sources(
    table: Table,
    stated: Mapping[str, Given],
    used: Collection[str] = (),
    quantities: Mapping[str, Quantity] = QUANTITIES,
) -> list[ErrorSource]:
    """Return the systematic errors of the rigs that reduced the table, and those `stated` as an option."""
    amounts, columns = {}, {}
    for key, given in stated.items():
        amounts[key], columns[key] = _split_per(given)

    def of_layout(part: Table) -> list[ErrorSource]:
        sizes = _parse_sizes(part, table, amounts, quantities, "systematic", strict=True)
        typed = _independent_sources(part, sizes, used, "systematic")
        return [*_rig_sources(part, used), *(replace(source, per=columns[source.label]) for source in typed)]

    sources = _merged_over_layouts(table, of_layout) if stated or table.stated else []
    by_sensor: _BySensor = {}  # the sources of the table's columns, from all its rigs and files
    for source in sources:
        if source.identity.rig or source.identity.file:
            by_sensor.setdefault(source.label, []).append(source)
    return _with_distinct_labels(table, sources, by_sensor) + _sources_if_shared(by_sensor)


def _split_per(given: Given) -> tuple[Given, str]:
    """Split '0.3 K per surface' into the size and the column."""
    match = re.fullmatch(r"(?is)(.+?)\s+per\s+(.+)", given.strip()) if isinstance(given, str) else None
    return (match[1], match[2]) if match else (given, "")


def _merged_over_layouts(table: Table, work: Callable[[Table], list[ErrorSource]]) -> list[ErrorSource]:
    """Find the sources of each layout. One that several have is one source, and is zero on the rows of the others."""
    merged: dict[Identity, ErrorSource] = {}
    for rows, part in layouts(table):
        if part is table:
            return work(table)
        for source in work(part):
            shifts = dict(merged[source.identity].shifts) if source.identity in merged else {}
            for key, shift in source.shifts.items():
                shifts.setdefault(key, np.zeros(len(table)))[rows] = shift
            merged[source.identity] = replace(source, shifts=shifts)
    return list(merged.values())


def _column_sizes(table: Table, kind: str) -> list[tuple[StatedColumn, Array]]:
    """Return each column of this kind that concerns a quantity in use, with its sizes in SI."""
    return [
        (column, sizes * table.values[column.quantity] if column.relative else sizes)
        for column, sizes in table.stated.items()
        if column.kind == kind
        and (column.quantity in table.values or (column.quantity in _TEMPERATURES and not column.relative))
    ]


def _parse_sizes(
    part: Table, whole: Table, stated: Mapping[str, Given], known: Mapping[str, Quantity], option: str, strict: bool
) -> Shifts:
    """Return in SI the sizes that an option states, on the rows of one layout of the `whole` table."""
    sizes = {}
    for key, given in stated.items():
        with located(f"${option}", **{option: key}):
            if key not in known:
                raise FitboilError(f"'{key}' is not a quantity or an input.{did_you_mean(key, known)}")
            if _split_per(given)[1]:
                cause = "an error that a group's points share is systematic."
                raise FitboilError(cause, "Use $systematic.", systematic=f"{key}={given}")
            quantity, amount = known[key], known[key].parse_uncertainty(given)
            if amount.relative and quantity.display.offset:
                raise FitboilError("a percentage of a temperature depends on its scale.", "Give it in K.")
            if key not in part.values and (amount.relative or key not in _TEMPERATURES):
                if strict and key not in whole.values:
                    raise FitboilError(f"{key} is not used here, so its uncertainty has no effect.", "Leave it out.")
                continue
            bare = not isinstance(given, str) or not split_number(given)[2]
            if strict and bare and key in ("q", "h", "p", "q_chf") and 0 < amount.size < 1e-3 * part.values[key].min():
                cause = f"a bare {given} is in {quantity.unit}, which is implausibly small."
                raise FitboilError(cause, "Write it with % or its unit.")
        sizes[key] = amount.of(part.values.get(key))
    return sizes


def _independent_sources(
    table: Table, sizes: Shifts, used: Collection[str], kind: Literal["systematic", "random"]
) -> list[ErrorSource]:
    """Make each size a source of its own. Two of q, h and dT are independent, and the third follows."""
    curve = {key for key in CURVE if key in sizes} | ({"dT"} if set(_TEMPERATURES) & set(sizes) else set())
    if len(curve) == 3 and table.basis:
        assume("The uncertainty of h follows from those of q and dT, so the stated one is not added again.")
        sizes, curve = {key: size for key, size in sizes.items() if key != "h"}, {"q", "dT"}
    elif curve == {"q", "h"} and table.basis:
        assume("The errors of q and h are taken as independent. If h was found from q, state that of dT instead.")
    sources = []
    for key, size in sizes.items():
        shifts = {key: size}
        if key in ("q", "dT") and "h" in curve:
            shifts["h"] = 0.0
        elif key == "h" and "dT" in curve:
            shifts["dT"] = 0.0
        sources.append(ErrorSource(Identity(key), key, kind, propagate_shifts(table, shifts, used, total=False)))
    return sources


def _correlated_sources(table: Table, sizes: Shifts, used: Collection[str]) -> Iterator[ErrorSource]:
    """Split a reduced table's total uncertainties, of which q and dT share sensors, by a Cholesky factor."""
    correlation, superheat = table.stated[CORRELATION], sizes["dT"]
    factors = {
        "q": {"q": sizes["q"], "dT": correlation * superheat},
        "dT": {"dT": np.sqrt(np.maximum(1 - correlation**2, 0)) * superheat},
    } | {key: {key: size, "dT": 0.0} for key, size in sizes.items() if key not in (*CURVE, "T_wall")}
    for key, shifts in factors.items():
        yield ErrorSource(Identity(key), key, "random", propagate_shifts(table, shifts, used, total=True))


def _rig_sources(table: Table, used: Collection[str]) -> Iterator[ErrorSource]:
    """Yield a source for each sensor of each rig. Rows that name no rig are taken file by file."""
    sensors: dict[str, Shifts] = {}
    for column, size in _column_sizes(table, "systematic"):
        sensors.setdefault(column.sensor, {})[column.quantity] = size
    if not sensors:
        return
    rigs = Labels(np.full(len(table), -1), [])
    if RIG_ID in table.labels:
        rigs = Labels.of(table.labels[RIG_ID].cells, lambda cell: rig_parts(cell)[1])
    owners = {Identity("", rig=name): rigs.codes == code for code, name in enumerate(rigs.names)}
    for code, part in enumerate(table.parts):
        owners[Identity("", file=part.name)] = (rigs.codes < 0) & (table.part_codes == code)
    for sensor, stated in sensors.items():
        shifts = propagate_shifts(table, stated, used, total=True)
        for owner, rows in owners.items():
            if rows.any():
                masked = shifts if rows.all() else {key: shift * rows for key, shift in shifts.items()}
                yield ErrorSource(replace(owner, sensor=sensor), sensor, "systematic", masked)


def _with_distinct_labels(table: Table, sources: list[ErrorSource], by_sensor: _BySensor) -> list[ErrorSource]:
    """Tell sensors of the same name apart by their rig's name, and if need be by its fingerprint."""
    cells = {rig_parts(cell)[1]: cell for cell in (table.labels[RIG_ID].names if RIG_ID in table.labels else [])}
    names = Counter(rig_parts(cell)[0] for cell in cells.values())
    rigs = {key: cell if names[rig_parts(cell)[0]] > 1 else rig_parts(cell)[0] for key, cell in cells.items()}
    if alike := [name for name, count in names.items() if count > 1]:
        warn(
            "unknown-rig",
            f"The data come from several rigs named {listing(alike)}, whose inputs, uncertainties or equations differ. "
            f"Their errors are taken as independent. If they are one rig, give them the same {RIG_ID}.",
        )
    labelled = []
    for source in sources:
        owner = rigs.get(source.identity.rig) or source.identity.file
        if len(by_sensor.get(source.label, [])) > (1 if owner else 0):
            source = replace(source, label=f"{source.label} ({owner or 'added'})")
        labelled.append(source)
    return labelled


def _sources_if_shared(by_sensor: _BySensor) -> list[ErrorSource]:
    """Return an extra source for same-named sensors that may or may not be one sensor.

    Their correlation matrix is I if they are apart, and 11' if they are one. I + (n − 1)/n · 11' is the least matrix
    that is at least both, so no interval is narrower than under either. Its second term is the source made here.
    """
    added, files = [], []
    for sensor, namesakes in by_sensor.items():
        if len(namesakes) > 1 and any(source.identity.file for source in namesakes):
            files += [source.identity.file for source in namesakes if source.identity.file]
            share = np.sqrt(1 - 1 / len(namesakes))
            keys = dict.fromkeys(key for source in namesakes for key in source.shifts)
            shifts = {key: share * sum(source.shifts.get(key, 0.0) for source in namesakes) for key in keys}
            added.append(ErrorSource(Identity(sensor, rig="unknown"), f"{sensor} (if shared)", "systematic", shifts))
    if added:
        warn(
            "unknown-rig",
            f"It is not known which rig reduced {listing(dict.fromkeys(files))}, and so whether the errors of "
            f"{listing(source.identity.sensor for source in added)} are shared between the files. Each interval allows "
            f"for the worse case. Reduce the readings again, or add a column {RIG_ID} that names each file's rig.",
        )
    return added


def propagate_shifts(table: Table, stated: Shifts, used: Collection[str], total: bool) -> Shifts:
    """Propagate the `stated` shifts through a table of one layout. With `total`, a shift of dT is complete."""
    shifts = stated | _state_shifts(table, stated, used)
    for key, formula in FORMULAS.items():
        if key in table.values and table.origins[key].kind == "formula" and (by := [n for n in shifts if n != key]):
            gradient = Program(formula)(table.values, by)[1]
            shifts[key] = shifts.get(key, 0.0) + sum(slope * shifts[name] for name, slope in gradient.items())
    if not table.basis or not all(key in table.values for key in CURVE):
        return shifts
    if not {"dT", "h"} & set(shifts):
        shifts["dT"] = shifts.get("T_wall", 0.0)
        if "T_sat" in shifts:
            counts = True if "T_sat" in stated and not total else follows_saturation(table)
            shifts["dT"] = shifts["dT"] - shifts["T_sat"] * counts
    return shifts | _complete_curve(table, shifts)


def _complete_curve(table: Table, shifts: Shifts) -> Shifts:
    """Return the shift of the last of q, h and dT. Since h = q / dT, δh/h = δq/q − δdT/dT."""
    values = table.values
    q, h, dT = (shifts.get(key, 0.0) / values[key] for key in CURVE)
    if "dT" not in shifts:
        return {"dT": (q - h) * values["dT"]}
    if "q" not in shifts and "h" in shifts:
        return {"q": (h + dT) * values["q"]}
    return {"h": (q - dT) * values["h"]}


def _state_shifts(table: Table, shifts: Shifts, used: Collection[str]) -> Shifts:
    """Return the shifts that follow from one of the saturated state, which moves every library property."""
    values, moved = table.values, {}
    setting = next((key for key in ("p", "p_red", "T_sat") if key in shifts), None)
    if setting is None or (setting == "T_sat" and state_column(table) != "T_sat"):
        return {}
    change = shifts[setting] / values[setting] * np.ones(len(table))
    if table.states is not None:
        following = [key for key in ALONG_CURVE if key in values and table.origins[key].kind == "library"]
        if "T_sat" not in (*following, *shifts) and on_library_saturation(table).any():
            following.append("T_sat")
        if setting == "T_sat":  # make it a relative change of the pressure
            slope = _saturation_slope(table, table.states, "T_sat")
            change = np.divide(change, slope, out=np.zeros(len(table)), where=slope != 0)
        for key in following:
            moved[key] = shifts.get(key, 0.0) + values[key] * _saturation_slope(table, table.states, key) * change
    pressures = [key for key in ("p", "p_red") if key in values and key in used and key not in shifts]
    return moved | {key: values[key] * change for key in pressures}


def _saturation_slope(table: Table, states: Array, name: str) -> Array:
    """Return a property's logarithmic slope against the pressure, along the saturation curve."""
    slope = np.zeros(len(table))
    for fluid, rows in fluids_of(table):
        slope[rows] = fluid.slope(name, states[rows]) if fluid.has(name) else 0
    return slope
