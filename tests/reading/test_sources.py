"""Files as laboratories save them. Each must give curve D, or a message that says what to do."""

import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import D_C_SF, WATER, WATER_FLAGS, D, codes, curve_d, message, write

import fitboil
from fitboil.core.options import ReadOptions
from fitboil.experiment.loading import read_table
from fitboil.reading.formats import text, workbook
from fitboil.reading.numbers import read_numbers
from fitboil.reading.sources import open_sheets


def lines(form="{0},{1}", scale=1, end="\n"):
    return "".join(form.format(dT, q * scale) + end for dT, q in D)


def german(dT, q):
    return f"{dT:.1f};{q * 1000:,.2f}".translate(str.maketrans(".,", ",."))


def assert_is_d(data, **options):
    table = read_table(data, ReadOptions.of(WATER | options), {}, "curve")
    assert np.c_[table.values["dT"], table.values["q"] / 1e3] == pytest.approx(np.array(D), rel=1e-5)
    return table


HEAD, FANCY = "dT [K],q [kW/m2]\n", "Wall superheat (°C),Heat flux (kW/m²)\n"
TEXTS = {
    "tabs": "dT [K]\tq [kW/m2]\n" + lines("{0}\t{1}"),
    "spaces": "dT [K] q [kW/m2]\n" + lines("{0} {1}"),
    "aligned": "Wall superheat (K)   Heat flux (kW/m2)\n" + lines("  {0:8.2f}   {1:10.1f}"),
    "words and single spaces": "Wall superheat (K) Heat flux (kW/m2)\n" + lines("{0} {1}"),
    "numpy": "# dT q\n" + lines("{0:.6e} {1:.6e}", 1000),
    "decimal commas": "dT [K];q [kW/m2]\n" + lines("{0},0;{1},00"),
    "decimal commas and spaces": "dT[K] q[kW/m2]\n" + lines("{0},0 {1},00"),
    "quoted decimal commas": HEAD + lines('"{0},0","{1},0"'),
    "German thousands": "dT;q\n" + "".join(german(*row) + "\n" for row in D),
    "quoted thousands": "dT,q\n" + lines('{0},"{1:,}"', 1000),
    "spaced thousands": "dT;q\n" + lines("{0};{1}\u202f000"),
    "Swiss thousands": "dT;q\n" + lines("{0};{1}'000"),
    "announced delimiter": "sep=;\ndT [K];q [kW/m2]\n" + lines("{0};{1}"),
    "Windows line ends": (HEAD + lines()).replace("\n", "\r\n"),
    "old Mac line ends": (HEAD + lines()).replace("\n", "\r"),
    "title and footer": "Boiling curve, water\nPressure,101.3\n\n" + HEAD + lines() + "\nMeasured on 3 May\n",
    "settings table above": "p,T\n101.3,25\n\n" + HEAD + lines(),
    "comments": '# rig 2, "new block\n' + HEAD + lines(end="\n# steady\n"),
    "units row": "dT,q\nK,kW/m2\n" + lines(),
    "bracketed units row": "No.,dT,q\n[-],[°C],[kW/m²]\n" + lines("1,{0},{1}"),
    "line break in a header": '"Superheat\n(K)","Heat flux\n(kW/m2)"\n' + lines(),
    "repeated header": HEAD + lines(end="\n" + HEAD),
    "summary rows": "run,dT [K],q [kW/m2]\n" + lines("a,{0},{1}") + "Mean,12,342\n",
    "units in the cells": "dT,q\n" + lines("{0} K,{1} kW/m2"),
    "ditto marks": "dT [K],q [kW/m2],note\n" + lines('{0},{1},"'),
    "padding": ",,\n,dT [K] , q [kW/m2],\n" + lines(", {0} , {1} ,"),
    "a redundant twin": "dT [K],q [kW/m2],q [W/m2]\n" + lines("{0},{1},{1}000"),
    "power beside flux": "dT [K],q [kW/m2],Q (W),P (W)\n" + lines("{0},{1},7,8"),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_layouts(kind):
    assert_is_d(write("d.csv", TEXTS[kind]))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "cp1253"]
)
def test_encodings(encoding):
    assert_is_d(
        write("d.csv", (FANCY.replace("Wall superheat", "ΔT") if encoding == "cp1253" else FANCY) + lines(), encoding)
    )


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("q''", "q", 2),
        ("q (measured)", "q", 2),
        ("Heat flux (q)", "q", 2),
        ("q exp. [kW/m2]", "q", 2e3),
        ("Heat flux (W/cm²)", "q", 2e4),
        ("heat_flux_W_cm2", "q", 2e4),
        ("q_kWm2", "q", 2e3),
        ("HEAT FLUX [KW/M2]", "q", 2e3),
        ("Heat flux, q (MW m-2)", "q", 2e6),
        ("q (Btu/hr-ft2)", "q", 6.309181),
        ("q / kW m⁻²", "q", 2e3),
        ('q" [W/m^2]', "q", 2),
        ("ΔT", "dT", 2),
        ("∆T_sat [°C]", "dT", 2),
        ("Te", "dT", 2),
        ("Wall superheat", "dT", 2),
        ("delta T (F)", "dT", 2 / 1.8),
        ("HTC (kW/m2K)", "h", 2e3),
        ("α", "h", 2),
        ("h [W/(cm2 °C)]", "h", 2e4),
        ("h (Btu/hr-ft2-F)", "h", 11.35653),
        ("Tw (C)", "T_wall", 275.15),
        ("T_sat, deg F", "T_sat", 256.48333),
        ("Ra (µm)", "Ra", 2e-6),
        ("P (psia)", "p", 13789.51),
        ("p [bar(g)]", "p", 301325),
        ("Pressure (psig)", "p", 115114.5),
        ("pressure_mpa", "p", 2e6),
        ("k_l [W/mK]", "k_l", 2),
        ("mu_l [mPa.s]", "mu_l", 2e-3),
        ("cp_l (kJ/kgK)", "cp_l", 2e3),
    ],
)
def test_headers(header, name, value):
    table = read_table({header: [2.0]}, ReadOptions(), {}, "no curve")
    assert table.values[name][0] == pytest.approx(value, rel=1e-6)
    assert header == table.origins[name].detail


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("dT,q\n" + lines(), r'probably in kW/m2.*--column "q=q \[UNIT\]"'),
        ("dT,q\n" + lines(scale=0.1), "probably in W/cm2"),
        ("dT,q\n" + lines(scale=5), "probably in kW/m2"),
        ("q,h\n" + lines("{1}000,{0}"), "probably in kW/m2K"),
        ("Tw,q\n" + lines("1{0:02},{1}000"), "probably in °C"),
        ("dT,q,Heat flux\n" + lines("{0},{1}000,{1}500"), "could each be q, and they disagree"),
        ("dT\tq\n" + lines("{0}\t{1:,}", 1000), "--decimal point or --decimal comma"),
        ("dT;q\n" + lines("{0};{1}.000"), "--decimal point or --decimal comma"),
        ("dT,q\n" + lines("{0},{1:,}", 1000), "more cells than the header"),
        (HEAD + lines() + "q [W/cm2],dT [K]\n" + lines(), "line 10 starts a second table"),
        ("dT [K],q [furlongs per bushel of tea]\n" + lines(), "not a unit"),
        ("dT [K],q [W]\n" + lines(), "does not suit"),
        ("x,y\n" + lines(), "no column for q"),
        (HEAD, "no table of numbers"),
        ("", "no table of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 broken", "cannot be opened"),
    ],
)
def test_refusals_name_the_cause(content, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fitboil.fit("rohsenow", write("d.csv", content), **WATER)


def test_the_options_that_refusals_name_do_settle_them():
    assert_is_d(write("d.csv", "dT,q\n" + lines()), columns={"q": "q [kW/m2]"})
    assert_is_d(write("d.csv", "dT,q\n" + lines(scale=1000)))
    assert_is_d(write("d.csv", "dT;q\n" + lines("{0};{1}.000")), decimal="comma")
    assert_is_d(write("d.csv", "dT\tq\n" + lines("{0}\t{1:,}", 1000)), decimal="point")
    assert_is_d(write("d.csv", "dT,Flux,Flux\n" + lines("{0},1,{1}")), columns={"q": "3 [kW/m2]"})


def test_unusable_rows_are_listed_by_line():
    extra = '9,#N/A\n\n,50\n11,burnt out\n−0.2,0.5\n#12,300\n"two\nlines",4\n7,inf\n'
    table = assert_is_d(write("d.csv", "Title\n" + HEAD + lines() + extra))
    assert sorted(row.row for row in table.excluded) == [11, 13, 14, 15, 16, 17, 19]
    assert "'burnt out'" in str(table.excluded)


def test_a_short_row_of_spaced_text_is_not_shifted():
    table = assert_is_d(write("d.txt", "n dT q\n" + lines("1 {0} {1}000") + "12 300000\n"))
    assert [row.row for row in table.excluded] == [10]


def test_many_exclusions_are_summarised():
    fit = fitboil.fit("rohsenow", curve_d(*[(-1, 5)] * 500), **WATER)
    assert "500 rows (rows 8–507)" in str(fit)
    assert len(fit.to_dict()["excluded"]) == 500


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks(suffix):
    rows = [
        ["Pool boiling, May"],
        [],
        ["ΔT", "q″"],
        ["°C", "kW/m²"],
        *([dT, q if dT != 9 else str(q)] for dT, q in D),
        [4, "#N/A"],
    ]
    sheets = {"Notes": [["Nothing here"]], "Run 1": rows}

    def save():
        if suffix == "xls":
            import xlwt

            book = xlwt.Workbook()
            for name, own in sheets.items():
                sheet = book.add_sheet(name)
                for i, j, cell in ((i, j, cell) for i, row in enumerate(own) for j, cell in enumerate(row)):
                    sheet.write(i, j, cell)
            book.save("d.xls")
        else:
            with pd.ExcelWriter(f"d.{suffix}") as writer:
                for name, own in sheets.items():
                    pd.DataFrame([dict(enumerate(row)) for row in own]).to_excel(
                        writer, sheet_name=name, header=False, index=False
                    )
        return f"d.{suffix}"

    assert [row.row for row in assert_is_d(save()).excluded] == [13]
    sheets["Run 2"] = rows[:-3]
    with pytest.raises(fitboil.FitboilError, match=r"'Run 1' and 'Run 2' each hold a table.*--sheet"):
        assert_is_d(save())
    assert_is_d(save(), sheet="run 1")
    assert_is_d(save(), sheet=2)


def test_a_label_merged_down_a_block_reaches_every_row():
    import openpyxl

    book = openpyxl.Workbook()
    for row in [["fluid", "dT [K]", "q [kW/m2]"], *(["water" if dT == 5 else None, dT, q] for dT, q in D)]:
        book.active.append(row)
    book.active.merge_cells("A2:A9")
    book.save("d.xlsx")
    assert fitboil.fit("rohsenow", "d.xlsx", pressure="1 atm").n == 8


def test_labview():
    settings = "Channels\t2\nY_Unit_Label\tK\tkW/m^2\nDelta_X\t0,5\t0,5\n***End_of_Header***\nX_Value\tdT\tq\tComment\n"
    rows = lines("\t{0},000\t{1},000").splitlines(keepends=True)
    head = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\n\n"
    assert not assert_is_d(
        write("d.lvm", head + settings + "".join(rows[:4]) + "\n" + settings + "".join(rows[4:]))
    ).excluded


def test_digitiser_exports():
    axes = {"columns": {"dT": "X [K]", "q": "Y [kW/m2]"}}
    assert_is_d(write("one.csv", lines("{0}, {1}")), **axes)
    assert_is_d(write("one.csv", lines("{0},0; {1},0")), columns={"dT": 1, "q": "2 [kW/m2]"})
    ragged = "smooth,,rough,\nX,Y,X,Y\n" + "".join(
        f"{a},{b},{c},{d}\n" for (a, b), (c, d) in zip(D[:5], [*D[5:], ("", ""), ("", "")], strict=True)
    )
    table = assert_is_d(write("many.csv", ragged), **axes)
    assert (list(table.labels["curve"].cells), table.excluded) == (["smooth"] * 5 + ["rough"] * 3, [])


def test_standard_input_and_several_files(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((HEAD + lines()).encode("utf-16"))))
    assert cli("fit", "rohsenow", "-", *WATER_FLAGS, "--json").json["constants"]["C_sf"]["value"] == pytest.approx(
        D_C_SF, abs=5e-7
    )
    write("a.csv", HEAD + lines())
    write("b.csv", "Heat flux (W/cm2);Te\n" + lines("{1};{0}", 0.1) + "5;-1\n")
    fits = cli("fit", "rohsenow", "a.csv", "b.csv", *WATER_FLAGS, "--by", "curve", "--json").json
    assert [(fit["group"], round(fit["constants"]["C_sf"]["value"], 6)) for fit in fits] == [
        ({"curve": name}, D_C_SF) for name in ("a.csv", "b.csv")
    ]
    assert fits[1]["excluded"] == [{"row": 10, "reason": "the superheat is not positive", "file": "b.csv"}]
    assert (
        cli("fit", "rohsenow", "a.csv", "b.csv", *WATER_FLAGS, "--where", "curve == 'b.csv'", "--json").json["n"] == 8
    )


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("q > 100 kW/m2", 6), ("q>=110kW/m² AND dT < 15", 3), ("44 kW/m2 < q <= 44 W/cm2", 4), ("q > 100000", 6),
        ("not (dT == 5 or dT == 19 K)", 6), ("dT in (5, 7, 9)", 3), ("dT not in [5]", 7), ("dT > 8,5 K", 6),
        ("fluid == 'DI water' & h > 20 kW/m2K", 4), ("`my note` = 'a'", 4), ("day != 2", 5), ("p_red < 0.01", 8),
        ("p == 1 atm", 8), ("dT > day", 8),
    ],
)  # fmt: skip
def test_where(where, count):
    data = curve_d().assign(**{"my note": list("abababab"), "day": [1, 1, 1, 2, 2, 2, 3, 3]})
    assert fitboil.fit("rohsenow", data, **WATER, where=where).n == count


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("q > 5 MW/m2", "'q > 5 MW/m2' leaves no row.*q runs from 19 kW/m² to 900"),
        ("q > 50", "bare 50 is in SI"),
        ("q > 5 K", "not a unit of q"),
        ("flux > 3", "no column 'flux'"),
        ("q >", "cannot read"),
        ("__import__('os').system('true')", "cannot read"),
        ("(" * 500 + "q > 1" + ")" * 500, "nested"),
    ],
)
def test_where_refusals(where, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fitboil.fit("rohsenow", curve_d(), **WATER, where=where)


def test_a_condition_never_passes_for_a_filter():
    with pytest.raises(fitboil.FitboilError, match="--where"):
        fitboil.fit("rohsenow", "jones", fluid="water")
    assert "overridden" in codes(fitboil.fit("rohsenow", "vajc", fluid="ethanol"))


def test_limits(monkeypatch):
    with open("huge.csv", "wb") as stream:
        stream.truncate(2**30 + 1)
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 30_000_000)
    with zipfile.ZipFile("far.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", '<c r="A1"><v>1</v></c><c r="ALL1048576"><v>1</v></c>')
    with zipfile.ZipFile("far.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            '<table:table-row table:number-rows-repeated="99999999"><table:table-cell office:value-type="float">',
        )
    write("long.csv", b"1\n" * 10_000_005)
    write("wide.csv", "1," * 3000)
    for name in ("huge.csv", "bomb.xlsx", "far.xlsx", "far.ods", "long.csv", "wide.csv"):
        with pytest.raises(fitboil.FitboilError, match="limit"):
            fitboil.fit("rohsenow", name, **WATER)
    assert workbook.MAX_EXPANDED_BYTES >= 2**30
    monkeypatch.setattr(text, "_CHUNK", 3)
    assert list(assert_is_d(write("d.csv", HEAD + lines())).rows) == list(range(2, 10))


CELLS = st.sampled_from(
    [
        "",
        "5",
        "7,5",
        "1.050",
        "19000",
        "-3",
        "1e400",
        "#N/A",
        '"',
        "dT",
        "q [kW/m2]",
        "Tw (C)",
        "K",
        "u_q",
        "fluid",
        "x y",
        "#",
        "5 K",
        "Mean",
        "p",
        "\0",
    ]
)


@given(
    st.one_of(
        st.binary(max_size=200),
        st.builds(
            lambda head, rows, delimiter: "\n".join(delimiter.join(row) for row in [*head, *rows]).encode(),
            st.sampled_from([[], [["dT", "q"]], [["q", "h", "p"]]]),
            st.lists(st.lists(CELLS, max_size=4), max_size=8),
            st.sampled_from(",;\t |"),
        ),
    )
)
def test_any_file_is_answered_or_refused(content):
    try:
        fit = fitboil.fit("rohsenow", write("any.csv", content), **WATER)
    except fitboil.FitboilError as error:
        assert str(error)
    else:
        assert fit.constants["C_sf"].value > 0


@given(
    st.lists(
        st.sampled_from(
            [
                "q",
                "dT",
                "fluid",
                ">",
                "==",
                "in",
                "not",
                "and",
                "(",
                ")",
                ",",
                "5",
                "1e5",
                "kW/m2",
                "'water'",
                "`",
                "-",
                "°",
            ]
        ),
        max_size=9,
    )
)
def test_any_filter_is_answered_or_refused(words):
    try:
        assert 1 <= fitboil.fit("rohsenow", curve_d(), **WATER, where=" ".join(words)).n <= 8
    except fitboil.FitboilError as error:
        assert str(error)


def numbers_in(path):
    (sheet,) = open_sheets(path)
    return sheet, [read_numbers(sheet, index).values for index in range(len(sheet.headers))]


def test_outside_csv_files_match_pandas(outside):
    for path in [*(outside / "boilinglab").glob("*.csv"), *(outside / "boilerdata").glob("*.csv")]:
        theirs = pd.read_csv(path, skiprows=[1] if path.name == "fitted.csv" else None)
        sheet, columns = numbers_in(path)
        assert (len(columns), sheet.log.excluded) == (theirs.shape[1], []), path
        for ours, (_, column) in zip(columns, theirs.items(), strict=True):
            if column.dtype.kind in "fi":
                np.testing.assert_allclose(ours, column, rtol=1e-13)
    table = read_table(outside / "boilerdata/fitted.csv", ReadOptions(), {}, "no curve")
    assert (table.values["q"][0], table.values["dT"][0]) == pytest.approx((-19057.235, -0.873584), rel=1e-6)


def test_outside_labview_and_digitiser_files(outside):
    expected = {
        "short.lvm": (10, "Response (Trigger) [m/s^2]", 1.212775),
        "multi_time_column.lvm": (3, "Acceleration [g]", 0.467541),
        "with_comments.lvm": (9, "Temperatura (°C)", 5.407475),
    }
    for name, (count, header, last) in expected.items():
        sheet, columns = numbers_in(outside / "labview" / name)
        assert (len(sheet.rows), columns[sheet.headers.index(header)][-1]) == (count, last)
    sheet, columns = numbers_in(outside / "digitizer/wpd_datasets.csv")
    theirs = pd.read_csv(outside / "digitizer/wpd_datasets.csv", header=[0, 1])
    for name in theirs.columns.levels[0]:
        np.testing.assert_allclose(np.array(columns[:2]).T[sheet.columns[2] == name], theirs[name].dropna(), rtol=1e-13)


def test_a_transient_subcooled_record(outside):
    fit = fitboil.fit("rohsenow", outside / "boilinglab/curves.csv", fluid="water", pressure="97.4 kPa")
    assert sum(row.reason == "the superheat is not positive" for row in fit.excluded) == 223
    assert "saturated nucleate boiling" in message(fit, "not-nucleate")


def test_excel_percentages_are_not_guessed():
    curve_d().assign(**{"u_q [%]": 0.05}).to_excel("d.xlsx", index=False)
    with pytest.raises(fitboil.FitboilError, match=r"0\.05% or 5%"):
        fitboil.fit("rohsenow", "d.xlsx", **WATER)
    told = fitboil.fit("rohsenow", "d.xlsx", **WATER, columns={"u_q": "3 [fraction]"})
    assert told.constants["C_sf"].interval == pytest.approx(
        fitboil.fit("rohsenow", curve_d(), **WATER, random={"q": "5%"}).constants["C_sf"].interval
    )


def test_the_pressure_wins_over_a_reduced_pressure_that_disagrees():
    both = fitboil.fit("cooper", curve_d().assign(p=101325, p_red=0.5), fluid="water")
    assert both.constants["C"].value == fitboil.fit("cooper", curve_d(), **WATER).constants["C"].value
    assert "p_red disagrees with p" in message(both, "redundant-columns")
