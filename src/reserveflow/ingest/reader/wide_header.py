"""Recognising the ages or evaluation dates across the top of a wide triangle."""

import re
from collections.abc import Sequence

from reserveflow.ingest.reader.dates import readings, without_time
from reserveflow.triangles.cells import OLDEST_HEADING_AGE

_UNIT = r"(?:m|mo|mos|mths?|months?|q|qtrs?|quarters?|y|yrs?|years?)"
_AGE = re.compile(
    rf"(?:(?:x|d|dy|dq|dev|development|age|lag)?[\W_]*{_UNIT}?[\W_]*)(\d{{1,4}})(?:\.0+)?[ _]*{_UNIT}?\+?"
)


def age_in(name: str) -> int | None:
    """The number in a heading such as `12`, `Dev 3` or `24 months`."""
    found = _AGE.fullmatch(name.casefold())
    return int(found[1]) if found and int(found[1]) <= OLDEST_HEADING_AGE else None


def development_columns(names: Sequence[str]) -> list[int]:
    """The positions of the ages, or else of the dates; none if the row is not such a header."""
    ages = [index for index, name in enumerate(names) if age_in(name) is not None]
    dates = [index for index, name in enumerate(names) if index not in ages and readings(without_time(name))]
    # A row of figures has its origin before them. A header has a label there, or nothing.
    if ages and not dates:
        return ages if ages[0] > 0 else []
    return dates if dates and not ages and dates[0] > 0 else []
