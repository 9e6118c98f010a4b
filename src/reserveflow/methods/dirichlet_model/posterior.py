"""The hierarchical posterior (sections 4.3 and 5.4), by independence Metropolis.

The levels' loss ratios are uniform up to a common ceiling, whose prior is flat. Under a flat prior
s/φ is Beta(c − 1, A + b), so each level integrates out to the chance that it lies below the ceiling.
The chain runs on the shapes, b and the ceiling, and the levels are drawn exactly afterwards.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaincinv, gammaln

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.dirichlet_model.likelihood import (
    chain_ladder_shares,
    information,
    log_proportions,
    observed_cells,
)
from reserveflow.methods.dirichlet_model.prediction import Development
from reserveflow.methods.dirichlet_model.proposal import Proposal, metropolis
from reserveflow.methods.dirichlet_model.sample import SMALLEST_SHAPE, Sample
from reserveflow.methods.sampling.chains import Length
from reserveflow.triangles.arrays import Floats

_TUNING_ROUNDS = 3
_BATCH = 3_000


@dataclass(frozen=True)
class Prior:
    is_flat: bool
    """Flat in a and b, as in the paper; otherwise flat in ln a and b/a0."""
    tail_shares: tuple[float, float]
    """The bounds on b/(a0 + b). Without an upper one the posterior is improper."""

    def log_density(self, shapes: Floats, ceiling: Floats) -> Floats:
        """In ln a, b/a0 and the ceiling's logarithm, for shapes of (proposals, kept ages)."""
        density = np.log(ceiling)
        if self.is_flat:
            density += np.log(shapes).sum(axis=1) + np.log(shapes.sum(axis=1))
        return density


@dataclass(frozen=True, eq=False)
class Draws:
    """Each is (chains, kept, ...)."""

    shapes: Floats
    remainder: Floats
    levels: Floats
    acceptance: float


class Sampler:
    """A point holds the blocks' ln a and the log of the ceiling over the tail factor, 1 + b/a0.

    The data hardly bear on b/a0, which is proposed uniformly between its bounds. A state holds the
    shapes by age, b and the ceiling.
    """

    def __init__(self, sample: Sample, prior: Prior, rng: np.random.Generator) -> None:
        self.sample, self.prior, self.rng = sample, prior, rng
        layout = sample.layout
        self.to_date = sample.amounts.sum(axis=1)
        self.shares = chain_ladder_shares(sample.amounts, layout.links)
        self.logs = log_proportions(layout.merged(sample.amounts), layout.block_lengths).sum(axis=0)
        self.counts = observed_cells(layout.block_lengths, len(layout.kept)).sum(axis=0)
        self.proposal = self._first_proposal()
        for _ in range(_TUNING_ROUNDS):
            points, _, log_weights = self._propose(_BATCH)
            if np.isfinite(log_weights.max()):
                self.proposal = self.proposal.matched(points, log_weights)

    def run(self, length: Length) -> Draws:
        chains, accepted = zip(*(self._chain(length) for _ in range(length.chains)), strict=True)
        shapes, remainder, ceiling = np.split(np.array(chains), [-2, -1], axis=2)
        levels = self._draw_levels(Development(shapes, remainder, self.sample.layout.lengths), ceiling)
        return Draws(shapes, remainder, levels, sum(accepted) / (length.chains * length.kept * length.thin))

    def _first_proposal(self) -> Proposal:
        sample, layout = self.sample, self.sample.layout
        if sample.shapes.sum() * self.prior.tail_shares[1] < 1:
            raise Declined(
                Reason.UNSUITABLE_TAIL,
                f"The model's tail share is at least about {1 / sample.shapes.sum():.2g} on this triangle. "
                "Raise max_tail_share.",
            )
        blocks = layout.block_sums(sample.shapes)
        levels = self.to_date * Development.with_tail(sample.shapes, 1.0, layout.lengths).level_factor
        # Above the largest level, the ceiling's logarithm is exponential with this mean.
        excess = 1 / (layout.fitted.sum() - 1)
        covariance = np.pad(np.linalg.inv(information(blocks[None], layout.block_lengths)[0]), (0, 1))
        covariance[-1, -1] = excess**2
        guess = Proposal(np.append(np.log(blocks), np.log(levels[layout.fitted].max()) + excess), covariance)
        peak = guess.at_peak(lambda points: self._weigh(points, np.full(len(points), 0.5))[1])
        # The peak is at the exponential's edge, which says little about its spread.
        last = np.append(np.zeros(len(blocks)), excess)
        return Proposal(peak.centre + last / 2, peak.covariance + np.diag(last**2) / 2)

    def _chain(self, length: Length) -> tuple[Floats, int]:
        kept, accepted = [], 0
        state, weight = np.nan, -np.inf
        for start in range(0, length.sweeps, _BATCH):
            sweeps = np.arange(start, min(start + _BATCH, length.sweeps)) - length.warmup
            _, proposed, log_weights = self._propose(len(sweeps))
            held, weight = metropolis(weight, log_weights, self.rng)
            states = np.where((held < 0)[:, None], state, proposed[held])
            kept.append(states[(sweeps >= 0) & (sweeps % length.thin == 0)])
            accepted += int(((held == np.arange(len(held))) & (sweeps >= 0)).sum())
            state = states[-1]
        return np.concatenate(kept), accepted

    def _propose(self, count: int) -> tuple[Floats, Floats, Floats]:
        """Points, their states, and the log of their posterior over their proposal density."""
        points, log_proposal = self.proposal.draw(count, self.rng)
        states, log_posterior = self._weigh(points, self.rng.random(count))
        allowed = states[:, : self.sample.layout.lengths.min()].sum(axis=1) > SMALLEST_SHAPE
        return points, states, np.where(allowed, log_posterior - log_proposal, -np.inf)

    def _weigh(self, points: Floats, tail_positions: Floats) -> tuple[Floats, Floats]:
        """States and their log posterior. A tail position in (0, 1) places b/a0 between its bounds."""
        layout, blocks = self.sample.layout, np.exp(points[:, :-1])
        shapes = layout.spread(blocks, self.shares)
        total = shapes.sum(axis=1)
        least, most = (share / (1 - share) for share in self.prior.tail_shares)
        lowest = np.maximum(least, 1 / total)
        width = np.maximum(most - lowest, 0)
        tail = lowest + width * tail_positions
        remainder, ceiling = total * tail, np.exp(points[:, -1]) * (1 + tail)

        fitted = Development(shapes, remainder[:, None], layout.lengths[layout.fitted])
        room = np.maximum(1 - self.to_date[layout.fitted] / ceiling[:, None], 0)
        below_ceiling = betainc(fitted.ahead + fitted.remainder, fitted.reached - 1, room)
        log_posterior = (
            (blocks * self.logs - self.counts * gammaln(blocks)).sum(axis=1)
            + gammaln(blocks.cumsum(axis=1))[:, layout.block_lengths - 1].sum(axis=1)
            + np.log(below_ceiling / (fitted.reached - 1)).sum(axis=1)
            + layout.fitted.sum() * np.log((total + remainder - 1) / ceiling)
            + self.prior.log_density(blocks, ceiling)
            + np.log(width)
        )
        states = np.column_stack([shapes, remainder, ceiling])
        return states, np.where(np.isfinite(log_posterior), log_posterior, -np.inf)

    def _draw_levels(self, development: Development, ceiling: Floats) -> Floats:
        """An origin outside the fit has no part in the hierarchy, and so no ceiling."""
        unpaid, paid = development.ahead + development.remainder, development.reached - 1
        room = np.where(self.sample.layout.fitted, 1 - self.to_date / ceiling, 1.0)
        shares = self.rng.beta(unpaid, paid)
        over = shares > room
        chances = betainc(unpaid[over], paid[over], room[over]) * self.rng.random(over.sum())
        shares[over] = betaincinv(unpaid[over], paid[over], chances)
        return np.asarray(self.sample.latest / (1 - shares))
