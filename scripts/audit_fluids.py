"""Audit the listed fluids against every measured source in CoolProp, thermo and chemicals, and ship the outcome.

    python scripts/audit_fluids.py               the curves of every listed fluid, and the manual's tables
    python scripts/audit_fluids.py water FC-72   these fluids only
    python scripts/audit_fluids.py --yardsticks  first measure the usual spread of sources, and the errors of estimates
    python scripts/audit_fluids.py --tables      the manual's tables only

Run it after a change to properties/audit, measured.toml or names.toml, and with --yardsticks for a new library version.
"""

import argparse
import gzip
from collections import defaultdict

import msgspec
import numpy as np
from fluid_tables import write_pages

from fitboil.properties import store
from fitboil.properties.audit.auditor import CRITICAL_ESTIMATES, Auditor
from fitboil.properties.audit.sources import recorded_boiling_point
from fitboil.properties.audit.spread import P_RED, YARDSTICKS, Estimator, Yardstick, rms, spread
from fitboil.properties.cache import to_json
from fitboil.properties.libraries import identify, import_library
from fitboil.properties.lookup import common_fluids

NAMES = ("p_sat", *store.CURVES[1:])
FEWEST_FLUIDS = 20  # an estimate that could be tried on fewer is not used
DECIMALS = 11  # of a coefficient of ln(value), which halves the files
UNROUNDED = ("water",)  # to the last bit as results have always had it
QUANTUM_LIMIT = 60  # K. Estimates from corresponding states are not meant for helium, hydrogen and neon


def listed_auditor(name):
    return Auditor(identify(common_fluids()[name]["library"], recorded_boiling_point(name)), name)


def pool():
    """Return every pure fluid of CoolProp, and the listed fluids that only thermo has."""
    names = import_library("CoolProp.CoolProp").get_global_param_string("FluidsList").split(",")
    auditors = [Auditor(identify(name)) for name in sorted(names)]
    auditors += [auditor for name in common_fluids() if not (auditor := listed_auditor(name)).substance.coolprop]
    return [auditor for auditor in auditors if auditor.thermo is not None and auditor.substance.T_crit > QUANTUM_LIMIT]


def on_grid(auditor, values):
    """Pad values at an auditor's nodes, which leave out the pressures below its triple point, to all of P_RED."""
    return np.r_[np.full(len(P_RED) - len(auditor.nodes), np.nan), values]


def typical(values):
    """Return the root mean square, with the largest twentieth cut down to the next size: those are misprints."""
    sizes = np.abs([value for value in values if np.isfinite(value)])
    return float(f"{rms(np.minimum(sizes, np.quantile(sizes, 0.95))):.3g}") if len(sizes) else np.nan


def by_pressure(rows):
    sizes = np.array([typical(column) for column in np.transpose(rows)])
    known = np.isfinite(sizes)
    return [float(f"{size:.3g}") for size in np.interp(np.log(P_RED), np.log(P_RED[known]), sizes[known])]


def drift(rows, temperatures):
    """Return how fast an estimate's error changes with reduced temperature, from p_red = 0.035: about 1 atm."""
    start = int(np.searchsorted(P_RED, 0.035))
    errors, reduced = np.array(rows)[:, :-2], np.array(temperatures)[:, :-2]
    slopes = np.delete(errors - errors[:, [start]], start, 1) / np.delete(reduced - reduced[:, [start]], start, 1)
    return typical(slopes.ravel())


def yardstick(name, auditors):
    spreads, errors, temperatures = [], defaultdict(list), defaultdict(list)
    for auditor in auditors:
        if not auditor.substance.coolprop and name == "rho_v":
            continue  # its estimate needs a vapour pressure, which is chosen by these yardsticks
        ballot, nodes = auditor.ballot(name), auditor.nodes
        if ballot.taken is None:
            continue
        # A source that was outvoted counts here: an unchecked one may be just as wrong.
        first = next((source for source in ballot.rejected if source.kind == "reference"), ballot.taken)
        others = ballot.witnesses if first is ballot.taken else [ballot.taken, *ballot.witnesses]
        spreads.append(on_grid(auditor, [spread(row) for row in auditor.deviations(first.logs, others, nodes)]))
        for estimate in ballot.estimates:
            if np.isfinite(gaps := estimate.logs(nodes) - ballot.taken.logs(nodes)).any():
                errors[estimate.method].append(on_grid(auditor, gaps))
                temperatures[estimate.method].append(on_grid(auditor, nodes / auditor.substance.T_crit))
    estimators = {
        method: Estimator(by_pressure(rows), drift(rows, temperatures[method]))
        for method, rows in sorted(errors.items())
        if len(rows) >= FEWEST_FLUIDS
    }
    return Yardstick(by_pressure(spreads), estimators)


def critical_yardstick(name, auditors):
    known = [auditor for auditor in auditors if auditor.substance.coolprop]

    def error(method):
        pairs = [(auditor.critical_values(name).get(method), getattr(auditor.substance, name)) for auditor in known]
        return typical(np.log(value / true) for value, true in pairs if value and value > 0)

    usual = typical(spread(auditor.critical_deviations(name)) for auditor in known)
    return Yardstick([usual], {method: Estimator([error(method)], 0.0) for method in CRITICAL_ESTIMATES})


def write_yardsticks():
    auditors = pool()
    measured = {name: yardstick(name, auditors) for name in NAMES}
    measured |= {name: critical_yardstick(name, auditors) for name in store.CRITICAL}
    YARDSTICKS.write_bytes(one_a_line(measured))
    print(f"Yardsticks from {len(auditors)} fluids")


def one_a_line(entries):
    lines = (msgspec.json.encode(key) + b": " + to_json(value) for key, value in entries.items())
    return b"{\n" + b",\n".join(lines) + b"\n}\n"


def write_curves(names):
    auditors = {name: listed_auditor(name) for name in common_fluids()}
    substances = {name: auditor.substance for name, auditor in auditors.items()}
    (store.SHIPPED / "substances.json").write_bytes(one_a_line(substances))
    for name in names:
        properties = {key: store.audit(auditors[name], key) for key in (*store.CURVES, *store.CRITICAL)}
        for curve in (audited.curve for audited in properties.values() if audited.curve and name not in UNROUNDED):
            curve.coefficients.round(DECIMALS, out=curve.coefficients)
        store.shipped_file(name).write_bytes(gzip.compress(to_json(properties), mtime=0))
        print(name)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("fluids", nargs="*", help="names from names.toml")
    parser.add_argument("--yardsticks", action="store_true")
    parser.add_argument("--tables", action="store_true")
    given = parser.parse_args()
    if given.yardsticks:
        write_yardsticks()
    if not given.tables:
        write_curves(given.fluids or common_fluids())
    write_pages()


if __name__ == "__main__":
    main()
