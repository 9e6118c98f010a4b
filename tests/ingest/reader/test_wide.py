from datetime import date

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import ConfigError, DataError

TRIANGLE = [
    Column("origin", Kind.PERIOD, required=True),
    Column("age", Kind.NUMBER),
    Column("evaluation_date", Kind.PERIOD),
    Column("paid", Kind.AMOUNT),
    Column("incurred", Kind.AMOUNT),
]
CELLS = [("2022", 12, 1000), ("2022", 24, 1500.5), ("2023", 12, 1100)]


def cells(table, across="age", measure="paid"):
    rows = zip(table["origin"], table[across], table[measure], table["set_aside"], strict=True)
    return [(origin[:4], age, amount) for origin, age, amount, aside in rows if not aside]


@pytest.mark.parametrize(
    "content",
    [
        "origin,12,24\n2022,1000,1500.5\n2023,1100,\n",
        ",12,24\n2022,1000,1500.5\n2023,1100\n",
        "Paid losses 2023\n;Months\nAY;12 months;24 months;Total\n2022;1.000;1.500,5;9\n2023;1.100;-;9\n",
        "Year,Premium,Dev 12,Dev 24\n2022,5000,1000,1500.5\n2023,5000,1100,NA\n"
        "\nTotal,,2100,1500.5\nSource: ledger\n",
    ],
)
def test_a_wide_triangle_becomes_a_row_for_each_cell(read, content):
    table = read(content, TRIANGLE, layout="wide")
    assert cells(table) == CELLS
    assert not any(table["unreadable"])


def test_evaluation_dates_may_run_across_a_sheet(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Incurred"],
        ["Line", "AY", date(2022, 12, 31), date(2023, 12, 31)],
        ["a", 2022, 1.234, 2],
        ["a", 2023, None, 3],
    ):
        book.active.append(row)
    book.save(tmp_path / "wide.xlsx")
    table = read(None, TRIANGLE, path="wide.xlsx", layout="wide", measure="incurred", segments=["line"])
    expected = [("2022", "2022-12-31", 1.234), ("2022", "2023-12-31", 2), ("2023", "2023-12-31", 3)]
    assert cells(table, "evaluation_date", "incurred") == expected
    assert (table["source_line"], set(table["segment_0"])) == ([3, 3, 4], {"a"})


def test_a_wide_triangle_may_be_parquet(read, tmp_path):
    pq.write_table(
        pa.table({"origin": [2022, 2023], "12": [1000, 1100], "24": [1500.5, None]}), tmp_path / "w"
    )
    assert cells(read(None, TRIANGLE, path="w", layout="wide")) == CELLS


def test_a_dash_is_zero_where_the_future_is_blank(read):
    table = read("origin,1,2\n2022,-,5\n2023,-,\n", TRIANGLE, layout="wide")
    assert cells(table) == [("2022", 1, 0), ("2022", 2, 5), ("2023", 1, 0)]


def test_factors_kept_under_the_triangle_are_not_added_to_it(read):
    with pytest.raises(DataError, match="line 6: the origin 2022 is also on line 2"):
        read("origin,12,24\n2022,10,15\n2023,11,\n\norigin,12,24\n2022,1.5,\n", TRIANGLE, layout="wide")


def test_a_long_table_is_not_taken_for_a_wide_one(read):
    with pytest.raises(ConfigError, match="remove `layout`"):
        read("origin,age,paid\n2022,12,10\n", TRIANGLE, layout="wide")


@pytest.mark.parametrize("header", ["origin,l2,24,36", "origin,#REF!,24,36", "origin,12,two,36"])
def test_a_column_whose_age_cannot_be_read_is_pointed_out(read, header):
    assert read(header + "\n2021,1,2,3\n", TRIANGLE, layout="wide").rules == ["column_not_read"]
