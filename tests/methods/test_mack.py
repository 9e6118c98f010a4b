from itertools import product

import numpy as np
import pytest
from scipy import stats

import reserveflow
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle, published

PRINTED = published("gitonga-2015")
INCURRED = paper_triangle("gitonga-2015", "incurred")
POWERS = {"volume": 1, "simple": 0, "regression": 2}


def rows_of(triangle):
    return [row[~np.isnan(row)] for row in triangle.values]


def test_the_errors_are_those_of_gitonga_table_4_11():
    fit, table = reserveflow.fit(INCURRED, "mack"), PRINTED["table_4_11_mack"]["by_origin"]
    total = fit.estimate.total
    assert fit.reserves == pytest.approx(table["ibnr"], abs=0.5)
    assert fit.estimate.std_error == pytest.approx(table["standard_error"], abs=0.5)
    assert (fit.estimate.std_error / np.where(fit.reserves, fit.reserves, 1))[2:] == pytest.approx(
        table["cv_ibnr"][2:], abs=0.0001
    )
    figures = (total.std_error, total.process_error, total.parameter_error, total.one_year_error)
    assert figures == pytest.approx((1056.70, 949.79, 463.17, 923.84), abs=0.005)


def test_the_regressions_are_those_of_gitonga_table_4_5():
    fit, table = reserveflow.fit(INCURRED, "mack"), PRINTED["table_4_5_and_4_10_regression"]["by_age"]
    assert fit.pattern.factors[:9] == pytest.approx(table["factor"], abs=0.0001)
    assert fit.pattern.sigma[:8] == pytest.approx(table["sigma"][:8], abs=0.0001)
    assert named(fit, "r_squared") == pytest.approx(table["r_squared_uncentred"], abs=0.0001)


@pytest.mark.parametrize(
    ("rule", "sigma", "errors"), [("mack", 0.002822, (0.18, 3.02)), ("log_linear", 0.02894, (1.87, 4.03))]
)
def test_the_rule_for_the_last_sigma_is_followed_and_recorded(rule, sigma, errors):
    fit = reserveflow.fit(INCURRED, "mack", last_sigma=rule)
    assert named(fit, "sigma_by_rule") == pytest.approx([sigma], rel=1e-3)
    assert fit.estimate.std_error[1:3] == pytest.approx(errors, abs=0.005)


def test_further_cases_match_an_independent_calculation():
    paid = reserveflow.fit(INCURRED.of("paid"), "mack")
    assert (paid.reserve, paid.std_error) == pytest.approx((6576.44, 1442.21), abs=0.005)
    total = reserveflow.fit(triangle_of([row[:7] for row in rows_of(INCURRED)]), "mack").estimate.total
    figures = (total.reserve, total.std_error, total.one_year_error)
    assert figures == pytest.approx((2972.27, 1040.12, 913.82), abs=0.005)


def test_the_range_is_lognormal_unless_the_normal_is_asked_for():
    lognormal = reserveflow.fit(INCURRED, "mack").quantiles.set_index("probability").loc[0.995]
    assert (lognormal["reserve"], lognormal["tail_mean"]) == pytest.approx((6909.3, 7704.3), abs=0.06)
    normal = reserveflow.fit(INCURRED, "mack", distribution="normal").quantiles.set_index("probability")
    assert normal.loc[0.995, "reserve"] == pytest.approx(stats.norm(3125.28, 1056.70).ppf(0.995), abs=0.02)


def test_a_negative_reserve_is_kept_and_gets_a_normal_range():
    fit = reserveflow.fit(triangle_of([[100, 90, 88], [100, 80, 79], [100, 95], [100]]), "mack")
    assert fit.reserve < 0
    assert "its range is normal" in fit.message


def simulate(fit, power, periods, window=None, draws=40_000):
    """The total ultimate as refitted after so many simulated diagonals, by brute force."""
    rng, pattern, triangle = np.random.default_rng(5), fit.pattern, fit.triangle
    cells = np.tile(triangle.values[..., None], draws)
    ultimates = np.tile(triangle.latest[:, None], draws)
    for link in range(triangle.shape[1] - 1):
        factor = rng.normal(pattern.factors[link], pattern.std_error[link], draws)
        ahead = link - triangle.latest_index
        for row in np.flatnonzero((ahead >= 0) & (ahead < periods)):
            start = cells[row, link]
            spread = pattern.sigma[link] * np.abs(start) ** (1 - power / 2)
            ultimates[row] = cells[row, link + 1] = rng.normal(start * factor, spread)
        rows = np.flatnonzero(ahead < periods)[-(window or 99) :]
        start, end = cells[rows, link], cells[rows, link + 1]
        ultimates[ahead >= periods] *= np.average(end / start, axis=0, weights=start**power)
    return ultimates


@pytest.mark.parametrize("average", POWERS)
def test_the_errors_follow_the_average_as_a_simulation_of_its_model_does(average):
    fit = reserveflow.fit(INCURRED, "mack", average=average)
    ultimates = simulate(fit, POWERS[average], periods=10)
    assert fit.std_error == pytest.approx(ultimates.sum(axis=0).std(), rel=0.015)
    assert fit.estimate.std_error == pytest.approx(ultimates.std(axis=1), rel=0.015, abs=1e-6)


@pytest.mark.parametrize(
    ("grain", "periods", "average", "window"),
    [
        ("year", 1, "volume", None),
        ("year", 1, "simple", 4),
        ("half", 2, "regression", None),
        ("quarter", 4, "volume", None),
        ("quarter", 4, "volume", 3),
    ],
)
def test_the_one_year_error_is_that_of_refitting_after_twelve_months(grain, periods, average, window):
    fit = reserveflow.fit(
        triangle_of(rows_of(INCURRED), grain=grain), "mack", average=average, latest_periods=window
    )
    ultimates = simulate(fit, POWERS[average], periods, window)
    # The shift from old ratios leaving the window is known today, and so is no risk.
    ultimates *= (fit.ultimates / ultimates.mean(axis=1))[:, None]
    assert fit.estimate.total.one_year_error == pytest.approx(ultimates.sum(axis=0).std(), rel=0.015)
    by_origin = np.sqrt(fit.estimate.projection.one_year_covariance.diagonal())
    assert by_origin == pytest.approx(ultimates.std(axis=1), rel=0.015, abs=1e-6)


def test_a_book_that_settles_within_the_year_has_its_whole_error_in_it():
    total = reserveflow.fit(triangle_of(rows_of(INCURRED), grain="month"), "mack", tail=1.02).estimate.total
    assert total.one_year_error == pytest.approx(total.std_error)


def test_an_excluded_outlier_leaves_sigma_too():
    rows = [[100, 900], [100, 150], [100, 170], [100]]
    fit = reserveflow.fit(triangle_of(rows), "mack", exclude=[{"origin": 2010}])
    assert fit.pattern.sigma[0] ** 2 == pytest.approx(2)
    assert fit.std_error**2 == pytest.approx(2 * 100 + 100**2 * 2 / 200)


def test_sigma_is_measured_about_a_typed_factor():
    fit = reserveflow.fit(triangle_of([[100, 150], [100, 170], [100]]), "mack", factors={12: 1.5})
    assert fit.pattern.sigma[0] ** 2 == pytest.approx(4)


def test_a_link_from_zero_is_skipped_in_sigma_and_reported():
    fit = reserveflow.fit(triangle_of([[0, 20], [100, 150], [100, 170], [100]]), "mack")
    assert fit.pattern.factors[0] == pytest.approx(1.7)
    assert fit.pattern.sigma[0] ** 2 == pytest.approx(100 * 0.2**2)
    assert "not positive: 1" in fit.message


@pytest.mark.parametrize("rule", ["mack", "log_linear"])
def test_no_late_development_gives_no_error(rule):
    rows = [[10, 21, 25, 25, 25, 25], [12, 20, 27, 27, 27], [11, 25, 28, 28], [9, 20, 26], [10, 19], [8]]
    errors = reserveflow.fit(triangle_of(rows), "mack", last_sigma=rule).estimate.std_error
    assert errors[:4].tolist() == [0, 0, 0, 0]
    assert errors[4] > 0


def test_with_one_earlier_sigma_it_is_repeated_and_with_none_the_fit_declines():
    sigma = reserveflow.fit(triangle_of([[100, 150, 160], [100, 170], [100]]), "mack").pattern.sigma
    assert sigma[0] == sigma[1] == pytest.approx(2**0.5)
    assert reserveflow.fit(triangle_of([[100, 150], [100]]), "mack").reason == "too_little_data"


def test_residuals_lie_at_the_later_cell_and_their_squares_sum_to_the_freedom():
    residuals = reserveflow.fit(INCURRED, "mack").residuals
    squares = (residuals["residual"] ** 2).groupby(residuals["age"]).sum()
    assert squares.to_dict() == pytest.approx({12 * age: 10 - age for age in range(2, 10)})
    start, end = INCURRED.values[0, :2]
    assert residuals["residual"][0] == pytest.approx((end - 1.4792 * start) / 12.9274 / start**0.5, abs=1e-3)


def test_the_calendar_year_moments_are_those_of_every_possible_pattern_of_highs_and_lows():
    # Six distinct ratios at the first age and five at the second leave four diagonals with two each.
    first, second = [1.1, 1.2, 1.3, 1.4, 1.5, 1.6], [1.01, 1.05, 1.02, 1.04, 1.03]
    rows = [[1, a, a * b] for a, b in zip(first, second, strict=False)] + [[1, first[-1]], [1]]
    diagnostics = reserveflow.fit(triangle_of(rows), "mack").diagnostics.set_index("name")["value"]
    smaller = [min(sum(highs), 2 - sum(highs)) for highs in product((0, 1), repeat=2)]
    assert diagnostics["calendar_year_statistic"] == 2
    assert diagnostics["calendar_year_expected"] == pytest.approx(4 * np.mean(smaller))
    assert diagnostics["calendar_year_variance"] == pytest.approx(4 * np.var(smaller))
    assert diagnostics["factor_correlation"] == pytest.approx(stats.spearmanr(first[:5], second).statistic)


def test_the_tests_find_a_calendar_effect_and_correlated_factors_and_seldom_cry_wolf():
    rng = np.random.default_rng(3)

    def p_values(calendar=0.0, origin=0.0):
        places = np.add.outer(np.arange(14), np.arange(14))
        noise = rng.normal(size=(14, 14)) + calendar * (-1) ** places + origin * rng.normal(size=(14, 1))
        rows = [row[: 14 - age] for age, row in enumerate((1.2 + 0.01 * noise).cumprod(axis=1))]
        found = reserveflow.fit(triangle_of(rows), "mack").diagnostics.set_index("name")["value"]
        return found["calendar_year_p_value"], found["factor_correlation_p_value"]

    assert p_values(calendar=3)[0] < 0.001
    assert p_values(origin=3)[1] < 0.001
    assert (np.mean(np.array([p_values() for _ in range(100)]) < 0.05, axis=0) < 0.12).all()
