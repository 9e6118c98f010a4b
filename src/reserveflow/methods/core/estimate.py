"""From a method's Projection to the Estimate that is published: gaps, the earned cut, errors and totals."""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.distributions import Discrete, Distribution, Normal, from_moments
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
    total = Total(**{name: figure.item() for name, figure in totals_of(earned, latest).items()})
    distribution = _distribution(earned, known, total)
    if earned.shape == "lognormal" and isinstance(distribution, Normal) and total.std_error > 0:
        fault = "small beside its error" if total.reserve > 0 else "not positive"
        earned = replace(earned, notes=(*earned.notes, f"The reserve is {fault}, so its range is normal."))
    return Estimate(earned, whole.reserve, errors_by_origin(earned), total, distribution)


def _with_gaps(projection: Projection, triangle: Triangle, multiplicative: bool) -> Projection:
    """Decide which origins have no estimate, and take them out of every array."""
    latest, developed = triangle.latest, projection.developed
    if developed is None:
        implied = latest / (latest + projection.reserve)
        developed = np.where(np.isfinite(implied), implied, np.where(triangle.future.any(axis=1), 0.0, 1.0))
    whole = without_gaps(replace(projection, developed=developed), latest, multiplicative)
    gaps = np.isnan(whole.reserve)
    if gaps.all():
        # The method's own notes may say why.
        cause = "No origin has both an amount to date and the factors it needs."
        raise Declined(Reason.NO_ESTIMATE, " ".join((cause, *projection.notes)))
    if not gaps.any():
        return whole
    note = f"No estimate for {triangle.describe_origins(gaps)}; the totals cover the rest."
    return replace(whole, notes=(*whole.notes, note))


def without_gaps(projection: Projection, latest: Floats, multiplicative: bool) -> Projection:
    """Like `totals_of` and `errors_by_origin`, it takes a leading axis of triangles if there are no draws."""
    gaps = np.isnan(projection.reserve) | np.isnan(latest)
    if multiplicative:
        gaps |= (latest == 0) & (projection.developed != 1)
    dropped = bool((gaps & (np.nan_to_num(projection.reserve) != 0)).any())
    return replace(
        projection,
        reserve=np.where(gaps, np.nan, projection.reserve),
        process_covariance=_matrix(projection.process_covariance, gaps),
        parameter_covariance=_matrix(projection.parameter_covariance, gaps),
        one_year_covariance=_matrix(projection.one_year_covariance, gaps),
        draws=_blanked(projection.draws, gaps),
        parameter_draws=_blanked(projection.parameter_draws, gaps),
        one_year_draws=_blanked(projection.one_year_draws, gaps),
        exact_total=None if dropped else projection.exact_total,
    )


def _matrix(covariance: Floats | None, gaps: Flags) -> Floats | None:
    if covariance is None:
        return None
    if covariance.ndim == gaps.ndim:
        covariance = np.where(np.eye(gaps.shape[-1], dtype=bool), covariance[..., None], 0.0)
    return np.where(gaps[..., None] | gaps[..., None, :], 0.0, covariance)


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


def totals_of(projection: Projection, latest: Floats) -> dict[str, np.ndarray]:
    """The fields of Total, over the origins that have an estimate."""
    known = ~np.isnan(projection.reserve)
    to_date, reserve = (
        np.where(known, latest, 0).sum(axis=-1),
        np.where(known, projection.reserve, 0).sum(axis=-1),
    )

    def summed(covariance: Floats | None) -> Floats:
        if covariance is None:
            return np.full(known.shape[:-1], np.nan)
        return np.asarray(covariance.reshape(*known.shape[:-1], -1).sum(axis=-1))

    covariance = _covariance(projection)
    variance, process = summed(covariance), summed(projection.process_covariance)
    parameter = summed(projection.parameter_covariance)
    if covariance is None and projection.draws is not None:
        variance = projection.draws[:, known].sum(axis=1).var(ddof=1)
        if projection.parameter_draws is not None:
            parameter = np.minimum(projection.parameter_draws[:, known].sum(axis=1).var(ddof=1), variance)
            process = variance - parameter
    return {
        "latest": to_date,
        "ultimate": to_date + reserve,
        "reserve": reserve,
        "std_error": _root(variance),
        "process_error": _root(process),
        "parameter_error": _root(parameter),
        "one_year_error": _root(summed(projection.one_year_covariance)),
        "origins_missing": (~known).sum(axis=-1),
    }


def errors_by_origin(projection: Projection) -> Floats:
    variance = np.full(projection.reserve.shape, np.nan)
    if (covariance := _covariance(projection)) is not None:
        variance = covariance.diagonal(axis1=-2, axis2=-1)
    elif projection.draws is not None:
        variance = projection.draws.var(axis=0, ddof=1)
    return np.where(np.isnan(projection.reserve), np.nan, _root(variance))


def _covariance(projection: Projection) -> Floats | None:
    process, parameter = projection.process_covariance, projection.parameter_covariance
    if process is None or parameter is None:
        return parameter if process is None else process
    return process + parameter


def _distribution(projection: Projection, known: Flags, total: Total) -> Distribution | None:
    if projection.exact_total is not None:
        return projection.exact_total
    if projection.draws is not None:
        return Discrete.from_draws(projection.draws[:, known].sum(axis=1))
    if np.isnan(total.std_error):
        return None
    return from_moments(total.reserve, total.std_error, projection.shape)


def _root(variance: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(variance, 0.0)))
