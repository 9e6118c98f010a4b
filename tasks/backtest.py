"""From the ledger to a published back-test."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from reserveflow.ingest.book import Ledger
from reserveflow.steps import backtesting
from reserveflow.steps.backtesting import Hindsight, Past, Scored
from reserveflow.steps.run import Run
from reserveflow.steps.workers import on_a_worker
from reserveflow.tasks.secrets import prefect_secret
from reserveflow.tasks.step import say, step


@step("look back {run.title}")
def look_back(run: Run, ledger: Ledger, through: date | None) -> Hindsight:
    say("Validating the book and reading its outcomes")
    return backtesting.look_back(run, ledger, through, prefect_secret)


@step("rewind {run.config.name} {as_of}")
def rewind(run: Run, ledger: Ledger, hindsight: Hindsight, as_of: date) -> list[Past]:
    say(f"Building triangles as of {as_of}")
    return backtesting.rewind(run, ledger, hindsight, as_of)


@step("refit and score{past.suffix} {run.config.name} {past.as_of}")
def score(run: Run, hindsight: Hindsight, past: Past) -> Scored:
    say(f"Refitting as of {past.as_of}{past.suffix and ', batch'}{past.suffix}")
    return on_a_worker(backtesting.score, run, hindsight, past)


@step("rank and publish {run.title}")
def publish(run: Run, hindsight: Hindsight, scored: Sequence[Scored]) -> Path:
    say("Ranking the fits")
    return backtesting.publish(run, hindsight, scored)
