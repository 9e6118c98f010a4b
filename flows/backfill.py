"""Closing a range of months, oldest first."""

from contextlib import nullcontext
from datetime import date
from pathlib import Path

from prefect import flow

from reserveflow.flows.month_end import month_end
from reserveflow.flows.opening import run_name
from reserveflow.schemas.config_file import load_config
from reserveflow.steps.backfilling import month_ends
from reserveflow.store.interruption import has_switched, more_to_come
from reserveflow.tasks.step import say
from reserveflow.tasks.unattended import already_closed


@flow(name="backfill", flow_run_name=run_name, persist_result=False)
def backfill(config: Path, start: date, end: date, reason: str | None = None) -> dict[date, str]:
    """Close every month-end from `start` to `end`, resuming where an earlier attempt stopped.

    Returns the run of each month that it closed.
    """
    months = month_ends(start, end)
    closed = already_closed(load_config(config), months)
    runs: dict[date, str] = {}
    for month in months[len(closed) :]:
        say(f"Closing {month}: month {months.index(month) + 1} of {len(months)}")
        try:
            with nullcontext() if month == months[-1] else more_to_come():
                before = list(runs.values())[-1:] or closed
                runs[month] = month_end(config, month, reason, wait_for=[before])  # type: ignore[call-overload]
        except BaseException as error:
            if not has_switched():
                error.add_note(_where_it_stopped(months[len(closed) :], runs))
            raise
    return runs


def _where_it_stopped(due: list[date], runs: dict[date, str]) -> str:
    done = f"published {' to '.join(map(str, sorted({min(runs), max(runs)})))} and " if runs else ""
    return f"The backfill {done}stopped before {due[len(runs)]} was closed. Run it again to go on from there."
