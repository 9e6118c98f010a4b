"""Estimates of σ², τ² and κ (Wüthrich 2007, section 4)."""

from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.projection import Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason, listed
from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.edf.options import EdfCredibilityOptions
from reserveflow.methods.patterns.links import sound_increments
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Experience:
    """The origins that have an amount to date, a positive prior and a known share developed."""

    rows: Flags
    prior: Floats
    developed: Floats
    levels: Floats
    """Z, the amount to date over what the prior expects by now. It is one where nothing is expected yet."""

    @property
    def volumes(self) -> Floats:
        return self.developed * self.prior**2

    @property
    def mean_level(self) -> float:
        return float(np.average(self.levels, weights=self.volumes))

    def by_origin(self, values: Floats) -> Floats:
        """Along the last axis, with NaN for the other origins."""
        spread = np.full((*values.shape[:-1], len(self.rows)), np.nan)
        spread[..., self.rows] = values
        return spread


@dataclass(frozen=True, eq=False)
class Variances:
    """σ² and τ², or NaN where the data cannot give one."""

    within: float
    between: float
    diagnostics: tuple[Value, ...]
    notes: tuple[str, ...]


def experience_of(triangle: Triangle, prior: Floats, developed: Floats) -> Experience:
    if not (prior > 0).any():
        raise Declined(Reason.MISSING_PRIOR, "No origin has a positive prior. Check the exposure.")
    rows = (prior > 0) & (developed >= 0) & ~np.isnan(triangle.latest)
    if not (developed[rows] > 0).any():
        raise Declined(
            Reason.UNDEFINED_FACTOR,
            f"The pattern is undefined or not positive for {triangle.describe_origins(prior > 0)}. "
            "Take one from another fit with `pattern`.",
        )
    levels = divided(triangle.latest, developed * prior, where=developed > 0, otherwise=1.0)
    return Experience(rows, prior[rows], developed[rows], levels[rows])


def variances_of(
    triangle: Triangle, seen: Experience, shares: Floats, options: EdfCredibilityOptions
) -> Variances:
    notes: tuple[str, ...] = ()
    diagnostics: tuple[Value, ...] = ()
    within = np.nan if options.sigma is None else options.sigma**2
    increments = sound_increments(triangle)
    if (
        options.sigma is None
        and (by_age := _within_variance_by_age(increments[seen.rows], shares)) is not None
    ):
        within = float(by_age.sum())
        if within <= (ROUNDING * np.nanmax(np.abs(triangle.values))) ** 2:
            within = 0.0
        else:
            diagnostics = indexed("variance_share", triangle.ages, by_age / within)
        if len(flat := triangle.ages[shares <= 0]):
            notes += (f"The pattern does not rise at age {listed(flat)}, which σ leaves out.",)

    between = np.nan if options.tau is None else options.tau**2
    if options.tau is None and (started := seen.developed > 0).sum() > 1:
        between = _between_variance(seen.levels[started], seen.volumes[started], within)
        if between <= ROUNDING**2:
            between = 0.0
            if options.kappa is None and options.credibility_weight is None:
                notes += (
                    "The origins differ no more than chance allows, so τ is cut to zero and the reserve is "
                    "Bornhuetter-Ferguson's.",
                )
    return Variances(within, between, diagnostics, notes)


def kappa_of(seen: Experience, variances: Variances, options: EdfCredibilityOptions) -> Floats:
    if options.kappa is not None:
        return np.full(len(seen.prior), options.kappa)
    if (weight := options.credibility_weight) is not None:
        return divided(seen.developed * (1 - weight), weight, weight > 0, np.inf)
    if variances.between == 0:
        return np.full(len(seen.prior), np.inf)
    if np.isnan(variances.within):
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "No origin has two cells where the pattern rises. Give `sigma`, or `kappa`.",
        )
    if np.isnan(variances.between):
        raise Declined(
            Reason.TOO_LITTLE_DATA, "τ cannot be estimated from one origin. Give `tau`, or `kappa`."
        )
    return variances.within / (variances.between * seen.prior**2)


def _within_variance_by_age(increments: Floats, shares: Floats) -> Floats | None:
    """Each age's part of σ² (eq. 4.6), or None if no origin has two cells.

    Cells that are NaN are left out, and so are ages whose share is not positive.
    """
    usable = ~np.isnan(increments) & (shares > 0)
    several = usable.sum(axis=1) > 1
    if not several.any():
        return None
    usable = usable[several]
    amounts, weights = np.where(usable, increments[several], 0.0), np.where(usable, shares, 0.0)
    ultimates = amounts.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    squares = divided((amounts - weights * ultimates) ** 2, weights, where=usable, otherwise=0.0)
    return np.asarray((squares / (usable.sum(axis=1, keepdims=True) - 1)).mean(axis=0))


def _between_variance(levels: Floats, volumes: Floats, within: float) -> float:
    """τ² before it is cut at zero (eqs. 4.7 to 4.11), from two or more origins, the newest included."""
    total = volumes.sum()
    spread = volumes @ (levels - np.average(levels, weights=volumes)) ** 2
    return float((spread - (len(levels) - 1) * within) / (volumes @ (total - volumes) / total))
