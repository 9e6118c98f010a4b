from dataclasses import replace

import numpy as np
import pytest

import reserveflow
from reserveflow import ConfigError
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_options import TailOptions
from reserveflow.methods.patterns.tails import apply_tail
from reserveflow.schemas.vocabulary import Grain
from reserveflow.triangles.calendar import Calendar
from tests.grids import triangle_of
from tests.papers import paper_triangle

ANNUAL = Calendar()
LINKS = np.arange(1.0, 108)
CURVES = {
    "exponential": 1 + 0.9 * 0.6**LINKS,
    "inverse_power": 1 + 0.8 * LINKS**-2.5,
    "weibull": 1 / (1 - np.exp(-0.9 * LINKS**0.8)),
}


def tailed(factors, tail, first_age=12, calendar=ANNUAL):
    ages = first_age + calendar.step * np.arange(len(factors) + 1)
    return apply_tail(Pattern(ages, np.append(factors, 1.0)), TailOptions(tail=tail), calendar)


def fit_factors(factors, **options):
    row = 100 * np.cumprod([1, *factors])
    return reserveflow.fit(triangle_of([row[:n] for n in range(len(row), 0, -1)]), "chain_ladder", **options)


@pytest.mark.parametrize("curve", CURVES)
def test_a_curve_recovers_the_rest_of_the_factors_it_made_and_their_timing(curve):
    factors = CURVES[curve]
    pattern = tailed(factors[:7], curve)
    assert pattern.tail == pytest.approx(factors[7:].prod(), rel=1e-9)
    assert pattern.developed_at([132, 5000], ANNUAL) == pytest.approx([1 / factors[10:].prod(), 1])


def test_a_curve_keeps_to_its_ages_and_its_horizon():
    factors = CURVES["exponential"]
    noisy = np.array([9.0, *factors[1:5], 1.3, 0.7])
    pattern = tailed(
        noisy, {"curve": "exponential", "fit_from": 24, "fit_to": 72, "age": 72, "horizon_years": 3}
    )
    assert pattern.factors == pytest.approx([9.0, *factors[1:7], factors[7:10].prod()])


def test_a_curve_ignores_the_link_from_a_period_that_is_still_open():
    factors = CURVES["exponential"]
    assert tailed([30, *factors[:6]], "exponential", first_age=5).tail == pytest.approx(factors[6:106].prod())


def test_bondy_repeats_the_last_twelve_months_on_any_grain():
    assert tailed([1.5, 1.2, 1.04], "bondy").tail == pytest.approx(1.04)
    assert tailed([1.5, 1.2, 1.04], {"curve": "bondy", "decay": 0.75}).tail == pytest.approx(1.04**3)
    quarterly = tailed([1.5, 1.2, 1.04, 1.03, 1.02, 1.01], "bondy", 3, Calendar(Grain.QUARTER))
    assert quarterly.tail == pytest.approx(1.04 * 1.03 * 1.02 * 1.01)


def test_a_fitted_bondy_recovers_its_decay():
    factors = 1.6 ** (0.63 ** np.arange(100))
    assert tailed(factors[:6], {"curve": "bondy", "fit_from": 12}).tail == pytest.approx(factors[6:].prod())


def test_an_unset_tail_keeps_the_patterns_own_and_none_removes_it():
    pattern = tailed([1.5, 1.2], 1.1)
    assert apply_tail(pattern, TailOptions(), ANNUAL).tail == 1.1
    without = apply_tail(pattern, TailOptions(tail="none"), ANNUAL)
    assert without.tail == 1
    assert without.developed_at([36, 40, 600], ANNUAL).tolist() == [1, 1, 1]


@pytest.mark.parametrize("factor", [1.1, 0.97])
def test_a_given_tail_runs_off_at_its_decay(factor):
    pattern = tailed([1.5, 1.2], {"factor": factor, "decay": 0.8})
    assert 1 / pattern.developed_at([36, 48, 60], ANNUAL) == pytest.approx(factor ** np.array([1, 0.8, 0.64]))


@pytest.mark.parametrize("first_age", range(1, 13))
@pytest.mark.parametrize("age", [48, 60, 72, 120])
def test_a_given_tail_holds_at_its_age_at_every_month_end(first_age, age):
    pattern = tailed([3.0, 1.4, 1.15, 1.06], {"factor": 1.05, "age": age}, first_age)
    assert 1 / pattern.developed_at(age, ANNUAL) == pytest.approx(1.05, abs=0.004)
    assert (np.diff(pattern.developed_at(np.arange(400), ANNUAL)) >= 0).all()
    assert pattern.factors[:2].tolist() == [3.0, 1.4]


@pytest.mark.parametrize("curve", [*CURVES, "bondy"])
@pytest.mark.parametrize(
    "factors",
    [
        [1.001, 0.999, 1.002, 0.998, 1.0009, 0.9995],
        [0.9, 0.95, 0.99, 0.995, 0.999],
        [1.5, 1.4, 0.99, 0.98, 0.99, 1.0],
        [1.001, 1.002, 1.001, 1.003],
        [1.0, 1.0, 1.0],
    ],
)
def test_a_curve_on_factors_around_or_below_one_is_bounded_or_refused(curve, factors):
    result = fit_factors(factors, tail=curve)
    assert result.reason == "unsuitable_tail" or 0.99 <= result.pattern.tail <= 1.01


def test_a_large_fitted_tail_is_declined_unless_the_user_allows_it():
    factors = [2.0, 1.8, 1.64]
    assert "max_factor of 2" in fit_factors(factors, tail="exponential").message
    allowed = fit_factors(factors, tail={"curve": "exponential", "max_factor": 20})
    assert allowed.pattern.tail == pytest.approx((1 + 0.8 ** np.arange(3, 103)).prod())


def test_a_curve_that_never_dies_away_needs_a_horizon():
    factors = 1 + 0.05 * LINKS**-0.8
    assert "not died away" in fit_factors(factors[:6], tail="inverse_power").message
    limited = fit_factors(factors[:6], tail={"curve": "inverse_power", "horizon_years": 5})
    assert limited.pattern.tail == pytest.approx(factors[6:11].prod())


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        ("exponental", 'Did you mean "exponential"'),
        (True, "neither a factor"),
        (0, "greater than 0"),
        ({"factor": 1.1, "curve": "weibull"}, "either a factor or a curve"),
        ({"factor": 1.1, "fit_from": 24}, "fit_from has no effect"),
        ({"curve": "weibull", "fit_from": 48, "fit_to": 24}, "earlier age"),
    ],
)
def test_a_tail_that_makes_no_sense_says_how_to_mend_it(tail, message):
    with pytest.raises(ConfigError, match=message):
        fit_factors([1.5, 1.2], tail=tail)


def test_a_tail_survives_being_written_out_and_read_back():
    for tail in (None, "none", 1.05, "bondy", {"curve": "weibull", "fit_from": 24}):
        options = TailOptions(tail=tail)
        assert TailOptions.model_validate(options.model_dump(mode="json")) == options


def test_a_given_tail_is_one_more_link_in_macks_errors():
    triangle = paper_triangle("gitonga-2015")
    bare = reserveflow.fit(triangle, "mack").estimate.total
    total = reserveflow.fit(
        triangle, "mack", tail={"factor": 1.1, "sigma": 2, "std_error": 0.03}
    ).estimate.total
    assert total.process_error**2 == pytest.approx((1.1 * bare.process_error) ** 2 + 4 * bare.ultimate)
    assert total.parameter_error == pytest.approx(np.hypot(1.1 * bare.parameter_error, 0.03 * bare.ultimate))


def test_a_tail_takes_the_errors_of_the_age_whose_factor_is_as_large():
    errors = np.append(0.5 ** np.arange(5), 0)
    pattern = replace(tailed(CURVES["exponential"][:5], None), sigma=8 * errors, std_error=errors)
    result = apply_tail(pattern, TailOptions(tail=CURVES["exponential"][3]), ANNUAL)
    assert (result.sigma[-1], result.std_error[-1]) == pytest.approx((1, 1 / 8))


@pytest.mark.parametrize("method", ["lognormal_links", "bayesian_chain_ladder"])
def test_a_tail_reaches_the_draws_of_the_oldest_origin(method):
    result = reserveflow.fit(paper_triangle("gitonga-2015"), method, tail=1.05)
    oldest = result.draws[:, 0]
    assert oldest.mean() == pytest.approx(0.05 * result.triangle.latest[0], rel=0.03)
    assert oldest.std() == pytest.approx(result.estimate.std_error[0], rel=0.03)
    assert oldest.std() > 1


def test_the_developed_share_is_unknown_where_a_factor_is_undefined():
    pattern = Pattern(np.array([12, 24, 36]), np.array([np.nan, 1.25, 1.0]))
    assert pattern.developed_at([0, 12, 18, 24, 99], ANNUAL) == pytest.approx(
        [0, np.nan, np.nan, 0.8, 1], nan_ok=True
    )
