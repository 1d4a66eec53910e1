"""The boiling curve: q, dT and h from whichever two were measured. All rows here have the same columns."""

from contextlib import suppress

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.notices import assume, warn
from fitboil.core.quantities import QUANTITIES, own_quantity
from fitboil.data.derived.properties import add_properties, try_add_properties
from fitboil.data.derived.state import state_requirements, warn_if_apart, with_states
from fitboil.data.header_words import SATURATION
from fitboil.data.plausibility import check_size, check_temperature
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.reading.headers import split_bracket, unit_for

_BASES = (["q", "dT"], ["q", "h"], ["q", "T_wall"], ["h", "dT"], ["h", "T_wall"])
_WORDS = {"q": "the heat flux", "h": "h", "dT": "the superheat", "T_wall": "T_wall − T_sat"}


def missing_column(table: Table, name: str, meaning: str, unit: str) -> FitboilError:
    """Return the refusal of data that lack a quantity. `unit` only shows the kind of unit that the user must state."""
    what = name if meaning == name else f"{name} ({meaning})"
    value, column = (f"{name}=VALUE", "HEADER") if unit == "1" else (f"{name}=VALUE UNIT", "HEADER [UNIT]")
    kind = "" if unit == "1" else f" Write its own unit for UNIT, of the same kind as {unit}."
    if not table.headers:
        return FitboilError(f"{what} is not given.", f"Give a data file, or $conditions.{kind}", conditions=value)
    hint = ""
    if header := table.parts[0].unsuitable.get(name):
        written = split_bracket(header)[1]
        suits = not written or unit_for(written, own_quantity(name, unit))
        hint = f" Is it {brief(header)}?" if suits else f" The unit of {brief(header)} does not suit it."
    alternative = "" if name in _WORDS else ", or give one value with $conditions"
    return FitboilError(
        f"{table.name} has no column for {what}.{hint} Its columns are {listing(map(brief, table.headers), 20)}.",
        f"Point to one with $columns{alternative}.{kind}",
        columns=f"{name}={column}",
        conditions=value,
    )


def with_curve(table: Table, given: str | None = None, whole: bool = True) -> Table:
    """Complete q, dT and h, and exclude rows whose superheat or flux is not positive, which cannot be boiling."""
    table = _with_basis(table, given, whole)
    basis = table.basis
    if "T_wall" in basis:
        required = ["T_sat"] if "T_sat" in table.entered else state_requirements(table)
        table = table.complete_in(required).check_not_empty()
    elif SATURATION in table.labels:
        table = table.complete_in(state_requirements(table)).check_not_empty()
        with suppress(FitboilError):  # a fit that needs no fluid can do without
            table = with_states(table)
        table = try_add_properties(table, ["T_sat"]) or table
    table = _with_derived(table).complete_in(basis)
    for name in ("dT", "q", "h"):
        if name in basis or (name == "dT" and "T_wall" in basis):
            table = table.without(~(table.values[name] > 0), f"{_WORDS[name]} is not positive")
    return table


def on_library_saturation(table: Table) -> Array:
    """Mask the rows whose data declare that their superheat, and any T_sat of theirs, came from the library."""
    if SATURATION not in table.labels or "T_sat" not in table.values:
        return np.zeros(len(table), dtype=bool)
    return table.labels[SATURATION].rows_of("library")


def follows_saturation(table: Table) -> Array:
    """Mask the rows whose superheat falls as T_sat rises, because it was found from T_wall, here or by a rig."""
    return on_library_saturation(table) | ("T_wall" in table.basis)


def with_unchecked_curve(table: Table) -> Table:
    """Complete q, dT and h as far as each row allows, and exclude no row."""
    return _with_derived(_with_basis(table), strict=False)


def _with_basis(table: Table, given: str | None = None, whole: bool = True) -> Table:
    """Choose the columns that give the curve: two for a `whole` one, else the `given` one or preferably the flux."""
    present = {*table.values, *table.parts[0].faults}
    singles = [["q"], ["dT"], ["T_wall"]]
    if given:
        singles = singles[:1] if given == "q" else singles[1:]
    basis = next((basis for basis in (_BASES if whole else [*singles, *_BASES]) if set(basis) <= present), None)
    if basis is None:
        name = given or ("dT" if "q" in present else "q")
        raise missing_column(table, name, QUANTITIES[name].meaning, "K" if name == "dT" else "kW/m2")
    for name in basis:
        table.check_usable(name)
    return table.with_basis(basis)


def _with_derived(table: Table, strict: bool = True) -> Table:
    """Derive the rest of the curve from its basis, in place of any redundant columns."""
    basis = table.basis
    if "T_wall" in basis:
        table = add_properties(table, ["T_sat"], strict)
    curve = _whole_curve(table)
    if strict:
        if "T_wall" in basis:
            check_temperature(table, "T_wall", table.values["T_sat"])
            check_temperature(table, "T_sat", table.values["T_wall"] - 150)
        for name in basis:
            check_size(table, name, curve.get("dT") if "h" not in basis else None)
        if len(basis) == 2 and len(table):
            _check_redundant(table, curve)
            _check_errors_of_unread_superheat(table)
    derived = {name: column for name, column in curve.items() if name not in basis}
    origins = dict.fromkeys(derived, Origin("derived", listing(basis)))
    return table.with_values(derived, origins | ({"dT": Origin("difference")} if "T_wall" in basis else {}))


def _whole_curve(table: Table) -> dict[str, Array]:
    curve = {name: table.values[name] for name in table.basis}
    with np.errstate(all="ignore"):
        if "T_wall" in curve:
            curve["dT"] = curve.pop("T_wall") - table.values["T_sat"]
        if curve.keys() == {"h", "dT"}:
            curve["q"] = curve["h"] * curve["dT"]
        elif curve.keys() == {"q", "h"}:
            curve["dT"] = curve["q"] / curve["h"]
        elif curve.keys() == {"q", "dT"}:
            curve["h"] = curve["q"] / curve["dT"]
    return curve


def _check_redundant(table: Table, curve: dict[str, Array]) -> None:
    """Warn where a column that the curve does not come from disagrees with it."""
    values, used = table.values, listing(table.basis)
    for name in ("h", "T_wall"):
        if table.is_faulty(name):
            assume(f"The curve comes from {used}, so the doubtful {name} column is not used.")
    if "h" in table.entered and "h" not in table.basis:
        warn_if_apart(table, "h", values["h"], curve["h"], used)
    if "T_wall" not in table.entered or "T_wall" in table.basis:
        return
    if (saturated := try_add_properties(table, ["T_sat"])) is None:
        return  # without a saturation temperature there is nothing to compare
    with np.errstate(all="ignore"):
        superheat = values["T_wall"] - saturated.values["T_sat"]
        ratio = curve["dT"] / superheat
        from_liquid = curve["dT"] / (values["T_wall"] - values.get("T_liquid", np.nan))
    if np.nan_to_num(np.abs(ratio - 1)).max() > 0.02 and (np.abs(from_liquid - 1) <= 0.02).all():
        name, origin = table.basis[1], table.origins[table.basis[1]]
        header = f" (column {brief(origin.detail)})" if origin.kind == "column" else ""
        remedy = "reduce the readings again with that in the rig" if _has_rigs_superheat(table) else "add $columns"
        warn(
            "redundant-columns",
            f"The given {name}{header} is not based on T_sat: it follows T_wall − T_liquid. "
            f"With T_wall − T_sat, h would be {ratio.min() - 1:+.1%} to {ratio.max() - 1:+.1%} different.",
            f"To use that instead, {remedy}.",
            columns=[f"{key}=none" for key in ("dT", "h") if key in table.entered and key != table.basis[0]],
        )
    else:
        warn_if_apart(table, "T_wall − T_sat", superheat, curve["dT"], used)


def _has_rigs_superheat(table: Table) -> bool:
    """Return whether the table states what each of a rig's sensors does to dT."""
    return any(column.kind == "systematic" and column.quantity == "dT" for column in table.stated)


def _check_errors_of_unread_superheat(table: Table) -> None:
    if "T_wall" in table.basis and _has_rigs_superheat(table) and "dT" not in table.entered:
        warn(
            "redundant-columns",
            "The superheat is T_wall − T_sat, but its stated errors are those of the rig's own dT, which is not read.",
            "If that was another difference, reduce the readings again with T_wall − T_sat in the rig.",
        )
