"""Several sheets of a workbook, or a dict of DataFrames, at once. The numbers are synthetic."""

import pandas as pd
import pytest
import xlsxwriter

from fitboil import FitboilError
from fitboil.core.options import FileOptions
from fitboil.reading.sources import open_sheets

CURVE = [["q [kW/m2]", "dT [K]"], [100, 9.0], [300, 13.0], [600, 16.4]]
FRAME = pd.DataFrame(CURVE[1:], columns=CURVE[0])


def workbook(path, sheets, hidden=()):
    with xlsxwriter.Workbook(path) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            if title in hidden:
                sheet.hide()
    return str(path)


@pytest.fixture
def book(tmp_path):
    others = {"notes": [["Boiled on Monday"]], "probes": [["probe", "offset"], [1, 0.1], [2, 0.3]], "old": CURVE}
    return workbook(tmp_path / "book.xlsx", {"plain": CURVE, "rough": CURVE, **others}, hidden=["old"])


@pytest.mark.parametrize("wanted", ["all", "ALL", "plain,rough", "Plain, 2", ["plain", "rough"], [1, 2], "1,2,plain"])
def test_several_sheets_are_opened_under_their_own_names(book, wanted):
    assert [(sheet.file, sheet.title, sheet.name) for sheet in open_sheets(book, FileOptions(sheet=wanted))] == [
        (book, title, f"{book}, sheet {title}") for title in ("plain", "rough")
    ]


def test_all_says_what_it_passes_over(book):
    assert open_sheets(book, FileOptions(sheet="all"))[0].log.assumed == [
        f"Sheet 'old' of {book} is passed over (hidden).",
        f"Sheet 'notes' of {book} is passed over (no table).",
        f"Sheet 'probes' of {book} is passed over (no boiling curve).",
    ]


@pytest.mark.parametrize(
    "wanted, titles", [("all", ["all"]), ("a,b", ["a,b"]), ("b,a", ["b", "a"]), ("a,b,all", ["a,b", "all"]), (2, ["2"])]
)
def test_a_real_name_wins(tmp_path, wanted, titles):
    path = workbook(tmp_path / "book.xlsx", dict.fromkeys(["a", "b", "a,b", "all", "2"], CURVE))
    assert [sheet.title for sheet in open_sheets(path, FileOptions(sheet=wanted))] == titles


@pytest.mark.parametrize(
    "wanted, message", [(None, "--sheet all"), ("plain,rouhg", "Did you mean rough"), ("plain,notes", "no table")]
)
def test_sheets_that_cannot_be_had_are_refused(book, wanted, message):
    with pytest.raises(FitboilError, match=message):
        open_sheets(book, FileOptions(sheet=wanted))


def test_a_dict_of_frames_is_a_workbook():
    frames = {"plain": FRAME, "rough": FRAME}
    assert [(sheet.file, sheet.title) for sheet in open_sheets(frames)] == [("the DataFrame", key) for key in frames]
    assert [sheet.title for sheet in open_sheets(frames, FileOptions(sheet="rough"))] == ["rough"]
    assert [sheet.file for sheet in open_sheets([FRAME, FRAME])] == ["the DataFrame 1", "the DataFrame 2"]


@pytest.mark.parametrize("data", [FRAME, "jones"])
def test_a_sheet_asked_of_what_has_none_is_warned_of(data):
    (sheet,) = open_sheets(data, FileOptions(sheet="nope"))
    assert [notice.code for notice in sheet.log.warnings] == ["ignored-option"]
    assert sheet.title == ""
