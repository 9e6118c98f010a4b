"""Amounts, origins and dates as the report writes them."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from reserveflow.report.columns import Kind
from reserveflow.schemas.config import Config
from reserveflow.schemas.vocabulary import Grain
from reserveflow.store.digest import Digest
from reserveflow.triangles.calendar import Calendar, month_of

_WHOLE_UNITS_FROM = 10_000


@dataclass(frozen=True)
class Notation:
    calendar: Calendar
    decimals: int
    """Of amounts. A book kept in millions would lose its figures to whole units."""

    @classmethod
    def of(cls, digest: Digest, config: Config) -> "Notation":
        is_small = 0 < digest.reserves["ultimate"].abs().sum() < _WHOLE_UNITS_FROM
        return cls(Calendar.from_settings(config.calendar), 2 if is_small else 0)

    def money(self, amount: float) -> str:
        return f"{amount:z,.{self.decimals}f}".replace("-", "−")

    def origin(self, start: date) -> str:
        calendar = self.calendar
        is_period = calendar.origin_of(month_of(start)) == month_of(start)
        if is_period and calendar.grain is Grain.YEAR:
            return str(start.year) if start.month == 1 else f"{start.year}/{(start.year + 1) % 100:02}"
        if is_period and calendar.grain is not Grain.MONTH and calendar.year_end == 12:
            return f"{start.year} {calendar.grain[0].upper()}{(start.month - 1) // calendar.step + 1}"
        return f"{start:%Y-%m}"

    def cell(self, value: Any, kind: Kind) -> str:
        if pd.isna(value):
            return ""
        match kind:
            case Kind.MONEY:
                return self.money(value)
            case Kind.COUNT:
                return f"{value:,.0f}"
            case Kind.SHARE:
                return f"{value:z.1%}"
            case Kind.FLAG:
                return "Yes" if value else "No"
            case Kind.ORIGIN:
                return self.origin(value)
        return str(value)


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
