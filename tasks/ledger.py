"""From the user's files to reconciled triangles."""

from reserveflow.ingest.book import Ledger
from reserveflow.schemas.checks import Check
from reserveflow.steps import preparing
from reserveflow.steps.preparing import Book, Reconciled
from reserveflow.steps.run import Run
from reserveflow.steps.saved import Saved
from reserveflow.tasks.secrets import prefect_secret
from reserveflow.tasks.step import say, step


@step("ingest {run.title}")
def ingest(run: Run) -> Ledger:
    say("Reading the inputs")
    return preparing.ingest(run, prefect_secret)


@step("validate {run.title}")
def validate(run: Run, ledger: Ledger) -> Saved[tuple[Check, ...]]:
    say(f"Validating {sum(file.rows for file in ledger.inputs):,} rows")
    return preparing.validate(run, ledger)


@step("triangulate {run.title}")
def triangulate(run: Run, ledger: Ledger) -> Book:
    say("Building triangles")
    return preparing.triangulate(run, ledger, prefect_secret)


@step("reconcile {run.title}")
def reconcile(run: Run, ledger: Ledger, book: Book) -> Reconciled:
    say("Reconciling them with what was read")
    return preparing.reconcile(run, ledger, book)
