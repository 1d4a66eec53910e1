"""Dunnett's allowance for comparing several groups with one reference."""

import numpy as np

from fitboil.core.arrays import Array

_NODES, _HALVINGS = 48, 18


def simultaneous_level(level: float, shared: Array, dof: float) -> float:
    """Return the level that each interval needs if all are to hold together with the probability `level`.

    `shared` is the part λ² of each comparison's variance that comes from the reference. Given the reference's error z
    and the ratio s of the estimated to the true deviation, the comparisons are independent, so all lie within ±t with

        E Π [Φ((t s − λ z) / √(1 − λ²)) − Φ((−t s − λ z) / √(1 − λ²))].
    """
    if len(shared) < 2:
        return level
    from scipy.special import chdtri, ndtr, stdtrit

    dof = min(dof, 1e6)
    rounded = np.floor(np.clip(np.nan_to_num(shared), 0, 0.99) * 100 + 1e-6) / 100
    squares, counts = np.unique(rounded, return_counts=True)
    errors, error_weights = np.polynomial.hermite_e.hermegauss(_NODES)
    quantiles, ratio_weights = np.polynomial.legendre.leggauss(_NODES)
    ratios = np.sqrt(chdtri(dof, (quantiles + 1) / 2) / dof)[:, None, None]
    centres, widths = errors[:, None] * np.sqrt(squares), np.sqrt(1 - squares)
    weights = np.outer(ratio_weights, error_weights) / ratio_weights.sum() / error_weights.sum()
    low, high = (1 - level) / len(shared), 1 - level  # each one's risk is between Bonferroni's and the whole
    for _ in range(_HALVINGS):
        risk = (low * high) ** 0.5
        limits = stdtrit(dof, 1 - risk / 2) * ratios
        inside = ndtr((limits - centres) / widths) - ndtr((-limits - centres) / widths)
        low, high = (risk, high) if np.vdot(weights, (inside**counts).prod(axis=-1)) > level else (low, risk)
    return 1 - low
