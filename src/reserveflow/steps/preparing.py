"""From the user's files to reconciled triangles, in batches, and the plan of fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil

import pandas as pd
import pyarrow as pa

from reserveflow.close.discounting import Curve
from reserveflow.ingest import book as ledgers
from reserveflow.ingest.book import Ledger
from reserveflow.methods.core.plan import Plan
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.checks import Check
from reserveflow.schemas.columns import InputFile
from reserveflow.steps.decisions import Decisions, plan_close
from reserveflow.steps.option_tables import Secrets, read_curve, read_option_tables, tables_fingerprint
from reserveflow.steps.previous import PreviousRun
from reserveflow.steps.run import Run
from reserveflow.steps.saved import Saved, save
from reserveflow.store.fingerprint import fingerprint
from reserveflow.store.manifest import MANIFEST, Input
from reserveflow.triangles.triangle import Triangle

_FEWEST_SEGMENTS, _MOST_SEGMENTS, _USUAL_BATCHES, _USUAL_ORIGINS = 25, 100, 4, 20


@dataclass(frozen=True)
class Batch:
    """The segments that one task fits."""

    number: int
    suffix: str
    """What tells its tasks' names from the other batches'; nothing where it is the only one."""
    size: int
    triangles: Saved[tuple[Triangle, ...]]
    fingerprint: str


@dataclass(frozen=True)
class Assumptions:
    """What was read beside the ledger."""

    tables: Mapping[str, pd.DataFrame]
    files: Mapping[str, tuple[InputFile, ...]]
    previous_patterns: Mapping[str, Mapping[str, Pattern]]
    curve: Curve


@dataclass(frozen=True)
class Book:
    batches: tuple[Batch, ...]
    plan: Saved[Plan]
    decisions: Saved[Decisions]
    assumptions: Saved[Assumptions]
    tables_fingerprint: str
    """Of the tables that options name."""
    patterns_fingerprint: str
    """Of the previous run's patterns, where a fit reads them."""

    def triangles(self) -> list[Triangle]:
        return [triangle for batch in self.batches for triangle in batch.triangles.load()]


@dataclass(frozen=True)
class Reconciled:
    rows: Saved[pa.Table]
    checks: Saved[tuple[Check, ...]]


def ingest(run: Run, secrets: Secrets = None) -> Ledger:
    ledger = ledgers.ingest(run.config, run.ledger_folder, secrets=secrets)
    # If the run stops later, its record still says what it read.
    run.manifest.model_copy(update={"inputs": Input.all_of(ledger.inputs)}).write(run.workspace / MANIFEST)
    return ledger


def validate(run: Run, ledger: Ledger) -> Saved[tuple[Check, ...]]:
    checks = ledgers.validate(ledger, run.config, run.valuation, scheduled=run.scheduled)
    return save(checks, run.workspace / "validated")


def triangulate(run: Run, ledger: Ledger, secrets: Secrets = None) -> Book:
    config = run.config
    triangles = ledgers.triangulate(ledger, config, run.valuation)
    plan, decisions = plan_close(config, ledger, triangles)
    tables, files = read_option_tables(plan, config, secrets)
    curve, curve_files = read_curve(config, run.valuation, secrets)
    reads_previous = any(options.needs_previous_run() for options in plan.options)
    patterns = PreviousRun(run.previous).patterns if run.previous and reads_previous else {}
    return Book(
        _batches(run, triangles),
        save(plan, run.workspace / "plan"),
        save(decisions, run.workspace / "decisions"),
        save(Assumptions(tables, files | curve_files, patterns, curve), run.workspace / "assumptions"),
        tables_fingerprint(tables),
        fingerprint(patterns),
    )


def reconcile(run: Run, ledger: Ledger, book: Book) -> Reconciled:
    found = ledgers.reconcile(ledger, run.config, run.valuation, tuple(book.triangles()))
    return Reconciled(
        save(found.rows, run.workspace / "reconciliation"),
        save(tuple(found.checks), run.workspace / "reconciled"),
    )


def _batches(run: Run, triangles: Sequence[Triangle]) -> tuple[Batch, ...]:
    """Few enough for a readable graph, and small enough that one fit's draws on a batch stay in memory."""
    size = min(max(ceil(len(triangles) / _USUAL_BATCHES), _FEWEST_SEGMENTS), _MOST_SEGMENTS)
    origins = max(triangle.shape[0] for triangle in triangles)
    size = ceil(size * _USUAL_ORIGINS / max(origins, _USUAL_ORIGINS))
    groups = [tuple(triangles[start : start + size]) for start in range(0, len(triangles), size)]
    return tuple(
        Batch(
            number,
            f" {number} of {len(groups)}" if len(groups) > 1 else "",
            len(group),
            save(group, run.workspace / f"triangles-{number}"),
            fingerprint(group),
        )
        for number, group in enumerate(groups, 1)
    )
