"""The negative binomial chain ladder: Mack's recursion with one dispersion for all ages.

Given the amount to date C, the next increment has mean (f − 1)·C and variance φ·f·(f − 1)·C (England
and Verrall 2002). The reserve is the chain ladder's. No factor may be below one.
"""

from dataclasses import replace

import numpy as np

from reserveflow.methods.chain_ladder import develop
from reserveflow.methods.core.method import Context, DistributionOptions, method
from reserveflow.methods.core.projection import Projection, Residuals, Value
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.mack import MackOptions, with_mack_errors
from reserveflow.methods.odp.dispersion import DispersedTailOptions, pearson_dispersion, with_dispersed_errors
from reserveflow.methods.patterns.estimation import estimate_pattern
from reserveflow.methods.patterns.link_errors import informs_sigma
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import Average, PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import average_factors
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle


class NegativeBinomialOptions(DistributionOptions, DispersedTailOptions, PatternOptions):
    pass


@method(
    NegativeBinomialOptions,
    needs="a triangle with no factor below one",
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=54,
)
def negative_binomial(triangle: Triangle, options: NegativeBinomialOptions, context: Context) -> Projection:
    pattern = estimate_pattern(triangle, options)
    links = pattern.own_links
    # Residuals are about the model's own best fit, so that a selection is not mistaken for noise.
    best = average_factors(links, Average.VOLUME)
    _refuse_falling_amounts(pattern, links, best)
    fitted = np.where(informs_sigma(links) & (best > 1 + ROUNDING), links.start * (best - 1), np.nan)
    pearson = divided(links.end - links.start - fitted, np.sqrt(fitted * best), where=fitted > 0)
    freedom = int((fitted > 0).sum() - (fitted > 0).any(axis=0).sum())
    develops = bool(np.nan_to_num(develop(triangle, pattern).reserve).any())
    dispersion = pearson_dispersion(float(np.nansum(pearson**2)), freedom, develops)

    pattern = with_dispersed_errors(pattern, dispersion, options.tail, options.average)
    # Whatever the average, the variance is in proportion to the amount, as in Mack's volume-weighted model.
    by_volume = MackOptions(latest_periods=options.latest_periods)
    ladder = with_mack_errors(develop(triangle, pattern), triangle.latest, triangle, by_volume)
    notes = pattern.notes
    if skipped := int((links.used & ~informs_sigma(links)).sum()):
        notes += (
            f"Links left out of the dispersion for starting from an amount that is not positive: {skipped}.",
        )
    return replace(
        ladder,
        one_year_covariance=ladder.one_year_covariance if options.average is Average.VOLUME else None,
        shape=options.distribution,
        residuals=Residuals.of_links(fitted, pearson / np.sqrt(dispersion)),
        parameters=(Value("dispersion", dispersion),),
        diagnostics=(Value("degrees_of_freedom", freedom),),
        notes=notes,
    )


def _refuse_falling_amounts(pattern: Pattern, links: Links, best: Floats) -> None:
    """A factor of one has no variance, which suits only an age where nothing moves or the user chose it."""
    moves = (links.used & (links.end != links.start)).any(axis=0)
    cancels = np.append(moves & (np.abs(best - 1) <= ROUNDING), False)
    unsuitable = (pattern.factors < 1 - ROUNDING) | (cancels & (pattern.factors <= 1 + ROUNDING))
    if unsuitable.any():
        link = int(unsuitable.argmax())
        raise Declined(
            Reason.NOT_POSITIVE,
            f"The factor from age {pattern.ages[link]} is {pattern.factors[link]:.6g}, and the model "
            "needs it above one. Type it in, or use mack or odp_bootstrap.",
        )
