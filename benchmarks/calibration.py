"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018).

Draw parameters from the prior and data from them. If the sampler is right, the truth is one more draw
from the posterior, so its rank among the sampler's draws is uniform.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reserveflow.triangles.arrays import Floats

Replicate = Mapping[str, tuple[ArrayLike, Floats]]
"""By quantity, the truth and its posterior draws: a number and (draws,), or (k,) and (draws, k)."""

_FALSE_ALARM = 0.001


@dataclass(frozen=True)
class Calibration:
    replicates: int
    p_values: Mapping[str, float]
    """By quantity, for the hypothesis that its ranks are uniform."""

    @property
    def worst(self) -> str:
        return min(self.p_values, key=self.p_values.__getitem__)

    @property
    def is_uniform(self) -> bool:
        """False for a correct sampler at most once in a thousand times, however many quantities there are."""
        return self.p_values[self.worst] * len(self.p_values) > _FALSE_ALARM

    def __str__(self) -> str:
        return (
            f"{'uniform' if self.is_uniform else 'NOT uniform'} over {self.replicates} replicates; the least "
            f"of {len(self.p_values)} p-values is {self.p_values[self.worst]:.2g}, for {self.worst}"
        )


def calibrate(replicates: Iterable[Replicate], rng: np.random.Generator) -> Calibration:
    """Rank each truth among its draws, which should be thinned to near independence, and test the ranks."""
    ranks: dict[str, list[float]] = {}
    count = 0
    for replicate in replicates:
        count += 1
        for name, (truth, draws) in replicate.items():
            truths = np.atleast_1d(truth)
            for position, column in enumerate(draws.reshape(len(draws), -1).T):
                label = name if draws.ndim == 1 else f"{name}[{position}]"
                ranks.setdefault(label, []).append(_rank(truths[position], column, rng))
    return Calibration(count, {label: uniformity(np.array(found)) for label, found in ranks.items()})


def uniformity(ranks: Floats) -> float:
    """A p-value for ranks in (0, 1). Folding them shows a posterior that is too wide or too narrow."""
    from scipy.stats import kstest

    return min(1.0, 2 * min(float(kstest(view, "uniform").pvalue) for view in (ranks, np.abs(2 * ranks - 1))))


def _rank(truth: float, draws: Floats, rng: np.random.Generator) -> float:
    """Spread over its step and over any ties, so that it is exactly uniform on (0, 1)."""
    return float(((draws < truth).sum() + rng.random() * ((draws == truth).sum() + 1)) / (len(draws) + 1))
