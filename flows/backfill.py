"""Closing a range of months, oldest first."""

from contextlib import nullcontext
from datetime import date
from pathlib import Path

from prefect import flow

from reserveflow.flows.month_end import month_end
from reserveflow.flows.opening import run_name
from reserveflow.schemas.config_file import load_config
from reserveflow.steps.backfilling import month_ends, open_backfill
from reserveflow.store.interruption import more_to_come
from reserveflow.tasks.step import say
from reserveflow.tasks.unattended import already_closed


@flow(name="backfill", flow_run_name=run_name, persist_result=False)
def backfill(config: Path, start: date, end: date, reason: str | None = None) -> dict[date, str]:
    """Close every month-end from `start` to `end`, resuming where an earlier attempt stopped.

    Returns the run of each month that it closed.
    """
    settings, months = load_config(config), month_ends(start, end)
    closed = already_closed(settings, months)
    due = months[len(closed) :]
    runs: dict[date, str] = {}
    with open_backfill(settings, due, reason):
        for month in due:
            say(f"Closing {month}: month {months.index(month) + 1} of {len(months)}")
            with nullcontext() if month == months[-1] else more_to_come():
                before = list(runs.values())[-1:] or closed
                runs[month] = month_end(config, month, reason, wait_for=[before])  # type: ignore[call-overload]
    return runs
