import numpy as np
import pytest
from scipy.optimize import root

import reserveflow
from reserveflow.schemas.errors import ConfigError
from tests.grids import book_of, triangle_of
from tests.named_values import named
from tests.papers import paper_triangle

PAID = paper_triangle("gitonga-2015", "paid")


def glm(triangle, **options):
    return reserveflow.fit(triangle, "odp_glm", **options)


def seasonal_means(size=12):
    """Quarterly. Payments in the fourth quarter are half as large again, and in the second a tenth less."""
    quarter = np.add.outer(range(size), range(size)) % 4
    return (
        np.outer(np.linspace(900, 1400, size), 0.8 ** np.arange(size)) * np.array([1, 0.9, 1, 1.5])[quarter]
    )


def test_the_paid_triangle_gives_the_independently_computed_values():
    fit = glm(PAID)
    assert (fit.reserve, fit.std_error) == pytest.approx((6576.44, 1373.27), abs=0.006)
    assert named(fit, "dispersion") == pytest.approx(87.835, abs=0.0005)
    assert fit.reserves == pytest.approx(reserveflow.fit(PAID, "chain_ladder").reserves)


def test_the_incurred_triangle_is_declined_with_its_falling_age_named():
    fit = glm(PAID.of("incurred"))
    assert fit.reason == "not_positive"
    assert "at age 108 sum to -4" in fit.message


def test_negative_increments_and_idle_ages_and_origins_leave_the_chain_ladders_reserve():
    old = [[0] * 5, [90, 85, 160, 160, 160], [100, 190, 185, 185, 185]]
    triangle = triangle_of([*old, [80, 170, 200, 200], [0, 150, 170], [110, 180], [95]])
    assert glm(triangle).reserves == pytest.approx(reserveflow.fit(triangle, "chain_ladder").reserves)


def test_seasons_of_payment_are_recovered_and_projected():
    means = seasonal_means()
    triangle = book_of(paid=means.cumsum(axis=1), grain="quarter")
    fit = glm(triangle, seasonal=True)
    effects = fit.parameters.query("name == 'term_effect'").set_index("index")["value"]
    assert np.exp(effects).to_dict() == pytest.approx({"season_06": 0.9, "season_09": 1, "season_12": 1.5})
    assert fit.ultimates == pytest.approx(means.sum(axis=1))
    assert glm(triangle).ultimates != pytest.approx(means.sum(axis=1), rel=0.05)


def test_a_seasonal_fit_is_that_of_a_plain_design_matrix():
    size = 12
    increments = 5.0 * np.random.default_rng(2).poisson(seasonal_means(size) / 5)
    triangle = book_of(paid=increments.cumsum(axis=1), grain="quarter")
    origin, age = np.indices((size, size)).reshape(2, -1)
    design = np.hstack([np.eye(size)[origin], np.eye(size)[age][:, 1:], np.eye(4)[(origin + age) % 4][:, 1:]])
    past, actual = origin + age < size, increments.ravel()
    start = np.linalg.lstsq(design[past], np.log(actual[past]))[0]
    means = np.exp(design @ root(lambda b: (actual - np.exp(design @ b))[past] @ design[past], start).x)
    dispersion = ((actual - means) ** 2 / means)[past].sum() / (past.sum() - design.shape[1])
    gradient = means[~past] @ design[~past]
    parameter = gradient @ np.linalg.solve((design[past].T * means[past]) @ design[past], gradient)

    fit = glm(triangle, seasonal=True)
    assert fit.reserve == pytest.approx(means[~past].sum())
    assert fit.std_error**2 == pytest.approx(dispersion * (means[~past].sum() + parameter))


def test_operational_time_explains_payments_that_follow_the_speed_of_closing():
    size = 8
    # Past rates of closing differ by origin; future ones are each age's pooled rate.
    rates = np.random.default_rng(4).uniform(0.2, 0.6, (size, size))
    past = np.add.outer(range(size), range(size)) < size
    waiting = np.ones((size, size + 1))
    for age in range(size):
        pooled = np.average(rates[past[:, age], age], weights=waiting[past[:, age], age])
        waiting[:, age + 1] = waiting[:, age] * (1 - np.where(past[:, age], rates[:, age], pooled))
    middle = 1 - (waiting[:, 1:] + waiting[:, :-1]) / 2
    means = 1000 * 0.7 ** np.arange(size) * np.exp(3 * middle - 2 * middle**2)
    triangle = book_of(
        paid=means.cumsum(axis=1),
        reported_count=np.full((size, size), 500),
        closed_count=500 * (1 - waiting[:, 1:]),
    )
    fit = glm(triangle, operational_time=True)
    assert named(fit, "term_effect") == pytest.approx([3, -2])
    assert fit.ultimates == pytest.approx(means.sum(axis=1))


def test_operational_time_that_is_the_same_for_every_origin_is_declined():
    closed = np.tile(np.linspace(10, 100, 10), (10, 1))
    triangle = book_of(paid=PAID.values, reported_count=np.full((10, 10), 100), closed_count=closed)
    assert glm(triangle, operational_time=True).reason == "too_little_data"
    assert glm(PAID, operational_time=True).reason == "missing_measure"


@pytest.mark.parametrize(
    "tail", [1.05, "exponential", {"factor": 1.1, "age": 84, "std_error": 0.02}], ids=str
)
def test_a_tail_gives_the_chain_ladders_reserve_and_the_bootstraps_error(tail):
    fit, simulated = glm(PAID, tail=tail), reserveflow.fit(PAID, "odp_bootstrap", tail=tail, draws=20_000)
    assert fit.reserves == pytest.approx(simulated.reserves)
    assert fit.std_error == pytest.approx(simulated.std_error, rel=0.04)


def test_unknown_cells_are_left_out_of_the_regression():
    square = np.outer([100, 120, 90, 150, 130], [1, 1.8, 2.2, 2.3, 2.35])
    values = square.copy()
    values[0, 0] = np.nan
    assert glm(book_of(paid=values)).ultimates == pytest.approx(square[:, -1])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"seasonal": True}, "half, quarter or month"), ({"counts": "gpdm"}, "without operational_time")],
)
def test_options_that_could_have_no_effect_are_refused(options, message):
    with pytest.raises(ConfigError, match=message):
        glm(PAID, **options)
