"""The link ratios that a user names, to leave them out."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Self

import numpy as np
from pydantic import field_validator, model_validator

from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.tail_options import Age
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import Settings
from reserveflow.triangles.arrays import Flags, Ints
from reserveflow.triangles.calendar import Calendar, month_of
from reserveflow.triangles.triangle import Triangle


class Exclusion(Settings):
    """A cell, an origin or a diagonal. Ages move every month, so it takes each link that it overlaps."""

    origin: int | date | None = None
    """A fiscal year, or any date in the origin period."""
    age: Age | None = None
    """With `origin`: only its development from this age in months to one origin period later."""
    diagonal: int | date | None = None
    """The links whose movement includes this date, or any part of this fiscal year."""

    @field_validator("origin", "diagonal", mode="before")
    @classmethod
    def _year_or_date(cls, given: object) -> object:
        if isinstance(given, datetime):
            return given.date()
        if given is None or isinstance(given, date):
            return given
        text = str(given)
        if text.isdecimal() and len(text) == 4 and text[0] != "0":
            return int(text)
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise ValueError(f'write a year or a date, such as 2020 or 2020-12-31, not "{text}".') from None

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.origin is None) == (self.diagonal is None) or (self.age and self.origin is None):
            raise ValueError("give an origin, an origin and an age, or a diagonal.")
        return self

    @property
    def reason(self) -> str:
        """Its code in `link_ratios.reason`."""
        if self.origin is None:
            return "excluded_diagonal"
        return "excluded_origin" if self.age is None else "excluded_cell"

    def matches(self, triangle: Triangle) -> Flags:
        """(origins, ages - 1): the links that it names, whether or not they are observed."""
        calendar, origins, ages = triangle.calendar, triangle.origin_months[:, None], triangle.ages[:-1]
        chosen = np.ones((len(origins), len(ages)), dtype=bool)
        if self.origin is not None:
            chosen &= _overlaps(origins, self.origin, calendar)
        if self.age is not None:
            chosen &= np.abs(ages - self.age) < calendar.step
        if self.diagonal is not None:
            chosen &= _overlaps(origins + ages, self.diagonal, calendar)
        return chosen

    def matches_first_cells(self, triangle: Triangle) -> Flags:
        """(origins, 1): the increments at the first age, which no link leads to, that it names."""
        origins = triangle.origin_months[:, None]
        if self.diagonal is not None:
            return _overlaps(
                origins + triangle.ages[0] - triangle.calendar.step, self.diagonal, triangle.calendar
            )
        assert self.origin is not None
        return _overlaps(origins, self.origin, triangle.calendar) & (self.age is None)

    def first_month(self, calendar: Calendar) -> int:
        """The month of the earliest valuation at which a link that it names can have been observed."""
        if self.diagonal is not None:
            return _months(self.diagonal, calendar)[0]
        assert self.origin is not None
        return calendar.origin_of(_months(self.origin, calendar)[0]) + max(self.age or 0, calendar.step)

    def check(self, triangles: Sequence[Triangle]) -> None:
        """Refuse an exclusion that names no link ratio of any of these segments."""
        if triangles and not any((self.matches(each) & Links.of(each).observed).any() for each in triangles):
            written = ", ".join(f"{key}: {value}" for key, value in self if value is not None)
            first = triangles[0]
            raise ConfigError(
                f"exclude: {{{written}}} matches no link ratio at {first.valuation}. Origins run from "
                f"{first.origins[0]} to {first.origins[-1]}, and a ratio goes by the age it starts from. "
                "Correct it or remove it."
            )


def _overlaps(first_months: Ints, when: int | date, calendar: Calendar) -> Flags:
    """Whether the period that starts in each of these months shares a month with the year or date."""
    start, months = _months(when, calendar)
    return (first_months < start + months) & (first_months + calendar.step > start)


def _months(when: int | date, calendar: Calendar) -> tuple[int, int]:
    """The first month of the year or date, and how many it has."""
    return (month_of(when), 1) if isinstance(when, date) else (calendar.origin_of_year(when), 12)
