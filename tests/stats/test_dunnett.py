import numpy as np
import pytest
from scipy import stats

from fitboil.stats.dunnett import simultaneous_level


@pytest.mark.parametrize("sizes", [(3, 3, 3), (2, 2, 2, 2, 2, 2, 2, 2), (8, 2, 3, 5)])
def test_the_limits_are_those_of_scipys_dunnett(sizes):
    generator = np.random.default_rng(0)
    control, *others = samples = [generator.normal(size=size) for size in sizes]
    dof, counts = sum(sizes) - len(sizes), np.array(sizes[1:])
    pooled = sum(len(sample) * sample.var() for sample in samples) / dof
    level = simultaneous_level(0.95, counts / (counts + sizes[0]), dof)
    widths = 2 * stats.t.ppf((1 + level) / 2, dof) * np.sqrt(pooled * (1 / counts + 1 / sizes[0]))
    np.random.seed(0)
    expected = stats.dunnett(*others, control=control).confidence_interval()
    assert widths == pytest.approx(expected.high - expected.low, rel=0.01)


def test_independent_comparisons_have_sidaks_level():
    assert simultaneous_level(0.95, np.zeros(6), np.inf) == pytest.approx(0.95 ** (1 / 6), abs=1e-6)
