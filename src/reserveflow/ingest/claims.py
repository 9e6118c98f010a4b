"""The transactions of each claim taken together, for the counts and for the rules about whole claims.

Grouping by claim is the costliest step after reading, so it is done once. Most claims keep one segment
and one set of dates, and that pass says all that is needed of them. Only the rest are looked at again.
"""

import pyarrow as pa

from reserveflow.ingest.memory import create_in_turns
from reserveflow.ingest.repeats import repeated_hashes
from reserveflow.ingest.screening import Screened
from reserveflow.schemas.vocabulary import Measure

_KNOWN = """(
    SELECT *, coalesce(report_date, dated) AS reported,
        CASE WHEN close_date BETWEEN accident_date AND valuation() THEN close_date END AS closing,
        CASE WHEN dated <= valuation() AND coalesce(case_change, case_balance) > 0 THEN dated END AS reopening
    FROM transactions WHERE claim IS NOT NULL AND least(dated, report_date) <= valuation()
)"""


def running_balances(book: Screened) -> str | None:
    """A query for the case balances up to the valuation, if the book has any."""
    sources = [str(source.index) for source in book.ledger.sources if source.has_running_balance]
    if not sources:
        return None
    return f"""
        FROM transactions
        WHERE dated <= valuation() AND case_balance IS NOT NULL AND source IN ({", ".join(sources)})
    """


def define_doubtful_claims(book: Screened) -> None:
    """Make `claims`, which has each one that a rule about whole claims may object to."""
    balance, suspected = "sum(converted(case_change, currency))", "true"
    if running_balances(book):
        last = "arg_max(case_balance, (dated, sequence, source, row_id)) FILTER (case_change IS NULL)"
        balance = f"coalesce({balance}, 0) + coalesce({last}, 0)"
    else:
        _define_parts(book)
        suspected = _among(book, "FROM split_claims UNION ALL SELECT hash FROM claim_parts WHERE is_negative")
    book.connection.execute(f"""
        CREATE TEMP TABLE claims AS
        SELECT claim, min(accident_date) AS first_accident, max(accident_date) AS last_accident,
               min(hash(segment)) <> max(hash(segment)) AS changes_segment,
               sum(converted(paid, currency)) AS paid, {balance} AS balance
        FROM transactions WHERE dated <= valuation() AND claim IS NOT NULL AND {suspected} GROUP BY claim
        HAVING first_accident <> last_accident OR changes_segment OR balance < 0
    """)


def counted_claims(book: Screened) -> str:
    """A query for each claim's `source`, `segment`, `starts`, and the days it was `reported` and `closed`.

    A claim counts where its first row places it. Later rows speak only for claims that have no other.
    """
    _define_parts(book)
    return f"""
        SELECT source, segment, starts, reported, closed FROM claim_parts ANTI JOIN split_claims USING (hash)
        UNION ALL
        SELECT first.source, first.segment, first.starts, first.reported, closed FROM (
            SELECT min(struct_pack(dated, reported, starts, segment, source)) AS first,
                   {_closed(book)} AS closed
            FROM {_KNOWN} WHERE {_among(book, "FROM split_claims")} GROUP BY claim
        )
    """


def _define_parts(book: Screened) -> None:
    """Make `claim_parts`, a row for each way a claim is placed, and `split_claims`, those with several."""
    if book.rows("FROM duckdb_tables() WHERE table_name = 'split_claims'"):
        return
    parts = create_in_turns(
        book,
        "claim_parts",
        lambda share: (
            f"""
            SELECT hash(claim) AS hash, source, segment, starts,
                   coalesce(report_date, min(dated)) AS reported, {_closed(book)} AS closed,
                   sum(CASE WHEN dated <= valuation() THEN converted(case_change, currency) END) < 0
                       AS is_negative
            FROM {_KNOWN} WHERE {share} GROUP BY claim, source, segment, starts, accident_date, report_date
        """
        ),
    )
    # Two claims that share a hash are both looked at again, by their ids.
    split = repeated_hashes(book.connection, "SELECT hash FROM claim_parts", parts, book.ledger.workspace)
    book.connection.register("split_hashes", pa.table({"hash": split}))
    book.connection.execute("CREATE TEMP TABLE split_claims AS FROM split_hashes")


def _among(book: Screened, hashes: str) -> str:
    """SQL for whether a row's claim is one of `hashes`. Where there are none, no row is read."""
    return f"hash(claim) IN ({hashes})" if book.rows(f"{hashes} LIMIT 1") else "false"


def _closed(book: Screened) -> str:
    if not any(Measure.CLOSED_COUNT in source.measures for source in book.ledger.of_kind("transactions")):
        return "NULL::DATE"
    return """
        CASE WHEN min(dated) > valuation() THEN max(closing)
             WHEN NOT coalesce(max(reopening) > max(closing) FILTER (dated <= valuation()), false)
             THEN max(closing) FILTER (dated <= valuation()) END
    """
