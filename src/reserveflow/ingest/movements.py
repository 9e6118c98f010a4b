"""Transactions and snapshots as one kind of thing: dated movements on claims, up to the valuation.

A balance is two movements: its amount on its own date, and the reverse when the next one replaces it.
So a balance follows its claim to another segment or accident date, and leaves nothing behind.
"""

from reserveflow.ingest.claims import counted_claims, running_balances
from reserveflow.ingest.screening import Screened

_PLACE = "source, segment, claim, claim_id, starts"


def define_movements(book: Screened) -> None:
    """Make the view `movements`, in the reporting currency."""
    money = _transactions(book) if book.ledger.of_kind("transactions") else []
    if book.ledger.of_kind("snapshots"):
        define_holdings(book)
        money += _snapshots()
    book.view(
        "movements",
        f"""
        SELECT {_PLACE}, dated, converted(paid - recovery, currency) AS paid,
               converted(paid, currency) AS paid_gross, converted(case_change, currency) AS "case"
        FROM ({" UNION ALL ".join(money)})
        """,
    )


def define_count_events(book: Screened) -> None:
    """Make the view `count_events`, once `movements` is there."""
    counts = _transaction_counts(book)
    if book.ledger.of_kind("snapshots"):
        counts.append(_snapshot_counts())
    nothing = (
        "SELECT source, segment, starts, dated, 0 AS reported_count, 0 AS closed_count FROM movements LIMIT 0"
    )
    book.view("count_events", " UNION ALL ".join(f"({part})" for part in [nothing, *counts]))


def _transactions(book: Screened) -> list[str]:
    payments = f"""
        SELECT {_PLACE}, dated, currency, coalesce(paid, 0) AS paid, coalesce(recovery, 0) AS recovery,
               coalesce(case_change, 0) AS case_change
        FROM transactions WHERE dated <= valuation()
    """
    balances = running_balances(book)
    if balances is None:
        return [payments]
    changes = f"""
        SELECT {_PLACE}, if(sign = 1, dated, replaced), currency, 0, 0,
               if(sign = 1, case_balance, -case_balance)
        FROM (
            SELECT *, lead(dated) OVER (PARTITION BY claim, currency ORDER BY dated, sequence, source, row_id)
                AS replaced
            {balances}
        ), (VALUES (1), (-1)) AS signs(sign)
        WHERE case_balance <> 0 AND (sign = 1 OR replaced IS NOT NULL)
    """
    return [payments, changes]


def _transaction_counts(book: Screened) -> list[str]:
    if not any(source.has_claims for source in book.ledger.of_kind("transactions")):
        return []
    return [
        f"""
        SELECT source, segment, starts, if(is_report, reported, greatest(closed, reported)),
               is_report::INTEGER, (NOT is_report)::INTEGER
        FROM ({counted_claims(book)}), (VALUES (true), (false)) AS events(is_report)
        WHERE reported <= valuation() AND (is_report OR closed IS NOT NULL)
        """
    ]


def define_holdings(book: Screened) -> None:
    """Make `holdings`: each snapshot row, and the days on which its case reserve and its payments end."""

    def sources(*treatments: str | None) -> str:
        snapshots = book.ledger.of_kind("snapshots")
        return str([source.index for source in snapshots if source.claims.vanished_claims in treatments])

    # Without `vanished_claims`, a segment that is absent from a snapshot was not evaluated then.
    book.view(
        "evaluations",
        f"""
        WITH seen AS (SELECT DISTINCT source, segment, dated FROM snapshots WHERE dated <= valuation())
        FROM seen UNION
        SELECT source, own.segment, other.dated
        FROM (SELECT source, segment, min(dated) AS since FROM seen GROUP BY ALL) AS own
        JOIN (SELECT DISTINCT source, dated FROM seen) AS other USING (source)
        WHERE other.dated > since AND source IN {sources("closed", "removed")}
        """,
    )
    book.view(
        "holdings",
        f"""
        WITH lasting AS (
            -- A segment's snapshots may pass from one source to the next, as when a system is replaced.
            SELECT source, segment, dated, coalesce(
                lead(dated) OVER (PARTITION BY source, segment ORDER BY dated),
                (SELECT min(dated) FROM evaluations AS later
                 WHERE later.segment = own.segment AND later.dated > own.dated)
            ) AS next_evaluation
            FROM evaluations AS own
        ), appearances AS (
            SELECT claim, dated, lead(dated) OVER (PARTITION BY claim ORDER BY dated) AS next_seen
            FROM (SELECT DISTINCT claim, dated FROM snapshots WHERE dated <= valuation())
        )
        SELECT *, if(claim_id IS NOT NULL AND source IN {sources("closed", None)}, next_seen, next_evaluation)
            AS paid_until
        FROM snapshots JOIN lasting USING (source, segment, dated) LEFT JOIN appearances USING (claim, dated)
        """,
    )


def _snapshots() -> list[str]:
    return [
        f"""
        SELECT {_PLACE}, dated, currency, paid, coalesce(recovery, 0) AS recovery, outstanding AS case_change
        FROM holdings
        """,
        f"""
        SELECT {_PLACE}, paid_until, currency, -paid, -coalesce(recovery, 0), 0
        FROM holdings WHERE paid_until IS NOT NULL
        """,
        f"""
        SELECT {_PLACE}, next_evaluation, currency, 0, 0, -outstanding
        FROM holdings WHERE next_evaluation IS NOT NULL
        """,
    ]


def _snapshot_counts() -> str:
    """Rows with the same id and accident date are one claim, which is closed when they all are.

    A claim closes when its snapshot is replaced, and leaves the counts when its payments do.
    """
    return """
        SELECT source, segment, starts, event.day, event.reported, event.closed
        FROM (
            SELECT source, segment, starts, unnest([
                {day: dated, reported: 1, closed: closed},
                {day: least(paid_until, next_evaluation), reported: 0, closed: 1 - closed},
                {day: paid_until, reported: -1, closed: -1}
            ]) AS event
            FROM (
                SELECT min(source) AS source, segment, min(starts) AS starts, dated,
                       min(next_evaluation) AS next_evaluation, min(paid_until) AS paid_until,
                       bool_and(coalesce(says_closed(status), false))::INTEGER AS closed
                FROM holdings WHERE claim IS NOT NULL
                GROUP BY segment, dated, claim, accident_date
            )
        )
        WHERE event.day IS NOT NULL
    """
