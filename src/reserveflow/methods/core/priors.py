"""What exposure methods start from: a prior ultimate, or a measure of each origin's size."""

from typing import Literal

import numpy as np
from pydantic import Field

from reserveflow.methods.core.method import Options
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


class PriorOptions(Options):
    prior_loss_ratio: float | None = Field(None, ge=0, le=10)
    """The expected ultimate over premium, such as 0.7, for origins whose exposure row gives no prior."""


class BaseOptions(Options):
    base: Literal["premium", "exposure"] = "premium"
    """The column of the exposure that claims are in proportion to: premium or exposure."""


def exposure_base(triangle: Triangle, options: BaseOptions) -> Floats:
    """By origin, the column that claims are in proportion to. At least one is positive."""
    base = triangle.exposure(options.base)
    if not (base > 0).any():
        raise Declined(
            Reason.MISSING_PREMIUM,
            f"No origin has positive {options.base}. Give it in the exposure, or choose another `base`.",
        )
    return base


def prior_ultimate(triangle: Triangle, options: PriorOptions) -> Floats:
    """Each whole origin period's prior, NaN where it has none.

    The most specific source wins: the origin's `prior_ultimate`, then its premium times its
    `prior_loss_ratio`, then its premium times the option. Counts take `prior_count`.
    """
    if triangle.measure.is_count:
        prior = triangle.exposure("prior_count")
        remedy = "Give prior_count in the exposure."
    else:
        ratio = triangle.exposure("prior_loss_ratio")
        if options.prior_loss_ratio is not None:
            ratio = np.where(np.isnan(ratio), options.prior_loss_ratio, ratio)
        given = triangle.exposure("prior_ultimate")
        prior = np.where(np.isnan(given), triangle.premium * ratio, given)
        remedy = "Give prior_ultimate in the exposure, or premium and a prior_loss_ratio."
    prior = np.where(prior >= 0, prior, np.nan)
    if np.isnan(prior).all():
        raise Declined(Reason.MISSING_PRIOR, f"No origin has a prior. {remedy}")
    return prior
