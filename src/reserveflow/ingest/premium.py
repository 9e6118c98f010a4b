"""The exposure source, matched to the segments of the claims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from reserveflow.ingest.lagging import Columns, by_segment
from reserveflow.ingest.screening import Screened
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.vocabulary import WHOLE_BOOK
from reserveflow.triangles.arrays import Flags
from reserveflow.triangles.calendar import month_of
from reserveflow.triangles.exposure import row_span, with_exposure
from reserveflow.triangles.triangle import EXPOSURE_COLUMNS, Triangle


@dataclass(frozen=True)
class Premium:
    """The exposure's sums by month, under the label of those segment columns that it has."""

    book: Screened
    rows: Mapping[str, Columns]

    @classmethod
    def of(cls, book: Screened) -> "Premium":
        if not book.ledger.of_kind("exposure"):
            return cls(book, {})
        query = """
            SELECT segment, month_of(starts) AS month, prior_loss_ratio,
                   sum(converted(premium, currency))::DOUBLE AS premium, sum(exposure)::DOUBLE AS exposure,
                   sum(converted(prior_ultimate, currency))::DOUBLE AS prior_ultimate,
                   sum(prior_count)::DOUBLE AS prior_count
            FROM exposure WHERE segment IS NOT NULL AND plausible(starts) GROUP BY ALL
        """
        return cls(book, by_segment(book, query, "month, prior_loss_ratio"))

    def first_origins(self) -> dict[str, int]:
        """Each segment's first origin with exposure, where `first_origin` asks for such origins."""
        book, settings = self.book, self.book.config.calendar
        if settings.first_origin is None or not self.rows or exposure_columns(book) != book.config.segments:
            return {}
        first = book.calendar.origin_of(month_of(settings.first_origin))
        last = month_of(min(book.valuation, settings.last_origin or book.valuation))
        firsts = {}
        for segment, rows in self.rows.items():
            exposed = (rows["premium"] > 0) | (rows["exposure"] > 0) | (rows["prior_ultimate"] > 0)
            months = rows["month"][exposed & (rows["month"] >= first)]
            if len(months) and book.calendar.origin_of(int(months[0])) <= last:
                firsts[segment] = book.calendar.origin_of(int(months[0]))
        return firsts

    def partly_given(self, triangle: Triangle) -> Flags:
        """The origins that have ended with premium for only some of their months, the book's first apart."""
        rows, calendar = self.rows.get(exposure_label(self.book, triangle)), triangle.calendar
        if rows is None or np.isnan(rows["premium"]).all():
            return np.zeros(triangle.shape[0], dtype=bool)
        [source] = self.book.ledger.of_kind("exposure")
        span = row_span(calendar, rows["month"], source.longest_periods.get("origin"))
        given = (rows["month"][~np.isnan(rows["premium"])] - triangle.first_origin) // span
        parts = np.arange(triangle.shape[0] * calendar.step // span).reshape(triangle.shape[0], -1)
        has = np.isin(parts, given)
        lacks = ~has & (parts > given.min())
        return np.asarray(has.any(axis=1) & lacks.any(axis=1) & (triangle.current_ages >= calendar.step))

    def attached(self, triangles: Sequence[Triangle], runs_to: date, later_rows: bool) -> list[Triangle]:
        settings = self.book.config.exposure
        if settings is None:
            return list(triangles)
        [source] = self.book.ledger.of_kind("exposure")
        names = [name for name in EXPOSURE_COLUMNS if name in source.found]
        labels = [exposure_label(self.book, triangle) for triangle in triangles]
        if names != ["prior_loss_ratio"] and len(set(labels)) < len(labels):
            absent = [name for name in self.book.config.segments if name not in exposure_columns(self.book)]
            raise DataError(
                f"{source.inputs[0].location} has no column {', '.join(absent)}, so several segments would "
                "each get the same premium. Give the exposure by segment, or name that under `columns`."
            )
        stated = source.longest_periods.get("origin")
        attached = []
        for triangle, label in zip(triangles, labels, strict=True):
            rows = self.rows.get(label, dict.fromkeys(["month", *names], np.zeros(0, dtype=np.int64)))
            columns = {name: rows[name].astype(float) for name in names}
            end = month_of(runs_to) if settings.to_date else None
            attached.append(
                with_exposure(
                    triangle, rows["month"], columns, longest_span=stated, runs_to=end, later_rows=later_rows
                )
            )
        return attached


def exposure_columns(book: Screened) -> list[str]:
    """Those of the book's segment columns that the exposure has."""
    [source] = book.ledger.of_kind("exposure")
    return [name for index, name in enumerate(book.config.segments) if f"segment_{index}" in source.found]


def exposure_label(book: Screened, triangle: Triangle) -> str:
    return "/".join(triangle.segment_values[name] for name in exposure_columns(book)) or WHOLE_BOOK
