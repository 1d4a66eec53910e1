"""The shortcuts that a long log takes give what scipy gives from every sample. The noise is synthetic."""

import numpy as np
import pytest
from scipy.fft import dct
from scipy.ndimage import median_filter

from fitboil.rigs.logs.plateaus import _running_median
from fitboil.rigs.logs.steady import mean_errors


@pytest.mark.parametrize(("length", "size"), [(8, 8), (9, 9), (500, 25)])
def test_the_running_median(length, size):
    values = np.random.default_rng(0).random(length)
    assert list(_running_median(values, size)) == list(median_filter(values, size))


@pytest.mark.parametrize(("length", "tolerance"), [(900, 1e-9), (15_013, 0.03)])
def test_the_error_of_a_mean(length, tolerance):
    noise = np.random.default_rng(0).normal(size=length)
    expected = np.linalg.norm(dct(noise)[1:61] / 2) * np.sqrt(2 / 60) / length
    assert np.linalg.norm(mean_errors([noise])) == pytest.approx(expected, rel=tolerance)
