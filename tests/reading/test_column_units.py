"""A column's unit, from everything that its file says. All logs are synthetic."""

import pytest
from block_logs import LOGS, assert_right, lines, reduced
from samples import codes, write

import fitboil
from fitboil.core.quantities import QUANTITIES
from fitboil.reading.columns import Columns
from fitboil.reading.sources import open_sheets

BARE, IN_F, IN_C = "Time (s),T1,T2\n", lines("{s},{fa},{fb}"), lines("{s},{a},{b}")
BY_PLACE = {"T1": 2, "T2": 3}


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("unit-inside.csv", BY_PLACE), ("unit-column.csv", {}), ("unit-above.csv", {}),
        ("serial-number.csv", {"T1": 3, "T2": 4}), ("three-header-rows.csv", BY_PLACE),
    ],
)  # fmt: skip
def test_logs_whose_fahrenheit_was_misread(name, columns):
    assert_right(reduced(LOGS / name, columns=columns))


@pytest.mark.parametrize("columns", [{}, {"T1": "CH1", "T2": "CH2", "T3": "CH3"}])
def test_a_graphtec_without_a_row_of_units(columns):
    assert_right(reduced(LOGS / "gl980-f.csv", "three", columns=columns), [8, 10, 13])


@pytest.mark.parametrize(
    "header",
    [
        "[F] T{}", "T{} (degF) raw", "T{}_degF_ai0", "T{} °F (type K)", "(°F) T{} (S/N 77)", "Fahrenheit T{}",
        "T{}; deg F; probe", "T{} ℉ rod", "T{} [°F] type K", "T{} (F) [ai0]",
    ],
)  # fmt: skip
def test_a_unit_anywhere_in_the_header(header):
    text = f"Time (s),{header.format(1)},{header.format(2)}\n{IN_F}"
    assert_right(reduced(write("log.csv", text), columns=BY_PLACE))


@pytest.mark.parametrize(
    "above",
    [
        "# All temperatures in degrees Fahrenheit", "Units: F", "Temperature unit,F", "TempUnit: F", "Rig 2 log (°F)",
        "Time in s, temperatures in degF", "T1, T2 in °F", "s,°F,°F", "T1,°F\nT2,°F", "T1: F\nT2: F", "Temp. scale = F",
        "Ambient,22,°C\nUnit,deg F", "Channel,Name,Type,Unit\n1,T1,K,F\n2,T2,K,F", "Pool at 100 °C, readings in °F",
        "No,Input,Tag,Type,Range\n1,ai0,T1,K,degF\n2,ai1,T2,K,degF", "Temperature: [F]", "Units: s, F, F",
    ],
)  # fmt: skip
def test_a_unit_above_the_table(above):
    assert_right(reduced(write("log.csv", f"{above}\n\n{BARE}{IN_F}")))


@pytest.mark.parametrize(
    "above",
    [
        "Water at 212 °F", "Ambient,71,°F", "Thermocouple type: K", "Sample F", "Rig: F", "Depths in mm",
        "T_sat in K", "Temperature sensor, K", "Units: SI", "Room temperature: 70 F",
    ],
)  # fmt: skip
def test_words_above_that_give_no_unit_of_these_columns(above):
    assert_right(reduced(write("log.csv", f"{above}\n\n{BARE}{IN_C}")))


@pytest.mark.parametrize(
    "text",
    [
        "Time (s),T1,Unit,T2,Unit\n" + lines("{s},{fa},F,{b},C"),
        "Time (s),T1,T2,T2 unit,T1_unit\n" + lines("{s},{fa},{b},C,F"),
        "Time (s),T1,T2,Scale\n" + lines("{s},{fa},{fb},degF"),
        "Time (s),T1,T2,\n" + lines("{s},{fa},{fb},°F"),
        "Time (s),T1,T2,Grade\n" + lines("{s},{a},{b},F"),
        "T1 in °F, T2 in °C\n\n" + BARE + lines("{s},{fa},{b}"),
        "Time in ms\n\nTime,T1,T2\n" + lines("{s:.0f}000,{a},{b}"),
        BARE + IN_F + "\nAll in °F\n",
    ],
)
def test_units_column_by_column(text):
    assert_right(reduced(write("log.csv", text)))


def test_a_column_of_units_that_changes_on_the_way():
    rows = lines("{s},{a},{b},C").splitlines(True)[:45] + lines("{s},{fa},{fb},F").splitlines(True)[45:]
    assert_right(reduced(write("log.csv", "Time (s),T1,T2,Unit\n" + "".join(rows))))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Units: °F\n\nTime (s),T1 (C),T2 (C)\n" + IN_F, "its header has C, but line 1 speaks of °F"),
        ("Time (s),T1 (C),T2 (C),Unit\n" + lines("{s},{fa},{fb},F"), "its header has C, but column 4 has F"),
        ("Time (s),T1_degF (C),T2\n" + IN_F, "its header has C, but its header has degF"),
        (BARE + IN_C.replace("450.0,", "# unit changed to °F\n450.0,"), "degC, but line 47 speaks of °F"),
    ],
)
def test_conflicts_are_refused(text, cause):
    with pytest.raises(fitboil.FitboilError, match=cause):
        reduced(write("log.csv", text), columns=BY_PLACE)


def test_the_user_settles_a_conflict():
    path = write("log.csv", "Units: °F\n\nTime (s),T1 (C),T2 (C)\n" + IN_F)
    assert_right(reduced(path, columns={"T1": "T1 [F]", "T2": "T2 [F]"}), warnings=["unit-overridden"] * 2)


def test_a_statement_about_one_quantity_leaves_the_others():
    (sheet,) = open_sheets(write("d.csv", "Heat flux in W/cm2, dimensions in mm, T in °C\n\nq,dT (K),Ra (um)\n5,7,1\n"))
    values = [Columns(sheet, {}).find(QUANTITIES[name]).values[0] for name in ("q", "dT", "Ra")]
    assert values == pytest.approx([5e4, 7, 1e-6])


def test_a_default_that_looks_like_fahrenheit_is_warned_of_with_a_remedy_that_works():
    path = write("log.csv", BARE + IN_F)
    (warning,) = [notice for notice in reduced(path).to_dict()["warnings"] if notice["code"] == "looks-fahrenheit"]
    assert_right(reduced(path, columns=dict(option["value"].split("=") for option in warning["options"])))


def test_a_pool_in_fahrenheit_is_warned_of_though_the_superheat_is_plausible():
    assert "looks-fahrenheit" in codes(reduced(write("log.csv", "Time (s),T1,T2,T_sat\n" + lines("{s},{fa},{fb},212"))))
