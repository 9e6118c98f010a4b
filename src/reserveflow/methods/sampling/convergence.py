"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others 2021)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from reserveflow.triangles.arrays import Floats

_TAIL = 0.05
_FIRST_LAGS = 16


@dataclass(frozen=True)
class Mixing:
    """How well the chains have explored one quantity."""

    r_hat: float
    """The larger of the values for location and for spread. Chains that agree give 1."""
    bulk_ess: float
    tail_ess: float
    """The smaller of the effective sample sizes at the 5% and 95% points."""


def mixing(chains: Floats) -> Mixing:
    """`chains` is (chains, draws), finite and not all equal."""
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    ordered = np.sort(halves, axis=None)
    low, high = ordered[int(_TAIL * (ordered.size - 1))], ordered[int((1 - _TAIL) * (ordered.size - 1))]
    median = (ordered[ordered.size // 2 - 1] + ordered[ordered.size // 2]) / 2
    scores = _normal_scores(halves)
    return Mixing(
        max(_r_hat(scores), _r_hat(_normal_scores(np.abs(halves - median)))),
        effective_size(scores),
        min(effective_size((halves <= point).astype(np.float64)) for point in (low, high)),
    )


def effective_size(chains: Floats) -> float:
    """How many independent draws would estimate the mean as well, by Geyer's initial monotone sequence."""
    length = chains.shape[1]
    within, pooled = _variances(chains)
    if pooled == 0:
        return float(chains.size)
    centred = chains - chains.mean(axis=1, keepdims=True)
    # A good sampler forgets its past within a few lags, which are cheaper to take one by one.
    for lags in (min(_FIRST_LAGS, length), length):
        correlations = 1 - (within - _autocovariances(centred, lags)) / pooled
        correlations[0] = 1
        pairs = correlations[: lags - lags % 2].reshape(-1, 2).sum(axis=1)
        if (pairs <= 0).any():
            pairs = pairs[: (pairs <= 0).argmax()]
            break
    time = 2 * np.minimum.accumulate(pairs).sum() - 1
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def _autocovariances(centred: Floats, lags: int) -> Floats:
    length = centred.shape[1]
    if lags <= _FIRST_LAGS:
        sums = [np.einsum("ij,ij", centred[:, lag:], centred[:, : length - lag]) for lag in range(lags)]
        return np.array(sums) / centred.size
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(centred, padded)
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
    return np.asarray(np.fft.irfft(power, padded)[:lags] / centred.size)


def _variances(chains: Floats) -> tuple[float, float]:
    """The variance within chains, and that of the posterior once their disagreement is added."""
    length = chains.shape[1]
    within = float(chains.var(axis=1, ddof=1).mean())
    between = float(chains.mean(axis=1).var(ddof=1)) if len(chains) > 1 else 0.0
    return within, within * (length - 1) / length + between


def _r_hat(chains: Floats) -> float:
    within, pooled = _variances(chains)
    if within == 0:
        return 1.0 if pooled == 0 else np.inf
    return float(np.sqrt(pooled / within))


def _normal_scores(chains: Floats) -> Floats:
    """The normal quantile of each draw's rank. Ties, which every rejection makes, share their mean rank."""
    order = np.argsort(chains, axis=None)
    ordered = chains.ravel()[order]
    bounds = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores = np.empty(chains.size)
    scores[order] = np.repeat(
        _scores_by_half_rank(chains.size)[bounds[:-1] + bounds[1:] - 1], np.diff(bounds)
    )
    return scores.reshape(chains.shape)


@lru_cache(maxsize=4)
def _scores_by_half_rank(count: int) -> Floats:
    ranks = 1 + np.arange(2 * count - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (count + 1 / 4)))
