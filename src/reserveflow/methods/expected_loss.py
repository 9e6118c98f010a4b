"""The expected loss method: each origin's ultimate is its prior, whatever has emerged so far.

The reserve is the prior less the amount to date, and is negative where claims have passed the prior.
"""

from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.priors import PriorOptions, prior_ultimate
from reserveflow.methods.core.projection import Projection, indexed
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


@method(PriorOptions, needs="prior_ultimate, or premium and a prior loss ratio", accepts_unknown_cells=True)
def expected_loss(triangle: Triangle, options: PriorOptions, context: Context) -> Projection:
    return at_prior(triangle, prior_ultimate(triangle, options))


def at_prior(triangle: Triangle, prior: Floats) -> Projection:
    return Projection(
        prior - triangle.latest,
        earned_reserve=prior * triangle.earned - triangle.latest,
        parameters=indexed("prior_ultimate", triangle.origins, prior),
    )
