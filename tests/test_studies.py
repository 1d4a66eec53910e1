"""Studies: verdicts are computed, and follow the numbers."""

import shutil
from pathlib import Path

import pytest
from samples import ROOT, WATER

import fitboil


def verdicts(study):
    return {claim["id"]: claim["verdict"] for claim in study.claims}


def copy_of(name, old="", new=""):
    """Without the recoveries, which take most of the time."""
    shutil.copytree(ROOT / "studies" / name, "own", dirs_exist_ok=True)
    text = Path("own/study.toml").read_text("utf-8").partition("[[recoveries]]")[0]
    assert old in text
    Path("own/study.toml").write_text(text.replace(old, new), "utf-8")
    return "own"


def test_vajcs_table_2():
    claims = {claim["id"]: claim for claim in fitboil.run_study("vajc").claims}
    for name in ("rohsenow", "stephan-abdelsalam", "nishikawa", "mostinski"):
        assert claims[f"table2-{name}"]["verdict"] == "reproduced"
        assert claims[f"table2-{name}"]["computed"] == pytest.approx(claims[f"table2-{name}"]["printed"], rel=0.015)
    assert claims["table2-yagov"]["verdict"] == "differs"
    assert claims["table2-yagov"]["cause"]["computed"] == pytest.approx(claims["table2-yagov"]["printed"], rel=0.005)


def test_changing_a_printed_value_or_a_formula_changes_the_verdict():
    assert verdicts(fitboil.run_study(copy_of("vajc", "9572", "9972")))["table2-rohsenow"] == "differs"
    Path("own/changed.toml").write_text(fitboil.load_model("mostinski").text.replace("**0.69", "**0.68"), "utf-8")
    assert (
        verdicts(fitboil.run_study(copy_of("vajc", 'predict = "mostinski"', 'predict = "changed.toml"')))[
            "table2-mostinski"
        ]
        == "differs"
    )


@pytest.mark.parametrize(
    ("printed", "tolerance", "verdict"),
    [
        ("100", "0.05", "reproduced"),
        ('"100"', '"0.05"', "reproduced"),
        ('["212 degF"]', '"0.09 degF"', "reproduced"),
        ('"373.15 K"', '"0.05 degC"', "reproduced"),
        ('"273.15 + 100"', '"0.1 / 2"', "reproduced"),
        ('"100"', '"0.02 degC"', "differs"),
    ],
)
def test_numbers_in_quotes_or_with_units_mean_what_they_say(printed, tolerance, verdict):
    """Water boils at 99.974 °C at 1 atm."""
    Path("s.toml").write_text(
        'title = "t"\npaper = "p"\n[steps.water]\nproperties = ["T_sat"]\nfluid = "water"\npressure = "1 atm"\n'
        '[[claims]]\nid = "boils"\nsays = "s"\nunit = "degC"\ncomputed = "water.T_sat"\nreason = "r"\n'
        f"printed = {printed}\ntolerance = {tolerance}\n"
    )
    (claim,) = fitboil.run_study("s.toml").claims
    assert (claim["printed"], claim["verdict"]) == (pytest.approx([100]), verdict)


def test_a_cause_that_does_not_explain_is_not_reported():
    claims = fitboil.run_study(copy_of("vajc", "R = 8314.462618", "R = 9")).claims
    assert [(claim["verdict"], claim["cause"]) for claim in claims if claim["id"] == "table2-yagov"] == [
        ("differs", None)
    ]


@pytest.mark.parametrize(
    ("name", "reproduced", "differing"),
    [
        (
            "oliveira",
            {"bubble-diameter", "gorenflo-best"},
            {"reduced-pressure", "gorenflo-reference", "gorenflo-table1"},
        ),
        ("akbari", {"uncertainty"}, {"area-error", "model-size"}),
        (
            "agma",
            {"table4-vachon", "table4-griffith", "table4-das", "roughness", "q-uncertainty"},
            {"table4-pioro", "abstract", "table5-cooper"},
        ),
        (
            "strak",
            {"capillary-length", "bond-novec", "bond-fc-72"},
            {"table2-cp-l", "table2-rho-v", "smooth-law", "equation-8"},
        ),
        ("jones", {"water-m", "fc77-m", "water-n"}, {"nishikawa-water", "akbari-water"}),
    ],
)
def test_the_other_studies(name, reproduced, differing):
    study = fitboil.run_study(name)
    found, recoveries = verdicts(study), study.to_dict()["recoveries"]
    assert ({found[key] for key in reproduced}, {found[key] for key in differing}) == ({"reproduced"}, {"differs"})
    assert ("not checkable" in found.values()) == bool(recoveries) == (name != "jones")
    assert all(0.9 <= own["coverage"] <= 0.99 for recovery in recoveries for own in recovery["constants"].values())
    assert any(recovery["refused"] for recovery in recoveries) == (name in ("akbari", "strak"))


SUPPLIED = {
    "oliveira": (
        "c-sf",
        "rohsenow",
        {"fluid": "ethanol", "conditions": {"material": "platinum"}, "over": {"p": "1, 2, 4.1, 6.1 bar"}},
    ),
    "agma": ("table4-measured", "rohsenow", WATER | {"fix": {"C_sf": 0.01506}}),
    "akbari": (
        "roughness-gain",
        "power-law",
        {"fix": {"C": 3, "n": 0.7, "m": 0.188}, "over": {"Ra": "0.08, 0.3, 0.98 um"}},
    ),
    "strak": (
        "tolerance",
        "strak",
        {
            "pressure": "1 atm",
            "conditions": {"w_tun": "0.6 mm"},
            "over": {"fluid": "water, ethanol, FC-72, Novec 649", "d_p": "0.05, 0.3 mm"},
        },
    ),
}


@pytest.mark.parametrize("name", SUPPLIED)
def test_supplied_data_make_real_checks_unless_they_are_synthetic(name):
    claim, model, design = SUPPLIED[name]
    data = fitboil.simulate(model, **design, scatter="1%")
    assert verdicts(fitboil.run_study(copy_of(name), data))[claim] == "not checkable"
    # Without its label, this synthetic table stands in for a digitised one.
    assert verdicts(fitboil.run_study("own", data.drop(columns="origin")))[claim] == "reproduced"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"rohsenow.h"', '"rohsenow.hh"', "claim table2-rohsenow: 'rohsenow.hh' is not defined"),
        ('"rohsenow.h"', "\"__import__('os')\"", "claim table2-rohsenow"),
        ("9572, ", '"9572 K", ', "'9572 K' is not of the kind of its unit"),
        ("9572, ", "", "4 printed values and 5 computed"),
        ('predict = "yagov"', 'predikt = "yagov"', "step yagov: unknown key 'predikt'"),
        ("tolerance = 0.05\n", "", "needs printed, computed, tolerance and reason"),
    ],
)
def test_faults_in_a_study_are_named(old, new, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fitboil.run_study(copy_of("vajc", old, new))
