"""The command line, compare and simulate."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import WATER, WATER_FLAGS, curve_d, write

import fitboil
from fitboil.cli.commands import fitboil as group
from fitboil.core.options.figures import PlotOptions

WRITING = {"json", "verbose", "output", "report", "plot", *PlotOptions.declared()}


def test_help_has_examples_and_loads_nothing_numerical(cli):
    assert all("Example:" in cli(*words, "--help").out for words in [[], *([name] for name in group.commands)])
    modules = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fitboil", "--help"], capture_output=True, text=True
    ).stderr
    assert "click" in modules
    assert not any(name in modules for name in ("numpy", "pandas", "scipy", "CoolProp", "pint", "matplotlib"))


@pytest.mark.parametrize("name", ["fit", "predict", "compare", "curves", "reduce", "simulate"])
def test_every_option_is_a_python_keyword(name):
    options = {option.name for option in group.commands[name].params if option.param_type_name == "option"}
    keywords = {
        key for key, own in inspect.signature(getattr(fitboil, name)).parameters.items() if own.kind == own.KEYWORD_ONLY
    }
    assert options - WRITING == keywords


def test_json_has_the_promised_keys(cli):
    result = cli("fit", "rohsenow", "vajc", "--json").json
    assert (result["format"], result["backend"], result["n"], result["level"], result["excluded"]) == (
        3,
        "scipy",
        8,
        0.95,
        [],
    )
    assert set(result["constants"]["C_sf"]) >= {"value", "stderr", "interval", "varied"}
    assert set(result["metrics"]) >= {"mean_error", "mean_abs_error", "rms_error"}
    assert set(result["warnings"][0]) == {"code", "message", "fact", "suggestions", "options"}
    assert result["diagnostics"] == {}


@pytest.mark.parametrize(
    "line",
    [
        "fit rohsenow vajc --vary C_sf,n",
        "fit rohsenow nowhere.csv",
        "fit rohsenow",
        "fit rohsenow vajc --fix n",
        "fit rohsenow vajc --level 95",
        "fit rohsenow vajc --backend stan",
        "fit rohsenow vajc --vary Csf",
        "fit rohsenow vajc --where q>1 --where q>2",
        "fit rohsenow vajc --bogus",
        "fit rohsenow vajc --report none/r.html",
        "fit rohsenow vajc --plot pairs=p.png",
        "fit rohsenow vajc -o r.docx",
        "fit rohsenow .",
        "fit rohsenow vajc --random dT=-1K",
        "fit rohsenow vajc --systematic Ra=1kg",
        "fit rohsenow vajc --runs nothing",
        "fit rohsenow vajc --set C_sf=1",
        "predict rohsenow",
        "compare vajc --runs No.",
        "reduce rod",
        "reduce block-vajc vajc",
        "study",
        "study nobody",
        "report vajc.json",
        "simulate rohsenow",
    ],
)
def test_a_refusal_is_one_line_and_touches_no_file(cli, line):
    write("old.json", "old")
    run = cli(*line.split(), "-o", "out.csv" if line.startswith("simulate") else "old.json")
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("old.json", "old")]


def test_fit_save_predict_report(cli):
    curve_d().to_csv("d.csv", index=False)
    assert cli("fit", "rohsenow", "d.csv", *WATER_FLAGS, "-o", "fit.json", "--plot", "parity=p.png").code == 0
    (row,) = cli("predict", "fit.json", "--set", "dT=10K", "--json", "-o", "rows.csv").json["rows"]
    assert row["q_pi_low"] < row["q_ci_low"] < row["q"] < row["q_ci_high"] < row["q_pi_high"]
    assert pd.read_csv("rows.csv")["q [W/m2]"][0] == pytest.approx(row["q"])
    assert cli("report", "fit.json").code == 0
    assert "0.01300" in Path("fit.html").read_text("utf-8")


def test_list_and_show(cli):
    for entry in cli("list", "--json").json:
        if entry["kind"] in ("models", "rigs", "datasets", "studies"):
            kind = {"studies": "study"}.get(entry["kind"], entry["kind"][:-1])
            assert entry["title"].split(" (")[0] in cli("show", kind, entry["name"]).out
    write("shown.csv", cli("show", "vajc").out)
    assert fitboil.fit("rohsenow", "shown.csv", fluid="water", pressure=98800).constants["C_sf"].value == pytest.approx(
        0.013519, abs=5e-7
    )
    assert "Did you mean rohsenow" in cli("show", "rohsenov").err


def test_compare_ranks_what_applies_and_explains_the_rest(cli):
    result = cli("compare", "jones", "--json").json
    errors = [entry["metrics"]["mean_abs_error"] for entry in result["ranking"]]
    reasons = {entry["model"]: entry["reason"] for entry in result["inapplicable"]}
    assert (result["n"], errors) == (320, sorted(errors))
    assert len(errors) + len(reasons) == len(cli("list", "models", "--json").json)
    assert "not for water" in reasons["gorenflo-modified"]
    data = fitboil.load_dataset("jones")
    own = (fitboil.predict("cooper", data)["h"] * data["dT"] / data["q"] - 1).abs()
    (cooper,) = (entry["metrics"] for entry in result["ranking"] if entry["model"] == "cooper")
    assert (cooper["mean_abs_error"], cooper["within_30"]) == pytest.approx((own.mean(), (own <= 0.3).mean()))


def test_cross_validation_leaves_out_whole_runs():
    data = fitboil.load_dataset("jones").query("fluid == 'water' and q > 5e4")
    errors = [
        fitboil.fit("rohsenow", data.drop(index=own.index), runs="curve").predict(own)["h"] * own["dT"] / own["q"] - 1
        for _, own in data.groupby("curve")
    ]
    (entry,) = fitboil.compare(data, models="rohsenow", refit=True, runs="curve").ranking
    assert entry["metrics"]["mean_abs_error"] == pytest.approx(pd.concat(errors).abs().mean())


def test_the_best_refit_predicts_a_left_out_curve_of_jabardo():
    result = fitboil.compare(
        "jabardo",
        models="reduced-pressure,gorenflo,cooper",
        refit=True,
        runs="curve",
        where="q >= 10 kW/m2 and Ra <= 3.5 um",
    )
    best, *others = result.ranking
    assert (result.to_dict()["n"], result.to_dict()["folds"], best["model"]) == (303, 36, "reduced-pressure")
    assert best["metrics"]["mean_abs_error"] < 0.12
    assert all(0.29 < entry["published"]["mean_abs_error"] < 0.34 for entry in others)


def test_compare_on_critical_heat_flux():
    ranking = fitboil.compare({"q_chf [MW/m2]": [1.1076], "p [atm]": 1}, fluid="water").ranking
    assert [(entry["model"], entry["metrics"]["mean_abs_error"] < 1e-3) for entry in ranking] == [
        ("zuber", True),
        ("hedh-montinsky", False),
        ("lienhard-dhir", False),
    ]


def test_simulate_is_seeded_labelled_and_fits_on_its_own(cli):
    line = [
        "simulate",
        "cooper",
        *WATER_FLAGS,
        "--fix",
        "C=70",
        "--over",
        "Ra=0.1,1 um",
        "--scatter",
        "1%",
        "--seed",
        3,
    ]
    text = cli(*line).out
    assert text == cli(*line).out != cli(*line[:-1], 4).out
    fit = cli("fit", "cooper", write("s.csv", text), "--json").json
    assert (fit["n"], fit["constants"]["C"]["value"]) == (24, pytest.approx(70, rel=0.01))
    assert [notice["code"] for notice in fit["warnings"]] == ["synthetic"]


def test_each_kind_of_simulated_error_has_its_size():
    def errors(**given):
        made, exact = (fitboil.simulate("rohsenow", **WATER, runs=400, points=10, **own) for own in (given, {}))
        return np.log(made["h"] / exact["h"]).to_numpy().reshape(400, 10), made["dT"] - exact["dT"]

    scattered = errors(scatter="2%", run_scatter="5%")[0]
    assert (scattered.std(axis=1, ddof=1).mean(), scattered.mean(axis=1).std()) == pytest.approx((0.02, 0.05), rel=0.1)
    assert errors(random={"dT": "0.2 K"})[1].std() == pytest.approx(0.2, rel=0.05)
    shared = errors(systematic={"dT": "0.2 K"})[1]
    assert shared.std() < 1e-12 < abs(shared[0])


def test_cells_are_sorted_into_groups_alike_with_and_without_pandas(monkeypatch):
    from fitboil.core.arrays import factorize

    columns = [np.array([2.0, np.nan, 1.0, 2.0]), np.array(["b", None, 1.0, "b", np.nan, ""], dtype=object)]
    expected = [[own.tolist() for own in pd.factorize(cells)] for cells in columns]
    monkeypatch.delitem(sys.modules, "pandas")
    assert [[own.tolist() for own in factorize(cells)] for cells in columns] == expected
