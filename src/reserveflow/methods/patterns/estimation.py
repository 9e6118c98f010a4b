"""Choosing a triangle's development pattern."""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import BorrowedPatternOptions, PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.triangles.triangle import Triangle


def estimate_pattern(triangle: Triangle, options: PatternOptions) -> Pattern:
    """The pattern of the triangle's own link ratios. A factor with no volume is undefined."""
    links = Links.of(triangle)
    earlier, later = links.sums()
    factors = np.divide(later, earlier, out=np.full(len(earlier), np.nan), where=earlier > 0)
    notes: tuple[str, ...] = ()
    if triangle.partial_first_origin:
        notes += ("The ledger starts in the middle of the first origin, so its first link is left out.",)
    return Pattern(triangle.ages, np.append(factors, 1.0), links=links, notes=notes)


def resolve_pattern(triangle: Triangle, options: BorrowedPatternOptions, context: Context) -> Pattern:
    """The pattern of the fit that the options name, or else the triangle's own."""
    if options.pattern is None:
        shared = context.inputs.get("pattern")
        return (shared and shared.pattern) or estimate_pattern(triangle, options)
    source = context.fitted_input("pattern")
    if source.pattern is None or not np.array_equal(source.pattern.ages, triangle.ages):
        raise Declined(Reason.UNSUITABLE_PATTERN, f"{source.name} has no pattern on this triangle's ages.")
    return replace(source.pattern, links=None, notes=(f"The pattern is that of {source.name}.",))
