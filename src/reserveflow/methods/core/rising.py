"""Logarithms of the rising factorial (a)_n = Γ(a + n)/Γ(a) that keep their digits when a is huge."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from reserveflow.triangles.arrays import Floats

_STIRLING_FROM = 100.0


def log_rising(start: ArrayLike, terms: ArrayLike) -> Floats:
    """ln (a)_n, for a > 0 and any n ≥ 0."""
    return np.asarray(log_rising_over_power(start, terms) + np.multiply(terms, np.log(start)))


def log_rising_over_power(start: ArrayLike, terms: ArrayLike) -> Floats:
    """ln((a)_n / a^n), which is zero at a = ∞."""
    a, n = np.asarray(start, dtype=float), np.asarray(terms, dtype=float)
    small, large = np.minimum(a, _STIRLING_FROM), np.clip(a, _STIRLING_FROM, 1e50)
    direct = gammaln(small + n) - gammaln(small) - n * np.log(small)
    series = (large + n - 0.5) * np.log1p(n / large) - n + _remainder(large + n) - _remainder(large)
    return np.where(a < _STIRLING_FROM, direct, np.where(np.isinf(a), 0.0, series))


def _remainder(a: Floats) -> Floats:
    """What ln Γ(a) has beyond Stirling's formula."""
    return (1 / 12 - (1 / 360 - 1 / (1260 * a**2)) / a**2) / a
