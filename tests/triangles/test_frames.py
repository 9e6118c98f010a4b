"""Triangle.from_frame, and the laying of long cells on the grid."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserveflow import Triangle
from reserveflow.schemas.errors import ConfigError, DataError, NothingToValue
from reserveflow.triangles.calendar import Calendar
from reserveflow.triangles.cells import coarsened
from tests.grids import triangle_of

NAN = np.nan
ROWS = [(2021, 12, 10), (2021, 24, 15), (2021, 36, 16), (2022, 12, 20), (2022, 24, 31), (2023, 12, 30)]


def frame(rows):
    return pd.DataFrame(rows, columns=["origin", "age", "paid"])


def values(rows, cumulative=True, **arguments):
    return Triangle.from_frame(frame(rows), cumulative=cumulative, **arguments).values


def test_increments_and_cumulative_cells_give_the_same_triangle_in_any_order():
    increments = [
        (2023, 12, 30),
        (2022, 24, 11),
        (2021, 36, 1),
        (2021, 12, 10),
        (2022, 12, 20),
        (2021, 24, 5),
    ]
    np.testing.assert_array_equal(values(increments, False), [[10, 15, 16], [20, 31, NAN], [30, NAN, NAN]])
    np.testing.assert_array_equal(values(increments, False), values(ROWS))


def test_an_absent_cell_is_unknown_and_an_absent_origin_is_zero():
    np.testing.assert_array_equal(values(ROWS[1:3] + ROWS[5:]), [[NAN, 15, 16], [0, 0, NAN], [30, NAN, NAN]])


def test_an_earlier_valuation_leaves_later_cells_out():
    np.testing.assert_array_equal(values(ROWS, valuation="2022-12-31"), [[10, 15], [20, NAN]])
    with pytest.raises(NothingToValue, match="last before that is at 2022-12-31"):
        values(ROWS, valuation="2023-06-30")


def test_a_trapezoids_last_age_is_kept_when_it_is_off_the_grid():
    rows = [
        (year, age, age)
        for year, last in ((2021, 12), (2022, 12), (2023, 6))
        for age in range(6, last + 1, 6)
    ]
    np.testing.assert_array_equal(values(rows), [[6, 12], [6, 12], [6, NAN]])


def test_columns_are_mapped_and_case_is_derived():
    given = frame(ROWS).rename(columns={"paid": "amount"}).assign(incurred=40)
    triangle = Triangle.from_frame(
        given, cumulative=True, columns={"paid": "amount"}, measure="case", year_end=6
    )
    assert triangle.latest.tolist() == [24, 9, 10]
    assert (triangle.origins[0], triangle.valuation) == (date(2020, 7, 1), date(2023, 6, 30))


def test_a_triangle_survives_its_own_frame():
    triangle = triangle_of([[1, 2, 4], [3, 5], [7]], grain="quarter", latest_age=2)
    cells = triangle.to_frame().drop(columns="age")
    again = Triangle.from_frame(cells, cumulative=True, columns={"paid": "cumulative"}, grain="quarter")
    assert (again.ages.tolist(), again.valuation) == ([2, 5, 8], triangle.valuation)
    np.testing.assert_array_equal(again.values, triangle.values)


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        ([*ROWS, ROWS[0]], "given 2 times"),
        ([(origin, age // 12, paid) for origin, age, paid in ROWS], "multiply them by 12"),
        ([(2021, 12, "ten")], "not a number"),
        ([("soon", 12, 1)], "not a year or a date"),
        ([], "no rows"),
    ],
)
def test_a_frame_that_is_no_triangle_is_refused(rows, problem):
    with pytest.raises(DataError, match=problem):
        values(rows)


def test_a_misspelt_column_gets_a_suggestion():
    with pytest.raises(ConfigError, match='Did you mean "paid"'):
        values(ROWS, columns={"payd": "paid"})


def test_a_trapezoid_of_halves_sums_into_years():
    halves = triangle_of([[1, 2], [10, 20], [100, 200], [1000, 2000], [5]], grain="half")
    years = coarsened(halves, Calendar())
    np.testing.assert_array_equal(years.values, [[1, 22], [100, 2200], [5, NAN]])
    assert years.latest.sum() == halves.latest.sum()


def test_ages_at_which_no_increment_is_given_have_their_columns():
    increments = [(2021, 12, 1), (2023, 12, 3)]
    np.testing.assert_array_equal(values(increments, False), [[1, 1, 1], [0, 0, NAN], [3, NAN, NAN]])


@pytest.mark.parametrize(
    ("reshaped", "arguments"),
    [
        (lambda cells: cells.set_index(["origin", "age"])["paid"], {}),
        (
            lambda cells: cells.rename(columns=str.upper).astype(str),
            {"valuation": np.datetime64("2023-12-31")},
        ),
        (lambda cells: cells.assign(evaluation_date=cells.origin + cells.age // 12 - 1, age=40), {}),
        (lambda cells: cells.pivot(index="origin", columns="age", values="paid"), {"layout": "wide"}),
        (
            lambda _: pd.DataFrame(
                {"AY": [2021, 2022, 2023], 2021: [10, "", ""], 2022: [15, 20, ""], 2023: [16, 31, 30]}
            ),
            {"layout": "wide", "columns": {"origin": "AY"}},
        ),
    ],
    ids=["indexed", "text", "dated", "wide", "wide by year"],
)
def test_the_shapes_that_pandas_gives_make_the_same_triangle(reshaped, arguments):
    triangle = Triangle.from_frame(reshaped(frame(ROWS)), cumulative=True, **arguments)
    np.testing.assert_array_equal(triangle.values, [[10, 15, 16], [20, 31, NAN], [30, NAN, NAN]])
    assert (triangle.origins[0], triangle.valuation) == (date(2021, 1, 1), date(2023, 12, 31))


@pytest.mark.parametrize("cumulative", [True, False])
def test_the_published_table_reads_back_with_every_measure(cumulative):
    triangle = Triangle.from_frame(frame(ROWS).assign(incurred=40), cumulative=True)
    again = Triangle.from_frame(triangle.to_frame(), cumulative=cumulative)
    np.testing.assert_equal(dict(again.cells), dict(triangle.cells))
    with pytest.raises(DataError, match="one segment and one valuation date"):
        Triangle.from_frame(pd.concat([triangle.to_frame()] * 2), cumulative=cumulative)


@pytest.mark.parametrize("cumulative", [True, False])
def test_a_future_filled_with_zeros_is_not_taken_as_known(cumulative):
    square = frame(ROWS).pivot(index="origin", columns="age", values="paid").fillna(0)
    with pytest.raises(DataError, match=r"all after 2023-12-31 are zero\. Give `valuation`"):
        Triangle.from_frame(square, cumulative=cumulative, layout="wide")
    valued = Triangle.from_frame(square, cumulative=cumulative, layout="wide", valuation="2023-12-31")
    np.testing.assert_array_equal(valued.values, values(ROWS, cumulative))


def test_premium_repeated_beside_each_cell_is_not_summed():
    cells = frame(ROWS).rename(columns={"origin": "AY"}).assign(EP=100)
    arguments = {"cumulative": True, "columns": {"origin": "AY", "premium": "EP"}}
    with pytest.raises(DataError, match="origin 2021 more than once"):
        Triangle.from_frame(cells, exposure=cells, **arguments)
    triangle = Triangle.from_frame(cells, exposure=cells.groupby("AY")["EP"].first(), **arguments)
    assert triangle.premium.tolist() == [100, 100, 100]


@pytest.mark.parametrize(
    ("changed", "arguments", "problem"),
    [
        ({}, {"cumulative": "false"}, "cumulative: Input should be a valid boolean"),
        ({"paid": pd.Timestamp("2024-01-01")}, {}, "not numbers"),
        ({"origin": pd.PeriodIndex([str(row[0]) for row in ROWS], freq="Y-JUN")}, {}, "`year_end`"),
        ({"origin": [date(row[0], 1, 1) for row in ROWS]}, {"grain": "quarter"}, "12 months apart"),
    ],
)
def test_a_frame_that_would_be_misread_is_refused(changed, arguments, problem):
    with pytest.raises((ConfigError, DataError), match=problem):
        Triangle.from_frame(frame(ROWS).assign(**changed), **{"cumulative": True, **arguments})


def test_a_triangle_in_millions_shows_its_decimals():
    assert "0.15" in repr(Triangle.from_frame(frame(ROWS).eval("paid = paid / 100"), cumulative=True))
