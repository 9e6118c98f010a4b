"""Triangles with several measures, for the methods that read more than one."""

from dataclasses import replace

import numpy as np

from reserveflow.schemas.vocabulary import Measure
from tests.grids import triangle_of


def book_of(*, grain="year", latest_age=None, **squares):
    """The upper triangles of these cumulative squares, by measure. The first is the triangle's own."""
    cells = {}
    for measure, square in squares.items():
        rows = [row[: len(square) - origin] for origin, row in enumerate(np.asarray(square, float))]
        cells[Measure(measure)] = triangle_of(rows, measure, grain=grain, latest_age=latest_age)
    return replace(next(iter(cells.values())), cells={key: each.values for key, each in cells.items()})
