"""Joining premium, exposure and priors to a triangle's origins."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reserveflow.schemas.errors import DataError
from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.calendar import first_day
from reserveflow.triangles.triangle import Triangle


def with_exposure(triangle: Triangle, months: Ints, columns: Mapping[str, Floats]) -> Triangle:
    """Attach one row per origin, dated by any month inside it. Rows for other origins are ignored."""
    rows = (months - triangle.first_origin) // triangle.calendar.step
    inside = (rows >= 0) & (rows < triangle.shape[0])
    if len(np.unique(rows[inside])) < inside.sum():
        repeated = int(np.bincount(rows[inside]).argmax())
        raise DataError(f"Origin {first_day(int(triangle.origin_months[repeated]))} has two exposure rows.")
    exposures = {name: np.full(triangle.shape[0], np.nan) for name in columns}
    for name, values in columns.items():
        exposures[name][rows[inside]] = values[inside]
    return replace(triangle, exposures=exposures)
