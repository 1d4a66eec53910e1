"""Columns that a model could use: read under the names that its spec declares, else pointed out. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, WATER, codes, curve_d, message, write

import fitboil
from fitboil.core.messages import Option

FAULTS = ROOT / "tests/faults"
BUBBLES = pd.read_csv(FAULTS / "bubbles.csv")


def test_a_specs_aliases_find_its_inputs():
    fit = fitboil.fit("akbari", FAULTS / "bubbles.csv", **WATER)
    named = BUBBLES.set_axis([*BUBBLES.columns[:3], "f_b (Hz)", "N_A (1/cm2)", "d_b (mm)"], axis=1)
    assert fit.constants["A1"].value == pytest.approx(fitboil.fit("akbari", named, **WATER).constants["A1"].value)
    assert fit.constants["A1"].interval[0] < 0.12 < fit.constants["A1"].interval[1]
    assert fit.constants["A2"].value == pytest.approx(0.5, abs=0.05)
    assert "passed-over" not in codes(fit)


@pytest.mark.parametrize(
    ("model", "name", "header", "cell"),
    [
        ("cooper", "Ra", "Rz (um)", 2.0),
        ("cooper", "Ra", "Roughness before the test (µm)", 2.0),
        ("cooper", "Ra", "Ra (%)", 2.0),
        ("gorenflo", "material", "Heater", "stainless steel"),
        ("rohsenow", "mu_l", "Viscosity (mPa s)", 0.3),
    ],
)
def test_a_column_that_seems_meant_for_the_model_is_pointed_out(model, name, header, cell):
    data = curve_d().assign(**{header: cell})
    pasted = Option.of("columns", f"{name}={header}").typed
    assert pasted in message(fitboil.fit(model, data, **WATER), "passed-over")
    assert "passed-over" not in codes(fitboil.fit(model, data, **WATER, columns={name: "none"}))
    assert "passed-over" not in codes(fitboil.fit("power-law", data))


@pytest.mark.parametrize("header", ["f (1/s)", "Bubble freq.", "Frequency of release (kHz)"])
def test_an_optional_input_under_another_name_is_pointed_out(header):
    data = BUBBLES.rename(columns={"Bubble frequency (Hz)": header})
    assert header in message(fitboil.fit("akbari", data, **WATER), "passed-over")


def test_unrelated_columns_draw_no_warning():
    others = {
        "Heater diameter (mm)": 10,
        "P (W)": 80,
        "sigma (K)": 0.1,
        "k (W/mK)": 390,
        "Stirrer (rpm)": 60,
        "M (kg)": 1,
    }
    for model in ("rohsenow", "cooper", "gorenflo"):
        assert "passed-over" not in codes(fitboil.fit(model, curve_d().assign(**others), **WATER))


def test_overloaded_rows_say_why_they_are_excluded():
    result = fitboil.reduce(FAULTS / "block.toml", FAULTS / "overload.csv", steady=True).to_dict()
    assert {row["reason"] for row in result["excluded"]} == {"T1 holds a code for overload or open circuit"}


@pytest.mark.parametrize("given", [{"conditions": {"dT_sub": "5 degC"}}, {}])
def test_a_difference_by_name_is_listed_as_assumed(given):
    spec = 'predicts = "h"\n[inputs]\ndT_sub = "K"\n[equations]\nh = "C * dT_sub * q"\n[constants]\nC = 0.01\n'
    data = pd.DataFrame({"q": [1e5, 2e5, 4e5], "h": [1e4, 2.1e4, 3.9e4]} | ({} if given else {"dT_sub (°C)": 5}))
    fit = fitboil.fit(write("spec.toml", spec), data, **given)
    assert fit.constants["C"].value == pytest.approx(np.exp(np.log(data["h"] / data["q"]).mean()) / 5)
    assert any(note.startswith("dT_sub is taken for a temperature difference") for note in fit.to_dict()["assumed"])


def test_a_rigs_substrate_is_a_temperature():
    rig = (FAULTS / "block.toml").read_text().replace("T1", "T_substrate")
    (row,) = fitboil.reduce(write("rig.toml", rig), {"T_substrate": 113.75, "T2": 110}).rows
    assert row["q"] == pytest.approx(400 * 3.75 / 0.01)
