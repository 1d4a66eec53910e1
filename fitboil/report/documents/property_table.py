"""The properties that a fit rests on: their values, sources and uncertainties. A constant means little without them."""

from collections.abc import Iterator

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.quantities import PROPERTIES, QUANTITIES
from fitboil.data.derived.curve import on_library_saturation
from fitboil.data.derived.state import fluids_of
from fitboil.data.joining import layouts
from fitboil.data.table import Table
from fitboil.fitting.property_errors import relative_uncertainty
from fitboil.fitting.record import Record
from fitboil.properties.fluid import Fluid
from fitboil.report.document import Block, Grid
from fitboil.report.provenance import sentence
from fitboil.report.rounding import percent, significant
from fitboil.uncertainty.intervals import Constant

NOT_KNOWN = "not known"


def property_cell(constant: Constant) -> str:
    """Return the properties' uncertainty for the table of constants, or an empty string."""
    return f"±{percent(constant.property_uncertainty)}" if constant.property_uncertainty else ""


def property_note(record: Record, constants: dict[str, Constant]) -> str | None:
    """Explain the column of the properties' uncertainty, or why it is missing."""
    if any(map(property_cell, constants.values())):
        place = "included in" if record.options.with_properties else "apart from"
        return f"From properties: the standard uncertainty due to the fluid's properties, {place} the interval."
    if any(not error.known for error in record.properties or ()):
        return "The uncertainty that the fluid's properties put on the constants is not known."
    return None


def property_sentence(record: Record) -> str | None:
    """Return the methods paragraph's sentence on the properties, if they have a known uncertainty."""
    if not any(error.known and error.fluid for error in record.properties or ()):
        return None
    place = "and are included in the intervals" if record.options.with_properties else "apart from the intervals"
    return (
        "The standard uncertainties of the fluid's properties, taken as independent of each other and common to all "
        f"points, were carried into the constants {place}."
    )


def property_blocks(record: Record) -> list[Block | None]:
    """Return a table of properties for each fluid."""
    rows: dict[str, dict[tuple[str, ...], None]] = {}
    for _, table in layouts(record.table):
        for fluid, points in _by_fluid(table):
            cells = (_row(record, points, fluid, name) for name in _names(record, points, fluid))
            rows.setdefault(fluid.name if fluid else "", {}).update(dict.fromkeys(cells))
    leading = _leading(record)
    headers = ["Property", "Value", "Uncertainty", f"Effect on {listing(dict.fromkeys(leading.values()))}", "Source"]
    tables: list[Block | None] = [
        Grid(
            headers, list(map(list, rows[name])), (0, 4), f"Properties of saturated {name}." if name else "Properties."
        )
        for name in rows
        if rows[name]
    ]
    note = "Uncertainties are standard ones. A range is over the fitted states, and an effect is the largest."
    return [*tables, note] if tables else []


def _by_fluid(table: Table) -> Iterator[tuple[Fluid | None, Table]]:
    if not table.fluids:
        yield None, table
        return
    for fluid, rows in fluids_of(table):
        yield fluid, table.take(np.arange(len(table))[rows])


def _names(record: Record, table: Table, fluid: Fluid | None) -> list[str]:
    names = [name for name in PROPERTIES if name in record.used and name in table.values]
    behind_p_red = "p_red" in record.used and (bool(names) or "p_red" not in table.entered)
    if fluid and behind_p_red and "p_crit" not in names and "p_crit" in fluid.fixed:
        names.append("p_crit")
    return [*(name for name in ("p", "T_sat") if names and _values(table, fluid, name) is not None), *names]


def _values(table: Table, fluid: Fluid | None, name: str) -> Array | None:
    if name in table.values:
        return table.values[name]
    if fluid and (name in fluid.fixed or (table.states is not None and fluid.has(name))):
        return fluid.at(name, np.ones(1) if table.states is None else np.unique(table.states))[0]
    return None


def _row(record: Record, table: Table, fluid: Fluid | None, name: str) -> tuple[str, ...]:
    quantity, values, origin = QUANTITIES[name], _values(table, fluid, name), table.origins.get(name)
    assert values is not None
    shown = _span([quantity.format(float(end)) for end in (np.nanmin(values), np.nanmax(values))])
    label = f"{name}, {quantity.meaning}"
    by_rig = name == "T_sat" and on_library_saturation(table).any()
    if origin and not (fluid and (origin.kind == "library" or by_rig)):
        stated = record.options.biases.get(name, NOT_KNOWN if name in PROPERTIES and origin.entered else "")
        return label, shown, str(stated), "", sentence(origin)
    assert fluid
    states = np.ones(1) if table.states is None else np.unique(table.states)
    source = "; ".join(fluid.at(name, states)[1])
    if evidence := fluid.evidence_for(name):
        source = f"{source if name in fluid.curves else evidence.source}. Uncertainty: {evidence.basis}"
    return label, shown, _uncertainty(name, fluid, states), _effect(record, fluid, name), source


def _span(ends: list[str]) -> str:
    return " to ".join(dict.fromkeys(ends))


def _uncertainty(name: str, fluid: Fluid, states: Array) -> str:
    sizes = fluid.uncertainty(name, states)
    if not np.isfinite(sizes).all():
        return NOT_KNOWN
    if name in ("T_sat", "T_crit"):
        sizes = sizes * fluid.at(name, states)[0]
        return _span([f"{significant(float(size), 2)} K" for size in (sizes.min(), sizes.max())])
    ends = float(sizes.min()), float(sizes.max())
    return _span([percent(size) if size >= 0.001 else f"{significant(100 * size, 2)}%" for size in ends])


def _leading(record: Record) -> dict[int, str]:
    """Return the parameters of the main equation's prefactor, or else of its first constant."""
    main = record.estimates[-1].parameters
    constant = next((p for p in main if p.log), main[0]).constant
    return {index: constant for index, p in enumerate(record.parameters) if p.constant == constant}


def _effect(record: Record, fluid: Fluid, name: str) -> str:
    errors = [e for e in record.properties or () if (e.fluid, e.name, e.known) == (fluid.name, name, True)]
    parameters = ((record.parameters[index], index) for index in _leading(record))
    sizes = [relative_uncertainty(errors, p, i, float(p.natural(record.theta[i]))) for p, i in parameters]
    return percent(max(sizes)) if errors else ""
