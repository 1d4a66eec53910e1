"""The generated parts of the manual's pages on fluids, from the shipped audit. scripts/audit_fluids.py writes them."""

import re
from pathlib import Path

import numpy as np

import fitboil
from fitboil.properties import store
from fitboil.properties.audit.sources import records
from fitboil.properties.audit.spread import at_pressure, rms, yardsticks
from fitboil.properties.lookup import common_fluids, find_fluid

DOCS = Path(__file__).parents[1] / "docs"
ATMOSPHERE = 101325.0
CURVE = {"q [kW/m2]": [20, 40, 80], "dT [K]": [4.0, 5.1, 6.3]}  # synthetic. The properties' share does not depend on it


def table(headers, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, ["---"] * len(headers), *rows))


def usual_pressure(fluid):
    return ATMOSPHERE if not fluid.pressures or fluid.pressures[0] < ATMOSPHERE else 1e6


def short(source):
    """Shorten 'thermo 0.6.1 (VDI_PPDS)' to VDI_PPDS, and drop the standing of a recorded source."""
    if method := re.fullmatch(r"\w+ [\d.]+ \((.*)\)", source):
        return method[1]
    return re.sub(r" [\d.]+$", "", source.partition(",")[0])


def on_c_sf(name, pressure):
    return fitboil.fit("rohsenow", CURVE, fluid=name, pressure=pressure).constants["C_sf"].property_uncertainty


def fluids_table():
    rows = []
    for name in common_fluids():
        fluid = find_fluid(name)
        pressure = usual_pressure(fluid)
        sources = {key: short(fluid.evidence_for(key).source) for key in store.CURVES}
        others = dict.fromkeys(sources[key] for key in ("T_sat", "rho_l", "rho_v", "cp_l", "h_fg"))
        sizes = [f"{on_c_sf(name, p):.1%}" for p in (pressure, 0.5 * fluid.fixed["p_crit"])]
        sizes[0] += "" if pressure == ATMOSPHERE else f" at {pressure / 1e5:g} bar"
        rows.append([name, *(sources[key] for key in ("mu_l", "k_l", "sigma")), "; ".join(others), *sizes])
    return table(["Fluid", "mu_l", "k_l", "sigma", "The rest", "On C_sf at 1 atm", "At p_red = 0.5"], rows)


def records_table():
    merged = {}
    for record in records():
        used = [key for key, series in record.properties.items() if series.reason]
        entry = merged.setdefault((record.fluids[0], record.name), [record, [], []])
        entry[1] += used
        entry[2] += [key for key in record.properties if key not in used]
    rows = []
    for (fluid, name), (record, used, checks) in merged.items():
        span = " to ".join(dict.fromkeys(f"{T - 273.15:.0f}" for T in (record.T[0], record.T[-1])))
        rows.append([fluid, name, record.source, record.standing, span, ", ".join(used), ", ".join(checks)])
    return table(["Fluid", "Cited as", "Source", "Standing", "°C", "Gives", "Checks"], rows)


def yardsticks_table():
    rows = []
    for name, yardstick in yardsticks().items():
        if name not in store.CRITICAL:
            method, best = min(yardstick.estimators.items(), key=lambda item: rms(item[1].error))
            rows.append(
                [name, f"{at_pressure(yardstick.usual, 0.035):.1%}", method, f"{at_pressure(best.error, 0.035):.1%}"]
            )
    return table(["Property", "Usual spread", "Best estimate", "Its error"], rows)


def audit_tables():
    parts = []
    for name in common_fluids():
        fluid, rows = find_fluid(name), []
        for key in store.CURVES:
            evidence = fluid.evidence_for(key)
            size = evidence.uncertainty(np.array([usual_pressure(fluid)]))[0]
            checks = ", ".join(f"{method} {100 * np.expm1(gap):+.1f}" for method, gap in evidence.checks.items())
            rows.append([key, short(evidence.source), f"{100 * size:.2g}", checks, evidence.reason])
        parts.append(f"## {name}\n\n{table(['Property', 'Taken', '± %', 'Others, % off', 'Why'], rows)}")
    return "\n\n".join(parts)


TABLES = {"fluids": fluids_table, "records": records_table, "yardsticks": yardsticks_table, "audit": audit_tables}
PAGES = (DOCS / "fluids.md", DOCS / "fluid-audit.md")


def current(page):
    """Return the page, with what stands between each pair of markers made anew."""
    pattern = r"(?s)(<!-- generated: (\w+) -->\n).*?(<!-- end -->)"
    return re.sub(pattern, lambda match: f"{match[1]}{TABLES[match[2]]()}\n{match[3]}", page.read_text("utf-8"))


def write_pages():
    for page in PAGES:
        page.write_text(current(page), "utf-8")
