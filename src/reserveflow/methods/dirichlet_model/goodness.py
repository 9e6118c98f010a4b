"""The bootstrap Kolmogorov-Smirnov test of fit (section 4.2), on the merged triangle."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from reserveflow.methods.core.sums import sums_after
from reserveflow.methods.dirichlet_model.bootstrap import simulated_proportions
from reserveflow.methods.dirichlet_model.likelihood import fit_shapes, observed_cells
from reserveflow.methods.dirichlet_model.sample import Sample
from reserveflow.triangles.arrays import Floats, Ints

LEVEL = 0.05
_MOST_REPLICATES = 2_000
_FEWEST_REPLICATES = 200
_MOST_CELLS = 400_000


@dataclass(frozen=True)
class GoodnessOfFit:
    """The test is two-sided, as in the paper: a triangle can also fit too well."""

    statistic: float
    lower: float
    upper: float
    p_value: float

    @property
    def rejected(self) -> bool:
        return not self.lower <= self.statistic <= self.upper


def goodness_of_fit(sample: Sample, draws: int, rng: np.random.Generator) -> GoodnessOfFit:
    layout = sample.layout
    lengths, merged, shapes = (
        layout.block_lengths,
        layout.merged(sample.amounts),
        layout.block_sums(sample.shapes),
    )
    statistic = float(_distances(shapes[None], merged[None], lengths)[0])
    count = max(min(draws, _MOST_REPLICATES, _MOST_CELLS // merged.size), _FEWEST_REPLICATES)
    batches = simulated_proportions(shapes, lengths, count, rng)
    null = np.concatenate([_distances(fit_shapes(batch, lengths), batch, lengths) for batch in batches])
    null = null[np.isfinite(null)]
    lower, upper = np.quantile(null, [LEVEL / 2, 1 - LEVEL / 2])
    as_extreme = min(int((null <= statistic).sum()), int((null >= statistic).sum()))
    return GoodnessOfFit(statistic, lower, upper, min(2 * (as_extreme + 1) / (len(null) + 1), 1.0))


def _distances(shapes: Floats, amounts: Floats, lengths: Ints) -> Floats:
    """For each triangle, how far from uniform its cells are once each is put through its beta law."""
    ahead = sums_after(shapes)
    beyond_latest = amounts.sum(axis=2) * (ahead / shapes.cumsum(axis=1))[:, lengths - 1]
    unpaid_before = beyond_latest[..., None] + sums_after(amounts) + amounts
    # At the last age the fitted φ leaves nothing over, so those cells say nothing.
    rows, ages = np.nonzero(observed_cells(lengths, shapes.shape[1])[:, :-1])
    taken = amounts[:, rows, ages] / unpaid_before[:, rows, ages]
    uniforms = np.sort(betainc(shapes[:, ages], ahead[:, ages] + 1, taken), axis=1)
    steps = np.arange(len(rows) + 1) / len(rows)
    return np.asarray(np.maximum(steps[1:] - uniforms, uniforms - steps[:-1]).max(axis=1))
