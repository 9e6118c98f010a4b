"""The pattern of another measure that is developed beside the fit's own."""

from reserveflow.methods.patterns.estimation import estimate_pattern, with_errors
from reserveflow.methods.patterns.link_errors import SigmaOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.triangles.triangle import Triangle


def member_pattern(member: Triangle, fitted: Triangle, options: SigmaOptions) -> Pattern:
    """With Mack's errors. Typed-in factors and the tail describe the `fitted` measure, and no other."""
    if member.measure is not fitted.measure:
        options = options.model_copy(update={"factors": {}, "tail": None})
    return with_errors(estimate_pattern(member, options), options, options.last_sigma)
