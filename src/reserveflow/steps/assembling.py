"""Gathering every table of a run, and checking them against their contracts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from reserveflow.close import booked_rows
from reserveflow.close.booking import Booking
from reserveflow.close.exposure import exposure_block
from reserveflow.close.liabilities import Schedule, book_block, liabilities_block
from reserveflow.close.whole_book import combine
from reserveflow.data_contracts.outputs import check_outputs as check_tables
from reserveflow.schemas import close_tables as close
from reserveflow.schemas import tables
from reserveflow.schemas.checks import Check, ContractError
from reserveflow.schemas.rows import Block, gather
from reserveflow.schemas.table import STAMP, TEXT, Table, optional
from reserveflow.schemas.vocabulary import Severity, Status
from reserveflow.steps.explaining import Explanation
from reserveflow.steps.fitting import Fitted
from reserveflow.steps.preparing import Book, Reconciled
from reserveflow.steps.run import Run
from reserveflow.steps.saved import Saved, save
from reserveflow.steps.selecting import Booked
from reserveflow.triangles.triangle import Triangle

Tables = dict[str, pa.Table]


@dataclass(frozen=True)
class Results:
    """What a run's steps have produced."""

    validated: Saved[tuple[Check, ...]]
    book: Book
    reconciled: Reconciled
    fitted: Sequence[Fitted]
    booked: Sequence[Booked]
    explanation: Saved[Explanation]


@dataclass(frozen=True)
class Checked:
    tables: Saved[Tables]
    checks: Saved[tuple[Check, ...]]


def check_outputs(run: Run, results: Results) -> Checked:
    bookings = [booking for batch in results.booked for booking in batch.load()]
    explanation, triangles = results.explanation.load(), results.book.triangles()
    found = {
        tables.SEGMENTS.name: _segments(triangles),
        tables.TRIANGLES.name: gather(
            tables.TRIANGLES, (block for each in triangles for block in each.blocks())
        ),
        close.EXPOSURES.name: gather(close.EXPOSURES, map(exposure_block, triangles)),
        tables.RECONCILIATION.name: results.reconciled.rows.load(),
        close.CLAIM_MOVEMENTS.name: explanation.claims,
        **_fit_tables(results.fitted),
        **{
            table.name: gather(table, blocks)
            for table, blocks in _close_blocks(run, results.book, bookings, explanation)
        },
    }
    checks = (
        *results.validated.load(),
        *results.reconciled.checks.load(),
        *explanation.checks,
        *_close_checks(run, bookings, found[tables.FITS.name]),
    )
    try:
        checks += check_tables(found)
    except ContractError as error:
        raise ContractError(str(error), (*checks, *error.checks)) from None
    found[tables.CHECKS.name] = gather(tables.CHECKS, [check.block() for check in checks])
    return Checked(save(found, run.workspace / "tables"), save(checks, run.workspace / "checks"))


def _segments(triangles: Sequence[Triangle]) -> pa.Table:
    rows = gather(tables.SEGMENTS, [{"segment": [triangle.segment for triangle in triangles]}])
    taken = {"segment", *(field.name for field in STAMP)}
    for name in triangles[0].segment_values:
        field = optional(
            f"{name}_value" if name.lower() in taken else name, TEXT, "A segment column of the book."
        )
        rows = rows.append_column(field, pa.array([each.segment_values[name] for each in triangles], TEXT))
    return rows


def _fit_tables(fitted: Sequence[Fitted]) -> Tables:
    parts = [each.tables.load() for each in fitted]
    # The sort is stable, so a segment's fits stay in the order that they were given in.
    return {
        table.name: pa.concat_tables(
            [table.body.empty_table(), *(part[table.name] for part in parts)]
        ).sort_by("segment")
        for table in tables.FIT_TABLES
    }


def _close_blocks(
    run: Run, book: Book, bookings: Sequence[Booking], explanation: Explanation
) -> list[tuple[Table, Iterable[Block]]]:
    config, curve, decisions = run.config, book.assumptions.load().curve, book.decisions.load()
    by_label = {booking.triangle.segment: booking for booking in bookings}
    schedules = [Schedule(booking, curve, config.cashflows.run_off_months) for booking in bookings]
    spreads = {label: booking.range.spread for label, booking in by_label.items() if booking.range}
    whole = combine(spreads, list(by_label), decisions.risk, config.simulation.seed) if spreads else None
    unpaid = float(sum(booking.unpaid.sum() for booking in bookings))
    emergence, review = explanation.emergence, config.selection.review
    overrides, fingerprints = decisions.overrides, explanation.fingerprints
    return [
        (
            tables.RESERVES,
            (booked_rows.reserves_block(b, emergence.get(s, ()), review) for s, b in by_label.items()),
        ),
        (close.SELECTIONS, (block for b in bookings for block in booked_rows.selection_blocks(b))),
        (
            close.OVERRIDES,
            (booked_rows.override_block(p, by_label.get(p.override.segment)) for p in overrides),
        ),
        (
            close.MOVEMENTS,
            (block for s, journey in explanation.journeys.items() for block in journey.blocks(s)),
        ),
        (close.EMERGENCE, (moved.block(s) for s, each in emergence.items() for moved in each)),
        (close.CASHFLOWS, (schedule.block for schedule in schedules)),
        (close.RANGES, (block for b in bookings for block in booked_rows.range_blocks(b))),
        (close.BOOK, [book_block(unpaid, whole)] if whole else []),
        (close.LIABILITIES, [liabilities_block(bookings, schedules, spreads, whole, config.risk.confidence)]),
        (close.MONTHLY_PATTERNS, (block for b in bookings for block in booked_rows.pattern_blocks(b))),
        (close.EXPECTATIONS, (block for b in bookings for block in booked_rows.expectation_blocks(b))),
        (close.FINGERPRINTS, [{"segment": list(fingerprints), "sha256": list(fingerprints.values())}]),
    ]


def _close_checks(run: Run, bookings: Sequence[Booking], fits: pa.Table) -> list[Check]:
    failed = fits.filter(pc.equal(fits["status"], Status.FAILED.value))
    uncovered = [
        b.triangle.segment for b in bookings if b.unpaid.any() and not (b.range and b.range.is_complete)
    ]
    return [
        _warning(
            "close.failed_fits",
            [f"{row['fit']} on {row['segment']}" for row in failed.to_pylist()],
            "No fit fails on a bug of ours.",
            "These fits failed on a bug of ours, and none of them is booked: {}.",
        ),
        _warning(
            "close.range_coverage",
            uncovered,
            "Every booked reserve has a range.",
            "Part of the reserve has no range, so the book's is too narrow, in: {}. Set selection.range.",
        ),
        _warning(
            "close.range_agreement",
            [b.triangle.segment for b in bookings if b.range and not b.range.admits_booked],
            "Every booked reserve is within the 99% range of the fit that gives it its spread.",
            "The booked reserve is outside the 99% range of the fit that gives it its spread, so one of "
            "the two is in doubt, in: {}. Compare it with the fit that `ranges.fit` names.",
        ),
        _warning(
            "close.later_valuations",
            [str(day) for day in run.later_valuations],
            "No later valuation is published.",
            "Later valuations do not open from this run: {}. Close them again, in order, to join them up.",
        ),
    ]


def _warning(rule: str, found: Sequence[str], demand: str, finding: str) -> Check:
    listed = ", ".join(found[:5]) + (f" and {len(found) - 5:,} more" if len(found) > 5 else "")
    return Check(
        rule, Severity.WARNING, not found, len(found), None, finding.format(listed) if found else demand
    )
