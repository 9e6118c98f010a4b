from dataclasses import replace

import numpy as np
import pytest

import reserveflow
from reserveflow.schemas.errors import ConfigError
from tests.grids import book_of
from tests.named_values import named
from tests.papers import paper_triangle

PAID = paper_triangle("gitonga-2015", "paid")
FACTORS = np.array([[2.0, 1.3, 1.1], [1.6, 1.2, 1.05]])


def multivariate(triangle, **options):
    return reserveflow.fit(triangle, "multivariate_chain_ladder", **options)


def as_group(*triangles, **options):
    """The fit of each triangle as a segment, with the others as its peers."""
    book = [replace(triangle, segment=f"line/{number}") for number, triangle in enumerate(triangles)]
    return [multivariate(each, peers=book, segments=["line/*"], **options) for each in book]


def correlated_squares(rng, origins=16, correlation=0.8):
    squares = np.zeros((2, origins, 4))
    squares[:, :, 0] = rng.uniform(300, 3000, (2, origins))
    for age in range(3):
        noise = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], origins).T
        start = squares[:, :, age]
        squares[:, :, age + 1] = FACTORS[:, age, None] * start + 2 * np.sqrt(start) * noise
    return squares


def by_matrices(cells):
    """Factors and the prediction covariance of the total reserves, straight from the matrix recursions."""
    members, origins, ages = cells.shape
    amounts, factors = cells.copy(), []
    process, parameter = np.zeros((2, members, members))
    for age in range(ages - 1):
        seen = origins - age - 1
        start, end = cells[:, :seen, age], cells[:, :seen, age + 1]
        residuals = (end - start * (end.sum(axis=1) / start.sum(axis=1))[:, None]) / np.sqrt(start)
        sigma = residuals @ residuals.T / (seen - 1)
        inverse, roots = np.linalg.inv(sigma), [np.diag(np.sqrt(column)) for column in start.T]
        error = np.linalg.inv(sum(root @ inverse @ root for root in roots))
        pairs = zip(roots, end.T, strict=True)
        factor = error @ sum(root @ inverse @ np.linalg.inv(root) @ later for root, later in pairs)
        ahead = amounts[:, seen:, age]
        process = process * np.outer(factor, factor) + sigma * (np.sqrt(ahead) @ np.sqrt(ahead).T)
        parameter = parameter * np.outer(factor, factor) + error * np.outer(ahead.sum(1), ahead.sum(1))
        amounts[:, seen:, age + 1] = factor[:, None] * ahead
        factors.append(factor)
    return np.array(factors).T, process + parameter


def test_factors_and_errors_are_those_of_the_matrix_recursions():
    squares = correlated_squares(np.random.default_rng(1))
    factors, covariance = by_matrices(squares)
    fits = as_group(*(book_of(paid=square) for square in squares))
    for member, fit in enumerate(fits):
        assert fit.pattern.factors[:-1] == pytest.approx(factors[member])
        assert fit.std_error**2 == pytest.approx(covariance[member, member], rel=1e-5)
        assert named(fit, "group_std_error") ** 2 == pytest.approx(covariance.sum(), rel=1e-5)
        assert named(fit, "group_reserve") == pytest.approx(fits[0].reserve + fits[1].reserve)


@pytest.mark.slow
def test_the_groups_error_is_that_of_simulated_outcomes_and_independence_understates_it():
    rng, misses, variances, independent = np.random.default_rng(2), [], [], []
    for _ in range(600):
        squares = correlated_squares(rng, origins=24)
        fits = as_group(*(book_of(paid=square) for square in squares))
        misses.append(sum(fit.ultimates.sum() for fit in fits) - squares[:, :, -1].sum())
        variances.append(named(fits[0], "group_std_error").item() ** 2)
        independent.append(sum(fit.std_error**2 for fit in fits))
    assert abs(np.mean(misses)) < 3 * np.std(misses) / np.sqrt(600)
    assert np.sqrt(np.mean(variances)) == pytest.approx(np.std(misses), rel=0.08)
    assert np.sqrt(np.mean(independent)) < 0.85 * np.std(misses)


@pytest.mark.parametrize(
    "options", [{}, {"average": "simple"}, {"tail": 1.05, "factors": {12: 2.2}}], ids=str
)
def test_without_enough_ratios_for_a_correlation_it_is_mack(options):
    fit = multivariate(PAID, latest_periods=3, **options)
    mack = reserveflow.fit(PAID, "mack", latest_periods=3, **options)
    assert fit.reserves == pytest.approx(mack.reserves)
    assert fit.std_error == pytest.approx(mack.std_error)
    assert "this is Mack's result" in fit.message


@pytest.mark.parametrize("average", ["volume", "simple", "regression", "geometric"])
def test_triangles_in_exact_step_keep_their_factors_and_add_their_errors(average):
    square = correlated_squares(np.random.default_rng(3))[0]
    mack = reserveflow.fit(book_of(paid=square), "mack", average=average)
    fit = as_group(book_of(paid=square), book_of(paid=3 * square), average=average)[0]
    assert fit.reserve == pytest.approx(mack.reserve)
    assert named(fit, "group_std_error") == pytest.approx(4 * mack.std_error, rel=1e-5)


def test_across_measures_it_equals_the_same_triangles_as_segments():
    fit = multivariate(PAID)
    as_segments = as_group(PAID, PAID.with_values(PAID.of("incurred").values))[0]
    assert (fit.reserve, fit.std_error) == pytest.approx((as_segments.reserve, as_segments.std_error))
    assert fit.reserve != pytest.approx(reserveflow.fit(PAID, "chain_ladder").reserve, rel=1e-3)


def test_a_link_that_one_member_leaves_out_does_not_reach_any_factor():
    squares = correlated_squares(np.random.default_rng(4))
    factors = []
    for outlier in (3, 30):
        squares[0, 12, 3] = outlier * squares[0, 12, 2]
        fits = as_group(*(book_of(paid=square) for square in squares), drop_high=1)
        factors.append([fit.pattern.factors for fit in fits])
    assert factors[0] == pytest.approx(np.array(factors[1]))


def test_the_groups_totals_cover_earned_accidents_only():
    fits = as_group(
        *(book_of(paid=each, latest_age=8) for each in correlated_squares(np.random.default_rng(5)))
    )
    errors, correlation = [fit.std_error for fit in fits], named(fits[0], "reserve_correlation").item()
    assert named(fits[0], "group_reserve") == pytest.approx(fits[0].reserve + fits[1].reserve)
    assert named(fits[1], "group_std_error") ** 2 == pytest.approx(
        errors[0] ** 2 + errors[1] ** 2 + 2 * correlation * errors[0] * errors[1]
    )


def test_a_group_that_is_misspelt_misaligned_or_without_this_segment_is_declined():
    motor, home, fire = (replace(PAID, segment=name) for name in ("motor", "home", "fire"))
    assert 'Did you mean "home"' in multivariate(motor, peers=[home], segments=["motor", "hone"]).message
    assert multivariate(motor, peers=[home, fire], segments=["home", "fire"]).reason == "missing_option"
    other_years = replace(book_of(paid=PAID.values), segment="home")
    assert "other origins" in multivariate(motor, peers=[other_years], segments=["*"]).message
    with pytest.raises(ConfigError, match="either measures or segments"):
        multivariate(motor, segments=["*"], measures=["incurred"])
