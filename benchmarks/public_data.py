"""The public data sets that tests and benchmarks read. They are not part of the repository."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from reserveflow import Triangle, fit
from reserveflow.triangles.arrays import Floats

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared"
PUBLIC_FILES = Path(os.environ.get("RESERVEFLOW_PUBLIC_FILES", _BESIDE_THE_CHECKOUT))
DATA = PUBLIC_FILES / "data"
ABSENT = "the public data sets are absent; RESERVEFLOW_PUBLIC_FILES names the folder that holds data/"


@cache
def schedule_p(valuation: str = "1997-12-31", panels: tuple[str, ...] = ()) -> tuple[Triangle, ...]:
    """Accident years 1988 to 1997 of each company and line, with paid, incurred and premium.

    `panels` keeps those of `stable`, `active` and `other`. Valued at 2006-12-31, the squares are full.
    """
    keys = ["line", "company"]
    premium = pd.read_csv(DATA / "schedule-p-premium.csv").groupby(keys)
    panel = pd.read_csv(DATA / "schedule-p-panels.csv").set_index(keys)["panel"].to_dict()
    triangles = []
    for key, cells in pd.read_csv(DATA / "schedule-p-losses.csv").groupby(keys):
        if panels and panel[key] not in panels:
            continue
        values = dict(zip(keys, map(str, key), strict=True))
        triangle = Triangle.from_frame(
            cells,
            cumulative=True,
            exposure=premium.get_group(key),
            valuation=valuation,
            segment="/".join(values.values()),
        )
        triangles.append(replace(triangle, segment_values=values))
    return tuple(triangles)


def outcome_percentiles(method: str, draws: int) -> Floats:
    """Where each stable book's paid outcome fell among the draws, for the fits that cover every origin."""
    found = []
    for triangle, square in zip(
        schedule_p(panels=("stable",)), schedule_p("2006-12-31", ("stable",)), strict=True
    ):
        result = fit(triangle, method, measure="paid", draws=draws)
        if result.draws is not None and not np.isnan(result.reserves).any():
            outcome = (square.of("paid").latest - result.triangle.latest).sum()
            found.append((result.draws.sum(axis=1) <= outcome).mean())
    return np.array(found)
