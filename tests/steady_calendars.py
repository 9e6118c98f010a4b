"""A book with the same accidents every month and a known run-off, as a triangle at any month-end."""

import numpy as np

from reserveflow.schemas.vocabulary import Basis, Grain, Measure
from reserveflow.triangles.calendar import Calendar, last_day
from reserveflow.triangles.triangle import Triangle

MONTHLY_COST = 1000.0
_RUN_OFF_MONTHS = 72


def _paid_share(months):
    """Of a month's accidents, so many months after that month began."""
    return 1 - (1 - np.clip(months / _RUN_OFF_MONTHS, 0, 1)) ** 3


def steady_book(month, grain="year", basis="accident", year_end=12):
    """The paid triangle at the end of this month of 2024, and the true unpaid cost of its accidents."""
    calendar = Calendar(Grain(grain), Basis(basis), year_end)
    valuation = 2024 * 12 + month - 1
    first = calendar.origin_of(valuation - 108)
    ages = calendar.ages(first, valuation)
    accidents = np.full(calendar.step, MONTHLY_COST)
    if basis == "underwriting":
        # Policies written evenly through a month earn half a month's worth in it and in the thirteenth.
        accidents = np.convolve(accidents, np.array([0.5, *[1] * 11, 0.5]) / 12)
    elapsed = ages[:, None] - np.arange(len(accidents))
    paid, happened = _paid_share(elapsed) @ accidents, (elapsed > 0) @ accidents
    count = len(ages)
    cells = np.where(np.add.outer(np.arange(count), np.arange(count)) < count, paid, np.nan)
    whole = np.full(count, MONTHLY_COST * calendar.step)
    exposures = {"prior_ultimate": whole, "premium": whole / 0.8}
    triangle = Triangle(
        {Measure.PAID: cells}, Measure.PAID, first, last_day(valuation), calendar, exposures=exposures
    )
    return triangle, float((happened - paid).sum())
