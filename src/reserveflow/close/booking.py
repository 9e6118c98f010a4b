"""One segment's booked figures, with their range and outlook."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reserveflow.close.outlook import WATCHED, Outlook, outlook_for
from reserveflow.close.overrides import PlacedOverride
from reserveflow.close.ranges import Range, range_for
from reserveflow.close.segment_fits import SegmentFits
from reserveflow.close.selection import Selected, select
from reserveflow.schemas.closing import Rule
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Booking:
    selected: Selected
    overrides: tuple[PlacedOverride, ...]
    unpaid: Floats
    """After overrides."""
    range: Range | None
    outlooks: dict[Measure, Outlook]
    disagreement: Floats
    """The other configured fits' median distance from the selected ultimate; zero where there are none."""
    extrapolated: Flags
    """Origins that a booked fit could only estimate from the other origins."""
    last_factor: float
    """Of the leading fit where it has no tail: infinite with no factor at all, and otherwise one."""

    @property
    def triangle(self) -> Triangle:
        return self.selected.triangle

    @property
    def ultimate(self) -> Floats:
        return self.selected.paid + self.unpaid

    @property
    def override_effect(self) -> Floats:
        return self.unpaid - self.selected.unpaid


def book_segment(
    fits: SegmentFits, rules: Sequence[Rule], overrides: Sequence[PlacedOverride], range_fit: str | None
) -> Booking:
    selected = select(fits, rules)
    triangle, unpaid, leading = fits.triangle, selected.unpaid, selected.leading_fits
    for placed in overrides:
        if placed.in_force:
            row = triangle.origins.index(placed.origin)
            unpaid[row] = placed.override.ultimate - selected.paid[row]
    measures = [measure for measure in WATCHED if measure in triangle.cells]
    return Booking(
        selected,
        tuple(overrides),
        unpaid,
        range_for(fits, selected, unpaid, range_fit),
        {measure: outlook_for(measure, fits, leading, selected.paid + unpaid) for measure in measures},
        _disagreement(fits, selected),
        _extrapolated(fits, selected),
        _last_factor(fits, leading),
    )


def _disagreement(fits: SegmentFits, selected: Selected) -> Floats:
    ultimates = {name: fits[name].ultimates for name in fits.bookable}
    medians = []
    for row, choice in enumerate(selected.choices):
        booked = selected.paid[row] + choice.unpaid
        others = [values[row] for name, values in ultimates.items() if choice.weights.get(name) != 1]
        gaps = [abs(ultimate - booked) for ultimate in others if not np.isnan(ultimate)]
        medians.append(np.median(gaps) if gaps else 0.0)
    return np.array(medians)


def _extrapolated(fits: SegmentFits, selected: Selected) -> Flags:
    marked = set()
    for name in selected.leading_fits:
        if estimate := fits[name].estimate:
            values = estimate.projection.diagnostics
            marked |= {
                (name, value.index) for value in values if value.name == "extrapolated" and value.value
            }
    pairs = zip(fits.triangle.origins, selected.choices, strict=True)
    return np.array(
        [any((name, str(origin)) in marked for name in choice.weights) for origin, choice in pairs]
    )


def _last_factor(fits: SegmentFits, leading: Sequence[str]) -> float:
    pattern = fits[leading[0]].pattern if leading else None
    if pattern is None or pattern.tail != 1:
        return 1.0
    return float(pattern.factors[-2]) if len(pattern.factors) > 1 else np.inf
