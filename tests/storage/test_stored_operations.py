"""Every operation of every stored sample gives the numbers that scripts/record_stored.py recorded from the releases."""

import gzip
import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from record_stored import marked_points, printed_numbers, tables
from samples import ROOT, write

import fitboil

STORED = ROOT / "tests/stored"
NAMES = sorted(f"{path.parent.name}/{path.stem}" for path in STORED.glob("*/*.json"))
PICTURES = {".png": b"\x89PNG", ".svg": b"<svg", ".pdf": b"%PDF"}
# Every plot of every sample is drawn, but rendering a page takes a second. FITBOIL_RENDER_ALL=1 renders them all.
RENDERED = ["1/fit", "1/reduction", "2/comparison", "2/curves", "2/study"]


@cache
def recorded(name):
    """The tables are those of the release that wrote the sample; text and plots are those of the last release."""
    numbers = {}
    for path in sorted(Path(__file__).parent.glob("numbers-*.json")):
        numbers |= json.loads(path.read_text("utf-8")).get(name, {})
    return numbers


@cache
def loaded(name):
    return fitboil.load(STORED / f"{name}.json")


def assert_tables_as_recorded(name, result):
    """New columns and operations may appear."""
    today = tables(name, result)
    for operation, columns in recorded(name)["tables"].items():
        assert "refused" not in today[operation], (operation, today[operation])
        for column, cells in columns.items():
            expected = [pytest.approx(cell, rel=1e-8, abs=1e-300) if type(cell) is float else cell for cell in cells]
            assert today[operation][column] == expected, (operation, column)


@pytest.mark.parametrize("name", NAMES)
def test_predictions_and_other_tables_are_as_recorded_and_stay_so_when_saved_again(name):
    assert_tables_as_recorded(name, loaded(name))
    loaded(name).save("again.json")
    again = fitboil.load("again.json")
    assert_tables_as_recorded(name, again)
    assert str(again) == str(loaded(name))


@pytest.mark.parametrize("name", NAMES)
def test_every_number_that_was_printed_still_is(name):
    today = printed_numbers(loaded(name))
    if name == "2/comparisons":  # it prints as one table, and each group's own ranking is in the report
        today["print"] = [*today["print"], *today["markdown"]]
    for form, numbers in recorded(name)["printed"].items():
        assert set(numbers) - set(today[form]) == set(), form


@pytest.mark.parametrize("name", NAMES)
def test_every_plot_shows_the_same_points_however_they_are_split_into_series(name):
    def totals(series):
        return sum(np.array([count, count * x, count * y]) for count, x, y in series)

    today = marked_points(loaded(name))
    for kind, series in recorded(name)["plots"].items():
        assert totals(today[kind]) == pytest.approx(totals(series), rel=1e-8, abs=1e-9), kind


@pytest.mark.parametrize("name", NAMES)
def test_the_report_command_saves_tables_and_a_workbook(name, cli):
    run = cli("report", STORED / f"{name}.json", "-o", "r.xlsx", "-o", "r.md", "-o", "r.tex", "-o", "r.csv")
    assert run.code == 0, run.err
    for ending, form in ((".md", "markdown"), (".tex", "latex"), (".csv", "csv")):
        assert Path(f"r{ending}").read_text("utf-8-sig").splitlines() == loaded(name).table(form).splitlines()
    cells = [cell for sheet in openpyxl.load_workbook("r.xlsx") for row in sheet.values for cell in row]
    in_workbook = np.array([cell for cell in cells if isinstance(cell, int | float)])
    expected = recorded(name)["tables"]["csv"]
    for value in expected.get("value", []) + expected.get("mean_abs_error", []) + expected.get("dT [K]", []):
        assert np.isclose(in_workbook, value, rtol=1e-8, atol=0).any(), value


@pytest.mark.parametrize("name", NAMES if os.environ.get("FITBOIL_RENDER_ALL") else RENDERED)
def test_the_report_command_saves_a_page_and_a_picture(name, cli):
    ending, signature = list(PICTURES.items())[NAMES.index(name) % len(PICTURES)]
    run = cli("report", STORED / f"{name}.json", "-o", "r.html", "-o", f"r{ending}")
    assert run.code == 0, run.err
    page = Path("r.html").read_text("utf-8")
    assert [number for number in recorded(name)["printed"]["markdown"] if number not in page] == []
    assert signature in Path(f"r{ending}").read_bytes()[:400]


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("1/") and "fit" in name])
def test_the_covariance_of_a_fit_from_before_it_was_offered_agrees_with_its_stored_errors(name):
    stored = json.loads((STORED / f"{name}.json").read_text("utf-8"))
    for fit, saved in zip(loaded(name), stored, strict=True) if isinstance(stored, list) else [(loaded(name), stored)]:
        errors = {key: constant["stderr"] for key, constant in saved["constants"].items() if constant["varied"]}
        tolerance = 1e-9 if saved["backend"] != "emcee" else 0.02  # the spread of ln C is not quite that of C, over C
        assert {key: fit.covariance.loc[key, key] ** 0.5 for key in errors} == pytest.approx(errors, rel=tolerance)
        assert not fit.contrasts


def test_the_command_predicts_at_a_superheat_from_a_fit_of_the_first_release(cli):
    assert cli("predict", STORED / "1/fit.json", "--set", "dT=11K", "-o", "p.csv").code == 0
    assert pd.read_csv("p.csv")["q [W/m2]"][0] == pytest.approx(recorded("1/fit")["tables"]["predict from dT"]["q"][1])


def outdated(frame):
    return [notice["message"] for notice in frame.attrs["warnings"] if notice["code"] == "outdated-properties"]


@pytest.mark.parametrize("given", [{"dT": [12.0]}, {"T_wall": [435.0]}])
def test_the_warning_of_changed_properties_gives_the_change_in_flux_at_a_superheat(given):
    """Release 1.0 had 1-propanol right at 1 atm, where this fit was made, and wrong at 5 bar."""
    old = fitboil.load(write("old.json", gzip.decompress((ROOT / "tests/old_fluids/1-propanol.json.gz").read_bytes())))
    points = {"q [kW/m2]": [20, 40, 60, 90, 120, 150], "dT [K]": [10.1, 12.5, 14.6, 16.4, 18.3, 19.5]}  # its data
    new = fitboil.fit("rohsenow", points, fluid="1-propanol", pressure="1 atm")
    then, now = (fit.predict(given, pressure="5 bar") for fit in (old, new))
    (warning,) = outdated(then)
    assert f"q up to {abs(now['q'][0] / then['q'][0] - 1):.0%} different" in warning
    assert not outdated(old.predict({"dT": [12.0]}, pressure="1 atm"))
