"""The exposure that a run knew, so that the next can tell a month's new premium from a restatement."""

from dataclasses import replace

import numpy as np

from reserveflow.schemas.rows import Block
from reserveflow.triangles.arrays import divided
from reserveflow.triangles.triangle import EXPOSURE_COLUMNS, Triangle


def exposure_block(triangle: Triangle) -> Block:
    return {
        "segment": triangle.segment,
        "origin": triangle.origin_dates,
        "earned": triangle.earned,
        **{name: triangle.exposure(name) for name in EXPOSURE_COLUMNS},
    }


def is_accruing(triangle: Triangle, to_date: bool) -> bool:
    """Whether its last origin is open, and that origin's exposure may grow with each month's file."""
    is_open = triangle.current_ages[-1] < triangle.calendar.step
    return bool(is_open and (to_date or triangle.earned_by_exposure is not None))


def with_exposure_of(published: Triangle, restated: Triangle, exchanged: Triangle) -> Triangle:
    """`exchanged` with its open origin's exposure as it was published, and its other origins' as they are.

    All three are at one valuation. `exchanged` is `restated` at the exchange rates that are wanted.
    """
    if published.origins[-1] != exchanged.origins[-1]:
        return exchanged
    exposures = dict(exchanged.exposures)
    for name, values in exchanged.exposures.items():
        at_old_rates = restated.exposure(name)[-1:]
        rate = np.nan_to_num(divided(values[-1:], at_old_rates, where=at_old_rates != 0), nan=1.0)
        held = published.exposure(name)[-1] * rate[0]
        if name != "prior_loss_ratio" and not np.isnan(held):
            exposures[name] = np.append(values[:-1], held)
    earned = exchanged.earned_by_exposure
    if earned is not None:
        earned = np.append(earned[:-1], published.earned[-1])
    return replace(exchanged, exposures=exposures, earned_by_exposure=earned)
