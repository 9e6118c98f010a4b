"""Sums and products along an array's last axis: from each age to the last, and over draws."""

import numpy as np

from reserveflow.triangles.arrays import Floats

ROUNDING = 1e-12
"""Amounts that cancel, such as 0.1 + 0.2 - 0.3, leave up to this share of their size, which is nothing."""


def sums_from(values: Floats) -> Floats:
    """Each value plus all that follow it."""
    return np.asarray(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1])


def sums_after(values: Floats) -> Floats:
    """The sum of the values that follow each."""
    return np.concatenate([sums_from(values[..., 1:]), np.zeros_like(values[..., :1])], axis=-1)


def products_from(factors: Floats) -> Floats:
    """Each factor times all that follow it: the factors to ultimate."""
    return np.asarray(np.cumprod(factors[..., ::-1], axis=-1)[..., ::-1])


def products_after(factors: Floats) -> Floats:
    """The product of the factors that follow each."""
    return np.concatenate([products_from(factors[..., 1:]), np.ones_like(factors[..., :1])], axis=-1)


def cross_products(left: Floats, right: Floats) -> Floats:
    """`left @ right.T` on this thread alone: sums that BLAS shares out depend on how many threads it has."""
    return np.asarray(np.einsum("ik,jk->ij", left, right))


def covariance_of(draws: Floats) -> Floats:
    """Between the rows of (quantities, draws)."""
    # Measured from the first draw, a quantity that never varies has no variance at all, not even rounding.
    centred = draws - draws[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    return np.asarray(cross_products(centred, centred) / (draws.shape[1] - 1))
