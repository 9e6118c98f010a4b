"""Deciding the form of each column of dates in a file, from all of its values."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from reserveflow.ingest.reader.dates import ORDERS, Form, Period, readings
from reserveflow.ingest.reader.evidence import Evidence
from reserveflow.ingest.reader.raw import Notice
from reserveflow.schemas.errors import DataError


@dataclass(frozen=True)
class Spelling:
    """One of a column's different values."""

    text: str
    rows: int
    line: int
    """The first on which it occurs."""
    readings: Mapping[Form, Period]

    def fits(self, order: Form) -> bool:
        # Any 31/01/24 is also 2031-01-24: a two-digit year well in the future is no evidence for an order.
        period = self.readings.get(order)
        if period is None:
            return False
        return period.first_day.year <= date.today().year + 1 or bool(re.search(r"\d{4}", self.text))

    def __str__(self) -> str:
        return f"{self.text} on line {self.line:,}"


class DateColumn:
    def __init__(self, name: str, values: Iterable[tuple[str, int, int]], epoch: date) -> None:
        """`values` are each different text with its number of rows and its first line, in line order."""
        self.name = name
        self.spellings = [Spelling(text, rows, line, readings(text, epoch)) for text, rows, line in values]

    @cached_property
    def family(self) -> Form:
        """The commonest shape. DMY stands for any that needs an order."""
        rows: Counter[Form] = Counter()
        for spelling in self.spellings:
            for form in {Form.DMY if form in ORDERS else form for form in spelling.readings}:
                rows[form] += spelling.rows
        # 2008/09 alone is a month; beside 2009/10 and nothing else, it is a year.
        spans_first = (Form.SPAN,) if len(self.spellings) > 1 else ()
        return max((*spans_first, Form.PLAIN, Form.SPAN, Form.DMY, Form.SERIAL), key=lambda form: rows[form])

    def only(self, order: Form, rival: Form) -> list[Spelling]:
        return [one for one in self.spellings if one.fits(order) and not one.fits(rival)]

    def two_way(self, order: Form, rival: Form) -> list[Spelling]:
        both = (one for one in self.spellings if one.fits(order) and one.fits(rival))
        return [one for one in both if one.readings[order] != one.readings[rival]]

    def evidence(self, order: Form, rival: Form) -> Evidence:
        groups = self.only(order, rival), self.only(rival, order), self.two_way(order, rival)
        return Evidence(*(sum(one.rows for one in group) for group in groups))

    @cached_property
    def ranking(self) -> list[Form]:
        """The orders, by the number of rows that each reads."""
        return sorted(ORDERS, key=lambda order: -sum(one.rows for one in self.spellings if one.fits(order)))

    @cached_property
    def doubts(self) -> dict[Form, Evidence]:
        """The orders that the values do not firmly rule out, each weighed against the best."""
        best, *rivals = self.ranking
        weighed = {rival: self.evidence(best, rival) for rival in rivals}
        return {rival: one for rival, one in weighed.items() if one.conflicting or one.slight}

    @property
    def proven_order(self) -> Form | None:
        """The order that this column shows beyond doubt, which others in its file may follow."""
        best = self.ranking[0]
        if self.family is not Form.DMY or any(self._is_real_rival(rival) for rival in self.doubts):
            return None
        return best if self.only(best, Form.MDY if best is Form.DMY else Form.DMY) else None

    def _is_real_rival(self, rival: Form) -> bool:
        """With slashes or dots, a two-digit year comes last unless some value shows otherwise."""
        if rival is not Form.YMD or self.doubts[rival].second:
            return True
        return "-" in self.two_way(self.ranking[0], rival)[0].text

    def form(self, place: str, neighbours: Callable[[], set[Form]]) -> tuple[Form, Notice | None]:
        if self.family is not Form.DMY:
            return self.family, None
        best = self.ranking[0]
        if not self.doubts:
            return best, None
        for rival, evidence in self.doubts.items():
            if evidence.conflicting:
                raise DataError(
                    f'{place}: "{self.name}" mixes two orders of date: {self.only(best, rival)[0]} is '
                    f"{best.value} and {self.only(rival, best)[0]} is {rival.value}. "
                    "Correct the file, or set `date_order` to quarantine the dates in the other order."
                )
        if len(followed := neighbours() & {best, *self.doubts}) == 1:
            return followed.pop(), None
        for rival, evidence in self.doubts.items():
            if not evidence.first and self._is_real_rival(rival):
                example = self.two_way(best, rival)[0]
                raise DataError(
                    f'{place}: "{self.name}" can be read {best.value} or {rival.value}: {example} is '
                    f"{example.readings[best].first_day} or {example.readings[rival].first_day}. "
                    f"Set `date_order` to {best.name.lower()} or {rival.name.lower()}."
                )
        rival, evidence = next(iter(self.doubts.items()))
        message = (
            f'{place}: "{self.name}" was read {best.value}, although {evidence.two_way:,} of its dates '
            f"could be {rival.value}. Set `date_order` to confirm or correct that."
        )
        return best, Notice("date_order_assumed", evidence.two_way, message)


def date_forms(
    place: str,
    columns: Sequence[DateColumn],
    date_order: str | None,
    unread_columns: Callable[[], Sequence[DateColumn]],
) -> list[tuple[Form, Notice | None]]:
    """Each column's form. One that reads two ways follows the rest we read, or else the file's others."""

    def proven(among: Sequence[DateColumn]) -> set[Form]:
        return {order for column in among if (order := column.proven_order)}

    if date_order:
        order = Form[date_order.upper()]
        return [(order if column.family is Form.DMY else column.family, None) for column in columns]
    return [column.form(place, lambda: proven(columns) or proven(unread_columns())) for column in columns]
