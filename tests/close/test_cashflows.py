from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserveflow import DataError
from reserveflow.close.discounting import Curve
from reserveflow.close.liabilities import Schedule
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.calendar import month_of
from reserveflow.triangles.cells import with_derived_measures
from tests.close.bookings import booking_of
from tests.grids import triangle_of
from tests.steady_books import SteadyBook

LADDER = {"method": "chain_ladder", "measure": "paid"}


def flows(triangle, methods=(LADDER,), rate=0.0):
    return pd.DataFrame(Schedule(booking_of(triangle, list(methods)), Curve.flat(rate), 12).block)


def test_each_years_payments_are_the_chain_ladders_next_cell():
    rows = flows(triangle_of([[100, 200, 250], [100, 200], [150]]))
    by_year = rows.groupby([rows.origin.dt.year, rows.month.dt.year]).payment.sum()
    assert by_year.to_dict() == pytest.approx({(2011, 2013): 50, (2012, 2013): 150, (2012, 2014): 75})
    assert rows.month.min() == pd.Timestamp("2013-01-31")


@pytest.mark.parametrize("valuation", [date(2024, 2, 29), date(2024, 5, 31), date(2024, 12, 31)])
def test_an_open_origin_pays_as_its_earned_accidents_will(valuation):
    book = SteadyBook(growth=0)
    rows = flows(book.triangle(valuation, measures=["paid"]))
    paid = rows[rows.origin.dt.year == 2024].payment.cumsum().to_numpy()
    elapsed = month_of(valuation) - np.arange(2024 * 12, month_of(valuation) + 1) + 0.5
    shares = book.share(Measure.PAID, elapsed + np.arange(len(paid) + 1)[:, None]).sum(axis=1)
    truth = 1000 * (shares[1:] - shares[0])
    assert paid == pytest.approx(truth, abs=0.01 * truth[-1])


def test_a_tail_is_paid_after_the_last_age():
    rows = flows(triangle_of([[100, 200, 250], [100, 200], [150]]), [{**LADDER, "tail": 1.1}])
    oldest = rows[rows.origin.dt.year == 2010]
    assert oldest.payment.sum() == pytest.approx(25)
    yearly = oldest.groupby(oldest.month.dt.year).payment.sum().to_numpy()
    assert yearly[1:5] / yearly[:4] == pytest.approx([0.5] * 4, abs=0.025), "what is left halves each year"


def test_case_left_at_the_last_age_runs_off_evenly_and_is_discounted_from_mid_month():
    triangle = triangle_of([[100]])
    cells = with_derived_measures({**triangle.cells, Measure.INCURRED: np.array([[220.0]])})
    rows = flows(replace(triangle, cells=cells), rate=0.06)
    assert rows.payment.tolist() == pytest.approx([10] * 12)
    assert rows.discounted.tolist() == pytest.approx(
        [10 / 1.06 ** ((month + 0.5) / 12) for month in range(12)]
    )


def test_a_pattern_that_dips_gives_no_negative_share():
    rows = flows(triangle_of([[100, 220, 200], [100, 220], [100]]))
    newest = rows[rows.origin.dt.year == 2012].payment
    assert (newest > 0).all()
    assert newest.sum() == pytest.approx(100)
    assert rows[rows.origin.dt.year == 2011].payment.sum() == pytest.approx(-20)


def test_the_curve_is_the_last_one_known_and_is_interpolated():
    days = pd.to_datetime(["2024-06-30", "2024-11-30", "2024-11-30", "2025-01-31"])
    frame = pd.DataFrame({"date": days, "term_months": [12, 24.5, 0.5, 12], "rate": [0.5, 0.04, 0.02, 0.5]})
    factors = Curve.from_frame(frame, date(2024, 12, 31), "curve.csv").discount_factors(61)
    assert factors[[12, 60]] == pytest.approx([1.03 ** (-12.5 / 12), 1.04 ** (-60.5 / 12)])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"term_months": [12], "rate": [3.5]}, "Write 3% as 0.03"),
        ({"term_months": [12, 12], "rate": [0.1, 0.2]}, "given twice"),
        ({"term_months": [12], "rate": [np.nan]}, "blank cell"),
        ({"term_months": [12], "rate": [0.1], "date": pd.to_datetime(["2030-01-31"])}, "dated after"),
    ],
)
def test_a_curve_that_cannot_be_right_is_refused(columns, message):
    with pytest.raises(DataError, match=f"curve.csv.*{message}"):
        Curve.from_frame(pd.DataFrame(columns), date(2024, 12, 31), "curve.csv")
