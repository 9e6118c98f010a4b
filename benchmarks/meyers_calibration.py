"""Simulation-based calibration of `lcl`, `ccl`, `csr` and `cit`.

    python -m benchmarks.meyers_calibration [METHOD ...] [--replicates N] [--size N] [--grain GRAIN]

Each replicate draws parameters from a narrowed prior and a full square from the model, written out here
cell by cell, and fits its upper triangle. The true parameters, and the true outcome of every origin and of
the total, must have uniform ranks among the fit's draws. It exits with 1 if they do not.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from benchmarks.calibration import Calibration, Replicate, calibrate
from reserveflow import Triangle, fit
from reserveflow.schemas.vocabulary import Grain, Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.calendar import Calendar, last_day

_LEVELS = {
    "logelr_sd": 0.3,
    "alpha_sd": 0.2,
    "beta_sd": 0.7,
    "variance_floor": 1e-4,
    "variance_ceiling": 0.01,
}
PRIORS: Mapping[str, Mapping[str, Any]] = {
    "lcl": _LEVELS,
    "ccl": {**_LEVELS, "rho_shape": 2},
    "csr": {**_LEVELS, "gamma_mean": 0.01, "gamma_sd": 0.05},
    # The noise is larger than the late increments and smaller than the early ones, so both regimes are met.
    "cit": {
        "logelr_sd": 0.3,
        "alpha_sd": 0.2,
        "beta_sd": 1.5,
        "tau_sd": 0.05,
        "falling_after": 24,
        "first_variance_ceiling": 0.1,
        "variance_rise_ceiling": 0.05,
        "delta_floor": 0.01,
        "delta_ceiling": 0.2,
    },
}
_LOGELR_MEAN = -0.4
_RANKED_DRAWS = 100
# So few draws are ranked that the chains need not be as long as for a published quantile.
_CHAINS = {"min_ess": _RANKED_DRAWS, "max_r_hat": 1.05, "warmup": 200}


def cumulative_square(
    prior: Mapping[str, Any], premium: Floats, period: float, rng: np.random.Generator
) -> tuple[Floats, dict[str, Any]]:
    size = len(premium)
    logelr = rng.normal(_LOGELR_MEAN, prior["logelr_sd"])
    alpha = np.append(0, rng.normal(0, prior["alpha_sd"], size - 1))
    beta = np.append(rng.normal(0, prior["beta_sd"], size - 1), 0)
    steps = period * rng.uniform(prior["variance_floor"], prior["variance_ceiling"], size)
    sigma = np.sqrt(steps[::-1].cumsum()[::-1])
    truth = {"logelr": logelr, "alpha": alpha, "beta": beta, "sigma": sigma}
    if "gamma_sd" in prior:
        truth["gamma"] = rng.normal(prior["gamma_mean"], prior["gamma_sd"])
    if "rho_shape" in prior:
        truth["rho"] = 2 * rng.beta(prior["rho_shape"], prior["rho_shape"]) - 1
    square, surprise = np.empty((size, size)), np.zeros(size)
    for w in range(size):
        speed = (1 - truth.get("gamma", 0)) ** (w * period)
        mean = np.log(premium[w]) + logelr + alpha[w] + beta * speed + truth.get("rho", 0) * surprise
        square[w] = rng.lognormal(mean, sigma)
        surprise = np.log(square[w]) - mean
    return square, truth


def incremental_square(
    prior: Mapping[str, Any], premium: Floats, period: float, rng: np.random.Generator
) -> tuple[Floats, dict[str, Any]]:
    size = len(premium)
    logelr, tau = rng.normal(_LOGELR_MEAN, prior["logelr_sd"]), rng.normal(0, prior["tau_sd"])
    alpha = np.append(0, rng.normal(0, prior["alpha_sd"], size - 1))
    beta = np.append(0, rng.normal(0, prior["beta_sd"], size - 1))
    # Independent draws, sorted, are independent draws given that they fall.
    last_free = round(prior["falling_after"] / 12 / period) - 1
    beta[last_free:] = np.sort(beta[last_free:])[::-1]
    ceilings = [prior["first_variance_ceiling"], *[period * prior["variance_rise_ceiling"]] * (size - 1)]
    sigma = np.sqrt(rng.uniform(0, ceilings).cumsum())
    rho, delta = (
        rng.uniform(-1, 1),
        premium.mean() * rng.uniform(prior["delta_floor"], prior["delta_ceiling"]),
    )
    increments, noise = np.empty((size, size)), np.zeros(size)
    for w in range(size):
        mean = np.log(premium[w]) + logelr + alpha[w] + beta + tau * period * (w + np.arange(size))
        latent = rng.lognormal(mean, sigma)
        increments[w] = rng.normal(latent + rho * np.exp(tau * period) * noise, delta)
        noise = increments[w] - latent
    truth = {"logelr": logelr, "alpha": alpha, "beta": beta, "sigma": sigma}
    return increments.cumsum(axis=1), {**truth, "tau": tau, "rho": rho, "delta": delta}


def replicates(
    method: str, count: int, size: int, grain: Grain, rng: np.random.Generator, **options: Any
) -> Iterator[Replicate]:
    """Fits that decline, or lack an estimate, are passed over."""
    calendar, premium = Calendar(grain), np.linspace(800, 1600, size)
    first = 2000 * 12
    valuation = last_day(first + size * calendar.step - 1)
    simulate = incremental_square if method == "cit" else cumulative_square
    for number in range(count):
        square, truth = simulate(PRIORS[method], premium, calendar.step / 12, rng)
        cells = np.where(np.add.outer(np.arange(size), np.arange(size)) < size, square, np.nan)
        # Every other triangle has a gap, except where restarting a correlation below it is not exact.
        if number % 2 and method in ("lcl", "csr"):
            cells[1, 1] = np.nan
        exposures = {"premium": premium}
        triangle = Triangle(
            {Measure.PAID: cells}, Measure.PAID, first, valuation, calendar, exposures=exposures
        )
        result = fit(
            triangle, method, draws=_RANKED_DRAWS, seed=number, **{**_CHAINS, **PRIORS[method], **options}
        )
        if result.draws is None or np.isnan(result.reserves).any():
            continue
        replicate: dict[str, tuple[Any, Floats]] = {}
        for name, value in truth.items():
            pooled = np.concatenate(result.details["traces"][name])
            replicate[name] = value, pooled[:: len(pooled) // _RANKED_DRAWS]
        outcomes = square[:, -1] - triangle.latest
        yield {
            **replicate,
            "outcome": (outcomes[1:], result.draws[:, 1:]),
            "total": (outcomes.sum(), result.draws.sum(axis=1)),
        }


def calibration(method: str, count: int, size: int, grain: Grain = Grain.YEAR, **options: Any) -> Calibration:
    """`options` reach the fit but not the simulation."""
    rng = np.random.default_rng(2015)
    return calibrate(replicates(method, count, size, grain, rng, **options), rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help="by default, all four")
    parser.add_argument("--replicates", type=int, default=1000, metavar="N")
    parser.add_argument("--size", type=int, default=10, metavar="N", help="origins, and ages")
    parser.add_argument("--grain", type=Grain, default=Grain.YEAR)
    arguments = parser.parse_args()
    passed = True
    for method in arguments.methods or PRIORS:
        start = time.process_time()
        found = calibration(method, arguments.replicates, arguments.size, arguments.grain)
        print(f"{method}: {found} ({time.process_time() - start:.0f} CPU s)", flush=True)
        passed &= found.is_uniform
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
