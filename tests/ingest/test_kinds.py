"""Snapshots, triangles, exposure and currencies."""

from datetime import date

import numpy as np
import pytest

from reserveflow.ingest.book import triangulate
from reserveflow.schemas.checks import ContractError
from reserveflow.schemas.errors import ConfigError, DataError, NothingToValue
from tests.books import book_in, checked

SNAPSHOTS = """
    claim_id,accident_date,evaluation_date,paid,incurred,status
    A,2020-02-01,2021-12-31,100,150,Open
    A,2020-02-01,2021-12-31,10,10,Closed
    B,2021-02-01,2021-12-31,20,20,Closed
    B,2021-02-01,2022-12-31,20,90,Re-Open
    A,2020-02-01,2023-12-31,160,160,Closed
    B,2021-02-01,2023-12-31,95,95,Closed
"""
CUMULATIVE = {"kind": "triangle", "cumulative": True}
CELLS = "origin,age,paid\n2021,{0},10\n2021,{1},15\n2021,{2},16\n2022,{0},20\n2022,{1},31\n2023,{0},30"
YEARLY = CELLS.format(12, 24, 36)
PAYMENTS = "accident_date,transaction_date,paid\n2022-01-01,2022-02-01,10\n2023-01-01,2023-03-31,10"


def test_a_claim_that_vanishes_keeps_what_it_paid_and_one_that_reopens_is_open(tmp_path):
    book = checked(tmp_path, SNAPSHOTS, "2023-12-31", source={"kind": "snapshots"})
    assert book.cells() == [[None, 110, 110, 160], [20, 20, 95], [0, 0], [0]]
    assert book.cells("case")[:2] == [[None, 50, 0, 0], [0, 70, 0]]
    assert book.cells("reported_count")[:2] == [[None, 1, 1, 1], [1, 1, 1]]
    assert book.cells("closed_count")[:2] == [[None, 0, 1, 1], [1, 0, 1]]
    assert book.warnings == {"snapshots.vanished_claims"}
    assert checked(tmp_path, SNAPSHOTS, "2022-12-31", source={"kind": "snapshots"}).went() == {
        "triangles": (3, 130),
        "superseded": (1, 20),
        "after_valuation": (2, 255),
    }


def test_a_vanished_claim_can_be_removed(tmp_path):
    book = checked(
        tmp_path, SNAPSHOTS, "2022-12-31", source={"kind": "snapshots", "vanished_claims": "removed"}
    )
    assert (book.cells()[0], book.cells("reported_count")[0]) == ([None, 110, 0], [None, 1, 0])


def test_snapshots_are_valued_only_where_there_is_one(tmp_path):
    with pytest.raises(NothingToValue, match="last before that is at 2022-12-31"):
        checked(tmp_path, SNAPSHOTS, "2023-06-30", source={"kind": "snapshots"})


def test_a_segment_missing_from_the_last_snapshot_needs_a_decision(tmp_path):
    claims = SNAPSHOTS.replace("claim_id,", "line,claim_id,").replace(" A,", " a,A,").replace(" B,", " b,B,")
    with pytest.raises(NothingToValue, match=r'"a" has no snapshot.*vanished_claims'):
        checked(tmp_path, claims, "2022-12-31", source={"kind": "snapshots"}, segments=["line"])
    source = {"kind": "snapshots", "vanished_claims": "closed"}
    book = checked(tmp_path, claims, "2022-12-31", source=source, segments=["line"])
    assert book.cells("incurred", "a")[0] == [None, 160, 110]


def test_snapshots_may_be_dated_by_their_files_names_and_capped(tmp_path):
    head = "claim_id,accident_date,paid,case_balance\n"
    files = {
        "run-2022-12-31.csv": head + "A,2022-01-01,5,10",
        "run-2023-12-31.csv": head + "A,2022-01-01,12,4",
    }
    source = {"kind": "snapshots", "path": "run-*.csv", "date_from_name": "evaluation_date"}
    book = checked(tmp_path, None, "2023-12-31", files, source=source, large_claims={"threshold": 10})
    assert book.cells("incurred", "all/excess")[0] == [5, 6]
    assert book.cells("paid", "all/attritional")[0] == [5, 10]


@pytest.mark.parametrize(("ages", "unit"), [((12, 24, 36), None), ((1, 2, 3), "years"), ((0, 1, 2), "years")])
def test_ages_are_accepted_with_their_unit(tmp_path, ages, unit):
    book = checked(tmp_path, CELLS.format(*ages), "2023-12-31", source={**CUMULATIVE, "age_unit": unit})
    assert book.cells() == [[10, 15, 16], [20, 31], [30]]
    assert book.went() == {"triangles": (3, 77), "superseded": (3, 45)}


@pytest.mark.parametrize("ages", [(1, 2, 3), (0, 1, 2)])
def test_ages_of_unclear_unit_are_refused_with_the_setting(tmp_path, ages):
    with pytest.raises(ConfigError, match="age_unit"):
        checked(tmp_path, CELLS.format(*ages), "2023-12-31", source=CUMULATIVE)


def test_annual_origins_with_quarterly_ages_are_thinned_to_the_valuation(tmp_path):
    rows = [f"{year},{age},{age}" for year, last in ((2022, 6), (2023, 2)) for age in range(1, last + 1)]
    ledger, config = book_in(
        tmp_path,
        {"claims.csv": "origin,age,paid\n" + "\n".join(rows)},
        claims={**CUMULATIVE, "age_unit": "quarters"},
    )
    [june], [march] = (triangulate(ledger, config, day) for day in (date(2023, 6, 30), date(2023, 3, 31)))
    assert (june.ages.tolist(), june.values[0].tolist()) == ([6, 18], [2, 6])
    assert (march.ages.tolist(), march.values[0].tolist()) == ([3, 15], [1, 5])


def test_finer_origins_are_summed_and_coarser_ones_refused(tmp_path):
    starts = ["2022-01-01", "2022-07-01", "2023-01-01"]
    rows = [
        f"{start},{6 * age},{age * 10**row}" for row, start in enumerate(starts) for age in range(1, 4 - row)
    ]
    book = checked(tmp_path, "origin,age,paid\n" + "\n".join(rows), "2023-06-30", source=CUMULATIVE)
    assert book.cells() == [[1, 23], [100]]
    with pytest.raises(DataError, match="12 months apart"):
        checked(
            tmp_path,
            YEARLY.replace("2021,", "2021-01-01,")
            .replace("2022,", "2022-01-01,")
            .replace("2023,", "2023-01-01,"),
            "2023-12-31",
            source=CUMULATIVE,
            calendar={"origin": "quarter"},
        )


def test_a_basis_that_the_cells_belie_is_pointed_out(tmp_path):
    def warnings(amounts, cumulative):
        rows = [f"{2020 + row},{12 * age + 12},{amounts[age]}" for row in range(4) for age in range(4 - row)]
        source = {"kind": "triangle", "cumulative": cumulative}
        return checked(tmp_path, "origin,age,paid\n" + "\n".join(rows), "2023-12-31", source=source).warnings

    assert warnings([50, 80, 90, 90], False) == warnings([50, 30, 10, 0], True) == {"book.implausible_basis"}
    assert warnings([50, 80, 90, 90], True) == warnings([50, 30, 10, 0], False) == set()
    with pytest.raises(ConfigError, match="cumulative: true"):
        book_in(tmp_path, {}, claims={"kind": "triangle"})


def test_a_repeated_or_missing_latest_cell_stops_the_run(tmp_path):
    with pytest.raises(ContractError, match="given 2 times"):
        checked(tmp_path, YEARLY + "\n2022,12,20", "2023-12-31", source=CUMULATIVE)
    with pytest.raises(DataError, match="no paid for origin 2022-01-01 at age 24"):
        checked(tmp_path, YEARLY.replace("2022,24,31\n", ""), "2023-12-31", source=CUMULATIVE)


def test_measures_may_come_from_separate_files(tmp_path):
    files = {"incurred.csv": YEARLY.replace("paid", "incurred").replace(",30", ",45")}
    sources = [{**CUMULATIVE, "path": name} for name in ("claims.csv", "incurred.csv")]
    assert checked(tmp_path, YEARLY, "2023-12-31", files, source=sources).cells("case")[2] == [15]


def test_premium_that_starts_in_another_month_is_joined_by_period(tmp_path):
    months = [f"{year}-{month:02}-01,10" for year in (2021, 2022, 2023) for month in range(1, 13)][9:]
    files = {"premium.csv": "origin,premium\n" + "\n".join(months)}
    book = checked(tmp_path, PAYMENTS, "2023-03-31", files)
    assert book.triangles["all"].premium.tolist() == [120, 120]
    assert book.checks["book.premium_without_claims"].amount == 30
    wider = checked(tmp_path, PAYMENTS, "2023-03-31", files, calendar={"first_origin": "2015-01-01"})
    assert (wider.triangles["all"].premium.tolist(), wider.cells()[0]) == ([30, 120, 120], [0, 0, 0])


def test_premium_to_date_is_extended_and_a_missing_origin_is_warned_of(tmp_path):
    files = {"premium.csv": "origin,premium\n2023,30"}
    book = checked(tmp_path, PAYMENTS, "2023-03-31", files, exposure={"to_date": True})
    np.testing.assert_array_equal(book.triangles["all"].premium, [np.nan, 120])
    assert "origin 2022-01-01" in book.checks["book.origins_without_premium"].message


@pytest.mark.parametrize(
    ("rows", "lacking"),
    [
        ("2022-01-01,6\n2022-07-01,6\n2023-01-01,6", False),
        ("2022-07-01,6\n2023-01-01,6\n2023-07-01,6", False),
        ("2022-01-01,6\n2023-01-01,6\n2023-07-01,6", True),
        ("2022-01-01,6\n2022-07-01,\n2023-01-01,6", True),
    ],
)
def test_an_ended_origin_that_lacks_part_of_its_premium_is_warned_of(tmp_path, rows, lacking):
    book = checked(tmp_path, PAYMENTS, "2023-03-31", {"premium.csv": f"origin,premium\n{rows}"})
    assert ("origin 2022-01-01" in book.checks["book.premium_incomplete"].message) == lacking


def test_premium_without_the_segment_column_is_not_given_to_each_segment(tmp_path):
    claims = "line,accident_date,transaction_date,paid\na,2023-01-01,2023-12-01,1\nb,2023-01-01,2023-12-01,1"
    with pytest.raises(DataError, match="has no column line"):
        checked(tmp_path, claims, "2023-12-31", {"premium.csv": "origin,premium\n2023,9"}, segments=["line"])
    book = checked(
        tmp_path,
        claims,
        "2023-12-31",
        {"premium.csv": "origin,prior_loss_ratio\n2023,0.7"},
        segments=["line"],
    )
    assert [one.exposure("prior_loss_ratio").tolist() for one in book.triangles.values()] == [[0.7], [0.7]]


def test_all_history_and_premium_are_converted_at_the_valuations_rates(tmp_path):
    files = {
        "claims.csv": """
            claim_id,accident_date,transaction_date,paid,case_balance,currency
            A,2022-01-01,2022-02-01,100,10,USD
            B,2022-01-01,2023-12-01,7,0,GBP
        """,
        "premium.csv": "origin,premium,currency\n2022,1000,USD\n2022,1,GBP",
        "rates.csv": "currency,date,rate\nUSD,2022-12-31,0.5\nUSD,2023-12-31,0.8\nUSD,2024-01-31,9",
    }
    currency = {"reporting": "gbp", "rates": {"path": "rates.csv"}}
    book = checked(tmp_path, None, "2023-12-31", files, currency=currency)
    assert (book.cells()[0], book.cells("case")[0], book.triangles["all"].premium[0]) == (
        [80, 87],
        [8, 8],
        801,
    )
    assert set(book.reconciliation["source"]) == {"claims GBP", "claims USD", "exposure GBP", "exposure USD"}
    ledger, config = book_in(tmp_path, files, currency=currency)
    [earlier] = triangulate(ledger, config, date(2023, 12, 31), rates_at=date(2023, 6, 30))
    assert earlier.values[0].tolist() == [50, 57]
    with pytest.raises(DataError, match="no rate for USD on or before 2022-11-30"):
        triangulate(ledger, config, date(2022, 11, 30))
    assert "rates.stale_rate" in checked(tmp_path, None, "2023-06-30", files, currency=currency).warnings


def test_rows_that_a_filter_leaves_out_are_reconciled(tmp_path):
    claims = """
        basis,accident_date,transaction_date,paid
        gross,2023-01-01,2023-12-01,10
        ceded,2023-01-01,2023-12-01,4
    """
    book = checked(tmp_path, claims, "2023-12-31", source={"where": {"basis": "gross"}})
    assert book.went() == {"triangles": (1, 10), "filtered_out": (1, 4)}


def test_premium_to_date_that_is_not_declared_so_is_pointed_out(tmp_path):
    files = {"premium.csv": "origin,premium\n2022,120\n2023,30"}
    assert checked(tmp_path, PAYMENTS, "2023-03-31", files).warnings == {"book.open_premium_unusual"}
    assert checked(tmp_path, PAYMENTS, "2023-03-31", files, exposure={"to_date": True}).warnings == set()


def test_a_later_month_of_the_open_origins_premium_is_checked_too(tmp_path):
    files = {"premium.csv": "origin,premium\n2023-01-01,10\n2023-07-01,ten"}
    with pytest.raises(ContractError, match=r"premium\.csv, line 3"):
        checked(tmp_path, PAYMENTS, "2023-03-31", files)


def test_increments_that_start_late_have_unknown_cells(tmp_path):
    cells = "origin,age,paid\n2021,24,5\n2021,36,1\n2022,12,20\n2022,24,11\n2023,12,30"
    source, calendar = {"kind": "triangle", "cumulative": False}, {"history_from": "2022-01-01"}
    book = checked(tmp_path, cells, "2023-12-31", source=source, calendar=calendar)
    assert (book.cells()[0], book.triangles["all"].origins_without_opening) == ([None, 5, 6], 1)


def test_a_wide_triangle_with_totals_is_the_long_one(tmp_path):
    wide = "Year,12,24,36\n2021,10,15,16\n2022,20,31,-\n2023,30,,\nTotal,60,46,16"
    book = checked(tmp_path, wide, "2023-12-31", source={**CUMULATIVE, "layout": "wide"})
    assert book.cells() == [[10, 15, 16], [20, 31], [30]]


def test_an_age_0_that_holds_nothing_is_not_taken_for_the_first_evaluation(tmp_path):
    cells = "origin,age,paid\n2022,0,0\n2022,12,5\n2022,24,9\n2023,0,0\n2023,12,3"
    with pytest.raises(ConfigError, match="every cell at age 0 is zero"):
        checked(tmp_path, cells, "2023-12-31", source={**CUMULATIVE, "age_unit": "months"})


def test_a_triangles_currencies_are_summed_and_none_may_drop_out(tmp_path):
    cells = "origin,age,paid,currency\n2022,12,10,USD\n2022,24,1,GBP\n"
    files = {"rates.csv": "currency,date,rate\nUSD,2023-12-31,0.5"}
    settings = {"source": CUMULATIVE, "currency": {"reporting": "GBP", "rates": {"path": "rates.csv"}}}
    assert checked(tmp_path, cells + "2022,24,20,USD", "2023-12-31", files, **settings).cells() == [[5, 11]]
    with pytest.raises(ContractError, match="at 2023-12-31 has no USD"):
        checked(tmp_path, cells, "2023-12-31", files, **settings)
