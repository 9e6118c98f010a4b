"""Small triangles written out in a test."""

from dataclasses import replace

import numpy as np

from reserveflow.schemas.vocabulary import Grain, Measure
from reserveflow.triangles.calendar import Calendar, last_day
from reserveflow.triangles.triangle import Triangle


def triangle_of(rows, measure="paid", *, grain="year", latest_age=None, first_year=2010, **exposures):
    """Cumulative rows, oldest first. The newest origin has `latest_age` months, by default a whole period."""
    calendar = Calendar(Grain(grain))
    cells = np.full((len(rows), max(map(len, rows))), np.nan)
    for row, values in zip(cells, rows, strict=True):
        row[: len(values)] = values
    first = first_year * 12
    periods = len(rows) - 1 + len(rows[-1]) - 1
    valuation = last_day(first + periods * calendar.step + (latest_age or calendar.step) - 1)
    triangle = Triangle({Measure(measure): cells}, Measure(measure), first, valuation, calendar)
    return replace(triangle, exposures={name: np.array(given, float) for name, given in exposures.items()})


def book_of(*, grain="year", latest_age=None, **squares):
    """The upper triangles of these cumulative squares, by measure. The first is the triangle's own."""
    cells = {}
    for measure, square in squares.items():
        rows = [row[: len(square) - origin] for origin, row in enumerate(np.asarray(square, float))]
        cells[Measure(measure)] = triangle_of(rows, measure, grain=grain, latest_age=latest_age)
    return replace(next(iter(cells.values())), cells={key: each.values for key, each in cells.items()})
