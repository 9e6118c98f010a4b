"""What the sampler of `cit` is given: its cells, priors, moves and starting points."""

import numpy as np

from reserveflow.methods.meyers.layout import Layout
from reserveflow.methods.meyers.options import TrendOptions
from reserveflow.methods.meyers.trend_sampler import LOG_DELTA, RHO, TAU, Cells, Moves, Priors
from reserveflow.triangles.arrays import Floats

# A move that shifts all later ages touches much of the triangle, so a sweep tries only this many of a kind.
_WIDE_MOVES = 8
_FIRST_STRIDE = 0.05


def cells_of(layout: Layout, options: TrendOptions) -> Cells:
    unit = layout.premium.mean()
    increments = np.where(layout.fitted, layout.triangle.increments[layout.rows] / unit, 0.0)
    return Cells(
        np.ascontiguousarray(increments.T),
        np.ascontiguousarray(np.log(np.where(increments > 0, increments, 1.0)).T),
        np.ascontiguousarray(layout.fitted.T),
        np.ascontiguousarray((layout.follows & layout.fitted).T),
        layout.depths,
        np.log(layout.premium / unit) + options.logelr_mean,
        layout.years,
        layout.period,
    )


def priors_of(layout: Layout, options: TrendOptions) -> Priors:
    origins, ages = layout.fitted.shape
    bounds = [
        *[(-np.inf, np.inf)] * (origins + ages),
        (0, options.first_variance_ceiling),
        *[(0, options.variance_rise_ceiling * layout.period)] * (ages - 1),
        (-np.inf, np.inf),
        (-1, 1),
        (np.log(options.delta_floor), np.log(options.delta_ceiling)),
    ]
    lower, upper = np.array(bounds).T.copy()
    first_falling = max(int((layout.triangle.ages <= options.falling_after).sum()), 1)
    return Priors(
        options.logelr_sd**-2,
        options.alpha_sd**-2,
        options.beta_sd**-2,
        options.tau_sd**-2,
        first_falling,
        lower,
        upper,
    )


def moves_of(layout: Layout, priors: Priors) -> tuple[list[str], Moves]:
    """Each move's kind, and the moves. A direction's length is the first guess at its stride."""
    origins, ages = layout.fitted.shape
    axes = np.eye(len(priors.lower)) * _FIRST_STRIDE
    levels, beta = axes[:origins], axes[origins : origins + ages]
    rises = axes[origins + ages : TAU] * priors.upper[TAU - 1]
    first_variance = rises[0] / rises[0].sum()
    everything, wide = (0, ages, 0, origins), min(1.0, _WIDE_MOVES / ages)
    # The effects give back what the trend takes, which leaves only the priors to resist it.
    trend = axes[TAU] - layout.years @ levels - layout.period * np.arange(ages) @ beta
    listed = [
        *(("alpha", levels[w], (0, ages, w, w + 1), 1.0) for w in range(origins)),
        *(("beta", beta[d], (d, d + 1, 0, origins), 1.0) for d in range(1, ages)),
        *(("beta", beta[d:].sum(axis=0), (d, ages, 0, origins), wide) for d in range(2, ages)),
        ("logelr", levels.sum(axis=0) - beta[1:].sum(axis=0), (0, 1, 0, origins), 1.0),
        *(("sigma", rises[d], (d, ages, 0, origins), wide) for d in range(1, ages)),
        *(("sigma", rises[d] - rises[d + 1], (d, d + 1, 0, origins), 1.0) for d in range(ages - 1)),
        *[("first_sigma", first_variance, everything, 1.0)] * 2,
        *[("first_sigma", first_variance - rises[1] / rises[1].sum(), (0, 1, 0, origins), 1.0)] * 3,
        ("tau", trend, everything, 1.0),
        ("rho", axes[RHO], everything, 1.0),
        *[("delta", axes[LOG_DELTA], everything, 1.0)] * 3,
    ]
    kinds, directions, blocks, chances = zip(*listed, strict=True)
    return list(kinds), Moves(
        np.array(directions),
        np.array(blocks, dtype=np.int64),
        np.array(chances),
        np.array(kinds) == "first_sigma",
    )


def scattered_start(cells: Cells, priors: Priors, rng: np.random.Generator) -> Floats:
    """A state within the bounds, some way from a rough fit."""
    ages, origins = cells.increments.shape
    ratios = np.abs(cells.increments) / np.exp(cells.offsets)
    by_age = np.log(ratios.sum(axis=1) / cells.fitted.sum(axis=1).clip(1) + 1e-4) + rng.normal(0, 0.3, ages)
    for age in range(priors.first_falling, ages):
        by_age[age] = min(by_age[age], by_age[age - 1] - 0.01)
    rises = priors.upper[origins + ages : TAU] * rng.uniform(0.1, 0.9, ages)
    lowest, highest = priors.lower[LOG_DELTA], priors.upper[LOG_DELTA]
    log_delta = lowest + (highest - lowest) * rng.uniform(0.3, 0.8)
    levels = by_age[0] + rng.normal(0, 0.3, origins)
    return np.concatenate([levels, by_age - by_age[0], rises, [0, rng.uniform(-0.5, 0.5), log_delta]])
