from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from reserveflow.simulation.book import simulate_book
from reserveflow.simulation.lines import LIABILITY, MOTOR


@pytest.fixture(scope="module")
def book():
    return simulate_book(2019, 2024)


def test_a_line_depends_on_the_seed_and_not_on_its_neighbours(book):
    def motor(book):
        rows = book.transactions.query("line == 'motor'")
        return rows.drop(columns="transaction_id").reset_index(drop=True)

    pd.testing.assert_frame_equal(motor(book), motor(simulate_book(2019, 2024, [MOTOR])))
    assert not motor(book).equals(motor(simulate_book(2019, 2024, [MOTOR], seed=2)))


def test_events_are_in_order_and_every_case_reserve_runs_off(book):
    rows = book.transactions
    assert (rows.accident_date <= rows.report_date).all()
    assert (rows.report_date <= rows.transaction_date).all()
    balance = rows.groupby("claim_id").case_change.cumsum()
    assert balance.min() > -1e-6
    assert balance.groupby(rows.claim_id).last().abs().max() < 1e-6


def test_the_book_has_nil_claims_reopenings_recoveries_and_large_losses(book):
    rows = book.transactions
    assert (book.claims.ultimate == 0).any()
    assert (rows.groupby("claim_id").close_date.count() == 2).any()
    assert (rows.recovery > 0).any()
    assert book.claims.ultimate.max() > 100 * book.claims.ultimate.median()


def test_premium_is_priced_at_the_lines_loss_ratio():
    book = simulate_book(2005, 2024, [replace(LIABILITY, claims_per_month=200)])
    assert book.claims.ultimate.sum() / book.premium.premium.sum() == pytest.approx(0.7, rel=0.05)


def test_the_extract_and_the_true_unpaid_add_up_to_the_true_ultimate(book, tmp_path):
    valuation = date(2023, 5, 31)
    book.write(tmp_path, valuation)
    extract = pd.read_csv(tmp_path / "claims.csv")
    happened = book.claims[book.claims.accident_date <= pd.Timestamp(valuation)]
    paid = extract.paid.sum() - extract.recovery.sum()
    assert paid + book.true_unpaid(valuation).sum() == pytest.approx(happened.ultimate.sum(), rel=1e-12)
