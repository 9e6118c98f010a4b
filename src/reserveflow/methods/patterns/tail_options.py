"""The option that says what happens beyond a triangle's last age."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, model_validator

from reserveflow.methods.core.method import Options
from reserveflow.schemas.settings import Settings, suggestion

Age = Annotated[int, Field(ge=1, le=1200)]


class Curve(StrEnum):
    """The shapes that a tail can be fitted with."""

    EXPONENTIAL = "exponential"
    INVERSE_POWER = "inverse_power"
    WEIBULL = "weibull"
    BONDY = "bondy"


class Tail(Settings):
    """A given factor or a fitted curve. `none`, a number and a curve's name are short for one."""

    factor: float | None = Field(None, gt=0, le=1000)
    """The given factor from `age` to ultimate."""
    curve: Curve | None = None
    """The curve to fit to the factors: exponential, inverse_power, weibull or bondy."""
    age: Age | None = None
    """The age in months from which the tail replaces the triangle's factors. By default, the last age."""
    decay: float | None = Field(None, gt=0, le=0.95)
    """The share of a given or Bondy tail's logarithm that is left after each year. By default, 0.5."""
    fit_from: Age | None = None
    """Fit the curve to the factors from this age on. For bondy, it asks for the decay to be fitted."""
    fit_to: Age | None = None
    """Fit the curve to the factors that end by this age."""
    horizon_years: int | None = Field(None, ge=1, le=100)
    """The years beyond the last age at which the curve stops. By default 100, by when it must die away."""
    max_factor: float | None = Field(None, ge=1, le=1000)
    """The largest fitted tail to believe; a fit with a larger one is declined. By default, 2."""
    sigma: float | None = Field(None, ge=0)
    """The tail's process deviation, in the unit of `factors.sigma`. By default, read off the other ages'."""
    std_error: float | None = Field(None, ge=0, le=1000)
    """The tail factor's standard error. By default, read off the other ages'."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: object) -> object:
        if isinstance(given, Mapping | Tail):
            return given
        if isinstance(given, int | float) and not isinstance(given, bool):
            return {"factor": given}
        if given == "none":
            return {"factor": 1.0}
        if given in list(Curve):
            return {"curve": given}
        choices = suggestion(str(given), ["none", *Curve])
        raise ValueError(f'"{given}" is neither a factor, such as 1.05, nor a curve. {choices}')

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        if (self.factor is None) == (self.curve is None):
            raise ValueError("give either a factor or a curve.")
        if self.curve is None:
            kind, idle = "a given factor", ["fit_from", "fit_to", "horizon_years", "max_factor"]
        elif self.curve is not Curve.BONDY:
            kind, idle = f"the {self.curve} curve", ["decay"]
        elif self.fit_from is None:
            kind, idle = "bondy without fit_from", ["fit_to", "horizon_years"]
        else:
            kind, idle = "bondy with fit_from", ["decay", "horizon_years"]
        for key in idle:
            if getattr(self, key) is not None:
                raise ValueError(f"{key} has no effect on {kind}. Remove it.")
        if self.fit_from and self.fit_to and self.fit_from >= self.fit_to:
            raise ValueError("fit_from must be an earlier age than fit_to.")
        return self


class TailOptions(Options):
    """For a method that can develop its origins beyond the triangle's last age."""

    tail: Tail | None = None
    """Development beyond the last age: `none`, a factor, a curve's name, or a mapping such as
    `{factor: 1.05, age: 120}`. The curves are exponential, inverse_power, weibull and bondy."""
