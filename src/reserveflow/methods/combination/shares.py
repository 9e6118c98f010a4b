"""Shares developed that exist at every age, whatever the triangle lacks."""

import numpy as np

from reserveflow.methods.combination.calibration import RECENT_HALF_LIFE, THIN_SHARE
from reserveflow.methods.core.sums import products_from
from reserveflow.methods.patterns.links import Links
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle


def support(triangle: Triangle, links: Links) -> Floats:
    """How far each factor is believed: 1, unless its volume is thin beside the origins it is applied to.

    A line's first, tiny origin that goes from 1 to 50 would otherwise multiply every later origin by 50.
    """
    amounts, ahead = np.abs(np.nan_to_num(triangle.latest)), triangle.future[:, 1:]
    enough = THIN_SHARE * (amounts @ ahead) / np.maximum((amounts > 0) @ ahead.astype(float), 1)
    volume = links.total(links.end)
    return np.where(volume > 0, divided(volume, enough, where=volume < enough, otherwise=1.0), 0.0)


def steps_back(links: Links, weights: Floats | float = 1.0) -> Floats:
    """The reciprocal of each volume-weighted factor, which is zero where something came from nothing."""
    later = links.total(links.end * weights)
    return divided(links.total(links.start * weights).clip(0), later, where=later > 0)


def recency(triangle: Triangle, links: Links) -> Floats:
    """Each link's weight, which falls with the months since the newest link of its age."""
    months = np.broadcast_to(triangle.origin_months[:, None], links.start.shape)
    newest = np.where(links.used, months, months.min(initial=triangle.first_origin)).max(axis=0)
    return np.asarray(0.5 ** ((newest - months).clip(0) / RECENT_HALF_LIFE))


def shares_developed(triangle: Triangle, steps: Floats, believed: Floats) -> Floats:
    """By age, the share of a whole origin period's amount at the last age.

    What is not believed of a step is replaced by no development: growth in step with the accidents.
    """
    earned = triangle.calendar.earned_share(triangle.ages)
    neutral = earned[:-1] / earned[1:]
    kept = np.where(np.isnan(steps), neutral, believed * steps + (1 - believed) * neutral)
    return products_from(np.append(kept, earned[-1]))
