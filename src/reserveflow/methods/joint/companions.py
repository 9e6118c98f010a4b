"""The pattern of another measure that is developed beside the fit's own."""

from reserveflow.methods.patterns.estimation import estimate_pattern, with_errors
from reserveflow.methods.patterns.link_errors import SigmaRule
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.triangles.triangle import Triangle


class JointOptions(PatternOptions):
    last_sigma: SigmaRule = SigmaRule.MACK
    """How a link with a single ratio gets its sigma: by Mack's rule (mack) or a line (log_linear)."""


def member_pattern(member: Triangle, fitted: Triangle, options: JointOptions) -> Pattern:
    """With Mack's errors. Typed-in factors and the tail describe the `fitted` measure, and no other."""
    if member.measure is not fitted.measure:
        options = options.model_copy(update={"factors": {}, "tail": None})
    return with_errors(estimate_pattern(member, options), options, options.last_sigma)
