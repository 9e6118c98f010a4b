"""Mack on the 779 Schedule P paid triangles, in process, against chainladder-python's batch.

    python -m benchmarks.mack

Both sides start from triangles in memory, and end with every reserve and standard error.
"""

import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import chainladder
import numpy as np
import pandas as pd

import reserveflow
from benchmarks.public_data import ABSENT, DATA, schedule_p
from reserveflow import Triangle

_REPEATS = 7


def _as_one_triangle(triangles: Sequence[Triangle]) -> Any:
    cells = pd.concat(triangle.to_frame() for triangle in triangles).query("measure == 'paid'")
    dated = cells.astype({"origin": "datetime64[ns]", "evaluation_date": "datetime64[ns]"})
    return chainladder.Triangle(dated, "origin", "evaluation_date", "cumulative", "segment", cumulative=True)


def _theirs(stacked: Any) -> pd.DataFrame:
    developed = chainladder.Development(sigma_interpolation="mack").fit_transform(stacked)
    model = chainladder.MackChainladder().fit(developed)
    reserves = np.nansum(model.ibnr_.values, axis=2).ravel()
    errors = model.total_mack_std_err_.to_numpy().ravel()
    return pd.DataFrame({"reserve": reserves, "std_error": errors}, index=stacked.index["segment"])


def _ours(triangles: Sequence[Triangle]) -> tuple[pd.DataFrame, pd.DataFrame]:
    # Copies, so that no run gains from what an earlier one cached on a triangle.
    batch = reserveflow.fit_many(map(replace, triangles), "mack", measure="paid")
    return batch.totals, batch.estimates


def _one_by_one(triangles: Sequence[Triangle]) -> list[reserveflow.Fit]:
    return [reserveflow.fit(replace(triangle), "mack", measure="paid") for triangle in triangles]


def _cpu_seconds(work: Callable[[], object], repeats: int = _REPEATS) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def main() -> None:
    if not DATA.is_dir():
        sys.exit(ABSENT)
    warnings.simplefilter("ignore")
    triangles = schedule_p()
    stacked = _as_one_triangle(triangles)
    ours = _ours(triangles)[0].set_index("segment")[["reserve", "std_error"]]
    alone = [[fit.reserve, fit.std_error] for fit in _one_by_one(triangles) if fit.estimate]
    np.testing.assert_array_equal(ours, alone)
    # The two differ by design on cells at or below zero.
    positive = [each.segment for each in triangles if np.nanmin(each.of("paid").values) > 0]
    np.testing.assert_allclose(ours.loc[positive], _theirs(stacked).loc[positive].fillna(0), 1e-8, 1e-6)

    print(
        f"{len(triangles)} triangles; the {len(positive)} with no cell at or below zero agree. CPU seconds:"
    )
    print(f"  chainladder-python {chainladder.__version__}  {_cpu_seconds(lambda: _theirs(stacked)):.3f}")
    print(f"  reserveflow.fit_many       {_cpu_seconds(lambda: _ours(triangles)):.3f}")
    print(f"  reserveflow.fit, each      {_cpu_seconds(lambda: _one_by_one(triangles), 1):.3f}")


if __name__ == "__main__":
    main()
