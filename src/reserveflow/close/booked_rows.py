"""A segment's booking as rows of the published tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from reserveflow.close.booking import Booking
from reserveflow.close.emergence import Emergence
from reserveflow.close.overrides import PlacedOverride
from reserveflow.close.position import heaviest_first
from reserveflow.close.review import remarks_on
from reserveflow.methods.core.distributions import PROBABILITIES
from reserveflow.schemas.closing import Review
from reserveflow.schemas.rows import Block


def reserves_block(booking: Booking, emergence: Sequence[Emergence], review: Review) -> Block:
    triangle, selected = booking.triangle, booking.selected
    remarks = [remarks_on(booking, row, emergence, review) for row in range(triangle.shape[0])]
    return {
        "segment": triangle.segment,
        "origin": triangle.origin_dates,
        "premium": triangle.premium * triangle.earned,
        "paid": selected.paid,
        "case": selected.case,
        "ibnr": booking.unpaid - selected.case,
        "unpaid": booking.unpaid,
        "ultimate": booking.ultimate,
        "fit": [" + ".join(heaviest_first(choice.weights)) or None for choice in selected.choices],
        "needs_review": [any(remark.needs_review for remark in each) for each in remarks],
        "note": [" ".join(remark.text for remark in each) or None for each in remarks],
    }


def selection_blocks(booking: Booking) -> Iterator[Block]:
    for origin, choice in zip(booking.triangle.origins, booking.selected.choices, strict=True):
        yield {
            "segment": booking.triangle.segment,
            "origin": origin,
            "fit": list(choice.weights),
            "weight": list(choice.weights.values()),
        }


def override_block(placed: PlacedOverride, booking: Booking | None) -> Block:
    effect = 0.0
    if booking is not None and placed.in_force:
        effect = booking.override_effect[booking.triangle.origins.index(placed.origin)]
    return {
        **dict(placed.override),
        "origin": placed.origin,
        "entry": placed.entry,
        "in_force": placed.in_force,
        "effect": effect,
    }


def range_blocks(booking: Booking) -> Iterator[Block]:
    if booking.range is not None:
        yield {
            "segment": booking.triangle.segment,
            "probability": PROBABILITIES,
            "unpaid": booking.unpaid.sum() + booking.range.spread.quantiles,
            "tail_mean": booking.unpaid.sum() + booking.range.spread.tail_means,
            "fit": booking.range.fit,
        }


def pattern_blocks(booking: Booking) -> Iterator[Block]:
    for measure, outlook in booking.outlooks.items():
        yield {
            "segment": booking.triangle.segment,
            "measure": measure.value,
            "age": np.arange(1, len(outlook.developed) + 1),
            "fit": outlook.fit,
            "developed": outlook.developed,
        }


def expectation_blocks(booking: Booking) -> Iterator[Block]:
    for measure, outlook in booking.outlooks.items():
        yield {
            "segment": booking.triangle.segment,
            "measure": measure.value,
            "origin": list(outlook.ultimates),
            "ultimate": list(outlook.ultimates.values()),
        }
