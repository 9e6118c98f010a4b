"""What the Prefect UI shows of a close.

Users' text goes only into table cells, which the UI shows as text. Descriptions are Markdown.
"""

import hashlib
import logging
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from uuid import UUID

from prefect.artifacts import create_progress_artifact, create_table_artifact, update_progress_artifact

from reserveflow.schemas import tables
from reserveflow.schemas.checks import Check
from reserveflow.schemas.vocabulary import Severity, Status
from reserveflow.store.digest import HIGH, LOW, MONEY, Digest

logger = logging.getLogger(__name__)

MOST_ROWS = 250
_SECONDS_BETWEEN_UPDATES = 2


@contextmanager
def never_fatal(what: str) -> Iterator[None]:
    """The UI is a view of the close. Failing to update it is no reason to fail the close."""
    try:
        yield
    except Exception as error:
        logger.warning("Could not send %s to Prefect: %s: %s", what, type(error).__name__, error)


def book_key(name: str) -> str:
    """Prefect's keys take only lower case, digits and dashes. A hash keeps other names apart."""
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    return slug if slug == name else f"{slug or 'book'}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


class Progress:
    def __init__(self, book: str, tasks: int) -> None:
        self._tasks, self._done, self._shown_at = tasks, 0, time.monotonic()
        self._artifact: UUID | None = None
        with never_fatal("the progress"):
            created: Any = create_progress_artifact(
                0, f"{book_key(book)}-progress", "Fits and selections done"
            )
            self._artifact = created

    def advance(self) -> None:
        self._done += 1
        due = self._done == self._tasks or time.monotonic() - self._shown_at > _SECONDS_BETWEEN_UPDATES
        if due and self._artifact is not None:
            artifact, self._artifact = self._artifact, None
            with never_fatal("the progress"):
                update_progress_artifact(artifact, 100 * self._done / self._tasks)
                self._artifact, self._shown_at = artifact, time.monotonic()


def show_close(digest: Digest) -> None:
    """The first failure ends it: the client spends a minute on each request to a server that is down."""
    with never_fatal("the artifacts"):
        for show in (_show_reserves, _show_movements, _show_review, _show_checks, _show_declined):
            show(digest)


def show_quality(book: str, checks: Sequence[Check]) -> None:
    ordered = sorted(checks, key=lambda check: (not check.blocks_run, not check.needs_attention))
    attention = sum(check.needs_attention for check in checks)
    rows = [
        (
            check.rule,
            check.segment,
            "failed" if check.blocks_run else "warning" if check.needs_attention else "passed",
            f"{check.rows:,}",
            check.message,
        )
        for check in ordered
    ]
    description = f"Quality: {attention:,} of {len(checks):,} checks need attention."
    _table(book, "quality", description, ("Rule", "Segment", "Result", "Rows", "Finding"), rows)


def _show_reserves(digest: Digest) -> None:
    if digest.reserves.empty:
        return
    sums = digest.by_segment[MONEY]
    description = f"Reserves at {digest.manifest.valuation_date}: {_money(sums['unpaid'].sum())} unpaid."
    if digest.range is not None:
        description += f" {HIGH - LOW:.0%} range: {_money(digest.range[0])} to {_money(digest.range[1])}."
    rows = [(segment, *map(_money, amounts)) for segment, *amounts in sums.itertuples(name=None)]
    headings = ("Segment", "Paid", "Case", "IBNR", "Unpaid", "Ultimate")
    _table(digest.manifest.book, "reserves", description, headings, rows)


def _show_movements(digest: Digest) -> None:
    if digest.manifest.compared_with is None or digest.reserves.empty:
        return
    steps = {step.replace("_", " ").capitalize(): amount for step, amount in digest.movement.items()}
    steps["Closing"] = float(digest.reserves["unpaid"].sum())
    rows = [(step, _money(amount)) for step, amount in steps.items()]
    _table(
        digest.manifest.book, "movements", "Unpaid since the previous valuation.", ("Step", "Amount"), rows
    )


def _show_review(digest: Digest) -> None:
    flagged = digest.flagged[["segment", "origin", "unpaid", "note"]]
    rows = [(segment, origin, _money(unpaid), note) for segment, origin, unpaid, note in flagged.to_numpy()]
    description = f"{len(rows):,} of {len(digest.reserves):,} origins need review."
    _table(digest.manifest.book, "review", description, ("Segment", "Origin", "Unpaid", "Why"), rows)


def _show_checks(digest: Digest) -> None:
    checks = [
        Check(
            row["rule"],
            Severity(row["severity"]),
            row["passed"],
            row["rows"],
            None,
            row["message"],
            row["segment"],
        )
        for row in digest.table(tables.CHECKS).to_pylist()
    ]
    show_quality(digest.manifest.book, checks)


def _show_declined(digest: Digest) -> None:
    """A large book declines one fit on many segments for one reason, which is one row here."""
    groups = digest.unfitted.fillna({"reason": "", "message": ""}).groupby(["status", "fit", "reason"])
    rows = [
        (fit, status, reason, f"{len(group):,}", f"{group['segment'].iloc[0]}: {group['message'].iloc[0]}")
        for (status, fit, reason), group in groups
    ]
    rows.sort(key=lambda row: row[1] != Status.FAILED)
    description = f"{len(digest.unfitted):,} declined or failed, by fit and segment."
    headings = ("Fit", "Status", "Reason", "Segments", "Example")
    _table(digest.manifest.book, "declined-fits", description, headings, rows)


def _table(
    book: str, kind: str, description: str, headings: Sequence[str], rows: Sequence[Iterable[object]]
) -> None:
    if len(rows) > MOST_ROWS:
        description += f" These are the first {MOST_ROWS} of {len(rows):,} rows."
    cells = [
        {heading: "" if cell is None else str(cell) for heading, cell in zip(headings, row, strict=True)}
        for row in rows[:MOST_ROWS]
    ]
    create_table_artifact(cells, f"{book_key(book)}-{kind}", description)


def _money(amount: float) -> str:
    return f"{amount:z,.0f}"
