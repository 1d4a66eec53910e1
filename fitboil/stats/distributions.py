"""Student's t and Fisher's F, for the few values that a plain fit needs.

Importing scipy.special takes a quarter of a small command's time. Many values, and many degrees of freedom, are still
left to it, and the tests hold the rest to it.
"""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

_MOST_DOF = 2000  # beyond this, the differences of lgamma lose digits
_PRECISION = 1e-14
_FEW = 100


def f_tail(f: float, numerator_dof: float, denominator_dof: float) -> float:
    """P(F > f) = Iₓ(d₂/2, d₁/2), where x = d₂ / (d₂ + d₁ f)."""
    f, d1, d2 = float(f), float(numerator_dof), float(denominator_dof)
    if not (0 < d1 <= _MOST_DOF and 0 < d2 <= _MOST_DOF and 1e-200 < f < 1e200):
        from scipy.special import fdtrc

        return float(fdtrc(d1, d2, f))
    a, b, x, y = d2 / 2, d1 / 2, d2 / (d2 + d1 * f), d1 * f / (d2 + d1 * f)
    front = math.exp(a * math.log(x) + b * math.log(y) - _log_beta(a, b))
    if x < (a + 1) / (a + b + 2):
        return front * _continued_fraction(a, b, x)
    return 1 - front * _continued_fraction(b, a, y)


def t_tails(t: float, dof: float) -> float:
    """P(|T| > t). The square of T is F with one degree of freedom in the numerator."""
    return f_tail(float(t) * float(t), 1, dof)


@lru_cache(maxsize=256)
def _t_for_level(level: float, dof: float) -> float:
    """Return the t at which `t_tails` is 1 − level, for 1 to _MOST_DOF degrees of freedom.

    The tail is convex and the normal quantile lies below the root, so Newton's method rises to it from there.
    """
    t = NormalDist().inv_cdf((1 + level) / 2)
    while True:
        density = math.exp(-(dof + 1) / 2 * math.log1p(t * t / dof) - _log_beta(dof / 2, 0.5)) / math.sqrt(dof)
        step = (t_tails(t, dof) - (1 - level)) / (2 * density)
        t += step
        if not step > 1e-8 * t:
            return t


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


def _continued_fraction(a: float, b: float, x: float) -> float:
    """Iₓ(a, b) · B(a, b) / (xᵃ (1 − x)ᵇ) = 1 / (a (1 + d₁ / (1 + d₂ / (1 + …)))), for x under (a + 1) / (a + b + 2).

    `upper` and `lower` are the ratios of successive numerators and denominators of the continued fraction.
    """
    value, upper, lower = 1.0, 1.0, math.inf
    for n in range(1, 1000):
        m = n // 2
        d = (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) * x / ((a + n - 1) * (a + n))
        upper, lower = 1 + d / upper, 1 + d / lower
        value *= upper / lower
        if n % 2 and abs(upper / lower - 1) < _PRECISION:
            break
    return 1 / (a * value)


def t_factor(level: float, dof: Any) -> Any:
    """Return the half-width, in standard uncertainties, of a two-sided interval that covers `level`."""
    dofs = np.asarray(dof, dtype=float)
    if dofs.size <= _FEW and 0 < level < 1 and all(1 <= value <= _MOST_DOF for value in dofs.flat):
        return np.reshape([_t_for_level(level, float(value)) for value in dofs.flat], dofs.shape)[()]
    if 0 < level < 1 and (dofs > _MOST_DOF).all():  # where the series in 1/ν has converged
        z = NormalDist().inv_cdf((1 + level) / 2)
        second, third = (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
        return np.polyval([third, second, (z**3 + z) / 4, z], 1 / dofs)[()]
    from scipy.special import stdtrit

    return stdtrit(np.minimum(dofs, 1e12), (1 + level) / 2)
