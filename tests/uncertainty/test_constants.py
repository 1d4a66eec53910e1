"""Intervals that follow the design. All data are synthetic."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import three_surfaces
from design_calibration import BY_SURFACE, SPECIMENS, campaign
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import ROOT, WATER, codes, message
from scipy import stats

import fitboil
from fitboil.report.documents.methods import methods_paragraph

FAULTS = ROOT / "tests/faults/intervals"
PER = {"per": {"C_sf": "surface"}, "reference": "s0"}


def fault(name, **options):
    return fitboil.fit("rohsenow", FAULTS / f"{name}.csv", **WATER, **options)


def drawn(seed=0, **design):
    return campaign(np.random.default_rng(seed), **design)


def ln_constants(data, *columns):
    """Return each group's mean of ln C_sf, but for a term that all share."""
    return np.log(data["dT"] / np.cbrt(data["q"])).groupby([data[name] for name in columns]).mean()


def ln_half_width(interval):
    return np.ptp(np.log(interval)) / 2


def test_an_exponent_has_students_interval_of_the_runs_slopes():
    data = pd.read_csv(FAULTS / "run-slopes.csv")
    slopes = [np.polyfit(*np.log(run.iloc[:, 1:].to_numpy()).T, 1)[0] for _, run in data.groupby("run")]
    expected = stats.t.interval(0.95, 3, np.mean(slopes), stats.sem(slopes))
    for runs in (None, "run"):
        assert fault("run-slopes", vary="C_sf,r", runs=runs).constants["r"].interval == pytest.approx(
            expected, rel=1e-4
        )
    assert fault("run-slopes", vary="C_sf,r", runs="run", repeats="none").constants["r"].interval == pytest.approx(
        (0.340, 0.362), abs=1e-3
    )


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 1e-6),
        ({"backend": "lmfit", "profile": True}, 1e-6),
        ({"backend": "statsmodels"}, 1e-6),
        ({"backend": "emcee"}, 0.05),
        ({"residual": "relative"}, 0.05),
        ({"bootstrap": 100}, 0.05),
    ],
)
def test_a_ratio_of_specimens_is_students_on_every_back_end(options, tolerance):
    data = drawn(**SPECIMENS)
    means = ln_constants(data, "surface", "specimen")
    fit = fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE, **options)
    expected = np.ptp(stats.ttest_ind(means["rough"], means["plain"]).confidence_interval()) / 2
    assert ln_half_width(fit.contrasts["C_sf[rough]"].interval) == pytest.approx(expected, rel=tolerance)
    expected = stats.t.ppf(0.975, 4) * np.sqrt(means.groupby("surface").var().mean() / 3)
    assert ln_half_width(fit.constants["C_sf[plain]"].interval) == pytest.approx(expected, rel=tolerance)


def test_the_constants_stay_those_of_plain_least_squares():
    data = drawn(**SPECIMENS).iloc[11:]
    pooled, plain = (fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE, repeats=r) for r in ("pooled", "none"))
    assert [c.value for c in pooled.constants.values()] == [c.value for c in plain.constants.values()]


def test_every_level_is_named_and_survives_saving():
    data = drawn(**SPECIMENS | {"runs": 3, "day": 0.05, "slope": 0.02})
    fit = fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE, roles={"day": "block"})
    scatter = fit.to_dict()["scatter"]
    assert [name for name in ("surface", "specimen", "block", "run", "curve", "slope") if scatter[name] is None] == [
        "surface",
        "curve",
    ]
    assert {"specimens", "blocks", "runs", "slopes"} < set(fit.constants["C_sf[plain]"].budget)
    fit.save("fit.json")
    assert "each of 18 runs, each of 6 specimens and each of 3 blocks, and a random slope" in methods_paragraph(
        fit._record
    )
    loaded, at = fitboil.load("fit.json"), {"q": [1e5, 2e6], "surface": "plain"}
    assert loaded.to_dict() == fit.to_dict()
    pd.testing.assert_frame_equal(loaded.predict(at), fit.predict(at))
    assert "on a new specimen of a fitted surface" in " ".join(loaded.predict(at).attrs["assumed"])


def test_the_prediction_band_has_each_variance_once():
    data = drawn(**SPECIMENS | {"slope": 0.03})
    fit = fitboil.fit("rohsenow", data, **WATER, per={"C_sf": "surface"})
    scatter, constant, at = fit.to_dict()["scatter"], fit.constants["C_sf[plain]"], {"q": [7e5], "surface": "plain"}
    tilt = (scatter["slope"] * np.log(10) / 2) ** 2
    total = (
        (constant.stderr / constant.value) ** 2
        + tilt
        + sum(scatter[name] ** 2 for name in ("point", "run", "specimen"))
    )
    bands = fit.predict(at)
    assert bands.attrs["budget"]["slopes"][0] == pytest.approx(tilt / total, rel=1e-3)
    assert bands["h_pi_low"][0] == fit.predict(at, form_error="none")["h_pi_low"][0]


def test_form_error_does_not_add_the_runs_scatter_to_its_own():
    """Two unlike runs make the confidence band very wide, and the prediction band already holds that."""
    data = drawn(surfaces={"plain": 0.013}, runs=2, run=0)
    fit = fitboil.fit("rohsenow", data.assign(dT=data["dT"] * (1 + 0.15 * data["run"])), **WATER)
    learned, none = (fit.predict({"q": [1e6]}, form_error=choice) for choice in ("learned", "none"))
    assert none["h_ci_high"][0] > 2 * none["h"][0]
    assert learned[["h_pi_low", "h_pi_high"]].equals(none[["h_pi_low", "h_pi_high"]])


def widths(data, systematic, **options):
    fit = fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE, systematic=systematic, **options)
    bands = fit.predict({"q": [1e5, 6e5], "surface": "rough"}, form_error="none")
    curves = fitboil.curves(data, reference="plain", systematic=systematic)
    (contrast,), (ratio,) = fit.contrasts.values(), curves.ratios
    intervals = [c.interval for c in fit.constants.values() if c.varied] + [contrast.interval, ratio["interval"]]
    intervals += [group["peak_h"]["interval"] for group in curves.groups if group["peak_h"]["interval"]]
    intervals += [ends for kind in ("ci", "pi") for ends in bands[[f"h_{kind}_low", f"h_{kind}_high"]].to_numpy()]
    return np.ptp(intervals, axis=1)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    specimens=st.integers(1, 2),
    runs=st.integers(1, 3),
    lost=st.integers(0, 3),
    per=st.sampled_from(["", " per specimen", " per surface"]),
    vary=st.sampled_from(["C_sf", "C_sf,r"]),
    kelvins=st.floats(0.01, 1),
    factor=st.floats(1, 4),
    flux=st.floats(0.1, 10),
)
def test_more_stated_uncertainty_never_narrows_an_interval(
    seed, specimens, runs, lost, per, vary, kelvins, factor, flux
):
    data = drawn(seed, specimens=specimens, runs=runs, specimen=0.02, slope=0.01).iloc[lost:]
    larger = {"dT": f"{kelvins * factor} K{per}"}
    stages = [
        widths(data, stated, vary=vary)
        for stated in ({}, {"dT": f"{kelvins} K{per}"}, larger, larger | {"q": f"{flux}%"})
    ]
    assert (np.diff(stages, axis=0) >= -1e-7 * stages[0]).all()


@settings(max_examples=15)
@given(seed=st.integers(0, 999), runs=st.integers(2, 4), percent=st.floats(0.1, 10), factor=st.floats(1, 4))
def test_nor_does_a_larger_random_error_where_there_are_runs(seed, runs, percent, factor):
    data, stated = drawn(seed, runs=runs), [None, {"dT": f"{percent}%"}, {"dT": f"{percent * factor}%"}]
    fits = [fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE, random=random) for random in stated]
    assert (np.diff([np.ptp(fit.contrasts["C_sf[rough]"].interval) for fit in fits]) >= -1e-7).all()


def test_a_bias_does_not_narrow_the_interval_of_two_runs_which_says_why_it_is_wide():
    plain, biased = (fault("two-runs", runs="run", systematic=stated) for stated in (None, {"q": "5%"}))
    assert biased.constants["C_sf"].interval == pytest.approx(plain.constants["C_sf"].interval)
    gain = 1 - stats.t.ppf(0.975, 2) / stats.t.ppf(0.975, 1) * np.sqrt(2 / 3)
    assert f"only 2 runs. With one more run that scatters alike, it would be about {gain:.0%} narrower" in " ".join(
        plain.to_dict()["assumed"]
    )


@pytest.mark.parametrize("specimens", [1, 3])
def test_an_error_of_each_specimen_does_not_cancel_and_is_not_counted_twice(specimens):
    data, stated = drawn(specimens=specimens, specimen=0.01, run=0.002), {"dT": "10% per specimen"}
    constant = fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE, systematic=stated).constants["C_sf[plain]"]
    assert constant.stderr / constant.value == pytest.approx(0.1 / np.sqrt(specimens), rel=2e-3)
    (ratio,) = fitboil.curves(data, reference="plain", systematic=stated).ratios
    assert ln_half_width(ratio["interval"]) == pytest.approx(1.96 * 0.1 * np.sqrt(2 / specimens), rel=2e-3)


def test_an_error_per_something_else_is_refused():
    with pytest.raises(fitboil.FitboilError, match="no column 'probe'"):
        fitboil.fit("rohsenow", drawn(), **WATER, systematic={"dT": "0.3 K per probe"})
    with pytest.raises(fitboil.FitboilError, match="is systematic"):
        fitboil.fit("rohsenow", drawn(), **WATER, random={"dT": "0.3 K per surface"})


def test_simultaneous_intervals_are_dunnetts():
    data = drawn(surfaces=dict.fromkeys(["plain", "a", "b", "c"], 0.013))
    contrast = fitboil.fit("rohsenow", data, **WATER, **BY_SURFACE).contrasts["C_sf[a]"]
    means = ln_constants(data, "surface", "run")
    ends = stats.dunnett(means["a"], means["b"], means["c"], control=means["plain"]).confidence_interval()
    assert ln_half_width(contrast.simultaneous["interval"]) == pytest.approx((ends.high - ends.low)[0] / 2, rel=0.02)


def test_surfaces_that_differ_under_one_constant_are_warned_of():
    fit = fault("pooled-surfaces", runs="run")
    assert codes(fit) == {"pooled-surfaces"}
    assert "--per C_sf=surface" in message(fit, "pooled-surfaces")
    assert fit.to_dict()["scatter"]["surface"] > 0.25 > 0.03 > fit.to_dict()["scatter"]["run"]
    assert "on a new surface" in " ".join(fit.predict({"q": 1e5}).attrs["assumed"])
    assert not codes(fault("pooled-surfaces", **PER)) | codes(fault("per-without-runs"))


def test_identical_surfaces_do_not_differ_for_want_of_an_option():
    contrast = fault("per-without-runs", **PER).contrasts["C_sf[s1]"]
    assert contrast.interval == pytest.approx((0.968, 1.008), abs=5e-4)


def test_unequal_scatter_is_shown_and_each_surface_can_have_its_own():
    assert "7.4% for s3" in message(fault("unequal-scatter", **PER, runs="run"), "unequal-scatter")
    each = fault("unequal-scatter", **PER, runs="run", repeats="each")
    assert not each.warnings
    assert each.constants["C_sf[s3]"].interval == pytest.approx((0.0061, 0.0089), abs=5e-5)
    bands = each.predict({"q": [2e5, 2e5], "surface": ["s0", "s3"]})
    steady, erratic = np.log(bands["h_pi_high"] / bands["h"])
    assert erratic > 5 * steady


def with_specimens(offsets):
    """Boil each specimen twice. `offsets` gives, for each surface, its specimens' offsets in ln dT."""
    generator, q, runs = np.random.default_rng(3), np.geomspace(1e5, 6e5, 6), []
    for surface, specimens in offsets.items():
        for (specimen, offset), run in product(enumerate(specimens), (1, 2)):
            dT = 9 * np.cbrt(q / 1e5) * np.exp(offset + generator.normal(0, 0.003) + generator.normal(0, 0.003, 6))
            runs.append(pd.DataFrame({"surface": surface, "specimen": specimen, "run": run, "q": q, "dT": dT}))
    return pd.concat(runs, ignore_index=True)


def test_specimens_that_scatter_unequally_are_warned_of_and_can_have_welchs_interval():
    data = with_specimens({"s0": [0, 0.01, -0.012, 0.008, -0.005, 0.015], "s1": [-0.3, -0.22, -0.15]})
    assert "their specimens scatter" in message(fitboil.fit("rohsenow", data, **WATER, **PER), "unequal-scatter")
    means = ln_constants(data, "surface", "specimen")
    welch = stats.ttest_ind(means["s1"], means["s0"], equal_var=False).confidence_interval()
    each = fitboil.fit("rohsenow", data, **WATER, **PER, repeats="each")
    assert ln_half_width(each.contrasts["C_sf[s1]"].interval) == pytest.approx(np.ptp(welch) / 2, rel=0.01)


def test_a_lone_specimen_borrows_the_scatter_of_the_other_surfaces_specimens():
    data = with_specimens({"s0": [0], "s1": [-0.3, -0.22, -0.15]})
    means = ln_constants(data, "surface", "specimen")
    expected = stats.t.ppf(0.975, 2) * means["s1"].std() * np.sqrt(1 + 1 / 3)
    (ratio,) = fitboil.curves(data, **WATER, reference="s0", repeats="each").ratios
    assert ln_half_width(ratio["interval"]) == pytest.approx(expected, rel=0.02)


def test_a_contrast_between_single_runs_is_warned_of():
    data = with_specimens({"s0": [0], "s1": [-0.2]}).query("run == 1")
    assert "one-run" in codes(fitboil.fit("rohsenow", data, **WATER, **PER))


def test_the_copy_of_one_run_among_many_is_warned_of():
    data = with_specimens({"s0": [0, 0.02], "s1": [-0.2, -0.23]})
    assert "repeated-rows" not in codes(fitboil.fit("rohsenow", data, **WATER, **PER))
    copied = pd.concat([data, data[:6].assign(run=3)])
    assert "the same points" in message(fitboil.fit("rohsenow", copied, **WATER, **PER), "repeated-rows")


@pytest.mark.parametrize("loss", ["tukey", "huber"])
def test_an_outlier_does_not_taint_its_run(loss):
    clean = fault("tukey-runs", runs="run", exclude=[6, 27]).constants["C_sf"]
    robust = fault("tukey-runs", runs="run", loss=loss).constants["C_sf"]
    assert [robust.value, *robust.interval] == pytest.approx([clean.value, *clean.interval], rel=4e-3)


def test_noise_in_the_flux_is_warned_of_with_the_corrected_exponent():
    options = {"vary": "C_sf,r", "repeats": "none"}
    assert "r would be about 0.32" in message(
        fault("flux-noise", **options, random={"q": "6%", "dT": "0.1 K"}), "noisy-input"
    )
    assert "noisy-input" not in codes(fault("flux-noise", **options, random={"q": "0.5%", "dT": "0.1 K"}))


def test_a_wandering_barometer_is_one_pressure():
    with pytest.raises(fitboil.FitboilError, match=r"C_sf and n cannot both be fitted.*C_sf,r"):
        fitboil.fit("rohsenow", FAULTS / "microchannel.csv", fluid="water", vary="C_sf,n", where="q > 50 kW/m2")


def test_one_point_that_decides_a_constant_is_named():
    options = {"fluid": "water", "runs": "run", "vary": "C_sf,r"}
    fit = fitboil.fit("rohsenow", FAULTS / "microchannel.csv", **options, nucleate=True)
    without = fitboil.fit(
        "rohsenow", FAULTS / "microchannel.csv", **options, exclude=[60, *(row.row for row in fit.excluded)]
    )
    assert "line 60" in message(fit, "outlier")
    assert f"It decides r, which without it would be {without.constants['r'].value:.2f}" in message(fit, "outlier")


def test_a_constant_on_a_bound_leaves_the_others_as_if_it_were_held(tmp_path):
    spec = tmp_path / "bounded.toml"
    spec.write_text(
        'name = "law"\npredicts = "h"\n[equations]\nh = "C * q**n"\n'
        "[constants]\nC = { value = 5, positive = true }\nn = { value = 0.5, max = 0.6 }"
    )
    data = drawn(surfaces={"plain": 0.013})
    bounded, held = (fitboil.fit(spec, data, fix=fix).constants["C"] for fix in (None, {"n": 0.6}))
    assert bounded.interval == pytest.approx(held.interval)


def test_emcee_samples_shared_runs():
    data = drawn(1, runs=6, day=0.05, run=0.02)
    exact, sampled = (
        fitboil.fit(
            "rohsenow", data, **WATER, **BY_SURFACE, runs="day", shared_runs=True, repeats="none", backend=backend
        )
        for backend in ("scipy", "emcee")
    )
    assert sampled.converged
    for ours, theirs in ((sampled.contrasts, exact.contrasts), (sampled.constants, exact.constants)):
        assert ln_half_width(ours["C_sf[rough]"].interval) == pytest.approx(
            ln_half_width(theirs["C_sf[rough]"].interval), rel=0.15
        )


def test_an_exponent_of_the_surfaces_rests_on_the_surfaces():
    folder = ROOT / "tests/faults/design"
    fit = fitboil.fit(
        folder / "fin-law.toml", folder / "fins.csv", pressure="1 atm", runs="fluid,Sample", shared_runs=True
    )
    assert fit.constants["e"].interval[0] < 0 < fit.constants["e"].interval[1]
    assert not codes(fit) & {"clustered", "pooled-surfaces"}


def test_runs_without_any_point_scatter_keep_students_interval():
    offsets, q = np.array([0.03, -0.02, 0.01, -0.04]), np.geomspace(1e5, 8e5, 5)
    data = {
        "run": np.repeat(range(4), 5),
        "q": np.tile(q, 4),
        "dT": np.outer(np.exp(offsets), 0.2 * np.cbrt(q)).ravel(),
    }
    interval = fitboil.fit("rohsenow", data, **WATER).constants["C_sf"].interval
    assert ln_half_width(interval) == pytest.approx(stats.t.ppf(0.975, 3) * stats.sem(offsets), rel=1e-3)


def test_compare_says_when_the_closest_cannot_be_told_apart():
    data = drawn(surfaces={"plain": 0.013}, runs=6, run=0.05)
    tied = fitboil.compare(data, **WATER, models="rohsenow,cooper", refit=True, runs="run")
    assert tied.to_dict()["tied"] == [tied.ranking[1]["model"]]
    assert "cannot tell it from" in str(tied)
    assert fitboil.compare(data, **WATER, models="rohsenow,pioro").to_dict()["tied"] == []


def test_a_prediction_band_is_never_narrower_than_the_confidence_band():
    q = np.tile(np.geomspace(1e5, 6e5, 12), 2)
    noise = np.random.default_rng(0).normal(0, 0.003, 24) + np.repeat([-0.01, 0.01], 12)
    rows = {"run": np.repeat([1, 2], 12), "q": q, "dT": 9 * (q / 1e5) ** 0.33 * np.exp(noise * np.tile([1, 1, -1], 8))}
    rows["dT"] *= np.repeat([0.995, 1.005], 12)
    bands = fitboil.fit("rohsenow", rows, **WATER).predict(conditions={"q": 2e5}).iloc[0]
    assert bands["h_pi_low"] <= bands["h_ci_low"] < bands["h_ci_high"] <= bands["h_pi_high"]


def test_a_fit_that_ignores_its_repeats_is_told_to_use_them():
    fit = fitboil.fit(
        "rohsenow", three_surfaces.campaign(), per={"C_sf": "surface"}, reference="plain", repeats="none", **WATER
    )
    assert "--repeats none" in next(notice.message for notice in fit.warnings if notice.code == "one-run")
