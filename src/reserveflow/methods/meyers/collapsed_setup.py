"""What the sampler of `lcl`, `ccl` and `csr` is given: its cells and priors, and room to work in."""

from typing import NamedTuple

import numpy as np

from reserveflow.methods.meyers.layout import Layout
from reserveflow.triangles.arrays import Floats, Ints


class Cells(NamedTuple):
    """The grids are (ages, origins), and zero where a cell is not fitted."""

    log_ratios: Floats
    """Less the prior mean of logelr."""
    fitted: Floats
    follows: Floats
    counts: Floats
    """Of fitted cells, by age."""
    depths: Ints
    """By age, one more than the last origin that is fitted."""
    gaps: Ints
    """By origin, the periods since the one before."""
    period: float
    is_staircase: bool
    """Whether every origin is fitted from the first age on, for as long as any newer one is."""

    @classmethod
    def of(cls, layout: Layout, logelr_mean: float) -> "Cells":
        fitted = layout.fitted
        log_ratios = np.log(layout.triangle.values[layout.rows] / layout.premium[:, None]) - logelr_mean
        return cls(
            np.ascontiguousarray(np.where(fitted, log_ratios, 0.0).T),
            np.ascontiguousarray(fitted.T, np.float64),
            np.ascontiguousarray((layout.follows & fitted).T, np.float64),
            fitted.sum(axis=0, dtype=np.float64),
            layout.depths,
            np.diff(layout.rows, prepend=layout.rows[0]),
            layout.period,
            bool((fitted[:-1] >= fitted[1:]).all() and (fitted[:, :-1] >= fitted[:, 1:]).all()),
        )


class Priors(NamedTuple):
    logelr_precision: float
    alpha_precision: float
    beta_precision: float
    floor: float
    """The least step in variance from one age to the next."""
    room: float
    """The most by which a step may exceed the floor."""
    gamma_mean: float
    gamma_sd: float
    """Zero fixes γ at its mean."""
    rho_shape: float
    """Zero fixes ρ at zero."""


class Chain(NamedTuple):
    """Filled in by the sampler, with a row per kept sweep."""

    levels: Floats
    beta: Floats
    variances: Floats
    gamma: Floats
    rho: Floats
    tally: Floats
    """(2, kinds of move): the proposals accepted and made."""


class Terms(NamedTuple):
    """Each age's sums of products at unit variance, for one γ and ρ.

    The grids are (ages, 1 + origins). Column 0 is with the data, and the others with each origin's level.
    """

    speeds: Floats
    of_data: Floats
    of_beta: Floats
    of_level: Floats
    """Each level with itself. Column 0 holds β with itself."""


class System(NamedTuple):
    """The normal equations, with every β and then every level eliminated."""

    rows: Floats
    """A lower triangle over the data and the levels. A level's row is its law given the older ones."""
    weights: Floats
    """By age, one over the variance."""
    beta_precisions: Floats
    shares: Floats
    """The squared weight over β's precision, which is zero where β is fixed."""


class Scratch(NamedTuple):
    """Room for the chain's state, and for the one that is proposed."""

    terms: tuple[Terms, Terms]
    systems: tuple[System, System]
    levels: Floats
    by_age: Floats
    tuning: Floats
    """A stride, a mean and a mean square, for each of γ, ρ and the scale of the variances."""

    @classmethod
    def of(cls, ages: int, origins: int) -> "Scratch":
        terms = [Terms(np.zeros(origins), *np.zeros((3, ages, 1 + origins))) for _ in range(2)]
        systems = [System(np.zeros((1 + origins, 1 + origins)), *np.zeros((3, ages))) for _ in range(2)]
        vectors = np.zeros(origins), np.zeros((6, ages)), np.zeros((3, 3))
        return cls((terms[0], terms[1]), (systems[0], systems[1]), *vectors)
