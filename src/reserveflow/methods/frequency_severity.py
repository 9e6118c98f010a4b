"""Frequency-severity: ultimate claim counts, times the cost per claim that is still to come.

Each increment is divided by its origin's ultimate count, trended to the newest origin and averaged by
age. The averages for an origin's future ages are trended back and multiplied by its count (Berquist and
Sherman 1977). An origin's own amount to date does not scale its reserve.
"""

import numpy as np
from pydantic import Field

from reserveflow.methods.core.method import ANY_MONEY, Context, method
from reserveflow.methods.core.projection import Projection, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.counts.severity import Severities, SeverityOptions
from reserveflow.methods.counts.ultimates import ultimate_counts
from reserveflow.methods.patterns.selection import among_latest
from reserveflow.methods.patterns.tail_options import TailOptions
from reserveflow.methods.patterns.tails import pattern_of_increments
from reserveflow.triangles.triangle import Triangle


class FrequencySeverityOptions(TailOptions, SeverityOptions):
    latest_periods: int | None = Field(None, ge=1)
    """Average only the latest so many origins at each age. By default, all."""


@method(FrequencySeverityOptions, needs="claim counts", measures=ANY_MONEY, accepts_unknown_cells=True)
def frequency_severity(triangle: Triangle, options: FrequencySeverityOptions, context: Context) -> Projection:
    counts = ultimate_counts(triangle, context)
    severities = Severities(triangle, counts)
    by_age = severities.by_age(
        options.trend, among_latest(severities.known, options.latest_periods or len(counts))
    )
    if (unseen := np.isnan(by_age)).any():
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            f"No origin with claims has a known movement at age {triangle.ages[unseen][0]}. "
            "Set calendar.first_origin to leave out origins before the claims began.",
        )
    if not by_age.sum() > 0:
        raise Declined(Reason.NOT_POSITIVE, f"The cost per claim comes to {by_age.sum():.6g}.")

    pattern, last = pattern_of_increments(by_age, triangle, options)
    # The averages carry each origin to the age where the tail takes over, or to its own if that is later.
    cumulative, handover = by_age.cumsum(), np.maximum(triangle.latest_index, last)
    at_ultimate = cumulative[handover] * pattern.to_ultimate[handover]
    developed = cumulative[triangle.latest_index] / at_ultimate
    by_origin = at_ultimate * severities.cost_levels(options.trend)
    diagnostics, notes = severities.judge(options.trend)
    return Projection(
        np.where(developed == 1, 0.0, counts * by_origin * (1 - developed)),
        developed,
        pattern,
        parameters=(
            *indexed("ultimate_count", triangle.origins, counts),
            *indexed("expected_severity", triangle.origins, by_origin),
            *indexed("incremental_severity", triangle.ages, by_age),
        ),
        diagnostics=diagnostics,
        notes=(*pattern.notes, *notes),
    )
