"""A blend of paid and incurred, development and exposure methods, with a range calibrated on real outcomes.

Paid and incurred each give three members: the chain ladder, the chain ladder on recent links, and Cape
Cod. An origin's own amount gets the credibility that its maturity and the triangle's noise justify, and
the steadier measure counts for more. The variance adds the triangle's noise, the members' disagreement
and a systemic share of the reserve. The shape is Tukey's g-and-h: skewed, with heavy tails.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from reserveflow.methods.combination.beyond import beyond_last_age
from reserveflow.methods.combination.blend import blend
from reserveflow.methods.combination.calibration import LEARNED, TAIL_ERROR, Calibration
from reserveflow.methods.combination.conditions import departures, leverage, thin_factors
from reserveflow.methods.combination.evidence import Evidence
from reserveflow.methods.combination.shape import GAndH, simulate
from reserveflow.methods.combination.volumes import Volumes, origin_volumes
from reserveflow.methods.core.method import MONEY, Context, FitRequest, method
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.patterns.tail_options import TailOptions
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle

_MIRRORED = "No amount is positive, so the book is developed as recoveries. If it is claims, check the signs."


class EnsembleOptions(TailOptions):
    paid_pattern: str | None = None
    """The name of a fit whose factors the paid members use. By default, the paid chain ladder's."""
    incurred_pattern: str | None = None
    """The name of a fit whose factors the incurred members use. By default, the incurred chain ladder's."""

    def chosen(self, measure: Measure) -> str | None:
        return self.paid_pattern if measure is Measure.PAID else self.incurred_pattern

    def inputs(
        self, measure: Measure | None, available: Collection[Measure]
    ) -> Mapping[str, str | FitRequest]:
        return {
            f"{side}_pattern": self.chosen(side) or FitRequest("chain_ladder", side)
            for side in (Measure.PAID, Measure.INCURRED)
            if side in available
        }


@method(
    EnsembleOptions,
    needs="paid; it uses incurred and premium where the book has them",
    measures=(),
    accepts_unknown_cells=True,
    default_rank=0,
)
def ensemble(triangle: Triangle, options: EnsembleOptions, context: Context) -> Projection:
    if not _is_all_recoveries(triangle):
        return project(triangle, options, context, LEARNED)
    # The chain ladder has no factors on negative amounts, so only a chosen pattern is of use.
    chosen = {role: fit for role, fit in context.inputs.items() if getattr(options, role)}
    mirror = replace(triangle, cells={measure: -cells for measure, cells in triangle.cells.items()})
    return project(mirror, options, replace(context, inputs=chosen), LEARNED, sign=-1)


def _is_all_recoveries(triangle: Triangle) -> bool:
    money = np.array([triangle.cells[measure] for measure in MONEY if measure in triangle.cells])
    return bool((money < 0).any() and not (money > 0).any())


def project(
    triangle: Triangle, options: EnsembleOptions, context: Context, calibration: Calibration, sign: int = 1
) -> Projection:
    """With a `sign` of −1, the triangle is the mirror image of the book."""
    volumes = origin_volumes(triangle)
    paid, incurred, notes = gather_evidence(triangle, volumes, options, context)
    blended = blend(paid, incurred, calibration)
    beyond = beyond_last_age(paid, blended, options)
    members = blended.reserves + beyond.amounts
    known = ~np.isnan(triangle.latest)
    reserve = np.where(known, (blended.weights * members).sum(axis=0), 0.0)
    tail = reserve - known * blended.reserve
    sources = {**blended.covariances(calibration), "tail": TAIL_ERROR**2 * np.outer(tail, tail)}
    sources = {name: covariance * np.outer(known, known) for name, covariance in sources.items()}
    covariance = np.sum(list(sources.values()), axis=0)
    shape = GAndH(calibration.skew, calibration.tail_weight)
    guessed = _extrapolated(volumes, reserve)
    return Projection(
        np.where(known, sign * reserve, np.nan),
        beyond.pattern.developed[triangle.latest_index],
        beyond.pattern,
        process_covariance=sources["process"],
        parameter_covariance=covariance - sources["process"],
        draws=sign * simulate(reserve, covariance, shape, context.draws, context.rng),
        parameters=(
            *_by_member("weight", blended.names, blended.weights, triangle),
            *_by_member("reserve", blended.names, sign * members, triangle),
            *indexed("beyond_last_age", triangle.origins, sign * tail),
        ),
        diagnostics=(
            *indexed("std_error", sources, [np.sqrt(max(part.sum(), 0)) for part in sources.values()]),
            *indexed("extrapolated", triangle.origins, np.where(guessed, 1.0, np.nan)),
        ),
        notes=(
            *([_MIRRORED] if sign < 0 else []),
            *notes,
            *volumes.notes,
            *_extrapolation_notes(triangle, volumes, guessed),
            *beyond.notes,
            *leverage(paid, incurred, reserve.sum()),
            *departures(paid, incurred, volumes),
        ),
        is_earned=True,
    )


def gather_evidence(
    triangle: Triangle, volumes: Volumes, options: EnsembleOptions, context: Context
) -> tuple[Evidence, Evidence | None, tuple[str, ...]]:
    """Paid, then incurred unless it is absent or only repeats paid, and what to say of their patterns."""
    notes: list[str] = []

    def evidence(measure: Measure) -> Evidence:
        source = context.inputs.get(f"{measure}_pattern")
        pattern = source.pattern if source else None
        if pattern and not np.array_equal(pattern.ages, triangle.ages):
            pattern = None
        name = options.chosen(measure)
        if name and pattern:
            notes.append(f"The {measure} factors up to the last age are those of {name}.")
        elif name:
            notes.append(f"{name} has no pattern for this segment, so the triangle's own factors are used.")
        found = Evidence.of(triangle.of(measure), volumes, pattern, is_chosen=bool(name and pattern))
        notes.extend(thin_factors(found))
        return found

    paid, costs = evidence(Measure.PAID), triangle.cells.get(Measure.INCURRED)
    has_cases = (
        costs is not None and np.nan_to_num(costs).any() and np.nan_to_num(costs - triangle.values).any()
    )
    return paid, evidence(Measure.INCURRED) if has_cases else None, tuple(notes)


def _extrapolated(volumes: Volumes, reserve: Floats) -> Flags:
    """Origins with nothing to date whose reserve, or lack of one, rests on other origins alone."""
    if volumes.empty.all():
        return volumes.sizes > 0
    return np.asarray(volumes.empty & (reserve != 0))


def _extrapolation_notes(triangle: Triangle, volumes: Volumes, guessed: Flags) -> tuple[str, ...]:
    if volumes.empty.all():
        return ("Nothing has been paid or incurred, so there is nothing to base a reserve on.",)
    if not guessed.any():
        return ()
    basis = f"in proportion to {volumes.source}" if volumes.source else "along their trend"
    return (
        f"There is nothing to date for {triangle.describe_origins(guessed)}, so the estimate is "
        f"extrapolated from the other origins, {basis}.",
    )


def _by_member(name: str, members: tuple[str, ...], rows: Floats, triangle: Triangle) -> list[Value]:
    return [
        value
        for member, row in zip(members, rows, strict=True)
        for value in indexed(f"{name}_{member}", triangle.origins, row)
    ]
