"""Building a Triangle from pandas frames, for the Python API."""

import re
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from reserveflow.schemas.config import CalendarSettings
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.settings import suggestion, validated
from reserveflow.schemas.vocabulary import Grain, Measure
from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.calendar import Calendar, first_day, last_day, month_end, month_of
from reserveflow.triangles.cells import LongCells, ages_count_periods, triangle_from_cells
from reserveflow.triangles.exposure import with_exposure
from reserveflow.triangles.triangle import EXPOSURE_COLUMNS, Triangle


def calendar_from_arguments(grain: str, basis: str, year_end: int, policy_months: int) -> Calendar:
    given = {"origin": grain, "basis": basis, "year_end": year_end, "policy_months": policy_months}
    return Calendar.from_settings(validated(CalendarSettings, given, "Triangle.from_frame"))


def triangle_from_frame(
    frame: pd.DataFrame,
    cumulative: bool,
    columns: Mapping[str, str],
    exposure: pd.DataFrame | None,
    valuation: date | str | None,
    calendar: Calendar,
) -> Triangle:
    frame = _with_our_names(frame, columns)
    measures = [measure for measure in Measure if measure.value in frame]
    if not measures:
        raise ConfigError(
            f"The frame has none of the measures {', '.join(Measure)}. "
            'Name yours with columns={"paid": "<its column>"}.'
        )
    if frame.empty:
        raise DataError("The frame has no rows.")
    origins = np.array([calendar.origin_of(month) for month in _months(frame, "origin", calendar).tolist()])
    evaluations = _evaluations(frame, origins, calendar)
    cells = LongCells(origins, evaluations, {measure: _numbers(frame, measure.value) for measure in measures})
    if valuation is None:
        valuation = last_day(cells.last_evaluation())
    triangle = triangle_from_cells(cells, cumulative, month_end(valuation), calendar)
    if exposure is None:
        return triangle
    given = {name: _numbers(exposure, name) for name in EXPOSURE_COLUMNS if name in exposure}
    if not given:
        raise ConfigError(f"The exposure frame has none of the columns {', '.join(EXPOSURE_COLUMNS)}.")
    return with_exposure(triangle, _months(exposure, "origin", calendar), given)


def _with_our_names(frame: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    known = ["origin", "age", "evaluation_date", *Measure]
    for ours, theirs in columns.items():
        if ours not in known:
            raise ConfigError(f'columns: "{ours}" is not one of our names. {suggestion(ours, known)}')
        if theirs not in frame:
            raise ConfigError(f'The frame has no "{theirs}". {suggestion(theirs, map(str, frame.columns))}')
    taken = [theirs for theirs in columns.values() if theirs not in columns]
    return frame.assign(**{ours: frame[theirs] for ours, theirs in columns.items()}).drop(columns=taken)


def _evaluations(frame: pd.DataFrame, origins: Ints, calendar: Calendar) -> Ints:
    if "age" not in frame:
        if "evaluation_date" not in frame:
            raise ConfigError('The frame needs an "age" column, in months, or an "evaluation_date".')
        return _months(frame, "evaluation_date", calendar, period_end=True)
    ages = _numbers(frame, "age")
    if not np.all((ages >= 1) & (ages <= 3600) & (ages == ages.round())):
        raise DataError('Every "age" must be a whole number of months, from 1 to 3,600.')
    evaluations: Ints = origins + ages.astype(np.int64) - 1
    if ages_count_periods(ages, origins, calendar.step):
        raise DataError(
            f"Ages run 1, 2, 3... but are read as months. If they count periods, multiply them by "
            f"{calendar.step}."
        )
    return evaluations


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    numbers = pd.to_numeric(frame[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unreadable = ~np.isfinite(numbers) & frame[name].notna().to_numpy()
    if unreadable.any():
        row = int(unreadable.argmax())
        raise DataError(
            f'Row {frame.index[row]}: "{name}" is {frame[name].iloc[row]}, which is not a number.'
        )
    return numbers


def _months(frame: pd.DataFrame, name: str, calendar: Calendar, period_end: bool = False) -> Ints:
    if name not in frame:
        raise ConfigError(f'The frame has no "{name}" column. Name yours with columns={{"{name}": ...}}.')
    codes, distinct = pd.factorize(frame[name], use_na_sentinel=False)
    months = [_month(value, name, calendar, period_end) for value in distinct]
    return np.array(months, dtype=np.int64)[codes]


def _month(value: object, name: str, calendar: Calendar, period_end: bool) -> int:
    if isinstance(value, pd.Period):
        value = value.end_time if period_end else value.start_time
    if isinstance(value, date) and pd.notna(value):
        return month_of(value)
    text = str(value).strip().removesuffix(".0")
    if re.fullmatch(r"(19|20|21)\d\d", text):
        start = calendar.origin_of_year(int(text))
        if calendar.grain is not Grain.YEAR and not period_end:
            raise DataError(f'"{name}" is the year {text}, but the grain is {calendar.grain}. Give dates.')
        return start + 11 * period_end
    if quarter := re.fullmatch(r"(\d{4})-?[Qq]([1-4])", text):
        return int(quarter[1]) * 12 + (int(quarter[2]) - 1) * 3 + 2 * period_end
    if month := re.fullmatch(r"((?:19|20|21)\d\d)-?(0[1-9]|1[0-2])", text):
        return int(month[1]) * 12 + int(month[2]) - 1
    try:
        return month_of(date.fromisoformat(text[:10]))
    except ValueError:
        example = first_day(2024 * 12)
        raise DataError(f'"{name}" is {value}, which is not a year or a date such as {example}.') from None
