"""A Fit as rows of the published tables."""

from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np

from reserveflow.methods.core.distributions import PROBABILITIES
from reserveflow.methods.core.fit import Estimate, Fit
from reserveflow.methods.core.projection import Value
from reserveflow.schemas import tables
from reserveflow.schemas.rows import Block
from reserveflow.schemas.table import Table
from reserveflow.triangles.triangle import Triangle

_TRACED_DRAWS = 50


def fit_blocks(fit: Fit, table: Table) -> list[Block]:
    """The fit's rows in one of FIT_TABLES."""
    if table is tables.FITS:
        block: Block | None = {
            "method": fit.method,
            "measure": fit.measure and fit.measure.value,
            "status": fit.status.value,
            "reason": fit.reason and fit.reason.value,
            "message": fit.message,
        }
    else:
        block = _BUILDERS[table.name](fit.estimate, fit.triangle) if fit.estimate else None
    return [] if block is None else [{"segment": fit.triangle.segment, "fit": fit.name, **block}]


def _estimates(estimate: Estimate, triangle: Triangle) -> Block:
    return {
        "origin": triangle.origin_dates,
        "latest": triangle.latest,
        "ultimate": triangle.latest + estimate.projection.reserve,
        "reserve": estimate.projection.reserve,
        "std_error": estimate.std_error,
    }


def _quantiles(estimate: Estimate, _: Triangle) -> Block | None:
    if estimate.distribution is None:
        return None
    return {
        "probability": PROBABILITIES,
        "reserve": estimate.distribution.quantiles(PROBABILITIES),
        "tail_mean": estimate.distribution.tail_means(PROBABILITIES),
    }


def _factors(estimate: Estimate, _: Triangle) -> Block | None:
    pattern = estimate.projection.pattern
    if pattern is None:
        return None
    return {
        "age": pattern.ages,
        "factor": pattern.factors,
        "to_ultimate": pattern.to_ultimate,
        "developed": pattern.developed,
        "sigma": np.nan if pattern.sigma is None else pattern.sigma,
        "std_error": np.nan if pattern.std_error is None else pattern.std_error,
    }


def _link_ratios(estimate: Estimate, triangle: Triangle) -> Block | None:
    pattern = estimate.projection.pattern
    if pattern is None or pattern.links is None:
        return None
    links = pattern.links
    cells = np.nonzero(links.observed)
    return {
        "origin": triangle.origin_dates[cells[0]],
        "age": triangle.ages[cells[1]],
        "ratio": links.ratios[cells],
        "used": links.used[cells],
        "reason": np.where(links.used[cells], np.array(None), links.reasons[cells]),
    }


def _residuals(estimate: Estimate, triangle: Triangle) -> Block | None:
    residuals = estimate.projection.residuals
    if residuals is None:
        return None
    cells = np.nonzero(np.isfinite(residuals.standardised))
    return {
        "origin": triangle.origin_dates[cells[0]],
        "age": triangle.ages[cells[1]],
        "fitted": residuals.fitted[cells],
        "residual": residuals.standardised[cells],
    }


def _traces(estimate: Estimate, _: Triangle) -> Block | None:
    chains = estimate.projection.details.get("traces", {}).get("reserve")
    if chains is None:
        return None
    draws = np.arange(_TRACED_DRAWS) * chains.shape[1] // _TRACED_DRAWS
    return {
        "chain": np.arange(1, len(chains) + 1).repeat(len(draws)),
        "draw": np.tile(draws + 1, len(chains)),
        "reserve": chains[:, draws].ravel(),
    }


def _values(values: Sequence[Value]) -> Block:
    return {column: [getattr(value, column) for value in values] for column in ("name", "index", "value")}


_BUILDERS: dict[str, Callable[[Estimate, Triangle], Block | None]] = {
    "estimates": _estimates,
    "totals": lambda estimate, _: asdict(estimate.total),
    "quantiles": _quantiles,
    "factors": _factors,
    "link_ratios": _link_ratios,
    "residuals": _residuals,
    "traces": _traces,
    "parameters": lambda estimate, _: _values(estimate.projection.parameters),
    "diagnostics": lambda estimate, _: _values(estimate.projection.diagnostics),
}
