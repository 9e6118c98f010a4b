"""Which month a scheduled close values, and whether that month's extract has arrived."""

import tempfile
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from reserveflow.data_contracts.contract import contract
from reserveflow.ingest import book as ledgers
from reserveflow.schemas.checks import Check, StaleExtract
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import (
    ConfigError,
    DataError,
    InputChanged,
    InputMissing,
    NothingToValue,
    ReserveflowError,
)
from reserveflow.steps.option_tables import Secrets
from reserveflow.triangles.calendar import last_day, month_of


def valuation_due(scheduled: datetime, timezone: str) -> date:
    """The last month-end on or before the scheduled time, on the book's own calendar."""
    tomorrow = scheduled.astimezone(ZoneInfo(timezone)).date() + timedelta(days=1)
    return last_day(month_of(tomorrow) - 1)


def why_not_arrived(config: Config, valuation: date, secrets: Secrets = None) -> ReserveflowError | None:
    """Read the sources aside, without the book's lock and leaving no run behind.

    The default limit alone would let through last month's extract, and one taken in mid-month. A limit that
    the user sets says how quiet the book can be, and is then the only test.
    """
    has_own_limit = "max_staleness_days" in config.quality.model_fields_set
    if not has_own_limit:
        config = _wanting_a_row_in_the_month(config, valuation)
    with tempfile.TemporaryDirectory(prefix="reserveflow-") as folder:
        try:
            ledger = ledgers.ingest(config, Path(folder), secrets=secrets)
            checks = ledgers.validate(ledger, config, valuation, scheduled=True)
            if not has_own_limit:
                _insist_not_cut_short(checks)
            ledgers.triangulate(ledger, config, valuation)
        except (InputMissing, InputChanged, StaleExtract, NothingToValue) as absence:
            return absence
        except (ConfigError, DataError):
            # Waiting will not mend it. The close meets the same fault, and records it.
            return None
    return None


def _wanting_a_row_in_the_month(config: Config, valuation: date) -> Config:
    limit = min(config.quality.max_staleness_days, valuation.day - 1)
    quality = config.quality.model_copy(update={"max_staleness_days": limit})
    return config.model_copy(update={"quality": quality})


def _insist_not_cut_short(checks: Sequence[Check]) -> None:
    rule = contract("book").rules["extract_cut_short"].name
    for check in checks:
        if check.rule == rule and not check.passed:
            advice = "If it is complete, give the run a `valuation`."
            raise StaleExtract(f"{rule}: {check.message} {advice}", checks)
