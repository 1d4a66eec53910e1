"""The properties that a fit rests on: their values, sources and uncertainties. A constant means little without them."""

from collections.abc import Iterator

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import PROPERTIES, QUANTITIES
from fitboil.data.derived.curve import on_library_saturation
from fitboil.data.derived.state import fluids_of
from fitboil.data.joining import layouts
from fitboil.data.table import Table
from fitboil.fitting.property_errors import relative_uncertainty
from fitboil.fitting.record import Record
from fitboil.properties.fluid import Fluid
from fitboil.report.document import Block, Grid
from fitboil.report.provenance import origin_text
from fitboil.report.rounding import percent, significant, span

NOT_KNOWN = "not known"


def property_blocks(record: Record) -> list[Block]:
    """Return a table of properties for each fluid."""
    rows: dict[str, list[list[str]]] = {}
    for fluid, points in points_by_fluid(record.table):
        of_fluid = rows.setdefault(fluid.name if fluid else "", [])
        cells = [_row(record, points, fluid, name) for name in _names(record, points, fluid)]
        of_fluid += [row for row in cells if row not in of_fluid]
    headers = ["Property", "Value", "Uncertainty", f"Effect on {_leading_constant(record)}", "Source"]
    captions = {name: f"Properties of saturated {name}." if name else "Properties." for name in rows if rows[name]}
    tables = [Grid(headers, rows[name], (0, 4), caption) for name, caption in captions.items()]
    note = "Uncertainties are standard ones. A range is over the fitted states, and an effect is the largest."
    return [*tables, note] if tables else []


def points_by_fluid(table: Table) -> Iterator[tuple[Fluid | None, Table]]:
    """Yield each fluid with its points, apart for files that have different columns."""
    for _, alike in layouts(table):
        if alike.fluids:
            yield from ((fluid, alike.take(np.arange(len(alike))[rows])) for fluid, rows in fluids_of(alike))
        else:
            yield None, alike


def states_of(table: Table) -> Array:
    """Return the distinct places of the points on their fluid's curves."""
    return np.ones(1) if table.states is None else np.unique(table.states)


def _names(record: Record, table: Table, fluid: Fluid | None) -> list[str]:
    """List the properties that the fit used, after the state at which it used them."""
    names = [name for name in PROPERTIES if name in record.used and name in table.values]
    behind_p_red = "p_red" in record.used and (bool(names) or "p_red" not in table.entered)
    if fluid and behind_p_red and "p_crit" not in names and "p_crit" in fluid.fixed:
        names.append("p_crit")
    return [*(name for name in ("p", "T_sat") if names and _values(table, fluid, name) is not None), *names]


def _values(table: Table, fluid: Fluid | None, name: str) -> Array | None:
    if name in table.values:
        return table.values[name]
    if fluid and (name in fluid.fixed or (table.states is not None and fluid.has(name))):
        return fluid.at(name, states_of(table))[0]
    return None


def _row(record: Record, table: Table, fluid: Fluid | None, name: str) -> list[str]:
    quantity, values, origin = QUANTITIES[name], _values(table, fluid, name), table.origins.get(name)
    assert values is not None
    shown = span(quantity.format(float(end)) for end in (np.nanmin(values), np.nanmax(values)))
    label = f"{name}, {quantity.meaning}"
    by_rig = name == "T_sat" and on_library_saturation(table).any()
    if origin and not (fluid and (origin.kind == "library" or by_rig)):
        stated = record.options.biases.get(name, NOT_KNOWN if name in PROPERTIES and origin.entered else "")
        return [label, shown, str(stated), "", origin_text(origin)]
    assert fluid
    states = states_of(table)
    source = "; ".join(fluid.at(name, states)[1])
    if evidence := fluid.evidence_for(name):
        source = f"{source if name in fluid.curves else evidence.source}. Uncertainty: {evidence.basis}"
    return [label, shown, _uncertainty(name, fluid, states), _effect(record, fluid, name), source]


def _uncertainty(name: str, fluid: Fluid, states: Array) -> str:
    sizes = fluid.uncertainty(name, states)
    if not np.isfinite(sizes).all():
        return NOT_KNOWN
    if name in ("T_sat", "T_crit"):
        sizes = sizes * fluid.at(name, states)[0]
        return span(f"{significant(float(size), 2)} K" for size in (sizes.min(), sizes.max()))
    ends = float(sizes.min()), float(sizes.max())
    return span(percent(size) if size >= 0.001 else f"{significant(100 * size, 2)}%" for size in ends)


def _leading_constant(record: Record) -> str:
    """Name the main equation's prefactor, or else its first constant."""
    main = record.estimates[-1].parameters
    return next((p for p in main if p.log), main[0]).constant


def _effect(record: Record, fluid: Fluid, name: str) -> str:
    """Return the largest relative effect of a property's uncertainty on the leading constant."""
    errors = [e for e in record.properties or () if (e.fluid, e.name, e.known) == (fluid.name, name, True)]
    leading = [(i, p) for i, p in enumerate(record.parameters) if p.constant == _leading_constant(record)]
    sizes = [relative_uncertainty(errors, p, i, float(p.natural(record.theta[i]))) for i, p in leading]
    return percent(max(sizes)) if errors else ""
