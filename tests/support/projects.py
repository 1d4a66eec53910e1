"""Small projects for tests, made of synthetic data."""

from functools import cache
from pathlib import Path

from fitboil.project.checking import check_project
from fitboil.project.example import example_files, synthetic_log
from fitboil.project.project_file import load_project

LOGS = [f"logs/{surface}/run{run}.csv" for surface in ("plain", "sanded") for run in (1, 2)]
DATA = """title = "Synthetic"

[data]
files = "logs/{surface}/run{run}.csv"
surfaces = "surfaces.csv"
rig = "rig.toml"
steady = true
fluid = "water"
pressure = "1 atm"
"""
STEPS = """
[steps.curves]
curves = true
reference = "plain"

[steps.constants]
fit = "rohsenow"
nucleate = true
per = { C_sf = "surface" }
reference = "plain"
"""
example = cache(example_files)


def read_project(folder, confined=False):
    project = load_project(folder, confined)
    check_project(project)
    return project


def write(files, folder="."):
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text, "utf-8")


def logs_project(text=DATA + STEPS, folder="."):
    """Write two surfaces of the example, with two logs each."""
    write({name: example()[name] for name in (*LOGS, "rig.toml", "surfaces.csv")} | {"fitboil.toml": text}, folder)


def another_log(path, c_sf=0.013):
    write({path: synthetic_log(c_sf, 1050, 99)})


def change(path, old, new):
    text = Path(path).read_text("utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), "utf-8")


def snapshot(folder="results"):
    """Return the content of every file but the cache's."""
    files = (path for path in Path(folder).rglob("*") if path.is_file() and ".cache" not in path.parts)
    return {str(path): path.read_bytes() for path in files}
