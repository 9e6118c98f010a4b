"""Exclusions of link ratios that do not exist yet, when an earlier month is closed with today's settings."""

from datetime import date
from functools import cache
from typing import Any

from reserveflow.ingest.last_rows import last_rows
from reserveflow.ingest.ledger import Ledger
from reserveflow.methods.core.plan import check_entries
from reserveflow.methods.patterns.exclusions import Exclusion
from reserveflow.schemas.config import Config
from reserveflow.triangles.calendar import Calendar, month_of


def without_later_exclusions(config: Config, ledger: Ledger, valuation: date) -> Config:
    """Leave out those that first apply after the valuation, at a month that the ledger has reached.

    One that is beyond the ledger too stays, to be refused: it is more likely mistyped than early.
    """
    if not isinstance(config.methods, list):
        return config
    check_entries(config.methods)
    calendar = Calendar.from_settings(config.calendar)
    last_month = cache(lambda: max(last_rows(ledger, config, valuation), default=0))

    def is_later(given: object) -> bool:
        return month_of(valuation) < Exclusion.model_validate(given).first_month(calendar) <= last_month()

    def kept(options: dict[str, Any]) -> dict[str, Any]:
        if "exclude" not in options:
            return options
        return {**options, "exclude": [given for given in options["exclude"] if not is_later(given)]}

    entries = [
        entry.model_copy(
            update={
                **kept(entry.options),
                "by_segment": {pattern: kept(given) for pattern, given in entry.by_segment.items()},
            }
        )
        for entry in config.methods
    ]
    return config.model_copy(update={"methods": entries})
