"""The process deviation and standard error of a tail."""

from dataclasses import replace

import numpy as np

from reserveflow.methods.patterns.lines import Line, log_linear
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_options import Tail
from reserveflow.triangles.arrays import Floats


def with_tail_errors(pattern: Pattern, tail: Tail | None) -> Pattern:
    """The tail as one more link (Mack 1999), with the errors of the age whose factor would be as large.

    That age comes from a line through ln(f − 1), and the errors from lines through their logarithms.
    """
    if pattern.sigma is None or pattern.std_error is None:
        return pattern
    position = _position_of_tail(pattern)

    def ending(errors: Floats, given: float | None) -> Floats:
        if given is None and pattern.tail != 1 and len(errors) > 1:
            read = None if position is None else log_linear(errors[:-1], np.array([position]))
            given = float(errors[-2] if read is None else read[0])
        return np.append(errors[:-1], given or 0.0)

    return replace(
        pattern,
        sigma=ending(pattern.sigma, tail.sigma if tail else None),
        std_error=ending(pattern.std_error, tail.std_error if tail else None),
    )


def _position_of_tail(pattern: Pattern) -> float | None:
    excess = pattern.factors[:-1] - 1
    if pattern.tail == 1:
        return None
    line = Line.through(np.arange(len(excess), dtype=float), np.log(np.where(excess > 0, excess, np.nan)))
    if line is None or line.slope >= 0:
        return None
    return float((np.log(abs(pattern.tail - 1)) - line.intercept) / line.slope)
