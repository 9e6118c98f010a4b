"""The ensemble's constants. `python -m benchmarks.ensemble` learns those of `Calibration`."""

from dataclasses import dataclass

RECENT_HALF_LIFE = 18
"""Months in which a link's weight halves in the recent pattern."""
NEIGHBOUR_DECAY = 0.8
"""The weight of an origin one year away in the Cape Cod prior."""
THIN_SHARE = 0.25
"""A factor is damped if it rests on less than this share of the typical amount that it is applied to."""
SURPRISE = 3.0
"""Deviations beyond which an origin is taken to be unlike the history that its weights come from."""
TAIL_ERROR = 0.5
"""The relative error of what is paid beyond the last age. No triangle shows it, so it is a judgement."""


@dataclass(frozen=True)
class Calibration:
    """What is learned from back-tests. None of it moves the mean where the members agree."""

    prior_error: float
    """The relative error of the Cape Cod prior, against which an origin's own amount earns credibility."""
    incurred_odds: float
    """The weight of incurred over that of paid, where the two have been equally steady."""
    noise: float
    """The multiple of the error that the triangle's own history shows."""
    disagreement: float
    """The multiple of the members' spread about their mean."""
    systemic: float
    """The relative error that no volume of data removes."""
    skew: float
    """Tukey's g."""
    tail_weight: float
    """Tukey's h."""
    paid_alone: float = 1.0
    """The multiple of the whole error for a book with no case reserves to check its payments against."""


LEARNED = Calibration(
    prior_error=0.2,
    incurred_odds=1.25,
    noise=1.0,
    disagreement=0.84,
    systemic=0.13,
    skew=0.25,
    tail_weight=0.11,
    paid_alone=1.4,
)
