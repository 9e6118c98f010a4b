"""Expected loss, Bornhuetter-Ferguson, Benktander and Cape Cod."""

from dataclasses import replace

import numpy as np
import pytest

import reserveflow
from reserveflow import ConfigError
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle

INCURRED = paper_triangle("gitonga-2015", "incurred")
ROWS = [[40, 80, 100], [50, 100], [30]]
METHODS = ["expected_loss", "bornhuetter_ferguson", "benktander", "cape_cod"]


def test_the_reserves_on_gitongas_triangle_match_an_independent_calculation():
    cape_cod = reserveflow.fit(INCURRED, "cape_cod")
    assert cape_cod.reserve == pytest.approx(2950.47, abs=0.005)
    assert named(cape_cod, "loss_ratio") == pytest.approx([0.738894] * 10, abs=5e-7)
    bf = reserveflow.fit(INCURRED, "bornhuetter_ferguson", prior_loss_ratio=0.75)
    assert bf.reserve == pytest.approx(2994.82, abs=0.005)


def test_the_most_specific_prior_wins():
    triangle = triangle_of(
        ROWS, premium=[200] * 3, prior_ultimate=[110, np.nan, np.nan], prior_loss_ratio=[0.9, 0.6, np.nan]
    )
    assert reserveflow.fit(triangle, "expected_loss", prior_loss_ratio=0.7).ultimates.tolist() == [
        110,
        120,
        140,
    ]
    assert np.isnan(reserveflow.fit(triangle, "expected_loss").reserves[2])


@pytest.mark.parametrize("method", METHODS)
def test_without_exposure_the_method_declines_and_says_what_to_give(method):
    fit = reserveflow.fit(triangle_of(ROWS), method)
    assert fit.reason in ("missing_prior", "missing_premium")
    assert "in the exposure" in fit.message


@pytest.mark.parametrize("method", METHODS)
def test_an_origin_with_premium_and_no_losses_is_still_reserved_for(method):
    triangle = triangle_of([*ROWS[:2], [0]], premium=[150] * 3, prior_loss_ratio=[0.8] * 3)
    assert reserveflow.fit(triangle, method).reserves[2] > 40


def test_a_line_that_pays_nothing_in_its_first_year_has_its_whole_prior_to_come():
    triangle = triangle_of([[0, 80, 100], [0, 90], [0]], prior_ultimate=[120] * 3)
    assert reserveflow.fit(triangle, "bornhuetter_ferguson").reserves == pytest.approx([0, 24, 120])
    assert np.isnan(reserveflow.fit(triangle, "chain_ladder").reserves[2])


def test_a_dormant_oldest_origin_is_not_taken_for_a_late_start():
    triangle = triangle_of([[0, 0, 5], [50, 90], [40]], prior_ultimate=[120] * 3)
    assert np.isnan(reserveflow.fit(triangle, "bornhuetter_ferguson").reserves[1:]).all()


@pytest.mark.parametrize("rounds", [0, 1, 2, 5])
def test_benktander_is_bornhuetter_ferguson_fed_its_own_ultimate(rounds):
    ultimates = 0.75 * INCURRED.premium
    for _ in range(rounds):
        with_prior = replace(INCURRED, exposures={"prior_ultimate": ultimates})
        ultimates = reserveflow.fit(with_prior, "bornhuetter_ferguson").ultimates
    fit = reserveflow.fit(INCURRED, "benktander", prior_loss_ratio=0.75, iterations=rounds)
    assert fit.ultimates == pytest.approx(ultimates)


def test_many_rounds_and_a_cape_cod_with_no_neighbours_are_the_chain_ladder():
    expected = reserveflow.fit(INCURRED, "chain_ladder").reserves
    assert reserveflow.fit(
        INCURRED, "benktander", prior_loss_ratio=0.1, iterations=500
    ).reserves == pytest.approx(expected)
    assert reserveflow.fit(INCURRED, "cape_cod", decay=0).reserves == pytest.approx(expected)


def test_rounds_that_diverge_give_no_estimate():
    triangle = triangle_of([[100, 30], [100]], "incurred", prior_ultimate=[50, 50])
    fit = reserveflow.fit(triangle, "benktander", iterations=50)
    assert np.isnan(fit.reserves[1])
    assert "diverge" in fit.message


@pytest.mark.parametrize(("grain", "years"), [("year", 1), ("quarter", 0.25)])
def test_cape_cod_with_the_true_yearly_trend_recovers_every_ultimate(grain, years):
    ultimates = 70 * 1.08 ** (years * np.arange(4))
    rows = [ultimate * np.array([0.3, 0.6, 0.9, 1])[: 4 - age] for age, ultimate in enumerate(ultimates)]
    triangle = triangle_of(rows, grain=grain, exposure=[5] * 4)
    fit = reserveflow.fit(triangle, "cape_cod", trend=0.08, decay=0.7, base="exposure")
    assert fit.ultimates == pytest.approx(ultimates)


def test_the_additive_pattern_is_the_increments_over_the_priors():
    triangle = triangle_of(ROWS, prior_ultimate=[100, 200, 300])
    fit = reserveflow.fit(triangle, "bornhuetter_ferguson", development="additive")
    shares = [120 / 600, 90 / 300, 20 / 100]
    assert fit.reserves == pytest.approx([0, 200 * shares[2], 300 * sum(shares[1:])])
    assert named(fit, "ultimate_over_prior") == pytest.approx([sum(shares)])
    chosen = reserveflow.fit(
        triangle, "bornhuetter_ferguson", development="additive", exclude=[{"origin": 2011}], tail=1.1
    )
    assert chosen.reserves[2] == pytest.approx(300 * ((70 / 400 + 0.4 + 0.2) * 1.1 - 70 / 400))


def test_the_additive_reserve_is_unbiased_even_when_the_priors_are_too_low():
    rng, shares, priors = (
        np.random.default_rng(8),
        np.array([0.2, 0.4, 0.3, 0.1]),
        np.array([80, 100, 150, 90]),
    )
    errors = []
    for _ in range(200):
        square = rng.poisson(1.3 * np.outer(priors, shares)).cumsum(axis=1)
        triangle = triangle_of([row[: 4 - age] for age, row in enumerate(square)], prior_ultimate=priors)
        fit = reserveflow.fit(triangle, "bornhuetter_ferguson", development="additive")
        errors.append(fit.ultimates.sum() - square[:, -1].sum())
    assert abs(np.mean(errors)) < 3 * np.std(errors) / 200**0.5


def test_a_pattern_is_borrowed_from_another_fit_and_can_take_a_tail():
    source = reserveflow.fit(INCURRED, "chain_ladder", average="simple")
    options = {"prior_loss_ratio": 0.75, "tail": 1.02}
    borrowed = reserveflow.fit(INCURRED, "bornhuetter_ferguson", pattern=source, **options)
    own = reserveflow.fit(INCURRED, "bornhuetter_ferguson", average="simple", **options)
    assert borrowed.reserves.tolist() == own.reserves.tolist()


@pytest.mark.parametrize("source", [{"pattern": "other"}, {"development": "additive"}])
def test_a_selection_that_would_be_ignored_is_an_error(source):
    with pytest.raises(ConfigError, match="average would have no effect"):
        reserveflow.fit(INCURRED, "bornhuetter_ferguson", average="simple", **source)
