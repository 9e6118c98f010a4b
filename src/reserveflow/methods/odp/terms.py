"""Extra columns for the GLM's design, each of the triangle's shape and known for future cells too."""

import numpy as np

from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle


def seasonal_terms(triangle: Triangle) -> dict[str, Floats]:
    """An indicator for each season of payment, named by its last month. The year's first is the base."""
    last_month = (triangle.origin_months[:, None] + triangle.ages - 1) % 12 + 1
    step = triangle.calendar.step
    months = range((last_month[0, 0] - 1) % step + 1 + step, 13, step)
    return {f"season_{month:02}": (last_month == month).astype(float) for month in months}


def operational_time_terms(closed: Triangle, ultimate_counts: Floats) -> dict[str, Floats]:
    """The share of an origin's claims that are closed in the middle of each cell, and its square.

    In future cells, the claims not yet closed do so at the rate seen at that age. NaN where unknown.
    """
    counts = closed.values.copy()
    for age in range(1, counts.shape[1]):
        waiting, closing = ultimate_counts - counts[:, age - 1], closed.increments[:, age]
        seen = ~np.isnan(waiting + closing)
        exposed = waiting[seen].sum()
        rate = np.clip(closing[seen].sum() / exposed, 0, 1) if exposed > 0 else 1.0
        counts[:, age] = np.where(closed.future[:, age], counts[:, age - 1] + rate * waiting, counts[:, age])
    shares = divided(counts, ultimate_counts[:, None], where=ultimate_counts[:, None] > 0)
    middle = shares - np.diff(shares, axis=1, prepend=0.0) / 2
    return {"operational_time": middle, "operational_time_squared": middle**2}
