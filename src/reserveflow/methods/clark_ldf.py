"""Clark's LDF method: a growth curve in place of factors, with a free ultimate for each origin.

Increments are over-dispersed Poisson around the origin's ultimate times the step of a Weibull or
loglogistic curve, fitted by maximum likelihood. The curve supplies its own tail. Parameter error comes
from the observed information by the delta method (Clark 2003).
"""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.projection import Projection, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.growth.reserves import ClarkOptions, project_growth
from reserveflow.triangles.triangle import Triangle


@method(ClarkOptions, needs="a triangle", multiplicative=True, accepts_unknown_cells=True, default_rank=60)
def clark_ldf(triangle: Triangle, options: ClarkOptions, context: Context) -> Projection:
    positive = np.nansum(triangle.increments, axis=1) > 0
    if not positive.any():
        raise Declined(Reason.NOT_POSITIVE, "No origin has a positive amount to date.")
    origins = triangle.origin_dates[positive]
    design = np.eye(len(positive))[:, positive]
    projection = project_growth(triangle, options, design, lambda levels: indexed("level", origins, levels))
    if positive.all():
        return projection
    note = f"The curve is fitted without {triangle.describe_origins(~positive)}: nothing positive to date."
    return replace(projection, notes=(note, *projection.notes))
