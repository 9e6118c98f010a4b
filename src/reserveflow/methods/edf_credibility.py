"""A credibility mix of chain ladder and Bornhuetter-Ferguson, with the weight taken from the data.

Each origin has an unknown level, of mean 1 and variance τ², that multiplies its prior ultimate μ, and
a share γ of the pattern has variance γσ². With β the share developed and κ = σ²/(μ²τ²), the chain
ladder gets the weight β/(β + κ). That is the exact posterior mean for exponential dispersion families
with their conjugate priors (Wüthrich 2007).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.priors import PriorOptions, prior_ultimate
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.credibility.edf_predictive import Family, Predictive
from reserveflow.methods.credibility.edf_variances import between_variance, within_variance_by_age
from reserveflow.methods.patterns.estimation import resolve_pattern
from reserveflow.methods.patterns.options import BorrowedPatternOptions
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle

_ROUNDING = 1e-12
_NOTABLE_BIAS = 0.1


class EdfCredibilityOptions(BorrowedPatternOptions, PriorOptions):
    family: Family = "poisson"
    """The distribution of increments. It shapes the range and leaves the reserve alone."""
    sigma: float | None = Field(None, ge=0, le=1e30)
    """σ, in the triangle's units: an ultimate's standard deviation given its level. By default estimated."""
    tau: float | None = Field(None, ge=0, le=10)
    """τ, the coefficient of variation of an ultimate around its prior, such as 0.06. By default estimated."""
    kappa: float | None = Field(None, ge=0, allow_inf_nan=True)
    """κ for every origin, in place of σ²/(μ²τ²). Zero is the chain ladder and `.inf` is BF."""
    weight: float | None = Field(None, ge=0, le=1)
    """The chain ladder's weight for every origin, in place of β/(β + κ)."""

    @model_validator(mode="after")
    def _one_source_of_weights(self) -> Self:
        if sum(value is not None for value in (self.tau, self.kappa, self.weight)) > 1:
            raise ValueError("`tau`, `kappa` and `weight` each settle the weights. Give only one.")
        return self


@dataclass(frozen=True, eq=False)
class _Experience:
    """The origins that have an amount to date, a positive prior and a known share developed."""

    rows: Flags
    prior: Floats
    developed: Floats
    levels: Floats
    """Z, the amount to date over what the prior expects by now. It is one where nothing is expected yet."""

    @property
    def volumes(self) -> Floats:
        return self.developed * self.prior**2

    @property
    def mean_level(self) -> float:
        return float(np.average(self.levels, weights=self.volumes))

    def by_origin(self, values: Floats) -> Floats:
        """Along the last axis, with NaN for the other origins."""
        spread = np.full((*values.shape[:-1], len(self.rows)), np.nan)
        spread[..., self.rows] = values
        return spread


@dataclass(frozen=True, eq=False)
class _Variances:
    """σ² and τ², or NaN where the data cannot give one."""

    within: float
    between: float
    diagnostics: tuple[Value, ...]
    notes: tuple[str, ...]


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
    shares = np.where(np.abs(shares) < _ROUNDING, 0.0, shares)
    seen = _experience(triangle, prior, developed)
    variances = _variances(triangle, seen, shares, options)

    kappa = _kappa(seen, variances, options)
    weight = divided(seen.developed, seen.developed + kappa, where=seen.developed > 0, otherwise=0.0)
    level = weight * seen.levels + 1 - weight
    expected = seen.by_origin(level * seen.prior)
    increments = np.where(triangle.future, np.outer(expected, shares), 0.0)
    completed = np.where(
        triangle.future, triangle.latest[:, None] + increments.cumsum(axis=1), triangle.values
    )

    origins = tuple(compress(triangle.origins, seen.rows))
    to_come = (1 - seen.developed) * seen.prior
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
            *indexed("level", origins, level),
        ),
        diagnostics=(
            Value("mean_observed_level", seen.mean_level),
            *indexed("observed_level", origins, observed),
            *variances.diagnostics,
            *indexed("chain_ladder_reserve", origins, to_come * observed),
            *indexed("bornhuetter_ferguson_reserve", origins, to_come),
            *indexed("benktander_reserve", origins, to_come * benktander),
        ),
        notes=(*pattern.notes, *_prior_notes(triangle, prior, seen), *variances.notes),
        details={"future_increments": increments, "completed": completed},
    )
    # The gamma pair's variance grows with L², whose prior mean is 1 + τ².
    dispersion = variances.within / (1 + np.nan_to_num(variances.between) * (options.family == "gamma"))
    information = (seen.developed + kappa) * seen.prior**2
    predictive = Predictive(options.family, seen.prior, level, information, float(dispersion))
    return _with_range(projection, predictive, seen, triangle, context)


def _experience(triangle: Triangle, prior: Floats, developed: Floats) -> _Experience:
    if not (prior > 0).any():
        raise Declined(Reason.MISSING_PRIOR, "No origin has a positive prior. Check the exposure.")
    rows = (prior > 0) & (developed >= 0) & ~np.isnan(triangle.latest)
    if not (developed[rows] > 0).any():
        raise Declined(
            Reason.UNDEFINED_FACTOR,
            f"The pattern is undefined or not positive for {triangle.describe_origins(prior > 0)}. "
            "Take one from another fit with `pattern`.",
        )
    levels = divided(triangle.latest, developed * prior, where=developed > 0, otherwise=1.0)
    return _Experience(rows, prior[rows], developed[rows], levels[rows])


def _variances(
    triangle: Triangle, seen: _Experience, shares: Floats, options: EdfCredibilityOptions
) -> _Variances:
    notes: tuple[str, ...] = ()
    diagnostics: tuple[Value, ...] = ()
    within = np.nan if options.sigma is None else options.sigma**2
    increments = triangle.increments.copy()
    if triangle.partial_first_origin:
        increments[0, :2] = np.nan
    if (
        options.sigma is None
        and (by_age := within_variance_by_age(increments[seen.rows], shares)) is not None
    ):
        within = float(by_age.sum())
        if within <= (_ROUNDING * np.nanmax(np.abs(triangle.values))) ** 2:
            within = 0.0
        else:
            diagnostics = indexed("variance_share", triangle.ages, by_age / within)
        if len(flat := triangle.ages[shares <= 0]):
            ages = ", ".join(map(str, flat[:5])) + (f" and {len(flat) - 5} more" if len(flat) > 5 else "")
            notes += (f"The pattern does not rise at age {ages}, which σ leaves out.",)

    between = np.nan if options.tau is None else options.tau**2
    if options.tau is None and (started := seen.developed > 0).sum() > 1:
        between = between_variance(seen.levels[started], seen.volumes[started], within)
        if between <= _ROUNDING**2:
            between = 0.0
            if options.kappa is None and options.weight is None:
                notes += (
                    "The origins differ no more than chance allows, so τ is cut to zero and the reserve is "
                    "Bornhuetter-Ferguson's.",
                )
    return _Variances(within, between, diagnostics, notes)


def _kappa(seen: _Experience, variances: _Variances, options: EdfCredibilityOptions) -> Floats:
    if options.kappa is not None:
        return np.full(len(seen.prior), options.kappa)
    if options.weight is not None:
        return divided(seen.developed * (1 - options.weight), options.weight, options.weight > 0, np.inf)
    if variances.between == 0:
        return np.full(len(seen.prior), np.inf)
    if np.isnan(variances.within):
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "No origin has two cells where the pattern rises. Give `sigma`, or `kappa`.",
        )
    if np.isnan(variances.between):
        raise Declined(
            Reason.TOO_LITTLE_DATA, "τ cannot be estimated from one origin. Give `tau`, or `kappa`."
        )
    return variances.within / (variances.between * seen.prior**2)


def _prior_notes(triangle: Triangle, prior: Floats, seen: _Experience) -> Iterator[str]:
    if (lacking := ~(prior > 0)).any():
        yield f"There is no positive prior for {triangle.describe_origins(lacking)}."
    if abs(seen.mean_level - 1) > _NOTABLE_BIAS:
        yield (
            f"Experience runs at {seen.mean_level:.0%} of the priors. The weights do not allow for a bias "
            "that all priors share, so check them."
        )


def _with_range(
    projection: Projection, predictive: Predictive, seen: _Experience, triangle: Triangle, context: Context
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


def _obstacle_to_a_range(predictive: Predictive, seen: _Experience, triangle: Triangle) -> str | None:
    if (overshot := seen.by_origin(seen.developed) > 1 + _ROUNDING).any():
        return f"the pattern falls to ultimate for {triangle.describe_origins(overshot)}"
    if np.isnan(predictive.dispersion):
        return "σ cannot be estimated; give `sigma`"
    if not predictive.has_variance:
        return "so weak a prior leaves no finite variance"
    return None


def _known(name: str, value: float) -> tuple[Value, ...]:
    return () if np.isnan(value) else (Value(name, float(value)),)
