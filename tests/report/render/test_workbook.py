"""Results as Excel workbooks, read back with openpyxl."""

import io
import math
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from samples import BLOCK, D_C_SF, ROOT, WATER, WATER_FLAGS, D, curve_d, write

import fitboil
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render import workbook

LOOKALIKES = ["=1+1", "{=A1}", "http://127.0.0.1/", "007", "-5C run", "@a", "<r>x</r>", "Strąk & <b>"]


def sheets(path):
    return pd.read_excel(path, sheet_name=None, engine="openpyxl")


def test_a_fit_has_its_numbers_with_units_and_the_data_behind_each_plot():
    fit = fitboil.fit("rohsenow", curve_d(), **WATER, systematic={"q": "3%"})
    fit.save("fit.xlsx", units="W/cm2", overlay="mostinski")
    book, constant = sheets("fit.xlsx"), fit.constants["C_sf"]
    assert {f"Plot {kind}" for kind in fit._plots()} <= set(book)
    row = book["Constants"].set_index("constant").loc["C_sf"]
    assert row["value"] == pytest.approx(D_C_SF, rel=1e-3)
    assert (row["interval low"], row["interval high"]) == pytest.approx(constant.interval, rel=1e-14)
    assert book["Points"]["q [W/cm²]"].tolist() == pytest.approx([q / 10 for _, q in D])
    assert book["Points"]["h [W/m2K]"].tolist() == pytest.approx([1e3 * q / dT for dT, q in D])
    assert book["Properties"].set_index("property").loc["h_fg", "lowest"] == pytest.approx(2.2565e6, rel=1e-4)
    curve = book["Plot curve"]
    assert curve["water, 101.3 kPa: q [W/cm²]"].dropna().tolist() == pytest.approx([q / 10 for _, q in D])
    assert curve["water, 101.3 kPa: u(q) [W/cm²]"][7] == pytest.approx(2.7)
    line = curve.filter(like="Mostinski").dropna().to_numpy()
    assert line[:, 0] == pytest.approx(
        fitboil.predict("mostinski", {"q [W/cm2]": line[:, 1]}, **WATER)["dT"].to_numpy()
    )
    assert curve.filter(like="prediction band").shape[1] == 4


def test_the_points_can_be_fitted_again():
    fit = fitboil.fit("rohsenow", curve_d(), **WATER)
    fit.save("fit.xlsx", units="W/cm2")
    again = fitboil.fit("rohsenow", "fit.xlsx", sheet="Points")
    assert again.constants["C_sf"].value == pytest.approx(fit.constants["C_sf"].value)


def test_text_stays_text():
    fitboil.fit("rohsenow", curve_d().assign(**{"=note": LOOKALIKES}), **WATER).save("fit.xlsx")
    book = openpyxl.load_workbook("fit.xlsx")
    column = next(cells for cells in book["Points"].columns if cells[0].value == "=note")
    assert [cell.value.strip() for cell in column[1:]] == LOOKALIKES
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f" or cell.hyperlink]


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("compare d.csv --models cooper,rohsenow", {"Ranking", "Constants", "Points", "Plot errors", "Plot curve"}),
        ("compare d.csv --models cooper,rohsenow --by surface", {"Ranking", "Plot errors", "Plot htc"}),
        ("fit rohsenow d.csv --by surface", {"Constants", "Plot constants", "Plot curve"}),
        ("fit rohsenow d.csv --per C_sf=surface --reference a", {"Contrasts", "Covariance"}),
        ("curves d.csv", {"Points", "Plot curve", "Plot regimes"}),
        ("predict cooper d.csv", set()),
    ],
)
def test_every_command_writes_one(cli, line, names):
    write("d.csv", curve_d().assign(surface=["a", "b"] * 4).to_csv(index=False))
    assert cli(*line.split(), *WATER_FLAGS, "-o", "r.xlsx").code == 0
    results, summary, *tables = book = openpyxl.load_workbook("r.xlsx")
    assert names <= set(book.sheetnames) and summary["A2"].value == "Verdict"
    assert book.active is results and results["A2"].value.startswith("Verdict: ")
    assert all(any(cell.data_type == "n" and cell.value is not None for cell in sheet[2]) for sheet in tables[:1])


def test_a_reduction_has_its_curve_with_error_bars():
    reduced = fitboil.reduce(write("rig.toml", BLOCK), {"T_low": [125, 130], "T_up": [120, 120]})
    reduced.save("r.xlsx")
    curve = sheets("r.xlsx")["Plot curve"]
    assert curve.filter(like=": q [kW/m²]").to_numpy().ravel() == pytest.approx([195, 390])
    assert curve.filter(like="u(q)").to_numpy().ravel() == pytest.approx([row["u_q"] / 1e3 for row in reduced.rows])


@pytest.mark.parametrize("name", ["fit", "fits", "sampled-fit", "comparison", "reduction", "study"])
def test_results_of_the_first_format_give_workbooks(name):
    result = fitboil.load(ROOT / "tests" / "stored" / "1" / f"{name}.json")
    result.save("r.xlsx")
    plots = [name for name in openpyxl.load_workbook("r.xlsx", read_only=True).sheetnames if name.startswith("Plot ")]
    assert plots == [f"Plot {kind}" for kind in result._plots()]


def test_excels_limits_are_kept_and_nothing_is_lost(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    monkeypatch.setattr(workbook, "MOST_COLUMNS", 2)
    numbers = np.arange(15).reshape(5, 3)
    tables = {
        "a/b?" + "c" * 40: (["x", "y", "z"], numbers.tolist()),
        "History": (["odd"], [[math.nan], [-math.inf], ["x" * 40_000]]),
    }
    book = sheets(io.BytesIO(workbook.workbook_bytes([], tables, {}, FigureOptions())))
    _, _, a, b, c, d, odd = book.values()
    assert (np.block([[a.to_numpy(), b.to_numpy()], [c.to_numpy(), d.to_numpy()]]) == numbers).all()
    assert max(map(len, book)) == 31 and "History" not in book
    assert math.isnan(odd["odd"][0]) and odd["odd"][1] == "−∞" and len(odd["odd"][2]) == 32_767


def test_a_workbook_that_was_read_is_not_overwritten(cli):
    curve_d().to_excel("d.xlsx", index=False)
    before = Path("d.xlsx").read_bytes()
    assert cli("fit", "rohsenow", "d.xlsx", *WATER_FLAGS, "-o", "d.xlsx").code == 2
    assert Path("d.xlsx").read_bytes() == before


def test_a_superheat_takes_the_chosen_unit_as_a_difference_and_a_temperature_does_not(cli):
    data = write("d.csv", curve_d().assign(**{"T_liquid [K]": 373.0, "u_dT [K]": 0.5}).to_csv(index=False))
    assert cli("fit", "rohsenow", data, *WATER_FLAGS, "--units", "degF", "-o", "f.xlsx").code == 0
    points = sheets("f.xlsx")["Points"]
    assert points.loc[0, ["dT [°F]", "combined uncertainty (dT) [°F]", "T_liquid [K]"]].tolist() == pytest.approx(
        [9, 0.9, 373]
    )
    assert cli("predict", "rohsenow", *WATER_FLAGS, "--set", "dT=10K", "--units", "degF", "-o", "p.xlsx").err == ""
    assert sheets("p.xlsx")["Table"]["dT [°F]"][0] == pytest.approx(18)


def test_the_summarys_rows_are_as_tall_as_their_wrapped_text():
    fitboil.fit("rohsenow", "vajc").save("fit.xlsx")
    sheet = openpyxl.load_workbook("fit.xlsx")["Summary"]
    lines = {cell.row: math.ceil(len(cell.value) / sheet.column_dimensions["B"].width) for cell in sheet["B"]}
    assert max(lines.values()) > 2
    for row, count in lines.items():
        assert 15 * count <= (sheet.row_dimensions[row].height or 15) <= 15 * (count + 2)


def test_the_first_sheet_has_the_results_and_a_chart_of_the_curves():
    fit = fitboil.fit("rohsenow", curve_d().assign(surface=["Sheet!A1", "b"] * 4), **WATER, systematic={"q": "3%"})
    fit.save("fit.xlsx")
    book = openpyxl.load_workbook("fit.xlsx")
    row = next(row for row in book.active.values if row[0] == "C_sf")
    assert row[1] == pytest.approx(fit.constants["C_sf"].value, rel=1e-3)
    (chart,) = book.active._charts
    first = chart.series[0]
    sheet, _, cells = first.yVal.numRef.f.partition("!")
    assert [cell.value for (cell,) in book[sheet.strip("'")][cells]] == pytest.approx([q for _, q in D[::2]])
    assert first.tx.strRef is None and first.tx.v.startswith("Sheet!")
    second = chart.series[1].xVal.numRef.f.partition("!")[2]
    assert [cell.value for (cell,) in book["Plot curve"][second]] == pytest.approx([dT for dT, _ in D[1::2]])
