"""Bornhuetter-Ferguson: a prior ultimate, times the share that the pattern says is still to come.

The amount to date does not enter the reserve (Bornhuetter and Ferguson 1972). The pattern is the chain
ladder's, or with `development: additive` that of the increments over the priors (Mack 2008).
"""

from collections.abc import Collection, Mapping
from typing import Literal, Self

from pydantic import model_validator

from reserveflow.methods.core.method import Context, FitRequest, method
from reserveflow.methods.core.priors import PriorOptions, prior_ultimate
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.patterns.additive import additive_pattern
from reserveflow.methods.patterns.estimation import resolve_pattern
from reserveflow.methods.patterns.options import BorrowedPatternOptions
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle


class BornhuetterFergusonOptions(BorrowedPatternOptions, PriorOptions):
    development: Literal["chain_ladder", "additive"] = "chain_ladder"
    """What the pattern rests on: link ratios (chain_ladder), or increments over the priors (additive)."""

    @model_validator(mode="after")
    def _additive_has_no_factors(self) -> Self:
        if self.development == "additive":
            given = [*self.selection_keys(), *(["pattern"] if self.pattern else [])]
            if idle := [key for key in given if key not in ("exclude", "latest_periods")]:
                raise ValueError(
                    f"{', '.join(idle)} would have no effect on additive development. Remove it."
                )
        return self

    def inputs(
        self, measure: Measure | None, available: Collection[Measure]
    ) -> Mapping[str, str | FitRequest]:
        return {} if self.development == "additive" else super().inputs(measure, available)


@method(
    BornhuetterFergusonOptions,
    needs="prior_ultimate, or premium and a prior loss ratio",
    accepts_unknown_cells=True,
    default_rank=20,
)
def bornhuetter_ferguson(
    triangle: Triangle, options: BornhuetterFergusonOptions, context: Context
) -> Projection:
    prior = prior_ultimate(triangle, options)
    parameters = indexed("prior_ultimate", triangle.origins, prior)
    if options.development == "additive":
        pattern, level = additive_pattern(triangle, prior, options)
        parameters += (Value("ultimate_over_prior", level),)
    else:
        pattern, level = resolve_pattern(triangle, options, context), 1.0
    developed = pattern.developed[triangle.latest_index]
    reserve = prior * level * (1 - developed)
    return Projection(reserve, developed, pattern, parameters=parameters, notes=pattern.notes)
