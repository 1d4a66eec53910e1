"""A quick version of benchmarks/calibration.py."""

import pytest
from calibration import SCENARIOS, coverage
from scipy import stats


def assert_covers(shares, campaigns):
    """Coverage may fall anywhere that a true 95% would in all but one run of a thousand."""
    low, high = (end / campaigns for end in stats.binom.interval(0.999, campaigns, 0.95))
    assert all(low <= share <= high for share in shares[:3]), shares
    assert shares[3] == 1


@pytest.mark.parametrize("title", SCENARIOS)
def test_intervals_and_bands_cover(title):
    assert_covers(coverage(SCENARIOS[title], "scipy", 200), 200)


def test_sampling_covers_where_plain_least_squares_does_not():
    scenario = SCENARIOS["Five runs of 12, with shared errors"]
    assert_covers(coverage(scenario, "emcee", 20), 20)
    assert coverage(scenario, "plain", 60)[0] < 0.4
