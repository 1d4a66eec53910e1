"""Calibrations, typed in and taken from synthetic logs. The rig gives q = 40 kW/m²K × (T2 − T1)."""

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, codes, message, write

import fitboil

LOGS = ROOT / "tests/faults/logs"
RIG = """
[inputs]
T = {{ numbered = true, unit = "degC" {family} }}
x = {{ numbered = true }}
x1 = 1
x2 = 2
T1 = {{ {first} }}
T2 = {{ }}
T_sat = {{ unit = "degC", systematic = "0.5 K" }}
G = "40 kW/m2K"
P = {{ unit = "W", systematic = "1 %" }}
[equations]
q = "G * (T2 - T1)"
dT = "T1 - T_sat"
"""
POINT = {"T1": 110, "T2": 120, "T_sat": 100, "P": 40}


def rig(first="", family=""):
    return write("rig.toml", RIG.format(first=first, family=family and f", calibration = {{ {family} }}"))


def effects(result, output):
    return {line["source"]: line["contribution"][0] for line in result.budget if line["output"] == output}


def test_a_typed_line_corrects_the_reading_and_has_its_own_errors():
    line = 'offset = { value = "-0.5 K", systematic = "0.1 K" }, slope = { value = 1.01, systematic = 0.002 }'
    result = fitboil.reduce(rig(f'calibration = {{ {line}, about = "90 degC" }}'), POINT)
    assert (result.rows[0]["dT"], result.rows[0]["q"]) == pytest.approx((9.7, 412e3))
    assert effects(result, "dT") == pytest.approx({"T1 offset": 0.1, "T1 slope": 0.04, "T_sat": 0.5})
    assert "an offset of -0.5 K, and a slope of 1.01 about 90 °C" in result.table().replace("−", "-")
    result.save("saved.json")
    assert fitboil.load("saved.json").table() == result.table()


def test_a_line_passes_through_the_zero_of_the_inputs_unit_unless_told():
    assert fitboil.reduce(rig("calibration = { slope = 1.01, offset = 0.2 }"), POINT).rows[0]["dT"] == pytest.approx(
        11.3
    )


def test_another_calibration_is_another_rig():
    ids = {
        fitboil.reduce(rig(f"calibration = {{ offset = {size} }}"), POINT).to_frame()["rig_id"][0] for size in (1, 2)
    }
    assert len(ids) == 2


def test_swapped_columns_are_found_under_their_calibrations():
    offsets = [
        f"T{n} = {{ calibration = {{ offset = {size} }} }}" for n, size in enumerate([-0.35, 0.25, -0.15, 0.4], 1)
    ]
    text = (LOGS / "no-offsets.toml").read_text().replace("[equations]", "\n".join([*offsets, "[equations]"]))
    path, data = write("rig.toml", text), LOGS / "swapped.csv"
    assert "T2 and T3 look swapped" in message(fitboil.reduce(path, data, fluid="water"), "sensor-off-line")
    mended = fitboil.reduce(path, data, fluid="water", columns={"T2": "T3", "T3": "T2"})
    assert (mended.rows[0]["q"], mended.warnings) == (pytest.approx(300e3, rel=1e-3), ())


def log(offsets=(0.4, -0.3), seed=0, pool=100.0):
    """Five minutes without power, and then 200 and 400 kW/m² at 10 and 13 K."""
    power, upper = np.repeat([[0, 20, 40], [0, 10, 13]], 300, axis=1)
    noise = np.random.default_rng(seed).normal(0, 0.03, (2, 900))
    readings = {"T1": 100 + upper + offsets[0] + noise[0], "T2": 100 + upper + power / 4 + offsets[1] + noise[1]}
    return pd.DataFrame({"time [s]": np.arange(900), **readings, "T_sat": pool, "P": power})


@pytest.mark.parametrize(("lines", "samples"), [(None, 240), ("0-299", 300)])
def test_offsets_from_the_unpowered_stretch(lines, samples):
    """The pool's thermometer reads 0.5 K high. The others inherit that, so it cancels in the superheat."""
    result = fitboil.reduce(rig(family='reference = "T_sat"'), log(pool=100.5), steady=True, unpowered=lines)
    assert [(row["q"] / 1e3, row["dT"]) for row in result.rows] == [
        pytest.approx((200, 10), rel=2e-3),
        pytest.approx((400, 13), rel=2e-3),
    ]
    budget = effects(result, "dT")
    assert (budget["T_sat"], budget["T1 offset"]) == pytest.approx((0, 0.03 / np.sqrt(samples)), rel=0.25)
    assert not result.warnings


def test_each_log_has_its_own_offsets_or_else_the_first():
    log().to_csv("a.csv", index=False)
    log((-1, 1), seed=1).to_csv("b.csv", index=False)
    log(seed=2)[300:].to_csv("c.csv", index=False)
    result = fitboil.reduce(rig(family='reference = "mean(T)"'), ["c.csv", "a.csv", "b.csv"], steady=True)
    assert [row["q"] for row in result.rows] == pytest.approx([2e5, 4e5] * 3, rel=2e-3)
    assert "serve for c.csv" in " ".join(result.to_dict()["assumed"])


def test_offsets_from_a_row_of_a_table_reach_the_curves():
    data = log()[::300].assign(T1=[100.4, 110.4, 113.4], T2=[99.7, 114.7, 122.7]).drop(columns="time [s]")
    result = fitboil.curves(data, rig=rig(family='reference = "T_sat"'))
    assert list(result.points["q"]) == pytest.approx([2e5, 4e5])


def test_a_stretch_that_is_missing_or_far_from_its_reference():
    path = rig(family='reference = "T_sat"')
    with pytest.raises(fitboil.FitboilError, match=r"show none.*--unpowered"):
        fitboil.reduce(path, log()[300:], steady=True)
    assert "calibration" in codes(fitboil.reduce(path, log(), steady=True, unpowered="400-500"))
    assert "ignored-option" in codes(fitboil.reduce(rig(), log(), steady=True, unpowered="0-299"))


def test_a_stretch_that_is_still_warming():
    data = log()
    data.loc[:299, ["T1", "T2"]] -= np.linspace(1.5, 1.0, 300)[:, None]
    result = fitboil.reduce(rig(family='reference = "T_sat"'), data, steady=True)
    assert "still changing" in message(result, "calibration")


def test_a_meter_with_an_offset_leaves_the_stretch_to_be_confirmed():
    path, data = rig(family='reference = "T_sat"'), log().assign(P=lambda log: log.P + 0.4)
    result = fitboil.reduce(path, data, steady=True)
    assert "--unpowered 60-299" in message(result, "calibration")
    confirmed = fitboil.reduce(path, data, steady=True, unpowered="60-299")
    assert (confirmed.rows, confirmed.warnings) == (result.rows, ())


def test_a_file_may_give_only_its_offsets():
    log()[:300].to_csv("zero.csv", index=False)
    log()[300:].to_csv("run.csv", index=False)
    result = fitboil.reduce(rig(family='reference = "T_sat"'), ["zero.csv", "run.csv"], steady=True)
    assert ([row["dT"] for row in result.rows], result.warnings) == (pytest.approx([10, 13], abs=0.02), ())


@pytest.mark.parametrize(
    ("calibration", "words"),
    [
        ('offset = "1 V"', "not a unit of T"),
        ("slope = 0", "above zero"),
        ("ofset = 1", "ofset"),
        ('reference = "P"', "not in a unit like"),
        ('reference = "T"', "no single value"),
        ('reference = "T_sat", offset = 1', "Leave out its other keys"),
    ],
)
def test_faulty_calibrations(calibration, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fitboil.reduce(rig(family=calibration), log(), steady=True)
