from dataclasses import replace

import numpy as np
import pytest

from reserveflow import fit
from reserveflow.schemas.errors import ConfigError
from tests.grids import triangle_of
from tests.papers import paper_triangle

PAID = paper_triangle("gitonga-2015")
QUICK = {"draws": 2000, "max_r_hat": 1.1, "min_ess": 50, "warmup": 200}
ALL = ["lcl", "ccl", "csr", "cit"]


def book(origins, ages, *, grain="year", latest_age=None, closed_periods=0):
    """Steady payments with 5% noise, and the mean of what is still to be paid on whole periods."""
    step = {"year": 12, "quarter": 3}[grain]
    months = (latest_age or step) + step * np.arange(ages)
    means = 700 * np.diff(1 - np.exp(-((months / 20) ** 1.3)), prepend=0)
    square = (means * np.random.default_rng(3).gamma(400, 0.0025, (origins, ages))).cumsum(axis=1)
    seen = np.minimum(origins - np.arange(origins) + closed_periods, ages)
    rows = [row[:count] for row, count in zip(square, seen, strict=True)]
    triangle = triangle_of(rows, grain=grain, latest_age=latest_age, premium=[1000] * origins)
    return triangle, np.array([means[count:].sum() for count in seen])


def changed(cells, value):
    values = PAID.values.copy()
    values[cells] = np.where(PAID.future[cells], np.nan, value)
    return PAID.with_values(values)


@pytest.mark.parametrize("method", ALL)
def test_scaling_money_scales_every_draw(method):
    scaled = replace(PAID.with_values(PAID.values * 1024), exposures={"premium": PAID.premium * 1024})
    assert fit(scaled, method, **QUICK).draws == pytest.approx(
        1024 * fit(PAID, method, **QUICK).draws, abs=0.01
    )


@pytest.mark.parametrize("method", ALL)
def test_the_error_is_split_and_convergence_is_reported(method):
    result = fit(PAID, method, **QUICK)
    total = result.estimate.total
    assert np.hypot(total.process_error, total.parameter_error) == pytest.approx(total.std_error)
    assert result.draws.sum(axis=1).std() == pytest.approx(total.std_error, rel=0.05)
    assert 0.5 * total.std_error < total.one_year_error < total.std_error
    expected = result.estimate.projection.parameter_draws.sum(axis=1).mean()
    assert expected == pytest.approx(total.reserve, abs=4 * total.process_error / np.sqrt(2000))
    assert {"r_hat", "ess_bulk", "ess_tail", "acceptance_rate"} <= set(result.diagnostics["name"])
    assert {"logelr", "alpha_std_error", "beta_q05", "sigma_q95"} <= set(result.parameters["name"])
    assert len(result.residuals) == 55
    assert 0.5 < result.residuals["residual"].std() < 1.2


@pytest.mark.parametrize("method", ["csr", "cit"])
@pytest.mark.parametrize(
    "shape",
    [
        {"origins": 10, "ages": 6},
        {"origins": 6, "ages": 8, "closed_periods": 2},
        {"origins": 8, "ages": 8, "latest_age": 5},
        {"origins": 12, "ages": 12, "grain": "quarter"},
    ],
    ids=["trapezoid", "run-off", "month-end", "quarterly"],
)
def test_every_shape_recovers_the_true_reserve(method, shape):
    triangle, truth = book(**shape)
    result = fit(triangle, method, **QUICK)
    assert result.estimate.whole_period_reserve.sum() == pytest.approx(truth.sum(), rel=0.15)
    whole_ultimates = triangle.latest + result.estimate.whole_period_reserve
    assert result.ultimates == pytest.approx(triangle.earned * whole_ultimates)


def test_cit_takes_negative_increments_and_keeps_them_in_its_range():
    result = fit(PAID, "cit", measure="incurred", **QUICK)
    assert (result.triangle.increments < 0).any()
    assert 0.3 < (result.draws[:, 1] < 0).mean() < 0.6


@pytest.mark.parametrize("method", ["lcl", "ccl"])
def test_a_cell_that_is_not_positive_is_left_out_and_named(method):
    zero, unknown = (fit(changed((2, 0), value), method, **QUICK) for value in (0, np.nan))
    assert np.array_equal(zero.draws, unknown.draws)
    assert "origin 1990-01-01 at age 12" in zero.message


@pytest.mark.parametrize("method", ALL)
def test_an_origin_with_nothing_to_date_has_no_estimate(method):
    result = fit(changed(np.s_[7, :], 0), method, **QUICK)
    assert np.flatnonzero(np.isnan(result.reserves)).tolist() == [7]


def test_an_origin_whose_mean_is_made_by_wild_draws_has_no_estimate():
    noise = np.exp([-3, 3, -2, 2, -3, 3, -2, 2, 0, 0])
    result = fit(changed(np.s_[:, 0], PAID.values[:, 0] * noise), "lcl", variance_ceiling=10, **QUICK)
    assert np.flatnonzero(np.isnan(result.reserves)).tolist() == [9]
    assert "alpha_sd" in result.message


@pytest.mark.parametrize("method", ["csr", "cit"])
@pytest.mark.parametrize(
    ("triangle", "reason"),
    [
        (replace(PAID, exposures={}), "missing_premium"),
        (replace(PAID, exposures={"premium": PAID.premium * (np.arange(10) != 4)}), "missing_premium"),
        (PAID.with_values(PAID.values * 0), "no_data"),
        (PAID.with_values(-PAID.values), "not_positive"),
        (changed(np.s_[0, :], 0), "not_positive"),
        (triangle_of([[1, 2, 3, 4]], premium=[9]), "too_little_data"),
        (changed(np.s_[:, :], 500), "no_development"),
        (book(3, 3)[0], "too_little_data"),
        (book(121, 8, grain="quarter")[0], "too_large"),
    ],
)
def test_unsuitable_data_are_declined(method, triangle, reason):
    assert fit(triangle, method).reason == reason


@pytest.mark.parametrize("method", ["csr", "cit"])
def test_chains_that_fall_short_publish_nothing(method):
    result = fit(PAID, method, draws=100, max_r_hat=1.000001, max_doublings=0)
    assert (result.reason, result.estimate) == ("not_converged", None)


def test_a_tail_multiplies_every_draw_and_its_errors_widen_the_range():
    bare, tailed = (fit(PAID, "csr", tail=tail, **QUICK) for tail in (None, 1.05))
    assert tailed.draws + PAID.latest == pytest.approx(1.05 * (bare.draws + PAID.latest))
    assert tailed.pattern.tail == pytest.approx(1.05)
    unsure = fit(PAID, "csr", tail={"factor": 1.05, "std_error": 0.02, "sigma": 1}, **QUICK)
    closed = PAID.latest[0]
    assert unsure.estimate.std_error[0] == pytest.approx(np.sqrt((0.02 * closed) ** 2 + closed), rel=0.06)


def test_a_tail_from_an_earlier_age_sets_the_mean_of_the_origin_at_that_age():
    result = fit(PAID, "lcl", tail={"factor": 1.1, "age": 96}, **QUICK)
    assert result.ultimates[2] == pytest.approx(1.1 * PAID.latest[2])


@pytest.mark.parametrize(("method", "option"), [("lcl", "variance_floor"), ("cit", "delta_floor")])
def test_a_floor_above_its_ceiling_is_refused(method, option):
    with pytest.raises(ConfigError, match=f"{option} must be less"):
        fit(PAID, method, **{option: 2})
