"""Regimes, sweeps and ratios on plain arrays. Curves made here are synthetic."""

import numpy as np
import pandas as pd
import pytest
from samples import ROOT
from scipy import stats

import fitboil
from fitboil.boiling.landmarks import hysteresis, transition
from fitboil.boiling.ratios import enhancement_ratio
from fitboil.boiling.regimes import (
    CONVECTION,
    NEAR_CRITICAL,
    NUCLEATE,
    POST_CRITICAL,
    classify,
    is_straight,
    plate_convection,
)
from fitboil.boiling.repeats import Repeats, StatedError, mean_over_runs, values_by_run
from fitboil.experiment.sweeps import sweeps_of

TRUTH = pd.read_csv(ROOT / "tests/faults/campaign-truth.csv")
FLUX, SUPERHEAT = TRUTH.columns[3:5]


def boiling(q):
    return 12 * (q / 2e4) ** 0.25


def rising(q, onset=20):
    """Convection, until the wall reaches `onset`."""
    convective = (q / 200) ** 0.75
    return np.where(convective < np.maximum(onset, boiling(q)), convective, boiling(q))


def measured(name, curve):
    rows = fitboil.load_dataset(name).query("curve == @curve")
    return rows["q"].to_numpy(), rows["dT"].to_numpy()


def cuts(q, dT, *declared):
    return [(sweep.rows.stop, sweep.direction) for sweep in sweeps_of(q, dT, *declared)]


@pytest.mark.parametrize(("fluid", "p"), [("water", 101325), ("ethanol", 101325), ("R134a", 5e5), ("nitrogen", 1e5)])
def test_the_size_of_convection_against_ht_and_coolprop(fluid, p):
    from CoolProp.CoolProp import PropsSI
    from ht import Nu_horizontal_plate_McAdams

    names = "L", "D", "V", "C", "T", "isobaric_expansion_coefficient"
    k, rho, mu, cp, boils, beta = (PropsSI(name, "P", p, "Q", 0, fluid) for name in names)
    h = k * Nu_horizontal_plate_McAdams(cp * mu / k, 9.81 * beta * (rho / mu) ** 2)  # a 1 m plate, 1 K over the pool
    assert plate_convection(k, rho, mu, cp, PropsSI("Tcrit", fluid) - boils, 9.81) == pytest.approx(h, rel=0.1)


@pytest.mark.parametrize("points", [6, 15, 100, 2000])
def test_a_clean_curve_keeps_every_point(points):
    rng, q = np.random.default_rng(points), np.geomspace(1e4, 3e5, points)
    shapes = [classify(q, boiling(q) * np.exp(0.03 * rng.normal(size=points)), 100) for _ in range(100)]
    assert sum((shape.regimes != NUCLEATE).any() or bool(shape.why_unjudged) for shape in shapes) <= 1


@pytest.mark.parametrize("first", [[2e3], [1e4], [2e3, 4e3], [5e3, 1e4], [1e3, 2e3, 4e3, 8e3]])
def test_even_one_or_two_convective_points_are_found(first):
    q = np.r_[first, np.geomspace(1.5e4, 2e5, 8)]
    assert classify(q, rising(q)).regimes.tolist() == [CONVECTION] * len(first) + [NUCLEATE] * 8


def test_the_quick_test_passes_clean_curves_and_none_with_an_end_to_lose():
    rng, q = np.random.default_rng(0), np.geomspace(1e4, 3e5, 30)
    clean = [boiling(q) * np.exp(0.02 * rng.normal(size=30)) for _ in range(100)]
    assert sum(is_straight(q, dT) for dT in clean) > 80
    for ends in (np.r_[1.25, np.ones(29)], np.r_[0.8, 0.9, np.ones(28)], np.r_[np.ones(28), 1.08, 1.2]):
        assert not any(is_straight(q, dT * ends) for dT in clean)


def test_a_curve_that_only_just_boils():
    q = np.array([1e3, 2e3, 4e3, 6e3, 1e4, 1.5e4, 2e4])
    assert classify(q, rising(q)).regimes.tolist() == [CONVECTION] * 5 + [NUCLEATE] * 2


def test_only_its_size_tells_convection_from_boiling_of_the_same_slope():
    q = np.geomspace(1e3, 1e4, 8)
    assert (classify(q, rising(q), 100).regimes == CONVECTION).all()
    assert (classify(q, rising(q) / 5, 100).regimes == NUCLEATE).all()
    assert "no fluid" in classify(q, rising(q)).why_unjudged


def test_a_subcooled_pool_convects_more():
    q = np.geomspace(1.5e5, 1.5e6, 14)
    dT = np.minimum((q / 1000) ** 0.75 - 40, 12 * (q / 3e5) ** 0.2)
    regimes = classify(q, dT, 150, subcooling=40).regimes
    assert np.delete(regimes, 2).tolist() == [CONVECTION] * 2 + [NUCLEATE] * 11  # the third is at the knee itself
    assert (classify(q, dT, 150).regimes == NUCLEATE).all()


def test_order_plays_no_part():
    for name, curve in (("mchale", "bare-copper-asc"), ("bock", "nanoflux-r134a-5c"), ("betz", "Fig6b_Biphilic")):
        q, dT = measured(name, curve)
        order = np.random.default_rng(0).permutation(len(q))
        assert (classify(q[order], dT[order]).regimes == classify(q, dT).regimes[order]).all()


def test_an_overshoot_hotter_than_the_whole_curve_is_no_crisis():
    q = np.r_[2e3, 6e3, 1.2e4, 2e4, np.geomspace(2.5e4, 2e5, 8)]
    shape = classify(q, np.r_[(q[:4] / 200) ** 0.75, boiling(q[4:]) / 2])
    assert (shape.critical, shape.regimes.tolist()) == (None, [CONVECTION] * 4 + [NUCLEATE] * 8)


@pytest.mark.parametrize(
    "beyond", [[(2.1e5, 90)], [(2.2e5, 250), (3e5, 330), (4e5, 400)], [(1.7e5, 28), (1e5, 36), (3e4, 70)]]
)
def test_an_excursion_follows_the_critical_flux(beyond):
    q = np.geomspace(2e4, 2e5, 9)
    shape = classify(np.r_[q, np.array(beyond)[:, 0]], np.r_[boiling(q), np.array(beyond)[:, 1]])
    assert (shape.critical, shape.regimes.tolist()) == (
        8,
        [NUCLEATE] * 8 + [NEAR_CRITICAL] + [POST_CRITICAL] * len(beyond),
    )


def test_a_stray_point_is_no_crisis():
    q = np.geomspace(2e4, 2e5, 12)
    for stray in range(3, 11):
        assert classify(q, boiling(q) * np.where(np.arange(12) == stray, 1.4, 1)).critical is None


@pytest.mark.parametrize("factor", [1.3, 2])
def test_a_stray_point_is_no_onset(factor):
    q = np.r_[2e3, 4e3, np.geomspace(1.2e4, 2e5, 16)]
    for stray in range(4, 13):
        regimes = classify(q, rising(q) * np.where(np.arange(18) == stray, factor, 1)).regimes
        assert regimes.tolist() == [CONVECTION] * 2 + [NUCLEATE] * 16


def test_the_fluid_settles_first_points_that_are_only_a_little_off_the_trend():
    q = np.geomspace(2.5e3, 2e5, 12)
    dT = boiling(q) / 2 * np.r_[0.86, 0.94, np.ones(10)]
    assert (classify(q, dT).regimes == NUCLEATE).all()
    assert classify(q, dT, 600).regimes.tolist() == [CONVECTION] * 2 + [NUCLEATE] * 10


def test_a_dense_record_up_through_burnout_and_down_through_film_boiling():
    up, down = np.linspace(1e3, 2e5, 20_000), np.linspace(3e4, 1e3, 4000)
    q = np.r_[up, np.linspace(2e5, 1.7e5, 300), np.linspace(1.7e5, 3e4, 2000), down]
    dT = np.r_[rising(up), np.linspace(22, 130, 300), np.linspace(130, 60, 2000), rising(down, onset=0)]
    rng = np.random.default_rng(0)
    q, dT = q + 100 * rng.normal(size=len(q)), dT + 0.1 * rng.normal(size=len(q))
    first, second = sweeps_of(q, dT)
    assert (first.direction, second.direction, first.rows.stop) == ("up", "down", pytest.approx(20_300, abs=10))
    shape = classify(q[first.rows], dT[first.rows])
    assert q[shape.critical] == pytest.approx(2e5, rel=0.005)
    onset = transition(q[first.rows], dT[first.rows], shape.regimes, falling=False)
    assert (onset.dT, onset.drop) == pytest.approx((20, 20 - boiling(200 * 20 ** (4 / 3))), abs=0.6)
    assert (classify(q[second.rows], dT[second.rows]).regimes[:1900] == POST_CRITICAL).all()


def test_scatter_widens_the_bracket_of_a_finely_stepped_onset():
    q, rng, knee = np.geomspace(1e3, 2e5, 400), np.random.default_rng(0), (12 * 200**0.75 / 2e4**0.25) ** 2
    curves = [rising(q, onset=0) * np.exp(0.02 * rng.normal(size=400)) for _ in range(40)]
    brackets = [transition(q, dT, classify(q, dT).regimes, falling=False).q_bracket for dT in curves]
    assert sum(low < knee < high < 1.4 * low for low, high in brackets) >= 32


def test_unlabelled_sweeps_are_cut_where_the_flux_turns():
    q, dT = TRUTH[FLUX].to_numpy() * 1e3, TRUTH[SUPERHEAT].to_numpy()
    found = np.concatenate([[sweep.direction] * len(q[sweep.rows]) for sweep in sweeps_of(q, dT)])
    assert (found == TRUTH["Direction"]).mean() > 0.97  # the row at the foot of two sweeps may go to either
    up = ((TRUTH["Direction"] == "up") & (TRUTH["surface"] == "plain")).to_numpy()
    assert cuts(q[up], dT[up]) == cuts(q[up], dT[up], "up") == [(18, "up"), (36, "up"), (54, "up")]


def test_a_second_curve_may_begin_hotter_than_the_first_ended():
    q = np.geomspace(1e4, 2e5, 8)
    assert cuts(np.r_[q, q], np.r_[boiling(q) / 3, boiling(q)]) == [(8, "up"), (16, "up")]


def test_sorted_or_shuffled_rows_have_no_direction():
    q, dT = measured("mchale", "bare-copper-asc")
    assert (cuts(q, dT), cuts(q, dT, "up")) == ([(36, "unknown")], [(36, "up")])
    for points in (20, 300, 10_000):
        q = np.random.default_rng(points).uniform(2e4, 2e5, points)
        assert cuts(q, boiling(q)) == [(points, "unknown")]


def test_hysteresis_is_the_widest_gap():
    q = np.array([2e3, 5e3, 1e4, 2e4, 5e4])
    assert hysteresis((q, rising(q)), (q * 1.5, boiling(q * 1.5))) == pytest.approx((50**0.75 - boiling(1e4), 1e4))
    assert hysteresis((q, rising(q)), (q * 100, boiling(q))) is None


def test_a_mean_over_runs_is_students():
    logs, rows, repeats = np.log([497.0, 512, 480]), np.arange(3), Repeats(np.arange(3))
    expected = stats.t.interval(0.95, 2, logs.mean(), stats.sem(logs))
    assert mean_over_runs([values_by_run(logs, rows, repeats, {})], repeats).ends(0.95) == pytest.approx(expected)
    error = StatedError(np.full(3, 0.02), np.zeros(3), systematic=True)
    biased = mean_over_runs([values_by_run(np.ones(3), rows, repeats, {error: error.ln_q})], repeats)
    assert biased.ends(0.95) == pytest.approx(1 + 0.02 * stats.norm.ppf([0.025, 0.975]))
    assert not biased.has_scatter


def two_surfaces(own, other, shared=False):
    """Runs with these offsets in ln h, on a curve that no power law fits."""
    q = np.tile(np.geomspace(2e4, 3e5, 9), len(own) + len(other))
    h = q / boiling(q) * np.exp(np.repeat([*own, *other], 9) - 0.05 * np.log(q / 1e5) ** 2)
    runs = np.repeat([*range(len(own)), *(np.arange(len(other)) + (0 if shared else 10))], 9)
    return q, h, Repeats(runs), np.arange(9 * len(own)), np.arange(9 * len(own), len(q))


@pytest.mark.parametrize(("shared", "test"), [(False, stats.ttest_ind), (True, stats.ttest_rel)])
def test_a_ratio_of_parallel_curves_is_students_test(shared, test):
    own, other = [0.52, 0.47, 0.5], [0.03, -0.03, 0.01]
    found = enhancement_ratio(*two_surfaces(own, other, shared))
    assert found.half_width(0.95) == pytest.approx(np.ptp(test(own, other).confidence_interval()) / 2)
    assert found.ln_ratio == pytest.approx(np.mean(own) - np.mean(other))


def test_a_shared_error_cancels_as_far_as_shifting_the_data_says():
    q, h, *rest = two_surfaces([0.6, 0.6 + 1e-8], [0, 1e-8])
    plain, step = enhancement_ratio(q, h, *rest).ln_ratio[-1], 1e-4
    thermocouple = StatedError(0 * q, -0.3 * h / q, systematic=True)
    shifted = enhancement_ratio(q, q / (q / h + 0.3 * step), *rest).ln_ratio[-1]
    found = enhancement_ratio(q, h, *rest, [thermocouple])
    assert found.half_width(0.95)[-1] == pytest.approx(1.96 * abs(shifted - plain) / step, rel=1e-3)
    area = StatedError(0 * q + 0.05, 0 * q + 0.05, systematic=True)
    assert enhancement_ratio(q, h, *rest, [area]).half_width(0.95) == pytest.approx(0, abs=1e-6)


def test_a_ratio_is_not_extrapolated():
    q, h, runs, own, other = two_surfaces([0.5], [0])
    found = enhancement_ratio(q, h, runs, own[2:], other[:7])
    assert (found.q[0], found.q[-1]) == pytest.approx((q[2], q[6]))
    with pytest.raises(fitboil.FitboilError, match="in common"):
        enhancement_ratio(q, h, runs, own[5:], other[:4])


@pytest.mark.parametrize("bias", [-1900, -1700, -1000, 0, 2000, 5000])
@pytest.mark.parametrize("convection", [None, 200])
def test_an_overshoot_is_found_though_a_bias_in_the_flux_bends_convection(bias, convection):
    q = np.array([2, 3.6, 6, 10, 25, 50, 80, 120, 170, 230, 300, 370]) * 1e3
    dT = np.where(q < 2e4, (q / 160) ** 0.75, boiling(q))
    assert list(classify(q + bias, dT, convection).regimes) == [CONVECTION] * 4 + [NUCLEATE] * 8
