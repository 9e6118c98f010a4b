"""A development pattern."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reserveflow.methods.core.sums import products_from
from reserveflow.methods.patterns.interpolation import interpolate_developed
from reserveflow.methods.patterns.links import Links
from reserveflow.triangles.arrays import Floats, Ints, divided
from reserveflow.triangles.calendar import Calendar


@dataclass(frozen=True, eq=False)
class Pattern:
    """One factor per age, leading to the next age. The last leads to ultimate: it is the tail."""

    ages: Ints
    factors: Floats
    """NaN where a factor is undefined."""
    sigma: Floats | None = None
    std_error: Floats | None = None
    links: Links | None = None
    """The link ratios behind the factors, where they come from the triangle being fitted."""
    notes: tuple[str, ...] = ()
    """What the message of a fit that uses this pattern should say."""
    tail_ages: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """Ages beyond the last, where the tail has a shape of its own."""
    tail_to_ultimate: Floats = field(default_factory=lambda: np.empty(0))
    """The factor to ultimate at each of `tail_ages`."""
    empty_ages: int = 0
    """How many of the first ages come before anything emerges. Their factors are undefined."""

    @classmethod
    def from_developed(cls, ages: Ints, developed: Floats) -> "Pattern":
        """From the share of the ultimate reached at each age."""
        following = np.append(developed[1:], 1.0)
        factors = divided(following, developed, where=developed != 0)
        return cls(ages, factors, empty_ages=int((developed != 0).argmax()))

    @property
    def tail(self) -> float:
        return float(self.factors[-1])

    @property
    def own_links(self) -> Links:
        """`links`, of a pattern that has them."""
        assert self.links is not None
        return self.links

    @property
    def errors(self) -> tuple[Floats, Floats]:
        """`sigma` and `std_error`, of a pattern that has them."""
        assert self.sigma is not None
        assert self.std_error is not None
        return self.sigma, self.std_error

    @cached_property
    def to_ultimate(self) -> Floats:
        return products_from(self.factors)

    @cached_property
    def developed(self) -> Floats:
        """The share of the ultimate at each age; NaN where the factor to ultimate is not positive."""
        shares = divided(1, self.to_ultimate, where=self.to_ultimate > 0)
        if self.empty_ages and not np.isnan(shares[self.empty_ages]):
            shares[: self.empty_ages] = 0
        return shares

    def developed_at(self, ages: ArrayLike, calendar: Calendar) -> Floats:
        """The share of a whole origin period's ultimate at any ages, following the tail beyond the last.

        It is NaN up to the first age from which every share is defined.
        """
        ages = np.asarray(ages, dtype=float)
        knots = np.append(self.ages, self.tail_ages)
        shares = np.append(self.developed, 1 / self.tail_to_ultimate)
        first = int(np.flatnonzero(np.isnan(shares)).max(initial=-1)) + 1
        if first == len(knots):
            return np.full(ages.shape, np.nan)
        curve = interpolate_developed(knots[first:], shares[first:], ages, calendar)
        curve = np.where((ages >= knots[-1]) & (shares[-1] == 1), 1.0, curve)
        return np.where((ages > 0) & (ages < knots[first]) & (first > 0), np.nan, curve)

    def shortened(self, count: int) -> "Pattern":
        """The same development on the first `count` ages: the later factors become part of the tail."""
        if count == len(self.ages):
            return self
        return replace(
            self,
            ages=self.ages[:count],
            factors=np.append(self.factors[: count - 1], self.to_ultimate[count - 1]),
            sigma=None,
            std_error=None,
            tail_ages=np.append(self.ages[count:], self.tail_ages),
            tail_to_ultimate=np.append(self.to_ultimate[count:], self.tail_to_ultimate),
        )
