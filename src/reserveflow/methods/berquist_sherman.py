"""Berquist-Sherman: the chain ladder on a history restated to today's claims practice.

For case adequacy, each past average case reserve becomes the latest diagonal's at that age, less the
severity trend. For the settlement rate, each past closed count becomes what the latest diagonal's
disposal rate would give, and payments follow from the origin's own curve of paid against closed
(Berquist and Sherman 1977). The factors come from the restated triangle, and apply to the real amounts.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from reserveflow.methods.chain_ladder import develop
from reserveflow.methods.core.method import MONEY, Context, method
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.counts.restatement import (
    Interpolation,
    at_current_adequacy,
    at_current_speed,
    paid_at,
)
from reserveflow.methods.counts.severity import Severities, SeverityOptions
from reserveflow.methods.counts.ultimates import ultimate_counts
from reserveflow.methods.patterns.estimation import estimate_pattern
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle

_LARGEST_RISE = 3.0


class BerquistShermanOptions(PatternOptions, SeverityOptions):
    adjust: Literal["case_adequacy", "settlement_rate", "both"] | None = None
    """What to restate. By default, case_adequacy on incurred and settlement_rate on paid."""
    interpolation: Interpolation = "exponential"
    """The curve of paid against closed claims between two ages: exponential or linear."""

    def check(self, triangles: Sequence[Triangle]) -> None:
        super().check(triangles)
        if self.adjust == "case_adequacy" and any(each.measure is Measure.PAID for each in triangles):
            raise ConfigError("case_adequacy does not change paid. Set `measure: incurred`.")


@method(
    BerquistShermanOptions,
    needs="paid, reported_count and closed_count",
    measures=MONEY,
    multiplicative=True,
    accepts_unknown_cells=True,
)
def berquist_sherman(triangle: Triangle, options: BerquistShermanOptions, context: Context) -> Projection:
    needed = (Measure.PAID, Measure.REPORTED_COUNT, Measure.CLOSED_COUNT)
    if missing := [measure for measure in needed if measure not in triangle.cells]:
        raise Declined(Reason.MISSING_MEASURE, f"It needs {' and '.join(missing)} too.")
    paid, reported, closed = (triangle.cells[measure] for measure in needed)
    on_paid = triangle.measure is Measure.PAID
    adjust = options.adjust or ("settlement_rate" if on_paid else "case_adequacy")
    counts = ultimate_counts(triangle, context)
    current, ages = (~triangle.future).sum(axis=0) - 1, np.arange(triangle.shape[1])
    parameters: tuple[Value, ...] = ()
    diagnostics: tuple[Value, ...] = ()
    notes: tuple[str, ...] = ()

    restated_closed, restated = closed, paid
    if adjust != "case_adequacy":
        restated_closed = at_current_speed(closed, counts, current)
        rows = zip(restated_closed, closed, paid, strict=True)
        restated = np.array([paid_at(*row, options.interpolation) for row in rows])
        rates = divided(closed[current, ages], counts[current], where=counts[current] > 0)
        parameters += indexed("disposal_rate", triangle.ages, rates)
        if (unknown := np.isnan(rates)).any():
            notes += (f"Ages with no current disposal rate, whose payments stand: {unknown.sum()}.",)
    if not on_paid:
        case, open_counts = triangle.values - paid, reported - closed
        averages = divided(case, open_counts, where=open_counts > 0)
        if adjust != "settlement_rate":
            growth = (1 + options.trend) ** (triangle.calendar.step / 12)
            averages = at_current_adequacy(averages, current, growth)
            parameters += indexed("average_case", triangle.ages, averages[current, ages])
            diagnostics, trend_notes = Severities(triangle.of(Measure.PAID), counts).judge(options.trend)
            notes += trend_notes
        restated_case = averages * np.maximum(reported - restated_closed, 0)
        # A case reserve with no open claim behind it cannot be restated.
        stands = np.isnan(restated_case) | ((open_counts <= 0) & (case != 0))
        restated = restated + np.where(stands, case, restated_case)

    history = triangle.with_values(restated)
    ladder = develop(triangle, estimate_pattern(history, options))
    _refuse_runaway(triangle, history, options)
    return replace(
        ladder,
        parameters=parameters,
        diagnostics=diagnostics,
        notes=(*ladder.notes, *notes),
        details={"restated": history},
    )


def _refuse_runaway(triangle: Triangle, history: Triangle, options: BerquistShermanOptions) -> None:
    """With a handful of claims, a restated amount can come out near zero and its factor enormous."""
    untailed = options.model_copy(update={"tail": None})

    def ultimates(source: Triangle) -> Floats:
        return np.abs(triangle.latest + develop(triangle, estimate_pattern(source, untailed)).reserve)

    plain, restated = ultimates(triangle), ultimates(history)
    both = ~np.isnan(plain + restated)
    if restated[both].sum() > _LARGEST_RISE * plain[both].sum():
        raise Declined(
            Reason.UNSTABLE,
            f"Restating takes the ultimate to over {_LARGEST_RISE:g} times the chain ladder's. "
            "Check the counts, or use chain_ladder.",
        )
