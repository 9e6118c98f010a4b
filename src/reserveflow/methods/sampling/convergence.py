"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others 2021)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from reserveflow.triangles.arrays import Floats

_TAIL = 0.05
_FIRST_LAGS = 40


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
    centred, within, pooled = _spread(chains)
    if pooled == 0:
        return float(chains.size)
    correlations = (1 - (within - covariance) / pooled for covariance in _autocovariances(centred))
    time, pair, even = -1.0, np.inf, 1.0
    for odd in correlations:
        pair = min(pair, even + odd)
        if pair <= 0:
            break
        time, even = time + 2 * pair, next(correlations, 0.0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def _autocovariances(centred: Floats) -> Iterator[float]:
    """From lag one. A good sampler forgets its past within a few lags, which are cheaper one by one."""
    length = centred.shape[1]
    for lag in range(1, min(_FIRST_LAGS, length)):
        yield float(np.einsum("ij,ij", centred[:, lag:], centred[:, :-lag])) / centred.size
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(centred, padded)
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
    yield from (np.fft.irfft(power, padded)[_FIRST_LAGS:length] / centred.size).tolist()


def _spread(chains: Floats) -> tuple[Floats, float, float]:
    """The chains less their means, the variance within them, and that with their disagreement added."""
    count, length = chains.shape
    means = chains.sum(axis=1) / length
    centred, apart = chains - means[:, None], means - means.sum() / count
    mean_square = float(np.einsum("ij,ij", centred, centred)) / chains.size
    if mean_square < 1e-20 * float(means @ means):
        mean_square = 0.0  # Chains that never move, apart from the rounding of their means.
    return (
        centred,
        mean_square * length / (length - 1),
        mean_square + float(apart @ apart) / max(count - 1, 1),
    )


def _r_hat(chains: Floats) -> float:
    _, within, pooled = _spread(chains)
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
