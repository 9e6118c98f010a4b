"""Clark's Cape Cod method: a growth curve, with one loss ratio on every origin's premium.

Increments are over-dispersed Poisson around premium times the loss ratio times the step of a Weibull or
loglogistic curve, fitted by maximum likelihood. With three parameters it is steadier than the LDF form
on young origins. Parameter error comes from the observed information by the delta method (Clark 2003).
"""

import numpy as np

from reserveflow.methods.core.method import ANY_MONEY, Context, method
from reserveflow.methods.core.projection import Projection, Value
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.growth.reserves import ClarkOptions, project_growth
from reserveflow.triangles.triangle import Triangle


@method(ClarkOptions, needs="premium", measures=ANY_MONEY, accepts_unknown_cells=True, default_rank=62)
def clark_cape_cod(triangle: Triangle, options: ClarkOptions, context: Context) -> Projection:
    premium = np.where(triangle.premium > 0, triangle.premium, 0.0)
    if not premium.any():
        raise Declined(Reason.MISSING_PREMIUM, "No origin has a positive premium. Give it in the exposure.")
    if not np.nan_to_num(triangle.values[premium > 0]).any():
        raise Declined(
            Reason.NO_DATA, "The origins with premium have no losses to estimate a loss ratio from."
        )
    # A first origin that the ledger covers in part lacks some of the losses on its premium.
    usable = ~np.isnan(triangle.increments)
    usable[0] &= not triangle.partial_first_origin
    return project_growth(
        triangle, options, usable, premium[:, None], lambda levels: (Value("loss_ratio", levels[0]),)
    )
