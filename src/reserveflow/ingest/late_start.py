"""A ledger that starts later than its claims: opening balances, unknown cells and a partial first origin."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from reserveflow.ingest.macros import define
from reserveflow.ingest.screening import Screened
from reserveflow.schemas.config import CalendarSettings
from reserveflow.triangles.calendar import first_day, month_of
from reserveflow.triangles.triangle import Triangle

_IMPROBABLE = 0.001
_UNLIKE_THE_REST = 0.01


def define_openings(book: Screened) -> list[str]:
    """Make the macro `is_opening`. Returns a sentence for each source whose rows' size decided it.

    Rows dated before `history_from` are opening balances. Those dated on it, for older claims, could
    be that day's payments; they are balances if they outweigh every later month of those claims.
    """
    on_the_day, inferred = [], []
    for source in book.ledger.of_kind("transactions") if book.config.calendar.history_from else ():
        declared = source.claims.opening_balances
        if declared is None:
            [(declared, amount)] = book.rows(f"""
                SELECT max(opening) > if(bool_or(daily), 1, 3) * max(later)
                       AND NOT bool_or(earlier) AND count(*) FILTER (later > 0) + bool_or(daily)::INTEGER > 0,
                       max(opening)::DOUBLE
                FROM (
                    SELECT sum(if(dated = history_from(), paid, 0)) AS opening,
                           sum(if(dated > history_from(), abs(paid), 0)) AS later,
                           bool_or(dated < history_from()) AS earlier,
                           bool_or(day(dated) <> day(history_from())) AS daily
                    FROM transactions
                    WHERE source = {source.index} AND starts < history_from() AND dated <= valuation()
                    GROUP BY month_of(dated)
                )
            """)
            if declared:
                inferred.append(
                    f"{source.name}: the {amount:,.2f} paid on {book.config.calendar.history_from} for "
                    "earlier claims is taken as their opening balance."
                )
        if declared:
            on_the_day.append(source.index)
    body = f"dated < history_from() OR (dated = history_from() AND starts < dated AND source IN {on_the_day})"
    define(book.connection, {"is_opening(source, starts, dated)": f"coalesce({body}, false)"})
    return inferred


def with_late_start(
    triangle: Triangle, settings: CalendarSettings, firsts: Sequence[date], opened: bool, claims: float
) -> Triangle:
    """`firsts` are the earliest claim's date in each origin that has one. The first origin has `claims`."""
    first_claim = firsts[0]
    start, end = first_day(triangle.first_origin), first_day(triangle.first_origin + triangle.calendar.step)
    partial = any(day and start < day < end for day in (settings.history_from, settings.first_origin))
    if first_claim < end and month_of(first_claim) > triangle.first_origin:
        partial |= (1 - (first_claim - start) / (end - start)) ** claims < _IMPROBABLE
        partial |= _chance_by_later_origins(triangle, firsts) < _UNLIKE_THE_REST
    triangle = replace(triangle, partial_first_origin=bool(partial))
    if settings.history_from is None:
        return triangle
    return with_history_from(triangle, settings.history_from, first_claim, opened)


def _chance_by_later_origins(triangle: Triangle, firsts: Sequence[date]) -> float:
    """Of so long a wait for the first claim, if waits are exponential at the rate that the others show."""
    starts = [first_day(triangle.calendar.origin_of(month_of(day))) for day in firsts]
    wait, *others = [(day - start).days + 1 for day, start in zip(firsts, starts, strict=True)]
    return float((1 + wait / sum(others)) ** -len(others)) if others else 1.0


def with_history_from(triangle: Triangle, history_from: date, first_claim: date, opened: bool) -> Triangle:
    """Make the cells before the ledger's start unknown. `opened` says that it has opening balances."""
    unknown = np.add.outer(triangle.origin_months, triangle.ages) <= month_of(history_from)
    older = sum(origin < history_from for origin in triangle.origins)
    return replace(
        triangle,
        cells={measure: np.where(unknown, np.nan, cells) for measure, cells in triangle.cells.items()},
        origins_without_opening=older if first_claim < history_from and not opened else 0,
    )
