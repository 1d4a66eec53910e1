"""A rig checked against itself: its thermocouples, its heat balance and its own limits. All data are synthetic."""

import runpy
import shlex

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, WATER, codes, message, write

import fitboil
from fitboil.core.units import parse_unit
from fitboil.rigs.spec import AMPERE, VOLT

FAULTS = ROOT / "tests/faults"
ROD = (FAULTS / "rod.toml").read_text()
DEPTHS, FLUXES, AREA = np.array([3, 8, 13, 18]) / 1000, np.linspace(1e5, 8e5, 6), np.pi * 0.01**2
OFF = "sensor-off-line"


def readings(depths=DEPTHS, delivered=0.92, **offsets):
    columns = {f"T{n}": 100 + 0.2 * np.cbrt(FLUXES) + FLUXES * depth / 391 for n, depth in enumerate(depths, 1)}
    frame = pd.DataFrame(columns | {"T_sat": 100, "P": FLUXES * AREA / delivered})
    return frame.assign(**{name: frame[name] + size for name, size in offsets.items()})


def reduce(data, rig=ROD, **options):
    return fitboil.reduce(write("rig.toml", rig), data, **options)


def assumed(result):
    return " ".join(result.to_dict()["assumed"])


def test_a_sound_rod_has_no_problem():
    result = fitboil.reduce(FAULTS / "rod.toml", FAULTS / "rod-log.csv", steady=True)
    assert (result.warnings, result.rows[-1]["q"]) == ((), pytest.approx(849e3, rel=2e-3))
    assert "92% of the electrical power" in assumed(result)


def test_swapped_thermocouples_are_the_one_warning_and_the_remedy_mends_them(cli):
    command = ["reduce", FAULTS / "rod.toml", FAULTS / "rod-swapped.csv", "--steady", "--json"]
    (warning,) = cli(*command).json["warnings"]
    assert warning["message"].startswith("T1 and T2 look swapped")
    mended = cli(*command, *shlex.split(warning["message"].split(" use ")[1].rstrip("."))).json
    assert (mended["warnings"], mended["rows"][-1]["q"]) == ([], pytest.approx(849e3, rel=2e-3))


@pytest.mark.parametrize("pair", ["12", "13", "14", "23", "24", "34"])
def test_any_pair_may_be_swapped(pair):
    one, other = (f"T{n}" for n in pair)
    result = reduce(readings().rename(columns={one: other, other: one}))
    assert codes(result) == {OFF}
    assert message(result, OFF).startswith(f"{one} and {other} look swapped")


def test_a_swap_in_one_file_is_not_mended_in_all():
    readings().to_csv("a.csv", index=False)
    readings().rename(columns={"T1": "T2", "T2": "T1"}).to_csv("b.csv", index=False)
    said = message(reduce(["a.csv", "b.csv"]), OFF)
    assert "of b.csv" in said and "a.csv" not in said and "--column" not in said


def test_a_swap_is_found_with_no_uncertainty_stated():
    given = {f"x{n}": f"{depth} m" for n, depth in enumerate(DEPTHS, 1)} | {"k": 391}
    assert OFF not in codes(fitboil.reduce("rod", readings(T2=0.3), conditions=given))
    swapped = fitboil.reduce("rod", readings().rename(columns={"T3": "T2", "T2": "T3"}), conditions=given)
    assert "T2 and T3 look swapped" in message(swapped, OFF)


@pytest.mark.parametrize("sensor", ["T1", "T2", "T3", "T4"])
def test_an_offset_is_named_and_the_sensor_can_be_left_out(sensor):
    assert message(reduce(readings(**{sensor: -1.5})), OFF).startswith(f"{sensor} reads 1.5 K below")
    mended = reduce(readings(**{sensor: -1.5}), columns={sensor: "none"}, systematic={sensor: "0.2 K"})
    assert (mended.warnings, [row["q"] for row in mended.rows]) == ((), pytest.approx(FLUXES))
    assert sensor not in {line["source"] for line in mended.budget}


def test_a_sensor_that_fails_late_is_named_with_its_rows():
    assert message(reduce(readings(T3=[0, 0, 0, 0, 3, 3])), OFF).startswith(
        "T3 reads 3 K above the line through the other thermocouples on rows 4 and 5"
    )


def test_an_error_that_the_sensors_share_excuses_no_offset():
    shared = ROD.replace('"0.2 K (95%)" }', '["0.1 K", { value = "2 K", source = "junction" }] }', 1)
    assert message(reduce(readings(T2=1), shared), OFF).startswith("T2 reads")
    assert OFF not in codes(reduce(readings(T2=1), systematic={"T": "2 K"}))


def test_three_sensors_show_a_fault_but_not_whose():
    assert "too few to show which" in message(reduce(readings(T2=2), columns={"T4": "none"}), OFF)


def test_rates_of_naming_and_of_false_alarms():
    script = runpy.run_path(str(ROOT / "benchmarks/thermocouples.py"))
    named, _, warned = script["rates"](script["Rod"]((3, 8, 13, 18), 2, 0.03, 0.1), 60, ".")
    assert named >= 0.95 and warned < 0.02


def named_rig(equations, profile=""):
    sensors = "".join(f'T_{own} = {{ unit = "degC", systematic = "0.1 K" }}\n' for own in "abcd")
    depths = "".join(f'z_{own} = "{depth} m"\n' for own, depth in zip("abcd", DEPTHS, strict=True))
    return f'[inputs]\n{sensors}{depths}k = "391 W/m/K"\nL = "5 mm"\n[equations]\n{equations}\n{profile}'


def test_a_profile_is_implied_by_the_equations_or_declared():
    data = readings(T3=2).rename(columns={f"T{n}": f"T_{own}" for n, own in enumerate("abcd", 1)})
    assert message(
        reduce(data, named_rig('q = "k * (T_d + T_c - T_b - T_a) / (z_d + z_c - z_b - z_a)"')), OFF
    ).startswith("T_c")
    spaced = 'q = "k * (T_d + T_c - T_b - T_a) / (4 * L)"'
    assert codes(reduce(data, named_rig(spaced))) == {"not-checked"}
    assert codes(reduce(data, named_rig(spaced, "[profile]\ncheck = false"))) == set()
    declared = '[profile]\ndepths = { T_a = "z_a", T_b = "z_a + L", T_c = "z_a + 2 * L", T_d = "z_a + 3 * L" }'
    assert message(reduce(data, named_rig(spaced, declared)), OFF).startswith("T_c reads 2 K above")


def test_the_thermocouples_are_checked_under_the_offsets_of_the_equations():
    rig, data = FAULTS / "logs/offsets.toml", FAULTS / "logs/swapped.csv"
    assert message(fitboil.reduce(rig, data, fluid="water"), OFF).startswith("T2 and T3 look swapped")
    assert not fitboil.reduce(rig, data, fluid="water", columns={"T2": "T3", "T3": "T2"}).warnings


def test_the_thermocouples_are_checked_under_any_names_and_lines_typed_twice():
    sensors, depths = ["top", "middle", "low", "base"], ["a", "b", "c", "d"]
    text = "[inputs]\n" + "".join(f'{name} = {{ unit = "degC", systematic = "0.05 K" }}\n' for name in sensors)
    text += "".join(f'{name} = "{depth} m"\n' for name, depth in zip(depths, DEPTHS, strict=True))
    total = "(1.01 * base + low {0} middle {0} (top - shift))"
    text += 'T_sat = { unit = "degC" }\n'
    text += f'k = "391 W/m/K"\nshift = "2 K"\n[equations]\nq = "k * {total.format("-")} / (d + c - b - a)"\n'
    text += f'T_wall = "{total.format("+")} / 4 - q / k * (a + b + c + d) / 4"'
    data = readings(T1=2).rename(columns={f"T{n}": name for n, name in enumerate(sensors, 1)})
    data["base"] = (data["base"] + 273.15) / 1.01 - 273.15
    assert not reduce(data, text).warnings
    assert message(reduce(data.assign(low=data["low"] + 2), text), OFF).startswith("low reads 2 K above")


def test_a_check_that_lacks_its_optional_input_counts_against_the_verdict():
    rig = ROD.replace("P = { ", "P = { optional = true, ") + "[checks]\nloss = { max = 0.1 }"
    assert "--column P=none" in message(reduce(readings().drop(columns="P"), rig), "not-checked")
    assert not reduce(readings().drop(columns="P"), rig, columns={"P": "none"}).warnings


def test_a_rig_that_expects_a_curve_is_not_held_to_a_line():
    radial = ROD.replace("gradient = ", 'u = "D * log(x / D)"\ngradient = ').replace("x - mean(x)", "u - mean(u)")
    radial = radial[: radial.index("q_el")].replace("mean(x)", "mean(u)")
    curved = 0.02 * np.log(DEPTHS / 0.02) + 0.04
    assert OFF not in codes(reduce(readings(curved), radial))
    declared = radial + '[profile]\nsensors = "T"\nlinear_in = ["u"]'
    assert OFF not in codes(reduce(readings(curved), declared))
    assert message(reduce(readings(curved, T3=3), declared), OFF).startswith("T3 reads 3 K")


def test_a_bent_profile_is_called_that():
    depths = np.arange(1, 7) * 0.005
    given = {f"x{n}": f"{depth} m" for n, depth in enumerate(depths, 1)}
    assert OFF not in codes(reduce(readings(depths), conditions=given))
    assert "The profile is bent" in message(reduce(readings(depths + 10 * depths**2), conditions=given), OFF)


@pytest.mark.parametrize(
    "rig", [ROD, ROD[: ROD.index("loss =")], ROD[: ROD.index("q_el")] + 'waste = "P - q * pi * D**2 / 4"']
)
def test_the_heat_balance_however_it_is_written(rig):
    assert codes(reduce(readings(delivered=1.03), rig)) == codes(reduce(readings(delivered=0.75), rig)) == set()
    assert "up to 120%" in message(reduce(readings(delivered=1.2), rig), "heat-balance")
    assert "only 50%" in message(reduce(readings(delivered=0.5), rig), "heat-balance")


def test_a_rigs_own_limit_replaces_the_usual_one():
    assert codes(reduce(readings(delivered=0.5), ROD + '[checks]\nloss = { max = "60 %" }')) == set()
    strict = reduce(readings(delivered=0.5), ROD + '[checks]\nloss = { max = 0.1, message = "Lag it." }')
    assert codes(strict) == {"rig-check"}
    assert message(strict, "rig-check").endswith("where it reaches 0.5. Lag it.")


def test_checks_of_inputs_and_beyond_the_uncertainty():
    said = message(reduce(readings(), ROD + '[checks]\nT = { max = "150 degC" }'), "rig-check")
    assert said.startswith("T4 is above the rig's limit of 150") and "row 5" in said
    check = '[checks]\nloss = {{ max = "{} %", beyond_uncertainty = true }}'
    assert [codes(reduce(readings(), ROD + check.format(limit))) for limit in (6, 2)] == [set(), {"rig-check"}]


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ("[checks]\nlos = { max = 1 }", r"\[checks\] los: .*Did you mean loss"),
        ("[checks]\nloss = {}", "sets no limit"),
        ("[checks]\ndT = { max = 30 }", r"30 \[UNIT\]"),
        ('[checks]\nloss = { max = "3 W" }', "not a unit of loss"),
        ('[outputs]\nloss = { unit = "W" }', "not a unit of loss"),
        ('[profile]\nsensors = "x"\nlinear_in = ["x"]', "numbered temperatures"),
        ('[profile]\nsensors = "T"\nlinear_in = ["D"]', "same for every sensor"),
    ],
)
def test_faulty_declarations(addition, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        reduce(readings(), ROD + addition)


def test_a_fit_carries_the_rigs_warnings():
    rig = write("own.toml", ROD + '[checks]\nT_wall = { max = "115 degC" }')
    assert {OFF, "rig-check"} <= codes(fitboil.fit("rohsenow", readings(T2=2), rig=rig, **WATER))
    assert OFF not in codes(fitboil.fit("rohsenow", readings(T2=2), rig=rig, columns={"T2": "none"}, **WATER))
    assert "heat-balance" in codes(fitboil.fit("rohsenow", readings(delivered=1.3), rig=rig, **WATER))


def test_leaving_a_sensor_out_is_not_advised_where_it_would_hide_a_bend():
    depths = np.array([3, 8, 13, 18, 40]) / 1000
    given = {f"x{n}": f"{depth} m" for n, depth in enumerate(depths, 1)}
    data = readings(depths)
    bent = data.assign(**{f"T{n}": data[f"T{n}"] + 40 * (data["T1"] - 25) * x**2 for n, x in enumerate(depths, 1)})
    said = message(reduce(bent, conditions=given), OFF)
    assert "rod-losses" in said and "=none" not in said
    assert "--column T5=none" in message(reduce(readings(depths, T5=3), conditions=given), OFF)


def as_log(frame, seconds=600):
    return frame.loc[frame.index.repeat(seconds)].assign(time=np.arange(len(frame) * seconds)).reset_index(drop=True)


def test_a_step_that_swings_is_not_silently_several_rows():
    log = as_log(readings(), 900)
    swing = 0.25 * np.sin(log["time"] * 2 * np.pi / 400)
    log = log.assign(**{name: log[name] + 1.5 * swing for name in ("T1", "T2", "T3", "T4")})
    assert "the same P as a neighbour" in message(reduce(log, steady=True), "split-step")
    loosened = reduce(log, steady=True, tolerance="0.8 K")
    assert (len(loosened.rows), loosened.warnings) == (6, ())


def test_a_thermocouple_that_burns_out_is_named_and_the_plot_shows_the_loss():
    log = as_log(readings())
    log.loc[3100:, "T4"] = 9.9e37
    result = reduce(log, steady=True)
    assert "--column T4=none" in message(result, "many-excluded")
    assert result.plot("log").axes[0].get_xlim() == pytest.approx((0, 3599 / 60))
    assert len(reduce(log, steady=True, columns={"T4": "none"}).rows) == 6
    fit = fitboil.fit("rohsenow", log, rig="rig.toml", steady=True, **WATER)
    assert [notice.code for notice in fit.warnings].count("many-excluded") == 1


def test_a_few_lost_samples_are_no_lost_points_of_a_fit():
    log = as_log(readings())
    log.loc[::150, "T4"] = 9.9e37
    assert "many-excluded" not in codes(fitboil.fit("rohsenow", log, rig=write("rig.toml", ROD), steady=True, **WATER))


def test_a_column_of_power_under_another_name_is_pointed_out():
    given = {f"x{n}": f"{depth} m" for n, depth in enumerate(DEPTHS, 1)} | {"k": 391, "T_amb": "25 degC", "D": "20 mm"}
    data = readings(delivered=2).rename(columns={"P": "Heater (W)"})
    results = [
        fitboil.reduce("rod-losses", data, conditions=given, systematic={"T": "0.1 K"}, columns=columns)
        for columns in ({}, {"power": "Heater (W)"}, {"power": "none"})
    ]
    assert list(map(codes, results)) == [{"passed-over"}, {"heat-balance"}, set()]
    with pytest.raises(fitboil.FitboilError, match="at least 3 thermocouples"):
        fitboil.reduce("rod-losses", data, conditions=given, columns={"T1": "none", "T2": "none"})


def test_a_check_of_one_numbered_sensor_and_one_warning_for_all():
    assert message(reduce(readings(), ROD + '[checks]\nT2 = { max = "130 degC" }'), "rig-check").startswith(
        "T2 is above"
    )
    assert len(reduce(readings(), ROD + '[checks]\nT = { max = "110 degC" }').warnings) == 1
    assert not reduce(readings(), ROD + '[checks]\nT2 = { max = "130 degC" }', columns={"T2": "none"}).warnings


def test_the_rigs_saturation_temperature_against_the_pressure_and_the_columns():
    assert not reduce(readings(), **WATER).warnings
    assert "4.9 K from the boiling point" in message(
        reduce(readings(), fluid="water", pressure="85 kPa"), "redundant-columns"
    )
    fixed = ROD.replace('T_sat = { unit = "degC"', 'T_sat = { value = "100 degC"')
    data = readings().rename(columns={"T_sat": "Tsat water (C)"})
    assert '--column "T_sat=Tsat water (C)"' in message(reduce(data, fixed), "passed-over")
    assert not reduce(data, fixed, columns={"T_sat": "none"}).warnings


def test_plateaus_are_chosen_by_their_results_or_left_out_by_their_range():
    log = as_log(readings()).assign(P=lambda log: log["P"] * np.random.default_rng(0).normal(1, 1e-4, len(log)))
    whole = reduce(log, steady=True)
    chosen = reduce(log, steady=True, where="q > 300 kW/m2 and T4 < 150 degC and loss < 0.1")
    assert chosen.rows == whole.rows[2:5]
    chosen.save("log.png", plot="log")
    assert "the range 660-1199" in message(reduce(log, steady=True, exclude="660"), "ignored-option")
    rest = reduce(log, steady=True, exclude="660-1199")
    assert (len(rest.rows), rest.warnings) == (5, ())


def test_noisy_thermocouples_are_refused_with_a_tolerance_that_passes():
    log = as_log(readings())
    log[["T1", "T2", "T3", "T4"]] += np.random.default_rng(0).normal(0, 0.25, (len(log), 4))
    with pytest.raises(fitboil.FitboilError, match=r"is noisy.* about 1 K"):
        reduce(log, steady=True)
    assert len(reduce(log, steady=True, tolerance="1 K").rows) == 6


def test_logs_are_labelled_by_surface_for_one_fit():
    for surface, shift in (("plain", 0), ("rough", 2)):
        data = readings().assign(T_sat=100 + shift)
        result = reduce(data, conditions={"surface": surface})
        result.save(f"{surface}.csv")
        assert {row["surface"] for row in result.rows} == {surface}
    fit = fitboil.fit("rohsenow", ["plain.csv", "rough.csv"], per={"C_sf": "surface"}, **WATER)
    assert fit.constants["C_sf[rough]"].value < fit.constants["C_sf[plain]"].value
    with pytest.raises(fitboil.FitboilError, match=r"Did you mean surface.*label"):
        reduce(readings(), conditions={"surfce": "plain"})


def test_the_electrical_dimensions_are_those_of_the_units():
    assert (parse_unit("A").dimensions, parse_unit("V").dimensions) == (AMPERE, VOLT)


def test_a_plateau_with_the_heater_off_is_only_noted():
    rig = ROD.replace("[equations]\n", '[equations]\nshare = "q / P"\n')
    idle = pd.DataFrame([dict.fromkeys(["T1", "T2", "T3", "T4", "T_sat"], 100.0) | {"P": 0.0}])
    result = reduce(as_log(pd.concat([idle, readings()], ignore_index=True)), rig, steady=True)
    assert (codes(result), len(result.rows)) == (set(), len(FLUXES))
    assert "There is no heating" in assumed(result)
