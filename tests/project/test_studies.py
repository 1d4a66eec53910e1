"""Studies: verdicts are computed, and follow the numbers."""

import re
import shutil
from pathlib import Path

import pytest
from samples import ROOT, WATER

import fitboil
from fitboil.project.project_file import load_study
from fitboil.project.study_file import built_in_studies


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


def test_the_command_reads_supplied_data_in_the_stated_encoding(cli):
    name, (_, model, design) = next(iter(SUPPLIED.items()))
    fitboil.simulate(model, **design).assign(remark="é").to_csv("points.csv", index=False, encoding="cp1252")
    assert "not written in utf-8" in cli("study", name, "--data", "points.csv", "--encoding", "utf-8").err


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


def own_study(*claims):
    """Claims about water at 1 atm and 484 kW/m², each given as the lines of TOML that it changes or adds."""
    text = (
        'title = "t"\npaper = "p"\n[steps.water]\npredict = "rohsenow"\nfluid = "water"\npressure = "1 atm"\n'
        'conditions = { q = "484 kW/m2", material = "copper" }\n'
    )
    usual = {"says": '"s"', "printed": '"484 kW/m2"', "computed": '"water.q"', "tolerance": "0.5", "reason": '"r"'}
    for number, lines in enumerate(claims):
        keys = usual | {"id": f'"c{number}"'} | dict(line.split(" = ", 1) for line in lines.splitlines())
        text += "[[claims]]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
    Path("s.toml").write_text(text, "utf-8")
    return fitboil.run_study("s.toml")


def row(study, start):
    line = next(line for line in str(study).splitlines() if line.startswith(f"  {start}"))
    return re.split(r"\s{2,}", line.strip())


@pytest.mark.parametrize(
    ("lines", "unit", "printed", "verdict"),
    [
        ("", "kW/m2", [484], "reproduced"),
        ('printed = "485 kW/m2"', "kW/m2", [485], "differs"),
        ('printed = ["48.4 W/cm2", "484 kW/m2"]\ncomputed = ["water.q", "water.q"]\ntolerance = "1 W/m2"',
         "W/cm2", [48.4, 48.4], "reproduced"),
        ('printed = "100 degC"\ncomputed = "373.124 K"\ntolerance = "0.05 K"', "degC", [100], "reproduced"),
        # As in release 1, a percentage without `unit` is a fraction, and so is a bare tolerance beside it.
        ('printed = "5 %"\ncomputed = "0.055"\ntolerance = 0.01', "", [0.05], "reproduced"),
    ],
)  # fmt: skip
def test_a_printed_value_brings_its_own_unit(lines, unit, printed, verdict):
    (claim,) = own_study(lines).claims
    assert (claim["unit"], claim["printed"], claim["verdict"]) == (unit, pytest.approx(printed), verdict)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('printed = ["48.4 W/cm2", "484 kW/m2"]', "claim c0: its printed values are in several units"),
        ('printed = 484\ntolerance = "1 kW/m2"', "has a unit, and the values beside it have none"),
        ('labels = ["a", "b"]', "2 labels for 1 values"),
    ],
)
def test_a_claim_that_could_be_misread_is_refused(lines, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        own_study(lines)


def test_a_calculation_that_gives_no_number_is_no_finding():
    assert verdicts(own_study('computed = "sqrt(-water.q)"')) == {"c0": "not checkable"}


def test_only_a_declared_flaw_that_recomputes_is_laid_to_the_copy():
    wrong = 'computed = "2 * water.q"\ncause.says = "Our copy has a stray 2."\n'
    study = own_study(
        wrong + 'cause.computed = "water.q"\ncause.in_copy = true',
        wrong + 'cause.computed = "water.q"',
        wrong + 'cause.computed = "3 * water.q"\ncause.in_copy = true',
        'computed = "2 * water.q"\ncopy_doubt = "it is blurred"',
        'computed = "2 * water.q"\nown_test = true',
        'copy_doubt = "it is blurred"',
    )
    assert [claim["verdict"] for claim in study.claims] == ["differs"] * 5 + ["reproduced"]
    assert [claim["apart"] for claim in study.claims] == ["our copy", None, None, None, "own test", None]
    assert str(study).splitlines()[1] == (
        "Verdict: 1 reproduced, 3 differing (1 perhaps only in our copy), 0 not checkable. "
        "Counted apart: 1 difference from our copy and 1 test of our own."
    )
    assert row(study, "c0")[1:3] == ["484", "484"]
    assert row(study, "c1")[1:] == ["484", "968", "kW/m²", "+100%", "0.1%", "differs"]
    study.save("s.json")
    assert str(fitboil.load("s.json")) == str(study)


def test_only_an_assumption_that_recomputes_casts_doubt_on_a_difference():
    wrong = 'computed = "2 * water.q"\ncause.says = "The area is not given."\ncause.assumed = true\n'
    study = own_study(wrong + 'cause.computed = "water.q"', wrong + 'cause.computed = "3 * water.q"')
    assert [row(study, name)[-1] for name in ("c0", "c1")] == ["differs, perhaps our assumption", "differs"]
    assert [claim["verdict"] for claim in study.claims] == ["differs"] * 2
    assert "2 differing (1 perhaps only by our assumptions)," in str(study)
    study.save("s.json")
    assert str(fitboil.load("s.json")) == str(study)


def test_kruzhilin_is_no_finding_against_agma():
    study = fitboil.run_study(copy_of("agma"))
    (claim,) = (claim for claim in study.claims if claim["apart"])
    assert (claim["id"], claim["verdict"]) == ("table5-kruzhilin", "differs")
    assert claim["computed"] == pytest.approx([17508], abs=1)
    _, printed, computed, *_, outcome = row(study, "Table 5: mean error of Kruzhilin")
    assert (printed, float(computed), outcome) == ("1.05", pytest.approx(0.5, abs=0.01), "agrees, our copy mended")
    assert "Kruzhilin" not in str(study).partition("Differing:")[2].partition("From our copy")[0]


def test_forster_and_zuber_are_judged_at_the_measured_superheat():
    """h is 10% below the correlation's at each superheat. At equal flux the error would be about half of that."""
    points = fitboil.simulate("forster-zuber", **WATER, over={"q": "20..80 kW/m2"}, scatter=0)
    study = fitboil.run_study(copy_of("agma"), {"q": points["q"] / 1.1, "dT": points["dT"]})
    (claim,) = (claim for claim in study.claims if claim["id"] == "table5-measured")
    assert claim["computed"][0] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("name", built_in_studies())
def test_built_in_studies_read_in_words_and_every_stated_cause_holds(name):
    study = fitboil.run_study(copy_of(name))
    stated = {claim.id for claim in load_study(name).spec.claims if claim.cause}
    assert {claim["id"] for claim in study.claims if claim["cause"]} == stated
    assert all(claim["title"] != claim["id"] for claim in study.claims)
    assert all(claim["labels"] for claim in study.claims if len(claim["computed"]) > 1)


def test_all_opens_with_an_overview(cli, monkeypatch):
    shutil.move(copy_of("agma"), "agma")
    monkeypatch.setattr("fitboil.project.studies.built_in_studies", lambda: ["agma", "jones"])
    lines = cli("study", "--all", "-o", "all.json").out.splitlines()
    assert lines[0] == "Overview of 2 studies"
    assert [re.split(r"\s{2,}", line)[3:] for line in lines[4:6]] == [
        ["8", "5 (4)", "3", "1", "0"],
        ["3", "0", "0", "0", "3"],
    ]
    assert [own["study"] for own in fitboil.load("all.json").to_dict()] == ["agma", "jones"]


def test_a_result_of_release_1_shows_its_values_and_sets_nothing_apart():
    study = fitboil.load(ROOT / "tests/stored/1/study.json")
    assert row(study, "area-error")[1:3] == ["0.290909", "0.6545455"]
    assert "Counted apart" not in str(study)
    study.save("claims.svg")


def test_the_csv_keeps_lists_of_unequal_length():
    study = own_study('printed = [1, 2, 3]\ncomputed = ["4", "5"]\nmissing = "m"')
    cells = [line.split(",")[3:5] for line in study.table("csv").splitlines()[1:]]
    assert [[float(cell or "nan") for cell in pair] for pair in cells[:2]] == [[1, 4], [2, 5]]
    assert cells[2][1] == ""


@pytest.mark.parametrize(
    ("lines", "verdict", "warning"),
    [
        ('printed = "12 %"\ntolerance = 0.5', "not checkable", "taken as a fraction"),
        ('printed = "33 %"\ntolerance = 0.05', "reproduced", "taken as a fraction"),
        ('printed = "33 %"\ntolerance = "0.5 points"', "reproduced", ""),
        ('printed = "33 %"\ntolerance = "0.3 points"', "differs", ""),
        ('printed = 33\nunit = "%"\ntolerance = "0.5 points"', "reproduced", ""),
        ('printed = 33\nunit = "%"\ntolerance = "0.5 %"', "differs", 'If you mean "0.5 points"'),
    ],
)
def test_a_tolerance_beside_a_percentage_is_never_misread_silently(lines, verdict, warning):
    study = own_study(f'computed = "1/3"\n{lines}')
    said = "".join(study.to_dict()["data_warnings"])
    assert (verdicts(study), warning in said, bool(said)) == ({"c0": verdict}, True, bool(warning))


def test_a_superheat_printed_in_degrees_is_no_finding():
    typed = ['"8 degC"', '"8 degC"\nunit = "K"', '"14.4 degF"', '"8 delta_degC"', '"14.4 delta_degF"', '"12 K"']
    study = own_study(*(f'computed = "2 * 4"\nprinted = {own}' for own in typed))
    assert list(verdicts(study).values()) == ["not checkable"] * 3 + ["reproduced"] * 2 + ["differs"]


def test_a_paper_is_judged_by_the_mended_copy_even_where_that_differs():
    study = own_study(
        'printed = 40\ncomputed = "18.6"\ncause.says = "A root is lost"\ncause.computed = "32"\ncause.in_copy = true'
    )
    assert row(study, "c0")[1:] == ["40", "32", "-20%", "1.25%", "differs"]
    assert "A root is lost. Mended, it gives 32, which differs too." in str(study)


def test_the_warnings_and_lost_rows_of_every_step_are_shown():
    Path("points.csv").write_text("q [kW/m2],dT [K]\n100,9\n200,11*\n300,13\n400,14*\n")
    text = (
        'title = "t"\npaper = "p"\n[steps.e]\nerrors = "rohsenow"\ndata = "points.csv"\nfluid = "ethanol"\n'
        'pressure = "1 atm"\n[[claims]]\nid = "c"\nsays = "s"\nprinted = 0\ncomputed = "e.mean_error"\n'
        'tolerance = 0.1\nreason = "r"\n'
    )
    Path("s.toml").write_text(text)
    general, lost = fitboil.run_study("s.toml").to_dict()["data_warnings"]
    assert general.startswith("Step e: No published constants match")
    assert re.fullmatch("Step e: 2 rows of .*points.csv could not be used.", lost)
    Path("s.toml").write_text('expected_warnings = ["no-published-pair"]\n' + text)
    study = fitboil.run_study("s.toml")
    assert study.to_dict()["data_warnings"] == [lost]
    assert lost in str(study)
