"""What must hold of any ledger, tried on seeded random ones."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.ingest.book import reconcile, triangulate
from reserveflow.triangles.calendar import last_day
from tests.books import book_in

pytestmark = pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
)

MONEY = ["paid", "recovery", "case_change", "case_balance"]


def random_ledger(seed):
    """Rows of 300 claims, with movements on even seeds and balances on odd ones, and a month-end."""
    rng = np.random.default_rng(seed)
    claim = np.repeat(np.arange(300), rng.integers(1, 6, 300))
    accident = np.datetime64("2018-01-01") + rng.integers(0, 5 * 365, 300)
    report = accident + rng.integers(0, 200, 300)
    rows = pd.DataFrame({"claim_id": claim, "line": rng.choice(["a", "b"], 300)[claim]})
    days = pd.Series(rng.integers(1, 250, len(claim))).groupby(claim).cumsum().to_numpy()
    rows = rows.assign(
        accident_date=accident[claim], report_date=report[claim], transaction_date=report[claim] + days
    )
    is_last = ~rows["claim_id"].duplicated(keep="last")
    rows["close_date"] = rows["transaction_date"].where(is_last)
    rows["paid"] = rng.integers(0, 500_000, len(claim)) / 100
    rows["recovery"] = rng.integers(0, 20_000, len(claim)) / 100
    rows["case_balance"] = np.where(is_last, 0, rng.integers(0, 9_000, len(claim)))
    if seed % 2 == 0:
        balance = rows.pop("case_balance")
        rows["case_change"] = balance - balance.groupby(claim).shift(fill_value=0)
    return rows, last_day(2021 * 12 + int(rng.integers(0, 24)))


def triangles_of(folder, files, valuation, **settings):
    ledger, config = book_in(folder, files, claims={"path": "*.csv"}, segments=["line"], **settings)
    triangles = triangulate(ledger, config, valuation)
    reconcile(ledger, config, valuation, triangles)
    return triangles


def assert_identical(ones, others):
    assert [one.segment for one in ones] == [other.segment for other in others]
    for one, other in zip(ones, others, strict=True):
        assert (one.first_origin, one.partial_first_origin) == (
            other.first_origin,
            other.partial_first_origin,
        )
        np.testing.assert_equal(dict(one.cells), dict(other.cells))
        np.testing.assert_array_equal(one.payment_moments, other.payment_moments)


def test_totals_are_those_of_the_rows_at_every_grain_and_year_end(tmp_path, seed):
    rows, valuation = random_ledger(seed)
    past = rows[rows["transaction_date"] <= pd.Timestamp(valuation)]
    case = (
        past["case_change"].sum()
        if "case_change" in past
        else past.groupby("claim_id")["case_balance"].last().sum()
    )
    expected = {
        "paid": past["paid"].sum() - past["recovery"].sum(),
        "case": case,
        "reported_count": rows.loc[rows["report_date"] <= pd.Timestamp(valuation), "claim_id"].nunique(),
        "closed_count": past["close_date"].count(),
    }
    ledger, config = book_in(tmp_path, {"claims.csv": rows})
    for grain, year_end in [("year", 12), ("half", 3), ("quarter", 1), ("month", 12), ("year", 6)]:
        calendar = type(config.calendar)(origin=grain, year_end=year_end)
        [triangle] = triangulate(ledger, config.model_copy(update={"calendar": calendar}), valuation)
        totals = {measure: triangle.of(measure).latest.sum() for measure in expected}
        assert totals == pytest.approx(expected, abs=1e-6, rel=0)


def test_each_cell_is_the_sum_of_its_origins_rows_up_to_its_date(tmp_path, seed):
    rows, valuation = random_ledger(seed)
    [triangle] = triangulate(*book_in(tmp_path, {"claims.csv": rows}), valuation)
    for cell in triangle.to_frame().query("measure == 'paid_gross'").itertuples():
        within = (rows["accident_date"].dt.year == cell.origin.year) & (
            rows["transaction_date"] <= pd.Timestamp(cell.evaluation_date)
        )
        assert cell.cumulative == pytest.approx(rows.loc[within, "paid"].sum(), abs=1e-6, rel=0)


def test_order_splits_later_events_and_neighbours_change_nothing(tmp_path, seed):
    rows, valuation = random_ledger(seed)
    whole = triangles_of(tmp_path / "whole", {"all.csv": rows}, valuation)
    shuffled = rows.sample(frac=1, random_state=seed)
    parts = {f"part{start}.csv": shuffled[start::3] for start in range(3)}
    assert_identical(triangles_of(tmp_path / "split", parts, valuation), whole)

    is_later = rows["transaction_date"] > pd.Timestamp(valuation)
    awaited = ~rows["claim_id"].duplicated() & (rows["report_date"] <= pd.Timestamp(valuation))
    assert_identical(triangles_of(tmp_path / "cut", {"all.csv": rows[~is_later | awaited]}, valuation), whole)
    rewritten = rows.copy()
    rewritten.loc[is_later, [name for name in MONEY if name in rows]] = 1_000_000
    rewritten.loc[is_later & ~awaited, "line"] = "new"
    assert_identical(triangles_of(tmp_path / "rewritten", {"all.csv": rewritten}, valuation), whole)

    alone = triangles_of(tmp_path / "alone", {"all.csv": rows[rows["line"] == "b"]}, valuation)
    assert_identical(alone, whole[1:])


def test_scaling_money_scales_the_reserves(tmp_path, seed):
    rows, valuation = random_ledger(seed)
    scaled = rows.assign(**{name: (rows[name] * 1000).round(2) for name in MONEY if name in rows})
    [small], [large] = (
        triangulate(*book_in(tmp_path, {"claims.csv": one}), valuation) for one in (rows, scaled)
    )
    for measure in ("paid", "incurred"):
        reserve, larger = (
            reserveflow.fit(one.of(measure), "chain_ladder").totals["reserve"].item()
            for one in (small, large)
        )
        assert larger == pytest.approx(1000 * reserve, rel=1e-10)


def test_the_layers_add_back_to_the_whole(tmp_path, seed):
    rows, valuation = random_ledger(seed)
    whole = triangles_of(tmp_path, {"all.csv": rows}, valuation)
    layers = triangles_of(tmp_path, {"all.csv": rows}, valuation, large_claims={"threshold": 6000})
    for one, attritional, excess in zip(whole, layers[::2], layers[1::2], strict=True):
        for measure, cells in one.cells.items():
            np.testing.assert_allclose(
                attritional.cells[measure] + excess.cells.get(measure, 0), cells, atol=1e-6
            )
    past = rows[rows["transaction_date"] <= pd.Timestamp(valuation)]
    above = (past.groupby("claim_id")["paid"].sum() - 6000).clip(lower=0).sum()
    assert sum(one.of("paid_gross").latest.sum() for one in layers[1::2]) == pytest.approx(above)


def test_snapshots_of_a_ledger_give_its_triangles(tmp_path, seed):
    rows, _ = random_ledger(seed | 1)
    runs = [
        rows[rows["transaction_date"] <= f"{year}-12-31"]
        .groupby(["claim_id", "accident_date"], as_index=False)
        .agg({"paid": "sum", "recovery": "sum", "case_balance": "last"})
        .assign(evaluation_date=f"{year}-12-31")
        for year in range(2018, 2024)
    ]
    valuation = date(2022, 12, 31)
    [expected] = triangulate(*book_in(tmp_path, {"claims.csv": rows}), valuation)
    [found] = triangulate(
        *book_in(
            tmp_path,
            {"claims.csv": pd.concat(runs).round(dict.fromkeys(MONEY, 2))},
            claims={"kind": "snapshots"},
        ),
        valuation,
    )
    for measure in ("paid", "paid_gross", "case", "incurred"):
        np.testing.assert_array_equal(found.cells[measure], expected.cells[measure])
