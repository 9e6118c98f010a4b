"""From the ledger to one Triangle per segment."""

from dataclasses import replace
from datetime import date

from reserveflow.ingest.claim_cells import in_layers, refuse_without_claims, with_payment_moments
from reserveflow.ingest.given_triangles import given_triangles
from reserveflow.ingest.lagging import lagged_triangles
from reserveflow.ingest.ledger import Ledger
from reserveflow.ingest.memory import with_more_memory_if_needed
from reserveflow.ingest.premium import Premium
from reserveflow.ingest.screening import Screened, screened
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import DataError, NothingToValue
from reserveflow.triangles.triangle import Triangle


@with_more_memory_if_needed
def triangulate(
    ledger: Ledger,
    config: Config,
    valuation: date,
    *,
    rates_at: date | None = None,
    exposure_at: date | None = None,
    later_exposure: bool = True,
    payment_moments: bool = True,
) -> tuple[Triangle, ...]:
    """The book as it stood at `valuation`, sorted by segment, without the rows that break a rule.

    `rates_at` is the day whose exchange rates apply, and `exposure_at` the day that exposure which is
    `to_date` runs to; both are the valuation unless given. `payment_moments` costs a pass over the claims.
    `later_exposure` takes an open origin's rows for months after the valuation, as its plan.
    """
    _refuse_before_history(config, valuation)
    with screened(ledger, config, valuation, rates_at) as book:
        return triangulate_book(
            book,
            exposure_at=exposure_at or valuation,
            later_exposure=later_exposure,
            payment_moments=payment_moments,
        )


def triangulate_book(
    book: Screened, *, exposure_at: date, payment_moments: bool, later_exposure: bool = True
) -> tuple[Triangle, ...]:
    config = book.config
    _refuse_before_history(config, book.valuation)
    if config.large_claims:
        refuse_without_claims(book)
    premium = Premium.of(book)
    triangles = premium.attached(_named(book, _of_claims(book, premium)), exposure_at, later_exposure)
    if config.large_claims:
        triangles = list(in_layers(book, triangles, config.large_claims))
    elif payment_moments and book.ledger.of_kind("transactions"):
        triangles = list(with_payment_moments(book, triangles))
    return tuple(sorted(triangles, key=lambda triangle: triangle.segment))


def _refuse_before_history(config: Config, valuation: date) -> None:
    history_from = config.calendar.history_from
    if history_from and valuation < history_from:
        raise NothingToValue(
            f"The valuation, {valuation}, is before `calendar.history_from`, {history_from}."
        )


def _of_claims(book: Screened, premium: Premium) -> list[Triangle]:
    given = list(given_triangles(book)) if book.kinds("triangle") else []
    taken = {triangle.segment for triangle in given}
    premium_only = {label: first for label, first in premium.first_origins().items() if label not in taken}
    lagged = list(lagged_triangles(book, premium_only)) if book.kinds("transactions", "snapshots") else []
    for segment in sorted(taken.intersection(triangle.segment for triangle in lagged)):
        raise DataError(
            f'Segment "{segment}" comes from a triangle and from a list of claims, which may hold the same '
            "money. Keep one, or give them different segment values with `constants`."
        )
    if not given and not lagged:
        settings = book.config.calendar
        window = " in the window of origins" if settings.first_origin or settings.last_origin else ""
        raise NothingToValue(
            f"No claim{window} is dated on or before {book.valuation}. Check the valuation date."
        )
    return given + lagged


def _named(book: Screened, triangles: list[Triangle]) -> list[Triangle]:
    values = dict(book.rows("SELECT segment, parts FROM segments"))
    return [
        replace(
            triangle, segment_values=dict(zip(book.config.segments, values[triangle.segment], strict=True))
        )
        for triangle in triangles
    ]
