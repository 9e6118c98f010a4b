from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from reserveflow import fit
from reserveflow.methods.gpdm_model.estimation import Unknowns, maximise, starting_masses
from reserveflow.methods.gpdm_model.likelihood import Counts, Likelihood, Parameters
from reserveflow.schemas.errors import ConfigError
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle, published

PAPER = published("mildenhall-2006")
TRIANGLE = paper_triangle("mildenhall-2006", "reported_count")
PRINTED = Parameters(
    np.array(PAPER["table3_mle_prior_mean"]), PAPER["mle_r"], np.append(PAPER["table4"]["mle_v"], 0.0)
)
MASSES = dict(zip(PAPER["ages"], PAPER["table4"]["mle_v"], strict=True))
WITH_EXPOSURE = replace(TRIANGLE, exposures={"exposure": np.full(10, 50.0), "prior_count": PRINTED.means})
ROWS = [[30, 70, 81, 85], [45, 66, 90], [21, 80], [33]]


def counts_of(rows, **settings):
    return triangle_of(rows, "reported_count", **settings)


@pytest.fixture(scope="module")
def paper():
    return fit(TRIANGLE, "gpdm")


def test_tables_2_to_4_give_the_starting_values():
    chain_ladder = fit(TRIANGLE, "chain_ladder")
    by_origin = np.concatenate(list(PAPER["table2_link_ratios_by_origin"].values()))
    assert chain_ladder.link_ratios["ratio"].to_numpy() == pytest.approx(by_origin, abs=0.0005)
    assert chain_ladder.pattern.factors[:-1] == pytest.approx(
        PAPER["table2_weighted_link_ratios"], abs=0.0005
    )
    assert chain_ladder.ultimates == pytest.approx(PAPER["table3_chain_ladder_ultimate"], abs=0.05)
    shares = np.diff(chain_ladder.pattern.developed, prepend=0, append=1)
    start = starting_masses(TRIANGLE.increments, chain_ladder.ultimates, shares)
    assert start[:-1] == pytest.approx(PAPER["table4"]["initial_v"], abs=0.001)
    assert start.sum() == pytest.approx(207.514, abs=0.001)


def test_the_printed_parameters_give_the_printed_likelihood_and_reserve():
    given = fit(WITH_EXPOSURE, "gpdm", prior_mean="given", shape=PAPER["mle_r"], masses=MASSES)
    assert named(given, "log_likelihood") == pytest.approx([-221.41657], abs=1e-4)
    assert given.reserve == pytest.approx(894.85, abs=0.005)
    assert given.std_error == pytest.approx(40.467, abs=0.0005)


def test_the_maximum_is_that_of_tables_3_and_4_and_lies_on_the_boundary(paper):
    assert named(paper, "log_likelihood") == pytest.approx([-221.41543], abs=1e-4)
    assert named(paper, "prior_ultimate") == pytest.approx(PRINTED.means, abs=0.1)
    assert named(paper, "mass") == pytest.approx(PRINTED.masses[:-1], abs=0.01)
    assert named(paper, "concentration") == pytest.approx([129.018], abs=0.05)
    assert named(paper, "prior_ultimate") == pytest.approx(paper.ultimates)
    assert named(paper, "frequency_cv") == [0]
    assert "boundary r = ∞" in paper.message
    assert "too narrow" in paper.message


@pytest.mark.parametrize("seed", range(5))
def test_random_starts_reach_the_same_maximum_with_r_left_free(seed):
    rng = np.random.default_rng(seed)
    start = Parameters(rng.uniform(100, 2000, 10), 25, np.append(rng.uniform(0.2, 50, 10), 0))
    found = maximise(Counts.of(TRIANGLE.values), start, Unknowns(np.eye(10), True, True, True))
    assert found.total == pytest.approx(-221.41543, abs=1e-4)
    assert found.parameters.shape == np.inf


def test_table_5(paper):
    table = PAPER["table5"]
    assert paper.reserves[1:] == pytest.approx(table["gpdm_reserve"], abs=0.5)
    assert paper.estimate.std_error[1:] == pytest.approx(table["gpdm_std_dev"], abs=0.005)
    assert named(paper, "cv") == pytest.approx(table["gpdm_cv"], abs=0.001)
    assert paper.reserve == pytest.approx(895, abs=0.5)
    assert paper.std_error == pytest.approx(40.465, abs=0.01)
    for name, column in (("chain_ladder", "chain_ladder_reserve"), ("bornhuetter_ferguson", "bf_reserve")):
        assert named(paper, f"{name}_reserve")[1:] == pytest.approx(table[column], abs=0.5)
        assert named(paper, f"{name}_reserve").sum() == pytest.approx(table["total"][column], abs=0.5)


def test_the_total_has_its_exact_distribution(paper):
    quantiles = paper.quantiles.set_index("probability")["reserve"]
    assert quantiles[[0.05, 0.5, 0.75, 0.95, 0.995]].to_numpy() == pytest.approx(
        [829, 894, 922, 962, 1002], abs=1
    )
    total = paper.estimate.distribution
    assert total.masses @ total.points == pytest.approx(paper.reserve, rel=1e-9)
    assert total.masses @ (total.points - paper.reserve) ** 2 == pytest.approx(paper.std_error**2, rel=1e-8)


@pytest.mark.parametrize(
    ("prior_mean", "likelihood", "reserve", "tolerance", "deviation"),
    [("free", -233.318, 924.86, 0.05, 89.83), ("exposure", -238.244, 1227.65, 0.1, 130.43)],
)
def test_a_shape_of_25(prior_mean, likelihood, reserve, tolerance, deviation):
    result = fit(WITH_EXPOSURE, "gpdm", shape=25, prior_mean=prior_mean)
    assert named(result, "log_likelihood") == pytest.approx([likelihood], abs=0.001)
    assert result.reserve == pytest.approx(reserve, abs=tolerance)
    assert result.std_error == pytest.approx(deviation, abs=0.05)
    assert "leaves out any error" in result.message


def test_an_estimated_shape_beats_its_neighbours():
    best = fit(WITH_EXPOSURE, "gpdm", prior_mean="exposure")
    assert named(best, "frequency") * 50 == pytest.approx(named(best, "prior_ultimate")[0])
    for shape in (0.99 * named(best, "shape")[0], 1.01 * named(best, "shape")[0], np.inf):
        other = fit(WITH_EXPOSURE, "gpdm", prior_mean="exposure", shape=shape)
        assert named(other, "log_likelihood") < named(best, "log_likelihood")


@pytest.mark.parametrize("shape", [7.0, np.inf])
def test_the_derivatives_are_those_of_the_likelihood(shape):
    counts = Counts.of(counts_of([[np.nan, 70, 81, 85], [45, np.nan, 90], [21, 80], [0]]).values)

    def at(logs):
        return Likelihood.at(counts, Parameters(np.exp(logs[:4]), shape, np.exp(logs[4:])))

    logs = np.log([90, 100, 80, 70, 5, 4, 2, 1, 0.5])
    gradient, hessian = at(logs).derivatives()
    assert gradient == pytest.approx(approx_fprime(logs, lambda x: at(x).total, 1e-7), abs=1e-4)
    assert hessian == pytest.approx(approx_fprime(logs, lambda x: at(x).derivatives()[0], 1e-7), abs=1e-4)


@pytest.mark.parametrize("latest_age", [12, 5])
def test_r_equal_to_v_is_bornhuetter_ferguson(latest_age):
    rows = [[10, 70, 81, 85], [15, 66, 90], [11, 80], [13]]
    triangle = counts_of(rows, latest_age=latest_age, prior_count=[90, 70, 120, 100])
    pattern = fit(triangle, "chain_ladder")
    result = fit(triangle, "gpdm", prior_mean="given", pattern=pattern, shape=40, concentration=40)
    assert result.reserves == pytest.approx(fit(triangle, "bornhuetter_ferguson").reserves)
    assert "is Bornhuetter-Ferguson's" in result.message


def test_counts_with_no_over_dispersion_give_the_chain_ladder_and_report_the_cap():
    triangle = counts_of([[100, 150, 160], [200, 300], [50]])
    result = fit(triangle, "gpdm")
    assert result.reserves == pytest.approx(fit(triangle, "chain_ladder").reserves, rel=1e-4)
    assert "cap" in result.message


def test_uniform_emergence_has_a_mass_of_one_at_every_age():
    assert named(fit(TRIANGLE, "gpdm", emergence="uniform"), "mass") == pytest.approx(np.ones(10))


def test_masses_beyond_the_last_age_are_a_tail_and_follow_a_month_end():
    result = fit(counts_of(ROWS, latest_age=5), "gpdm", masses={12: 40, 24: 30, 36: 20, 48: 6, 60: 4})
    masses = named(result, "mass")
    assert masses.sum() == pytest.approx(100)
    assert 4 < masses[-1] < 10
    assert result.reserves[0] > 0


def test_the_ultimate_narrows_from_its_prior_to_its_count_as_ages_arrive(paper):
    path = paper.details["model"].as_ages_arrive(date(1990, 1, 1))
    assert list(path) == [0, *PAPER["ages"]]
    assert (path[0].reserve, path[0].variance) == pytest.approx((606, 606))
    ultimate = path[24].ultimate_distribution()
    assert ultimate.points @ ultimate.masses == pytest.approx(164 + path[24].reserve)
    assert path[120].ultimate_distribution().points.tolist() == [606]


def test_the_split_by_future_age_has_the_moments_of_eq_38():
    triangle = counts_of([[3, 5, 7], [2, 5], [3]], prior_count=[7, 7, 7])
    result = fit(triangle, "gpdm", prior_mean="given", shape=np.inf, masses={12: 3, 24: 2, 36: 1})
    model, origin = result.details["model"], triangle.origins[2]
    futures = np.array([(first, second, 0) for first in range(28) for second in range(28 - first)])
    masses = np.array([model.future_probability(origin, future) for future in futures])
    means, covariance = model.future_moments(origin)
    assert masses.sum() == pytest.approx(1)
    assert means == pytest.approx(masses @ futures)
    assert covariance == pytest.approx(np.cov(futures.T, aweights=masses, ddof=0), abs=1e-6)
    assert model.future_probability(origin, (1, 1, 1)) == 0


def test_a_million_claims_an_origin_are_fitted_and_tabulated():
    thousandfold = fit(TRIANGLE.with_values(1000 * TRIANGLE.values), "gpdm")
    assert thousandfold.reserve == pytest.approx(826_000, abs=500)
    result = fit(TRIANGLE.with_values(2000 * TRIANGLE.values), "gpdm", shape=1e4)
    total = result.estimate.distribution
    assert total.masses @ total.points == pytest.approx(result.reserve, rel=1e-8)


def test_a_total_too_wide_to_tabulate_is_simulated():
    result = fit(TRIANGLE.with_values(1e5 * TRIANGLE.values), "gpdm", shape=25)
    assert "simulated" in result.message
    assert result.draws.sum(axis=1).std() == pytest.approx(result.std_error, rel=0.03)


def test_amounts_need_a_claim_size_and_scale_with_it(paper):
    amounts = paper_triangle("mildenhall-2006").with_values(250 * TRIANGLE.values)
    assert fit(amounts, "gpdm").reason == "missing_option"
    result = fit(amounts, "gpdm", claim_size=250)
    assert (result.reserve, result.std_error) == pytest.approx((250 * paper.reserve, 250 * paper.std_error))
    assert result.quantiles["reserve"].to_numpy() == pytest.approx(
        250 * paper.quantiles["reserve"].to_numpy()
    )
    assert "approximation" in result.message


def test_a_prior_loss_ratio_gives_the_means_of_a_fit_on_money():
    result = fit(triangle_of(ROWS, premium=[100, 110, 120, 130]), "gpdm", claim_size=2, prior_loss_ratio=0.8)
    assert named(result, "prior_ultimate") == pytest.approx([80, 88, 96, 104])


def test_a_negative_increment_is_named_and_absorbed_only_on_request():
    falling = counts_of([[30, 83, 81, 85], *ROWS[1:]])
    refused = fit(falling, "gpdm")
    assert refused.reason == "negative_increment"
    assert "origin 2010-01-01 at age 36" in refused.message
    absorbed = fit(falling, "gpdm", negative_increments="absorb")
    assert absorbed.reserves == pytest.approx(fit(counts_of([[30, 81, 81, 85], *ROWS[1:]]), "gpdm").reserves)
    assert "origin 2010-01-01 at age 36" in absorbed.message


def test_an_empty_age_has_no_mass():
    result = fit(counts_of([[30, 70, 81, 81], *ROWS[1:]]), "gpdm")
    assert named(result, "mass")[-1] == 0
    assert result.reserves == pytest.approx(fit(counts_of([[30, 70, 81], *ROWS[1:]]), "gpdm").reserves)


def test_an_origin_with_no_claims_has_an_estimate_only_from_exposure():
    triangle = counts_of([*ROWS[:3], [0]], premium=[1, 1, 1, 1])
    assert np.isnan(fit(triangle, "gpdm").reserves).tolist() == [False, False, False, True]
    assert fit(triangle, "gpdm", prior_mean="premium").reserves[3] > 0


def test_an_origin_before_an_undefined_factor_has_no_estimate():
    result = fit(counts_of([[0, 70, 81, 85], [0, 66, 90], [0, 80], [3]]), "gpdm")
    assert np.isnan(result.reserves[3])
    assert result.reserves[:3] == pytest.approx(
        fit(counts_of([[70, 81, 85], [66, 90], [80]]), "gpdm").reserves
    )


def test_an_origin_of_which_nothing_is_expected_yet_gets_its_whole_prior():
    triangle = counts_of([[0, *row[1:]] for row in ROWS], prior_count=[90, 90, 90, 90])
    assert fit(triangle, "gpdm", prior_mean="given").reserves[3] == pytest.approx(90)


def test_an_unknown_cell_sums_the_likelihood_over_what_it_might_have_been():
    def likelihood(middle):
        parameters = Parameters(np.array([9.0]), 5.0, np.array([2, 1.5, 1, 0.5]))
        return np.exp(Likelihood.at(Counts.of(np.array([[2, middle, 7]])), parameters).total)

    assert likelihood(np.nan) == pytest.approx(sum(likelihood(middle) for middle in range(2, 8)))


def test_a_partial_first_origin_has_its_first_two_ages_merged():
    partial = fit(replace(counts_of([[2, 70, 81, 85], *ROWS[1:]]), partial_first_origin=True), "gpdm")
    assert partial.reserves == pytest.approx(
        fit(counts_of([[np.nan, 70, 81, 85], *ROWS[1:]]), "gpdm").reserves
    )


@pytest.mark.parametrize(
    ("rows", "options", "reason"),
    [
        ([[0, 0], [0]], {}, "no_data"),
        ([[0, 0], [4]], {}, "undefined_factor"),
        ([[1e12, 2e12], [1e12]], {}, "too_large"),
        ([[5, 9], [-1]], {"negative_increments": "absorb"}, "not_positive"),
        ([[9, 9, 9], [0, 7, 7], [8, 8], [5]], {}, "too_little_data"),
        (ROWS, {"prior_mean": "exposure"}, "missing_premium"),
        (ROWS, {"prior_mean": "given"}, "missing_prior"),
        (ROWS, {"masses": {12: 5, 24: 5}}, "unsuitable_pattern"),
    ],
)
def test_data_that_the_model_cannot_take_are_declined(rows, options, reason):
    assert fit(counts_of(rows), "gpdm", **options).reason == reason


@pytest.mark.parametrize(
    "options",
    [
        {"emergence": "uniform", "masses": {12: 1}},
        {"claim_size": 5},
        {"shape": np.nan},
        {"prior_mean": "free", "prior_loss_ratio": 1},
    ],
)
def test_options_that_make_no_sense_are_refused(options):
    with pytest.raises(ConfigError, match=list(options)[-1]):
        fit(TRIANGLE, "gpdm", **options)
