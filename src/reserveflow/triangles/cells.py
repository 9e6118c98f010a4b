"""Laying a triangle given as long rows on the calendar's grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reserveflow.schemas.errors import DataError, NothingToValue
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats, Ints
from reserveflow.triangles.calendar import Calendar, first_day, last_day, month_of
from reserveflow.triangles.triangle import Triangle

MOST_AGES = 1200
OLDEST_HEADING_AGE = 1_799
"""A larger number at the head of a wide triangle's column is a year."""


@dataclass(frozen=True)
class LongCells:
    """One segment's rows: the origin's first month, the evaluation month and the measures (NaN if blank)."""

    origins: Ints
    evaluations: Ints
    measures: Mapping[Measure, Floats]

    @property
    def filled(self) -> Flags:
        return np.asarray(~np.isnan(np.array(list(self.measures.values()))).all(axis=0))

    def last_evaluation(self) -> int:
        if not self.filled.any():
            raise DataError("Every cell of the triangle is blank.")
        return int(self.evaluations[self.filled].max())

    def where(self, keep: Flags) -> "LongCells":
        measures = {measure: values[keep] for measure, values in self.measures.items()}
        return LongCells(self.origins[keep], self.evaluations[keep], measures)

    def describe(self, row: int) -> str:
        age = self.evaluations[row] - self.origins[row] + 1
        return f"origin {first_day(int(self.origins[row]))} at age {age}"


def triangle_from_cells(cells: LongCells, cumulative: bool, valuation: date, calendar: Calendar) -> Triangle:
    """The triangle as it stood at `valuation`. Ages finer than the origin period are thinned to it.

    A cumulative cell that is absent is unknown, unless its whole origin is: that origin had no
    claims. An increment that is absent is zero.
    """
    month = month_of(valuation)
    cells = cells.where(cells.filled)
    _refuse_malformed(cells)
    evaluated_in_step = ((cells.evaluations - month) % calendar.step == 0) & (cells.evaluations >= month)
    is_evaluated = evaluated_in_step.any()
    cells = cells.where(cells.evaluations <= month)
    if not len(cells.origins):
        raise NothingToValue(f"The triangle has no cell on or before {valuation}. Check the valuation date.")
    if not is_evaluated:
        raise NothingToValue(
            f"The triangle has no cell evaluated at {valuation}; its last before that is at "
            f"{last_day(cells.last_evaluation())}. Value it at that date, or supply the later cells."
        )
    first = int(cells.origins.min())
    refuse_oversize(first, month, calendar.step)
    rows = (cells.origins - first) // calendar.step
    row_ages = cells.evaluations - cells.origins + 1
    ages = calendar.ages(first, month)
    columns = np.searchsorted(ages, row_ages)
    # Old origins that stop short of the valuation make a trapezoid. Its last age holds from then on.
    on_grid = (ages[columns] == row_ages) | (row_ages == row_ages.max())
    width = int(columns[on_grid].max(initial=0)) + 1 if cumulative else len(ages)
    shape = (int(rows.max()) + 1, width)
    grids = {}
    for measure, values in cells.measures.items():
        given = ~np.isnan(values)
        if not given.any():
            continue
        grid = np.zeros(shape)
        if cumulative:
            grid[rows] = np.nan
            grid[rows[on_grid], columns[on_grid]] = values[on_grid]
        else:
            order = np.flatnonzero(given)[np.argsort(row_ages[given], kind="stable")]
            np.add.at(grid, (rows[order], columns[order]), values[order])
            grid = grid.cumsum(axis=1)
        grid[np.add.outer(np.arange(shape[0]), np.arange(width)) >= len(ages)] = np.nan
        grids[measure] = grid
    return Triangle(with_derived_measures(grids), next(iter(grids)), first, valuation, calendar)


def refuse_oversize(first_origin: int, valuation: int, step: int) -> None:
    if (ages := (valuation - first_origin) // step + 1) > MOST_AGES:
        raise DataError(
            f"From origin {first_day(first_origin)} a triangle would have {ages:,} ages, and the limit is "
            f"{MOST_AGES:,}. Check the oldest dates, or set `calendar.first_origin` or longer origins."
        )


def ages_count_periods(ages: Floats, origins: Ints, step: int) -> bool:
    """Whether ages that run 1, 2, 3... cannot be months."""
    steps = np.unique(ages)
    if step == 1 or len(steps) < 2 or not np.array_equal(steps, np.arange(1, len(steps) + 1)):
        return False
    # Ages that are really months would bring every origin to about the same last evaluation.
    return bool(len(steps) <= np.ptp(origins))


def coarsened(triangle: Triangle, calendar: Calendar) -> Triangle:
    """The triangle with its origins summed into the longer ones of `calendar`."""
    if calendar == triangle.calendar:
        return triangle
    month, fine = month_of(triangle.valuation), triangle.calendar.step
    first = calendar.origin_of(triangle.first_origin)
    rows = (triangle.origin_months - first) // calendar.step
    ages = calendar.ages(first, month)
    evaluations = (first + rows * calendar.step)[:, None] + ages - 1
    own_ages = evaluations - triangle.origin_months[:, None] + 1
    # Past a trapezoid's last age, an origin stays as it was.
    columns = ((own_ages - 1) // fine).clip(0, triangle.shape[1] - 1)
    width = min(
        len(ages), -(-(int(triangle.ages[-1]) + calendar.step - fine - int(ages[0])) // calendar.step) + 1
    )
    cells = {}
    for measure, values in triangle.cells.items():
        parts = np.where(own_ages > 0, np.take_along_axis(values, columns, axis=1), 0.0)
        grid = np.zeros((int(rows[-1]) + 1, len(ages)))
        np.add.at(grid, rows, parts)
        grid[np.add.outer(np.arange(len(grid)), np.arange(len(ages))) >= len(ages)] = np.nan
        cells[measure] = grid[:, :width]
    partial = triangle.first_origin > first
    return replace(triangle, cells=cells, first_origin=first, calendar=calendar, partial_first_origin=partial)


def with_derived_measures(grids: Mapping[Measure, Floats]) -> dict[Measure, Floats]:
    """The grids in the standard order, with whichever of case and incurred follows from the others."""
    complete = dict(grids)
    if Measure.PAID in grids and Measure.INCURRED in grids:
        complete.setdefault(Measure.CASE, grids[Measure.INCURRED] - grids[Measure.PAID])
    elif Measure.PAID in grids and Measure.CASE in grids:
        complete[Measure.INCURRED] = grids[Measure.PAID] + grids[Measure.CASE]
    return {measure: complete[measure] for measure in Measure if measure in complete}


def _refuse_malformed(cells: LongCells) -> None:
    early = cells.evaluations < cells.origins
    if early.any():
        origin = first_day(int(cells.origins[early.argmax()]))
        raise DataError(f"A cell of origin {origin} is evaluated before that origin starts. Check its date.")
    keys = cells.origins * 100_000 + cells.evaluations
    _, first_rows, counts = np.unique(keys, return_index=True, return_counts=True)
    if (counts > 1).any():
        raise DataError(
            f"The cell of {cells.describe(int(first_rows[counts.argmax()]))} is given {counts.max()} times. "
            "Keep one segment's rows, or set the grain to that of the origins."
        )
