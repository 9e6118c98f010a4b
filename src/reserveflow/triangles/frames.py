"""Building a Triangle from pandas frames, for the Python API."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from pydantic import StrictBool

from reserveflow.schemas.config import CalendarSettings
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.settings import Settings, suggestion, validated
from reserveflow.schemas.vocabulary import Grain, Layout, Measure
from reserveflow.triangles.arrays import Ints
from reserveflow.triangles.calendar import Calendar, last_day, month_end
from reserveflow.triangles.cells import OLDEST_HEADING_AGE, LongCells, ages_count_periods, triangle_from_cells
from reserveflow.triangles.exposure import with_exposure
from reserveflow.triangles.frame_columns import flat, month_range, numbers, origin_months, with_our_names
from reserveflow.triangles.triangle import EXPOSURE_COLUMNS, Triangle

_AXES = ("origin", "age", "evaluation_date")
_MEASURES = tuple(measure.value for measure in Measure)


class Reading(Settings):
    """The arguments of `Triangle.from_frame` that say how its frames are read."""

    cumulative: StrictBool
    measure: Measure | None
    columns: dict[str, object]
    layout: Layout
    grain: Grain


def triangle_from_frame(
    frame: object,
    exposure: object,
    valuation: date | np.datetime64 | str | None,
    reading: Mapping[str, object],
    calendar_settings: Mapping[str, object],
) -> Triangle:
    given = validated(Reading, reading, "Triangle.from_frame")
    settings = validated(
        CalendarSettings, {**calendar_settings, "origin": given.grain}, "Triangle.from_frame"
    )
    calendar = Calendar.from_settings(settings)
    rows = _unpivoted(frame, given) if given.layout == "wide" else flat(frame, "The triangle")
    premium = None if exposure is None else flat(exposure, "The exposure")
    _check_columns(given, [*rows.columns, *(() if premium is None else premium.columns)])
    cells = _cells(rows, given, calendar)
    if valuation is None:
        valuation = _last_evaluation(cells)
    elif isinstance(valuation, np.datetime64):
        valuation = pd.Timestamp(valuation)
    triangle = triangle_from_cells(cells, given.cumulative, month_end(valuation), calendar)
    if premium is not None:
        triangle = _exposed(triangle, with_our_names(premium, ("origin", *EXPOSURE_COLUMNS), given.columns))
    return triangle.of(given.measure or triangle.measure)


def _check_columns(given: Reading, names: list[object]) -> None:
    known = (*_AXES, *_MEASURES, *EXPOSURE_COLUMNS)
    for ours, theirs in given.columns.items():
        if ours not in known:
            is_reversed = ours in names and theirs in known
            hint = "Ours goes on the left." if is_reversed else suggestion(ours, known)
            raise ConfigError(f'columns: "{ours}" is not one of our names. {hint}')
        if theirs not in names:
            raise ConfigError(f'There is no column "{theirs}". {suggestion(str(theirs), map(str, names))}')


def _unpivoted(wide: object, given: Reading) -> pd.DataFrame:
    """A row for each cell. The origins are the index or a column, and ages or dates head the rest."""
    if not isinstance(wide, pd.DataFrame) or wide.index.nlevels > 1:
        raise ConfigError("A wide triangle must be a pandas DataFrame with one row for each origin.")
    label = given.columns.get("origin", "origin")
    frame = wide.set_index(label) if label in wide.columns else wide
    ages = pd.to_numeric(pd.Series(frame.columns.map(str)), errors="coerce")
    return pd.DataFrame(
        {
            label: frame.index.repeat(frame.shape[1]),
            "age" if (ages <= OLDEST_HEADING_AGE).any() else "evaluation_date": list(frame.columns)
            * len(frame),
            (given.measure or Measure.PAID).value: frame.to_numpy().ravel(),
        }
    )


def _cells(rows: pd.DataFrame, given: Reading, calendar: Calendar) -> LongCells:
    if rows.empty:
        raise DataError("The frame has no rows.")
    frame = with_our_names(rows, (*_AXES, *_MEASURES), given.columns)
    amount = "cumulative" if given.cumulative else "incremental"
    if set(frame.columns).isdisjoint(_MEASURES) and {"measure", amount} <= set(rows.columns):
        frame = _by_measure(frame, rows["measure"], rows[amount])
    measures = {measure: numbers(frame, measure.value) for measure in Measure if measure.value in frame}
    if not measures:
        raise ConfigError(
            f"The frame has none of the measures {', '.join(Measure)}. Name yours with "
            'columns={"paid": "<its column>"}, or pass layout="wide" if the ages run across the top.'
        )
    starts = origin_months(frame, calendar)
    calendar.span_of(starts, "frame")  # refuses origins that are longer than the grain
    origins = np.array([calendar.origin_of(month) for month in starts.tolist()])
    return LongCells(origins, _evaluations(frame, origins, calendar), measures)


def _by_measure(axes: pd.DataFrame, measures: pd.Series, amounts: pd.Series) -> pd.DataFrame:
    """A column for each measure, from rows like those of the published `triangles` table."""
    keys = list(axes.columns)
    rows = axes.reset_index(drop=True).assign(measure=measures.to_numpy(), amount=amounts.to_numpy())
    if rows.duplicated([*keys, "measure"]).any():
        raise DataError(
            "A cell is given more than once. Keep the rows of one segment and one valuation date."
        )
    return rows.pivot(index=keys, columns="measure", values="amount").reset_index()


def _evaluations(frame: pd.DataFrame, origins: Ints, calendar: Calendar) -> Ints:
    if "evaluation_date" in frame:
        return month_range(frame, "evaluation_date", calendar)[1]
    if "age" not in frame:
        raise ConfigError('The frame needs an "age" column, in months, or an "evaluation_date".')
    ages = numbers(frame, "age")
    for age in ages[~((ages >= 1) & (ages <= 3600) & (ages == ages.round()))]:
        raise DataError(
            f'"age" is {age:g}. Give whole months from the start of the origin, such as 12, 24, 36.'
        )
    if ages_count_periods(ages, origins, calendar.step):
        raise DataError(
            f"Ages run 1, 2, 3... but are read as months. If they count periods, multiply them by "
            f"{calendar.step}."
        )
    return origins + ages.astype(np.int64) - 1


def _last_evaluation(cells: LongCells) -> date:
    """Refused for a square whose future was filled with zeros, where every origin would seem finished."""
    last, known = cells.last_evaluation(), cells.where(cells.filled)
    ages = known.evaluations - known.origins
    is_square = np.ptp(known.origins) > 0 and ages[known.origins == known.origins.max()].max() == ages.max()
    moved = known.evaluations[np.nan_to_num(list(known.measures.values())).any(axis=0)]
    if is_square and len(moved) and moved.max() < last:
        raise DataError(
            f"The cells run to {last_day(last)}, but all after {last_day(int(moved.max()))} are zero. "
            "Give `valuation`, so that the future is not taken as known."
        )
    return last_day(last)


def _exposed(triangle: Triangle, frame: pd.DataFrame) -> Triangle:
    given = {name: numbers(frame, name) for name in EXPOSURE_COLUMNS if name in frame}
    if not given:
        raise ConfigError(f"The exposure has none of the columns {', '.join(EXPOSURE_COLUMNS)}.")
    months = origin_months(frame, triangle.calendar)
    # Premium is often repeated beside every cell of its origin, and a sum would multiply it.
    for origin in frame["origin"][frame["origin"].duplicated()]:
        raise DataError(
            f"The exposure has origin {origin} more than once. Sum its rows, or drop the repeats."
        )
    return with_exposure(triangle, months, given)
