"""The options of `edf_credibility`."""

from typing import Self

from pydantic import Field, model_validator

from reserveflow.methods.core.priors import PriorOptions
from reserveflow.methods.edf.predictive import Family
from reserveflow.methods.patterns.options import BorrowedPatternOptions


class EdfCredibilityOptions(BorrowedPatternOptions, PriorOptions):
    family: Family = "poisson"
    """The distribution of increments. It shapes the range and leaves the reserve alone."""
    sigma: float | None = Field(None, ge=0, le=1e30)
    """σ, in the triangle's units: an ultimate's standard deviation given its level. By default estimated."""
    tau: float | None = Field(None, ge=0, le=10)
    """τ, the coefficient of variation of an ultimate around its prior, such as 0.06. By default estimated."""
    kappa: float | None = Field(None, ge=0, allow_inf_nan=True)
    """κ for every origin, in place of σ²/(μ²τ²). Zero is the chain ladder and `.inf` is BF."""
    credibility_weight: float | None = Field(None, ge=0, le=1)
    """The chain ladder's weight for every origin, in place of β/(β + κ)."""

    @model_validator(mode="after")
    def _one_source_of_weights(self) -> Self:
        if sum(value is not None for value in (self.tau, self.kappa, self.credibility_weight)) > 1:
            raise ValueError(
                "`tau`, `kappa` and `credibility_weight` each settle the weights. Give only one."
            )
        return self
