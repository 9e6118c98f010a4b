"""Every way in which one piece of text can be read as a date or a period."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from enum import Enum
from typing import NamedTuple

from reserveflow.ingest.reader.raw import EXCEL_EPOCH

TIME = (
    r"^(.*?),?[ T:_] *([01]?\d|2[0-3]):([0-5]\d)(?::[0-6]\d(?:[.,]\d+)?)? *([AaPp][Mm])? *"
    r"(Z|UTC|GMT|(?:UTC|GMT)?[+-][01]\d(?::?[0-5]\d)?)?$"
)
"""A day, then its hour, minute, half of the day and zone. Python and DuckDB read it alike."""

# fmt: off
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)
# fmt: on
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?"
_GAP = r"[-/ ]?"
_LABEL = r"(?:(?:[acfpru]y|uwy?)[-_ ]?)?"

# Each pattern with the months in the period that it names; 0 for a day.
_PLAIN = [
    (re.compile(pattern), months)
    for pattern, months in (
        (r"(?P<year>\d{4})([-/.])(?P<month>\d{1,2})\2(?P<day>\d{1,2})", 0),
        (rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)", 0),
        (rf"{_DAY}{_GAP}{_NAME},?{_GAP}{_ANY_YEAR}", 0),
        (rf"{_NAME}{_GAP}{_DAY}(?:, ?|[-/ ]){_ANY_YEAR}", 0),
        (rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}", 0),
        (rf"{_YEAR}(?P<month>\d\d)", 1),
        (rf"{_YEAR}(?:[-/]|{_GAP}m)(?P<month>\d{{1,2}})", 1),
        (rf"(?P<month>\d{{1,2}})[-/.]{_YEAR}", 1),
        (rf"{_NAME}{_GAP}{_ANY_YEAR}", 1),
        (rf"{_YEAR}{_GAP}{_NAME}", 1),
        (rf"{_YEAR}{_GAP}q(?P<part>[1-4])", 3),
        (rf"q(?P<part>[1-4]){_GAP}{_ANY_YEAR}", 3),
        (rf"(?P<part>[1-4])q{_GAP}{_ANY_YEAR}", 3),
        (rf"{_YEAR}{_GAP}h(?P<part>[12])", 6),
        (rf"h(?P<part>[12]){_GAP}{_YEAR}", 6),
        (rf"{_LABEL}{_YEAR}", 12),
    )
]
_ORDERED = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)|(\d\d?)()(\d\d)((?:19|20)\d\d)")
_SPAN = re.compile(rf"{_LABEL}{_YEAR} ?[-/] ?(?P<end>\d{{4}}|\d\d)")
_SERIAL = re.compile(r"[1-7]\d{4}")


class Form(Enum):
    """The form of a whole column. Its value describes it in a message."""

    PLAIN = "such as 2024-01-31"
    """Any spelling that has a single meaning."""
    DMY = "day first"
    MDY = "month first"
    YMD = "year first"
    SPAN = "years such as 2023/24"
    SERIAL = "spreadsheet serial numbers"


ORDERS = (Form.DMY, Form.MDY, Form.YMD)


class Period(NamedTuple):
    first_day: date
    months: int
    """0 for a single day."""


def without_time(text: str) -> str:
    found = re.match(TIME, text)
    return found[1] if found else text


def readings(text: str, epoch: date = EXCEL_EPOCH) -> dict[Form, Period]:
    """What `text` means in each form that it fits."""
    text = re.sub(r"^(\d+)\.0+$", r"\1", unicodedata.normalize("NFKC", text).casefold().strip())
    found = {}
    for form, year, month, day, months in _candidates(text):
        with suppress(ValueError):
            found[form] = Period(date(_full_year(year), _month_number(month), int(day)), months)
    if _SERIAL.fullmatch(text):
        found[Form.SERIAL] = Period(epoch + timedelta(days=int(text)), 0)
    return found


def _candidates(text: str) -> Iterator[tuple[Form, str, str, str, int]]:
    for pattern, months in _PLAIN:
        if match := pattern.fullmatch(text):
            given = match.groupdict()
            month = given.get("month") or str((int(given.get("part", 1)) - 1) * months + 1)
            yield Form.PLAIN, given["year"], month, given.get("day", "1"), months
            break
    if match := _ORDERED.fullmatch(text):
        first, _, second, last = (group for group in match.groups() if group is not None)
        yield Form.DMY, last, second, first, 0
        yield Form.MDY, last, first, second, 0
        if len(first) == len(last) == 2:
            yield Form.YMD, first, second, last, 0
    if (match := _SPAN.fullmatch(text)) and (end := str(int(match["year"]) + 1)).endswith(match["end"]):
        yield Form.SPAN, end, "1", "1", 12


def _full_year(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 2000 if int(year) < 50 else 1900)


def _month_number(month: str) -> int:
    if month.isdigit():
        return int(month)
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)), 0)
