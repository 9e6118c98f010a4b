"""Telling an extract that was cut short from a book that is quiet."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserveflow.ingest.ending import why_cut_short
from reserveflow.schemas.checks import StaleExtract
from reserveflow.steps.arrival import why_not_arrived
from tests.books import checked
from tests.closes import Folder

MAY = date(2024, 5, 31)
RULE = "book.extract_cut_short"


def days(until, every="B"):
    return list(pd.date_range("2022-01-01", until, freq=every).date)


def ledger(until):
    return pd.DataFrame({"accident_date": days(until), "transaction_date": days(until), "paid": 10})


@pytest.mark.parametrize(
    ("with_rows", "valuation", "is_cut"),
    [
        (days("2024-05-15"), MAY, True),
        (days("2024-05-24"), MAY, True),
        (days("2024-05-28"), MAY, False),
        (days("2024-03-28"), date(2024, 3, 31), False),
        ([day for day in days("2023-12-31") if (day.month, day.day) < (12, 20)], date(2023, 12, 31), False),
        (days("2024-05-31", "MS"), MAY, False),
        (days("2024-04-30", "ME"), MAY, True),
        (days("2024-05-31", "QE"), MAY, False),
        (days("2024-03-29"), MAY, False),
    ],
    ids=["mid", "a week", "days", "easter", "shutdown", "monthly", "last month's", "quarterly", "ended"],
)
def test_a_silence_is_judged_by_the_ledgers_own_last_year(with_rows, valuation, is_cut):
    assert (why_cut_short(with_rows, valuation) is not None) == is_cut


def test_rows_that_arrive_at_random_are_seldom_taken_for_a_cut():
    year, chance = np.array(days(MAY, "D")[-400:]), np.random.default_rng(1)
    books = [list(year[chance.random(len(year)) < 0.28]) for _ in range(2_000)]
    assert sum(why_cut_short(book, MAY) is not None for book in books) < len(books) / 200


def test_a_mid_month_extract_warns_and_a_schedule_waits_unless_the_book_can_be_quiet(tmp_path):
    found = checked(tmp_path, ledger("2024-05-15").to_csv(index=False), str(MAY))
    assert found.warnings == {RULE}
    assert "ends on 2024-05-15, 16 days before the valuation" in found.checks[RULE].message
    book = Folder(tmp_path)
    assert isinstance(why_not_arrived(book.configure(), MAY), StaleExtract)
    assert why_not_arrived(book.configure(quality={"max_staleness_days": 35}), MAY) is None


def test_a_schedule_waits_for_each_of_several_sources(tmp_path):
    files = {"motor.csv": ledger(MAY), "home.csv": ledger("2024-04-30")}
    book = Folder(tmp_path, files=files, claims=[{"path": name} for name in files])
    assert "claims[2] ends on 2024-04-30" in str(why_not_arrived(book.configure(), MAY))
    book.write({"home.csv": ledger(MAY)})
    assert why_not_arrived(book.configure(), MAY) is None
