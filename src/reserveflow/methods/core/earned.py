"""Cutting a projection of whole origin periods to the accidents that have happened.

With e the earned share of a period and β its developed share, the reserve is multiplied by
k = (e − β)/(1 − β). That gives e·ultimate − latest for the chain ladder and prior·(e − β) for
Bornhuetter-Ferguson. Process variance shrinks by k and parameter variance by k².
"""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.projection import Projection
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle

_NO_DEVELOPMENT = 1e-9


def cut_to_earned(projection: Projection, triangle: Triangle) -> Projection:
    """`projection` must have `developed`, and its covariances as matrices."""
    cut, overtaken = cut_amounts(projection, triangle.earned, triangle.measure)
    if not overtaken.any():
        return cut
    note = (
        f"Origin {triangle.origins[int(overtaken.argmax())]} is more developed than earned, so its "
        "reserve is cut to zero. If its accidents are seasonal, give exposure by month."
    )
    return replace(cut, notes=(*cut.notes, note))


def earned_reserves(
    reserves: Floats, developed: Floats, triangle: Triangle, rows: Flags | None = None
) -> Floats:
    """Other reserves, of these `rows` or of all, cut so that they can stand beside the fit's own."""
    earned = triangle.earned if rows is None else triangle.earned[rows]
    return cut_amounts(Projection(reserves, developed), earned, triangle.measure)[0].reserve


def cut_amounts(projection: Projection, earned: Floats, measure: Measure) -> tuple[Projection, Flags]:
    """The cut projection, and the origins that were cut to zero. It may have a leading axis of triangles."""
    developed = projection.developed
    is_open = (earned < 1) & ~np.isnan(projection.reserve)
    if projection.is_earned or developed is None or not is_open.any():
        return projection, np.zeros_like(is_open)
    if projection.earned_reserve is not None:
        reserve = np.where(is_open, projection.earned_reserve, projection.reserve)
        return replace(projection, reserve=reserve, is_earned=True), np.zeros_like(is_open)
    develops = is_open & (np.abs(1 - developed) > _NO_DEVELOPMENT)
    kept = np.where(develops, (earned - developed) / (1 - developed), np.where(is_open, earned, 1.0))
    # Case reserves can overshoot what has been earned. Payments and counts cannot.
    overtaken = develops & (developed > earned) & (measure is not Measure.INCURRED)
    kept = np.where(overtaken, 0.0, kept)
    # Outside (0, 1] k is no share of anything, and it is unbounded as β nears 1.
    spread = np.where((kept > 0) & (kept <= 1), kept, earned)
    reserve = projection.reserve * kept
    draws, parameter_draws = _cut_draws(projection, reserve, spread)
    one_year = _one_year_scale(projection, spread)
    cut = replace(
        projection,
        reserve=reserve,
        process_covariance=_scaled(projection.process_covariance, np.sqrt(spread)),
        parameter_covariance=_scaled(projection.parameter_covariance, spread),
        one_year_covariance=_scaled(projection.one_year_covariance, one_year),
        one_year_draws=None if projection.one_year_draws is None else projection.one_year_draws * one_year,
        draws=draws,
        parameter_draws=parameter_draws,
        exact_total=None,
        is_earned=True,
    )
    return cut, overtaken


def _scaled(covariance: Floats | None, scale: Floats) -> Floats | None:
    return None if covariance is None else covariance * (scale[..., None] * scale[..., None, :])


def _one_year_scale(projection: Projection, spread: Floats) -> Floats:
    """The one-year error has no split of its own, so it shrinks as the origin's whole error does."""
    if projection.process_covariance is not None:
        process = projection.process_covariance.diagonal(axis1=-2, axis2=-1)
        parameter = np.zeros_like(process)
        if projection.parameter_covariance is not None:
            parameter = projection.parameter_covariance.diagonal(axis1=-2, axis2=-1)
    elif projection.draws is not None and projection.parameter_draws is not None:
        process = (projection.draws - projection.parameter_draws).var(axis=0)
        parameter = projection.parameter_draws.var(axis=0)
    else:
        return spread
    whole = process + parameter
    return np.where(whole > 0, np.sqrt((spread * process + spread**2 * parameter) / whole), spread)


def _cut_draws(
    projection: Projection, reserve: Floats, spread: Floats
) -> tuple[Floats | None, Floats | None]:
    draws, expected = projection.draws, projection.parameter_draws
    if draws is None:
        return None, None
    shift = reserve - spread * projection.reserve
    if expected is None:
        return spread * draws + shift, None
    cut_expected = spread * expected + shift
    return np.where(
        spread == 1, draws + shift, cut_expected + np.sqrt(spread) * (draws - expected)
    ), cut_expected
