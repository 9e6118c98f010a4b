"""Running one fit on one segment. Whatever the method does, the outcome is a Fit."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from typing import TYPE_CHECKING

import numpy as np

from reserveflow.methods.core.estimate import estimate_from
from reserveflow.methods.core.fit import Estimate, Fit
from reserveflow.methods.core.history import with_estimated_openings
from reserveflow.methods.core.method import Context, Method
from reserveflow.methods.core.plan import FitSpec
from reserveflow.methods.core.plausibility import doubts
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.registry import find_method
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.config import Simulation
from reserveflow.schemas.errors import ReserveflowError
from reserveflow.schemas.vocabulary import Measure, Status
from reserveflow.triangles.triangle import Triangle

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Surroundings:
    """What a book's fits may read beyond their own segment."""

    simulation: Simulation = field(default_factory=Simulation)
    tables: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)
    """The tables that options ask for, by `TableRequest.key`."""
    triangles: Mapping[str, Triangle] = field(default_factory=dict)
    previous_patterns: Mapping[str, Mapping[str, Pattern]] = field(default_factory=dict)
    """By segment, then by fit name."""


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """A stream that depends on the seed and these names, and on nothing else in the run."""
    digests = [int.from_bytes(sha256(name.encode()).digest()[:16]) for name in names]
    return np.random.default_rng([seed, *digests])


def run_fit(
    spec: FitSpec,
    triangle: Triangle,
    upstream: Mapping[str, Fit],
    surroundings: Surroundings,
    *,
    raise_bugs: bool = False,
) -> Fit:
    """`upstream` holds this segment's earlier fits by name."""
    measure = spec.measure or Measure.PAID
    try:
        if measure not in triangle.cells:
            raise Declined(Reason.MISSING_MEASURE, f"The segment has no {measure}.")
        triangle = triangle.of(measure)
        # A division by zero is routine on real triangles; what reaches the result is checked instead.
        with np.errstate(all="ignore"):
            estimate = _estimate(spec, triangle, _context(spec, triangle, upstream, surroundings))
    except Declined as refusal:
        return Fit(
            spec.name, spec.method, spec.measure, triangle, Status.DECLINED, refusal.reason, str(refusal)
        )
    except Exception as error:
        if raise_bugs or isinstance(error, ReserveflowError | MemoryError):
            raise
        logger.exception("%s failed on segment %s", spec.name, triangle.segment)
        message = f"{type(error).__name__}: {error}. This is a bug in reserveflow; please report it."
        return Fit(
            spec.name, spec.method, spec.measure, triangle, Status.FAILED, Reason.INTERNAL_ERROR, message
        )
    notes = " ".join((*_history_notes(triangle), *estimate.projection.notes, *doubts(estimate, triangle)))
    return Fit(spec.name, spec.method, spec.measure, triangle, Status.FITTED, None, notes or None, estimate)


def _estimate(spec: FitSpec, triangle: Triangle, context: Context) -> Estimate:
    method = find_method(spec.method)
    complete = with_estimated_openings(triangle)
    _screen(method, complete)
    projection = method.project(complete, spec.variant(triangle.segment).options, context)
    return estimate_from(projection, complete, triangle.latest, method.multiplicative)


def _screen(method: Method, triangle: Triangle) -> None:
    if method.multiplicative and not np.nan_to_num(triangle.values).any():
        raise Declined(Reason.NO_DATA, f"Every cell of {triangle.measure} is zero.")
    if triangle.has_unknown_cells and not method.accepts_unknown_cells:
        cell = triangle.describe_cell(*np.argwhere(~triangle.observed & ~triangle.future)[0])
        raise Declined(
            Reason.UNKNOWN_CELLS,
            f"The method needs every cell, and {cell} is unknown. Set calendar.first_origin to leave it out.",
        )


def _context(spec: FitSpec, triangle: Triangle, upstream: Mapping[str, Fit], around: Surroundings) -> Context:
    segment = triangle.segment
    variant = spec.variant(segment)
    options = variant.options
    peers = around.triangles if options.needs_peers() else {}
    return Context(
        rng=random_stream(around.simulation.seed, segment, spec.name),
        draws=around.simulation.draws,
        inputs={role: upstream[name] for role, name in variant.inputs.items()},
        tables={option: around.tables[request.key] for option, request in options.tables().items()},
        peers={
            label: with_estimated_openings(peer) for label, peer in sorted(peers.items()) if label != segment
        },
        previous_patterns=around.previous_patterns.get(segment, {}) if options.needs_previous_run() else {},
    )


def _history_notes(triangle: Triangle) -> tuple[str, ...]:
    if not triangle.origins_without_opening:
        return ()
    origins = triangle.describe_origins(np.arange(triangle.shape[0]) < triangle.origins_without_opening)
    return (
        f"The ledger starts after {origins} began. The missing amounts are estimated for the fit, without "
        "their error, and are not part of latest or ultimate.",
    )
