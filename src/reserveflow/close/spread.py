"""A distribution's departures from its own mean, which can be laid around any booked figure."""

from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.distributions import PROBABILITIES, Distribution
from reserveflow.triangles.arrays import Floats

STRATA = 2000


@dataclass(frozen=True, eq=False)
class Spread:
    quantiles: Floats
    """At PROBABILITIES."""
    tail_means: Floats
    strata: Floats
    """The mean of each of STRATA equally likely slices, lowest first. They average to zero."""

    @classmethod
    def of(cls, distribution: Distribution) -> "Spread":
        edges = np.arange(STRATA) / STRATA
        beyond = distribution.tail_means(edges)
        mean = beyond[0]
        strata = -STRATA * np.diff((beyond - mean) * (1 - edges), append=0.0)
        return cls(
            distribution.quantiles(PROBABILITIES) - mean,
            distribution.tail_means(PROBABILITIES) - mean,
            np.sort(strata),
        )

    def scaled(self, factor: float) -> "Spread":
        return Spread(factor * self.quantiles, factor * self.tail_means, factor * self.strata)

    def at(self, probability: float) -> float:
        return float(np.interp(probability, PROBABILITIES, self.quantiles))
