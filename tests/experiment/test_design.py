"""The design: shown alone, stated with roles, stored, and right on tables that were once misread. All are synthetic."""

import json
import shlex
import unicodedata

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, WATER, WATER_FLAGS, codes, message

import fitboil
from fitboil import FitboilError

FAULTS = ROOT / "tests/faults/design"


def roles(data, **options):
    return {entry["column"]: entry["role"] for entry in fitboil.design(data, **options).columns}


def test_the_design_is_shown_alone_and_is_the_same_in_every_result(cli):
    shown = cli("design", FAULTS / "surface-type.csv", *WATER_FLAGS, "--json").json
    assert shown["kind"] == "design"
    assert shown["design"]["columns"][0] == {
        "column": "Surface type", "role": "surface", "source": "header", "levels": ["plain", "porous"]
    }  # fmt: skip
    assert shown["design"]["counts"] == {"surfaces": 2, "specimens": 2, "runs": 6, "curves": 6}
    for words in (["curves"], ["fit", "rohsenow"], ["fit", "cooper"], ["compare"]):
        line = [*words, FAULTS / "surface-type.csv", *WATER_FLAGS, "--where", "run > 1 and q > 1e5"]
        assert cli(*line, "--json").json["design"] == shown["design"]
        assert "Design of all 60 rows: 2 surfaces (Surface type), 6 runs (run), 6 curves." in cli(*line).out


def test_a_correlation_does_not_change_the_design():
    data, options = FAULTS / "fins.csv", {"pressure": "1 atm"}
    own, built_in = (fitboil.fit(model, data, **options).to_dict() for model in (FAULTS / "fin-law.toml", "cooper"))
    assert own["design"] == built_in["design"] == fitboil.design(data).to_dict()["design"]


def test_each_source_of_a_role_beats_those_after_it():
    def source(**options):
        entry = next(entry for entry in fitboil.design("sarangi", **options).columns if entry["column"] == "curve")
        return entry["role"], entry["source"]

    assert source() == ("surface", "manifest")
    assert source(runs="curve") == ("run", "option")
    assert source(runs="curve", shared_runs=True) == ("block", "option")
    assert source(runs="curve", roles={"curve": "specimen"}) == ("specimen", "role")


def test_a_stored_result_keeps_its_design(monkeypatch):
    data = FAULTS / "wandering-pressure.csv"
    results = fitboil.fit("rohsenow", data, fluid="water"), fitboil.curves(data), fitboil.design(data)
    for number, result in enumerate(results):
        result.save(f"{number}.json")
    monkeypatch.setattr("fitboil.experiment.design.give_stated_roles", None)
    for number, result in enumerate(results):
        assert fitboil.load(f"{number}.json").to_dict()["design"] == json.loads(json.dumps(result.to_dict()["design"]))
    fitboil.load("1.json").save("curves.png")


@pytest.mark.parametrize(
    ("header", "role"),
    [
        *((header, "surface") for header in ("Surface type", "Test surface", "Sample type", "SurfaceID", "Finish")),
        *((header, "run") for header in ("Run #", "Test No.", "Replicate", "Boiling run")),
        *((header, "ignore") for header in ("Test section", "Surface temperature probe", "Run time", "Test type")),
        ("Coupon", "specimen"),
    ],
)
def test_the_words_of_a_header(header, role):
    rows = pd.read_csv(FAULTS / "surface-type.csv").rename(columns={"Surface type": header})
    assert roles(rows)[header] == role


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"run": "surfaces"}, "Did you mean surface"),
        ({"rnu": "run"}, "no column 'rnu'"),
        ({"q": "run"}, "part of the boiling curve"),
        ({"run": "direction"}, "not say directions"),
    ],
)
def test_a_role_that_cannot_hold_is_refused(stated, words):
    with pytest.raises(FitboilError, match=words):
        fitboil.design(FAULTS / "surface-type.csv", roles=stated)


def test_a_surface_is_known_by_a_header_of_several_words():
    groups = fitboil.curves(FAULTS / "surface-type.csv", **WATER).groups
    assert [group["peak_h"]["value"] for group in groups] == pytest.approx([33.7e3, 60.1e3], rel=2e-3)


def test_short_curves_keep_their_surfaces():
    result = fitboil.curves(FAULTS / "two-points.csv", **WATER)
    assert [group["chf"]["status"] for group in result.groups] == ["not-reached"] * 4
    assert "not-judged" in codes(result)


def test_pressures_that_creep_are_the_same_levels_in_every_command():
    data = FAULTS / "near-pressures.csv"
    left_out = fitboil.compare(data, fluid="water", models="cooper", refit=True, leave_out="pressure").to_dict()
    by = fitboil.fit("cooper", data, fluid="water", by="p")
    assert (len(fitboil.curves(data, fluid="water").groups), len(by), left_out["folds"]) == (14, 14, 14)


def test_a_roughness_that_matters_within_a_surface_is_pointed_out(cli):
    line = ["curves", FAULTS / "roughness-series.csv", *WATER_FLAGS, "--json"]
    (warning,) = cli(*line).json["warnings"]
    assert warning["code"] == "unused-column"
    mended = cli(*line, *shlex.split(warning["options"][0]["typed"])).json
    assert (len(mended["groups"]), mended["warnings"]) == (4, [])


def test_a_roughness_with_one_run_for_each_value_is_pointed_out():
    data, options = FAULTS / "roughness-each-run.csv", WATER | {"runs": "run"}
    assert "--role Ra=measured" in message(fitboil.curves(data, **options), "assumed-role")
    mended = fitboil.curves(data, roles={"Ra": "measured"}, **options)
    assert ([group["runs"] for group in mended.groups], mended.warnings) == ([3], [])


@pytest.mark.parametrize("labelled", [True, False])
def test_sweeps_have_their_true_directions(labelled):
    rows = pd.read_csv(FAULTS / "numbered-sweeps.csv")
    result = fitboil.curves(rows if labelled else rows.drop(columns="sweep"), **WATER)
    assert ([curve["direction"] for curve in result.curves], len(result.groups)) == (["down", "up", "down"], 1)


def test_a_date_that_changes_along_a_curve_makes_no_run():
    result = fitboil.curves(FAULTS / "two-dates.csv", reference="s0", **WATER)
    without = fitboil.curves(pd.read_csv(FAULTS / "two-dates.csv").drop(columns="Date"), reference="s0", **WATER)
    assert [group["runs"] for group in result.groups] == [3, 3]
    assert result.ratios[0]["interval"] == pytest.approx(without.ratios[0]["interval"])
    assert result.ratios[0]["interval"] == pytest.approx([0.96, 1.18], abs=0.01)


def test_specimens_are_the_same_in_a_second_file():
    files = [FAULTS / "specimens-1.csv", FAULTS / "specimens-2.csv"]
    fit = fitboil.fit("rohsenow", files, per={"C_sf": "surface"}, reference="s0", runs="sample", **WATER)
    assert fit.to_dict()["runs"]["count"] == 6
    assert fit.contrasts["C_sf[s1]"].interval == pytest.approx((0.970, 1.143), abs=0.002)


def test_a_date_does_not_hide_labels_that_are_spelt_alike():
    fit = fitboil.fit("rohsenow", FAULTS / "like-labels.csv", per={"C_sf": "surface"}, runs="run", **WATER)
    assert "'s1' and 'S1'" in message(fit, "like-labels")


def test_a_count_of_the_points_labels_nothing():
    fit = fitboil.fit("rohsenow", FAULTS / "point-counter.csv", fluid="water", per={"C_sf": "surface"}, runs="run,p")
    assert fit.to_dict()["runs"]["count"] == 12


@pytest.mark.parametrize("wander", [None, {"p": "5%"}])
def test_every_fitted_pressure_can_be_predicted_at(wander):
    data = FAULTS / "chained-pressures.csv"
    fit = fitboil.fit("power-law", data, fluid="water", per={"C": "p"}, wander=wander)
    assert sum(name.startswith("C[") for name in fit.constants) == (2 if wander else 8)
    again = fit.predict(pd.read_csv(data))
    assert again["h"].tolist() == pytest.approx(fit.predict()["h"].tolist())


def test_a_level_has_one_name_and_is_filtered_by_it():
    data = FAULTS / "wandering-pressure.csv"
    (names,) = (entry["levels"] for entry in fitboil.design(data).columns if entry["column"] == "p")
    assert names == ["101.3 kPa", "200.1 kPa"]
    assert [group["label"] for group in fitboil.curves(data, by="p").groups] == [f"p {name}" for name in names]
    assert all(f"p = {name}" in str(fitboil.fit("cooper", data, fluid="water", by="p")) for name in names)
    assert [fitboil.fit("cooper", data, fluid="water", where=f"p == {name}").n for name in names] == [20, 20]


@pytest.mark.parametrize("wandering", ["strays", "drifts"])
def test_a_pressure_that_wanders_too_far_is_pointed_out_with_the_tolerance_that_it_needs(wandering, cli):
    rows = pd.read_csv(FAULTS / "wandering-pressure.csv")[:20]
    factors = np.where(rows.index == 4, 1.1, 1) if wandering == "strays" else 1 + 0.02 * (rows.index % 10)
    rows.assign(**{"p [kPa]": rows["p [kPa]"] * factors}).to_csv("rows.csv", index=False)
    (warning,) = (
        entry for entry in cli("curves", "rows.csv", "--json").json["warnings"] if entry["code"] == "wandering"
    )
    mended = cli("curves", "rows.csv", "--json", *shlex.split(warning["options"][0]["typed"])).json
    assert (len(mended["groups"]), mended["warnings"]) == (1, [])


def test_a_surface_is_left_out_in_all_its_fluids():
    models = [FAULTS / "fin-law.toml", FAULTS / "fin-law-short.toml"]
    options = {"pressure": "1 atm", "refit": True, "leave_out": "surface", "runs": "Sample"}
    result = fitboil.compare(FAULTS / "fins.csv", models=models, **options).to_dict()
    errors = {entry["model"]: entry["metrics"]["mean_abs_error"] for entry in result["ranking"]}
    assert (result["folds"], errors) == (12, pytest.approx({"fin-law": 0.091, "no-porosity": 0.089}, abs=6e-4))


def test_advice_can_be_pasted_where_a_header_has_a_space(cli):
    pd.read_csv(FAULTS / "surface-type.csv").rename(columns={"Surface type": "Made as"}).to_csv("a.csv", index=False)
    text = next(line for line in cli("curves", "a.csv").out.splitlines() if "Made as" in line)
    assert 'add --role "Made as=surface".' in text
    assert "no problem found" in cli("curves", "a.csv", "--role", "Made as=surface").out


def test_spellings_of_a_direction_and_of_one_accent_are_one():
    rows = pd.read_csv(FAULTS / "surface-type.csv").replace({"plain": "polié"}).assign(direction="up")
    slips = rows.copy()
    slips.loc[[2, 3], "direction"] = ["UP", "up."]
    slips.loc[4, "Surface type"] = unicodedata.normalize("NFD", "polié")
    result = fitboil.curves(slips, **WATER)
    assert (result.groups, result.warnings) == (fitboil.curves(rows, **WATER).groups, [])


def test_an_empty_column_is_called_empty():
    pd.read_csv(FAULTS / "two-points.csv").assign(surface=None).to_csv("a.csv", index=False)
    with pytest.raises(FitboilError, match=r"'surface' of a\.csv is empty"):
        fitboil.curves("a.csv", by="surface")


def test_a_block_pairs_the_runs_as_shared_runs_do():
    rows = pd.read_csv(FAULTS / "two-dates.csv").drop(columns="Date")
    by_role, by_option = (
        fitboil.curves(rows, reference="s0", **options).ratios[0]
        for options in ({"roles": {"run": "block"}}, {"runs": "run", "shared_runs": True})
    )
    assert by_role["interval"] == pytest.approx(by_option["interval"])
    assert by_role["interval"] != pytest.approx(fitboil.curves(rows, reference="s0").ratios[0]["interval"])


def test_a_larger_turn_keeps_a_dip_within_its_sweep():
    q = np.array([50, 100, 200, 300, 400, 330, 270, 220, 180, 300, 450, 600, 800]) * 1e3
    rows = {"q": q, "dT": 9 * (q / 1e5) ** (1 / 3)}
    assert [fitboil.design(rows, turn=turn).counts["curves"] for turn in (None, "50%")] == [3, 1]


def test_specimens_that_are_far_too_unlike_are_pointed_out():
    rows = pd.read_csv(FAULTS / "surface-type.csv").rename(columns={"Surface type": "Sample"})
    both = pd.concat([rows.assign(Coating="none"), rows.assign(Coating="silica", Sample=rows["Sample"] + " coated")])
    assert "--role Sample=surface" in message(fitboil.curves(both), "unused-column")


def test_the_folder_that_all_files_share_says_nothing(tmp_path):
    (folder := tmp_path / "run 1").mkdir()
    for name, rows in pd.read_csv(FAULTS / "surface-type.csv").groupby("Surface type"):
        rows.drop(columns="Surface type").to_csv(folder / f"{name}.csv", index=False)
    shown = fitboil.design(sorted(folder.iterdir()))
    assert (shown.counts["surfaces"], shown.warnings) == (2, [])
