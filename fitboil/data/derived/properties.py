"""Adding the properties of fluid and wall to a table, once for a whole fit."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing, suggestion
from fitboil.core.notices import collecting, warn
from fitboil.core.quantities import DERIVED, PROPERTIES, QUANTITIES, STANDARD_GRAVITY, STATE, WALL
from fitboil.data.derived.state import fluids_of, state_basis, with_fluids, with_states
from fitboil.data.joining import by_layout
from fitboil.data.plausibility import check_size
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.properties import materials
from fitboil.properties.fluid import Fluid
from fitboil.properties.libraries import ESTIMATE
from fitboil.properties.lookup import common_fluids, is_product_code
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import names, parse

FORMULAS = {name: parse(text) for name, text in DERIVED.items()}
SUPPLIED = (*STATE, *PROPERTIES, *WALL, "g")
# A fit replaces these two warnings with what the properties do to its constants.
ESTIMATED, UNCERTAIN = "estimated-properties", "property-uncertainty"
_DISPUTED = 0.15  # a standard uncertainty that only sources which contradict each other give


def supply(table: Table, wanted: Iterable[str], strict: bool = True) -> Table:
    """With whichever of these the user has not given. Unless `strict`, an impossible state just gives NaN."""
    names_wanted = list(dict.fromkeys(wanted))
    return by_layout(table, lambda own: _supply(own, names_wanted, strict)) if names_wanted else table


def supply_quietly(table: Table, wanted: Iterable[str]) -> Table | None:
    """For a check that can do without them: None if they cannot be found, and no notice either way."""
    with collecting(), suppress(FitboilError):
        return supply(table, wanted)
    return None


def _supply(table: Table, wanted: list[str], strict: bool) -> Table:
    derived = [name for name in wanted if name in FORMULAS and name not in table.values and not _tabulated(table, name)]
    direct = [used for name in wanted for used in (names(FORMULAS[name]) if name in derived else [name])]
    for name in direct:
        table.check_usable(name)
    lacking = [name for name in dict.fromkeys(direct) if name not in table.values]
    if "g" in lacking:
        table = table.with_value("g", STANDARD_GRAVITY, Origin("standard"))
    if needed := [name for name in lacking if name in WALL]:
        table = _from_material(table, needed)
    if needed := [name for name in lacking if name in STATE or name in PROPERTIES]:
        table = _from_fluids(with_fluids(table), needed, strict)
    for name in direct if strict else []:
        if name in SUPPLIED:
            check_size(table, name)
    return table.with_values(
        {name: evaluate(FORMULAS[name], table.values) for name in derived},
        {name: Origin("formula", DERIVED[name]) for name in derived},
    )


def _tabulated(table: Table, name: str) -> bool:
    return "fluid" in table.labels and all(fluid.has(name) for fluid, _ in fluids_of(table))


def _from_material(table: Table, needed: list[str]) -> Table:
    table.check_usable("material")
    walls = table.labels.get("material")
    found = [materials.wall_properties(name) for name in walls.names] if walls else [None]
    if walls is None or None in found:
        name = walls.names[found.index(None)] if walls else ""
        cause = (
            f"The material {brief(name)} is not known.{suggestion(name, materials.MATERIALS)}"
            if walls
            else "No material is given."
        )
        raise FitboilError(
            f"{cause} Use --set material= with one of {listing(materials.MATERIALS, last='or')}, "
            f"or --set {listing(needed)}."
        )
    table = table.with_values(
        {name: np.array([wall[name] for wall in found if wall] + [np.nan])[walls.codes] for name in needed},
        dict.fromkeys(needed, Origin("library", f"{listing(walls.names)}: {materials.SOURCE}")),
    )
    if "fluid" in table.labels and any("cryogen" in fluid.keys for fluid, _ in fluids_of(table)):
        warn(
            "wall-properties",
            f"The wall's {listing(needed)} are for 300 K. Give them at the test temperature with --set.",
        )
    return table


def _from_fluids(table: Table, needed: list[str], strict: bool) -> Table:
    fluids = list(fluids_of(table))
    for fluid, _ in fluids:
        _check_complete(table, fluid, needed)
    varying = any(name not in fluid.fixed and name != "P_f" for name in needed for fluid, _ in fluids)
    if varying or (state_basis(table) and any(fluid.state for fluid, _ in fluids)):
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
            estimated += [name] if _is_estimated(fluid, name, distinct, used) else []
            if strict and not (values > 0).all():
                bad = np.arange(len(table))[rows][~(values > 0)[codes]]
                found = "no value" if np.isnan(column[bad[0]]) else f"a negative value ({column[bad[0]]:.3g})"
                raise FitboilError(
                    f"The libraries give {found} for the {QUANTITIES[name].meaning} of {fluid.name} on "
                    f"{table.place(bad)}, "
                    f"at {STATE['p'].format(states[bad[0]])}.",
                    f"Leave that state out with --where, or give {name} with --set.",
                )
        if strict:
            _cautions(fluid, distinct, estimated)
            _warn_if_disputed(fluid, distinct, [name for name in columns if name not in estimated])
    table = table.with_values(columns, {name: Origin("library", "; ".join(own)) for name, own in sources.items()})
    if unknown := [name for name in needed if name not in table.values]:
        raise FitboilError(
            f"{listing(unknown)} cannot be found for this fluid.", "Give --pressure, and p_crit with --set."
        )
    return table


def _is_estimated(fluid: Fluid, name: str, pressures: Array, sources: list[str]) -> bool:
    if not fluid.audited:  # a fit stored in format 1 says so only in its sources
        return bool(fluid.library) and any(ESTIMATE in source for source in sources)
    evidence = fluid.evidence_for(name)
    return evidence is not None and bool(evidence.is_estimated(pressures).any())


def estimated_words(fluid: str, names: list[str]) -> str:
    return f"For {fluid}, {listing(names)} {'are' if len(names) > 1 else 'is'} estimated, not measured."


def _check_complete(table: Table, fluid: Fluid, needed: list[str]) -> None:
    asked = ["p_crit" if name == "p_red" else name for name in needed if name != "p"]
    missing = [name for name in dict.fromkeys(asked) if name not in table.values and not fluid.has(name)]
    if missing and fluid.source:
        raise FitboilError(
            f"{fluid.name} has no value for {listing(missing, 20)}.", "Give each with --set, or in a fluid file."
        )
    if missing:
        near = "" if is_product_code(fluid.name) else suggestion(fluid.name, common_fluids())
        raise FitboilError(
            f"The fluid {brief(fluid.name)} is in no library.{near} It needs "
            f"{listing(missing, 20)}: give each with --set, "
            "or in a fluid file ('fitboil show FC-77' prints one to copy)."
        )


def _warn_if_disputed(fluid: Fluid, pressures: Array, names: list[str]) -> None:
    """For a fluid that is audited on first use, where the sources were too few to settle which is wrong."""
    for name in names if fluid.audited and not fluid.listed else ():
        evidence = fluid.evidence_for(name)
        if evidence and evidence.checks and (size := float(evidence.uncertainty(pressures).max())) > _DISPUTED:
            warn(
                UNCERTAIN,
                f"The libraries' sources for {name} of {fluid.name} disagree, so it is uncertain by {size:.0%}. "
                "Check it, and give your own value with --set if need be.",
            )


def _cautions(fluid: Fluid, pressures: Array, estimated: list[str]) -> None:
    if fluid.caution:
        warn("surrogate" if "surrogate" in fluid.caution else "fluid", fluid.caution)
    if estimated:
        warn(
            ESTIMATED,
            f"{estimated_words(fluid.name, estimated)} That can move h or a constant by tens of per cent. "
            "Give the maker's values with --set or in a fluid file.",
        )
    if fluid.blend and np.isfinite(pressures).all():
        glide = np.max(fluid.at("T_dew", pressures)[0] - fluid.at("T_sat", pressures)[0])
        warn(
            "mixture",
            f"{fluid.name} is a mixture with {glide:.1f} K of glide, so pure-fluid correlations do not apply. "
            "T_sat is its bubble point.",
        )
