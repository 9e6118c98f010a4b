"""The closed sets of words that the configuration, the library and the tables share."""

from enum import StrEnum
from typing import Literal

WHOLE_BOOK = "all"
"""The segment label of a book that has no segment columns."""

Layout = Literal["long", "wide"]
"""A row for each cell of a triangle, or a row for each origin."""


class Grain(StrEnum):
    """The length of an origin period."""

    YEAR = "year"
    HALF = "half"
    QUARTER = "quarter"
    MONTH = "month"

    @property
    def months(self) -> int:
        return {"year": 12, "half": 6, "quarter": 3, "month": 1}[self.value]


class Basis(StrEnum):
    """The date that assigns a claim to its origin."""

    ACCIDENT = "accident"
    REPORT = "report"
    UNDERWRITING = "underwriting"


class Measure(StrEnum):
    """What a triangle's cells hold. `paid` is net of recoveries and `paid_gross` is not."""

    PAID = "paid"
    PAID_GROSS = "paid_gross"
    CASE = "case"
    INCURRED = "incurred"
    REPORTED_COUNT = "reported_count"
    CLOSED_COUNT = "closed_count"

    @property
    def is_count(self) -> bool:
        return self in (Measure.REPORTED_COUNT, Measure.CLOSED_COUNT)


class Status(StrEnum):
    """How a fit ended on one segment. `declined` is the data's doing and `failed` is our bug."""

    FITTED = "fitted"
    DECLINED = "declined"
    FAILED = "failed"


class Severity(StrEnum):
    """Whether breaking a rule can stop a run."""

    ERROR = "error"
    WARNING = "warning"


class Step(StrEnum):
    """The steps from the previous valuation's unpaid to today's, in order."""

    OPENING = "opening"
    RESTATEMENT = "restatement"
    EXCHANGE = "exchange"
    PAID = "paid"
    NEW_EXPOSURE = "new_exposure"
    EXPERIENCE = "experience"
    ASSUMPTIONS = "assumptions"
    OVERRIDES = "overrides"
