"""Mack's chain ladder: the chain ladder's reserve, with its error to ultimate and over one year.

Origins are independent. Given the past, the next cumulative amount has mean f·C and variance σ²·C
(Mack 1993); other averages and the tail follow Mack (1999). The one-year error is that of the change in
the estimated ultimate over the next twelve months (Merz and Wüthrich 2008), on any grain.
"""

from dataclasses import replace

import numpy as np

from reserveflow.methods.chain_ladder import develop
from reserveflow.methods.classical.assumption_tests import (
    calendar_year_test,
    factor_correlation_test,
    link_residuals,
    regression_statistics,
)
from reserveflow.methods.classical.prediction_error import Outlook
from reserveflow.methods.core.method import Context, DistributionOptions, method
from reserveflow.methods.core.projection import Projection, indexed
from reserveflow.methods.patterns.estimation import estimate_pattern, with_errors
from reserveflow.methods.patterns.link_errors import SigmaOptions, factor_volumes, informs_sigma
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.methods.patterns.selection import among_latest
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle


class MackOptions(DistributionOptions, SigmaOptions):
    pass


@method(
    MackOptions,
    needs="a triangle with two link ratios at some age",
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=40,
)
def mack(triangle: Triangle, options: MackOptions, context: Context) -> Projection:
    pattern = with_errors(estimate_pattern(triangle, options), options, options.last_sigma)
    links, factors, ages = pattern.own_links, pattern.factors[:-1], triangle.ages[:-1]
    by_rule = np.where(informs_sigma(links).sum(axis=0) < 2, pattern.errors[0][:-1], np.nan)
    return replace(
        with_mack_errors(develop(triangle, pattern), triangle.latest, triangle, options),
        shape=options.distribution,
        residuals=link_residuals(links, factors, options.average),
        parameters=indexed("sigma_by_rule", ages, by_rule),
        diagnostics=(
            *regression_statistics(links, factors, options.average, ages),
            *calendar_year_test(links),
            *factor_correlation_test(links),
        ),
    )


def with_mack_errors(
    projection: Projection, latest: Floats, grid: Triangle, options: MackOptions
) -> Projection:
    """`projection` has a pattern with links and errors. It may be of a stack of triangles like `grid`."""
    pattern = projection.pattern
    assert pattern is not None
    outlook = Outlook(latest, grid.latest_index, pattern.factors, *pattern.errors, options.average.power)
    return replace(
        projection,
        process_covariance=outlook.process_variance(),
        parameter_covariance=outlook.parameter_covariance(),
        one_year_covariance=_one_year_covariance(
            outlook, pattern.own_links, options, 12 // grid.calendar.step
        ),
    )


def _one_year_covariance(outlook: Outlook, links: Links, options: PatternOptions, periods: int) -> Floats:
    """Next year's factors take in the new links, and lose those that leave the window."""
    joining = outlook.emerging(periods)
    volumes = np.nan_to_num(factor_volumes(links, options.average))
    if options.latest_periods is not None:
        window = among_latest(links.observed | joining[:, :-1], options.latest_periods)
        weights = links.weights(options.average.power)
        today = links.total(weights)
        volumes = volumes * divided(links.total(weights * window), today, where=today > 0, otherwise=1.0)
        joining = joining & np.concatenate([window, np.ones_like(window[..., :1])], axis=-1)
    # The tail has no links, so its volume is the one that its two errors imply.
    sigma, std_error = outlook.sigma[..., -1:], outlook.std_error[..., -1:]
    of_tail = divided(sigma**2, std_error**2, where=std_error > 0, otherwise=np.inf)
    return outlook.one_year_covariance(periods, np.concatenate([volumes, of_tail], axis=-1), joining)
