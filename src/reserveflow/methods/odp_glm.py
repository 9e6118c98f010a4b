"""The over-dispersed Poisson GLM: the chain ladder as a regression, with room for more effects.

Increments are independent, with ln mean = origin effect + age effect and variance φ times the mean
(England and Verrall 2002). That gives the chain ladder's reserve. Seasons of payment and operational
time can be added to the design. Parameter error is by the delta method.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from reserveflow.methods.core.method import Context, DistributionOptions, method
from reserveflow.methods.core.projection import Projection, Residuals, Value
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.counts.ultimates import CountOptions, ultimate_counts
from reserveflow.methods.odp.dispersion import DispersedTailOptions, with_dispersed_errors
from reserveflow.methods.odp.regression import regress
from reserveflow.methods.odp.terms import operational_time_terms, seasonal_terms
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.tails import pattern_of_increments
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.vocabulary import Grain, Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


class OdpGlmOptions(DistributionOptions, DispersedTailOptions, CountOptions):
    seasonal: bool = False
    """Add an effect for the half, quarter or month of the year in which each movement falls."""
    operational_time: bool = False
    """Add a quadratic in the share of the origin's claims that are closed. It needs claim counts."""

    @model_validator(mode="after")
    def _counts_have_a_use(self) -> Self:
        if self.counts is not None and not self.operational_time:
            raise ValueError("counts has no effect without operational_time. Remove it.")
        return self

    def needs_counts(self) -> bool:
        return self.operational_time

    def check(self, triangles: Sequence[Triangle]) -> None:
        super().check(triangles)
        if self.seasonal and any(triangle.calendar.grain is Grain.YEAR for triangle in triangles):
            raise ConfigError("seasonal needs a calendar.origin of half, quarter or month.")


@method(
    OdpGlmOptions,
    needs="a triangle whose increments sum to no less than zero by origin and by age",
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=52,
)
def odp_glm(triangle: Triangle, options: OdpGlmOptions, context: Context) -> Projection:
    model = regress(triangle, _extra_terms(triangle, options, context), has_tail=options.tail is not None)
    pattern, last = pattern_of_increments(model.means.sum(axis=0), triangle, options)
    pattern = with_dispersed_errors(
        replace(pattern, links=Links.of(triangle)), model.dispersion, options.tail
    )

    # The model carries each origin to the age where the tail takes over, or to its own if that is later.
    ages, handover = np.arange(triangle.shape[1]), np.maximum(triangle.latest_index, last)
    modelled, onward = ages <= handover[:, None], pattern.to_ultimate[handover]
    weights = (
        model.means
        * modelled
        * (triangle.future * onward[:, None] + ~triangle.future * (onward - 1)[:, None])
    )
    ultimate = (triangle.latest + (model.means * modelled * triangle.future).sum(axis=1)) * onward
    reserve = np.where(model.has_estimate, ultimate - triangle.latest, np.nan)
    # From there on the factors have errors of their own.
    relative_errors = np.where(ages >= handover[:, None], pattern.errors[1] / pattern.factors, 0.0)
    loadings = np.nan_to_num(ultimate[:, None] * relative_errors)
    return Projection(
        reserve,
        pattern=replace(pattern, sigma=None, std_error=None, links=None),
        developed=np.where(
            triangle.latest > 0, triangle.latest / ultimate, pattern.developed[triangle.latest_index]
        ),
        process_covariance=model.dispersion * np.abs(reserve),
        parameter_covariance=model.covariance_of(weights) + loadings @ loadings.T,
        shape=options.distribution,
        residuals=Residuals(model.means, model.pearson / np.sqrt(model.dispersion)),
        parameters=(Value("dispersion", model.dispersion), *model.effects),
        diagnostics=(Value("degrees_of_freedom", model.freedom),),
        notes=pattern.notes,
    )


def _extra_terms(triangle: Triangle, options: OdpGlmOptions, context: Context) -> dict[str, Floats]:
    terms = seasonal_terms(triangle) if options.seasonal else {}
    if options.operational_time:
        if Measure.CLOSED_COUNT not in triangle.cells:
            raise Declined(Reason.MISSING_MEASURE, "operational_time needs closed_count.")
        terms |= operational_time_terms(triangle.of(Measure.CLOSED_COUNT), ultimate_counts(triangle, context))
    return terms
