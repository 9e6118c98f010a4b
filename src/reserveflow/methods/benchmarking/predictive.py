"""The predictive distribution of reserves under a blend, which Clark (2016) leaves open.

A draw picks a benchmark by its posterior weight, and for each step a link ratio F = 1 + G1/G2 that all
origins share, with G1 and G2 gamma of shapes α′ and β′ + 1. An origin at C then moves by a gamma amount
of mean C·(F − 1) and variance φ·C·(F − 1)·F. The + 1 makes the mean of F the blended ratio.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.benchmarking.update import Blend
from reserveflow.methods.core.sums import sums_from
from reserveflow.triangles.arrays import Flags, Floats, Ints, divided

_NEGLIGIBLE_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Predictive:
    """The first four are by benchmark, and all but the weights by step too."""

    weights: Floats
    factors: Floats
    """The blended ratios. One that is not above one is applied without randomness."""
    numerators: Floats
    denominators: Floats
    dispersion: float
    latest: Floats
    """By origin; zero for one that is not simulated."""
    first_steps: Ints

    @classmethod
    def of(cls, blend: Blend, latest: Floats, first_steps: Ints, centred: bool) -> "Predictive":
        kept = blend.weights > _NEGLIGIBLE_WEIGHT
        # A step that no origin has still to take must not decide whether the variance exists.
        needed = np.arange(blend.factors.shape[1]) >= first_steps[latest > 0].min(
            initial=first_steps.max() + 1
        )
        return cls(
            blend.weights[kept] / blend.weights[kept].sum(),
            np.where(needed, blend.factors[kept], 1.0),
            np.where(needed, blend.posterior.alpha[kept].clip(0), 0.0),
            blend.posterior.beta[kept] + centred,
            blend.dispersion,
            latest,
            first_steps,
        )

    @cached_property
    def random(self) -> Flags:
        return self.numerators > 0

    @property
    def without_variance(self) -> Flags:
        """The steps whose link ratio has no finite variance."""
        return np.asarray((self.random & (self.denominators <= 2)).any(axis=0))

    def covariances(self) -> tuple[Floats, Floats]:
        """The process variance by origin, and the parameter covariance."""
        rise = divided(self.numerators, self.denominators - 1, where=self.random, otherwise=0.0)
        means = np.where(self.random, 1 + rise, self.factors)
        variances = divided(rise * (1 + rise), self.denominators - 2, where=self.random, otherwise=0.0)
        expected = np.tile(self.latest, (len(means), 1))
        process = np.zeros_like(expected)
        for step in range(means.shape[1]):
            moving = self.first_steps <= step
            mean, variance = means[:, step, None], variances[:, step, None]
            added = self.dispersion * expected[:, moving] * (variance + mean * rise[:, step, None])
            process[:, moving] = process[:, moving] * (variance + mean**2) + added
            expected[:, moving] *= mean

        # Two origins share the steps that the older has still to take.
        relative = np.expm1(sums_from(np.log1p(variances / means**2)))
        shared = np.maximum.outer(self.first_steps, self.first_steps)
        parameter = np.zeros(shared.shape)
        overall = self.weights @ expected
        for weight, ultimates, by_step in zip(self.weights, expected, relative, strict=True):
            within = np.outer(ultimates, ultimates) * by_step[shared]
            parameter += weight * (within + np.outer(ultimates - overall, ultimates - overall))
        return self.weights @ process, parameter

    def draw(self, rng: np.random.Generator, draws: int) -> tuple[Floats, Floats]:
        """(draws, origins) of the reserves, and of their expectation given the link ratios."""
        chosen = rng.choice(len(self.weights), draws, p=self.weights)
        amounts, expected = np.tile(self.latest[:, None], (2, 1, draws))
        for step in range(self.factors.shape[1]):
            moving, random = (self.first_steps <= step) & (self.latest > 0), self.random[chosen, step]
            rise = rng.standard_gamma(self.numerators[chosen, step])
            rise /= rng.standard_gamma(np.where(random, self.denominators[chosen, step], 1.0))
            certain = np.where(random, 1.0, self.factors[chosen, step])
            scale = self.dispersion * (1 + rise)
            before = amounts[moving]
            amounts[moving] = before * certain + scale * rng.standard_gamma(before * (rise / scale))
            expected[moving] *= certain + rise
        return amounts.T - self.latest, expected.T - self.latest
