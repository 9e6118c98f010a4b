"""The process deviation of each link and the standard error of each factor (Mack 1993, 1999).

A ratio's variance is σ² over its weight. Arrays may carry a leading axis of triangles.
"""

from enum import StrEnum

import numpy as np

from reserveflow.methods.patterns.lines import log_linear
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import Average, PatternOptions
from reserveflow.triangles.arrays import Flags, Floats, divided

_ROUNDING = 1e-13
"""Ratios this close to their factor equal it."""


class SigmaRule(StrEnum):
    """How a link with fewer than two ratios gets its σ."""

    MACK = "mack"
    LOG_LINEAR = "log_linear"


class SigmaOptions(PatternOptions):
    """For a method that measures Mack's σ at each age."""

    last_sigma: SigmaRule = SigmaRule.MACK
    """How a link with a single ratio gets its sigma: by Mack's rule (mack) or a line (log_linear)."""


def link_errors(links: Links, factors: Floats, average: Average, rule: SigmaRule) -> tuple[Floats, Floats]:
    """Each link's σ and its factor's standard error. NaN where the factor is, or no link has two ratios."""
    sigma = np.where(
        np.isnan(factors), np.nan, completed_sigma(measured_sigma(links, factors, average), rule)
    )
    return sigma, sigma / np.sqrt(factor_volumes(links, average))


def informs_sigma(links: Links) -> Flags:
    """The links in use that start from a positive amount. The model gives the others no variance."""
    return links.used & (links.start > 0)


def measured_sigma(links: Links, factors: Floats, average: Average) -> Floats:
    """The weighted spread of each link's ratios about its factor; NaN with fewer than two ratios."""
    counted = informs_sigma(links)
    deviations = np.abs(links.ratios - factors[..., None, :])
    squares = links.weights(average.power) * np.where(deviations < _ROUNDING, 0.0, deviations) ** 2
    freedom = counted.sum(axis=-2) - 1
    return np.sqrt(divided(np.where(counted, squares, 0).sum(axis=-2), freedom, where=freedom > 0))


def completed_sigma(measured: Floats, rule: SigmaRule) -> Floats:
    """Fill the gaps by the rule. It stays all NaN where no link has a σ of its own."""
    sigma = measured.copy()
    if rule is SigmaRule.LOG_LINEAR:
        for row in np.ndindex(sigma.shape[:-1]):
            _extend_log_linearly(sigma[row])
    for link in np.flatnonzero(np.isnan(sigma).any(axis=tuple(range(sigma.ndim - 1)))).tolist():
        if link > 0:
            last, before = sigma[..., link - 1], sigma[..., max(link - 2, 0)]
            by_rule = np.fmin(divided(last**2, before, where=before > 0), np.fmin(last, before))
            sigma[..., link] = np.where(np.isnan(sigma[..., link]), by_rule, sigma[..., link])
    return filled_from_neighbours(sigma)


def _extend_log_linearly(sigma: Floats) -> None:
    """A gap after a σ of zero is left to Mack's rule, which makes it zero too."""
    gaps = np.flatnonzero(np.isnan(sigma) & (filled_from_neighbours(sigma) > 0))
    if (extended := log_linear(sigma, gaps.astype(float))) is not None:
        sigma[gaps] = extended


def filled_from_neighbours(values: Floats) -> Floats:
    """Each NaN takes the nearest earlier value on the last axis, or failing that the nearest later one."""
    known = ~np.isnan(values)
    if known.all():
        return values
    earlier = np.maximum.accumulate(np.where(known, np.arange(values.shape[-1]), -1), axis=-1)
    source = np.where(earlier < 0, known.argmax(axis=-1)[..., None], earlier)
    return np.take_along_axis(values, source, axis=-1)


def factor_volumes(links: Links, average: Average) -> Floats:
    """σ² over each factor's variance: the sum of its weights, less where amounts of both signs cancel.

    A factor with no volume, which can only have been typed in, takes its neighbour's.
    """
    weights = links.total(links.weights(average.power))
    signed = links.total(links.start) if average is Average.VOLUME else weights
    return filled_from_neighbours(signed * divided(signed, weights, where=signed > 0))
