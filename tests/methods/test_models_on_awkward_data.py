"""What the ODP family, Clark's curves and the methods on several measures must all do."""

from dataclasses import replace

import numpy as np
import pytest

import reserveflow
from benchmarks.public_data import schedule_p
from benchmarks.sweep import is_finite, monthly_triangle, sweep
from reserveflow.schemas.vocabulary import Measure
from tests.grids import book_of, triangle_of
from tests.papers import paper_triangle

WITH_ERRORS = [
    "odp_bootstrap",
    "odp_glm",
    "negative_binomial",
    "clark_ldf",
    "clark_cape_cod",
    "multivariate_chain_ladder",
]
ON_COUNTS = ["frequency_severity", "berquist_sherman"]
METHODS = [*WITH_ERRORS, "munich_chain_ladder", *ON_COUNTS]
PAPER = paper_triangle("gitonga-2015", "paid")


def with_every_measure(triangle, money=1.0):
    paid = triangle.values
    wobble = 1.2 + 0.1 * np.cos(np.arange(paid.size)).reshape(paid.shape)[:, :1]
    counts = np.abs(paid) / 10
    cells = (Measure.PAID, Measure.INCURRED, Measure.REPORTED_COUNT, Measure.CLOSED_COUNT)
    values = (money * paid, money * paid * wobble, counts * 1.1, counts)
    premium = np.full(len(paid), money * (1 + np.nanmax(np.abs(paid))))
    return replace(triangle, cells=dict(zip(cells, values, strict=True)), exposures={"premium": premium})


def fit(triangle, method, **options):
    return reserveflow.fit(with_every_measure(triangle, **options), method, draws=200)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("grain", "first_age"), [("year", 12), ("year", 3), ("quarter", 3)])
def test_no_development_means_no_reserve(method, grain, first_age):
    # An open origin has had only its earned share of the accidents, each paid at once.
    earned = first_age / 12 if grain == "year" else 1
    square = np.outer([100, 130, 90, 120, 140], [earned, 1, 1, 1, 1])
    found = fit(book_of(paid=square, grain=grain, latest_age=first_age), method)
    assert found.reserves == pytest.approx(0, abs=1e-4)
    if method in WITH_ERRORS and earned == 1:
        assert found.std_error == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "method", ["odp_bootstrap", "odp_glm", "negative_binomial", "multivariate_chain_ladder"]
)
def test_no_late_development_gives_old_origins_zero_error(method):
    rows = [[50, 90, 90, 90, 90], [60, 95, 95, 95], [40, 85, 85], [55, 100], [45]]
    errors = fit(triangle_of(rows), method).estimate.std_error
    assert errors[:-1] == pytest.approx(0, abs=1e-9)
    assert errors[-1] > 1


@pytest.mark.parametrize("method", METHODS)
def test_a_zero_cumulative_cell_is_fitted_as_a_zero(method):
    values = PAPER.values.copy()
    values[3, 0] = 0
    found = fit(PAPER.with_values(values), method)
    assert is_finite(found)
    assert found.reserve == pytest.approx(fit(PAPER, method).reserve, rel=0.25)


@pytest.mark.parametrize("method", METHODS)
def test_negative_increments_are_kept_or_the_method_says_that_it_cannot_take_them(method):
    falling = PAPER.with_values(PAPER.of("incurred").values)
    found = fit(falling, method)
    if method in ("odp_glm", "negative_binomial"):
        assert found.reason == "not_positive"
    else:
        clipped = falling.with_values(np.maximum(falling.increments, 0).cumsum(axis=1))
        assert found.reserve < fit(clipped, method).reserve


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("money", [1e-3, 1e9])
def test_scaling_money_scales_the_results(method, money):
    plain, scaled = fit(PAPER, method), fit(PAPER, method, money=money)
    assert scaled.reserves / money == pytest.approx(plain.reserves, rel=1e-6)
    assert scaled.std_error / money == pytest.approx(plain.std_error, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", ["more_origins", "run_off"])
def test_nothing_assumes_a_square(method, shape):
    rows = [row[~np.isnan(row)] for row in PAPER.values]
    triangle = triangle_of([row[:7] for row in rows] if shape == "more_origins" else rows[:6])
    found, ladder = fit(triangle, method), fit(triangle, "chain_ladder")
    assert is_finite(found)
    assert found.ultimates == pytest.approx(ladder.ultimates, rel=0.25)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "rows",
    [
        [[5]],
        [[5, 8, 9]],
        [[5], [6], [7]],
        [[5, 8], [6]],
        [[0, 0, 0], [0, 0], [0]],
        [[0, 0, 0], [0, 0], [4]],
        [[0, 0, 9], [0, 0], [0]],
        [[0, 5, 9, 9], [0, 6, 8], [0, 4], [3]],
        [[5, 0, 0, 0], [6, 0, 0], [4, 0], [3]],
        [[-5, -8, -9, -9], [-6, -9, -11], [-4, -7], [-3]],
        [[np.nan, np.nan, 9, 10], [np.nan, 8, 9], [4, 7], [3]],
        [[5, 8, 9, 10], [6, 9, np.nan], [4, 7], [np.nan]],
    ],
    ids=str,
)
def test_a_degenerate_triangle_is_fitted_finitely_or_declined(method, rows):
    found = fit(triangle_of(rows), method)
    assert is_finite(found) if found.estimate else found.message


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_120_by_120_monthly_triangle_is_fitted_near_its_true_ultimate(method):
    found = reserveflow.fit(monthly_triangle(), method, draws=500)
    assert is_finite(found)
    assert found.ultimates.sum() == pytest.approx(120 * 2e6, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", [method for method in METHODS if method not in ON_COUNTS])
def test_no_fit_fails_on_a_sample_of_schedule_p(method, public_data):
    tally = sweep(method, schedule_p()[::8], draws=200)
    assert (tally.failed, tally.not_finite) == ([], [])
    assert tally.fitted > 30


@pytest.mark.parametrize(
    "method", [*WITH_ERRORS, "mack", "edf_credibility", "gpdm", "collective_risk", "lcl", "cit"]
)
@pytest.mark.parametrize(("latest_age", "distorted"), [(12, 1), (11, 2)])
def test_the_first_cells_of_an_origin_that_the_ledger_covers_in_part_have_no_effect(
    method, latest_age, distorted
):
    options = {"edf_credibility": {"prior_loss_ratio": 0.7}, "gpdm": {"claim_size": 10}}.get(method, {})

    def reserves(share):
        rows = [row[~np.isnan(row)] for row in PAPER.values]
        rows[0][:distorted] *= share
        triangle = triangle_of(rows, latest_age=latest_age, premium=PAPER.premium)
        partial = replace(
            with_every_measure(triangle), exposures=triangle.exposures, partial_first_origin=True
        )
        return reserveflow.fit(partial, method, draws=100, **options).reserves

    assert reserves(0.1) == pytest.approx(reserves(0.9))
