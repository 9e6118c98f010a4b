"""A segment's reserve under one configuration at one date: movements are differences of these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from reserveflow.close.selection import Selected
from reserveflow.methods.core.method import Options
from reserveflow.methods.core.priors import PriorOptions, prior_ultimate
from reserveflow.methods.core.refusal import Declined
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.calendar import month_of
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True)
class Standing:
    """One origin, before overrides."""

    paid: float
    unpaid: float
    fits: tuple[str, ...]
    """The booked fits, heaviest first. Empty where none had an estimate."""

    @property
    def ultimate(self) -> float:
        return self.paid + self.unpaid


Position = Mapping[date, Standing]


def position_of(selected: Selected) -> Position:
    return {
        origin: Standing(paid, choice.unpaid, heaviest_first(choice.weights))
        for origin, paid, choice in zip(
            selected.triangle.origins, selected.paid.tolist(), selected.choices, strict=True
        )
    }


def heaviest_first(weights: Mapping[str, float]) -> tuple[str, ...]:
    return tuple(sorted(weights, key=lambda name: (-weights[name], name)))


def expected_ultimates(
    then: Triangle, position: Position, now: Triangle, options: Mapping[str, Options]
) -> Floats:
    """What the earlier position expected each of today's whole origin periods to cost.

    That is its prior where there is one. Otherwise it is the latest estimated origin's ultimate per unit
    of earned premium, or of earned exposure, or of time. `options` are those of each fit.
    """
    booked = [row for row, origin in enumerate(then.origins) if origin in position]
    if not booked:
        return _prior(now, [])
    rates = {row: position[then.origins[row]].ultimate / then.earned[row] for row in booked}
    row = max((row for row in booked if position[then.origins[row]].fits), default=booked[-1])
    expected = _prior(now, [options[name] for name in position[then.origins[row]].fits if name in options])
    for column in ("premium", "exposure"):
        if (volume := then.exposure(column)[row]) > 0:
            expected = np.where(np.isnan(expected), rates[row] * now.exposure(column) / volume, expected)
    # With no exposure to go by, the rate of a segment's last estimate may be from before it stopped writing.
    is_stale = row < booked[-1] and then.current_ages[row + 1] > then.calendar.earning_months + 12
    return np.where(np.isnan(expected), rates[booked[-1] if is_stale else row], expected)


def new_exposure(then: Triangle, position: Position, now: Triangle, options: Mapping[str, Options]) -> Floats:
    """For each of today's origins, the growth since `then` in what its earned part was expected to cost."""
    whole = expected_ultimates(then, position, now, options)
    earlier = whole * now.calendar.earned_share(month_of(then.valuation) - now.origin_months + 1)
    # An open origin's premium may have grown since, and what it was then gives what had been earned.
    known = expected_ultimates(then, position, then, options) * then.earned
    rows = {origin: row for row, origin in enumerate(now.origins)}
    for origin, amount, earned in zip(then.origins, known, then.earned, strict=True):
        if origin in rows and earned < 1:
            earlier[rows[origin]] = amount
    return np.asarray(np.nan_to_num(whole * now.earned - earlier))


def _prior(triangle: Triangle, booked: Sequence[Options]) -> Floats:
    options = next((each for each in booked if isinstance(each, PriorOptions)), PriorOptions())
    try:
        return prior_ultimate(
            triangle.of(Measure.PAID if Measure.PAID in triangle.cells else Measure.INCURRED), options
        )
    except Declined:
        return np.full(triangle.shape[0], np.nan)
