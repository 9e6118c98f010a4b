"""Which month a scheduled close values, and whether that month's extract has arrived."""

import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from reserveflow.ingest import book as ledgers
from reserveflow.schemas.checks import StaleExtract
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import (
    ConfigError,
    DataError,
    InputChanged,
    InputMissing,
    NothingToValue,
    ReserveflowError,
)
from reserveflow.schemas.inputs import Quality
from reserveflow.steps.option_tables import Secrets
from reserveflow.triangles.calendar import last_day, month_of


def valuation_due(scheduled: datetime, timezone: str) -> date:
    """The last month-end on or before the scheduled time, on the book's own calendar."""
    tomorrow = scheduled.astimezone(ZoneInfo(timezone)).date() + timedelta(days=1)
    return last_day(month_of(tomorrow) - 1)


def why_not_arrived(config: Config, valuation: date, secrets: Secrets = None) -> ReserveflowError | None:
    """Read the sources aside, without the book's lock and leaving no run behind."""
    config = _wanting_a_row_in_the_month(config, valuation)
    with tempfile.TemporaryDirectory(prefix="reserveflow-") as folder:
        try:
            ledger = ledgers.ingest(config, Path(folder), secrets=secrets)
            ledgers.validate(ledger, config, valuation, scheduled=True)
            ledgers.triangulate(ledger, config, valuation)
        except (InputMissing, InputChanged, StaleExtract, NothingToValue) as absence:
            return absence
        except (ConfigError, DataError):
            # Waiting will not mend it. The close meets the same fault, and records it.
            return None
    return None


def _wanting_a_row_in_the_month(config: Config, valuation: date) -> Config:
    """Last month's extract is at most 31 days old, which the default limit alone would let through.

    A limit above the default says that the book can be quiet for a month, and stands as it is.
    """
    limit = config.quality.max_staleness_days
    if limit > Quality().max_staleness_days:
        return config
    quality = config.quality.model_copy(update={"max_staleness_days": min(limit, valuation.day - 1)})
    return config.model_copy(update={"quality": quality})
