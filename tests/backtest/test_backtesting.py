import base64
import re
import subprocess
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from reserveflow.cli.backtest import show_backtest
from reserveflow.schemas.backtest_tables import BACKTEST_TABLES
from reserveflow.schemas.config_file import load_config
from reserveflow.schemas.errors import NothingToValue
from reserveflow.simulation.book import simulate_book
from reserveflow.simulation.lines import INJURY, MOTOR
from reserveflow.steps import backtesting, preparing
from reserveflow.store.parquet import read_table

AS_OF, END = date(2021, 12, 31), date(2023, 12, 31)
MARKUP = "<script>alert(1)</script>[red]"
METHODS = ["ensemble", "mack", {"method": "benchmark_blend", "measure": "paid", "source": "pooled_segments"}]


@pytest.fixture(scope="module")
def book():
    lines = [replace(MOTOR, claims_per_month=8), replace(INJURY, name=MARKUP, claims_per_month=8)]
    return simulate_book(2016, 2023, lines)


def configured(folder, book, **settings):
    book.write(folder, END)
    given = {
        "segments": ["line"],
        "claims": {"kind": "transactions", "path": "claims.csv"},
        "exposure": {"path": "premium.csv"},
        "methods": METHODS,
        "simulation": {"draws": 200},
        "backtest": {"valuations": 2},
    }
    (folder / "reserving.yaml").write_text(yaml.safe_dump(given | settings))
    return folder / "reserving.yaml"


def backtest(path, valuation):
    with backtesting.open_backtest(load_config(path), valuation) as run:
        ledger = preparing.ingest(run)
        hindsight = backtesting.look_back(run, ledger, None)
        batches = [
            past for day in hindsight.valuations for past in backtesting.rewind(run, ledger, hindsight, day)
        ]
        return backtesting.publish(
            run, hindsight, [backtesting.score(run, hindsight, past) for past in batches]
        )


def table(folder, name):
    return pd.read_parquet(folder / f"backtest_{name}.parquet")


@pytest.fixture(scope="module")
def published(book, tmp_path_factory):
    return backtest(configured(tmp_path_factory.mktemp("book"), book), AS_OF)


def test_changing_the_future_changes_no_forecast(book, published, tmp_path):
    rows, day = book.transactions, pd.Timestamp(AS_OF)
    is_later = rows["transaction_date"] > day
    # Later amounts triple, half of the claims not yet reported never come, and later premium doubles.
    rows = rows.assign(
        **{name: rows[name].mask(is_later, 3 * rows[name]) for name in ("paid", "case_change")}
    )
    rows = rows[(rows["report_date"] <= day) | rows["claim_id"].str.endswith(tuple("02468"))]
    premium = book.premium.assign(
        premium=book.premium["premium"] * (1 + (book.premium["origin"] > AS_OF.year))
    )
    changed = backtest(configured(tmp_path, replace(book, transactions=rows, premium=premium)), AS_OF)
    forecast = ["segment", "fit", "as_of", "horizon", "expected", "lower", "upper"]
    for name in ("origins", "totals"):
        before, after = table(published, name), table(changed, name)
        pd.testing.assert_frame_equal(before[forecast], after[forecast], check_exact=True)
        assert (before["actual"] != after["actual"]).mean() > 0.5
    assert before["fit"].nunique() == 4


def test_in_mid_year_neither_later_months_premium_nor_later_exchange_rates_reach_a_score(book, tmp_path):
    months, as_of = pd.date_range("2016-01-01", END, freq="MS"), date(2021, 5, 31)
    rows = book.transactions.query("line == 'motor'")
    rows = rows.assign(currency=rows["claim_id"].str[-1].lt("5").map({True: "EUR", False: "GBP"}))

    def totals(later):
        folder, growth = tmp_path / str(later), np.where(months > pd.Timestamp(as_of), later, 1)
        premium = pd.DataFrame({"line": "motor", "origin": months, "premium": 40_000 * growth})
        config = configured(
            folder,
            replace(book, transactions=rows, premium=premium),
            currency={"reporting": "GBP", "rates": {"path": "rates.csv"}},
            methods=["cape_cod"],
            backtest={"valuations": 1},
        )
        rates = pd.DataFrame({"currency": "EUR", "date": months, "rate": 0.8 * growth})
        rates.to_csv(folder / "rates.csv", index=False)
        return table(backtest(config, as_of), "totals").drop(columns="run_id")

    pd.testing.assert_frame_equal(totals(1), totals(2), check_exact=True)


def test_outcomes_are_the_ledgers_later_payments(book, published):
    rows = book.transactions.query("line == 'motor' and accident_date.dt.year == 2021")
    later = rows[rows["transaction_date"].dt.year.isin([2022, 2023])]
    scored = table(published, "origins").query(
        "segment == 'motor' and fit == 'ensemble' and horizon == 'last_age'"
    )
    row = scored[(scored["as_of"] == AS_OF) & (scored["age"] == 12)].iloc[0]
    assert (row["to_age"], row["actual"]) == (36, pytest.approx((later["paid"] - later["recovery"]).sum()))


def test_the_tables_have_their_schemas_and_keys_and_nothing_else_is_written(published):
    for declared in BACKTEST_TABLES:
        rows = read_table(published, declared)
        assert rows.schema.equals(declared.schema)
        assert rows.num_rows
        assert not rows.to_pandas().duplicated(["segment", *declared.key]).any()
    assert [path.name for path in published.parents[1].iterdir()] == ["backtests"]
    assert not (published.parent / ".work").exists()


def test_the_report_has_drawn_plots_needs_no_network_and_keeps_text_as_text(published):
    page = (published / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert "too few outcomes to tell the fits apart" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    plots = [base64.b64decode(data).decode() for data in re.findall(r'svg\+xml;base64,([^"]*)', page)]
    assert len(plots) == 4
    assert "ensemble" in plots[0]


def test_the_terminal_shows_the_summary(published, capsys):
    show_backtest(published, 0.9)
    summary = table(published, "summary").query("fit == 'ensemble' and horizon == 'next_period'").iloc[0]
    assert re.search(rf"ensemble .* {summary['relative_crps']:.2f} ", capsys.readouterr().out)


def test_a_book_too_young_to_test_says_what_to_change(book, tmp_path):
    with pytest.raises(NothingToValue, match="min_origins"):
        backtest(configured(tmp_path, book), date(2016, 12, 31))
    assert not list((tmp_path / "out" / "backtests").glob("[!.]*"))


def test_origins_from_before_the_ledger_starts_do_not_make_a_book_old_enough(book, tmp_path):
    late = replace(book, transactions=book.transactions.query("transaction_date >= '2020-01-01'"))
    with pytest.raises(NothingToValue, match="min_origins"):
        backtest(configured(tmp_path, late, calendar={"history_from": "2020-01-01"}), AS_OF)


@pytest.mark.slow
def test_the_command_runs_the_flow_and_leaves_what_was_published_alone(
    book, published, tmp_path, monkeypatch
):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    config, kept = configured(tmp_path, book), tmp_path / "out" / "current" / "kept"
    kept.parent.mkdir(parents=True)
    kept.write_text("published")
    command = [Path(sys.executable).parent / "reserveflow", "backtest", config, "--valuation", str(AS_OF)]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    (folder,) = (tmp_path / "out" / "backtests").glob("[!.]*")
    assert str(folder / "report.html") in ended.stdout
    pd.testing.assert_frame_equal(
        *(table(each, "totals").drop(columns="run_id") for each in (folder, published))
    )
    assert [path.read_text() for path in kept.parent.iterdir()] == ["published"]
