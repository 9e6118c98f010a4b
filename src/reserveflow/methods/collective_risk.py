"""The Bayesian collective risk model: each increment is a Poisson number of claims.

A cell's mean is premium × the origin's expected loss ratio × the age's share. With gamma claims its
likelihood is Tweedie. The posterior is sampled by Metropolis-Hastings, and the reserve's distribution
comes both by fast Fourier transform and by simulation (Meyers 2008, 2009; Gitonga 2015).
"""

from dataclasses import replace

import numpy as np

from reserveflow.methods.chain_ladder import develop
from reserveflow.methods.collective.claims import Claims
from reserveflow.methods.collective.fourier import MOST_TOP_MASS, Aggregate, aggregate
from reserveflow.methods.collective.future import Future
from reserveflow.methods.collective.model import Model
from reserveflow.methods.collective.options import CollectiveRiskOptions
from reserveflow.methods.core.distributions import Discrete
from reserveflow.methods.core.method import ANY_MONEY, Context, method
from reserveflow.methods.core.projection import Projection, Residuals, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.estimation import estimate_pattern
from reserveflow.methods.patterns.options import PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.sampling.chains import Posterior, run_until_converged
from reserveflow.methods.sampling.one_year import one_year_covariance
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle

_FEWEST_SIMULATIONS = 2_000
_SOLVENCY_POINT = np.array([0.995])
# The transform's mean and deviation must be the exact ones, to this share of the deviation.
_MOMENT_TOLERANCE = 0.02
_MOST_MISFIT = 1.5
_MOST_DISPERSION = 3.0
_NOTABLE_EXCESS = 1.5


@method(
    CollectiveRiskOptions,
    needs="premium, and increments that are never negative",
    measures=ANY_MONEY,
    usual_measures=(Measure.PAID,),
    accepts_unknown_cells=True,
)
def collective_risk(triangle: Triangle, options: CollectiveRiskOptions, context: Context) -> Projection:
    model = Model.of(triangle, options)
    posterior = run_until_converged(
        lambda length: model.sample(length, context.rng), options, context.draws, thin=3
    )
    count = max(context.draws, _FEWEST_SIMULATIONS)
    future = _future(model, posterior, count)
    residuals = _residuals(model, future)
    outcomes = future.simulate(12 // triangle.calendar.step, context.rng)
    # An open origin is cut afterwards, and then only the draws can give the total.
    is_whole = bool((triangle.earned == 1).all())
    by_transform = options.aggregation == "fft" and future.total_deviation > 0 and is_whole
    transformed = aggregate(future, outcomes.unmixed.sum(axis=1)) if by_transform else None
    exact = transformed.distribution if transformed and _is_accurate(transformed, future) else None

    finished = ~triangle.future.any(axis=1) & (options.tail_decay == 0)
    # Row i of this matrix picks origin i out of the modelled ones.
    onto = np.eye(triangle.shape[0])[:, model.modelled]
    chosen = np.arange(context.draws) * count // context.draws
    pattern = _pattern(model, future)
    dispersion = float(np.nanmean(residuals.standardised**2))
    return Projection(
        np.where(model.modelled | finished, onto @ future.expected.mean(axis=0), np.nan),
        pattern.developed[triangle.latest_index],
        pattern,
        process_covariance=onto @ future.process_variance,
        parameter_covariance=onto @ future.parameter_covariance @ onto.T,
        one_year_covariance=onto @ one_year_covariance(outcomes.next_year.T, outcomes.reserves.T) @ onto.T,
        draws=outcomes.reserves[chosen] @ onto.T,
        parameter_draws=outcomes.expected[chosen] @ onto.T,
        exact_total=exact,
        residuals=residuals,
        parameters=(*posterior.parameters(), *_known_severity(model)),
        diagnostics=(
            Value("mean_squared_residual", dispersion),
            *(_comparison(outcomes.reserves.sum(axis=1), transformed) if is_whole else ()),
            *posterior.diagnostics(),
        ),
        notes=(
            *_against_chain_ladder(model, future),
            *_notes(model, dispersion, transform_failed=by_transform and exact is None),
        ),
        details={"traces": posterior.traces},
    )


def _future(model: Model, posterior: Posterior, count: int) -> Future:
    options, shares, ahead = model.options, posterior.draws("share", count), model.future
    claims = model.known_claims or Claims.of(
        posterior.draws("mean_claim", count), np.full(shares.shape[1], options.severity_shape), options
    )
    if options.tail_decay:
        # The tail's first year has a column for each period, for the one-year view, and the rest has one.
        multiples = model.period_decay ** np.arange(1, 12 // model.triangle.calendar.step + 2)
        multiples[-1] /= 1 - model.period_decay
        columns = np.minimum(np.arange(shares.shape[1] + len(multiples)), shares.shape[1] - 1)
        claims = replace(claims, mean=claims.mean[..., columns], shape=claims.shape[columns])
        shares = np.column_stack([shares, shares[:, -1:] * multiples])
        ahead = np.pad(ahead, ((0, 0), (0, len(multiples))), constant_values=True)
    levels = model.premium * posterior.draws("loss_ratio", count)
    return Future(levels, shares, ahead, claims, options.contagion, options.mixing)


def _pattern(model: Model, future: Future) -> Pattern:
    triangle, step = model.triangle, model.triangle.calendar.step
    developed = future.shares.mean(axis=0)[: triangle.shape[1]].cumsum()
    if not model.options.tail_decay:
        return Pattern.from_developed(triangle.ages, developed / developed[-1])
    periods = np.arange(1, 2 + int(np.log(1e-6) / np.log(model.period_decay)))
    left = np.append((1 - developed[-1]) * model.period_decay ** periods[:-1], 0.0)
    pattern = Pattern.from_developed(triangle.ages, developed)
    return replace(pattern, tail_ages=triangle.ages[-1] + step * periods, tail_to_ultimate=1 / (1 - left))


def _residuals(model: Model, future: Future) -> Residuals:
    """Pearson's, at the posterior means. It declines if the priors have overruled the data."""
    ages = model.amounts.shape[1]
    first, second = future.claims.moments()
    means, variances = (
        np.einsum("do,da->oa", future.levels, by_age[:, :ages]) / len(by_age) + 0 * model.amounts
        for by_age in (future.shares, future.shares * second / first)
    )
    misfit = np.nansum(means) / np.nansum(model.amounts)
    if not 1 / _MOST_MISFIT < misfit < _MOST_MISFIT:
        raise Declined(
            Reason.UNSTABLE,
            f"The fitted past is {misfit:.2g} times the actual, so the priors or the severity contradict the "
            "data. Check the units of premium and mean_claim, or set prior_loss_ratio.",
        )
    fitted, standardised = np.full((2, *model.triangle.shape), np.nan)
    fitted[model.modelled] = means
    standardised[model.modelled] = (model.amounts - means) / np.sqrt(np.maximum(variances, 1e-300))
    return Residuals(fitted, standardised)


def _is_accurate(transformed: Aggregate, future: Future) -> bool:
    errors = (
        transformed.mean - future.expected.sum(axis=1).mean(),
        transformed.deviation - future.total_deviation,
    )
    return bool(
        transformed.top_mass < MOST_TOP_MASS
        and np.abs(errors).max() < _MOMENT_TOLERANCE * future.total_deviation
    )


def _known_severity(model: Model) -> tuple[Value, ...]:
    if (claims := model.known_claims) is None:
        return ()
    ages = model.triangle.ages
    return (*indexed("mean_claim", ages, claims.mean), *indexed("severity_shape", ages, claims.shape))


def _comparison(totals: Floats, transformed: Aggregate | None) -> tuple[Value, ...]:
    values = {
        "simulated_mean": totals.mean(),
        "simulated_std_error": totals.std(ddof=1),
        "simulated_q995": Discrete.from_draws(totals).quantiles(_SOLVENCY_POINT)[0],
    }
    if transformed:
        values |= {
            "fft_mean": transformed.mean,
            "fft_std_error": transformed.deviation,
            "fft_q995": transformed.distribution.quantiles(_SOLVENCY_POINT)[0],
            "fft_step": transformed.step,
            "fft_top_mass": transformed.top_mass,
        }
    return tuple(Value(name, float(value)) for name, value in values.items())


def _against_chain_ladder(model: Model, future: Future) -> tuple[str, ...]:
    """The priors give a share to every age, which can swamp the reserve of a line that settles quickly."""
    triangle = model.triangle
    ladder = develop(triangle, estimate_pattern(triangle, PatternOptions())).reserve[model.modelled]
    shares = future.shares[:, : triangle.shape[1]]
    to_last_age = replace(future, shares=shares, ahead=model.future).expected
    compared = (triangle.latest[model.modelled] > 0) & ~np.isnan(ladder)
    own, plain = to_last_age.mean(axis=0)[compared].sum(), ladder[compared].sum()
    if not own > _NOTABLE_EXCESS * plain > 0:
        return ()
    return (
        f"Up to the last age the reserve is {own / plain:.1f} times the chain ladder's, so it rests on the "
        "priors and the severity more than on the triangle.",
    )


def _notes(model: Model, dispersion: float, transform_failed: bool) -> tuple[str, ...]:
    options, notes = model.options, []
    if not model.modelled.all():
        origins = model.triangle.describe_origins(~model.modelled)
        notes.append(f"Left out for want of a positive premium or an amount to date: {origins}.")
    if model.triangle.partial_first_origin:
        notes.append("The ledger starts in the middle of the first origin, so its first cells are left out.")
    if dispersion > _MOST_DISPERSION:
        notes.append(
            f"The cells vary {dispersion:.1f} times as much as the model allows, so the range is too narrow."
        )
    if options.estimates_severity and (options.claim_limit or options.pareto_shape):
        notes.append(
            "The severity is estimated as an unlimited gamma; its limit or Pareto shape only predicts."
        )
    if options.tail_decay:
        notes.append("The range takes the tail's rate of decay as certain.")
    if transform_failed:
        notes.append("No grid could hold the whole distribution, so the quantiles come from the simulation.")
    return tuple(notes)
