"""The sampler of `lcl`, `ccl` and `csr`.

Given the variances, γ and ρ, the log loss ratios are a linear regression on the origins' levels and
the ages' β. Those are integrated out while γ, ρ and the scale of the variances move, and then drawn
exactly, so the strong correlations among them cost nothing. Each β meets only its own column, and is
eliminated there: what is left to factorise has one row per origin.

The loops are written out because Numba compiles them much sooner than array expressions.
"""

from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from reserveflow.methods.sampling.compiled import compiled
from reserveflow.triangles.arrays import Flags, Floats, Ints

GAMMA, RHO, VARIANCE_SCALE, VARIANCE_STEP, VARIANCE_SHIFT = range(5)
_TARGET_ACCEPTANCE = 0.4


class Cells(NamedTuple):
    """The grids are (ages, origins)."""

    log_ratios: Floats
    """Less the prior mean of logelr."""
    fitted: Flags
    follows: Flags
    counts: Floats
    """Of fitted cells, by age."""
    depths: Ints
    """By age, one more than the last origin that is fitted."""
    years: Floats


class Priors(NamedTuple):
    logelr_precision: float
    alpha_precision: float
    beta_precision: float
    floor: float
    """The least step in variance from one age to the next."""
    room: float
    """The most by which a step may exceed the floor."""
    gamma_mean: float
    gamma_sd: float
    """Zero fixes γ at its mean."""
    rho_shape: float
    """Zero fixes ρ at zero."""


class Chain(NamedTuple):
    """Filled in by the sampler, with a row per kept sweep."""

    levels: Floats
    beta: Floats
    variances: Floats
    gamma: Floats
    rho: Floats
    tally: Floats
    """(2, kinds of move): the proposals accepted and made."""


@compiled
def integrate(
    cells: Cells, priors: Priors, variances: Floats, gamma: float, rho: float
) -> tuple[float, Floats, Floats]:
    """The log likelihood with levels and β integrated out, and the two systems that give their posterior.

    The first is the Cholesky factor L of the levels' precision K, with L⁻¹h as a further row, where K⁻¹h
    is their mean. The second has a row per age: its β's cross terms with the levels, its h, its precision.
    """
    ages, origins = cells.log_ratios.shape
    system = np.zeros((origins + 1, origins))
    by_age = np.zeros((ages, origins + 2))
    work = np.zeros((4, origins))
    speeds, data, design, reach = work[0], work[1], work[2], work[3]
    system[0, 0] = priors.logelr_precision + (origins - 1) * priors.alpha_precision
    speeds[0], log_speed = 1.0, log(1 - gamma)
    for w in range(1, origins):
        system[w, w], system[w, 0] = priors.alpha_precision, -priors.alpha_precision
        speeds[w] = exp(log_speed * cells.years[w])
    deviance = 0.0
    for d in range(ages):
        weight, depth = 1 / variances[d], cells.depths[d]
        precision, pull = priors.beta_precision, 0.0
        # Down the column, ρ turns residuals into independent innovations...
        for w in range(depth):
            data[w], design[w], reach[w] = 0.0, 0.0, 0.0
            if cells.fitted[d, w]:
                data[w], design[w], reach[w] = cells.log_ratios[d, w], speeds[w], 1.0
                if rho != 0 and cells.follows[d, w]:
                    data[w] -= rho * data[w - 1]
                    design[w] -= rho * design[w - 1]
                deviance += weight * data[w] * data[w]
                precision += weight * design[w] * design[w]
                pull += weight * design[w] * data[w]
        # ...and back up it, the transpose of that map gives the normal equations.
        for w in range(depth - 1, -1, -1):
            system[origins, w] += weight * data[w]
            by_age[d, w] = weight * design[w]
            term, above = weight * reach[w], w
            system[w, w] += term
            if rho != 0 and cells.follows[d, w]:
                data[w - 1] -= rho * data[w]
                design[w - 1] -= rho * design[w]
                reach[w - 1] += rho * rho * reach[w]
                while cells.follows[d, above]:
                    term, above = -rho * term, above - 1
                    system[w, above] += term
        deviance += cells.counts[d] * log(variances[d])
        if d < ages - 1:
            by_age[d, origins], by_age[d, origins + 1] = pull, precision
            deviance += log(precision) - pull * pull / precision
            for w in range(depth):
                share = by_age[d, w] / precision
                system[origins, w] -= share * pull
                for above in range(w + 1):
                    system[w, above] -= share * by_age[d, above]
    for w in range(origins):
        for below in range(w, origins + 1):
            rest = system[below, w]
            for k in range(w):
                rest -= system[below, k] * system[w, k]
            system[below, w] = sqrt(rest) if below == w else rest / system[w, w]
        deviance += 2 * log(system[w, w]) - system[origins, w] * system[origins, w]
    return -deviance / 2, system, by_age


@compiled
def _draw_effects(
    system: Floats, by_age: Floats, levels: Floats, beta: Floats, rng: np.random.Generator
) -> None:
    origins = len(levels)
    for w in range(origins - 1, -1, -1):
        rest = system[origins, w] + rng.standard_normal()
        for below in range(w + 1, origins):
            rest -= system[below, w] * levels[below]
        levels[w] = rest / system[w, w]
    for d in range(len(beta) - 1):
        pull, precision = by_age[d, origins], by_age[d, origins + 1]
        for w in range(origins):
            pull -= by_age[d, w] * levels[w]
        beta[d] = pull / precision + rng.standard_normal() / sqrt(precision)


@compiled
def _sums_of_squares(cells: Cells, levels: Floats, beta: Floats, gamma: float, rho: float) -> Floats:
    """Of each age's innovations."""
    work = np.zeros((2, len(beta)))
    squares: Floats = work[0]
    innovations = work[1]
    log_speed = log(1 - gamma)
    for w in range(len(levels)):
        speed = exp(log_speed * cells.years[w])
        for d in range(len(beta)):
            if cells.fitted[d, w]:
                carried = rho * innovations[d] if cells.follows[d, w] else 0.0
                innovations[d] = cells.log_ratios[d, w] - levels[w] - beta[d] * speed - carried
                squares[d] += innovations[d] * innovations[d]
    return squares


@compiled
def _move_variances(
    counts: Floats,
    squares: Floats,
    priors: Priors,
    excess: Floats,
    variances: Floats,
    tally: Floats,
    rng: np.random.Generator,
) -> None:
    """Given the effects, resize each age's step, which moves all earlier ages, then move that age alone."""
    for d in range(len(excess)):
        for kind in range(VARIANCE_STEP, VARIANCE_SHIFT + 1 if d else VARIANCE_SHIFT):
            if kind == VARIANCE_STEP:
                first, log_ratio = 0, 2 * rng.standard_normal()
                proposed = excess[d] * exp(log_ratio)
                allowed = proposed < priors.room
            else:
                first, log_ratio = d, 0.0
                proposed = rng.random() * (excess[d - 1] + excess[d])
                allowed = proposed < priors.room and excess[d - 1] + excess[d] - proposed < priors.room
            tally[1, kind] += 1
            if not allowed:
                continue
            change = proposed - excess[d]
            for k in range(first, d + 1):
                growth = 1 + change / variances[k]
                log_ratio += (squares[k] / variances[k] * (1 - 1 / growth) - counts[k] * log(growth)) / 2
            if log(rng.random()) < log_ratio:
                tally[0, kind] += 1
                excess[d] = proposed
                if kind == VARIANCE_SHIFT:
                    excess[d - 1] -= change
                for k in range(first, d + 1):
                    variances[k] += change


@compiled
def _leap(current: float, mean: float, mean_square: float, rng: np.random.Generator) -> tuple[float, float]:
    """The step to a fresh draw from a logistic law fitted to the warm-up, and the log Hastings correction.

    γ and ρ are nearly normal, so most such leaps are accepted, and each forgets where the chain was.
    """
    scale = 0.6 * sqrt(abs(mean_square - mean * mean))
    share, distance = rng.random(), abs(current - mean) / scale
    log_density_here = -distance - 2 * log(1 + exp(-distance))
    return mean + scale * log(share / (1 - share)) - current, log_density_here - log(share * (1 - share))


@compiled
def run_chain(
    cells: Cells, priors: Priors, warmup: int, thin: int, chain: Chain, rng: np.random.Generator
) -> None:
    ages = len(cells.counts)
    work = np.zeros((4, ages))
    # A step's excess over the floor is what moves, so that a step at the floor does not hold up the rest.
    excess, variances, trial, widths = work[0], work[1], work[2], work[3]
    tuning = np.zeros((3, VARIANCE_SCALE + 1))
    strides, means, mean_squares = tuning[0], tuning[1], tuning[2]
    strides[GAMMA], strides[RHO], strides[VARIANCE_SCALE] = priors.gamma_sd, 0.5, 4.0
    gamma = priors.gamma_mean + priors.gamma_sd * (2 * rng.random() - 1)
    rho = rng.random() - 0.5 if priors.rho_shape else 0.0
    start, later_cells = exp(-8 * rng.random()), 0.0
    for d in range(ages - 1, -1, -1):
        excess[d] = priors.room * start * (1 - rng.random())
        later_cells += cells.counts[d]
        widths[d] = 1 / sqrt(later_cells)

    for sweep in range(-warmup, len(chain.gamma) * thin):
        if sweep == 0:
            for kind in range(chain.tally.shape[1]):
                chain.tally[0, kind], chain.tally[1, kind] = 0.0, 0.0
        variance = 0.0
        for d in range(ages - 1, -1, -1):
            variance += priors.floor + excess[d]
            variances[d] = variance
        likelihood, system, by_age = integrate(cells, priors, variances, gamma, rho)

        for kind in range(VARIANCE_SCALE + 1):
            if (kind == GAMMA and priors.gamma_sd == 0) or (kind == RHO and priors.rho_shape == 0):
                continue
            step = strides[kind] * rng.standard_normal()
            new_gamma, new_rho, first, factor, log_ratio = gamma, rho, ages, 1.0, -inf
            current, correction = gamma if kind == GAMMA else rho, 0.0
            if kind != VARIANCE_SCALE and -(warmup // 2) <= sweep < 0:
                means[kind] += current / (warmup // 2)
                mean_squares[kind] += current * current / (warmup // 2)
            elif kind != VARIANCE_SCALE and sweep >= 0:
                step, correction = _leap(current, means[kind], mean_squares[kind], rng)
            if kind == GAMMA and gamma + step < 1:
                new_gamma = gamma + step
                log_ratio = -step * (gamma - priors.gamma_mean + step / 2) / priors.gamma_sd / priors.gamma_sd
            elif kind == RHO and abs(rho + step) < 1:
                new_rho = rho + step
                log_ratio = (priors.rho_shape - 1) * log((1 - new_rho * new_rho) / (1 - rho * rho))
            elif kind == VARIANCE_SCALE:
                # Late ages are favoured: their few cells tie their variances most tightly to the effects.
                first = ages - 1 - int(ages * rng.random() * rng.random())
                factor, log_ratio = exp(step * widths[first]), (ages - first) * step * widths[first]
            variance = 0.0
            for d in range(ages - 1, -1, -1):
                proposed = excess[d] * factor if d >= first else excess[d]
                variance += priors.floor + proposed
                trial[d] = variance
                if proposed > priors.room:
                    log_ratio = -inf
            accepted = 0.0
            if log_ratio > -inf:
                found, new_system, new_by_age = integrate(cells, priors, trial, new_gamma, new_rho)
                if log(rng.random()) < log_ratio + correction + found - likelihood:
                    likelihood, system, by_age = found, new_system, new_by_age
                    accepted, gamma, rho = 1.0, new_gamma, new_rho
                    for d in range(ages):
                        variances[d] = trial[d]
                        excess[d] *= factor if d >= first else 1.0
            chain.tally[0, kind] += accepted
            chain.tally[1, kind] += 1
            if sweep < 0:
                strides[kind] *= exp((accepted - _TARGET_ACCEPTANCE) / sqrt(warmup + sweep + 1.0))

        # Sweeps that are not kept write to the same row as the next one that is.
        row = sweep // thin if sweep > 0 else 0
        levels, beta = chain.levels[row], chain.beta[row]
        _draw_effects(system, by_age, levels, beta, rng)
        squares = _sums_of_squares(cells, levels, beta, gamma, rho)
        _move_variances(cells.counts, squares, priors, excess, variances, chain.tally, rng)
        chain.gamma[row], chain.rho[row] = gamma, rho
        for d in range(ages):
            chain.variances[row, d] = variances[d]
