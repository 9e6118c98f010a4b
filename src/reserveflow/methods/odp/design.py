"""Quasi-likelihood for ln mean = origin effect + age effect + extra terms.

The design matrix is never built. Its origin and age columns are indicators, so every product with it is
a sum over rows or columns of the triangle.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.triangles.arrays import Flags, Floats

_MOST_STEPS = 50
_SETTLED = 1e-9
_LONGEST_STEP = 2.0
_COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class Design:
    """Coefficients run over the origins, the ages after the first, and the extra terms."""

    terms: Floats
    """(origins, ages, terms)."""

    @property
    def size(self) -> int:
        return sum(self.terms.shape) - 1

    def split(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        origins, ages, _ = self.terms.shape
        by_origin, by_age, by_term = np.split(coefficients, [origins, origins + ages - 1])
        return by_origin, np.append(0.0, by_age), by_term

    def means(self, coefficients: Floats) -> Floats:
        by_origin, by_age, by_term = self.split(coefficients)
        return np.asarray(np.exp(by_origin[:, None] + by_age + self.terms @ by_term))

    def origin_sums(self, weights: Floats) -> Floats:
        """(origins, coefficients): the weighted sum of each origin's design rows."""
        by_term = np.einsum("oa,oat->ot", weights, self.terms)
        return np.hstack([np.diag(weights.sum(axis=1)), weights[:, 1:], by_term])

    def information(self, weights: Floats) -> Floats:
        """Aᵀ diag(weights) A."""
        weighted = weights[:, :, None] * self.terms
        origin_term, age_term = weighted.sum(axis=1), weighted.sum(axis=0)[1:]
        return np.block(
            [
                [np.diag(weights.sum(axis=1)), weights[:, 1:], origin_term],
                [weights[:, 1:].T, np.diag(weights.sum(axis=0)[1:]), age_term],
                [origin_term.T, age_term.T, np.einsum("oat,oau->tu", weighted, self.terms)],
            ]
        )


def fit_coefficients(design: Design, increments: Floats, known: Flags) -> Floats:
    """Newton's method. `increments` are zero where not `known`; every row and column has a positive sum."""
    _refuse_collinear(design.information(known.astype(float)))
    by_age = increments.sum(axis=0) / known.sum(axis=0)
    by_origin = increments.sum(axis=1) / (known @ by_age)
    coefficients = np.concatenate(
        [np.log(by_origin * by_age[0]), np.log(by_age[1:] / by_age[0]), np.zeros(design.terms.shape[2])]
    )
    for _ in range(_MOST_STEPS):
        means = np.where(known, design.means(coefficients), 0.0)
        try:
            step = np.linalg.solve(
                design.information(means), design.origin_sums(increments - means).sum(axis=0)
            )
        except np.linalg.LinAlgError:
            break
        length = np.abs(step).max()
        coefficients = coefficients + step / max(1.0, length / _LONGEST_STEP)
        if length < _SETTLED:
            return coefficients
    raise Declined(
        Reason.NOT_CONVERGED,
        "No positive means fit these increments. odp_bootstrap and mack do not need them.",
    )


def _refuse_collinear(information: Floats) -> None:
    eigenvalues = np.linalg.eigvalsh(information)
    if eigenvalues[0] <= _COLLINEAR * eigenvalues[-1]:
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "The cells cannot tell the origin, age and extra effects apart. Use fewer terms.",
        )
