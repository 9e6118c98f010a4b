"""Actual against expected since the previous valuation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reserveflow.close.outlook import WATCHED, Outlook
from reserveflow.close.position import Position
from reserveflow.close.selection import to_date
from reserveflow.schemas.rows import Block
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.calendar import Calendar, month_of
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Emergence:
    """By origin, on the previous configuration's calendar. Expected is NaN where that run had no view."""

    measure: Measure
    since: date
    calendar: Calendar
    origins: tuple[date, ...]
    actual: Floats
    expected: Floats

    def block(self, segment: str) -> Block:
        return {
            "segment": segment,
            "measure": self.measure.value,
            "origin": self.origins,
            "since": self.since,
            "actual": self.actual,
            "expected": self.expected,
        }


def at_new_rates(
    outlooks: Mapping[Measure, Outlook], restated: Position, exchanged: Position
) -> dict[Measure, Outlook]:
    """Actual amounts are at today's rates, so what was expected moves as its origin's ultimate did."""
    rates = {
        origin: exchanged[origin].ultimate / standing.ultimate
        for origin, standing in restated.items()
        if origin in exchanged and standing.ultimate != 0
    }

    def converted(outlook: Outlook) -> Outlook:
        ultimates = {origin: amount * rates.get(origin, 1.0) for origin, amount in outlook.ultimates.items()}
        return replace(outlook, ultimates=ultimates)

    return {measure: each if measure.is_count else converted(each) for measure, each in outlooks.items()}


def emergence_since(
    since: date,
    then: Triangle | None,
    now: Triangle,
    outlooks: Mapping[Measure, Outlook],
    new_ultimates: Floats,
) -> list[Emergence]:
    """`then` is today's data as at `since`, and `outlooks` are the previous run's.

    `new_ultimates` are the whole-period ultimates that it expected of origins that had not begun.
    """
    earlier_ages = month_of(since) - now.origin_months + 1
    emergence = []
    for measure in (measure for measure in WATCHED if measure in now.cells):
        before = dict(zip(then.origins, to_date(then, measure), strict=True)) if then else {}
        actual = to_date(now, measure) - np.array([before.get(origin, 0.0) for origin in now.origins])
        expected = np.full(len(actual), np.nan)
        if (outlook := outlooks.get(measure)) and outlook.ultimates:
            unbegun = outlook.ultimates[max(outlook.ultimates)] if measure.is_count else new_ultimates
            known = np.array([outlook.ultimates.get(origin, np.nan) for origin in now.origins])
            step = outlook.developed_at(now.current_ages) - outlook.developed_at(earlier_ages)
            expected = np.where(earlier_ages > 0, known, unbegun) * step
        emergence.append(Emergence(measure, since, now.calendar, now.origins, actual, expected))
    return emergence
