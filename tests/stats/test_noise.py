"""The structured covariance, against the same algebra on dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitboil.stats.noise import Noise, Term


def example(crossed):
    generator = np.random.default_rng(1)
    run = generator.permutation(np.arange(70) % 12)
    terms = [Term("specimen", run // 3), Term("run", run), Term("slope", run, generator.normal(size=70))]
    terms += [Term("day", run % 3), Term("operator", np.arange(70) % 2)] if crossed else []
    noise = Noise.of(generator.uniform(0, 1, 70), generator.uniform(0.2, 2, len(terms) + 1), terms)
    parts = [np.eye(70), *(term.dense() @ term.dense().T for term in terms)]
    return noise, np.diag(noise.stated) + np.tensordot(noise.variances, parts, 1)


@pytest.mark.parametrize("crossed", [False, True])
def test_the_inverse_and_the_determinant(crossed):
    noise, dense = example(crossed)
    assert len(noise.nested) == 3
    assert_allclose(noise.solve(np.eye(70)), np.linalg.inv(dense), atol=1e-12)
    assert noise.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def test_whitened_residuals_are_independent_and_can_be_restored():
    noise, dense = example(crossed=False)
    white = noise.whiten(np.eye(70))
    assert_allclose(white @ dense @ white.T, np.eye(70), atol=1e-12)
    assert_allclose(noise.unwhiten(white), np.eye(70), atol=1e-12)
