import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm, rankdata

from benchmarks.calibration import calibrate
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.sampling.chains import ChainOptions, Sample, Trace, run_until_converged
from reserveflow.methods.sampling.convergence import mixing


def autoregressive(correlation, shape, seed=1):
    noise = np.random.default_rng(seed).standard_normal(shape)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.5, 0.95])
def test_effective_size_is_that_of_an_autoregression(correlation):
    found = mixing(autoregressive(correlation, (4, 40_000)))
    assert found.bulk_ess == pytest.approx(160_000 * (1 - correlation) / (1 + correlation), rel=0.1)
    assert found.r_hat < 1.005


def test_mixing_depends_on_ranks_so_heavy_tails_do_not_matter():
    chains = autoregressive(0.5, (4, 1000))
    plain, heavy = mixing(chains), mixing(np.exp(20 * chains))
    assert (heavy.bulk_ess, heavy.tail_ess) == (plain.bulk_ess, plain.tail_ess)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda chains: chains + np.array([[1], [0], [0], [0]]),
        lambda chains: chains * np.array([[0.3], [1], [1], [1]]),
        lambda chains: chains + np.linspace(0, 2, 1000),
        lambda chains: np.broadcast_to(chains[:, :1], chains.shape),
    ],
    ids=["shifted", "narrow", "drifting", "stuck"],
)
def test_r_hat_sees_chains_that_disagree(spoil):
    assert mixing(spoil(autoregressive(0, (4, 1000)))).r_hat > 1.05


@pytest.mark.parametrize("widths", [[1, 1, 1, 1], [0.5, 1, 1, 1]], ids=["alike", "one narrow"])
def test_r_hat_is_that_of_the_definition_where_draws_tie(widths):
    chains = (autoregressive(0.8, (4, 200)) * np.c_[widths] * 4).round()

    def split_r_hat(values):
        halves = norm.ppf((rankdata(values) - 3 / 8) / (values.size + 1 / 4)).reshape(8, 100)
        return np.sqrt(0.99 + halves.mean(axis=1).var(ddof=1) / halves.var(axis=1, ddof=1).mean())

    expected = max(split_r_hat(chains), split_r_hat(np.abs(chains - np.median(chains))))
    assert mixing(chains).r_hat == pytest.approx(expected, rel=1e-12)


def sticky_sampler(correlation, lengths):
    def sampler(length):
        lengths.append(length)
        chains = autoregressive(correlation**length.thin, (length.chains, length.kept))
        both = np.stack([np.zeros_like(chains), 3 + 2 * chains], axis=2)
        return Sample({"level": Trace(both, (12, 24))}, {"walk": 0.4})

    return sampler


def test_slow_chains_run_longer_until_they_converge():
    lengths = []
    posterior = run_until_converged(sticky_sampler(0.9, lengths), ChainOptions(), 100)
    assert len(lengths) > 1
    assert [length.thin for length in lengths] == [2**doubling for doubling in range(len(lengths))]
    diagnostics = {(value.name, value.index): value.value for value in posterior.diagnostics()}
    assert diagnostics["r_hat", "level[24]"] == diagnostics["max_r_hat", None] <= 1.01
    assert diagnostics["min_ess_bulk", None] >= 400
    assert diagnostics["acceptance_rate", "walk"] == 0.4
    assert posterior.draws("level", 100).shape == (100, 2)


def test_chains_that_never_converge_decline():
    lengths = []
    with pytest.raises(Declined, match=r"level\[24\].*max_doublings") as refusal:
        run_until_converged(sticky_sampler(0.999, lengths), ChainOptions(max_doublings=2), 100)
    assert refusal.value.reason is Reason.NOT_CONVERGED
    assert len(lengths) == 3


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_chains_that_are_frozen_or_not_finite_decline(value):
    with pytest.raises(Declined):
        run_until_converged(lambda _: Sample({"x": Trace(np.full((4, 500), value))}), ChainOptions(), 100)


def test_summaries_are_those_of_the_posterior():
    posterior = run_until_converged(sticky_sampler(0, []), ChainOptions(), 40_000)
    summary = {value.name: value.value for value in posterior.parameters() if value.index == "24"}
    expected = {"level": 3, "level_std_error": 2, "level_q05": -0.29, "level_q50": 3, "level_q95": 6.29}
    assert summary == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    ("bias", "width", "uniform"), [(0, 1, True), (0.4, 1, False), (0, 0.6, False), (0, 1.6, False)]
)
def test_calibration_accepts_only_the_true_posterior(bias, width, uniform):
    rng = np.random.default_rng(1)

    def replicate():
        truth = rng.standard_normal(2)
        seen = truth + rng.standard_normal(2)
        return {"mean": (truth, seen / 2 + np.sqrt(0.5) * (bias + width * rng.standard_normal((99, 2))))}

    assert calibrate((replicate() for _ in range(300)), rng).is_uniform is uniform
