"""What the fluid's properties do to constants, contrasts and bands; and saved fits whose properties are outdated."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, WATER, WATER_FLAGS, codes, curve_d, message, write

import fitboil
from fitboil.properties.lookup import find_fluid

HFE = {"fluid": "HFE-7100", "pressure": "1 atm"}
INSIDE = {"systematic": {"properties": True}}
ATM = np.array([101325.0])
# Synthetic. The fits in tests/old_fluids were made from these points.
POINTS = pd.DataFrame({"q [kW/m2]": [20, 40, 60, 90, 120, 150], "dT [K]": [10.1, 12.5, 14.6, 16.4, 18.3, 19.5]})


def by_hand(name, n=1.7, without=()):
    """C_sf = dT cp_l / h_fg · (q L_c / (mu_l h_fg))^(−1/3) · Pr_l^(−n), differentiated on paper."""
    fluid = find_fluid(name)
    liquid, vapour = (fluid.at(key, ATM)[0][0] for key in ("rho_l", "rho_v"))
    exponents = {"k_l": n, "mu_l": 1 / 3 - n, "cp_l": 1 - n, "h_fg": -2 / 3, "sigma": -1 / 6}
    exponents |= {"rho_l": liquid / (liquid - vapour) / 6, "rho_v": -vapour / (liquid - vapour) / 6}
    return np.linalg.norm([e * fluid.uncertainty(key, ATM)[0] for key, e in exponents.items() if key not in without])


def two_groups(column, first, second):
    return pd.concat([POINTS.assign(**{column: first}), (POINTS * [1, 0.8]).assign(**{column: second})])


@pytest.mark.parametrize("options", [{}, {"loss": "huber"}, {"residual": "relative"}, {"random": {"dT": "0.2 K"}}])
def test_property_uncertainty_follows_rohsenows_exponents(options):
    constants = fitboil.fit("rohsenow", POINTS, **HFE, **options).constants
    assert constants["C_sf"].property_uncertainty == pytest.approx(by_hand("HFE-7100"), rel=1e-6)
    assert constants["n"].property_uncertainty is None


def test_water_is_within_three_per_cent_and_draws_no_warning(cli):
    curve_d().to_csv("d.csv", index=False)
    result = cli("fit", "rohsenow", "d.csv", *WATER_FLAGS, "--json").json
    assert result["constants"]["C_sf"]["property_uncertainty"] == pytest.approx(by_hand("water", n=1))
    assert 0.003 < by_hand("water", n=1) < 0.03
    assert result["verdict"] == "ok"


def test_an_exponent_at_one_state_and_a_model_without_properties_have_none_of_it():
    assert fitboil.fit("rohsenow", POINTS, **HFE, vary=["C_sf", "r"]).constants["r"].property_uncertainty == 0
    fit = fitboil.fit("power-law", POINTS, **INSIDE)
    assert {constant.property_uncertainty for constant in fit.constants.values() if constant.varied} == {0}
    assert "has no effect" in message(fit, "ignored-option")


def test_a_reduced_pressure_carries_the_error_of_the_critical_one():
    def constant(**given):
        return fitboil.fit("cooper", POINTS, fluid="FC-72", **given).constants["C"]

    fluid = find_fluid("FC-72")
    shifted = constant(pressure="1 atm", conditions={"p_crit": 1.0001 * fluid.fixed["p_crit"]})
    slope = np.log(shifted.value / constant(pressure="1 atm").value) / 1e-4
    expected = abs(slope) * fluid.uncertainty("p_crit", ATM)[0]
    assert constant(pressure="1 atm").property_uncertainty == pytest.approx(expected, rel=1e-3)
    assert constant(conditions={"p_red": 0.06}).property_uncertainty == 0


def test_the_boiling_point_counts_only_where_the_superheat_rests_on_it():
    fluid = find_fluid("HFE-7100")
    T_sat = fluid.at("T_sat", ATM)[0][0]
    walls = POINTS.assign(**{"T_wall [K]": POINTS["dT [K]"] + T_sat}).drop(columns="dT [K]")
    from_T_sat = fluid.uncertainty("T_sat", ATM)[0] * T_sat * np.mean(1 / POINTS["dT [K]"])
    found = fitboil.fit("rohsenow", walls, **HFE).constants["C_sf"].property_uncertainty
    assert found == pytest.approx(np.hypot(by_hand("HFE-7100"), from_T_sat))
    measured = fitboil.fit("rohsenow", walls, **HFE, conditions={"T_sat": T_sat})
    assert measured.constants["C_sf"].property_uncertainty == pytest.approx(by_hand("HFE-7100"))


def test_the_option_puts_it_in_the_interval_and_leaves_the_bands(cli):
    plain, inside = (fitboil.fit("rohsenow", POINTS, **HFE, **options) for options in ({}, INSIDE))
    before, after = plain.constants["C_sf"], inside.constants["C_sf"]
    assert (after.value, after.property_uncertainty) == (before.value, before.property_uncertainty)
    assert after.stderr == pytest.approx(np.hypot(before.stderr, before.value * by_hand("HFE-7100")))
    assert after.budget["properties"] > 0.99
    assert inside.covariance.iloc[0, 0] == pytest.approx(after.stderr**2)
    rows = {"q": [3e4, 3e5], "p": [101325, 2e5]}
    pd.testing.assert_frame_equal(inside.predict(rows), plain.predict(rows))
    POINTS.to_csv("d.csv", index=False)
    run = cli(
        "fit", "rohsenow", "d.csv", "--fluid", "HFE-7100", "--pressure", "1atm", "--systematic", "properties", "--json"
    )
    assert run.json["constants"]["C_sf"]["interval"] == pytest.approx(after.interval)
    inside.save("fit.json")
    assert fitboil.load("fit.json").constants["C_sf"] == after


def test_it_is_in_the_posterior_but_not_in_its_bands():
    plain, inside = (fitboil.fit("rohsenow", POINTS, **HFE, backend="emcee", **options) for options in ({}, INSIDE))
    low, high = inside.constants["C_sf"].interval
    assert np.log(high / low) / 2 == pytest.approx(1.96 * by_hand("HFE-7100"), rel=0.05)
    pd.testing.assert_frame_equal(inside.predict(), plain.predict())


def test_it_cancels_between_surfaces_but_not_between_fluids():
    def contrast(data, column, reference, name, **options):
        fit = fitboil.fit("rohsenow", data, pressure="1 atm", per={"C_sf": column}, reference=reference, **options)
        return np.log(fit.contrasts[f"C_sf[{name}]"].interval)

    surfaces = two_groups("surface", "plain", "rough").assign(fluid="HFE-7100"), "surface", "plain", "rough"
    assert contrast(*surfaces, **INSIDE) == pytest.approx(contrast(*surfaces), rel=1e-9)
    low, high = contrast(two_groups("fluid", "FC-72", "pentane"), "fluid", "FC-72", "pentane", **INSIDE)
    assert (high - low) / 2 == pytest.approx(1.96 * np.hypot(by_hand("FC-72"), by_hand("pentane")), rel=0.01)


def test_a_long_table_gives_every_group_its_own():
    data = pd.concat([pd.concat([POINTS] * 1500).assign(fluid="ethanol"), POINTS[:1].assign(fluid="pentane")])
    data = pd.concat([data, data[:100]])
    constants = fitboil.fit("rohsenow", data, pressure="1 atm", per={"C_sf": "fluid"}).constants
    for name in ("ethanol", "pentane"):
        assert constants[f"C_sf[{name}]"].property_uncertainty == pytest.approx(by_hand(name))


def test_files_with_other_columns_share_one_error():
    POINTS.assign(**{"p [bar]": 1.01325}).to_csv("a.csv", index=False)
    coefficients = POINTS["q [kW/m2]"] / POINTS["dT [K]"]
    POINTS[["q [kW/m2]"]].assign(**{"h [kW/m2K]": coefficients, "p [Pa]": 101325}).to_csv("b.csv", index=False)
    fit = fitboil.fit("rohsenow", ["a.csv", "b.csv"], fluid="HFE-7100")
    assert fit.constants["C_sf"].property_uncertainty == pytest.approx(by_hand("HFE-7100"), rel=1e-6)
    walls = POINTS.assign(**{"T_wall [K]": POINTS["dT [K]"] + 334.15, "p [Pa]": 101325}).drop(columns="dT [K]")
    walls.to_csv("c.csv", index=False)
    mixed, alone = (fitboil.fit("rohsenow", files, fluid="HFE-7100") for files in (["a.csv", "c.csv"], "c.csv"))
    assert (
        by_hand("HFE-7100")
        < mixed.constants["C_sf"].property_uncertainty
        < alone.constants["C_sf"].property_uncertainty
    )


def test_what_is_unknown_is_null_until_it_is_stated(cli):
    own = HFE | {"conditions": {"k_l": "0.06 W/m/K"}}
    assert fitboil.fit("rohsenow", POINTS, **own).constants["C_sf"].property_uncertainty is None
    assert "your k_l" in message(fitboil.fit("rohsenow", POINTS, **own, **INSIDE), "unknown-property-uncertainty")
    stated = fitboil.fit("rohsenow", POINTS, **own, systematic={"properties": True, "k_l": "2%"})
    assert stated.constants["C_sf"].property_uncertainty == pytest.approx(by_hand("HFE-7100", without=["k_l"]))
    assert not codes(stated)
    assert fitboil.fit("rohsenow", POINTS, fluid="FC-77").constants["C_sf"].property_uncertainty is None
    cancels = fitboil.fit("rohsenow", curve_d(), **WATER, conditions={"cp_l": "4.2 kJ/kg/K"})
    assert cancels.constants["C_sf"].property_uncertainty == pytest.approx(by_hand("water", n=1))
    copy = fitboil.fit("rohsenow", POINTS, fluid=write("copy.toml", cli("show", "HFE-7100").out))
    assert copy.constants["C_sf"].property_uncertainty == pytest.approx(by_hand("HFE-7100"), rel=0.02)


@pytest.mark.parametrize(("line", "words"), [('k = "5%"', "no such property"), ("k_l = 5", "as large as the value")])
def test_a_fluid_files_uncertainty_is_checked(line, words):
    write("f.toml", f'[properties]\nk_l = "0.06 W/m/K"\n[uncertainty]\n{line}')
    with pytest.raises(fitboil.FitboilError, match=words):
        find_fluid("f.toml")


def test_the_warning_comes_once_and_only_where_properties_matter_more():
    fit = fitboil.fit("rohsenow", POINTS, **HFE)
    assert codes(fit) == {"property-uncertainty"}
    assert f"chiefly k_l, make C_sf uncertain by {by_hand('HFE-7100'):.1%}" in fit.warnings[0].message
    assert not codes(fitboil.fit("rohsenow", POINTS, **HFE, **INSIDE))
    assert not codes(fitboil.fit("rohsenow", POINTS, **HFE, systematic={"dT": "2.5 K"}))
    (notice,) = fitboil.fit("rohsenow", POINTS, fluid="FC-72", pressure="1 atm").warnings
    assert notice.code == "surrogate"
    assert "make C_sf uncertain" in notice.message


def test_sources_that_contradict_each_other_are_warned_of_once():
    state = {"fluid": "SF6", "pressure": "5 bar"}  # two sources for mu_l, far apart
    notices = fitboil.predict("rohsenow", {"q": 1e4}, **state, fix={"C_sf": 0.004}).attrs["warnings"]
    assert any("sources for mu_l of SF6 disagree" in notice["message"] for notice in notices)
    (notice,) = fitboil.fit("rohsenow", POINTS, **state).warnings
    assert "chiefly mu_l, make C_sf uncertain" in notice.message


def test_an_estimate_is_stated_by_its_effect_on_the_constant():
    fit = fitboil.fit("rohsenow", POINTS, fluid="R-13B1", pressure="1 atm")
    (notice,) = fit.warnings
    assert notice.code == "estimated-properties"
    assert f"makes C_sf uncertain by {by_hand('R-13B1', without=['k_l', 'sigma', 'rho_v']):.0%}" in notice.message
    slight = fitboil.fit("rohsenow", POINTS, fluid="HFE-7000", pressure="4 bar").to_dict()
    assert "estimated-properties" not in [notice["code"] for notice in slight["warnings"]]
    assert any("rho_v is estimated" in note for note in slight["assumed"])
    with pytest.warns(UserWarning) as caught:
        fitboil.predict("rohsenow", {"q": 1e4}, fluid="R-13B1", pressure="1 atm")
    assert any("estimated, not measured" in str(warning.message) for warning in caught)


def test_a_slight_estimate_does_not_hide_a_large_uncertainty():
    fit = fitboil.fit("rohsenow", POINTS, fluid="HFE-7100", pressure="8 bar")
    assert f"{fit.constants['C_sf'].property_uncertainty:.1%}" in message(fit, "property-uncertainty")


def test_a_partial_figure_and_a_second_statement_of_one_error_are_said_to_be_so():
    partial = fitboil.fit("rohsenow", POINTS, **HFE, conditions={"k_l": "0.069 W/m/K"})
    assert "leaving out k_l" in message(partial, "property-uncertainty")
    twice = fitboil.fit("rohsenow", POINTS, **HFE, systematic={"properties": True, "k_l": "5%"})
    assert any("k_l is added to the library's" in note for note in twice.to_dict()["assumed"])


def test_a_prediction_says_what_does_not_cancel():
    fit = fitboil.fit("rohsenow", POINTS, **HFE)

    def said(**state):
        return {own["code"]: own["message"] for own in fit.predict({"q": [5e4]}, **state).attrs["warnings"]}

    assert said() == {}
    assert "property-uncertainty" in said(pressure="8 bar")
    assert (
        f"by up to {np.hypot(by_hand('HFE-7100'), by_hand('pentane')):.0%}"
        in said(fluid="pentane")["property-uncertainty"]
    )


def test_the_report_has_the_table_of_properties():
    fit = fitboil.fit("rohsenow", POINTS, **HFE)
    fit.save("fit.json")
    fitboil.load("fit.json").save("report.md")
    lines = [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in Path("report.md").read_text("utf-8").splitlines()
    ]
    (row,) = (cells for cells in lines if cells and cells[0].startswith("k_l, liquid"))
    size = find_fluid("HFE-7100").uncertainty("k_l", ATM)[0]
    assert row[1:4] == ["0.06179 W/m/K", f"{size:.1%}", f"{1.7 * size:.1%}"]
    assert "3M" in row[4]
    assert f"±{by_hand('HFE-7100'):.1%}" in str(fit)


def old_fit(name):
    return fitboil.load(write("old.json", gzip.decompress((ROOT / f"tests/old_fluids/{name}.json.gz").read_bytes())))


@pytest.mark.parametrize(
    ("name", "expected"),
    [  # as release 1.0.0 printed them. All but the first state lie in pieces that were left to the libraries
        ("HFE-7100", {101325: 3677.36200808, 102560: 3691.1929786, 102700: 2061.6489524, 222900: 2592.42945864}),
        ("pentane", {101325: 3677.36200808, 10510: 2259.4626625}),
    ],
)
def test_a_fit_stored_in_format_1_predicts_with_the_properties_that_it_had(name, expected):
    rows = {"q": [5e4] * len(expected), "p": list(expected)}
    assert old_fit(name).predict(rows)["h"].tolist() == pytest.approx(list(expected.values()), rel=1e-9)
    old_fit(name).save("again.json")
    assert fitboil.load("again.json").predict(rows)["h"].tolist() == pytest.approx(list(expected.values()), rel=1e-9)


@pytest.mark.parametrize(("name", "stored"), [("HFE-7100", 0.0180260839), ("pentane", 0.0095544983)])
def test_an_old_fit_keeps_its_constant_and_says_what_todays_properties_would_give(name, stored):
    fit = old_fit(name)
    today = fitboil.fit("rohsenow", POINTS, fluid=name, pressure="1 atm").constants["C_sf"].value
    assert (fit.constants["C_sf"].value, fit.constants["C_sf"].property_uncertainty) == (pytest.approx(stored), None)
    assert f"C_sf = {today:.3g} in place of {stored:.3g}" in message(fit, "outdated-properties")
    fit.save("again.json")
    assert fitboil.load("again.json").warnings == fit.warnings
    assert [notice["code"] for notice in fit.predict({"q": [5e4]}).attrs["warnings"]].count("outdated-properties") == 1


def test_an_old_fit_that_was_right_at_its_own_state_says_so_only_where_it_goes_wrong():
    fit = old_fit("1-propanol")
    assert "outdated-properties" not in codes(fit)
    for pressure, outdated in (("1 atm", False), ("5 bar", True)):
        notices = fit.predict({"q": [5e4]}, pressure=pressure).attrs["warnings"]
        assert ("outdated-properties" in [notice["code"] for notice in notices]) == outdated


def test_an_old_fit_of_water_has_nothing_to_say():
    path = ROOT / "tests/stored/1/fit.json"
    today = [{"code": notice.code, "message": notice.message} for notice in fitboil.load(path).warnings]
    assert today == json.loads(path.read_text("utf-8"))["warnings"]
