"""The settings that turn fits into a close: selection, review, cash flows and risk."""

from datetime import date
from math import isclose
from typing import Annotated, Self

from pydantic import Field, model_validator

from reserveflow.schemas.settings import Day, Settings
from reserveflow.schemas.sources import Source, Text
from reserveflow.schemas.vocabulary import WHOLE_BOOK


class Rule(Settings):
    """What to book on some segments and ages. Give one of `fit`, `mix` and `order`."""

    segment: Text = "*"
    """A segment's label, or a pattern such as `motor/*`."""
    min_age: int = Field(0, ge=0)
    """The youngest age at the valuation, in months, that the rule covers."""
    max_age: int | None = Field(None, ge=1)
    """The oldest age at the valuation, in months, that the rule covers."""
    fit: str | None = None
    """The one fit to book."""
    mix: dict[str, Annotated[float, Field(gt=0, le=1)]] | None = None
    """Fits and their weights, which sum to one."""
    order: list[str] | None = Field(None, min_length=1)
    """Fits in order of preference: the first with an estimate is booked."""

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if sum(choice is not None for choice in (self.fit, self.mix, self.order)) != 1:
            raise ValueError("give exactly one of fit, mix and order.")
        if self.mix is not None and not isclose(sum(self.mix.values()), 1, abs_tol=1e-3):
            raise ValueError(f"the weights of mix sum to {sum(self.mix.values()):g}; they must sum to 1.")
        if self.max_age is not None and self.max_age < self.min_age:
            raise ValueError("max_age is below min_age, so the rule covers nothing.")
        return self

    @property
    def choices(self) -> list[dict[str, float]]:
        """The mixes to try, best first."""
        return [self.mix] if self.mix else [{name: 1.0} for name in self.order or [str(self.fit)]]

    def covers(self, age: int) -> bool:
        return self.min_age <= age and (self.max_age is None or age <= self.max_age)


class Override(Settings):
    """An actuary's own ultimate for one origin of one segment."""

    segment: Text = WHOLE_BOOK
    """The segment's label. Leave it out for a book with no segments."""
    origin: Annotated[int, Field(ge=1900, le=2200, strict=True)] | Day
    """A year, for annual origins, or any date inside the origin period."""
    ultimate: float
    """The ultimate to book, for accidents up to the valuation."""
    reason: str = Field(pattern=r"\S")
    """Why. It is published with the figure."""
    author: str | None = None
    """Who made the override."""
    starts: Day | None = None
    """The first valuation date that it applies to, so that closing an earlier month ignores it."""
    expires: Day | None = None
    """The last valuation date that it applies to."""

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.starts is not None and self.has_expired(self.starts):
            raise ValueError("it expires before it starts, so it would never apply.")
        return self

    def has_expired(self, valuation: date) -> bool:
        return self.expires is not None and valuation > self.expires

    def is_in_force(self, valuation: date) -> bool:
        return not self.has_expired(valuation) and (self.starts is None or valuation >= self.starts)


class Review(Settings):
    """When a booked origin needs review. `null` turns a threshold off."""

    fallback: bool = True
    """Flag an origin whose first choice had no estimate."""
    disagreement: float | None = Field(0.2, ge=0)
    """Flag it when the other fits' median gap from the booked ultimate exceeds this share of it."""
    emergence: float | None = Field(0.05, ge=0)
    """Flag it when paid or incurred is off what was expected by this share of the whole period's ultimate."""
    negative_ibnr: float | None = Field(0.02, ge=0)
    """Flag it when IBNR is below zero by more than this share of the ultimate."""
    last_factor: float | None = Field(1.05, ge=1)
    """Flag the oldest origin when there is no tail and the last development factor exceeds this."""
    materiality: float = Field(0, ge=0)
    """An amount. Disagreement, emergence and negative IBNR up to it are not flagged."""


class Selection(Settings):
    """Which fits are booked."""

    rules: list[Rule] = []
    """For each origin the first rule that covers it holds. With none, the order of `methods` does."""
    overrides: list[Override] = []
    """Ultimates that replace the fits'."""
    range: str | None = None
    """The fit that gives the booked figure its spread. By default, the booked fit where it has one."""
    review: Review = Review()
    """When a booked origin needs review."""


class Cashflows(Settings):
    """The timing and discounting of future payments."""

    discount_rate: float | None = Field(None, gt=-0.2, lt=1)
    """A flat effective rate per year, such as 0.03."""
    yield_curve: Source | None = None
    """A table of spot rates: term_months, rate and, for a history of curves, date."""
    run_off_months: int = Field(12, ge=1, le=600)
    """The months over which a reserve is paid evenly once its pattern has ended."""

    @model_validator(mode="after")
    def _one_way_to_discount(self) -> Self:
        if self.discount_rate is not None and self.yield_curve is not None:
            raise ValueError("give discount_rate or yield_curve, not both.")
        return self


class Pair(Settings):
    """The correlation of every segment that one pattern names with every one that another does."""

    between: tuple[Text, Text]
    """Two labels or patterns. The same pattern twice means among those segments."""
    correlation: float = Field(ge=-1, le=1)
    """Their correlation."""


class Risk(Settings):
    """How segments combine, and the risk adjustment."""

    confidence: float = Field(0.75, ge=0.5, le=0.999)
    """The confidence level of the risk adjustment."""
    correlation: float = Field(0.25, ge=0, le=1)
    """The correlation of any two segments, in a Gaussian copula."""
    pairs: list[Pair] = []
    """Other correlations for some segments. A later entry replaces an earlier one."""
