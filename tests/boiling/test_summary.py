"""`fitboil curves`, and --nucleate on the same regimes. The campaign in faults/ is synthetic."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ratio_calibration import SCENARIOS, campaign
from samples import ROOT, WATER, codes, curve_d, message
from scipy import stats

import fitboil

WORKBOOK = ROOT / "tests/faults/campaign.xlsx"
TRUTH = pd.read_csv(ROOT / "tests/faults/campaign-truth.csv")
STACKED, FLUX, SUPERHEAT = TRUTH.drop(columns="regime"), *TRUTH.columns[3:5]
ETHANOL = {"fluid": "ethanol", "pressure": "1 atm"}
PLAIN = {"by": "surface", "reference": "plain"}


@pytest.fixture(scope="module")
def whole():
    return fitboil.curves(WORKBOOK, sheet="all", reference="plain", **ETHANOL)


def numbers(result):
    return [[ratio["value"], *ratio["interval"]] for ratio in sorted(result.ratios, key=lambda own: own["value"])]


@pytest.mark.parametrize("fluid", [ETHANOL, {}])
def test_the_campaign_gets_its_true_regimes(fluid):
    truth = TRUTH["regime"].map({"NC": "convection", "NB": "nucleate", "DNB": "near-critical"})
    assert (fitboil.curves(WORKBOOK, sheet="all", **fluid).points["regime"] == truth).mean() >= 0.95


def test_nucleate_keeps_exactly_the_nucleate_points_and_finds_the_true_constants(whole):
    fits = fitboil.fit("rohsenow", STACKED, **ETHANOL, by="surface", runs="Run", nucleate=True)
    true = fitboil.fit("rohsenow", STACKED[TRUTH["regime"] == "NB"], **ETHANOL, by="surface", runs="Run")
    dropped = sorted(row.row for fit in fits for row in fit.excluded)
    assert dropped == np.flatnonzero(whole.points["regime"] != "nucleate").tolist()
    for fit, expected in zip(fits, true, strict=True):
        assert fit.constants["C_sf"].value == pytest.approx(expected.constants["C_sf"].value, rel=0.015)
    assert len(fitboil.curves(STACKED, **ETHANOL, nucleate=True).points) == len(STACKED) - len(dropped)


def test_the_landmarks_of_the_campaign(whole):
    assert not whole.warnings
    assert [curve["direction"] for curve in whole.curves] == ["up", "down"] * 9
    marked = TRUTH[TRUTH["Note"] == "CHF"]
    for group, onset in zip(whole.groups, (14, 11.5, 7.5), strict=True):
        logs = np.log(1e3 * marked.loc[marked["surface"] == group["label"], FLUX])
        rising = TRUTH[(TRUTH["surface"] == group["label"]) & (TRUTH["Direction"] == marked["Direction"].iloc[0])]
        step = np.mean([np.diff(np.log(np.sort(run[FLUX])))[-1] for _, run in rising.groupby("Run")])
        students = np.array(stats.t.interval(0.95, 2, logs.mean(), stats.sem(logs)))
        assert group["chf"]["interval"] == pytest.approx(np.exp(students + np.array([-step, step])))
        assert (group["runs"], group["chf"]["status"]) == (3, "marked")
        assert group["onset_dT"]["interval"][0] < onset < group["onset_dT"]["interval"][1]
        assert group["chf"]["zuber"] == pytest.approx(fitboil.predict("zuber", **ETHANOL)["q_chf"][0])
    for ratio, true in zip(whole.ratios, (30 / 27, 1.875), strict=True):
        assert ratio["interval"][0] < true < ratio["interval"][1]
        assert ratio["differs"]
        assert ratio["q"][0] > 15e3  # plain is in convection at 12 kW/m² on the way up
        assert "is better than plain" in ratio["verdict"]


def test_the_answer_does_not_depend_on_how_the_table_is_laid_out(whole):
    files = {f"day {run}": rows.drop(columns="Run") for run, rows in STACKED.groupby("Run")}
    in_other_units = STACKED.assign(**{FLUX: STACKED[FLUX] / 10}).rename(columns={FLUX: "q [W/cm2]"})
    for data in (STACKED.sample(frac=1, random_state=0), files, in_other_units, STACKED.drop(columns="Direction")):
        assert np.allclose(numbers(fitboil.curves(data, **PLAIN, **ETHANOL)), numbers(whole))
    two = fitboil.curves(STACKED, **PLAIN, **ETHANOL, where="surface != 'sandblasted'")
    assert np.allclose(numbers(two), numbers(whole)[1:])


def test_unlabelled_sweeps_are_runs_and_draw_one_warning(whole):
    result = fitboil.curves(STACKED.drop(columns=["Run", "Direction"]), **PLAIN, **ETHANOL)
    assert [notice.code for notice in result.warnings] == ["several-curves"]
    assert [group["runs"] for group in result.groups] == [3, 3, 3]
    assert np.allclose(numbers(result), numbers(whole), rtol=0.005)


def test_stating_more_uncertainty_never_narrows_an_interval(whole):
    for errors in ({"random": {"dT": "0.01 K"}}, {"random": {"dT": "5 K"}}, {"systematic": {"dT": "0.5 K"}}):
        result = fitboil.curves(STACKED, **PLAIN, **ETHANOL, **errors)
        assert (np.ptp(numbers(result), axis=1) >= np.ptp(numbers(whole), axis=1) - 1e-12).all()
    assert np.ptp(numbers(result)[1]) > 1.5 * np.ptp(numbers(whole)[1])
    points = result.points
    assert np.allclose(points["u_h"], 0.5 * points["h"] / points["dT"])
    assert points["u_q"].isna().all()


def test_the_overshoot_of_mchales_bare_copper():
    result = fitboil.curves("mchale", reference="bare-copper")
    rising, points = result.curves[0], result.points.query("curve == 0")
    assert ((points["regime"] == "convection") == (points["q"] <= 8100)).all()
    assert (rising["onset"]["dT"], rising["onset"]["q_bracket"]) == (22.75, [8100, 12900])
    assert rising["overshoot"] == pytest.approx(22.75 - 12.34)
    assert rising["hysteresis"] == pytest.approx(22.75 - 13.7, abs=0.1)
    assert rising["chf"] == {"q": None, "dT": None, "status": "not-reached", "at_least": 177_500}
    assert result.curves[1]["onset"] is None
    assert "one-run" in codes(result)


def test_bocks_points_beyond_the_peak_are_post_critical():
    result = fitboil.curves("bock")
    for index, points in result.points.groupby("curve"):
        peak = points.loc[points["q"].idxmax()]
        assert ((points["regime"] == "post-critical") == (points["dT"] > peak["dT"])).all()
        assert (result.curves[index]["chf"]["status"], result.curves[index]["chf"]["q"]) == ("detected", peak["q"])
        assert result.curves[index]["direction"] == "unknown"


@pytest.mark.parametrize("name", ["mudawar", "parker"])
def test_other_laboratories_curves_lose_their_bend(name, outside):
    for _, points in fitboil.curves(outside / f"curves/{name}.csv").points.groupby("curve"):
        past_the_peak = points["q"] > points.loc[points["h"].idxmax(), "q"]
        middle = points["q"].between(points["q"].max() / 10, points["q"].max() / 2.2)
        if points["h"].max() > 1.03 * points["h"].iloc[-1]:  # facing down, h rises to the end
            assert (points.loc[past_the_peak, "regime"] == "near-critical").all()
        assert (points.loc[middle, "regime"] == "nucleate").all()


@pytest.mark.parametrize(
    ("header", "cell", "other", "status"),
    [
        ("Note", "CHF", None, "marked"),
        ("Remarks", "burnout!", "ok", "marked"),
        ("CHF", "x", None, "marked"),
        ("CHF?", "yes", "no", "marked"),
        ("is_chf", "yes", "no", "marked"),
        ("CHF", 1, 0, "marked"),
        ("CHF", True, False, "marked"),
        ("CHF [kW/m2]", 900, 900, "marked"),
        ("CHF [kW/m2]", 900, None, "marked"),
        ("Note", "CHF not reached", None, "not-reached"),
        ("Note", "near CHF", None, "not-reached"),
        ("Purpose", "CHF", "CHF", "not-reached"),
    ],
)
def test_what_marks_the_critical_flux(header, cell, other, status):
    (curve,) = fitboil.curves(curve_d().assign(**{header: [other] * 7 + [cell]})).curves
    assert (curve["chf"]["status"], curve["chf"]["q"]) == (status, 9e5 if status == "marked" else None)


def test_a_marked_line_without_a_temperature_still_gives_the_flux():
    (curve,) = fitboil.curves(curve_d((np.nan, 1000)).assign(Note=[None] * 8 + ["CHF"])).curves
    assert curve["chf"] == {"q": 1e6, "dT": None, "status": "marked", "at_least": None}


@pytest.mark.parametrize("flux", [100, 600, 900])
def test_a_burnout_is_found_however_far_the_flux_falls_and_from_whichever_end_it_is_listed(flux):
    (rising,) = fitboil.curves(curve_d((60, flux))).curves
    assert (rising["direction"], rising["chf"]["status"], rising["chf"]["q"]) == ("up", "detected", 9e5)
    assert fitboil.curves(curve_d((60, flux))[::-1]).curves[0]["chf"] == rising["chf"]


@pytest.mark.parametrize("factor", [1.5, 10])
def test_a_mistyped_superheat_is_pointed_out(factor):
    data = STACKED[:18].drop(columns="Note")
    data.loc[10, SUPERHEAT] *= factor
    result = fitboil.curves(data, **ETHANOL)
    assert " 10 is far from" in message(result, "outlier")
    assert (result.curves[0]["onset"]["q"], result.curves[0]["chf"]["status"]) == (12e3, "not-reached")


def test_a_fit_does_not_take_a_mistyped_superheat_for_a_point_beyond_the_critical_flux():
    q = np.geomspace(5e4, 5e5, 12)
    right = pd.DataFrame({"q": q, "dT": 9 * (q / 1e5) ** (1 / 3)})
    mistyped = right.assign(dT=right["dT"] * np.where(np.arange(12) == 5, 10, 1))
    fit = fitboil.fit("rohsenow", mistyped, nucleate=True, **WATER)
    assert " 5 is far above the rest of its curve" in message(fit, "outlier")
    assert "far above the rest" in str(fit.to_dict()["excluded"])
    assert "far above the rest" in str(fitboil.curves(mistyped, nucleate=True, **WATER).to_dict()["excluded"])
    confirmed = fitboil.fit("rohsenow", mistyped, nucleate=True, exclude=[5], **WATER)
    assert "outlier" not in codes(confirmed)
    assert fit.constants["C_sf"].value == pytest.approx(confirmed.constants["C_sf"].value)
    assert "misreading" in message(fitboil.fit("rohsenow", mistyped, **WATER), "not-nucleate")

    burnt = pd.concat([right, pd.DataFrame({"q": [5.2e5], "dT": [150.0]})], ignore_index=True)
    fit = fitboil.fit("rohsenow", burnt, nucleate=True, **WATER)
    assert "outlier" not in codes(fit)
    assert "beyond the critical heat flux" in str(fit.to_dict()["excluded"])
    steadily_past_100_kelvins = right.assign(dT=right["dT"] * 7.5)
    assert "misreading" not in message(fitboil.fit("rohsenow", steadily_past_100_kelvins, **WATER), "not-nucleate")


def test_rising_and_falling_rows_sorted_together_are_pointed_out():
    q = np.geomspace(2e3, 3e5, 20)
    convecting, boiling = (q / 800) ** 0.8, 10 * (q / 1e5) ** (1 / 3)
    dT = np.c_[np.where(q < 2e4, convecting, boiling), np.minimum(convecting, boiling)]
    assert "sorted together" in message(fitboil.curves({"q": q.repeat(2), "dT": dT.ravel()}), "several-curves")


def test_a_run_that_outlasts_the_critical_flux_is_pointed_out():
    runs = [curve_d((90, 910)).assign(run=1), curve_d((20, 1100)).assign(run=2)]
    result = fitboil.curves(pd.concat(runs, ignore_index=True))
    assert (result.groups[0]["chf"]["q"], result.groups[0]["chf"]["runs"]) == (9e5, 1)
    assert "1100 kW/m²" in message(result, "chf-exceeded")


def test_kandlikar_against_the_closed_form():
    """At 90°, K = √(2/π + π/4) / 16 facing up and √(2/π) / 16 upright. Zuber's π/24 gives 1.1076 MW/m²."""
    scale = 1.1076e6 / (np.pi / 24) / 16
    for inclination, root in (("0 deg", 2 / np.pi + np.pi / 4), (f"{np.pi / 2} rad", 2 / np.pi)):
        given = {**WATER, "conditions": {"contact_angle": "90 deg", "inclination": inclination}}
        found = fitboil.predict("kandlikar", **given)["q_chf"][0], fitboil.curves(curve_d(), **given).groups[0]
        assert [found[0], found[1]["chf"]["kandlikar"]] == pytest.approx([scale * root**0.5] * 2, rel=1e-3)


def test_a_curve_that_cannot_be_judged_is_said_to_be():
    short = curve_d()[:4]
    assert "fewer than 5" in message(fitboil.fit("rohsenow", short, **WATER, nucleate=True), "not-judged")
    result = fitboil.curves(short)
    assert ("not-judged" in codes(result), result.curves[0]["judged"]) == (True, False)
    assert "were assigned" not in result.table()


def test_scatter_over_a_narrow_range_is_no_crisis():
    assert "not-nucleate" not in codes(fitboil.fit("rohsenow", "vajc"))
    fit = fitboil.fit("rohsenow", "vajc", nucleate=True)
    assert (fit.excluded, "too narrow" in message(fit, "not-judged")) == ((), True)
    assert fitboil.curves(fitboil.load_dataset("vajc")[["q", "h"]]).groups[0]["chf"]["status"] == "not-reached"


def test_far_below_zubers_flux_only_a_large_excursion_counts():
    def regimes(*extra, **fluid):
        return set(fitboil.curves(curve_d(*extra).mul([0.2, 0.1]), **fluid).points["regime"])

    assert regimes((25, 1050), (30, 1100)) == {"nucleate", "near-critical"}
    assert regimes((25, 1050), (30, 1100), **WATER) == {"nucleate"}
    assert "post-critical" in regimes((200, 920), **WATER)


def test_a_curve_that_never_boils():
    dT = np.linspace(2, 9, 8)
    data = {"dT [K]": dT, "q [W/m2]": 900 * dT ** (4 / 3)}
    assert "not-judged" in codes(fitboil.curves(data))
    assert set(fitboil.curves(data, **WATER).points["regime"]) == {"convection"}
    with pytest.raises(fitboil.FitboilError, match="No point"):
        fitboil.fit("rohsenow", data, **WATER, nucleate=True)


def test_a_reference_is_matched_by_fluid_and_must_exist():
    result = fitboil.curves("jones", by="Ra", reference="1.08 um")
    assert len(result.ratios) == 8
    for ratio in result.ratios:
        assert result.groups[ratio["reference_index"]]["fluid"] == result.groups[ratio["group_index"]]["fluid"]
    assert "R-245fa" in message(fitboil.curves("bock", reference="CuO nanostructure"), "no-ratio")
    with pytest.raises(fitboil.FitboilError, match="'plain', 'sandblasted' or 'microchannel'"):
        fitboil.curves(STACKED, reference="smooth")
    with pytest.raises(fitboil.FitboilError, match="two groups"):
        fitboil.curves(curve_d(), reference="plain")


def test_curves_that_cross_are_not_simply_better():
    verdicts = [ratio["verdict"] for ratio in fitboil.curves("sarangi", reference="polished").ratios]
    assert ["worse at others" in verdict for verdict in verdicts] == [False, False, True, True]


def test_the_command_saves_what_loads_again(cli):
    run = cli("curves", WORKBOOK, "--sheet", "all", "--reference", "plain", "-o", "a.json", "-o", "a.csv", "--json")
    again = fitboil.load("a.json")
    assert again.to_dict() == run.json == json.loads(json.dumps(run.json, allow_nan=False))
    assert {key: run.json["points"][0][key] for key in ("row", "sheet", "regime")} == {
        "row": pd.read_excel(WORKBOOK, header=None, engine="openpyxl").map(str).eq("up").any(axis=1).idxmax() + 1,
        "sheet": "plain",
        "regime": "convection",
    }
    assert len(list(csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines()))) == len(TRUTH)
    methods = again.table()
    assert "marked in the data" in methods
    assert not any(words in methods for words in ("excursion", "Zuber's value uses", "propagated"))


def test_ratio_intervals_cover():
    """A quick version of benchmarks/ratio_calibration.py. A true 95% fails it once in a thousand."""
    outcomes = np.array([campaign(scenario, seed) for scenario in SCENARIOS.values() for seed in range(18)])
    low, high = stats.binom.interval(0.999, len(outcomes), 0.95)
    assert low <= outcomes[:, 0].sum() <= high < len(outcomes)


def stepped_to_a_crisis(marked):
    """Synthetic: three runs with the same steps of flux, and a pressure that rises with it."""
    q = np.array([50, 100, 200, 400, 600, 800, 1000, 1200]) * 1e3
    run = pd.DataFrame({"q": q, "dT": np.append(0.2 * np.cbrt(q[:-1]), 180), "p": 1e5 + 0.015 * q})
    run = run[:-1].assign(note=[""] * 6 + ["CHF"]) if marked else run
    return pd.concat([run.assign(run=n, dT=run["dT"] * (1 + 0.01 * n)) for n in (1, 2, 3)], ignore_index=True)


def test_runs_with_the_same_steps_do_not_fix_the_critical_flux_exactly():
    detected, marked = (fitboil.curves(stepped_to_a_crisis(own), fluid="water").to_dict() for own in (False, True))
    assert detected["groups"][0]["chf"]["interval"] == pytest.approx([1e6, 1.2e6])
    assert marked["groups"][0]["chf"]["interval"] == pytest.approx([0.8e6, 1.25e6])


def test_zubers_flux_is_for_the_pressure_at_the_crisis():
    found = fitboil.curves(stepped_to_a_crisis(marked=True), fluid="water").to_dict()["groups"][0]["chf"]["zuber"]
    assert found == pytest.approx(fitboil.predict("zuber", fluid="water", pressure=1.15e5)["q_chf"][0], rel=1e-9)
