"""Distributions of a total reserve: value at risk and the mean beyond it."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from reserveflow.methods.core.sums import sums_from
from reserveflow.triangles.arrays import Floats

PROBABILITIES = np.array([0.001, 0.005, *(np.arange(1, 100) / 100), 0.995, 0.999])

Shape = Literal["lognormal", "normal"]

_WIDEST_LOGNORMAL = 2.0
"""Beyond this coefficient of variation, a lognormal hides its variance in the far tail, and more error
soon lowers its usual quantiles: a reserve of 5 with an error of 1,000 would have its 99.5% point at 110."""


class Distribution(Protocol):
    def quantiles(self, probabilities: Floats) -> Floats:
        """For each p, the smallest x with Pr(X <= x) >= p."""

    def tail_means(self, probabilities: Floats) -> Floats:
        """For each p, the quantile plus the expected excess over it, divided by 1 - p."""


@dataclass(frozen=True)
class Normal:
    mean: float
    deviation: float

    def quantiles(self, probabilities: Floats) -> Floats:
        return np.asarray(self.mean + self.deviation * ndtri(probabilities))

    def tail_means(self, probabilities: Floats) -> Floats:
        density = np.exp(-(ndtri(probabilities) ** 2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(self.mean + self.deviation * density / (1 - probabilities))


@dataclass(frozen=True)
class Lognormal:
    """The lognormal with this mean, which must be positive, and standard deviation."""

    mean: float
    deviation: float

    @property
    def log_deviation(self) -> float:
        return float(np.sqrt(np.log1p((self.deviation / self.mean) ** 2)))

    def quantiles(self, probabilities: Floats) -> Floats:
        spread = self.log_deviation
        return np.asarray(self.mean * np.exp(spread * ndtri(probabilities) - spread**2 / 2))

    def tail_means(self, probabilities: Floats) -> Floats:
        return np.asarray(self.mean * ndtr(self.log_deviation - ndtri(probabilities)) / (1 - probabilities))


@dataclass(frozen=True, eq=False)
class Discrete:
    """Masses that sum to one, on ascending points."""

    points: Floats
    masses: Floats

    @classmethod
    def from_draws(cls, draws: Floats) -> "Discrete":
        return cls(np.sort(draws), np.full(len(draws), 1 / len(draws)))

    def quantiles(self, probabilities: Floats) -> Floats:
        return np.asarray(self.points[self._positions(probabilities)])

    def tail_means(self, probabilities: Floats) -> Floats:
        # Layer by layer, so that the excess is a sum of terms that are never negative.
        mass_above = sums_from(self.masses)[1:]
        excess = np.append(sums_from(np.diff(self.points) * mass_above), 0.0)
        positions = self._positions(probabilities)
        return np.asarray(self.points[positions] + excess[positions] / (1 - probabilities))

    def _positions(self, probabilities: Floats) -> np.ndarray:
        # The allowance keeps rounding in the running sum from skipping a point that is exactly at p.
        positions = np.searchsorted(np.cumsum(self.masses), probabilities - 1e-10)
        return np.minimum(positions, len(self.points) - 1)


def from_moments(mean: float, deviation: float, shape: Shape) -> Normal | Lognormal:
    """The distribution of that shape; normal wherever the mean is too small for a lognormal."""
    suits = shape == "lognormal" and mean > 0 and deviation <= _WIDEST_LOGNORMAL * mean
    return Lognormal(mean, deviation) if suits else Normal(mean, deviation)


def convolved(left: Floats, right: Floats) -> Floats:
    """The masses of the sum of two independent amounts on one grid."""
    length = len(left) + len(right) - 1
    padded = 1 << length.bit_length()
    return np.fft.irfft(np.fft.rfft(left, padded) * np.fft.rfft(right, padded), padded)[:length].clip(0)
