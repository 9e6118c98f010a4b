"""The chain ladder and Mack on many triangles of one grid at once.

It calls the functions of the single fit with a leading axis of triangles, so the figures are the same.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from reserveflow.methods.chain_ladder import develop_amounts
from reserveflow.methods.core.earned import cut_amounts
from reserveflow.methods.core.estimate import errors_by_origin, totals_of, without_gaps
from reserveflow.methods.core.method import Options
from reserveflow.methods.core.plan import FitSpec
from reserveflow.methods.mack import MackOptions, with_mack_errors
from reserveflow.methods.patterns.link_errors import link_errors
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import average_factors, choose_links
from reserveflow.schemas.rows import Block
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


def stack_key(spec: FitSpec, triangle: Triangle) -> Hashable | None:
    """Equal for triangles that can be stacked; None for one that must be fitted alone."""
    options = spec.usual.options
    if (
        spec.method not in ("chain_ladder", "mack")
        or not isinstance(options, PatternOptions)
        or options.factors
        or options.tail is not None
        or triangle.segment in spec.by_segment
        or triangle.measure != spec.measure
        or triangle.origins_without_opening
        or triangle.shape[1] < 2
    ):
        return None
    grid = (triangle.shape, triangle.first_origin, triangle.valuation, triangle.calendar)
    return (*grid, triangle.partial_first_origin)


def fit_stack(name: str, options: Options, triangles: Sequence[Triangle]) -> dict[str, Block]:
    """The rows of `totals` and `estimates`, for those of the triangles that are not declined."""
    assert isinstance(options, PatternOptions)
    first = triangles[0]
    values = np.stack([triangle.values for triangle in triangles])
    latest = values[:, np.arange(first.shape[0]), first.latest_index].copy()
    earned = np.stack([(first if _on_calendar(first, each) else each).earned for each in triangles])
    fitted = np.nan_to_num(values).any(axis=(1, 2))
    with np.errstate(all="ignore"):
        reasons = np.broadcast_to(Links.of(first).reasons, values[..., 1:].shape)
        links = choose_links(
            Links(values[..., :-1], values[..., 1:], reasons), first, options, options.average
        )
        factors = average_factors(links, options.average)
        pattern = Pattern(first.ages, _then(factors, 1.0), links=links)
        projection = develop_amounts(latest, first.latest_index, pattern)
        if isinstance(options, MackOptions):
            sigma, std_error = link_errors(links, factors, options.average, options.last_sigma)
            fitted &= ~np.isnan(sigma).all(axis=1)
            pattern = replace(pattern, sigma=_then(sigma, 0.0), std_error=_then(std_error, 0.0))
            projection = with_mack_errors(replace(projection, pattern=pattern), latest, first, options)
        projection, _ = cut_amounts(
            without_gaps(projection, latest, multiplicative=True), earned, first.measure
        )
        totals, errors = totals_of(projection, latest), errors_by_origin(projection)
    fitted &= ~np.isnan(projection.reserve).all(axis=1)
    segments = np.array([triangle.segment for triangle in triangles], dtype=object)[fitted]
    return {
        "totals": {
            "segment": segments,
            "fit": name,
            **{key: column[fitted] for key, column in totals.items()},
        },
        "estimates": {
            "segment": segments.repeat(first.shape[0]),
            "fit": name,
            "origin": np.tile(first.origin_dates, len(segments)),
            "latest": latest[fitted].ravel(),
            "ultimate": (latest + projection.reserve)[fitted].ravel(),
            "reserve": projection.reserve[fitted].ravel(),
            "std_error": errors[fitted].ravel(),
        },
    }


def _on_calendar(*triangles: Triangle) -> bool:
    return all(triangle.earned_by_exposure is None for triangle in triangles)


def _then(by_link: Floats, tail: float) -> Floats:
    return np.column_stack([by_link, np.full(len(by_link), tail)])
