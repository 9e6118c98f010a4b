"""The over-dispersed Poisson means and residuals that a chain ladder pattern implies.

Fitted amounts run back from an origin's latest cell by the factors. A link that is left out splits its
origin in two: the cell after it opens a new run with its cumulative amount, and the cells before it
are fitted back from their own last amount. That is the model's likelihood without the link, whose
maximum is the chain ladder without it, so an excluded outlier touches no residual.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.patterns.links import Links
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True, eq=False)
class FittedCells:
    """Arrays of the triangle's shape."""

    cumulative: Floats
    """Fitted up to the latest diagonal, and projected beyond it."""
    continues: Flags
    """Whether the link into the cell is in use."""
    means: Floats
    """Of the increment, or of the opening balance. Zero for a cell that nothing depends on."""
    pearson: Floats
    """(actual − mean) / √|mean|; NaN where the mean is zero."""
    freedom: int
    """The links that could have moved, less the factors that they estimate."""


def fit_cells(triangle: Triangle, links: Links, factors: Floats) -> FittedCells:
    """`factors` lead from each age to the next, and may be NaN."""
    values = triangle.values
    used = links.used & (factors > 0)
    cumulative = values.copy()
    for age in reversed(range(len(factors))):
        cumulative[:, age] = np.where(used[:, age], cumulative[:, age + 1] / factors[age], values[:, age])
    for age, factor in enumerate(factors, start=1):
        cumulative[:, age] = np.where(
            triangle.future[:, age], cumulative[:, age - 1] * factor, cumulative[:, age]
        )

    continues, leads_on = np.pad(used, ((0, 0), (1, 0))), np.pad(used, ((0, 0), (0, 1)))
    is_latest = np.arange(triangle.shape[1]) == triangle.latest_index[:, None]
    matters = (continues | leads_on | is_latest) & triangle.observed
    means = np.where(continues, np.diff(cumulative, axis=1, prepend=0.0), cumulative)
    # Increments that cancel leave a factor a rounding error from one, and no real mean to divide by.
    means = np.where(matters & (np.abs(means) > ROUNDING * np.abs(cumulative)), means, 0.0)
    actual = np.where(continues, triangle.increments, values)
    misses = np.where(np.abs(actual - means) > ROUNDING * np.abs(cumulative), actual - means, 0.0)
    pearson = divided(misses, np.sqrt(np.abs(means)), where=means != 0)
    live = continues & (means != 0)
    return FittedCells(cumulative, continues, means, pearson, int(live.sum() - live.any(axis=0).sum()))
