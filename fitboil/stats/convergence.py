"""Rank-normalised split R-hat and bulk effective sample size, for draws shaped (chain, draw).

They are computed here because ArviZ takes seconds to import; the tests hold them to its values.
"""

import numpy as np
from numpy.fft import irfft, rfft

from fitboil.core.arrays import Array


def _normal_scores(draws: Array) -> Array:
    from scipy.special import ndtri  # slow to import, and a log's reduction needs only the rest of this module

    _, places, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2  # a walker that stays put gives ties, which share a rank
    return ndtri((ranks - 0.375) / (draws.size + 0.25))[places].reshape(draws.shape)


def _r_hat(chains: Array) -> float:
    length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within)) if within else np.inf


def autocovariance(series: Array) -> Array:
    """Return the autocovariance along the last axis, at each lag."""
    length = series.shape[-1]
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = rfft(series - series.mean(axis=-1, keepdims=True), padded)
    return irfft(np.abs(spectrum) ** 2, padded)[..., :length] / length


def correlation_time(correlations: Array) -> float:
    """Return Geyer's sum over pairs of neighbouring lags, for as long as they stay positive and falling."""
    pairs = correlations[: len(correlations) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs)
    return float(2 * np.minimum.accumulate(pairs[:end]).sum() - 1)


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _effective_size(chains: Array) -> float:
    if np.ptp(chains) == 0:
        return 0.0
    length, covariances = chains.shape[1], autocovariance(chains).mean(axis=0)
    within, total = covariances[0] * length / (length - 1), covariances[0] + chains.mean(axis=1).var(ddof=1)
    correlations = 1 - (within - covariances) / total
    correlations[0] = 1
    return float(chains.size / max(correlation_time(correlations), 1 / np.log10(chains.size)))


def size_and_r_hat(draws: Array) -> tuple[float, float]:
    """Return the bulk effective sample size and R-hat."""
    split = _halves(draws)
    scores = _normal_scores(split)
    return _effective_size(scores), max(_r_hat(scores), _r_hat(_normal_scores(np.abs(split - np.median(split)))))


def tail_size(draws: Array) -> float:
    """Return the effective sample size of the ends of a 95% interval."""
    split = _halves(draws)
    return min(_effective_size(1.0 * (split <= end)) for end in np.quantile(split, [0.025, 0.975]))
