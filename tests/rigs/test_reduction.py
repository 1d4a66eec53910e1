"""Steady states, the built-in rigs and the Moffat tables. All data are synthetic, but for the log of a real rod."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import BLOCK, ROOT, codes, message, write
from scipy import integrate

import fitboil

FAULTS = ROOT / "tests/faults"
POINT = {"T_low": 130, "T_up": 120}
WIRE = {
    "D": "0.3 mm",
    "L": "80 mm",
    "R_ref": "0.12 ohm",
    "T_ref": "0 degC",
    "alpha": "0.00385 1/K",
    "T_sat": "100 degC",
}


def column(result, name):
    return np.array([row[name] for row in result.rows])


def wire_log(q, noise=0.0, seed=0):
    """One sample a second. `noise` is the voltmeter's, as a share."""
    resistance = 0.12 * (1 + 0.00385 * (100 + 0.2 * np.cbrt(q)))
    current = np.sqrt(q * np.pi * 3e-4 * 0.08 / resistance)
    volts = current * resistance * np.random.default_rng(seed).normal(1, noise, len(q))
    return pd.DataFrame({"time": np.arange(len(q)), "V": volts, "I": current, "T_sat": 100.0})


def steady_wire(log, **options):
    given = {key: value for key, value in WIRE.items() if key != "T_sat"}
    return fitboil.reduce("wire", log, conditions=given, steady=True, systematic={"V": "0.01%"}, **options)


def test_each_power_step_of_a_wire_is_a_plateau():
    result = fitboil.reduce(FAULTS / "wire.toml", FAULTS / "wire-log.csv", steady=True)
    assert (column(result, "q"), result.warnings) == (pytest.approx(np.geomspace(30e3, 550e3, 14), rel=1e-3), ())


@pytest.mark.parametrize("noise", [0, 1e-4, 3e-3])
def test_small_steps_are_found_under_noise_that_exceeds_the_tolerance(noise):
    levels = 4e5 * 1.03 ** np.array([0, 1, 2, 3, 2, 1])  # 0.15 K apart, where the noise is up to 1.1 K
    result = steady_wire(wire_log(np.repeat(levels, 300), noise))
    assert column(result, "q") == pytest.approx(levels, rel=1e-3)
    assert column(result, "samples").min() > 200


def test_a_heater_that_is_off_gives_no_plateau():
    result = steady_wire(wire_log(np.repeat([0, 1e5, 2e5, 0], 200)))
    assert column(result, "q") == pytest.approx([1e5, 2e5])
    result.save("log.png", plot="log")


def test_a_ramp_is_refused_by_name_or_said_to_drift():
    with pytest.raises(fitboil.FitboilError, match=r"q is the least steady.* by 6% in 60 s.*read as seconds"):
        steady_wire(wire_log(1e5 * np.exp(np.arange(600) / 1000)), tolerance="0.3 K, 4%")
    creeping = wire_log(1e5 * np.exp(np.arange(900) / 1e4))
    assert "q drifts by" in message(steady_wire(creeping), "drift")
    assert codes(steady_wire(creeping, tolerance="5%")) == set()


def test_a_change_of_pressure_parts_plateaus():
    log = pd.DataFrame({"time": np.arange(600), **POINT, "p [bar]": np.repeat([1.0, 1.1], 300)})
    rig = write("rig.toml", BLOCK.replace('value = "100 degC"', 'unit = "degC"'))
    assert np.diff(column(fitboil.reduce(rig, log, steady=True, fluid="water"), "dT")) == pytest.approx(
        [-2.69], abs=0.01
    )


def test_an_input_may_be_excused_from_holding_still():
    log = pd.DataFrame({"time": np.arange(600), **POINT, "T_room": 20 + np.arange(600) / 50})
    room = 'T_room = {{ unit = "degC", systematic = "1 K", steady = {} }}\n[equations]'
    with pytest.raises(fitboil.FitboilError, match="T_room is the least steady"):
        fitboil.reduce(write("rig.toml", BLOCK.replace("[equations]", room.format("true"))), log, steady=True)
    excused = fitboil.reduce(write("rig.toml", BLOCK.replace("[equations]", room.format("false"))), log, steady=True)
    assert column(excused, "samples") == [540]


def test_the_plot_of_the_log_is_saved_with_it_and_keeps_a_spike():
    log = wire_log(np.repeat([1e5, 2e5], 2000))
    log.loc[1001, "V"] *= 1.1
    steady_wire(log).save("saved.json")
    flux = next(ax for ax in fitboil.load("saved.json").plot("log").axes if ax.get_ylabel().startswith("q"))
    minutes, q = flux.lines[0].get_data()
    assert (len(q) < 1500, q[minutes < 30].max()) == (True, pytest.approx(110))
    bars = np.array(flux.collections[0].get_segments())
    assert bars == pytest.approx(np.array([[[1, 100], [1999 / 60, 100]], [[2060 / 60, 200], [3999 / 60, 200]]]))


def conducted(depths, k, side, x_side):
    """°C at these depths under a surface at 112 °C that gives off 300 kW/m², by integrating the heat equation."""

    def slopes(x, state):
        return state[1] / k(state[0]), 4 * side / 0.01 * (state[0] - 25) * (x > x_side)

    return integrate.solve_ivp(slopes, (0, depths[-1]), [112, 3e5], t_eval=depths, rtol=1e-11, atol=1e-9).y[0]


@pytest.mark.parametrize(
    ("rig", "given", "k1", "side", "x_side", "error"),
    [
        ("rod-variable-k", {"k0": 390, "k1": -0.5, "T_ref": "100 degC"}, -0.5, 0, 0, 1e-7),
        ("rod-fin", {"k": 390, "h_side": 200, "T_amb": "25 degC"}, 0, 200, 0, 1e-7),
        ("rod-fin", {"k": 390, "h_side": 50, "T_amb": "25 degC", "x_side": "25 mm"}, 0, 50, 0.025, 1e-7),
        ("rod-losses", {"k": 390, "T_amb": "25 degC"}, 0, 100, 0, 1e-3),
        ("rod-losses", {"k": 390, "T_amb": "25 degC", "x_side": "25 mm"}, 0, 50, 0.025, 1e-4),
    ],
)
def test_the_rods_against_the_heat_equation(rig, given, k1, side, x_side, error):
    depths = np.linspace(0.01, 0.09, 5)
    temperatures = conducted(depths, lambda T: 390 + k1 * (T - 100), side, x_side)
    data = {f"T{n}": own for n, own in enumerate(temperatures, 1)} | {"T_sat": 100, "power": 30}
    given = given | {f"x{n}": f"{own} m" for n, own in enumerate(depths, 1)} | {"D": "10 mm"}
    result = fitboil.reduce(rig, data, conditions=given, systematic={"T": "0.02 K"})
    (row,) = result.rows
    assert (row["q"], row["dT"], row["loss"]) == pytest.approx((3e5, 12, 1 - 3e5 * np.pi * 25e-6 / 30), rel=4 * error)
    assert (row["q"], row.get("h_side", side), result.warnings) == (
        pytest.approx(3e5, rel=error),
        pytest.approx(side, rel=0.01),
        (),
    )
    faulty = fitboil.reduce(rig, data | {"T3": data["T3"] + 1}, conditions=given, systematic={"T": "0.02 K"})
    assert message(faulty, "sensor-off-line").startswith("T3 reads 1 K above")
    del data["power"]
    assert "loss" not in fitboil.reduce(rig, data, conditions=given).rows[0]


def test_a_real_rod_with_side_losses_against_its_authors_reduction(outside):
    """The geometry and the room's temperature are those of the author's model. The author averages the last samples."""
    theirs = pd.read_csv(outside / "boilerdata/results.csv").set_index("run").loc["2022-09-14 14:52:59"]
    given = {f"x{n}": f"{depth} in" for n, depth in enumerate([4.1, 3.625, 3.15, 2.675, 0.95], 1)}
    given |= {"k": theirs["k"], "D": "0.375 in", "T_amb": "25 degC", "x_side": "1.5 in"}
    result = fitboil.reduce(
        "rod-losses", outside / "boilerdata/raw-log.csv", steady=True, fluid="water", conditions=given,
        columns={f"T{n}": f"T{n}cal" for n in range(1, 6)} | {"p": "Pcal"},
    )  # fmt: skip
    (row,) = result.rows
    assert "q_chf_upper" not in row and not codes(result) & {"runaway", "missed-step", "clipped"}
    assert (row["q"], row["h_side"]) == pytest.approx((1e4 * theirs["q_s"], theirs["h_a"]), rel=0.03)
    assert row["T_wall"] - 273.15 == pytest.approx(theirs["T_s"], abs=0.2)


def test_a_spare_channel_can_be_ignored():
    given = {"x1": "2 mm", "x2": "7 mm", "k": 400, "T_sat": "100 degC"}
    result = fitboil.reduce("rod", FAULTS / "spare-channel.csv", conditions=given, columns={"T0": "none"})
    assert (column(result, "q"), codes(result)) == (pytest.approx([2e5, 6e5]), {"no-uncertainty"})
    assert "T0" not in result.table("csv")
    assert "--column T0=none" in message(
        fitboil.reduce("rod", FAULTS / "spare-channel.csv", conditions=given), "unused-sensor"
    )


@pytest.mark.parametrize("name", ["T_substrate", "T_sub", "T_drop"])
def test_a_thermocouples_name_does_not_make_it_a_difference(name):
    result = fitboil.reduce(write("rig.toml", BLOCK.replace("T_low", name)), {name: 130, "T_up": 120})
    assert result.rows[0]["q"] == pytest.approx(390e3)


def test_a_difference_is_declared_or_listed_as_assumed():
    rig = BLOCK.replace("- T_sat", "- T_sat + {0}").replace("[equations]", "{0} = {1}\n[equations]")
    for name, entry, listed in (("T_error", "", True), ("shift", ", difference = true", False)):
        text = rig.replace("{0}", name).replace("{1}", f'{{ value = "1 degC"{entry} }}')
        result = fitboil.reduce(write("rig.toml", text), POINT).to_dict()
        assert result["rows"][0]["dT"] == pytest.approx(17)
        assert any("taken for a temperature difference" in line for line in result["assumed"]) == listed


@pytest.mark.parametrize(
    ("stated", "u", "limit", "end"),
    [
        ('"0.4 K (k=2)"', 0.2, 0.4, 0.392),
        ('"0.4 K (95%)"', 0.2041, 0.4, 0.4),
        ('"0.2 K triangular"', 0.08165, 0.2, 0.2 * (1 - 0.05**0.5)),
        ('{ value = "0.2 K", kind = "triangular" }', 0.08165, 0.2, 0.2 * (1 - 0.05**0.5)),
        ('{ value = 0.2, kind = "rectangular" }', 0.11547, 0.2, 0.19),
    ],
)
def test_certificates_in_every_method(stated, u, limit, end):
    rig = write("rig.toml", f'[inputs]\ndT_1 = {{ value = "5 K", systematic = {stated} }}\n[equations]\ny = "dT_1"')
    rss, worst, drawn = (fitboil.reduce(rig, method=own).rows[0] for own in ("rss", "worst-case", "monte-carlo"))
    assert (rss["u_y"], worst["limit_y"]) == pytest.approx((u, limit), rel=1e-3)
    assert (drawn["u_y"], (drawn["high_y"] - drawn["low_y"]) / 2) == pytest.approx((u, end), rel=0.005)


def test_the_same_uncertainty_in_other_words_is_the_same_rig():
    ids = [
        fitboil.reduce(write("rig.toml", text), POINT).to_frame()["rig_id"][0]
        for text in (BLOCK, BLOCK.replace("0.2 K", "0.4 K (k=2)") + "[checks]\nq = { min = 0 }")
    ]
    assert ids[0] == ids[1]


@pytest.mark.parametrize(("kind", "known", "unknown"), [("systematic", "B", "S"), ("random", "S", "B")])
def test_a_part_that_is_not_stated_is_unavailable(kind, known, unknown):
    result = fitboil.reduce(write("rig.toml", BLOCK.replace("systematic", kind)), POINT)
    (row,) = result.rows
    assert (row[f"{unknown}_q"], row[f"{known}_q"] > 0, row["U_q"]) == (
        None,
        True,
        pytest.approx(1.96 * row["u_q"], rel=1e-4),
    )
    assert str(result).count("unavailable") >= 3 and f"hold the {kind} part only" in str(result)


def cells(markdown, first):
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in markdown.splitlines() if line.startswith("|")]
    return [row for row in rows if row[0] == first]


def test_the_tables_of_a_paper():
    """q = 39 kW/m²K × (T_low − T_up), so U = 1.96 √(2 (7.8)² + (q × 8/390)²) is 26.7 at 390 and 38.1 at 780."""
    rig = write("rig.toml", BLOCK.replace('"0.2 K"', '"0.4 K (k=2)"', 1))
    report = fitboil.reduce(rig, {"T_low": [130, 150], "T_up": [120, 130]}).table()
    assert cells(report, "T_low")[0][2:] == ["130 to 150 °C", "±0.4 K (k=2)", "not stated"]
    assert cells(report, "0")[0][1:4] == ["390", "27", "6.8"]
    assert cells(report, "q (kW/m²)")[0][1:] == ["390 to 780", "27 to 38", "4.9% to 6.8%"]
    assert cells(report, "T_low")[1][2:5] == ["0.2 K", "39 per K", "7.8"]


def test_further_outputs_are_in_every_table():
    text = (FAULTS / "rod.toml").read_text() + '[outputs]\nloss = { unit = "%" }'
    result = fitboil.reduce(
        write("rig.toml", f'intermediate = ["gradient"]\n{text}'), FAULTS / "rod-log.csv", steady=True
    )
    result.save("report.html")
    result.save("book.xlsx")
    for table in (str(result), result.table("markdown"), Path("report.html").read_text("utf-8")):
        assert "loss (%)" in table and "8.1 to 8.4" in table and "gradient (" not in table
    assert r"loss (\%)" in result.table("latex")
    book = pd.read_excel("book.xlsx", "Uncertainty", engine="calamine")
    for losses in (result.to_frame()["loss"], book["value"][book["output"] == "loss"]):
        assert list(losses) == pytest.approx([0.082] * 10, abs=0.002)
