"""The sampler of `cit`.

Each increment has a latent lognormal part Z. Where the increment is large beside the noise δ, the data
pin Z; where it is small, Z follows its prior. Holding Z fixed while the parameters move would stall on
the second kind of cell, and holding its standard score fixed would stall on the first. So what is held
fixed is its score under a normal approximation to its conditional law, which suits both kinds. The
approximation affects only how fast the chain mixes, never where it goes.
"""

from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from reserveflow.methods.sampling.compiled import compiled
from reserveflow.triangles.arrays import Flags, Floats, Ints

# A state is each origin's level, each age's β, each age's rise in variance, and then these three.
TAU, RHO, LOG_DELTA = -3, -2, -1
_LATENT, _DENSITY = range(2)
_TARGET_ACCEPTANCE = 0.35


class Cells(NamedTuple):
    """The grids are (ages, origins), and money is in mean premiums."""

    increments: Floats
    logs: Floats
    """Of the increments that are positive, and zero elsewhere."""
    fitted: Flags
    follows: Flags
    depths: Ints
    """By age, one more than the last origin that is fitted."""
    offsets: Floats
    """By origin, the log premium plus the prior mean of logelr."""
    years: Floats
    period: float


class Priors(NamedTuple):
    logelr_precision: float
    alpha_precision: float
    beta_precision: float
    tau_precision: float
    first_falling: int
    """The first age whose β may not exceed the one before."""
    lower: Floats
    """The bounds of each entry of a state."""
    upper: Floats


class Moves(NamedTuple):
    """Random walks along fixed directions, with a row for each."""

    directions: Floats
    blocks: Ints
    """The ages and the origins whose cells it changes, each as a start and a stop."""
    chances: Floats
    """Of being tried in a sweep."""
    proportional: Flags
    """It multiplies the first age's variance, which can lie anywhere over orders of magnitude."""


class Chain(NamedTuple):
    """Filled in by the sampler, with a row per kept sweep."""

    states: Floats
    noise: Floats
    """The increment less Z, in each age's newest fitted cell."""
    tally: Floats
    """(2, moves + 2): the proposals accepted and made. The last two are for ρ with the noise, and for Z."""


@compiled
def _log_prior(priors: Priors, state: Floats, ages: int) -> float:
    origins = len(state) + TAU - 2 * ages
    for entry in range(len(state)):
        if not priors.lower[entry] < state[entry] < priors.upper[entry]:
            return -inf
    squares = priors.logelr_precision * state[0] * state[0] + priors.tau_precision * state[TAU] * state[TAU]
    for w in range(1, origins):
        squares += priors.alpha_precision * (state[w] - state[0]) * (state[w] - state[0])
    for d in range(1, ages):
        if d >= priors.first_falling and state[origins + d] > state[origins + d - 1]:
            return -inf
        squares += priors.beta_precision * state[origins + d] * state[origins + d]
    log_prior: float = state[LOG_DELTA] - squares / 2
    return log_prior


@compiled
def _approximate(
    increment: float, its_log: float, mean: float, variance: float, noise_precision: float
) -> tuple[float, float]:
    """The rough centre and variance of ln Z, given its prior and its increment."""
    weight = variance * increment * increment * noise_precision if increment > 0 else 0.0
    return (mean + weight * its_log) / (1 + weight), variance / (1 + weight)


@compiled
def _place(cells: Cells, state: Floats, scores: Floats, block: Ints, latents: Floats) -> None:
    """Turn the block's scores into each cell's Z and the log prior density of its score."""
    ages, origins = scores.shape
    noise_precision, variance = exp(-2 * state[LOG_DELTA]), 0.0
    for d in range(block[1]):
        variance += state[origins + ages + d]
        for w in range(block[2], min(block[3], cells.depths[d]) if d >= block[0] else 0):
            trend = state[TAU] * (cells.years[w] + d * cells.period)
            mean = cells.offsets[w] + state[w] + state[origins + d] + trend
            centre, spread = _approximate(
                cells.increments[d, w], cells.logs[d, w], mean, variance, noise_precision
            )
            level = centre + sqrt(spread) * scores[d, w]
            latents[_LATENT, d, w] = exp(level)
            latents[_DENSITY, d, w] = (
                log(spread / variance) - (level - mean) * (level - mean) / variance
            ) / 2


@compiled
def _log_density(cells: Cells, state: Floats, block: Ints, inside: Floats, outside: Floats) -> float:
    """The terms that the block enters, with its latents from `inside` and the rest from `outside`."""
    carry, noise_precision = state[RHO] * exp(state[TAU] * cells.period), exp(-2 * state[LOG_DELTA])
    total = 0.0
    for d in range(block[0], block[1]):
        above = 0.0
        for w in range(max(block[2] - 1, 0), min(block[3] + 1, cells.depths[d])):
            if cells.fitted[d, w]:
                is_inside = block[2] <= w < block[3]
                noise = cells.increments[d, w] - (
                    inside[_LATENT, d, w] if is_inside else outside[_LATENT, d, w]
                )
                innovation = noise - carry * above if cells.follows[d, w] else noise
                total -= innovation * innovation * noise_precision / 2 + state[LOG_DELTA]
                total += inside[_DENSITY, d, w] if is_inside else 0.0
                above = noise
    return total


@compiled
def _move_rho_with_noise(
    cells: Cells, state: Floats, latents: Floats, trial: Floats, rng: np.random.Generator
) -> bool:
    """A long step in ρ that the noise follows, as far as each Z is free to take up the change.

    Each Z shifts by an amount that depends only on the cells above it, so the Jacobian is one.
    The scores are stale afterwards.
    """
    ages, origins = cells.increments.shape
    rho = state[RHO] + 0.6 * rng.standard_normal()
    if abs(rho) >= 1:
        return False
    growth, noise_precision = exp(state[TAU] * cells.period), exp(-2 * state[LOG_DELTA])
    variance, log_ratio = 0.0, 0.0
    for d in range(ages):
        variance += state[origins + ages + d]
        for w in range(cells.depths[d]):
            latent = trial[_LATENT, d, w] = latents[_LATENT, d, w]
            if not cells.follows[d, w]:
                continue
            increment, above = cells.increments[d, w], cells.increments[d, w - 1]
            carried = state[RHO] * growth * (above - latents[_LATENT, d, w - 1])
            change = rho * growth * (above - trial[_LATENT, d, w - 1]) - carried
            mean = cells.offsets[w] + state[w] + state[origins + d]
            mean += state[TAU] * (cells.years[w] + d * cells.period)
            weight = variance * increment * increment * noise_precision if increment > 0 else 0.0
            shift = change * weight / (1 + weight)
            if latent <= shift:
                return False
            trial[_LATENT, d, w] = latent - shift
            level, new_level, innovation = log(latent), log(latent - shift), increment - latent - carried
            log_ratio += (level - new_level) * (1 + (level + new_level - 2 * mean) / (2 * variance))
            log_ratio += (change - shift) * (innovation - (change - shift) / 2) * noise_precision
    if not log(rng.random()) < log_ratio:
        return False
    state[RHO] = rho
    for d in range(ages):
        for w in range(cells.depths[d]):
            latents[_LATENT, d, w] = trial[_LATENT, d, w]
    return True


@compiled
def _redraw_latents(
    cells: Cells, state: Floats, scores: Floats, latents: Floats, tally: Floats, rng: np.random.Generator
) -> None:
    """Offer each Z a draw from its prior, then one from its likelihood: one of them is the narrower."""
    ages, origins = scores.shape
    carry, noise_precision = state[RHO] * exp(state[TAU] * cells.period), exp(-2 * state[LOG_DELTA])
    variance = 0.0
    for d in range(ages):
        variance += state[origins + ages + d]
        for w in range(cells.depths[d]):
            if not cells.fitted[d, w]:
                continue
            trend = state[TAU] * (cells.years[w] + d * cells.period)
            mean = cells.offsets[w] + state[w] + state[origins + d] + trend
            neighbours, weight = 0.0, 1.0
            if cells.follows[d, w]:
                neighbours += cells.increments[d, w - 1] - latents[_LATENT, d, w - 1]
            if w + 1 < origins and cells.follows[d, w + 1]:
                neighbours += cells.increments[d, w + 1] - latents[_LATENT, d, w + 1]
                weight += carry * carry
            likely, precision = cells.increments[d, w] - carry * neighbours / weight, weight * noise_precision
            centre, spread = _approximate(
                cells.increments[d, w], cells.logs[d, w], mean, variance, noise_precision
            )
            latent, level = latents[_LATENT, d, w], log(latents[_LATENT, d, w])
            for from_likelihood in range(2):
                step = rng.standard_normal()
                if from_likelihood:
                    proposed = likely + step / sqrt(precision)
                    new_level = log(proposed) if proposed > 0 else np.nan
                    log_ratio = (level - new_level) * (1 + (level + new_level - 2 * mean) / (2 * variance))
                else:
                    new_level = mean + step * sqrt(variance)
                    proposed = exp(new_level)
                    log_ratio = (latent - proposed) * (latent + proposed - 2 * likely) * precision / 2
                tally[1, -1] += 1
                if log(rng.random()) < log_ratio:
                    tally[0, -1] += 1
                    latent, level = proposed, new_level
            scores[d, w], latents[_LATENT, d, w] = (level - centre) / sqrt(spread), latent
            latents[_DENSITY, d, w] = (
                log(spread / variance) - (level - mean) * (level - mean) / variance
            ) / 2


@compiled
def run_chain(
    cells: Cells,
    priors: Priors,
    moves: Moves,
    start: Floats,
    warmup: int,
    thin: int,
    chain: Chain,
    rng: np.random.Generator,
) -> None:
    """The last of `moves` must span every cell."""
    ages, origins = cells.increments.shape
    size, count = len(start), len(moves.chances)
    grids = np.zeros((5, ages, origins))
    scores, latents, trial_latents = grids[0], grids[1:3], grids[3:5]
    vectors = np.zeros((1, 3, max(size, count)))[0]
    state, trial, log_strides = vectors[0][:size], vectors[1][:size], vectors[2]
    for entry in range(size):
        state[entry] = start[entry]
    _place(cells, state, scores, moves.blocks[-1], latents)
    prior = _log_prior(priors, state, ages)

    for sweep in range(-warmup, len(chain.states) * thin):
        if sweep == 0:
            for move in range(count + 2):
                chain.tally[0, move], chain.tally[1, move] = 0.0, 0.0
        for _ in range(2):
            chain.tally[0, -2] += _move_rho_with_noise(cells, state, latents, trial_latents, rng)
            chain.tally[1, -2] += 1
        _redraw_latents(cells, state, scores, latents, chain.tally, rng)
        for move in range(count):
            if rng.random() >= moves.chances[move]:
                continue
            # Steps vary in size, since the best one depends on variances that are themselves moving.
            step = exp(log_strides[move] + 2 * rng.random()) * rng.standard_normal()
            log_ratio = 0.0
            if moves.proportional[move]:
                log_ratio, step = step, state[origins + ages] * (exp(step) - 1)
            for entry in range(size):
                trial[entry] = state[entry] + step * moves.directions[move, entry]
            trial_prior, block, accepted = _log_prior(priors, trial, ages), moves.blocks[move], 0.0
            if trial_prior > -inf:
                _place(cells, trial, scores, block, trial_latents)
                log_ratio += trial_prior + _log_density(cells, trial, block, trial_latents, latents)
                log_ratio -= prior + _log_density(cells, state, block, latents, latents)
                if log(rng.random()) < log_ratio:
                    state, trial, prior, accepted = trial, state, trial_prior, 1.0
                    for d in range(block[0], block[1]):
                        for w in range(block[2], min(block[3], cells.depths[d])):
                            latents[_LATENT, d, w] = trial_latents[_LATENT, d, w]
                            latents[_DENSITY, d, w] = trial_latents[_DENSITY, d, w]
            chain.tally[0, move] += accepted
            chain.tally[1, move] += 1
            if sweep < 0:
                log_strides[move] += 2 * (accepted - _TARGET_ACCEPTANCE) / sqrt(chain.tally[1, move])

        # Sweeps that are not kept write to the same row as the next one that is.
        row = sweep // thin if sweep > 0 else 0
        for entry in range(size):
            chain.states[row, entry] = state[entry]
        for d in range(ages):
            newest = cells.depths[d] - 1
            chain.noise[row, d] = cells.increments[d, newest] - latents[_LATENT, d, newest]
