from datetime import date

import pytest

from reserveflow import ConfigError
from reserveflow.backtest.dates import outcomes_end, past_valuations
from reserveflow.schemas.backtest import Backtest
from reserveflow.triangles.calendar import last_day, month_of

VALUATION = date(2020, 12, 31)


def rows_until(last, *strays):
    monthly = {month: last_day(month) for month in range(2015 * 12, month_of(last))}
    return monthly | {month_of(day): day for day in (last, *strays)}


@pytest.mark.parametrize(
    ("last_rows", "end"),
    [
        (rows_until(VALUATION), VALUATION),
        (rows_until(date(2022, 12, 29)), date(2022, 12, 31)),
        (rows_until(date(2022, 12, 10)), date(2021, 12, 31)),
        (rows_until(date(2022, 3, 31), date(2030, 12, 31)), date(2021, 12, 31)),
        (rows_until(date(2020, 6, 30)), date(2019, 12, 31)),
    ],
    ids=["at the valuation", "after it", "in mid-month", "with a stray row", "before it"],
)
def test_outcomes_end_with_the_last_complete_period(last_rows, end):
    assert outcomes_end(VALUATION, 12, last_rows, None) == end


def test_a_given_end_is_kept_in_step_with_the_valuation_and_within_the_data():
    last_rows = rows_until(date(2023, 12, 31))
    assert outcomes_end(VALUATION, 12, last_rows, date(2022, 6, 30)) == date(2021, 12, 31)
    assert outcomes_end(VALUATION, 12, last_rows, date(2040, 12, 31)) == date(2023, 12, 31)
    with pytest.raises(ConfigError, match="before the valuation"):
        outcomes_end(VALUATION, 12, last_rows, date(2019, 12, 31))


def test_the_valuation_itself_is_refitted_only_if_the_data_run_past_it():
    settings = Backtest(valuations=2, periods_apart=2)
    assert past_valuations(VALUATION, VALUATION, 3, settings) == [date(2019, 12, 31), date(2020, 6, 30)]
    assert past_valuations(VALUATION, date(2021, 3, 31), 3, settings) == [date(2020, 6, 30), VALUATION]
