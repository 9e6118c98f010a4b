"""The over-dispersed Poisson bootstrap: a simulated range for the chain ladder's reserve.

Each replicate resamples the Pearson residuals into a pseudo-triangle, refits the factors, projects, and
adds gamma or Poisson process error (England and Verrall 2002). It also reserves again after twelve
simulated months, which gives the one-year error. Replicates whose factors run wild are drawn again.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from reserveflow.methods.chain_ladder import develop
from reserveflow.methods.core.earned import earned_reserves
from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.projection import Projection, Residuals, Value
from reserveflow.methods.core.sums import covariance_of
from reserveflow.methods.odp.cells import FittedCells, fit_cells
from reserveflow.methods.odp.dispersion import DispersedTailOptions, pearson_dispersion, with_dispersed_errors
from reserveflow.methods.patterns.estimation import estimate_pattern
from reserveflow.methods.patterns.options import Average, PatternOptions
from reserveflow.methods.patterns.selection import average_factors
from reserveflow.triangles.triangle import Triangle


class OdpBootstrapOptions(DispersedTailOptions, PatternOptions):
    family: Literal["gamma", "poisson"] = "gamma"
    """The distribution of a future increment: gamma, or poisson for the dispersion times a Poisson count."""
    recentre: bool = True
    """Shift the draws to the chain ladder's reserve. If false, the reserve is their mean."""


@method(
    OdpBootstrapOptions,
    needs="a triangle with two link ratios at some age",
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=50,
)
def odp_bootstrap(triangle: Triangle, options: OdpBootstrapOptions, context: Context) -> Projection:
    from reserveflow.methods.odp.bootstrap import bootstrap

    pattern = estimate_pattern(triangle, options)
    links = pattern.own_links
    # Residuals are about the model's own best fit, so that a selection is not mistaken for noise.
    cells = fit_cells(triangle, links, average_factors(links, Average.VOLUME))
    develops = bool(np.nan_to_num(develop(triangle, pattern).reserve).any())
    dispersion = pearson_dispersion(float(np.nansum(cells.pearson**2)), cells.freedom, develops)
    ladder = develop(triangle, with_dispersed_errors(pattern, dispersion, options.tail, options.average))
    replicates = bootstrap(
        triangle, ladder, cells.pearson, dispersion, options, options.family == "poisson", context
    )

    mean = replicates.outcomes.mean(axis=0)
    reserve = ladder.reserve if options.recentre else np.where(np.isnan(ladder.reserve), np.nan, mean)
    shift = np.nan_to_num(reserve) - mean
    one_year = replicates.re_reserved - replicates.re_reserved.mean(axis=0)
    developed = pattern.developed[triangle.latest_index]
    skipped = _cells_without_residual(triangle, cells)
    return replace(
        ladder,
        reserve=reserve,
        draws=replicates.outcomes + shift,
        parameter_draws=replicates.expected + shift,
        one_year_draws=one_year,
        one_year_covariance=covariance_of(one_year.T),
        residuals=Residuals(cells.means, cells.pearson / np.sqrt(dispersion)),
        parameters=(Value("dispersion", dispersion),),
        diagnostics=(
            Value("degrees_of_freedom", cells.freedom),
            Value("wild_replicates", replicates.wild),
            Value("cells_without_residual", skipped),
            Value("simulated_mean", float(earned_reserves(mean, developed, triangle).sum())),
        ),
        notes=(*ladder.notes, *_notes(triangle, cells, replicates.wild, context.draws)),
    )


def _cells_without_residual(triangle: Triangle, cells: FittedCells) -> int:
    return int((triangle.observed & np.isnan(cells.pearson)).sum())


def _notes(triangle: Triangle, cells: FittedCells, wild: int, draws: int) -> list[str]:
    notes = []
    if zeros := int((triangle.values == 0).sum()):
        notes.append(f"Cumulative cells of zero, which give no residual where their mean is zero: {zeros}.")
    if cancelled := int((cells.continues & (cells.means == 0) & (triangle.increments != 0)).sum()):
        notes.append(f"Movements that cancel out, and so give no residual and add no error: {cancelled}.")
    if wild:
        notes.append(
            f"{wild} of {draws + wild} replicates had a wild factor and were drawn again, "
            "which narrows the range."
        )
    return notes
