"""The posterior of each origin's level L and the distribution of its future amounts.

These are the three conjugate pairs of Wüthrich (2007, eqs. 2.4 to 2.7), scaled so that a share γ of the
pattern has mean γμL and, on average over the prior, variance γσ². Every pair then has the same
posterior mean z, and differs only in spread and skew.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reserveflow.triangles.arrays import Floats

Family = Literal["poisson", "gamma", "normal"]

_LARGEST_POISSON_MEAN = 1e15


@dataclass(frozen=True, eq=False)
class Predictive:
    """Arrays run over origins, which are independent."""

    family: Family
    prior: Floats
    """μ."""
    level: Floats
    """z, the posterior mean of L."""
    information: Floats
    """(β + κ)·μ², the weight behind z. It is infinite where the prior is certain."""
    dispersion: float
    """σ², which the gamma pair divides by 1 + τ²."""

    @property
    def _precision(self) -> Floats:
        return self.information / self.dispersion if self.dispersion else np.full(len(self.prior), np.inf)

    @property
    def has_variance(self) -> bool:
        return bool((self._precision > (1 if self.family == "gamma" else 0)).all())

    @property
    def posterior(self) -> Mapping[str, Floats]:
        """The parameters of L's gamma, inverse gamma or normal distribution; NaN where L is certain."""
        precision = np.where(np.isinf(self._precision), np.nan, self._precision)
        if self.family == "poisson":
            return {"shape": precision * self.level, "rate": precision}
        if self.family == "gamma":
            return {"shape": precision + 1, "scale": precision * self.level}
        return {"mean": self.level, "variance": self.level_variance}

    @property
    def level_variance(self) -> Floats:
        if self.family == "gamma":
            return self.level**2 / (self._precision - 1)
        return (self.level if self.family == "poisson" else 1) / self._precision

    def variances(self, share: Floats) -> tuple[Floats, Floats]:
        """The process and parameter variance of each origin's `share` of the pattern."""
        squared = self.level**2 + self.level_variance
        by_family = {"poisson": self.level, "gamma": squared, "normal": np.ones_like(share)}
        return share * self.dispersion * by_family[self.family], (
            share * self.prior
        ) ** 2 * self.level_variance

    def draw_levels(self, rng: np.random.Generator, draws: int) -> Floats:
        """(draws, origins)."""
        size = (draws, len(self.prior))
        if self.family == "normal":
            return self.level + np.sqrt(self.level_variance) * rng.standard_normal(size)
        posterior = self.posterior
        gammas = rng.standard_gamma(np.nan_to_num(posterior["shape"]), size)
        levels = gammas / posterior["rate"] if self.family == "poisson" else posterior["scale"] / gammas
        return np.where(np.isnan(posterior["shape"]), self.level, levels)

    def draw_amounts(self, rng: np.random.Generator, levels: Floats, share: Floats) -> Floats:
        """Each origin's `share` of the pattern. Calls with the same `levels` give cells of one future."""
        means = share * self.prior * levels
        if not self.dispersion:
            return means
        unit = self.dispersion / self.prior
        if self.family == "poisson":
            counts = rng.poisson(np.minimum(means / unit, _LARGEST_POISSON_MEAN))
            return np.where(means / unit < _LARGEST_POISSON_MEAN, unit * counts, means)
        if self.family == "gamma":
            return unit * levels * rng.standard_gamma(share * self.prior / unit, levels.shape)
        return means + np.sqrt(share * self.dispersion) * rng.standard_normal(levels.shape)
