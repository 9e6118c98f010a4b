from datetime import date

import pytest

import reserveflow
from reserveflow.ingest.book import triangulate
from tests.books import book_in
from tests.closes import Folder, month_ends, steady_ledger, true_unpaid, with_rows

CALENDARS = {
    "annual": {},
    "quarterly": {"origin": "quarter"},
    "June year end": {"year_end": 6},
    "underwriting": {"basis": "underwriting"},
}


def errors_over_a_year(folder, rows, calendar):
    ledger, config = book_in(folder, {"claims.csv": rows}, calendar=calendar)
    errors = {}
    for valuation in month_ends("2024-01-31", 12):
        [triangle] = triangulate(ledger, config, valuation)
        errors[triangle] = (
            reserveflow.fit(triangle, "chain_ladder").reserve / true_unpaid(rows, valuation) - 1
        )
    return errors


@pytest.mark.parametrize("name", CALENDARS)
def test_the_chain_ladder_finds_the_true_unpaid_at_every_month_end(tmp_path, name):
    rows = steady_ledger(policy_months=12 if name == "underwriting" else 0)
    rows = rows[rows.accident_date >= date(2017, 7, 1)] if name == "June year end" else rows
    assert list(errors_over_a_year(tmp_path, rows, CALENDARS[name]).values()) == pytest.approx(
        [0] * 12, abs=1e-5
    )


def test_a_ledger_that_starts_half_way_through_an_origin_is_noticed_and_at_most_2_percent_high(tmp_path):
    errors = errors_over_a_year(tmp_path, steady_ledger(), {"year_end": 6})
    assert all(triangle.partial_first_origin for triangle in errors)
    assert all(0 < error < 0.02 for error in errors.values())


def test_a_large_payment_on_the_open_origin_leaves_a_fixed_pattern_bf_reserve_alone(tmp_path):
    factors = {12: 2.0, 24: 1.15, 36: 1.01, 48: 1.0}
    settings = {
        "files": {
            "prior.csv": "origin,prior_ultimate\n"
            + "".join(f"{year},1200000\n" for year in range(2017, 2025))
        },
        "exposure": {"path": "prior.csv"},
        "methods": [{"method": "bornhuetter_ferguson", "measure": "paid", "factors": factors}],
    }
    ledger = steady_ledger()
    shocked = with_rows(ledger, accident_date="2024-02-03", transaction_date="2024-05-20", paid=2e6)
    calm = Folder(tmp_path / "calm", ledger, **settings).close("2024-05-31").reserves
    after = Folder(tmp_path / "shocked", shocked, **settings).close("2024-05-31").reserves
    assert after.unpaid.tolist() == calm.unpaid.tolist()
    assert after.ultimate.sum() - calm.ultimate.sum() == pytest.approx(2e6)
