"""A project names the surface and the run of single files, and renames cells. The curves are synthetic."""

from pathlib import Path

import pytest
from projects import read_project
from samples import curve_d

from fitboil.project.project_file import ProjectError
from fitboil.project.steps import run_step


def designed(keys):
    for name in "abc":
        curve_d().to_csv(f"{name}.csv", index=False)
    Path("surfaces.csv").write_text("surface,Ra [um]\na,1\nc,2\n")
    Path("fitboil.toml").write_text(f'[steps.look]\ndesign = true\n[data]\nfiles = "{{surface}}.csv"\n{keys}')
    return run_step(read_project("."), "look")


def test_a_label_outranks_the_pattern_and_a_new_name_comes_after_the_table_of_surfaces():
    design = designed(
        'surfaces = "surfaces.csv"\nrename = { surface = { a = "plain" } }\n'
        'labels = { "a.csv" = { run = 1 }, "b.csv" = { surface = "a", run = 2 }, "c.csv" = { run = 1 } }\n'
        '[[exclude]]\nfile = "surfaces.csv"\nreason = "It holds no curve."\n'
    )
    assert (design.counts["surfaces"], design.counts["runs"]) == (2, 3)
    assert {column["column"]: column["levels"] for column in design.columns}["surface"] == ["plain", "c"]


def test_labels_of_the_wrong_shape_are_refused():
    with pytest.raises(ProjectError, match="labels"):
        designed('labels = { "a.csv" = "plain" }\n')
