"""Plateaus that are false, missing, stated or clipped, and rows without power. All logs are synthetic."""

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, WATER, codes, message

import fitboil

LOGS = ROOT / "tests/faults/logs"
FALSE, PAIR = LOGS / "false-plateau.csv", LOGS / "pair.toml"  # at 350 kW/m², dT falls from 15.58 K to its true 13.58 K
ROD = {
    "steady": True,
    "conditions": {"x1": "3 mm", "x2": "8 mm", "x3": "13 mm", "x4": "18 mm", "k": 391},
    "columns": {f"T{n}": f"CH{n}" for n in range(1, 5)} | {"T_sat": "Pool"},
    "systematic": {"T": "0.1 K"},
}


def remedy(result, code, keyword):
    (notice,) = (notice for notice in result.warnings if notice.code == code)
    return {keyword: [option.value for option in notice.message.options if option.keyword == keyword]}


@pytest.mark.parametrize(
    ("options", "code", "keyword"),
    [
        ({}, "split-step", "exclude"),
        ({"window": "150 s"}, "missed-step", "plateau"),
        ({"tolerance": "3 K"}, "drift", "plateau"),
    ],
)
def test_the_remedy_mends_one_step_and_leaves_the_others(options, code, keyword):
    before = fitboil.reduce("rod", FALSE, **ROD, **options)
    after = fitboil.reduce("rod", FALSE, **ROD, **options, **remedy(before, code, keyword))
    assert (codes(before), codes(after)) == ({code}, set())
    assert after.rows[2]["dT"] == pytest.approx(13.58, abs=0.03)
    assert after.rows[:2] + after.rows[3:] == before.rows[:2] + before.rows[-3:]


def test_a_missed_step_can_be_confirmed():
    before = fitboil.reduce("rod", FALSE, **ROD, window="150 s")
    after = fitboil.reduce("rod", FALSE, **ROD, window="150 s", **remedy(before, "missed-step", "exclude"))
    assert (after.rows, after.warnings) == (before.rows, ())


def test_lines_belong_to_one_log():
    pd.read_csv(FALSE).to_csv("again.csv", index=False)
    result = fitboil.reduce("rod", [FALSE, "again.csv"], **ROD, plateau="again.csv:1500-1520,1700-1801")
    assert [row["row"] for row in result.rows if 340e3 < row["q"] < 360e3] == [1345, 1638, 1500, 1700]
    assert "--exclude false-plateau.csv:1345-1534" in message(result, "split-step")


@pytest.mark.parametrize(
    ("lines", "words"),
    [("1700", "at least 5"), ("1700-1750,1740-1800", "of its own"), ("9000-9100", "--plateau.*no data")],
)
def test_lines_that_make_no_plateau(lines, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fitboil.reduce("rod", FALSE, **ROD, plateau=lines)


@pytest.mark.parametrize(
    "options", [{"exclude": "1345-1534"}, {"exclude": "1300-1400"}, {"plateau": "1345-1534", "exclude": "1345"}]
)
def test_a_fit_drops_the_plateau_that_begins_on_the_lines(options):
    fit = fitboil.fit("rohsenow", FALSE, rig="rod", **ROD, **WATER, **options)
    assert (fit.to_dict()["n"], "split-step" in codes(fit)) == (6, "plateau" in options)


def pair_log(extra=0.0, interval=1.0, noise=0.02):
    time = np.arange(0, 900, interval)
    upper = np.array([109.5, 112.3, 116.2])[(time // 300).astype(int)] + (extra(time) if callable(extra) else extra)
    errors = np.random.default_rng(0).normal(0, noise, (2, len(time)))
    return pd.DataFrame({"time [s]": time, "T1": upper + errors[0], "T2": upper + 2.5 * 2 ** (time // 300) + errors[1]})


@pytest.mark.parametrize("interval", [0.1, 1, 5])
@pytest.mark.parametrize(
    "swing",
    [
        lambda time: 2 * np.sin(2 * np.pi * time / 60),
        lambda time: 0.4 * np.sin(2 * np.pi * time / 20),
        lambda time: 2.5 * (np.arange(len(time)) % 2),
        lambda time: 2.5 * (np.arange(len(time)) % 3),
    ],
)
def test_a_swing_whose_ends_agree_is_not_steady(swing, interval):
    with pytest.raises(fitboil.FitboilError, match="swings within the window"):
        fitboil.reduce(PAIR, pair_log(swing, interval), steady=True)


@pytest.mark.parametrize("interval", [0.1, 1, 5])
def test_noise_and_lone_spikes_leave_a_plateau_steady(interval):
    result = fitboil.reduce(PAIR, pair_log(lambda time: 30.0 * (time % 100 == 85), interval, 0.06), steady=True)
    assert [row["dT"] for row in result.rows] == pytest.approx([9, 11.3, 14.2], abs=0.04)


def test_a_spike_that_is_left_out_is_reported():
    def notes(result):
        return [note["fact"] for note in result.to_dict()["notes"] if "leave out" in note["fact"]]

    log = pair_log(lambda time: 30.0 * (time == 150))
    result = fitboil.reduce(PAIR, log, steady=True)
    assert notes(result) == ["Within the plateaus, the means leave out 2 unsteady samples: rows 150 and 210."]
    assert (result.rows[0]["samples"], result.rows[0]["dT"]) == (238, pytest.approx(9, abs=0.01))
    assert not result.warnings
    assert "rows 150 and 210" in str(fitboil.fit("rohsenow", log, rig=PAIR, steady=True, **WATER))
    assert notes(fitboil.reduce(PAIR, log, steady=True, plateau="60-299")) == []  # stated lines are all averaged
    assert notes(fitboil.reduce(PAIR, pair_log(), steady=True)) == []


def test_a_channel_at_its_ceiling():
    result = fitboil.reduce(PAIR, LOGS / "clipped.csv", steady=True)
    assert message(result, "clipped").startswith("T2 is exactly flat at 124.98")
    rest = fitboil.reduce(PAIR, LOGS / "clipped.csv", steady=True, **remedy(result, "clipped", "exclude"))
    assert (len(rest.rows), rest.warnings) == (2, ())


@pytest.mark.parametrize("decimals", [1, 2])
def test_a_coarse_channel_is_not_clipped(decimals):
    assert not fitboil.reduce(PAIR, pair_log(noise=0.01).round(decimals), steady=True).warnings


@pytest.mark.parametrize("metered", [True, False])
def test_a_row_without_power_is_in_no_range(metered):
    rig, options = (LOGS / "no-offsets.toml", {}) if metered else ("rod", {"systematic": {"T": "0.05 K"}})
    given = {"x1": "4 mm", "x2": "9 mm", "x3": "14 mm", "x4": "19 mm", "k": 391}
    result = fitboil.reduce(
        rig, LOGS / "heater-off.csv", fluid="water", conditions=given, columns={"p": "p [kPa]"}, **options
    )
    assert [row["h"] for row in result.rows][::2] == pytest.approx([23.08e3, 47.9e3], rel=1e-3)
    assert [(row["row"], row["reason"]) for row in result.to_dict()["excluded"]] == [(2, "the heater is off")]


def test_a_dead_meter_does_not_hide_a_boiling_row():
    data = pd.read_csv(LOGS / "heater-off.csv")[1:].assign(V=[1e-4, 27.824, 34.078])
    assert len(fitboil.reduce(LOGS / "no-offsets.toml", data, fluid="water").rows) == 3
