"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021, Bayesian Anal 16:667).

Each function takes one value's draws, as (chain, draw).
"""

import numpy as np
from scipy.special import ndtri

from compartments.specs.arrays import Array


def r_hat(draws: Array) -> float:
    """The larger of that for the centre and that for the spread."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves))
    return max(_r_hat(_normal_scores(each)) for each in (halves, folded))


def bulk_size(draws: Array) -> float:
    return _effective_size(_normal_scores(_halves(draws)))


def tail_size(draws: Array) -> float:
    """The smaller of those for the 5% and the 95% quantile."""
    return min(
        _effective_size(_halves(draws <= end) * 1.0) for end in np.quantile(draws, [0.05, 0.95])
    )


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    from scipy.stats import rankdata

    return np.asarray(ndtri((rankdata(draws) - 3 / 8) / (draws.size + 1 / 4))).reshape(draws.shape)


@np.errstate(all="ignore")
def _r_hat(chains: Array) -> float:
    length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within))


def _effective_size(chains: Array) -> float:
    """With Geyer's initial monotone sequence of autocorrelations."""
    length = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    variance = covariances[0] + chains.mean(axis=1).var(ddof=1)
    if not variance > 0:
        return np.nan
    correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / variance
    correlations[0] = 1
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    kept = int((pairs <= 0).argmax()) if (pairs <= 0).any() else len(pairs) - 1
    memory = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + max(correlations[2 * kept], 0)
    return float(chains.size / max(memory, 1 / np.log10(chains.size)))
