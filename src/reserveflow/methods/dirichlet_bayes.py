"""The Dirichlet model with a hierarchical prior, in which the origins' loss ratios share a ceiling.

The model is that of `dirichlet` (Sriram and Shi 2019). The data say nothing about the share of the
ultimate that comes after the last age, so a tail is reserved only if both of its bounds are given.
"""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.dirichlet_model.payments import Payments
from reserveflow.methods.dirichlet_model.posterior import Draws, Prior, Sampler
from reserveflow.methods.dirichlet_model.prediction import Development
from reserveflow.methods.dirichlet_model.sample import Sample, SampleOptions, fit_sample
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.sampling import chains
from reserveflow.methods.sampling.chains import ChainOptions, Trace, run_until_converged
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle

_USUAL_MOST_TAIL = 0.5
_SHAPES_PER_SWEEP = 12
_MOST_THINNING = 4


class DirichletBayesOptions(SampleOptions, ChainOptions):
    shape_prior: Literal["log_flat", "flat"] = "log_flat"
    """Flat in the shapes' logarithms, or flat in the shapes as in the paper, whose ranges are too narrow."""
    min_tail_share: float | None = Field(None, ge=0, lt=1)
    """The least share of the ultimate that comes after the last age. By default, 0."""
    max_tail_share: float | None = Field(None, gt=0, lt=1)
    """The most; by default, 0.5. The reserve includes the tail only if both bounds are given."""

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        least, most = self.tail_shares
        if least >= most:
            raise ValueError(f"min_tail_share must be less than max_tail_share, which is {most}.")
        return self

    @property
    def tail_shares(self) -> tuple[float, float]:
        return self.min_tail_share or 0.0, self.max_tail_share or _USUAL_MOST_TAIL

    @property
    def has_tail(self) -> bool:
        return self.min_tail_share is not None and self.max_tail_share is not None


@method(
    DirichletBayesOptions,
    needs="a triangle whose increments are mostly positive, and ideally premium",
    usual_measures=(Measure.PAID,),
    multiplicative=True,
)
def dirichlet_bayes(triangle: Triangle, options: DirichletBayesOptions, context: Context) -> Projection:
    # The hierarchy compares origins, so they must all be on one scale.
    has_premium = not (triangle.measure.is_count or np.isnan(triangle.premium).all())
    if not has_premium:
        triangle = replace(triangle, exposures={})
    sample = fit_sample(triangle, options, eligible=(triangle.premium > 0) | (not has_premium))
    sampler = Sampler(sample, Prior(options.shape_prior == "flat", options.tail_shares), context.rng)
    # The more shapes a proposal holds, the less often it is accepted.
    thin = min(1 + len(sample.layout.kept) // _SHAPES_PER_SWEEP, _MOST_THINNING)
    posterior = run_until_converged(
        lambda length: _traces(sample, sampler.run(length), options.has_tail),
        options,
        context.draws,
        thin=thin,
    )
    shapes, remainder, levels, expected = (
        posterior.draws(name, context.draws) for name in ("shape", "remainder", "levels", "origin_reserve")
    )
    development = Development(shapes, remainder, sample.layout.lengths)
    to_last_age = development.draw_reserve(levels, sample.latest, context.rng)
    tails = 1 + remainder / development.total if options.has_tail else np.ones_like(remainder)
    factors = np.column_stack([development.factors, tails])
    errors = factors.std(axis=0, ddof=1)
    pattern = Pattern(triangle.ages, factors.mean(axis=0), std_error=np.where(errors > 0, errors, np.nan))

    def placed(reserves: Floats) -> Floats:
        return sample.on_all_origins(reserves, options.has_tail)

    return Projection(
        placed(posterior.sample.watched["origin_reserve"].pooled.mean(axis=0)),
        pattern.developed[triangle.latest_index],
        pattern,
        draws=placed(expected if options.has_tail else to_last_age),
        parameter_draws=placed(expected),
        parameters=posterior.parameters(),
        diagnostics=(*posterior.diagnostics(), *sample.diagnostics),
        notes=(*sample.notes, *_notes(options, has_premium)),
        details={
            "traces": posterior.traces,
            "whole_period_payments": Payments(sample, shapes, to_last_age, int(context.rng.integers(2**63))),
        },
    )


def _traces(sample: Sample, draws: Draws, has_tail: bool) -> chains.Sample:
    development = Development(draws.shapes, draws.remainder, sample.layout.lengths)
    parameters = {
        "shape": Trace(draws.shapes, sample.triangle.ages.tolist()),
        "total_shape": Trace(development.total[..., 0]),
    }
    # Without both bounds, b and φ only echo the defaults, so they are not published.
    if has_tail:
        reserves = draws.levels - sample.latest
        parameters |= {
            "tail_share": Trace((draws.remainder / (development.total + draws.remainder))[..., 0]),
            "level": Trace(draws.levels, sample.origins),
            "credibility_weight": Trace(development.credibility, sample.origins),
        }
    else:
        reserves = development.expected_reserve(draws.levels, sample.latest)
    return chains.Sample(
        parameters,
        {"independence": draws.acceptance},
        watched={"reserve": Trace(reserves.sum(axis=2)), "origin_reserve": Trace(reserves, sample.origins)},
        carried={"remainder": Trace(draws.remainder), "levels": Trace(draws.levels)},
    )


def _notes(options: DirichletBayesOptions, has_premium: bool) -> list[str]:
    notes = []
    if not has_premium:
        notes.append("Without premium, the origins are taken to be of like size.")
    if options.has_tail:
        notes.append("The tail and its range come from the bounds given, not from the data.")
    elif options.min_tail_share is not None or options.max_tail_share is not None:
        notes.append("The reserve stops at the last age. Give min_tail_share and max_tail_share for a tail.")
    return notes
