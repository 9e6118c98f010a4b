import pytest

from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import DataError


def dated(*dates):
    return "accident_date|paid\n" + "".join(f"{day}|1\n" for day in dates)


@pytest.mark.parametrize(
    "dates",
    [
        ("2024/1/31", "2024/02/01"),
        ("31/01/2024", "1/2/2024"),
        ("1/31/2024", "2/1/2024"),
        ("31.01.24", "01.02.24"),
        ("01-31-24", "02-01-24"),
        ("20240131", "20240201"),
        ("31012024", "1022024"),
        ("31JAN2024", "01FEB2024:10:30:00"),
        ("31-Jan-24", "1-Feb-24"),
        ("January 31, 2024", "1st Feb 2024"),
        ("45322", "45323.75"),
        ("2024-01-31T23:59:59.999", "2024-02-01"),
        ("1/31/2024 11:59 PM", "2/1/2024 12:00:00 AM"),
    ],
    ids=lambda dates: dates[0],
)
def test_each_form_of_date_is_read(read, dates):
    assert read(dated(*dates))["accident_date"] == ["2024-01-31", "2024-02-01"]


def test_a_timestamp_with_a_zone_falls_on_the_books_own_day(read):
    stamps = {
        "2024-07-01T03:30:00Z": "2024-06-30",
        "2024-07-01T04:30:00+00:00": "2024-07-01",
        "2024-01-01 04:30:00 UTC": "2023-12-31",
        "2024-07-01 09:29+0530": "2024-06-30",
        "2024-07-01 09:30+05:30": "2024-07-01",
        "2024-06-30 9:00 PM -07": "2024-07-01",
        "2024-07-01 00:30": "2024-07-01",
    }
    assert read(dated(*stamps), timezone="America/New_York")["accident_date"] == list(stamps.values())


def test_a_column_of_midnights_holds_dates_whatever_their_zone(read):
    table = read(dated("2024-01-01T00:00:00Z", "2024-02-01 12:00 AM +01"), timezone="America/New_York")
    assert table["accident_date"] == ["2024-01-01", "2024-02-01"]


@pytest.mark.parametrize(
    "bad",
    [
        "2024-02-30",
        "20-01-01",
        "  20-01-01",
        "infinity",
        "epoch",
        "2024-01-01 25:00",
        "45322",
        "13/01/2024",
        "2024",
    ],
)
def test_a_value_that_is_no_date_in_its_columns_form_is_unreadable_wherever_it_is(read, bad):
    table = read(dated(*["2024-01-31"] * 600, bad))
    assert table.rows[-1]["unreadable"].startswith(f'"accident_date" is {bad.strip()}, which is ')
    assert table["unreadable_kind"] == [None] * 600 + ["date"]
    assert table["accident_date"][-2:] == ["2024-01-31", None]


def test_the_last_row_can_settle_the_order(read):
    table = read(dated(*["01/02/2024"] * 3000, "01/13/2024"))
    assert set(table["accident_date"]) == {"2024-01-02", "2024-01-13"}
    assert table.rules == ["date_order_assumed"]


def test_an_order_that_nothing_settles_needs_the_setting(read):
    with pytest.raises(DataError, match=r"01/02/2024 on line 3 is 2024-02-01 or 2024-01-02.*`date_order`"):
        read(dated("01/01/2024", "01/02/2024"))
    assert read(date_order="mdy")["accident_date"] == ["2024-01-01", "2024-01-02"]
    assert read(dated("01/01/2024", "02/02/2024"))["accident_date"] == ["2024-01-01", "2024-02-02"]


@pytest.mark.parametrize("neighbour", ["report_date", "printed"])
def test_a_two_way_column_follows_the_others_in_its_file(read, neighbour):
    table = read(f"accident_date,{neighbour},paid\n01/02/2024,03/25/2024,1\n")
    assert (table["accident_date"], table.rules) == (["2024-01-02"], [])


def test_columns_that_settle_their_own_order_may_differ(read):
    table = read("accident_date,report_date,paid\n25/02/2024,03/25/2024,1\n01/02/2024,03/01/2024,1\n")
    assert (table["accident_date"][1], table["report_date"][1]) == ("2024-02-01", "2024-03-01")


def test_one_slip_does_not_turn_a_column_against_its_file(read):
    rows = "01/02/2024,25/03/2024,1\n" * 50 + "01/13/2024,25/03/2024,1\n"
    table = read("accident_date,report_date,paid\n" + rows)
    assert table["accident_date"] == ["2024-02-01"] * 50 + [None]


def test_a_column_in_two_orders_is_refused(read):
    with pytest.raises(DataError, match="mixes two orders of date: 13/01/2024 on line 2"):
        read(dated("13/01/2024", "01/02/2024", "01/14/2024"))
    assert read(date_order="dmy")["unreadable_kind"] == [None, None, "date"]


def test_two_digit_years_may_come_first(read):
    assert read(dated("99-01-05", "98-02-03"))["accident_date"] == ["1999-01-05", "1998-02-03"]
    with pytest.raises(DataError, match="day first or year first"):
        read(dated("20-01-15", "21-03-20"))
    assert read(date_order="ymd")["accident_date"] == ["2020-01-15", "2021-03-20"]
    assert read(dated("20/01/15", "21/03/20"))["accident_date"] == ["2015-01-20", "2020-03-21"]


def test_blanks_and_null_words_are_missing_not_unreadable(read):
    table = read("accident_date,report_date,paid\n2024-01-01,NULL,1\n2024-01-01, ,NA\n")
    assert table["report_date"] == table["unreadable"] == [None, None]


def test_years_quarters_and_month_codes_are_read_as_their_periods(read):
    periods = {
        "2024": ("2024-01-01", 12),
        "2024.0": ("2024-01-01", 12),
        "AY 2024": ("2024-01-01", 12),
        "2024H2": ("2024-07-01", 6),
        "2024Q2": ("2024-04-01", 3),
        "Q3 2024": ("2024-07-01", 3),
        "202403": ("2024-03-01", 1),
        "2024-03": ("2024-03-01", 1),
        "Mar-24": ("2024-03-01", 1),
        "2024-03-15": ("2024-03-15", 0),
    }
    table = read(dated(*periods), [Column("accident_date", Kind.PERIOD)])
    assert list(zip(table["accident_date"], table["accident_date_months"], strict=True)) == list(
        periods.values()
    )


def test_years_that_span_two_are_named_by_their_end_and_are_not_months(read):
    wanted = [Column("accident_date", Kind.PERIOD)]
    assert read(dated("2008/09", "2009/10"), wanted)["accident_date"] == ["2009-01-01", "2010-01-01"]
    assert read(dated("2008/09", "2008/10"), wanted)["accident_date"] == ["2008-09-01", "2008-10-01"]
