"""10,000 ODP bootstrap replicates of the Taylor-Ashe triangle, beside the peers that are installed.

    python -m benchmarks.bootstrap

Each contender goes from its own triangle object to the total reserve of every replicate, with gamma
process error. Ours also simulates the one-year view. It then fits a 120 x 120 monthly triangle, for its
time and memory. It exits with 1 if the answers disagree or a target is missed.
"""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from datetime import date
from importlib.util import find_spec

import chainladder
import numpy as np

import reserveflow
from benchmarks.sweep import monthly_triangle
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats

REPLICATES = 10_000
TARGETS = {"chainladder-python": 30, "open-riskpy": 2}
"""How many times as fast as each peer we must be."""
_ROUNDS = 7
_MEAN_TOLERANCE, _DEVIATION_TOLERANCE = 0.01, 0.05


def contenders() -> dict[str, Callable[[], Floats]]:
    sample = chainladder.load_sample("genins")
    cells = np.array(sample.values[0, 0])
    triangle = reserveflow.Triangle({Measure.PAID: cells}, Measure.PAID, 2001 * 12, date(2010, 12, 31))

    def ours() -> Floats:
        draws = reserveflow.fit(triangle, "odp_bootstrap", draws=REPLICATES, recentre=False).draws
        assert draws is not None
        return np.asarray(draws.sum(axis=1))

    def by_chainladder() -> Floats:
        resampled = chainladder.BootstrapODPSample(REPLICATES, random_state=1).fit_transform(sample)
        return np.asarray(np.nansum(chainladder.Chainladder().fit(resampled).ibnr_.values, axis=(1, 2, 3)))

    found = {"reserveflow": ours, "chainladder-python": by_chainladder}
    if find_spec("riskpy"):
        from riskpy import reserving

        theirs = reserving.Triangle([row[~np.isnan(row)].tolist() for row in cells])
        # Its "odp" is a gamma with the over-dispersed Poisson's moments.
        found["open-riskpy"] = lambda: np.asarray(
            reserving.bootstrap_chain_ladder(theirs, n=REPLICATES, seed=1, process="odp").total
        )
    return found


def seconds(work: Callable[[], object]) -> float:
    start = time.thread_time()
    work()
    return time.thread_time() - start


def main() -> None:
    warnings.filterwarnings("ignore", module="chainladder")
    runs = contenders()
    # This first call also loads the compiled loop, which is not timed.
    totals = {name: run() for name, run in runs.items()}
    for name, total in totals.items():
        print(f"{name:20}mean {total.mean():12,.0f}  standard deviation {total.std():11,.0f}")
        if (
            abs(total.mean() / totals["reserveflow"].mean() - 1) > _MEAN_TOLERANCE
            or abs(total.std() / totals["reserveflow"].std() - 1) > _DEVIATION_TOLERANCE
        ):
            sys.exit(f"{name} disagrees with reserveflow")

    rounds = [[seconds(run) for run in runs.values()] for _ in range(_ROUNDS)]
    medians = dict(zip(runs, np.median(rounds, axis=0), strict=True))
    print(f"{'reserveflow':20}{medians['reserveflow'] * 1000:8.1f} ms of CPU, the median of {_ROUNDS}")
    missed = False
    for name, target in TARGETS.items():
        if name not in medians:
            print(f"{name:20}not installed; it is in the `peers` dependency group")
            continue
        ratio = medians[name] / medians["reserveflow"]
        print(f"{name:20}{medians[name] * 1000:8.1f} ms: we are {ratio:.1f} times as fast, against {target}")
        missed |= ratio < target

    monthly = monthly_triangle()
    tracemalloc.start()
    taken = seconds(lambda: reserveflow.fit(monthly, "odp_bootstrap", draws=REPLICATES))
    print(f"{'120 x 120':20}{taken * 1000:8.1f} ms, peak {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
