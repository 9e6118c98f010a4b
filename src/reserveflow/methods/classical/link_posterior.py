"""The predictive moments and draws of a chain ladder whose links have independent posteriors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.classical.prediction_error import Outlook
from reserveflow.methods.core.sums import products_after
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True, eq=False)
class LinkPosterior:
    pattern: Pattern
    """The mean of each factor, its deviation, and the root of the mean of σ²."""
    degrees: Floats | None
    """Of the scaled inverse chi-square of each σ² but the tail's; None where they are known."""

    @cached_property
    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """An undefined link is ahead only of origins that have no estimate, so it can count as zero."""
        sigma, std_error = self.pattern.errors
        return np.nan_to_num(self.pattern.factors), np.nan_to_num(sigma), np.nan_to_num(std_error)

    def _amounts(self, triangle: Triangle) -> Floats:
        return Outlook(triangle.latest, triangle.latest_index, *self._moments, power=1).amounts

    def process_variance(self, triangle: Triangle) -> Floats:
        factors, sigma, std_error = self._moments
        onward_square = products_after(factors**2 + std_error**2)
        return np.asarray((np.abs(self._amounts(triangle)) * sigma**2 * onward_square).sum(axis=1))

    def parameter_covariance(self, triangle: Triangle) -> Floats:
        """Two origins share the factors from the older one's age on."""
        factors, _, std_error = self._moments
        variance, mean = np.zeros(len(factors) + 1), 1.0
        for link in reversed(range(len(factors))):
            square = factors[link] ** 2 + std_error[link] ** 2
            variance[link] = square * variance[link + 1] + (std_error[link] * mean) ** 2
            mean *= factors[link]
        meeting = np.maximum.outer(triangle.latest_index, triangle.latest_index)
        amounts = np.take_along_axis(self._amounts(triangle), meeting, axis=1)
        return np.asarray(amounts * amounts.T * variance[meeting])

    def draw_reserves(
        self, triangle: Triangle, rng: np.random.Generator, draws: int
    ) -> tuple[Floats, Floats]:
        """(draws, origins): the reserves, and their means given each draw's factors."""
        latest = np.nan_to_num(triangle.latest)[:, None]
        amounts, expected = np.tile(latest, draws), np.tile(latest, draws)
        for link, (factor, sigma, std_error) in enumerate(zip(*self._moments, strict=True)):
            # Origins run from old to young, so those with this link ahead are the last rows.
            ahead = slice(int((triangle.latest_index > link).sum()), None)
            scale: Floats | float = 1.0
            if self.degrees is not None and link < len(self.degrees):
                scale = np.sqrt((self.degrees[link] - 2) / rng.chisquare(self.degrees[link], draws))
            drawn = factor + std_error * scale * rng.standard_normal(draws)
            # A path that has crossed zero has no volume left to vary.
            volume = np.maximum(amounts[ahead] * np.sign(latest[ahead]), 0)
            amounts[ahead] *= drawn
            expected[ahead] *= drawn
            if sigma:
                amounts[ahead] += np.sqrt(volume) * (sigma * scale) * rng.standard_normal(volume.shape)
        return (amounts - latest).T, (expected - latest).T
