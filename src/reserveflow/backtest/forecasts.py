"""What a fit said about a horizon. Nothing here sees an amount from after the fit's valuation.

A fit forecasts the whole way to ultimate. For a shorter horizon its pattern cuts out the part that falls
inside: with s that share, the process variance is multiplied by s and the parameter variance by s².
Two origins stay correlated only as far as they pass through the same links within the horizon.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.backtest.scoring import LEVELS, quantiles_of
from reserveflow.methods.combination.shares import shares_developed, steps_back, support
from reserveflow.methods.core.distributions import from_moments
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.core.history import with_estimated_openings
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.patterns.links import Links
from reserveflow.triangles.arrays import Flags, Floats, Ints, divided

_NO_DEVELOPMENT = 1e-9


@dataclass(frozen=True, eq=False)
class Forecast:
    """Of the movement over a horizon, on the origins that are scored and have an estimate."""

    origins: Flags
    expected: Floats
    apportioned: Flags
    quantiles: Floats | None
    """(origins, LEVELS); None for a fit with no range."""
    total_quantiles: Floats | None


def forecast_of(fit: Fit, target_index: Ints, scored: Flags) -> Forecast:
    assert fit.estimate is not None
    known = ~np.isnan(fit.reserves)
    origins = scored & known
    expected, share = (values[origins] for values in _apportion(fit, target_index))
    if fit.estimate.distribution is None:
        return Forecast(origins, expected, share < 1, None, None)
    overlap = _overlap(fit.triangle.latest_index[origins], target_index[origins], fit.triangle.shape[1] - 1)
    quantiles, total = _ranges(fit.estimate.projection, origins, expected, share, overlap)
    left_out = known & ~origins & ((fit.reserves != 0) | (fit.estimate.std_error > 0))
    if (share == 1).all() and not left_out.any():
        total = fit.estimate.distribution.quantiles(LEVELS)
    return Forecast(origins, expected, share < 1, quantiles, total)


def _apportion(fit: Fit, target_index: Ints) -> tuple[Floats, Floats]:
    """The expected movement, and the horizon's share of all the movement to come, up or down."""
    developed, start = _developed(fit), fit.triangle.latest_index
    travelled = np.append(0.0, np.abs(np.diff(developed, append=1.0)).cumsum())
    to_come, inside = travelled[-1] - travelled[start], travelled[target_index] - travelled[start]
    # Where the pattern expects nothing more, any error that the fit allows is spread evenly over the ages.
    evenly = (target_index - start) / np.maximum(len(developed) - 1 - start, 1)
    share = np.where(to_come > _NO_DEVELOPMENT, divided(inside, to_come, where=to_come > 0), evenly)
    share = np.where(share > 1 - _NO_DEVELOPMENT, 1.0, share)
    remaining, step = 1 - developed[start], developed[target_index] - developed[start]
    # Where rises and falls nearly cancel, the reserve is no guide to their size, but the ultimate is.
    is_one_way = np.abs(remaining) > np.maximum(to_come / 2, _NO_DEVELOPMENT)
    by_reserve = fit.reserves * divided(step, remaining, where=is_one_way)
    by_ultimate = fit.ultimates * step + share * (fit.reserves - fit.ultimates * remaining)
    return np.where(share == 1, fit.reserves, np.where(is_one_way, by_reserve, by_ultimate)), share


def _developed(fit: Fit) -> Floats:
    """The fit's own shares by age or, where it has none or some are undefined, the triangle's."""
    pattern = fit.pattern
    if pattern and np.array_equal(pattern.ages, fit.triangle.ages) and not np.isnan(pattern.developed).any():
        return pattern.developed
    triangle = with_estimated_openings(fit.triangle)
    links = Links.of(triangle)
    return shares_developed(triangle, steps_back(links), support(triangle, links))


def _overlap(start: Ints, target: Ints, last: int) -> Floats:
    """For each two origins, how much of the links that they had in common is left within the horizon."""

    def common(end: Ints) -> Floats:
        shared = (np.minimum.outer(end, end) - np.maximum.outer(start, start)).clip(0)
        return np.asarray(shared / np.sqrt(np.outer(end - start, end - start)))

    return np.asarray(np.minimum(common(target) / common(np.full_like(target, last)), 1))


def _ranges(
    projection: Projection, origins: Flags, expected: Floats, share: Floats, overlap: Floats
) -> tuple[Floats, Floats]:
    """The quantiles of each origin and of their total."""
    process, parameter = _covariances(projection, origins)
    whole = process + parameter
    part = overlap * (process * np.sqrt(np.outer(share, share)) + parameter * np.outer(share, share))
    if projection.draws is not None:
        errors = projection.draws[:, origins] - projection.reserve[origins]
        variances = np.append(whole.diagonal(), whole.sum()), np.append(part.diagonal(), max(part.sum(), 0))
        kept = np.sqrt(divided(variances[1], variances[0], where=variances[0] > 0, otherwise=1.0))
        total = expected.sum() + kept[-1] * errors.sum(axis=1)
        return quantiles_of(expected + kept[:-1] * errors), quantiles_of(total)

    def quantiles(mean: float, variance: float) -> Floats:
        return from_moments(mean, np.sqrt(max(variance, 0)), projection.shape).quantiles(LEVELS)

    by_origin = np.array([quantiles(*moments) for moments in zip(expected, part.diagonal(), strict=True)])
    return by_origin.reshape(-1, len(LEVELS)), quantiles(expected.sum(), part.sum())


def _covariances(projection: Projection, origins: Flags) -> tuple[Floats, Floats]:
    """Process and parameter, of these origins. Draws that are not split count as all process."""

    def of_draws(draws: Floats) -> Floats:
        centred = draws[:, origins] - draws[:, origins].mean(axis=0)
        return np.asarray(centred.T @ centred / len(draws))

    given = (projection.process_covariance, projection.parameter_covariance)
    nothing = np.zeros((int(origins.sum()),) * 2)
    if projection.draws is None or any(part is not None for part in given):
        process, parameter = (nothing if part is None else part[np.ix_(origins, origins)] for part in given)
        return process, parameter
    if projection.parameter_draws is None:
        return of_draws(projection.draws), nothing
    return of_draws(projection.draws - projection.parameter_draws), of_draws(projection.parameter_draws)
