"""Layouts that a default gets wrong: each is warned of, and the first option offered mends it. All are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import WATER, codes
from three_surfaces import FACTORS, FLUXES, both_ways, campaign

import fitboil


def mended(data, code):
    """Return the design after following the first advice, which must leave nothing to warn of."""
    option = next(notice for notice in fitboil.design(data).warnings if notice.code == code).message.options[0]
    shown = fitboil.design(data, **{option.keyword: dict([option.value.split("=", 1)])})
    assert shown.warnings == []
    return shown


@pytest.mark.parametrize("name", ["{}_run{}", "{} {}", "{}-{}", "{} ({})", "{}/run{}", "{}, test {}"])
def test_names_that_hold_the_surface_and_the_run(name):
    sheets = {name.format(*key): rows[["q", "dT"]] for key, rows in campaign().groupby(["surface", "run"])}
    assert mended(sheets, "assumed-role").counts == {"surfaces": 3, "specimens": 3, "runs": 9, "curves": 9}


def test_names_that_hold_the_surface_and_the_direction():
    rows = campaign(direction=["up", "down"])
    sheets = {" ".join(key): part[["run", "q", "dT"]] for key, part in rows.groupby(["surface", "direction"])}
    assert mended(sheets, "assumed-role").counts == {"surfaces": 3, "specimens": 3, "runs": 9, "curves": 18}


def test_names_that_hold_the_pressure():
    sheets = {f"{p} kPa": part.drop(columns="p") for p, part in campaign(p=[100, 150, 200]).groupby("p")}
    (pressure,) = (entry for entry in mended(sheets, "assumed-role").columns if entry["column"] == "p")
    assert pressure["levels"] == ["100 kPa", "150 kPa", "200 kPa"]


@pytest.mark.parametrize("names", [["fin 1 mm", "fin 2 mm", "plain"], ["s0", "s1", "s2"], ["plain", "R-10", "R-20"]])
def test_names_of_surfaces_may_hold_numbers(names):
    parts = (rows.drop(columns="surface") for _, rows in campaign().groupby("surface"))
    shown = fitboil.design(dict(zip(names, parts, strict=True)))
    assert (shown.counts["surfaces"], shown.warnings) == (3, [])


def test_a_name_that_does_not_match_its_pattern_is_refused():
    with pytest.raises(fitboil.FitboilError, match="does not match 'spare'"):
        fitboil.design({"plain_run1": campaign(), "spare": campaign()}, split={"sheet": "{finish}_run{boil}"})


@pytest.mark.parametrize(("header", "values"), [("Psys [kPa]", [100, 150, 200]), ("T_bulk [degC]", [100, 90, 80])])
def test_a_logged_condition_under_an_unknown_header(header, values):
    rows = campaign(x=values).rename(columns={"x": header})
    rows[header] += np.random.default_rng(0).normal(0, 0.1, len(rows))
    assert mended(rows, "passed-over" if "kPa" in header else "unused-column").counts["runs"] == 9


@pytest.mark.parametrize(("header", "values"), [("Inclination [deg]", [170, 175, 180]), ("Subcooling [K]", [0, 1, 2])])
def test_set_points_that_are_close_stay_apart(header, values):
    rows, (name, unit) = campaign(x=values).rename(columns={"x": header}), header.strip("]").split(" [")
    assert len(fitboil.curves(rows).groups) == 9
    assert fitboil.fit("cooper", rows, where=f"{name} == {values[2]} {unit}", **WATER).n == 72


def test_close_pressures_that_matter_are_pointed_out():
    assert mended(campaign(p=[1e5, 1.03e5]), "unused-column").counts["curves"] == 18


@pytest.mark.parametrize("header", ["Experiment", "Test block"])
def test_surfaces_under_the_header_of_a_run(header):
    assert mended(campaign().rename(columns={"surface": header}), "unused-column").counts["surfaces"] == 3


def test_directions_under_the_header_of_a_run():
    assert fitboil.design(campaign(Cycle=["heating", "cooling"])).counts["runs"] == 9


@pytest.mark.parametrize("short", [1, 2, 3])
def test_a_run_that_was_broken_off_is_seen_without_labels(short):
    rows = campaign().query("run != @short or q < 1.5e5").drop(columns="run")
    shown = fitboil.design(rows)
    assert (shown.counts["runs"], codes(shown)) == (9, {"several-curves"})


def test_a_roughness_read_before_each_run_that_alone_names_the_surfaces():
    rows = campaign()
    rows["Ra [um]"] = rows.pop("surface").map({"plain": 0.1, "rough": 1, "porous": 4}) * (1 + rows["run"] / 100)
    assert mended(rows, "assumed-role").counts["surfaces"] == 3


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_rows_have_no_sweeps(seed):
    assert fitboil.design(campaign().sample(frac=1, random_state=seed)).counts["curves"] == 9


def test_the_tolerance_that_is_offered_keeps_the_levels():
    rows = campaign(p=[1e5, 1.5e5, 2e5])
    rows["p"] *= np.random.default_rng(0).normal(1, 0.025, len(rows))
    assert mended(rows, "wandering").counts["curves"] == 27


def test_a_group_is_predicted_at_a_level_in_its_own_unit():
    rows = campaign(x=[0, 5]).rename(columns={"x": "Subcooling [K]"})
    rows["Subcooling [K]"] += np.random.default_rng(0).normal(0, 0.1, len(rows))
    fit = fitboil.fit("rohsenow", rows, per={"C_sf": "Subcooling"}, **WATER)
    at_five = fit.predict(conditions={"q": 3e5, "Subcooling": "5 K"})["h"].tolist()
    assert at_five == pytest.approx(fit.predict(conditions={"q": 3e5})["h"].tolist()[1:])


def test_a_selection_that_cuts_through_a_level_is_pointed_out():
    rows = campaign(p=[1e5, 1.5e5])
    rows["p"] *= np.random.default_rng(0).normal(1, 0.005, len(rows))
    assert ["wandering" in codes(fitboil.design(rows, where=f"p >= {p} kPa")) for p in (150, 125)] == [True, False]


def test_a_reference_may_be_a_file_without_its_ending():
    for name, rows in campaign().groupby("surface"):
        rows.drop(columns="surface").to_csv(f"{name}.csv", index=False)
    assert len(fitboil.curves([f"{name}.csv" for name in FACTORS], reference="plain").ratios) == 2


def test_sheets_that_name_no_surface_beside_one_that_does():
    parts = dict(list(campaign().groupby("surface")))
    sheets = {name: rows if name == "plain" else rows.drop(columns="surface") for name, rows in parts.items()}
    assert fitboil.design(sheets).counts == fitboil.design(campaign()).counts


@pytest.mark.parametrize(
    ("second", "copied"),
    [([9, 10.5, 12, 13], False), ([8.5, 12, 10.5, 13.5], False), ([8.5, 10.5, 12, 13.5], True)],
    ids=["same sum", "same superheats at other fluxes", "copy"],
)
def test_a_curve_is_a_copy_only_if_all_its_points_are_the_same(second, copied):
    data = pd.DataFrame({"run": [1] * 4 + [2] * 4, "q": [1e5, 2e5, 3e5, 4e5] * 2, "dT": [8.5, 10.5, 12, 13.5, *second]})
    assert ("repeated-rows" in codes(fitboil.design(data))) == copied


NINE_RUNS = {"surfaces": 3, "specimens": 3, "runs": 9, "curves": 9}


@pytest.mark.parametrize("name", ["run{1}_{0}", "2024-03-0{1}_{0}", "{0}_2024-03-0{1}", "{0}_s1_r{1}", "{0}1{1}"])
def test_names_with_the_run_anywhere(name):
    sheets = {name.format(*key): rows[["q", "dT"]] for key, rows in campaign().groupby(["surface", "run"])}
    shown = mended(sheets, "assumed-role")
    assert shown.counts == NINE_RUNS
    assert sorted(next(each["levels"] for each in shown.columns if each["role"] == "surface")) == sorted(FACTORS)


def test_copies_of_a_sheet_as_excel_names_them():
    groups = campaign().groupby(["surface", "run"])
    sheets = {f"{surface} ({run})".removesuffix(" (1)"): rows[["q", "dT"]] for (surface, run), rows in groups}
    assert mended(sheets, "assumed-role").counts == NINE_RUNS


@pytest.mark.parametrize("keys", [["fluid"], ["surface", "fluid"]])
def test_names_that_hold_the_fluid(keys):
    groups = campaign(fluid=["water", "ethanol"]).groupby(keys)
    shown = mended({"_".join(key): rows.drop(columns=keys) for key, rows in groups}, "assumed-role")
    assert shown.counts == {"surfaces": 3, "specimens": 3, "runs": 18, "curves": 18}


def test_sheets_that_each_hold_all_surfaces_are_not_silently_specimens():
    sheets = {name: rows.drop(columns="set") for name, rows in campaign(set=["low", "high"]).groupby("set")}
    assert mended(sheets, "assumed-role").counts["specimens"] == 3


def test_a_number_for_each_sweep_does_not_silently_halve_the_runs():
    rows = both_ways()
    rows["Test No."] = rows.index // len(FLUXES) + 1
    assert mended(rows, "assumed-role").counts == NINE_RUNS | {"curves": 18}
    assert fitboil.design(rows, roles={"Test No.": "run"}).warnings == []


def test_runs_whose_names_hold_the_direction():
    rows = both_ways()
    rows["run"] = rows["run"].astype(str) + " " + rows.pop("direction")
    assert mended(rows, "assumed-role").counts == NINE_RUNS | {"curves": 18}


def test_files_that_head_the_specimen_differently():
    first, second = (rows.drop(columns="day") for _, rows in campaign(day=[1, 2]).groupby("day"))
    sheets = {"run 1": first.rename(columns={"run": "specimen"}), "run 2": second.rename(columns={"run": "Sample"})}
    assert fitboil.design(sheets).counts == {"surfaces": 3, "specimens": 9, "runs": 18, "curves": 18}


def test_a_surface_of_two_columns_is_named_by_both():
    plain = campaign()
    rows = plain.assign(Finish=plain["surface"].replace("porous", "plain")).drop(columns="surface")
    rows["Coating"] = np.where(plain["surface"] == "porous", "foam", "bare")
    expected = [entry["value"] for entry in fitboil.curves(plain, reference="plain").ratios]
    for name in ("plain, bare", "bare,plain"):
        assert sorted(entry["value"] for entry in fitboil.curves(rows, reference=name).ratios) == pytest.approx(
            expected
        )
    one, two = (fitboil.fit("rohsenow", data, per={"C_sf": "surface"}, **WATER) for data in (plain, rows))
    assert two.constants["C_sf[plain, foam]"].interval == pytest.approx(one.constants["C_sf[porous]"].interval)
    two.save("fit.json")
    at = {"q": 2e5}
    assert fitboil.load("fit.json").predict(conditions=at | {"surface": "plain, foam"})["h"].tolist() == pytest.approx(
        one.predict(conditions=at | {"surface": "porous"})["h"].tolist()
    )


def test_a_number_that_names_the_surfaces_does_so_in_every_command():
    rows = campaign()
    rows["Grit"] = rows.pop("surface").map({"plain": 2000, "rough": 120, "porous": 60})
    fit = fitboil.fit("rohsenow", rows, per={"C_sf": "Grit"}, **WATER)
    assert fit.to_dict()["design"]["counts"] == fitboil.design(rows).counts == NINE_RUNS


@pytest.mark.parametrize(("header", "note"), [("Finish", "1{}:40".format), ("Tilt [deg]", lambda run: run / 20 - 0.2)])
def test_a_note_of_each_run_under_a_header_that_has_a_role(header, note):
    rows = campaign()
    rows[header] = (rows.index // len(FLUXES)).map(note)
    assert mended(rows, "assumed-role").counts == NINE_RUNS


def test_a_tilt_that_is_set_for_each_run_is_not_doubted_and_the_heater_is_no_block():
    rows = campaign()
    shown = fitboil.design(rows.assign(**{"Tilt [deg]": rows["run"] * 45, "Heater block": "A"}))
    assert (shown.warnings, {each["column"]: each["role"] for each in shown.columns}["Heater block"]) == ([], "ignore")


def test_a_pressure_under_an_unknown_header():
    plain = campaign(p=[101325, 200000])
    rows = plain.rename(columns={"p": "Druck [Pa]"})
    with pytest.raises(fitboil.FitboilError, match="p=Druck"):
        fitboil.fit("rohsenow", rows, fluid="water")
    for data in (rows, rows[rows["Druck [Pa]"] > 1.5e5]):
        assert "passed-over" in codes(fitboil.fit("rohsenow", data, roles={"Druck": "condition"}, **WATER))
    assert "passed-over" not in codes(fitboil.fit("rohsenow", rows[rows["Druck [Pa]"] < 1.5e5], **WATER))
    assert "passed-over" not in codes(fitboil.fit("rohsenow", rows, columns={"p": "none"}, **WATER))
    told = fitboil.fit("rohsenow", rows, fluid="water", columns={"p": "Druck [Pa]"})
    assert told.constants["C_sf"].value == fitboil.fit("rohsenow", plain, fluid="water").constants["C_sf"].value


def test_a_name_written_once_for_each_block_under_an_unknown_header():
    rows = campaign().rename(columns={"surface": "Variant"})
    rows["Variant"] = rows["Variant"].mask(rows["Variant"].duplicated(), "")
    assert mended(rows, "unused-column").counts == NINE_RUNS


def test_a_table_sorted_by_flux_does_not_wander():
    rows = campaign(p=[101325, 200000])
    for seed in range(20):
        fluxes = rows["q"] * np.random.default_rng(seed).normal(1, 0.01, len(rows))
        assert fitboil.design(rows.assign(q=fluxes).sort_values("q")).warnings == []


def test_the_design_of_a_curve_that_cannot_be_read_is_refused():
    Path("lab.csv").write_text("run,q [kW/m2],dT [K],q [kW/m2],dT [K]\n1,60,7,61,5\n1,90,8,95,6\n", "utf-8")
    with pytest.raises(fitboil.FitboilError, match=r"side by side.*own copy"):
        fitboil.design("lab.csv")


def test_the_specimens_of_a_single_surface_are_its_pieces():
    rows = campaign().query("surface == 'plain'").rename(columns={"run": "specimen"})
    expected = {"surfaces": 1, "specimens": 3, "runs": 3, "curves": 3}
    assert (fitboil.design(rows).counts, fitboil.design(rows).warnings) == (expected, [])
    coated = rows.rename(columns={"surface": "coating"})
    assert fitboil.design(coated).counts["surfaces"] == 3
    assert mended(coated, "assumed-role").counts == expected


def test_named_specimens_under_one_word_for_the_surface():
    rows = campaign().rename(columns={"surface": "Sample"}).assign(Surface="copper")
    assert mended(rows, "assumed-role").counts == NINE_RUNS


def test_groups_of_specimens_do_not_silently_pool_surfaces():
    rows = campaign().rename(columns={"run": "specimen"})
    assert "pooled-surfaces" in codes(fitboil.curves(rows, by="specimen"))
    assert "pooled-surfaces" not in codes(fitboil.curves(rows, by=["specimen", "surface"]))


def with_specimens():
    rows = campaign(specimen=[1, 2])
    return rows.assign(dT=rows["dT"] / 0.85 ** (rows["specimen"] - 1))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("Sample {} Run {}", ["specimen", "run"]),
        ("{}_{}_{}", ["surface", "specimen", "run"]),
        ("{}/sample{}/run{}", ["surface", "specimen", "run"]),
        ("20240301_{}_s{}_run{}", ["surface", "specimen", "run"]),
    ],
)
def test_names_that_hold_the_specimen_too(name, keys):
    sheets = {name.format(*key): rows.drop(columns=keys) for key, rows in with_specimens().groupby(keys)}
    assert mended(sheets, "assumed-role").counts == {"surfaces": 3, "specimens": 6, "runs": 18, "curves": 18}


@pytest.mark.parametrize("name", ["S{index}R{run}", "{count:03}_{surface}", "2024030{run}_{surface}"])
def test_terse_names(name):
    sheets = {}
    for count, ((surface, run), rows) in enumerate(campaign().groupby(["surface", "run"])):
        sheets[name.format(surface=surface, run=run, index=count // 3 + 1, count=count + 1)] = rows[["q", "dT"]]
    assert mended(sheets, "assumed-role").counts == NINE_RUNS


def test_a_column_of_runs_whose_names_hold_the_surface():
    rows = campaign()
    rows["Test ID"] = rows.pop("surface") + "-" + rows.pop("run").astype(str)
    assert mended(rows, "assumed-role").counts == NINE_RUNS


@pytest.mark.parametrize("names", [["SS304", "SS316", "Al6061"], ["Ra 0.1", "Ra 0.5", "Ra 2.0"]])
def test_numbers_that_do_not_count_are_part_of_a_name(names):
    parts = (rows.drop(columns="surface") for _, rows in campaign().groupby("surface"))
    shown = fitboil.design(dict(zip(names, parts, strict=True)))
    assert (shown.counts, shown.warnings) == (NINE_RUNS, [])


def test_names_that_differ_only_in_a_number():
    sheets = {f"plain_{run}": rows[["q", "dT"]] for run, rows in campaign().query("surface == 'plain'").groupby("run")}
    assert mended(sheets, "assumed-role").counts == {"surfaces": 1, "specimens": 1, "runs": 3, "curves": 3}


def test_a_pressure_in_a_name_keeps_all_its_digits():
    sheets = {f"p={p}bar": part.drop(columns="p") for p, part in campaign(p=[1.013, 2.5]).groupby("p")}
    for shown in (mended(sheets, "assumed-role"), fitboil.design(sheets, split={"sheet": "{label}{p}"})):
        assert next(each["levels"] for each in shown.columns if each["column"] == "p") == ["101.3 kPa", "250 kPa"]


@pytest.mark.parametrize(("by_file", "by_sheet"), [("surface", "run"), ("run", "surface")])
def test_files_and_sheets_that_both_have_names(by_file, by_sheet):
    rows = campaign()
    rows["run"] = rows["run"].map({1: "Monday", 2: "Tuesday", 3: "Friday"})
    for file, book in rows.groupby(by_file):
        with pd.ExcelWriter(f"{file}.xlsx") as writer:
            for sheet, part in book.groupby(by_sheet):
                part[["q", "dT"]].to_excel(writer, sheet_name=sheet, index=False)
    files = sorted(Path().glob("*.xlsx"))
    assert "assumed-role" in codes(fitboil.design(files, sheet="all"))
    shown = fitboil.design(files, sheet="all", roles={"file": by_file})
    assert (shown.counts, shown.warnings) == (NINE_RUNS, [])
    assert (
        next(each["levels"] for each in shown.columns if each["role"] == "surface")[0].removesuffix(".xlsx") in FACTORS
    )


def test_a_column_that_looks_like_a_note_is_named_if_it_alone_tells_curves_apart():
    rows = campaign()
    rows["Etch time [min]"] = rows.pop("surface").map({"plain": 0, "rough": 5, "porous": 20})
    assert mended(rows, "several-curves").counts == NINE_RUNS


def test_the_pattern_of_the_bubbles_is_no_surface():
    rows = campaign()
    shown = fitboil.design(rows.assign(**{"Boiling pattern": np.where(rows["q"] < 2e5, "isolated", "slugs")}))
    assert (shown.counts, shown.warnings) == (NINE_RUNS, [])


def test_specimens_that_are_the_surfaces_can_be_asked_for_as_surfaces():
    fit = fitboil.fit("rohsenow", campaign().rename(columns={"surface": "Sample"}), per={"C_sf": "surface"}, **WATER)
    assert {f"C_sf[{name}]" for name in FACTORS} <= set(fit.constants)


def sheets_named(name):
    return {name(surface, run): rows[["q", "dT"]] for (surface, run), rows in campaign().groupby(["surface", "run"])}


@pytest.mark.parametrize("marks", [["-a", "-b", "-c"], [" A", " B", " C"], [" I", " II", " III"]])
def test_runs_that_are_lettered(marks):
    assert mended(sheets_named(lambda surface, run: surface + marks[run - 1]), "assumed-role").counts == NINE_RUNS


@pytest.mark.parametrize(
    "marks", [["", "_2", "_3"], ["", " repeat", " repeat2"], ["", " II", " III"], ["", "-b", "-c"]]
)
def test_a_name_that_marks_another_as_repeated(marks):
    (warning,) = fitboil.design(sheets_named(lambda surface, run: surface + marks[run - 1])).warnings
    assert f"'plain{marks[1]}' may be a repeat of 'plain'" in str(warning.message)
    assert mended(sheets_named("{}_{}".format), "assumed-role").counts == NINE_RUNS


def test_sheets_that_are_named_for_days():
    runs = (rows[["q", "dT"]] for _, rows in campaign().query("surface == 'plain'").groupby("run"))
    sheets = dict(zip(["Monday", "tuesday", "Fri"], runs, strict=True))
    assert mended(sheets, "assumed-role").counts == {"surfaces": 1, "specimens": 1, "runs": 3, "curves": 3}


def test_a_name_written_once_for_each_run():
    rows = campaign()
    rows["run"] = rows.groupby(["surface", "run"], sort=False).ngroup()
    rows["Variant"] = rows.pop("surface").mask(rows["run"].duplicated(), "")
    assert mended(rows, "unused-column").counts == NINE_RUNS


def test_specimens_in_the_names_of_sheets_that_have_a_column_of_runs():
    parts = with_specimens().groupby(["specimen", "run"])
    sheets = {"Sample {} test{}".format(*key): rows.drop(columns="specimen") for key, rows in parts}
    assert mended(sheets, "assumed-role").counts == {"surfaces": 3, "specimens": 6, "runs": 18, "curves": 18}


def test_asking_for_each_surface_does_not_hide_the_column_that_names_them():
    rows = campaign(specimen=[1, 2]).rename(columns={"surface": "Heater"})
    rows["specimen"] = rows.groupby(["Heater", "specimen"]).ngroup() + 1
    fit = fitboil.fit("rohsenow", rows, per={"C_sf": "surface"}, **WATER)
    assert any("--role Heater=surface" in str(notice.message) for notice in fit.warnings)


@pytest.mark.parametrize("readings", [(0.202, 0.198, 0.2), (0.18, 0.2, 0.23)])
def test_a_roughness_under_another_header_that_was_read_before_each_run(readings):
    rows = campaign().query("surface == 'plain'").drop(columns="surface")
    rows["Ra before (um)"] = np.array(readings)[rows["run"] - 1]
    assert codes(fitboil.design(rows)) == {"assumed-role"}


def test_a_reading_does_not_replace_a_column_that_counts_the_runs():
    rows = campaign().query("surface == 'plain'").drop(columns="surface").rename(columns={"run": "Lauf"})
    rows["WCA [deg]"] = np.array([71.0, 77.5, 74.2])[rows["Lauf"] - 1]
    assert fitboil.design(rows).counts["surfaces"] == 1


def test_files_that_are_named_for_a_run_and_a_direction():
    parts = campaign(direction=["up", "down"]).query("surface == 'plain'").groupby(["run", "direction"])
    sheets = {"R{}_{}".format(*key): rows[["q", "dT"]] for key, rows in parts}
    assert mended(sheets, "assumed-role").counts == {"surfaces": 1, "specimens": 1, "runs": 3, "curves": 6}


def up_and_down(top_again):
    q = np.concatenate([FLUXES, [top_again * FLUXES[-1]], FLUXES[-2::-1]])
    return pd.DataFrame(
        {"q": q, "dT": np.linspace(0.2, 0.19, len(q)) * np.cbrt(q), "Direction": np.repeat(["up", "down"], len(FLUXES))}
    )


def test_a_highest_flux_that_is_read_twice():
    assert codes(fitboil.design(up_and_down(1.005).drop(columns="Direction"))) == {"unclear-turn"}
    assert codes(fitboil.design(up_and_down(0.995).drop(columns="Direction"))) == set()
    assert codes(fitboil.design(up_and_down(1.005))) == set()


def test_falls_that_follow_each_other_are_cut_apart():
    runs = [up_and_down(0.995).assign(dT=lambda rows, k=k: k * rows["dT"]) for k in (1, 1.02, 1.04)]
    assert fitboil.design(pd.concat(runs)).counts == {"surfaces": 1, "specimens": 1, "runs": 3, "curves": 6}


def test_every_column_that_may_be_the_pressure_is_offered():
    rows = campaign()
    rows["Barometer [hPa]"], rows["Pot [kPa]"] = 1008, np.linspace(199, 201, len(rows))
    with pytest.raises(fitboil.FitboilError, match=r"p=Barometer.*p=Pot \[kPa\]"):
        fitboil.fit("rohsenow", rows, fluid="water")


def test_a_roughness_that_happens_to_be_read_alike_before_two_runs():
    rows = campaign().rename(columns={"surface": "Heater"})
    readings = {"plain": [0.18, 0.2, 0.22], "rough": [0.7, 0.7, 0.8], "porous": [2.0, 2.3, 2.6]}
    rows["Ra [um]"] = [readings[name][run - 1] for name, run in zip(rows["Heater"], rows["run"], strict=True)]
    assert mended(rows, "unused-column").counts == NINE_RUNS
