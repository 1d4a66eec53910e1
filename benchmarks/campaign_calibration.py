"""How often 95% intervals hold over seeded synthetic campaigns of several surfaces or rigs.

Run it as python benchmarks/campaign_calibration.py. The data are made here with numpy, not by fitboil's simulator.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import fitboil

HERE = Path(__file__).parent
WATER = {"fluid": "water", "pressure": "1 atm"}
SURFACES = {"plain": 0.013, "rough": 0.012, "porous": 0.008}
FLUXES = np.geomspace(1e5, 8e5, 8)


def superheat(q, c_sf):
    """Rohsenow with C_sf = 0.013 gives 11179.42 W/m²K for water at 1 atm and 100 kW/m²."""
    return q / (11179.42 * (q / 1e5) ** (2 / 3)) * c_sf / 0.013


def surfaces(generator, biased):
    """Three runs on each surface, numbered 1 to 3, with 2% scatter and 3% from run to run."""
    flux_bias, superheat_bias = generator.normal(0, [0.03, 0.3]) * biased
    runs = []
    for name, c_sf in SURFACES.items():
        for run in (1, 2, 3):
            dT = superheat(FLUXES, c_sf) * np.exp(generator.normal(0, 0.03) + generator.normal(0, 0.02, len(FLUXES)))
            runs.append(
                pd.DataFrame({"surface": name, "run": run, "q": FLUXES * (1 + flux_bias), "dT": dT + superheat_bias})
            )
    return pd.concat(runs, ignore_index=True)


def holds(interval, value):
    return interval is not None and interval[0] <= value <= interval[1]


def nested_runs(generator, **more):
    fit = fitboil.fit("rohsenow", surfaces(generator, False), **WATER, per={"C_sf": "surface"}, runs="run", **more)
    return np.mean([holds(fit.constants[f"C_sf[{name}]"].interval, value) for name, value in SURFACES.items()])


def contrasts(generator, **more):
    fit = fitboil.fit(
        "rohsenow", surfaces(generator, True), **WATER, per={"C_sf": "surface"}, runs="run", reference="plain",
        systematic={"dT": "0.3 K", "q": "3%"}, **more,
    )  # fmt: skip
    ratios = {name: value / SURFACES["plain"] for name, value in SURFACES.items() if name != "plain"}
    return np.mean([holds(fit.contrasts[f"C_sf[{name}]"].interval, value) for name, value in ratios.items()])


def block(generator, rig, length, q):
    """A block's readings, reduced. Each of its sensors has a bias of its own."""
    k, true_length, depth = generator.normal([390, length, 0.004], [7.8, 5e-5, 5e-5])
    dT = superheat(q, 0.013) * np.exp(generator.normal(0, 0.02, len(q)))
    upper = 100 + generator.normal(0, 0.2) + dT + q * depth / k
    true = {"T_up": upper, "T_low": upper + q * true_length / k}
    read = {name: value + generator.normal(0, 0.2) + generator.normal(0, 0.05, len(q)) for name, value in true.items()}
    return fitboil.reduce(HERE / rig, read)


def two_rigs(generator, **more):
    """One rig takes the low fluxes and the other the high ones, so the exponent rests on the two together."""
    low = block(generator, "long-block.toml", 0.03, np.geomspace(1e5, 2.5e5, 8))
    high = block(generator, "block.toml", 0.01, np.geomspace(3.5e5, 9e5, 8))
    # The rigs differ only by their stated errors. By default two files also count as two runs, which errs wide.
    constants = fitboil.fit("rohsenow", [low, high], **WATER, vary="C_sf,r", repeats="none", **more).constants
    return np.mean([holds(constants["C_sf"].interval, 0.013), holds(constants["r"].interval, 1 / 3)])


SCENARIOS = {
    "Three surfaces with nested runs: each C_sf": nested_runs,
    "The same under a shared bias: their ratios": contrasts,
    "Two rigs with same-named sensors: C_sf and r": two_rigs,
}


def campaign(title, backend, seed):
    return SCENARIOS[title](np.random.default_rng([list(SCENARIOS).index(title), seed]), backend=backend, seed=seed)


def coverage(title, backend, campaigns, jobs=1):
    return np.mean(Parallel(jobs)(delayed(campaign)(title, backend, seed) for seed in range(campaigns)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=2000)
    parser.add_argument("--sampled", type=int, default=400, help="campaigns for emcee")
    parser.add_argument("--jobs", type=int, default=-1)
    asked = parser.parse_args()
    print("| Scenario | Method | Campaigns | Intervals that hold |\n|---|---|--:|--:|")
    for title in SCENARIOS:
        for backend, words, count in (
            ("scipy", "fitboil", asked.campaigns),
            ("emcee", "fitboil, emcee", asked.sampled),
        ):
            if count:
                share = coverage(title, backend, count, asked.jobs)
                print(f"| {title * (backend == 'scipy')} | {words} | {count:,} | {share:.1%} |", flush=True)
