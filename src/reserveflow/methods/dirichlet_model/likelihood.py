"""Maximum likelihood for the shapes, on a whole batch of strictly positive triangles at once.

The maximum has b = 1 and φ = s·a0/c, which leaves a profile likelihood in the shapes alone. Its
derivatives are those of the paper's appendix A.3, with two misprints mended.

`amounts` are increments of shape (triangles, origins, ages), zero where a cell is not observed.
`lengths` count each origin's observed ages, and are at least one.
"""

import numpy as np
from scipy.special import digamma, gammaln, xlogy

from reserveflow.methods.core.sums import products_from, sums_after, sums_from
from reserveflow.triangles.arrays import Flags, Floats, Ints

_MOST_STEPS = 60
_TOLERANCE = 1e-7
# Proportional rows have no maximum: the shapes grow without end.
_LARGEST_TOTAL = 1e8


def observed_cells(lengths: Ints, ages: int) -> Flags:
    return np.arange(ages) < lengths[:, None]


def chain_ladder_shares(amounts: Floats, links: Flags) -> Floats:
    """Each age's share of the last cumulative amount, by factors on these links, floored at 1."""
    cumulative = amounts.cumsum(axis=-1)
    earlier = np.einsum("...oa,oa->...a", cumulative[..., :-1], links.astype(float))
    growth = np.einsum("...oa,oa->...a", amounts[..., 1:], links.astype(float))
    gained = np.where(growth > 0, growth / (np.maximum(earlier, 0) + growth), 0.0)
    whole = np.ones_like(amounts[..., 0, :1])
    developed = np.concatenate([products_from(1 - gained), whole], axis=-1)
    return np.asarray(developed * np.concatenate([whole, gained], axis=-1))


def log_proportions(amounts: Floats, lengths: Ints) -> Floats:
    """ln(y/s) in each observed cell, and zero elsewhere. The shapes depend on the data only through it."""
    observed = observed_cells(lengths, amounts.shape[-1])
    return np.log(np.where(observed, amounts / amounts.sum(axis=-1, keepdims=True), 1.0))


def fit_shapes(amounts: Floats, lengths: Ints) -> Floats:
    """(triangles, ages), by Newton's method in ln a. A triangle's row is NaN where it finds no maximum."""
    logs = log_proportions(amounts, lengths).sum(axis=1)
    shapes = _starting_shapes(amounts, lengths, logs)
    found = np.full(shapes.shape, np.nan)
    active = np.arange(len(shapes))
    for _ in range(_MOST_STEPS):
        sound = (shapes > 0).all(axis=1) & (shapes.sum(axis=1) < _LARGEST_TOTAL)
        shapes, active = shapes[sound], active[sound]
        if not len(active):
            break
        step = _ascent(shapes * gradient(shapes, logs[active], lengths), information(shapes, lengths))
        size = np.abs(step).max(axis=1)
        shapes = shapes * np.exp(step / np.maximum(size, 1)[:, None])
        settled = size < _TOLERANCE
        found[active[settled]] = shapes[settled]
        shapes, active = shapes[~settled], active[~settled]
    return found


def _ascent(slope: Floats, curvature: Floats) -> Floats:
    """Newton's step. Where small shapes make the likelihood convex, that could lead downhill."""
    ages = np.arange(slope.shape[1])
    # The chain rule adds this to the curvature in ln a. It is kept where it shortens the step.
    curvature[:, ages, ages] += np.maximum(-slope, 0)
    step = np.linalg.solve(curvature, slope[..., None])[..., 0]
    downhill = (step * slope).sum(axis=1) < 0
    sizes, directions = np.linalg.eigh(curvature[downhill])
    along = np.einsum("tak,ta->tk", directions, slope[downhill]) / np.abs(sizes)
    step[downhill] = np.einsum("tak,tk->ta", directions, along)
    return np.asarray(step)


def _starting_shapes(amounts: Floats, lengths: Ints, logs: Floats) -> Floats:
    """The chain ladder's shares, at the precision that the origins' divergence from them suggests."""
    observed = observed_cells(lengths, amounts.shape[-1])
    shares = chain_ladder_shares(amounts, observed[:, 1:])
    reached = shares.cumsum(axis=1)[:, lengths - 1]
    divergence = (shares * (observed.sum(axis=0) * np.log(shares) - logs)).sum(axis=1)
    divergence -= xlogy(reached, reached).sum(axis=1)
    return np.asarray(shares * (observed.sum() / (2 * divergence))[:, None])


def gradient(shapes: Floats, logs: Floats, lengths: Ints) -> Floats:
    """Of the profile log-likelihood in a, given each age's sum of `log_proportions`."""
    ending = _origins_ending(lengths, shapes.shape[1])
    reached, ahead = shapes.cumsum(axis=1), sums_after(shapes)[:, :-1]
    total = reached[:, -1:]
    slope = len(lengths) * digamma(total + 1) + logs - sums_from(ending) * digamma(shapes)
    slope += sums_from(ending * np.log(reached / total))
    slope[:, 1:] += np.cumsum(ending[:-1] * (np.log(ahead / total) - digamma(ahead + 1)), axis=1)
    return np.asarray(slope)


def information(shapes: Floats, lengths: Ints) -> Floats:
    """Minus the Hessian in a, scaled to ln a: (triangles, ages, ages). It does not depend on the data."""
    ages = np.arange(shapes.shape[1])
    ending = _origins_ending(lengths, len(ages))
    reached, ahead = shapes.cumsum(axis=1), sums_after(shapes)[:, :-1]
    total = reached[:, -1:]
    both_seen = sums_from(ending / reached) + len(lengths) * (_trigamma(total + 1) - 1 / total)
    both_ahead = np.zeros_like(shapes)
    both_ahead[:, 1:] = np.cumsum(ending[:-1] * (1 / ahead - _trigamma(ahead + 1)), axis=1)
    hessian = both_seen[:, np.maximum.outer(ages, ages)] + both_ahead[:, np.minimum.outer(ages, ages)]
    hessian[:, ages, ages] -= sums_from(ending) * _trigamma(shapes)
    hessian *= shapes[:, :, None]
    hessian *= -shapes[:, None, :]
    return np.asarray(hessian)


def log_likelihood(shapes: Floats, amounts: Floats, lengths: Ints) -> float:
    """Of one triangle, at these shapes and the best b and φ for them (equation 23)."""
    observed = observed_cells(lengths, len(shapes))
    total, reached, ahead = shapes.sum(), shapes.cumsum()[lengths - 1], sums_after(shapes)[lengths - 1]
    levels = amounts.sum(axis=1) * total / reached
    by_cell = xlogy(shapes - 1, np.where(observed, amounts, 1.0)) - gammaln(shapes)
    by_origin = (
        gammaln(total + 1) - gammaln(ahead + 1) - reached * np.log(levels) + xlogy(ahead, ahead / total)
    )
    return float(by_cell[observed].sum() + by_origin.sum())


def _origins_ending(lengths: Ints, ages: int) -> Floats:
    return np.bincount(lengths - 1, minlength=ages).astype(float)


def _trigamma(x: Floats) -> Floats:
    """Good to five digits, which is ample for a Newton step, and many times faster than SciPy's."""
    inverse = 1 / (x + 3)
    square = inverse * inverse
    series = inverse + square * (1 / 2 + inverse * (1 / 6 - square * (1 / 30 - square / 42)))
    return np.asarray(series + 1 / x**2 + 1 / (x + 1) ** 2 + 1 / (x + 2) ** 2)
