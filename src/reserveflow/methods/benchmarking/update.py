"""The conjugate update of a library of benchmarks. Equation numbers are those of Clark (2016)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, gammaln, softmax, xlog1py, xlogy

from reserveflow.methods.core.rising import log_rising
from reserveflow.methods.core.sums import ROUNDING, products_from
from reserveflow.triangles.arrays import Flags, Floats, divided


@dataclass(frozen=True, eq=False)
class Beta:
    """Of Q, the reciprocal of a link ratio: `beta` is the mass before a step, and `alpha` that within it."""

    alpha: Floats
    beta: Floats

    def density(self, share: ArrayLike) -> Floats:
        """(benchmarks, steps, shares). It is NaN at a step that has no Beta distribution."""
        share = np.atleast_1d(share)
        proper = (self.alpha > 0) & (self.beta > 0)
        alpha, beta = (np.where(proper, part, np.nan)[..., None] for part in (self.alpha, self.beta))
        return np.asarray(np.exp(xlogy(beta - 1, share) + xlog1py(alpha - 1, -share) - betaln(beta, alpha)))


@dataclass(frozen=True, eq=False)
class Blend:
    """Arrays are (benchmarks, steps) or (steps,). A step leads on from each age, the last to ultimate."""

    names: tuple[str, ...]
    prior_weights: Floats
    benchmark_factors: Floats
    """NaN where a prior has no opinion."""
    strength: Floats
    earlier: Floats
    """The sum of the cumulative amounts that each step starts from."""
    later: Floats
    dispersion: float

    @cached_property
    def prior(self) -> Beta:
        beta = np.where(self.strength > 0, self.strength / self.benchmark_factors, 0.0)
        return Beta(_difference(self.strength, beta), beta)

    @cached_property
    def data(self) -> Beta:
        return Beta(_difference(self.later, self.earlier) / self.dispersion, self.earlier / self.dispersion)

    @cached_property
    def posterior(self) -> Beta:
        """Eq. 4.5."""
        return Beta(self.prior.alpha + self.data.alpha, self.prior.beta + self.data.beta)

    @cached_property
    def factors(self) -> Floats:
        """Each benchmark's blended link ratios (eq. 4.9); NaN where either blended sum is not positive."""
        alpha, beta = self.posterior.alpha, self.posterior.beta
        blended = divided(alpha + beta, beta, where=(beta > 0) & (alpha + beta > 0))
        return np.where((self.earlier == 0) & (self.later == 0), self.benchmark_factors, blended)

    @cached_property
    def to_ultimate(self) -> Floats:
        return products_from(self.factors)

    @property
    def credibility(self) -> Floats:
        """The weight of the triangle's own link ratio."""
        beta = self.posterior.beta
        return divided(self.data.beta, beta, where=beta > 0, otherwise=0.0)

    @cached_property
    def comparable(self) -> Flags:
        """The steps at which every benchmark gives the data a likelihood."""
        return np.asarray(((self.prior.alpha > 0) & (self.prior.beta > 0)).all(axis=0) & (self.earlier >= 0))

    @cached_property
    def log_likelihoods(self) -> Floats:
        """Beta-binomial (eq. 5.2), and zero at a step that is not comparable. A fall counts as no rise."""
        alpha, beta = (np.where(self.comparable, part, 1.0) for part in (self.prior.alpha, self.prior.beta))
        x, y = (np.where(self.comparable, part.clip(0), 0.0) for part in (self.data.alpha, self.data.beta))
        ways = gammaln(x + y + 1) - gammaln(x + 1) - gammaln(y + 1)
        return np.asarray(ways + log_rising(alpha, x) + log_rising(beta, y) - log_rising(alpha + beta, x + y))

    @cached_property
    def weights(self) -> Floats:
        """The benchmarks' posterior weights (eq. 5.3)."""
        return np.asarray(softmax(np.log(self.prior_weights) + self.log_likelihoods.sum(axis=1)))


def insurance_charge(shape: float) -> float:
    """The expected excess of a gamma loss over its mean, as a share of that mean (table 1)."""
    return float(np.exp(shape * np.log(shape) - shape - gammaln(shape + 1)))


def _difference(larger: Floats, smaller: Floats) -> Floats:
    """Zero where the two differ by rounding alone, so that the sign means something."""
    return np.where(np.abs(larger - smaller) > ROUNDING * np.abs(smaller), larger - smaller, 0.0)
