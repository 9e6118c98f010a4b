"""The settings of how a close runs. None of them changes a result."""

from datetime import datetime
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator

from reserveflow.schemas.settings import Settings


class Execution(Settings):
    """Where the work is done."""

    workers: int | None = Field(None, ge=1, le=512)
    """How many fits run at once. By default, one for each core, or as many as the Dask cluster takes."""
    dask_scheduler: str | None = Field(None, pattern=r"^((tcp|tls)://)?[^\s/@]+:\d+$")
    """The address of a Dask scheduler to run the fits on, such as `tcp://127.0.0.1:8786`."""
    reuse: bool = True
    """Take over the last run's fits where their data, options and code are the same."""


class Schedule(Settings):
    """When an unattended close starts, and how long it waits for the month's extract."""

    cron: str = "0 6 1 * *"
    """When it starts, in `calendar.timezone`. By default, 06:00 on the first of the month."""
    wait_hours: float = Field(48, ge=0, le=24 * 28)
    """How long to wait for a missing or stale extract before failing."""
    poll_minutes: float = Field(15, gt=0)
    """How often to look for the extract meanwhile."""

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str) -> str:
        try:
            if len(cron.split()) == 5 and next(CronSim(cron, datetime.now()), None):
                return cron
        except CronSimError:
            pass
        raise ValueError(
            f'"{cron}" is not a schedule. Give the minute, hour, day, month and weekday, as in "0 6 1 * *".'
        )

    def next_start(self, timezone: str) -> datetime:
        return next(CronSim(self.cron, datetime.now(ZoneInfo(timezone))))


class Lineage(Settings):
    """Where lineage events go, beside each run's lineage.jsonl."""

    url: str | None = Field(None, pattern=r"^https?://[^@]+$")
    """An OpenLineage server, such as `http://localhost:5000`. Its outage does not fail a close."""
    api_key_env: str | None = None
    """The environment variable that holds the server's API key."""
    namespace: str = "reserveflow"
    """The namespace of the job."""
