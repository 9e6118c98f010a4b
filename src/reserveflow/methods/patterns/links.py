"""The observed steps from one age to the next, and which of them count."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle


def distorted_links(triangle: Triangle) -> int:
    """How many of the oldest origin's first links are distorted by a ledger that starts inside it."""
    if not triangle.partial_first_origin:
        return 0
    # Between period-ends, what would be its first link lies across two.
    return 1 + int(triangle.ages[0] < triangle.calendar.step and (triangle.latest_index[1:2] > 1).any())


def sound_increments(triangle: Triangle) -> Floats:
    """The increments, with NaN at both ends of each distorted link."""
    increments = triangle.increments.copy()
    if count := distorted_links(triangle):
        increments[0, : count + 1] = np.nan
    return increments


@dataclass(frozen=True, eq=False)
class Links:
    """Arrays of shape (origins, ages - 1); column d is the step from age d to age d + 1.

    Triangles of one shape can be stacked on a leading axis.
    """

    start: Floats
    end: Floats
    reasons: NDArray[np.object_]
    """Why a link is left out; empty text where it is not."""

    @classmethod
    def of(cls, triangle: Triangle) -> "Links":
        start, end = triangle.values[:, :-1], triangle.values[:, 1:]
        reasons = np.full(start.shape, "", dtype=object)
        reasons[:1, : distorted_links(triangle)] = "partial_first_origin"
        return cls(start, end, reasons)

    @cached_property
    def observed(self) -> Flags:
        return np.asarray(~np.isnan(self.start + self.end))

    @cached_property
    def used(self) -> Flags:
        return np.asarray(self.observed & (self.reasons == ""))

    @cached_property
    def ratios(self) -> Floats:
        """NaN where the link is unobserved or starts from zero."""
        return divided(self.end, self.start, where=self.start != 0)

    def without(self, links: Flags, reason: str) -> "Links":
        """Leave out these links too. One that is already out keeps its first reason."""
        leaving = links & self.used
        return replace(self, reasons=np.where(leaving, reason, self.reasons)) if leaving.any() else self

    def sums(self) -> tuple[Floats, Floats]:
        """By age, the earlier and the later cumulative amounts of the links in use."""
        return self.total(self.start), self.total(self.end)

    def total(self, values: Floats) -> Floats:
        """By age, the sum of `values` over the links in use."""
        return np.asarray(np.where(self.used, values, 0).sum(axis=-2))

    def weights(self, power: int) -> Floats:
        """Each link's weight in Mack's (1999) model: the size of its earlier amount, to this power."""
        return np.asarray(np.abs(self.start) ** power)
