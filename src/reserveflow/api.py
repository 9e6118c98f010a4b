"""Fitting a method in Python, with the numbers that a run gives and no Prefect."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain, count
from os import PathLike, fspath
from pathlib import Path

import numpy as np
import pandas as pd

from reserveflow.batch import Batch, Request
from reserveflow.methods.core.engine import Surroundings
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.core.method import TableRequest
from reserveflow.methods.core.plan import plan_fits
from reserveflow.methods.core.registry import find_method
from reserveflow.schemas.config import MethodEntry, Simulation
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import validated
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.frame_columns import flat, with_our_names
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
    request = _request([_as_triangle(triangle)], method, measure, name, draws, seed, peers, options)
    return request.fit(triangle)


def fit_many(
    triangles: Iterable[Triangle] | Mapping[str, Triangle],
    method: str,
    *,
    measure: Measure | str | None = None,
    name: str | None = None,
    draws: int = _DEFAULTS.draws,
    seed: int = _DEFAULTS.seed,
    **options: object,
) -> Batch:
    """Fit `method` to each segment, with the figures that `fit` gives for each alone.

    The triangles need distinct `segment` labels, or a mapping whose keys label them, and are each
    other's peers. `chain_ladder` and `mack`, without a tail or typed-in factors, work out `totals` and
    `estimates` for all of one shape at once.
    """
    if isinstance(triangles, Mapping):
        triangles = [_as_triangle(triangle).labelled(label) for label, triangle in triangles.items()]
    triangles = [triangles] if isinstance(triangles, Triangle) else list(map(_as_triangle, triangles))
    if not triangles:
        raise ConfigError("fit_many: give at least one triangle.")
    request = _request(triangles, method, measure, name, draws, seed, triangles, options)
    for segment, times in Counter(triangle.segment for triangle in triangles).items():
        if times > 1:
            raise ConfigError(f'fit_many: {times} triangles have the segment "{segment}". Label each apart.')
    return Batch(request, triangles)


def _request(
    triangles: Sequence[Triangle],
    method: str,
    measure: Measure | str | None,
    name: str | None,
    draws: int,
    seed: int,
    peers: Iterable[Triangle],
    options: Mapping[str, object],
) -> Request:
    measure = measure or _default_measure(triangles, method)
    own_names = {name} if name else {method, *(f"{method}_{each}" for each in Measure)}
    given: dict[str, Fit] = {}
    settings = {key: _as_setting(value, given, own_names) for key, value in options.items()}
    entry = validated(MethodEntry, {**settings, "method": method, "measure": measure, "name": name}, "fit")
    plan = plan_fits([entry], triangles, given=given)
    surroundings = Surroundings(
        validated(Simulation, {"draws": draws, "seed": seed}, "fit"),
        {
            key: _table(option, request, options.get(option), triangles[0])
            for key, (option, request) in plan.table_requests.items()
        },
        {peer.segment: peer for peer in map(_as_triangle, peers)},
    )
    return Request(plan, surroundings, given)


def _as_triangle(given: object) -> Triangle:
    if not isinstance(given, Triangle):
        raise ConfigError(f"fit: give a Triangle, not a {type(given).__name__}. See Triangle.from_frame.")
    return given


def _default_measure(triangles: Sequence[Triangle], method: str) -> Measure | None:
    """The triangles' own where the method takes it; otherwise the plan chooses."""
    taken = find_method(str(method)).measures
    own = {triangle.measure if triangle.measure in taken else None for triangle in triangles}
    if len(own) > 1:
        measures = " and ".join(sorted({triangle.measure for triangle in triangles}))
        raise ConfigError(f"fit_many: the triangles are of {measures}. Choose one with `measure`.")
    return own.pop()


def _as_setting(value: object, given: dict[str, Fit], taken: Collection[str]) -> object:
    """The value as the configuration would have it. Each Fit joins `given`, under a name of its own."""
    if isinstance(value, Fit):
        names = chain([value.name], (f"{value.name}_{number}" for number in count(2)))
        name = next(name for name in names if name not in taken and given.get(name, value) is value)
        given[name] = value
        return name
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_as_setting(item, given, taken) for item in value]
    if isinstance(value, Mapping | pd.Series):
        return {
            _as_setting(key, given, taken): _as_setting(item, given, taken) for key, item in value.items()
        }
    if isinstance(value, pd.DataFrame):
        return "<DataFrame>"
    return fspath(value) if isinstance(value, PathLike) else value


def _table(option: str, request: TableRequest, frame: object, triangle: Triangle) -> pd.DataFrame:
    segments = list(triangle.segment_values)
    if not isinstance(frame, pd.DataFrame):
        from reserveflow.ingest.reader.frame import read_frame

        return read_frame(request.source, request.columns, Path.cwd(), role=option, segments=segments)[0]
    table = with_our_names(flat(frame, option), [*(one.name for one in request.columns), *segments], {})
    for column in request.columns:
        if column.required and column.name not in table:
            raise ConfigError(f'{option}: the frame needs a column "{column.name}".')
    return table
