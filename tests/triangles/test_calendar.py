from datetime import date

import numpy as np
import pytest

from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.vocabulary import Basis, Grain
from reserveflow.triangles.calendar import Calendar, first_day, last_day, month_end, month_of


def test_annual_origins_valued_in_may_have_ages_5_17_29():
    assert Calendar().ages(month_of(date(2022, 1, 1)), month_of(date(2024, 5, 31))).tolist() == [5, 17, 29]


@pytest.mark.parametrize(
    ("grain", "year_end", "day", "origin"),
    [
        ("year", 6, date(2024, 6, 30), date(2023, 7, 1)),
        ("year", 6, date(2024, 7, 1), date(2024, 7, 1)),
        ("half", 3, date(2024, 2, 9), date(2023, 10, 1)),
        ("quarter", 1, date(2024, 1, 31), date(2023, 11, 1)),
        ("month", 6, date(2024, 2, 29), date(2024, 2, 1)),
    ],
)
def test_periods_follow_the_fiscal_year(grain, year_end, day, origin):
    assert first_day(Calendar(Grain(grain), year_end=year_end).origin_of(month_of(day))) == origin


def test_a_valuation_is_a_month_end():
    assert month_end("2024-02-29") == last_day(month_of(date(2024, 2, 1)))
    with pytest.raises(ConfigError, match="Use 2024-01-31 or 2024-02-29"):
        month_end("2024-02-28")
    with pytest.raises(ConfigError, match="not a date"):
        month_end("29/02/2024")


def test_annual_policies_earn_by_the_parallelogram():
    shares = Calendar(basis=Basis.UNDERWRITING).earned_share([6, 12, 18, 24, 36])
    np.testing.assert_allclose(shares, [1 / 8, 1 / 2, 7 / 8, 1, 1])


def test_accidents_are_on_average_half_way_through_the_time_elapsed():
    np.testing.assert_allclose(Calendar().mean_accident_age([6, 12, 24]), [3, 6, 18])


@pytest.mark.parametrize(
    ("months", "span"), [([0, 12, 24], 12), ([11, 18], 12), ([2, 5, 8, 14], 3), ([9, 10, 12], 1)]
)
def test_rows_cover_the_months_between_them(months, span):
    assert Calendar().span_of(np.array(months), "exposure") == span


def test_yearly_rows_cannot_fill_quarterly_origins():
    with pytest.raises(DataError, match="12 months apart"):
        Calendar(Grain.QUARTER).span_of(np.array([0, 12, 24]), "exposure")
