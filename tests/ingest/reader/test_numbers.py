from decimal import Decimal

import pytest

from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import DataError


def paying(*amounts, delimiter=";"):
    return f"accident_date{delimiter}paid\n" + "".join(f'2024-01-01{delimiter}"{one}"\n' for one in amounts)


@pytest.mark.parametrize(
    "amounts",
    [
        ("1,234,567.50", "(1,234.50)"),
        ("1234567,5", "1234,5-"),
        ("1.234.567,50 €", "-1.234,50 €"),
        ("$1,234,567.50", "($1,234.50)"),
        ("$ 1,234,567.50", "$ (1,234.50)"),
        ("£1234567.5", "-£1234.5"),
        ("CHF 1'234'567.50", "CHF -1’234.50"),
        ("1\xa0234\xa0567,5", "−1\u202f234,5"),
        ("12,34,567.5", "- 1,234.5"),
        ("+1.2345675E+06", "-1.2345e3"),
        ("１２３４５６７.５", "1234.5-"),
    ],
    ids=lambda amounts: amounts[0],
)
def test_each_form_of_amount_is_read(read, amounts):
    assert read(paying(*amounts))["paid"] == [1234567.5, -1234.5]


@pytest.mark.parametrize(
    "bad",
    ["1_000", "0x10", "NaN", "inf", "n/a", "#REF!", "12,5", "1,23.4", "(-5)", "5 CR", "1.2.3", "1e30", "5%"],
)
def test_a_value_that_is_no_amount_is_unreadable_wherever_it_is(read, bad):
    table = read(paying(*["1.25"] * 600, bad))
    assert table.rows[-1]["unreadable"].startswith(f'"paid" is {bad}, ')
    assert table["unreadable_kind"] == [None] * 600 + ["amount"]
    assert table["paid"][-2:] == [1.25, None]


def test_amounts_are_exact_from_a_millionth_to_the_largest(read):
    amounts = ["0.000001", "123456789012345678.25", "0.1"]
    assert [row["paid"] for row in read(paying(*amounts)).rows] == [Decimal(one) for one in amounts]


def test_the_accounting_formats_dash_is_zero(read):
    assert read(paying("$ -", "-", "$5"))["paid"] == [0, 0, 5]


def test_the_last_row_can_settle_the_decimal_mark(read):
    assert set(read(paying(*["1.234"] * 600, "12,5"))["paid"]) == {1234, 12.5}
    assert set(read(paying(*["7"] * 600, "1.234", "12,5"))["paid"]) == {7, 1234, 12.5}


@pytest.mark.parametrize("amount", ["1.234", "1,234"])
def test_a_mark_that_nothing_settles_needs_the_setting(read, amount):
    with pytest.raises(DataError, match=f"{amount} on line 3.*`decimal`"):
        read(paying("12", amount))
    assert read(decimal=amount[1])["paid"] == [12, 1.234]


def test_a_file_parted_by_commas_has_decimal_points_and_says_so(read):
    table = read(paying("1,234", "12", delimiter=","))
    assert (table["paid"], table.rules) == ([1234, 12], ["decimal_mark_assumed"])


@pytest.mark.parametrize("neighbour", ["recovery", "fee"])
def test_a_two_way_column_follows_the_others_in_its_file(read, neighbour):
    assert read(f"accident_date;paid;{neighbour}\n01.01.2024;1.234;0,5\n")["paid"] == [1234]


def test_a_column_with_both_marks_is_refused(read):
    with pytest.raises(DataError, match="mixes decimal points and commas"):
        read(paying("1.5", "2,5", "1.234"))


def test_amounts_with_two_currency_signs_are_not_added(read):
    with pytest.raises(DataError, match=r"amounts in \$ and €"):
        read(paying("$5", "€5"))


def test_ratios_may_be_percentages_and_must_be_finite(read):
    wanted = [Column("age", Kind.NUMBER), Column("ratio", Kind.NUMBER)]
    assert read("age;ratio\n12;70%\n24;72,5 %\n", wanted)["ratio"] == [0.7, 0.725]
    assert read("age;ratio\n12;1.234\n24;inf\n36;1e999\n", wanted)["ratio"] == [1.234, None, None]
    assert read("age,ratio\n12,1.5\n24,nan\n", wanted)["unreadable_kind"] == [None, "amount"]
