"""`discover`, on synthetic campaigns unless a dataset or an outside file is named."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fitboil
from fitboil import FitboilError

pytestmark = pytest.mark.filterwarnings("ignore::fitboil.FitboilWarning")


def campaign(surfaces=14, fluids=("water", "ethanol", "R-245fa"), height=0.3, seed=1):
    generator = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product([range(surfaces), fluids, np.geomspace(2e4, 1.5e5, 5)])
    frame = rows.to_frame(index=False, name=["surface", "fluid", "q"]).assign(p=101325.0, origin="synthetic")
    frame[["fin height [mm]", "gap [mm]"]] = 0.3 * 6 ** generator.random((surfaces, 2))[frame.surface]
    noise = generator.normal(0, 0.05, surfaces)[frame.surface] + generator.normal(0, 0.01, len(frame))
    return frame.assign(h=fitboil.predict("cooper", frame).h * frame["fin height [mm]"] ** height * np.exp(noise))


def codes(result):
    return [notice.code for notice in result.warnings]


def test_the_true_group_is_found_and_the_law_is_an_ordinary_fit():
    frame = campaign()
    result = fitboil.discover(frame)
    low, high = result.law["exponents"]["fin height"]["interval"]
    assert low < 0.3 < high
    assert "gap" not in result.law["uses"]
    assert 0.035 < result.law["error_new_surface"] < 0.075 < 0.12 < result.baseline["error_new_surface"]
    assert {"Pr_l", "p_red", "rho_v"} in map(set, result.indistinguishable)
    assert result.law["range"]["fin_height"][1] == pytest.approx(frame["fin height [mm]"].max() / 1000)
    again = fitboil.fit(result, frame)
    for name, constant in result.fit.constants.items():
        assert again.constants[name].interval == pytest.approx(constant.interval, rel=1e-5)
    misses = np.log(fitboil.predict(result, frame).h / frame.h)
    assert result.law["error_fitted"] == pytest.approx(np.sqrt(np.mean(misses**2)))


def test_a_dimension_is_given_by_its_columns_name_and_a_plan_asks_for_it_with_its_own_option():
    fit, state = fitboil.discover(campaign()).fit, {"fluid": "water", "q": "100 kW/m2"}
    spaced, joined = (fit.predict(conditions=state | {name: "1 mm"}) for name in ("fin height", "fin_height"))
    assert spaced.h[0] == joined.h[0]
    with pytest.raises(FitboilError, match='Add --at "fin_height='):
        fitboil.plan(fit, at=state)
    with pytest.raises(FitboilError, match="Add --at fluid="):
        fitboil.plan(fit, at={"q": "100 kW/m2", "fin_height": "1 mm"})


def test_without_an_effect_it_says_that_geometry_does_no_better():
    result = fitboil.discover(campaign(height=0, fluids=["water"]))
    assert result.law["uses"] == ["q"]
    assert "no better than a baseline" in str(result)
    assert result.to_dict()["left_out"]["Pr_l"] == "it is the same on every row"


def test_each_curve_counts_alike():
    frame = campaign(fluids=["water"])
    frame = pd.concat([frame, *[frame[frame.surface == 0]] * 9]).sort_values(["surface", "q"], ignore_index=True)
    result = fitboil.discover(frame).to_dict()
    squares = np.log(result["predicted_unseen"] / frame.h) ** 2
    assert result["law"]["error_new_surface"] == pytest.approx(squares.groupby(frame.surface).mean().mean() ** 0.5)


def test_a_wandering_barometer_is_no_effect_of_pressure():
    frame = campaign(fluids=["water"])
    frame["p"] += 100 * frame.surface
    assert "p_red" in fitboil.discover(frame).to_dict()["left_out"]


def test_whatever_is_left_out_is_named():
    frame = campaign(fluids=["water"])
    frame.loc[frame.surface == 0, "fin height [mm]"] = np.nan
    frame.loc[frame.surface == 1, "gap [mm]"] = 0
    frame["coat [um]"] = np.where(frame.surface < 3, frame.surface + 1, np.nan)
    frame["onset superheat [K]"], frame["p [mm]"] = 5 + frame.surface, 1 + frame.surface
    frame["clock [s]"], frame["porosity"] = np.arange(len(frame)) ** 2, 0.3 + frame.surface / 50
    result = fitboil.discover(frame.drop(columns="p"), pressure="1 atm")
    assert {"coat", "onset superheat", "p [mm]", "clock [s]"} <= result.to_dict()["left_out"].keys()
    assert len(result.fit.excluded) == 10
    assert "left-out" in codes(result)
    assert "porosity has no unit" in str(result)


def test_collinear_geometry_is_named():
    frame = campaign(fluids=["water"])
    frame["area [mm2]"] = frame["fin height [mm]"] ** 2
    result = fitboil.discover(frame)
    assert result.indistinguishable == [["fin height", "area"]]
    assert "indistinguishable" in codes(result)


def test_nearly_collinear_geometry_is_named_with_the_exponent_that_both_would_give():
    frame = campaign(fluids=["water"], height=0.45)
    frame["gap [mm]"] = frame["fin height [mm]"] * np.exp(np.random.default_rng(2).normal(0, 0.2, 14))[frame.surface]
    frame["h"] *= frame["gap [mm]"] ** -0.15
    result = fitboil.discover(frame)
    assert result.law["exponents"]["fin height"]["interval"][1] < 0.45
    assert result.indistinguishable == [["fin height", "gap"]]
    columns = sm.add_constant(np.log(frame[["q", "fin height [mm]", "gap [mm]"]]))
    both = sm.OLS(np.log(frame.h), columns).fit().params["fin height [mm]"]
    assert f"n_fin_height would be {both:.2f}" in str(result)
    assert "indistinguishable" not in codes(fitboil.discover(campaign(fluids=["water"])))


def test_replicates_are_left_out_together_and_count_once():
    frame = campaign(6, fluids=["water"])
    tripled = pd.concat([frame.assign(surface=frame.surface + 6 * copy) for copy in range(3)], ignore_index=True)
    once, thrice = fitboil.discover(frame).to_dict(), fitboil.discover(tripled).to_dict()
    assert (thrice["surfaces"], thrice["replicates"]) == (6, 12)
    assert thrice["law"]["error_new_surface"] == pytest.approx(once["law"]["error_new_surface"])
    few = tripled[tripled.surface % 6 < 3]
    with pytest.raises(FitboilError, match=r"count as one, so these data have 3.*--using q"):
        fitboil.discover(few)
    assert "No geometric group was tried" in str(fitboil.discover(few, using="q"))


@pytest.mark.parametrize(
    ("header", "cells", "remedy"),
    [
        ("rib", lambda heights: heights.map("{:.2f} mm".format), "only numbers"),
        ("rib [mm]", lambda heights: heights.mask(heights.duplicated()), "every row"),
        ("rib [mm]", lambda heights: heights.where(heights > 1.3), "Fill it in"),
        ("h [mm]", lambda heights: heights, "rename it"),
        ("L_c [mm]", lambda heights: heights, "rename it"),
    ],
)
def test_a_dimension_that_is_not_tried_is_a_warning(header, cells, remedy):
    frame = campaign(fluids=["water"])
    frame["dT"] = frame.q / frame.pop("h")
    frame[header] = cells(frame.pop("fin height [mm]"))
    result = fitboil.discover(frame)
    assert any(notice.code == "left-out" and remedy in notice.message for notice in result.warnings)
    assert (result.to_dict()["tried"], len(result.to_dict()["untried"])) == (["gap"], 1)
    assert "could not be tried" in result.to_dict()["statement"]
    assert ("L_c = sqrt" in str(result)) == (header != "L_c [mm]")


def test_the_law_says_how_its_numbers_enter():
    frame = campaign(fluids=["water"]).rename(columns={"gap [mm]": "gap, um"}).assign(k_l=0.5)
    frame["porosity [%]"] = 40 * frame.pop("fin height [mm]")
    result = fitboil.discover(frame)
    assert result.law["range"]["porosity"][1] == pytest.approx(frame["porosity [%]"].max() / 100)
    assert "porosity enters as a fraction" in str(result)
    assert "but for k_l, for which the given values are used" in str(result)
    assert "[mm]" not in str(result)


def with_plain_surface(height):
    frame = campaign(fluids=["water"])
    frame.loc[frame.surface == 0, "fin height [mm]"] = height
    fitboil.discover(frame).save("law.toml")
    return frame


@pytest.mark.parametrize("height", [0, np.nan])
def test_a_named_law_that_a_plain_surface_disqualifies_is_a_warning_whose_remedy_works(height):
    frame = with_plain_surface(height)
    warnings = fitboil.compare(frame, models=["law.toml", "cooper"], where="q > 30 kW/m2").to_dict()["warnings"]
    (where,) = next(warning["options"] for warning in warnings if warning["code"] == "ignored-option")
    again = fitboil.compare(frame, models=["law.toml", "cooper"], where=where["value"])
    assert (again.ranking[0]["model"], again.to_dict()["n"]) == ("law", 13 * 4)


def test_a_law_is_drawn_against_its_own_column_without_the_plain_surface():
    frame = with_plain_surface(0)
    with pytest.warns(fitboil.FitboilWarning, match="not drawn where fin_height is zero"):
        fitboil.curves(frame).plot(overlay="law.toml")
    Path("chf.toml").write_text("""
        predicts = "q_chf"
        inputs = { H = "m" }
        aliases = { H = ["fin height"] }
        constants = { C = 1e7 }
        equations = { q_chf = "C * H**0.3" }
    """)
    frame = frame.assign(note=np.where(frame.q == frame.q.max(), "CHF", ""))
    axes = fitboil.curves(frame).plot(x="fin height", y="chf", overlay="chf.toml")
    x, y = max((line.get_data() for line in axes.lines), key=lambda data: len(data[0]))
    assert [x[0], x[-1]] == pytest.approx(frame["fin height [mm]"][5:].agg(["min", "max"]).tolist())
    assert y == pytest.approx(1e4 * (x / 1000) ** 0.3)


def test_the_parity_axes_are_alike_and_a_constant_can_be_drawn():
    result = fitboil.discover(campaign(fluids=["water"]))
    axes = result.plot("parity")
    assert axes.dataLim.intervalx == pytest.approx(axes.dataLim.intervaly)
    drawn = [value for line in result.plot(y="n_q").lines for value in line.get_xdata()]
    assert pytest.approx(result.fit.constants["n_q"].value) in drawn


def test_refusals():
    frame = campaign(fluids=["water"])
    with pytest.raises(FitboilError, match=r"At least 5 surfaces.*have 4"):
        fitboil.discover(frame[frame.surface < 4])
    with pytest.raises(FitboilError, match="one heat flux"):
        fitboil.discover(frame[frame.q == frame.q.max()])
    with pytest.raises(FitboilError, match="result of the boiling"):
        fitboil.discover(frame, using="h")
    with pytest.raises(FitboilError, match=r"22 columns.*--using"):
        fitboil.discover(frame.assign(**{f"x{n} [mm]": 1 + frame.surface * n for n in range(1, 21)}))


def test_the_exponents_of_strak_are_recovered():
    over = {"fluid": "water,ethanol,FC-72,Novec 649,R-245fa,acetone", "d_p": "0.05,0.1,0.3 mm"}
    over |= {"w_tun": "0.4,0.6,1 mm", "q": "20..100 kW/m2"}
    true = {"C": 1, "a": 0.6, "b": 0.148, "c": 0.858, "d": -0.3, "e": -0.5}
    frame = fitboil.simulate("strak", over=over, points=4, pressure="1 atm", fix=true, scatter="0.5%")
    result = fitboil.discover(frame.rename(columns={"d_p": "d_p [m]", "w_tun": "w_tun [m]"}))
    # With the capillary length for d_p in Nu and Re, d_p / L_c has the exponent a + 2d − e − 1.
    expected = {"q": 0.6, "Pr_l": 0.148, "k_w": 0.858, "d_p": -0.5, "w_tun": -0.5}
    assert {name: each["value"] for name, each in result.law["exponents"].items()} == pytest.approx(expected, abs=0.01)


def test_a_table_of_critical_fluxes():
    angles = np.linspace(10, 100, 12)
    zuber = fitboil.predict("zuber", fluid="water", pressure="1 atm").q_chf.item()
    noise = np.exp(np.random.default_rng(0).normal(0, 0.01, 12))
    frame = pd.DataFrame({"surface": range(12), "contact angle [deg]": angles})
    frame["CHF [W/m2]"] = 1.2 * zuber * np.radians(angles) ** -0.25 * noise
    constants = fitboil.discover(frame, fluid="water", pressure="1 atm").fit.constants
    assert [constant.value for constant in constants.values()] == pytest.approx([1.2, -0.25], abs=0.015)


def test_pressure_matters_on_jabardo_and_the_result_is_saved_whole(cli):
    outputs = [word for name in ("d.json", "law.toml", "d.html") for word in ("-o", name)]
    printed = cli("discover", "jabardo", "--json", *outputs).json
    assert printed["law"]["exponents"]["p_red"]["interval"][0] > 0
    assert fitboil.load("d.json").to_dict() == printed
    assert fitboil.load_model("d.json").text == Path("law.toml").read_text("utf-8")
    assert not any(option["option"] in ("per", "vary", "by") for w in printed["warnings"] for option in w["options"])


def test_the_micro_fins_give_no_law_worth_having(outside):
    result = fitboil.discover(outside / "curves" / "microfins.csv")
    assert result.law["error_new_surface"] > 0.5
    assert "no better" in result.to_dict()["statement"]
    assert "says nothing of smooth and Kim smooth" in str(result)


def test_discover_and_plan_are_steps_of_a_project():
    campaign(fluids=["water"]).to_csv("fins.csv", index=False)
    Path("fitboil.toml").write_text("""
        data = { files = "fins.csv", level = 0.9 }
        steps.law = { discover = true, using = ["fin height"] }
        steps.points = { predict = "law" }
        steps.next = { plan = "law", constant = "n_fin_height" }
        steps.repeats = { plan = true, detect = "5%", run_scatter = "3%" }
    """)
    for _ in range(2):  # the second build loads what the first saved
        steps = fitboil.build(".").to_dict()["steps"]
        assert steps["law"]["law"] == fitboil.discover("fins.csv", using="fin height", level=0.9).law
        assert steps["next"]["now"] == pytest.approx(fitboil.plan("results/law.json", constant="n_fin_height").now)
        assert (len(steps["points"]["rows"]), steps["repeats"]["runs"]) == (70, 8)
    assert "lawNewSurface" in Path("results/numbers.tex").read_text("utf-8")
