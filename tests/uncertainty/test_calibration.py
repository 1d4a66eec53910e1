"""A quick version of the calibrations in benchmarks/."""

import os

import campaign_calibration
import design_calibration
import pytest
from calibration import SCENARIOS, coverage
from scipy import stats

CAMPAIGNS = 200 if os.environ.get("FITBOIL_THOROUGH") else 60
BENT = "Raw readings from biased sensors"


def assert_covers(shares, campaigns):
    """Coverage may fall anywhere that a true 95% would in all but one run of a thousand."""
    low, high = (end / campaigns for end in stats.binom.interval(0.999, campaigns, 0.95))
    assert all(low <= share <= high for share in shares), shares


@pytest.mark.parametrize("title", [title for title in SCENARIOS if title != BENT])
def test_intervals_and_bands_cover(title):
    *shares, converged = coverage(SCENARIOS[title], "scipy", CAMPAIGNS)
    assert_covers(shares, CAMPAIGNS)
    assert converged == 1


def test_a_bias_that_bends_the_curve_leaves_intervals_right_and_the_prediction_band_too_wide():
    """The bend cannot be told from a misfit of the correlation, so it also counts as scatter."""
    *shares, prediction, converged = coverage(SCENARIOS[BENT], "scipy", CAMPAIGNS)
    assert_covers(shares, CAMPAIGNS)
    assert prediction >= 0.95
    assert converged == 1


def test_sampling_covers_where_plain_least_squares_does_not():
    scenario = SCENARIOS["Five runs of 12, with shared errors"]
    *shares, converged = coverage(scenario, "emcee", 20)
    assert_covers(shares, 20)
    assert converged == 1
    assert coverage(scenario, "plain", 60)[0] < 0.4


@pytest.mark.parametrize("title", campaign_calibration.SCENARIOS)
def test_campaigns_cover(title):
    assert_covers([campaign_calibration.coverage(title, "scipy", CAMPAIGNS)], CAMPAIGNS)


@pytest.mark.parametrize("number", [0, 4, 6])
def test_designs_cover(number):
    """The cases are slopes, surfaces in three fluids, and an unbalanced design."""
    assert_covers(design_calibration.coverage(list(design_calibration.CASES)[number], 60), 60)
