"""Clark's Cape Cod method: a growth curve, with one loss ratio on every origin's premium.

Increments are over-dispersed Poisson around premium times the loss ratio times the step of a Weibull or
loglogistic curve, fitted by maximum likelihood. With three parameters it is steadier than the LDF form
on young origins. Parameter error comes from the observed information by the delta method (Clark 2003).
"""

import numpy as np

from reserveflow.methods.core.method import ANY_MONEY, Context, method
from reserveflow.methods.core.priors import BaseOptions, exposure_base
from reserveflow.methods.core.projection import Projection, Value
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.growth.reserves import ClarkOptions, project_growth
from reserveflow.triangles.triangle import Triangle


class ClarkCapeCodOptions(BaseOptions, ClarkOptions):
    pass


@method(
    ClarkCapeCodOptions,
    needs="premium or exposure",
    measures=ANY_MONEY,
    accepts_unknown_cells=True,
    default_rank=62,
)
def clark_cape_cod(triangle: Triangle, options: ClarkCapeCodOptions, context: Context) -> Projection:
    base = np.fmax(exposure_base(triangle, options), 0.0)
    if not np.nan_to_num(triangle.values[base > 0]).any():
        raise Declined(
            Reason.NO_DATA, f"The origins with {options.base} have no losses to estimate a loss ratio from."
        )
    # A first origin that the ledger covers in part lacks some of the losses on its premium.
    usable = ~np.isnan(triangle.increments)
    usable[0] &= not triangle.partial_first_origin
    return project_growth(
        triangle, options, usable, base[:, None], lambda levels: (Value("loss_ratio", levels[0]),)
    )
