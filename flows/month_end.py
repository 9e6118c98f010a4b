"""The month-end close."""

from datetime import date
from pathlib import Path

from prefect import flow

from reserveflow.flows.fitting import fit_and_select
from reserveflow.flows.opening import find_extract, open_close, run_name
from reserveflow.steps.assembling import Results
from reserveflow.steps.workers import workers_warming_up
from reserveflow.store.interruption import signals_held
from reserveflow.tasks.closing import announce, check_outputs, explain, publish
from reserveflow.tasks.ledger import ingest, reconcile, triangulate, validate


@flow(name="month-end", flow_run_name=run_name, persist_result=False)
def month_end(config: Path, valuation: date | None = None, reason: str | None = None) -> str:
    """Close the book at a month-end and publish it. Returns the run's id.

    With no valuation, it closes the last month to end by its scheduled time, once that extract is in.
    """
    extract = find_extract(config, valuation)
    with open_close(extract, reason) as run:
        ledger = ingest(run, wait_for=[extract])
        with workers_warming_up(run.config, len(ledger.segments)):
            validated = validate(run, ledger)
            book = triangulate(run, ledger, wait_for=[validated])
            reconciled = reconcile(run, ledger, book)
            fitted, booked = fit_and_select(run, book, after=reconciled)
        explanation = explain(run, ledger, book, booked)
        checked = check_outputs(run, Results(validated, book, reconciled, fitted, booked, explanation))
        with signals_held():
            published = publish(run, ledger, book, checked)
            announce(run, published)
    return published.run_id
