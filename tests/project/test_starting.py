"""`fitboil init` reads the folder, and overwrites nothing."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import three_surfaces
from projects import LOGS, example, read_project, write
from samples import WATER

import fitboil
from fitboil.project.sources import match_pattern
from fitboil.project.starting import pattern_of


@pytest.mark.parametrize(
    ("paths", "pattern"),
    [
        ("logs/a/run1.csv logs/b/run12.csv", "logs/{surface}/run{run}.csv"),
        ("plain_1.txt laser_a_2.txt", "{surface}_{run}.txt"),
        ("plain-run1.lvm rough-run1.lvm", "{surface}-run{run}.lvm"),
        ("a/a_r1.csv b/b_r2.csv", "{surface}/{surface}_r{run}.csv"),
        ("S1.csv S2.csv", "{surface}.csv"),
        ("sample_1/run1.csv sample_2/run1.csv", "{surface}/run{run}.csv"),
        ("a/monday.csv b/friday.csv", "{surface}/{run}.csv"),
        ("run1.csv run2.csv", "run{run}.csv"),
        ("points.csv", "points.csv"),
    ],
)
def test_a_pattern_is_found(paths, pattern):
    write(dict.fromkeys(paths.split(), ""))
    assert pattern_of(paths.split()) == pattern
    assert {file.path for file in match_pattern(pattern)} == set(paths.split())


def test_reduced_points_need_no_rig(cli):
    rows = [f"water,1,{name},{q},{len(name) + q / 50}\n" for name in ("rough", "smooth") for q in (100, 200, 300)]
    write({"points.csv": "fluid,p [bar],Sample,q [kW/m2],dT [K]\n" + "".join(rows)})
    assert cli("init").code == 0
    project = read_project(".").spec
    assert (project.data, project.steps["curves"]["reference"]) == ({"files": "points.csv"}, "smooth")
    assert project.steps["constants"]["per"] == {"C_sf": "Sample"}


def test_what_the_files_do_not_tell_is_marked(cli):
    write({name: example()[name].replace("T4 [", "bottom [") for name in LOGS} | {"notes/a/b/c.txt": "text"})
    said = cli("init").out
    assert all(words in said for words in ("No rig file", "'bottom [degC]'", "Not used: notes/a/b/c.txt", "pressure"))
    assert tomllib.loads(Path("fitboil.toml").read_text("utf-8"))["data"]["steady"] is True
    Path("fitboil.toml").unlink()
    write({"mine.toml": example()["rig.toml"]})
    assert "T4" in cli("init").out


@pytest.mark.parametrize(("present", "words"), [("fitboil.toml", []), ("rig.toml", ["--example"])])
def test_nothing_is_overwritten(cli, present, words):
    write({present: "mine"})
    run = cli("init", *words)
    assert (run.code, "exists already" in run.err) == (2, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {present: "mine"}


def test_a_workbook_with_a_sheet_for_each_surface_is_drafted(cli):
    q = np.geomspace(1e5, 6e5, 5)
    with pd.ExcelWriter("campaign.xlsx") as book:
        for name, scale in {"plain": 9, "rough": 7}.items():
            pd.DataFrame({"q [W/m2]": q, "dT [K]": scale * np.cbrt(q / 1e5)}).to_excel(
                book, sheet_name=name, index=False
            )
    assert cli("init").code == 0
    draft = tomllib.loads(Path("fitboil.toml").read_text("utf-8"))
    assert (draft["data"]["sheet"], draft["data"]["split"]) == ("all", {"sheet": "{surface}"})
    assert draft["steps"]["curves"]["reference"] == "plain"
    # Without the split, a role still names the one column that has it.
    fit = fitboil.fit("rohsenow", "campaign.xlsx", sheet="all", per={"C_sf": "surface"}, reference="plain", **WATER)
    assert fit.contrasts["C_sf[rough]"].ratio == pytest.approx(7 / 9)


def test_a_project_starts_with_a_constant_for_each_surface_that_two_dimensions_make(cli):
    rows = three_surfaces.campaign()
    rows["Fin height [mm]"] = rows["surface"].map({"plain": 0.2, "rough": 0.2, "porous": 0.6})
    rows["Fin gap [mm]"] = rows.pop("surface").map({"plain": 0.2, "rough": 0.8, "porous": 0.2})
    rows.assign(fluid="water", p=101325).to_csv("data.csv", index=False)
    cli("init")
    step = tomllib.loads(Path("fitboil.toml").read_text("utf-8"))["steps"]["constants"]
    fit = fitboil.fit("rohsenow", "data.csv", per=step["per"], reference=step["reference"])
    assert len(fit.contrasts) == len(fitboil.curves("data.csv", reference=step["reference"]).ratios) == 2
