import numpy as np
import pytest

import reserveflow
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle

PAID = paper_triangle("gitonga-2015", "paid")


def negative_binomial(triangle, **options):
    return reserveflow.fit(triangle, "negative_binomial", **options)


def test_the_paid_triangle_gives_the_independently_computed_values():
    fit = negative_binomial(PAID)
    assert (fit.reserve, fit.std_error) == pytest.approx((6576.44, 1434.27), abs=0.006)
    assert named(fit, "dispersion") == pytest.approx(95.812, abs=0.0005)


def test_at_one_dispersion_the_error_is_the_glms():
    fits = negative_binomial(PAID), reserveflow.fit(PAID, "odp_glm")
    ours, of_glm = (fit.std_error**2 / named(fit, "dispersion").item() for fit in fits)
    assert ours == pytest.approx(of_glm)


@pytest.mark.parametrize(
    "options",
    [{"average": "simple"}, {"latest_periods": 4}, {"drop_high": 1}, {"factors": {12: 2.5}}, {"tail": 1.05}],
    ids=str,
)
def test_selections_and_tails_move_the_errors_as_they_move_the_bootstraps(options):
    fit = negative_binomial(PAID, **options)
    simulated = reserveflow.fit(PAID, "odp_bootstrap", draws=20_000, **options)
    scale = np.sqrt(named(simulated, "dispersion") / named(fit, "dispersion")).item()
    assert fit.reserve == simulated.reserve
    assert fit.std_error * scale == pytest.approx(simulated.std_error, rel=0.04)


def test_the_one_year_error_is_the_bootstraps_at_one_dispersion():
    fit, simulated = negative_binomial(PAID), reserveflow.fit(PAID, "odp_bootstrap", draws=20_000)
    scale = np.sqrt(named(simulated, "dispersion") / named(fit, "dispersion")).item()
    expected = simulated.estimate.total.one_year_error
    assert fit.estimate.total.one_year_error * scale == pytest.approx(expected, rel=0.04)


def test_a_factor_below_one_is_declined_until_it_is_typed_in():
    fit = negative_binomial(PAID.of("incurred"))
    assert fit.reason == "not_positive"
    assert "from age 96" in fit.message
    assert negative_binomial(PAID.of("incurred"), factors={96: 1.0}).status == "fitted"


def test_movements_that_cancel_are_declined_and_not_given_zero_error():
    triangle = triangle_of([[50, 100, 110], [60, 110, 100], [55, 95], [52]])
    assert negative_binomial(triangle).reason == "not_positive"


def test_a_link_from_zero_is_skipped_and_reported():
    values = PAID.values.copy()
    values[3, 0] = 0
    fit = negative_binomial(PAID.with_values(values))
    assert named(fit, "degrees_of_freedom") == 35
    assert "not positive: 1" in fit.message
