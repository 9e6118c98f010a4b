"""The spread of a segment's booked figure, which may be borrowed from a fit that is not booked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reserveflow.close.segment_fits import Outcome, SegmentFits
from reserveflow.close.selection import Selected
from reserveflow.close.spread import Spread
from reserveflow.methods.core.fit import Fit
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Range:
    fit: str
    spread: Spread
    is_complete: bool
    """Whether the fit has an estimate for every origin that has a reserve."""
    admits_booked: bool
    """Whether the booked figure is within the fit's own central 99%."""


def range_for(fits: SegmentFits, selected: Selected, unpaid: Floats, chosen: str | None) -> Range | None:
    """The first spread that covers every origin with a reserve; failing that, the first of any.

    `unpaid` is after overrides, and `chosen` is the fit that the user named.
    """
    partial = None
    for outcome in _candidates(fits, [*([chosen] if chosen else []), *selected.leading_fits, *fits.bookable]):
        if outcome.spread is None:
            continue
        found = _borrowed(outcome.fit, outcome.spread, selected, unpaid)
        if found.is_complete or found.fit == chosen:
            return found
        partial = partial or found
    return partial


def _candidates(fits: SegmentFits, names: Sequence[str]) -> Iterator[Outcome]:
    yield from (fits.outcome(name) for name in dict.fromkeys(names))
    if Measure.PAID in fits.triangle.cells:
        yield fits.unconfigured("ensemble")
    elif Measure.INCURRED in fits.triangle.cells:
        yield fits.unconfigured("mack", Measure.INCURRED)


def _borrowed(fit: Fit, spread: Spread, selected: Selected, unpaid: Floats) -> Range:
    own = fit.ultimates - selected.paid
    covered = ~np.isnan(own)
    # Case reserves that are kept at the last age are an addition to the fit, not a departure from it.
    differs = covered & [not choice.keeps_case for choice in selected.choices]
    above = float((selected.unpaid - own)[differs].sum())
    gap = above + float((unpaid - selected.unpaid)[covered].sum())
    rounding = _ROUNDING * float(np.abs(fit.ultimates[covered]).sum())
    return Range(
        fit.name,
        spread.scaled(_widening(float(own[covered].sum()), above, spread)) if above > rounding else spread,
        is_complete=not (~covered & (unpaid != 0)).any(),
        admits_booked=spread.at(0.005) - rounding <= gap <= spread.at(0.995) + rounding,
    )


def _widening(own: float, above: float, spread: Spread) -> float:
    """A larger reserve than the fit's is no surer for being larger, so the spread grows in proportion.

    The fit's own figure may be near zero, so the variance grows by no more than the square of the gap.
    """
    deviation = float(spread.strata.std())
    if deviation == 0:
        return 1.0
    return min(float(np.hypot(1, above / deviation)), 1 + above / own if own > 0 else np.inf)
