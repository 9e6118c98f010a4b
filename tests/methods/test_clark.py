from dataclasses import replace

import numpy as np
import pytest

import reserveflow
from reserveflow.methods.growth.curves import Growth
from reserveflow.methods.growth.likelihood import Likelihood
from reserveflow.schemas.errors import ConfigError
from tests.grids import triangle_of
from tests.papers import paper_triangle, published

FORMS = ["clark_ldf", "clark_cape_cod"]
INCURRED = paper_triangle("gitonga-2015", "incurred")


def parameters(fit):
    return fit.parameters.drop_duplicates("name").set_index("name")["value"]


def weibull_book(ages, *, omega=1.3, theta=20.0):
    """Exact means on ultimates of 700, with Clark's rule for an origin that is still open."""
    ages = np.array(ages, float)
    accident_ages = np.where(ages < 12, ages / 2, ages - 6)
    means = 700 * np.minimum(ages / 12, 1) * (1 - np.exp(-((accident_ages / theta) ** omega)))
    rows = [means[:length] for length in range(len(ages), 0, -1)]
    return triangle_of(rows, latest_age=int(ages[0]), premium=[1000] * len(ages))


def test_the_cape_cod_form_gives_gitonga_table_4_13():
    table = published("gitonga-2015")["table_4_13_clark_cape_cod_weibull"]
    fit = reserveflow.fit(INCURRED, "clark_cape_cod")
    assert fit.reserves == pytest.approx(table["by_origin"]["ibnr"], abs=0.6)
    assert fit.estimate.std_error == pytest.approx(table["by_origin"]["standard_error"], rel=0.002)
    assert 1 - fit.pattern.developed[::-1] == pytest.approx(table["by_origin"]["future_growth"], abs=0.0001)
    assert (fit.reserve, fit.std_error) == pytest.approx((3098.88, 834.196), abs=0.005)
    assert parameters(fit).to_dict() == pytest.approx(
        {"omega": 0.68222, "theta": 0.67772 * 12, "dispersion": 133.74, "loss_ratio": 0.7417}, rel=1e-4
    )


@pytest.mark.parametrize(
    ("options", "reserve"), [({"truncation_age": 120}, 3008), ({"curve": "loglogistic"}, 4690)]
)
def test_truncation_and_the_curve_move_the_cape_cod_reserve(options, reserve):
    assert reserveflow.fit(INCURRED, "clark_cape_cod", **options).reserve == pytest.approx(reserve, abs=0.5)


def test_reading_the_curve_at_the_full_age_would_give_the_lower_reserve_of_2890():
    unshifted = Growth("weibull", np.ones(10), INCURRED.ages.astype(float))
    beyond = ((0, 0), (0, 1))
    increments, known = np.pad(np.nan_to_num(INCURRED.increments), beyond), np.pad(INCURRED.observed, beyond)
    likelihood = Likelihood(unshifted, increments, known, INCURRED.premium[:, None])
    best = likelihood.maximise()
    omega, theta = np.exp(best)
    to_come = np.exp(-((INCURRED.current_ages / theta) ** omega))
    assert likelihood.levels(best)[0] * INCURRED.premium @ to_come == pytest.approx(2890, abs=0.5)


def test_the_base_and_the_distribution_are_chosen_as_in_cape_cod_and_mack():
    by_exposure = replace(INCURRED, exposures={"exposure": INCURRED.premium / 50})
    fit = reserveflow.fit(by_exposure, "clark_cape_cod", base="exposure", distribution="normal")
    assert fit.quantiles.set_index("probability").loc[0.5, "reserve"] == pytest.approx(3098.88, abs=0.005)


@pytest.mark.parametrize(
    ("curve", "expected"), [("weibull", (3379.37, 1034.14)), ("loglogistic", (5114.00, 1687.27))]
)
def test_the_ldf_form_gives_the_independently_computed_values(curve, expected):
    fit = reserveflow.fit(INCURRED, "clark_ldf", curve=curve)
    assert (fit.reserve, fit.std_error) == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("truncation", [None, 78, 240])
def test_the_parameter_error_is_that_of_a_numerical_hessian_in_all_parameters(truncation):
    triangle = INCURRED.of("paid")
    fit = reserveflow.fit(triangle, "clark_ldf", curve="loglogistic", truncation_age=truncation)
    found = fit.parameters.groupby("name")["value"].agg(list)
    best = np.array(found["omega"] + found["theta"] + found["level"])

    def grown(point, ages):
        return 1 / (1 + (point[1] / (ages - 6.0)) ** point[0])

    def log_likelihood(point):
        means = np.outer(point[2:], np.diff(grown(point, triangle.ages), prepend=0))
        return np.nansum(triangle.increments * np.log(means) - means)

    def reserve(point):
        end = 1 if truncation is None else grown(point, truncation)
        return point[2:] @ np.maximum(end - grown(point, triangle.current_ages), 0)

    def slope(function, point):
        return np.array(
            [(function(point + h) - function(point - h)) / (2 * h.sum()) for h in np.diag(best / 1e4)]
        )

    gradient, hessian = slope(reserve, best), slope(lambda point: slope(log_likelihood, point), best)
    variance = found["dispersion"][0] * gradient @ np.linalg.solve(-hessian, gradient)
    assert fit.reserve == pytest.approx(reserve(best))
    assert fit.estimate.total.parameter_error == pytest.approx(np.sqrt(variance), rel=1e-4)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("first_age", [12, 5, 1])
def test_exact_means_give_back_their_curve_at_any_month_end(form, first_age):
    triangle = weibull_book(range(first_age, 84, 12))
    fit = reserveflow.fit(triangle, form)
    assert parameters(fit)[["omega", "theta"]].tolist() == pytest.approx([1.3, 20])
    assert fit.ultimates == pytest.approx(700 * triangle.earned)
    assert fit.std_error == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("form", FORMS)
def test_unknown_cells_are_left_out_of_the_likelihood(form):
    triangle = weibull_book(range(12, 96, 12))
    values = triangle.values.copy()
    values[0, :2] = values[2, 1] = np.nan
    assert reserveflow.fit(triangle.with_values(values), form).ultimates == pytest.approx(700)


def test_an_origin_with_premium_and_no_losses_has_a_cape_cod_reserve_only():
    values = INCURRED.values.copy()
    values[-1, 0] = 0
    triangle = INCURRED.with_values(values)
    assert reserveflow.fit(triangle, "clark_cape_cod").reserves[-1] > 1000
    fit = reserveflow.fit(triangle, "clark_ldf")
    assert np.isnan(fit.reserves[-1])
    assert "without origin 1997-01-01" in fit.message


def test_an_origin_without_premium_has_no_cape_cod_estimate():
    premium = np.where(np.arange(10) == 4, np.nan, INCURRED.premium)
    fit = reserveflow.fit(replace(INCURRED, exposures={"premium": premium}), "clark_cape_cod")
    assert np.flatnonzero(np.isnan(fit.reserves)).tolist() == [4]
    assert reserveflow.fit(replace(INCURRED, exposures={}), "clark_cape_cod").reason == "missing_premium"


@pytest.mark.parametrize("form", FORMS)
def test_a_curve_that_has_barely_begun_is_declined_until_truncated(form):
    triangle = weibull_book(range(12, 84, 12), theta=400)
    assert reserveflow.fit(triangle, form).reason == "unsuitable_tail"
    assert reserveflow.fit(triangle, form, truncation_age=96).status == "fitted"


@pytest.mark.parametrize("form", FORMS)
def test_amounts_that_only_fall_are_declined(form):
    triangle = triangle_of([[100, 90, 85, 80], [110, 95, 90], [105, 96], [99]], premium=[150] * 4)
    assert reserveflow.fit(triangle, form).reason == "not_converged"


def test_a_truncation_given_in_years_is_refused():
    with pytest.raises(ConfigError, match="truncation_age is in months"):
        reserveflow.fit(INCURRED, "clark_ldf", truncation_age=20)


def test_an_amount_at_an_age_where_older_origins_had_nothing_is_not_scaled_up():
    triangle = triangle_of([[0, 40, 90, 99, 100], [0, 50, 95, 110], [0, 45, 85], [0, 55], [3]])
    assert np.isnan(reserveflow.fit(triangle, "clark_ldf").reserves).tolist() == [False] * 4 + [True]
