"""Saving and loading, and the files of every released format."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from samples import ROOT, WATER, WATER_FLAGS, codes, curve_d, write

import fitboil

STORED = ROOT / "tests/stored/1"


@pytest.mark.parametrize("backend", ["scipy", "statsmodels", "emcee"])
def test_a_loaded_fit_is_the_same_fit(backend):
    fit = fitboil.fit(
        "cooper",
        "jabardo",
        where="q > 20 kW/m2",
        per={"C": "material"},
        runs="curve",
        systematic={"q": "3%"},
        backend=backend,
    )
    fit.save("fit.json")
    loaded = fitboil.load("fit.json")
    new = {"q": [3e4], "Ra": 1e-6, "p": 5e5, "fluid": "R123", "material": "brass"}
    assert (loaded.to_dict(), str(loaded)) == (fit.to_dict(), str(fit))
    pd.testing.assert_frame_equal(loaded.predict(new), fit.predict(new))


def test_a_saved_fit_needs_neither_its_files_nor_the_libraries():
    curve_d().to_csv("d.csv", index=False)
    fit = fitboil.fit(write("own.toml", fitboil.load_model("forster-zuber").text), "d.csv", **WATER)
    fit.save("fit.json")
    os.remove("d.csv")
    os.remove("own.toml")
    code = (
        "import sys; sys.modules['CoolProp'] = sys.modules['thermo'] = None; import fitboil; fit = "
        "fitboil.load('fit.json');"
        "fit.save('fit.md'); print(fit.predict({'q': 2e5}, pressure='3 bar')['h_pi_high'][0])"
    )
    later = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | {"FITBOIL_CACHE": "empty"}
    )
    assert float(later.stdout or "nan") == fit.predict({"q": 2e5}, pressure="3 bar")["h_pi_high"][0], later.stderr
    assert Path("fit.md").read_text("utf-8") == fit.table()


def test_predictions_keep_the_fits_conditions_unless_told_otherwise():
    fit = fitboil.fit("rohsenow", curve_d(), **WATER, conditions={"k_l": 0.5})
    assert fit.predict({"q": 19e3})["h"][0] == pytest.approx(fit.predict()["h"][0])
    with pytest.warns(UserWarning) as caught:
        fit.predict({"q": 5e6}, pressure="2 bar")
    assert all(
        words in " ".join(str(w.message) for w in caught) for words in ("your own k_l", "q is outside", "p is outside")
    )
    with pytest.raises(fitboil.FitboilError, match="several values of Ra"):
        fitboil.fit("cooper", "jones", where="fluid == 'water'").predict({"q": 1e5})
    assert list(fit.predict(pd.DataFrame({"q": [1e5, -1, 2e5]}, index=list("abc"))).index) == ["a", "c"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:500],
        lambda text: "[]",
        lambda text: text.replace('"theta":[', '"theta":[1,'),
        lambda text: text.replace("Re_b**r", "__import__(1)"),
    ],
)
def test_a_damaged_result_is_refused(damage):
    with pytest.raises(fitboil.FitboilError, match=r"fit\.json"):
        fitboil.load(write("fit.json", damage((STORED / "fit.json").read_text("utf-8"))))


def test_a_newer_format_and_a_mere_summary_are_refused(cli):
    with pytest.raises(fitboil.FitboilError, match="Upgrade"):
        fitboil.load(write("new.json", '{"format": 99}'))
    with pytest.raises(fitboil.FitboilError, match="only the printed summary"):
        fitboil.load(write("summary.json", cli("fit", "rohsenow", "vajc", "--json").out))


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_whole(monkeypatch, failure):
    fit = fitboil.fit("rohsenow", "vajc")
    write("fit.json", "old")

    def fail(descriptor):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((fitboil.FitboilError, KeyboardInterrupt)):
        fit.save("fit.json")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("fit.json", "old")]


def test_an_output_never_overwrites_an_input(cli):
    curve_d().to_csv("d.csv", index=False)
    before = Path("d.csv").read_bytes()
    os.symlink("d.csv", "link.csv")
    with pytest.raises(fitboil.FitboilError, match="is an input"):
        fitboil.fit("rohsenow", "d.csv", **WATER).save("link.csv")
    for command in (["fit", "rohsenow"], ["predict", "rohsenow"], ["simulate", "rohsenow"], ["compare"]):
        assert cli(*command, "d.csv", *WATER_FLAGS, "-o", "./d.csv").code == 2
    assert Path("d.csv").read_bytes() == before


def agrees(stored, current):
    """Whether everything that was stored is still given. New keys may appear."""
    if isinstance(stored, dict):
        return all(key in ("stored", "made_in") or agrees(value, current[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(current) and all(map(agrees, stored, current))
    return current == (pytest.approx(stored, rel=1e-9, abs=1e-300) if isinstance(stored, float) else stored)


@pytest.mark.parametrize("path", sorted(STORED.parent.glob("*/*.json")), ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_stored_results_open_whole(path):
    result = fitboil.load(path)
    current = result.to_dict()
    if path.stem == "fit-wall":  # Its fluid's properties have been corrected since, and loading adds a warning of that.
        assert current["warnings"].pop()["code"] == "outdated-properties"
    assert agrees(json.loads(path.read_text("utf-8")), current)
    assert "Verdict" in result.table()
    result.save("again.json")
    assert fitboil.load("again.json").to_dict() == result.to_dict()


def test_the_files_of_format_2_still_give_their_numbers():
    stored = STORED.parent / "2"
    then = pd.read_csv(stored / "prediction.csv")
    now = fitboil.load(stored / "fit.json").predict({"q": then["q"], "p": [101325, 101325, 3e5], "surface": "rough"})
    pd.testing.assert_frame_equal(now[then.columns].reset_index(drop=True), then, rtol=1e-9, check_dtype=False)
    own = fitboil.fit(stored / "model.toml", curve_d(), **WATER)
    assert own.constants["C_sf"].value == pytest.approx(0.012998, rel=1e-4)
    cooper = [fitboil.predict("cooper", {"q": 1e5}, fluid=f, pressure=1.5e5) for f in (stored / "fluid.toml", "water")]
    assert cooper[0]["h"][0] == pytest.approx(cooper[1]["h"][0], rel=1e-4)
    reduced = fitboil.reduce(stored / "rig.toml", stored / "log.csv", steady=True)
    assert agrees(json.loads((stored / "reduction.json").read_text("utf-8"))["rows"], reduced.to_dict()["rows"])
    assert [claim["verdict"] for claim in fitboil.run_study(stored / "study").claims] == ["reproduced"]


def test_stored_specs_rigs_fluids_and_studies_still_work():
    assert fitboil.load(STORED / "fit.json").predict({"q": 1e5})["h"][0] == pytest.approx(
        11107 * 0.013 / 0.013519, rel=1e-3
    )
    own = fitboil.fit(STORED / "model.toml", curve_d(), fluid=STORED / "fluid.toml")
    assert own.constants["C_sf"].value == pytest.approx(0.012998, rel=1e-4)
    assert fitboil.reduce(STORED / "rig.toml", {"T2": 106, "T3": 106.625, "T_sat": 100}).rows[0][
        "u_q"
    ] == pytest.approx(1131.4, abs=0.1)
    assert [claim["verdict"] for claim in fitboil.run_study(STORED / "study").claims] == [
        claim["verdict"] for claim in fitboil.load(STORED / "study.json").claims
    ]
    from_csv, from_json = (fitboil.fit("rohsenow", STORED / name) for name in ("reduction.csv", "reduction.json"))
    assert from_csv.constants["C_sf"].interval == pytest.approx(from_json.constants["C_sf"].interval)
    assert "T3" in from_csv.constants["C_sf"].budget
    assert "synthetic" in codes(from_csv)


def test_datasets_are_in_si_and_carry_their_credit():
    jones = fitboil.load_dataset("jones")
    assert (len(jones), jones["Ra"].max(), jones["q"][0]) == (320, pytest.approx(1e-5), 2265.82)
    assert "CC BY 4.0" in fitboil.fit("rohsenow", jones).table()
    assert fitboil.load_dataset("vajc").loc[0, ["T_wall", "p"]].tolist() == pytest.approx([381.65, 98800])
    assert fitboil.load_dataset("agma-table4")["mean_error"][0] == pytest.approx(-0.1369)
    for folder in (ROOT / "datasets").iterdir():
        assert fitboil.load_dataset(folder.name).attrs["obtained"] in ("printed", "digitised")


def test_the_group_of_a_per_constant_can_be_set():
    fit = fitboil.fit("rohsenow", curve_d().assign(day=list("abababab")), **WATER, per={"C_sf": "day"})
    assert fit.predict({"q": 44e3}, conditions={"day": "b"})["h"][0] == pytest.approx(fit.predict()["h"][1])


def test_a_script_can_spread_its_own_fits_over_processes():
    script = (
        "import fitboil, joblib\n"
        "def constant(n):\n"
        "    return fitboil.fit('rohsenow', 'vajc', fix={'n': n}).constants['C_sf'].value\n"
        "print(joblib.Parallel(2)([joblib.delayed(constant)(1.0)])[0])\n"
    )
    done = subprocess.run([sys.executable, write("own.py", script)], capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(fitboil.fit("rohsenow", "vajc").constants["C_sf"].value)


def test_a_stored_law_predicts_as_the_search_that_wrote_it():
    stored, at = STORED.parent / "3", {"q": [2e5], "Height": [5e-4]}
    from_search = fitboil.load(stored / "discovery.json").fit.predict(at)
    assert fitboil.predict(stored / "law.toml", at, **WATER)["h"][0] == pytest.approx(from_search["h"][0])
