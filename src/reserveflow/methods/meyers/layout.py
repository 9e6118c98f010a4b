"""Which of a triangle's cells a model is fitted to, and which origins it can project."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.triangles.arrays import Flags, Floats, Ints
from reserveflow.triangles.triangle import Triangle

# With fewer cells than this beyond one per origin and age, the variances are little but their prior.
_FEWEST_SPARE_CELLS = 3


@dataclass(frozen=True, eq=False)
class Layout:
    """Arrays run over the modelled origins: those with a positive cell, and so with a level."""

    triangle: Triangle
    rows: Ints
    """Each modelled origin's row in the triangle."""
    fitted: Flags
    """(origins, ages): the cells in the likelihood."""

    @property
    def origins(self) -> list[date]:
        return [self.triangle.origins[row] for row in self.rows]

    @property
    def period(self) -> float:
        """The step between origins, and between ages, in years."""
        return self.triangle.calendar.step / 12

    @cached_property
    def years(self) -> Floats:
        """The time from the oldest modelled origin to each."""
        return np.asarray((self.rows - self.rows[0]) * self.period)

    @cached_property
    def premium(self) -> Floats:
        return self.triangle.premium[self.rows]

    @cached_property
    def latest(self) -> Floats:
        return self.triangle.latest[self.rows]

    @cached_property
    def future(self) -> Flags:
        return self.triangle.future[self.rows]

    @cached_property
    def depths(self) -> Ints:
        """By age, one more than the last origin that is fitted."""
        return np.asarray((self.fitted.T * np.arange(1, len(self.rows) + 1)).max(axis=1), dtype=np.int64)

    @cached_property
    def next_year(self) -> Flags:
        """The future cells that the next twelve months will show."""
        return np.asarray(self.future & (self.future.cumsum(axis=1) <= 12 // self.triangle.calendar.step))

    @cached_property
    def projected(self) -> Flags:
        """The origins that are still developing from a positive amount."""
        return np.asarray(self.future[:, -1] & (self.latest > 0))

    @cached_property
    def follows(self) -> Flags:
        """The fitted or future cells with another directly above. Correlation restarts elsewhere."""
        present = self.fitted | self.future
        follows = np.zeros_like(present)
        follows[1:] = present[1:] & present[:-1] & (np.diff(self.rows) == 1)[:, None]
        return follows

    def describe(self, chosen: Flags) -> str:
        return self.triangle.describe_origins(np.isin(np.arange(self.triangle.shape[0]), self.rows[chosen]))

    def on_grid(self, cells: Floats) -> Floats:
        """The fitted cells in their places in the triangle, with NaN elsewhere."""
        grid = np.full(self.triangle.shape, np.nan)
        grid[self.rows] = np.where(self.fitted, cells, np.nan)
        return grid


def lay_out(triangle: Triangle, usable: Flags, longest_side: int) -> Layout:
    """Decline a triangle whose `usable` cells cannot determine the model."""
    has_level = (triangle.values > 0).any(axis=1)
    if not has_level.any():
        raise Declined(Reason.NOT_POSITIVE, f"No cell of {triangle.measure} is positive.")
    if (unpriced := has_level & ~(triangle.premium > 0)).any():
        raise Declined(
            Reason.MISSING_PREMIUM,
            f"The model is of loss ratios, and there is no positive premium for "
            f"{triangle.describe_origins(unpriced)}. Give premium in the exposure.",
        )
    rows = np.flatnonzero(has_level & usable.any(axis=1))
    fitted = usable[rows]
    if max(fitted.shape) > longest_side:
        raise Declined(
            Reason.TOO_LARGE,
            f"The sampler takes up to {longest_side} origins and ages, and the triangle has {len(rows)} and "
            f"{fitted.shape[1]}. Use a longer calendar.origin or a later calendar.first_origin.",
        )
    effects = len(rows) + int(fitted.any(axis=0).sum()) - 1
    if fitted.sum() < effects + _FEWEST_SPARE_CELLS:
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            f"The model can use {fitted.sum()} of the cells, and needs {effects + _FEWEST_SPARE_CELLS} to "
            "estimate its variances as well as an effect for each origin and age.",
        )
    if not np.nan_to_num(triangle.increments[:, 1:]).any():
        raise Declined(
            Reason.NO_DEVELOPMENT, "Nothing moves after the first age, so the priors would make the reserve."
        )
    if not fitted[:, -1].any():
        raise Declined(
            Reason.NOT_POSITIVE,
            f"No origin has a positive amount at the last age, {triangle.ages[-1]} months, so nothing shows "
            "the ultimate. If the book began late, set calendar.first_origin.",
        )
    return Layout(triangle, rows, fitted)
