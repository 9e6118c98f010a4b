"""The date in a file's name."""

import re
from calendar import monthrange
from collections.abc import Sequence

from reserveflow.ingest.reader.dates import ORDERS, Form, Period, readings

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# From the most exact to the least; the first that finds anything is used.
_SHAPES = [
    re.compile(rf"(?<!\d)(?=((?:{shape})(?!\d)))")
    for shape in (
        rf"\d{{4}}-\d\d?-\d\d?|\d\d?-\d\d?-\d{{4}}|\d{{8}}|\d\d?-?{_MONTH}-?\d{{4}}",
        rf"\d{{4}}-?(?:\d\d|q[1-4]|h[12]|{_MONTH})|(?<![a-z])(?:q[1-4]|{_MONTH})-?\d{{4}}|\d\d-\d{{4}}",
        r"\d{4}",
    )
]


def dates_in_name(names: Sequence[str], date_order: str | None) -> list[str]:
    """Each date that the first name with any could mean: a period's last day, or a bare year."""
    for name in names:
        dashed = re.sub(r"[ ._]", "-", name.casefold())
        for shape in _SHAPES:
            if texts := shape.findall(dashed):
                found = {
                    _written(period)
                    for text in texts
                    for form, period in readings(text).items()
                    if form is Form.PLAIN or (form in ORDERS and date_order in (None, form.name.lower()))
                }
                return sorted(found)
    return []


def _written(period: Period) -> str:
    day = period.first_day
    if period.months == 12:
        return str(day.year)
    if period.months:
        month = day.month + period.months - 1
        day = day.replace(month=month, day=monthrange(day.year, month)[1])
    return day.isoformat()
