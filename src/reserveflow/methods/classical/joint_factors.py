"""Factors estimated from several triangles at once, by generalised least squares.

A link ratio's variance is σ² over its weight, and the ratios of one origin and age are correlated
between the triangles (Pröhl and Schmidt 2005).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reserveflow.methods.classical.prediction_error import Outlook
from reserveflow.methods.core.sums import products_after
from reserveflow.methods.patterns.link_errors import informs_sigma
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import Average
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import average_factors
from reserveflow.triangles.arrays import Flags, Floats

_ROUNDING = 1e-9
_STRONGEST = 1 - 1e-6
"""Correlations are shrunk by this, so that triangles in exact step still have an inverse."""


@dataclass(frozen=True, eq=False)
class JointFactors:
    """Matrices are (ages, members, members). The tails are independent."""

    patterns: tuple[Pattern, ...]
    correlations: Floats
    """Of one origin's link ratios."""
    covariances: Floats
    """Of the estimated factors."""

    def reserve_covariance(self, outlooks: Sequence[Outlook]) -> Floats:
        """(members, members): the covariance of the total reserves' errors, process and parameter."""
        onward = np.nan_to_num([products_after(each.factors) for each in self.patterns])[:, None]
        amounts = np.array([outlook.amounts for outlook in outlooks])
        sigma = np.nan_to_num([outlook.sigma for outlook in outlooks])[:, None]
        noise = (amounts != 0) * np.abs(amounts) ** (1 - outlooks[0].power / 2) * sigma * onward
        leverage = (amounts * onward).sum(axis=1)
        return np.asarray(
            np.einsum("kwd,lwd,dkl->kl", noise, noise, self.correlations)
            + np.einsum("kd,ld,dkl->kl", leverage, leverage, self.covariances)
        )


def joint_factors(patterns: Sequence[Pattern], average: Average) -> JointFactors:
    """From the members' separate patterns, which must have their links and errors."""
    links = [pattern.own_links for pattern in patterns]
    factors = np.array([pattern.factors for pattern in patterns])
    sigma = np.array([pattern.sigma for pattern in patterns])
    errors = np.nan_to_num(np.array([pattern.std_error for pattern in patterns]))
    roots = np.array([np.sqrt(np.where(each.used, each.weights(average.power), 0.0)) for each in links])
    deviations = np.array([_deviations(each, average) for each in links])
    takes_part = np.array(
        [_takes_part(*member, average) for member in zip(links, factors, sigma, strict=True)]
    )

    identity = np.eye(len(patterns))
    correlations = np.tile(identity, (factors.shape[1], 1, 1))
    covariances = errors.T[:, :, None] ** 2 * identity
    for link, members in enumerate(takes_part.T):
        scales = roots[members, :, link].T / sigma[members, link]
        residuals = scales * deviations[members, :, link].T
        shared = residuals[(scales > 0).all(axis=1)]
        if members.sum() < 2 or len(shared) <= members.sum() + 1 or not shared.any(axis=0).all():
            continue
        unit = shared / np.linalg.norm(shared, axis=0)
        correlation = _STRONGEST * unit.T @ unit
        np.fill_diagonal(correlation, 1.0)
        covariance, shift = _least_squares(scales, residuals, correlation)
        factors[members, link] += shift
        correlations[link][np.ix_(members, members)] = correlation
        covariances[link][np.ix_(members, members)] = covariance

    errors = np.where(np.isnan(factors), np.nan, np.sqrt(covariances.diagonal(axis1=1, axis2=2).T))
    joint = zip(patterns, factors, errors, strict=True)
    return JointFactors(
        tuple(replace(pattern, factors=own, std_error=error) for pattern, own, error in joint),
        correlations,
        covariances,
    )


def _deviations(links: Links, average: Average) -> Floats:
    """Of each ratio in use from its age's weighted mean."""
    mean = average_factors(links, Average.SIMPLE if average is Average.GEOMETRIC else average)
    return np.where(informs_sigma(links), links.ratios - mean, 0.0)


def _takes_part(links: Links, factors: Floats, sigma: Floats, average: Average) -> Flags:
    """The ages whose factor is an average of ratios that vary. The others keep their separate factor."""
    is_average = np.isclose(factors[:-1], average_factors(links, average), rtol=1e-12, atol=0)
    is_empty = (links.start == 0) & (links.end == 0)
    has_ratios = (~links.used | informs_sigma(links) | is_empty).all(axis=0)
    varies = sigma[:-1] > _ROUNDING * np.sqrt(links.total(links.weights(average.power)))
    return np.asarray(is_average & has_ratios & varies)


def _least_squares(scales: Floats, residuals: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """The factors' covariance, and their shift from the separate ones. Arguments are (origins, members).

    A scale is one over a ratio's standard deviation, or zero where the origin's link is not in use.
    """
    present = scales > 0
    both = present[:, :, None] & present[:, None, :]
    precisions = np.linalg.inv(np.where(both, correlation, np.eye(len(correlation))))
    covariance = np.linalg.inv(np.einsum("wk,wkl,wl->kl", scales, precisions, scales))
    return covariance, covariance @ np.einsum("wk,wkl,wl->k", scales, precisions, residuals)
