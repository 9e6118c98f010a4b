"""The `backtest` block of the configuration."""

from pydantic import Field

from reserveflow.schemas.settings import Settings


class Backtest(Settings):
    """Which past valuations `reserveflow backtest` refits, and the range that it checks."""

    valuations: int = Field(6, ge=1, le=240)
    """How many valuations to refit: the latest ones, up to the one given, that have an outcome."""
    periods_apart: int = Field(1, ge=1, le=120)
    """Origin periods between one valuation and the next."""
    min_origins: int = Field(4, ge=2, le=240)
    """Leave out a valuation at which the book had fewer origins than this since its ledger starts."""
    interval: float = Field(0.9, ge=0.5, le=0.99)
    """The probability of the central range whose coverage and length are scored."""
