"""A mistake in a project file is refused with its key and its line, before any log is read."""

from pathlib import Path

import pytest
from projects import DATA, LOGS, STEPS, logs_project, read_project, write
from samples import ROOT

import fitboil
from fitboil.project.project_file import ProjectError
from fitboil.project.sources import input_checksums
from fitboil.project.steps import prepare, run_step

FLUID = (ROOT / "tests/stored/2/fluid.toml").read_text("utf-8")
WHOLE = f"""{DATA}{STEPS}
[figures.boiling]
step = "curves"
size = "single"

[[exclude]]
file = "logs/plain/run1.csv"
lines = [
  "10-20",
]
reason = "unsettled"
"""


@pytest.mark.parametrize(
    ("old", "new", "key", "words"),
    [
        ("title", "titel", "titel", "Did you mean title?"),
        ('"Synthetic"', "[3]", "title", "Expected 'str'"),
        ("files", "file", "data.file", "Did you mean files?"),
        ("steady = true", 'steady = "yes"', "data.steady", "steady cannot be 'yes'"),
        ("rig.toml", "rg.toml", "data.rig", "Cannot read rg.toml"),
        ('"logs/{surface}', '"log/{surface}', "data.files", "There is no file"),
        ("run{run}", "{day}{run}", "data.files", "where one name ends"),
        ("nucleate", "nucleat", "steps.constants.nucleat", "Did you mean nucleate?"),
        ("curves = true", "curves = true\nbackend = 'lmfit'", "steps.curves.backend", "unknown key 'backend'"),
        ("rohsenow", "rosenov", "steps.constants.fit", "Did you mean rohsenow?"),
        ("nucleate = true", 'loss = "hubert"', "steps.constants.loss", "Did you mean huber?"),
        ("[steps.curves]", '[steps."../up"]', "steps.../up", "cannot name a file"),
        ("[steps.constants]", "[steps.Curves]", "steps.Curves", "has this name"),
        ('step = "curves"', 'step = "curvs"', "figures.boiling.step", "Did you mean curves?"),
        ("size", "sise", "figures.boiling.sise", "Did you mean size?"),
        ("single", "huge", "figures.boiling.size", "cannot be 'huge'"),
        ("lines", "line", "exclude.0.line", "Did you mean lines?"),
        ("plain/run1", "plain/run_1", "exclude.0.file", "Did you mean logs/plain/run1.csv"),
    ],
)
def test_a_mistake_is_located(monkeypatch, old, new, key, words):
    monkeypatch.setattr("fitboil.project.log_cache.reduce_readings", lambda *_: pytest.fail("a log was reduced"))
    text = WHOLE.replace(old, new, 1)
    logs_project(text)
    with pytest.raises(ProjectError) as refusal:
        fitboil.build()
    line = text[: WHOLE.index(old) + len(new)].count("\n") + 1
    assert (refusal.value.key, refusal.value.line) == (key, line)
    assert str(refusal.value).startswith(f"fitboil.toml, line {line}, ")
    assert words in str(refusal.value)
    assert not Path("results").exists()


def test_a_later_format_is_refused():
    logs_project("format = 2\n" + WHOLE)
    with pytest.raises(fitboil.FitboilError, match="Upgrade fitboil"):
        read_project(".")


def test_a_step_runs_alone_and_writes_nothing():
    logs_project(DATA + 'where = "q > 150 kW/m2"\n' + STEPS + 'where = "q < 850 kW/m2"\n', "paper")
    project = read_project("paper")
    assert list(input_checksums(project)) == sorted(["fitboil.toml", "rig.toml", "surfaces.csv", *LOGS])
    call = prepare(project, "constants")
    assert ([file.path for file in call.data], call.options.per) == (LOGS, {"C_sf": "surface"})
    assert run_step(project, "constants").n == 4 * len(range(200, 801, 100))
    assert not Path("paper/results").exists()


@pytest.mark.parametrize("way", ["pattern", "absolute", "model", "link", "cell"])
def test_a_confined_project_reads_nothing_outside(way):
    points = "q [kW/m2],dT [K],fluid\n100,9,{0}\n200,11,{0}\n300,13,{0}\n"
    outside = {"secret.csv": points.format("water"), "fluid.toml": FLUID}
    write(outside | {"p/points.csv": points.format("../fluid.toml" if way == "cell" else "water")})
    files = {"pattern": "../{name}.csv", "absolute": Path("secret.csv").absolute(), "link": "link.csv"}
    text = f'[data]\nfiles = "{files.get(way, "points.csv")}"\npressure = "1 atm"\n[steps.a]\nfit = "cooper"\n'
    if way == "link":
        Path("p/link.csv").symlink_to("../secret.csv")
    if way == "model":
        write({"cooper.toml": fitboil.load_model("cooper").text})
        text = text.replace('"cooper"', '"../cooper.toml"')
    write({"p/fitboil.toml": text})
    assert run_step(read_project("p"), "a").n == 3
    with pytest.raises(fitboil.FitboilError, match=r"outside the project|out of the project|not among the files"):
        run_step(read_project("p", confined=True), "a")
    assert fitboil.fit("cooper", "secret.csv", pressure="1 atm").n == 3  # the confinement has ended
