"""Files as other programs and other countries write them. All are synthetic."""

import openpyxl
import pytest
import xlsxwriter
from block_logs import LOGS, SECONDS, assert_right, lines, reduced
from odf import opendocument, table, text
from samples import WATER, codes, write

import fitboil
from fitboil.core.options import FileOptions
from fitboil.reading import sources
from fitboil.reading.formats import long_logs
from fitboil.reading.numbers import read_numbers
from fitboil.reading.sources import open_sheets


@pytest.mark.parametrize(
    "name", ["title-comma.csv", "serial-arrow.txt", "serial-labels.txt", "korean-pm.csv", "time-in-parts.csv"]
)
def test_logs_that_were_refused(name):
    assert_right(reduced(LOGS / name))


@pytest.mark.parametrize(
    ("name", "columns"),
    [("log-elapsed.ods", {}), ("pico6-unix.csv", {}), ("benchlink-chan.csv", {"T1": 101, "T2": 102, "T3": 103})],
)
def test_logs_of_three_sensors(name, columns):
    result = reduced(LOGS / name, "three", columns=columns)
    assert_right(result, [8, 10, 13])
    assert not result.to_dict()["excluded"]


def localised(form, morning, afternoon):
    return "Time;T1;T2\n" + lines(form + ";{a};{b}").replace("AM", morning).replace("PM", afternoon)


OTHERS = {
    "a title of three words": "Boiling, copper, run 3\nTime (s),T1,T2\n" + lines("{s},{a},{b}"),
    "a banner and tabs": "23:52:57.0 -> Starting...\n23:52:58.0 -> T1\tT2\n" + lines("{at:%T}.250 -> {a}\t{b}"),
    "labels with units": "Sensors found: 2\n" + lines("{at:%T}.1 -> T1: {fa} °F  T2: {fb} °F"),
    "labels without stamps": lines("time={s} T1={a} T2={b}"),
    "a label on each line": lines("{at:%T}.100 -> T1 = {a}\n{at:%T}.130 -> T2 = {b}"),
    "labels with brackets": lines("millis:{s:.0f}000,T1(F):{fa},T2(F):{fb}"),
    "Korean with dots": localised("{at:%Y. %m. %d. %p %I:%M:%S}", "오전", "오후"),
    "Korean without a date": localised("{at:%p %I:%M:%S}", "오전", "오후"),
    "Spanish": localised("{at:%d/%m/%Y %I:%M:%S %p}", "a. m.", "p. m."),
    "Greek": localised("{at:%d/%m/%Y %I:%M:%S %p}", "πμ", "μμ"),
    "Chinese after": localised("{at:%Y/%m/%d %I:%M:%S %p}", "上午", "下午"),
    "parts over a leap day": "yr,mo,day,hr,min,sec,T1,T2\n" + lines("{at:%y,%m,%d,%H,%M,%S},{a},{b}"),
    "parts without a date": "Hour,Minute,Second,T1,T2\n" + lines("{at:%H,%M,%S},{a},{b}"),
    "parts beside a date": "Date,hh,mm,ss,T1,T2\n" + lines("{at:%F,%H,%M,%S},{a},{b}"),
    "parts as MM and mm": "YYYY,MM,DD,hh,mm,ss,T1,T2\n" + lines("{at:%Y,%m,%d,%H,%M,%S},{a},{b}"),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_other_logs_of_those_kinds(kind):
    result = reduced(write("log.txt", OTHERS[kind]))
    assert_right(result)
    assert any("90 samples over 14.8 min" in note for note in result.to_dict()["assumed"])


def test_one_time_in_three_units_is_not_a_time_in_parts():
    rows = "".join(
        f"{s / 3600},{s / 60},{row}" for s, row in zip(SECONDS, lines("{s},{a},{b}").splitlines(True), strict=True)
    )
    assert_right(reduced(write("log.csv", "Hours,Minutes,Seconds,T1,T2\n" + rows)))


def test_a_disconnected_one_wire_sensor_is_excluded():
    result = reduced(LOGS / "minus127.csv")
    assert [row["q"] for row in result.rows] == pytest.approx([100e3, 400e3], rel=0.005)
    assert len(result.to_dict()["excluded"]) == 19


def test_a_cryogenic_rig_may_read_the_same_number():
    readings = {"T1": [-150.0, -127.0], "T2": [-140.0, -110.0]}
    result = fitboil.reduce(LOGS / "pair.toml", readings, conditions={"T_sat": "-160 degC"})
    assert [row["q"] for row in result.rows] == pytest.approx([400e3, 680e3])


def numbers(path, **options):
    (sheet,) = open_sheets(path, FileOptions(**options))
    return {header: list(read_numbers(sheet, i).values) for i, header in enumerate(sheet.headers) if header}


@pytest.mark.parametrize("decimal", ["comma", None])
def test_commas_between_cells_and_within_numbers(decimal):
    columns = numbers(LOGS / "comma-comma.csv", decimal=decimal)
    assert (columns["X"][:2], columns["Y"][:2]) == ([5.0013, 7.0013], [19.0004, 44.0004])
    assert numbers(write("d.csv", "dT, q\n5,5, 19,25\n7, 44,5\n9,5, 110,5\n"), decimal=decimal)["dT"] == [5.5, 7, 9.5]


@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ";"])
def test_the_row_names_of_r(delimiter):
    columns = numbers(write("d.txt", (LOGS / "row-names.txt").read_text().replace(" ", delimiter)))
    assert (list(columns), columns["dT"][0], columns["q"][0]) == (["dT", "q"], 7.1, 51000)


def test_a_stated_encoding():
    fit = fitboil.fit(
        "rohsenow", LOGS / "shift-jis.csv", **WATER, encoding="shift-jis", columns={"dT": "過熱度", "q": "熱流束"}
    )
    assert fit.constants["C_sf"].value == pytest.approx(0.012998, abs=1e-6)
    assert list(numbers(write("d.csv", "Поток,Напор\n1,2\n", "koi8-r"), encoding="KOI8-R")) == ["Поток", "Напор"]


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("utf-8", "not written in utf-8"), ("klingon", "not an encoding"), ("zlib", "not an encoding")],
)
def test_a_wrong_encoding_is_refused(encoding, cause):
    with pytest.raises(fitboil.FitboilError, match=cause):
        numbers(LOGS / "shift-jis.csv", encoding=encoding)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["cp932", "utf-16", "utf-8-sig"])
def test_a_long_file_in_blocks_with_odd_cells(end, encoding, monkeypatch):
    rows = [f"{i};{i},5;1.000" for i in range(300)]
    rows[100], rows[200] = "100;OPEN;1.000", "200; 200,5 ;1.000"
    path = write("d.csv", end.join(["時間;温度;熱", *rows]).encode(encoding))
    monkeypatch.setattr(sources, "LONG", 2001)
    monkeypatch.setattr(long_logs, "BLOCK", 333)
    columns = numbers(path, encoding=encoding)
    assert columns["温度"] == [9.9e37 if i == 100 else i + 0.5 for i in range(300)]
    assert columns["熱"] == [1000] * 300


def test_a_hidden_column_is_warned_of_until_it_is_chosen():
    assert "hidden-column" in codes(fitboil.fit("rohsenow", LOGS / "hidden-col.xlsx", **WATER))
    assert "hidden-column" not in codes(
        fitboil.fit("rohsenow", LOGS / "hidden-col.xlsx", **WATER, columns={"dT": "dT"})
    )


def test_a_hidden_column_of_an_opendocument_sheet():
    book, page = opendocument.OpenDocumentSpreadsheet(), table.Table(name="S")
    page.addElement(table.TableColumn(numbercolumnsrepeated=2))
    page.addElement(table.TableColumn(visibility="collapse"))
    for cells in (["n", "q", "dT"], ["1", "50000", "7"], ["2", "99000", "9"]):
        page.addElement(row := table.TableRow())
        for cell in cells:
            row.addElement(holder := table.TableCell(valuetype="string"))
            holder.addElement(text.P(text=cell))
    book.spreadsheet.addElement(page)
    book.save("d.ods")
    assert open_sheets("d.ods")[0].hidden_columns == ["dT"]


def test_formulas_without_saved_values_are_named():
    book = openpyxl.Workbook()
    for row in (["q", "dT"], ["=5e4", "=7"], ["=9e4", "=9"]):
        book.active.append(row)
    book.save("all.xlsx")
    with xlsxwriter.Workbook("zeros.xlsx") as zeros:
        page = zeros.add_worksheet()
        page.write_column(0, 0, ["q", 5e4, 9e4, 2e5])
        page.write_column(0, 1, ["dT", "=7", "=9", "=11"])
    for path in (LOGS / "uncached.xlsx", "all.xlsx", "zeros.xlsx"):
        with pytest.raises(fitboil.FitboilError, match="formula without a saved value"):
            fitboil.fit("rohsenow", path, **WATER)
