"""Bornhuetter-Ferguson: a prior ultimate, times the share that the pattern says is still to come.

The amount to date does not enter the reserve (Bornhuetter and Ferguson 1972).
"""

from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.priors import PriorOptions, prior_ultimate
from reserveflow.methods.core.projection import Projection, indexed
from reserveflow.methods.patterns.estimation import resolve_pattern
from reserveflow.methods.patterns.options import BorrowedPatternOptions
from reserveflow.triangles.triangle import Triangle


class BornhuetterFergusonOptions(BorrowedPatternOptions, PriorOptions):
    pass


@method(
    BornhuetterFergusonOptions,
    needs="prior_ultimate, or premium and a prior loss ratio",
    accepts_unknown_cells=True,
    default_rank=20,
)
def bornhuetter_ferguson(
    triangle: Triangle, options: BornhuetterFergusonOptions, context: Context
) -> Projection:
    prior = prior_ultimate(triangle, options)
    pattern = resolve_pattern(triangle, options, context)
    developed = pattern.developed[triangle.latest_index]
    return Projection(
        prior * (1 - developed),
        developed,
        pattern,
        parameters=indexed("prior_ultimate", triangle.origins, prior),
        notes=pattern.notes,
    )
