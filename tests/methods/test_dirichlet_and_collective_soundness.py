"""Whatever the data, the Dirichlet and collective risk models fit with finite numbers or decline."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.public_data import schedule_p
from benchmarks.sweep import is_finite, monthly_triangle, sweep
from reserveflow import fit
from reserveflow.simulation.book import simulate_book
from tests.books import checked
from tests.grids import triangle_of
from tests.papers import paper_triangle

METHODS = ["dirichlet", "dirichlet_bayes", "collective_risk"]
every_method = pytest.mark.parametrize("method", METHODS)


def simulated(origins, ages, seed=1, **calendar):
    """A triangle of gamma increments at a 70% loss ratio, and what is still to come for whole periods."""
    shares = np.diff(-np.expm1(-4 * np.arange(ages + 1) / ages))
    cumulative = np.random.default_rng(seed).gamma(700 * shares, size=(origins, ages)).cumsum(axis=1)
    rows = [row[: origins - number] for number, row in enumerate(cumulative)]
    triangle = triangle_of(rows, premium=[1000] * origins, **calendar)
    return triangle, (cumulative[:, -1] - triangle.latest).sum()


@every_method
def test_scaling_money_scales_the_results_and_a_rerun_repeats_them(method):
    triangle = paper_triangle("sriram-shi-2019")
    scaled = replace(
        triangle.with_values(1000 * triangle.values), exposures={"premium": 1000 * triangle.premium}
    )
    first, again, larger = (fit(each, method, draws=200) for each in (triangle, triangle, scaled))
    assert np.array_equal(first.draws, again.draws)
    assert (larger.reserve, larger.std_error) == pytest.approx(
        (1000 * first.reserve, 1000 * first.std_error), rel=1e-4
    )


@every_method
@pytest.mark.parametrize(
    ("origins", "ages", "grain"), [(12, 6, "year"), pytest.param(24, 24, "quarter", marks=pytest.mark.slow)]
)
def test_trapezoids_and_quarterly_triangles_are_reserved_within_their_range(method, origins, ages, grain):
    triangle, outcome = simulated(origins, ages, grain=grain)
    result = fit(triangle, method, draws=500)
    assert result.reserve == pytest.approx(outcome, abs=3 * result.std_error)
    assert result.std_error < 0.2 * outcome


@every_method
def test_a_book_with_nothing_left_to_pay_has_no_reserve(method):
    rows = simulated(14, 5)[0].values[:10]
    result = fit(triangle_of(rows.tolist(), premium=[1000] * 10), method, draws=200)
    assert (result.reserve, result.std_error) == (0, 0)


@every_method
@settings(max_examples=10)
@given(st.integers(0, 2**32), st.integers(1, 9), st.sampled_from([0, 0.1, 0.6]), st.integers(1, 12))
def test_sparse_triangles_at_any_month_end_fit_or_decline(method, seed, size, empty, age):
    rng = np.random.default_rng(seed)
    amounts = rng.gamma(8 * 0.5 ** np.arange(size), size=(size, size)) * (rng.random((size, size)) >= empty)
    rows = [row[: size - number] for number, row in enumerate(amounts.cumsum(axis=1))]
    options = {} if method == "dirichlet" else {"max_doublings": 0}
    result = fit(triangle_of(rows, latest_age=age, premium=[20] * size), method, draws=100, **options)
    assert result.status == "declined" or is_finite(result)


@pytest.mark.slow
def test_the_simulated_ledger_is_reserved_near_its_true_unpaid_at_a_may_valuation(tmp_path):
    book, valuation = simulate_book(), "2024-05-31"
    rows = book.transactions
    # Without recoveries, so that no increment is negative.
    known = rows[rows["transaction_date"] <= valuation].drop(columns="recovery")
    unpaid = rows[(rows["accident_date"] <= valuation) & (rows["transaction_date"] > valuation)]
    triangles = checked(
        tmp_path, known, valuation, {"premium.csv": book.premium}, segments=["line"]
    ).triangles
    variants = [*((method, {}) for method in METHODS), ("collective_risk", {"severity": "ledger"})]
    for method, options in [*variants, ("collective_risk", {"development": "lognormal"})]:
        fits = {line: fit(each.of("paid"), method, draws=500, **options) for line, each in triangles.items()}
        fitted = {line: result for line, result in fits.items() if result.status == "fitted"}
        # Five months of liability payments are too little for the Dirichlet model.
        assert set(fits) - set(fitted) == (set() if method == "collective_risk" else {"liability"})
        for line, result in fitted.items():
            truth = unpaid.loc[unpaid["line"] == line, "paid"].sum()
            assert is_finite(result)
            assert result.reserve == pytest.approx(truth, abs=3 * result.std_error)


@pytest.mark.slow
def test_a_120_by_120_monthly_triangle_is_fitted_near_its_true_ultimate_or_too_large():
    triangle = monthly_triangle()
    assert fit(triangle, "collective_risk").reason == "too_large"
    for method in ("dirichlet", "dirichlet_bayes"):
        result = fit(triangle, method, draws=200)
        assert is_finite(result)
        assert result.ultimates.sum() == pytest.approx(120 * 2e6, rel=0.03)


@pytest.mark.slow
@every_method
def test_no_fit_fails_on_a_sample_of_real_triangles(method, public_data):
    tally = sweep(method, schedule_p()[::20], draws=100)
    assert (tally.failed, tally.not_finite) == ([], [])
    assert tally.fitted >= 5
