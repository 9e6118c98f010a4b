"""The Tweedie likelihood and the compiled Metropolis-Hastings chain.

A state holds the logs of a level for each origin, a weight for each age and the severity's level, and
then the curve's μ and ln σ. A cell's mean is its premium times its level times its weight. The weights
are normalised only between sweeps, so that moving one touches one column of the likelihood. Every such
move is a shear of (ln ELR, the shares' log ratios, ln s), and so has no Jacobian.
"""

from functools import lru_cache
from math import erfc, exp, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from reserveflow.methods.sampling.compiled import compiled
from reserveflow.triangles.arrays import Floats, Ints

_TABLE_START, _TABLE_STEP, _TABLE_SIZE = -20.0, 0.02, 1_700
_TERMS_EACH_SIDE = 60
_TARGET_ACCEPTANCE = 0.44
CURVE_MOVES = 3


@lru_cache(maxsize=8)
def series_table(shape: float) -> Floats:
    """The log of the Tweedie series Σ z^j/(j! Γ(αj)), less (1 + α)J, on a grid of ln J.

    J, near which the terms peak, has z = α^α J^(1+α). The result is smooth, and straight at both ends.
    """
    log_peak = _TABLE_START + _TABLE_STEP * np.arange(_TABLE_SIZE)[:, None]
    peak = np.exp(log_peak)
    # Where the peak is broad, every so-many-th term gives the sum to machine precision.
    stride = np.maximum(np.floor(np.sqrt(peak / (1 + shape)) / 3), 1)
    first = np.maximum(np.round(peak) - _TERMS_EACH_SIDE * stride, 1)
    counts = first + stride * np.arange(2 * _TERMS_EACH_SIDE + 1)
    terms = (
        counts * ((1 + shape) * log_peak + shape * log(shape)) - gammaln(counts + 1) - gammaln(shape * counts)
    )
    terms += np.log(stride) - (1 + shape) * peak
    largest = terms.max(axis=1)
    return np.asarray(largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1)))


class Cells(NamedTuple):
    log_amounts: Floats
    """(origins, ages): NaN where a cell is not fitted, and minus infinity where it is zero."""
    log_premium: Floats
    latest: Ints
    log_claim: Floats
    """By age. The log mean claim adds the severity's level, and `claim_power` times the age's weight."""
    claim_power: float
    claim_shape: Floats
    series: Floats
    log_times: Floats
    """Where each age ends on the curve."""
    earned: Floats
    tail_multiple: float
    """The tail over the last age's share."""
    largest_age: int


class Priors(NamedTuple):
    """A zero `severity_sd` or `mu_sd` means that the model has no such parameter."""

    ratio_shape: float
    ratio_mean: float
    weight: float
    mu_mean: float
    mu_sd: float
    log_sigma_mean: float
    log_sigma_sd: float
    severity_mean: float
    severity_sd: float


@compiled
def log_density(
    log_amount: float, log_mean: float, log_claim: float, shape: float, series: Floats, row: int
) -> float:
    """Of a Poisson sum of gamma claims, or its log mass at zero. `series[row]` is the shape's table."""
    log_count = log_mean - log_claim
    if log_amount == -np.inf:
        return -exp(log_count)
    log_peak = (log_count + shape * (log_amount - log_claim)) / (1 + shape)
    position = (log_peak - _TABLE_START) / _TABLE_STEP
    if not abs(position) < 1e9:
        return -np.inf
    knot = min(max(int(position), 1), _TABLE_SIZE - 3)
    x = position - knot
    before, here, after, beyond = (
        series[row, knot - 1],
        series[row, knot],
        series[row, knot + 1],
        series[row, knot + 2],
    )
    rest = here + x * (after - here)
    if 0 <= x <= 1:
        rest += (
            x * (x - 1) * ((2 - x) * (before - 2 * here + after) + (1 + x) * (here - 2 * after + beyond)) / 6
        )
    deviance = exp(log_count) + shape * exp(log_amount - log_claim) - (1 + shape) * exp(log_peak)
    return float(rest - deviance - log_amount)


@compiled
def _log_prior(state: Floats, cells: Cells, priors: Priors) -> float:
    origins, ages = cells.log_amounts.shape
    levels, log_levels, weights, log_weights = 0.0, 0.0, 0.0, 0.0
    for row in range(origins):
        levels += exp(state[row])
        log_levels += state[row]
    for place in range(origins, origins + ages):
        weights += exp(state[place])
        log_weights += state[place]
    whole = weights + cells.tail_multiple * exp(state[-4])
    density = priors.ratio_shape * (log_levels + origins * log(whole) - levels * whole / priors.ratio_mean)
    if priors.mu_sd:
        density -= ((state[-2] - priors.mu_mean) / priors.mu_sd) ** 2 / 2
        density -= ((state[-1] - priors.log_sigma_mean) / priors.log_sigma_sd) ** 2 / 2
    else:
        density += priors.weight * (log_weights - ages * log(weights))
    if priors.severity_sd:
        severity = state[-3] + cells.claim_power * log(weights)
        density -= ((severity - priors.severity_mean) / priors.severity_sd) ** 2 / 2
    return float(density)


@compiled
def _follow_curve(state: Floats, cells: Cells, keep_to_date: bool) -> None:
    """Put the weights on the state's curve, keeping each origin's amount to date or else its level."""
    origins, ages = cells.log_amounts.shape
    old, new, left = 0.0, 0.0, 1.0
    row = origins - 1 if keep_to_date else -1
    for age in range(ages):
        z = (cells.log_times[age] - state[-2]) / (exp(state[-1]) * sqrt(2.0))
        # Each tail of the curve is precise only from its own end.
        still_left = 1 - cells.earned[age] + cells.earned[age] * erfc(z) / 2
        weight = max(left - still_left if z > 0 else cells.earned[age] * erfc(-z) / 2 - new, 1e-300)
        old, new, left = old + exp(state[origins + age]), new + weight, still_left
        state[origins + age] = log(weight)
        while row >= 0 and cells.latest[row] == age:
            state[row] += log(old / new)
            row -= 1
    for place in range(0 if keep_to_date else origins, origins + ages):
        state[place] += log(new) if place < origins else -log(new)


@compiled
def run_chain(
    cells: Cells,
    priors: Priors,
    state: Floats,
    warmup: int,
    thin: int,
    kept: Floats,
    accepted: Floats,
    rng: np.random.Generator,
) -> None:
    """Fill `kept` with states whose weights sum to one, and count each move's acceptances after warm-up.

    The moves are one for each origin, one for each age or CURVE_MOVES for the curve, and one for the
    severity if it is estimated. `accepted` has a place for each. The moves of the pattern change the loss
    ratios, which a firm prior resists, so any further places are for moves that do not: the curve's
    again, or an exchange between the largest age and each other one.
    """
    origins, ages = cells.log_amounts.shape
    severity_move = origins + (CURVE_MOVES if priors.mu_sd else ages)
    usual_moves = severity_move + (priors.severity_sd > 0)
    held, tried = np.zeros((origins, ages)), np.zeros((origins, ages))
    steps, proposal = np.zeros(len(accepted)), np.zeros(len(state))
    prior = 0.0
    for sweep in range(warmup + len(kept) * thin):
        # The first sweep opens with a move of no size, which only fills `held`.
        for move in range(-1 if sweep == 0 else 0, len(accepted)):
            for place in range(len(state)):
                proposal[place] = state[place]
            step = 0.3 * exp(steps[move]) * rng.standard_normal()
            first_row, end_row, first_age, end_age, change = 0, origins, 0, ages, 0.0
            stride, is_usual = 1, move < usual_moves
            part = move - (origins if is_usual else usual_moves)
            if move < 0:
                step = 0.0
            elif move < origins:
                proposal[move] += step
                first_row, end_row = move, move + 1
            elif is_usual and move == severity_move:
                proposal[-3] += step
            elif is_usual and not priors.mu_sd:
                proposal[move] += step
                first_age, end_age = part, part + 1
            elif not priors.mu_sd:
                part += part >= cells.largest_age
                own, other = origins + part, origins + cells.largest_age
                odds = exp(state[own] - state[other])
                proposal[other] += log((1 + odds) / (1 + odds * exp(step)))
                proposal[own] += step + proposal[other] - state[other]
                first_age, end_age = min(part, cells.largest_age), max(part, cells.largest_age) + 1
                stride = end_age - first_age - 1
            elif part == 0:
                proposal[-2] += step
            else:
                proposal[-1] += step
                if part == 2:
                    # Stretch the curve about the first age, along the ridge that μ and σ form.
                    proposal[-2] = cells.log_times[0] + (state[-2] - cells.log_times[0]) * exp(step)
                    change = step
            if priors.mu_sd and (move < 0 or 0 <= part < CURVE_MOVES):
                _follow_curve(proposal, cells, is_usual)
            for row in range(first_row, end_row):
                for age in range(first_age, min(end_age, cells.latest[row] + 1), stride):
                    if cells.log_amounts[row, age] < np.inf:
                        weight = proposal[origins + age]
                        tried[row, age] = log_density(
                            cells.log_amounts[row, age],
                            cells.log_premium[row] + proposal[row] + weight,
                            cells.log_claim[age] + proposal[-3] + cells.claim_power * weight,
                            cells.claim_shape[age],
                            cells.series,
                            age,
                        )
                        change += tried[row, age] - held[row, age]
            proposed_prior = _log_prior(proposal, cells, priors)
            accept = move < 0 or log(rng.random()) < change + proposed_prior - prior
            if accept:
                prior = proposed_prior
                for place in range(len(state)):
                    state[place] = proposal[place]
                for row in range(first_row, end_row):
                    for age in range(first_age, end_age, stride):
                        held[row, age] = tried[row, age]
            if sweep >= warmup:
                accepted[move] += accept
            elif move >= 0:
                steps[move] += (accept - _TARGET_ACCEPTANCE) / sqrt(sweep + 1.0)
        weights = 0.0
        for place in range(origins, origins + ages):
            weights += exp(state[place])
        for place in range(origins + ages):
            state[place] += log(weights) if place < origins else -log(weights)
        state[-3] += cells.claim_power * log(weights)
        if sweep >= warmup:
            for place in range(len(state)):
                kept[(sweep - warmup) // thin, place] = state[place]
