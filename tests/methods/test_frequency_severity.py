import numpy as np
import pytest

import reserveflow
from reserveflow.schemas.errors import ConfigError
from tests.grids import book_of, triangle_of
from tests.named_values import named

# Counts double in their second year, so the ultimate counts are 10, 20 and 40.
SMALL = book_of(
    paid=[[100, 160, 180], [260, 400, 0], [480, 0, 0]], reported_count=[[5, 10, 10], [10, 20, 0], [20, 0, 0]]
)
COUNTS = np.array([200, 240, 210, 300, 280, 330.0])
REPORTED = np.outer(COUNTS, [0.6, 0.9, 1, 1, 1, 1])


def frequency_severity(triangle, **options):
    return reserveflow.fit(triangle, "frequency_severity", **options)


def inflating(step_years=1.0):
    return np.outer(COUNTS * 1.08 ** (step_years * np.arange(6)), [20, 55, 80, 92, 98, 100])


def test_the_reserve_is_the_count_times_the_trended_cost_still_to_come():
    second, third = (60 * 1.1**2 + 140 * 1.1) / 30, 20 * 1.1**2 / 10
    fit = frequency_severity(SMALL, trend=0.1)
    assert fit.reserves == pytest.approx([0, 20 * third / 1.1, 40 * (second + third)])
    assert named(fit, "ultimate_count") == pytest.approx([10, 20, 40])


def test_a_window_averages_only_the_latest_origins():
    assert frequency_severity(SMALL, latest_periods=1).reserves == pytest.approx([0, 20 * 2, 40 * (7 + 2)])


@pytest.mark.parametrize(("grain", "step_years"), [("year", 1), ("quarter", 0.25)])
def test_the_true_trend_gives_the_true_ultimates_and_a_wrong_one_is_pointed_out(grain, step_years):
    triangle = book_of(paid=inflating(step_years), reported_count=REPORTED, grain=grain)
    fit = frequency_severity(triangle, trend=0.08)
    assert fit.ultimates == pytest.approx(inflating(step_years)[:, -1])
    assert fit.message is None
    untrended = frequency_severity(triangle)
    assert named(untrended, "observed_trend") == pytest.approx(0.08)
    assert "+8.0% a year" in untrended.message


def test_the_reserve_is_unbiased_on_simulated_claims():
    rng, errors = np.random.default_rng(7), []
    for _ in range(100):
        reported = rng.poisson(np.diff(REPORTED, prepend=0)).cumsum(axis=1)
        per_claim = np.diff(inflating(), prepend=0) / COUNTS[:, None]
        paid = rng.gamma(reported[:, -1:] / 4, 4 * per_claim).cumsum(axis=1)
        fit = frequency_severity(book_of(paid=paid, reported_count=reported), trend=0.08)
        errors.append(fit.ultimates.sum() - paid[:, -1].sum())
    assert abs(np.mean(errors)) < 3 * np.std(errors) / 10


def test_the_open_origin_is_reserved_for_its_earned_claims_only():
    reported = np.outer(COUNTS, [0.25, 0.9, 1, 1, 1, 1])
    fit = frequency_severity(book_of(paid=inflating(), reported_count=reported, latest_age=5), trend=0.08)
    assert fit.ultimates[-1] == pytest.approx(inflating()[-1, -1] * 5 / 12)


@pytest.mark.parametrize("tail", [1.05, {"factor": 1.2, "age": 48}, "exponential"], ids=str)
def test_a_tail_acts_as_it_does_on_the_chain_ladder(tail):
    triangle = book_of(paid=inflating(), reported_count=REPORTED)
    expected = reserveflow.fit(triangle, "chain_ladder", tail=tail).reserves
    assert frequency_severity(triangle, trend=0.08, tail=tail).reserves == pytest.approx(expected)


def test_an_origin_with_claims_and_no_payment_yet_is_reserved_for():
    values = SMALL.values.copy()
    values[2, 0] = 0
    assert frequency_severity(SMALL.with_values(values)).reserves[2] == pytest.approx(40 * (200 / 30 + 2))


def test_the_counts_can_come_from_gpdm():
    reported = np.random.default_rng(1).poisson(np.diff(REPORTED, prepend=0)).cumsum(axis=1)
    triangle = book_of(paid=inflating(), reported_count=reported)
    counts = reserveflow.fit(triangle, "gpdm", measure="reported_count", draws=100)
    assert named(frequency_severity(triangle, counts=counts), "ultimate_count") == pytest.approx(
        counts.ultimates
    )


def test_without_counts_it_declines_and_a_fit_on_money_is_refused():
    assert frequency_severity(triangle_of([[1, 2], [1]])).reason == "missing_measure"
    with pytest.raises(ConfigError, match="not a fit on claim counts"):
        frequency_severity(SMALL, counts=reserveflow.fit(SMALL, "chain_ladder"))
