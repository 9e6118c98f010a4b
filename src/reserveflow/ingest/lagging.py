"""Movements on claims, lagged into each segment's triangles."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reserveflow.ingest.late_start import define_openings, with_late_start
from reserveflow.ingest.movements import define_count_events, define_movements
from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.screening import Screened
from reserveflow.schemas.errors import DataError, NothingToValue
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.calendar import first_day, last_day, month_of
from reserveflow.triangles.cells import refuse_oversize
from reserveflow.triangles.triangle import Triangle

Columns = Mapping[str, NDArray[Any]]
MOST_CELLS = 100_000_000

_CELL = "segment, origin_of(starts) AS origin, periods_back(dated) AS back"
# Sums are exact and so are their running totals: a case reserve that is released is exactly zero.
_RUNNING = "OVER (PARTITION BY segment, origin ORDER BY back DESC)"
_MOVED = {measure: f'"{measure}"' for measure in Measure} | {Measure.INCURRED: 'paid + "case"'}


def by_segment(book: Screened, query: str, order: str = "") -> dict[str, Columns]:
    """The rows of a query as arrays for each segment. A null number becomes NaN."""
    table = book.connection.sql(f"FROM ({query}) ORDER BY segment {order and ','} {order}").to_arrow_table()
    if not table.num_rows:
        return {}
    segments = table["segment"].combine_chunks().dictionary_encode()
    bounds = np.searchsorted(segments.indices.to_numpy(), np.arange(len(segments.dictionary) + 1))
    arrays = {name: table[name].to_numpy() for name in table.column_names if name != "segment"}
    return {
        label: {name: array[start:end] for name, array in arrays.items()}
        for label, start, end in zip(segments.dictionary.to_pylist(), bounds, bounds[1:], strict=False)
    }


def lagged_triangles(book: Screened, first_premium: Mapping[str, int]) -> Iterator[Triangle]:
    """A triangle for each segment of transactions or snapshots, and each one in `first_premium`."""
    define_movements(book)
    define_count_events(book)
    define_openings(book)
    cells = by_segment(book, _cells(), "origin, back DESC")
    evaluated = _snapshot_months(book)
    month, step = month_of(book.valuation), book.calendar.step
    last = book.calendar.origin_of(
        month_of(min(book.valuation, book.config.calendar.last_origin or book.valuation))
    )
    firsts = dict(first_premium)
    for segment, columns in cells.items():
        firsts[segment] = min(int(columns["origin"][0]), firsts.get(segment, month))
    shapes = {
        segment: ((last - first) // step + 1, (month - first) // step + 1)
        for segment, first in firsts.items()
    }
    if (size := sum(rows * ages for rows, ages in shapes.values())) > MOST_CELLS:
        raise DataError(
            f"The triangles would have {size:,} cells, and the limit is {MOST_CELLS:,}. "
            "Use longer origins, fewer segments or a later `calendar.first_origin`."
        )
    sources = book.ledger.of_kind("transactions", "snapshots")
    for segment, first in firsts.items():
        refuse_oversize(first, month, step)
        blank = Triangle(
            {Measure.PAID: np.zeros(shapes[segment])},
            Measure.PAID,
            first,
            book.valuation,
            book.calendar,
            segment,
        )
        given = cells.get(segment)
        present = int(np.bitwise_or.reduce(given["sources"])) if given else -1
        measures = {
            measure for source in sources if present >> source.index & 1 for measure in source.measures
        }
        grids = {measure: filled(blank, given, measure) for measure in Measure if measure in measures}
        if segment in evaluated:
            known = _evaluated_cells(blank, evaluated[segment])
            grids = {measure: np.where(known, grid, np.nan) for measure, grid in grids.items()}
        triangle = replace(blank, cells=grids)
        earliest = _first_claim_dates(given) if given else [book.valuation]
        opened = segment in evaluated or bool(given and given["opened"].any())
        yield with_late_start(
            triangle,
            book.config.calendar,
            earliest,
            opened,
            _first_claims(book, triangle, month_of(earliest[0])),
        )


def _first_claim_dates(cells: Columns) -> list[date]:
    """The earliest in each origin that has cells, oldest first."""
    _, starts = np.unique(cells["origin"], return_index=True)
    return list(np.minimum.reduceat(cells["first_claim"], starts).tolist())


def _cells() -> str:
    """Money and counts are summed apart, since each row would otherwise carry the other's zeros."""
    placed = "WHERE in_window(starts) AND segment IS NOT NULL AND starts <= valuation()"
    keys = f"{_CELL}, source, min(starts) AS first_claim"
    money = 'sum(paid) AS paid, sum(paid_gross) AS paid_gross, sum("case") AS "case"'
    counts = "sum(reported_count) AS reported_count, sum(closed_count) AS closed_count"
    running = ", ".join(
        f'coalesce(sum(sum({moved})) {_RUNNING}, 0)::DOUBLE AS "{measure}"'
        for measure, moved in _MOVED.items()
    )
    return f"""
        SELECT segment, origin, back, min(first_claim) AS first_claim, bit_or(1::BIGINT << source) AS sources,
               coalesce(bool_or(opened), false) AS opened, {running}
        FROM (
            SELECT {keys}, bool_or(paid <> 0 AND is_opening(source, starts, dated)) AS opened, {money}
            FROM movements {placed} GROUP BY ALL
            UNION ALL BY NAME
            SELECT {keys}, {counts} FROM count_events {placed} GROUP BY ALL
        )
        GROUP BY segment, origin, back
    """


def filled(triangle: Triangle, cells: Columns | None, name: str) -> Floats:
    """Running totals on the triangle's grid. A cell in which nothing moved repeats the one before."""
    origins, ages = triangle.shape
    grid, moved = np.zeros((origins, ages + 1)), np.zeros((origins, ages + 1), dtype=np.int64)
    if cells:
        rows = (cells["origin"] - triangle.first_origin) // triangle.calendar.step
        columns = np.maximum(triangle.latest_index[rows] - cells["back"], 0) + 1
        grid[rows, columns], moved[rows, columns] = cells[name], columns
    carried = np.take_along_axis(grid, np.maximum.accumulate(moved, axis=1), axis=1)[:, 1:]
    return np.where(triangle.future, np.nan, carried)


def _snapshot_months(book: Screened) -> dict[str, list[set[int]]]:
    """For each segment of snapshots, the months in which each of its sources was evaluated."""
    months = defaultdict(list)
    if book.ledger.of_kind("snapshots"):
        query = "SELECT segment, source, list(month_of(dated)) FROM evaluations GROUP BY ALL"
        for segment, _, evaluated in book.rows(query):
            months[segment].append(set(evaluated))
    return months


def _evaluated_cells(triangle: Triangle, sources: list[set[int]]) -> Flags:
    """A cell is known if each source that was running then has a snapshot at its end."""
    months = {
        month
        for month in set().union(*sources)
        if all(month in evaluated for evaluated in sources if min(evaluated) <= month <= max(evaluated))
    }
    if month_of(triangle.valuation) not in months:
        raise NothingToValue(
            f'Segment "{triangle.segment}" has no snapshot at {triangle.valuation}; its last before that '
            f"is at {last_day(max(map(max, sources)))}. Value it at that date or supply the snapshot. If "
            "only this segment is absent, because it has no claims left, set `vanished_claims`."
        )
    return np.isin(np.add.outer(triangle.origin_months, triangle.ages) - 1, list(months))


def _first_claims(book: Screened, triangle: Triangle, first_month: int) -> float:
    """How many claims the first origin has, or failing that how many distinct dates."""
    if Measure.REPORTED_COUNT in triangle.cells:
        return float(triangle.of(Measure.REPORTED_COUNT).latest[0])
    if first_month == triangle.first_origin:
        return 0
    end = first_day(triangle.first_origin + triangle.calendar.step)
    rows = " UNION ALL ".join(
        f"SELECT segment, starts, dated FROM {kind}" for kind in book.kinds("transactions", "snapshots")
    )
    [(dates,)] = book.rows(f"""
        SELECT count(DISTINCT starts) FROM ({rows})
        WHERE segment = {literal(triangle.segment)} AND starts < '{end}'
          AND in_window(starts) AND dated <= valuation()
    """)
    return float(dates)
