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


class TrendOptions(EffectOptions):
    """For the model of increments."""

    tau_sd: float = Field(0.0316, ge=1e-6, le=0.5)
    """The prior standard deviation of τ, the calendar trend a year, about zero."""
    falling_after: int = Field(48, ge=1)
    """The age in months after which the ages' effects cannot rise."""
    first_variance_ceiling: float = Field(0.5, ge=1e-6, le=5)
    """The top of the uniform prior on the log variance of the first age's lognormal part."""
    variance_rise_ceiling: float = Field(0.1, ge=1e-6, le=1)
    """The top of the uniform prior on that variance's rise over a year of age."""
    delta_floor: float = Field(1e-4, ge=1e-8)
    """The least standard deviation δ of the noise, as a share of the mean premium."""
    delta_ceiling: float = Field(1.0, le=100)
    """The greatest. The prior is uniform between the two."""

    @model_validator(mode="after")
    def _floor_is_below_ceiling(self) -> Self:
        if self.delta_floor >= self.delta_ceiling:
            raise ValueError("delta_floor must be less than delta_ceiling.")
        return self
