"""From a method's Projection to the Estimate that is published: gaps, the earned cut, errors and totals."""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.distributions import Discrete, Distribution, from_moments
from reserveflow.methods.core.earned import cut_to_earned
from reserveflow.methods.core.fit import Estimate, Total
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle


def estimate_from(
    projection: Projection, triangle: Triangle, latest: Floats, multiplicative: bool
) -> Estimate:
    """`triangle` is the one projected; `latest` is the ledger's own, without estimated openings."""
    whole = _with_gaps(projection, triangle, multiplicative)
    earned = cut_to_earned(whole, triangle)
    known = ~np.isnan(earned.reserve)
    _insist_finite(earned, known)
    by_origin, process, parameter, variance = _variances(earned, known)
    reserve = float(earned.reserve[known].sum())
    total = Total(
        latest=float(latest[known].sum()),
        ultimate=float(latest[known].sum()) + reserve,
        reserve=reserve,
        std_error=_root(variance),
        process_error=_root(process),
        parameter_error=_root(parameter),
        one_year_error=_root(_sum(earned.one_year_covariance)),
        origins_missing=int((~known).sum()),
    )
    distribution = _distribution(earned, known, total)
    if earned.shape == "lognormal" and earned.draws is None and total.reserve <= 0 < total.std_error:
        earned = replace(
            earned, notes=(*earned.notes, "The reserve is not positive, so its range is normal.")
        )
    std_error = np.where(known, np.sqrt(np.maximum(by_origin, 0)), np.nan)
    return Estimate(earned, whole.reserve, std_error, total, distribution)


def _with_gaps(projection: Projection, triangle: Triangle, multiplicative: bool) -> Projection:
    """Decide which origins have no estimate, and take them out of every array."""
    latest, developed = triangle.latest, projection.developed
    if developed is None:
        implied = latest / (latest + projection.reserve)
        developed = np.where(np.isfinite(implied), implied, np.where(triangle.future.any(axis=1), 0.0, 1.0))
    gaps = np.isnan(projection.reserve) | np.isnan(latest)
    if multiplicative:
        gaps |= (latest == 0) & (developed != 1)
    if gaps.all():
        raise Declined(Reason.NO_ESTIMATE, "No origin has both an amount to date and the factors it needs.")
    notes = projection.notes
    if gaps.any():
        notes += (f"No estimate for {triangle.describe_origins(gaps)}; the totals cover the rest.",)
    dropped = bool((gaps & (np.nan_to_num(projection.reserve) != 0)).any())
    return replace(
        projection,
        reserve=np.where(gaps, np.nan, projection.reserve),
        developed=developed,
        process_covariance=_matrix(projection.process_covariance, gaps),
        parameter_covariance=_matrix(projection.parameter_covariance, gaps),
        one_year_covariance=_matrix(projection.one_year_covariance, gaps),
        draws=_blanked(projection.draws, gaps),
        parameter_draws=_blanked(projection.parameter_draws, gaps),
        exact_total=None if dropped else projection.exact_total,
        notes=notes,
    )


def _matrix(covariance: Floats | None, gaps: Flags) -> Floats | None:
    if covariance is None:
        return None
    matrix = np.diag(covariance) if covariance.ndim == 1 else covariance
    return np.where(gaps[:, None] | gaps, 0.0, matrix)


def _blanked(draws: Floats | None, gaps: Flags) -> Floats | None:
    return draws if draws is None or not gaps.any() else np.where(gaps, np.nan, draws)


def _insist_finite(projection: Projection, known: Flags) -> None:
    """A number that is not finite is a bug in the method, which should have declined."""
    by_origin = {
        "reserve": projection.reserve,
        "draw": projection.draws,
        "expected draw": projection.parameter_draws,
        "process variance": projection.process_covariance,
        "parameter variance": projection.parameter_covariance,
        "one-year variance": projection.one_year_covariance,
    }
    for name, array in by_origin.items():
        if array is not None and not (np.isfinite(array) | ~known).all():
            raise ArithmeticError(f"a {name} is not finite")
    for value in (*projection.parameters, *projection.diagnostics):
        if not np.isfinite(value.value):
            raise ArithmeticError(f"{value.name} is not finite")
    if (pattern := projection.pattern) is not None:
        columns = (pattern.factors, pattern.sigma, pattern.std_error)
        if any(column is not None and np.isinf(column).any() for column in columns):
            raise ArithmeticError("a factor or its error is infinite")


def _variances(projection: Projection, known: Flags) -> tuple[Floats, float, float, float]:
    """The variance by origin, then the total's process, parameter and whole variance."""
    parts = [
        part for part in (projection.process_covariance, projection.parameter_covariance) if part is not None
    ]
    if parts:
        covariance = np.sum(parts, axis=0)
        process, parameter = _sum(projection.process_covariance), _sum(projection.parameter_covariance)
        return covariance.diagonal(), process, parameter, float(covariance.sum())
    if projection.draws is None:
        return np.full(len(known), np.nan), np.nan, np.nan, np.nan
    variance = float(projection.draws[:, known].sum(axis=1).var(ddof=1))
    parameter = np.nan
    if projection.parameter_draws is not None:
        parameter = min(float(projection.parameter_draws[:, known].sum(axis=1).var(ddof=1)), variance)
    return projection.draws.var(axis=0, ddof=1), variance - parameter, parameter, variance


def _distribution(projection: Projection, known: Flags, total: Total) -> Distribution | None:
    if projection.exact_total is not None:
        return projection.exact_total
    if projection.draws is not None:
        return Discrete.from_draws(projection.draws[:, known].sum(axis=1))
    if np.isnan(total.std_error):
        return None
    return from_moments(total.reserve, total.std_error, projection.shape)


def _sum(covariance: Floats | None) -> float:
    return np.nan if covariance is None else float(covariance.sum())


def _root(variance: float) -> float:
    return float(np.sqrt(np.maximum(variance, 0.0)))
