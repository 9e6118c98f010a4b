"""`csr` beside NumPyro's NUTS on the same model, and its outcome percentiles on Schedule P.

    python -m benchmarks.csr [speed | outcomes]

Speed is the bulk effective sample size of the expected total reserve per CPU second, on the paid triangle
of Gitonga (2015). Compilation is left out on both sides, and warm-up is counted on both. Our time is that
of a whole fit, with the convergence checks and the prediction that NumPyro's does not include. The target
must be met for the reserve, the settlement rate and the loss ratio. It needs the `peers` group.
"""

import sys
import time
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import kstest

from benchmarks.public_data import ABSENT, DATA, outcome_percentiles
from reserveflow import Triangle, fit
from reserveflow.methods.sampling.convergence import mixing
from reserveflow.triangles.arrays import Floats
from tests.papers import paper_triangle

_CHAINS, _WARMUP, _KEPT = 4, 500, 2500
_COMPARED = ("reserve", "gamma", "logelr")
_RUNS = 4
_LEAST_RATIO = 100
_LARGEST_DISTANCE = 0.096

Traces = dict[str, Floats]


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


def timed(*samplers: Callable[[int], Traces]) -> Iterator[tuple[Traces, float]]:
    """For each, the chains of several runs together, and their time at the pace of its quickest run.

    They take turns, so that a busy spell on the machine does not fall on one alone.
    """
    runs: list[list[Traces]] = [[] for _ in samplers]
    seconds = np.empty((len(samplers), _RUNS))
    for seed, (side, run) in product(range(_RUNS), enumerate(samplers)):
        start = time.process_time()
        runs[side].append(run(seed + 1))
        seconds[side, seed] = time.process_time() - start
    for made, quickest in zip(runs, seconds.min(axis=1), strict=True):
        together = {name: np.concatenate([traces[name] for traces in made]) for name in _COMPARED}
        yield together, _RUNS * quickest


def insist_on_agreement(ours: Traces, theirs: Traces) -> None:
    for name in _COMPARED:
        error = ours[name].std() * np.sqrt(sum(1 / mixing(side[name]).bulk_ess for side in (ours, theirs)))
        gap, spread = abs(ours[name].mean() - theirs[name].mean()), ours[name].std() / theirs[name].std()
        if gap > 4 * error or abs(spread - 1) > 0.1:
            sys.exit(f"The posteriors of {name} differ: means by {gap:.3g}, deviations {spread:.3g} times.")


def speed() -> bool:
    triangle = paper_triangle("gitonga-2015")
    our_fit(triangle)(0)
    (ours, our_seconds), (theirs, their_seconds) = timed(our_fit(triangle), nuts_sampler(triangle))
    insist_on_agreement(ours, theirs)
    print("The posteriors agree. Effective samples per CPU second, of a whole fit against NUTS's sampling:")
    ratios = []
    for name in _COMPARED:
        own, peer = mixing(ours[name]).bulk_ess / our_seconds, mixing(theirs[name]).bulk_ess / their_seconds
        ratios.append(own / peer)
        print(f"  {name:8} csr {own:8,.0f}   NUTS {peer:6,.0f}   {ratios[-1]:.0f} times")
    return bool(min(ratios) >= _LEAST_RATIO)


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
