"""Merging ages until every increment is positive, which the Dirichlet density needs.

Sums of Dirichlet components are Dirichlet too, so the model holds on any subset of the cumulative
triangle's ages. A block is the run of ages that ends at a kept age. This is not in the paper.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.dirichlet_model.likelihood import chain_ladder_shares, fit_shapes, observed_cells
from reserveflow.triangles.arrays import Flags, Floats, Ints


def ages_to_keep(amounts: Floats, lengths: Ints) -> Ints:
    """The columns, with the most observed cells, on which every origin's cumulative rises strictly."""
    ages = amounts.shape[1]
    observed = observed_cells(lengths, ages)
    cumulative = np.pad(amounts.cumsum(axis=1), ((0, 0), (1, 0)))
    rounding = ROUNDING * np.abs(cumulative).max(axis=1, keepdims=True)
    # Node 0 is the start, and node q the column q - 1. `argmax` settles ties for the earlier age.
    cells, previous = np.append(0.0, np.full(ages, -np.inf)), np.zeros(ages + 1, dtype=int)
    for node in range(1, int(lengths.max()) + 1):
        seen = observed[:, node - 1]
        rises = (cumulative[seen, node, None] - cumulative[seen, :node] > rounding[seen]).all(axis=0)
        reachable = np.where(rises, cells[:node], -np.inf)
        previous[node], cells[node] = reachable.argmax(), reachable.max() + seen.sum()
    kept, node = [], int(cells.argmax())
    while node:
        kept.append(node - 1)
        node = int(previous[node])
    return np.array(kept[::-1], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Layout:
    """Which cells a fit uses, and how. The data and every bootstrap replicate share one."""

    lengths: Ints
    """The number of ages observed, for each origin that is projected."""
    fitted: Flags
    """Those of them that enter the likelihood."""
    links: Flags
    """(origins, ages - 1): the links behind the chain-ladder shares that split the blocks."""
    kept: Ints

    @property
    def ages(self) -> int:
        return int(self.links.shape[1]) + 1

    @cached_property
    def whole_blocks(self) -> Ints:
        """By origin, how many blocks it has completed."""
        return np.searchsorted(self.kept, self.lengths).astype(np.int64)

    @cached_property
    def contributing(self) -> Flags:
        return self.fitted & (self.whole_blocks > 0)

    @cached_property
    def block_lengths(self) -> Ints:
        """The `lengths` of the merged triangle."""
        return self.whole_blocks[self.contributing]

    @cached_property
    def block_of_age(self) -> Ints:
        """Ages beyond the last kept one count as a further block."""
        return np.searchsorted(self.kept, np.arange(self.ages)).astype(np.int64)

    def block_sums(self, by_age: Floats) -> Floats:
        starts = np.append(0, self.kept[:-1] + 1)
        return np.asarray(np.add.reduceat(by_age[..., : self.kept[-1] + 1], starts, axis=-1))

    def merged(self, amounts: Floats) -> Floats:
        """The merged triangle's increments: each contributing origin's whole blocks."""
        blocks = self.block_sums(amounts[..., self.contributing, :])
        return np.where(observed_cells(self.block_lengths, len(self.kept)), blocks, 0.0)

    def spread(self, block_shapes: Floats, shares: Floats) -> Floats:
        """Shapes by age: a block's in proportion to `shares`, and later ages' at the overall scale."""
        block_shares = self.block_sums(shares)
        overall = block_shapes.sum(axis=-1, keepdims=True) / block_shares.sum(axis=-1, keepdims=True)
        scales = np.concatenate([np.where(block_shares > 0, block_shapes / block_shares, 0.0), overall], -1)
        shapes = shares * scales[..., self.block_of_age]
        # A block can rise although the factors inside it, which use more origins, do not.
        shapes[..., self.kept] += np.where(block_shares > 0, 0.0, block_shapes)
        return np.asarray(shapes)

    def fit(self, amounts: Floats) -> Floats:
        """The shapes by age of each triangle in a batch; NaN where the likelihood has no maximum."""
        block_shapes = fit_shapes(self.merged(amounts), self.block_lengths)
        if len(self.kept) == self.ages:
            return block_shapes
        return self.spread(block_shapes, chain_ladder_shares(amounts, self.links))
