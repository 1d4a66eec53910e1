"""Each route of a stated error: move the input, analyse again, and compare the shift with the stated interval.

The data are synthetic, and follow the model but for a millionth. So an interval holds the stated error alone.
A systematic error moves all rows at once, and a random one each row in turn.
"""

import re

import numpy as np
import pandas as pd
import pytest
from samples import BLOCK, ROOT, write
from scipy.stats import norm

import fitboil

Z = norm.ppf(0.975)
STEP = 1e-3  # of a standard uncertainty
BOILING_POINT = 373.1243  # of water at 101,325 Pa, in K, from CoolProp
LAW = """
name = "law"
predicts = "h"
[inputs]
height = "m"
[equations]
h = "C * q**n * height**0.4 * p**0.3 * k_l**0.5"
[constants]
C = { value = 1, positive = true }
n = { value = 0.7 }
"""
UNITS = {"q": "W/m2", "dT": "K", "h": "W/m2/K", "T_wall": "K", "T_sat": "K", "p": "Pa", "height": "m", "k_l": "W/m/K"}
UNITS |= {"T_low": "K", "T_up": "K", "k": "W/m/K"}
NEW_ROWS = {"q": [3e4, 2e5, 9e5], "surface": ["plain", "rough", "rough"], "height": [1e-3, 2e-3, 2e-3]}


def campaign():
    """Two surfaces, each boiled twice, with every quantity that a route may start from."""
    curves = [
        pd.DataFrame({"surface": surface, "run": run, "height": height, "q": fluxes, "h": factor * fluxes**0.7})
        for surface, height, factor in (("plain", 1e-3, 3.0), ("rough", 2e-3, 5.0))
        for run, fluxes in enumerate([np.geomspace(6e4, 5e5, 4)] * 2, 1)
    ]
    rows = pd.concat(curves, ignore_index=True).assign(p=101325.0, k_l=0.68, k=390.0, T_sat=BOILING_POINT)
    rows["h"] *= np.exp(np.random.default_rng(1).normal(0, 1e-6, len(rows)))
    rows["dT"] = rows["q"] / rows["h"]
    rows["T_wall"] = rows["T_sat"] + rows["dT"]
    rows["T_up"] = rows["T_wall"] + rows["q"] * 0.004 / rows["k"]
    rows["T_low"] = rows["T_up"] + rows["q"] * 0.010 / rows["k"]
    return rows


def as_written(rows, columns, in_error):
    """The manual takes q and dT as what was measured. A column h follows them, unless the error is its own."""
    if in_error == "h":
        rows = rows.assign(dT=rows["q"] / rows["h"])
    else:
        rows = rows.assign(h=rows["q"] / (rows["T_wall"] - rows["T_sat"] if "T_wall" in columns else rows["dT"]))
    return with_units(rows[["surface", "run", "height", "p", *columns.split()]])


def with_units(rows):
    return rows.rename(columns={name: f"{name} [{unit}]" for name, unit in UNITS.items()})


def half_width(interval):
    return np.log(interval[1] / interval[0]) / 2


def fit_results(data, **errors):
    """Return each result, as a logarithm but for the exponent, with the half-width of its interval."""
    # Two runs cannot show that there is no scatter between them beside a random error, so they would bring Student's t.
    options = {"per": {"C": "surface"}, "reference": "plain", "repeats": "pooled" if "systematic" in errors else "none"}
    fit = fitboil.fit(write("law.toml", LAW), data, fluid="water", **options, **errors)
    exponent, (contrast,) = fit.constants["n"], fit.contrasts.values()
    results = {"n": (exponent.value, np.ptp(exponent.interval) / 2)}
    results |= {name: (np.log(c.value), half_width(c.interval)) for name, c in fit.constants.items() if name != "n"}
    results["contrast"] = np.log(contrast.ratio), half_width(contrast.interval)
    for given, rows in (("q", NEW_ROWS), ("dT", {"dT": [12.0], "surface": ["plain"], "height": [1e-3]})):
        bands = fit.predict(rows, pressure=101325.0, conditions={"k_l": 0.68}, form_error="none")
        for index, row in bands.iterrows():
            results[f"band at {given} {index}"] = np.log(row["h"]), half_width((row["h_ci_low"], row["h_ci_high"]))
    return results


def curves_results(data, **errors):
    curves = fitboil.curves(data, fluid="water", by="surface", reference="plain", **errors)
    (ratio,) = curves.ratios
    results = {"ratio": (np.log(ratio["value"]), half_width(ratio["interval"]))}
    if "random" not in errors:  # A landmark takes its random error from the scatter of the runs.
        peaks = {group["label"]: group["peak_h"] for group in curves.groups}
        results |= {f"peak h of {key}": (np.log(p["value"]), half_width(p["interval"])) for key, p in peaks.items()}
    return results


def assert_follows_the_shifts(analyse, rows, kind, name, size):
    """`analyse` takes the rows and the stated errors."""
    relative = isinstance(size, str)
    sizes = rows[name].to_numpy() * float(size[:-1]) / 100 if relative else np.full(len(rows), size)
    errors = {kind: {name: size if relative else f"{size} {UNITS[name]}"}}
    stated = analyse(rows, **errors)
    variances = dict.fromkeys(stated, 0.0)
    for move in np.diag(sizes) if kind == "random" else [sizes]:
        moved = analyse(rows.assign(**{name: rows[name] + STEP * move}), **errors)
        for key in variances:
            variances[key] += ((moved[key][0] - stated[key][0]) / STEP) ** 2
    expected = {key: Z * variance**0.5 for key, variance in variances.items()}
    assert max(expected.values()) > 1e-3
    assert {key: width for key, (_, width) in stated.items()} == pytest.approx(expected, rel=3e-3, abs=5e-5)


# The columns that are measured, the one that is in error, and its standard uncertainty: in SI, or in per cent.
ROUTES_OF_THE_CURVE = [
    ("q dT", "q", "3%"),
    ("q dT", "dT", 0.3),
    ("q h", "q", "3%"),
    ("q h", "h", 500.0),
    ("h dT", "h", "4%"),
    ("h dT", "dT", 0.3),
    ("q T_wall", "T_wall", 0.3),
    ("h T_wall", "T_wall", 0.3),
    ("q T_wall T_sat", "T_sat", 0.2),
    ("q T_wall", "p", 1000.0),
]
ROUTES_OF_THE_MODEL = [
    ("q dT", "q", 3000.0),
    ("q dT", "p", 1000.0),
    ("q dT", "height", 1e-4),
    ("q dT k_l", "k_l", "5%"),
]


@pytest.mark.parametrize("kind", ["systematic", "random"])
@pytest.mark.parametrize(("columns", "name", "size"), ROUTES_OF_THE_CURVE + ROUTES_OF_THE_MODEL)
def test_an_error_reaches_constants_contrasts_and_bands(kind, columns, name, size):
    def analyse(rows, **errors):
        return fit_results(as_written(rows, columns, name), **errors)

    assert_follows_the_shifts(analyse, campaign(), kind, name, size)


@pytest.mark.parametrize("kind", ["systematic", "random"])
@pytest.mark.parametrize(("columns", "name", "size"), ROUTES_OF_THE_CURVE)
def test_an_error_reaches_ratios_and_peaks(kind, columns, name, size):
    def analyse(rows, **errors):
        return curves_results(as_written(rows, columns, name), **errors)

    assert_follows_the_shifts(analyse, campaign(), kind, name, size)


@pytest.mark.parametrize("results", [fit_results, curves_results])
@pytest.mark.parametrize(
    ("kind", "name", "size"),
    [("systematic", "T_low", 0.2), ("systematic", "T_up", 0.2), ("systematic", "k", "2%"), ("random", "T_up", 0.1)],
)
def test_the_error_of_a_sensor_passes_through_a_reduced_table(results, kind, name, size):
    rig = write("rig.toml", re.sub(r', systematic = "[^"]+"', "", BLOCK))

    def analyse(rows, **errors):
        fitboil.reduce(rig, as_written(rows, "T_low T_up T_sat k", name), **errors).save("reduced.csv")
        reduced = results("reduced.csv")
        return {key: value for key, value in reduced.items() if kind == "systematic" or not key.startswith("peak")}

    assert_follows_the_shifts(analyse, campaign(), kind, name, size)


@pytest.mark.parametrize(("name", "size"), [("q", "3%"), ("q", 3000.0), ("dT", 0.3)])
def test_a_systematic_error_reaches_the_landmarks_of_a_whole_curve(name, size):
    """One synthetic run, with an onset and a crisis, is repeated but for a millionth."""
    whole = pd.read_csv(ROOT / "tests/faults/campaign-truth.csv").query("surface == 'plain' and Run == 1")
    run = pd.DataFrame({"q": whole["q'' (kW/m²)"] * 1e3, "dT": whole["ΔT (K)"]}).join(whole[["Direction", "Note"]])

    def analyse(rows, **errors):
        (group,) = fitboil.curves(with_units(rows), fluid="ethanol", pressure="1 atm", **errors).groups
        (bare,) = fitboil.curves(with_units(rows), fluid="ethanol", pressure="1 atm").groups
        peak, critical, step = group["peak_h"], group["chf"], half_width(bare["chf"]["interval"])
        return {
            "peak h": (np.log(peak["value"]), half_width(peak["interval"])),
            "critical flux": (np.log(critical["q"]), half_width(critical["interval"]) - step),
        }

    rows = pd.concat([run.assign(run=1), run.assign(run=2, q=run["q"] * (1 + 1e-6))], ignore_index=True)
    assert_follows_the_shifts(analyse, rows, "systematic", name, size)


def test_a_property_of_the_library_takes_a_stated_error_as_a_column_does():
    looked_up = fit_results(as_written(campaign(), "q dT", "k_l"), systematic={"k_l": "5%"})
    # C goes as k_l^-0.5, so a common 5% moves every C by 2.5% and leaves the exponent and the contrast.
    expected = {key: 0 if key in ("n", "contrast") else Z * 0.025 for key in looked_up}
    expected["band at dT 0"] /= 1 - 0.7  # A higher h raises q, and so h again.
    assert {key: width for key, (_, width) in looked_up.items()} == pytest.approx(expected, rel=1e-3, abs=5e-5)


@pytest.mark.parametrize("options", [{}, {"runs": "run"}, {"random": {"q": "2%"}}, {"residual": "relative"}])
def test_the_budget_holds_the_shift_where_points_and_runs_scatter(options):
    rows, generator = campaign(), np.random.default_rng(2)
    rows["dT"] *= np.exp(np.repeat(generator.normal(0, 0.01, 4), 4) + generator.normal(0, 0.002, len(rows)))

    def constants(offset):
        data = as_written(rows.assign(dT=rows["dT"] + offset), "q dT", "dT")
        return fitboil.fit("power-law", data, per={"C": "surface"}, systematic={"dT": "0.3 K"}, **options).constants

    stated, moved = constants(0), constants(0.3 * STEP)
    for name in ("C[plain]", "C[rough]", "n"):
        shift = abs(moved[name].value - stated[name].value) / STEP
        assert stated[name].stderr * stated[name].budget["dT"] ** 0.5 == pytest.approx(shift, rel=0.02), name
