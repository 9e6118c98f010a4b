"""Giving a tail to a pattern that a model of increments implies."""

import numpy as np

from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_options import TailOptions
from reserveflow.methods.patterns.tails import apply_tail
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


def pattern_of_increments(
    increments: Floats, triangle: Triangle, options: TailOptions
) -> tuple[Pattern, int]:
    """The pattern with its tail, and the last column up to which it still follows these means by age."""
    cumulative = increments.cumsum()
    own = Pattern.from_developed(triangle.ages, cumulative / cumulative[-1])
    tailed = apply_tail(own, options, triangle.calendar)
    kept = np.isclose(tailed.factors[:-1], own.factors[:-1], rtol=1e-12, atol=0, equal_nan=True)
    return tailed, int(kept.cumprod().sum())
