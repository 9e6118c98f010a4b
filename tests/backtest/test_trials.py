from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.stats import kstest, kstwo

from reserveflow import fit
from reserveflow.backtest.summaries import summarise
from reserveflow.backtest.trials import run_trials
from reserveflow.methods.core.engine import Surroundings
from reserveflow.methods.core.plan import plan_fits
from reserveflow.schemas.config import MethodEntry, Simulation
from tests.grids import triangle_of
from tests.steady_books import SteadyBook

PAST = [[100, 150, 180], [100, 170], [200]]
A_YEAR_ON = [[100, 150, 180, 999], [100, 170, 200], [200, 330], [7]]
IN_FULL = [[100, 150, 180], [100, 170, 200], [200, 330, 390]]


def backtest(methods, past, later, draws=1000):
    plan = plan_fits([MethodEntry.model_validate(entry) for entry in methods], past)
    outcomes = {triangle.segment: triangle for triangle in later}
    rows = run_trials(plan, past, outcomes, Surroundings(Simulation(draws=draws)), 0.9)
    return {name.removeprefix("backtest_"): table.to_pandas() for name, table in summarise([rows]).items()}


def test_the_next_period_is_the_next_diagonal_up_to_the_last_age():
    tables = backtest(["chain_ladder"], [triangle_of(PAST)], [triangle_of(A_YEAR_ON)])
    origins = tables["origins"].query("horizon == 'next_period'")
    assert origins["expected"].tolist() == pytest.approx([170 * 0.2, 200 * 0.6])
    assert origins["actual"].tolist() == [30, 130]
    assert origins["apportioned"].tolist() == [False, True]
    total = tables["totals"].query("horizon == 'next_period'").iloc[0]
    assert (total["crps"], total["observed_to"]) == (pytest.approx(6), date(2013, 12, 31))


def test_on_a_full_square_the_fit_is_scored_on_its_own_range_without_its_tail():
    past = triangle_of(PAST)
    tables = backtest([{"method": "mack", "tail": 1.5}], [past], [triangle_of(IN_FULL)])
    total, own = tables["totals"].query("horizon == 'last_age'").iloc[0], fit(past, "mack")
    assert (total["expected"], total["actual"]) == (pytest.approx(own.reserve), 220)
    limits = own.quantiles.set_index("probability")["reserve"]
    assert (total["lower"], total["upper"]) == pytest.approx((limits[0.05], limits[0.95]), rel=1e-4)
    assert not total["apportioned"]


def test_a_restated_past_is_not_taken_for_development():
    restated = [[100, 150, 180, 999], [100, 170, 200], [250, 380], [7]]
    tables = backtest(["chain_ladder"], [triangle_of(PAST)], [triangle_of(restated)])
    assert set(tables["totals"]["actual"]) == {160}


@pytest.mark.parametrize(("month", "day", "grain"), [(12, 31, "year"), (5, 31, "year"), (2, 28, "quarter")])
def test_on_a_steady_book_every_forecast_comes_true(month, day, grain):
    book = SteadyBook(growth=0, settled_by=200)
    past, later = (book.triangle(date(year, month, day), grain) for year in (2018, 2021))
    origins = backtest(["ensemble", "chain_ladder", "cape_cod"], [past], [later], draws=100)["origins"]
    np.testing.assert_allclose(origins["expected"], origins["actual"], atol=1e-6)
    assert origins["fit"].nunique() == 5
    assert origins["age"].min() >= past.calendar.step


def test_an_origin_with_no_estimate_counts_in_the_total_as_a_forecast_of_nothing():
    past, later = [[100, 150, 180], [100, 150], [0]], [[100, 150, 180], [100, 150, 180], [0, 70, 90]]
    tables = backtest(["chain_ladder"], [triangle_of(past)], [triangle_of(later)])
    total = tables["totals"].query("horizon == 'last_age'").iloc[0]
    assert (total["expected"], total["actual"], total["origins_missing"]) == (pytest.approx(30), 120, 1)


def test_a_declined_fit_is_listed_and_not_scored():
    tables = backtest(["chain_ladder", "cape_cod"], [triangle_of(PAST)], [triangle_of(IN_FULL)])
    assert tables["fits"].set_index("fit")["reason"]["cape_cod_paid"] == "missing_premium"
    assert set(tables["scores"]["fit"]) == {"chain_ladder_paid"}


@pytest.fixture(scope="module")
def true_model():
    """Books that the over-dispersed Poisson model describes exactly."""
    rng, past, later = np.random.default_rng(7), [], []
    for number in range(200):
        square = (10 * rng.poisson(400 * 0.7 ** np.arange(8), (8, 8))).cumsum(axis=1).tolist()
        past.append(
            replace(triangle_of([row[: 8 - at] for at, row in enumerate(square)]), segment=str(number))
        )
        later.append(replace(triangle_of(square), segment=str(number)))
    return backtest(["odp_glm", "odp_bootstrap"], past, later, draws=500)


def test_a_true_model_is_found_honest_over_both_horizons(true_model):
    summary = true_model["summary"]
    assert len(summary) == 4
    assert summary["coverage"].between(0.85, 0.95).all()
    assert (summary["ks_distance"] < kstwo.ppf(1 - 0.05 / len(summary), 200)).all()
    assert true_model["origins"].eval("lower <= actual <= upper").mean() == pytest.approx(0.9, abs=0.03)


def test_the_summary_is_the_totals_as_shares_of_their_scale(true_model):
    chosen = "fit == 'odp_glm_paid' and horizon == 'last_age'"
    totals, summary = true_model["totals"].query(chosen), true_model["summary"].query(chosen).iloc[0]
    errors = (totals["expected"] - totals["actual"]) / totals["scale"]
    assert (summary["bias"], summary["rmse"]) == pytest.approx((errors.mean(), np.sqrt((errors**2).mean())))
    assert summary["interval_length"] == pytest.approx(totals.eval("(upper - lower) / scale").mean())
    assert summary["ks_distance"] == pytest.approx(kstest(totals["percentile"], "uniform").statistic)
