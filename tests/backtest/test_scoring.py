import numpy as np
import pytest
from scipy.stats import kstest, kstwo, norm

from reserveflow.backtest.scoring import (
    LEVELS,
    central_range,
    crps,
    ks_distance,
    ks_limit,
    percentile,
    quantiles_of,
)

NORMAL = norm.ppf(LEVELS)


@pytest.mark.parametrize("outcome", [-3.0, 0.0, 0.7])
def test_the_crps_of_a_normal_is_its_closed_form(outcome):
    exact = outcome * (2 * norm.cdf(outcome) - 1) + 2 * norm.pdf(outcome) - 1 / np.sqrt(np.pi)
    assert crps(NORMAL, outcome) == pytest.approx(exact, rel=1e-3)


def test_the_crps_of_a_certainty_is_its_absolute_error():
    assert crps(np.full(len(LEVELS), 5.0), 2.0) == pytest.approx(3)


def test_percentiles_and_ranges_are_those_of_the_distribution():
    assert percentile(NORMAL, 1.0) == pytest.approx(norm.cdf(1), abs=1e-3)
    assert central_range(NORMAL, 0.9) == pytest.approx(norm.interval(0.9), abs=1e-4)


def test_a_tie_counts_half_and_a_certainty_that_came_true_not_at_all():
    mostly_nothing = quantiles_of(np.array([0.0, 0.0, 0.0, 9.0]))
    assert percentile(mostly_nothing, 0.0) == 0.375
    assert np.isnan(percentile(np.zeros(len(LEVELS)), 0.0))
    assert percentile(np.zeros(len(LEVELS)), 1.0) == 1


def test_the_ks_distance_and_its_limit_are_scipys():
    percentiles = np.random.default_rng(1).beta(2, 1, 50)
    assert ks_distance([*percentiles, np.nan]) == pytest.approx(kstest(percentiles, "uniform").statistic)
    assert ks_limit(370) == pytest.approx(kstwo.ppf(0.95, 370), rel=2e-3)
