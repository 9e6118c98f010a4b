"""What holds for every classical method, whatever the triangle."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reserveflow
from benchmarks.public_data import schedule_p
from benchmarks.sweep import is_finite, monthly_triangle, sweep
from tests.grids import triangle_of
from tests.papers import paper_triangle

WITH_ERRORS = ["mack", "lognormal_links", "bayesian_chain_ladder"]
WITH_PATTERN = ["chain_ladder", *WITH_ERRORS, "bornhuetter_ferguson", "benktander", "cape_cod"]
SELECTIONS = [
    {},
    {"tail": "exponential", "latest_periods": 3, "drop_high": 1},
    {"tail": {"factor": 1.05, "age": 30}, "factors": {12: 1.5}},
    {"tail": {"factor": 1.02, "age": 150}, "factors": {24: 1.1, 120: 1.01}},
    {"tail": {"curve": "weibull", "age": 40}},
    {"tail": "bondy"},
]
INCURRED = paper_triangle("gitonga-2015", "incurred")


def fit(triangle, method, **options):
    priors = {
        "premium": np.full(triangle.shape[0], 200.0),
        "prior_loss_ratio": np.full(triangle.shape[0], 0.7),
    }
    triangle = replace(triangle, exposures={**priors, **triangle.exposures})
    return reserveflow.fit(triangle, method, draws=200, **options)


@pytest.mark.parametrize("method", WITH_PATTERN)
@pytest.mark.parametrize("latest_age", [3, 12])
def test_no_development_gives_no_reserve(method, latest_age):
    rows = [[amount] * (4 - age) for age, amount in enumerate([70, 90, 60, 80])]
    result = fit(triangle_of(rows, latest_age=latest_age), method, tail="exponential")
    assert result.reserves.tolist() == [0, 0, 0, 0]
    assert not result.std_error > 0


@pytest.mark.parametrize("method", WITH_PATTERN)
def test_a_book_in_run_off_has_the_reserves_of_its_origins_in_the_whole_triangle(method):
    rows = [row[~np.isnan(row)] for row in INCURRED.values]
    run_off = fit(triangle_of(rows[:6]), method, **({"decay": 0} if method == "cape_cod" else {}))
    whole = fit(triangle_of(rows), method, **({"decay": 0} if method == "cape_cod" else {}))
    assert run_off.reserves == pytest.approx(whole.reserves[:6])
    assert run_off.estimate.std_error == pytest.approx(whole.estimate.std_error[:6], nan_ok=True)


@pytest.mark.parametrize("method", WITH_PATTERN)
def test_negative_increments_are_kept(method):
    rows = [[100, 90, 85, 84], [110, 95, 91], [105, 97], [100]]
    assert (fit(triangle_of(rows, "incurred"), method).reserves[1:] < 0).all()


@pytest.mark.parametrize("method", [*WITH_PATTERN, "expected_loss"])
def test_scaling_money_scales_every_figure(method):
    options = {} if method == "expected_loss" else {"tail": "exponential", "drop_high": 1}
    paid = INCURRED.of("paid")
    scaled = replace(paid.with_values(paid.values * 1e7), exposures={"premium": paid.premium * 1e7})
    small, large = (fit(triangle, method, **options) for triangle in (paid, scaled))
    columns = ["reserve", "std_error", "process_error", "parameter_error", "one_year_error"]
    np.testing.assert_allclose(large.totals[columns], small.totals[columns] * 1e7, rtol=1e-9)
    np.testing.assert_allclose(large.quantiles["reserve"], small.quantiles["reserve"] * 1e7, rtol=1e-9)


@st.composite
def ragged_triangles(draw):
    origins, youngest, ages = draw(st.integers(1, 6)), draw(st.integers(1, 2)), draw(st.integers(2, 7))
    amounts = st.sampled_from([0, 0, -3, 1, 2, 50, 51, 400, np.nan])
    lengths = [min(youngest + older, ages) for older in range(origins)][::-1]
    rows = [draw(st.lists(amounts, min_size=length, max_size=length)) for length in lengths]
    return triangle_of(rows, draw(st.sampled_from(["paid", "incurred"])), latest_age=draw(st.integers(1, 12)))


@pytest.mark.parametrize("method", WITH_PATTERN)
@pytest.mark.parametrize("options", SELECTIONS)
@given(triangle=ragged_triangles())
def test_any_triangle_is_fitted_with_finite_figures_or_declined(method, options, triangle):
    result = fit(triangle, method, **options)
    assert result.status == "declined" or is_finite(result)


@pytest.mark.slow
@pytest.mark.parametrize("method", [*WITH_PATTERN, "expected_loss"])
def test_no_fit_fails_on_schedule_p_or_on_120_months(method, public_data):
    for triangles in (schedule_p(), [monthly_triangle()]):
        tally = sweep(method, triangles, draws=200)
        assert (tally.failed, tally.not_finite) == ([], [])
        assert tally.fitted > len(triangles)
