"""Prediction bands beyond the fitted conditions. Curves made here are synthetic; jabardo's are measured."""

import form_error as benchmark
import numpy as np
import pandas as pd
import pytest
from samples import ROOT, WATER, WATER_FLAGS, message, write

import fitboil
from fitboil import FitboilError
from fitboil.uncertainty.form import sizes
from fitboil.uncertainty.form.sizes import residuals_of

BAND, FLUXES = ["h_pi_low", "h_pi_high"], np.geomspace(5e4, 4e5, 10)


def curve(slope=0.15, seed=0, **columns):
    """Rohsenow with C_sf = 0.013 for water at 1 atm, times q to a further power, with 1% scatter."""
    noise = np.random.default_rng(seed).normal(0, 0.01, len(FLUXES))
    h = 11179.42 * (FLUXES / 1e5) ** (2 / 3 + slope) * np.exp(noise)
    return pd.DataFrame({"q": FLUXES, "dT": FLUXES / h, **columns})


def campaign():
    return pd.concat(
        [
            curve(slope, seed=10 * run + len(name), surface=name, run=run).assign(
                dT=lambda rows, r=run: rows["dT"] * 1.02**r
            )
            for name, slope in (("steep", 0.15), ("flat", -0.15))
            for run in range(3)
        ],
        ignore_index=True,
    )


def codes(frame):
    return {notice["code"] for notice in frame.attrs["warnings"]}


def width(frame):
    return np.log(frame["h_pi_high"] / frame["h_pi_low"]).to_numpy()


@pytest.fixture(scope="module")
def fit():
    return fitboil.fit("rohsenow", curve(), **WATER, conditions={"Ra": "1 um", "material": "copper"})


def test_bands_hold_on_a_quarter_of_jabardos_surfaces():
    """The benchmark's limits on the score are for all 22 surfaces. Here it must be far better than without."""
    cases = benchmark.jabardo({title: benchmark.FITS[title] for title in ("rohsenow", "with C_sf, r")}, every=4)
    learned, none = (cases[cases["form error"] == kind].groupby("predicting") for kind in ("learned", "none"))
    assert (cases[cases["form error"] == "learned"].groupby(["predicting", "fit"])["coverage"].mean() >= 0.9).all()
    assert (none["coverage"].mean() < 0.85).all()
    assert (learned["score"].mean() <= [0.38, 1.3]).all()
    assert learned["error"].mean()[benchmark.UPPER] < 0.04


def test_bands_hold_across_another_laboratorys_pressures(outside):
    """Nothing may be tuned to pass this. The last two figures are those of the manual, which must not get worse."""
    cases = benchmark.mudawar(outside)
    kinds = cases[cases["predicting"] == benchmark.OTHER_PRESSURE].groupby("form error")
    learned, none = kinds.get_group("learned"), kinds.get_group("none")
    assert learned["coverage"].mean() >= 0.9 > none["coverage"].mean()
    assert learned["score"].mean() < none["score"].mean()
    lowest, score = learned.groupby("fit")["coverage"].mean().min(), learned["score"].mean()
    assert round(lowest, 2) >= 0.85
    assert round(score, 2) <= 0.96


def test_bands_of_published_constants_and_of_another_surface_hold_a_left_out_experiment():
    assert (benchmark.published(["rohsenow", "cooper"])["coverage"] >= 0.85).all()
    cases = benchmark.another_surface(["rohsenow"]).groupby("form error")
    assert (cases.get_group("learned").groupby("left out")["coverage"].mean() >= 0.85).all()
    assert cases["score"].mean()["learned"] < cases["score"].mean()["none"] / 2


def test_the_shipped_sizes_are_those_of_todays_data():
    """If not, run scripts/form_sizes.py."""
    shipped = sizes.shipped_sizes()["correlations"]
    assert set(shipped) == set(benchmark.CORRELATIONS)
    misses = residuals_of(fitboil.load_model("rohsenow"))
    assert shipped["rohsenow"] == pytest.approx(sizes.specific_sizes(misses) | sizes.published_sizes(misses), rel=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"backend": "lmfit", "residual": "absolute"},
        {"backend": "statsmodels", "loss": "huber"},
        {"backend": "emcee"},
        {"bootstrap": 20, "residual": "relative"},
        {"random": {"dT": 0.1}, "systematic": {"dT": 0.3, "q": "3%"}},
    ],
    ids=str,
)
def test_only_the_prediction_band_changes_and_only_beyond_the_data(options):
    own, rows = fitboil.fit("rohsenow", curve(), **WATER, **options), {"q": [5e4, 1.5e5, 4e5, 1e6, 2e4]}
    learned, none = own.predict(rows), own.predict(rows, form_error="none")
    assert learned[none.columns][:3].equals(none[:3])
    unchanged = [name for name in none.columns if "_pi_" not in name]
    assert learned[unchanged].equals(none[unchanged])
    truth = 11179.42 * (learned["q"] / 1e5) ** (2 / 3 + 0.15)
    assert learned["h_corrected"].to_numpy() == pytest.approx(truth, rel=0.05)
    assert truth.between(learned["h_pi_low"], learned["h_pi_high"]).all()
    assert learned["h"].between(learned["h_pi_low"], learned["h_pi_high"]).all()
    assert width(learned)[3] > width(none)[3] + 0.02
    assert width(learned)[4] >= width(none)[4]  # absolute residuals give a very wide band there as it is
    assert learned["dT_pi_low"].to_numpy() == pytest.approx(learned["q"] / learned["h_pi_high"])


@pytest.mark.parametrize("name, start", [("q", 4e5), ("p", 101325), ("Ra", 1e-6)])
def test_the_band_grows_without_a_step(fit, name, start):
    found = fit.predict({"q": 1e5} | {name: start * np.exp(np.linspace(0, 1, 501))})
    assert width(found)[0] == pytest.approx(width(fit.predict({"q": [1e5]}, form_error="none"))[0])
    assert -1e-9 < np.diff(width(found)).min() <= np.diff(width(found)).max() < 0.02
    assert width(found)[-1] > width(found)[0] + 0.15
    assert "extrapolated" in codes(found)


def test_another_fluid_wall_or_laboratory_widens_it_at_once(fit):
    here = {"q": [1e5]}
    for other in ({"fluid": "ethanol"}, {"conditions": {"material": "brass"}}, {"another_surface": True}):
        assert width(fit.predict(here, **other))[0] > width(fit.predict(here))[0] + 1


def test_a_superheat_and_its_corrected_flux_agree(fit):
    found = fit.predict({"dT": [9.0, 13.0]})
    again = fit.predict({"q": found["h_corrected"] * found["dT"]})
    assert found["q_corrected"].to_numpy() == pytest.approx(again["q"])
    assert again["h_corrected"].to_numpy() == pytest.approx(found["h_corrected"], rel=1e-6)
    none = fit.predict({"dT": [9.0, 13.0]}, form_error="none")
    assert found[none.columns].loc[0].to_numpy() == pytest.approx(none.loc[0], rel=1e-12)
    true_flux = 1e5 * (13 * 11179.42 / 1e5) ** (1 / (1 / 3 - 0.15))
    assert none["q_pi_high"][1] < true_flux < found["q_pi_high"][1]


def test_each_group_has_its_own_departure():
    for options in ({"per": {"C_sf": "surface"}}, {"by": "surface"}):
        found = fitboil.fit("rohsenow", campaign(), **WATER, runs="run", **options).predict({"q": [1e6]})
        truth = [11179.42 / 1.02 * 10 ** (2 / 3 + {"steep": 0.15, "flat": -0.15}[name]) for name in found["surface"]]
        assert found["h_corrected"].to_numpy() == pytest.approx(truth, rel=0.05)


def test_the_order_of_rows_and_the_names_of_runs_do_not_matter():
    rows, wanted = campaign(), {"q": [1e6], "surface": ["flat"]}
    other = rows.sample(frac=1, random_state=0).assign(run=lambda own: 7 - own["run"])
    first, second = (
        fitboil.fit("rohsenow", own, **WATER, runs="run", per={"C_sf": "surface"}).predict(wanted)
        for own in (rows, other)
    )
    assert first[BAND].to_numpy() == pytest.approx(second[BAND].to_numpy(), rel=1e-6)


def test_a_pressure_that_wanders_is_no_evidence_about_other_pressures():
    wandering = 101325 * np.random.default_rng(5).uniform(0.99, 1.01, 10)
    steady, drifting = (
        fitboil.fit("rohsenow", curve(p=p), fluid="water").predict({"q": [1e5], "p": [5e5]})
        for p in (101325, wandering)
    )
    assert width(drifting) == pytest.approx(width(steady), rel=0.1)


def test_a_point_that_a_robust_fit_rejects_does_not_bend_the_departure():
    rows = curve(0)
    rows.loc[9, "dT"] *= 1.5
    found = fitboil.fit("rohsenow", rows, **WATER, loss="tukey").predict({"q": [6e5]})
    without = fitboil.fit("rohsenow", rows[:9], **WATER).predict({"q": [6e5]})
    assert found["h_corrected"][0] == pytest.approx(without["h_corrected"][0], rel=0.01)


def test_groups_lend_their_own_conditions():
    rows = campaign().assign(Ra=lambda own: np.where(own["surface"] == "flat", 4e-7, 2e-6))
    own = fitboil.fit("cooper", rows, **WATER, per={"C": "surface"})
    wanted = {"q": [1e5, 1e5, 2e5], "surface": ["steep", "flat", "steep"]}
    assert own.predict(wanted).to_numpy() == pytest.approx(own.predict(wanted | {"Ra": [2e-6, 4e-7, 2e-6]}).to_numpy())
    assert list(own.predict({"q": [1e5]})["h"]) == pytest.approx(own.predict(wanted)["h"][:2])


def test_constants_are_named_only_for_their_fit():
    rows = pd.concat([campaign().assign(p=1e5), campaign().assign(p=2e5)])
    found = fitboil.fit("rohsenow", rows, fluid="water", by="p", per={"C_sf": "surface"}).predict({"q": [1e5]})
    expected = {f"C_sf[{surface}][{p} kPa]" for surface in ("steep", "flat") for p in (100, 200)}
    assert set(found.attrs["constants"]) == {*expected, "r", "n"}


def test_the_budget_shows_form_errors_share(fit):
    rows = {"q": [1e5, 1e6]}
    found, none = fit.predict(rows), fit.predict(rows, form_error="none")
    assert found.attrs["budget"]["form error"] == pytest.approx(1 - (width(none) / width(found)) ** 2)
    assert np.sum(list(found.attrs["budget"].values()), axis=0) == pytest.approx([1, 1])


def test_form_error_can_be_left_out_of_the_fit(fit, cli):
    curve().to_csv("curve.csv", index=False)
    cli("fit", "rohsenow", "curve.csv", *WATER_FLAGS, "--form-error", "none", "-o", "fit.json")
    plain = fitboil.load("fit.json")
    assert plain.constants["C_sf"].value == pytest.approx(fit.constants["C_sf"].value, rel=1e-12)
    assert "h_corrected" not in plain.predict({"q": [1e6]})
    assert width(plain.predict({"q": [1e6]}, form_error="learned")) == pytest.approx(width(fit.predict({"q": [1e6]})))
    with pytest.raises(FitboilError, match="without"):
        plain.predict({"q": [1e6]}, another_surface=True)


def test_a_stored_fit_keeps_its_sizes(fit, monkeypatch):
    fit.save("fit.json")
    rows = {"q": [1e6], "p": [3e5], "Ra": [2e-6]}
    expected = fit.predict(rows)
    monkeypatch.setattr("fitboil.uncertainty.form.fitted.sizes_for_fit", None)
    assert fitboil.predict("fit.json", rows).to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-9)


def test_a_fit_of_format_1_predicts_as_it_did_and_says_so():
    old = fitboil.load(ROOT / "tests/stored/1/fit.json")
    old.save("again.json")
    rows = old.predict()[["q"]][:1] * 30
    for own in (old, fitboil.load("again.json")):
        found = own.predict(rows)
        assert found.equals(own.predict(rows, form_error="none"))
        assert "format 1" in " ".join(found.attrs["assumed"])
        assert width(own.predict(rows, form_error="learned")) > width(found)


def test_a_spec_of_the_users_own_is_sized_on_the_same_data_or_else_pooled(fit):
    rows = {"q": [1e6], "p": [3e5]}
    copy = write("copy.toml", fitboil.load_model("rohsenow").text + "# a copy\n")
    assert width(fitboil.fit(copy, curve(), **WATER).predict(rows)) == pytest.approx(width(fit.predict(rows)), rel=0.02)
    own = write("own.toml", 'predicts = "h"\n[inputs]\nz = "1"\n[equations]\nh = "C * z * q**0.7"\n[constants]\nC = 3')
    found = fitboil.fit(own, curve(z=1.0)).predict({"q": [1e6]})
    assert "other correlations" in " ".join(found.attrs["assumed"])
    assert found.attrs["budget"]["form error"][0] > 0.3


def test_published_constants_have_a_prediction_band_alone():
    found = fitboil.predict("cooper", {"q": [1e5]}, **WATER)
    size = sizes.shipped_sizes()["correlations"]["cooper"]["published"]
    assert np.log(found.loc[0, BAND] / found["h"][0]).to_numpy() == pytest.approx(np.array([-1, 1]) * 2.570582 * size)
    assert "5 bundled experiments" in " ".join(found.attrs["assumed"])
    assert "h_ci_low" not in found
    assert width(fitboil.predict("cooper", {"dT": [10]}, **WATER)) == pytest.approx(width(found) / (1 - 0.67))
    for options in ({"form_error": "none"}, {"fix": {"C": 90}}):
        assert list(fitboil.predict("cooper", {"q": [1e5]}, **WATER, **options)) == ["q", "dT", "h"]
    water, other = (fitboil.predict("rohsenow", {"q": [1e5]}, fluid=f, pressure="1 atm") for f in ("water", "R-134a"))
    assert width(other) > 2 * width(water)


def test_it_says_when_form_error_is_itself_extrapolated(fit):
    assert "form-extrapolated" in codes(fitboil.predict("cooper", {"q": [5e4]}, fluid="nitrogen", pressure="1 atm"))
    assert "form-extrapolated" in codes(fit.predict({"q": [1e5], "p": [5e3]}))
    assert "form-extrapolated" not in codes(fit.predict({"q": [1e6], "p": [5e5]}))
    within = fitboil.fit("rohsenow", curve(), fluid="water", pressure="5 kPa").predict()
    assert "form-extrapolated" not in codes(within)
    assert "itself extrapolated" in " ".join(within.attrs["assumed"])


def test_a_critical_heat_flux_has_no_form_error():
    assert list(fitboil.predict("zuber", **WATER)) == ["q_chf"]
    with pytest.raises(FitboilError, match="only for boiling curves"):
        fitboil.predict("zuber", **WATER, another_surface=True)


def test_a_trend_says_what_separate_fits_to_the_halves_would(fit):
    lower, upper = (
        fitboil.fit("rohsenow", half, **WATER).constants["C_sf"].value for half in (curve()[:5], curve()[5:])
    )
    assert f"C_sf is {1 - upper / lower:.0%} lower in the upper half" in message(fit, "trend")
    assert f"({upper:.3g} against {lower:.3g})" in message(fit, "trend")
    bent = curve(0).assign(dT=lambda rows: rows["dT"] * np.exp(0.2 * np.log(FLUXES / np.sqrt(2e10)) ** 2))
    assert "differs by under 1%" in message(fitboil.fit("rohsenow", bent, **WATER), "trend")


def test_a_corner_of_the_ranges_that_was_not_measured_is_beyond_the_data():
    low, high = curve(p=1e5)[:4], curve(p=1e6)[6:]
    own = fitboil.fit("rohsenow", pd.concat([low, high]), fluid="water", vary="C_sf,n", repeats="none")
    assert own.predict()[BAND].equals(own.predict(form_error="none")[BAND])
    found = own.predict({"q": [4e5, 5e4, 1.4e5], "p": [1e5, 1e6, 3.2e5]})
    assert [share > 0.3 for share in found.attrs["budget"]["form error"]] == [True, True, False]
    assert found["h_corrected"].between(found["h_pi_low"], found["h_pi_high"]).all()
    assert "extrapolated" in codes(found)
    # By default the two curves' misfit counts as scatter in their slopes, which widens the corners still more.
    with_slopes = fitboil.fit("rohsenow", pd.concat([low, high]), fluid="water", vary="C_sf,n")
    corners = with_slopes.predict({"q": [4e5, 5e4], "p": [1e5, 1e6]})
    assert (corners["h_pi_high"] / corners["h"] >= (found["h_pi_high"] / found["h"])[:2]).all()


@pytest.mark.parametrize("repeats", ["pooled", "none"])
def test_a_pressure_between_two_that_the_constants_match_exactly_draws_a_warning(repeats):
    """The true h is 10% higher in the middle than the outer pressures suggest, which only a third one can show."""
    low, middle, high = curve(0, p=1e5), curve(0, 1, p=3e5), curve(0, 2, p=1e6)
    middle["dT"] /= 1.1

    def between(curves, vary, **rows):
        fit = fitboil.fit("rohsenow", pd.concat(curves), fluid="water", vary=vary, repeats=repeats)
        found = fit.predict({"q": [1.4e5]} | rows)
        return found, any("lies between" in notice["message"] for notice in found.attrs["warnings"])

    found, is_warned = between([low, high], "C_sf,n", p=[3e5])
    assert found["h_pi_high"][0] < 1.1 * 11179.42 * 1.4 ** (2 / 3)
    assert is_warned
    assert between([low, high], "C_sf,n", T_sat=[410.0])[1]
    assert between([low[:4], high[6:]], "C_sf,n", p=[3.2e5])[1]
    assert not between([low, high], "C_sf,n", p=[1.01e5])[1]
    for curves, vary in (([low, high], "C_sf"), ([low, middle, high], "C_sf,n")):  # the two remedies
        found, is_warned = between(curves, vary, p=[3.5e5])
        assert found["h_pi_high"][0] > 1.1 * 11179.42 * 1.4 ** (2 / 3)
        assert not is_warned


def test_a_condition_that_the_fit_never_knew_is_not_passed_over_in_silence(fit):
    rows = {"q": [1e5], "Ra": [1e-6], "material": ["copper"]}
    assert "ignored-option" in codes(fitboil.fit("rohsenow", curve(), **WATER).predict(rows))
    assert "ignored-option" not in codes(fit.predict(rows))


def test_a_group_is_extrapolated_to_another_groups_wall_and_a_new_surface_is_named():
    rows = campaign().assign(material=lambda own: np.where(own["surface"] == "flat", "brass", "copper"))
    own = fitboil.fit("rohsenow", rows, **WATER, per={"C_sf": "surface"})
    found = own.predict({"q": [1e5, 1e5], "surface": ["flat", "flat"], "material": ["brass", "copper"]})
    assert [share > 0.5 for share in found.attrs["budget"]["form error"]] == [False, True]
    assert "extrapolated" in codes(found)
    pooled = fitboil.fit("rohsenow", campaign(), **WATER)
    assert "extrapolated" in codes(pooled.predict({"q": [1e5], "surface": ["new"]}))
    assert "extrapolated" not in codes(pooled.predict({"q": [1e5], "surface": ["flat"]}))
