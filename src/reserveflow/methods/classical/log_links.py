"""Fitting lognormal link ratios, and drawing their future."""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.sums import sums_from
from reserveflow.methods.patterns.estimation import finished, link_notes
from reserveflow.methods.patterns.link_errors import filled_from_neighbours
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import Average, PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import select_links
from reserveflow.methods.patterns.tail_errors import with_tail_errors
from reserveflow.triangles.arrays import Floats, Ints, divided
from reserveflow.triangles.triangle import Triangle

_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class LogLinks:
    """By age, with the tail last. The pattern holds the mean factors."""

    links: Links
    pattern: Pattern
    deviation: Floats
    """s: the deviation of the logarithm of a ratio."""
    mean_error: Floats
    """The standard error of μ; zero where it is ignored."""

    def draw_growth(self, latest_index: Ints, rng: np.random.Generator, draws: int) -> tuple[Floats, Floats]:
        """(draws, origins): each ultimate over its mean, and the same given the drawn parameters alone."""
        expected = np.ones((draws, len(latest_index)))
        if self.mean_error.any():
            shifts = _mean_one_logs(self.mean_error, rng, draws)
            expected = np.exp(sums_from(shifts)[:, latest_index])
        ahead = np.sqrt(sums_from(self.deviation**2)[latest_index])
        return expected * np.exp(_mean_one_logs(ahead, rng, draws)), expected

    def draw_next_estimates(
        self, triangle: Triangle, options: PatternOptions, from_new_amount: bool, context: Context
    ) -> Floats:
        """(draws, origins): the ultimate as it will be estimated in twelve months, over today's."""
        at, periods = triangle.latest_index, 12 // triangle.calendar.step
        emerged, revision = np.zeros((2, len(at), context.draws))
        counts = np.append(self.links.used.sum(axis=0), max(self.links.used[:, -1].sum(), 1))
        for link in np.flatnonzero(self.deviation + self.mean_error):
            new = np.flatnonzero((at <= link) & (link < at + periods) & (triangle.latest > 0))
            error = self.mean_error[link]
            shift = error * context.rng.standard_normal(context.draws) - error**2 / 2
            surprises = shift + self.deviation[link] * context.rng.standard_normal((len(new), context.draws))
            emerged[new] += surprises - self.deviation[link] ** 2 / 2
            if len(new):
                joining = surprises[-(options.latest_periods or len(new)) :]
                count = min(counts[link] + len(new), options.latest_periods or np.inf)
                revision[at + periods <= link] += joining.sum(axis=0) / count
        if from_new_amount:
            return np.asarray(np.exp(emerged + revision).T)
        # Gitonga (2015), eq. 3.124: the new amount, plus the development of the amount that was expected.
        developed = np.append(self.pattern.developed, np.ones(periods))[at + periods, None]
        return np.asarray((developed * np.expm1(emerged) + np.exp(revision)).T)


def _mean_one_logs(deviation: Floats, rng: np.random.Generator, draws: int) -> Floats:
    return np.asarray(deviation * rng.standard_normal((draws, len(deviation))) - deviation**2 / 2)


def fit_log_links(triangle: Triangle, options: PatternOptions, with_parameter_error: bool) -> LogLinks:
    """An age with a single ratio repeats the deviation of the age before."""
    links = select_links(triangle, options, Average.GEOMETRIC)
    logs, counts = np.log(np.where(links.used, links.ratios, 1.0)), links.used.sum(axis=0)
    if not (counts > 1).any():
        raise Declined(
            Reason.TOO_LITTLE_DATA, "No age has two link ratios of positive amounts to take a deviation from."
        )
    mean = divided(links.total(logs), counts, where=counts > 0)
    deviation = np.sqrt(divided(links.total((logs - mean) ** 2), counts - 1, where=counts > 1))
    deviation = filled_from_neighbours(np.where(deviation < _ROUNDING, 0.0, deviation))
    factors = np.append(np.exp(mean + deviation**2 / 2), 1.0)
    own = Pattern(triangle.ages, factors, links=links, notes=link_notes(triangle, links))
    pattern = finished(own, options, triangle.calendar)
    mean_error = deviation / np.sqrt(np.maximum(counts, 1))
    in_logs = replace(pattern, sigma=np.append(deviation, 0.0), std_error=np.append(mean_error, 0.0))
    deviation, mean_error = with_tail_errors(in_logs, options.tail).errors
    if options.tail and options.tail.std_error is not None:
        mean_error[-1] = np.sqrt(np.log1p((options.tail.std_error / pattern.tail) ** 2))
    sigma = np.where(np.isnan(pattern.factors), np.nan, deviation)
    pattern = replace(pattern, sigma=sigma, std_error=pattern.factors * np.sqrt(np.expm1(mean_error**2)))
    return LogLinks(links, pattern, deviation, mean_error * with_parameter_error)
