"""Claim counts with an uncertain ultimate and an uncertain pattern, and their exact distribution.

An origin's ultimate count is Poisson, with a gamma mean of expectation m and shape r. It is split
over the ages by a Dirichlet pattern of total mass v. The reserve leans to the chain ladder when
r < v, is Bornhuetter-Ferguson's when r = v, and leans to the prior ultimate when r > v. This is the
gamma-Poisson Dirichlet-multinomial model of Mildenhall (2006).
"""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import compress

import numpy as np

from reserveflow.methods.core.distributions import Discrete
from reserveflow.methods.core.earned import earned_reserves
from reserveflow.methods.core.method import COUNTS, Context, method
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.gpdm_model.estimation import (
    LEAST_CONCENTRATION,
    Unknowns,
    greatest_concentration,
    maximise,
    starting_masses,
)
from reserveflow.methods.gpdm_model.inputs import (
    given_masses,
    in_claims,
    prior_means,
    refuse_impossible_counts,
)
from reserveflow.methods.gpdm_model.likelihood import Counts, Likelihood, Parameters
from reserveflow.methods.gpdm_model.model import GpdmModel
from reserveflow.methods.gpdm_model.options import GpdmOptions
from reserveflow.methods.patterns.estimation import estimate_pattern
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle


@method(
    GpdmOptions,
    needs="claim counts that never fall, or amounts and a claim size",
    measures=(*COUNTS, Measure.PAID, Measure.INCURRED, Measure.PAID_GROSS),
    usual_measures=(Measure.REPORTED_COUNT,),
    accepts_unknown_cells=True,
)
def gpdm(triangle: Triangle, options: GpdmOptions, context: Context) -> Projection:
    claims, notes = in_claims(triangle, options)
    size = options.claim_size or 1.0
    chain_ladder = estimate_pattern(claims, PatternOptions()).developed
    rows, likelihood, unknowns = _estimate(claims, chain_ladder, options, context)
    masses = likelihood.parameters.masses
    dates = tuple(compress(claims.origins, rows))
    model = GpdmModel(
        dates, claims.ages, claims.values[rows], claims.latest_index[rows], likelihood.parameters
    )

    reached = np.cumsum(masses)
    developed = reached[:-1] / reached[-1]
    # An origin outside the fit has a known reserve only if the pattern leaves nothing to come.
    reserve = np.where(developed[claims.latest_index] == 1, 0.0, np.nan)
    reserve[rows] = size * likelihood.posterior.reserve
    mixing_variance = np.zeros(len(rows))
    mixing_variance[rows] = size**2 * likelihood.posterior.mixing_variance
    draws, expected = np.zeros((2, context.draws, len(rows)))
    for row, origin in zip(np.flatnonzero(rows), model.origins.values(), strict=True):
        draws[:, row], expected[:, row] = origin.draw(context.rng, context.draws)
    # Once an open origin is cut to its earned part, the total is no longer a sum of these counts.
    is_cut = bool((claims.earned[rows] < 1).any())
    total = None if is_cut else model.total_distribution()
    if total is None and not is_cut:
        notes += ("The total is too widely spread to tabulate, so its quantiles are simulated.",)
    return Projection(
        reserve,
        developed[claims.latest_index],
        Pattern.from_developed(claims.ages, developed),
        process_covariance=size * reserve,
        parameter_covariance=mixing_variance,
        draws=size * draws,
        parameter_draws=size * expected,
        exact_total=total and Discrete(size * total.points, total.masses),
        parameters=tuple(_parameters(model, claims.exposure(options.prior_mean)[rows], size)),
        diagnostics=(
            Value("log_likelihood", likelihood.total),
            *indexed("origin_log_likelihood", dates, likelihood.by_origin),
            *_comparisons(model, chain_ladder[model.latest_index], size, claims, rows),
        ),
        notes=(*notes, *_notes(likelihood, unknowns, options)),
        details={"model": model},
    )


def _estimate(
    claims: Triangle, chain_ladder: Floats, options: GpdmOptions, context: Context
) -> tuple[Flags, Likelihood, Unknowns]:
    """The origins that the model covers, and the likelihood at its maximum."""
    is_free = options.prior_mean == "free"
    base = claims.latest if is_free else prior_means(claims, options)
    rows, cumulative = (base > 0) & ~np.isnan(claims.latest), claims.values
    if options.estimates_shares:
        # Nothing says how much comes before an undefined factor, so those ages join the next.
        undefined, developed = np.isnan(chain_ladder), chain_ladder[claims.latest_index]
        rows &= (developed > 0) | ((developed == 0) & (claims.latest == 0))
        cumulative = np.where(undefined, np.nan, cumulative)
        shares = np.diff(np.nan_to_num(chain_ladder), prepend=0.0, append=1.0).clip(0)
        masses = starting_masses(claims.increments, divided(claims.latest, developed, developed > 0), shares)
        if not claims.latest[rows].any():
            raise Declined(
                Reason.UNDEFINED_FACTOR,
                "The oldest origins have no claims, so the later ages cannot be estimated. "
                "Set calendar.first_origin, or give `masses` or `pattern`.",
            )
    else:
        masses = given_masses(claims, options, context)
    counts = Counts.of(cumulative[rows])
    refuse_impossible_counts(counts, masses, claims, rows)

    expected = base[rows] if is_free else base[rows] * (counts.seen @ masses) / masses.sum()
    if is_free:
        means, freedom = expected * masses.sum() / (counts.seen @ masses), np.eye(len(expected))
    elif options.prior_mean == "given":
        means, freedom = base[rows], np.empty((len(expected), 0))
    else:
        means, freedom = base[rows] * counts.reported.sum() / expected.sum(), np.ones((len(expected), 1))
    total_is_given = options.concentration or options.masses or options.emergence == "uniform"
    unknowns = Unknowns(
        means=freedom,
        shares=options.estimates_shares,
        concentration=not total_is_given and int(np.count_nonzero(masses)) > 1,
        # Averaging a likelihood over Λ cannot beat its best Λ, so free means put the maximum at r = ∞.
        shape=options.shape is None and not is_free,
    )
    masses = masses * (options.concentration or masses.sum()) / masses.sum()
    likelihood = maximise(counts, Parameters(means, options.shape or np.inf, masses), unknowns)
    if unknowns.concentration and likelihood.parameters.masses.sum() < 1.001 * LEAST_CONCENTRATION:
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "Each origin's claims fall at about one age, which drives v to zero. Give `concentration`.",
        )
    return rows, likelihood, unknowns


def _parameters(model: GpdmModel, exposure: Floats, size: float) -> Iterator[Value]:
    means, masses = model.parameters.means, model.parameters.masses
    yield from indexed("prior_ultimate", model.dates, size * means)
    if not np.isnan(exposure[0]):
        yield Value("frequency", float(size * means[0] / exposure[0]))
    if np.isfinite(model.parameters.shape):
        yield Value("shape", model.parameters.shape)
    yield Value("frequency_cv", model.parameters.shape**-0.5)
    yield Value("concentration", float(masses.sum()))
    yield from indexed("mass", model.ages, masses[:-1])
    if masses[-1]:
        yield Value("mass", float(masses[-1]), "tail")


def _comparisons(
    model: GpdmModel, chain_ladder: Floats, size: float, claims: Triangle, rows: Flags
) -> Iterator[Value]:
    """As in the paper's table 5, the classical methods take the chain ladder's pattern."""
    origins = list(model.origins.values())
    reserves = np.array([origin.reserve for origin in origins])
    deviations = np.sqrt([origin.variance for origin in origins])
    yield from indexed("cv", model.dates, divided(deviations, reserves, where=reserves > 0))
    compared = [asdict(origin.compare(share)) for origin, share in zip(origins, chain_ladder, strict=True)]
    developed = {
        "peg": np.minimum(claims.latest[rows] / model.parameters.means, 1),
        "least_squares": np.array([origin.developed for origin in origins]),
    }
    for name in compared[0]:
        whole = size * np.array([each[name] for each in compared])
        earned = earned_reserves(whole, developed.get(name, chain_ladder), claims, rows)
        yield from indexed(f"{name}_reserve", model.dates, earned)


def _notes(likelihood: Likelihood, unknowns: Unknowns, options: GpdmOptions) -> Iterator[str]:
    shape, concentration = likelihood.parameters.shape, likelihood.parameters.masses.sum()
    if np.isclose(shape, concentration):
        yield "With r equal to v, the reserve is Bornhuetter-Ferguson's."
    elif shape < concentration:
        yield "With r below v, the reserve leans to the chain ladder."
    else:
        yield "With r above v, the reserve leans to the prior ultimate."
    if options.shape is None and np.isinf(shape):
        yield "The likelihood is greatest at the boundary r = ∞, where the ultimate count is Poisson."
    if unknowns.concentration and np.isclose(concentration, greatest_concentration(likelihood.counts)):
        yield f"The pattern varies no more than chance allows, so v stops at its cap of {concentration:,.0f}."
    if options.prior_mean == "free" and np.isinf(shape):
        yield (
            "The range leaves out the error in the fitted parameters. With a free mean for each origin that "
            "makes it too narrow: set `prior_mean` or a finite `shape` to widen it."
        )
    else:
        yield "The range takes m, r and v as known, and leaves out any error in them."
