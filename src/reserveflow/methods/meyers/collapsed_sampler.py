"""The sampler of `lcl`, `ccl` and `csr`.

Given the variances, γ and ρ, the log loss ratios are a linear regression on the origins' levels and
the ages' β. Those are integrated out while γ, ρ and the scale of the variances move, and then drawn
exactly, so the strong correlations among them cost nothing. Each β meets only its own column, and is
eliminated there: what is left to factorise has one row per origin.

The loops are written out because Numba compiles them much sooner than array expressions.
"""

from math import copysign, exp, inf, log, sqrt

import numpy as np

from reserveflow.methods.meyers.collapsed_setup import Cells, Chain, Priors, Scratch, System, Terms
from reserveflow.methods.sampling.compiled import compiled_in_place
from reserveflow.triangles.arrays import Floats

GAMMA, RHO, VARIANCE_SCALE, VARIANCE_STEP, VARIANCE_SHIFT = range(5)
_TARGET_ACCEPTANCE = 0.3
_CROSSING = 0.95
"""The chance that a leap of γ or ρ lands across the centre. Over a half makes up for the rejections."""


@compiled_in_place
def _set_terms(cells: Cells, gamma: float, rho: float, terms: Terms) -> None:
    speed, ratio = 1.0, exp(cells.period * log(1 - gamma))
    for w in range(len(cells.gaps)):
        for _ in range(cells.gaps[w]):
            speed *= ratio
        terms.speeds[w] = speed
    for d in range(len(cells.depths)):
        data = design = reach = squares = pull = precision = 0.0
        # Down the column, ρ turns residuals into independent innovations...
        for w in range(cells.depths[d]):
            carry = rho * cells.follows[d, w]
            data = terms.of_data[d, w + 1] = cells.log_ratios[d, w] - carry * data
            design = terms.of_beta[d, w + 1] = cells.fitted[d, w] * terms.speeds[w] - carry * design
            terms.of_level[d, w + 1] = cells.fitted[d, w]
            squares += data * data
            pull += data * design
            precision += design * design
        terms.of_data[d, 0], terms.of_beta[d, 0], terms.of_level[d, 0] = squares, pull, precision
        # ...and back up it, the transpose of that map gives the normal equations.
        carry = 0.0
        for w in range(cells.depths[d] if rho else 0, 0, -1):
            data = terms.of_data[d, w] = terms.of_data[d, w] - carry * data
            design = terms.of_beta[d, w] = terms.of_beta[d, w] - carry * design
            reach = terms.of_level[d, w] = terms.of_level[d, w] + carry * carry * reach
            carry = rho * cells.follows[d, w - 1]


@compiled_in_place
def _integrate(
    cells: Cells, priors: Priors, terms: Terms, variances: Floats, rho: float, system: System
) -> float:
    """The log likelihood with levels and β integrated out. `system` is left with their posterior."""
    (ages, origins), rows = cells.log_ratios.shape, system.rows
    deviance, determinant = 0.0, 1.0
    for d in range(ages):
        weight = system.weights[d] = 1 / variances[d]
        deviance += cells.counts[d] * log(variances[d]) + weight * terms.of_data[d, 0]
        if d < ages - 1:
            precision = system.beta_precisions[d] = priors.beta_precision + weight * terms.of_level[d, 0]
            system.shares[d] = weight * weight / precision
            deviance -= system.shares[d] * terms.of_beta[d, 0] ** 2
            deviance, determinant = _times(deviance, determinant, precision)
    rows[1, 0], rows[1, 1] = 0.0, priors.logelr_precision + (origins - 1) * priors.alpha_precision
    if cells.is_staircase and rho == 0:
        _eliminate_staircase(cells, priors, terms, system)
    else:
        _eliminate(cells, priors, terms, rho, system)
    for w in range(1, origins + 1):
        deviance -= rows[w, 0] ** 2 / rows[w, w]
        deviance, determinant = _times(deviance, determinant, rows[w, w])
    return -(deviance + log(determinant)) / 2


@compiled_in_place
def _eliminate(cells: Cells, priors: Priors, terms: Terms, rho: float, system: System) -> None:
    """Every β, and then every level from the newest. The oldest level's row must hold its prior."""
    (ages, origins), rows = cells.log_ratios.shape, system.rows
    for w in range(2, origins + 1):
        for column in range(w):
            rows[w, column] = 0.0
        rows[w, w], rows[w, 1] = priors.alpha_precision, -priors.alpha_precision
    for d in range(ages):
        for above in range(cells.depths[d]):
            w = above + 1
            term = system.shares[d] * terms.of_beta[d, w]
            for column in range(w + 1):
                rows[w, column] -= term * terms.of_beta[d, column]
            term = system.weights[d] * terms.of_level[d, w]
            rows[w, 0] += system.weights[d] * terms.of_data[d, w]
            rows[w, w] += term
            while rho and cells.follows[d, above]:
                term *= -rho
                rows[w, above] += term
                above -= 1
    for newest in range(origins, 1, -1):
        inverse = 1 / rows[newest, newest]
        for w in range(1, newest):
            term = rows[newest, w] * inverse
            for column in range(w + 1):
                rows[w, column] -= term * rows[newest, column]


@compiled_in_place
def _eliminate_staircase(cells: Cells, priors: Priors, terms: Terms, system: System) -> None:
    """`_eliminate` without ρ, where each origin has all the ages of the next.

    Two levels then meet in the product of their speeds and a sum that depends only on the newer one.
    Elimination keeps that form, so running sums stand for the rows that are still to come.
    """
    rows, speeds, d = system.rows, terms.speeds, 0
    weight = shared = with_data = with_oldest = 0.0
    for w in range(len(speeds) - 1, -1, -1):
        while d < len(cells.depths) and cells.depths[d] > w:
            weight += system.weights[d]
            shared += system.shares[d]
            with_data -= system.shares[d] * terms.of_beta[d, 0]
            d += 1
        pull, crossed = speeds[w] * with_data, -speeds[w] * shared
        for age in range(d):
            pull += system.weights[age] * cells.log_ratios[age, w]
        if w == 0:
            rows[1, 0] += pull
            rows[1, 1] += weight + crossed + 2 * with_oldest
            return
        precision = priors.alpha_precision + weight + speeds[w] * crossed
        by_prior = speeds[w] * with_oldest - priors.alpha_precision
        for above in range(w):
            rows[w + 1, above + 1] = crossed * speeds[above]
        rows[w + 1, 0], rows[w + 1, w + 1] = pull, precision
        rows[w + 1, 1] += by_prior
        rows[1, 0] -= by_prior / precision * pull
        rows[1, 1] -= by_prior / precision * by_prior
        shared += crossed / precision * crossed
        with_data -= crossed / precision * pull
        with_oldest -= crossed / precision * by_prior


@compiled_in_place
def _times(logs: float, product: float, factor: float) -> tuple[float, float]:
    """Add ln `factor` to `logs` + ln `product`. A logarithm is dear, so it is taken only to stay in range."""
    product *= factor
    return (logs, product) if 1e-100 < product < 1e100 else (logs + log(product), 1.0)


@compiled_in_place
def _draw_effects(
    terms: Terms, system: System, levels: Floats, beta: Floats, rng: np.random.Generator
) -> None:
    rows = system.rows
    for w in range(len(levels)):
        pull = rows[w + 1, 0] + sqrt(rows[w + 1, w + 1]) * rng.standard_normal()
        for above in range(w):
            pull -= rows[w + 1, above + 1] * levels[above]
        levels[w] = pull / rows[w + 1, w + 1]
    for d in range(len(beta) - 1):
        pull, precision = terms.of_beta[d, 0], system.beta_precisions[d]
        for w in range(len(levels)):
            pull -= terms.of_beta[d, w + 1] * levels[w]
        beta[d] = (pull * system.weights[d] + sqrt(precision) * rng.standard_normal()) / precision


@compiled_in_place
def _sum_squares(
    cells: Cells, speeds: Floats, rho: float, levels: Floats, beta: Floats, squares: Floats
) -> None:
    """Of each age's innovations."""
    for d in range(len(beta)):
        total = innovation = 0.0
        for w in range(cells.depths[d]):
            residual = cells.log_ratios[d, w] - levels[w] - beta[d] * speeds[w]
            innovation = cells.fitted[d, w] * residual - rho * cells.follows[d, w] * innovation
            total += innovation * innovation
        squares[d] = total


@compiled_in_place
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
            share = rng.random()
            if kind == VARIANCE_STEP:
                # A multiple is as likely as its reciprocal, and is its own Jacobian. One near 1 is a waste.
                size = 2 + 64 * (share - 0.5) ** 2
                first, multiple = 0, size if share < 0.5 else 1 / size
                proposed = excess[d] * multiple
                allowed = proposed < priors.room
            else:
                first, multiple = d, 1.0
                proposed = share * (excess[d - 1] + excess[d])
                allowed = proposed < priors.room and excess[d - 1] + excess[d] - proposed < priors.room
            tally[1, kind] += 1
            if not allowed:
                continue
            change, deviance = proposed - excess[d], 0.0
            for k in range(first, d + 1):
                rise = change / variances[k]
                deviance += counts[k] * log(1 + rise) - squares[k] * rise / (variances[k] + change)
            if rng.random() < multiple * exp(-deviance / 2):
                tally[0, kind] += 1
                excess[d] = proposed
                if kind == VARIANCE_SHIFT:
                    excess[d - 1] -= change
                for k in range(first, d + 1):
                    variances[k] += change


@compiled_in_place
def _leap(current: float, mean: float, mean_square: float, rng: np.random.Generator) -> tuple[float, float]:
    """The step to a fresh draw from a logistic law fitted to the warm-up, and the log Hastings correction.

    γ and ρ are nearly normal, so most such leaps are accepted. The law is symmetric, and so is the rule
    that chooses its side, which therefore needs no correction.
    """
    scale = 0.6 * sqrt(abs(mean_square - mean * mean))
    share, distance = (1 + rng.random()) / 2, abs(current - mean) / scale
    side = 1.0 if (current < mean) == (rng.random() < _CROSSING) else -1.0
    log_density_here = -distance - 2 * log(1 + exp(-distance))
    landing = mean + side * scale * log(share / (1 - share))
    return landing - current, log_density_here - log(share * (1 - share))


@compiled_in_place
def run_chain(
    cells: Cells,
    priors: Priors,
    warmup: int,
    thin: int,
    chain: Chain,
    scratch: Scratch,
    rng: np.random.Generator,
) -> None:
    """`chain` and `scratch` must start as zeros."""
    (terms, new_terms), (system, new_system), levels, by_age, tuning = scratch
    ages = len(cells.counts)
    # A step's excess over the floor is what moves, so that a step at the floor does not hold up the rest.
    excess, variances, trial = by_age[0], by_age[1], by_age[2]
    widths, squares, beta = by_age[3], by_age[4], by_age[5]
    strides, means, mean_squares = tuning[0], tuning[1], tuning[2]
    strides[GAMMA], strides[RHO], strides[VARIANCE_SCALE] = priors.gamma_sd, 0.5, 4.0
    gamma = priors.gamma_mean + priors.gamma_sd * (2 * rng.random() - 1)
    rho = rng.random() - 0.5 if priors.rho_shape else 0.0
    start, later_cells = exp(-8 * rng.random()), 0.0
    for d in range(ages - 1, -1, -1):
        excess[d] = priors.room * start * (1 - rng.random())
        later_cells += cells.counts[d]
        widths[d] = 1 / sqrt(later_cells)
    _set_terms(cells, gamma, rho, terms)

    for sweep in range(-warmup, len(chain.gamma) * thin):
        variance = 0.0
        for d in range(ages - 1, -1, -1):
            variance += priors.floor + excess[d]
            variances[d] = variance
        if sweep == 0:
            chain.tally.fill(0.0)
        likelihood = _integrate(cells, priors, terms, variances, rho, system)
        for kind in range(VARIANCE_SCALE + 1):
            if (kind == GAMMA and priors.gamma_sd == 0) or (kind == RHO and priors.rho_shape == 0):
                continue
            is_scale, current = kind == VARIANCE_SCALE, gamma if kind == GAMMA else rho
            # The leaps' law is learned from walks, and in the warm-up's last half from leaps as well.
            learned = sweep + 3 * warmup // 4 + 1
            walks = is_scale or 2 * sweep < -warmup or (sweep < 0 and sweep % 3 == 0)
            if walks:
                # Steps that avoid zero mix faster than normal ones.
                size = 2 * rng.random() - 1
                step, correction = strides[kind] * (size + copysign(0.5, size)), 0.0
            else:
                step, correction = _leap(current, means[kind], mean_squares[kind], rng)
            if not is_scale and sweep < 0 < learned:
                means[kind] += (current - means[kind]) / learned
                mean_squares[kind] += (current * current - mean_squares[kind]) / learned
            new_gamma, new_rho, first, factor, log_ratio = gamma, rho, ages, 1.0, -inf
            if kind == GAMMA and gamma + step < 1:
                new_gamma = gamma + step
                log_ratio = -step * (gamma - priors.gamma_mean + step / 2) / priors.gamma_sd / priors.gamma_sd
            elif kind == RHO and abs(rho + step) < 1:
                new_rho = rho + step
                log_ratio = (priors.rho_shape - 1) * log((1 - new_rho * new_rho) / (1 - rho * rho))
            elif is_scale:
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
                if not is_scale:
                    _set_terms(cells, new_gamma, new_rho, new_terms)
                found = _integrate(
                    cells, priors, terms if is_scale else new_terms, trial, new_rho, new_system
                )
                if log(rng.random()) < log_ratio + correction + found - likelihood:
                    accepted, likelihood, gamma, rho = 1.0, found, new_gamma, new_rho
                    system, new_system, variances, trial = new_system, system, trial, variances
                    if not is_scale:
                        terms, new_terms = new_terms, terms
                    for d in range(first, ages):
                        excess[d] *= factor
            chain.tally[0, kind] += accepted
            chain.tally[1, kind] += 1
            if sweep < 0 and walks:
                strides[kind] *= exp((accepted - _TARGET_ACCEPTANCE) / sqrt(warmup + sweep + 1.0))

        _draw_effects(terms, system, levels, beta, rng)
        _sum_squares(cells, terms.speeds, rho, levels, beta, squares)
        _move_variances(cells.counts, squares, priors, excess, variances, chain.tally, rng)
        if sweep >= 0 and sweep % thin == thin - 1:
            row = sweep // thin
            chain.gamma[row], chain.rho[row] = gamma, rho
            for w in range(len(levels)):
                chain.levels[row, w] = levels[w]
            for d in range(ages):
                chain.beta[row, d], chain.variances[row, d] = beta[d], variances[d]
