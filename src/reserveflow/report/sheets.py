"""Writing listings to a workbook row by row, with real numbers and dates, and with text that stays text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from reserveflow.report.columns import Column, Kind, columns_of

MOST_ROWS = 1_048_576
"""Excel's limit."""
_ABOVE_THE_ROWS = 3
"""A title, a note and the headings."""
_INK, _MUTED = "#16324f", "#5d6b7a"
_WIDEST_TEXT = 70


@dataclass(frozen=True)
class Sheet:
    name: str
    note: str
    rows: pd.DataFrame
    table: str
    """The published table that has every row."""
    is_counts: bool = False

    @property
    def room(self) -> int:
        return MOST_ROWS - _ABOVE_THE_ROWS

    @property
    def omission(self) -> str | None:
        if len(self.rows) <= self.room:
            return None
        return (
            f"{self.name} leaves out its last {len(self.rows) - self.room:,} of {len(self.rows):,} rows, "
            f"which Excel has no room for. {self.table}.parquet has them all."
        )


class Pen:
    """A workbook's formats, and the one way that a value reaches a cell."""

    def __init__(self, workbook: Workbook, decimals: int) -> None:
        self._workbook = workbook
        numbers = {
            Kind.MONEY: "#,##0" + "." * bool(decimals) + "0" * decimals,
            Kind.COUNT: "#,##0",
            Kind.SHARE: "0.0%",
            Kind.ORIGIN: "yyyy-mm-dd",
            Kind.DAY: "yyyy-mm-dd",
            Kind.FLAG: "General",
        }
        # The text format keeps a leading = from becoming a formula when someone edits the cell.
        self._formats = {kind: workbook.add_format({"num_format": numbers.get(kind, "@")}) for kind in Kind}
        band = {"bold": True, "font_color": "white", "bg_color": _INK}
        self._headings = {
            is_figure: workbook.add_format({**band, "align": "right" if is_figure else "left"})
            for is_figure in (True, False)
        }
        self.title = workbook.add_format({"bold": True, "font_size": 14, "font_color": _INK})
        self.note = workbook.add_format({"font_color": _MUTED})
        self.alarm = workbook.add_format({"bold": True, "font_color": "#b3382c"})

    def start(self, name: str, title: str) -> Worksheet:
        sheet = self._workbook.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        self.text(sheet, 0, 0, title, self.title)
        return sheet

    def text(self, sheet: Worksheet, row: int, column: int, text: str, style: Any) -> None:
        if text.startswith("<r>"):
            # XlsxWriter would take it for rich text of its own making, and write it as raw XML.
            sheet.write_rich_string(row, column, text[:1], self._formats[Kind.TEXT], text[1:], style)
        else:
            sheet.write_string(row, column, text, style)

    def headings(self, sheet: Worksheet, row: int, columns: Sequence[Column]) -> None:
        for place, column in enumerate(columns):
            self.text(sheet, row, place, column.heading, self._headings[column.kind.is_figure])

    def row(self, sheet: Worksheet, row: int, values: Iterable[Any], kinds: Sequence[Kind]) -> None:
        for place, (value, kind) in enumerate(zip(values, kinds, strict=True)):
            if value is None or value != value:
                continue
            if isinstance(value, str):
                self.text(sheet, row, place, value, self._formats[kind])
            elif kind is Kind.FLAG:
                sheet.write_boolean(row, place, value)
            elif kind in (Kind.ORIGIN, Kind.DAY):
                sheet.write_datetime(row, place, value, self._formats[kind])
            else:
                sheet.write_number(row, place, value, self._formats[kind])

    def sheet(self, listed: Sheet) -> None:
        sheet, rows = self.start(listed.name, listed.name), listed.rows.head(listed.room)
        self.text(sheet, 1, 0, listed.omission or listed.note, self.alarm if listed.omission else self.note)
        columns = columns_of(rows)
        values = [series.tolist() for _, series in rows.items()]
        for place, column in enumerate(columns):
            sheet.set_column(place, place, _width(column, values[place]))
        self.headings(sheet, _ABOVE_THE_ROWS - 1, columns)
        kinds = [Kind.COUNT if listed.is_counts and c.kind is Kind.MONEY else c.kind for c in columns]
        for number, row in enumerate(zip(*values, strict=True), _ABOVE_THE_ROWS):
            self.row(sheet, number, row, kinds)
        sheet.freeze_panes(_ABOVE_THE_ROWS, 1)
        sheet.repeat_rows(_ABOVE_THE_ROWS - 1)
        sheet.autofilter(_ABOVE_THE_ROWS - 1, 0, _ABOVE_THE_ROWS - 1 + len(rows), len(columns) - 1)


def _width(column: Column, values: Sequence[Any]) -> int:
    """In characters, so that no figure shows as ####."""
    known = [value for value in values if value is not None and value == value]
    if not known:
        longest = 0
    elif column.kind.is_figure:
        longest = len(f"-{max(map(abs, known)):,.2f}")
    else:
        longest = min(max(len(str(value)) for value in set(known)), _WIDEST_TEXT)
    return max(longest, len(column.heading) + 2) + 2
