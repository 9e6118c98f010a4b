"""What comes before a close that no one is watching: the wait for its extract, or a backfill's resumption."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from reserveflow.schemas.config import Config
from reserveflow.schemas.config_file import load_config
from reserveflow.schemas.errors import ReserveflowError
from reserveflow.steps import backfilling
from reserveflow.steps.arrival import why_not_arrived
from reserveflow.tasks.secrets import prefect_secret
from reserveflow.tasks.step import is_transient, say, step

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Extract:
    config: Config
    valuation: date
    scheduled: bool = False
    absence: ReserveflowError | None = None
    """Why it is still not there."""


@step("wait for extract {book} {valuation}")
def wait_for_extract(config: Path, book: str, valuation: date) -> Extract:
    """The configuration is read at each look, since someone may mend a path during the wait."""
    started = time.monotonic()
    while True:
        settings = load_config(config)
        hours = settings.schedule.wait_hours
        left = hours * 3600 - (time.monotonic() - started)
        try:
            absence = why_not_arrived(settings, valuation, prefect_secret)
        except Exception as error:
            # Left to the task's own retries, each outage would start the wait afresh.
            if not is_transient(error):
                raise
            absence = ReserveflowError(str(error))
        if absence is None:
            return Extract(settings, valuation, scheduled=True)
        if left <= 0:
            waited = f"{hours:g} hour{'s' * (hours != 1)}"
            absence.args = (f"The extract for {valuation} did not arrive within {waited}. {absence}",)
            return Extract(settings, valuation, scheduled=True, absence=absence.with_traceback(None))
        logger.warning("Waiting up to %.1f more hours for the extract. %s", left / 3600, absence)
        time.sleep(min(settings.schedule.poll_minutes * 60, left))


@step("find closed months {config.name}")
def already_closed(config: Config, months: Sequence[date]) -> list[date]:
    closed = backfilling.already_closed(config, months, prefect_secret)
    if closed:
        say(f"Closed already with these inputs and this configuration: {closed[0]} to {closed[-1]}")
    return closed
