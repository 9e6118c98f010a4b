"""A second close, where the files or the fits depend on the first."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserveflow.methods import mack
from reserveflow.triangles.calendar import last_day
from tests.closes import Folder, steady_ledger, with_rows

APRIL, MAY = "2023-04-30", "2023-05-31"
LEDGER = steady_ledger(2019, 2023)
LADDER = {"method": "chain_ladder", "measure": "paid"}
PRIOR = {"method": "bornhuetter_ferguson", "measure": "paid", "prior_loss_ratio": 0.6}


def triangle_at(month):
    """Annual origins, evaluated at this month of each year up to 2023."""
    years = np.array([day.year for day in LEDGER.accident_date])
    cells = [
        (origin, last_day(year * 12 + month - 1))
        for year in range(2019, 2024)
        for origin in range(2019, year + 1)
    ]
    paid = [
        round(LEDGER.paid[(years == origin) & (LEDGER.transaction_date <= day)].sum(), 2)
        for origin, day in cells
    ]
    return pd.DataFrame(cells, columns=["origin", "evaluation_date"]).assign(paid=paid)


@pytest.mark.parametrize("to_date", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_months_new_premium_is_new_exposure_and_no_restatement(tmp_path, to_date):
    months = pd.date_range("2019-01-01", MAY, freq="MS")
    premium = pd.DataFrame({"origin": months, "premium": 150_000 + 1_000 * np.arange(len(months))})
    rates = {"rates.csv": f"currency,date,rate\nEUR,{APRIL},1.0\nEUR,{MAY},1.25\n"}
    book = Folder(
        tmp_path,
        LEDGER.assign(currency="EUR"),
        rates,
        exposure={"path": "premium.csv", "to_date": to_date},
        currency={"reporting": "USD", "rates": {"path": "rates.csv"}},
        methods=[PRIOR],
    )
    for valuation in (APRIL, MAY):
        rows = premium[premium.origin <= valuation]
        if to_date:
            rows = rows.groupby(rows.origin.dt.year).premium.sum().reset_index()
        book.write({"premium.csv": rows.assign(currency="EUR")})
        run = book.close(valuation)
    assert run.steps["restatement"] == 0
    assert run.steps["exchange"] == pytest.approx(0.25 * run.steps["opening"])
    assert run.steps["new_exposure"] == pytest.approx(1.25 * 0.6 * premium.premium.iloc[-1])


def test_a_triangle_that_is_laid_out_afresh_opens_from_what_was_published(tmp_path):
    book = Folder(tmp_path, claims={"path": "claims.csv", "kind": "triangle", "cumulative": True})
    for month, valuation in ((3, "2023-03-31"), (6, "2023-06-30")):
        book.write({"claims.csv": triangle_at(month)})
        run = book.close(valuation)
    steps = run.steps.drop("opening")
    assert steps[steps.abs() > 1].to_dict() == pytest.approx({"paid": -3e5, "new_exposure": 3e5}, abs=1)
    assert run.emergence[["actual", "expected"]].sum().tolist() == pytest.approx([3e5, 3e5], rel=0.02)
    assert "close.previous_valuation" in run.warnings


def test_a_fit_that_failed_is_tried_again(tmp_path, monkeypatch):
    book = Folder(tmp_path, LEDGER, methods=[LADDER, {"method": "mack", "measure": "paid"}])
    with monkeypatch.context() as patch:
        patch.setattr(mack, "estimate_pattern", lambda *_, **__: 1 / 0)
        assert "close.failed_fits" in book.close(MAY).warnings
    assert set(book.close(MAY).fits.status) == {"fitted"}


@pytest.mark.slow
def test_a_lone_snapshot_does_not_count_all_that_was_ever_paid_as_this_months(tmp_path):
    book = Folder(tmp_path, claims={"path": "claims.csv", "kind": "snapshots"})
    for valuation in map(date.fromisoformat, (APRIL, MAY)):
        known = LEDGER[LEDGER.transaction_date <= valuation]
        claims = known.groupby(["claim_id", "accident_date"], as_index=False)[["paid", "case_change"]].sum()
        claims = claims.astype({"paid": float, "case_change": float}).round(2)
        claims = claims.rename(columns={"case_change": "case_balance"})
        book.write({"claims.csv": claims.assign(evaluation_date=valuation)})
        run = book.close(valuation)
    assert run.steps[["restatement", "paid"]].tolist() == pytest.approx([0, -100_000], abs=1)


@pytest.mark.slow
def test_an_exclusion_that_no_longer_matches_rebases_the_analysis_and_says_so(tmp_path):
    book = Folder(tmp_path, steady_ledger(2018, 2023))
    book.close(APRIL, methods=[{**LADDER, "exclude": [{"origin": 2018, "age": 12}]}])
    book.write({"claims.csv": LEDGER})
    run = book.close(MAY)
    assert run.steps[["paid", "new_exposure", "experience"]].tolist() == pytest.approx([-1e5, 1e5, 0], abs=1)
    assert "close.previous_valuation" in run.warnings


@pytest.mark.slow
@pytest.mark.parametrize("source", ["other_segments", "previous_run"])
def test_a_fit_that_reads_beyond_its_segment_is_refitted_when_that_changes(tmp_path, source):
    blend = {"method": "benchmark_blend", "measure": "paid", "source": source, "dispersion": 1e5}
    ledger = pd.concat([LEDGER, steady_ledger(2019, 2023, "home")])
    book = Folder(tmp_path, ledger, segments=["line"], methods=[blend, LADDER])
    book.close(APRIL)
    before = book.close(MAY)
    assert before.steps["restatement"] == 0
    if source == "previous_run":
        book.close(APRIL, methods=[blend, {**LADDER, "tail": 1.3}])
    else:
        late = {"line": "home", "accident_date": "2020-03-09", "transaction_date": "2022-02-12", "paid": 9e5}
        book.write({"claims.csv": with_rows(ledger, **late)})
    after = book.close(MAY)
    motor = [run.reserves.query("segment == 'motor'").unpaid.sum() for run in (before, after)]
    assert motor[1] > 1.05 * motor[0]
    if source == "other_segments":
        assert after.movements.query("segment == 'motor' and step == 'restatement'").amount.sum() > 0


@pytest.mark.slow
def test_layers_move_by_their_own_payments(tmp_path):
    ledger = with_rows(LEDGER, accident_date="2022-03-09", transaction_date="2023-05-12", paid=400_000)
    book = Folder(tmp_path, ledger, large_claims={"threshold": 250_000})
    book.close(APRIL)
    steps = book.close(MAY).movements.groupby(["step", "segment"]).amount.sum()
    assert steps["paid"].to_dict() == pytest.approx(
        {"all/attritional": -350_000, "all/excess": -150_000}, abs=1
    )
    assert not steps[["restatement", "assumptions"]].any()


@pytest.mark.slow
@pytest.mark.parametrize("methods", [None, [LADDER]], ids=["default", "ladder"])
def test_a_prism_home_year_with_nothing_paid_is_flagged(tmp_path, public_data, methods):
    columns = {"accident_date": "AccidentDate", "transaction_date": "PaymentDate", "paid": "Paid"}
    claims = {"path": str(public_data / "prism.csv"), "columns": columns}
    book = Folder(tmp_path, claims=claims, segments=["Line"], methods=methods)
    for valuation, year in (("2016-05-31", 2015), ("2017-12-31", 2017)):
        run = book.close(valuation)
        home = run.reserves.set_index(["segment", "origin"]).loc["Home", date(year, 1, 1)]
        assert home.needs_review
        assert home.unpaid == (0 if methods else pytest.approx(140e6, rel=0.05))
        assert ("close.range_agreement" in run.warnings) == (methods is not None and year == 2015)
