"""The booked reserves in time and at risk: cash flows, present values and the risk adjustment."""

from collections.abc import Mapping, Sequence

import numpy as np

from reserveflow.close.booking import Booking
from reserveflow.close.cashflows import payment_shares
from reserveflow.close.discounting import Curve
from reserveflow.close.spread import Spread
from reserveflow.close.whole_book import BookSpread
from reserveflow.methods.core.distributions import PROBABILITIES
from reserveflow.schemas.rows import Block
from reserveflow.schemas.vocabulary import WHOLE_BOOK, Measure
from reserveflow.triangles.arrays import Floats


class Schedule:
    """One segment's expected payments by origin and future month."""

    def __init__(self, booking: Booking, curve: Curve, run_off_months: int) -> None:
        triangle = booking.triangle
        shares = payment_shares(triangle, booking.outlooks.get(Measure.PAID), run_off_months)
        payments = np.zeros((len(shares), max(map(len, shares))))
        for row, share in enumerate(shares):
            payments[row, : len(share)] = booking.unpaid[row] * share
        discounted = payments * curve.discount_factors(payments.shape[1])
        rows, months = np.nonzero(payments)
        month_after = np.datetime64(triangle.valuation, "M") + months + 2
        self.block: Block = {
            "segment": triangle.segment,
            "origin": triangle.origin_dates[rows],
            "month": month_after.astype("datetime64[D]") - 1,
            "payment": payments[rows, months],
            "discounted": discounted[rows, months],
        }
        self.present_value = float(discounted.sum())
        # Of absolute amounts, so that it stays a discount factor where origins of both signs nearly cancel.
        self.mean_discount = float(np.abs(discounted).sum() / np.abs(payments).sum()) if len(rows) else 1.0


def book_block(unpaid: float, book: BookSpread) -> Block:
    return {
        "segment": WHOLE_BOOK,
        "probability": PROBABILITIES,
        "unpaid": unpaid + book.together.quantiles,
        "tail_mean": unpaid + book.together.tail_means,
        "undiversified": unpaid + book.undiversified,
        "diversification": book.undiversified - book.together.quantiles,
    }


def liabilities_block(
    bookings: Sequence[Booking],
    schedules: Sequence[Schedule],
    spreads: Mapping[str, Spread],
    book: BookSpread | None,
    confidence: float,
) -> Block:
    """The risk adjustment is the quantile less the mean, never below zero, discounted as the reserve is."""
    labels = [booking.triangle.segment for booking in bookings]
    alone = np.array(
        [max(spreads[label].at(confidence), 0) if label in spreads else np.nan for label in labels]
    )
    shared = alone if book is None else max(book.together.at(confidence), 0) * _shares(labels, spreads)
    discount = np.array([schedule.mean_discount for schedule in schedules])
    present_value = np.array([schedule.present_value for schedule in schedules])
    return {
        "segment": labels,
        "unpaid": [booking.unpaid.sum() for booking in bookings],
        "discounted": present_value,
        "confidence": confidence,
        "standalone_adjustment": alone * discount,
        "risk_adjustment": shared * discount,
        "liability": present_value + np.nan_to_num(shared * discount),
    }


def _shares(labels: Sequence[str], spreads: Mapping[str, Spread]) -> Floats:
    """In proportion to standard deviation, which unlike a quantile's margin is never negative."""
    deviations = np.array([spreads[label].strata.std() if label in spreads else np.nan for label in labels])
    return np.asarray(deviations / (np.nansum(deviations) or 1))
