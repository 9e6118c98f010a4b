"""Lognormal link ratios: every future ratio is an independent lognormal, fitted age by age.

An age's μ and s are the plain mean and deviation of the logarithms of its ratios, so the factor to
ultimate is lognormal too, and a mean factor is exp(μ + s²/2). Next year's estimate draws twelve months of
ratios, takes them into each μ and projects again (Wacek 2007).
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from reserveflow.methods.chain_ladder import develop
from reserveflow.methods.classical.log_links import LogLinks, fit_log_links
from reserveflow.methods.core.estimate import estimate_from
from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.projection import Projection, Residuals, Value, indexed
from reserveflow.methods.core.sums import covariance_of, sums_from
from reserveflow.methods.patterns.options import Average, PatternOptions
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle

_WIDEST_LOG_DEVIATION = 1.5
"""Beyond this the mean is over three times the median, and rests on a tail that the data cannot show."""
_Z_95 = 1.959963984540054


class LognormalLinksOptions(PatternOptions):
    average: Literal[Average.GEOMETRIC] = Average.GEOMETRIC
    """The model averages the logarithms of the ratios, so there is no other choice."""
    parameter_error: bool = False
    """Allow for the error in each age's mean. By default, as in the paper, the estimates count as true."""
    next_year: Literal["chain_ladder", "bornhuetter_ferguson"] = "chain_ladder"
    """How the ultimate is re-estimated in a year: from the new amount, or from the one expected today."""


@method(
    LognormalLinksOptions,
    needs="a triangle with two link ratios of positive amounts at some age",
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=70,
)
def lognormal_links(triangle: Triangle, options: LognormalLinksOptions, context: Context) -> Projection:
    model = fit_log_links(triangle, options, options.parameter_error)
    projection = develop(triangle, model.pattern)
    at, latest = triangle.latest_index, triangle.latest
    process, parameter = sums_from(model.deviation**2), sums_from(model.mean_error**2)
    notes = projection.notes
    if (wild := (np.sqrt(process + parameter)[at] > _WIDEST_LOG_DEVIATION) & (latest > 0)).any():
        notes += (f"The ratios ahead of {triangle.describe_origins(wild)} vary too widely for a mean.",)
    if not options.parameter_error:
        notes += ("The errors leave out that of the parameters; parameter_error adds it.",)
    reserve = np.where(wild | ((latest < 0) & (process[at] > 0)), np.nan, projection.reserve)

    ultimate = latest + reserve
    growth, expected_growth = model.draw_growth(at, context.rng, context.draws)
    revised = model.draw_next_estimates(triangle, options, options.next_year == "chain_ladder", context)
    changes = np.where(np.isnan(ultimate), 0.0, ultimate * (revised - 1))
    shared = np.outer(ultimate, ultimate) * np.expm1(parameter[np.maximum.outer(at, at)])
    projection = replace(
        projection,
        reserve=reserve,
        process_covariance=ultimate**2 * np.exp(parameter[at]) * np.expm1(process[at]),
        parameter_covariance=shared if options.parameter_error else None,
        one_year_covariance=covariance_of(changes.T),
        one_year_draws=changes,
        notes=notes,
    )
    earned = estimate_from(projection, triangle, latest, multiplicative=True).projection
    assert earned.one_year_draws is not None
    low, high = latest + earned.reserve + np.quantile(earned.one_year_draws, [0.025, 0.975], axis=0)
    return replace(
        projection,
        draws=ultimate * growth - latest,
        parameter_draws=ultimate * expected_growth - latest,
        residuals=_residuals(model),
        parameters=(
            *_lognormal("factor", triangle, model.pattern.factors, model.deviation**2),
            *_lognormal("to_ultimate", triangle, model.pattern.to_ultimate, process),
            *indexed("next_year_ultimate_q025", triangle.origins, low),
            *indexed("next_year_ultimate_q975", triangle.origins, high),
        ),
    )


def _lognormal(name: str, triangle: Triangle, mean: Floats, log_variance: Floats) -> list[Value]:
    log_mean = np.log(mean) - log_variance / 2
    log_sd = np.where(np.isnan(mean), np.nan, np.sqrt(log_variance))
    columns = {
        "log_mean": log_mean,
        "log_sd": log_sd,
        "q025": np.exp(log_mean - _Z_95 * log_sd),
        "q975": np.exp(log_mean + _Z_95 * log_sd),
    }
    return [row for end, values in columns.items() for row in indexed(f"{name}_{end}", triangle.ages, values)]


def _residuals(model: LogLinks) -> Residuals:
    """On the scale of the logarithm of the later amount."""
    links, deviation = model.links, model.deviation[:-1]
    fitted = np.log(links.start * model.pattern.factors[:-1]) - deviation**2 / 2
    varies = links.used & (links.used.sum(axis=0) > 1) & (deviation > 0)
    standardised = divided(np.log(links.end) - fitted, deviation, where=varies)
    return Residuals.of_links(fitted, standardised)
