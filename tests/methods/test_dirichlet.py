from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.holdout import holdout_scores
from reserveflow import fit
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.vocabulary import Measure
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle, published

PAPER = published("sriram-shi-2019")
TRIANGLE = paper_triangle("sriram-shi-2019")
PREMIUM, LATEST = TRIANGLE.premium[-10:], TRIANGLE.latest[-10:]
both_windows = pytest.mark.parametrize("origins", [10, 18])


@cache
def paper_fit(origins):
    return fit(TRIANGLE, "dirichlet", origins=origins)


def quick(triangle=TRIANGLE, **options):
    return fit(triangle, "dirichlet", draws=200, **options)


def latest_ten(triangle):
    cells = {Measure.PAID: triangle.values[8:]}
    return replace(triangle, cells=cells, first_origin=1997 * 12, exposures={"premium": PREMIUM})


def with_increment(row, column, amount):
    increments = TRIANGLE.increments.copy()
    increments[row, column] = amount
    return TRIANGLE.with_values(increments.cumsum(axis=1))


@both_windows
def test_the_parameters_and_their_errors_are_those_of_table_2(origins):
    result, table = paper_fit(origins), PAPER["table2_mle"][f"{origins}_years"]
    assert named(result, "shape") == pytest.approx(table["a"], abs=0.006)
    assert named(result, "shape_std_error") == pytest.approx(table["a_se"], rel=0.06)
    assert named(result, "loss_ratio")[-10:] == pytest.approx(table["phi"], abs=0.0006)
    assert named(result, "loss_ratio_std_error")[-10:] == pytest.approx(table["phi_se"], abs=0.0012)
    assert int(named(result, "total_shape").item()) == table["a0_in_text"]
    assert named(result, "remainder_shape") == table["b"]


@pytest.mark.parametrize(
    ("origins", "total", "likelihood", "reserve"),
    [(10, 4512.271, 245.6605, 455_665), (18, 1143.724, 550.1826, 398_260)],
)
def test_the_maximum_and_the_reserve_match_an_independent_fit(origins, total, likelihood, reserve):
    result = paper_fit(origins)
    assert named(result, "total_shape") == pytest.approx(total, abs=0.001)
    assert named(result, "log_likelihood") == pytest.approx(likelihood, abs=0.001)
    assert result.reserve == pytest.approx(reserve, abs=1)


@both_windows
def test_the_factors_are_those_of_table_3(origins):
    pattern, table = (
        paper_fit(origins).pattern,
        PAPER["table3_development_factors"]["dirichlet"][f"{origins}_years"],
    )
    assert pattern.factors[:-1] == pytest.approx(table["factor"], abs=0.0006)
    assert pattern.std_error[:-1] == pytest.approx(table["se"], abs=0.0008)


@both_windows
def test_the_predictions_and_intervals_are_those_of_table_4(origins):
    result, table = (
        paper_fit(origins),
        PAPER["table4_loss_ratio_predictions"]["dirichlet"][f"{origins}_years"],
    )
    lower, upper = (LATEST + np.quantile(result.draws[:, -10:], [0.025, 0.975], axis=0)) / PREMIUM
    assert result.ultimates[-10:] / PREMIUM == pytest.approx(table["predicted"], abs=0.0006)
    assert lower == pytest.approx(table["lower_95"], abs=0.006)
    assert upper == pytest.approx(table["upper_95"], abs=0.006)


@pytest.mark.parametrize(("origins", "tolerance"), [(10, 0.00006), (18, 0.0006)])
def test_mack_on_loss_ratios_is_the_benchmark_of_tables_3_and_4(origins, tolerance):
    ratios = TRIANGLE.with_values(TRIANGLE.values / TRIANGLE.premium[:, None])
    result = fit(latest_ten(ratios) if origins == 10 else ratios, "mack")
    factors = PAPER["table3_development_factors"]["mack"][f"{origins}_years"]
    table = PAPER["table4_loss_ratio_predictions"]["mack"][f"{origins}_years"]
    ultimates, margins = result.ultimates[-10:], 1.96 * result.estimate.std_error[-10:]
    assert result.pattern.factors[:-1] == pytest.approx(factors["factor"], abs=0.0006)
    assert result.pattern.std_error[:-1] == pytest.approx(factors["se"], abs=tolerance)
    assert ultimates == pytest.approx(table["predicted"], abs=0.0006)
    assert ultimates - margins == pytest.approx(table["lower_95"], abs=0.0015)
    assert ultimates + margins == pytest.approx(table["upper_95"], abs=0.0015)


@pytest.mark.parametrize(
    ("origins", "statistic", "region", "bias"),
    [(10, 0.1010, [0.053, 0.128], 1.64), (18, 0.0730, [0.041, 0.096], 1.36)],
)
def test_the_model_is_not_rejected_on_the_papers_insurer(origins, statistic, region, bias):
    result = paper_fit(origins)
    assert named(result, "ks_statistic") == pytest.approx(statistic, abs=0.0001)
    assert [*named(result, "ks_lower"), *named(result, "ks_upper")] == pytest.approx(region, abs=0.005)
    assert named(result, "first_stage_bias") == pytest.approx(bias, rel=0.03)
    assert named(result, "ks_p_value") > 0.05
    assert result.message is None


def test_one_wild_cell_fails_the_test_of_fit():
    result = quick(with_increment(3, 2, 400_000))
    assert named(result, "ks_p_value") < 0.05
    assert "rejects the model" in result.message


@pytest.mark.parametrize(
    ("tail", "weights"), [(None, [0.000089, 0.001145, 0.015368]), (1 / 0.81, [0.070959, 0.495630, 0.930478])]
)
def test_the_credibility_at_ages_1_5_and_9(tail, weights):
    assert named(quick(origins=10, tail=tail), "credibility_weight")[[-1, -5, -9]] == pytest.approx(
        weights, abs=1e-6
    )


@pytest.mark.parametrize("options", [{}, {"tail": 1.25}, {"tail": 1.25, "prior_loss_ratio": 0.95}])
def test_the_reserve_to_the_last_age_is_the_credibility_mix_of_proposition_1(options):
    result = quick(**options)
    weight = named(result, "credibility_weight")
    mix = weight * named(result, "chain_ladder_reserve") + (1 - weight) * named(
        result, "expected_loss_reserve"
    )
    assert result.ultimates == pytest.approx((TRIANGLE.latest + mix) * options.get("tail", 1))


def test_a_prior_and_a_long_tail_give_bornhuetter_ferguson_to_the_last_age():
    result, own_pattern = quick(tail=1000, prior_loss_ratio=10), quick()
    benchmark = fit(
        TRIANGLE, "bornhuetter_ferguson", prior_loss_ratio=0.01, pattern=replace(own_pattern, name="own")
    )
    assert named(result, "bornhuetter_ferguson_reserve") == pytest.approx(benchmark.reserves)
    assert named(result, "credibility_weight") == pytest.approx(
        own_pattern.pattern.developed[TRIANGLE.latest_index], rel=0.001
    )


def test_a_prior_without_a_tail_gives_no_range_and_no_estimate_once_it_is_overtaken():
    result = quick(prior_loss_ratio=0.72)
    assert np.isnan(result.std_error)
    assert list(np.flatnonzero(np.isnan(result.reserves))) == [10, 11]
    assert "exceeds the prior for origins 1999-01-01, 2000-01-01" in result.message


def test_a_prior_in_the_exposure_is_used_only_on_request():
    triangle = replace(TRIANGLE, exposures={**TRIANGLE.exposures, "prior_loss_ratio": np.full(18, 0.9)})
    assert quick(triangle).reserve == quick().reserve
    assert quick(triangle, use_prior=True).reserve == quick(prior_loss_ratio=0.9).reserve
    assert quick(use_prior=True).reason == "missing_prior"


def test_a_tail_that_the_model_cannot_take_is_refused():
    assert quick(tail=0.98).reason == "unsuitable_tail"
    with pytest.raises(ConfigError, match="tail as certain"):
        quick(tail={"factor": 1.1, "std_error": 0.02})


def test_a_zero_increment_merges_its_age_into_the_next():
    result = quick(with_increment(10, 6, 0), origins=10)
    assert list(TRIANGLE.ages[named(result, "age_kept") == 0]) == [84]
    assert named(result, "total_shape") == pytest.approx(1621.889, abs=0.001)
    assert result.reserve == pytest.approx(433_163, abs=1)


def test_premium_is_optional():
    assert quick(replace(TRIANGLE, exposures={})).reserves == pytest.approx(quick().reserves)


def test_the_latest_origins_alone_are_the_triangle_cut_to_them():
    assert quick(origins=10).reserves[8:] == pytest.approx(quick(latest_ten(TRIANGLE)).reserves)


def test_ages_beyond_the_window_still_develop_by_the_older_origins():
    result = quick(origins=7)
    ratios = fit(TRIANGLE.with_values(TRIANGLE.values / TRIANGLE.premium[:, None]), "chain_ladder")
    assert result.pattern.factors[6:] == pytest.approx(ratios.pattern.factors[6:])
    assert "after age 84 follows the older origins" in result.message


def test_an_origin_without_a_positive_premium_has_no_estimate():
    premium = np.where(np.arange(18) == 15, -1, TRIANGLE.premium)
    result = quick(replace(TRIANGLE, exposures={"premium": premium}))
    assert list(np.flatnonzero(np.isnan(result.reserves))) == [15]
    assert named(result, "origins_fitted") == 17


def test_draws_by_cell_and_calendar_period_add_up_to_those_by_origin():
    result = paper_fit(10)
    payments = result.details["whole_period_payments"]
    cells, shapes = payments.by_cell(), named(result, "shape")
    assert (np.isnan(cells[0]) != TRIANGLE.future).all()
    np.testing.assert_allclose(np.nansum(cells, axis=2), result.draws, atol=1e-6)
    next_year = sum(cells[:, 17 - age, age + 1] for age in range(9))
    np.testing.assert_allclose(payments.by_calendar_period()[:, 0], next_year)
    assert cells[:, -1, 1:].mean(axis=0) == pytest.approx(
        result.reserves[-1] * shapes[1:] / shapes[1:].sum(), rel=0.01
    )


def test_negative_draws_are_kept_and_counted():
    result = paper_fit(18)
    assert 0 < named(result, "negative_draw_share").max() < 0.02
    assert named(result, "negative_draw_share") == pytest.approx((result.draws < 0).mean(axis=0))


@both_windows
def test_the_holdout_scores_are_those_of_table_6(origins):
    table = PAPER["table6_mle_and_bayes"]
    outcomes = np.append(np.full(9, np.nan), np.array(table["actual"][1:]) * PREMIUM[1:])
    scores, printed = holdout_scores([(paper_fit(origins), outcomes)]), table["mle"][f"{origins}_years"]
    assert list(scores["rmse"]) == pytest.approx(printed["abs_error"][1:], abs=0.0006)
    assert list(scores["length"]) == pytest.approx(printed["length"][1:], abs=0.006)
    assert list(scores["coverage"]) == printed["contains_actual"][1:]


def test_holdout_scores_take_a_normal_interval_from_a_fit_without_draws():
    mack = fit(TRIANGLE, "mack")
    errors = mack.estimate.std_error
    scores = holdout_scores([(mack, mack.ultimates + 1.9 * errors), (mack, mack.ultimates - 2 * errors)])
    assert scores.iloc[-1][["coverage", "fits"]].tolist() == [0.5, 2]
    assert scores["length"].iloc[-1] == pytest.approx(3.92 * errors[-1] / PREMIUM[-1], rel=1e-4)


@pytest.mark.parametrize("method", ["dirichlet", "dirichlet_bayes"])
@pytest.mark.parametrize(
    ("triangle", "reason", "words"),
    [
        (triangle_of([[10, 15, 17], [11, 16], [12]]), "too_little_data", "it has 3 and 1"),
        (triangle_of([[n + 5] * (8 - n) for n in range(8)]), "too_little_data", "2010-01-01 at age 24"),
        (triangle_of([(n + 5) * np.arange(1, 9 - n) for n in range(8)]), "not_converged", "same proportions"),
        (triangle_of([[0] * 3, [5, 6], [7]]), "undefined_factor", "age 36"),
        (triangle_of([[-1, -2], [-1]]), "not_positive", "positive amount"),
        (with_increment(0, 9, -100_000), "negative_increment", "from age 108"),
        (with_increment(slice(None), 0, 1.0), "unstable", "age 12"),
    ],
)
def test_unsuitable_data_are_declined_with_the_cause(method, triangle, reason, words):
    result = fit(triangle, method, draws=100)
    assert result.reason == reason
    assert words in result.message
