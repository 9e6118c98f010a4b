"""The total reserve's distribution by fast Fourier transform.

Given the parameters, the total is compound Poisson, with transform exp(Σ λ(ψ − 1)). The transforms
are averaged over the posterior and inverted once.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc, gammainccinv

from reserveflow.methods.collective.claims import Claims
from reserveflow.methods.collective.future import Future
from reserveflow.methods.core.distributions import Discrete, convolved
from reserveflow.triangles.arrays import Floats

POINTS = 4_096
MOST_TOP_MASS = 1e-6
_WIDENINGS = 4
_FREQUENCIES_AT_ONCE = 16
_NEGLIGIBLE = 1e-9
_RUNG_RATIO = 1.3
_MOST_DRAWS = 10_000
_MOST_CONTAGIOUS_DRAWS = 40_000


@dataclass(frozen=True, eq=False)
class Aggregate:
    distribution: Discrete
    step: float
    top_mass: float
    """The mass on the grid's highest sixteenth, which is where a tail that wraps round either end shows."""

    @property
    def mean(self) -> float:
        return float((self.distribution.points * self.distribution.masses).sum())

    @property
    def deviation(self) -> float:
        return float(np.sqrt(((self.distribution.points - self.mean) ** 2 * self.distribution.masses).sum()))


def aggregate(future: Future, unmixed_totals: Floats) -> Aggregate:
    """The simulated totals only place the grid, which is widened until its top is empty."""
    deviation = replace(future, mixing=0.0).total_deviation
    lowest, highest = unmixed_totals.min() - 3 * deviation, unmixed_totals.max() + 4 * deviation
    for _ in range(_WIDENINGS):
        start = max(lowest, 0.0)
        found = on_grid(future, start, (highest - start) / POINTS)
        if found.top_mass < MOST_TOP_MASS:
            break
        lowest, highest = start - (highest - start) / 4, 2 * highest - start
    return replace(found, distribution=_mixed(found, future.mixing)) if future.mixing else found


def on_grid(future: Future, start: float, step: float) -> Aggregate:
    """The distribution before mixing, on POINTS points from about `start`."""
    claims, amounts = _ladder(future)
    exponents = _exponents(claims, step)
    transform = np.zeros(POINTS // 2 + 1, dtype=complex)
    for first in range(0, len(transform), _FREQUENCIES_AT_ONCE):
        band = slice(first, first + _FREQUENCIES_AT_ONCE)
        # Real and imaginary parts side by side, since NumPy's real products are much the quicker.
        parts = np.ascontiguousarray(exponents[:, band]).view(float)
        logs = np.einsum("gdr,rf->gdf", amounts, parts, order="C").view(complex)
        if future.contagion:
            logs = -np.log(1 - future.contagion * logs) / future.contagion
        by_draw = np.exp(logs.sum(axis=0))
        transform[band] = by_draw.mean(axis=0)
        if np.abs(by_draw[:, -1]).mean() < _NEGLIGIBLE:
            break
    offset = int(start / step)
    masses = np.maximum(np.roll(np.fft.irfft(transform, POINTS), -(offset % POINTS)), 0)
    masses /= masses.sum()
    points = step * (offset + np.arange(POINTS, dtype=float))
    return Aggregate(Discrete(points, masses), step, float(masses[-POINTS // 16 :].sum()))


def _ladder(future: Future) -> tuple[Claims, Floats]:
    """A few kinds of claim, and the amount expected from each: (independent groups, draws, kinds).

    An estimated severity differs in every draw. Each amount is shared between the two nearest rungs of
    a ladder of mean claims, in the proportions that keep its variance.
    """
    count, origins = future.levels.shape
    used = min(count, _MOST_DRAWS, _MOST_CONTAGIOUS_DRAWS // origins if future.contagion else count)
    chosen = np.arange(used) * count // used
    expected, all_expected = future.expected[chosen].mean(axis=0), future.expected.mean(axis=0)
    levels = future.levels[chosen] * np.where(expected > 0, all_expected / expected, 0.0)
    ahead = future.ahead.astype(float)
    levels = (
        np.einsum("do,oc->odc", levels, ahead)
        if future.contagion
        else np.einsum("do,oc->dc", levels, ahead)[None]
    )
    amounts, claims = levels * future.shares[chosen], future.claims
    if claims.mean.ndim == 1:
        return claims, amounts
    # Claims far below the typical one add no variance to speak of, so the ladder stops short of them.
    lowest = 1e-3 * (amounts * claims.mean[chosen]).sum() / amounts.sum()
    means = np.maximum(claims.mean[chosen], lowest)
    below = (np.log(means / means.min()) / np.log(_RUNG_RATIO)).astype(int)
    rungs = means.min() * _RUNG_RATIO ** np.arange(below.max() + 2)
    upper = (means / rungs[below] - 1) / (_RUNG_RATIO - 1)
    shared = np.zeros((*amounts.shape[:2], len(rungs)))
    for column in range(amounts.shape[2]):
        shared[:, np.arange(used), below[:, column]] += amounts[..., column] * (1 - upper[:, column])
        shared[:, np.arange(used), below[:, column] + 1] += amounts[..., column] * upper[:, column]
    return replace(claims, mean=rungs, shape=np.full(len(rungs), claims.shape[0])), shared


def _exponents(claims: Claims, step: float) -> NDArray[np.complex128]:
    """(kinds, frequencies): ψ − 1 for each unit of expected amount."""
    places = np.arange(POINTS)[:, None]
    capped, squares = claims.moments(step * places)
    # Sharing each claim between its two nearest points keeps its mean. These are the masses less one at 0.
    survival = np.diff(capped, axis=0, append=capped[-1:]) / step
    masses = -np.diff(survival, axis=0, prepend=0.0)
    change = np.fft.rfft(masses, axis=0)
    # It also adds variance, which would swamp that of many small claims. This filter takes it out again.
    excess = (masses * places**2).sum(axis=0) - squares[-1] / step**2
    change += (1 + change) * excess * (1 - np.cos(2 * np.pi * places[: len(change)] / POINTS))
    return np.asarray((change / claims.moments()[0]).T)


def _mixed(found: Aggregate, mixing: float) -> Discrete:
    """The total divided by the mixing gamma, as a convolution on a grid of logarithms."""
    points, masses = found.distribution.points, found.distribution.masses
    at_zero, masses, points = masses[points == 0].sum(), masses[points > 0], points[points > 0]
    step = max(min(np.sqrt(mixing + (found.deviation / found.mean) ** 2) / 200, 0.002), 1e-5)
    below = (np.log(points / points[0]) / step).astype(int)
    upper = (points / (points[0] * np.exp(step * below)) - 1) / np.expm1(step)
    size = below[-1] + 2
    spread = np.bincount(below, masses * (1 - upper), size) + np.bincount(below + 1, masses * upper, size)
    shape, rate = 2 + 1 / mixing, 1 + 1 / mixing
    least, most = np.log(rate / gammainccinv(shape, np.array([1e-11, 1 - 1e-11])))
    factors = np.diff(gammaincc(shape, rate * np.exp(-np.arange(least, most + step, step))))
    mixed = np.append(at_zero, convolved(spread.astype(float), factors))
    return Discrete(
        np.append(0.0, points[0] * np.exp(least + step * (np.arange(len(mixed) - 1) + 0.5))),
        mixed / mixed.sum(),
    )
