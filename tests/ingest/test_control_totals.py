"""The public data sets, against totals that were computed without this package."""

import numpy as np
import pytest

import reserveflow
from benchmarks.public_data import schedule_p
from tests.books import checked

pytestmark = pytest.mark.slow


def cents(amount):
    return pytest.approx(amount, abs=0.005, rel=0)


def australian(public_data, folder, valuation, **calendar):
    columns = {"accident_date": "AccDate", "report_date": "ReportDate", "paid": "AggClaim"}
    columns |= {"transaction_date": "FinDate", "close_date": "FinDate"}
    source = {
        "path": str(public_data / "australian-motor-injury.csv"),
        "columns": columns,
        "one_row_per_claim": True,
    }
    return checked(folder, None, valuation, source=source, calendar={"year_end": 6, **calendar})


def test_australian_claims_give_their_control_totals(public_data, tmp_path):
    book = australian(public_data, tmp_path, "1998-06-30", first_origin="1993-07-01")
    triangle = book.triangles["all"]
    assert triangle.latest.sum() == cents(274_061_981.08)
    assert triangle.of("closed_count").latest.sum() == 11_529
    assert triangle.of("reported_count").latest.sum() == 15_190
    assert reserveflow.fit(triangle, "chain_ladder").totals["reserve"].item() == cents(528_627_489.89)
    rows, money = np.sum(list(book.went().values()), axis=0)
    assert (rows, money) == (22_036, cents(845_459_954.88))


def test_australian_origins_older_than_the_ledger_have_unknown_cells(public_data, tmp_path):
    book = australian(public_data, tmp_path, "1999-03-31", history_from="1993-07-01")
    triangle = book.triangles["all"]
    assert triangle.latest.sum() == cents(845_459_954.88)
    assert triangle.origins_without_opening == 4
    assert np.isnan(triangle.values[0, :4]).all()
    assert "book.opening_balances" not in book.warnings


@pytest.mark.parametrize(
    ("valuation", "line", "paid", "reported"),
    [
        ("2017-12-31", "Auto", 172_109_751.93, 25_302),
        ("2017-12-31", "Home", 1_036_645_650.04, 8_942),
        ("2016-05-31", "Auto", 131_991_012.98, 22_227),
        ("2016-05-31", "Home", 823_489_567.50, 7_596),
    ],
)
def test_prism_gives_its_control_totals(public_data, tmp_path, valuation, line, paid, reported):
    columns = {"claim_id": "ClaimNo", "accident_date": "AccidentDate", "report_date": "ReportDate"}
    columns |= {"transaction_date": "PaymentDate", "close_date": "CloseDate", "paid": "Paid"}
    source = {"path": str(public_data / "prism.csv"), "columns": columns}
    triangle = checked(tmp_path, None, valuation, source=source, segments=["Line"]).triangles[line]
    assert triangle.latest.sum() == cents(paid)
    assert triangle.of("reported_count").latest.sum() == reported


@pytest.mark.parametrize(
    ("valuation", "rows", "paid", "incurred"),
    [("2009-06-30", 707, 1_262_739.50, 3_068_238.89), ("2013-06-30", 3_621, 18_243_144.26, 24_982_669.57)],
)
def test_loss_runs_give_their_control_totals(public_data, tmp_path, valuation, rows, paid, incurred):
    columns = {"claim_id": "claim_number", "accident_date": "incident_date", "status": "claimant_status_d"}
    columns |= {"paid": "payment_amount", "incurred": "reserve_amount"}
    source = {"path": str(public_data / "loss-runs.csv"), "kind": "snapshots", "columns": columns}
    book = checked(tmp_path, None, valuation, source=source, calendar={"year_end": 6})
    assert book.triangles["all"].latest.sum() == cents(paid)
    assert book.triangles["all"].of("incurred").latest.sum() == cents(incurred)
    assert book.went()["triangles"] == (rows, cents(paid))


def test_schedule_p_gives_its_control_totals_and_the_triangles_of_the_python_api(public_data, tmp_path):
    source = {"path": str(public_data / "schedule-p-losses.csv"), "kind": "triangle", "cumulative": True}
    exposure = {"path": str(public_data / "schedule-p-premium.csv")}
    book = checked(
        tmp_path, None, "1997-12-31", source=source, exposure=exposure, segments=["line", "company"]
    )
    assert len(book.triangles) == 779
    assert sum(triangle.latest.sum() for triangle in book.triangles.values()) == 127_436_460
    assert sum(triangle.of("incurred").latest.sum() for triangle in book.triangles.values()) == 142_861_929
    assert "book.implausible_basis" not in book.warnings
    for expected in schedule_p():
        np.testing.assert_array_equal(book.triangles[expected.segment].values, expected.values)
        np.testing.assert_array_equal(book.triangles[expected.segment].premium, expected.premium)
