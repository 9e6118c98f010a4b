"""The segments' distributions together, joined by a Gaussian copula.

Each segment keeps its own distribution exactly: its equally likely slices are only put in the order of
a correlated normal sample (Iman and Conover 1982). So the mean is the sum of the booked figures.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from reserveflow.close.spread import STRATA, Spread
from reserveflow.methods.core.distributions import Discrete
from reserveflow.methods.core.engine import random_stream
from reserveflow.methods.core.plan import matching_labels
from reserveflow.schemas.closing import Risk
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import suggestion
from reserveflow.triangles.arrays import Floats

_SCENARIOS = 20 * STRATA


@dataclass(frozen=True, eq=False)
class BookSpread:
    together: Spread
    undiversified: Floats
    """The quantiles at PROBABILITIES if every segment moved as one."""


def combine(spreads: Mapping[str, Spread], labels: Sequence[str], risk: Risk, seed: int) -> BookSpread:
    """`labels` are all the book's segments, with a spread or not."""
    as_one = np.sum([spread.quantiles for spread in spreads.values()], axis=0)
    if len(spreads) == 1 or (risk.correlation == 1 and not risk.pairs):
        tail_means = np.sum([spread.tail_means for spread in spreads.values()], axis=0)
        strata = np.sum([spread.strata for spread in spreads.values()], axis=0)
        return BookSpread(Spread(as_one, tail_means, strata), as_one)
    total = np.zeros(_SCENARIOS)
    for label, normals in zip(labels, _correlated_normals(labels, risk, seed), strict=True):
        if label in spreads:
            total[np.argsort(normals)] += spreads[label].strata.repeat(_SCENARIOS // STRATA)
    together = Spread.of(Discrete.from_draws(total))
    return BookSpread(together, as_one)


def _correlated_normals(labels: Sequence[str], risk: Risk, seed: int) -> Iterator[Floats]:
    own = (random_stream(seed, label, "whole book").standard_normal(_SCENARIOS) for label in labels)
    if risk.pairs:
        independent = np.array(list(own))
        yield from correlation_root(labels, risk) @ independent
        return
    shared = random_stream(seed, "whole book").standard_normal(_SCENARIOS)
    for normals in own:
        yield np.sqrt(risk.correlation) * shared + np.sqrt(1 - risk.correlation) * normals


def correlation_root(labels: Sequence[str], risk: Risk) -> Floats:
    """The symmetric square root of the correlation matrix, refused if it has none."""
    matrix = np.full((len(labels), len(labels)), risk.correlation)
    for number, pair in enumerate(risk.pairs, 1):
        sides = [np.isin(labels, matching_labels(pattern, labels)) for pattern in pair.between]
        for pattern, side in zip(pair.between, sides, strict=True):
            if not side.any():
                raise ConfigError(
                    f'risk.pairs, entry {number}: "{pattern}" matches no segment. '
                    f"{suggestion(pattern, labels)}"
                )
        chosen = np.outer(sides[0], sides[1])
        matrix[chosen | chosen.T] = pair.correlation
    np.fill_diagonal(matrix, 1)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-8:
        raise ConfigError(
            "risk.pairs: these correlations cannot all hold at once (the matrix is not positive "
            "semi-definite). Move the most extreme of them towards risk.correlation."
        )
    return np.asarray(vectors * np.sqrt(values.clip(0)) @ vectors.T)
