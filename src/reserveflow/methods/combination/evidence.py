"""What one measure, paid or incurred, says: three estimates of each origin, and how steady they have been."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.combination.calibration import NEIGHBOUR_DECAY, SURPRISE
from reserveflow.methods.combination.shares import recency, shares_developed, steps_back, support
from reserveflow.methods.combination.volumes import Volumes, fitted_growth
from reserveflow.methods.core.sums import sums_from
from reserveflow.methods.patterns.link_errors import SigmaRule, completed_sigma
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle

MEMBERS = ("chain_ladder", "recent_chain_ladder", "cape_cod")

_WITHOUT_PREMIUM = 1.5
"""How much less sure a prior is with no premium behind it."""
_LEAST_USED_UP = 0.1
"""A few stray claims can make a pattern say that next to nothing has emerged. This bounds the prior."""
_MOST_OVER_REACHED = 2.0
"""Nor can the prior's loss ratio be more than this multiple of the highest that any origin has reached."""
_UNMEASURED_ERROR = 0.5
"""The relative error of a step of development where no age has two links to measure one."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Shares are of a whole origin period's amount at the last age."""

    triangle: Triangle
    links: Links
    volumes: Volumes
    long_run: Floats
    """The share developed by age, on all the links."""
    recent: Floats
    """The same with more weight on the latest links."""
    thin: Flags
    """The links whose factors were damped."""
    is_chosen: bool
    """Whether the user chose the pattern, which is then not doubted."""

    @classmethod
    def of(cls, triangle: Triangle, volumes: Volumes, pattern: Pattern | None, is_chosen: bool) -> "Evidence":
        """`pattern` is the chain ladder's. One that the user has chosen is neither damped nor reweighted."""
        links = (pattern and pattern.links) or Links.of(triangle)
        steps, believed = steps_back(links), support(triangle, links)
        recent = steps_back(links, recency(triangle, links))
        if pattern is not None:
            defined = pattern.factors[:-1] > 0
            steps = np.where(defined, 1 / pattern.factors[:-1], steps)
            if is_chosen:
                recent, believed = steps, np.where(defined, 1.0, believed)
        recent = np.where(np.isnan(recent), steps, recent)
        long_run, recent = (shares_developed(triangle, each, believed) for each in (steps, recent))
        return cls(triangle, links, volumes, long_run, recent, believed < 1, is_chosen)

    @cached_property
    def shares(self) -> Floats:
        return (self.long_run + self.recent) / 2

    @cached_property
    def developed(self) -> Floats:
        return self.shares[self.triangle.latest_index]

    @cached_property
    def sizes(self) -> Floats:
        """Without premium, a prior from the neighbours would lag behind a growing book."""
        sizes, years = self.volumes.sizes, -self.triangle.current_ages / 12
        if self.volumes.is_money:
            return sizes
        return np.asarray(
            sizes * np.exp(fitted_growth(years, self.triangle.latest, sizes * self.developed) * years)
        )

    @cached_property
    def prior(self) -> Floats:
        """Each whole period's expected amount: its size, at the rate of the origins around it."""
        return self._at_neighbours_rate(self.triangle.latest).clip(0)

    @cached_property
    def scale(self) -> Floats:
        """What variances are in proportion to. It is the prior, unless some amounts are negative."""
        return self._at_neighbours_rate(np.abs(self.triangle.latest))

    @cached_property
    def reserves(self) -> Floats:
        """(members, origins): what is to come by the last age, on accidents up to the valuation."""
        triangle = self.triangle
        developed = np.array([self.long_run, self.recent, self.shares])[:, triangle.latest_index]
        own = divided(triangle.latest, developed[:2], where=developed[:2] > 0, otherwise=0.0)
        remaining = triangle.earned - developed
        if triangle.measure is Measure.PAID:
            # As in the earned cut: payments cannot run ahead of the accidents.
            remaining = np.where(triangle.earned < 1, remaining.clip(0), remaining)
        reserves = np.nan_to_num(np.vstack([own, self.prior]) * remaining)
        return np.where(triangle.future.any(axis=1), reserves, 0.0)

    def credibility(self, prior_error: float) -> Floats:
        """(origins, ages): the weight that an origin's own amount has, or had, against its prior."""
        if not self.volumes.is_money:
            prior_error *= _WITHOUT_PREMIUM
        signal = prior_error**2 * self.scale[:, None]
        noise = np.append(sums_from(self._step_variances(self._own_ultimates)), 0.0)
        surprise = (self._own_ultimates - self.prior[:, None]) ** 2 / self.scale[:, None] / (signal + noise)
        noise = noise * np.fmax(surprise / SURPRISE**2, 1)
        return np.where(self.triangle.values > 0, np.nan_to_num(signal / (signal + noise)), 0.0) * (
            (self.long_run > 0) & (self.recent > 0)
        )

    def errors(self, credibility: Floats) -> tuple[Floats, Floats]:
        """Process variances and the parameter covariance, from how far past estimates moved at each step.

        With full credibility this is close to Mack's model, and with none it is the additive model.
        """
        level = credibility * np.nan_to_num(self._own_ultimates) + (1 - credibility) * self.prior[:, None]
        variances = self._step_variances(self.triangle.values + (1 - self.long_run) * level)
        ahead = self.scale[:, None] * self.triangle.future[:, 1:]
        volume = self.links.total(self.scale[:, None])
        # No step is less certain than if it had been seen on one origin of the usual size.
        volume = np.where(self.thin, np.fmax(volume, ahead.max(axis=0, initial=0)), volume)
        kept = self._earned_part
        loadings = kept[:, None] * ahead * np.sqrt(divided(variances, volume, volume > 0, otherwise=0.0))
        return kept * (ahead @ variances), loadings @ loadings.T

    @cached_property
    def _own_ultimates(self) -> Floats:
        """(origins, ages): what the chain ladder makes of each cell."""
        return divided(self.triangle.values, self.long_run, where=self.long_run > 0)

    @cached_property
    def _earned_part(self) -> Floats:
        """The part of each whole period's future that is on accidents up to the valuation."""
        earned = self.triangle.earned
        part = divided(earned - self.developed, 1 - self.developed, where=self.developed < earned)
        return np.where(np.isnan(part), earned, part)

    def _at_neighbours_rate(self, amounts: Floats) -> Floats:
        months, known = self.triangle.origin_months, ~np.isnan(amounts)
        nearness = NEIGHBOUR_DECAY ** (np.abs(months[:, None] - months[known]) / 12)
        earned = self.sizes * self.triangle.earned
        least = _LEAST_USED_UP * (nearness @ earned[known])
        used_up = np.maximum(nearness @ (self.sizes * self.developed)[known], least)
        rates = divided(nearness @ amounts[known], used_up, where=used_up > 0, otherwise=0.0)
        if self.volumes.is_money and not self.is_chosen:
            reached = divided(np.abs(amounts), earned, where=known & (earned > 0), otherwise=0.0)
            rates = np.minimum(rates, _MOST_OVER_REACHED * reached.max())
        return self.sizes * rates

    def _step_variances(self, estimates: Floats) -> Floats:
        """By link, the variance of the change in these estimates of the ultimate, per unit of scale."""
        changes = np.diff(estimates, axis=1)
        counted = self.links.used & np.isfinite(changes) & (self.scale[:, None] > 0)
        squares = divided(changes**2, self.scale[:, None], where=counted, otherwise=0.0).sum(axis=0)
        freedom = counted.sum(axis=0) - 1
        if not (freedom > 0).any():
            return np.asarray((_UNMEASURED_ERROR * np.diff(self.long_run)) ** 2 * self.scale.max())
        return completed_sigma(np.sqrt(divided(squares, freedom, where=freedom > 0)), SigmaRule.MACK) ** 2
