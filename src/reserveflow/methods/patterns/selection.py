"""Choosing the link ratios that count, and averaging them into factors."""

import numpy as np

from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import Average, LinkOptions
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle

NOT_POSITIVE = "not_positive"


def select_links(triangle: Triangle, options: LinkOptions, average: Average = Average.VOLUME) -> Links:
    """The triangle's links, each with its fate: named exclusions, then the window, then trimming."""
    return choose_links(Links.of(triangle), triangle, options, average)


def choose_links(links: Links, triangle: Triangle, options: LinkOptions, average: Average) -> Links:
    """`links` lie on the triangle's grid, and may be those of several triangles."""
    for exclusion in options.exclude:
        links = links.without(exclusion.matches(triangle), exclusion.reason)
    if options.latest_periods is not None:
        links = links.without(~among_latest(links.observed, options.latest_periods), "outside_window")
    if average is not Average.VOLUME:
        links = links.without(links.start <= 0, NOT_POSITIVE)
    if average is Average.GEOMETRIC:
        links = links.without(links.end <= 0, NOT_POSITIVE)
    return _trimmed(links, options.drop_high, options.drop_low)


def among_latest(cells: Flags, count: int) -> Flags:
    """The last `count` of the chosen cells at each age."""
    return np.asarray(cells & (np.cumsum(cells[..., ::-1, :], axis=-2)[..., ::-1, :] <= count))


def _trimmed(links: Links, high: int, low: int) -> Links:
    """Of equal ratios, the older origin's counts as the lower."""
    if not high + low:
        return links
    ranked = links.used & (links.start > 0)
    rank = np.where(ranked, links.ratios, np.inf).argsort(axis=-2, kind="stable").argsort(axis=-2)
    count = ranked.sum(axis=-2, keepdims=True)
    ranked &= count > high + low
    return links.without(ranked & (rank >= count - high), "high").without(ranked & (rank < low), "low")


def average_factors(links: Links, average: Average) -> Floats:
    """One factor per link. One with no volume is NaN."""
    if average is Average.VOLUME:
        earlier, later = links.sums()
        return divided(later, earlier, where=earlier > ROUNDING * links.total(np.abs(links.start)))
    weights = links.weights(average.power)
    volume = links.total(weights)
    if average is Average.GEOMETRIC:
        logs = np.log(np.where(links.used, links.ratios, 1.0))
        return np.exp(divided(links.total(logs), volume, where=volume > 0))
    return divided(links.total(weights * links.ratios), volume, where=volume > 0)
