"""Benktander: Bornhuetter-Ferguson repeated, with each round's ultimate as the next round's prior.

With q the share still to come, k rounds give the prior a weight of q^k and the chain ladder the rest
(Benktander 1976; Mack 2000). One round is Bornhuetter-Ferguson, and many approach the chain ladder.
"""

import numpy as np
from pydantic import Field

from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.priors import PriorOptions, prior_ultimate
from reserveflow.methods.core.projection import Projection, indexed
from reserveflow.methods.expected_loss import at_prior
from reserveflow.methods.patterns.estimation import resolve_pattern
from reserveflow.methods.patterns.options import BorrowedPatternOptions
from reserveflow.triangles.arrays import divided
from reserveflow.triangles.triangle import Triangle


class BenktanderOptions(BorrowedPatternOptions, PriorOptions):
    iterations: int = Field(2, ge=0, le=1_000_000)
    """The number of rounds, k: 0 is the expected loss, 1 is Bornhuetter-Ferguson and 2 is Benktander's."""


@method(
    BenktanderOptions, needs="prior_ultimate, or premium and a prior loss ratio", accepts_unknown_cells=True
)
def benktander(triangle: Triangle, options: BenktanderOptions, context: Context) -> Projection:
    prior = prior_ultimate(triangle, options)
    if options.iterations == 0:
        return at_prior(triangle, prior)
    pattern = resolve_pattern(triangle, options, context)
    parameters = indexed("prior_ultimate", triangle.origins, prior)
    developed = pattern.developed[triangle.latest_index]
    to_come, earlier_rounds = 1 - developed, options.iterations - 1
    notes = pattern.notes
    if earlier_rounds and (diverging := to_come < -1).any():
        to_come = np.where(diverging, np.nan, to_come)
        notes += (f"The pattern more than halves {triangle.describe_origins(diverging)}, so rounds diverge.",)
    prior_weight = to_come**earlier_rounds
    latest_weight = divided(1 - prior_weight, developed, where=developed > 0, otherwise=earlier_rounds)
    reserve = to_come * (prior_weight * prior + latest_weight * triangle.latest)
    return Projection(reserve, developed, pattern, parameters=parameters, notes=notes)
