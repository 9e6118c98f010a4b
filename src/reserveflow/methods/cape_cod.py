"""Cape Cod: Bornhuetter-Ferguson with a prior loss ratio that comes from the triangle itself.

The ratio is the claims to date over the premium used up so far (Stanard 1985). With `trend` the origins
are first brought to one cost level, and with `decay` each origin's ratio leans on its neighbours more
than on distant origins (Gluck 1997).
"""

import numpy as np
from pydantic import Field

from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.priors import BaseOptions, exposure_base
from reserveflow.methods.core.projection import Projection, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.estimation import resolve_pattern
from reserveflow.methods.patterns.options import BorrowedPatternOptions
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle


class CapeCodOptions(BaseOptions, BorrowedPatternOptions):
    trend: float = Field(0.0, ge=-0.5, le=1)
    """The yearly growth of the loss ratio from origin to origin, such as 0.03."""
    decay: float = Field(1.0, ge=0, le=1)
    """The weight of an origin one year away. 1 gives one ratio for all, and 0 the chain ladder."""


@method(CapeCodOptions, needs="premium or exposure", accepts_unknown_cells=True, default_rank=30)
def cape_cod(triangle: Triangle, options: CapeCodOptions, context: Context) -> Projection:
    base = exposure_base(triangle, options)
    pattern = resolve_pattern(triangle, options, context)
    developed = pattern.developed[triangle.latest_index]
    ratios = _loss_ratios(triangle, base * developed, options)
    prior = np.where((base >= 0) & (ratios >= 0), base * ratios, np.nan)
    if np.isnan(prior).all():
        raise Declined(
            Reason.NO_ESTIMATE,
            f"The origins with {options.base} and a developed share give no loss ratio, or a negative one.",
        )
    return Projection(
        prior * (1 - developed),
        developed,
        pattern,
        parameters=(
            *indexed("loss_ratio", triangle.origins, ratios),
            *indexed("prior_ultimate", triangle.origins, prior),
        ),
        notes=pattern.notes,
    )


def _loss_ratios(triangle: Triangle, used_up: Floats, options: CapeCodOptions) -> Floats:
    """Each origin's expected loss ratio, at its own cost level."""
    pooled = (used_up > 0) & ~np.isnan(triangle.latest)
    years_later = (triangle.origin_months[:, None] - triangle.origin_months[pooled]) / 12
    weights = options.decay ** np.abs(years_later)
    claims = (weights * (1 + options.trend) ** years_later * triangle.latest[pooled]).sum(axis=1)
    volume = (weights * used_up[pooled]).sum(axis=1)
    return divided(claims, volume, where=volume > 0)
