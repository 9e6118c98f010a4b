"""Fitting a method in Python, with the numbers that a run gives and no Prefect."""

from collections.abc import Iterable
from os import PathLike, fspath
from pathlib import Path

import pandas as pd

from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.core.method import TableRequest
from reserveflow.methods.core.plan import plan_fits
from reserveflow.methods.core.registry import find_method
from reserveflow.schemas.config import MethodEntry, Simulation
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import validated
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle

_DEFAULTS = Simulation()


def fit(
    triangle: Triangle,
    method: str,
    *,
    measure: Measure | str | None = None,
    name: str | None = None,
    draws: int = _DEFAULTS.draws,
    seed: int = _DEFAULTS.seed,
    peers: Iterable[Triangle] = (),
    **options: object,
) -> Fit:
    """Fit `method` to the triangle's measure, or to `measure`.

    Options are those of the configuration. Where one names another fit, a Fit can be given; where one
    names a file, a DataFrame can. `peers` are the book's other segments, for methods that read them.
    Data that do not suit the method give a Fit whose status is `declined`, with the reason.
    """
    upstream = {value.name: value for value in options.values() if isinstance(value, Fit)}
    frames = {key: value for key, value in options.items() if isinstance(value, pd.DataFrame)}
    entry = {
        **{key: _as_setting(value) for key, value in options.items()},
        "method": method,
        "measure": measure or _default_measure(triangle, method),
        "name": name,
    }
    plan = plan_fits([validated(MethodEntry, entry, "fit")], [triangle], given=upstream)
    surroundings = Surroundings(
        validated(Simulation, {"draws": draws, "seed": seed}, "fit"),
        {
            key: _table(option, request, frames.get(option), triangle)
            for key, (option, request) in plan.table_requests.items()
        },
        {peer.segment: peer for peer in peers},
    )
    for spec in plan.fits:
        upstream[spec.name] = run_fit(spec, triangle, upstream, surroundings, raise_bugs=True)
    return upstream[plan.preference[0]]


def _default_measure(triangle: Triangle, method: str) -> Measure | None:
    """The triangle's own where the method takes it; otherwise the plan chooses."""
    return triangle.measure if triangle.measure in find_method(method).measures else None


def _as_setting(value: object) -> object:
    if isinstance(value, Fit):
        return value.name
    if isinstance(value, pd.DataFrame):
        return "<DataFrame>"
    return fspath(value) if isinstance(value, PathLike) else value


def _table(
    option: str, request: TableRequest, frame: pd.DataFrame | None, triangle: Triangle
) -> pd.DataFrame:
    if frame is None:
        from reserveflow.ingest.reader.frame import read_frame

        segments = list(triangle.segment_values)
        return read_frame(request.source, request.columns, Path.cwd(), role=option, segments=segments)[0]
    for column in request.columns:
        if column.required and column.name not in frame:
            raise ConfigError(f'{option}: the frame needs a column "{column.name}".')
    return frame
