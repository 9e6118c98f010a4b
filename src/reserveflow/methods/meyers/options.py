"""The priors. Each is on the scale of a loss ratio, so none depends on the currency unit."""

from math import sqrt
from typing import Self

from pydantic import Field, model_validator

from reserveflow.methods.patterns.tail_options import TailOptions
from reserveflow.methods.sampling.chains import ChainOptions

_VAGUE = sqrt(10)


class EffectOptions(ChainOptions, TailOptions):
    """For a model with an effect for each origin and each age."""

    logelr_mean: float = Field(-0.4, ge=-20, le=20)
    """The prior mean of `logelr`, the oldest origin's log loss ratio."""
    logelr_sd: float = Field(_VAGUE, ge=0.001, le=100)
    """Its prior standard deviation."""
    alpha_sd: float = Field(_VAGUE, ge=0.001, le=100)
    """The prior standard deviation of each later origin's log loss ratio about the oldest's."""
    beta_sd: float = Field(_VAGUE, ge=0.001, le=100)
    """The prior standard deviation of each age's effect, on the log scale."""


class LevelOptions(EffectOptions):
    """For a model of cumulative amounts."""

    variance_floor: float = Field(1e-5, ge=1e-8)
    """The least by which a log cell's variance falls over a year of age."""
    variance_ceiling: float = Field(1.0, le=10)
    """The most by which it falls. The prior is uniform between the two."""

    @model_validator(mode="after")
    def _floor_is_below_ceiling(self) -> Self:
        if self.variance_floor >= self.variance_ceiling:
            raise ValueError("variance_floor must be less than variance_ceiling.")
        return self
