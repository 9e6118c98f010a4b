"""Transactions and snapshots as one kind of thing: dated movements on claims, up to the valuation.

A balance is two movements: its amount on its own date, and the reverse when the next one replaces it.
So a balance follows its claim to another segment or accident date, and leaves nothing behind.
"""

from reserveflow.ingest.screening import Screened
from reserveflow.schemas.vocabulary import Measure

_PLACE = "source, segment, claim, claim_id, starts"


def define_movements(book: Screened) -> None:
    """Make the views `movements`, in the reporting currency, and `count_events`."""
    money, counts = [], []
    if book.ledger.of_kind("transactions"):
        money += _transactions(book)
        counts += _transaction_counts(book)
    if book.ledger.of_kind("snapshots"):
        define_holdings(book)
        money += _snapshots()
        counts += [_snapshot_counts()]
    book.view(
        "movements",
        f"""
        SELECT {_PLACE}, dated, converted(paid - recovery, currency) AS paid,
               converted(paid, currency) AS paid_gross, converted(case_change, currency) AS "case"
        FROM ({" UNION ALL ".join(money)})
        """,
    )
    nothing = (
        "SELECT source, segment, starts, dated, 0 AS reported_count, 0 AS closed_count FROM movements LIMIT 0"
    )
    book.view("count_events", " UNION ALL ".join(f"({part})" for part in [nothing, *counts]))


def running_balances(book: Screened) -> str | None:
    """A query for the case balances up to the valuation, if the book has any."""
    sources = [str(source.index) for source in book.ledger.sources if source.has_running_balance]
    if not sources:
        return None
    return f"""
        FROM transactions
        WHERE dated <= valuation() AND case_balance IS NOT NULL AND source IN ({", ".join(sources)})
    """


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
    """A claim counts where its first row places it. Later rows speak only for claims that have no other."""
    sources = book.ledger.of_kind("transactions")
    if not any(source.has_claims for source in sources):
        return []
    closed = "NULL::DATE"
    if any(Measure.CLOSED_COUNT in source.measures for source in sources):
        closed = """
            CASE WHEN min(dated) > valuation() THEN max(closing)
                 WHEN NOT coalesce(max(reopening) > max(closing) FILTER (dated <= valuation()), false)
                 THEN max(closing) FILTER (dated <= valuation()) END
        """
    return [
        f"""
        SELECT first.source, first.segment, first.starts,
               if(is_report, first.reported, greatest(closed, first.reported)),
               is_report::INTEGER, (NOT is_report)::INTEGER
        FROM (
            SELECT min(struct_pack(dated, reported, starts, segment, source)) AS first, {closed} AS closed
            FROM (
                SELECT *, coalesce(report_date, dated) AS reported,
                    CASE WHEN close_date BETWEEN accident_date AND valuation() THEN close_date END AS closing,
                    CASE WHEN dated <= valuation() AND coalesce(case_change, case_balance) > 0 THEN dated END
                        AS reopening
                FROM transactions WHERE claim IS NOT NULL AND least(dated, report_date) <= valuation()
            )
            GROUP BY claim
        ), (VALUES (true), (false)) AS events(is_report)
        WHERE first.reported <= valuation() AND (is_report OR closed IS NOT NULL)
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
