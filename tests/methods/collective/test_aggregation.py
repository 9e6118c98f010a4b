import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import logsumexp

from reserveflow.methods.collective.claims import Claims
from reserveflow.methods.collective.fourier import aggregate, on_grid
from reserveflow.methods.collective.future import Future
from reserveflow.methods.collective.kernel import log_density, series_table

GAMMA = Claims(np.array([10.0]), np.array([2.0]))
LIMITED = {
    "gamma": (Claims(np.array([10.0]), np.array([2.0]), limit=15), stats.gamma(2, scale=5)),
    "pareto": (Claims(np.array([10.0]), np.array([3.0]), True, 200), stats.lomax(3, scale=20)),
    "pareto of shape 2": (Claims(np.array([10.0]), np.array([2.0]), True, 200), stats.lomax(2, scale=10)),
}


def cells_of(amounts, claims=GAMMA, draws=1, **risks):
    """Origins of one cell each, with these means and no doubt about the parameters."""
    levels = np.tile(np.array(amounts, float), (draws, 1))
    return Future(levels, np.ones((draws, 1)), np.ones((len(amounts), 1), bool), claims, **risks)


def tweedie(amount, count, claim, shape):
    log_amount = np.log(amount) if amount else -np.inf
    return log_density(log_amount, np.log(count * claim), np.log(claim), shape, series_table(shape)[None], 0)


def test_the_density_of_three_gamma_claims_on_average():
    assert tweedie(25, 3, 10, 2.0) == pytest.approx(-3.937903, abs=1e-6)
    assert tweedie(0, 3, 10, 2.0) == pytest.approx(-3)


@pytest.mark.parametrize("shape", [0.01, 0.5, 2.0, 10.0])
@pytest.mark.parametrize(("amount", "count"), [(1e-9, 1e-7), (4, 0.1), (17, 2), (420, 40), (3.01e5, 3e4)])
def test_the_density_is_the_poisson_mixture_of_gammas(shape, amount, count):
    counts = np.arange(1, 40_000)
    terms = stats.poisson.logpmf(counts, count) + stats.gamma.logpdf(amount, shape * counts, scale=10 / shape)
    assert tweedie(amount, count, 10, shape) == pytest.approx(logsumexp(terms), abs=1e-4)


def test_the_transform_of_three_gamma_claims_on_average():
    found, point = on_grid(cells_of([30]), 0, 0.05), np.array([0.995])
    assert (found.mean, found.deviation**2) == pytest.approx((30, 450), abs=0.05)
    assert found.distribution.quantiles(point) == pytest.approx(101.945, abs=0.05)
    assert found.distribution.tail_means(point) == pytest.approx(114.315, abs=0.05)
    assert found.distribution.masses[0] == pytest.approx(np.exp(-3), rel=0.001)


def test_a_short_grid_wraps_and_is_widened_until_it_does_not():
    short = on_grid(cells_of([30]), 0, 0.02)
    assert short.top_mass > 0.005
    assert short.mean < 29
    widened = aggregate(cells_of([30]), np.array([0.0]))
    assert widened.top_mass < 1e-6
    assert widened.mean == pytest.approx(30, abs=0.001)


def test_a_million_claims_smaller_than_the_step_keep_their_variance():
    found = aggregate(cells_of([1e7]), np.array([0.996e7, 1.004e7]))
    assert found.step > 10
    assert (found.mean, found.deviation**2) == pytest.approx((1e7, 1.5e8), rel=1e-4)


def test_contagion_on_claims_of_one_size_is_negative_binomial():
    ones = Claims(np.array([1e6]), np.array([2.0]), limit=1.0)
    masses = on_grid(cells_of([12], ones, contagion=0.25), 0, 1.0).distribution.masses
    assert masses[:80] == pytest.approx(stats.nbinom.pmf(np.arange(80), 4, 4 / 16), abs=1e-8)


def test_contagion_and_mixing_give_the_variance_of_heckman_and_meyers():
    counts, mixing, contagion = np.array([30, 50]), 0.03, 0.1
    own = counts * 150 * (1 + mixing) + (10 * counts) ** 2 * (mixing + contagion + mixing * contagion)
    deviation = np.sqrt(own.sum() + 2 * mixing * 300 * 500)
    future = cells_of(10 * counts, draws=50_000, contagion=contagion, mixing=mixing)
    outcomes = future.simulate(1, np.random.default_rng(1))
    found = aggregate(cells_of(10 * counts, contagion=contagion, mixing=mixing), outcomes.unmixed.sum(axis=1))
    assert future.total_deviation == pytest.approx(deviation)
    assert (found.mean, found.deviation) == pytest.approx((800, deviation), rel=1e-4)
    assert outcomes.reserves.sum(axis=1).std() == pytest.approx(deviation, rel=0.015)


@pytest.mark.parametrize(("claims", "law"), LIMITED.values(), ids=LIMITED)
def test_limited_moments_are_the_integrals_of_the_survival_function(claims, law):
    expected = [quad(law.sf, 0, claims.limit)[0], quad(lambda x: 2 * x * law.sf(x), 0, claims.limit)[0]]
    assert np.concatenate(claims.moments()) == pytest.approx(expected)
    first, second = claims.as_gamma().moments()
    assert second / first == pytest.approx(expected[1] / expected[0])


@pytest.mark.parametrize("count", [3, 500])
@pytest.mark.parametrize(("claims", "law"), LIMITED.values(), ids=LIMITED)
def test_sums_of_limited_claims_are_distributed_as_claim_by_claim(claims, law, count):
    rng = np.random.default_rng(count)
    singly = np.minimum(law.rvs((3000, count), random_state=rng), claims.limit).sum(axis=1)
    assert stats.ks_2samp(claims.at(0).totals(np.full(10_000, count), rng), singly).pvalue > 0.001
