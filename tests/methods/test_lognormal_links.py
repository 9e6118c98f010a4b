import numpy as np
import pytest

import reserveflow
from reserveflow import ConfigError
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle, published

INCURRED = paper_triangle("gitonga-2015", "incurred")


@pytest.mark.parametrize(
    ("table", "means"),
    [
        ("table_4_7_lognormal_age_to_age", "factor"),
        ("table_4_8_lognormal_age_to_ultimate", "to_ultimate"),
    ],
)
def test_the_factors_are_those_of_gitonga_tables_4_7_and_4_8(table, means):
    fit, printed = reserveflow.fit(INCURRED, "lognormal_links"), published("gitonga-2015")[table]["by_age"]
    for end, column in {
        "log_mean": "log_mean",
        "log_sd": "log_sd",
        "q025": "lower_95",
        "q975": "upper_95",
    }.items():
        assert named(fit, f"{means}_{end}")[:9] == pytest.approx(printed[column], abs=0.00051)
    assert fit.factors[means].to_numpy()[:9] == pytest.approx(printed["mean_factor"], abs=0.00051)
    assert fit.reserve == pytest.approx(3160.20, abs=0.005)


@pytest.mark.parametrize("parameter_error", [False, True])
def test_the_draws_have_the_exact_mean_and_errors(parameter_error):
    fit = reserveflow.fit(INCURRED, "lognormal_links", parameter_error=parameter_error, draws=50_000)
    totals = fit.draws.sum(axis=1)
    assert (totals.mean(), totals.std()) == pytest.approx((fit.reserve, fit.std_error), rel=0.012)
    expected = fit.estimate.projection.parameter_draws.sum(axis=1).std()
    assert np.nan_to_num(fit.estimate.total.parameter_error) == pytest.approx(expected, rel=0.012, abs=1e-6)


@pytest.mark.parametrize("basis", ["chain_ladder", "bornhuetter_ferguson"])
@pytest.mark.parametrize(("grain", "periods"), [("year", 1), ("half", 2)])
def test_next_years_estimate_is_that_of_drawing_the_ratios_and_projecting_again(basis, grain, periods):
    triangle = triangle_of([row[~np.isnan(row)] for row in INCURRED.values], grain=grain)
    fit = reserveflow.fit(triangle, "lognormal_links", next_year=basis, draws=40_000)
    mean, deviation = (named(fit, name)[:9] for name in ("factor_log_mean", "factor_log_sd"))
    ahead = np.arange(9) - triangle.latest_index[:, None]
    new, later = (ahead >= 0) & (ahead < periods), ahead >= periods
    logs = np.tile(np.diff(np.log(triangle.values)), (40_000, 1, 1))
    logs[:, new] = np.random.default_rng(2).normal(mean, deviation, logs.shape)[:, new]
    amount = triangle.latest * np.exp(np.where(new, logs, 0).sum(axis=2))
    onward = np.exp((np.nanmean(logs, axis=1) + deviation**2 / 2) @ later.T)
    expected = amount.mean(axis=0)
    ultimates = amount * onward if basis == "chain_ladder" else amount - expected + expected * onward
    assert fit.estimate.total.one_year_error == pytest.approx(ultimates.sum(axis=1).std(), rel=0.02)
    upper = named(fit, "next_year_ultimate_q975")
    assert upper == pytest.approx(np.quantile(ultimates, 0.975, axis=0), rel=0.01)


def test_links_that_touch_an_amount_at_or_below_zero_are_left_out_and_counted():
    fit = reserveflow.fit(triangle_of([[0, 5], [5, -1], [10, 20], [10, 20], [7]]), "lognormal_links")
    assert fit.reserves[-1] == pytest.approx(7)
    assert "not positive: 2" in fit.message


def test_ratios_too_wild_for_a_mean_give_no_estimate():
    fit = reserveflow.fit(triangle_of([[1, 900, 910], [100, 101, 103], [50, 60], [7]]), "lognormal_links")
    assert np.isnan(fit.reserves).tolist() == [False, False, False, True]
    assert "vary too widely" in fit.message


def test_only_the_models_own_average_is_accepted():
    assert reserveflow.fit(INCURRED, "lognormal_links", average="geometric", draws=100).status == "fitted"
    with pytest.raises(ConfigError, match="geometric"):
        reserveflow.fit(INCURRED, "lognormal_links", average="volume")
