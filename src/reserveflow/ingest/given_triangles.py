"""Sources that are triangles already, laid on the calendar's grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reserveflow.ingest.lagging import Columns, by_segment
from reserveflow.ingest.late_start import with_history_from
from reserveflow.ingest.screening import Screened
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.vocabulary import Grain, Measure
from reserveflow.triangles.calendar import first_day, month_of
from reserveflow.triangles.cells import LongCells, coarsened, triangle_from_cells
from reserveflow.triangles.triangle import Triangle

_GRAINS = {grain.months: grain for grain in Grain}
_MEASURES = (Measure.PAID, Measure.INCURRED, Measure.REPORTED_COUNT, Measure.CLOSED_COUNT)
_FILLED = "coalesce(paid, incurred, reported_count, closed_count) IS NOT NULL"


def given_triangles(book: Screened) -> Iterator[Triangle]:
    # Cells after the valuation only show that the triangle is evaluated in step with it.
    cells = by_segment(
        book,
        f"""
        SELECT segment, month_of(starts) AS origin, month_of(dated) AS evaluation, span, cumulative,
               coalesce(sum(converted(paid, currency)), sum(paid))::DOUBLE AS paid,
               coalesce(sum(converted(incurred, currency)), sum(incurred))::DOUBLE AS incurred,
               sum(reported_count)::DOUBLE AS reported_count, sum(closed_count)::DOUBLE AS closed_count
        FROM triangle
        WHERE in_window(starts) AND starts <= valuation() AND segment IS NOT NULL AND {_FILLED}
        GROUP BY ALL
        """,
        "origin, evaluation",
    )
    for segment, columns in cells.items():
        if columns["evaluation"].min() > month_of(book.valuation):
            continue
        try:
            yield replace(_triangle(book, columns), segment=segment)
        except DataError as error:
            raise type(error)(
                f'Segment "{segment}": {error}' if book.config.segments else str(error)
            ) from None


def _triangle(book: Screened, columns: Columns) -> Triangle:
    if len(set(columns["span"])) > 1 or len(set(columns["cumulative"])) > 1:
        raise DataError(
            "Its sources differ in `cumulative` or in the length of their origins. Make them alike."
        )
    cells = LongCells(
        columns["origin"], columns["evaluation"], {measure: columns[measure] for measure in _MEASURES}
    )
    own = replace(book.calendar, grain=_GRAINS.get(int(columns["span"][0]), Grain.MONTH))
    triangle = triangle_from_cells(cells, bool(columns["cumulative"][0]), book.valuation, own)
    for measure in _MEASURES:
        if measure in triangle.cells:
            _refuse_ragged(triangle.of(measure))
    triangle = coarsened(triangle, book.calendar)
    if (history_from := book.config.calendar.history_from) is None:
        return triangle
    opened = bool(columns["cumulative"][0]) or cells.evaluations.min() < month_of(history_from)
    return with_history_from(triangle, history_from, first_day(int(cells.origins.min())), bool(opened))


def _refuse_ragged(triangle: Triangle) -> None:
    """An origin that stops short of the valuation would drop out of the amounts to date."""
    stops = np.isnan(triangle.latest) & (triangle.observed.any(axis=1) | (triangle.measure is Measure.PAID))
    if stops.any():
        row = int(stops.argmax())
        cell = triangle.describe_cell(row, int(triangle.latest_index[row]))
        raise DataError(
            f"There is no {triangle.measure} for {cell}, its latest cell. "
            "Fill it in, repeating the one before if nothing moved."
        )
