"""Scoring predictive distributions, each given by its quantiles at LEVELS along the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from reserveflow.triangles.arrays import Floats

LEVELS = (np.arange(1000) + 0.5) / 1000

_ROUNDING = 1e-9


def quantiles_of(draws: Floats) -> Floats:
    """From draws along the first axis."""
    return np.asarray(np.sort(draws, axis=0)[(LEVELS * len(draws)).astype(int)].T)


def crps(quantiles: Floats, actual: ArrayLike) -> Floats:
    """The continuous ranked probability score, as twice the mean pinball loss (Gneiting and Ranjan 2011)."""
    excess = np.asarray(actual)[..., None] - quantiles
    return np.asarray(2 * (excess * (LEVELS - (excess < 0))).mean(axis=-1))


def percentile(quantiles: Floats, actual: ArrayLike) -> Floats:
    """The chance of less than the outcome, plus half the chance of exactly it.

    A certainty that came true says nothing about a range, and is NaN.
    """
    outcome = np.asarray(actual)[..., None]
    tied = np.abs(quantiles - outcome) <= _ROUNDING * np.abs(outcome)
    share = np.where(tied, 0.5, quantiles < outcome).mean(axis=-1)
    return np.where(tied.all(axis=-1), np.nan, share)


def central_range(quantiles: Floats, probability: float) -> tuple[Floats, Floats]:
    outside = round((1 - probability) / 2 * len(LEVELS))
    lower, upper = (quantiles[..., at - 1 : at + 1].mean(axis=-1) for at in (outside, len(LEVELS) - outside))
    return lower, upper


def ks_distance(percentiles: ArrayLike) -> float:
    """The largest gap between the percentiles' distribution and the uniform. NaN if there are none."""
    ordered = np.sort(np.asarray(percentiles, dtype=float))
    ordered = ordered[~np.isnan(ordered)]
    if not len(ordered):
        return np.nan
    steps = np.arange(len(ordered) + 1) / len(ordered)
    return float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max()))


def ks_limit(count: int) -> float:
    """The distance that honest, independent percentiles exceed one time in twenty (Stephens 1970)."""
    return float(1.358 / (np.sqrt(count) + 0.12 + 0.11 / np.sqrt(count)))
