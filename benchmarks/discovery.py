"""How often `discover` finds the true groups of synthetic campaigns, and how well it knows its own error.

python benchmarks/discovery.py discover|plan [CAMPAIGNS]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import fitboil
from fitboil.spec.model import parse_model

FLUIDS = ("water", "ethanol", "R-245fa")
LAW = """
predicts = "h"
inputs = { height = "m", gap = "m" }
constants = { a = 0.3, b = -0.2 }
[equations]
h = "120 * (q * L_c / (mu_l * h_fg))**0.62 * Pr_l**0.35 * (height / L_c)**a * (gap / L_c)**b * k_l / L_c"
"""


def campaign(generator, surfaces=14, decoys=2, matters=True, points=8):
    """Surfaces differ by 5%, their curves by 2% and points by 2%. Each dimension spans a factor of six."""
    names = ["height", "gap", *(f"decoy{number}" for number in range(decoys))]
    rows = pd.MultiIndex.from_product([range(surfaces), FLUIDS, np.geomspace(2e4, 2e5, points)])
    frame = rows.to_frame(index=False, name=["surface", "fluid", "q"])
    sizes = 3e-4 * 6 ** generator.random((surfaces, len(names)))
    frame[[f"{name} [m]" for name in names]] = sizes[frame.surface]
    fix = {"a": 0.3, "b": -0.2} if matters else {"a": 0, "b": 0}
    h = fitboil.predict(parse_model(LAW, "truth"), frame, pressure="1 atm", fix=fix).h
    noise = generator.normal(0, 0.05, surfaces)[frame.surface] + generator.normal(0, 0.02, len(frame))
    noise += np.repeat(generator.normal(0, 0.02, surfaces * len(FLUIDS)), points)
    return frame.assign(h=h * np.exp(noise), p=101325.0, origin="synthetic")


def trial(generator, decoys, matters):
    """Return whether the true groups were found, a false one taken, and a tie of dimensions named; then two errors."""
    result = fitboil.discover(campaign(generator, decoys=decoys, matters=matters))
    fresh = campaign(generator, 100, decoys, matters, points=3)
    predicted = fitboil.predict(fitboil.load_model(result), fresh.drop(columns="h")).h
    taken = {name for name in result.law["uses"] if f"{name} [m]" in fresh}
    true = {"height", "gap"} if matters else set()
    return (
        true <= taken,
        bool(taken - true),
        any(taken & set(tie) for tie in result.indistinguishable),
        result.law["error_new_surface"],
        np.sqrt(np.mean(np.log(predicted / fresh.h) ** 2)),
    )


def discovery(count):
    print("geometry, false columns, found, false taken, tied, median error reported and true, within a quarter")
    for decoys in (2, 8):
        for matters in (True, False):
            generator = np.random.default_rng(decoys)
            trials = [trial(generator, decoys, matters) for _ in range(count)]
            found, false, tied, reported, true = np.array(trials).T
            shares = found.mean(), false.mean(), tied.mean(), np.median(reported), np.median(true)
            cells = [f"{share:6.1%}" for share in (*shares, np.mean(abs(reported / true - 1) < 0.25))]
            print("matters " if matters else "does not", f"{decoys if matters else decoys + 2:2}", *cells)
    for surfaces, points in ((14, 24), (42, 8)):
        frame, start = campaign(np.random.default_rng(0), surfaces, 8, points=points), time.process_time()
        fitboil.discover(frame)
        print(f"10 columns, {surfaces} surfaces, {len(frame)} rows: {time.process_time() - start:.2f} s of CPU")
    start = time.process_time()
    fitboil.compare("jabardo", refit=True)
    print(f"compare jabardo, refitted: {time.process_time() - start:.2f} s of CPU")


def boiled(generator, specimen, run, offset, fluxes=(5e4, 4e5), pressure=101325.0):
    """Return one synthetic run of Cooper's correlation. Runs differ by 3% and by 0.01 in slope, and points by 2%."""
    q = np.geomspace(*fluxes, 8)
    frame = pd.DataFrame({"surface": "plain", "specimen": specimen, "run": run, "q": q, "p": pressure})
    noise = offset + generator.normal(0, 0.03) + generator.normal(0, 0.01) * np.log(q / np.exp(np.log(q).mean()))
    h = fitboil.predict("cooper", frame, fluid="water", form_error="none").h
    return frame.assign(h=h * np.exp(noise + generator.normal(0, 0.02, len(q))), origin="synthetic")


def fitted(runs, bias=0.15):
    data, systematic = pd.concat(runs, ignore_index=True), {"dT": bias}
    return fitboil.fit("cooper", data, fluid="water", vary="C,n", systematic=systematic, form_error="none")


def width(fit, aim):
    """Return the relative half-width that a fit reports."""
    if "at" in aim:
        row = fit.predict(conditions=aim["at"]).iloc[0]
        return np.log(row.h_ci_high / row.h_ci_low) / 2
    constant = fit.constants[aim["constant"]]
    return np.ptp(constant.interval) / 2 / constant.value


def planning(count):
    """Four specimens that differ by 4% are boiled twice each. Then each step is taken, with new random errors."""
    generator, widths = np.random.default_rng(0), {}
    for _ in range(count):
        offsets = generator.normal(0, 0.04, 5)
        runs = [boiled(generator, specimen, run, offsets[specimen]) for specimen in range(4) for run in range(2)]
        now = fitted(runs)
        after = {
            "run": fitted([*runs, boiled(generator, 2, 2, offsets[2])]),
            "specimen": fitted([*runs, *(boiled(generator, 4, run, offsets[4]) for run in range(2))]),
            "flux": fitted([*runs, boiled(generator, 2, 2, offsets[2], fluxes=(5e4 / 1.5, 6e5))]),
            "pressure": fitted([*runs, boiled(generator, 2, 2, offsets[2], pressure=202650.0)]),
            "systematic": fitted(runs, 0.075),
        }
        for aim in ({"constant": "n"}, {"at": {"q": 3e5, "p": 101325}}):
            for action in fitboil.plan(now, **aim).actions:
                pair = action["half_width"], width(after[action["kind"]], aim)
                widths.setdefault((*aim, action["kind"]), []).append(pair)
    print("aim, step, median half-width foreseen and found, their ratio")
    for key, pairs in sorted(widths.items()):
        foreseen, found = np.median(pairs, axis=0)
        print(f"{key[0]:9} {key[1]:11} {foreseen:6.2%} {found:6.2%} {foreseen / found:5.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fitboil.FitboilWarning)  # some fresh surfaces lie outside the fitted range
    {"discover": discovery, "plan": planning}[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 100)
