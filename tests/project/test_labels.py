"""A project names the surface and the run of single files, and renames cells. The curves are synthetic."""

from pathlib import Path

import pytest
from projects import DATA, logs_project, read_project, write
from samples import curve_d

import fitboil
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


def ignored(result):
    return [notice["message"] for notice in result["warnings"] if notice["code"] == "ignored-option"]


def test_a_new_name_in_a_column_that_no_sheet_has_draws_a_warning():
    design = designed('rename = { surfac = { a = "plain" } }\n[[exclude]]\nfile = "surfaces.csv"\nreason = "r"\n')
    assert ignored(design.to_dict()) == [
        "rename has no effect on 'surfac': no sheet has a column of that name. Did you mean surface? "
        "Correct the header, or remove it from rename."
    ]


@pytest.mark.parametrize(("header", "warnings"), [("Sample", 0), ("finish", 1)])
def test_a_renamed_column_need_be_in_only_one_source(no_report, header, warnings):
    """The page writes `rename` into every source."""
    rename = f'rename = {{ {header} = {{ S1 = "etched" }} }}\n'
    points = '[[data]]\nfiles = "points.csv"\nfluid = "water"\npressure = "1 atm"\n'
    logs_project(DATA.replace("[data]", "[[data]]") + rename + points + rename + "[steps.look]\ndesign = true\n")
    write({"points.csv": curve_d().assign(Sample="S1", surface="other").to_csv(index=False)})
    assert len(ignored(fitboil.build().to_dict())) == warnings


def test_logs_warn_once_of_a_column_that_they_lack_until_it_is_corrected(no_report):
    for header, warnings in (("finish", 1), ("surface", 0)):
        logs_project(DATA + f'rename = {{ {header} = {{ plain = "bare" }} }}\n[steps.curves]\ncurves = true\n')
        assert len(ignored(fitboil.build().to_dict())) == warnings
