"""Booking one batch of segments from its fits."""

from collections.abc import Sequence

from reserveflow.close.booking import Booking, book_segment
from reserveflow.close.segment_fits import SegmentFits
from reserveflow.close.selection import has_money
from reserveflow.methods.core.engine import Surroundings
from reserveflow.steps.fitting import Fitted
from reserveflow.steps.preparing import Batch, Book
from reserveflow.steps.run import Run
from reserveflow.steps.saved import Saved, save

Booked = Saved[list[Booking]]


def select_batch(run: Run, book: Book, batch: Batch, fitted: Sequence[Fitted]) -> Booked:
    plan, decisions, selection = book.plan.load(), book.decisions.load(), run.config.selection
    outcomes = {each.name: each.outcomes.load() for each in fitted}
    bookings = []
    for position, triangle in enumerate(batch.triangles.load()):
        if has_money(triangle):
            known = {name: each[position] for name, each in outcomes.items()}
            fits = SegmentFits(plan, triangle, Surroundings(run.config.simulation), known)
            overrides = [
                placed for placed in decisions.overrides if placed.override.segment == triangle.segment
            ]
            bookings.append(book_segment(fits, decisions.rules[triangle.segment], overrides, selection.range))
    return save(bookings, run.workspace / f"booked-{batch.number}")
