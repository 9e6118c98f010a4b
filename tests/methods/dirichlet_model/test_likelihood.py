from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reserveflow.methods.dirichlet_model.likelihood import (
    fit_shapes,
    gradient,
    information,
    log_likelihood,
    log_proportions,
    observed_cells,
)
from reserveflow.methods.dirichlet_model.merging import ages_to_keep

LENGTHS = np.array([5, 5, 5, 4, 3, 2, 1])
OBSERVED = observed_cells(LENGTHS, 5)
SHAPES = np.array([9.0, 6, 3, 1.5, 0.6])


def test_the_derivatives_agree_with_finite_differences():
    amounts = np.random.default_rng(1).gamma(SHAPES, size=OBSERVED.shape) * OBSERVED
    logs, steps = log_proportions(amounts, LENGTHS).sum(axis=0), 1e-5 * np.eye(5)
    heights = [[log_likelihood(SHAPES + sign * step, amounts, LENGTHS) for step in steps] for sign in (1, -1)]
    assert gradient(SHAPES[None], logs, LENGTHS)[0] == pytest.approx(np.subtract(*heights) / 2e-5, abs=1e-6)
    hessian = (gradient(SHAPES + steps, logs, LENGTHS) - gradient(SHAPES - steps, logs, LENGTHS)) / 2e-5
    assert information(SHAPES[None], LENGTHS)[0] == pytest.approx(
        -hessian * np.outer(SHAPES, SHAPES), abs=1e-3
    )


def test_every_volatile_triangle_in_a_batch_reaches_a_maximum():
    rng = np.random.default_rng(2)
    batch = rng.gamma(SHAPES, size=(200, *OBSERVED.shape)) * OBSERVED
    for amounts, shapes in zip(batch, fit_shapes(batch, LENGTHS), strict=True):
        nearby = shapes * rng.lognormal(0, 0.01, 5)
        assert log_likelihood(shapes, amounts, LENGTHS) > log_likelihood(nearby, amounts, LENGTHS)


@given(st.integers(0, 2**32))
def test_the_kept_ages_hold_the_most_cells_of_any_that_rise(seed):
    amounts = np.random.default_rng(seed).integers(-1, 9, OBSERVED.shape) * OBSERVED.astype(float)

    def cells(kept):
        rises = np.diff(amounts.cumsum(axis=1)[:, kept], prepend=0) > 0
        return OBSERVED[:, kept].sum() if rises[OBSERVED[:, kept]].all() else -1

    most = max(cells(list(kept)) for size in range(6) for kept in combinations(range(5), size))
    assert cells(list(ages_to_keep(amounts, LENGTHS))) == most
