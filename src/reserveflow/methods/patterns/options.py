"""The options that choose a development pattern, shared by every method that takes one."""

from collections.abc import Collection, Mapping, Sequence
from enum import StrEnum
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from reserveflow.methods.core.method import FitRequest, Options
from reserveflow.methods.patterns.exclusions import Exclusion
from reserveflow.methods.patterns.tail_options import Age, TailOptions
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle

TypedFactors = dict[Age, Annotated[float, Field(gt=0, le=1e6)]]


def refuse_overlapping_factors(key: str, factors: TypedFactors, triangles: Sequence[Triangle]) -> None:
    for step in {triangle.calendar.step for triangle in triangles}:
        for earlier, later in pairwise(sorted(factors)):
            if later - earlier < step:
                raise ConfigError(
                    f"{key}: those at ages {earlier} and {later} overlap, since each covers {step} "
                    f"months. Key them by age in months, such as {step}, {2 * step} and {3 * step}."
                )


class Average(StrEnum):
    """How an age's link ratios become one factor."""

    VOLUME = "volume"
    SIMPLE = "simple"
    REGRESSION = "regression"
    GEOMETRIC = "geometric"

    @property
    def power(self) -> int:
        """Mack's (1999) α: a ratio's weight is its earlier amount to this power."""
        return {"volume": 1, "regression": 2}.get(self.value, 0)


class LinkOptions(Options):
    """For a method that chooses among the link ratios. The window comes first and the trimming last."""

    latest_periods: int | None = Field(None, ge=1)
    """Use only the latest so many link ratios at each age. By default, all."""
    drop_high: int = Field(0, ge=0)
    """Leave out so many of the highest ratios at each age, where at least one ratio would remain."""
    drop_low: int = Field(0, ge=0)
    """Leave out so many of the lowest ratios at each age, where at least one ratio would remain."""
    exclude: tuple[Exclusion, ...] = ()
    """Link ratios to leave out: a list of `{origin, age}`, `{origin}` or `{diagonal}`."""

    def check(self, triangles: Sequence[Triangle]) -> None:
        super().check(triangles)
        for exclusion in self.exclude:
            exclusion.check(triangles)


class PatternOptions(TailOptions, LinkOptions):
    """For a method that estimates its pattern from the triangle's link ratios."""

    average: Average = Average.VOLUME
    """How an age's link ratios become one factor: volume, simple, regression or geometric."""
    factors: TypedFactors = {}
    """Typed-in factors, such as `{12: 1.8, 24: 1.2}`: from that age in months to one origin period later."""

    def check(self, triangles: Sequence[Triangle]) -> None:
        super().check(triangles)
        refuse_overlapping_factors("factors", self.factors, triangles)

    def selection_keys(self) -> list[str]:
        """The options, other than the tail, that depart from the plain chain ladder's."""
        fields = PatternOptions.model_fields
        return [key for key in fields if key != "tail" and getattr(self, key) != fields[key].default]


class BorrowedPatternOptions(PatternOptions):
    """For a method that can take its pattern from another fit."""

    pattern: str | None = None
    """The name of a fit whose pattern to use. By default, the chain ladder's with the options here."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.pattern is not None and (keys := self.selection_keys()):
            raise ValueError(
                f'the pattern is that of "{self.pattern}", so {", ".join(keys)} would have no effect. '
                "Set it on that fit instead."
            )
        return self

    def inputs(
        self, measure: Measure | None, available: Collection[Measure]
    ) -> Mapping[str, str | FitRequest]:
        if self.pattern is not None:
            return {"pattern": self.pattern}
        selection = {name: getattr(self, name) for name in PatternOptions.model_fields}
        return {
            "pattern": FitRequest("chain_ladder", measure or Measure.PAID, selection, only_if_configured=True)
        }
