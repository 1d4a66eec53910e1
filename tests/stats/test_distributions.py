"""The tails of t and F that a plain fit computes itself are scipy's."""

import numpy as np
import pytest
from scipy import stats

from fitboil.stats.distributions import f_tail, t_factor, t_tails

DOFS = [1, 1.3, 2, 3, 7.7, 30, 397, 2000, 2001, 1e6]


@pytest.mark.parametrize("dof", DOFS)
def test_coverage_factors(dof):
    for level in (0.01, 0.5, 0.6827, 0.9, 0.95, 0.99, 0.9999):
        assert t_factor(level, dof) == pytest.approx(stats.t.ppf((1 + level) / 2, dof), rel=1e-9)


@pytest.mark.parametrize("dofs", [4, [], [3, 9.5], [[3], [np.inf]], [2, np.nan], np.arange(1, 50)])
def test_coverage_factors_keep_the_shape_of_the_degrees_of_freedom(dofs):
    np.testing.assert_allclose(t_factor(0.95, dofs), stats.t.ppf(0.975, dofs), rtol=1e-9, strict=True)


def test_tails_at_random():
    generator = np.random.default_rng(0)
    dofs = np.exp(generator.uniform(0, 8, (2, 4000)))
    dofs[:, ::2] = dofs[:, ::2].round()
    ratios = np.exp(generator.normal(size=4000) * generator.choice([0.03, 1, 6], 4000))
    np.testing.assert_allclose(list(map(f_tail, ratios, *dofs)), stats.f.sf(ratios, *dofs), rtol=1e-9, atol=1e-200)
    both = 2 * stats.t.sf(ratios, dofs[0])
    np.testing.assert_allclose(list(map(t_tails, -ratios, dofs[0])), both, rtol=1e-9, atol=1e-200)


@pytest.mark.parametrize("t", [0, 1e-160, 1e160, np.inf, np.nan])
def test_tails_at_the_ends(t):
    assert t_tails(t, 5) == pytest.approx(2 * stats.t.sf(t, 5), nan_ok=True)
