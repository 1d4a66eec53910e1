"""Layouts that a default gets wrong: each is warned of, and the first option offered mends it. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
from samples import WATER, codes

import fitboil

FACTORS, FLUXES = {"plain": 1.0, "rough": 0.8, "porous": 0.6}, np.geomspace(8e4, 6e5, 8)


def campaign(**condition):
    """Three runs of three surfaces. Each further step of the condition lowers the superheat by 15%."""
    generator, levels = np.random.default_rng(0), {"surface": FACTORS, "run": [1, 2, 3], **condition, "q": FLUXES}
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    steps = sum(rows.groupby(name, sort=False).ngroup() for name in condition)
    noise = generator.normal(0, 0.02, len(rows))[rows.index // len(FLUXES)] + generator.normal(0, 0.005, len(rows))
    return rows.assign(dT=9 * rows["surface"].map(FACTORS) * (rows["q"] / 1e5) ** (1 / 3) * 0.85**steps * np.exp(noise))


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
    assert mended(rows, "unused-column").counts["runs"] == 9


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
