"""The back-test: fits as of past valuations, scored against what emerged."""

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from reserveflow.flows.execution import on_workers
from reserveflow.flows.opening import run_name
from reserveflow.schemas.config_file import load_config
from reserveflow.steps.backtesting import open_backtest
from reserveflow.steps.workers import reproducible_arithmetic
from reserveflow.tasks.backtest import look_back, publish, rewind, score
from reserveflow.tasks.ledger import ingest
from reserveflow.triangles.calendar import month_end


@flow(name="backtest", flow_run_name=run_name, persist_result=False)
def backtest(config: Path, valuation: date, through: date | None = None) -> Path:
    """Refit at `valuation` and before it, and score on the data up to `through`. Returns the folder."""
    settings, day = load_config(config), month_end(valuation)
    with reproducible_arithmetic(), open_backtest(settings, day, flow_run.id) as run:
        ledger = ingest(run)
        hindsight = look_back(run, ledger, through and month_end(through, "end of the outcomes"))
        batches = [past for as_of in hindsight.valuations for past in rewind(run, ledger, hindsight, as_of)]
        fits = len(hindsight.plan.load().fits) * sum(len(past.segments) for past in batches)
        with on_workers(settings.execution, fits):
            futures = [score.submit(run, hindsight, past) for past in batches]
            scored = [future.result() for future in futures]
        return publish(run, hindsight, scored)
