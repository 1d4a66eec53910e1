"""Coverage factors from Student's t, and the degrees of freedom that go with a combined uncertainty."""

from statistics import NormalDist
from typing import Any

import numpy as np

from fitboil.stats.tails import MOST_DOF, t_for_level

_FEW = 100


def t_factor(level: float, dof: Any) -> Any:
    """The half-width, in standard uncertainties, of a two-sided interval that covers `level`."""
    dofs = np.asarray(dof, dtype=float)
    if dofs.size <= _FEW and 0 < level < 1 and all(1 <= value <= MOST_DOF for value in dofs.flat):
        return np.reshape([t_for_level(level, float(value)) for value in dofs.flat], dofs.shape)[()]
    if 0 < level < 1 and (dofs > MOST_DOF).all():  # where the series in 1/ν has converged
        z = NormalDist().inv_cdf((1 + level) / 2)
        terms = [
            (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
            (5 * z**5 + 16 * z**3 + 3 * z) / 96,
            (z**3 + z) / 4,
            z,
        ]
        return np.polyval(terms, 1 / dofs)[()]
    from scipy.special import stdtrit

    return stdtrit(np.minimum(dofs, 1e12), (1 + level) / 2)


def welch_satterthwaite(variance: Any, sum_u4_over_dof: Any) -> Any:
    """ν = u⁴ / Σ(uᵢ⁴ / νᵢ), from the GUM, equation G.2b, and never under one. Both arguments have one value a row."""
    with np.errstate(all="ignore"):
        return np.where(sum_u4_over_dof > 0, np.maximum(np.divide(np.square(variance), sum_u4_over_dof), 1.0), np.inf)
