"""Transactions on the calendar. Every expected cell was worked out from the rows beside it."""

from datetime import date

import numpy as np
import pytest

from reserveflow.ingest.book import largest_movements, triangulate
from reserveflow.schemas.errors import ConfigError, DataError, NothingToValue
from tests.books import book_in, checked

LEDGER = """
    claim_id,accident_date,report_date,transaction_date,paid,recovery,case_change,close_date
    A,2021-01-10,2021-02-01,2021-02-01,0,0,500,
    A,2021-01-10,2021-02-01,2021-08-01,100,0,-100,
    A,2021-01-10,2021-02-01,2023-03-01,450,0,-400,2023-03-01
    A,2021-01-10,2021-02-01,2023-09-01,0,50,0,
    B,2023-04-01,2023-05-20,2023-07-01,70,0,30,
    C,2023-11-01,2023-12-20,2024-02-01,900,0,0,2024-02-01
"""
PAYMENTS = "accident_date,transaction_date,paid\n"


def test_every_measure_lies_on_one_grid_with_zeros_where_nothing_happened(tmp_path):
    book = checked(tmp_path, LEDGER, "2023-12-31")
    assert book.cells("paid") == [[100, 100, 500], [0, 0], [70]]
    assert book.cells("paid_gross") == [[100, 100, 550], [0, 0], [70]]
    assert book.cells("case") == [[400, 400, 0], [0, 0], [30]]
    assert book.cells("incurred") == [[500, 500, 500], [0, 0], [100]]
    assert book.cells("reported_count") == [[1, 1, 1], [0, 0], [2]]
    assert book.cells("closed_count") == [[0, 0, 1], [0, 0], [0]]
    assert book.went() == {"triangles": (5, 620), "after_valuation": (1, 900)}
    assert book.triangles["all"].payment_moments.tolist() == [[2, 0, 1], [170, 0, 400], [14_900, 0, 160_000]]


@pytest.mark.parametrize(
    ("valuation", "ages", "oldest"),
    [("2023-06-30", [6, 18, 30], [0, 100, 550]), ("2023-11-30", [11, 23, 35], [100, 100, 500])],
)
def test_ages_count_back_from_the_valuation(tmp_path, valuation, ages, oldest):
    [triangle] = triangulate(*book_in(tmp_path, {"claims.csv": LEDGER}), date.fromisoformat(valuation))
    assert triangle.ages.tolist() == ages
    assert triangle.values[0].tolist() == oldest


def test_one_accident_month_valued_mid_year_is_one_origin(tmp_path):
    triangle = checked(tmp_path, PAYMENTS + "2024-03-05,2024-04-01,10", "2024-05-31").triangles["all"]
    assert (triangle.origins, triangle.ages.tolist()) == ((date(2024, 1, 1),), [5])
    assert set(triangle.cells) == {"paid"}


def test_a_bare_year_is_the_fiscal_year_that_ends_in_it(tmp_path):
    claims = PAYMENTS + "2022,2022,10\n2022,2023,5\n2023,2023,7"
    book = checked(tmp_path, claims, "2023-06-30", calendar={"year_end": 6})
    assert book.triangles["all"].origins == (date(2021, 7, 1), date(2022, 7, 1))
    assert book.cells() == [[10, 15], [7]]
    with pytest.raises(DataError, match="not within one age"):
        checked(tmp_path, claims, "2023-05-31")
    with pytest.raises(DataError, match=r"line 2.*not within one origin of a quarter"):
        checked(tmp_path, claims, "2023-12-31", calendar={"origin": "quarter"})


def test_months_and_quarters_are_read_as_their_periods(tmp_path):
    claims = PAYMENTS + "2024Q1,202403,10\n2024Q1,202404,5\n2024Q2,202406,7"
    assert checked(tmp_path, claims, "2024-06-30", calendar={"origin": "quarter"}).cells() == [[10, 15], [7]]


def test_the_basis_chooses_the_date_that_gives_the_origin(tmp_path):
    claims = """
        accident_date,report_date,policy_date,transaction_date,paid
        2022-06-01,2023-02-01,2021-09-01,2022-12-01,10
        2022-06-01,2024-02-01,2021-09-01,2023-12-01,1
    """
    by_report = checked(tmp_path, claims, "2023-12-31", calendar={"basis": "report"})
    assert by_report.cells() == [[10]]
    assert by_report.went()["after_valuation"] == (1, 1)
    by_policy = checked(tmp_path, claims, "2023-12-31", calendar={"basis": "underwriting"})
    assert by_policy.cells() == [[0, 10, 11], [0, 0], [0]]
    with pytest.raises(ConfigError, match="needs a policy_date"):
        checked(tmp_path, LEDGER, "2023-12-31", calendar={"basis": "underwriting"})


def test_a_running_balance_follows_its_claim_and_ignores_later_rows(tmp_path):
    claims = """
        claim_id,line,accident_date,transaction_date,paid,case_balance
        A,x,2022-01-10,2023-06-01,10,
        A,y,2022-01-10,2023-09-01,0,70
        A,x,2022-01-10,2022-02-01,0,100
        A,y,2022-01-10,2024-01-01,0,999
    """
    book = checked(tmp_path, claims, "2023-12-31", segments=["line"])
    assert book.cells("case", "x") == [[100, 0], [0]]
    assert book.cells("case", "y") == [[0, 70], [0]]
    assert book.cells("reported_count", "y") == [[0, 0], [0]]
    assert "transactions.segment_changes" in book.warnings
    assert book.went("case_balance") == {
        "triangles": (1, 70),
        "superseded": (2, 100),
        "after_valuation": (1, 999),
    }
    apart = checked(tmp_path, claims, "2023-12-31", segments=["line"], source={"reused_claim_ids": True})
    assert apart.cells("case", "x") == [[100, 100], [0]]
    assert "transactions.segment_changes" not in apart.warnings


def test_serial_ids_order_a_days_balances_and_without_them_the_doubt_is_reported(tmp_path):
    claims = """
        claim_id,{},accident_date,transaction_date,paid,case_balance
        A,T10,2023-01-10,2023-06-01,0,30
        A,T9,2023-01-10,2023-06-01,0,80
    """
    with_ids = checked(tmp_path, claims.format("transaction_id"), "2023-06-30")
    assert (with_ids.cells("case"), with_ids.warnings) == ([[30]], set())
    without = checked(tmp_path, claims.format("other"), "2023-06-30")
    assert (without.cells("case"), without.warnings) == ([[80]], {"transactions.balance_order_unclear"})


def test_a_reopened_claim_is_open_until_it_closes_again(tmp_path):
    claims = """
        claim_id,accident_date,transaction_date,paid,case_change,close_date
        A,2021-01-10,2021-03-01,10,0,2021-03-01
        A,2021-01-10,2022-03-01,0,50,
        A,2021-01-10,2023-03-01,50,-50,2023-03-01
    """
    ledger, config = book_in(tmp_path, {"claims.csv": claims})
    triangles = [triangulate(ledger, config, date(year, 12, 31))[0] for year in (2021, 2022, 2023)]
    assert [triangle.of("closed_count").latest[0] for triangle in triangles] == [1, 0, 1]


def test_a_listing_counts_claims_that_have_no_payment_yet(tmp_path):
    claims = """
        accident_date,report_date,transaction_date,paid
        2023-01-10,2023-02-01,2023-12-01,10
        2023-01-10,2023-02-01,,
    """
    book = checked(tmp_path, claims, "2023-12-31", source={"one_row_per_claim": True})
    assert (book.cells("reported_count"), book.cells()) == ([[2]], [[10]])


def test_a_book_in_run_off_has_more_ages_than_origins_and_reports_what_is_outside(tmp_path):
    book = checked(tmp_path, LEDGER, "2023-12-31", calendar={"last_origin": "2021-06-30"})
    assert book.cells() == [[100, 100, 500]]
    assert book.went()["outside_window"] == (1, 70)
    assert book.checks["book.case_outside_window"].amount == 30


def test_money_is_summed_in_fixed_point(tmp_path):
    rows = ["2023-01-01,2023-02-01,0.1"] * 3 + ["2023-01-01,2024-02-01,-0.3"]
    assert checked(tmp_path, PAYMENTS + "\n".join(rows), "2024-12-31").cells()[0] == [0.3, 0]


def test_a_valuation_before_every_row_has_nothing_to_value(tmp_path):
    ledger, config = book_in(tmp_path, {"claims.csv": LEDGER})
    with pytest.raises(NothingToValue):
        triangulate(ledger, config, date(2021, 1, 31))
    with pytest.raises(ConfigError, match="not a month-end"):
        triangulate(ledger, config, date(2023, 1, 30))


@pytest.mark.parametrize(("claims", "partial"), [(2, False), (20, True)])
def test_a_first_origin_is_partial_only_if_its_late_start_is_improbable(tmp_path, claims, partial):
    rows = [f"2022-07-{day + 1:02},2022-12-01,10" for day in range(claims)]
    book = checked(tmp_path, PAYMENTS + "\n".join(rows), "2023-12-31")
    assert book.triangles["all"].partial_first_origin is partial
    assert ("book.late_start" in book.warnings) is partial


@pytest.mark.parametrize("opened_on", ["2021-12-31", "2022-01-01"])
def test_an_opening_balance_is_no_periods_movement(tmp_path, opened_on):
    claims = PAYMENTS + f"2020-01-01,{opened_on},1000\n2020-01-01,2022-06-15,200\n2020-01-01,2023-06-15,50"
    book = checked(tmp_path, claims, "2023-12-31", calendar={"history_from": "2022-01-01"})
    triangle = book.triangles["all"]
    assert book.cells()[0] == [None, None, 1200, 1250]
    np.testing.assert_array_equal(triangle.increments[0], [np.nan, np.nan, np.nan, 50])
    assert triangle.origins_without_opening == 0
    assert ("book.opening_balances" in book.warnings) is (opened_on == "2022-01-01")


def test_without_opening_balances_older_origins_are_marked(tmp_path):
    claims = PAYMENTS + "2020-01-01,2022-01-01,1000\n2020-01-01,2022-06-15,200"
    calendar = {"history_from": "2022-01-01"}
    book = checked(tmp_path, claims, "2023-12-31", calendar=calendar, source={"opening_balances": False})
    assert book.triangles["all"].origins_without_opening == 2
    assert "count only from 2022-01-01" in book.checks["book.late_start"].message


def test_sources_with_their_own_names_make_one_book(tmp_path):
    files = {
        "old.csv": "Ref,Loss,Day,Amount\nA,2021-01-10,2021-03-01,5\nZ,2022-01-01,2022-03-01,8",
        "cells.csv": "origin,age,paid\n2022,12,1\n2022,24,3\n2023,12,2",
    }
    names = {"claim_id": "Ref", "accident_date": "Loss", "transaction_date": "Day", "paid": "Amount"}
    sources = [
        {"path": "claims.csv", "constants": {"line": "motor"}},
        {"path": "old.csv", "columns": names, "constants": {"line": "motor"}},
        {"path": "cells.csv", "kind": "triangle", "cumulative": True, "constants": {"line": "pool"}},
    ]
    book = checked(tmp_path, LEDGER, "2023-12-31", files, source=sources, segments=["line"])
    assert book.cells("paid", "motor") == [[105, 105, 505], [8, 8], [70]]
    assert book.cells("reported_count", "motor") == [[1, 1, 1], [1, 1], [2]]
    assert book.cells("paid", "pool") == [[1, 3], [2]]
    assert {"book.stale_source", "book.sources_differ"} <= book.warnings
    with pytest.raises(DataError, match="from a triangle and from a list of claims"):
        checked(tmp_path, LEDGER, "2023-12-31", source=[{**one, "constants": {}} for one in sources])


def test_a_file_in_two_sources_is_refused(tmp_path):
    with pytest.raises(DataError, match="same rows"):
        book_in(tmp_path, {"a.csv": LEDGER, "b.csv": LEDGER}, claims=[{"path": "a.csv"}, {"path": "b.csv"}])


def test_segment_values_are_only_text_and_labels_may_not_collide(tmp_path):
    head = "a,b," + PAYMENTS
    claims = head + "x'); DROP--,{0},2023-07-01,2023-12-01,1\nMotor,n,2023-01-01,2023-12-01,2"
    files = {"premium.csv": "a,b,origin,prior_count\nmotor,n,2023,3"}
    book = checked(tmp_path, claims, "2023-12-31", files, segments=["a", "b"])
    assert book.triangles["x'); DROP--/{0}"].segment_values == {"a": "x'); DROP--", "b": "{0}"}
    assert book.warnings == {"book.similar_segments"}
    with pytest.raises(DataError, match='both be called "x/y/z"'):
        checked(
            tmp_path,
            head + "x/y,z,2023-01-01,2023-02-01,1\nx,y/z,2023-01-01,2023-02-01,1",
            "2023-12-31",
            segments=["a", "b"],
        )


def test_a_triangle_past_the_limit_is_refused(tmp_path):
    with pytest.raises(DataError, match="limit is 1,200"):
        checked(tmp_path, PAYMENTS + "1902-01-01,2023-12-01,1", "2023-12-31", calendar={"origin": "month"})


def test_large_claims_are_capped_on_their_cumulative_amounts(tmp_path):
    premium = {"premium.csv": "origin,premium\n2021,1000\n2022,1000\n2023,2000"}
    book = checked(tmp_path, LEDGER, "2023-12-31", premium, large_claims={"threshold": 300})
    assert book.cells("paid", "all/attritional") == [[100, 100, 300], [0, 0], [70]]
    assert book.cells("paid", "all/excess") == [[0, 0, 200], [0, 0], [0]]
    assert book.cells("case", "all/excess") == [[200, 200, 0], [0, 0], [0]]
    attritional, excess = book.triangles.values()
    assert excess.segment_values == {"layer": "excess"}
    assert "reported_count" in attritional.cells.keys() - excess.cells.keys()
    assert (attritional.premium.tolist(), excess.premium.tolist()) == ([600, 600, 1200], [400, 400, 800])
    with pytest.raises(ConfigError, match="does not tell claims apart"):
        checked(tmp_path, PAYMENTS + "2023-01-01,2023-12-01,1", "2023-12-31", large_claims={"threshold": 3})


def test_the_largest_movements_are_the_claims_changes_in_the_period(tmp_path):
    ledger, config = book_in(tmp_path, {"claims.csv": LEDGER})
    period = date(2023, 6, 30), date(2023, 12, 31)
    assert [list(row.values()) for row in largest_movements(ledger, config, *period).to_pylist()] == [
        ["all", "B", date(2023, 1, 1), 70, 30, 100],
        ["all", "A", date(2021, 1, 1), -50, 0, -50],
    ]
    assert largest_movements(ledger, config, *period, top=1)["claim_id"].to_pylist() == ["B"]
    layered = largest_movements(
        *book_in(tmp_path, {"claims.csv": LEDGER}, large_claims={"threshold": 300}), *period
    )
    assert layered.select(["segment", "claim_id", "incurred"]).to_pydict() == {
        "segment": ["all/attritional", "all/excess"],
        "claim_id": ["B", "A"],
        "incurred": [100, -50],
    }
    without_ids = book_in(tmp_path, {"claims.csv": PAYMENTS + "2023-01-01,2023-12-01,1"})
    assert largest_movements(*without_ids, *period).num_rows == 0
