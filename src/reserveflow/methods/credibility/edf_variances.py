"""Estimates of σ² and τ² (Wüthrich 2007, section 4)."""

import numpy as np

from reserveflow.triangles.arrays import Floats, divided


def within_variance_by_age(increments: Floats, shares: Floats) -> Floats | None:
    """Each age's part of σ² (eq. 4.6), or None if no origin has two cells.

    Cells that are NaN are left out, and so are ages whose share is not positive.
    """
    usable = ~np.isnan(increments) & (shares > 0)
    several = usable.sum(axis=1) > 1
    if not several.any():
        return None
    usable = usable[several]
    amounts, weights = np.where(usable, increments[several], 0.0), np.where(usable, shares, 0.0)
    ultimates = amounts.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    squares = divided((amounts - weights * ultimates) ** 2, weights, where=usable, otherwise=0.0)
    return np.asarray((squares / (usable.sum(axis=1, keepdims=True) - 1)).mean(axis=0))


def between_variance(levels: Floats, volumes: Floats, within: float) -> float:
    """τ² before it is cut at zero (eqs. 4.7 to 4.11), from two or more origins, the newest included."""
    total = volumes.sum()
    spread = volumes @ (levels - np.average(levels, weights=volumes)) ** 2
    return float((spread - (len(levels) - 1) * within) / (volumes @ (total - volumes) / total))
