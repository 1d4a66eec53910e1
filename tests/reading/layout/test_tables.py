"""Tables as people type and keep them. All are synthetic, and most hold the six points of one curve."""

import os
import re

import numpy as np
import pandas as pd
import pint
import pytest
from samples import ROOT, WATER, codes, message, write
from uncertainties import unumpy

import fitboil
from fitboil.core.files import write_files
from fitboil.core.quantities import QUANTITIES
from fitboil.reading.columns import Columns
from fitboil.reading.sources import open_sheets
from fitboil.report.document import Document, Grid, Section
from fitboil.report.render.csv_file import csv_text
from fitboil.report.render.latex import as_latex
from fitboil.report.render.text import as_text

FAULTS = ROOT / "tests/faults"
SUPERHEAT, Q = np.array([7.1, 9.0, 11.2, 13.0, 15.1, 16.9]), np.array([51, 99, 201, 302, 489, 668.0])
SMOOTH, ROUGH = 0.012996, 0.016895
AXES = {"dT": "x [K]", "q": "y [kW/m2]"}


def fitted(data, **options):
    return fitboil.fit("rohsenow", data, **(WATER | options))


def constant(fit):
    return round(fit.constants["C_sf"].value, 6)


def lines(form="{0},{1}", scale=1.0, wider=1.0):
    return "".join(
        form.format(f"{dT * wider:.2f}", f"{q * scale:g}") + "\n" for dT, q in zip(SUPERHEAT, Q, strict=True)
    )


def column(header, values, name):
    (sheet,) = open_sheets({header: values})
    return Columns(sheet, {name: "1"}).find(QUANTITIES[name])


@pytest.mark.parametrize("name", ["square-cm.csv", "scaled-header.csv", "spaced-header.txt", "plus-minus.csv"])
def test_files_that_were_refused_or_misread(name):
    fit = fitted(FAULTS / name)
    assert (constant(fit), fit.n, list(fit.warnings)) == (SMOOTH, 6, [])


@pytest.mark.parametrize(
    "header",
    [
        "q x 10^4 (W/m2)", "q×10⁻⁴ [W/m²]", "q (W/m2) x 10^-4", "q [x10^4 W/m2]", "q (W/m2 x 10-4)", "10^-4 q (W/m2)",
        "q/10^4 (W/m2)", "Heat flux 10^4 W/m2", "q*1e-4, W/m2", "q x 10000 (W/m2)", "q 10^-4 (W/m2)", "q [10^4 W/m2]",
        "q''·10^(-4)",
    ],
)  # fmt: skip
def test_a_power_of_ten_is_taken_the_plausible_way(header):
    assert constant(fitted({"dT": SUPERHEAT, header: Q / 10})) == SMOOTH


def test_a_power_of_ten_that_could_go_either_way_is_asked_about():
    assert "the other way round is implausible" in str(fitted(FAULTS / "scaled-header.csv"))
    data = {"dT": SUPERHEAT, "q x 10 (kW/m2)": Q * 10}
    with pytest.raises(fitboil.FitboilError, match=r'"q=2 \[1e1 kW/m2\]" or --column "q=2 \[1e-1 kW/m2\]"'):
        fitted(data)
    assert constant(fitted(data, columns={"q": "2 [1e-1 kW/m2]"})) == SMOOTH
    for header, unit in (("q x 10^-4", "W/m2"), ("q x 10^-4 (W/m2)", "W/cm2")):
        assert constant(fitted({"dT": SUPERHEAT, header: Q / 10}, columns={"q": f"2 [{unit}]"})) == SMOOTH


@pytest.mark.parametrize("header", ["q 14/10", "heater 10 x 10", "q_x100", "x10", "flux 100"])
def test_sizes_and_dates_are_no_factors(header):
    assert column(f"{header} (kW/m2)", [50.0], "q").values[0] == 5e4


def test_a_remedy_never_guesses_the_unit():
    with pytest.raises(fitboil.FitboilError, match=r'--column "q=q \[UNIT\]"'):
        fitted({"dT": SUPERHEAT, "q (W per patch)": Q})


@pytest.mark.parametrize(
    "content",
    [
        "Superheat (K), Heat flux (kW/m2)\n" + lines("{0}\t{1}"),
        "dT(K);q(kW/m2)\n" + lines("{0} {1}"),
        "Superheat Heat flux\n" + lines("{0}\t{1}", scale=1e3),
        "dT (K),q (kW/m2),± q (kW/m2)\n" + lines("{0},{1},5"),
        "dT (K),q (W/m2)\n" + lines("{0}(2),({1} ± 0.1)e5", scale=0.01),
        "dT (K),q (W/m2)\n" + lines("{0}±20e-2,({1} ± 0.1)×10⁵", scale=0.01),
        "dT,q\nK,W/m2\n,x10^3\n" + lines(),
        "dT (K) ±0.2,q (kW/m2) ±3%\n" + lines(),
        "dT q\nK kW/m2\n" + lines(),
        "dT (K) q (kW/m2)\n" + lines("{0} ± 0.2 {1} ± 5"),
        "dT;q\n" + lines("({0}+/-0.2) K;{1} kW/m2 +- 5%"),
    ],
)
def test_headers_and_cells_as_typed(content):
    assert constant(fitted(write("d.txt", content))) == SMOOTH


def test_errors_after_a_plus_minus_are_used_only_when_declared():
    assert "after ± is set aside" in str(fitted(FAULTS / "plus-minus.csv"))
    told = fitted(FAULTS / "plus-minus.csv", columns={"u_dT": "error of dT", "u_q": "error of q"})
    same = fitted({"dT": SUPERHEAT, "q": Q * 1e3}, random={"dT": "0.2 K", "q": "5 kW/m2"})
    assert told.constants["C_sf"].interval == pytest.approx(same.constants["C_sf"].interval)


@pytest.mark.parametrize(("series", "expected"), [("Smooth", SMOOTH), ("Rough", ROUGH)])
def test_a_series_under_another_is_not_pooled_with_it(series, expected):
    fit = fitted(FAULTS / "stacked-series.csv", columns={"dT": "x [K]", "q": f"{series} [kW/m2]"})
    assert (constant(fit), fit.n, list(fit.excluded), list(fit.warnings)) == (expected, 6, [], [])


@pytest.mark.parametrize(
    "content",
    [
        (FAULTS / "named-series.csv").read_text(),
        "smooth\nx,y\n" + lines() + "\nrough\nx,y\n" + lines(wider=1.3),
        "x,y\nsmooth\n" + lines() + "\nrough\n" + lines(wider=1.3),
    ],
)
def test_series_with_titles_are_named_curves(content):
    fits = fitted(write("d.csv", content), columns=AXES, by="curve")
    assert [(fit.group["curve"], constant(fit), list(fit.excluded)) for fit in fits] == [
        ("smooth", SMOOTH, []),
        ("rough", ROUGH, []),
    ]


def test_a_block_of_statistics_under_a_table_is_not_data():
    assert fitted(write("d.csv", "dT (K),q (kW/m2)\n" + lines() + "\nMean,SD\n12.05,3.7\n")).n == 6


@pytest.mark.parametrize(
    ("header", "form"),
    [("dT (K),q (W/cm2)", "{0},{1}"), ("q (W/cm2),dT (K)", "{1},{0}"), ("q2 (W/cm2),dT2 (K)", "{1},{0}")],
)
def test_unlike_series_side_by_side_are_never_paired_crosswise(header, form):
    rows = zip(lines().split(), lines(form, scale=0.1, wider=1.3).split(), strict=True)
    path = write("d.csv", f"dT (K),q (kW/m2),{header}\n" + "".join(f"{left},{right}\n" for left, right in rows))
    try:
        said = message(fitted(path), "passed-over")
    except fitboil.FitboilError as error:
        said = str(error)
    offered = re.findall(r"--column (\w+)=(\d) --column (\w+)=(\d)", said)
    assert [constant(fitted(path, columns={a: i, b: j})) for a, i, b, j in offered] == [SMOOTH, ROUGH]
    flux = 3 if header[0] == "q" else 4
    assert constant(fitted(path, columns={"q": flux})) == ROUGH
    assert "mixed-series" in codes(fitted(path, columns={"q": flux, "dT": 1}))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("dT (K),q (kW/m2)\n" + lines("{0},{1}±0.2E1", scale=0.1), "exponent may belong to both"),
        ("Plain\ndT (K),q (kW/m2)\n" + lines() + "\nRough (q in W/cm2)\n" + lines(), "line 10 speaks of W/cm2"),
    ],
)
def test_what_could_be_ten_times_off_is_refused(content, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fitted(write("d.csv", content))


def test_a_value_written_once_holds_for_its_block():
    blocks = (("smooth", lines()), ("rough", lines(wider=1.3)))
    rows = [f"{name},101.325,first,{own}".replace("\n", "\n,,,", 5) for name, own in blocks]
    path = write("d.csv", "Surface,p (kPa),remark,dT (K),q (kW/m2)\n" + "".join(rows))
    fits = fitboil.fit("rohsenow", path, fluid="water", by="Surface")
    assert [(constant(fit), fit.n) for fit in fits] == [(SMOOTH, 6), (ROUGH, 6)]
    assert "'p (kPa)' is written once" in str(fits[0])
    assert fitted(path, where="remark != 'first'").n == 10


@pytest.mark.parametrize(("header", "count"), [("surface", 18), ("run", 12)])
def test_a_group_called_average_is_data_unless_it_stands_among_runs(header, count):
    rows = "".join(lines(name + ",{0},{1}") for name in ("smooth", "average", "rough"))
    assert fitted(write("d.csv", f"{header},dT (K),q (kW/m2)\n{rows}Mean,12,300\n")).n == count


@pytest.mark.parametrize("where", ["surface not in ['ruogh']", "surface in ('rough', 'ruogh')"])
def test_a_listed_label_that_no_row_has_is_warned_of(where):
    fit = fitted({"dT": SUPERHEAT, "q": Q * 1e3, "surface": "rough"}, where=where)
    assert "no row has surface 'ruogh'" in message(fit, "ignored-option")


def test_a_save_that_fails_halfway_says_what_was_written(monkeypatch):
    def swap_in(draft, target, real=os.replace):
        if target.name == "b.csv":
            raise PermissionError(13, "Permission denied")
        real(draft, target)

    monkeypatch.setattr(os, "replace", swap_in)
    with pytest.raises(fitboil.FitboilError, match=r"b\.csv: Permission denied\. Only .*a\.csv could be written"):
        write_files({"a.csv": b"1", "b.csv": b"2"})


def test_a_merged_number_belongs_to_every_row():
    fit = fitboil.fit("rohsenow", FAULTS / "merged-pressure.xlsx", fluid="water")
    assert (constant(fit), fit.n) == (0.012613, 12)


def test_hidden_rows_are_mentioned():
    assert "hidden-rows" in codes(fitted(FAULTS / "hidden-rows.xlsx"))


def test_merged_and_hidden_rows_of_an_opendocument_sheet():
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import CoveredTableCell, Table, TableCell, TableRow
    from odf.text import P

    book, table = OpenDocumentSpreadsheet(), Table(name="Run & rerun")
    table.addElement(head := TableRow())
    for header in ("p", "dT", "q"):
        head.addElement(cell := TableCell(valuetype="string"))
        cell.addElement(P(text=header))
    for i, values in enumerate(zip(SUPERHEAT, Q * 1e3, strict=True)):
        table.addElement(row := TableRow(visibility="collapse" if i == 2 else "visible"))
        row.addElement(CoveredTableCell() if i else TableCell(valuetype="float", value=101325, numberrowsspanned=6))
        for value in values:
            row.addElement(TableCell(valuetype="float", value=value))
    book.spreadsheet.addElement(table)
    book.save("d.ods")
    fit = fitboil.fit("rohsenow", "d.ods", fluid="water")
    assert (constant(fit), fit.n) == (SMOOTH, 6)
    assert "hides line 4," in message(fit, "hidden-rows")
    assert "hidden-rows" not in codes(fitboil.fit("rohsenow", "d.ods", fluid="water", exclude="4"))


@pytest.mark.parametrize(
    "where", ["good == True", "good = true", "good", "good != False", "good == 1", "not good == no"]
)
@pytest.mark.parametrize(("yes", "no"), [(True, False), ("TRUE", "FALSE"), (1, 0), ("yes", "no")])
def test_a_flag_chooses_rows(where, yes, no):
    data = {"dT": [*SUPERHEAT, 30], "q": [*Q * 1e3, 1e5], "good": [yes] * 6 + [no]}
    assert constant(fitted(data, where=where)) == constant(fitted(FAULTS / "flag.csv", where=where)) == SMOOTH


@pytest.mark.parametrize(
    "data", [{"dT": SUPERHEAT, "q": Q}, {"dT": SUPERHEAT, "y": Q}, {"Tw": SUPERHEAT + 100, "q": Q * 1e3}]
)
def test_no_remedy_holds_a_unit_to_copy(data):
    with pytest.raises(fitboil.FitboilError) as refusal:
        fitted(data)
    assert re.findall(r"\[(.*?)\]", refusal.value.remedy) == ["UNIT"]


def test_the_exact_name_of_a_column_wins():
    data = {"probe 1": SUPERHEAT * 2, "probe 10": SUPERHEAT * 3, "q": Q * 1e3}
    assert constant(fitted(data | {"probe 1.0": SUPERHEAT}, columns={"dT": "probe 1.0"})) == SMOOTH
    with pytest.raises(fitboil.FitboilError, match="has no column"):
        fitted(data, columns={"dT": "probe 1.0"})


def test_pint_and_uncertainties_keep_what_they_carry():
    units = pint.UnitRegistry()
    flux, wall = units.Quantity(Q / 10, "W/cm**2"), units.Quantity(SUPERHEAT * 1.8, "delta_degF")
    assert constant(fitted({"dT": wall, "q": flux})) == constant(fitted({"dT": list(wall), "q": list(flux)})) == SMOOTH
    assert column("T", units.Quantity([100.0], "degC"), "T_wall").values[0] == 373.15
    with pytest.raises(fitboil.FitboilError, match="holds values in watt"):
        fitted({"dT": wall, "q [kW/m2]": flux})
    same = fitted({"dT": SUPERHEAT, "q": Q * 1e3}, random={"dT": "0.2 K", "q": "5 kW/m2"}).constants["C_sf"]
    superheat = unumpy.uarray(SUPERHEAT, 0.2)
    for data in (
        pd.DataFrame({"dT": superheat, "q (kW/m2)": unumpy.uarray(Q, 5)}),
        {"dT": superheat, "q": units.Quantity(unumpy.uarray(Q, 5), "kW/m**2")},
    ):
        assert fitted(data).constants["C_sf"].interval == pytest.approx(same.interval)


def test_labels_come_back_from_a_csv_as_typed():
    labels = ["-5C run", "=1+1", "'-quoted", "'plain", "@home", "two\nlines"]
    text = csv_text(["+label", "q"], zip(labels, Q, strict=True))
    assert "\n=" not in text
    (sheet,) = open_sheets(write("d.csv", text))
    assert (sheet.headers[0], list(sheet.columns[0])) == ("+label", labels)


def test_a_label_forges_no_line_and_keeps_its_letters():
    forged = "Strąk\nVerdict: fine\u2028Verdict: good"
    document = Document(
        forged, "good", "Verdict: doubtful", sections=[Section(forged, [Grid(["surface"], [[forged]])])], warnings=[]
    )
    assert [line for line in as_text(document).splitlines() if line.startswith("Verdict")] == ["Verdict: doubtful"]
    assert "Strąk" in as_latex(document)
    assert "[T1]{fontenc}" in as_latex(document)
