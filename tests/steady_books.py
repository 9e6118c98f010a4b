"""Books with no noise, built from their accident months, whose unpaid is known at every month-end."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserveflow.schemas.vocabulary import Grain, Measure
from reserveflow.triangles.calendar import Calendar, month_of
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True)
class SteadyBook:
    """Each month's accidents are all reported within two years, and paid within `settled_by` months."""

    first_year: int = 2012
    growth: float = 0.05
    settled_by: int = 84

    def cost(self, months):
        return 1000 * (1 + self.growth) ** ((months - self.first_year * 12) / 12)

    def share(self, measure, elapsed):
        span, power = (self.settled_by, 3) if measure is Measure.PAID else (24, 4)
        return 1 - (1 - np.clip(elapsed / span, 0, 1)) ** power

    def unpaid(self, valuation):
        months = np.arange(self.first_year * 12, month_of(valuation) + 1)
        return self.cost(months) @ (1 - self.share(Measure.PAID, months[-1] - months + 0.5))

    def triangle(self, valuation: date, grain="year", measures=("paid", "incurred"), premium=True):
        calendar, first, now = Calendar(Grain(grain)), self.first_year * 12, month_of(valuation)
        origins = np.arange(first, now + 1, calendar.step)
        months = origins[:, None] + np.arange(calendar.step)
        evaluations = origins[:, None] + calendar.ages(first, now) - 1
        elapsed = evaluations[:, :, None] - months[:, None, :] + 0.5
        cells = {
            measure: np.where(
                evaluations <= now,
                (self.cost(months)[:, None] * self.share(measure, elapsed)).sum(axis=2),
                np.nan,
            )
            for measure in map(Measure, measures)
        }
        exposures = {"premium": self.cost(months).sum(axis=1) / 0.7} if premium else {}
        return Triangle(cells, Measure.PAID, first, valuation, calendar, exposures=exposures)
