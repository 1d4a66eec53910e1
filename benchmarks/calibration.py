"""How often 95% intervals hold the truth, over seeded synthetic campaigns: python benchmarks/calibration.py.

The data are made here with numpy, not by fitboil's simulator. Each campaign's bands are checked at seven fluxes: the
confidence band against the true curve, and the prediction band against a new measurement from a new, unbiased run.
"""

import argparse
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import fitboil

WATER = {"fluid": "water", "pressure": "1 atm"}
HERE = Path(__file__).parent
PROBES = np.geomspace(6e4, 7e5, 7)


@dataclass(frozen=True)
class Scenario:
    points: int
    scatter: float
    model: str = "rohsenow"
    truth: dict = field(default_factory=lambda: {"C_sf": 0.013})
    runs: int = 1
    run_scatter: float = 0
    stated: bool = False  # each point has its own u_dT, from 0.1 K at the lowest flux to 1 K at the highest
    biased: bool = False  # by 0.3 K in dT and 3% in q
    rig: str = ""  # the data are this rig's thermocouple readings
    matched: bool = False  # its two thermocouples share one bias, which cancels in the flux


SCENARIOS = {
    "Scatter alone, 8 points": Scenario(8, 0.05),
    "Unequal stated errors, 20 points": Scenario(20, 0.02, stated=True),
    "Five runs of 12, with shared errors": Scenario(12, 0.02, runs=5, run_scatter=0.03, biased=True),
    "Not log-linear, 15 points": Scenario(15, 0.04, str(HERE / "coated.toml"), {"C": 3.0, "R": 2e-5}),
    "Raw readings from biased sensors": Scenario(12, 0.02, rig="block.toml"),
    "The same, with one bias shared by both": Scenario(12, 0.02, rig="matched-block.toml", matched=True),
    "Four runs of 8, with no stated error": Scenario(8, 0.02, runs=4, run_scatter=0.04),
}


def true_h(scenario, q):
    """Rohsenow with C_sf = 0.013 gives 11179.42 W/m²K for water at 1 atm and 100 kW/m²."""
    return 11179.42 * (q / 1e5) ** (2 / 3) if scenario.model == "rohsenow" else 1 / (1 / (3 * q**0.7) + 2e-5)


def stated_error(q):
    return 0.1 * (q / 5e4) ** (np.log(10) / np.log(16))


def superheats(scenario, q, offsets, generator):
    scattered = q / true_h(scenario, q) * np.exp(generator.normal(0, scenario.scatter, len(q)) + offsets)
    return scattered + scenario.stated * generator.normal(0, stated_error(q))


def readings(scenario, q, dT, generator):
    """What the block would read, with each of its errors drawn."""
    k, length, depth = generator.normal([390, 0.01, 0.004], [7.8, 5e-5, 5e-5])
    upper = 100 + generator.normal(0, 0.2) + dT + q * depth / k
    true = {"T_up": upper, "T_low": upper + q * length / k}
    read, bias = {}, None
    for name, value in true.items():
        if bias is None or not scenario.matched:
            bias = generator.normal(0, 0.2)
        read[name] = value + bias + generator.normal(0, 0.05, len(q))
    return pd.DataFrame(read)


def reduced(raw):
    flux = 39000 * (raw["T_low"] - raw["T_up"])
    return pd.DataFrame({"q": flux, "dT": raw["T_up"] - flux * 0.004 / 390 - 100})


def new_measurements(scenario, generator):
    """q and h at the probes, each from a run of its own, through sensors that are noisy but not biased."""
    dT = superheats(scenario, PROBES, generator.normal(0, scenario.run_scatter, len(PROBES)), generator)
    if not scenario.rig:
        return PROBES, PROBES / dT
    upper, noise = 100 + dT + PROBES * 0.004 / 390, generator.normal(0, 0.05, (2, len(PROBES)))
    read = reduced({"T_up": upper + noise[0], "T_low": upper + PROBES / 39000 + noise[1]})
    return read["q"].to_numpy(), (read["q"] / read["dT"]).to_numpy()


def measure(scenario, generator):
    """The data for plain least squares, the data for fitboil, and the options that state their errors."""
    q = np.tile(np.geomspace(5e4, 8e5, scenario.points), scenario.runs)
    run = np.repeat(np.arange(scenario.runs), scenario.points)
    dT = superheats(scenario, q, generator.normal(0, scenario.run_scatter, scenario.runs)[run], generator)
    if scenario.rig:
        raw = readings(scenario, q, dT, generator)
        return reduced(raw), raw, {"rig": HERE / scenario.rig}
    plain = pd.DataFrame(
        {
            "q": q * (1 + scenario.biased * generator.normal(0, 0.03)),
            "dT": dT + scenario.biased * generator.normal(0, 0.3),
        }
    )
    full = plain.assign(run=run, **({"u_dT": stated_error(q)} if scenario.stated else {}))
    return (
        plain,
        full,
        {
            "runs": "run" if scenario.runs > 1 else None,
            "systematic": {"dT": 0.3, "q": "3%"} if scenario.biased else None,
        },
    )


def campaign(scenario, method, seed):
    """The shares of intervals, confidence bands and prediction bands that hold; and whether it converged."""
    generator = np.random.default_rng([list(SCENARIOS.values()).index(scenario), seed])
    plain, full, options = measure(scenario, generator)
    q, new = new_measurements(scenario, generator)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        if method == "plain":
            fit = fitboil.fit(scenario.model, plain, **WATER, repeats="none")
        else:
            fit = fitboil.fit(scenario.model, full, **WATER, **options, backend=method, seed=seed)
        bands = fit.predict({"q": q})
    held = [
        bool(ends := fit.constants[name].interval) and ends[0] <= value <= ends[1]
        for name, value in scenario.truth.items()
    ]
    inside = [
        np.mean((bands[f"h_{kind}_low"] <= h) & (h <= bands[f"h_{kind}_high"]))
        for kind, h in (("ci", true_h(scenario, q)), ("pi", new))
    ]
    return np.mean(held), *inside, fit.converged


def coverage(scenario, method, campaigns, jobs=1):
    return np.mean(Parallel(jobs)(delayed(campaign)(scenario, method, seed) for seed in range(campaigns)), axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=2000)
    parser.add_argument("--sampled", type=int, default=400, help="campaigns for emcee")
    parser.add_argument("--jobs", type=int, default=-1)
    asked = parser.parse_args()
    print(
        "| Scenario | Method | Campaigns | Constants | Confidence band | Prediction band | Converged |\n"
        "|---|---|--:|--:|--:|--:|--:|"
    )
    for title, scenario in SCENARIOS.items():
        for method, words, count in (
            ("scipy", "fitboil", asked.campaigns),
            ("emcee", "fitboil, emcee", asked.sampled),
            ("plain", "plain least squares", asked.campaigns),
        ):
            if count:
                shares = " | ".join(f"{share:.1%}" for share in coverage(scenario, method, count, asked.jobs))
                print(f"| {title * (method == 'scipy')} | {words} | {count:,} | {shares} |", flush=True)
