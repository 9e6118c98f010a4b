"""A credibility mix of chain ladder and Bornhuetter-Ferguson, with the weight taken from the data.

Each origin has an unknown level, of mean 1 and variance τ², that multiplies its prior ultimate μ, and
a share γ of the pattern has variance γσ². With β the share developed and κ = σ²/(μ²τ²), the chain
ladder gets the weight β/(β + κ). That is the exact posterior mean for exponential dispersion families
with their conjugate priors (Wüthrich 2007).
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from reserveflow.methods.core.earned import earned_reserves
from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.priors import prior_ultimate
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.edf.estimation import Experience, experience_of, kappa_of, variances_of
from reserveflow.methods.edf.options import EdfCredibilityOptions
from reserveflow.methods.edf.predictive import Predictive
from reserveflow.methods.patterns.estimation import resolve_pattern
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle

_NOTABLE_BIAS = 0.1


@method(
    EdfCredibilityOptions,
    needs="prior_ultimate, or premium and a prior loss ratio",
    accepts_unknown_cells=True,
)
def edf_credibility(triangle: Triangle, options: EdfCredibilityOptions, context: Context) -> Projection:
    prior = prior_ultimate(triangle, options)
    pattern = resolve_pattern(triangle, options, context)
    developed = pattern.developed[triangle.latest_index]
    shares = np.diff(pattern.developed, prepend=0.0)
    shares = np.where(np.abs(shares) < ROUNDING, 0.0, shares)
    seen = experience_of(triangle, prior, developed)
    variances = variances_of(triangle, seen, shares, options)

    kappa = kappa_of(seen, variances, options)
    weight = divided(seen.developed, seen.developed + kappa, where=seen.developed > 0, otherwise=0.0)
    level = weight * seen.levels + 1 - weight
    expected = seen.by_origin(level * seen.prior)
    increments = np.where(triangle.future, np.outer(expected, shares), 0.0)
    completed = np.where(
        triangle.future, triangle.latest[:, None] + increments.cumsum(axis=1), triangle.values
    )

    origins = tuple(compress(triangle.origins, seen.rows))
    to_come = (1 - seen.developed) * seen.prior
    by_prior = earned_reserves(to_come, seen.developed, triangle, seen.rows)
    observed = np.where(seen.developed > 0, seen.levels, np.nan)
    benktander = seen.developed * seen.levels + 1 - seen.developed
    projection = Projection(
        seen.by_origin(to_come * level),
        developed,
        pattern,
        parameters=(
            *_known("sigma", np.sqrt(variances.within)),
            *_known("tau", np.sqrt(variances.between)),
            *indexed("prior_ultimate", origins, seen.prior),
            *indexed("kappa", origins, np.where(np.isinf(kappa), np.nan, kappa)),
            *indexed("credibility_weight", origins, weight),
            *indexed("ultimate_over_prior", origins, level),
        ),
        diagnostics=(
            Value("mean_observed_over_prior", seen.mean_level),
            *indexed("observed_over_prior", origins, observed),
            *variances.diagnostics,
            *indexed("chain_ladder_reserve", origins, by_prior * observed),
            *indexed("bornhuetter_ferguson_reserve", origins, by_prior),
            *indexed("benktander_reserve", origins, by_prior * benktander),
        ),
        notes=(*pattern.notes, *_prior_notes(triangle, prior, seen), *variances.notes),
        details={"whole_period_increments": increments, "whole_period_completed": completed},
    )
    # The gamma pair's variance grows with L², whose prior mean is 1 + τ².
    dispersion = variances.within / (1 + np.nan_to_num(variances.between) * (options.family == "gamma"))
    information = (seen.developed + kappa) * seen.prior**2
    predictive = Predictive(options.family, seen.prior, level, information, float(dispersion))
    return _with_range(projection, predictive, seen, triangle, context)


def _prior_notes(triangle: Triangle, prior: Floats, seen: Experience) -> Iterator[str]:
    if (lacking := ~(prior > 0)).any():
        yield f"There is no positive prior for {triangle.describe_origins(lacking)}."
    if abs(seen.mean_level - 1) > _NOTABLE_BIAS:
        yield (
            f"Experience runs at {seen.mean_level:.0%} of the priors. The weights do not allow for a bias "
            "that all priors share, so check them."
        )


def _with_range(
    projection: Projection, predictive: Predictive, seen: Experience, triangle: Triangle, context: Context
) -> Projection:
    notes, family = projection.notes, predictive.family
    if obstacle := _obstacle_to_a_range(predictive, seen, triangle):
        return replace(projection, notes=(*notes, f"There is no range, because {obstacle}."))
    if family != "normal":
        if (negative := seen.rows & (triangle.latest < 0)).any():
            raise Declined(
                Reason.NOT_POSITIVE,
                f"The {family} family cannot take the negative total to date of "
                f"{triangle.describe_origins(negative)}. Set `family: normal`.",
            )
        impossible = triangle.increments <= 0 if family == "gamma" else triangle.increments < 0
        if len(cells := np.argwhere(impossible & seen.rows[:, None])):
            notes += (
                f"The {family} family cannot produce the increment of {triangle.describe_cell(*cells[0])}, "
                "so the reserve is a linear credibility estimate and the range an approximation.",
            )
    to_come = (1 - seen.developed).clip(0)
    process, parameter = predictive.variances(to_come)
    levels = predictive.draw_levels(context.rng, context.draws)
    origins = tuple(compress(triangle.origins, seen.rows))
    posterior = [
        indexed(f"posterior_{name}", origins, values) for name, values in predictive.posterior.items()
    ]
    return replace(
        projection,
        process_covariance=seen.by_origin(process),
        parameter_covariance=seen.by_origin(parameter),
        draws=seen.by_origin(predictive.draw_amounts(context.rng, levels, to_come)),
        parameter_draws=seen.by_origin(to_come * seen.prior * levels),
        parameters=sum(posterior, projection.parameters),
        notes=(*notes, "The range takes the pattern, σ and τ as known, and leaves out any error in them."),
        details={**projection.details, "predictive": predictive},
    )


def _obstacle_to_a_range(predictive: Predictive, seen: Experience, triangle: Triangle) -> str | None:
    if (overshot := seen.by_origin(seen.developed) > 1 + ROUNDING).any():
        return f"the pattern falls to ultimate for {triangle.describe_origins(overshot)}"
    if np.isnan(predictive.dispersion):
        return "σ cannot be estimated; give `sigma`"
    if not predictive.has_variance:
        return "so weak a prior leaves no finite variance"
    return None


def _known(name: str, value: float) -> tuple[Value, ...]:
    return () if np.isnan(value) else (Value(name, float(value)),)
