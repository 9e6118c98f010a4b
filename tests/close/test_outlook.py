from datetime import date

import numpy as np
import pytest
from scipy.special import gammainc

from reserveflow.close.position import Standing, new_exposure
from reserveflow.schemas.vocabulary import Measure
from tests.close.bookings import booking_of
from tests.grids import triangle_of

MONTHS = np.arange(1, 61)


def emerged(ages, of_one_month):
    """An accident year of twelve equal months, each of which follows `of_one_month` from its first month."""
    return np.array([of_one_month(age - np.arange(min(age, 12))).sum() for age in ages])


def reported_within_weeks(elapsed):
    return 1 - np.where(elapsed < 6, 0.3 * 0.2 ** (elapsed - 1.0), 0)


def over_reserved_at_first(elapsed):
    return 1 + 0.2 * np.clip(1 - elapsed / 14, 0, 1)


@pytest.mark.parametrize("of_one_month", [reported_within_weeks, over_reserved_at_first])
@pytest.mark.parametrize("month", [1, 2, 5, 11, 12])
def test_a_month_expects_its_new_accidents_where_nearly_all_emerges_at_once(of_one_month, month):
    row = emerged(month + 12 * np.arange(4), of_one_month)
    triangle = triangle_of([row[: 4 - origin] for origin in range(4)], "incurred", latest_age=month)
    outlook = booking_of(triangle, ["chain_ladder"]).outlooks[Measure.INCURRED]
    ages = np.append(triangle.current_ages, month - 12)
    steps = outlook.developed_at(ages + 1) - outlook.developed_at(ages)
    # In a steady book each month brings one month's ultimate, which is 1.
    assert list(outlook.ultimates.values()) == pytest.approx([12] * 4)
    assert 12 * steps.sum() == pytest.approx(1, rel=0.1)


def quickly(elapsed):
    return 1 - np.exp(-(elapsed - 0.5) / 2)


def after_a_delay(elapsed):
    return gammainc(2.5, (elapsed - 0.5) / 2.8)


def most_at_once_and_the_rest_slowly(elapsed):
    return 1 - 0.7 * np.exp(0.5 - elapsed) - 0.3 * np.exp((0.5 - elapsed) / 12)


@pytest.mark.parametrize("of_one_month", [quickly, after_a_delay, most_at_once_and_the_rest_slowly])
@pytest.mark.parametrize("month", [1, 4, 11, 12])
def test_a_rising_pattern_expects_a_month_to_within_two_percent(of_one_month, month):
    row = emerged(month + 12 * np.arange(10), of_one_month)
    triangle = triangle_of([row[: 10 - origin] for origin in range(10)], latest_age=month)
    outlook = booking_of(triangle, ["chain_ladder"]).outlooks[Measure.PAID]
    ages = np.append(triangle.current_ages, 0) if month == 12 else triangle.current_ages
    expected = 12 * (outlook.developed_at(ages + 1) - outlook.developed_at(ages))
    truth = emerged(ages + 1, of_one_month) - emerged(ages, of_one_month)
    assert expected.sum() == pytest.approx(truth.sum(), rel=0.02)
    # Yearly points cannot show a second, quicker speed, and so which origin it falls in.
    if of_one_month is not most_at_once_and_the_rest_slowly:
        assert expected == pytest.approx(truth, abs=0.02 * truth.sum())
    assert outlook.developed_at(triangle.ages) == pytest.approx(row / row[-1], abs=1e-4)


@pytest.mark.parametrize(("empty_origins", "expected"), [(1, 10), (3, 0)])
def test_a_dormant_segment_has_no_new_exposure(empty_origins, expected):
    count = 1 + empty_origins
    rows = [[120 * (origin == 0)] * (count - origin) for origin in range(count)]
    then, now = (triangle_of(rows, latest_age=age) for age in (4, 5))
    position = dict.fromkeys(then.origins, Standing(0, 0, ())) | {
        date(2010, 1, 1): Standing(120, 0, ("fit",))
    }
    assert new_exposure(then, position, now, {}).sum() == pytest.approx(expected)
