"""A build gives the numbers of the single commands, redoes only what changed, and never spoils the last results."""

import errno
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import msgspec
import openpyxl
import pytest
from projects import DATA, LOGS, STEPS, another_log, change, logs_project, snapshot, write
from samples import ROOT, WATER

import fitboil
from fitboil.project.example import SURFACES
from fitboil.project.headlines import differing_places
from fitboil.project.results_folder import ResultsFolder
from fitboil.project.sources import checksum

FIGURE = '\n[figures.boiling]\nstep = "curves"\nkind = "curve"\nmeans = true\n'


def test_the_example_from_logs_to_a_manuscript(cli):
    """`init` is given the example's files without its project file, and one edit names the fluid and its pressure."""
    assert cli("init", "paper", "--example").code == 0
    Path("paper/fitboil.toml").unlink()
    assert "do not name the fluid" in cli("init", "paper").out
    change("paper/fitboil.toml", "# fluid = ", 'pressure = "1 atm"\nfluid = ')
    change(
        "paper/fitboil.toml",
        "[steps.c",
        '[[exclude]]\nfile = "logs/plain/run2.csv"\nlines = "130-181"\nreason = "A <leak>"\n[steps.c',
    )
    built = cli("build", "paper", "--json").json
    assert (built["kind"], built["changes"], built["synthetic"]) == ("project", [], True)
    numbers = {number["key"]: number for number in built["numbers"]}
    for name, (_, c_sf, critical) in SURFACES.items():  # runs scatter by 2% and 3%, and a step is 100 kW/m²
        assert numbers[f"C_sf[{name}]"]["value"] == pytest.approx(c_sf, rel=0.035)
        assert numbers[f"chf {name}"]["value"] == pytest.approx(critical * 1e3, abs=120e3)
    results = Path("paper/results")
    assert (results / "figures/boiling.pdf").read_bytes().startswith(b"%PDF")
    assert (results / "figures/parity.png").read_bytes().startswith(b"\x89PNG")
    report = (results / "report.html").read_text("utf-8")
    assert report.index("Verdict:") < report.index("<table")
    assert built["inputs"]["rig.toml"] in report
    assert "logs/plain/run2.csv, lines 130-181: A &lt;leak&gt;" in report
    sheet = openpyxl.load_workbook(results / "results.xlsx")["Numbers"]
    assert [row[2] for row in sheet.values][1:] == pytest.approx([number["value"] for number in built["numbers"]])
    assert fitboil.load(results / "constants.json").constants["C_sf[plain]"].value == numbers["C_sf[plain]"]["value"]
    if not shutil.which("pdflatex"):
        pytest.skip("LaTeX is not installed")
    macros = " ".join(f"\\{number['macro']}" for number in built["numbers"])
    tables = "".join(rf"\input{{{results}/tables/{name}}}\clearpage" for name in ("uncertainty", "curves", "constants"))
    Path("m.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath,graphicx}}\input{{{results}/numbers}}"
        rf"\begin{{document}}{macros} $\constantsCSfPlainLow$ {tables}\end{{document}}"
    )
    assert subprocess.run(["pdflatex", "-halt-on-error", "m.tex"], capture_output=True, input=b"").returncode == 0


@pytest.mark.parametrize("offsets", ["typed", "from each log"])
def test_every_number_is_that_of_the_single_command(no_report, offsets):
    more = (
        '[steps.reduced]\nreduce = true\n[steps.ranking]\ncompare = ["cooper", "rohsenow"]\n'
        '[steps.at]\npredict = "constants"\nconditions = { q = "500 kW/m2" }\n'
        '[[exclude]]\nfile = "logs/plain/run2.csv"\nlines = "190-241"\nreason = "unsettled"\n'
    )
    logs_project(DATA + 'systematic = { k = "2 %" }\n' + STEPS + more)
    if offsets == "typed":
        change("rig.toml", 'reference = "T_sat"', 'offset = "0.1 K"')
    steps = fitboil.build().steps
    assert len(list(Path("results/.cache").iterdir())) >= len(LOGS)
    for log in LOGS:  # by hand, each log is given the project's columns
        head, *rows = Path(log).read_text().splitlines()
        cells = f",0.1,plain,{log[-5]}" if "plain" in log else f",0.8,sanded,{log[-5]}"
        write({log: "\n".join([head + ",Ra [um],surface,run", *(row + cells for row in rows)])})
    shared = WATER | {"steady": True, "systematic": {"k": "2 %"}, "exclude": "logs/plain/run2.csv:190-241"}
    fit = fitboil.fit(
        "rohsenow", LOGS, rig="rig.toml", nucleate=True, per={"C_sf": "surface"}, reference="plain", **shared
    )
    reduced = fitboil.reduce("rig.toml", LOGS, **shared)
    single = {
        "constants": fit,
        "curves": fitboil.curves(LOGS, rig="rig.toml", reference="plain", **shared),
        "reduced": reduced,
        "ranking": fitboil.compare(reduced, models=["cooper", "rohsenow"]),
    }
    for name, result in single.items():
        expected = json.loads(result._bytes("a.json"))
        for key in ("stored", "made_in", "warnings", "assumed", "notes"):  # a project says these log by log
            expected.pop(key, None)
        assert differing_places(expected, steps[name]) == [], name
    assert steps["constants"]["constants"]["C_sf[plain]"]["interval"] == pytest.approx(
        fit.constants["C_sf[plain]"].interval, rel=1e-10
    )
    predicted = fit.predict(conditions={"q": "500 kW/m2"})
    assert [row["h_pi_low"] for row in steps["at"]["rows"]] == pytest.approx(list(predicted["h_pi_low"]), rel=1e-10)


def redone():
    return fitboil.build().to_dict()["redone"]


def test_only_what_changed_is_redone(no_report):
    logs_project(DATA + STEPS + FIGURE)
    first = fitboil.build()
    assert first.to_dict()["redone"] == {"logs": LOGS, "steps": ["curves", "constants"], "figures": ["boiling"]}
    os.utime(LOGS[0], (0, 0))
    again = fitboil.build()
    assert (again.to_dict()["redone"], again.steps, again.numbers) == (None, first.steps, first.numbers)
    change("fitboil.toml", "nucleate = true", "nucleate = true\nfix = { n = 1.1 }")
    assert redone() == {"logs": [], "steps": ["constants"], "figures": []}
    Path("results/figures/boiling.png").unlink()
    assert redone() == {"logs": [], "steps": [], "figures": ["boiling"]}
    change("fitboil.toml", FIGURE, "")
    change("surfaces.csv", "0.8", "0.9")
    assert redone()["logs"] == LOGS[2:]
    change("rig.toml", "391", "390")
    assert redone()["logs"] == LOGS
    assert len(list(Path("results/.cache").iterdir())) == len(LOGS)


@pytest.mark.parametrize(("c_sf", "share_inside"), [(0.013, (0.8, 1)), (0.017, (0, 0))])
def test_a_new_run_is_reduced_alone_and_set_against_the_last_band(no_report, c_sf, share_inside):
    logs_project(DATA + 'runs = "run"\n' + STEPS)
    before = {number["key"]: number["value"] for number in fitboil.build().numbers}
    another_log("logs/plain/run3.csv", c_sf)
    built = fitboil.build()
    assert built.to_dict()["redone"]["logs"] == ["logs/plain/run3.csv"]
    (moved,) = (entry for entry in built.changes if entry["key"] == "C_sf[plain]")
    assert moved["was"] == before["C_sf[plain]"] != moved["now"]
    assert moved["now"] == built.steps["constants"]["constants"]["C_sf[plain]"]["value"]
    (run,) = built.to_dict()["new_runs"]
    assert share_inside[0] <= run["inside"] / run["points"] <= share_inside[1]
    assert f"logs/plain/run3.csv has {run['inside']} of its" in str(built)
    assert fitboil.build(check=True).reproduced


def test_other_processes_give_the_same_numbers_and_refusals(no_report, monkeypatch):
    logs_project(folder="paper")
    numbers = fitboil.build("paper").numbers
    shutil.rmtree("paper/results")
    monkeypatch.setattr("fitboil.core.parallel.WORTH_WORKERS_SECONDS", 0)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    assert fitboil.build("paper", confined=True).numbers == numbers
    change("paper/rig.toml", 'reference = "T_sat"', 'offset = "0.1 K"')
    change(Path("paper", LOGS[-1]), "P [W]", "spare")
    with pytest.raises(fitboil.FitboilError, match=f"{LOGS[-1]} has no column for P"):
        fitboil.build("paper")


def test_lines_that_a_log_suggests_can_be_pasted_into_the_project(no_report):
    logs_project()
    head, *rows = (line.split(",") for line in Path(LOGS[1]).read_text().splitlines())
    for index, row in enumerate(rows[300:360]):  # one step never settles
        row[1:5] = [f"{float(cell) + 0.1 * index:.2f}" for cell in row[1:5]]
    write({LOGS[1]: "\n".join(map(",".join, [head, *rows]))})
    suggestion = f'exclude = "{LOGS[1]}:302-361"'
    assert suggestion in str(fitboil.build())
    change("fitboil.toml", "steady = true", f"steady = true\n{suggestion}")
    built = fitboil.build()
    assert (built.to_dict()["redone"]["logs"], LOGS[1] in str(built)) == ([LOGS[1]], False)


def test_a_damaged_cache_is_not_believed(no_report):
    logs_project()
    numbers = fitboil.build().numbers
    first, second, *_ = sorted(Path("results/.cache").iterdir())
    first.write_bytes(first.read_bytes()[:500])
    change(second, '"value":[', '"value":[1')
    Path("results/constants.json").unlink()
    built = fitboil.build()
    assert (len(built.to_dict()["redone"]["logs"]), built.numbers) == (2, numbers)


def test_check_passes_on_a_moved_copy_and_fails_on_any_change(cli, no_report):
    logs_project(folder="first")
    assert cli("build", "first", "--check").code == 4
    assert not Path("first/results").exists()
    cli("build", "first")
    shutil.move("first", "moved")
    before = snapshot("moved")
    assert not [name for name, content in before.items() if os.getcwd().encode() in content]
    assert (cli("build", "moved", "--check").code, snapshot("moved")) == (0, before)
    change("moved/results/numbers.tex", "0.01", "0.02")
    assert "results/numbers.tex is missing or was edited" in cli("build", "moved", "--check").out
    cli("build", "moved")
    line = Path("moved", LOGS[0]).read_text().splitlines()[235]
    change(
        Path("moved", LOGS[0]),
        line,
        re.sub(r"(?<=\.)\d(?=\d,[^,]*,synthetic)", lambda digit: str(int(digit[0]) ^ 1), line),
    )
    run = cli("build", "moved", "--check")
    assert (run.code, f"{LOGS[0]} has changed" in run.out, "gives other numbers" in run.out) == (4, True, True)


def failing(function, error, at_call):
    calls = []

    def failed(*arguments):
        if ".cache" not in str(arguments):
            calls.append(arguments)
            if len(calls) == at_call:
                raise error
        return function(*arguments)

    return failed


@pytest.mark.parametrize(
    ("name", "error", "at_call"),
    [
        ("fsync", OSError(errno.ENOSPC, "No space left on device"), 2),
        ("replace", PermissionError(errno.EACCES, "The file is in use"), 3),
        ("replace", KeyboardInterrupt(), 4),
    ],
)
def test_a_failure_while_writing_leaves_the_last_results_whole(cli, no_report, monkeypatch, name, error, at_call):
    logs_project()
    fitboil.build()
    before = snapshot()
    change("fitboil.toml", "nucleate = true", "nucleate = true\nfix = { n = 1.1 }")
    with monkeypatch.context() as patch:
        patch.setattr(os, name, failing(getattr(os, name), error, at_call))
        assert cli("build").code == (2 if isinstance(error, OSError) else 130)
    assert snapshot() == before
    assert fitboil.build().changes


def test_a_bad_log_is_named_and_leaves_the_last_results_whole(cli, no_report):
    logs_project()
    fitboil.build()
    before = snapshot()
    write({"logs/plain/run3.csv": "time [s],T1 [degC]\n0,100\n1,101\n"})
    run = cli("build")
    assert (run.code, "logs/plain/run3.csv" in run.err, snapshot()) == (2, True, before)


def test_a_build_removes_only_what_it_wrote(no_report):
    logs_project()
    fitboil.build()
    write({"results/notes.txt": "mine", "precious.txt": "mine"})
    record = ResultsFolder(Path("results").resolve()).record
    record.files["../precious.txt"] = checksum("precious.txt")
    Path("results/build.json").write_bytes(msgspec.json.encode(record.sealed()))
    change("fitboil.toml", "[steps.curves]", "[steps.shapes]")
    fitboil.build()
    names = {"notes.txt", "build.json", "constants.json", "shapes.json", "numbers.tex", ".cache"}
    assert (set(os.listdir("results")), Path("precious.txt").exists()) == (names, True)


def test_a_build_never_writes_through_a_link(no_report):
    logs_project(folder="project")
    write({"elsewhere/file": "mine"})
    Path("project/results").symlink_to("../elsewhere")
    with pytest.raises(fitboil.FitboilError, match="results is a link"):
        fitboil.build("project")
    Path("project/results").unlink()
    Path("project/results").mkdir()
    Path("project/results/numbers.tex").symlink_to("../../elsewhere/file")
    fitboil.build("project")
    assert snapshot("elsewhere") == {"elsewhere/file": b"mine"}


def test_a_study_is_a_project_with_claims(no_report):
    claim = (
        '[[claims]]\nid = "gain"\nsays = "s"\nprinted = 1.13\ncomputed = "curves.h_ratio"\ntolerance = "5 %"\n'
        'reason = "r"\n'
    )
    logs_project('paper = "p"\n' + DATA + STEPS + claim, "paper")
    for log in LOGS:  # without their label, these synthetic logs stand in for measured ones
        write({log: Path("paper", log).read_text().replace(",synthetic", "").replace(",origin", "")}, "paper")
    built = fitboil.build("paper").to_dict()
    (judged,) = fitboil.run_study("paper").claims
    assert judged["computed"] == pytest.approx([built["steps"]["curves"]["ratios"][0]["value"]])
    assert judged["verdict"] == built["claims"]["claims"][0]["verdict"] == "reproduced"
    shutil.copytree(ROOT / "tests/stored/2/study", "study")
    assert fitboil.build("study").to_dict()["claims"]["claims"][0]["verdict"] == "reproduced"


def test_the_stored_project_still_gives_its_numbers(no_report):
    shutil.copytree(ROOT / "tests/stored/3/project", "stored")
    then = json.loads(Path("stored/results/build.json").read_text("utf-8"))["summary"]["numbers"]
    assert fitboil.load("stored/results/constants.json").converged
    for saved in Path("stored/results").glob("c*.json"):  # or the build would reuse them
        saved.unlink()
    built = fitboil.build("stored")
    assert "constants" in built.to_dict()["redone"]["steps"]
    now = {number["macro"]: number["value"] for number in built.numbers}
    assert len(then) > 5
    assert [now[number["macro"]] for number in then] == pytest.approx([number["value"] for number in then], rel=1e-6)


def test_one_stated_burnout_step_is_not_given_to_every_log(no_report):
    logs_project(DATA + 'conditions = { q_chf_upper = "1400 kW/m2" }\n[steps.curves]\ncurves = true\n')
    curves = fitboil.build().to_dict()["steps"]["curves"]
    assert "ignored-option" in [notice["code"] for notice in curves["warnings"]]
    assert curves["groups"][0]["chf"]["interval"][1] < 1.3e6
