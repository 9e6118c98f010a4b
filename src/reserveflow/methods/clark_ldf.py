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
from reserveflow.methods.patterns.links import Links, sound_increments
from reserveflow.triangles.arrays import Flags
from reserveflow.triangles.triangle import Triangle


@method(ClarkOptions, needs="a triangle", multiplicative=True, accepts_unknown_cells=True, default_rank=60)
def clark_ldf(triangle: Triangle, options: ClarkOptions, context: Context) -> Projection:
    usable = ~np.isnan(sound_increments(triangle))
    included = (np.where(usable, triangle.increments, 0).sum(axis=1) > 0) & ~_before_anything_emerges(
        triangle
    )
    if not included.any():
        raise Declined(Reason.NOT_POSITIVE, "No origin has a positive amount to date.")
    origins = triangle.origin_dates[included]
    design = np.eye(len(included))[:, included]
    projection = project_growth(
        triangle, options, usable, design, lambda levels: indexed("level", origins, levels)
    )
    if included.all():
        return projection
    note = (
        f"The curve is fitted without {triangle.describe_origins(~included)}, for want of a positive amount "
        "to date, or of one in older origins at that age."
    )
    return replace(projection, notes=(note, *projection.notes))


def _before_anything_emerges(triangle: Triangle) -> Flags:
    """The origins at an age where older ones had nothing yet. The curve is all but zero there."""
    links = Links.of(triangle)
    earlier = np.where(links.observed, links.start, 0).sum(axis=0)
    is_empty = (earlier <= 0) & (links.observed & (triangle.latest > 0)[:, None]).any(axis=0)
    return np.asarray(np.append(is_empty, False)[triangle.latest_index])
