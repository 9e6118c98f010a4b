"""The future cells under each draw of the parameters: their exact moments, and simulations of them.

Contagion multiplies each origin's claim counts by its own gamma factor. Mixing divides every claim, and
so the limit too, by one gamma factor (Heckman and Meyers 1983). Both count as parameter risk.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.collective.claims import Claims
from reserveflow.methods.core.sums import cross_products
from reserveflow.triangles.arrays import Flags, Floats

# Beyond this NumPy draws no Poisson count, and the count's own noise is long past mattering.
_LARGEST_COUNT = 1e15


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Each is (draws, origins)."""

    reserves: Floats
    next_year: Floats
    expected: Floats
    """Given the parameters, contagion and mixing."""
    unmixed: Floats
    """The reserves before mixing."""


@dataclass(frozen=True, eq=False)
class Future:
    """A cell's mean is its origin's level times its column's share."""

    levels: Floats
    """(draws, origins)."""
    shares: Floats
    """(draws, columns)."""
    ahead: Flags
    """(origins, columns): the cells still to be paid."""
    claims: Claims
    """Its mean is (columns,) where it is known, and (draws, columns) where it is estimated."""
    contagion: float = 0.0
    mixing: float = 0.0

    @cached_property
    def expected(self) -> Floats:
        """(draws, origins): the reserves' means given the parameters."""
        return self._by_origin(self.shares)

    @cached_property
    def process_variance(self) -> Floats:
        first, second = self.claims.moments()
        return np.asarray((1 + self.mixing) * self._by_origin(self.shares * second / first).mean(axis=0))

    @cached_property
    def parameter_covariance(self) -> Floats:
        mean = self.expected.mean(axis=0)
        centred = (self.expected - mean).T
        covariance = cross_products(centred, centred) / len(self.expected)
        inflation = (1 + self.mixing) * (1 + self.contagion * np.eye(len(mean))) - 1
        return np.asarray(covariance + inflation * (covariance + np.outer(mean, mean)))

    @property
    def total_deviation(self) -> float:
        return float(np.sqrt(self.process_variance.sum() + self.parameter_covariance.sum()))

    def simulate(self, periods_a_year: int, rng: np.random.Generator) -> Outcomes:
        size = self.levels.shape
        frequency = rng.gamma(1 / self.contagion, self.contagion, size) if self.contagion else np.ones(size)
        scale = np.ones((size[0], 1))
        if self.mixing:
            scale = (1 + 1 / self.mixing) / rng.standard_gamma(2 + 1 / self.mixing, scale.shape)
        rates = self.shares / self.claims.moments()[0]
        next_year = self.ahead & (self.ahead.cumsum(axis=1) <= periods_a_year)
        reserves, soon = np.zeros(size), np.zeros(size)
        for origin, column in np.argwhere(self.ahead):
            expected = self.levels[:, origin] * frequency[:, origin] * rates[:, column]
            paid = self.claims.at(column).totals(rng.poisson(np.minimum(expected, _LARGEST_COUNT)), rng)
            paid *= np.maximum(expected / _LARGEST_COUNT, 1)
            reserves[:, origin] += paid
            soon[:, origin] += paid * next_year[origin, column]
        return Outcomes(reserves * scale, soon * scale, self.expected * frequency * scale, reserves)

    def _by_origin(self, by_column: Floats) -> Floats:
        return np.asarray(self.levels * cross_products(by_column, self.ahead.astype(float)))
