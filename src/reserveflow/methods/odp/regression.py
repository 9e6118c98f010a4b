"""The over-dispersed Poisson GLM of a triangle's increments.

An origin or an age in which nothing moves has a mean of zero, which no finite effect gives. It is set
aside with its cells, and the rest is fitted.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.projection import Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.odp.design import Design, fit_coefficients
from reserveflow.methods.odp.dispersion import pearson_dispersion
from reserveflow.methods.patterns.links import Links, sound_increments
from reserveflow.methods.patterns.options import Average
from reserveflow.methods.patterns.selection import average_factors
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Regression:
    means: Floats
    """Of every cell, past and future."""
    pearson: Floats
    dispersion: float
    freedom: int
    has_estimate: Flags
    effects: tuple[Value, ...]
    origins: Flags
    ages: Flags
    """`origins` and `ages` are those that `design` covers."""
    design: Design
    covariance: Floats

    def covariance_of(self, weighted_means: Floats) -> Floats:
        """Between the origins' sums of these multiples of their cells' means, by the delta method."""
        gradients = np.zeros((len(self.origins), self.design.size))
        gradients[self.origins] = self.design.origin_sums(weighted_means[np.ix_(self.origins, self.ages)])
        return np.asarray(gradients @ self.covariance @ gradients.T)


def regress(triangle: Triangle, terms: Mapping[str, Floats], has_tail: bool) -> Regression:
    """`terms` are the extra columns by name, each of the triangle's shape."""
    # An origin with an undefined factor ahead of it would have an infinite level.
    undefined = np.append(False, np.isnan(average_factors(Links.of(triangle), Average.VOLUME)))
    defined = ~(triangle.future & undefined).any(axis=1)
    known = ~np.isnan(sound_increments(triangle)) & defined[:, None]
    increments = np.where(known, triangle.increments, 0.0)
    origins, ages = np.abs(increments).sum(axis=1) > 0, np.abs(increments).sum(axis=0) > 0
    _refuse_unfit_sums(triangle, increments, origins, ages)

    cells = np.ix_(origins, ages)
    design = Design(_columns(triangle, terms, np.outer(origins, ages))[cells])
    coefficients = fit_coefficients(design, increments[cells], known[cells])
    means = np.zeros(triangle.shape)
    means[cells] = design.means(coefficients)
    pearson = divided(increments - means, np.sqrt(means), where=known & (means > 0))
    freedom = int(known[cells].sum()) - design.size
    develops = has_tail or bool(means[triangle.future].any())
    dispersion = pearson_dispersion(float(np.nansum(pearson**2)), freedom, develops)
    covariance = dispersion * np.linalg.inv(design.information((means * known)[cells]))

    by_origin, by_age, by_term = design.split(coefficients)
    effects = (
        *indexed("origin_effect", triangle.origin_dates[origins], by_origin),
        *indexed("age_effect", triangle.ages[ages], by_age),
        *indexed("term_effect", terms, by_term),
        *indexed("term_effect_std_error", terms, np.sqrt(design.split(covariance.diagonal())[2])),
    )
    has_estimate = defined & (origins | ~(triangle.future & ages).any(axis=1))
    return Regression(
        means, pearson, dispersion, freedom, has_estimate, effects, origins, ages, design, covariance
    )


def _refuse_unfit_sums(triangle: Triangle, increments: Floats, origins: Flags, ages: Flags) -> None:
    if not origins.any():
        raise Declined(Reason.NO_ESTIMATE, "No origin has both a movement and the factors it needs.")
    for axis, moves, kind, names in (
        (0, ages, "at age", triangle.ages),
        (1, origins, "of origin", triangle.origins),
    ):
        sums = increments.sum(axis=axis)
        unfit = moves & (sums <= ROUNDING * np.abs(increments).sum(axis=axis))
        if unfit.any():
            place = int(unfit.argmax())
            raise Declined(
                Reason.NOT_POSITIVE,
                f"The increments {kind} {names[place]} sum to {sums[place]:.6g}, and the model needs a "
                "positive mean. odp_bootstrap and mack do not.",
            )


def _columns(triangle: Triangle, terms: Mapping[str, Floats], needed: Flags) -> Floats:
    columns = np.zeros((*triangle.shape, len(terms)))
    for position, (name, values) in enumerate(terms.items()):
        if (unknown := needed & np.isnan(values)).any():
            cell = triangle.describe_cell(*np.argwhere(unknown)[0])
            raise Declined(Reason.UNKNOWN_CELLS, f"The term {name} is unknown for {cell}. Check its counts.")
        columns[:, :, position] = values
    return columns
