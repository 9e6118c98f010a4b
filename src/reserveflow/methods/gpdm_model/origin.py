"""One origin under the GPDM, with its parameters known. Equation numbers are those of Mildenhall (2006)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, expit, gammainc, gammaln, xlog1py, xlogy

from reserveflow.methods.core.distributions import Discrete
from reserveflow.methods.core.rising import log_rising, log_rising_over_power
from reserveflow.methods.gpdm_model.posterior import Origins, Posterior, posterior_of
from reserveflow.triangles.arrays import Floats

LONGEST_SUPPORT = 4_000_000
NEGLIGIBLE = 1e-13
_SAMPLING_STEPS = 8192


@dataclass(frozen=True)
class PriorMoments:
    """Of the reported and unreported counts, before either is seen (eqs. 22 to 24)."""

    reported_mean: float
    unreported_mean: float
    reported_variance: float
    unreported_variance: float
    covariance: float


@dataclass(frozen=True)
class Comparison:
    """The unreported count by the classical methods (eqs. 49 to 54)."""

    peg: float
    chain_ladder: float
    bornhuetter_ferguson: float
    benktander: float
    least_squares: float


@dataclass(frozen=True)
class OriginModel:
    """In the paper's letters the fields are b, m, r, v1 and v2. Everything is in claims."""

    reported: float
    mean: float
    shape: float
    seen: float
    unseen: float

    @cached_property
    def _posterior(self) -> Posterior:
        columns = np.array([self.reported, self.mean, self.seen, self.unseen], dtype=float).reshape(4, 1, 1)
        return posterior_of(Origins(columns[0], columns[1], columns[2], columns[3], self.shape))

    @property
    def developed(self) -> float:
        """π, the prior mean of the share reported."""
        return self.seen / (self.seen + self.unseen)

    @property
    def log_probability(self) -> float:
        """Of the reported count (eqs. 21 and 25)."""
        return float(self._posterior.log_probability[0])

    @property
    def reserve(self) -> float:
        """The expected unreported count (eq. 30)."""
        return float(self._posterior.reserve[0])

    @property
    def variance(self) -> float:
        return self.reserve + float(self._posterior.mixing_variance[0])

    def factorial_moment(self, order: int) -> float:
        """E[N(N − 1)...(N − order + 1)] of the unreported count N (eq. 47)."""
        return self._gamma_moment(self._posterior.unreported**order, order)

    def posterior_moment(self, frequency_power: int, share_power: int) -> float:
        """E[Λ^frequency_power · P^share_power] given the reported count (eq. 37)."""
        share = self._posterior.share
        frequency = self._posterior.origins.frequency(share)
        return self._gamma_moment(frequency**frequency_power * share**share_power, frequency_power)

    def _gamma_moment(self, at_the_mean: Floats, power: int) -> float:
        spread = np.exp(log_rising_over_power(self.reported + self.shape, power))
        return float(spread * self._posterior.expect(at_the_mean)[0])

    def share_density(self, share: ArrayLike) -> Floats:
        """The posterior density of P, for an origin that is partly developed."""
        if not self._posterior.origins.uncertain.all():
            raise ValueError(f"The share reported is exactly {self.developed:g}, so it has no density.")
        share = np.asarray(share, dtype=float)
        penalty = self._posterior.origins.penalty(share.ravel()).reshape(share.shape)
        kernel = xlogy(self.reported + self.seen - 1, share) + xlog1py(self.unseen - 1, -share) - penalty
        return np.asarray(np.exp(kernel - self._posterior.log_integral[0]))

    def posterior_density(self, frequency: ArrayLike, share: ArrayLike) -> Floats:
        """The joint posterior density of Λ and P (eq. 28)."""
        if np.isinf(self.shape):
            raise ValueError("With an infinite shape Λ is exactly its mean. Use share_density.")
        shape, rate = self.reported + self.shape, self.shape / self.mean + np.asarray(share, dtype=float)
        scaled = rate * np.asarray(frequency, dtype=float)
        gamma = rate * np.exp(xlogy(shape - 1, scaled) - scaled - gammaln(shape))
        return np.asarray(gamma * self.share_density(share))

    def joint_probability(self, reported: ArrayLike, unreported: ArrayLike) -> Floats:
        """The prior probability of a reported and an unreported count together (eq. 17)."""
        reported, unreported = np.asarray(reported, dtype=float), np.asarray(unreported, dtype=float)
        ultimate, m, r = reported + unreported, self.mean, self.shape
        penalty = m if np.isinf(r) else (ultimate + r) * np.log1p(m / r)
        total = log_rising_over_power(r, ultimate) + xlogy(ultimate, m) - penalty
        split = log_split(self.seen, reported) + log_split(self.unseen, unreported)
        return np.asarray(np.exp(total + split - log_rising(self.seen + self.unseen, ultimate)))

    @property
    def prior_moments(self) -> PriorMoments:
        m, r, v, share = self.mean, self.shape, self.seen + self.unseen, self.developed
        rest = self.unseen / v
        from_pattern = m**2 * (1 + 1 / r) * share * rest / (1 + v)
        return PriorMoments(
            reported_mean=m * share,
            unreported_mean=m * rest,
            reported_variance=m * share + (m * share) ** 2 / r + from_pattern,
            unreported_variance=m * rest + (m * rest) ** 2 / r + from_pattern,
            covariance=m**2 * share * rest * (v / r - 1) / (1 + v),
        )

    @property
    def benktander_iterations(self) -> float:
        """The k of eq. 57, at which Benktander is the model's limit as v grows. Zero is BF."""
        if not 0 < self.developed < 1:
            return np.nan
        return float(np.log1p(self.mean * self.developed / self.shape) / -np.log1p(-self.developed))

    def compare(self, developed: float | None = None, iterations: float | None = None) -> Comparison:
        """Chain ladder, BF and Benktander take `developed`, by default π, and `iterations`, by default k."""
        share = self.developed if developed is None else developed
        chain_ladder = self.reported * (1 - share) / share if share > 0 else np.nan
        bornhuetter_ferguson = self.mean * (1 - share)
        # Eq. 56 is eq. 52 at the k of eq. 57.
        on_prior = (
            1 / (1 + self.mean * share / self.shape) if iterations is None else (1 - share) ** iterations
        )
        prior = self.prior_moments
        slope = prior.covariance / prior.reported_variance if prior.reported_variance else 0.0
        return Comparison(
            peg=max(self.mean - self.reported, 0.0),
            chain_ladder=chain_ladder,
            bornhuetter_ferguson=bornhuetter_ferguson,
            benktander=on_prior * bornhuetter_ferguson + (1 - on_prior) * chain_ladder,
            least_squares=prior.unreported_mean + slope * (self.reported - prior.reported_mean),
        )

    @cached_property
    def support(self) -> int:
        """A count that the unreported claims all but never exceed; above LONGEST_SUPPORT, only a guess."""
        reach = 8 * np.sqrt(self.variance) + 8
        while self.reserve + reach <= LONGEST_SUPPORT and self._survival(self.reserve + reach) > NEGLIGIBLE:
            reach *= 1.5
        return int(self.reserve + reach) + 1

    def _survival(self, count: float) -> float:
        means, shape = self._posterior.unreported, self.reported + self.shape
        beyond = gammainc(count, means) if shape > 1e15 else betainc(count, shape, means / (means + shape))
        return float(self._posterior.expect(beyond)[0])

    def probabilities(self) -> Floats:
        """Of 0, 1, 2... unreported claims, by the recursion of eq. 41. There can be a second mode at zero."""
        if self.reserve == 0:
            return np.ones(1)
        if self.support > LONGEST_SUPPORT:
            raise ValueError(f"The distribution spreads over more than {LONGEST_SUPPORT:,} counts. Use draw.")
        j, b, m, r = np.arange(self.support), self.reported, self.mean, self.shape
        ratios = m * (1 + (b + j) / r) / (1 + m / r) * (self.unseen + j)
        ratios /= (j + 1) * (b + self.seen + self.unseen + j)
        logs = np.append(0.0, np.cumsum(np.log(ratios)))
        masses = np.exp(logs - logs.max())
        return np.asarray(masses / masses.sum())

    def ultimate_distribution(self) -> Discrete:
        masses = self.probabilities()
        return Discrete(self.reported + np.arange(len(masses), dtype=float), masses)

    def draw(self, rng: np.random.Generator, draws: int) -> tuple[Floats, Floats]:
        """Unreported counts, and the Poisson mean (1 − P)·Λ behind each."""
        origins = self._posterior.origins
        share, rest = np.full(draws, self.developed), np.full(draws, 1 - self.developed)
        if origins.uncertain.all():
            fine = posterior_of(origins, _SAMPLING_STEPS)
            weights = fine.weights[0]
            logits = np.interp(rng.random(draws), np.cumsum(weights) - weights / 2, fine.logits[0])
            share, rest = expit(logits), expit(-logits)
        means = rest * origins.frequency(share)[0]
        if np.isfinite(shape := self.reported + self.shape):
            means *= rng.standard_gamma(shape, draws) / shape
        return rng.poisson(means).astype(float), means


def log_split(mass: float, counts: ArrayLike) -> Floats:
    """ln((v)_x / x!), one age's factor in eqs. 17, 20 and 38. An age without mass can only be empty."""
    counts = np.asarray(counts, dtype=float)
    if mass == 0:
        return np.where(counts == 0, 0.0, -np.inf)
    return np.asarray(log_rising(mass, counts) - gammaln(counts + 1))
