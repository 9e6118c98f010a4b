"""The options that choose a development pattern, shared by every method that takes one."""

from collections.abc import Collection, Mapping

from reserveflow.methods.core.method import FitRequest, Options
from reserveflow.schemas.vocabulary import Measure


class PatternOptions(Options):
    """For a method that estimates its pattern from the triangle's link ratios."""


class BorrowedPatternOptions(PatternOptions):
    """For a method that can take its pattern from another fit."""

    pattern: str | None = None
    """The name of a fit whose pattern to use. By default, the chain ladder's with the options here."""

    def inputs(
        self, measure: Measure | None, available: Collection[Measure]
    ) -> Mapping[str, str | FitRequest]:
        if self.pattern is not None:
            return {"pattern": self.pattern}
        selection = {name: getattr(self, name) for name in PatternOptions.model_fields}
        return {
            "pattern": FitRequest("chain_ladder", measure or Measure.PAID, selection, only_if_configured=True)
        }
