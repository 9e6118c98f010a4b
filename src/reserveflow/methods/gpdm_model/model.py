"""A fitted GPDM: the results that need a whole row or the whole triangle (Mildenhall 2006)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reserveflow.methods.core.distributions import Discrete, convolved
from reserveflow.methods.gpdm_model.likelihood import Parameters
from reserveflow.methods.gpdm_model.origin import LONGEST_SUPPORT, NEGLIGIBLE, OriginModel, log_split
from reserveflow.triangles.arrays import Floats, Ints

_MOST_TERMS = 10 * LONGEST_SUPPORT


@dataclass(frozen=True, eq=False)
class GpdmModel:
    """The origins that have an estimate, as whole periods and in claims."""

    dates: tuple[date, ...]
    ages: Ints
    cumulative: Floats
    latest_index: Ints
    parameters: Parameters

    @cached_property
    def origins(self) -> Mapping[date, OriginModel]:
        return {day: self._after(row, int(self.latest_index[row]) + 1) for row, day in enumerate(self.dates)}

    def _after(self, row: int, ages_seen: int) -> OriginModel:
        masses = self.parameters.masses
        return OriginModel(
            reported=float(self.cumulative[row, ages_seen - 1]) if ages_seen else 0.0,
            mean=float(self.parameters.means[row]),
            shape=self.parameters.shape,
            seen=float(masses[:ages_seen].sum()),
            unseen=float(masses[ages_seen:].sum()),
        )

    def as_ages_arrive(self, origin: date) -> Mapping[int, OriginModel]:
        """The origin as it stood at age 0, the prior, and at each known age since (figure 8)."""
        row = self.dates.index(origin)
        known = np.flatnonzero(~np.isnan(self.cumulative[row])).tolist()
        return {0: self._after(row, 0)} | {int(self.ages[age]): self._after(row, age + 1) for age in known}

    def future_moments(self, origin: date) -> tuple[Floats, Floats]:
        """The means and covariance matrix of the claims at each future age, and last in the tail."""
        model, masses = self.origins[origin], self._future_masses(origin)
        shares = masses / (model.unseen or 1.0)
        # The unreported count is split by a Dirichlet-multinomial.
        spread = model.reserve + model.factorial_moment(2) / (1 + model.unseen)
        together = np.outer(shares, shares)
        return model.reserve * shares, spread * (np.diag(shares) - together) + model.variance * together

    def future_probability(self, origin: date, counts: Sequence[int]) -> float:
        """Of exactly these claims at each future age, and last in the tail (eq. 38)."""
        model, masses = self.origins[origin], self._future_masses(origin)
        if len(counts) != len(masses):
            raise ValueError(f"Give {len(masses)} counts: one for each future age, and one for the tail.")
        probabilities, total = model.probabilities(), sum(counts)
        if total >= len(probabilities):
            return 0.0
        split = sum(log_split(mass, count) for mass, count in zip(masses, counts, strict=True))
        return float(probabilities[total] * np.exp(split - log_split(model.unseen, total)))

    def _future_masses(self, origin: date) -> Floats:
        return self.parameters.masses[self.latest_index[self.dates.index(origin)] + 1 :]

    def total_distribution(self) -> Discrete | None:
        """Of all unreported claims, origins being independent. None where it is too wide to tabulate."""
        supports = [model.support for model in self.origins.values()]
        if max(supports) > LONGEST_SUPPORT or sum(supports) > _MOST_TERMS:
            return None
        least, parts = 0, []
        for model in self.origins.values():
            skipped, masses = _trimmed(model.probabilities())
            least += skipped
            parts.append(masses)
            if sum(map(len, parts)) > LONGEST_SUPPORT:
                return None
        # Joining the oldest two each time keeps the transforms short until the last few.
        while len(parts) > 1:
            skipped, masses = _trimmed(convolved(parts.pop(0), parts.pop(0)))
            least += skipped
            parts.append(masses)
        return Discrete(least + np.arange(len(parts[0]), dtype=float), parts[0] / parts[0].sum())


def _trimmed(masses: Floats) -> tuple[int, Floats]:
    """How many points at the start are negligible, and the masses without either negligible end."""
    first = int(np.searchsorted(np.cumsum(masses), NEGLIGIBLE))
    last = len(masses) - int(np.searchsorted(np.cumsum(masses[::-1]), NEGLIGIBLE))
    return first, masses[first:last]
