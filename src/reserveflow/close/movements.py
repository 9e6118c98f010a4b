"""From opening to closing unpaid. Each step is the difference between two positions, so none is left over."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

from reserveflow.close.position import Position, Standing
from reserveflow.schemas.rows import Block
from reserveflow.schemas.vocabulary import Step

_NOTHING = Standing(0.0, 0.0, ())


@dataclass(frozen=True)
class Journey:
    """One segment's positions in order. One that a segment or origin is absent from counts as zero."""

    published: Position = field(default_factory=dict)
    restated: Position = field(default_factory=dict)
    """The previous valuation on today's data."""
    exchanged: Position = field(default_factory=dict)
    """The same at today's exchange rates."""
    rolled: Position = field(default_factory=dict)
    """Today's valuation under the previous configuration."""
    closing: Position = field(default_factory=dict)
    new_exposure: Mapping[date, float] = field(default_factory=dict)
    opening_overrides: Mapping[date, float] = field(default_factory=dict)
    closing_overrides: Mapping[date, float] = field(default_factory=dict)
    is_rebased: bool = False
    """The previous configuration no longer applies, so the positions after the first are under today's."""

    def steps(self, origin: date) -> dict[Step, float]:
        positions = (self.published, self.restated, self.exchanged, self.rolled, self.closing)
        published, restated, exchanged, rolled, closing = (each.get(origin, _NOTHING) for each in positions)
        overridden = self.opening_overrides.get(origin, 0.0)
        refitted = restated.unpaid - published.unpaid
        paid = exchanged.paid - rolled.paid
        # Nothing was expected of a segment with no past, so all its cost is new.
        new = self.new_exposure.get(origin, 0.0) if self.exchanged else rolled.ultimate
        return {
            Step.OPENING: published.unpaid + overridden,
            Step.RESTATEMENT: 0.0 if self.is_rebased else refitted,
            Step.EXCHANGE: exchanged.unpaid - restated.unpaid,
            Step.PAID: paid,
            Step.NEW_EXPOSURE: new,
            Step.EXPERIENCE: rolled.ultimate - exchanged.ultimate - new,
            Step.ASSUMPTIONS: closing.unpaid - rolled.unpaid + (refitted if self.is_rebased else 0.0),
            Step.OVERRIDES: self.closing_overrides.get(origin, 0.0) - overridden,
        }

    def blocks(self, segment: str) -> Iterator[Block]:
        for origin in sorted({*self.published, *self.restated, *self.exchanged, *self.rolled, *self.closing}):
            steps = self.steps(origin)
            yield {
                "segment": segment,
                "origin": origin,
                "step": [step.value for step in steps],
                "step_order": range(1, len(steps) + 1),
                "amount": list(steps.values()),
            }
