"""The posterior of P, the share of an origin's claims reported so far, as a weighted grid.

Mildenhall (2006) writes every result with the hypergeometric function, which library code cannot
evaluate at realistic sizes. Given P all of them are negative binomial, so one integral over P serves
instead. On x = logit P the posterior has one mode and the log weight

    g = (b + v1)·ln P + v2·ln(1 − P) − (b + r)·ln(1 + mP/r),

and the trapezoid rule in t, with x = mode + scale·sinh t, converges geometrically.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import betaln, expit, gammaln, xlogy

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.rising import log_rising_over_power
from reserveflow.triangles.arrays import Flags, Floats

_FEWEST_STEPS = 256
_MOST_STEPS = 32_768
_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Origins:
    """What the posterior depends on. Each array is a column, of shape (origins, 1)."""

    reported: Floats
    """b, the claims to date."""
    mean: Floats
    """m, the prior mean of the ultimate count."""
    seen: Floats
    """v1, the Dirichlet mass of the ages so far."""
    unseen: Floats
    """v2, that of the ages to come."""
    shape: float
    """r, the gamma shape. Infinity makes the ultimate count Poisson."""

    @cached_property
    def uncertain(self) -> Flags:
        """Where P is random. Elsewhere it is exactly zero or one."""
        return (self.seen > 0) & (self.unseen > 0)

    def frequency(self, share: Floats) -> Floats:
        """The posterior mean of Λ given P."""
        return self.mean * (1 + self.reported / self.shape) / (1 + self.mean * share / self.shape)

    def penalty(self, share: Floats) -> Floats:
        """The last term of g."""
        if np.isinf(self.shape):
            return self.mean * share
        return np.asarray((self.reported + self.shape) * np.log1p(self.mean * share / self.shape))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays of shape (origins, nodes)."""

    origins: Origins
    logits: Floats
    log_share: Floats
    log_rest: Floats
    log_terms: Floats
    """The logarithms of the terms whose sum is the integral of exp(g)."""

    @cached_property
    def share(self) -> Floats:
        return np.where(self.origins.uncertain, np.exp(self.log_share), self.origins.unseen == 0)

    @cached_property
    def rest(self) -> Floats:
        return np.where(self.origins.uncertain, np.exp(self.log_rest), self.origins.unseen > 0)

    @cached_property
    def _terms(self) -> Floats:
        return np.asarray(np.exp(self.log_terms - self.log_terms.max(axis=1, keepdims=True)))

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self._terms / self._terms.sum(axis=1, keepdims=True))

    def expect(self, values: Floats) -> Floats:
        return np.asarray((self.weights * values).sum(axis=1))

    @cached_property
    def log_integral(self) -> Floats:
        return np.asarray(self.log_terms.max(axis=1) + np.log(self._terms.sum(axis=1)))

    @cached_property
    def log_probability(self) -> Floats:
        """ln Pr(b) (eqs. 21 and 25)."""
        origins = self.origins
        mixed = self.log_integral[:, None] - betaln(*_masses(origins))
        mixed = np.where(origins.uncertain, mixed, -origins.penalty(self.share[:, :1]))
        b = origins.reported
        return np.ravel(
            mixed + log_rising_over_power(origins.shape, b) + xlogy(b, origins.mean) - gammaln(b + 1)
        )

    @cached_property
    def unreported(self) -> Floats:
        """The mean of the unreported count given P. It is negative binomial with shape b + r."""
        return self.rest * self.origins.frequency(self.share)

    @cached_property
    def reserve(self) -> Floats:
        return self.expect(self.unreported)

    @cached_property
    def mixing_variance(self) -> Floats:
        """The variance of (1 − P)·Λ. The count's own variance adds the Poisson's, which is the reserve."""
        given_share = self.unreported**2 / (self.origins.reported + self.origins.shape)
        return self.expect(given_share + (self.unreported - self.reserve[:, None]) ** 2)


def posterior_of(origins: Origins, steps: int = _FEWEST_STEPS) -> Posterior:
    """The grid is refined until leaving out every other node changes nothing."""
    # Rounding in g, whose terms are as large as the counts and masses, bounds what can be asked.
    size = np.ravel(origins.reported + origins.seen + origins.unseen)
    tolerance = _TOLERANCE + 1e-15 * size
    while steps <= _MOST_STEPS:
        fine = _on_grid(origins, steps)
        coarse = _every_other_node(fine)
        spread = fine.mixing_variance + fine.reserve
        if (
            (np.abs(fine.log_integral - coarse.log_integral) <= tolerance)
            & (np.abs(fine.reserve - coarse.reserve) <= tolerance * fine.reserve)
            & (np.abs(fine.mixing_variance - coarse.mixing_variance) <= tolerance * spread)
        ).all():
            return fine
        steps *= 2
    raise Declined(Reason.NOT_CONVERGED, "The integral over the share reported does not settle.")


def _masses(origins: Origins) -> tuple[Floats, Floats]:
    """v1 and v2, with harmless values where there is nothing to integrate."""
    return np.where(origins.uncertain, origins.seen, 1.0), np.where(origins.uncertain, origins.unseen, 1.0)


def _on_grid(origins: Origins, steps: int) -> Posterior:
    seen, unseen = _masses(origins)
    mode, scale = _mode_and_scale(origins)
    reach = np.arcsinh((80 + 60 / np.minimum(origins.reported + seen, unseen)) / scale)
    t = reach * np.linspace(-1, 1, steps + 1)
    logits = mode + scale * np.sinh(t)
    softening = np.log1p(np.exp(-np.abs(logits)))
    log_share, log_rest = np.minimum(logits, 0) - softening, np.minimum(-logits, 0) - softening
    g = (origins.reported + seen) * log_share + unseen * log_rest - origins.penalty(np.exp(log_share))
    log_terms = g + np.log(scale * np.cosh(t) * 2 * reach / steps)
    return Posterior(origins, logits, log_share, log_rest, log_terms)


def _mode_and_scale(origins: Origins) -> tuple[Floats, Floats]:
    b, m, r = origins.reported, origins.mean, origins.shape
    seen, unseen = _masses(origins)
    # g′ = 0 is a quadratic in the odds P/(1 − P). Each form of its root is the one that does not cancel.
    square, linear, constant = unseen * (1 + m / r), m * seen / r - m + b + seen - unseen, b + seen
    root = np.abs(linear) + np.sqrt(linear**2 + 4 * square * constant)
    mode = np.log(np.where(linear > 0, root / (2 * square), 2 * constant / root))
    share, rest = expit(mode), expit(-mode)
    expected = share * origins.frequency(share)
    curvature = (b + seen + unseen - expected) * share * rest + expected * rest**2 / (1 + m * share / r)
    return mode, 1 / np.sqrt(np.maximum(curvature, 1))


def _every_other_node(fine: Posterior) -> Posterior:
    return replace(
        fine,
        logits=fine.logits[:, ::2],
        log_share=fine.log_share[:, ::2],
        log_rest=fine.log_rest[:, ::2],
        log_terms=fine.log_terms[:, ::2] + np.log(2),
    )
