"""What emerged after a past valuation. This is the only part of a back-test that sees the future."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from reserveflow.triangles.arrays import Flags, Floats, Ints
from reserveflow.triangles.triangle import Triangle


class Horizon(StrEnum):
    NEXT_PERIOD = "next_period"
    LAST_AGE = "last_age"


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays run over the past triangle's origins."""

    target_index: Ints
    """The column at which each origin's outcome is read."""
    actual: Floats
    """The movement from the past valuation to that column. NaN for an origin that is not scored."""

    @property
    def scored(self) -> Flags:
        return np.asarray(~np.isnan(self.actual))


def outcome_of(past: Triangle, later: Triangle, horizon: Horizon) -> Outcome:
    """`later` is the same segment and measure, valued a whole number of origin periods afterwards.

    An origin that was still open is not scored: its later cells hold accidents that were not reserved for.
    """
    step = past.calendar.step
    if later.ages[0] != past.ages[0]:
        raise ValueError(f"{past.valuation} and {later.valuation} are not whole origin periods apart")
    rows = (past.origin_months - later.first_origin) // step
    present = (rows >= 0) & (rows < later.shape[0])
    rows = rows.clip(0, later.shape[0] - 1)
    start = past.latest_index
    target = np.minimum(later.latest_index[rows], past.shape[1] - 1)
    if horizon is Horizon.NEXT_PERIOD:
        target = np.minimum(target, start + 1)
    # Both ends come from the later triangle, so that a restated past is not mistaken for development.
    actual = later.values[rows, target] - later.values[rows, np.minimum(start, target)]
    is_scored = present & (target > start) & (past.earned >= 1) & ~np.isnan(past.latest)
    return Outcome(np.maximum(target, start), np.where(is_scored, actual, np.nan))
