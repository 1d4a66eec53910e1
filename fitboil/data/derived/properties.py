"""Adding the properties of fluid and wall to a table, once for a whole fit."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.core.notices import collecting, warn
from fitboil.core.quantities import DERIVED, PROPERTIES, QUANTITIES, STANDARD_GRAVITY, STATE, WALL
from fitboil.data.derived.state import fluids_of, state_column, with_fluids, with_states
from fitboil.data.joining import by_layout
from fitboil.data.plausibility import check_size
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.properties import materials
from fitboil.properties.fluid import Fluid
from fitboil.properties.libraries import ESTIMATE
from fitboil.properties.lookup import common_fluids, is_product_code, is_surrogate
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import names, parse

FORMULAS = {name: parse(text) for name, text in DERIVED.items()}
SUPPLIED = (*STATE, *PROPERTIES, *WALL, "g")
# A fit replaces these two warnings with what the properties do to its constants.
ESTIMATED, UNCERTAIN = "estimated-properties", "property-uncertainty"
_DISPUTED = 0.15  # a standard uncertainty that only sources which contradict each other give


def add_properties(table: Table, wanted: Iterable[str], strict: bool = True) -> Table:
    """Add the `wanted` properties that the user has not given. Unless `strict`, an impossible state gives NaN."""
    distinct = list(dict.fromkeys(wanted))
    return by_layout(table, partial(_with_properties, distinct, strict)) if distinct else table


def try_add_properties(table: Table, wanted: Iterable[str]) -> Table | None:
    """Add properties for a check that can do without them. Give no notices, and return None on failure."""
    with collecting(), suppress(FitboilError):
        return add_properties(table, wanted)
    return None


def _with_properties(wanted: list[str], strict: bool, table: Table) -> Table:
    """Add the properties to a table of one layout: first those that are looked up, then those that a formula gives."""
    derived = [name for name in wanted if name in FORMULAS and name not in table.values]
    if "fluid" in table.labels:
        derived = [name for name in derived if not all(fluid.has(name) for fluid, _ in fluids_of(table))]
    direct = [used for name in wanted for used in (names(FORMULAS[name]) if name in derived else [name])]
    table = _with_looked_up(table, list(dict.fromkeys(direct)), strict)
    values = {name: evaluate(FORMULAS[name], table.values) for name in derived}
    return table.with_values(values, {name: Origin("formula", DERIVED[name]) for name in derived})


def _with_looked_up(table: Table, wanted: list[str], strict: bool) -> Table:
    for name in wanted:
        table.check_usable(name)
    lacking = [name for name in wanted if name not in table.values]
    if "g" in lacking:
        table = table.with_value("g", STANDARD_GRAVITY, Origin("standard"))
    if needed := [name for name in lacking if name in WALL]:
        table = _from_material(table, needed)
    if needed := [name for name in lacking if name in STATE or name in PROPERTIES]:
        table = _from_fluids(with_fluids(table), needed, strict)
        if unknown := [name for name in needed if name not in table.values]:
            cause = f"{listing(unknown)} cannot be found for this fluid."
            raise FitboilError(cause, "Give $pressure, and p_crit with $conditions.", pressure=True, conditions=True)
    for name in wanted:
        if strict and name in SUPPLIED:
            check_size(table, name)
    return table


def _from_material(table: Table, needed: list[str]) -> Table:
    table.check_usable("material")
    known = materials.MATERIALS
    remedy = f"Use $conditions material= with one of {listing(known, last='or')}, or $conditions {listing(needed)}."
    if (walls := table.labels.get("material")) is None:
        raise FitboilError("No material is given.", remedy, conditions=True)
    columns = {name: np.full(len(table), np.nan) for name in needed}
    for code, wall in enumerate(walls.names):
        if (properties := materials.wall_properties(wall)) is None:
            cause = f"The material {brief(wall)} is not known.{did_you_mean(wall, known)}"
            raise FitboilError(cause, remedy, conditions=True)
        for name, column in columns.items():
            column[walls.codes == code] = properties[name]
    if "fluid" in table.labels and any("cryogen" in fluid.keys for fluid, _ in fluids_of(table)):
        advice = "Give them at the test temperature with $conditions."
        warn("wall-properties", f"The wall's {listing(needed)} are for 300 K.", advice, conditions=True)
    origin = Origin("library", f"{listing(walls.names)}: {materials.SOURCE}")
    return table.with_values(columns, dict.fromkeys(needed, origin))


def _from_fluids(table: Table, needed: list[str], strict: bool) -> Table:
    fluids = list(fluids_of(table))
    for fluid, _ in fluids:
        _check_complete(table, fluid, needed)
    if _needs_states(table, [fluid for fluid, _ in fluids], needed):
        table = with_states(table, strict)
    states = np.full(len(table), np.nan) if table.states is None else table.states
    columns = {name: np.full(len(table), np.nan) for name in needed if name not in ("p", "p_red")}
    sources: dict[str, list[str]] = {name: [] for name in columns}
    for fluid, rows in fluids:
        distinct, codes = np.unique(states[rows], return_inverse=True)  # curves are quickest in order of pressure
        estimated = []
        for name, column in columns.items():
            values, used = fluid.at(name, distinct)
            column[rows] = values[codes]
            sources[name] += [f"{fluid.name}: {source}" if len(fluids) > 1 else source for source in used]
            if _is_estimated(fluid, name, distinct, used):
                estimated.append(name)
            if strict and not (values > 0).all():
                bad = np.arange(len(table))[rows][~(values > 0)[codes]]
                raise _no_value(fluid, name, column[bad[0]], states[bad[0]], table.place(bad))
        if strict:
            _warn_of_fluid(fluid, distinct, estimated)
            _warn_if_disputed(fluid, distinct, [name for name in columns if name not in estimated])
    return table.with_values(columns, {name: Origin("library", "; ".join(sources[name])) for name in sources})


def _needs_states(table: Table, fluids: list[Fluid], needed: list[str]) -> bool:
    """Return whether a property depends on the state, or the data state one that must match a fluid file's."""
    varying = any(name not in fluid.fixed and name != "P_f" for name in needed for fluid in fluids)
    return varying or bool(state_column(table) and any(fluid.state for fluid in fluids))


def _no_value(fluid: Fluid, name: str, value: float, pressure: float, place: str) -> FitboilError:
    what = "no value" if np.isnan(value) else f"a negative value ({value:.3g})"
    cause = f"The libraries give {what} for the {QUANTITIES[name].meaning} of {fluid.name} on {place}"
    remedy = f"Leave that state out with $where, or give {name} with $conditions."
    return FitboilError(f"{cause}, at {STATE['p'].format(pressure)}.", remedy, where=True, conditions=True)


def _is_estimated(fluid: Fluid, name: str, pressures: Array, sources: list[str]) -> bool:
    if not fluid.audited:  # a fit stored in format 1 says so only in its sources
        return bool(fluid.library) and any(ESTIMATE in source for source in sources)
    evidence = fluid.evidence_for(name)
    return evidence is not None and bool(evidence.is_estimated(pressures).any())


def describe_estimated(fluid: str, names: list[str]) -> str:
    return f"For {fluid}, {listing(names)} {'are' if len(names) > 1 else 'is'} estimated, not measured."


def _check_complete(table: Table, fluid: Fluid, needed: list[str]) -> None:
    asked = ["p_crit" if name == "p_red" else name for name in needed if name != "p"]
    missing = [name for name in dict.fromkeys(asked) if name not in table.values and not fluid.has(name)]
    if not missing:
        return
    cause = f"{fluid.name} has no value for {listing(missing, 20)}."
    remedy = "Give each with $conditions, or in a fluid file"
    if not fluid.source:
        near = "" if is_product_code(fluid.name) else did_you_mean(fluid.name, common_fluids())
        cause = f"The fluid {brief(fluid.name)} is in no library.{near} It needs {listing(missing, 20)}."
        remedy += " ('fitboil show FC-77' prints one to copy)"
    raise FitboilError(cause, f"{remedy}.", conditions=True)


def _warn_if_disputed(fluid: Fluid, pressures: Array, names: list[str]) -> None:
    """Warn where the sources of a fluid that is audited on first use were too few to settle which is wrong."""
    if fluid.listed or not fluid.audited:
        return
    for name in names:
        evidence = fluid.evidence_for(name)
        if evidence and evidence.checks and (size := float(evidence.uncertainty(pressures).max())) > _DISPUTED:
            fact = f"The libraries' sources for {name} of {fluid.name} disagree, so it is uncertain by {size:.0%}."
            warn(UNCERTAIN, fact, "Check it, and give your own value with $conditions if need be.", conditions=True)


def _warn_of_fluid(fluid: Fluid, pressures: Array, estimated: list[str]) -> None:
    if fluid.caution:
        warn("surrogate" if is_surrogate(fluid) else "fluid", fluid.caution)
    if estimated:
        fact = f"{describe_estimated(fluid.name, estimated)} That can move h or a constant by tens of per cent."
        warn(ESTIMATED, fact, "Give the maker's values with $conditions or in a fluid file.", conditions=True)
    if fluid.blend and np.isfinite(pressures).all():
        glide = np.max(fluid.at("T_dew", pressures)[0] - fluid.at("T_sat", pressures)[0])
        fact = f"{fluid.name} is a mixture with {glide:.1f} K of glide, so pure-fluid correlations do not apply."
        warn("mixture", f"{fact} T_sat is its bubble point.")
