"""The Dirichlet model by maximum likelihood, with a bias-corrected bootstrap and a test of fit.

An origin's increments and a remainder, as shares of its level φ, are Dirichlet(a1, ..., an, b). The
predicted amount at the last age is a credibility mix of the chain ladder and the expected loss. With
φ fitted it is close to the chain ladder; with φ from a prior and a long tail it is close to
Bornhuetter-Ferguson (Sriram and Shi 2019).
"""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from reserveflow.methods.core.earned import earned_reserves
from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.priors import PriorOptions, prior_ultimate
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.dirichlet_model.bootstrap import Replicates, bootstrap
from reserveflow.methods.dirichlet_model.goodness import LEVEL, GoodnessOfFit, goodness_of_fit
from reserveflow.methods.dirichlet_model.likelihood import log_likelihood
from reserveflow.methods.dirichlet_model.payments import Payments
from reserveflow.methods.dirichlet_model.prediction import Development
from reserveflow.methods.dirichlet_model.sample import Sample, SampleOptions, fit_sample
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_options import TailOptions
from reserveflow.methods.patterns.tails import apply_tail
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle


class DirichletOptions(SampleOptions, PriorOptions, TailOptions):
    use_prior: bool = False
    """Take each origin's level from its prior, in place of fitting it. `prior_loss_ratio` implies this."""

    @model_validator(mode="after")
    def _tail_has_no_errors(self) -> Self:
        if self.tail and (self.tail.sigma is not None or self.tail.std_error is not None):
            raise ValueError("dirichlet takes its tail as certain. Remove the tail's sigma and std_error.")
        return self

    @property
    def has_prior(self) -> bool:
        return self.use_prior or self.prior_loss_ratio is not None


@method(
    DirichletOptions,
    needs="a triangle whose increments are mostly positive",
    usual_measures=(Measure.PAID,),
    multiplicative=True,
)
def dirichlet(triangle: Triangle, options: DirichletOptions, context: Context) -> Projection:
    sample = fit_sample(triangle, options, eligible=~(triangle.premium <= 0))
    pattern = _pattern(sample, options)
    latest, tail_factor = sample.latest, pattern.tail
    fitted = Development.with_tail(sample.shapes, tail_factor, sample.layout.lengths)
    replicates = bootstrap(sample, tail_factor, context.draws, context.rng)
    goodness = goodness_of_fit(sample, context.draws, context.rng)
    refitted = replicates.development
    if options.has_prior:
        expected = prior_ultimate(triangle, options)[sample.usable] / tail_factor
        levels, level_draws = _levels_from(expected, fitted), _levels_from(expected, refitted)
    else:
        levels, level_draws = latest * fitted.level_factor, replicates.levels
    # The model gives no chance to an amount beyond the level, so it has nothing to say after one.
    overtaken = (fitted.ahead > 0) & (levels <= latest)

    def to_last_age(reserves: Floats) -> Floats:
        return np.where(fitted.ahead == 0, 0.0, np.where(overtaken, np.nan, reserves))

    def to_ultimate(reserves: Floats) -> Floats:
        with_tail = reserves * tail_factor + latest * (tail_factor - 1)
        return sample.on_all_origins(with_tail, has_tail=tail_factor > 1)

    draws = to_last_age(refitted.draw_reserve(level_draws, latest, context.rng))
    errors = np.append(refitted.factors.std(axis=0, ddof=1), np.nan)
    # With a prior and no tail, the model all but fixes the outcome at the prior.
    has_range = not options.has_prior or fitted.remainder.item() > 1
    expected_draws = to_last_age(refitted.expected_reserve(level_draws, latest))
    return Projection(
        to_ultimate(to_last_age(fitted.expected_reserve(levels, latest))),
        fitted.quotas[triangle.latest_index] / tail_factor,
        replace(pattern, std_error=errors),
        draws=to_ultimate(draws) if has_range else None,
        parameter_draws=to_ultimate(expected_draws) if has_range else None,
        parameters=(
            *_estimates(sample, fitted, refitted, levels, level_draws),
            *indexed("credibility_weight", sample.origins, fitted.credibility),
        ),
        diagnostics=(
            *_diagnostics(sample, replicates, goodness, draws),
            *_comparisons(sample, fitted, levels),
        ),
        notes=(*sample.notes, *pattern.notes, *_notes(sample, options, goodness, overtaken, has_range)),
        details={
            "whole_period_payments": Payments(
                sample, refitted.shapes, draws, int(context.rng.integers(2**63))
            )
        },
    )


def _pattern(sample: Sample, options: DirichletOptions) -> Pattern:
    """The model's own factors, and the tail that the options give at the last age."""
    factors = Development.with_tail(sample.shapes, 1.0, sample.layout.lengths).factors
    triangle = sample.triangle
    tailed = apply_tail(Pattern(triangle.ages, np.append(factors, 1.0)), options, triangle.calendar)
    if not tailed.tail >= 1:
        raise Declined(Reason.UNSUITABLE_TAIL, f"The model cannot fall, and the tail is {tailed.tail:.4f}.")
    notes = tailed.notes
    if not np.allclose(tailed.factors[:-1], factors, equal_nan=True):
        notes += (f"The tail applies from age {triangle.ages[-1]}, after the model's own factors.",)
    if tailed.tail > 1:
        notes += ("The range leaves out the error of the tail.",)
    return replace(tailed, factors=np.append(factors, tailed.tail), notes=notes)


def _levels_from(expected: Floats, development: Development) -> Floats:
    """The φ that give these expected amounts at the last age (equation 3)."""
    return np.asarray(expected * (1 + development.remainder / development.total))


def _estimates(
    sample: Sample, fitted: Development, refitted: Development, levels: Floats, level_draws: Floats
) -> tuple[Value, ...]:
    ages, level_errors = sample.triangle.ages, level_draws.std(axis=0, ddof=1)
    return (
        *indexed("shape", ages, fitted.shapes),
        *indexed("shape_std_error", ages, refitted.shapes.std(axis=0, ddof=1)),
        Value("total_shape", fitted.total.item()),
        Value("remainder_shape", fitted.remainder.item()),
        *indexed("quota", ages, fitted.quotas),
        *indexed("level", sample.origins, levels),
        *indexed("level_std_error", sample.origins, level_errors),
        *indexed("loss_ratio", sample.origins, levels / sample.premium),
        *indexed("loss_ratio_std_error", sample.origins, level_errors / sample.premium),
    )


def _comparisons(sample: Sample, fitted: Development, levels: Floats) -> tuple[Value, ...]:
    """The benchmarks of proposition 1, all to the last age and on the model's own quotas."""
    quota, expected = fitted.reached / fitted.total, levels * fitted.total / (fitted.total + fitted.remainder)
    per_ultimate = earned_reserves(1 - quota, quota, sample.triangle, sample.usable)
    earned = sample.triangle.earned[sample.usable]
    return (
        *indexed("chain_ladder_reserve", sample.origins, sample.latest / quota * per_ultimate),
        *indexed("expected_loss_reserve", sample.origins, expected * earned - sample.latest),
        *indexed("bornhuetter_ferguson_reserve", sample.origins, expected * per_ultimate),
    )


def _diagnostics(
    sample: Sample, replicates: Replicates, goodness: GoodnessOfFit, draws: Floats
) -> tuple[Value, ...]:
    layout = sample.layout
    shapes, merged = layout.block_sums(sample.shapes), layout.merged(sample.amounts)
    return (
        Value("log_likelihood", log_likelihood(shapes, merged, layout.block_lengths)),
        Value("ks_statistic", goodness.statistic),
        Value("ks_lower", goodness.lower),
        Value("ks_upper", goodness.upper),
        Value("ks_p_value", goodness.p_value),
        Value("refits", replicates.refits),
        Value("failed_refit_share", replicates.failed_share),
        Value("first_stage_bias", replicates.first_stage_bias),
        *indexed("negative_draw_share", sample.origins, (draws < 0).mean(axis=0)),
        *sample.diagnostics,
    )


def _notes(
    sample: Sample, options: DirichletOptions, goodness: GoodnessOfFit, overtaken: Flags, has_range: bool
) -> list[str]:
    notes = []
    if goodness.rejected:
        notes.append(f"The test of fit rejects the model at {LEVEL:.0%}; try fewer origins.")
    if not has_range:
        notes.append("With a prior and no tail the model is the expected loss method, and gives no range.")
    elif options.has_prior:
        notes.append("The range takes the prior as certain.")
    if overtaken.any():
        origins = sample.triangle.describe_origins(sample.among_all_origins(overtaken))
        notes.append(f"The amount to date exceeds the prior for {origins}.")
    return notes
