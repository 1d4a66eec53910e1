"""How often 95% intervals hold in campaigns with several levels of scatter: python benchmarks/design_calibration.py.

The campaigns are synthetic, seeded, and made here with numpy. Unless a case names an option, the analysis is told only
the roles of the columns. Each case returns whether each of its intervals holds the truth.
"""

import argparse
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from campaign_calibration import WATER, holds, superheat
from joblib import Parallel, delayed

import fitboil

HERE = Path(__file__).parent
FLUXES = np.geomspace(7e4, 7e5, 8)
C_SF = {"plain": 0.013, "rough": 0.010}
RATIO = C_SF["rough"] / C_SF["plain"]
BY_SURFACE = {"per": {"C_sf": "surface"}, "reference": "plain"}


def campaign(generator, surfaces=C_SF, specimens=1, runs=3, specimen=0.0, day=0.0, run=0.03, slope=0.0, probe=0.0):
    """The last arguments are standard deviations: in ln dT, in its slope, and of each specimen's thermocouple in K."""
    days, curves = generator.normal(0, day, runs), []
    for (name, c_sf), piece in product(surfaces.items(), range(specimens)):
        offset, bias = generator.normal(0, [specimen, probe])
        for number in range(runs):
            tilt = generator.normal(0, slope) * (np.log(FLUXES) - np.log(FLUXES).mean())
            errors = offset + days[number] + generator.normal(0, run) + tilt + generator.normal(0, 0.015, len(FLUXES))
            dT = superheat(FLUXES, c_sf) * np.exp(errors) + bias
            curves += [(name, piece + 1, number + 1, q, value) for q, value in zip(FLUXES, dT, strict=True)]
    return pd.DataFrame(curves, columns=["surface", "specimen", "day" if day else "run", "q", "dT"])


def exponent(generator, slope=0.02, **options):
    data = campaign(generator, {"plain": 0.013}, runs=4, slope=slope)
    return holds(fitboil.fit("rohsenow", data, **WATER, vary="C_sf,r", **options).constants["r"].interval, 1 / 3)


def ratio_in(data, **options):
    roles = {"day": "block"} if "day" in data else None
    fit = fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE, roles=roles, **options)
    return holds(fit.contrasts["C_sf[rough]"].interval, RATIO), holds(fit.constants["C_sf[plain]"].interval, 0.013)


def ratio(generator, options=None, **design):
    return ratio_in(campaign(generator, **design), **options or {})


def unbalanced(generator):
    """Five runs of 18 are lost, and some others stop early."""
    data = campaign(generator, specimens=3, specimen=0.04, slope=0.02)
    run = np.arange(len(data)) // len(FLUXES)
    return ratio_in(data[~np.isin(run, [0, 1, 5, 10, 17]) & ((run % 4 > 0) | (data["q"] < 3e5))])


def robust(generator, loss):
    """One point in twenty is off by about 15%."""
    data = campaign(generator, runs=4)
    data["dT"] *= np.exp(generator.normal(0, 0.15, len(data)) * (generator.random(len(data)) < 0.05))
    return ratio_in(data, loss=loss)


def unequal(generator):
    data = pd.concat(
        [campaign(generator, {name: C_SF[name]}, runs=4, run=sd) for name, sd in (("plain", 0.075), ("rough", 0.015))]
    )
    return ratio_in(data, repeats="each")


def fins(generator, **options):
    """Fourteen surfaces, each boiled once in three fluids. Returns the exponents of the height and of Pr."""
    heights, rows = np.geomspace(2e-4, 2e-3, 14), []
    for number, (height, offset) in enumerate(zip(heights, generator.normal(0, 0.06, 14), strict=True)):
        for fluid, prandtl in (("water", 1.75), ("ethanol", 8.2), ("FC-72", 9.6)):
            errors = offset + generator.normal(0, 0.04) + generator.normal(0, 0.02, len(FLUXES))
            q = FLUXES / (1 if fluid == "water" else 5)
            h = 30 * q**0.65 * prandtl**-0.4 * height**0.2 * np.exp(errors)
            rows += [
                (f"S{number}", fluid, height, prandtl, flux, flux / value) for flux, value in zip(q, h, strict=True)
            ]
    data = pd.DataFrame(rows, columns=["surface", "fluid", "height [m]", "Pr_l", "q", "dT"])
    constants = fitboil.fit(HERE / "finned.toml", data, pressure="1 atm", **options).constants
    return holds(constants["c"].interval, 0.2), holds(constants["b"].interval, -0.4)


def not_log_linear(generator):
    data = campaign(generator, {"plain": 0.013}, runs=6, slope=0.02)
    q = data["q"]
    data["dT"] *= q * (1 / (3 * q**0.7) + 2e-5) / superheat(q, 0.013)
    constants = fitboil.fit(HERE / "coated.toml", data, **WATER).constants
    return holds(constants["C"].interval, 3.0), holds(constants["R"].interval, 2e-5)


def band(generator):
    """Eight new points, from one run of a new specimen."""
    design = {"specimen": 0.04, "slope": 0.02}
    fit = fitboil.fit("rohsenow", campaign(generator, specimens=4, runs=2, **design), **WATER, per={"C_sf": "surface"})
    new = campaign(generator, {"plain": 0.013}, runs=1, **design)
    with warnings.catch_warnings(action="ignore", category=fitboil.FitboilWarning):
        bands = fit.predict(new[["surface", "q"]], form_error="none")
    return new["dT"].between(bands["dT_pi_low"], bands["dT_pi_high"]).mean()


def curves_ratio(generator, **design):
    data = campaign(generator, **design)
    roles = {"day": "block"} if "day" in data else None
    return holds(fitboil.curves(data, reference="plain", roles=roles).ratios[0]["interval"], 1 / RATIO)


def marked(generator):
    """Each run goes up in steps of 100 kW/m², and the last that held is marked. Returns a flux, and the ratio."""
    truth, curves = generator.uniform([1.0e6, 1.5e6], [1.2e6, 1.7e6]), []
    for (name, critical), number in product(zip(C_SF, truth, strict=True), (1, 2, 3)):
        q = np.arange(1e5, critical * np.exp(generator.normal(0, 0.02)), 1e5)
        q *= np.exp(generator.normal(0, 0.003, len(q)))
        dT = superheat(q, C_SF[name]) * np.exp(generator.normal(0, 0.01, len(q)))
        curves.append(
            pd.DataFrame({"surface": name, "run": number, "q": q, "dT": dT, "note": np.where(q == q[-1], "CHF", "")})
        )
    result = fitboil.curves(pd.concat(curves, ignore_index=True), reference="plain")
    return holds(result.groups[0]["chf"]["interval"], truth[0]), holds(
        result.chf_ratios[0]["interval"], truth[1] / truth[0]
    )


def identical(generator):
    """Eight identical surfaces. Returns whether none is said to differ: by a fit, and by curves."""
    data = campaign(generator, dict.fromkeys(["plain", *"abcdefg"], 0.013))
    contrasts = fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE).contrasts.values()
    verdicts = (
        [contrast.simultaneous for contrast in contrasts],
        [r["simultaneous"] for r in fitboil.curves(data, reference="plain").ratios],
    )
    return [not any(verdict["differs"] for verdict in family) for family in verdicts]


SPECIMENS = {"specimens": 3, "runs": 2, "specimen": 0.04, "run": 0.02}
PROBE = {"systematic": {"dT": "0.3 K per specimen"}}
CASES = {
    "r from 4 runs whose slopes differ by 0.02": exponent,
    "The same, with `--runs run`": partial(exponent, runs="run"),
    "3 specimens of each surface, boiled twice: the ratio, and C_sf": partial(ratio, **SPECIMENS),
    "3 runs of each surface: the ratio, and C_sf": ratio,
    "14 surfaces in 3 fluids: the exponents of a height, and of Pr": fins,
    "The same, with `--runs surface`": partial(fins, runs="surface"),
    "Unbalanced specimens, runs and fluxes": unbalanced,
    "Specimens that do not differ at all": partial(ratio, **SPECIMENS | {"specimen": 0}),
    "Runs whose slopes do not differ at all: r": partial(exponent, slope=0),
    "5 shared days": partial(ratio, runs=5, day=0.05, run=0.02),
    "A thermocouple in each surface's one specimen": partial(ratio, options=PROBE, probe=0.3, run=0.02),
    "A thermocouple in each of 4 specimens of a surface": partial(
        ratio, options=PROBE, probe=0.3, **SPECIMENS | {"specimens": 4}
    ),
    "One surface repeats five times worse, with `--repeats each`": unequal,
    "A model that is not log-linear: its two constants": not_log_linear,
    "Outliers, with Huber's loss": partial(robust, loss="huber"),
    "Outliers, with Tukey's loss": partial(robust, loss="tukey"),
    "3 runs of each surface, with emcee": partial(ratio, options={"backend": "emcee"}),
    "The prediction band, for a new specimen": band,
    "`curves`: the ratio, from 3 specimens boiled twice": partial(curves_ratio, **SPECIMENS),
    "`curves`: the ratio, from 3 specimens on 3 shared days": partial(
        curves_ratio, **SPECIMENS | {"runs": 3, "day": 0.05}
    ),
    "`curves`: a marked critical flux, and its ratio": marked,
    "8 identical surfaces: none differs simultaneously, in `fit` and in `curves`": identical,
}


def one_campaign(title, seed):
    return CASES[title](np.random.default_rng([list(CASES).index(title), seed]))


def coverage(title, campaigns, jobs=1):
    return np.atleast_1d(
        np.mean(Parallel(jobs)(delayed(one_campaign)(title, seed) for seed in range(campaigns)), axis=0)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=1000)
    parser.add_argument("--only", type=int, nargs="*", help="the cases to run, numbered from 0")
    parser.add_argument("--jobs", type=int, default=-1)
    asked = parser.parse_args()
    print("| Case | Intervals that hold |\n|---|--:|")
    for title in [list(CASES)[number] for number in asked.only or range(len(CASES))]:
        shares = coverage(title, asked.campaigns, asked.jobs)
        print(f"| {title} | {', '.join(f'{share:.1%}' for share in shares)} |", flush=True)
