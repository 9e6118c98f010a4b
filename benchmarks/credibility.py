"""GPDM, exponential-family credibility and benchmark blending: speed, and soundness on real data.

    python -m benchmarks.credibility [--sweep] [--every N]

It times each paper's example, with 10,000 draws. `--sweep` also fits each variant to the 779 Schedule P
triangles and to a 120 x 120 monthly triangle, and exits with 1 if a fit failed or is not finite.
"""

import argparse
import sys
import time
from collections.abc import Mapping, Sequence

import pandas as pd

from benchmarks.public_data import ABSENT, DATA, schedule_p
from benchmarks.sweep import Tally, monthly_triangle
from reserveflow import Triangle, fit
from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.plan import plan_fits
from reserveflow.schemas.config import MethodEntry, Simulation
from tests.papers import EXAMPLES, paper_triangle

BENCHMARKS = pd.read_csv(EXAMPLES / "clark-2016" / "benchmarks.csv")
EXAMPLES = (
    ("mildenhall-2006", "reported_count", "gpdm", {}, 894.83),
    ("wuthrich-2007", "paid", "edf_credibility", {}, 191_633.7),
    ("clark-2016", "paid", "benchmark_blend", {"benchmarks": BENCHMARKS, "dispersion": 1000}, 8949.1),
)

_SEGMENTS_IN_A_BOOK = 20
_ON_MONEY = {"method": "gpdm", "measure": "paid", "claim_size": 10, "negative_increments": "absorb"}
_CREDIBILITY = {"method": "edf_credibility", "prior_loss_ratio": 0.7}
VARIANTS = {
    "gpdm, free means": _ON_MONEY,
    "gpdm, by premium": {**_ON_MONEY, "prior_mean": "premium"},
    "gpdm, given means": {**_ON_MONEY, "measure": "incurred", "prior_loss_ratio": 0.7},
    **{
        f"edf_credibility, {name}": {**_CREDIBILITY, "family": name}
        for name in ("poisson", "gamma", "normal")
    },
    "benchmark_blend, file": {"method": "benchmark_blend", "benchmarks": "benchmarks.csv"},
    **{
        f"benchmark_blend, {source}": {"method": "benchmark_blend", "source": source}
        for source in ("pooled_segments", "other_segments", "laplace")
    },
}


def sweep_variant(entry: Mapping[str, object], triangles: Sequence[Triangle], draws: int = 10_000) -> Tally:
    """Neighbours in the list make up a book of segments. The file holds Clark's patterns, run to ultimate."""
    ends = BENCHMARKS.drop_duplicates("pattern").assign(age=240, ldf=1.0)
    plan = plan_fits([MethodEntry.model_validate(entry)], triangles)
    tables = dict.fromkeys(plan.table_requests, pd.concat([BENCHMARKS, ends]))
    tally = Tally()
    for first in range(0, len(triangles), _SEGMENTS_IN_A_BOOK):
        book = {triangle.segment: triangle for triangle in triangles[first : first + _SEGMENTS_IN_A_BOOK]}
        for triangle in book.values():
            for spec in plan.fits:
                start = time.process_time()
                result = run_fit(spec, triangle, {}, Surroundings(Simulation(draws=draws), tables, book))
                tally.seconds += time.process_time() - start
                tally.add(result)
    return tally


def time_examples() -> None:
    for paper, measure, method, options, reserve in EXAMPLES:
        triangle, seconds = paper_triangle(paper, measure), []
        for _ in range(6):
            start = time.process_time()
            result = fit(triangle, method, **options)
            seconds.append(time.process_time() - start)
            if not abs(result.reserve - reserve) < 0.1:
                sys.exit(f"{method} gives {result.reserve:,.2f} on {paper}, not {reserve:,}.")
        print(f"{method:17}{paper:17}first fit {seconds[0]:.3f} s, then {min(seconds[1:]):.3f} s of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sweep", action="store_true")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth triangle")
    arguments = parser.parse_args()
    time_examples()
    if not arguments.sweep:
        return
    if not DATA.is_dir():
        sys.exit(ABSENT)
    books = {"Schedule P": schedule_p()[:: arguments.every], "120 x 120": (monthly_triangle(),)}
    faults = 0
    for title, triangles in books.items():
        for name, entry in VARIANTS.items():
            tally = sweep_variant(entry, triangles)
            print(f"{name:34}{title:12}{tally}", flush=True)
            faults += len(tally.failed) + len(tally.not_finite)
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
