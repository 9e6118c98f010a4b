"""Simulation-based calibration of the collective risk sampler, and its speed.

    python -m benchmarks.collective_risk [--replicates N] [--outcomes]

It exits with 1 if the ranks are not uniform. `--outcomes` shows instead how often its range held on the
stable Schedule P triangles.
"""

import argparse
import sys
import time
from datetime import date

import numpy as np
from scipy.special import ndtr

import reserveflow
from benchmarks.calibration import Calibration, Replicate, calibrate
from benchmarks.public_data import ABSENT, DATA, outcome_percentiles
from reserveflow import Triangle
from reserveflow.methods.collective.model import Model
from reserveflow.methods.collective.options import CollectiveRiskOptions
from reserveflow.methods.core.refusal import Declined
from reserveflow.methods.sampling.chains import Length
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats

_NARROWED = {
    "loss_ratio_shape": 10,
    "development_weight": 2,
    "curve_mu_mean": -1.2,
    "curve_mu_sd": 0.4,
    "curve_sigma_log_sd": 0.3,
    "severity_median": 0.03,
    "severity_log_sd": 0.6,
}
CASES = {
    "factors, pattern severity": {},
    "factors, rising severity, tail": {"severity": "rising", "tail_decay": 0.5},
    "factors, given severity": {"mean_claim": {12: 20, 60: 60}, "severity_shape": 0.5, "loss_ratio_shape": 6},
    "curve, pattern severity, tail": {"development": "lognormal", "tail_decay": 0.5},
    "curve, rising severity": {"development": "lognormal", "severity": "rising", "loss_ratio_shape": 6},
}
_LENGTH = Length(chains=1, warmup=300, kept=60, thin=25)


def simulate(
    options: CollectiveRiskOptions, origins: int, ages: int, rng: np.random.Generator
) -> tuple[Triangle, dict[str, Floats | float]]:
    """An annual triangle from the model's prior, and the parameters behind it."""
    times, premium = np.arange(1, ages + 1) / ages, rng.uniform(800, 1200, origins)
    ratios = rng.gamma(options.loss_ratio_shape, options.prior_loss_ratio / options.loss_ratio_shape, origins)
    truth: dict[str, Floats | float] = {"loss_ratio": ratios}
    if options.development == "lognormal":
        mu = truth["curve_mu"] = rng.normal(options.curve_mu_mean, options.curve_mu_sd)
        sigma = truth["curve_sigma"] = options.curve_sigma_median * rng.lognormal(
            0, options.curve_sigma_log_sd
        )
        within = np.diff(ndtr((np.log(times) - mu) / sigma), prepend=0) / ndtr(-mu / sigma)
    else:
        within = rng.dirichlet(np.full(ages, options.development_weight))
    shares = truth["share"] = within / (1 + within[-1] * options.tail_decay / (1 - options.tail_decay))
    if options.mean_claim:
        claims = np.interp(12 * ages * times, list(options.mean_claim), list(options.mean_claim.values()))
    else:
        level = truth["severity_level"] = options.severity_median * rng.lognormal(0, options.severity_log_sd)
        claims = (
            level
            * premium.mean()
            * (1 - (1 - times) ** 3 if options.severity == "rising" else np.cbrt(within))
        )
    means = np.outer(premium * ratios, shares)
    amounts = rng.gamma(options.severity_shape * rng.poisson(means / claims), claims / options.severity_shape)
    future = np.add.outer(np.arange(origins), np.arange(ages)) >= origins
    truth["reserve"] = float(premium @ ratios - means[~future].sum())
    cells = {Measure.PAID: np.where(future, np.nan, amounts.cumsum(axis=1))}
    return Triangle(
        cells, Measure.PAID, 2000 * 12, date(1999 + origins, 12, 31), exposures={"premium": premium}
    ), truth


def _replicate(options: CollectiveRiskOptions, rng: np.random.Generator) -> Replicate | None:
    triangle, truth = simulate(options, 6, 5, rng)
    try:
        sample = Model.of(triangle, options).sample(_LENGTH, rng)
    except Declined:
        # Declining depends on the data alone, so it does not disturb the other replicates' ranks.
        return None
    traces = {**sample.parameters, **sample.watched}
    return {name: (value, traces[name].pooled) for name, value in truth.items()}


def calibration(case: str, replicates: int) -> Calibration:
    rng, options = np.random.default_rng(2015), CollectiveRiskOptions.model_validate(_NARROWED | CASES[case])
    with np.errstate(all="ignore"):
        return calibrate(filter(None, (_replicate(options, rng) for _ in range(replicates))), rng)


def outcomes() -> None:
    if not DATA.is_dir():
        sys.exit(ABSENT)
    percentiles = outcome_percentiles("collective_risk", 2_000)
    below, above = (percentiles <= 0.05).sum(), (percentiles >= 0.95).sum()
    print(f"Of {len(percentiles)} outcomes, {below} fell below the 90% range and {above} above it.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--replicates", type=int, default=1000, metavar="N", help="for each case")
    parser.add_argument("--outcomes", action="store_true")
    arguments = parser.parse_args()
    if arguments.outcomes:
        outcomes()
        return
    uniform = True
    for case in CASES:
        result = calibration(case, arguments.replicates)
        uniform &= result.is_uniform
        print(f"{case}: {result}", flush=True)
    if not uniform:
        sys.exit(1)
    for size in (10, 40):
        options = CollectiveRiskOptions.model_validate(_NARROWED | {"severity_median": 0.002})
        triangle, _ = simulate(options, size, size, np.random.default_rng(size))
        start = time.process_time()
        fit = reserveflow.fit(triangle, "collective_risk")
        print(f"{size} x {size}, 10,000 draws: {fit.status} in {time.process_time() - start:.2f} CPU s")


if __name__ == "__main__":
    main()
