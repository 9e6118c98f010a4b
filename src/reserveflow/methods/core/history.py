"""Estimating the opening balances of origins that are older than the ledger.

Such origins have known increments and unknown cumulative amounts, and link ratios taken from the
increments alone would be far too high. The over-dispersed Poisson model needs only increments, and
its estimate of the missing cells is the one that leaves the chain ladder's factors consistent.
"""

from dataclasses import replace

import numpy as np

from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle

_MOST_ROUNDS = 20_000
_TOLERANCE = 1e-12


def with_estimated_openings(triangle: Triangle) -> Triangle:
    """Add each estimated opening to its origin's cells. An origin that cannot have one becomes unknown."""
    count = triangle.origins_without_opening
    if not count:
        return triangle
    cells = dict(triangle.cells)
    for measure, values in triangle.cells.items():
        if measure is Measure.CASE:
            continue
        # A case reserve is a balance, so what incurred lacks is the payments.
        source = Measure.PAID if measure is Measure.INCURRED and Measure.PAID in cells else measure
        cells[measure] = values + _openings(triangle.of(source), count)[:, None]
    return replace(triangle, cells=cells, origins_without_opening=0)


def _openings(triangle: Triangle, count: int) -> Floats:
    """What to add to each origin: its expected amount at its first known cell, less what that holds."""
    known = ~np.isnan(triangle.increments)
    # The first cell of an origin that began before the ledger holds only a part of its increment.
    known[:count, 0] = False
    increments = np.where(known, triangle.increments, 0.0)
    by_origin, by_age = increments.sum(axis=1), increments.sum(axis=0)
    shares = np.full(len(by_age), 1 / len(by_age))
    levels = np.zeros(len(by_origin))
    settled = False
    for _ in range(_MOST_ROUNDS):
        seen = known @ shares
        levels = np.divide(by_origin, seen, out=np.zeros_like(seen), where=seen != 0)
        volume = levels @ known
        before, shares = shares, np.divide(by_age, volume, out=np.zeros_like(volume), where=volume != 0)
        if settled := bool(np.abs(shares - before).max() < _TOLERANCE):
            break
    first_known = triangle.observed.argmax(axis=1)
    expected = levels * shares.cumsum()[first_known]
    held = triangle.values[np.arange(len(levels)), first_known]
    # Without an origin that is seen from its start, nothing says how large the first ages are.
    identified = settled and bool((levels @ known)[0] > 0)
    openings = np.where(identified & (expected >= 0) & (known @ shares > 0), expected - held, np.nan)
    return np.where(np.arange(len(levels)) < count, openings, 0.0)
