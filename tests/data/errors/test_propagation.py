"""An error of the boiling point, or of the pressure, reaches the superheat by every route. The data are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from samples import codes, message

import fitboil

FLUX = np.array([20, 35, 50, 70, 95, 120]) * 1e3
SUPERHEAT = 2.5 * (FLUX / FLUX[0]) ** 0.33
PRESSURE = 98.5e3
RIGS = {
    "plain": 'T_wall = "T"\ndT = "T_wall - T_sat"',
    "function": 'dT = "T - T_sat(p)"',
    "equation": 'T_sat = "T_sat(p)"\ndT = "T - T_sat"',
    "implied by an equation": 'T_sat = "T_sat(p)"\nT_wall = "T"',
    "wall only": 'T_wall = "T"',
    "by h": 'h = "q / (T - T_sat)"',
}


def boiling_point(pressure):
    return PropsSI("T", "P", pressure, "Q", 0, "Water")


def readings(fluid="water"):
    wall = {"water": boiling_point(PRESSURE), "FC-72": 329.44}[fluid] + SUPERHEAT
    return pd.DataFrame({"flux [W/m2]": FLUX, "T [K]": wall, "p [Pa]": PRESSURE, "T_liquid [K]": wall - SUPERHEAT - 1})


def rig(equations, error=""):
    inputs = f'flux = {{ unit = "W/m2" }}\nT = {{ unit = "K"{error} }}\nT_liquid = {{ unit = "K" }}'
    Path("rig.toml").write_text(f'[inputs]\n{inputs}\n[equations]\nq = "flux"\n{equations}\n')
    return "rig.toml"


def by_every_route(equations, fluid="water", **options):
    """C_sf's relative standard error, and that due to properties."""
    rows = readings(fluid)
    reduced = fitboil.reduce(rig(equations), rows, fluid=fluid)
    fits = [fitboil.fit("rohsenow", rows, rig="rig.toml", fluid=fluid, **options)]
    for name in ("reduced.csv", "reduced.json", "reduced.xlsx"):
        reduced.save(name)
        fits.append(fitboil.fit("rohsenow", name, **options))
    constants = [fit.constants["C_sf"] for fit in fits]
    return [own.stderr / own.value for own in constants], [own.property_uncertainty for own in constants]


def from_the_wall(fluid="water", **options):
    rows = readings(fluid).rename(columns={"flux [W/m2]": "q [W/m2]", "T [K]": "T_wall [K]"})
    return fitboil.fit("rohsenow", rows, fluid=fluid, **options).constants["C_sf"]


@pytest.mark.parametrize("equations", RIGS.values(), ids=RIGS)
def test_a_stated_error_of_the_boiling_point(equations):
    errors, _ = by_every_route(equations, systematic={"T_sat": "0.26 K"})
    assert errors == pytest.approx([0.26 * np.mean(1 / SUPERHEAT)] * 4, rel=1e-3)


@pytest.mark.parametrize("equations", RIGS.values(), ids=RIGS)
def test_the_barometers_error(equations):
    errors, _ = by_every_route(equations, systematic={"p": "1 kPa"})
    expected = from_the_wall(systematic={"p": "1 kPa"})
    assert errors == pytest.approx([expected.stderr / expected.value] * 4, rel=1e-3)
    shift = boiling_point(PRESSURE + 500) - boiling_point(PRESSURE - 500)
    assert errors[0] == pytest.approx(shift * np.mean(1 / SUPERHEAT), rel=0.05)  # the rest is through the properties


@pytest.mark.parametrize("equations", RIGS.values(), ids=RIGS)
def test_the_librarys_own_error(equations):
    _, errors = by_every_route(equations, "FC-72")
    assert errors == pytest.approx([from_the_wall("FC-72").property_uncertainty] * 4, rel=1e-3)


def test_a_measured_boiling_point_does_not_follow_the_barometer():
    rows = readings().assign(**{"T_sat [K]": boiling_point(PRESSURE)})
    fit = fitboil.fit("rohsenow", fitboil.reduce(rig(RIGS["plain"]), rows, fluid="water"), systematic={"p": "1 kPa"})
    assert fit.constants["C_sf"].stderr < 0.005 * fit.constants["C_sf"].value
    assert "but not a superheat that the data give" in " ".join(fit.to_dict()["assumed"])


@pytest.mark.parametrize("name", ["T_sat", "T_wall"])
def test_a_random_error_is_added_to_those_of_the_rig(name):
    def standard_error(error, **options):
        reduced = fitboil.reduce(rig(RIGS["plain"], f', random = "{error} K"'), readings(), fluid="water")
        return fitboil.fit("rohsenow", reduced, **options).constants["C_sf"].stderr

    assert standard_error(0.03, random={name: "0.04 K"}) == pytest.approx(standard_error(0.05), rel=1e-3)


def test_a_superheat_over_the_liquid_keeps_its_own_errors_only_with_a_warning():
    over_liquid = rig('T_wall = "T"\ndT = "T_wall - T_liquid"', ', systematic = "0.1 K"')
    reduced = fitboil.reduce(over_liquid, readings(), fluid="water", systematic={"T_sat": "0.2 K"})
    assert "does not reach dT" in str(reduced.warnings)
    assert "reduce the readings again with that" in str(fitboil.fit("rohsenow", reduced).warnings)
    ignoring = fitboil.fit("rohsenow", reduced, columns={"dT": "none", "h": "none"})
    assert "those of the rig's own dT" in str(ignoring.warnings)


def test_a_file_with_a_measured_boiling_point_takes_nothing_from_another():
    reduced = fitboil.reduce(rig(RIGS["plain"]), readings("FC-72"), fluid="FC-72")
    reduced.save("library.csv")
    rows = {"q": FLUX, "dT": SUPERHEAT, "p": PRESSURE, "T_sat": 329.44, "fluid": "FC-72"}
    pd.DataFrame(rows).to_csv("measured.csv", index=False)
    both = fitboil.fit("rohsenow", ["library.csv", "measured.csv"], per={"C_sf": "file"}).constants
    for name in ("library.csv", "measured.csv"):
        alone = fitboil.fit("rohsenow", name).constants["C_sf"].property_uncertainty
        assert both[f"C_sf[{name}]"].property_uncertainty == pytest.approx(alone, rel=1e-3)


def test_a_wall_temperature_is_measured_from_the_boiling_point_under_the_head():
    under_head = rig('T_sat = "T_sat(p * 1.01)"\ndT = "T - T_sat"')
    fit = fitboil.fit("rohsenow", readings(), rig=under_head, fluid="water")
    wall = boiling_point(PRESSURE * 1.01) + 3
    assert fit.predict(conditions={"T_wall": f"{wall} K"})["dT"][0] == pytest.approx(3, abs=1e-3)


def test_a_pressure_transducer_is_not_the_heater_and_its_pressure_is_not_replaced_unsaid():
    Path("rig.toml").write_text(
        '[inputs]\nflux = { unit = "W/m2" }\nT = { unit = "K" }\nV = { unit = "V" }\na = "50 kPa/V"\n'
        '[equations]\nq = "flux"\np = "a * V"\ndT = "T - T_sat(p)"\n'
    )
    log = readings()[["flux [W/m2]", "T [K]"]].loc[np.arange(6).repeat(300)]
    log = log.assign(**{"V [V]": PRESSURE / 5e4, "time [s]": np.arange(len(log))})
    reduced = fitboil.reduce("rig.toml", log, fluid="water", steady=True)
    assert (len(reduced.rows), "split-step" in codes(reduced)) == (6, False)
    given = fitboil.reduce("rig.toml", log, fluid="water", steady=True, pressure="2 bar")
    assert "the rig's equation for p" in message(given, "redundant-columns")


def test_a_table_of_ones_own_may_declare_it_and_is_checked_like_any_other():
    rows = pd.DataFrame({"q": FLUX, "dT": SUPERHEAT, "p": PRESSURE, "p_red": 0.1, "saturation_source": "library"})
    rows.loc[0, "p"] = np.nan
    fit = fitboil.fit("rohsenow", rows, fluid="water", systematic={"p": "1 kPa"})
    shift = boiling_point(PRESSURE + 500) - boiling_point(PRESSURE - 500)
    constant = fit.constants["C_sf"]
    assert constant.stderr / constant.value == pytest.approx(shift * np.mean(1 / SUPERHEAT[1:]), rel=0.05)
    assert "p_red disagrees" in message(fit, "redundant-columns")
