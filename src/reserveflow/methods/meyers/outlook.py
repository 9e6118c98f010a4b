"""From simulated futures to a Projection: what to believe, the split of the error and the one-year view."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.projection import Projection, Residuals, Value
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.sums import covariance_of
from reserveflow.methods.meyers.layout import Layout
from reserveflow.methods.meyers.tail_factors import TailFactors
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_options import TailOptions
from reserveflow.methods.sampling.chains import Posterior
from reserveflow.methods.sampling.one_year import one_year_covariance
from reserveflow.triangles.arrays import Flags, Floats

RESIDUAL_DRAWS = 500
_FEWEST_FOR_ONE_YEAR = 2_000
# Ratios of the mean ultimate to its median.
_SKEWED_ORIGIN, _WILD_TOTAL, _WILD_ORIGIN = 1.5, 2.0, 4.0


class Futures:
    """Simulated cumulative amounts, each (modelled origins, draws)."""

    def __init__(self, layout: Layout, expected: Floats) -> None:
        self.expected = expected
        """At the last age, given the parameters."""
        self.final = np.zeros(expected.shape)
        self._next_year = layout.next_year
        self._year_end: dict[int, Floats] = {}
        self._within_year: dict[int, Floats] = {}
        """The sum of next year's cells before its last, where ages are less than a year apart."""

    def record(self, row: int, age: int, amounts: Floats) -> None:
        """Take an origin's cells in order of age."""
        self.final[row] = amounts
        if self._next_year[row, age]:
            if row in self._year_end:
                self._within_year[row] = self._within_year.get(row, 0.0) + self._year_end[row]
            self._year_end[row] = amounts

    def news(self, origins: Flags) -> Floats:
        """What the next twelve months show of these origins."""
        parts = (*self._year_end.items(), *self._within_year.items())
        seen = [amounts for row, amounts in parts if origins[row]]
        return np.reshape(seen, (len(seen), self.expected.shape[1]))


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a fitted model says."""

    simulate: Callable[[int], Futures]
    developed_by_age: Floats
    """As a share of the amount at the last age."""
    residuals: Residuals
    diagnostics: tuple[Value, ...] = ()
    notes: tuple[str, ...] = ()


def project(
    layout: Layout, posterior: Posterior, outlook: Outlook, options: TailOptions, context: Context
) -> Projection:
    triangle = layout.triangle
    futures = outlook.simulate(context.draws)
    believed, cautions = _believed(layout, futures.final)
    known = ~triangle.future[:, -1] & ~np.isnan(triangle.latest)
    known[layout.rows[believed]] = True
    to_date = np.where(known, triangle.latest, 0)

    def by_origin(simulated: Floats) -> Floats:
        """An origin that is not projected stays at its amount to date."""
        amounts = list(np.broadcast_to(to_date[:, None], (len(to_date), simulated.shape[1])))
        for row in np.flatnonzero(believed):
            amounts[layout.rows[row]] = simulated[row]
        return np.array(amounts)

    final = by_origin(futures.final)
    bare = Pattern.from_developed(triangle.ages, outlook.developed_by_age)
    tail = TailFactors.of(triangle, bare, options, final.mean(axis=1))
    ultimates, expected = tail.develop(final, by_origin(futures.expected), context.rng)
    process, parameter = covariance_of(ultimates - expected), covariance_of(expected)

    ample = futures if context.draws >= _FEWEST_FOR_ONE_YEAR else outlook.simulate(_FEWEST_FOR_ONE_YEAR)
    outcomes = (final if ample is futures else by_origin(ample.final)) * tail.by_origin[:, None]
    one_year = one_year_covariance(ample.news(believed), outcomes)
    # As a share of the published variance, so that the noise of sampling cannot carry it above that.
    if one_year.any():
        one_year *= min(1.0, (process + parameter).sum() / outcomes.sum(axis=0).var(ddof=1))

    draws = ultimates.T - triangle.latest
    return Projection(
        np.where(known, draws.mean(axis=0), np.nan),
        pattern=tail.pattern,
        process_covariance=process,
        parameter_covariance=parameter,
        one_year_covariance=one_year,
        draws=draws,
        parameter_draws=expected.T - triangle.latest,
        residuals=outlook.residuals,
        parameters=posterior.parameters(),
        diagnostics=(
            *outlook.diagnostics,
            *_simulation_error(posterior, ultimates),
            *posterior.diagnostics(),
        ),
        notes=(*outlook.notes, *cautions, *tail.notes),
        details={"traces": posterior.traces},
    )


def _believed(layout: Layout, final: Floats) -> tuple[Flags, tuple[str, ...]]:
    """The projected origins whose mean is not made by a few wild draws, and what to say of the rest.

    Where the data say little, the vague priors leave a lognormal so wide that its mean is absurd.
    """
    mean, median = final.mean(axis=1), np.sort(final, axis=1)[:, final.shape[1] // 2]
    believed = layout.projected & (mean <= _WILD_ORIGIN * median)
    wild, skewed = layout.projected & ~believed, believed & (mean > _SKEWED_ORIGIN * median)
    total = final[believed].sum(axis=0)
    remedy = "Narrow alpha_sd to say how far loss ratios can differ."
    if wild.sum() > believed.sum() or total.mean() > _WILD_TOTAL * np.median(total):
        raise Declined(
            Reason.UNSTABLE,
            f"The triangle says so little that a few wild draws make most of the mean ultimate. {remedy}",
        )
    notes = []
    if wild.any():
        notes.append(f"A few wild draws make most of the mean for {layout.describe(wild)}. {remedy}")
    if skewed.any():
        notes.append(f"The mean is far above the median for {layout.describe(skewed)}: read the quantiles.")
    elif total.std() > total.mean():
        notes.append("The standard error exceeds the mean ultimate: read the quantiles.")
    return believed, tuple(notes)


def _simulation_error(posterior: Posterior, ultimates: Floats) -> tuple[Value, ...]:
    """The standard error of the mean of the draws."""
    found = posterior.mixings.get(("reserve", None))
    if found is None:
        return ()
    total = ultimates.sum(axis=0)
    return (Value("simulation_error", float(total.std() / np.sqrt(min(found.bulk_ess, len(total))))),)
