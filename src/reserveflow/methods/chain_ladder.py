"""The chain ladder: each origin's amount to date, times the development factors still ahead of it.

With the default volume weights, a factor is the sum of the later cumulative amounts over the sum of
the earlier ones, on the origins that have both.
"""

from reserveflow.methods.core.method import MONEY, Context, method
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.patterns.estimation import estimate_pattern
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.schemas.vocabulary import Measure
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
    pattern = estimate_pattern(triangle, options)
    to_ultimate = pattern.to_ultimate[triangle.latest_index]
    return Projection(triangle.latest * (to_ultimate - 1), 1 / to_ultimate, pattern, notes=pattern.notes)
