"""One segment's fits, as the close reads them."""

from collections.abc import Mapping
from dataclasses import dataclass

from reserveflow.close.spread import Spread
from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.core.plan import Plan, plan_fits
from reserveflow.schemas.config import MethodEntry
from reserveflow.schemas.errors import ReserveflowError
from reserveflow.schemas.vocabulary import Measure, Status
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True)
class Outcome:
    """A fit, and its distribution in a form that is small enough to keep for every segment."""

    fit: Fit
    spread: Spread | None

    @classmethod
    def of(cls, fit: Fit) -> "Outcome":
        distribution = fit.estimate.distribution if fit.estimate else None
        return cls(fit, None if distribution is None else Spread.of(distribution))


class SegmentFits:
    """The plan's fits on one triangle. One that is not `known` is fitted when it is first asked for."""

    def __init__(
        self,
        plan: Plan,
        triangle: Triangle,
        surroundings: Surroundings,
        known: Mapping[str, Outcome] | None = None,
    ) -> None:
        self.plan = plan
        self.triangle = triangle
        self._surroundings = surroundings
        self._outcomes = dict(known or {})

    @property
    def bookable(self) -> list[str]:
        """The configured fits on money, in the user's order."""
        return [name for name in self.plan.preference if self.plan.spec(name).is_on_money]

    def outcome(self, name: str) -> Outcome:
        if name not in self._outcomes:
            upstream = {other: self[other] for other in self._inputs(name)}
            fit = run_fit(self.plan.spec(name), self.triangle, upstream, self._surroundings)
            self._outcomes[name] = Outcome.of(fit)
        return self._outcomes[name]

    def __getitem__(self, name: str) -> Fit:
        return self.outcome(name).fit

    def needed(self, name: str) -> Fit:
        """A fit that the booked figure rests on. Falling back past a bug of ours would hide it."""
        for other in self._inputs(name):
            self.needed(other)
        fit = self[name]
        if fit.status is Status.FAILED:
            raise ReserveflowError(
                f"{name} failed on segment {self.triangle.segment}, and the selection needs it. "
                f"{fit.message} To close without it, select another fit."
            )
        return fit

    def unconfigured(self, method: str, measure: Measure | None = None) -> Outcome:
        """A method with its defaults, for what none of the configured fits supplies."""
        plan = plan_fits([MethodEntry(method=method, measure=measure)], [self.triangle])
        return SegmentFits(plan, self.triangle, self._surroundings).outcome(plan.preference[0])

    def _inputs(self, name: str) -> list[str]:
        return list(self.plan.spec(name).variant(self.triangle.segment).inputs.values())
