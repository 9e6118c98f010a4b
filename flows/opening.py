"""What surrounds the steps of a close: its name, its date, the wait for its extract, and the book's lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from datetime import date
from pathlib import Path

from prefect.runtime import flow_run

from reserveflow.methods.core.plan import check_entries
from reserveflow.schemas.checks import ContractError
from reserveflow.schemas.config import Config
from reserveflow.schemas.config_file import load_config
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.steps.arrival import valuation_due
from reserveflow.steps.run import Run, open_run
from reserveflow.steps.workers import reproducible_arithmetic
from reserveflow.tasks.artifacts import never_fatal, show_quality
from reserveflow.tasks.events import tell_blocked
from reserveflow.tasks.unattended import Extract, wait_for_extract
from reserveflow.triangles.calendar import month_end


def run_name() -> str:
    """The book and its dates. It must not raise, or the run would crash before it could say why."""
    given = flow_run.parameters
    dates = " to ".join(str(given[name]) for name in ("valuation", "start", "end") if given.get(name))
    try:
        config = load_config(given["config"])
    except ConfigError:
        return f"{given['config']} {dates}".strip()
    return f"{config.name} {dates or _due(config)}"


def find_extract(config: Path, valuation: date | None) -> Extract:
    """With no valuation it is a scheduled close, which values the month just ended and waits for its data."""
    settings = load_config(config)
    check_entries(settings.methods)
    if valuation is None:
        return wait_for_extract(config, settings.name, _due(settings))
    return Extract(settings, month_end(valuation))


@contextmanager
def open_close(extract: Extract, reason: str | None) -> Iterator[Run]:
    # Copies, or the graph would show every task as depending on the wait that returned them.
    config, valuation, run = extract.config.model_copy(), copy(extract.valuation), None
    opening = open_run(config, valuation, reason=reason, scheduled=extract.scheduled, flow_run_id=flow_run.id)
    try:
        with reproducible_arithmetic(), opening as run:
            if extract.absence is not None:
                # Raised in here, the whole wait leaves one record among the runs.
                raise extract.absence
            yield run
    except Exception as error:
        if run is not None and (isinstance(error, DataError) or error is extract.absence):
            _announce_blocked(run, error)
        raise


def _due(config: Config) -> date:
    return valuation_due(flow_run.scheduled_start_time, config.calendar.timezone)


def _announce_blocked(run: Run, error: Exception) -> None:
    with never_fatal("the event"):
        tell_blocked(run, error)
    if isinstance(error, ContractError) and error.checks:
        with never_fatal("an artifact"):
            show_quality(run.config.name, error.checks)
