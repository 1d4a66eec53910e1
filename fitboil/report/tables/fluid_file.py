"""A fluid's properties at one pressure, written as a fluid file."""

import json

from fitboil.core.notices import collecting
from fitboil.core.options import ReadOptions
from fitboil.core.quantities import DERIVED, QUANTITIES
from fitboil.data.derived.properties import add_properties, try_add_properties
from fitboil.data.table import Table
from fitboil.experiment.loading import read_table
from fitboil.properties.fluid import ALONG_CURVE, Fluid
from fitboil.properties.lookup import BUNDLED, find_fluid
from fitboil.report.provenance import sentence
from fitboil.spec.catalogue import built_in

_WIDTH = 34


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
    lines = [
        f'{key} = "{table.values[key][0]:.6g} {QUANTITIES[key].unit}"'.ljust(_WIDTH)
        + f"# {sentence(table.origins[key])}"
        for key in ("p", *keys)
    ]
    families = [
        family for family in ("water", "organic", "refrigerant", "halocarbon", "cryogen") if family in fluid.keys
    ]
    caution = " ".join(notice.message for notice in log.warnings)
    head = {"name": fluid.name, "families": families} | ({"caution": caution} if caution else {})
    top = [f"{key} = {json.dumps(value)}" for key, value in head.items()]
    return "\n".join([*top, "", "[properties]", *lines, "", *_uncertainties(fluid, keys, table), ""])


def _uncertainties(fluid: Fluid, keys: list[str], table: Table) -> list[str]:
    lines = ["[uncertainty]".ljust(_WIDTH) + "# standard uncertainties"]
    for key in keys:
        if evidence := fluid.evidence_for(key):
            size = float(evidence.uncertainty(table.values["p"])[0])
            text = f"{size * table.values[key][0]:.2g} K" if QUANTITIES[key].unit == "K" else f"{100 * size:.2g}%"
            lines.append(f'{key} = "{text}"'.ljust(_WIDTH) + f"# {evidence.basis}")
    return lines
