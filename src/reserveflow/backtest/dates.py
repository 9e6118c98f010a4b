"""Which valuations a back-test refits, and how far its outcomes run."""

from collections.abc import Mapping
from datetime import date, timedelta

from reserveflow.schemas.backtest import Backtest
from reserveflow.schemas.errors import ConfigError
from reserveflow.triangles.calendar import last_day, month_of

_QUIET_DAYS = timedelta(days=7)
"""A month whose last row is this near its end is taken as complete."""


def outcomes_end(valuation: date, step: int, last_rows: Mapping[int, date], through: date | None) -> date:
    """The last month-end that the data reach, among those whole origin periods from the valuation.

    `last_rows` is the day of the last claims row in each month that has any. An unfinished period would
    read as one in which little was paid, so a stray row far in the future does not extend the data.
    """
    end = month_of(valuation)
    if through is not None:
        if through < valuation:
            raise ConfigError(f"--through {through} is before the valuation, {valuation}. Give a later date.")
        end += (month_of(through) - end) // step * step
    while through is None and _is_complete(end + step, step, last_rows):
        end += step
    if last_rows and end > max(last_rows):
        end += (max(last_rows) - end) // step * step
    return last_day(end)


def _is_complete(end: int, step: int, last_rows: Mapping[int, date]) -> bool:
    def has_rows(last_month: int) -> bool:
        return any(month in last_rows for month in range(last_month - step + 1, last_month + 1))

    reaches_end = end in last_rows and last_day(end) - last_rows[end] <= _QUIET_DAYS
    return reaches_end or (has_rows(end) and has_rows(end + step))


def past_valuations(valuation: date, through: date, step: int, settings: Backtest) -> list[date]:
    """Oldest first. Each leaves at least one origin period of outcomes."""
    months = range(month_of(valuation), 1900 * 12, -step * settings.periods_apart)
    chosen = [month for month in months if month < month_of(through)][: settings.valuations]
    return [last_day(month) for month in reversed(chosen)]
