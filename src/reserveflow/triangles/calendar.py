"""Origins, ages and earned shares. Time is counted in whole months since January of year 0."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import ArrayLike

from reserveflow.schemas.config import CalendarSettings
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.vocabulary import Basis, Grain
from reserveflow.triangles.arrays import Floats, Ints


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def last_day(month: int) -> date:
    return first_day(month + 1) - timedelta(days=1)


def month_end(day: date | str, role: str = "valuation date") -> date:
    """`day` as a date, refused unless it is the last of its month."""
    try:
        parsed = date.fromisoformat(day) if isinstance(day, str) else date(day.year, day.month, day.day)
    except (ValueError, AttributeError, TypeError):
        raise ConfigError(f'The {role} "{day}" is not a date. Write it like 2024-12-31.') from None
    if not 1900 <= parsed.year <= 2200:
        raise ConfigError(f"The {role} {parsed} is not between the years 1900 and 2200.")
    month = month_of(parsed)
    if parsed != last_day(month):
        raise ConfigError(
            f"The {role} {parsed} is not a month-end. Use {last_day(month - 1)} or {last_day(month)}."
        )
    return parsed


@dataclass(frozen=True)
class Calendar:
    """The rules that turn months into origins and ages."""

    grain: Grain = Grain.YEAR
    basis: Basis = Basis.ACCIDENT
    year_end: int = 12
    policy_months: int = 12

    @classmethod
    def from_settings(cls, settings: CalendarSettings) -> "Calendar":
        return cls(settings.origin, settings.basis, settings.year_end, settings.policy_months)

    @property
    def step(self) -> int:
        """Months in an origin period, and between two ages."""
        return self.grain.months

    @property
    def earning_months(self) -> int:
        """Months from the start of an origin until its last possible accident."""
        return self.step + (self.policy_months if self.basis is Basis.UNDERWRITING else 0)

    def origin_of(self, month: int) -> int:
        """The first month of the origin period that holds `month`."""
        return month - (month - self.year_end) % self.step

    def origin_of_year(self, year: int) -> int:
        """The first month of the fiscal year that ends in `year`."""
        return (year - 1) * 12 + self.year_end

    def span_of(self, months: Ints, what: str) -> int:
        """The months that each of a table's rows covers, by their spacing: a period, or a part of one."""
        distinct = np.unique(months)
        gaps = np.diff(distinct)
        spacing = int(np.gcd.reduce(gaps, initial=12))
        if len(gaps) > 1 and spacing > self.step and spacing % self.step == 0 and spacing in (3, 6, 12):
            raise DataError(
                f"The {what} has origins {spacing} months apart, and the grain (`calendar.origin`) is "
                f"{self.grain}. Give it by {self.grain}, or make the origins longer."
            )
        periods = (distinct - self.year_end) // self.step
        return int(np.gcd.reduce(gaps[np.diff(periods) == 0], initial=self.step))

    def ages(self, oldest_origin: int, valuation: int) -> Ints:
        """Ages in months, counted back from the valuation: annual origins in May have 5, 17, 29..."""
        oldest_age = valuation - oldest_origin + 1
        return np.arange((oldest_age - 1) % self.step + 1, oldest_age + 1, self.step, dtype=np.int64)

    def earned_share(self, ages: ArrayLike, monthly_exposure: Floats | None = None) -> Floats:
        """The share of an origin's accidents that have happened at each age.

        `monthly_exposure` weighs the origin's own months, which are otherwise equal. On the
        underwriting basis it is what each month wrote, and that earns evenly over the policy term.
        """
        weights = np.ones(self.step) if monthly_exposure is None else monthly_exposure
        elapsed = np.asarray(ages, dtype=float)[..., None] - np.arange(self.step)
        if self.basis is Basis.UNDERWRITING:
            by_month = (self._term_integral(elapsed) - self._term_integral(elapsed - 1)).clip(0, 1)
        else:
            by_month = elapsed.clip(0, 1)
        share = by_month @ weights / weights.sum()
        return np.where(np.asarray(ages) >= self.earning_months, 1.0, share)

    def _term_integral(self, elapsed: Floats) -> Floats:
        """The integral, up to `elapsed`, of the earned share of one policy."""
        within = elapsed.clip(0, self.policy_months)
        return np.asarray(within**2 / (2 * self.policy_months) + (elapsed - self.policy_months).clip(0))

    def mean_accident_age(self, ages: ArrayLike) -> Floats:
        """The mean time since the accidents that have happened by each age, in months."""
        ages = np.asarray(ages, dtype=float)
        earning = np.minimum(ages, self.earning_months)
        # Most ages are past the last accident, and share one integral.
        distinct, positions = np.unique(earning, return_inverse=True)
        mean_shares = self.earned_share(distinct[:, None] * (np.arange(240) + 0.5) / 240).mean(axis=-1)
        exposure_months = mean_shares[positions].reshape(ages.shape) * earning + ages - earning
        return np.asarray(exposure_months / self.earned_share(ages))
