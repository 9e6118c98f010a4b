"""The chain ladder: each origin's amount to date, times the development factors still ahead of it.

With the default volume weights, a factor is the sum of the later cumulative amounts over the sum of
the earlier ones, on the origins that have both.
"""

from reserveflow.methods.core.method import MONEY, Context, method
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.patterns.estimation import estimate_pattern
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.triangle import Triangle


@method(
    PatternOptions,
    needs="a triangle",
    usual_measures=(*MONEY, Measure.REPORTED_COUNT),
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=10,
)
def chain_ladder(triangle: Triangle, options: PatternOptions, context: Context) -> Projection:
    return develop(triangle, estimate_pattern(triangle, options))


def develop(triangle: Triangle, pattern: Pattern) -> Projection:
    """Each origin's amount to date, carried to ultimate along the pattern."""
    return develop_amounts(triangle.latest, triangle.latest_index, pattern)


def develop_amounts(latest: Floats, latest_index: Ints, pattern: Pattern) -> Projection:
    """`latest` and the pattern may have a leading axis of triangles."""
    reserve = latest * (pattern.to_ultimate.take(latest_index, axis=-1) - 1)
    return Projection(reserve, pattern.developed.take(latest_index, axis=-1), pattern, notes=pattern.notes)
