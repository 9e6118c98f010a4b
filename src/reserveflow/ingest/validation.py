"""The inputs against their contracts: SQL scans every row, and Great Expectations judges what it found."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from reserveflow.data_contracts.contract import Rule, contract
from reserveflow.data_contracts.findings import EXAMPLES, Finding, scan
from reserveflow.data_contracts.gate import judge
from reserveflow.ingest.claims import define_doubtful_claims
from reserveflow.ingest.ending import why_cut_short
from reserveflow.ingest.late_start import define_openings
from reserveflow.ingest.ledger import CLAIM_KINDS, Ledger
from reserveflow.ingest.memory import with_more_memory_if_needed
from reserveflow.ingest.movements import define_holdings
from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.screening import Screened, rules_of, screened
from reserveflow.schemas.checks import Check, ContractError, StaleExtract
from reserveflow.schemas.config import Config
from reserveflow.schemas.vocabulary import Measure, Severity

_SHOWN = 5


@with_more_memory_if_needed
def validate(
    ledger: Ledger, config: Config, valuation: date, *, scheduled: bool = False
) -> tuple[Check, ...]:
    """Check every row, write `ledger.quarantine`, and raise a ContractError if an error rule fails."""
    with screened(ledger, config, valuation) as book:
        return validate_book(book, scheduled=scheduled)


def validate_book(book: Screened, *, scheduled: bool = False) -> tuple[Check, ...]:
    kinds = book.kinds(*CLAIM_KINDS, "exposure", "rates")
    _write_quarantine(book, kinds)
    if "transactions" in kinds:
        define_doubtful_claims(book)
    if "snapshots" in kinds:
        define_holdings(book)
    shares = {kind: _rejected_shares(book, kind) for kind in kinds}
    findings = [found for kind in kinds for found in _of_rows(book, kind, max(shares[kind]))]
    findings += [*_of_book(book, scheduled), *_of_reading(book.ledger)]
    checks = judge(findings)
    failed = {check.rule for check in checks if check.blocks_run}
    if not failed:
        return checks
    stale = contract("book").rules["stale_extract"].name
    message = _refusal(book, [found for found in findings if found.rule.name in failed], shares)
    raise (StaleExtract if failed == {stale} else ContractError)(message, checks)


def _write_quarantine(book: Screened, kinds: list[str]) -> None:
    parts = []
    for kind in kinds:
        segments = book.ledger.of_kind(kind)[0].segment_columns(len(book.config.segments))
        values = ", ".join(column.name for column in contract(kind).columns)
        label = f"concat_ws('/', {', '.join(segments)})" if segments else "NULL::VARCHAR"
        parts.append(f"""
            SELECT source, row_id, file_of(source, source_file) AS file, source_line::BIGINT AS line,
                   rule, reason, {label} AS segment, {values}
            FROM {kind}_read
            JOIN (SELECT source, row_id, rule, reason FROM {kind}_quarantine) USING (source, row_id)
        """)
    book.connection.execute(f"""
        COPY (
            SELECT * EXCLUDE (source, row_id) FROM ({" UNION ALL BY NAME ".join(parts)})
            ORDER BY source, row_id
        ) TO {literal(str(book.ledger.quarantine))} (FORMAT parquet)
    """)


def _weight(book: Screened) -> str:
    """A row's money in the reporting currency, where it has a rate."""
    return "money * coalesce(converted(1, currency)::DOUBLE, 1)" if book.rates else "money"


def _rejected_shares(book: Screened, kind: str) -> tuple[float, float]:
    """The quarantine's share of the rows, and of the money, that are dated up to the valuation."""
    totals = f"SELECT count(*), coalesce(fsum({_weight(book)}), 0)"
    [(rows, money)] = book.rows(f"{totals} FROM {kind}_quarantine")
    if not rows:
        return 0, 0
    [(kept_rows, kept_money)] = book.rows(f"{totals} FROM {kind} WHERE dated <= valuation()")
    return rows / (rows + kept_rows), money and round(money / (money + kept_money), 12)


def _of_rows(book: Screened, kind: str, share: float) -> Iterator[Finding]:
    quarantined = {
        name: found
        for name, *found in book.rows(f"""
            SELECT rule, count(*), sum(({_weight(book)})::DECIMAL(38, 6))::DOUBLE,
                   min_by(place(source, source_file, source_line) || ': ' || reason,
                          (source, row_id), {EXAMPLES})
            FROM {kind}_quarantine GROUP BY rule
        """)
    }
    for rule in rules_of(book.ledger, kind):
        if rule.query:
            yield scan(book.connection, rule)
        elif rule.name in quarantined:
            rows, amount, examples = quarantined[rule.name]
            # An older rate would silently stand in for one that is rejected.
            allowed = 0 if kind == "rates" else book.config.quality.max_rejected_share
            yield Finding(rule, rows, amount, tuple(examples), share, allowed)
        else:
            yield Finding(rule, 0)


def _of_book(book: Screened, scheduled: bool) -> Iterator[Finding]:
    rules, sources = contract("book").rules, book.ledger.of_kind(*CLAIM_KINDS)
    dates: dict[int, list[date]] = {}
    for kind in book.kinds(*CLAIM_KINDS):
        distinct = f"SELECT DISTINCT source, dated FROM {kind} WHERE dated <= valuation()"
        dates.update(book.rows(f"SELECT source, list(dated ORDER BY dated) FROM ({distinct}) GROUP BY ALL"))
    newest = {source: days[-1] for source, days in dates.items()}

    def gap(subject: str, day: date | None) -> list[str]:
        if day is None:
            return [f"{subject} has no row on or before {book.valuation}."]
        days = (book.valuation - day).days
        stale = days > book.config.quality.max_staleness_days
        return [f"{subject} ends on {day}, {days:,} days before the valuation."] if stale else []

    severity = Severity.ERROR if scheduled else Severity.WARNING
    too_old = gap("The extract", max(newest.values(), default=None))
    yield Finding.of(replace(rules["stale_extract"], severity=severity), too_old)
    if transactions := book.ledger.of_kind("transactions"):
        cuts = [
            f"{source.name} {why}"
            for source in transactions
            if not too_old and (why := why_cut_short(dates.get(source.index, []), book.valuation))
        ]
        yield Finding.of(rules["extract_cut_short"], cuts)
    if len(sources) > 1:
        gaps = [sentence for source in sources for sentence in gap(source.name, newest.get(source.index))]
        yield Finding.of(rules["stale_source"], gaps)
        ledgers = book.ledger.of_kind("transactions", "snapshots")
        without = [
            f"{source.name} has no case reserves."
            for source in ledgers
            if Measure.CASE not in source.measures
        ]
        yield Finding.of(rules["sources_differ"], without if len(without) < len(ledgers) else [])
    if book.config.calendar.history_from:
        yield Finding.of(rules["opening_balances"], define_openings(book))


def _of_reading(ledger: Ledger) -> Iterator[Finding]:
    notices = [
        (f"{source.kind}.{notice.rule}", notice) for source in ledger.sources for notice in source.notices
    ]
    for name in dict.fromkeys(name for name, _ in notices):
        alike = [notice for other, notice in notices if other == name]
        message = " ".join(notice.message for notice in alike)
        rule, rows = Rule(name, Severity.WARNING, message), sum(notice.rows for notice in alike)
        # A notice about a file as a whole counts no rows, and is a warning all the same.
        yield Finding(rule, rows, examples=(message,), share=1)


def _refusal(book: Screened, failed: list[Finding], shares: dict[str, tuple[float, float]]) -> str:
    lines = [f"{found.rule.name}: {found.message}" for found in failed if not found.rule.where]
    for kind, (rows, money) in shares.items():
        broken = [found for found in failed if found.rule.where and found.rule.name.startswith(f"{kind}.")]
        if not broken:
            continue
        count = sum(found.rows for found in broken)
        lines.append(
            f"{count:,} {'row breaks' if count == 1 else 'rows break'} the {kind} contract: "
            f"{_percent(rows)} of the rows and {_percent(money)} of the money, "
            f"where {_percent(broken[0].allowed)} is allowed."
        )
        lines += [
            f"  {sentence}"
            for (sentence,) in book.rows(f"""
                SELECT place(source, source_file, source_line) || ': ' || reason FROM {kind}_quarantine
                ORDER BY source, row_id LIMIT {_SHOWN}
            """)
        ]
        lines += [f"  and {count - _SHOWN:,} more."] * (count > _SHOWN)
        lines += [found.rule.remedy for found in broken if found.rule.remedy]
        lines.append(
            "Mend the rows."
            if kind == "rates"
            else "Mend the rows, or raise `quality.max_rejected_share` to go on without them."
        )
    return "\n".join(lines)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
