from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import simpson

from reserveflow.methods.core.rising import log_rising_over_power
from reserveflow.methods.gpdm_model.origin import OriginModel

FIGURE_2 = OriginModel(reported=65, mean=100, shape=100, seen=0.6, unseen=0.4)
FIGURE_4 = OriginModel(reported=70, mean=110, shape=25, seen=4.5, unseen=5.5)


def with_concentration(model, concentration):
    return replace(model, seen=0.45 * concentration, unseen=0.55 * concentration)


@pytest.mark.parametrize(
    ("row", "log_probability", "reserve", "variance"),
    [
        ((22, 333, 1625458.8, 8.477, 120.541), -3.09070998, 310.999985, 326.628562),
        ((49, 1000, 25, 0.035, 0.465), -7.37389193, 948.375678, 40946.7321),
        ((60000, 1e5, 1e6, 77.4, 51.6), -9.29211071, 39998.3612, 109770.942),
        ((700000, 1e6, 1, 6, 4), -14.51958365, 514671.601, 1.16155984e11),
        ((0, 1000, 0.01, 0.3, 0.2), -0.09996356, 17.4001769, 1235318.50),
    ],
)
def test_single_rows_agree_with_high_precision_arithmetic(row, log_probability, reserve, variance):
    model = OriginModel(*row)
    assert model.log_probability == pytest.approx(log_probability, abs=1e-7)
    assert (model.reserve, model.variance) == pytest.approx((reserve, variance), rel=1e-7)


@pytest.mark.parametrize("start", [1e-3, 99.9, 100, 1e6, 1e12, 1e15])
def test_the_rising_factorial_keeps_its_digits(start):
    with mpmath.workdps(50):
        exact = mpmath.log(mpmath.rf(start, 600)) - 600 * mpmath.log(start)
    assert log_rising_over_power(start, 600) == pytest.approx(float(exact), abs=1e-10)


def test_the_figures_of_the_paper():
    assert FIGURE_2.reserve == pytest.approx(30.305, abs=0.0005)
    assert FIGURE_4.benktander_iterations == pytest.approx(1.826, abs=0.0005)


def test_an_infinite_shape_gives_the_confluent_form_of_eq_25():
    b, m, v1, v2 = 70, 110, 4.5, 5.5
    exact = (
        mpmath.exp(-m) * mpmath.mpf(m) ** b * mpmath.rf(v1, b) / mpmath.rf(v1 + v2, b) / mpmath.factorial(b)
    )
    exact *= mpmath.hyp1f1(v2, b + v1 + v2, m)
    assert replace(FIGURE_4, shape=np.inf).log_probability == pytest.approx(
        float(mpmath.log(exact)), abs=1e-9
    )


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_factorial_moments_are_those_of_eq_47(order):
    b, r, v2, v, q = 70, 25, 5.5, 10, 110 / 135
    exact = q**order * mpmath.rf(v2, order) * mpmath.rf(b + r, order) / mpmath.rf(b + v, order)
    exact *= mpmath.hyp2f1(v2 + order, b + r + order, b + v + order, q) / mpmath.hyp2f1(v2, b + r, b + v, q)
    assert FIGURE_4.factorial_moment(order) == pytest.approx(float(exact), rel=1e-9)


@pytest.mark.parametrize(("a", "c"), [(1, 0), (0, 1), (2, 3)])
def test_posterior_moments_are_those_of_eq_37_and_of_the_density(a, c):
    b, r, v1, v2, v, q = 70, 25, 4.5, 5.5, 10, 110 / 135
    exact = q**a * mpmath.rf(b + r, a) * mpmath.rf(b + v1, c) / mpmath.rf(b + v, c)
    exact *= mpmath.hyp2f1(v2, b + r + a, b + v + c, q) / mpmath.hyp2f1(v2, b + r, b + v, q)
    assert FIGURE_4.posterior_moment(a, c) == pytest.approx(float(exact), rel=1e-9)
    frequency, share = np.linspace(0, 400, 401)[:, None], np.linspace(0, 1, 401)
    integrand = frequency**a * share**c * FIGURE_4.posterior_density(frequency, share)
    assert simpson(simpson(integrand, x=share), dx=1) == pytest.approx(float(exact), rel=1e-7)


def test_a_certain_frequency_or_share_has_no_density():
    with pytest.raises(ValueError, match="share_density"):
        replace(FIGURE_4, shape=np.inf).posterior_density(100, 0.5)
    with pytest.raises(ValueError, match="exactly 1"):
        replace(FIGURE_4, unseen=0).share_density(0.5)


@pytest.mark.parametrize("shape", [25, np.inf])
def test_the_joint_distribution_has_the_prior_moments_and_the_marginal_and_conditional(shape):
    model = replace(FIGURE_4, shape=shape)
    counts = np.arange(450)
    joint = model.joint_probability(counts[:, None], counts)
    reported, unreported = joint.sum(axis=1), joint.sum(axis=0)
    prior = model.prior_moments
    assert joint.sum() == pytest.approx(1)
    assert (reported @ counts, unreported @ counts) == pytest.approx((49.5, 60.5))
    assert (prior.reported_mean, prior.unreported_mean) == pytest.approx((49.5, 60.5))
    assert prior.reported_variance == pytest.approx(reported @ (counts - 49.5) ** 2)
    assert prior.unreported_variance == pytest.approx(unreported @ (counts - 60.5) ** 2)
    assert prior.covariance == pytest.approx((counts - 49.5) @ joint @ (counts - 60.5))
    assert model.log_probability == pytest.approx(np.log(reported[70]), abs=1e-9)
    assert model.probabilities()[:100] == pytest.approx(joint[70, :100] / reported[70], rel=1e-9)

    slope, intercept = np.polyfit(counts, joint @ counts / reported, 1, w=np.sqrt(reported))
    assert model.compare().least_squares == pytest.approx(intercept + slope * 70)


def test_the_distribution_runs_on_past_a_mode_at_zero():
    masses = FIGURE_2.probabilities()
    assert masses[0] > masses[5] < masses[35]
    assert masses @ np.arange(len(masses)) == pytest.approx(30.305, abs=0.0005)


def test_the_distribution_holds_at_a_million_claims():
    model = OriginModel(600_000, 1e6, 1e4, 77.4, 51.6)
    masses = model.probabilities()
    counts = np.arange(len(masses))
    assert masses @ counts == pytest.approx(model.reserve, rel=1e-8)
    assert masses @ (counts - model.reserve) ** 2 == pytest.approx(model.variance, rel=1e-7)


def test_draws_follow_the_exact_distribution():
    counts, means = FIGURE_2.draw(np.random.default_rng(1), 100_000)
    exact = np.cumsum(FIGURE_2.probabilities())
    assert (
        np.abs(np.searchsorted(np.sort(counts), np.arange(len(exact)), "right") / 1e5 - exact).max() < 0.005
    )
    assert means.var() == pytest.approx(FIGURE_2.variance - FIGURE_2.reserve, rel=0.02)


def test_a_distribution_too_wide_to_tabulate_can_still_be_drawn():
    model = OriginModel(700_000, 1e6, 1, 6, 4)
    with pytest.raises(ValueError, match="Use draw"):
        model.probabilities()
    assert model.draw(np.random.default_rng(1), 100_000)[0].mean() == pytest.approx(514_671.6, rel=0.01)


def test_with_nothing_seen_or_nothing_left_the_count_is_negative_binomial():
    ultimate = stats.nbinom(25, 25 / 135)
    prior, closed = replace(FIGURE_4, reported=0, seen=0), replace(FIGURE_4, unseen=0)
    assert prior.probabilities()[:200] == pytest.approx(ultimate.pmf(np.arange(200)))
    assert (prior.log_probability, prior.reserve, prior.variance) == pytest.approx((0, 110, ultimate.var()))
    assert (closed.log_probability, closed.reserve, closed.variance) == pytest.approx(
        (ultimate.logpmf(70), 0, 0)
    )


@pytest.mark.parametrize("reported", [0, 20, 70, 300])
def test_r_equal_to_v_is_bornhuetter_ferguson_whatever_is_reported(reported):
    model = replace(with_concentration(FIGURE_4, 25), reported=reported)
    assert model.reserve == pytest.approx(60.5, rel=1e-9)
    assert model.compare().least_squares == pytest.approx(60.5)


def test_r_against_v_decides_between_chain_ladder_and_peg():
    classical = FIGURE_4.compare()
    assert (classical.peg, classical.bornhuetter_ferguson, classical.chain_ladder) == pytest.approx(
        (40, 60.5, 770 / 9)
    )
    assert 40 < FIGURE_4.reserve < 60.5 < with_concentration(FIGURE_4, 100).reserve < 770 / 9


def test_a_steady_pattern_gives_benktander_at_the_k_of_eq_57():
    limit = with_concentration(FIGURE_4, 1e10).reserve
    assert FIGURE_4.compare().benktander == pytest.approx(limit)
    assert FIGURE_4.compare(iterations=FIGURE_4.benktander_iterations).benktander == pytest.approx(limit)
    assert FIGURE_4.compare(iterations=1).benktander == pytest.approx(0.55 * (70 + 60.5))


def test_a_vague_ultimate_gives_chain_ladder_only_with_a_steady_pattern():
    vague = replace(FIGURE_4, shape=1e-9)
    assert vague.reserve == pytest.approx(110)
    assert with_concentration(vague, 1e9).reserve == pytest.approx(770 / 9)
