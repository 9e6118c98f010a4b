"""From a triangle and options to the GPDM's data and starting values, or to a refusal."""

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.priors import prior_ultimate
from reserveflow.methods.core.refusal import Declined, Reason, listed
from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.gpdm_model.likelihood import Counts
from reserveflow.methods.gpdm_model.options import GpdmOptions
from reserveflow.methods.patterns.estimation import resolve_pattern
from reserveflow.methods.patterns.interpolation import interpolate_developed
from reserveflow.methods.patterns.links import distorted_links
from reserveflow.methods.patterns.options import BorrowedPatternOptions
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle

_MOST_CLAIMS = 1e9


def in_claims(triangle: Triangle, options: GpdmOptions) -> tuple[Triangle, tuple[str, ...]]:
    """The triangle as counts that never fall, and what was done to make it so."""
    notes: tuple[str, ...] = ()
    if not triangle.measure.is_count:
        if options.claim_size is None:
            raise Declined(
                Reason.MISSING_OPTION,
                f"The model is for claim counts. To fit {triangle.measure}, give `claim_size`.",
            )
        notes += (
            f"Amounts are taken as claims of {options.claim_size:,.10g} each, which is an approximation.",
        )
    values = triangle.values / (options.claim_size or 1.0)
    if not np.nan_to_num(triangle.latest).any():
        raise Declined(Reason.NO_DATA, f"No origin has any {triangle.measure} to date.")
    if (largest := np.nanmax(values)) > _MOST_CLAIMS:
        raise Declined(Reason.TOO_LARGE, f"An origin has {largest:.3g} claims, and the limit is a billion.")

    before = np.fmax.accumulate(np.pad(values[:, :-1], ((0, 0), (1, 0))), axis=1)
    falls = (values < before - ROUNDING * largest) & ~(triangle.increments >= 0)
    if falls.any():
        cells = [triangle.describe_cell(*cell) for cell in np.argwhere(falls)]
        named = listed(cells, most=3)
        if options.negative_increments == "decline":
            raise Declined(
                Reason.NEGATIVE_INCREMENT,
                f"The model allows no negative increment, and there is one in {named}. "
                "Set `negative_increments: absorb` to take each off the increments before it.",
            )
        notes += (f"The negative increments of {named} are taken off those before them.",)
    if (negative := triangle.latest < 0).any():
        raise Declined(
            Reason.NOT_POSITIVE, f"The total to date is negative in {triangle.describe_origins(negative)}."
        )
    rising = np.fmin.accumulate(values[:, ::-1], axis=1)[:, ::-1].clip(0)
    rising[~triangle.observed] = np.nan
    if merged := min(distorted_links(triangle), triangle.latest_index[0]):
        rising[0, :merged] = np.nan
        notes += ("The ledger starts in the middle of the first origin, so its first ages are merged.",)
    return triangle.with_values(rising), notes


def given_masses(triangle: Triangle, options: GpdmOptions, context: Context) -> Floats:
    """By age and then for the tail. Those from another fit's pattern add up to one."""
    if options.emergence == "uniform":
        return np.append(np.ones(triangle.shape[1]), 0.0)
    if options.masses is not None:
        ages, masses = zip(*sorted(options.masses.items()), strict=True)
        reached = np.cumsum(masses)
        total = reached[-1]
        developed = interpolate_developed(ages, reached / total, triangle.ages, triangle.calendar)
    else:
        total = 1.0
        developed = resolve_pattern(
            triangle, BorrowedPatternOptions(pattern=options.pattern), context
        ).developed
    shares = np.diff(developed, prepend=0.0, append=1.0)
    if (unsuitable := ~(shares >= -ROUNDING)).any():
        age = triangle.ages[min(int(unsuitable.argmax()), len(triangle.ages) - 1)]
        raise Declined(Reason.UNSUITABLE_PATTERN, f"The pattern falls or is undefined around age {age}.")
    return np.where(shares > ROUNDING, total * shares, 0.0)


def prior_means(triangle: Triangle, options: GpdmOptions) -> Floats:
    """Each origin's expected ultimate in claims, or the exposure that it is proportional to."""
    if options.prior_mean == "given":
        means = prior_ultimate(triangle, options) / (options.claim_size or 1.0)
        reason, lacking = Reason.MISSING_PRIOR, "prior"
        if np.nanmax(means) > _MOST_CLAIMS:
            raise Declined(
                Reason.TOO_LARGE, f"A prior is {np.nanmax(means):.3g} claims, and the limit is a billion."
            )
    else:
        means, reason, lacking = (
            triangle.exposure(options.prior_mean),
            Reason.MISSING_PREMIUM,
            options.prior_mean,
        )
    if (gaps := (triangle.latest > 0) & ~(means > 0)).any():
        raise Declined(
            reason,
            f"There are claims but no positive {lacking} in {triangle.describe_origins(gaps)}. "
            "Complete the exposure, or set `prior_mean: free`.",
        )
    return means


def refuse_impossible_counts(counts: Counts, masses: Floats, triangle: Triangle, rows: Flags) -> None:
    impossible = (counts.spans @ masses)[counts.span_of] == 0
    if impossible.any():
        row = np.flatnonzero(rows)[counts.row_of[impossible][0]]
        age = np.flatnonzero(counts.spans[counts.span_of[impossible][0]])[-1]
        raise Declined(
            Reason.UNSUITABLE_PATTERN,
            f"There are claims in {triangle.describe_cell(row, age)}, where the pattern allows none.",
        )
