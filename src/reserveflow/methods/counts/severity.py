"""The cost per ultimate claim at each age, and its trend from origin to origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from reserveflow.methods.core.projection import Value
from reserveflow.methods.counts.ultimates import CountOptions
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle

_TRENDS = (-0.5, 1.0)
_NOTABLE_GAP = 0.02


class SeverityOptions(CountOptions):
    trend: float = Field(0.0, ge=_TRENDS[0], le=_TRENDS[1])
    """The yearly growth of the cost per claim from origin to origin, such as 0.05."""


@dataclass(frozen=True, eq=False)
class Severities:
    triangle: Triangle
    counts: Floats
    """Ultimate, by origin."""

    @cached_property
    def known(self) -> Flags:
        known = ~np.isnan(self.triangle.increments) & (self.counts > 0)[:, None]
        known[0] &= not self.triangle.partial_first_origin
        return np.asarray(known)

    @cached_property
    def _years(self) -> Floats:
        """Zero for the newest origin, and negative before it."""
        return np.asarray((self.triangle.origin_months - self.triangle.origin_months[-1]) / 12)

    def cost_levels(self, trend: float) -> Floats:
        """Each origin's, over the newest origin's."""
        return np.asarray((1 + trend) ** self._years)

    def by_age(self, trend: float, used: Flags) -> Floats:
        """The mean increment per claim at the newest origin's cost level, weighted by claims."""
        trended = np.where(used, self.triangle.increments / self.cost_levels(trend)[:, None], 0.0)
        claims = np.nan_to_num(self.counts) @ used
        return divided(trended.sum(axis=0), claims, where=claims > 0)

    def observed_trend(self) -> float | None:
        """The trend under which actual less expected does not drift with the origin, if there is one."""
        from scipy.optimize import brentq

        actual = np.where(self.known, self.triangle.increments, 0.0)

        def drift(trend: float) -> float:
            volumes = self.known * np.nan_to_num(self.counts * self.cost_levels(trend))[:, None]
            totals = volumes.sum(axis=0)
            expected = volumes @ divided(actual.sum(axis=0), totals, where=totals > 0, otherwise=0.0)
            return float(self._years @ (actual.sum(axis=1) - expected))

        if self.known.any(axis=1).sum() < 3 or not drift(_TRENDS[0]) > 0 > drift(_TRENDS[1]):
            return None
        return float(brentq(drift, *_TRENDS))

    def judge(self, trend: float) -> tuple[tuple[Value, ...], tuple[str, ...]]:
        """The observed trend as a diagnostic, and a note if `trend` is far from it."""
        observed = self.observed_trend()
        if observed is None:
            return (), ()
        note = f"The cost per claim has changed by {observed:+.1%} a year, but `trend` is {trend:g}."
        return (Value("observed_trend", observed),), (note,) if abs(observed - trend) > _NOTABLE_GAP else ()
