"""A user's pandas frame under our column names, and its columns as numbers and months."""

import re
from collections.abc import Collection, Mapping
from datetime import date

import numpy as np
import pandas as pd

from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.calendar import Calendar, month_of

_YEAR = r"(?:19|20|21)\d\d"


def flat(given: object, what: str) -> pd.DataFrame:
    """A frame with the named levels of its index as columns. A series' index is otherwise its origins."""
    if isinstance(given, pd.Series):
        given = (given.rename_axis("origin") if given.index.names == [None] else given).to_frame()
    if not isinstance(given, pd.DataFrame):
        raise ConfigError(f"{what} must be a pandas DataFrame, not a {type(given).__name__}.")
    levels = [name for name in given.index.names if name is not None and name not in given.columns]
    return given.reset_index(levels) if levels else given


def with_our_names(frame: pd.DataFrame, ours: Collection[str], mapped: Mapping[str, object]) -> pd.DataFrame:
    """Those of `ours` that the frame has: by the name that is mapped to each, or by ours in any case."""
    names, found = list(frame.columns), {}
    keys = [None if name in mapped.values() else _spelled_alike(name) for name in names]
    for name in ours:
        places = [at for at, theirs in enumerate(names) if name in mapped and theirs == mapped[name]]
        places = places or [at for at, key in enumerate(keys) if key == _spelled_alike(name)]
        if len(places) > 1:
            raise ConfigError(f'{len(places)} columns could be "{name}". Keep one, or name it in `columns`.')
        if places:
            found[name] = places[0]
    return frame.iloc[:, list(found.values())].set_axis(list(found), axis="columns")


def _spelled_alike(name: object) -> str:
    return "_".join(str(name).lower().split())


def numbers(frame: pd.DataFrame, name: str) -> Floats:
    """NaN where the cell is blank."""
    column = frame[name]
    if column.dtype.kind in "bmM":
        raise DataError(f'"{name}" holds values of type {column.dtype}, not numbers.')
    found = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(~np.isfinite(found) & column.notna().to_numpy()).tolist():
        if text := str(column.iloc[row]).strip():
            raise DataError(f'Row {frame.index[row]}: "{name}" is {text}, which is not a number.')
    return found


def origin_months(frame: pd.DataFrame, calendar: Calendar) -> Ints:
    """The month in which each row's `origin` starts. A period that it names must lie within one origin."""
    if "origin" not in frame:
        raise ConfigError('There is no "origin" column. Name yours with columns={"origin": "<its column>"}.')
    first, last = month_range(frame, "origin", calendar)
    for row in np.flatnonzero((first - calendar.year_end) % calendar.step + last - first >= calendar.step):
        raise DataError(
            f'"origin" is {frame["origin"].iloc[row]}, which is not within one origin of a {calendar.grain} '
            f"when years end in month {calendar.year_end}. Set `grain` and `year_end` to match."
        )
    return first


def month_range(frame: pd.DataFrame, name: str, calendar: Calendar) -> tuple[Ints, Ints]:
    """The first and last month of each row's period. A date has only one."""
    codes, distinct = pd.factorize(frame[name], use_na_sentinel=False)
    ranges = np.array([_months(value, name, calendar) for value in distinct], dtype=np.int64).reshape(-1, 2)
    return ranges[codes, 0], ranges[codes, 1]


def _months(value: object, name: str, calendar: Calendar) -> tuple[int, int]:
    if isinstance(value, pd.Period):
        return month_of(value.start_time), month_of(value.end_time)
    text = str(value).strip().removesuffix(".0")
    if re.fullmatch(_YEAR, text):
        first, length = calendar.origin_of_year(int(text)), 12
    elif part := re.fullmatch(rf"({_YEAR})[- ]?(Q[1-4]|H[12])", text.upper()):
        length = 3 if part[2][0] == "Q" else 6
        first = int(part[1]) * 12 + (int(part[2][1]) - 1) * length
    elif month := re.fullmatch(rf"({_YEAR})-?(0[1-9]|1[0-2])", text):
        first, length = int(month[1]) * 12 + int(month[2]) - 1, 1
    else:
        try:
            first, length = month_of(date.fromisoformat(text[:10])), 1
        except ValueError:
            raise DataError(
                f'"{name}" is {value}, which is not a year or a date such as 2024, 2024Q1 or 2024-01-31.'
            ) from None
    return first, first + length - 1
