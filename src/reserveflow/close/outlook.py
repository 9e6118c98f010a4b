"""What a run expects of the months ahead, kept so that the next run can hold it to that."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reserveflow.close.segment_fits import SegmentFits
from reserveflow.close.timing import retimed
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats, Ints, divided

WATCHED = (Measure.PAID, Measure.INCURRED, Measure.REPORTED_COUNT, Measure.CLOSED_COUNT)

_LONGEST_TAIL_MONTHS = 600
_FINISHED = 1e-4
_WELL_SHORT_OF_EARNED = 0.02


@dataclass(frozen=True, eq=False)
class Outlook:
    """An origin is expected to move by its ultimate times the change in the developed share."""

    fit: str
    developed: Floats
    """The share of a whole origin period's ultimate at 1, 2, 3... months, until nothing is left."""
    ultimates: dict[date, float]
    """Of whole origin periods."""

    def developed_at(self, ages: Ints | Floats) -> Floats:
        return np.asarray(np.interp(ages, np.arange(len(self.developed) + 1), np.append(0.0, self.developed)))


def outlook_for(measure: Measure, fits: SegmentFits, leading: list[str], booked_ultimate: Floats) -> Outlook:
    """From the first booked or configured fit with a pattern on the measure, or else the chain ladder."""
    triangle = fits.triangle.of(measure)
    fit = _source(measure, fits, leading)
    pattern = fit.pattern or Pattern(triangle.ages, np.ones(len(triangle.ages)))
    months = np.arange(1, max(triangle.ages[-1], triangle.calendar.earning_months) + _LONGEST_TAIL_MONTHS)
    developed = _without_gaps(pattern).developed_at(months, triangle.calendar)
    developed = retimed(developed, triangle.ages, triangle.calendar)
    # Nothing is complete before its accidents have happened, whatever a triangle of one age suggests.
    if triangle.ages[-1] < triangle.calendar.earning_months and pattern.tail == 1:
        developed = developed * triangle.calendar.earned_share(np.maximum(months, triangle.ages[-1]))
    length = max(int(np.flatnonzero(np.abs(1 - developed) > _FINISHED).max(initial=0)) + 2, triangle.ages[-1])
    outlook = Outlook(fit.name, np.append(developed[: length - 1], 1.0), {})
    to_come = triangle.earned - outlook.developed_at(triangle.current_ages)
    # An exposure method's reserve says what it expects; the ultimate would bring back the amount to date.
    level = divided(fit.reserves, to_come, where=to_come > _WELL_SHORT_OF_EARNED)
    level = np.where(np.isnan(level), fit.ultimates / triangle.earned, level)
    if not measure.is_count:
        level = np.where(np.isnan(level), booked_ultimate / triangle.earned, level)
    pairs = zip(triangle.origins, level.tolist(), strict=True)
    return replace(outlook, ultimates={origin: value for origin, value in pairs if np.isfinite(value)})


def _source(measure: Measure, fits: SegmentFits, leading: list[str]) -> Fit:
    on_measure = [
        name
        for name in dict.fromkeys((*leading, *fits.plan.preference, *(spec.name for spec in fits.plan.fits)))
        if (fits.plan.spec(name).measure or Measure.PAID) is measure
    ]
    for name in on_measure:
        pattern = fits[name].pattern
        if pattern is not None and np.array_equal(pattern.ages, fits.triangle.ages):
            return fits[name]
    return fits.unconfigured("chain_ladder", measure).fit


def _without_gaps(pattern: Pattern) -> Pattern:
    """For timing alone, a factor that is undefined or not positive is taken as no movement."""
    if not np.isnan(pattern.developed).any():
        return pattern
    return replace(pattern, factors=np.where(pattern.factors > 0, pattern.factors, 1.0))
