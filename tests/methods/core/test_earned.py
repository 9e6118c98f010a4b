from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import reserveflow
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle
from tests.steady_books import level_book

CALENDARS = [
    {},
    {"grain": "quarter"},
    {"year_end": 6},
    {"basis": "underwriting"},
    {"basis": "underwriting", "grain": "quarter"},
]
METHODS = ["chain_ladder", "mack", "expected_loss", "bornhuetter_ferguson", "benktander", "cape_cod"]
ROWS = [[10, 62, 90, 100], [12, 58, 93], [9, 65], [11]]


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("month", range(1, 13))
def test_a_steady_book_is_reserved_for_its_true_unpaid_at_every_month_end(calendar, month):
    triangle, unpaid = level_book(month, **calendar)
    for method in METHODS:
        assert reserveflow.fit(triangle, method).reserve == pytest.approx(unpaid, rel=1e-9), method


@pytest.mark.parametrize("options", [{}, {"factors": {12: 2.2, 24: 1.4, 36: 1.15}}])
def test_a_large_payment_on_the_open_origin_leaves_a_bornhuetter_ferguson_reserve_alone(options):
    triangle, _ = level_book(5)
    values = triangle.values.copy()
    values[-1, 0] += 1e6
    before, after = (
        reserveflow.fit(each, "bornhuetter_ferguson", **options)
        for each in (triangle, triangle.with_values(values))
    )
    assert after.reserves.tolist() == before.reserves.tolist()


@pytest.mark.parametrize("latest", [0, 30, 120, 500])
def test_the_expected_loss_ultimate_is_the_earned_prior_whatever_has_emerged(latest):
    triangle = triangle_of([[10, 60], [latest]], "incurred", latest_age=5, prior_ultimate=[120, 120])
    assert reserveflow.fit(triangle, "expected_loss").ultimates == pytest.approx([120, 50])


@pytest.mark.parametrize("method", ["mack", "bayesian_chain_ladder"])
def test_process_variance_shrinks_by_the_share_kept_and_parameter_variance_by_its_square(method):
    whole = reserveflow.fit(triangle_of(ROWS), method).estimate.projection
    cut = reserveflow.fit(triangle_of(ROWS, latest_age=5), method).estimate.projection
    kept = (5 / 12 - whole.developed[-1]) / (1 - whole.developed[-1])
    assert cut.reserve == pytest.approx(whole.reserve * [1, 1, 1, kept])
    assert cut.process_covariance[-1, -1] == pytest.approx(kept * whole.process_covariance[-1, -1])
    assert cut.parameter_covariance[-1] == pytest.approx(
        whole.parameter_covariance[-1] * kept * np.array([1, 1, 1, kept])
    )


@pytest.mark.parametrize("method", ["lognormal_links", "bayesian_chain_ladder"])
def test_the_cut_draws_have_the_cut_mean_and_error(method):
    options = {"variance": "known"} if method == "bayesian_chain_ladder" else {}
    fit = reserveflow.fit(triangle_of(ROWS, latest_age=5), method, draws=40_000, **options)
    assert fit.draws[:, -1].mean() == pytest.approx(fit.reserves[-1], rel=0.01)
    assert fit.draws[:, -1].std() == pytest.approx(fit.estimate.std_error[-1], rel=0.015)


def test_monthly_exposure_sets_the_earned_share():
    triangle = replace(triangle_of(ROWS, latest_age=5), earned_by_exposure=np.array([1, 1, 1, 0.6]))
    whole = reserveflow.fit(triangle_of(ROWS), "chain_ladder").ultimates[-1]
    assert reserveflow.fit(triangle, "chain_ladder").ultimates[-1] == pytest.approx(0.6 * whole)


def test_payments_ahead_of_the_earned_share_leave_no_reserve_and_a_note():
    fit = reserveflow.fit(triangle_of([[80, 100], [70]], latest_age=5), "chain_ladder")
    assert fit.reserves[-1] == 0
    assert "give exposure by month" in fit.message


@pytest.mark.parametrize(
    ("method", "options", "compared"),
    [
        ("edf_credibility", {}, "chain_ladder"),
        ("edf_credibility", {}, "bornhuetter_ferguson"),
        ("edf_credibility", {}, "benktander"),
        ("gpdm", {"claim_size": 1, "prior_mean": "given"}, "chain_ladder"),
        ("gpdm", {"claim_size": 1, "prior_mean": "given"}, "bornhuetter_ferguson"),
    ],
)
def test_another_methods_reserve_among_the_diagnostics_is_that_methods_own_in_may(method, options, compared):
    triangle = triangle_of(ROWS, latest_age=5, prior_ultimate=[110] * 4)
    found = named(reserveflow.fit(triangle, method, draws=100, **options), f"{compared}_reserve")
    assert found == pytest.approx(reserveflow.fit(triangle, compared).reserves)


def test_the_other_figures_beside_a_reserve_in_may_are_cut_as_it_is():
    paper = paper_triangle("gitonga-2015")
    may = replace(paper, valuation=date(1997, 5, 31))
    ladder = reserveflow.fit(may, "chain_ladder")
    blend = reserveflow.fit(may, "benchmark_blend", source="laplace", draws=100)
    bootstrap = reserveflow.fit(may, "odp_bootstrap", recentre=False, draws=100)
    dirichlet = reserveflow.fit(may, "dirichlet", draws=100)
    munich = reserveflow.fit(may, "munich_chain_ladder")
    assert named(blend, "benchmark_reserve") == pytest.approx(blend.reserve)
    assert named(bootstrap, "simulated_mean") == pytest.approx(bootstrap.reserve)
    assert named(munich, "chain_ladder_reserve") == pytest.approx(ladder.reserves)
    assert named(dirichlet, "chain_ladder_reserve")[-1] == pytest.approx(
        5 / 12 * may.latest[-1] * dirichlet.pattern.to_ultimate[0] - may.latest[-1]
    )


@pytest.mark.parametrize("method", ["odp_bootstrap", "lognormal_links"])
def test_the_one_year_draws_have_the_one_year_error_in_may(method):
    fit = reserveflow.fit(triangle_of(ROWS, latest_age=5), method, draws=500)
    assert fit.one_year_draws.sum(axis=1).std(ddof=1) == pytest.approx(fit.estimate.total.one_year_error)


def test_next_years_bounds_lie_about_the_earned_ultimate():
    fit = reserveflow.fit(triangle_of(ROWS, latest_age=5), "lognormal_links", draws=500)
    low, high = (named(fit, f"next_year_ultimate_{end}")[-1] for end in ("q025", "q975"))
    assert low < fit.ultimates[-1] < high
