"""The settings of a book's claims, its exposure and the quality demanded of them."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from reserveflow.schemas.settings import Settings
from reserveflow.schemas.sources import Source


class Claims(Source):
    """A source of claims."""

    kind: Literal["transactions", "snapshots", "triangle"] = "transactions"
    """What a row is: a movement, a claim's amounts to date, or a cell of a triangle."""
    cumulative: bool | None = None
    """Whether a triangle's cells are cumulative. Required for `kind: triangle`."""
    one_row_per_claim: bool = False
    """Each row is a whole claim, so that claims can be counted without a `claim_id`."""
    age_unit: Literal["months", "quarters", "halves", "years"] | None = None
    """What a triangle's ages count. Months, unless they run 1, 2, 3 or start at 0: then say which."""
    blank_is_zero: bool = False
    """A blank `paid` means that nothing was paid. Otherwise it is a missing value."""
    reused_claim_ids: bool = False
    """The same `claim_id` with another segment or accident date is another claim."""
    opening_balances: bool | None = None
    """Whether older claims' rows dated on `history_from` are balances. By default their size decides."""
    vanished_claims: Literal["closed", "removed"] | None = None
    """What a claim's absence from a later snapshot means. By default it closed, and keeps what it paid."""

    @model_validator(mode="after")
    def _suits_kind(self) -> Self:
        if self.kind == "triangle" and self.cumulative is None:
            raise ValueError("a triangle needs `cumulative: true` or `cumulative: false`.")
        kinds = {
            "cumulative": "triangle",
            "age_unit": "triangle",
            "opening_balances": "transactions",
            "vanished_claims": "snapshots",
        }
        for key, kind in kinds.items():
            if getattr(self, key) is not None and self.kind != kind:
                raise ValueError(f"`{key}` is for `kind: {kind}`, and this source's kind is {self.kind}.")
        for key in ("one_row_per_claim", "blank_is_zero", "reused_claim_ids"):
            if getattr(self, key) and self.kind == "triangle":
                raise ValueError(f"`{key}` is for transactions and snapshots, not for a triangle.")
        if self.layout == "wide" and self.kind != "triangle":
            raise ValueError("`layout: wide` is for `kind: triangle`.")
        return self


class ExposureSource(Source):
    """Premium, exposure and priors by origin."""

    to_date: bool = False
    """The open origin's row covers only the time up to the valuation, not its whole period."""

    @model_validator(mode="after")
    def _row_for_each_origin(self) -> Self:
        if self.layout == "wide":
            raise ValueError("`layout: wide` is for a triangle of claims. Give a row for each origin.")
        return self


class Currency(Settings):
    """The conversion of every amount into one currency, at the valuation's rates."""

    reporting: str
    """The code of the currency that the book is reserved in."""
    rates: Source | None = None
    """A table of currency, date and rate: the units of the reporting currency that one unit buys."""

    @field_validator("reporting")
    @classmethod
    def _as_code(cls, code: str) -> str:
        return code.strip().upper()


class LargeClaims(Settings):
    """The division of every segment into an attritional and an excess layer."""

    threshold: float = Field(gt=0, lt=1e15)
    """Each claim's cumulative amount up to this is attritional, and the rest is excess."""
    excess_share: float | None = Field(None, ge=0, le=1)
    """The excess layer's share of premium and priors. By default, its share of the older origins' claims."""


class Quality(Settings):
    """How much bad data a run tolerates."""

    max_rejected_share: float = Field(0, ge=0, le=1)
    """The share of rows, and of money, that may be quarantined before the run stops."""
    max_staleness_days: int = Field(35, ge=0)
    """The longest gap from the newest row to the valuation. It stops a scheduled run and warns otherwise."""
