import numpy as np
import pytest

import reserveflow
from reserveflow import ConfigError
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle

INCURRED = paper_triangle("gitonga-2015", "incurred")


def fit(triangle=INCURRED, draws=100, **options):
    return reserveflow.fit(triangle, "bayesian_chain_ladder", draws=draws, **options)


@pytest.mark.parametrize(("variance", "error"), [("known", 1057.14), ("unknown", 1184.70)])
def test_a_flat_prior_gives_the_chain_ladder_reserve_with_the_exact_error(variance, error):
    result = fit(variance=variance)
    assert (result.reserve, result.std_error) == pytest.approx((3125.28, error), abs=0.01)


@pytest.mark.parametrize(
    "options",
    [{"variance": "known"}, {"prior_degrees": 6, "prior_factors": {12: 1.9, 36: 1.0}, "tail": 1.03}],
)
def test_the_draws_have_the_exact_mean_and_errors(options):
    result = fit(draws=60_000, **options)
    totals, expected = result.draws.sum(axis=1), result.estimate.projection.parameter_draws.sum(axis=1)
    assert (totals.mean(), totals.std()) == pytest.approx((result.reserve, result.std_error), rel=0.012)
    assert expected.std() == pytest.approx(result.estimate.total.parameter_error, rel=0.012)
    assert result.draws.std(axis=0) == pytest.approx(result.estimate.std_error, rel=0.02)


def test_the_posterior_is_that_of_integrating_prior_times_likelihood():
    start, end = np.array([100.0, 120, 80, 150]), np.array([150.0, 200, 110, 260])
    result = fit(
        triangle_of([*zip(start, end, strict=True), [90]]),
        prior_factors={12: 1.3},
        prior_strength=0.5,
        prior_degrees=5,
    )
    estimate = ((end - start * end.sum() / start.sum()) ** 2 / start).sum() / 3
    factor, variance = np.meshgrid(np.linspace(0, 3, 601), np.geomspace(0.02, 2000, 600))
    squares = ((end - factor[..., None] * start) ** 2 / start).sum(axis=2)
    squares += 0.5 * start.sum() * (factor - 1.3) ** 2 + 5 * estimate
    # Four ratios, the factor's prior and five prior degrees, on a grid that is even in ln(variance).
    density = variance ** (-(4 + 1 + 5) / 2) * np.exp(-squares / (2 * variance))
    mean = np.average(factor, weights=density)
    assert result.pattern.factors[0] == pytest.approx(mean, rel=1e-5)
    assert result.pattern.std_error[0] ** 2 == pytest.approx(
        np.average((factor - mean) ** 2, weights=density), rel=1e-3
    )
    assert result.pattern.sigma[0] ** 2 == pytest.approx(np.average(variance, weights=density), rel=1e-3)
    assert named(result, "credibility_weight") == pytest.approx([2 / 3])


def test_a_prior_fills_a_factor_that_the_triangle_lacks():
    triangle = triangle_of([[0, 0, 0, 0], [10, 15, 16], [12, 19], [9]])
    assert np.isnan(fit(triangle).reserves[1:]).all()
    result = fit(triangle, prior_factors={36: 1.1})
    assert result.reserves[1] == pytest.approx(1.6)
    assert result.estimate.std_error[1] > 0


def test_a_weight_without_a_prior_is_an_error():
    with pytest.raises(ConfigError, match="without prior_factors"):
        fit(prior_strength=2)


def test_a_prior_on_a_known_variance_is_an_error():
    with pytest.raises(ConfigError, match="prior_degrees has no effect"):
        reserveflow.fit(
            paper_triangle("gitonga-2015"), "bayesian_chain_ladder", variance="known", prior_degrees=5
        )
