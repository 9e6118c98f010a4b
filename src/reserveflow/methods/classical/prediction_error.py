"""The prediction errors of the chain ladder, to ultimate (Mack 1999) and over one year.

Both are sums over the future cells of two kinds of surprise: the cell's own noise, and the error of
the factor that it shares with its column. Each reaches the ultimate through the later factors. The
tail is one more link. Arrays are (origins, ages), and may carry a leading axis of triangles.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.core.sums import products_after
from reserveflow.triangles.arrays import Flags, Floats, Ints, divided


@dataclass(frozen=True, eq=False)
class Outlook:
    """The links that each origin still has ahead of it. `factors` and their errors are by age."""

    latest: Floats
    latest_index: Ints
    factors: Floats
    sigma: Floats
    std_error: Floats
    power: int
    """Mack's α. The next amount's variance is σ² times the size of this one to the power 2 − α."""

    @cached_property
    def periods_ahead(self) -> Ints:
        """0 for an origin's next link, and negative for those behind it."""
        return np.arange(self.factors.shape[-1]) - self.latest_index[:, None]

    @cached_property
    def amounts(self) -> Floats:
        """The expected amount at the start of each future link; zero for the past and where undefined."""
        growth = np.where(self.periods_ahead[:, :-1] >= 0, self.factors[..., None, :-1], 1.0)
        amounts = np.concatenate([self.latest[..., None], growth], axis=-1).cumprod(axis=-1)
        return np.where((self.periods_ahead >= 0) & ~np.isnan(amounts), amounts, 0.0)

    @cached_property
    def _onward(self) -> Floats:
        """The factor from the end of each link to ultimate."""
        return _by_age(products_after(self.factors))

    @cached_property
    def _noise(self) -> Floats:
        size = np.where(self.amounts == 0, 0.0, np.abs(self.amounts) ** (2 - self.power))
        return _by_age(self.sigma) ** 2 * size

    @cached_property
    def _leverage(self) -> Floats:
        """The change in each ultimate per unit of each factor."""
        return self.amounts * self._onward

    def process_variance(self) -> Floats:
        return np.asarray((self._noise * self._onward**2).sum(axis=-1))

    def parameter_covariance(self) -> Floats:
        loadings = self._leverage * _by_age(self.std_error)
        return _products(loadings, loadings)

    def emerging(self, periods: int) -> Flags:
        """The links that the next `periods` diagonals reveal."""
        return (self.periods_ahead >= 0) & (self.periods_ahead < periods)

    def one_year_covariance(self, periods: int, volumes: Floats, joining: Flags) -> Floats:
        """Of the change in the ultimates once `periods` more diagonals are known and the factors refitted.

        `joining` are the new links that will count in their factor, and `volumes` the weight by age of
        today's links that still will. For one period this is the formula of Merz and Wüthrich (2008).
        """
        emerging = self.emerging(periods)
        weights = np.where(joining & (self.amounts > 0), np.abs(self.amounts) ** self.power, 0.0)
        refitted = volumes[..., None, :] + weights.sum(axis=-2, keepdims=True)
        credibility = divided(weights, refitted, where=refitted > 0, otherwise=0.0)
        # How far a surprise of one unit in a new cell moves its column's factor.
        pull = divided(credibility, self.amounts, where=self.amounts > 0, otherwise=0.0)
        direct, revised = self._leverage * emerging, self._leverage * ~emerging

        shared = (direct + revised * credibility.sum(axis=-2, keepdims=True)) * _by_age(self.std_error)
        passed_on = revised * np.sqrt((pull**2 * self._noise).sum(axis=-2, keepdims=True))
        own = (emerging * self._noise * self._onward**2).sum(axis=-1)
        crossed = _products(pull * self._noise * self._onward, revised)
        covariance = _products(shared, shared) + _products(passed_on, passed_on)
        return np.asarray(
            covariance + crossed + crossed.swapaxes(-1, -2) + own[..., None] * np.eye(own.shape[-1])
        )


def _by_age(values: Floats) -> Floats:
    """As a row for every origin. An undefined entry is ahead only of origins that have no estimate."""
    return np.where(np.isnan(values), 0.0, values)[..., None, :]


def _products(left: Floats, right: Floats) -> Floats:
    """Each origin's row of `left` times each origin's row of `right`."""
    return np.asarray(np.einsum("...wd,...vd->...wv", left, right))
