"""The proof that nothing was lost: the finished triangles against plain sums of the rows that were read."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa

from reserveflow.data_contracts.contract import contract
from reserveflow.data_contracts.findings import Finding
from reserveflow.data_contracts.gate import judge
from reserveflow.ingest.cautions import cautions
from reserveflow.ingest.destinations import Destination, Total, totals
from reserveflow.ingest.ledger import Ledger
from reserveflow.ingest.memory import with_more_memory_if_needed
from reserveflow.ingest.premium import exposure_label
from reserveflow.ingest.screening import Screened, screened
from reserveflow.ingest.views import MONEY
from reserveflow.schemas.checks import Check, ContractError
from reserveflow.schemas.config import Config
from reserveflow.schemas.rows import gather
from reserveflow.schemas.tables import RECONCILIATION
from reserveflow.schemas.vocabulary import WHOLE_BOOK, Measure
from reserveflow.triangles.triangle import Triangle

_Sums = dict[tuple[str, str], float]


@dataclass(frozen=True)
class Reconciliation:
    rows: pa.Table
    checks: tuple[Check, ...]


@with_more_memory_if_needed
def reconcile(
    ledger: Ledger, config: Config, valuation: date, triangles: Sequence[Triangle]
) -> Reconciliation:
    """Account for every row, and raise a ContractError if the triangles do not hold what they should."""
    with screened(ledger, config, valuation) as book:
        return reconcile_book(book, triangles)


def reconcile_book(book: Screened, triangles: Sequence[Triangle]) -> Reconciliation:
    if book.config.exposure:
        book.connection.register("axes", _axes(book, triangles))
    read = list(totals(book))
    rules = contract("book").rules
    outside = _measures(book, read, Destination.OUTSIDE_WINDOW)
    findings = [
        Finding.of(rules["rows_reconcile"], list(_lost_rows(book.ledger, read))),
        _lost_money(book, read, triangles),
        *cautions(book, triangles, read, outside),
    ]
    checks = judge(findings)
    if failed := [f"  {check.message}" for check in checks if check.blocks_run]:
        raise ContractError(
            "\n".join(["The triangles do not reconcile with the rows read:", *failed]), checks
        )
    return Reconciliation(_table(book, read), checks)


def _axes(book: Screened, triangles: Sequence[Triangle]) -> pa.Table:
    axes = {exposure_label(book, one): (one.first_origin, int(one.origin_months[-1])) for one in triangles}
    firsts, lasts = (pa.array([ends[end] for ends in axes.values()], pa.int64()) for end in (0, 1))
    return pa.table(
        {"segment": pa.array(list(axes), pa.string()), "first_origin": firsts, "last_origin": lasts}
    )


def _table(book: Screened, read: Sequence[Total]) -> pa.Table:
    rows: Counter[tuple[str, ...]] = Counter()
    amounts: dict[tuple[str, ...], Decimal] = defaultdict(Decimal)
    for total in read:
        # Amounts are as they were read, so each currency has rows of its own.
        source = (
            f"{total.source.name} {total.currency}" if book.rates and total.currency else total.source.name
        )
        key = (total.segment or WHOLE_BOOK, source, total.column, str(total.destination))
        rows[key] += total.rows
        amounts[key] += total.amount
    keys = sorted(rows)
    names = ("segment", "source", "column", "destination")
    block = {name: [key[place] for key in keys] for place, name in enumerate(names)}
    sums = {"rows": [rows[key] for key in keys], "amount": [float(amounts[key]) for key in keys]}
    return gather(RECONCILIATION, [{**block, **sums}])


def _lost_rows(ledger: Ledger, read: Sequence[Total]) -> Iterator[str]:
    placed: Counter[tuple[int, str]] = Counter()
    for total in read:
        placed[total.source.index, total.column] += total.rows
    for (index, column), rows in sorted(placed.items()):
        source = ledger.sources[index]
        if rows != (expected := sum(file.rows for file in source.inputs)):
            yield f"{source.name}: {expected:,} rows were read, and {rows:,} of {column} are accounted for."


def _measures(book: Screened, read: Sequence[Total], destination: Destination) -> _Sums:
    """What the rows that went to `destination` make each segment's measures, in the reporting currency."""
    sums: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for total in read:
        if total.destination != destination or total.segment is None or total.source.kind == "exposure":
            continue
        rate = book.rates.get(total.currency or "", 1) if total.column in MONEY else 1
        for measure, sign in _effects(total).items():
            sums[total.segment, measure] += sign * rate * total.amount * total.is_current
    if book.kinds("snapshots"):
        for segment, currency, paid in _paid_within_incurred(book, destination):
            sums[segment, Measure.CASE] -= paid * book.rates.get(currency, 1)
    return {key: float(amount) for key, amount in sums.items()}


def _effects(total: Total) -> Mapping[str, int]:
    """The measures that a column adds to or takes from."""
    source = total.source
    if source.kind == "triangle":
        both = {Measure.PAID, Measure.INCURRED} <= source.measures
        case = {"paid": -1, "incurred": 1}.get(total.column) if both else None
        return {total.column: 1, **({Measure.CASE: case} if case else {})}
    effects: dict[str, dict[str, int]] = {
        "paid": {Measure.PAID: 1, Measure.PAID_GROSS: 1},
        "recovery": {Measure.PAID: -1},
    }
    case_column = next(
        (name for name in ("case_change", "case_balance", "incurred") if name in source.found), None
    )
    return {Measure.CASE: 1} if total.column == case_column else effects.get(total.column, {})


def _paid_within_incurred(book: Screened, destination: Destination) -> list[tuple[str, str, Decimal]]:
    """The part of the latest snapshots' `incurred` that is not case reserve."""
    sources = [
        source.index
        for source in book.ledger.of_kind("snapshots")
        if "incurred" in source.found and "case_balance" not in source.found
    ]
    if not sources:
        return []
    return book.rows(f"""
        SELECT segment, currency, sum(paid) FROM holdings
        WHERE source IN {sources} AND next_evaluation IS NULL AND incurred IS NOT NULL
          AND in_window(starts) = {destination is Destination.TRIANGLES}
        GROUP BY ALL
    """)


def _lost_money(book: Screened, read: Sequence[Total], triangles: Sequence[Triangle]) -> Finding:
    expected = _measures(book, read, Destination.TRIANGLES)
    held: _Sums = defaultdict(float)
    for triangle in triangles:
        segment = triangle.segment.rpartition("/")[0] if book.config.large_claims else triangle.segment
        for measure in triangle.cells:
            held[segment, measure] += float(np.nansum(triangle.of(measure).latest))
    given = {
        total.segment
        for total in read
        if total.source.kind == "triangle" and total.destination == Destination.TRIANGLES
    }
    for segment, name in list(held):
        if name in (Measure.PAID, Measure.CASE):
            expected.setdefault((segment, name), 0)
        if segment not in given and name == Measure.INCURRED:
            expected[segment, name] = sum(
                expected.get((segment, part), 0) for part in (Measure.PAID, Measure.CASE)
            )
        elif segment not in given and name == Measure.PAID:
            # Where there are no recoveries, the gross measure is not kept apart.
            held.setdefault((segment, Measure.PAID_GROSS), held[segment, name])
    # A triangle's case reserves are what its other two measures, both compared, leave.
    expected = {
        key: amount for key, amount in expected.items() if key[0] not in given or key[1] != Measure.CASE
    }
    expected |= _premium(book, triangles, held)
    gaps = {
        key: held.get(key, 0) - amount
        for key, amount in sorted(expected.items())
        if not abs(held.get(key, 0) - amount) <= max(0.005, 1e-13 * abs(amount))
    }
    breaches = [
        f'Segment "{segment}" has {expected[segment, name]:,.2f} of {name} in its rows and '
        f"{held.get((segment, name), 0):,.2f} in its triangle."
        for segment, name in gaps
    ]
    return Finding.of(contract("book").rules["money_reconciles"], breaches, sum(map(abs, gaps.values())))


def _premium(book: Screened, triangles: Sequence[Triangle], held: _Sums) -> _Sums:
    """The premium of origins that have ended, by the rows; what the triangles have is added to `held`."""
    if not any("premium" in source.found for source in book.ledger.of_kind("exposure")):
        return {}
    for triangle in triangles:
        ended = triangle.current_ages >= triangle.calendar.step
        held[exposure_label(book, triangle), "premium"] += float(np.nansum(triangle.premium[ended]))
    rows = book.rows(f"""
        SELECT segment, coalesce(sum(converted(premium, currency)), 0)::DOUBLE
        FROM exposure JOIN axes USING (segment)
        WHERE origin_of(starts) BETWEEN first_origin AND last_origin
          AND origin_of(starts) + {book.calendar.step} <= month_of(valuation()) + 1
        GROUP BY ALL
    """)
    return {(segment, "premium"): amount for segment, amount in rows}
