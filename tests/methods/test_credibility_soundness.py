"""Whatever the data, each variant of the three models fits with finite numbers or declines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.credibility import VARIANTS, sweep_variant
from benchmarks.public_data import schedule_p
from reserveflow import Triangle, fit
from reserveflow.methods.core.method import MONEY
from reserveflow.simulation.book import simulate_book
from tests.grids import triangle_of

every_variant = pytest.mark.parametrize("entry", VARIANTS.values(), ids=VARIANTS)


def assert_sound(entry, triangles):
    tally = sweep_variant(entry, triangles, draws=100)
    assert (tally.failed, tally.not_finite) == ([], [])
    return tally


def book_of(all_rows, **calendar):
    triangles = [triangle_of(rows, premium=[300] * len(rows), **calendar) for rows in all_rows]
    return [
        replace(triangle, segment=str(number), cells=dict.fromkeys(MONEY, triangle.values))
        for number, triangle in enumerate(triangles)
    ]


@pytest.fixture(scope="module")
def book_in_may():
    book, valuation, triangles = simulate_book(), pd.Timestamp("2024-05-31"), []
    for line, rows in book.transactions.groupby("line"):
        cells = []
        for year in range(2015, 2025):
            of_year = rows[rows["accident_date"].dt.year == year]
            for day in pd.date_range(f"{year}-05-31", valuation, freq="YE-MAY"):
                known = of_year[of_year["transaction_date"] <= day]
                paid = (known["paid"] - known["recovery"]).sum()
                reported = of_year.loc[of_year["report_date"] <= day, "claim_id"].nunique()
                cells.append((year, day, paid, paid + known["case_change"].sum(), reported))
        frame = pd.DataFrame(
            cells, columns=["origin", "evaluation_date", "paid", "incurred", "reported_count"]
        )
        premium = book.premium[book.premium["line"] == line]
        triangles.append(Triangle.from_frame(frame, cumulative=True, exposure=premium, segment=line))
    return triangles


@every_variant
def test_the_simulated_book_fits_at_a_may_valuation(entry, book_in_may):
    tally = assert_sound(entry, book_in_may)
    assert tally.fitted >= len(book_in_may)
    assert not tally.declined


def test_unreported_claims_in_may_are_near_the_chain_ladders(book_in_may):
    for triangle in book_in_may:
        counts = triangle.of("reported_count")
        result = fit(counts, "gpdm")
        assert result.reserve == pytest.approx(fit(counts, "chain_ladder").reserve, abs=result.std_error)


@every_variant
@pytest.mark.parametrize("calendar", [{}, {"grain": "quarter", "latest_age": 1}])
def test_odd_shapes(entry, calendar):
    shapes = [
        [[50]],
        [[0]],
        [[10, 50, 60]],
        [[0, 0], [0]],
        [[10, 50], [20, 45], [15, 70], [30]],
        [[10, 50, 70, 75], [20, 45, 80]],
        [[np.nan, np.nan, 70], [np.nan, 45], [30]],
        [[10, 50, np.nan], [20, np.nan], [30]],
        [[10, 10, 10], [20, 20], [30]],
        [[10, 20, 30], [20, 40], [30]],
    ]
    assert_sound(entry, book_of(shapes, **calendar))


@pytest.mark.slow
@every_variant
@given(st.lists(st.sampled_from([0, 0, 10, 30, 200, -10, 1e-3, 1e7]), min_size=20, max_size=20))
def test_erratic_increments(entry, increments):
    rows = [np.cumsum(row) for row in np.split(increments, [4, 7, 9, 10, 14, 17, 19])]
    assert_sound(entry, book_of([rows[:4], rows[4:]]))


@pytest.mark.slow
@every_variant
def test_a_sample_of_schedule_p(entry, public_data):
    assert assert_sound(entry, schedule_p()[::30]).fitted > 10
