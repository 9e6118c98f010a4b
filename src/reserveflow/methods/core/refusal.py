"""How a method says that the data do not suit it."""

from collections.abc import Iterable
from enum import StrEnum


class Reason(StrEnum):
    """The codes in `fits.reason`. They are stable: add to them, never rename."""

    NO_DATA = "no_data"
    NO_ESTIMATE = "no_estimate"
    MISSING_MEASURE = "missing_measure"
    MISSING_PREMIUM = "missing_premium"
    MISSING_PRIOR = "missing_prior"
    MISSING_OPTION = "missing_option"
    MISSING_BENCHMARK = "missing_benchmark"
    INPUT_NOT_FITTED = "input_not_fitted"
    UNKNOWN_CELLS = "unknown_cells"
    TOO_LITTLE_DATA = "too_little_data"
    TOO_LARGE = "too_large"
    NEGATIVE_INCREMENT = "negative_increment"
    NOT_POSITIVE = "not_positive"
    UNDEFINED_FACTOR = "undefined_factor"
    NO_DEVELOPMENT = "no_development"
    UNSUITABLE_PATTERN = "unsuitable_pattern"
    UNSUITABLE_TAIL = "unsuitable_tail"
    NOT_CONVERGED = "not_converged"
    UNSTABLE = "unstable"
    INTERNAL_ERROR = "internal_error"


class Declined(Exception):
    """Raised by a method, with a sentence that names the cell or the cause and what to try instead."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
