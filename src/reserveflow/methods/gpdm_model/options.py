"""The options of `gpdm`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from reserveflow.methods.core.method import FitRequest
from reserveflow.methods.core.priors import PriorOptions
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle


class GpdmOptions(PriorOptions):
    prior_mean: Literal["free", "exposure", "premium", "given"] = "free"
    """An origin's expected ultimate: its own estimate, a frequency times exposure or premium, or given."""
    shape: float | None = Field(None, ge=1e-6, allow_inf_nan=True)
    """r, one over the squared CV of an origin's frequency. It may be `.inf`. By default estimated."""
    emergence: Literal["estimated", "uniform"] = "estimated"
    """The shares reported at each age. `uniform` gives every age a Dirichlet mass of one."""
    masses: dict[PositiveInt, Annotated[float, Field(ge=0, le=1e12)]] | None = None
    """The Dirichlet mass of the claims reported since the age before, by age in months."""
    pattern: str | None = None
    """The name of a fit whose pattern gives the shares reported at each age."""
    concentration: float | None = Field(None, ge=1e-3, le=1e12)
    """v, the total Dirichlet mass: the larger, the steadier the pattern. By default estimated."""
    claim_size: float | None = Field(None, gt=0)
    """For a fit on money, the amount that counts as one claim."""
    negative_increments: Literal["decline", "absorb"] = "decline"
    """`absorb` takes each fall off the increments before it, which keeps the latest diagonal."""

    @model_validator(mode="before")
    @classmethod
    def _a_loss_ratio_is_a_given_prior(cls, given: object) -> object:
        if isinstance(given, dict) and given.get("prior_loss_ratio") is not None:
            return {"prior_mean": "given", **given}
        return given

    @model_validator(mode="after")
    def _one_source_of_emergence(self) -> Self:
        if (self.emergence == "uniform") + (self.masses is not None) + (self.pattern is not None) > 1:
            raise ValueError("give only one of `emergence: uniform`, `masses` and `pattern`.")
        if self.masses is not None and sum(self.masses.values()) < 1e-3:
            raise ValueError("`masses` must add up to at least 0.001.")
        if self.prior_loss_ratio is not None and self.prior_mean != "given":
            raise ValueError("`prior_loss_ratio` has no effect without `prior_mean: given`.")
        return self

    @property
    def estimates_shares(self) -> bool:
        return self.emergence == "estimated" and self.masses is None and self.pattern is None

    def inputs(
        self, measure: Measure | None, available: Collection[Measure]
    ) -> Mapping[str, str | FitRequest]:
        return {} if self.pattern is None else {"pattern": self.pattern}

    def check(self, triangles: Sequence[Triangle]) -> None:
        if self.claim_size is not None and triangles[0].measure.is_count:
            raise ConfigError("claim_size is for money. Remove it, or set `measure` to paid or incurred.")
