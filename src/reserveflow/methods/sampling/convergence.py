"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others 2021)."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, log, sqrt

import numpy as np
from scipy.special import ndtri

from reserveflow.methods.sampling.compiled import compiled_in_place, compiled_sum
from reserveflow.triangles.arrays import Floats, Ints

_TAIL = 0.05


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
    halves = np.concatenate([chains[:, :half], chains[:, -half:]], dtype=np.float64)
    order = np.argsort(halves, axis=None)
    ordered, table = halves.take(order), _scores_by_half_rank(halves.size)
    scores, folded, low, high = views = np.empty((4, *halves.shape))
    _score(ordered, order, table, scores.ravel())
    distances, nearest = np.empty_like(ordered), np.empty_like(order)
    _fold(ordered, order, distances, nearest)
    _score(distances, nearest, table, folded.ravel())
    low[:], high[:] = (halves <= ordered[int(share * (halves.size - 1))] for share in (_TAIL, 1 - _TAIL))
    spreads = [_centre(view) for view in views]
    return Mixing(
        max(_r_hat(*spreads[0]), _r_hat(*spreads[1])),
        _effective_size(scores, *spreads[0]),
        min(_effective_size(low, *spreads[2]), _effective_size(high, *spreads[3])),
    )


@lru_cache(maxsize=4)
def _scores_by_half_rank(count: int) -> Floats:
    ranks = 1 + np.arange(2 * count - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (count + 1 / 4)))


@compiled_in_place
def _score(ordered: Floats, places: Ints, table: Floats, scores: Floats) -> None:
    """The normal quantile of each draw's rank. Ties, which every rejection makes, share their mean rank."""
    first = 0
    for last in range(len(ordered)):
        if last + 1 == len(ordered) or ordered[last + 1] != ordered[last]:
            for rank in range(first, last + 1):
                scores[places[rank]] = table[first + last]
            first = last + 1


@compiled_in_place
def _fold(ordered: Floats, places: Ints, distances: Floats, nearest: Ints) -> None:
    """The draws in order of distance from their median, by merging the two ends."""
    below, above = 0, len(ordered) - 1
    median = (ordered[above // 2] + ordered[above // 2 + 1]) / 2
    for rank in range(above, -1, -1):
        from_below = median - ordered[below] > ordered[above] - median
        taken = below if from_below else above
        distances[rank], nearest[rank] = abs(ordered[taken] - median), places[taken]
        below, above = below + from_below, above - (1 - from_below)


@compiled_sum
def _centre(chains: Floats) -> tuple[float, float]:
    """Take out each chain's mean. Gives the variance within them, and that with their disagreement added."""
    count, length = chains.shape
    squares = of_means = mean_of_means = apart = 0.0
    for chain in range(count):
        mean = 0.0
        for draw in range(length):
            mean += chains[chain, draw]
        mean /= length
        for draw in range(length):
            chains[chain, draw] -= mean
            squares += chains[chain, draw] * chains[chain, draw]
        apart += (mean - mean_of_means) ** 2 * chain / (chain + 1)
        mean_of_means += (mean - mean_of_means) / (chain + 1)
        of_means += mean * mean
    # Chains that never move are left with the rounding of their means.
    mean_square = squares / chains.size if squares / chains.size >= 1e-20 * of_means else 0.0
    return mean_square * length / (length - 1), mean_square + apart / (count - 1)


def _r_hat(within: float, pooled: float) -> float:
    if within == 0:
        return 1.0 if pooled == 0 else inf
    return sqrt(pooled / within)


@compiled_sum
def _effective_size(centred: Floats, within: float, pooled: float) -> float:
    """How many independent draws would estimate the mean as well, by Geyer's initial monotone sequence."""
    if pooled == 0:
        return float(centred.size)
    count, length = centred.shape
    time, pair, even = -1.0, inf, 1.0
    for lag in range(1, length):
        products = 0.0
        for chain in range(count):
            earlier, later = centred[chain], centred[chain, lag:]
            for draw in range(length - lag):
                products += earlier[draw] * later[draw]
        correlation = 1 - (within - products / centred.size) / pooled
        if lag % 2 == 0:
            even = correlation
            continue
        pair = min(pair, even + correlation)
        if pair <= 0:
            break
        time += 2 * pair
    return centred.size / max(time, log(10) / log(centred.size))
