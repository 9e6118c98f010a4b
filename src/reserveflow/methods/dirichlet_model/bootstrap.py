"""The two-stage, bias-corrected parametric bootstrap (section 4.1 and appendix A.4).

An origin's proportions y/s are independent of its amount to date s (equation 5), and the shapes are
fitted to the proportions alone. So a replicate is a refit to simulated proportions, together with an
independent s, from which its φ follows. Taking φ from the observed s would halve the intervals.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.dirichlet_model.likelihood import observed_cells
from reserveflow.methods.dirichlet_model.prediction import Development
from reserveflow.methods.dirichlet_model.sample import Sample
from reserveflow.triangles.arrays import Floats, Ints

_FIRST_STAGE_REFITS = 2_000
_MOST_FAILURES = 0.01
# Beyond this many simulated cells, draws share their refits, though each keeps its own φ and future.
_MOST_CELLS = 16_000_000
_FEWEST_REFITS = 500
_CELLS_IN_A_BATCH = 100_000


@dataclass(frozen=True, eq=False)
class Replicates:
    development: Development
    levels: Floats
    refits: int
    failed_share: float
    first_stage_bias: float
    """The first stage's mean a0 over the estimate."""


def bootstrap(sample: Sample, tail_factor: float, draws: int, rng: np.random.Generator) -> Replicates:
    lengths = sample.layout.lengths
    affordable = max(_MOST_CELLS // sample.amounts.size, _FEWEST_REFITS)
    estimate = Development.with_tail(sample.shapes, tail_factor, lengths)

    refitted, _ = _refit(sample, sample.shapes, min(_FIRST_STAGE_REFITS, affordable), rng)
    first = Development.with_tail(refitted, tail_factor, lengths)
    mean_shapes = refitted.mean(axis=0)
    shapes = np.where(mean_shapes > 0, sample.shapes**2 / mean_shapes, 0.0)
    level_bias = estimate.share_to_date * first.level_factor.mean(axis=0)
    levels = sample.latest * estimate.level_factor / level_bias
    corrected = Development.with_tail(shapes, tail_factor, lengths)

    refitted, failed_share = _refit(sample, shapes, min(draws, affordable), rng)
    second = Development.with_tail(np.resize(refitted, (draws, len(shapes))), tail_factor, lengths)
    shares = rng.beta(corrected.reached, corrected.ahead + corrected.remainder, (draws, len(lengths)))
    return Replicates(
        second,
        levels * shares * second.level_factor,
        len(refitted),
        failed_share,
        float(mean_shapes.sum() / sample.shapes.sum()),
    )


def simulated_proportions(
    shapes: Floats, lengths: Ints, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """`count` triangles of y/s from the model, in batches of bounded size."""
    observed = observed_cells(lengths, len(shapes))
    by_cell = np.broadcast_to(shapes, observed.shape)[observed]
    batch = max(_CELLS_IN_A_BATCH // observed.size, 1)
    for start in range(0, count, batch):
        amounts = np.zeros((min(batch, count - start), *observed.shape))
        amounts[:, observed] = rng.standard_gamma(by_cell, (len(amounts), len(by_cell)))
        yield amounts / amounts.sum(axis=2, keepdims=True)


def _refit(sample: Sample, shapes: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """The shapes of the refits that found a maximum, and the share that did not."""
    batches = simulated_proportions(shapes, sample.layout.lengths, count, rng)
    to_date = sample.amounts.sum(axis=1, keepdims=True)
    refitted = np.concatenate([sample.layout.fit(batch * to_date) for batch in batches])
    found = np.isfinite(refitted).all(axis=1)
    failed_share = float(1 - found.mean())
    if failed_share > _MOST_FAILURES:
        raise Declined(
            Reason.UNSTABLE,
            f"{failed_share:.1%} of the bootstrap's refits find no maximum, so its range cannot be trusted. "
            "Try mack or odp_bootstrap.",
        )
    return refitted[found], failed_share
