"""The public data sets that tests and benchmarks read. They are not part of the repository."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd

from reserveflow import Triangle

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
