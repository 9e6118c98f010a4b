"""Every method over the 779 Schedule P triangles, paid and incurred, and a 120 x 120 monthly triangle.

    python -m benchmarks.sweep [METHOD ...] [--every N] [--draws N] [--option KEY=YAML ...]

It prints what was fitted, declined and why, and the CPU time. It exits with 1 if a fit failed or
published a number that is NaN or infinite.
"""

import argparse
import logging
import sys
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import yaml

from benchmarks.public_data import ABSENT, DATA, schedule_p
from reserveflow import Fit, Triangle
from reserveflow.methods.core.distributions import PROBABILITIES
from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.plan import plan_fits
from reserveflow.methods.core.registry import METHOD_NAMES, find_method
from reserveflow.schemas.config import MethodEntry, Simulation
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.vocabulary import Grain, Measure, Status
from reserveflow.triangles.calendar import Calendar

_PRIOR_LOSS_RATIO = 0.7


@dataclass
class Tally:
    """What became of one method's fits on one book."""

    fitted: int = 0
    declined: Counter[str] = field(default_factory=Counter)
    failed: list[str] = field(default_factory=list)
    not_finite: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def add(self, fit: Fit) -> None:
        place = f"{fit.name} on {fit.triangle.segment}"
        if fit.status is Status.DECLINED:
            self.declined[str(fit.reason)] += 1
        elif fit.status is Status.FAILED:
            self.failed.append(f"{place}: {fit.message}")
        else:
            self.fitted += 1
            if not is_finite(fit):
                self.not_finite.append(place)

    def __str__(self) -> str:
        reasons = ", ".join(f"{reason} {count}" for reason, count in self.declined.most_common())
        return (
            f"fitted {self.fitted:4}  declined {self.declined.total():4}  failed {len(self.failed)}  "
            f"not finite {len(self.not_finite)}  {self.seconds:6.2f} s  {reasons}"
        ).rstrip()


def is_finite(fit: Fit) -> bool:
    """An origin with no estimate, or an error that the method lacks, is null and does not count."""
    assert fit.estimate is not None
    estimate, known = fit.estimate, ~np.isnan(fit.reserves)
    numbers = [fit.reserves[known], fit.ultimates[known], [fit.reserve, estimate.total.ultimate]]
    if estimate.distribution is not None:
        numbers += [estimate.std_error[known], [fit.std_error]]
        numbers += [estimate.distribution.quantiles(PROBABILITIES)]
        numbers += [estimate.distribution.tail_means(PROBABILITIES)]
    return bool(np.isfinite(np.concatenate(numbers)).all())


def monthly_triangle(size: int = 120) -> Triangle:
    """A seeded book with every measure and premium, whose payments have a mean delay of two years."""
    rng = np.random.default_rng(120)
    ages = np.arange(size + 1)
    future = np.add.outer(ages[:-1], ages[:-1]) >= size

    def counts(mean_delay: float) -> np.ndarray:
        expected = 2000 * np.diff(-np.expm1(-ages / mean_delay))
        return np.where(future, np.nan, rng.poisson(expected, (size, size)))

    reported, closed = counts(4), counts(24)
    paid = (closed * rng.gamma(20, 50, closed.shape)).cumsum(axis=1)
    case = (reported - closed).cumsum(axis=1).clip(0) * rng.gamma(400, 2.4, closed.shape)
    cells = {
        Measure.PAID: paid,
        Measure.CASE: case,
        Measure.INCURRED: paid + case,
        Measure.REPORTED_COUNT: np.maximum(reported.cumsum(axis=1), closed.cumsum(axis=1)),
        Measure.CLOSED_COUNT: closed.cumsum(axis=1),
    }
    exposures = {"premium": np.full(size, 2e6 / _PRIOR_LOSS_RATIO), "exposure": np.full(size, 2e4)}
    valuation, calendar = date(2024, 12, 31), Calendar(Grain.MONTH)
    return Triangle(cells, Measure.PAID, 2025 * 12 - size, valuation, calendar, exposures=exposures)


def _with_prior(triangle: Triangle) -> Triangle:
    ratios = np.full(triangle.shape[0], _PRIOR_LOSS_RATIO)
    return replace(triangle, exposures={"prior_loss_ratio": ratios, **triangle.exposures})


def sweep(
    method: str, triangles: Sequence[Triangle], options: Mapping[str, object] = {}, draws: int = 10_000
) -> Tally:
    """Fit the method on each measure that suits it. The time includes the fits that it waits for."""
    if "prior_loss_ratio" in find_method(method).options.model_fields:
        # In the exposure, since as an option it would turn dirichlet and gpdm from their default forms.
        triangles = [_with_prior(triangle) for triangle in triangles]
    plan = plan_fits([MethodEntry.model_validate({"method": method, **options})], triangles)
    surroundings = Surroundings(Simulation(draws=draws))
    tally = Tally()
    for triangle in triangles:
        fits: dict[str, Fit] = {}
        start = time.process_time()
        for spec in plan.fits:
            fits[spec.name] = run_fit(spec, triangle, fits, surroundings)
        tally.seconds += time.process_time() - start
        for name in plan.preference:
            tally.add(fits[name])
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help="by default, all")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth triangle")
    parser.add_argument("--draws", type=int, default=10_000, metavar="N")
    parser.add_argument("--option", action="append", default=[], metavar="KEY=YAML")
    arguments = parser.parse_args()
    if not DATA.is_dir():
        sys.exit(ABSENT)
    options = {key: yaml.safe_load(text) for key, _, text in (o.partition("=") for o in arguments.option)}
    books = {"Schedule P": schedule_p()[:: arguments.every], "120 x 120": (monthly_triangle(),)}
    # The first few failures are printed below, in place of a traceback for each.
    logging.disable(logging.ERROR)
    faults = 0
    for method in arguments.methods or METHOD_NAMES:
        for title, triangles in books.items():
            try:
                tally = sweep(method, triangles, options, arguments.draws)
            except ConfigError as error:
                print(f"{method:26}{title:12}not run: {error}")
                continue
            print(f"{method:26}{title:12}{tally}", flush=True)
            for fault in (*tally.failed[:3], *tally.not_finite[:3]):
                print(f"    {fault}")
            faults += len(tally.failed) + len(tally.not_finite)
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
