"""Claim sizes: gamma or shifted Pareto, up to a limit."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, gammainc, gammaincc

from reserveflow.methods.collective.options import LARGEST_SHAPE, SMALLEST_SHAPE, CollectiveRiskOptions
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.triangle import Triangle

NO_LIMIT = 1e100
_FEWEST_PAYMENTS = 30
# About this many of a cell's claims are drawn one by one. The rest are summed by their first two moments.
_SINGLY = 20


@dataclass(frozen=True, eq=False)
class Claims:
    """`mean` and `shape` broadcast together. The mean is that before the limit."""

    mean: Floats
    shape: Floats
    is_pareto: bool = False
    limit: float = NO_LIMIT

    @classmethod
    def of(cls, mean: Floats, gamma_shape: Floats, options: CollectiveRiskOptions) -> "Claims":
        is_pareto = options.pareto_shape is not None
        shape = np.full_like(gamma_shape, options.pareto_shape) if is_pareto else gamma_shape
        return cls(mean, shape, is_pareto, options.claim_limit or NO_LIMIT)

    @property
    def scale(self) -> Floats:
        return self.mean * (self.shape - 1) if self.is_pareto else self.mean / self.shape

    def at(self, column: int) -> "Claims":
        return replace(self, mean=self.mean[..., column], shape=self.shape[..., column])

    def moments(self, cap: ArrayLike = NO_LIMIT) -> tuple[Floats, Floats]:
        """The mean and the mean square of a claim, cut at `cap` as well as at the limit."""
        shape, scale, top = self.shape, self.scale, np.minimum(cap, self.limit)
        if self.is_pareto:
            span = np.log1p(top / scale)
            first, second = (span * exprel((order - shape) * span) for order in (1, 2))
            return scale * first, 2 * scale**2 * (second - first)
        beyond = gammaincc(shape, top / scale)
        return (
            self.mean * gammainc(shape + 1, top / scale) + top * beyond,
            self.mean * scale * (shape + 1) * gammainc(shape + 2, top / scale) + top**2 * beyond,
        )

    def as_gamma(self) -> "Claims":
        """Unlimited gamma claims that give a cell the same mean and variance, as the likelihood needs."""
        first, second = self.moments()
        shape = 1 / (second / first**2 - 1).clip(1 / LARGEST_SHAPE, 1 / SMALLEST_SHAPE)
        return Claims(second / first / (1 + 1 / shape), shape)

    def totals(self, counts: Ints, rng: np.random.Generator) -> Floats:
        """A draw of the sum of each count of claims. `mean` is one number, or one for each count."""
        if not self.is_pareto and self.limit == NO_LIMIT:
            return np.asarray(rng.standard_gamma(self.shape * counts) * self.scale)
        scale = np.broadcast_to(self.scale, counts.shape)
        if self.is_pareto:
            # The largest claims make the tail, so they are the ones drawn singly.
            chance = np.minimum(_SINGLY / np.maximum(counts, 1), 1.0)
            singly = rng.binomial(counts, chance)
            owners = np.repeat(np.arange(len(counts)), singly)
            sizes = scale[owners] * (
                (chance[owners] * (1 - rng.random(len(owners)))) ** (-1 / self.shape) - 1
            )
            threshold = np.minimum(scale * (chance ** (-1 / self.shape) - 1), self.limit)
            first, second = self.moments(threshold)
            first, second = (
                (moment - chance * threshold**order) / np.maximum(1 - chance, 1e-9)
                for order, moment in ((1, first), (2, second))
            )
        else:
            singly = np.minimum(counts, _SINGLY)
            owners = np.repeat(np.arange(len(counts)), singly)
            sizes = scale[owners] * rng.standard_gamma(self.shape, len(owners))
            first, second = self.moments()
        first = np.where(counts > singly, first, 1.0)
        spread = np.maximum(second / first - first, 1e-12 * first)
        rest = spread * rng.standard_gamma((counts - singly) * first / spread)
        return np.asarray(rest + np.bincount(owners, np.minimum(sizes, self.limit), len(counts)))


def known_claims(triangle: Triangle, options: CollectiveRiskOptions) -> Claims:
    """By age, the claims that the options or the ledger give."""
    if not options.mean_claim:
        return Claims.of(*_from_ledger(triangle), options)
    ages, means = zip(*sorted(options.mean_claim.items()), strict=True)
    shapes = np.full(len(triangle.ages), options.severity_shape)
    return Claims.of(np.interp(triangle.ages, ages, means), shapes, options)


def _from_ledger(triangle: Triangle) -> tuple[Floats, Floats]:
    """The mean and gamma shape by age. An age with few payments is pooled with the ones before it."""
    moments = triangle.payment_moments
    if moments is None or moments[0].sum() < _FEWEST_PAYMENTS:
        raise Declined(
            Reason.MISSING_OPTION if moments is None else Reason.TOO_LITTLE_DATA,
            f"severity: ledger needs a ledger of claims with at least {_FEWEST_PAYMENTS} payments. "
            "Give mean_claim, or let the severity be estimated.",
        )
    pooled, end = np.zeros((3, triangle.shape[1])), triangle.shape[1]
    for start in reversed(range(end)):
        enough = min(moments[0, start:end].sum(), moments[0, :start].sum()) >= _FEWEST_PAYMENTS
        if enough or start == 0:
            pooled[:, start:end] = moments[:, start:end].sum(axis=1, keepdims=True)
            end = start
    count, amount, squares = pooled
    variation = (count * squares / amount**2 - 1) * count / (count - 1)
    return amount / count, 1 / variation.clip(1 / LARGEST_SHAPE, 1 / SMALLEST_SHAPE)
