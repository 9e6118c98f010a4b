"""Ultimate claim counts, taken from another fit."""

from collections.abc import Collection, Mapping

import numpy as np

from reserveflow.methods.core.method import Context, FitRequest, Options
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


class CountOptions(Options):
    counts: str | None = None
    """The name of the fit that gives ultimate claim counts. By default, chain_ladder on reported_count."""

    def needs_counts(self) -> bool:
        return True

    def inputs(
        self, measure: Measure | None, available: Collection[Measure]
    ) -> Mapping[str, str | FitRequest]:
        if self.counts is not None:
            return {"counts": self.counts}
        if self.needs_counts() and Measure.REPORTED_COUNT in available:
            return {"counts": FitRequest("chain_ladder", Measure.REPORTED_COUNT)}
        return {}


def ultimate_counts(triangle: Triangle, context: Context) -> Floats:
    """For whole origin periods; NaN where the fit has no estimate, or a negative one."""
    if "counts" not in context.inputs:
        raise Declined(
            Reason.MISSING_MEASURE,
            "It needs claim counts. Give reported_count, or name a fit on counts in `counts`.",
        )
    source = context.inputs["counts"]
    if source.measure is None or not source.measure.is_count:
        raise ConfigError(f'methods: counts names "{source.name}", which is not a fit on claim counts.')
    estimate = context.fitted_input("counts").estimate
    same_origins = source.triangle.origins == triangle.origins
    if estimate is None or not same_origins or source.triangle.valuation != triangle.valuation:
        raise Declined(Reason.INPUT_NOT_FITTED, f"{source.name} is on other origins or another valuation.")
    # Counts that the ledger's start hides are estimated in `triangle`, as they were for the source's fit.
    counted = triangle.of(source.measure) if source.measure in triangle.cells else source.triangle
    counts = counted.latest + estimate.whole_period_reserve
    return np.where(counts >= 0, counts, np.nan)
