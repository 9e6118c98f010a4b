"""The settings of a book's claims, its exposure and the quality demanded of them."""

from typing import Literal

from pydantic import Field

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


class ExposureSource(Source):
    """Premium, exposure and priors by origin."""

    to_date: bool = False
    """The open origin's row covers only the time up to the valuation, not its whole period."""


class Currency(Settings):
    """The conversion of every amount into one currency, at the valuation's rates."""

    reporting: str
    """The code of the currency that the book is reserved in."""
    rates: Source
    """A table of currency, date and rate: the units of the reporting currency that one unit buys."""


class LargeClaims(Settings):
    """The division of every segment into an attritional and an excess layer."""

    threshold: float = Field(gt=0)
    """Each claim's cumulative amount up to this is attritional, and the rest is excess."""


class Quality(Settings):
    """How much bad data a run tolerates."""

    max_rejected_share: float = Field(0, ge=0, le=1)
    """The share of rows, and of money, that may be quarantined before the run stops."""
    max_staleness_days: int = Field(35, ge=0)
    """The longest gap from the newest row to the valuation. It stops a scheduled run and warns otherwise."""
