"""Logs as instruments write them. All are synthetic: three plateaus of the block in faults/block.toml."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from nptdms import ChannelObject, TdmsWriter
from samples import ROOT, codes, write

import fitboil
from fitboil.core.options import FileOptions
from fitboil.core.quantities import QUANTITIES, own_quantity
from fitboil.reading import sheet, sources
from fitboil.reading.columns import Columns
from fitboil.reading.formats import long_logs as blocks
from fitboil.reading.loggers import lvm, tdms
from fitboil.reading.loggers.clock import set_clock
from fitboil.reading.numbers import read_numbers
from fitboil.reading.sources import open_sheets

FAULTS = ROOT / "tests/faults"
Q, SUPERHEAT = [100e3, 300e3, 600e3], [9.0, 13.0, 16.4]
SECONDS = np.arange(120) * 10.0
T2 = np.repeat(100 + np.array(SUPERHEAT) + np.array(Q) * 0.002 / 400, 40)
T1 = T2 + np.repeat(Q, 40) * 0.01 / 400
STAMPS = pd.Timestamp("2024-05-01 23:50") + pd.to_timedelta(SECONDS, "s")


def reduced(data, **options):
    return fitboil.reduce(FAULTS / "block.toml", data, steady=True, **options)


def assert_plateaus(result, kept=(0, 1, 2)):
    assert [row["q"] for row in result.rows] == pytest.approx([Q[i] for i in kept], rel=0.01)
    assert [row["dT"] for row in result.rows] == pytest.approx([SUPERHEAT[i] for i in kept], abs=0.03)


def lines(form):
    rows = enumerate(zip(STAMPS, SECONDS, T1, T2, strict=True), start=1)
    return "".join(form.format(n=n, at=at, s=s, a=a, b=b) + "\n" for n, (at, s, a, b) in rows)


@pytest.mark.parametrize("name", ["campbell.dat", "benchlink.csv", "minutes-seconds.csv", "excel-days.csv"])
def test_logs_that_were_refused_or_misread(name):
    result = reduced(FAULTS / name)
    assert_plateaus(result)
    assert not result.to_dict()["excluded"]
    assert any(note.startswith("Time is") and " min." in note for note in result.to_dict()["assumed"])


@pytest.mark.parametrize(("name", "rows"), [("burst.lvm", 1800), ("special.lvm", 900)])
def test_labview_bursts_and_special_blocks(name, rows):
    result = reduced(FAULTS / name)
    assert [row["q"] for row in result.rows] == pytest.approx([400e3, 640e3, 880e3], rel=0.01)
    assert (len(open_sheets(FAULTS / name)[0].rows), result.to_dict()["excluded"]) == (rows, [])


SETTINGS = "".join(f"{101 + i},T{i + 1},Temp (Type K),None,Temp (Type K),5.5,False,1,0,C\n" for i in range(20))
LVM = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n\t\n"
SEGMENT = (
    "Channels\t2\t\nDate\t{at:%Y/%m/%d}\t{at:%Y/%m/%d}\nTime\t{at:%T}.25\t{at:%T}.25\nY_Unit_Label\tDeg C\tDeg C\n"
    "X_Dimension\tTime\tTime\nX0\t0\t0\nDelta_X\t10.000\t10.000\n***End_of_Header***\t\t\nX_Value\tT1\tT2\tComment\n"
)
ONE_SEGMENT = LVM + SEGMENT.format(at=STAMPS[0])
LOGS = {
    "BenchLink": "Name:,Data\nAcquisition Date:,5/1/2024 11:50:00 PM\nTotal Channels:,20\n"
    "Channel,Name,Function,Range,Resolution,AdvSettings,Scale,Gain,Offset,Label\n" + SETTINGS
    + "Scan  Control:,Start Action:,Immediately\nScan,Time,101 <T1> (C),Alarm 101,102 <T2> (C),Alarm 102\n"
    + lines("{n},{at.month}/{at.day}/{at:%Y %T}:015,{a:.3f},0,{b:.3f},0"),
    "BenchVue": "Address;USB0\nModel;DAQ970A\nScan Sweep Time (Sec);Scan Number;101 (°C)- T1;102 (°C)- T2\n"
    + lines("{at:%F %T}.610;{n};{a:.4f};{b:.4f}").replace(".", ","),
    "TOA5": '"TOA5","Rig","CR1000X","7","Std.05","CPU:rig.CR1X","1","Ten"\n"TIMESTAMP","RECORD","X","T(1)","T2_Avg"\n'
    '"TS","RN","arb","degC","Deg C"\n"","","Smp","Smp","Avg"\n' + lines('"{at:%F %T}",{n},"NAN",{a},{b}'),
    "TOA5 under a title": 'Monday\nTOA5,Rig\n\nTIMESTAMP,T1,T2\nTS,C,C\n,Smp,Smp\n' + lines("{at:%F %T},{a},{b}"),
    "full-width brackets": "Scan,Time,101 <T1>\uff08C\uff09,T2\uff08C\uff09\n" + lines("{n},{s},{a},{b}"),
    "PicoLog 6": '"","T1 Last (C)","T1 Ave. (C)","T2 Ave. (C)"\n' + lines('"{at:%FT%T}+01:00","{b}","{a}","{b}"'),
    "PicoLog 5": "Time\tT1\tT2\nSeconds\t°C\t°C\n\n" + lines("{s:.0f}\t{a:.2f}\t{b:.2f}"),
    "Graphtec": 'Vendor,"GRAPHTEC Corporation"\nModel,"GL240"\nSampling interval,10s\nAMP settings\n'
    'CH,Signal name,Input,Range,Filter,Span\nCH1," CH 1",TEMP,TC_K,5,200.0,0.0,degC\n'
    'CH2," T1",TEMP,TC_K,5,200.0,0.0,degC\n'
    'CH3,"T2",TEMP,TC_K,5,200.0,0.0,degC\nData\nNumber,Date&Time,ms,CH1,CH2,CH3,Alarm1-10,AlarmOut\n'
    "NO.,Time,ms,degC,degC,degC,A1234567890,A1234\n"
    + lines("{n:6d},{at:%Y/%m/%d %T},  0, BURNOUT,+{a:8.2f},+{b:8.2f},LLLLLLLLLL,LLLL"),
    "Graphtec without milliseconds": "CH,Signal name\nCH1,T1\nCH2,T2\nData\nNumber,Date&Time,CH1,CH2\nNO.,Time,C,C\n"
    + lines("{n},{at:%Y/%m/%d %T},+{a},+{b}"),
    "a row of sensor types": "Time,T1,T2\ns,degC,degC\nclock,type K,type K\n" + lines("{s},{a},{b}"),
    "date and time apart": "Date Time T1(C) T2(C)\n" + lines("{at:%d.%m.%Y %T} {a} {b}"),
    "lvm without x": ONE_SEGMENT + lines("\t{a}\t{b}"),
    "lvm with commas": ONE_SEGMENT.replace("\t", ",").replace("Tab", "Comma") + lines("{s},{a},{b},stirred\\2C twice"),
    "lvm with decimal commas": (ONE_SEGMENT + lines("{s}\t{a:.3f}\t{b:.3f}")).replace(".", ","),
    "lvm timed by its stamps": LVM + lines(SEGMENT + "0.000\t{a}\t{b}\n"),
    "lvm with channels swapped": ONE_SEGMENT + "".join(lines("{s}\t{a}\t{b}").splitlines(keepends=True)[:40])
    + SEGMENT.format(at=STAMPS[40]).replace("T1\tT2", "T2\tT1") + "".join(lines("{s}\t{b}\t{a}").splitlines(True)[40:]),
    "lvm with an x for each": LVM + "Channels\t2\nY_Unit_Label\tDeg C\t\tDeg C\nDelta_X\t10\t\t10\n"
    "X_Value\tT1\tX_Value\tT2\tComment\n" + lines("{s}\t{a}\t{s}\t{b}"),
}  # fmt: skip


@pytest.fixture(params=["whole", "in blocks"])
def route(request, monkeypatch):
    """Small files take the route of long ones too."""
    if request.param == "in blocks":
        monkeypatch.setattr(sources, "LONG", 1500)
        monkeypatch.setattr(blocks, "_FEWEST_LINES", 5)
        monkeypatch.setattr(blocks, "BLOCK", 1000)


@pytest.mark.parametrize("kind", LOGS)
def test_loggers(kind):
    result = reduced(write("log.txt", LOGS[kind], "utf-16" if kind == "BenchLink" else "utf-8"))
    assert_plateaus(result)
    assert not result.to_dict()["excluded"]
    assert any("120 samples over 19.8 min" in note for note in result.to_dict()["assumed"])


def channels_of(path):
    (log,) = open_sheets(path)
    set_clock(log, None)
    columns = Columns(log, {})
    return log, [columns.find(own_quantity(*own), False) for own in (("time", "s"), ("T1", "degC"), ("T2", "degC"))]


@pytest.mark.parametrize("kind", LOGS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r\r\n"])
def test_a_long_log_reads_as_a_short_one(kind, end, monkeypatch):
    path = write("log.txt", LOGS[kind].replace("\n", end).encode("utf-16" if kind == "BenchLink" else "utf-8"))
    whole, expected = channels_of(path)
    monkeypatch.setattr(sources, "LONG", len(Path(path).read_bytes()) - 2)
    monkeypatch.setattr(blocks, "_FEWEST_LINES", 5)
    monkeypatch.setattr(blocks, "BLOCK", 2000)
    long, found = channels_of(path)
    assert (long.headers, list(long.rows)) == (whole.headers, list(whole.rows))
    assert long.columns[found[1].index].dtype == float
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-14)


def test_odd_rows_are_judged_alike_on_both_routes(route):
    head, rows = "time,T1 (C),T2 (C),note\n", lines("{s},{a},{b},ok").splitlines(keepends=True)
    rows[70:70] = [
        "\n",
        head,
        "# stirred\n",
        "695,OPEN,115,x\n",
        "696,what,115,x\n",
        "697,1,234.5,115,1\n",
        "698,120\n",
    ]
    log, (_, first, second) = channels_of(write("log.csv", head + "".join(rows) + "Mean,120,115,\n"))
    assert [row.row for row in log.log.excluded] == [77, 129]
    assert list(log.rows[first.overloaded]) == [75]
    assert {log.rows[row]: text for row, text in first.text.items()} == {76: "what"}
    assert (len(log.rows), list(log.rows[np.isnan(second.values)])) == (123, [78])


def test_a_constant_channel_takes_no_memory_and_keeps_its_values(monkeypatch):
    monkeypatch.setattr(sheet, "_LONG_COLUMN", 10)
    monkeypatch.setattr(sources, "LONG", 3000)
    monkeypatch.setattr(blocks, "_FEWEST_LINES", 5)
    path = write("log.csv", "time,T1,T2,alarm,spare\n" + lines("{s},{a:.4f},{b:.4f},2,BURNOUT"))
    assert [column.strides for column in open_sheets(path)[0].columns[2:4]] == [(8,), (0,)]
    result = reduced(path)
    assert_plateaus(result)
    assert list(result.to_frame()["alarm"]) == [2, 2, 2]


def clock_of(cells, header="Time", chosen=None):
    (log,) = open_sheets({header: list(cells), "T1": T1[: len(cells)]})
    said = set_clock(log, chosen)
    seconds = log.columns[0]
    return seconds - seconds[0], said, [notice.code for notice in log.log.warnings]


@pytest.mark.parametrize(
    "form",
    [
        "%F %T", "%FT%T.%fZ", "%F %T-05:00", "%d/%m/%Y %T", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %T,000", "%y/%m/%d %T",
        "%d-%b-%Y %T", "%b %d, %Y %I:%M:%S %p", "%a %b %d %T %Y", "%F_%H.%M.%S.%f", "%Y%m%d_%H%M%S", "%Y年%m月%d日 %T",
        "'%Y/%m/%d %T", "%T", "%T:250", "%I:%M:%S %p", "%I:%M:%S", "%M:%S.0", "%M:%S", "%F %T UTC",
        "%Y%m%d%H%M%S", "%H%M%S",
    ],
)  # fmt: skip
def test_stamps_across_midnight(form):
    seconds, _, warnings = clock_of(STAMPS.strftime(form))
    assert (seconds, warnings) == (pytest.approx(SECONDS), [])


LONG_SPANS = pd.to_timedelta(SECONDS + 86000, "s")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time (min)", SECONDS / 60), ("t/h", SECONDS / 3600), ("Elapsed [ms]", SECONDS * 1e3),
        ("Minutes", SECONDS / 60),
        ("time_s", SECONDS), ("Time (Hours)", SECONDS / 3600), ("Time", SECONDS + 45426), ("Time", SECONDS + 1.7e9),
        ("Time", (SECONDS + 1.7e9) * 1e3), ("Time", (45426.375 + SECONDS / 86400).round(6)),
        ("Time", 0.375 + SECONDS / 86400),
        ("Time (s)", (SECONDS + 86000) % 86400), ("Time", STAMPS.strftime("%Hh%Mm%Ss")),
        ("Time", LONG_SPANS), ("Time", LONG_SPANS.astype(str)), ("Time", [str(s) for s in LONG_SPANS.to_pytimedelta()]),
        ("Time", [f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}" for s in SECONDS + 86000]),
        ("Time", [f"{s.days}:{str(s)[-8:]}" for s in LONG_SPANS]),
        ("Time", [f"{s.days}.{str(s)[-8:]}" for s in LONG_SPANS]),
        ("Time", [f"{s // 60:.0f}min {s % 60:.0f}s" for s in SECONDS]), ("Time", [s.isoformat() for s in LONG_SPANS]),
        ("Time (mm:ss)", [f"{s // 60:.0f}:{s % 60:02.0f}" for s in SECONDS]), ("Stamp of the scan", STAMPS),
    ],
)  # fmt: skip
def test_times_in_any_unit(header, cells):
    seconds, said, warnings = clock_of(cells, header)
    assert (seconds, warnings) == (pytest.approx(SECONDS, abs=1e-3), [])
    assert "120 samples over 19.8 min" in said


def test_times_that_the_file_does_not_settle_are_warned_of_and_can_be_declared():
    short = [f"{s // 60:02.0f}:{s % 60:02.0f}" for s in SECONDS]
    assert clock_of(short)[2] == clock_of(SECONDS * 1e3)[2] == clock_of(SECONDS, header="")[2] == ["time-unit"]
    for cells, unit, scale in ((short, "mm:ss", 1), (short, "hh:mm", 60), (SECONDS * 1e3, "ms", 1)):
        seconds, _, warnings = clock_of(cells, chosen=f"Time [{unit}]")
        assert (seconds, warnings) == (pytest.approx(SECONDS * scale), [])


def test_a_change_of_zone_is_no_change_of_time():
    assert list(clock_of(["2024-10-27T02:59:50+02:00", "2024-10-27T02:00:00+01:00"])[0]) == [0, 10]


def test_graphtec_milliseconds_and_japanese_headers():
    rows = "".join(f"{i + 1},2024/05/01 09:00:{i // 5:02},{i % 5 * 200},+ 25.0,- 3.5,L\n" for i in range(20))
    head = "測定値\n番号,日付/時間,ms,CH1,CH2,AlarmOut\nNO.,Time,ms,ﾟC,ﾟC,A1234\n"
    (log,) = open_sheets(write("log.csv", head + rows, "cp932"))
    set_clock(log, None)
    assert log.columns[1] == pytest.approx(np.arange(20) * 0.2)
    assert Columns(log, {"T_wall": "CH2"}).find(QUANTITIES["T_wall"]).values == pytest.approx(np.full(20, 269.65))


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm:ss", "mm:ss.0"])
def test_a_workbook_with_durations_beyond_a_day(form):
    with xlsxwriter.Workbook("log.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["Time", "T1 (C)", "T2 (C)"])
        page.write_column(1, 0, (SECONDS + 85800) / 86400, book.add_format({"num_format": form}))
        page.write_column(1, 1, T1)
        page.write_column(1, 2, T2)
    result = reduced("log.xlsx")
    assert_plateaus(result)
    assert not result.to_dict()["excluded"]


def test_a_frame_indexed_by_time():
    for index in (STAMPS, LONG_SPANS):
        assert_plateaus(reduced(pd.DataFrame({"T1": T1, "T2": T2}, index=index)))


def test_an_overloaded_plateau_is_excluded():
    result = reduced(FAULTS / "overload.csv")
    assert_plateaus(result, kept=(0, 1))


@pytest.mark.parametrize(
    "code",
    [
        "-9.9E+37",
        "9.91e37",
        "+++++++",
        " BURNOUT",
        "OPEN",
        "OL",
        "-OVER",
        "INF",
        "-9999",
        "7999",
        "-2147483648",
        "1372.0",
        "-270",
        "-999.9",
        "-500",
    ],
)
def test_codes_for_overload_and_open_circuit(code):
    _, (_, first, _) = channels_of(write("log.csv", "time,T1,T2\n" + lines("{s},{a},{b}") + f"1200,{code},100\n" * 130))
    assert list(first.overloaded) == list(np.flatnonzero(np.isnan(first.values))) == list(range(120, 250))


def test_a_reading_that_only_looks_like_a_code_is_kept():
    (log,) = open_sheets({"q [W/m2]": [5000, 9999, 99999, 120000], "T_wall [K]": [900, 950, 999, 999.9]})
    log.headers.append("dT")
    log.columns.append(np.array([1e20, 1e35, 1e51, 1e72]))
    for name in ("q", "T_wall", "dT"):
        assert np.isfinite(Columns(log, {}).find(QUANTITIES[name]).values).all()


def write_tdms(groups, writes=3):
    with TdmsWriter("log.tdms") as writer:
        for part in range(writes):
            writer.write_segment(
                [
                    ChannelObject(group, name, np.array_split(values, writes)[part], properties)
                    for group, channels in groups.items()
                    for name, (values, properties) in channels.items()
                ]
            )
    return "log.tdms"


WAVE = {"wf_increment": 10.0, "wf_start_offset": 0.0, "unit_string": "Deg F"}
WAVES = {"T1": (T1 * 1.8 + 32, WAVE), "T2": (T2 * 1.8 + 32, WAVE)}


def test_tdms_waveforms_and_stamps():
    assert_plateaus(reduced(write_tdms({"Rig": WAVES})))
    assert_plateaus(reduced(write_tdms({"Rig": {"Time": (STAMPS.to_numpy(), {}), "T1": (T1, {}), "T2": (T2, {})}})))


def test_tdms_groups_are_sheets_and_other_rates_are_named():
    fast = {"Microphone": (np.zeros(1200), {"wf_increment": 1.0})}
    path = write_tdms({"Monday": WAVES | fast, "Tuesday": WAVES})
    with pytest.raises(fitboil.FitboilError, match="'Monday' and 'Tuesday'"):
        reduced(path)
    monday = reduced(path, sheet="Monday")
    assert_plateaus(monday)
    assert any("'Microphone'" in note for note in monday.to_dict()["assumed"])
    (log,) = open_sheets(path, FileOptions(sheet="Monday"))
    assert [notice.code for notice in log.log.warnings] == ["other-rate"]


def test_damaged_tdms_files():
    content = Path(write_tdms({"Rig": WAVES})).read_bytes()
    assert "cut-short" in codes(reduced(write("short.tdms", content[:-40])))
    with pytest.raises(fitboil.FitboilError, match="cannot be read"):
        reduced(write("broken.tdms", content[:28] + b"\xff" * 2000))


def test_the_limits_of_labview_files(monkeypatch):
    empty = b"TDSm" + struct.pack("<IIQQ", 0, 4713, 0, 0)
    with pytest.raises(fitboil.FitboilError, match="limit of 200,000 segments"):
        open_sheets(write("many.tdms", empty * (tdms.MAX_SEGMENTS + 1)))
    monkeypatch.setattr(lvm, "MAX_SEGMENTS", 100)
    with pytest.raises(fitboil.FitboilError, match="limit of 100 segments"):
        open_sheets(write("many.lvm", LOGS["lvm timed by its stamps"]))
    monkeypatch.setattr(sheet, "MAX_CELLS", 200)
    for path in (write_tdms({"Rig": WAVES}), write("long.lvm", LOGS["lvm without x"])):
        with pytest.raises(fitboil.FitboilError, match="limit of 200 cells"):
            open_sheets(path)


def test_outside_labview_times(outside):
    for name, last in (("short.lvm", 9 * 3.90625e-5), ("multi_time_column.lvm", 3.90625e-5)):
        assert read_numbers(open_sheets(outside / "labview" / name)[0], 0).values[-1] == pytest.approx(last)
