"""`csr` beside NumPyro's NUTS on the same model, and its outcome percentiles on Schedule P.

    python -m benchmarks.csr [speed | outcomes]

Speed is the bulk effective sample size of the expected total reserve per CPU second, on the paid triangle
of Gitonga (2015). Compilation is left out on both sides, and warm-up is counted on both. The target
compares sampling with sampling. A whole fit, with the diagnostics and prediction that NumPyro's time does
not include, is shown too. It needs the `peers` group.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import kstest

from benchmarks.public_data import ABSENT, DATA, outcome_percentiles
from reserveflow import Triangle, fit
from reserveflow.methods.csr import SettlementOptions
from reserveflow.methods.meyers.cumulative import Extension, sample_cumulative
from reserveflow.methods.meyers.layout import lay_out
from reserveflow.methods.sampling.chains import Length
from reserveflow.methods.sampling.convergence import mixing
from reserveflow.triangles.arrays import Floats
from tests.papers import paper_triangle

_CHAINS, _WARMUP, _KEPT = 4, 500, 2500
_COMPARED = ("reserve", "gamma", "logelr")
_RUNS = 2
_LEAST_RATIO = 100
_LARGEST_DISTANCE = 0.096

Traces = dict[str, Floats]


def our_sampler(triangle: Triangle) -> Callable[[int], Traces]:
    options = SettlementOptions()
    layout, extension = lay_out(triangle, triangle.observed, 10), Extension(gamma_sd=options.gamma_sd)

    def run(seed: int) -> Traces:
        length = Length(_CHAINS, _WARMUP, _KEPT, thin=1)
        sample = sample_cumulative(layout, options, extension, np.random.default_rng(seed), length)
        return {name: {**sample.watched, **sample.parameters}[name].draws for name in _COMPARED}

    return run


def our_fit(triangle: Triangle) -> Callable[[int], Traces]:
    def run(seed: int) -> Traces:
        result = fit(triangle, "csr", draws=_CHAINS * _KEPT, chains=_CHAINS, warmup=_WARMUP, seed=seed)
        return {name: result.details["traces"][name] for name in _COMPARED}

    return run


def nuts_sampler(triangle: Triangle) -> Callable[[int], Traces]:
    """NumPyro's default NUTS, as one compiled program so that no timed run compiles anything."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro.distributions import Normal, Uniform
    from numpyro.infer import MCMC, NUTS

    numpyro.enable_x64()
    origins, ages = triangle.shape
    rows, columns = np.nonzero(triangle.observed)
    logs, is_open = np.log(triangle.values[rows, columns]), triangle.future[:, -1]

    def model() -> None:
        logelr = numpyro.sample("logelr", Normal(-0.4, 10**0.5))
        alpha = jnp.append(0.0, numpyro.sample("alpha", Normal(0, 10**0.5).expand([origins - 1])))
        beta = jnp.append(numpyro.sample("beta", Normal(0, 10**0.5).expand([ages - 1])), 0.0)
        gamma = numpyro.sample("gamma", Normal(0, 0.05))
        variances = jnp.cumsum(numpyro.sample("steps", Uniform(1e-5, 1).expand([ages]))[::-1])[::-1]
        levels = np.log(triangle.premium) + logelr + alpha
        means = levels[rows] + beta[columns] * (1 - gamma) ** rows
        numpyro.sample("cells", Normal(means, jnp.sqrt(variances)[columns]), obs=logs)
        reserves = jnp.exp(levels + variances[-1] / 2) - triangle.latest
        numpyro.deterministic("reserve", reserves[is_open].sum())

    @jax.jit
    def chain(key: Any) -> Any:
        mcmc = MCMC(NUTS(model), num_warmup=_WARMUP, num_samples=_KEPT, progress_bar=False)
        mcmc.run(key)
        return mcmc.get_samples()

    chain = chain.lower(jax.random.PRNGKey(0)).compile()

    def run(seed: int) -> Traces:
        chains = [chain(key) for key in jax.random.split(jax.random.PRNGKey(seed), _CHAINS)]
        return {name: np.array([draws[name] for draws in chains]) for name in _COMPARED}

    return run


def timed(run: Callable[[int], Traces]) -> tuple[Traces, float]:
    """The chains of several runs together, and their time."""
    start = time.process_time()
    runs = [run(seed) for seed in range(1, _RUNS + 1)]
    seconds = time.process_time() - start
    return {name: np.concatenate([traces[name] for traces in runs]) for name in runs[0]}, seconds


def insist_on_agreement(ours: Traces, theirs: Traces) -> None:
    for name in _COMPARED:
        error = ours[name].std() * np.sqrt(sum(1 / mixing(side[name]).bulk_ess for side in (ours, theirs)))
        gap, spread = abs(ours[name].mean() - theirs[name].mean()), ours[name].std() / theirs[name].std()
        if gap > 4 * error or abs(spread - 1) > 0.1:
            sys.exit(f"The posteriors of {name} differ: means by {gap:.3g}, deviations {spread:.3g} times.")


def speed() -> bool:
    triangle = paper_triangle("gitonga-2015")
    our_fit(triangle)(0)
    samplers = {"NUTS": nuts_sampler, "csr sampling": our_sampler, "csr whole fit": our_fit}
    runs = {title: timed(prepare(triangle)) for title, prepare in samplers.items()}
    for traces, _ in runs.values():
        insist_on_agreement(traces, runs["NUTS"][0])
    print("The posteriors agree. Effective samples per CPU second:")
    rates: dict[str, Floats] = {}
    for title, (traces, seconds) in runs.items():
        rates[title] = np.array([mixing(traces[name]).bulk_ess / seconds for name in _COMPARED])
        figures = zip(_COMPARED, rates[title], rates[title] / rates["NUTS"], strict=True)
        print(f"{title:14}", ", ".join(f"{name} {rate:,.0f} ({ratio:.0f}x)" for name, rate, ratio in figures))
    return bool(rates["csr sampling"][0] >= _LEAST_RATIO * rates["NUTS"][0])


def outcomes() -> bool:
    if not DATA.is_dir():
        sys.exit(ABSENT)
    percentiles = outcome_percentiles("csr", 10_000)
    distance = kstest(percentiles, "uniform").statistic
    print(f"Kolmogorov-Smirnov distance {distance:.3f} over {len(percentiles)} of the 200 stable triangles")
    return bool(distance < _LARGEST_DISTANCE)


def main() -> None:
    parts = {"speed": speed, "outcomes": outcomes}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    passed = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
