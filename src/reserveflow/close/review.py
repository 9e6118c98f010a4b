"""Which booked origins an actuary should look at, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reserveflow.close.booking import Booking
from reserveflow.close.emergence import Emergence
from reserveflow.methods.core.plausibility import OUT_OF_SCALE, size_of_book
from reserveflow.schemas.closing import Review
from reserveflow.schemas.vocabulary import Measure

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Remark:
    text: str
    needs_review: bool = True


def remarks_on(booking: Booking, row: int, emergence: Sequence[Emergence], review: Review) -> list[Remark]:
    """`emergence` is that of the booking's segment."""
    return [
        *_on_the_data(booking, row, review),
        *_on_the_choice(booking, row, review),
        *_on_the_figures(booking, row, emergence, review),
    ]


def _on_the_data(booking: Booking, row: int, review: Review) -> Iterator[Remark]:
    triangle = booking.triangle
    if Measure.PAID not in triangle.cells:
        yield Remark(
            "The data have no payments, so case and unpaid include what has been paid. IBNR does not."
        )
    money = [triangle.cells[each] for each in (Measure.PAID, Measure.INCURRED) if each in triangle.cells]
    if any(np.isnan(cells[row, triangle.latest_index[row]]) for cells in money):
        yield Remark("Its latest cell is unknown, so the last known amounts stand in.")
    if row < triangle.origins_without_opening:
        yield Remark(
            "Paid and ultimate leave out what was paid before the ledger starts.", needs_review=False
        )
    if row == 0 and review.last_factor is not None and booking.last_factor > review.last_factor:
        sign = (
            "there is no factor"
            if np.isinf(booking.last_factor)
            else f"the last factor is {booking.last_factor:.3f}"
        )
        yield Remark(f"The history ends before development does ({sign}), so every origin may need a tail.")


def _on_the_choice(booking: Booking, row: int, review: Review) -> Iterator[Remark]:
    choice, valuation = booking.selected.choices[row], booking.triangle.valuation
    here = [placed for placed in booking.overrides if placed.origin == booking.triangle.origins[row]]
    for placed in here:
        if placed.in_force:
            yield Remark(f"Overridden: {placed.override.reason.strip().rstrip('.')}.", needs_review=False)
            return
    if expiries := [
        p.override.expires for p in here if p.override.expires and p.override.has_expired(valuation)
    ]:
        yield Remark(f"Its override expired on {max(expiries)}; renew or remove it.")
    if not choice.weights:
        yield Remark("No fit has an estimate, so only case reserves are booked.")
    elif choice.passed_over:
        yield Remark(f"Fallback: no estimate from {', '.join(choice.passed_over)}.", review.fallback)
    unpaid = np.abs(booking.selected.unpaid)
    if row == unpaid.argmax() and unpaid.sum() > OUT_OF_SCALE * (size := size_of_book(booking.triangle)) > 0:
        yield Remark(
            f"The segment's reserve is {unpaid.sum() / size:,.1f} times its claims to date or exposure."
        )
    if booking.extrapolated[row]:
        yield Remark("Too little has emerged to project, so the estimate rests on the other origins.")
    if choice.keeps_case:
        yield Remark("The case reserves still open at the last age are booked.", needs_review=False)
    if _exceeds(booking.disagreement[row], review.disagreement, booking.ultimate[row], review):
        gap = _amount(booking.disagreement[row])
        yield Remark(f"The methods disagree: the other fits' ultimates are a median of {gap} from this one.")


def _on_the_figures(
    booking: Booking, row: int, emergence: Sequence[Emergence], review: Review
) -> Iterator[Remark]:
    ibnr = booking.unpaid[row] - booking.selected.case[row]
    if _exceeds(-ibnr, review.negative_ibnr, booking.ultimate[row], review):
        yield Remark(f"IBNR is negative: {_amount(ibnr)}.")
    origin = booking.triangle.origins[row]
    for moved in emergence:
        if (
            moved.measure.is_count
            or moved.calendar != booking.triangle.calendar
            or origin not in moved.origins
        ):
            continue
        actual, expected = (
            amounts[moved.origins.index(origin)] for amounts in (moved.actual, moved.expected)
        )
        # Against the whole period's, or an origin's first months would be flagged on noise alone.
        ultimate = booking.ultimate[row] / booking.triangle.earned[row]
        if _exceeds(abs(actual - expected), review.emergence, ultimate, review):
            name = moved.measure.capitalize()
            yield Remark(f"{name} moved by {_amount(actual)} where {_amount(expected)} was expected.")


def _amount(value: float) -> str:
    """A book kept in thousands or millions would lose a small figure to whole units."""
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{round(value, 6):z.3g}"


def _exceeds(amount: float, share: float | None, ultimate: float, review: Review) -> bool:
    if share is None:
        return False
    return bool(amount > max(max(share, _ROUNDING) * abs(ultimate), review.materiality))
