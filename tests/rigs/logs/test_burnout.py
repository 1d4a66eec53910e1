"""Burnouts in synthetic logs, from their detection to curves, fits and predictions."""

import runpy

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, WATER, codes, message

import fitboil

LOGS = ROOT / "tests/faults/logs"
RIG, LOG = LOGS / "offsets.toml", LOGS / "burnout.csv"  # steps of 1050 and 1100 kW/m², and a true limit of 1091
AREA = np.pi * 3e-4 * 0.08
WIRE = {"D": "0.3 mm", "L": "80 mm", "R_ref": "0.12 ohm", "T_ref": "0 degC", "alpha": "0.00385 1/K"}


@pytest.fixture(scope="module")
def reduction():
    return fitboil.reduce(RIG, LOG, steady=True, fluid="water")


def wire(*steps):
    """Reduce steps of (seconds, flux in kW/m², factor on the voltage, factor on the current)."""
    seconds, *columns = np.array([(*step, 1, 1)[:4] for step in steps]).T
    flux, voltage, current = np.repeat(columns, seconds.astype(int), axis=1)
    ohms = 0.12 * (1 + 0.00385 * (100 + 2 * np.cbrt(flux)))
    amperes, noise = np.sqrt(1e3 * flux * AREA / ohms), np.random.default_rng(0).normal(0, 1e-5, (2, len(flux)))
    log = {
        "time [s]": np.arange(len(flux)),
        "V": amperes * ohms * voltage + noise[0],
        "I": amperes * current + noise[1],
    }
    given = WIRE | {"T_sat": "100 degC"}
    return fitboil.reduce("wire", pd.DataFrame(log), conditions=given, steady=True, systematic={"D": "1%"})


def brackets(result):
    return [(round(row["q"] / 1e3), round(row["q_chf_upper"] / 1e3)) for row in result.rows if row.get("q_chf_upper")]


def test_a_burnout_is_bracketed_by_its_steps(reduction):
    assert (brackets(reduction), reduction.warnings) == ([(1050, 1100)], ())
    assert "between 1050 kW/m², from line 783, and 1100 kW/m²" in str(reduction)


@pytest.mark.parametrize("route", ["rig", "python", "frame", "r.csv", "r.xlsx", "r.json"])
def test_every_route_carries_it_into_the_curves(reduction, route):
    if "." in route:
        reduction.save(route)
    data = {"rig": LOG, "python": reduction, "frame": reduction.to_frame()}.get(route, route)
    result = fitboil.curves(data, **({"rig": RIG, "steady": True, "fluid": "water"} if route == "rig" else {}))
    critical, limit = result.groups[0]["chf"], reduction.rows[-1]["B_q"] / 1050e3
    assert (critical["status"], result.warnings) == ("detected", [])
    assert critical["interval"] == pytest.approx([1050e3 * (1 - limit), 1100e3 * (1 + limit)], rel=2e-3)


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        ([(20, 900), (5, 900, 3, 1), (200, 0)], (800, 900)),  # at constant current, with a trip
        ([(20, 900), (300, 900, 1, 0.4)], (800, 900)),  # at constant voltage, into steady film boiling
        ([(1, 900, 2, 1), (200, 0)], (800, 914)),  # tripped before the step settled, so it is taken as 800/700
        ([(20, 900), (30, 900, 1, 0)], (800, 900)),  # melted between two samples
        ([(30, 800, 4, 0)], (800, 914)),  # and before the step was logged, so that it is taken as 800/700
        ([(5, 800, 3, 1), (100, 0)], (700, 800)),  # on the step that had been steady
        ([(2, 800, 1, 0.4), (100, 0)], (700, 800)),  # and tripped after two samples
        ([(40, 850), (20, 950), (5, 950, 3, 1)], (800, 950)),
    ],
)
def test_the_ways_in_which_a_wire_burns_out(ending, expected):
    result = wire((200, 500), (200, 700), (200, 800), *ending)
    assert brackets(result) == [pytest.approx(expected, rel=0.005)]
    assert "missed-step" not in codes(result)


@pytest.mark.parametrize(
    "ending",
    [
        [(300, 0)],
        [(20, 900), (1, 900, 1, 0), (100, 0)],  # the current is read just after the switch opens
        [(5, 800, 2, 1), (200, 900)],  # a spike
        [(1, 800, 1, 0.8), (200, 512)],  # the current is read just after a step down
    ],
)
def test_what_is_no_burnout(ending):
    result = wire((200, 500), (200, 700), (200, 800), *ending)
    assert (brackets(result), codes(result) - {"not-boiling"}) == ([], set())


def test_an_open_circuit_without_a_step_is_left_to_the_user():
    result = wire((200, 700), (200, 800), (30, 800, 1, 0))
    assert brackets(result) == [] and "--exclude 400-429" in message(result, "runaway")


def changed(column, change):
    """Return the block's log, with one column's readings changed from the end of its last plateau."""
    log = pd.read_csv(LOG)
    log.loc[820:, column] = change(log.loc[820:, column])
    return log


@pytest.mark.parametrize(
    "meter",
    [
        lambda power: power.where(power.index % 205 == 0).ffill(),
        lambda power: power.ewm(alpha=0.1, adjust=False).mean(),
        lambda power: power.clip(upper=1.01 * power.iloc[0]),
    ],
    ids=["held", "filtered", "clipped"],
)
def test_a_step_that_the_meter_does_not_settle_on_is_a_guess_until_it_is_stated(meter):
    given = {"rig": RIG, "steady": True, "fluid": "water"}
    log = changed("V (V)", meter)
    assert [notice["code"] for notice in fitboil.curves(log, **given).to_dict()["warnings"]] == ["burnout-step"]
    stated = fitboil.curves(log, conditions={"q_chf_upper": "1150 kW/m2"}, **given)
    assert [stated.curves[0]["chf"][key] for key in ("q", "upper")] == pytest.approx([1050e3, 1150e3], rel=2e-3)
    assert not stated.warnings


def test_a_saved_guess_is_warned_of_until_it_is_typed_over():
    result = wire((200, 500), (200, 700), (200, 800), (30, 800, 4, 0))
    assert codes(result) == {"burnout-step"} and "a guess at the step" in str(result)
    result.save("r.csv")
    assert "burnout-step" in codes(fitboil.curves("r.csv"))
    typed = pd.read_csv("r.csv")
    typed["q_chf_upper [W/m2]"] *= 1.1
    assert "burnout-step" not in codes(fitboil.curves(typed))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda log: log.assign(**{"V (V)": log["V (V)"][:830]}),
        lambda log: log.assign(**{"T1 (C)": log["T1 (C)"].where(log.index < 838, 9.9e37)}),
        lambda log: log[:834],
    ],
    ids=["no power", "overload", "ends"],
)
def test_a_burnout_among_missing_readings_is_not_lost(spoil):
    log, given = spoil(pd.read_csv(LOG)), {"steady": True, "fluid": "water"}
    result = fitboil.reduce(RIG, log, **given)
    (notice,) = (notice for notice in result.warnings if notice.code == "runaway")
    assert not fitboil.reduce(RIG, log, exclude=notice.message.options[-1].value, **given).warnings
    stated = fitboil.reduce(RIG, log, conditions={"q_chf_upper": "1100 kW/m2"}, **given)
    assert brackets(stated) == [(1050, 1100)]


def test_a_stated_step_needs_a_burnout():
    result = fitboil.reduce(RIG, pd.read_csv(LOG)[:760], steady=True, fluid="water", conditions={"q_chf_upper": 2e6})
    assert brackets(result) == [] and "ignored-option" in codes(result)


def test_the_lines_offered_for_a_plateau_do_not_hold_the_runaway():
    result = fitboil.reduce(RIG, LOG, steady=True, fluid="water", plateau="790-900")
    (notice,) = (notice for notice in result.warnings if notice.code == "drift")
    mended = fitboil.reduce(RIG, LOG, steady=True, fluid="water", plateau=notice.message.options[0].value)
    assert (brackets(mended), mended.warnings) == ([(1050, 1100)], ())


def test_a_loose_thermocouple_is_no_burnout_and_its_lines_can_be_left_out():
    log = pd.read_csv(LOG)[:829]
    log.loc[815:, "T1 (C)"] += 60
    result = fitboil.reduce(RIG, log, steady=True, fluid="water")
    assert brackets(result) == [] and "--exclude 815-828" in message(result, "runaway")
    assert not fitboil.reduce(RIG, log, steady=True, fluid="water", exclude="815-828").warnings


def test_each_log_has_its_own_burnout():
    pd.read_csv(LOG)[:760].to_csv("stopped.csv", index=False)
    result = fitboil.curves(["stopped.csv", LOG], rig=RIG, steady=True, fluid="water")
    assert [curve["chf"]["status"] for curve in result.curves] == ["not-reached", "detected"]


def test_without_its_last_plateau_the_bracket_is_wider():
    result = fitboil.curves(LOG, rig=RIG, steady=True, fluid="water", exclude="783-831")
    assert [result.curves[0]["chf"][key] for key in ("q", "upper")] == pytest.approx([1000e3, 1100e3], rel=2e-3)


def beyond(fit, **conditions):
    warnings = fitboil.predict(fit, conditions=conditions).attrs["warnings"]
    return {warning["code"]: warning["message"] for warning in warnings if warning["code"] != "fit-warnings"}


def test_a_prediction_past_the_fits_own_critical_flux(reduction):
    fitboil.fit("rohsenow", reduction, nucleate=True).save("fit.json")
    assert beyond("fit.json", q="1050 kW/m2") == {}
    said = beyond("fit.json", q="1200 kW/m2")
    assert "own critical heat flux: up to 1200 kW/m², against 1050" in said["beyond-critical"]
    assert "Use the prediction band" not in " ".join(said.values())
    assert "beyond-critical" in beyond("fit.json", dT="25 K")
    assert "beyond-critical" not in beyond("fit.json", q="1200 kW/m2", p="3 bar")  # where Zuber's is half as high again


def test_each_surface_has_its_own_limit_and_zubers_stands_in():
    """Zuber gives 1.11 MW/m². The marked point is not nucleate, so the fit leaves it out."""
    q = np.array([1, 2, 3, 4, 5, 6]) * 1e5
    surfaces = {"weak": (q, "CHF"), "strong": (3 * q, "CHF"), "unknown": (q, "")}
    data = pd.concat(
        pd.DataFrame({"surface": name, "q": flux, "dT": 0.2 * np.cbrt(flux), "note": [""] * 5 + [note]})
        for name, (flux, note) in surfaces.items()
    ).reset_index(drop=True)
    fit = fitboil.fit("rohsenow", data, per={"C_sf": "surface"}, nucleate=True, **WATER)
    assert "against 600 kW/m²" in beyond(fit, q="800 kW/m2", surface="weak")["beyond-critical"]
    assert "beyond-critical" not in beyond(fit, q="1700 kW/m2", surface="strong")
    assert "beyond-critical" not in beyond(fit, q="800 kW/m2", surface="unknown")
    assert "over Zuber's" in beyond(fit, q="1200 kW/m2", surface="unknown")["beyond-critical"]


def test_rates_on_simulated_blocks_and_wires():
    script = runpy.run_path(str(ROOT / "benchmarks/burnout.py"))
    burnouts, detected, covered, others, false = script["counts"](range(30), ".")["All"]
    assert (burnouts, detected, others, false) == (15, 15, 15, 0) and covered >= 14
