"""Restating a triangle's history to today's claims practice (Berquist and Sherman 1977).

Today's practice at an age is that of the newest origin to have reached it: the latest diagonal.
"""

from typing import Literal

import numpy as np

from reserveflow.triangles.arrays import Floats, Ints, divided

Interpolation = Literal["exponential", "linear"]


def at_current_speed(closed: Floats, ultimate_counts: Floats, current: Ints) -> Floats:
    """The closed counts had every origin closed the same share by each age as the `current` one."""
    counts = ultimate_counts[current]
    disposal = divided(closed[current, np.arange(len(current))], counts, where=counts > 0)
    restated = np.outer(ultimate_counts, disposal)
    is_current = np.arange(len(closed))[:, None] == current
    return np.where(is_current | np.isnan(restated + closed), closed, restated)


def paid_at(restated: Floats, closed: Floats, paid: Floats, interpolation: Interpolation) -> Floats:
    """What one origin had paid when `restated` claims were closed, read from its own history.

    Between two ages the curve is exponential, or straight where asked or where an amount is not positive.
    Past the latest age the last step continues for its own length, and further claims cost the average so
    far. Before the first age a rising exponential continues too, and otherwise a line runs to zero.
    """
    known = ~np.isnan(closed + paid)
    # Reopened claims would fold the curve back on itself.
    counts, amounts = np.maximum.accumulate(closed[known]), paid[known]
    steps = np.flatnonzero(np.diff(counts) > 0)
    if not len(steps):
        return paid
    step = steps[(np.searchsorted(counts[steps], restated) - 1).clip(0, len(steps) - 1)]
    low, high = amounts[step], amounts[step + 1]
    length = counts[step + 1] - counts[step]
    reached = np.minimum(restated, counts[step + 1] + length)
    position = (reached - counts[step]) / length
    below = divided(low * restated, counts[step], where=counts[step] > 0, otherwise=0.0)
    straight = np.where(position < 0, below, low + position * (high - low))
    curved = (interpolation == "exponential") & (low > 0) & (high > np.where(position < 0, low, 0))
    moved = known & ~np.isclose(restated, closed, rtol=1e-12, atol=0)
    beyond = divided(restated, reached, where=(restated > reached) & (reached > 0), otherwise=1.0)
    return np.where(moved, np.where(curved, low * (high / low) ** position, straight) * beyond, paid)


def at_current_adequacy(averages: Floats, current: Ints, growth: float) -> Floats:
    """The average case reserve of each cell: the `current` origin's, less `growth` per origin period.

    An age at which that origin has no open claim keeps its own averages. NaN where there is neither.
    """
    periods_back = current - np.arange(len(averages))[:, None]
    restated = averages[current, np.arange(len(current))] / growth**periods_back
    return np.where(np.isnan(restated), averages, restated)
