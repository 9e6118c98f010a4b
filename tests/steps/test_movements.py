import shutil
from datetime import date

import pandas as pd
import pytest

from tests.closes import Folder, month_ends, steady_ledger, with_rows

APRIL, MAY = "2023-04-30", "2023-05-31"
LEDGER = steady_ledger()
WITH_TAIL = [{"method": "chain_ladder", "measure": "paid", "tail": 1.02}]
OVERRIDE = {"origin": 2022, "ultimate": 1_500_000, "reason": "A court ruling"}


@pytest.fixture(scope="module")
def april(tmp_path_factory):
    book = Folder(tmp_path_factory.mktemp("april"), LEDGER)
    return book, book.close(APRIL)


def copy_of(book, path):
    shutil.copytree(book.path, path, symlinks=True, dirs_exist_ok=True)
    return Folder(path, **book.settings)


@pytest.fixture
def book(april, tmp_path):
    return copy_of(april[0], tmp_path)


@pytest.fixture(scope="module")
def baseline(april, tmp_path_factory):
    return copy_of(april[0], tmp_path_factory.mktemp("may")).close(MAY)


def moved(run, baseline):
    """The steps that differ from the baseline's by more than rounding."""
    assert run.steps.sum() == pytest.approx(run.unpaid, abs=1e-6)
    change = run.steps - baseline.steps
    return change[change.abs() > 1e-6].to_dict()


def test_a_first_run_opens_from_nothing(april):
    run = april[1]
    assert run.steps[run.steps != 0].to_dict() == pytest.approx(
        {"new_exposure": run.reserves.ultimate.sum(), "paid": -run.reserves.paid.sum()}
    )
    assert run.emergence.empty


def test_a_steady_month_is_only_payments_and_new_exposure(april, baseline):
    paid = LEDGER.paid[LEDGER.transaction_date == date.fromisoformat(MAY)].sum()
    expected = {"opening": april[1].unpaid, "paid": -paid, "new_exposure": 100_000}
    assert baseline.steps[baseline.steps.abs() > 1].to_dict() == pytest.approx(expected, abs=1)
    assert baseline.manifest.compared_with == april[1].manifest.run_id


def test_a_steady_month_emerges_as_expected_on_annual_origins(baseline):
    totals = baseline.emergence.groupby("measure")[["actual", "expected"]].sum()
    assert totals.actual.to_dict() == pytest.approx(
        {"paid": 100_000, "incurred": 100_000, "reported_count": 1}, rel=1e-5
    )
    assert totals.expected.tolist() == pytest.approx(totals.actual.tolist(), rel=0.03)


def test_a_large_loss_moves_only_paid_and_experience(book, baseline):
    book.write(
        {
            "claims.csv": with_rows(
                LEDGER, accident_date="2022-03-09", transaction_date="2023-05-12", paid=400_000
            )
        }
    )
    run = book.close(MAY)
    change = moved(run, baseline)
    assert set(change) == {"paid", "experience"}
    assert change["paid"] == pytest.approx(-400_000)
    assert run.claim_movements.iloc[0][["claim_id", "paid"]].tolist() == ["extra", 400_000]
    assert "Paid moved by" in run.reserves.set_index("origin").note[date(2022, 1, 1)]
    assert not (book.out / "current" / "claim_movements").exists()


def test_a_back_dated_payment_is_a_restatement(book, baseline, april, tmp_path):
    ledger = with_rows(LEDGER, accident_date="2022-03-09", transaction_date="2023-02-12", paid=50_000)
    book.write({"claims.csv": ledger})
    change = moved(book.close(MAY), baseline)
    refitted = Folder(tmp_path / "afresh", ledger).close(APRIL)
    assert change["restatement"] == pytest.approx(refitted.unpaid - april[1].unpaid)
    assert not {"opening", "paid", "assumptions", "overrides", "exchange"} & set(change)


def test_a_changed_assumption_moves_only_its_own_step(book, baseline):
    run = book.close(MAY, methods=WITH_TAIL)
    assert moved(run, baseline) == pytest.approx({"assumptions": run.unpaid - baseline.unpaid})


def test_an_override_moves_only_its_own_step_when_it_comes_and_goes(book, baseline):
    run = book.close(MAY, selection={"overrides": [OVERRIDE]})
    assert moved(run, baseline) == pytest.approx({"overrides": 300_000}, abs=1)
    assert run.overrides[["reason", "in_force"]].values.tolist() == [["A court ruling", True]]
    june = book.close("2023-06-30")
    assert june.steps[["opening", "overrides"]].tolist() == pytest.approx([run.unpaid, -300_000], abs=1)
    assert abs(june.steps["experience"]) < 1


def test_skipped_months_and_a_new_origin_leave_no_experience(book):
    run = book.close("2024-02-29")
    assert run.steps["new_exposure"] == pytest.approx(10 * 100_000, abs=1)
    assert run.movements.query("step == 'experience'").amount.abs().max() < 1


def test_new_exposure_follows_the_prior_where_there_is_one(tmp_path):
    premium = pd.DataFrame({"origin": range(2017, 2025), "premium": 2_400_000})
    methods = [{"method": "bornhuetter_ferguson", "measure": "paid", "prior_loss_ratio": 0.6}]
    book = Folder(
        tmp_path, LEDGER, {"premium.csv": premium}, exposure={"path": "premium.csv"}, methods=methods
    )
    book.close("2023-12-31")
    assert book.close("2024-01-31").steps["new_exposure"] == pytest.approx(0.6 * 2_400_000 / 12)


def test_segments_can_appear_and_vanish(tmp_path):
    methods = [{"method": "chain_ladder", "measure": "paid", "by_segment": {"home": {"tail": 1.1}}}]
    book = Folder(tmp_path, pd.concat([LEDGER, steady_ledger(line="home")]), segments=["line"])
    before = book.close(APRIL, methods=methods).reserves.groupby("segment").unpaid.sum()
    started = with_rows(
        LEDGER, line="pet", accident_date="2023-05-02", transaction_date="2023-05-09", case_change=70
    )
    book.write({"claims.csv": pd.concat([started, steady_ledger(line="boat")])})
    steps = book.close(MAY).movements.groupby(["segment", "step"]).amount.sum()
    assert steps["home"][steps["home"] != 0].to_dict() == pytest.approx(
        {"opening": before["home"], "restatement": -before["home"]}
    )
    assert steps["boat", "restatement"] == pytest.approx(before["motor"])
    assert steps["pet"][steps["pet"] != 0].to_dict() == {"new_exposure": 70}


def test_exchange_rates_have_their_own_step(tmp_path, baseline):
    rates = f"currency,date,rate\nEUR,{APRIL},1.0\nEUR,{MAY},1.1\n"
    currency = {"reporting": "USD", "rates": {"path": "rates.csv"}}
    book = Folder(tmp_path, LEDGER.assign(currency="EUR"), {"rates.csv": rates}, currency=currency)
    opening = book.close(APRIL).unpaid
    run = book.close(MAY)
    assert run.steps[["restatement", "exchange"]].tolist() == pytest.approx([0, 0.1 * opening], abs=1e-3)
    assert run.steps["paid"] == pytest.approx(1.1 * baseline.steps["paid"])
    assert abs(run.steps["experience"]) < 1
    rate = run.emergence.measure.map({"paid": 1.1, "incurred": 1.1, "reported_count": 1})
    assert run.emergence.expected.tolist() == pytest.approx(
        (rate * baseline.emergence.expected).tolist(), abs=0.01
    )


def test_a_changed_benchmark_file_is_an_assumption(tmp_path):
    blend = {
        "method": "benchmark_blend",
        "measure": "paid",
        "benchmarks": "b.csv",
        "strength": 10,
        "dispersion": 1e5,
    }
    benchmark = "pattern,age,ldf\nmarket,12,{}\nmarket,24,1.2\nmarket,36,1.02\nmarket,48,1\n"
    book = Folder(tmp_path, LEDGER, {"b.csv": benchmark.format(2.5)}, methods=[blend])
    book.close(APRIL)
    unchanged = book.close(MAY)
    book.write({"b.csv": benchmark.format(4)})
    assert set(moved(book.close(MAY), unchanged)) == {"assumptions"}


def test_a_change_of_grain_is_an_assumption(book, baseline):
    run = book.close(MAY, calendar={"origin": "quarter"})
    assert set(moved(run, baseline)) <= {"assumptions"}
    closing = run.movements.groupby("origin").amount.sum()
    assert closing.tolist() == pytest.approx(run.reserves.unpaid.tolist(), abs=1e-6)


def test_new_segment_columns_rebase_the_analysis_and_say_so(book, baseline):
    run = book.close(MAY, segments=["line"])
    assert moved(run, baseline) == {}
    assert run.movements.query("step == 'assumptions'").groupby("segment").amount.sum()["all"] < 0
    assert "close.previous_valuation" in run.warnings


def test_closing_an_earlier_month_again_warns_of_the_later_one(book):
    book.close(MAY)
    assert "close.later_valuations" in book.close(APRIL).warnings


@pytest.mark.slow
def test_over_two_steady_years_movements_add_up_and_experience_is_small(tmp_path):
    book = Folder(tmp_path, LEDGER, methods=["ensemble"])
    opening, worst = book.close("2022-09-30").unpaid, 0
    for valuation in month_ends("2022-10-31", 24):
        run = book.close(valuation)
        assert run.steps["opening"] == pytest.approx(opening, abs=1e-6)
        assert run.movements.groupby("origin").amount.sum().tolist() == pytest.approx(
            run.reserves.unpaid.tolist(), abs=1e-6
        )
        opening, worst = run.unpaid, max(worst, abs(run.steps["experience"]) / run.unpaid)
    print(f"The largest experience is {worst:.4%} of the reserve.")
    assert worst < 0.01
