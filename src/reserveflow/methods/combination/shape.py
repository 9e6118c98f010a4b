"""Tukey's g-and-h distribution, and draws by origin whose total follows it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from reserveflow.triangles.arrays import Floats


@dataclass(frozen=True)
class GAndH:
    """A normal score z stretched to (exp(gz) − 1)/g · exp(hz²/2), then given mean 0 and variance 1."""

    g: float
    h: float

    def at(self, scores: Floats) -> Floats:
        g, h = self.g, self.h
        mean = np.expm1(g**2 / (2 - 2 * h)) / (g * np.sqrt(1 - h))
        bend = g**2 / (2 - 4 * h)
        square = (np.expm1(4 * bend) - 2 * np.expm1(bend)) / (g**2 * np.sqrt(1 - 2 * h))
        return np.asarray(
            (np.expm1(g * scores) / g * np.exp(h * scores**2 / 2) - mean) / np.sqrt(square - mean**2)
        )


def simulate(mean: Floats, covariance: Floats, shape: GAndH, count: int, rng: np.random.Generator) -> Floats:
    """(draws, origins) with exactly this mean.

    Origins take the shape under a normal copula. Adding them up would thin the tails, and it is the total
    that was calibrated, so each draw is then nudged until the totals are the shape's evenly spaced quantiles.
    """
    draws = np.tile(mean, (count, 1))
    varies = covariance.diagonal() > 0
    if not varies.any():
        return draws
    covariance = covariance[np.ix_(varies, varies)]
    deviations = np.sqrt(covariance.diagonal())
    # The ridge lets origins that move as one be factorised.
    correlation = covariance / np.outer(deviations, deviations) + 1e-9 * np.eye(len(deviations))
    scores = rng.standard_normal((count, len(deviations))) @ np.linalg.cholesky(correlation).T
    errors = deviations * shape.at(scores)
    totals, wanted = errors.sum(axis=1), np.empty(count)
    wanted[totals.argsort()] = np.sqrt(covariance.sum()) * shape.at(ndtri((np.arange(count) + 0.5) / count))
    errors += np.outer(wanted - totals, covariance.sum(axis=1) / covariance.sum())
    draws[:, varies] += errors - errors.mean(axis=0)
    return draws
