"""Predictive draws by cell and by calendar period. They are bulky, so they are made on request."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserveflow.methods.dirichlet_model.sample import Sample
from reserveflow.triangles.arrays import Floats


@dataclass(frozen=True, eq=False)
class Payments:
    """Each draw's future increments up to the last age, for whole origin periods and without a tail.

    Given their sum, an origin's future increments are Dirichlet in the shapes still ahead (equation 6).
    Every call makes the same draws.
    """

    sample: Sample
    shapes: Floats
    """(draws, ages)."""
    reserves: Floats
    """(draws, the sample's origins); NaN for an origin with no estimate."""
    seed: int

    def by_cell(self) -> Floats:
        """(draws, origins, ages), NaN where a cell is in the past or its origin has no estimate."""
        cells = np.full((len(self.shapes), *self.sample.triangle.shape), np.nan)
        for row, payments in self._by_origin():
            cells[:, row, -payments.shape[1] :] = payments
        return cells

    def by_calendar_period(self) -> Floats:
        """(draws, ages - 1). The first column is the period that starts the day after the valuation."""
        periods = np.zeros((len(self.shapes), self.shapes.shape[1] - 1))
        for _, payments in self._by_origin():
            periods[:, : payments.shape[1]] += payments
        return periods

    def _by_origin(self) -> Iterator[tuple[int, Floats]]:
        rng = np.random.default_rng(self.seed)
        rows = np.flatnonzero(self.sample.usable)
        for row, length, reserve in zip(rows, self.sample.layout.lengths, self.reserves.T, strict=True):
            ahead = self.shapes[:, length:]
            if not ahead.size or np.isnan(reserve).any():
                continue
            # In logs, since a gamma with a tiny shape underflows: Gamma(a) is Gamma(a + 1)·U^(1/a).
            logs = np.log(rng.standard_gamma(ahead + 1))
            logs -= rng.standard_exponential(ahead.shape) / np.maximum(ahead, 1e-300)
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            yield int(row), reserve[:, None] * weights / weights.sum(axis=1, keepdims=True)
