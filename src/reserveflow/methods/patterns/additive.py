"""Mack's (2008) pattern for Bornhuetter-Ferguson, which measures increments against the priors.

An age's share is its increments over the priors of the origins that have reached it. The shares need not
add up to one: their sum says how the claims have run against the priors.
"""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.estimation import link_notes
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import among_latest, select_links
from reserveflow.methods.patterns.tails import apply_tail
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


def additive_pattern(triangle: Triangle, prior: Floats, options: PatternOptions) -> tuple[Pattern, float]:
    """The pattern, and the ultimate that it expects per unit of prior."""
    links = select_links(triangle, options).without(~(prior > 0)[:, None], "no_prior")
    opening = triangle.observed[:, :1] & (prior > 0)[:, None]
    opening[0] &= not triangle.partial_first_origin
    for exclusion in options.exclude:
        opening &= ~exclusion.matches_first_cells(triangle)
    if options.latest_periods is not None:
        opening &= among_latest(triangle.observed[:, :1], options.latest_periods)
    counted = np.hstack([opening, links.used])
    volume = np.where(counted, prior[:, None], 0).sum(axis=0)
    if not volume.all():
        raise Declined(
            Reason.UNDEFINED_FACTOR,
            f"No origin with a prior has an increment in use at age {triangle.ages[volume == 0][0]}. "
            "Give the older origins a prior, or use the chain ladder's development.",
        )
    emerged = (np.where(counted, triangle.increments, 0).sum(axis=0) / volume).cumsum()
    if emerged[-1] <= 0:
        raise Declined(Reason.NOT_POSITIVE, "The increments, as shares of the priors, add up to nothing.")
    shape = Pattern.from_developed(triangle.ages, emerged / emerged[-1])
    pattern = apply_tail(
        replace(shape, links=links, notes=link_notes(triangle, links)), options, triangle.calendar
    )
    # A tail can replace the later factors, so the level is read at the first age that has a share.
    anchor = int((pattern.developed > 0).argmax())
    return pattern, float(emerged[anchor] * pattern.to_ultimate[anchor])
