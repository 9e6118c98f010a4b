"""The Dirichlet model: its speed on the paper's example, its sampler's calibration and a hold-out test.

    python -m benchmarks.dirichlet [--replicates N]

It exits with 1 if an answer is not the paper's or the ranks are not uniform.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import reserveflow
from benchmarks.calibration import Calibration, Replicate, calibrate
from benchmarks.holdout import holdout_scores
from benchmarks.public_data import ABSENT, DATA, schedule_p
from reserveflow import Triangle
from reserveflow.methods.core.refusal import Declined
from reserveflow.methods.dirichlet_model.posterior import Prior, Sampler
from reserveflow.methods.dirichlet_model.prediction import Development
from reserveflow.methods.dirichlet_model.sample import SampleOptions, fit_sample
from reserveflow.methods.sampling.chains import Length
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "sriram-shi-2019"
_RESERVES = {10: 455_665, 18: 398_260}

_ORIGINS = 8
_TYPICAL_SHAPES = np.array([40.0, 30, 18, 10, 6])
_SHAPE_LOG_SD = 0.4
_CEILING_LOG_SD = 0.3
_TAIL_SHARES = (0.1, 0.3)
_LENGTH = Length(chains=2, warmup=200, kept=50, thin=10)


@dataclass(frozen=True)
class NarrowedPrior(Prior):
    """The method's prior times lognormal factors on the shapes and the ceiling, which make it proper."""

    def log_density(self, shapes: Floats, ceiling: Floats) -> Floats:
        distance = ((np.log(shapes / _TYPICAL_SHAPES) / _SHAPE_LOG_SD) ** 2).sum(axis=1)
        return (
            super().log_density(shapes, ceiling) - (distance + (np.log(ceiling) / _CEILING_LOG_SD) ** 2) / 2
        )

    def draw_shapes(self, rng: np.random.Generator) -> Floats:
        """The flat prior's factors a and a0 each move a lognormal's centre; a0 makes it a mixture."""
        powers = np.zeros(len(_TYPICAL_SHAPES))
        if self.is_flat:
            powers += 1 + rng.multinomial(1, _TYPICAL_SHAPES / _TYPICAL_SHAPES.sum())
        return _TYPICAL_SHAPES * rng.lognormal(powers * _SHAPE_LOG_SD**2, _SHAPE_LOG_SD)


def _replicate(prior: NarrowedPrior, rng: np.random.Generator) -> Replicate | None:
    shapes, ages = prior.draw_shapes(rng), len(_TYPICAL_SHAPES)
    tail = rng.uniform(*(share / (1 - share) for share in _TAIL_SHARES))
    premium = rng.uniform(500, 2000, _ORIGINS)
    levels = premium * rng.uniform(0, rng.lognormal(_CEILING_LOG_SD**2, _CEILING_LOG_SD), _ORIGINS)
    cumulative = (
        levels[:, None] * rng.dirichlet([*shapes, tail * shapes.sum()], _ORIGINS).cumsum(axis=1)[:, :-1]
    )
    future = np.add.outer(np.arange(_ORIGINS), np.arange(ages)) >= _ORIGINS
    cells = {Measure.PAID: np.where(future, np.nan, cumulative)}
    triangle = Triangle(
        cells, Measure.PAID, 2000 * 12, date(1999 + _ORIGINS, 12, 31), exposures={"premium": premium}
    )
    try:
        sample = fit_sample(triangle, SampleOptions(), premium > 0)
    except Declined:
        # Declining depends on the data alone, so it does not disturb the other replicates' ranks.
        return None
    draws = Sampler(sample, prior, rng).run(_LENGTH)
    drawn, remainder, drawn_levels = (
        np.concatenate(part) for part in (draws.shapes, draws.remainder, draws.levels)
    )
    reserves = Development(drawn, remainder, sample.layout.lengths).draw_reserve(
        drawn_levels, sample.latest, rng
    )
    return {
        "shape": (shapes, drawn),
        "total_shape": (shapes.sum(), drawn.sum(axis=1)),
        "tail": (tail, remainder[:, 0] / drawn.sum(axis=1)),
        "level": (levels, drawn_levels),
        "reserve": ((cumulative[:, -1] - sample.latest).sum(), reserves.sum(axis=1)),
    }


def calibration(is_flat: bool, replicates: int) -> Calibration:
    rng, prior = np.random.default_rng(2019), NarrowedPrior(is_flat, _TAIL_SHARES)
    with np.errstate(all="ignore"):
        return calibrate(filter(None, (_replicate(prior, rng) for _ in range(replicates))), rng)


def example_triangle() -> Triangle:
    cells, exposure = (pd.read_csv(EXAMPLE / name) for name in ("triangle.csv", "exposure.csv"))
    return Triangle.from_frame(cells, cumulative=True, exposure=exposure)


def _time_the_example() -> None:
    triangle = example_triangle()
    for origins, expected in _RESERVES.items():
        if abs(reserveflow.fit(triangle, "dirichlet", origins=origins, draws=100).reserve - expected) > 1:
            sys.exit(f"The reserve on {origins} origins is not {expected:,}.")
        for method, draws in (("dirichlet", 2_000), ("dirichlet", 10_000), ("dirichlet_bayes", 10_000)):
            start = time.process_time()
            fit = reserveflow.fit(triangle, method, origins=origins, draws=draws)
            seconds = time.process_time() - start
            print(f"{method:16}{origins} origins {draws:7,} draws {seconds:5.2f} CPU s {fit.reserve:9,.0f}")


def _score_the_holdout() -> None:
    """Table 5's comparison, on the stable Schedule P books that the Dirichlet model takes."""
    pairs = zip(schedule_p(panels=("stable",)), schedule_p("2006-12-31", ("stable",)), strict=True)
    cases = [
        (reserveflow.fit(then.of("paid"), "dirichlet", draws=1000), now.of("paid").latest)
        for then, now in pairs
    ]
    macks = [(reserveflow.fit(fit.triangle, "mack"), outcome) for fit, outcome in cases if fit.estimate]
    print(
        pd.concat({"dirichlet": holdout_scores(cases), "mack": holdout_scores(macks)}, axis=1)
        .round(3)
        .to_string()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--replicates", type=int, default=500, metavar="N", help="for each prior; 0 only times"
    )
    replicates = parser.parse_args().replicates
    _time_the_example()
    if not replicates:
        return
    results = {name: calibration(name == "flat", replicates) for name in ("log_flat", "flat")}
    for name, result in results.items():
        print(f"shape_prior {name}: {result}", flush=True)
    if DATA.is_dir():
        _score_the_holdout()
    else:
        print(f"No hold-out test: {ABSENT}.")
    sys.exit(0 if all(result.is_uniform for result in results.values()) else 1)


if __name__ == "__main__":
    main()
