"""The month-end close."""

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from reserveflow.flows.fitting import fit_and_select
from reserveflow.schemas.config_file import load_config
from reserveflow.steps.assembling import Results
from reserveflow.steps.run import open_run
from reserveflow.steps.workers import reproducible_arithmetic
from reserveflow.tasks.closing import check_outputs, explain, publish
from reserveflow.tasks.ledger import ingest, reconcile, triangulate, validate
from reserveflow.triangles.calendar import month_end as checked_month_end


def _run_name() -> str:
    return f"{load_config(flow_run.parameters['config']).name} {flow_run.parameters['valuation']}"


@flow(name="month-end", flow_run_name=_run_name, persist_result=False)
def month_end(config: Path, valuation: date, reason: str | None = None) -> str:
    """Close the book at a month-end and publish it. Returns the run's id."""
    settings, day = load_config(config), checked_month_end(valuation)
    with reproducible_arithmetic(), open_run(settings, day, reason=reason, flow_run_id=flow_run.id) as run:
        ledger = ingest(run)
        validated = validate(run, ledger)
        book = triangulate(run, ledger, wait_for=[validated])
        reconciled = reconcile(run, ledger, book)
        fitted, booked = fit_and_select(run, book, after=reconciled)
        explanation = explain(run, ledger, book, booked)
        checked = check_outputs(run, Results(validated, book, reconciled, fitted, booked, explanation))
        return publish(run, ledger, book, checked).run_id
