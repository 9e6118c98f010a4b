"""Books with no noise, built from their accident months, whose unpaid is known at every month-end."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reserveflow.schemas.vocabulary import Basis, Grain, Measure
from reserveflow.triangles.calendar import Calendar, last_day, month_of
from reserveflow.triangles.triangle import Triangle

LOSS_RATIO = 0.7


@dataclass(frozen=True)
class SteadyBook:
    """Each month's accidents are all reported within two years, and paid within `settled_by` months."""

    first_year: int = 2012
    growth: float = 0.05
    settled_by: int = 84
    basis: str = "accident"
    year_end: int = 12

    def cost(self, months):
        return 1000 * (1 + self.growth) ** ((months - self.first_year * 12) / 12)

    def share(self, measure, elapsed):
        span, power = (self.settled_by, 3) if measure is Measure.PAID else (24, 4)
        return 1 - (1 - np.clip(elapsed / span, 0, 1)) ** power

    def unpaid(self, valuation):
        _, months, costs = self._accidents(self._calendar("year"), valuation)
        elapsed = month_of(valuation) - months + 0.5
        return float((costs * (elapsed > 0) * (1 - self.share(Measure.PAID, elapsed))).sum())

    def triangle(self, valuation: date, grain="year", measures=("paid", "incurred"), premium=True):
        calendar, now = self._calendar(grain), month_of(valuation)
        origins, months, costs = self._accidents(calendar, valuation)
        evaluations = origins[:, None] + calendar.ages(origins[0], now) - 1
        elapsed = evaluations[:, :, None] - months[:, None, :] + 0.5
        cells = {
            measure: np.where(
                evaluations <= now, (costs[:, None] * self.share(measure, elapsed)).sum(axis=2), np.nan
            )
            for measure in map(Measure, measures)
        }
        exposures = {"premium": costs.sum(axis=1) / LOSS_RATIO} if premium else {}
        return Triangle(cells, Measure.PAID, int(origins[0]), valuation, calendar, exposures=exposures)

    def _calendar(self, grain):
        return Calendar(Grain(grain), Basis(self.basis), self.year_end)

    def _accidents(self, calendar, valuation):
        """The origins' first months, and by origin the months of its accidents and their cost."""
        origins = np.arange(calendar.origin_of(self.first_year * 12), month_of(valuation) + 1, calendar.step)
        costs = self.cost(origins[:, None] + np.arange(calendar.step))
        if self.basis == "underwriting":
            # Policies written evenly through a month earn half a month's worth in it and in the thirteenth.
            costs = np.array([np.convolve(row, np.array([0.5, *[1] * 11, 0.5]) / 12) for row in costs])
        return origins, origins[:, None] + np.arange(costs.shape[1]), costs


def level_book(month, grain="year", **calendar):
    """A book that does not grow, with its true prior, and its unpaid at the end of this month of 2024."""
    book, valuation = SteadyBook(2015, growth=0, settled_by=72, **calendar), last_day(2024 * 12 + month - 1)
    triangle = book.triangle(valuation, grain, ("paid",))
    exposures = {**triangle.exposures, "prior_ultimate": triangle.premium * LOSS_RATIO}
    return replace(triangle, exposures=exposures), book.unpaid(valuation)
