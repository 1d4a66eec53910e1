"""Each row's fluid and saturated state."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import assume, warn
from fitboil.core.quantities import STATE
from fitboil.data.plausibility import check_size, check_temperature, remedy
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.properties.fluid import Fluid
from fitboil.properties.lookup import find_fluid

_SAME_STATE, _NEAR_STATE = 0.01, 0.10


def fluids_of(table: Table) -> Iterator[tuple[Fluid, Any]]:
    """Each fluid, and its rows."""
    table.check_usable("fluid")
    if "fluid" not in table.labels:
        raise FitboilError("The fluid is not given.", "Add it, as in --fluid water, or give the data a fluid column.")
    labels = table.labels["fluid"]
    for code, name in enumerate(labels.names):
        yield table.fluids.get(name) or find_fluid(name), slice(None) if labels.is_one_group else labels.codes == code


def with_fluids(table: Table) -> Table:
    """The table with its fluids looked up, so that they are found once and are saved with a result."""
    if "fluid" in table.labels and table.fluids.keys() >= set(table.labels["fluid"].names):
        return table
    table.check_in_every_part("fluid")
    fluids = [fluid for fluid, _ in fluids_of(table)]
    return replace(table, fluids={**table.fluids, **dict(zip(table.labels["fluid"].names, fluids, strict=True))})


def state_basis(table: Table) -> str | None:
    """What sets the state: p, else p_red, else T_sat."""
    for name in STATE:
        table.check_usable(name)
        if name in table.entered:
            return name
    return None


def state_names(table: Table) -> list[str]:
    """What a row must have for its properties to be found."""
    return ["fluid", *filter(None, [state_basis(table)])]


def with_states(table: Table, strict: bool = True) -> Table:
    """With each row's pressure, at which the fluid is checked to boil. All rows have the same columns."""
    if table.states is not None and not np.isnan(table.states).all():
        return table
    table, basis = with_fluids(table), state_basis(table)
    states, critical, p = (np.full(len(table), np.nan) for _ in range(3))
    for fluid, rows in fluids_of(table):
        critical[rows] = (
            table.values["p_crit"][rows] if "p_crit" in table.entered else fluid.fixed.get("p_crit", np.nan)
        )
        if basis in ("p", "p_red"):
            p[rows] = table.values[basis][rows] * (critical[rows] if basis == "p_red" else 1)
        elif basis == "T_sat" and fluid.has_curve:
            p[rows] = fluid.p_sat(table.values["T_sat"][rows])[0]
        elif fluid.state:
            p[rows] = fluid.state
            assume(f"{fluid.name} is at {STATE['p'].format(fluid.state)}, the one state in its file.")
        if fluid.by_temperature and "T_sat" not in table.entered:
            raise FitboilError(
                f"{fluid.name} is tabulated against temperature only.", "Give T_sat, as a column or with --set."
            )
        states[rows] = table.values["T_sat"][rows] if fluid.by_temperature else p[rows]
        if basis is None and not fluid.state:
            raise FitboilError(
                "The pressure is not given.",
                'Add it, as in --pressure "1 atm", or give the data a column p, p_red or T_sat.',
            )
        if strict:
            _check_states(table, fluid, np.arange(len(table))[rows], states[rows], basis)
    table = replace(table, states=states)
    for name, values in (("p", p), ("p_red", p / critical)):
        if name in table.entered and name != basis and strict:
            warn_if_apart(table, name, table.values[name], values, str(basis))
        if name != basis and (np.isfinite(values).all() or not (strict or name in table.entered)):
            origin = (
                Origin("formula", "p / p_crit") if name == "p_red" else Origin("derived", basis or "the fluid file")
            )
            table = table.with_value(name, values, origin)
    if strict:
        check_size(table, "p")
    return table


def warn_if_apart(table: Table, name: str, found: Array, expected: Array, source: str) -> None:
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(np.abs(found / expected - 1))
    if (gaps > 0.02).any():
        warn(
            "redundant-columns",
            f"{name} disagrees with {source} by up to {gaps.max():.0%} on {table.place(np.flatnonzero(gaps > 0.02))}. "
            f"The result rests on {source}; check both.",
        )


def _check_states(table: Table, fluid: Fluid, rows: Array, states: Array, basis: str | None) -> None:
    basis = "T_sat" if fluid.by_temperature else basis

    def refuse(bad: Array, cause: str, hint: str = "") -> None:
        if bad.any() and basis:
            where = "" if bad.all() and np.ptp(table.values[basis][rows]) == 0 else f" on {table.place(rows[bad])}"
            value = table.values[basis][rows[bad][0]]
            shown = (
                STATE[basis].format(value)
                if table.entered[basis]
                else f"{value:g} {STATE[basis].unit}".removesuffix(" 1")
            )
            fix = (
                f"It may be in {hint}; state its unit with {remedy(table, basis)}"
                if hint and not table.entered[basis]
                else "Check the value, its unit and the fluid"
            )
            raise FitboilError(
                f"{basis} = {shown}{where} is {cause}. {fix}{', or leave it out with --where' if where else ''}."
            )

    if fluid.pressures:
        low, high = fluid.pressures
        show = STATE["T_sat" if fluid.by_temperature else "p"].format
        ends = (
            ("triple point", "critical pressure")
            if fluid.library
            else ("first state in the table", "last state in the table")
        )
        below, above = states < low * (1 - 1e-9), states > high * (1 + (-1e-9 if fluid.library else 1e-9))
        if basis == "T_sat" and fluid.has_curve:
            cold = table.values["T_sat"][rows] < fluid.at("T_sat", np.array([np.sqrt(low * high)]))[0]
            below, above = np.isnan(states) & cold, np.isnan(states) & ~cold
            ends = ends[0], ends[1].replace("pressure", "point")
        refuse(
            below,
            f"below the {ends[0]} of {fluid.name} ({show(low)})",
            {"p": "kPa", "T_sat": "degC"}.get(basis or "", ""),
        )
        refuse(above, f"at or above the {ends[1]} of {fluid.name} ({show(high)})")
        if "T_sat" in table.entered and basis != "T_sat" and fluid.has_curve:
            _check_saturation(table, fluid, rows, states)
    elif fluid.state:
        known = f"{STATE['p'].format(fluid.state)}, the one state at which {fluid.name} is known"
        gaps = np.abs(states / fluid.state - 1)
        if basis == "T_sat" and "T_sat" in fluid.fixed:  # about 3% in pressure for each kelvin
            gaps = 0.03 * np.abs(table.values["T_sat"][rows] - fluid.fixed["T_sat"])
        refuse(gaps > _NEAR_STATE, f"too far from {known}")
        if (gaps > _SAME_STATE).any():
            warn(
                "fluid-state",
                f"The state is up to {np.nanmax(gaps):.0%} from {known}; its properties are used unchanged.",
            )


def _check_saturation(table: Table, fluid: Fluid, rows: Array, states: Array) -> None:
    expected = np.full(len(table), np.nan)
    expected[rows] = fluid.at("T_sat", states)[0]
    check_temperature(table, "T_sat", expected)
    gaps = np.nan_to_num(np.abs(table.values["T_sat"] - expected))
    if gaps.max() > 1:
        warn(
            "redundant-columns",
            f"T_sat is up to {gaps.max():.1f} K from the boiling point of {fluid.name} at the stated pressure. "
            "Properties follow the pressure; check both, and the fluid.",
        )


def fluid_function(table: Table) -> Any:
    """The spec language's p_sat() and its kin, taking each row's own fluid. Rows are the last axis."""

    def call(name: str, argument: Array) -> tuple[Array, Array]:
        argument = np.broadcast_to(argument, np.broadcast_shapes(np.shape(argument), (len(table),)))
        value, slope = np.full(argument.shape, np.nan), np.full(argument.shape, np.nan)
        for fluid, rows in fluids_of(table):
            if not fluid.has_curve and name not in fluid.fixed:
                raise FitboilError(
                    f"{name}() needs the vapour-pressure curve of {fluid.name}, which is not known.",
                    "Give a fluid file with a table of p and T_sat.",
                )
            value[..., rows], slope[..., rows] = fluid.function(name, argument[..., rows])
        return value, slope

    return call


def fluid_mask(table: Table, keys: Collection[str]) -> Array:
    """The rows whose fluid goes by one of these plain names or families."""
    mask = np.zeros(len(table), dtype=bool)
    for fluid, rows in fluids_of(table):
        mask[rows] = any(key in fluid.keys for key in keys)
    return mask
