"""The lines of business that the simulator can write."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    """How one line's claims arise and settle. Lags are mean months; rates are per year."""

    name: str
    claims_per_month: float
    median_size: float
    size_spread: float
    """The standard deviation of the log of an ordinary claim's size."""
    report_lag: float
    settlement_lag: float
    partial_payments: float
    """The mean number of payments and revisions before the last."""
    case_adequacy: float
    """The first case estimate over the true cost, on average."""
    nil_share: float = 0.1
    reopen_share: float = 0.03
    recovery_share: float = 0.05
    large_share: float = 0.002
    large_from: float = 100_000
    seasonality: float = 0.1
    """How far January's frequency is above the year's mean, and July's below it."""
    growth: float = 0.03
    inflation: float = 0.03
    loss_ratio: float = 0.7


MOTOR = Line("motor", 160, 2_200, 1.0, 0.4, 7, 1.0, 0.95, recovery_share=0.15, seasonality=0.15)
PROPERTY = Line("property", 70, 3_500, 1.2, 0.3, 4, 0.7, 1.05, nil_share=0.2, seasonality=0.35, growth=0.06)
LIABILITY = Line("liability", 35, 9_000, 1.2, 7, 24, 2.0, 0.7, nil_share=0.25, large_share=0.01, growth=0.01)
INJURY = Line("injury", 45, 6_000, 1.1, 2, 17, 3.0, 0.8, reopen_share=0.08, large_share=0.005, inflation=0.05)

LINES = (MOTOR, PROPERTY, LIABILITY, INJURY)
