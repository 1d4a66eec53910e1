"""Each row's fluid and saturated state."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn
from fitboil.core.quantities import STATE
from fitboil.data.plausibility import check_size, check_temperature, how_to_state_unit
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.data.unread_columns import unread_pressures
from fitboil.properties.fluid import Fluid
from fitboil.properties.lookup import find_fluid

_SAME_STATE, _NEAR_STATE = 0.01, 0.10


def fluids_of(table: Table) -> Iterator[tuple[Fluid, Any]]:
    """Yield each fluid with its rows."""
    table.check_usable("fluid")
    if "fluid" not in table.labels:
        remedy = "Add it, as in $fluid, or give the data a fluid column."
        raise FitboilError("The fluid is not given.", remedy, fluid="water")
    labels = table.labels["fluid"]
    for code, name in enumerate(labels.names):
        yield table.fluids.get(name) or find_fluid(name), slice(None) if labels.is_one_group else labels.codes == code


def with_fluids(table: Table) -> Table:
    """Look up the table's fluids and keep them in it, so that they are found once and are saved with a result."""
    if "fluid" in table.labels and table.fluids.keys() >= set(table.labels["fluid"].names):
        return table
    table.check_in_every_part("fluid")
    fluids = [fluid for fluid, _ in fluids_of(table)]
    return replace(table, fluids={**table.fluids, **dict(zip(table.labels["fluid"].names, fluids, strict=True))})


def state_column(table: Table) -> str | None:
    """Return the name of the column that sets the state: p, else p_red, else T_sat."""
    for name in STATE:
        table.check_usable(name)
        if name in table.entered:
            return name
    return None


def state_requirements(table: Table) -> list[str]:
    """Return the columns that a row must have for its properties to be found."""
    return ["fluid", *filter(None, [state_column(table)])]


def with_states(table: Table, strict: bool = True) -> Table:
    """Add each row's pressure, and check that the fluid can boil there. All rows must have the same columns."""
    if table.states is not None and not np.isnan(table.states).all():
        return table
    table, basis = with_fluids(table), state_column(table)
    states, p_crit, p = np.full((3, len(table)), np.nan)
    for fluid, rows in fluids_of(table):
        p_crit[rows] = table.values["p_crit"][rows] if "p_crit" in table.entered else fluid.fixed.get("p_crit", np.nan)
        p[rows] = _pressures(table, fluid, rows, basis, p_crit[rows])
        states[rows] = table.values["T_sat"][rows] if fluid.by_temperature else p[rows]
        if strict:
            _check_states(table, fluid, np.arange(len(table))[rows], states[rows], basis)
    table = replace(table, states=states)
    origins = {"p": Origin("derived", basis or "the fluid file"), "p_red": Origin("formula", "p / p_crit")}
    for name, values in (("p", p), ("p_red", p / p_crit)):
        if name in table.entered and name != basis and strict:
            warn_if_apart(table, name, table.values[name], values, str(basis))
        if name != basis and (np.isfinite(values).all() or not (strict or name in table.entered)):
            table = table.with_value(name, values, origins[name])
    if strict:
        check_size(table, "p")
    return table


def _pressures(table: Table, fluid: Fluid, rows: Any, basis: str | None, p_crit: Array) -> Array | float:
    """Return the pressure of one fluid's rows, or NaN where only their temperature is known."""
    if fluid.by_temperature and "T_sat" not in table.entered:
        remedy = "Give T_sat, as a column or with $conditions."
        raise FitboilError(f"{fluid.name} is tabulated against temperature only.", remedy, conditions=True)
    if basis in ("p", "p_red"):
        return table.values[basis][rows] * (p_crit if basis == "p_red" else 1)
    if basis == "T_sat" and fluid.has_curve:
        return fluid.p_sat(table.values["T_sat"][rows])[0]
    if fluid.state:
        assume(f"{fluid.name} is at {STATE['p'].format(fluid.state)}, the one state in its file.")
        return fluid.state
    if basis is None:
        if headers := [table.origins[name].detail for name in unread_pressures(table)]:
            advice = [
                message(f"If that is the column {brief(header)}, add $columns.", columns=f"p={header}")
                for header in headers
            ]
            raise FitboilError(message("The pressure is not given.", *advice), "Or add $pressure.", pressure="1 atm")
        remedy = "Add it, as in $pressure, or give the data a column p, p_red or T_sat."
        raise FitboilError("The pressure is not given.", remedy, pressure="1 atm")
    return np.nan


def warn_if_apart(table: Table, name: str, entered: Array, expected: Array, source: str) -> None:
    """Warn where a redundant column is over 2% from what follows from the `source` that the result uses."""
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(np.abs(entered / expected - 1))
    if len(rows := np.flatnonzero(gaps > 0.02)):
        fact = f"{name} disagrees with {source} by up to {gaps.max():.0%} on {table.place(rows)}."
        warn("redundant-columns", f"{fact} The result rests on {source}; check both.")


def _check_states(table: Table, fluid: Fluid, rows: Array, states: Array, basis: str | None) -> None:
    """Refuse states at which the fluid cannot boil, or at which its properties are not known."""
    if (basis := "T_sat" if fluid.by_temperature else basis) is None:
        return
    refuse = partial(_refuse_states, table, basis, rows)
    if fluid.pressures:
        low, high = fluid.pressures
        show = STATE["T_sat" if fluid.by_temperature else "p"].format
        first, last = "first state in the table", "last state in the table"
        if fluid.library:
            first, last = "triple point", ("critical point" if basis == "T_sat" else "critical pressure")
        below, above = states < low * (1 - 1e-9), states > high * (1 + (-1e-9 if fluid.library else 1e-9))
        if basis == "T_sat" and fluid.has_curve:
            cold = table.values["T_sat"][rows] < fluid.at("T_sat", np.array([np.sqrt(low * high)]))[0]
            below, above = np.isnan(states) & cold, np.isnan(states) & ~cold
        refuse(below, f"below the {first} of {fluid.name} ({show(low)})", {"p": "kPa", "T_sat": "degC"}.get(basis))
        refuse(above, f"at or above the {last} of {fluid.name} ({show(high)})")
        if "T_sat" in table.entered and basis != "T_sat" and fluid.has_curve:
            _check_saturation(table, fluid, rows, states)
    elif fluid.state:
        known = f"{STATE['p'].format(fluid.state)}, the one state at which {fluid.name} is known"
        gaps = np.abs(states / fluid.state - 1)
        if basis == "T_sat" and "T_sat" in fluid.fixed:  # about 3% in pressure for each kelvin
            gaps = 0.03 * np.abs(table.values["T_sat"][rows] - fluid.fixed["T_sat"])
        refuse(gaps > _NEAR_STATE, f"too far from {known}")
        if (gaps > _SAME_STATE).any():
            worst = np.nanmax(gaps)
            warn("fluid-state", f"The state is up to {worst:.0%} from {known}; its properties are used unchanged.")


def _refuse_states(table: Table, basis: str, rows: Array, bad: Array, why: str, likely_unit: str | None = None) -> None:
    """Refuse the `rows` that the mask `bad` marks, if there are any."""
    if not bad.any():
        return
    values, quantity, has_unit = table.values[basis][rows], STATE[basis], table.entered[basis]
    place = "" if bad.all() and np.ptp(values) == 0 else f" on {table.place(rows[bad])}"
    shown = quantity.format(values[bad][0]) if has_unit else f"{values[bad][0]:g} {quantity.unit}".removesuffix(" 1")
    advice, options = "Check the value, its unit and the fluid", dict[str, str]()
    if likely_unit and not has_unit:
        how, options = how_to_state_unit(table, basis)
        advice = f"It may be in {likely_unit}; state its unit with {how}"
    ending = ", or leave it out with $where." if place else "."
    raise FitboilError(f"{basis} = {shown}{place} is {why}.", advice + ending, where=True, **options)


def _check_saturation(table: Table, fluid: Fluid, rows: Array, states: Array) -> None:
    """Warn where the data's own T_sat is over a kelvin from the boiling point at their pressure."""
    expected = np.full(len(table), np.nan)
    expected[rows] = fluid.at("T_sat", states)[0]
    check_temperature(table, "T_sat", expected)
    gaps = np.nan_to_num(np.abs(table.values["T_sat"] - expected))
    if gaps.max() > 1:
        fact = f"T_sat is up to {gaps.max():.1f} K from the boiling point of {fluid.name} at the stated pressure."
        warn("redundant-columns", f"{fact} Properties follow the pressure; check both, and the fluid.")


def fluid_function(table: Table) -> Any:
    """Return the evaluator of p_sat() and the like in a spec, for each row's fluid. Rows are the last axis."""

    def call(name: str, argument: Array) -> tuple[Array, Array]:
        argument = np.broadcast_to(argument, np.broadcast_shapes(np.shape(argument), (len(table),)))
        value, slope = np.full(argument.shape, np.nan), np.full(argument.shape, np.nan)
        for fluid, rows in fluids_of(table):
            if not fluid.has_curve and name not in fluid.fixed:
                cause = f"{name}() needs the vapour-pressure curve of {fluid.name}, which is not known."
                raise FitboilError(cause, "Give a fluid file with a table of p and T_sat.")
            value[..., rows], slope[..., rows] = fluid.function(name, argument[..., rows])
        return value, slope

    return call


def fluid_mask(table: Table, keys: Collection[str]) -> Array:
    """Return the rows whose fluid goes by one of these plain names or families."""
    mask = np.zeros(len(table), dtype=bool)
    for fluid, rows in fluids_of(table):
        mask[rows] = any(key in fluid.keys for key in keys)
    return mask
