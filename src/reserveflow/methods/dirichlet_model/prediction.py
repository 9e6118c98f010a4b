"""What given parameters predict: the conditional mean, its credibility split and draws of the future."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.core.sums import sums_after
from reserveflow.triangles.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Development:
    """The a and b of the model, seen from origins with these `lengths`. A leading axis holds draws."""

    shapes: Floats
    remainder: Floats
    """b, with a last axis of one."""
    lengths: Ints

    @classmethod
    def with_tail(cls, shapes: Floats, tail_factor: float, lengths: Ints) -> "Development":
        remainder = shapes.sum(axis=-1, keepdims=True) * (tail_factor - 1)
        return cls(shapes, np.maximum(remainder, 1.0), lengths)

    @cached_property
    def total(self) -> Floats:
        """a0."""
        return np.asarray(self.shapes.sum(axis=-1, keepdims=True))

    @cached_property
    def reached(self) -> Floats:
        """c, by origin."""
        return np.asarray(self.shapes.cumsum(axis=-1)[..., self.lengths - 1])

    @cached_property
    def ahead(self) -> Floats:
        """A, by origin."""
        return sums_after(self.shapes)[..., self.lengths - 1]

    @property
    def factors(self) -> Floats:
        """From each age to the next (equation 9); NaN before anything is paid."""
        reached = self.shapes.cumsum(axis=-1)
        return np.where(reached[..., :-1] > 0, reached[..., 1:] / reached[..., :-1], np.nan)

    @property
    def quotas(self) -> Floats:
        """By age, the share reached of the amount at the last age (equation 10)."""
        return np.asarray(self.shapes.cumsum(axis=-1) / self.total)

    @property
    def credibility(self) -> Floats:
        """By origin, the weight of the chain ladder against the expected loss (equation 21)."""
        return np.asarray(self.reached / self.total * self.remainder / (self.ahead + self.remainder))

    @property
    def level_factor(self) -> Floats:
        """The most likely φ over the amount to date (equation 26, for any b)."""
        return np.asarray((self.total + self.remainder - 1) / self.reached)

    @property
    def share_to_date(self) -> Floats:
        """The expected amount to date over φ."""
        return np.asarray(self.reached / (self.total + self.remainder))

    def expected_reserve(self, levels: Floats, latest: Floats) -> Floats:
        """The conditional mean of what is paid from now to the last age."""
        return np.asarray((levels - latest) * self.ahead / (self.ahead + self.remainder))

    def draw_reserve(self, levels: Floats, latest: Floats, rng: np.random.Generator) -> Floats:
        """One outcome for each draw of the parameters (equation 7)."""
        within = rng.standard_gamma(self.ahead)
        beyond = rng.standard_gamma(self.remainder, within.shape)
        return np.asarray((levels - latest) * within / (within + beyond))
