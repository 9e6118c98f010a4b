from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from benchmarks.collective_risk import CASES, calibration
from reserveflow import fit
from reserveflow.schemas.errors import ConfigError
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle

TRIANGLE = paper_triangle("gitonga-2015")


@cache
def paper_fit(**options):
    return fit(TRIANGLE, "collective_risk", **options)


def quick(triangle=TRIANGLE, **options):
    return fit(triangle, "collective_risk", draws=2000, **options)


# The dissertation prints no results for this model. These are from an independent implementation.
@pytest.mark.parametrize(
    ("options", "reserve", "deviation"),
    [
        ({"severity": "rising"}, 8930, 1400),
        ({"severity": "rising", "development": "lognormal"}, 8560, 1310),
        ({}, 7020, 1260),
        ({"development": "lognormal"}, 6760, 1310),
    ],
)
def test_the_reserve_and_its_error_on_the_dissertations_paid_triangle(options, reserve, deviation):
    result = paper_fit(**options)
    assert result.reserve == pytest.approx(reserve, rel=0.02)
    assert result.std_error == pytest.approx(deviation, rel=0.06)
    assert named(result, "max_r_hat") < 1.01
    assert named(result, "acceptance_rate") == pytest.approx(0.44, abs=0.1)
    assert result.message is None


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"contagion": 0.05, "mixing": 0.02},
        {"claim_limit": 100},
        {"pareto_shape": 2.5, "claim_limit": 1000},
    ],
)
def test_the_transform_and_the_simulation_agree_and_the_grid_does_not_wrap(options):
    result = paper_fit(**options)
    for name, tolerance in (("mean", 0.005), ("std_error", 0.025), ("q995", 0.04)):
        assert named(result, f"fft_{name}") == pytest.approx(
            named(result, f"simulated_{name}"), rel=tolerance
        )
    assert named(result, "fft_mean") == pytest.approx(result.reserve, rel=1e-4)
    assert named(result, "fft_std_error") == pytest.approx(result.std_error, rel=0.01)
    assert named(result, "fft_top_mass") < 1e-6
    assert result.estimate.distribution.quantiles(np.array([0.995])) == named(result, "fft_q995")


def test_the_simulation_gives_the_quantiles_on_request_or_where_no_grid_will_do():
    heavy = quick(pareto_shape=2.01)
    assert "come from the simulation" in heavy.message
    for result in (quick(aggregation="simulation"), heavy):
        assert result.estimate.distribution.quantiles(np.array([0.995])) == named(result, "simulated_q995")


def test_the_split_of_the_error_is_that_of_the_draws():
    result = paper_fit(contagion=0.05, mixing=0.02)
    total, expected = result.estimate.total, result.estimate.projection.parameter_draws.sum(axis=1)
    assert total.parameter_error == pytest.approx(expected.std(), rel=0.03)
    assert total.process_error == pytest.approx((result.draws.sum(axis=1) - expected).std(), rel=0.03)


def test_the_one_year_error_is_that_of_reweighting_the_draws_by_the_next_diagonal():
    result, rng = paper_fit(), np.random.default_rng(1)
    ratios, shares, claims = (
        np.concatenate(result.details["traces"][name])[::4] for name in ("loss_ratio", "share", "mean_claim")
    )
    rows, ages = np.arange(1, 10), np.arange(9, 0, -1)
    levels = (TRIANGLE.premium * ratios)[:, rows]
    means, claims = levels * shares[:, ages], claims[:, ages]
    rest = (levels * (1 - shares.cumsum(axis=1)[:, ages])).sum(axis=1)
    paid = rng.gamma(2 * rng.poisson(means / claims), claims / 2)[::2]
    # The three youngest origins carry nearly all the news, and their cells are nearly gamma.
    laws = stats.gamma(means[:, -3:] / claims[:, -3:] / 1.5, scale=1.5 * claims[:, -3:])
    weights = np.array([laws.pdf(np.maximum(cells[-3:], 1)).prod(axis=1) for cells in paid])
    reweighted = paid.sum(axis=1) + weights @ rest / weights.sum(axis=1)
    assert result.estimate.total.one_year_error == pytest.approx(reweighted.std(), rel=0.08)
    assert result.estimate.total.one_year_error < 0.9 * result.std_error


def test_continuing_development_is_a_geometric_run_off_of_the_last_share():
    result = quick(tail_decay=0.6)
    shares = named(result, "share")
    assert 1 - shares.sum() == pytest.approx(shares[-1] * 0.6 / 0.4)
    assert result.pattern.tail == pytest.approx(1 / shares.sum())
    assert 1 - result.pattern.developed_at(144, TRIANGLE.calendar) == pytest.approx(0.36 * (1 - shares.sum()))
    assert result.reserves[0] == pytest.approx(3912 * (result.pattern.tail - 1), rel=0.1)


def test_tiny_given_claims_leave_the_chain_ladder_and_a_warning():
    result = quick(mean_claim={12: 0.01})
    assert result.reserve == pytest.approx(fit(TRIANGLE, "chain_ladder").reserve, rel=0.05)
    assert "the range is too narrow" in result.message


def test_a_given_severity_is_interpolated_by_age():
    assert named(quick(mean_claim={48: 50, 24: 30}), "mean_claim") == pytest.approx([30, 30, 40] + [50] * 7)


def test_the_ledgers_severity_is_by_age_with_thin_ages_pooled():
    rng = np.random.default_rng(1)
    sizes = [
        rng.gamma(1, 20 + 5 * age, count) for age, count in enumerate([90, 80, 70, 60, 50, 40, 20, 9, 2, 0])
    ]
    moments = np.array([[len(claims), claims.sum(), claims @ claims] for claims in sizes]).T
    result = quick(replace(TRIANGLE, payment_moments=moments), severity="ledger")
    pools = [*sizes[:6], *[np.concatenate(sizes[6:])] * 4]
    assert named(result, "mean_claim") == pytest.approx([claims.mean() for claims in pools])
    assert named(result, "severity_shape") == pytest.approx(
        [claims.mean() ** 2 / claims.var(ddof=1) for claims in pools]
    )


@pytest.mark.parametrize("development", ["factors", "lognormal"])
def test_a_firm_prior_sets_the_loss_ratios(development):
    result = quick(development=development, prior_loss_ratio=0.9, loss_ratio_shape=1e5)
    assert named(result, "loss_ratio") == pytest.approx(0.9, rel=0.002)


def test_a_reserve_that_the_priors_lift_far_above_the_chain_ladders_is_pointed_out():
    assert "chain ladder" not in (paper_fit().message or "")
    lifted = quick(development_weight=100)
    assert f"{lifted.reserve / 6576.44:.1f} times the chain ladder's" in lifted.message


def test_an_origins_own_prior_comes_before_the_option():
    ratios = np.append(np.full(8, np.nan), [0.6, 0.8])
    triangle = replace(TRIANGLE, exposures={"premium": TRIANGLE.premium, "prior_loss_ratio": ratios})
    result = quick(triangle, prior_loss_ratio=0.75, loss_ratio_shape=1e5)
    assert named(result, "loss_ratio") == pytest.approx([*[0.75] * 8, 0.6, 0.8], rel=0.002)


def test_an_origin_with_premium_and_no_losses_is_reserved_and_one_with_no_premium_is_not():
    values, premium = TRIANGLE.values.copy(), TRIANGLE.premium.copy()
    values[9, 0], premium[5] = 0, np.nan
    result = quick(replace(TRIANGLE.with_values(values), exposures={"premium": premium}))
    assert result.reserves[9] > 0
    assert list(np.flatnonzero(np.isnan(result.reserves))) == [5]


@pytest.mark.parametrize(
    ("triangle", "options", "reason", "words"),
    [
        (TRIANGLE.of("incurred"), {}, "negative_increment", "1988-01-01 at age 36"),
        (replace(TRIANGLE, exposures={}), {}, "missing_premium", "premium"),
        (
            replace(TRIANGLE, exposures={"premium": TRIANGLE.premium / 1000}),
            {},
            "unstable",
            "units of premium",
        ),
        (TRIANGLE, {"severity": "ledger"}, "missing_option", "ledger of claims"),
        (TRIANGLE, {"max_r_hat": 1.00001, "max_doublings": 0}, "not_converged", "R-hat"),
        (triangle_of([[0, 0], [0]], premium=[9, 9]), {}, "no_data", "Nothing is paid"),
        (triangle_of([[1, 2, 3]], premium=[9]), {}, "too_little_data", "priors"),
        (triangle_of([[4, 4, 4], [5, 5], [6]], premium=[9] * 3), {}, "no_development", "first age"),
        (triangle_of([[1, 2, 3], [1, 2], [1]], premium=[0, 9, 9]), {}, "undefined_factor", "age 36"),
        (
            triangle_of([np.arange(120 - n) for n in range(120)], premium=[99] * 120),
            {},
            "too_large",
            "coarser",
        ),
    ],
)
def test_unsuitable_data_are_declined_with_the_cause(triangle, options, reason, words):
    result = quick(triangle, **options)
    assert result.reason == reason
    assert words in result.message


@pytest.mark.parametrize(
    "options",
    [
        {"severity": "rising", "mean_claim": {12: 5}},
        {"pareto_shape": 2},
        {"severity": "ledger", "severity_shape": 1},
    ],
)
def test_options_that_contradict_each_other_are_refused(options):
    with pytest.raises(ConfigError):
        quick(**options)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_truths_ranks_are_uniform_on_data_from_the_prior(case):
    result = calibration(case, 150)
    assert result.replicates > 140
    assert result.is_uniform, result
