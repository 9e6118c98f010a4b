"""A development pattern."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.patterns.links import Links
from reserveflow.triangles.arrays import Floats, Ints, divided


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

    @classmethod
    def from_developed(cls, ages: Ints, developed: Floats) -> "Pattern":
        """From the share of the ultimate reached at each age."""
        following = np.append(developed[1:], 1.0)
        return cls(
            ages, np.divide(following, developed, out=np.full(len(ages), np.nan), where=developed != 0)
        )

    @property
    def tail(self) -> float:
        return float(self.factors[-1])

    @cached_property
    def to_ultimate(self) -> Floats:
        return np.asarray(np.cumprod(self.factors[::-1])[::-1])

    @cached_property
    def developed(self) -> Floats:
        """The share of the ultimate at each age; NaN where the factor to ultimate is not positive."""
        return divided(1, self.to_ultimate, where=self.to_ultimate > 0)
