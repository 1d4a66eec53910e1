"""A rig's readings, in the units and the layouts that loggers write. The log is synthetic."""

from pathlib import Path

import pandas as pd
import pytest
from block_logs import SECONDS, assert_right, celsius, lines, reduced
from samples import codes, message

import fitboil

FIRST, SECOND = celsius()
WIDE = pd.DataFrame({"time [s]": SECONDS, "T1": FIRST, "T2": SECOND})
BY_CHANNEL = WIDE.melt("time [s]", var_name="Channel", value_name="Value")


@pytest.mark.parametrize("ending", ["csv", "xlsx", "json"])
@pytest.mark.parametrize("log", [WIDE, BY_CHANNEL], ids=["wide", "by channel"])
def test_a_column_of_units_stays_out_of_the_reduced_table(log, ending):
    result = reduced(log.assign(Unit="degC"))
    assert not result.to_frame().filter(like="Unit").size
    result.save(f"r.{ending}")
    assert list(fitboil.curves(f"r.{ending}").points["dT"]) == pytest.approx([9.0, 11.3, 14.2])


def test_typing_a_whole_header_states_its_unit():
    log = WIDE.rename(columns={"T1": "T1 [degC]", "T2": "T2 [degC]"}).assign(Unit="degF")
    result = reduced(log, columns={"T1": "T1 [degC]", "T2": "T2 [degC]"})
    assert_right(result, warnings=["unit-overridden"] * 2)


def test_a_unit_of_another_kind_is_refused():
    with pytest.raises(fitboil.FitboilError, match=r"The unit of 'T1 \(mV\)' does not suit"):
        reduced(WIDE.rename(columns={"T1": "T1 (mV)"}))


def test_kelvins_are_not_taken_for_fahrenheit():
    result = reduced(WIDE.assign(T1=FIRST + 273.15, T2=SECOND + 273.15))
    assert "T1=T1 [K]" in message(result, "looks-kelvin") and "looks-fahrenheit" not in codes(result)


def test_a_line_above_gives_the_unit_of_all_voltages():
    Path("rig.toml").write_text('[inputs]\nU = { unit = "V" }\n[equations]\ntwice = "2 * U"\n')
    Path("log.csv").write_text("Voltage range: 10 V\nVoltage unit: mV\nn,U\n1,5\n2,6\n3,7\n")
    assert fitboil.reduce("rig.toml", "log.csv").rows[0]["twice"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("", "{at:%H:%M:%S}.123 -> T1: {a} *C T2: {b} *C"),
        ("[2024-02-29 23:53:00.000] T1,T2\n", "[{at:%Y-%m-%d %H:%M:%S}.123] {a},{b}"),
        ("時刻,T1(℃),T2(℃)\n", "{at.year}年{at:%m}月{at:%d}日 {at:%H}時{at:%M}分{at:%S}秒,{a},{b}"),
        ("Время, сек;T1, °\u0421;T2, °\u0421\n", "{s};{a};{b}"),
    ],
    ids=["asterisk", "Tera Term", "Japanese", "Russian"],
)
def test_further_ways_to_write_a_log(head, form):
    Path("log.txt").write_text(head + lines(form), encoding="utf-8")
    assert_right(reduced("log.txt"))


def test_a_long_log_may_be_sorted_by_channel():
    seconds = pd.Series(range(2700)) / 3
    first, second = celsius(seconds.to_numpy())
    log = pd.DataFrame({"time [s]": seconds, "T1": first, "T2": second})
    assert_right(reduced(log.melt("time [s]", var_name="Channel", value_name="Value")))
