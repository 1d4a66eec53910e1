"""How often 95% prediction bands hold real measurements that the fit has not seen: python benchmarks/form_error.py.

Whatever is predicted is also left out of the measurements that set the sizes of the form error. A band is judged by its
coverage and by the interval score of Gneiting and Raftery in ln h: its width, plus 40 times the distance by which a
point misses it. A lower score is better, so a band that is merely wide does not win. Each case counts alike.
"""

import argparse
import itertools
import os
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import fitboil
from fitboil.reading.datasets import built_in_datasets
from fitboil.spec.catalogue import built_in
from fitboil.uncertainty.form import sizes
from fitboil.uncertainty.form.sizes import EXPERIMENTS, residuals_of

FITS = {
    "rohsenow": ("rohsenow", None),
    "with C_sf, r": ("rohsenow", "C_sf,r"),
    "cooper": ("cooper", None),
    "gorenflo": ("gorenflo", None),
}
CORRELATIONS = [name for name in built_in("correlations") if fitboil.load_model(name).is_boiling]
OTHER_PRESSURE, UPPER = "the other pressure", "its upper 40% of points"
FLUX, SUPERHEAT = "q [W/m2]", "dT [K]"


def read(path):
    rows = pd.read_csv(path)
    if "q [kW/m2]" in rows:
        rows[FLUX] = 1000 * rows.pop("q [kW/m2]")
    return rows.sort_values(FLUX, kind="stable")


def dataset(name):
    return read(built_in_datasets()[name] / "values.csv")


def below_peak(rows, share):
    """Each curve from 10 kW/m² to a share of its highest flux, on its way there."""
    peaks = rows.loc[rows.groupby("curve")[FLUX].idxmax()].set_index("curve").loc[rows["curve"]].set_index(rows.index)
    return rows[rows[FLUX].between(1e4, share * peaks[FLUX]) & (rows[SUPERHEAT] <= peaks[SUPERHEAT])]


@cache
def misses(model):
    return residuals_of(fitboil.load_model(model))


@cache
def sizes_without_surface(model, surface):
    """The same wall and roughness goes in every fluid. Terms that no case here uses keep their shipped sizes."""
    return sizes.sizes_for_fit(fitboil.load_model(model)) | sizes.shape_sizes(
        [one.take(one.surface != surface) if one.experiment == "jabardo" else one for one in misses(model)]
    )


def misses_without(model, experiment):
    return [one for one in misses(model) if one.experiment != experiment]


@cache
def sizes_without_experiment(model, experiment):
    """Without jabardo, the terms that only it can see stay where every size starts."""
    own = sizes.shape_sizes(misses_without(model, experiment))
    offset = sizes.laboratory_offset(misses_without(other, experiment) for other in CORRELATIONS)
    return sizes.sizes_for_fit(fitboil.load_model(model)) | own | {"laboratory_offset": offset}


def judged(measured, low, high):
    """The coverage and the interval score, from logarithms."""
    missed = np.maximum(low - measured, 0) + np.maximum(measured - high, 0)
    return {"coverage": np.mean(missed == 0), "score": np.mean(high - low + 40 * missed)}


def case(fit, unseen, form_sizes=None, **options):
    """A row for the bands with form error, and one for those without."""
    if form_sizes:
        fit = replace(fit, _record=replace(fit._record, form_sizes=form_sizes))
    measured = (unseen[FLUX] / unseen[SUPERHEAT]).to_numpy()
    rows = []
    for form_error, own in (("learned", options), ("none", {})):
        bands = fit.predict(unseen, form_error=form_error, **own)
        best = bands["h_corrected" if form_error == "learned" else "h"].to_numpy()
        edges = np.log(bands[["h_pi_low", "h_pi_high"]].to_numpy().T)
        error = np.mean(np.abs(best / measured - 1))
        rows.append({"form error": form_error, "error": error} | judged(np.log(measured), *edges))
    return rows


def splits(curves):
    """What is fitted and what is predicted, from the curves of one surface."""
    yield from ((OTHER_PRESSURE, seen, unseen) for seen, unseen in itertools.permutations(curves, 2))
    for curve in curves:
        if len(curve) >= 8:
            yield UPPER, curve.iloc[: int(0.6 * len(curve))], curve.iloc[int(0.6 * len(curve)) :]


def surface_cases(rows, fits, sizes_of=lambda model: None):
    curves = [curve for _, curve in rows.groupby("curve")]
    return [
        {"predicting": kind, "fit": title} | row
        for kind, seen, unseen in splits(curves)
        for title, (model, vary) in fits.items()
        for row in case(fitboil.fit(model, seen, vary=vary), unseen, sizes_of(model))
    ]


def jabardo(fits=FITS, every=1):
    """Each of its 22 surfaces in turn, or `every` so many."""
    rows, found = dataset("jabardo"), []
    surfaces = list(rows[rows[FLUX] >= 1e4].groupby(["fluid", "material", "Ra [um]"]))
    for (_, wall, roughness), own in surfaces[::every]:
        found += surface_cases(own, fits, partial(sizes_without_surface, surface=f"{wall}, {roughness:g} um"))
    return pd.DataFrame(found)


def enhanced():
    """Coated and patterned surfaces. None of them enters the estimate of any size."""
    rows = pd.concat([below_peak(dataset(name), 0.8).assign(experiment=name) for name in ("sarangi", "bock", "betz")])
    rows = rows[~rows["curve"].isin(["polished", "Fig6b_hydrophilic"])]
    fits = {title: FITS[title] for title in ("rohsenow", "with C_sf, r", "cooper")}
    curves = (curve.dropna(axis=1) for _, curve in rows.groupby("curve"))
    return pd.DataFrame([row for curve in curves for row in surface_cases(curve, fits)])


def mudawar(outside):
    """FC-72 at three pressures, from a laboratory that nothing here was tuned on."""
    return pd.DataFrame(surface_cases(below_peak(read(Path(outside, "curves", "mudawar.csv")), 0.6), FITS))


def microfins(outside):
    """Micro-finned surfaces, which played no part in developing the method. Each curve's upper 40% is predicted."""
    rows = pd.read_csv(Path(outside, "curves", "microfins.csv")).drop_duplicates([FLUX, SUPERHEAT])
    rows = rows.assign(curve=rows["fluid"] + rows["sample"] + rows["p [Pa]"].astype(str)).sort_values(FLUX)
    cases = []
    for _, curve in below_peak(rows, 0.8).groupby("curve"):
        with suppress(fitboil.FitboilError):  # a fluid without properties
            cases += surface_cases(curve[["curve", "fluid", "p [Pa]", FLUX, SUPERHEAT]], {"rohsenow": FITS["rohsenow"]})
    return pd.DataFrame(cases)


def published(models=CORRELATIONS):
    """Each experiment in turn. Where too few others have constants of the same kind, there is no case."""
    found = []
    for model, experiment in itertools.product(models, EXPERIMENTS):
        others = sizes.published_sizes(misses_without(model, experiment))
        own = [one for one in misses(model) if one.experiment == experiment and np.isfinite(one.published).all()]
        if own:
            miss, paired = (np.concatenate([getattr(one, part) for one in own]) for part in ("published", "paired"))
            half = sizes.published_half_width(others, ~paired, 0.95)
            if np.isfinite(half).all():
                found.append({"left out": experiment, "fit": model} | judged(miss, -half, half))
    return pd.DataFrame(found)


def like_surfaces():
    """One curve from each experiment that shares a fluid with another, on the surface most like the other's."""
    jones, cylinders, betz = dataset("jones"), dataset("jabardo"), dataset("betz")
    vajc = dataset("vajc")
    vajc = pd.DataFrame({FLUX: vajc[FLUX], SUPERHEAT: vajc["T_wall [°C]"] - vajc["T_sat [°C]"]})
    bock = below_peak(dataset("bock"), 0.6)
    water = {
        "jones": jones[(jones["curve"] == "Fig3a_Polished") & (jones[FLUX] >= 5e4)],
        "vajc": vajc.assign(fluid="water", **{"p [kPa]": 98.8}),
        "betz": betz[(betz["curve"] == "Fig6b_hydrophilic") & (betz[FLUX] >= 5e4)],
    }
    refrigerant = {
        "jabardo": cylinders[(cylinders["curve"] == "Fig9c_Cu_Ra0p5SP") & (cylinders[FLUX] >= 1e4)],
        "bock": bock[bock["curve"] == "cuo-r134a-5c"],
    }
    for curves in (water, refrigerant):
        # Wall and roughness are withheld, so that the surfaces count as nominally alike.
        alike = {name: rows.drop(columns=["material", "Ra [um]"], errors="ignore") for name, rows in curves.items()}
        yield from itertools.permutations(alike.items(), 2)


def another_surface(models=("rohsenow", "cooper", "gorenflo")):
    return pd.DataFrame(
        {"left out": experiment, "fit": model} | row
        for (_, seen), (experiment, unseen) in like_surfaces()
        for model in models
        for row in case(
            fitboil.fit(model, seen), unseen, sizes_without_experiment(model, experiment), another_surface=True
        )
    )


def show(title, cases, by):
    """A Markdown table of the coverage for each fit, with the mean score and the mean absolute error of h."""
    fits = list(dict.fromkeys(cases["fit"]))
    print(f"\n{title}\n\n| " + " | ".join([*by, "cases", *fits, "score", "error"]) + " |")
    print("|" + "---|" * len(by) + "--:|" * (len(fits) + 3))
    for key, own in cases.groupby(by, sort=False):
        shares = own.groupby("fit")["coverage"].mean()
        cells = [f"{shares[fit]:.0%}" if fit in shares else "" for fit in fits]
        error = f"{own['error'][own['fit'] == fits[0]].mean():.1%}"
        count = str(own["fit"].value_counts().max())
        print("| " + " | ".join([*key, count, *cells, f"{own['score'].mean():.2f}", error]) + " |", flush=True)


def show_published(cases):
    print("\nPublished constants\n\n| left out | correlations | coverage | score | under 85% |\n|---|--:|--:|--:|---|")
    for experiment, own in cases.groupby("left out", sort=False):
        short = ", ".join(f"{row.fit} ({row.coverage:.1%})" for row in own[own["coverage"] < 0.85].itertuples())
        print(f"| {experiment} | {len(own)} | {own['coverage'].mean():.0%} | {own['score'].mean():.2f} | {short} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outside", default=os.environ.get("FITBOIL_OUTSIDE"), help="holds curves/mudawar.csv")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("The error is that of h_corrected, or without form error of h, for the first fit.")
    show("jabardo, one curve fitted", jabardo(), ["predicting", "form error"])
    show("Enhanced surfaces", enhanced(), ["predicting", "form error"])
    show_published(published())
    show("Another laboratory's surface", another_surface(), ["left out", "form error"])
    if asked.outside:
        show("Mudawar and Anderson", mudawar(asked.outside), ["predicting", "form error"])
        show("Micro-finned surfaces", microfins(asked.outside), ["predicting", "form error"])
