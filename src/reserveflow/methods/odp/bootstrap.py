"""Setting a selected pattern out for the bootstrap's compiled loop, and judging what comes back."""

from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.odp.cells import fit_cells
from reserveflow.methods.odp.replicates import Future, Past, simulate
from reserveflow.methods.patterns.options import Average, PatternOptions
from reserveflow.methods.patterns.selection import among_latest
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle

_LEAST_VOLUME = 0.2
"""A replicate is wild if either sum behind a factor is less than this share of its mean."""
_MOST_WILD = 0.25
"""With a larger share of wild replicates, the tame ones no longer stand for the model."""
_MOST_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Replicates:
    """Reserves of shape (draws, origins); zero for an origin that has no estimate."""

    expected: Floats
    """Given the replicate's factors, before process error."""
    outcomes: Floats
    re_reserved: Floats
    """The coming year's movement plus the reserve that would be set at its end."""
    wild: int


def bootstrap(
    triangle: Triangle,
    ladder: Projection,
    pearson: Floats,
    dispersion: float,
    options: PatternOptions,
    poisson: bool,
    context: Context,
) -> Replicates:
    """`ladder` is the chain ladder's projection, whose pattern has its links and errors."""
    pattern, (origins, ages) = ladder.pattern, triangle.shape
    assert pattern is not None
    if context.draws * origins > _MOST_VALUES:
        raise Declined(
            Reason.TOO_LARGE,
            f"{context.draws} draws of {origins} origins are too many to hold. "
            f"Set simulation.draws to {_MOST_VALUES // origins} or fewer.",
        )
    cells = fit_cells(triangle, pattern.own_links, pattern.factors[:-1])
    cumulative = np.nan_to_num(cells.cumulative)
    latest = np.where(np.isnan(ladder.reserve), 0.0, triangle.latest)
    weights = _weights(cumulative, options.average)
    used = np.pad(cells.continues[:, 1:], ((0, 0), (0, 1)))
    volumes = (used * weights * cumulative).sum(axis=0)
    is_ahead = np.arange(ages) >= triangle.latest_index[latest != 0].min(initial=ages)
    refitted = is_ahead & (volumes > 0) & (pattern.factors != 1)

    past = Past(
        np.ascontiguousarray(cells.means),
        np.ascontiguousarray(np.sqrt(np.abs(cells.means))),
        np.ascontiguousarray(cells.continues),
        np.ascontiguousarray(weights),
        _pool(pearson, dispersion),
        np.where(refitted, _LEAST_VOLUME * volumes, 0.0),
    )
    future = Future(
        latest,
        triangle.latest_index,
        np.where(np.isnan(pattern.factors), 1.0, pattern.factors),
        float(np.nan_to_num(pattern.errors[1][-1])),
        dispersion,
        poisson,
        12 // triangle.calendar.step,
        np.ascontiguousarray(_pulls(triangle, cumulative, weights, used, options)),
    )
    most_wild = int(context.draws * _MOST_WILD / (1 - _MOST_WILD))
    expected, outcomes, re_reserved = np.zeros((3, context.draws, origins))
    wild = simulate(context.rng, past, future, most_wild, expected, outcomes, re_reserved)
    if wild > most_wild:
        age = triangle.ages[np.where(refitted, (used * cumulative).sum(axis=0), np.inf).argmin()]
        raise Declined(
            Reason.UNSTABLE,
            f"Over {_MOST_WILD:.0%} of the replicates had a wild factor: the amounts at age {age} are small "
            f"beside the dispersion of {dispersion:.4g}. Exclude outlying links, or use mack.",
        )
    return Replicates(expected, outcomes, re_reserved, wild)


def _pool(pearson: Floats, dispersion: float) -> Floats:
    """The residuals, scaled up so that their mean square is the dispersion. They are not centred."""
    residuals = pearson[~np.isnan(pearson)]
    if dispersion == 0:
        return np.zeros(1)
    return np.asarray(residuals * np.sqrt(dispersion / np.mean(residuals**2)))


def _weights(cumulative: Floats, average: Average) -> Floats:
    """What each link's two amounts are multiplied by before they are summed into a factor.

    Taken from the fitted amounts, so that no replicate divides by one cell of its own.
    """
    if average is Average.VOLUME:
        return np.ones(cumulative.shape)
    return np.where(cumulative > 0, np.abs(cumulative) ** (average.power - 1.0), 0.0)


def _pulls(
    triangle: Triangle, cumulative: Floats, weights: Floats, used: Flags, options: PatternOptions
) -> Floats:
    """Next year's factors take in the new links and lose those that leave the window. The tail stays."""
    ages = np.arange(triangle.shape[1])
    ahead = ages - triangle.latest_index[:, None]
    known_then = (ahead < 12 // triangle.calendar.step) & (ages < ages[-1])
    joining = known_then & (ahead >= 0) & (cumulative > 0)
    counted = (used | joining) & among_latest(known_then, options.latest_periods or len(cumulative))
    volumes = (counted * weights * np.abs(cumulative)).sum(axis=0)
    return divided(weights, volumes, where=counted & joining, otherwise=0.0)
