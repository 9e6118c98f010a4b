"""How well a triangle bears out the chain ladder's assumptions (Mack 1994, appendices G and H)."""

from math import comb, erfc, sqrt

import numpy as np

from reserveflow.methods.core.projection import Residuals, Value, indexed
from reserveflow.methods.patterns.link_errors import informs_sigma, measured_sigma
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import Average
from reserveflow.triangles.arrays import Floats, Ints, divided


def link_residuals(links: Links, factors: Floats, average: Average) -> Residuals:
    """Each at the cell that its link leads to. A link whose ratios do not vary has none."""
    sigma = measured_sigma(links, factors, average)
    surprise = (links.ratios - factors) * np.sqrt(links.weights(average.power))
    standardised = divided(surprise, sigma, where=informs_sigma(links) & (sigma > 0))
    return Residuals.of_links(links.start * factors, standardised)


def regression_statistics(links: Links, factors: Floats, average: Average, ages: Ints) -> tuple[Value, ...]:
    """By age, the number of ratios and the uncentred R² of the weighted regression through the origin."""
    counted = informs_sigma(links)
    weights = np.where(counted, links.weights(average.power), 0.0)
    ratios = np.where(counted, links.ratios, 0.0)
    whole = (weights * ratios**2).sum(axis=0)
    unexplained = divided((weights * (ratios - factors) ** 2).sum(axis=0), whole, where=whole > 0)
    return (*indexed("ratios", ages, counted.sum(axis=0)), *indexed("r_squared", ages, 1 - unexplained))


def calendar_year_test(links: Links) -> tuple[Value, ...]:
    """Whether diagonals hold mostly high or mostly low ratios. Empty where there are too few to tell."""
    ratios = _comparable_ratios(links)
    counts = (~np.isnan(ratios)).sum(axis=0)
    ordered, columns = np.sort(ratios, axis=0), np.arange(ratios.shape[1])
    median = (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
    diagonals = (np.arange(len(ratios))[:, None] + columns).ravel()
    highs = np.bincount(diagonals, (ratios > median).ravel()).astype(int).tolist()
    lows = np.bincount(diagonals, (ratios < median).ravel()).astype(int).tolist()
    statistic = expected = variance = 0.0
    for high, low in zip(highs, lows, strict=True):
        if (n := high + low) > 1:
            middle = comb(n - 1, (n - 1) // 2) / 2**n
            mean = n / 2 - middle * n
            statistic += min(high, low)
            expected += mean
            variance += n * (n - 1) * (1 / 4 - middle) + mean - mean**2
    if not variance:
        return ()
    return (
        Value("calendar_year_statistic", statistic),
        Value("calendar_year_expected", expected),
        Value("calendar_year_variance", variance),
        Value("calendar_year_p_value", _two_sided(statistic - expected, variance)),
    )


def factor_correlation_test(links: Links) -> tuple[Value, ...]:
    """Spearman's correlation of each age's ratios with the next age's, averaged over the ages."""
    ratios = _comparable_ratios(links)
    paired = ~np.isnan(ratios[:, :-1] + ratios[:, 1:])
    weighted, freedom = 0.0, 0
    for link in np.flatnonzero(paired.sum(axis=0) > 1):
        earlier, later = (_centred_ranks(ratios[paired[:, link], age]) for age in (link, link + 1))
        if spread := sqrt((earlier @ earlier) * (later @ later)):
            weighted += (len(earlier) - 1) * float(earlier @ later) / spread
            freedom += len(earlier) - 1
    if not freedom:
        return ()
    return (
        Value("factor_correlation", weighted / freedom),
        Value("factor_correlation_variance", 1 / freedom),
        Value("factor_correlation_p_value", _two_sided(weighted / freedom, 1 / freedom)),
    )


def _comparable_ratios(links: Links) -> Floats:
    """Rounded, so that equal ratios tie in any currency unit."""
    return np.where(informs_sigma(links), links.ratios.round(11), np.nan)


def _centred_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return np.asarray(
        (ordered.searchsorted(values) + ordered.searchsorted(values, "right") - len(values)) / 2
    )


def _two_sided(deviation: float, variance: float) -> float:
    return erfc(abs(deviation) / sqrt(2 * variance))
