from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from reserveflow import fit
from reserveflow.schemas.errors import ConfigError
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle, published

PAPER = published("wuthrich-2007")
TABLE = PAPER["table2"]
TRIANGLE = paper_triangle("wuthrich-2007")
PRIOR = TRIANGLE.exposure("prior_ultimate")
ROWS = [[30, 70, 81, 85], [75, 146, 170], [21, 50], [33]]
FAMILIES = ["poisson", "gamma", "normal"]


def with_priors(priors, triangle=TRIANGLE):
    return replace(triangle, exposures={"prior_ultimate": np.asarray(priors, float)})


def small(rows=ROWS, **settings):
    return triangle_of(rows, prior_ultimate=[100] * len(rows), **settings)


@pytest.fixture(scope="module")
def paper():
    return fit(TRIANGLE, "edf_credibility")


def test_table_1_and_the_variances(paper):
    assert paper.pattern.factors == pytest.approx(PAPER["table1_link_ratios"], abs=0.00005)
    assert paper.pattern.developed == pytest.approx(PAPER["table1_cumulative_pattern"], abs=0.0005)
    assert named(paper, "sigma") == pytest.approx([10_119], abs=0.5)
    assert named(paper, "tau") == pytest.approx([0.059945], abs=1e-6)
    assert named(paper, "variance_share").sum() == pytest.approx(1)


def test_the_weights_of_table_2(paper):
    assert named(paper, "kappa") == pytest.approx(TABLE["kappa"], abs=0.0005)
    assert named(paper, "credibility_weight") == pytest.approx(TABLE["credibility_weight"], abs=0.0005)


@pytest.mark.parametrize(
    ("column", "name"),
    [("credibility", None), ("chain_ladder", "chain_ladder"), ("bf", "bornhuetter_ferguson")],
)
def test_the_reserves_and_ultimates_of_table_2(paper, column, name):
    reserves = named(paper, f"{name}_reserve") if name else paper.reserves
    assert reserves == pytest.approx(TABLE[f"{column}_reserve"], abs=1)
    assert TRIANGLE.latest + reserves == pytest.approx(TABLE[f"{column}_ultimate"], abs=2)
    assert reserves.sum() == pytest.approx(TABLE["total"][f"{column}_reserve"], abs=5)


def test_the_benktander_hovinen_total(paper):
    assert named(paper, "benktander_reserve").sum() == pytest.approx(192_722.5, abs=0.1)


@pytest.mark.parametrize(
    ("family", "deviation"), [("poisson", 8770.0), ("gamma", 8170.0), ("normal", 9404.0)]
)
def test_each_pair_has_its_exact_moments_and_draws_that_agree(paper, family, deviation):
    result = fit(TRIANGLE, "edf_credibility", family=family, draws=100_000)
    totals = result.draws.sum(axis=1)
    assert result.reserves == pytest.approx(paper.reserves)
    assert result.std_error == pytest.approx(deviation, abs=0.1)
    assert totals.std() == pytest.approx(deviation, rel=0.01)
    assert totals.mean() == pytest.approx(191_634, rel=0.001)
    expected = result.estimate.projection.parameter_draws.sum(axis=1)
    assert expected.std() == pytest.approx(result.estimate.total.parameter_error, rel=0.01)
    assert "leaves out" in result.message


def test_the_poisson_pair_is_a_scaled_negative_binomial():
    result = fit(small(), "edf_credibility", sigma=20, tau=0.3, draws=50_000)
    unit, developed = 20**2 / 100, result.pattern.developed[0]
    shape, rate = 1 / 0.09 + 33 / unit, 1 / 0.09 + developed * 100 / unit
    assert (named(result, "posterior_shape")[3], named(result, "posterior_rate")[3]) == pytest.approx(
        (shape, rate)
    )
    exact = stats.nbinom(shape, rate / (rate + (1 - developed) * 100 / unit))
    simulated = np.bincount((result.draws[:, 3] / unit).round().astype(int)).cumsum() / 50_000
    assert simulated == pytest.approx(exact.cdf(np.arange(len(simulated))), abs=0.007)


def test_the_gamma_pair_is_a_scaled_beta_prime():
    result = fit(small(), "edf_credibility", family="gamma", sigma=20, tau=0.3, draws=50_000)
    s, developed = 20**2 / 1.09, result.pattern.developed[0]
    shape, scale = 2 + 1 / 0.09 + developed * 100**2 / s, 1 + 1 / 0.09 + 33 * 100 / s
    assert (named(result, "posterior_shape")[3], named(result, "posterior_scale")[3]) == pytest.approx(
        (shape, scale)
    )
    exact = stats.betaprime((1 - developed) * 100**2 / s, shape, scale=scale * s / 100)
    assert result.estimate.std_error[3] == pytest.approx(exact.std())
    assert stats.kstest(result.draws[:, 3], exact.cdf).statistic < 0.007


def test_the_first_six_ages_alone():
    result = fit(TRIANGLE.with_values(TRIANGLE.values[:, :6]), "edf_credibility")
    assert named(result, "sigma") == pytest.approx([11_350.35], abs=0.005)
    assert named(result, "tau") ** 2 == pytest.approx([0.00326513], abs=5e-9)
    assert result.reserve == pytest.approx(176_976.7, abs=0.05)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"kappa": 0}, "chain_ladder"),
        ({"credibility_weight": 1}, "chain_ladder"),
        ({"sigma": 0}, "chain_ladder"),
        ({"kappa": np.inf}, "bornhuetter_ferguson"),
        ({"credibility_weight": 0}, "bornhuetter_ferguson"),
        ({"tau": 0}, "bornhuetter_ferguson"),
        ({"sigma": 0, "tau": 0}, "bornhuetter_ferguson"),
    ],
)
def test_the_limits_are_chain_ladder_and_bornhuetter_ferguson(options, limit, family):
    result = fit(TRIANGLE, "edf_credibility", family=family, **options)
    assert result.reserves == pytest.approx(fit(TRIANGLE, limit).reserves)
    assert result.draws.sum(axis=1).std() == pytest.approx(result.std_error, rel=0.03, abs=1e-6)


def test_a_given_weight_mixes_the_two_reserves(paper):
    mixed = 0.3 * named(paper, "chain_ladder_reserve") + 0.7 * named(paper, "bornhuetter_ferguson_reserve")
    assert fit(TRIANGLE, "edf_credibility", credibility_weight=0.3).reserves == pytest.approx(mixed)


def test_the_completed_triangle_ends_at_the_ultimate(paper):
    assert paper.details["whole_period_increments"].sum(axis=1) == pytest.approx(paper.reserves)
    assert paper.details["whole_period_completed"][:, -1] == pytest.approx(paper.ultimates)
    assert (paper.details["whole_period_completed"] == TRIANGLE.values)[TRIANGLE.observed].all()


@pytest.mark.parametrize("family", FAMILIES)
def test_future_cells_drawn_at_one_level_add_up_to_the_reserve(family):
    result = fit(small(), "edf_credibility", family=family)
    predictive, rng = result.details["predictive"], np.random.default_rng(1)
    levels = predictive.draw_levels(rng, 50_000)
    shares = np.diff(result.pattern.developed, prepend=0) * result.triangle.future
    reserves = sum(predictive.draw_amounts(rng, levels, share) for share in shares.T)
    assert reserves.mean(axis=0) == pytest.approx(result.reserves, rel=0.01)
    assert reserves.std(axis=0) == pytest.approx(result.estimate.std_error, rel=0.02)


def test_scaling_money_scales_the_results_and_leaves_the_weights(paper):
    scaled = fit(with_priors(PRIOR / 1e6, TRIANGLE.with_values(TRIANGLE.values / 1e6)), "edf_credibility")
    assert (1e6 * scaled.reserve, 1e6 * scaled.std_error) == pytest.approx((paper.reserve, paper.std_error))
    assert named(scaled, "credibility_weight") == pytest.approx(named(paper, "credibility_weight"))


def test_a_bias_in_all_priors_goes_uncorrected_and_is_reported(paper):
    assert named(paper, "mean_observed_over_prior") == pytest.approx([0.884], abs=0.0005)
    chain_ladder = fit(TRIANGLE, "chain_ladder")
    biased = fit(with_priors(1.5 * chain_ladder.ultimates), "edf_credibility")
    assert biased.reserve == pytest.approx(1.5 * chain_ladder.reserve)
    assert "67% of the priors" in biased.message
    assert "τ is cut to zero" in biased.message


def test_an_age_whose_movements_cancel_shows_in_its_share_of_the_variance(paper):
    values = TRIANGLE.values.copy()
    values[:2, 8:] += ([5000, -4990] - TRIANGLE.increments[:2, 8])[:, None]
    result = fit(TRIANGLE.with_values(values), "edf_credibility")
    assert named(result, "sigma") > 15 * named(paper, "sigma")
    assert named(result, "variance_share")[8] > 0.99
    assert "origin 2001-01-01 at age 108" in result.message


def test_a_falling_pattern_keeps_the_reserve_and_gives_no_range():
    result = fit(small([[30, 70, 81, 79], *ROWS[1:]]), "edf_credibility")
    assert result.reserves[1] < 0
    assert np.isnan(result.std_error)
    assert named(result, "variance_share")[3] == 0
    assert "does not rise at age 48" in result.message
    assert "no range" in result.message


def test_a_negative_total_to_date_needs_the_normal_family():
    triangle = small([*ROWS[:3], [-3]])
    assert fit(triangle, "edf_credibility").reason == "not_positive"
    assert fit(triangle, "edf_credibility", family="normal").std_error > 0


def test_an_origin_with_nothing_to_date_gets_the_priors_part():
    result = fit(small([*ROWS[:3], [0]]), "edf_credibility")
    weight = named(result, "credibility_weight")[3]
    assert result.reserves[3] == pytest.approx(
        (1 - weight) * named(result, "bornhuetter_ferguson_reserve")[3]
    )


def test_an_origin_of_which_nothing_is_expected_yet_gets_its_whole_prior():
    rows = [[0, *row[1:]] for row in ROWS]
    result, others = fit(small(rows), "edf_credibility"), fit(small(rows[:3]), "edf_credibility")
    assert result.reserves == pytest.approx([*others.reserves, 100])
    assert named(result, "tau") == pytest.approx(named(others, "tau"))
    assert result.estimate.std_error[3] > 100 * named(result, "tau")


def test_an_origin_without_a_prior_is_named_and_has_no_estimate():
    result = fit(with_priors([100, 100, 0, 100], small()), "edf_credibility")
    assert np.isnan(result.reserves).tolist() == [False, False, True, False]
    assert "no positive prior for origin 2012-01-01" in result.message


def test_one_origin_needs_its_variances_given():
    triangle = small([[30, 70]])
    assert fit(triangle, "edf_credibility").reason == "too_little_data"
    assert fit(triangle, "edf_credibility", sigma=5, tau=0.1).status == "fitted"


def test_an_open_origin_is_reserved_for_its_earned_part():
    triangle = small([[10, 70, 81, 85], [25, 146, 170], [7, 50], [11]], latest_age=5)
    result = fit(triangle, "edf_credibility")
    assert result.reserves[3] == pytest.approx(
        100 * named(result, "ultimate_over_prior")[3] * (5 / 12 - result.pattern.developed[0])
    )


def test_two_sources_of_weights_are_refused():
    with pytest.raises(ConfigError, match="only one"):
        fit(TRIANGLE, "edf_credibility", tau=0.1, kappa=1)
