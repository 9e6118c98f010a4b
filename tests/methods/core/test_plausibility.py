import pytest

import reserveflow
from tests.grids import triangle_of
from tests.papers import paper_triangle

FROM_A_TRACE = [[1, 500, 510, 512], [2, 480, 500], [1, 520], [300]]


def test_a_reserve_out_of_scale_with_the_book_is_kept_and_its_origin_named():
    fit = reserveflow.fit(triangle_of(FROM_A_TRACE), "chain_ladder")
    assert fit.reserves[-1] == pytest.approx(300 * (1500 / 4 * 1010 / 980 * 512 / 510 - 1))
    assert f"The reserve is {fit.reserve / (512 + 500 + 520 + 300):.1f} times the whole book" in fit.message
    assert "origin 2013-01-01" in fit.message


def test_premium_can_account_for_a_reserve_far_above_the_claims_to_date():
    young = triangle_of(FROM_A_TRACE, premium=[700, 700, 700, 160_000])
    assert reserveflow.fit(young, "chain_ladder").message is None


def test_an_error_out_of_scale_is_pointed_out_beside_an_ordinary_reserve():
    fit = reserveflow.fit(triangle_of([[0.01, 90, 95], [100, 100, 104], [100, 101], [100]]), "mack")
    assert fit.reserve < 100
    assert "The standard error is" in fit.message


def test_a_negative_ultimate_is_pointed_out():
    falling = triangle_of([[100, 50], [5]], "incurred", prior_ultimate=[60, 60])
    fit = reserveflow.fit(falling, "bornhuetter_ferguson")
    assert fit.ultimates[-1] == pytest.approx(5 - 60)
    assert fit.message == "The ultimate is negative for origin 2011-01-01."


def test_a_reserve_with_no_error_is_not_passed_off_as_sure():
    fit = reserveflow.fit(triangle_of([[1, 2, 3], [2, 4], [5]]), "mack")
    assert (fit.reserve, fit.std_error) == (12, 0)
    assert "not because the reserve is sure" in fit.message


def test_a_small_reserve_with_a_large_error_gets_a_range_as_wide_as_its_error():
    fit = reserveflow.fit(triangle_of([[100, 150], [100, 50], [100, 101], [100]], "incurred"), "mack")
    assert 0 < fit.reserve < fit.std_error / 100
    points = fit.quantiles.set_index("probability")["reserve"]
    assert points[0.995] == pytest.approx(fit.reserve + 2.5758 * fit.std_error, rel=1e-4)
    assert "small beside its error" in fit.message


def test_an_ordinary_book_raises_no_doubt():
    assert reserveflow.fit(paper_triangle("gitonga-2015"), "mack").message is None
