"""The Bayesian chain ladder: Mack's model with normal errors and a conjugate prior on every link.

Given the past, the next cumulative amount is normal with mean f·C and variance σ²·C. The prior of f is
flat, or normal about a given factor. σ² is known, or has an inverse gamma prior centred on its estimate
(Gitonga 2015, section 3.5.2). The mean and errors are exact, and draws give the range.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from reserveflow.methods.chain_ladder import develop
from reserveflow.methods.classical.assumption_tests import link_residuals
from reserveflow.methods.classical.link_posterior import LinkPosterior
from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.patterns.estimation import finished, own_pattern, with_errors
from reserveflow.methods.patterns.link_errors import factor_volumes, informs_sigma
from reserveflow.methods.patterns.options import (
    Average,
    PatternOptions,
    TypedFactors,
    refuse_overlapping_factors,
)
from reserveflow.methods.patterns.tail_errors import with_tail_errors
from reserveflow.methods.patterns.typed_factors import with_typed_factors
from reserveflow.triangles.triangle import Triangle


class BayesianChainLadderOptions(PatternOptions):
    average: Literal[Average.VOLUME] = Average.VOLUME
    """The model's variance is in proportion to the amount, so there is no other choice."""
    variance: Literal["known", "unknown"] = "unknown"
    """Whether each link's variance is taken as its estimate (known) or is itself uncertain (unknown)."""
    prior_degrees: float = Field(3.0, gt=2, le=1e6)
    """With an unknown variance: how many ratios its prior is worth. More gives thinner tails."""
    prior_factors: TypedFactors = {}
    """Prior means of the factors by age in months, such as `{12: 1.8}`. Other ages have a flat prior."""
    prior_strength: float = Field(1.0, gt=0, le=1e9)
    """The weight of each prior factor, as a multiple of the triangle's own volume at that age."""

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        if self.prior_strength != 1 and not self.prior_factors:
            raise ValueError("prior_strength has no effect without prior_factors.")
        if self.variance == "known" and self.prior_degrees != 3:
            raise ValueError("prior_degrees has no effect on a known variance. Remove it.")
        return self

    def check(self, triangles: Sequence[Triangle]) -> None:
        super().check(triangles)
        refuse_overlapping_factors("prior_factors", self.prior_factors, triangles)


@method(
    BayesianChainLadderOptions,
    needs="a triangle with two link ratios at some age",
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=75,
)
def bayesian_chain_ladder(
    triangle: Triangle, options: BayesianChainLadderOptions, context: Context
) -> Projection:
    posterior, parameters = _posterior(triangle, options)
    pattern = posterior.pattern
    draws, parameter_draws = posterior.draw_reserves(triangle, context.rng, context.draws)
    return replace(
        develop(triangle, pattern),
        process_covariance=posterior.process_variance(triangle),
        parameter_covariance=posterior.parameter_covariance(triangle),
        draws=draws,
        parameter_draws=parameter_draws,
        residuals=link_residuals(pattern.own_links, pattern.factors[:-1], Average.VOLUME),
        parameters=parameters,
        diagnostics=()
        if posterior.degrees is None
        else indexed("degrees_of_freedom", triangle.ages[:-1], posterior.degrees),
    )


def _posterior(
    triangle: Triangle, options: BayesianChainLadderOptions
) -> tuple[LinkPosterior, tuple[Value, ...]]:
    own = own_pattern(triangle, options)
    links, ages, step = own.own_links, triangle.ages[:-1], triangle.calendar.step
    observed, count = own.factors[:-1], len(ages)
    prior = with_typed_factors(own, options.prior_factors, triangle.calendar)
    prior_mean = prior.factors[:count]
    informed = (np.abs(ages[:, None] - np.array(list(options.prior_factors))) < step).any(axis=1)
    informed |= (prior_mean != observed) & ~np.isnan(prior_mean)

    volume = factor_volumes(links, Average.VOLUME)
    data_volume = np.where(np.isnan(observed) & informed, 0.0, volume)
    prior_volume = np.where(informed, options.prior_strength * volume, 0.0)
    credibility = data_volume / (data_volume + prior_volume)
    gap = np.nan_to_num(observed - prior_mean)
    factors = np.append(prior_mean + credibility * gap, prior.factors[count:])
    pattern = finished(replace(prior, factors=factors), options, triangle.calendar)

    # σ is measured about the triangle's own factor, wherever it has one.
    centred = replace(
        own, factors=np.append(np.where(np.isnan(observed), pattern.factors[:-1], observed), 1.0)
    )
    measured = with_errors(centred, options.model_copy(update={"tail": None}))
    variance = measured.errors[0][:-1] ** 2
    parameters = indexed("credibility_weight", ages, np.where(np.isnan(prior_mean), np.nan, credibility))
    degrees = None
    if options.variance == "unknown":
        ratios = informs_sigma(links).sum(axis=0)
        squares = (
            options.prior_degrees + (ratios - 1).clip(0)
        ) * variance + prior_volume * credibility * gap**2
        degrees = options.prior_degrees + (ratios - ~informed * 1).clip(0)
        variance = squares / (degrees - 2)
    pattern = replace(
        pattern,
        sigma=np.append(np.sqrt(variance), 0.0),
        std_error=np.append(np.sqrt(variance / (data_volume + prior_volume)), 0.0),
        notes=tuple(dict.fromkeys((*pattern.notes, *measured.notes))),
    )
    return LinkPosterior(with_tail_errors(pattern, options.tail), degrees), parameters
