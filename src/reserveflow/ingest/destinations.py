"""Where each row that was read went, summed straight from the rows and not by way of the triangles."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from reserveflow.data_contracts.contract import contract
from reserveflow.ingest.claims import running_balances
from reserveflow.ingest.ledger import SourceTable
from reserveflow.ingest.movements import define_holdings
from reserveflow.ingest.screening import Screened
from reserveflow.schemas.columns import Kind


class Destination(StrEnum):
    """A row that the reader set aside goes to `filtered_out` or `totals_row` instead."""

    TRIANGLES = "triangles"
    SUPERSEDED = "superseded"
    """An amount to date that a later one replaces."""
    AFTER_VALUATION = "after_valuation"
    OUTSIDE_WINDOW = "outside_window"
    QUARANTINED = "quarantined"
    NO_CLAIMS = "no_claims"
    """Exposure for a segment or an origin that has no triangle."""


@dataclass(frozen=True)
class Total:
    source: SourceTable
    segment: str | None
    currency: str | None
    column: str
    destination: str
    rows: int
    amount: Decimal
    is_current: bool
    """Whether the amount still stands at the valuation, in the window or outside it."""


def totals(book: Screened) -> Iterator[Total]:
    """The caller has registered `axes`: the first and last origin of each label of the exposure."""
    for kind in book.kinds("transactions", "snapshots", "triangle", "exposure"):
        sources = {source.index: source for source in book.ledger.of_kind(kind)}
        names = [
            column.name
            for column in contract(kind).columns
            if column.kind is Kind.AMOUNT and any(column.name in source.found for source in sources.values())
        ]
        if not names:
            continue
        joins, current = _current(book, kind)
        if book.rows(f"SELECT 1 FROM {kind}_quarantine LIMIT 1"):
            rejected = f"SELECT source, row_id, true AS rejected FROM {kind}_quarantine"
            joins += f" LEFT JOIN ({rejected}) USING (source, row_id)"
        else:
            joins += ", (SELECT false AS rejected)"
        unmatched = "false"
        if kind == "exposure":
            unmatched = "NOT coalesce(origin_of(starts) BETWEEN first_origin AND last_origin, false)"
        sums = ", ".join(f"coalesce({current.get(name, 'true')}, false), sum({name})" for name in names)
        for index, segment, currency, destination, rows, *columns in book.rows(f"""
            SELECT source, segment, currency,
                   CASE WHEN set_aside IS NOT NULL THEN set_aside::VARCHAR
                        WHEN rejected THEN '{Destination.QUARANTINED}'
                        WHEN dated > valuation() THEN '{Destination.AFTER_VALUATION}'
                        WHEN NOT in_window(starts) THEN '{Destination.OUTSIDE_WINDOW}'
                        WHEN {unmatched} THEN '{Destination.NO_CLAIMS}'
                        ELSE '{Destination.TRIANGLES}' END,
                   count(*), {sums}
            FROM {kind}_read {joins} GROUP BY ALL
        """):
            for name, is_current, amount in zip(names, columns[::2], columns[1::2], strict=True):
                replaced = destination == Destination.TRIANGLES and not is_current
                place = Destination.SUPERSEDED if replaced else destination
                if name in sources[index].found:
                    yield Total(
                        sources[index], segment, currency, name, place, rows, amount or Decimal(0), is_current
                    )


def _current(book: Screened, kind: str) -> tuple[str, dict[str, str]]:
    """The joins, and for each column of amounts to date the test, that find the rows which still stand."""
    if kind == "exposure":
        return "LEFT JOIN axes USING (segment)", {}
    if kind == "snapshots":
        define_holdings(book)
        joins = """LEFT JOIN (
            SELECT source, row_id, paid_until IS NULL AS last_seen, next_evaluation IS NULL AS latest
            FROM holdings
        ) USING (source, row_id)"""
        return joins, {
            "paid": "last_seen",
            "recovery": "last_seen",
            "case_balance": "latest",
            "incurred": "latest",
        }
    if kind == "triangle":
        names = ("paid", "incurred", "reported_count", "closed_count")
        lasts = ", ".join(f"max(dated) FILTER ({name} IS NOT NULL) AS last_{name}" for name in names)
        joins = f"""LEFT JOIN (
            SELECT segment, starts, {lasts} FROM triangle WHERE dated <= valuation() GROUP BY ALL
        ) USING (segment, starts)"""
        return joins, {name: f"NOT cumulative OR month_of(dated) = month_of(last_{name})" for name in names}
    if balances := running_balances(book):
        joins = f"""LEFT JOIN (
            SELECT last.source, last.row_id, true AS latest FROM (
                SELECT max(struct_pack(dated, sequence, source, row_id)) AS last {balances}
                GROUP BY claim, currency
            )
        ) USING (source, row_id)"""
        return joins, {"case_balance": "latest"}
    return "", {"case_balance": "false"}
