"""A fluid's properties at one pressure, written as a fluid file."""

import json

from fitboil.core.notices import collecting
from fitboil.core.options import ReadOptions
from fitboil.core.quantities import DERIVED, QUANTITIES
from fitboil.data.derived.properties import add_properties, try_add_properties
from fitboil.experiment.loading import read_table
from fitboil.properties.fluid import ALONG_CURVE
from fitboil.properties.lookup import BUNDLED, find_fluid
from fitboil.report.provenance import origin_text
from fitboil.spec.catalogue import built_in

_FAMILIES = ("water", "organic", "refrigerant", "halocarbon", "cryogen")


def fluid_file(name: str, pressure: str) -> str | None:
    fluid = find_fluid(name)
    if not fluid.library:
        return built_in(BUNDLED).get(fluid.name)
    keys = [key for key in (*ALONG_CURVE, "p_crit", "T_crit", "M") if key not in DERIVED and fluid.has(key)]
    with collecting() as log:
        table = read_table(None, ReadOptions(fluid=name, pressure=pressure), {}, "no curve")
        table = add_properties(table, [key for key in keys if key != "mu_v"])
    # Few correlations take the vapour's viscosity, so a doubt about it is no caution for the whole file.
    table = try_add_properties(table, keys) or table
    keys = [key for key in keys if key in table.values]
    values = {key: f"{table.values[key][0]:.6g} {QUANTITIES[key].unit}" for key in ("p", *keys)}
    lines = [_line(f'{key} = "{value}"', origin_text(table.origins[key])) for key, value in values.items()]
    families = [family for family in _FAMILIES if family in fluid.keys]
    caution = " ".join(notice.message for notice in log.warnings)
    head = {"name": fluid.name, "families": families} | ({"caution": caution} if caution else {})
    top = [f"{key} = {json.dumps(value)}" for key, value in head.items()]
    lines += ["", _line("[uncertainty]", "standard uncertainties")]
    for key in keys:
        if evidence := fluid.evidence_for(key):
            size = float(evidence.uncertainty(table.values["p"])[0])
            text = f"{size * table.values[key][0]:.2g} K" if QUANTITIES[key].unit == "K" else f"{100 * size:.2g}%"
            lines.append(_line(f'{key} = "{text}"', evidence.basis))
    return "\n".join([*top, "", "[properties]", *lines, ""])


def _line(entry: str, comment: str) -> str:
    return f"{entry:<34}# {comment}"
