"""CSV and its relatives."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.reader.decoding import Text, decoded, presumed
from reserveflow.ingest.reader.header import Header, Sought, find_header
from reserveflow.ingest.reader.raw import RawTable, Record, file_argument, spooled
from reserveflow.ingest.reader.wide import unpivoted
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.sources import Source

_DELIMITERS = ",;\t|"
_TOO_FEW = "The row has fewer fields than the header. It may have been cut short."
_TOO_MANY = "The row has more fields than the header. A value that holds the delimiter needs quotes."
_SWALLOWED = "A quotation mark opens on this row and closes on a later one, and whole rows lie between."

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header: Header
    records: list[Record]
    """The top of the file."""

    @property
    def first_line(self) -> int:
        line, cells = self.records[self.header.position]
        return line + sum(cell.count("\n") for cell in cells) + 1

    @property
    def named(self) -> int:
        """Fields up to the last that has a name."""
        return max(index for index, name in enumerate(self.header.names) if name) + 1

    @property
    def width(self) -> int:
        """Fields in a row. The header, the rows or both may end with a spare delimiter."""
        rows = [cells for _, cells in self.records[self.header.position + 1 :] if any(cells)]
        usual = max(Counter(map(len, rows)).items(), key=lambda item: item[1], default=(0, 0))[0]
        spare = [cell for cells in rows if len(cells) == usual for cell in cells[len(self.header.names) :]]
        return usual if usual >= self.named and not "".join(spare).strip() else len(self.header.names)


def open_delimited(path: Path, place: str, source: Source, sought: Sought, scratch: Path) -> RawTable:
    def surveyed() -> RawTable:
        return _table(decoded(path, place, source.encoding, scratch), place, source, sought, scratch)

    if not sought.wide and (top := presumed(path, place, source.encoding)):
        table = _table(top, place, source, sought, scratch, is_whole=False)
        return replace(table, surveyed=surveyed)
    return surveyed()


def _table(
    text: Text, place: str, source: Source, sought: Sought, scratch: Path, *, is_whole: bool = True
) -> RawTable:
    layout = _find_layout(text, place, source.delimiter, sought)
    width, named = layout.width, layout.named
    limits.check_columns(place, width)
    header = (*layout.header.names[:width], *[""] * (width - len(layout.header.names)))

    def described(table: RawTable) -> RawTable:
        return replace(table, delimiter=layout.delimiter, notices=text.notices + table.notices)

    def row_by_row() -> RawTable:
        rows = (
            (line, cells, _fault(cells, named, width, layout.delimiter))
            for line, cells in _records(text, place, layout)
        )
        return described(spooled(place, header, rows, scratch))

    if sought.wide:
        return described(
            unpivoted(place, layout.header.names, _records(text, place, layout), source, scratch)
        )
    rows = text.lines - layout.first_line + 1 if is_whole else None
    if rows is not None and rows < 1:
        return row_by_row()
    absent = {character for character, line in text.last_seen.items() if line < layout.first_line}
    if '"' in absent:
        absent |= {"\n", layout.delimiter}
    # DuckDB skips records, not lines: a quoted title or name may have several.
    scan = _scan(text.path, layout.delimiter, layout.header.position + 1, named, width)
    types = ("VARCHAR",) * width
    table = RawTable(place, header, scan, types, layout.first_line, rows, row_by_row, frozenset(absent))
    return described(replace(table, text_file=text.path))


def _scan(path: Path, delimiter: str, skipped: int, named: int, width: int) -> str:
    # DuckDB drops empty fields past the last column, which would hide the shift that an unquoted 1,234.50
    # makes. So it gets one column to spare, and no text counts as NULL: only a field that is absent does.
    columns = ", ".join(f"c{index}: 'VARCHAR'" for index in range(width + 1))
    return f"""(
        SELECT *, CASE
            WHEN c{width} IS NOT NULL THEN {literal(_TOO_MANY)}
            WHEN c{named - 1} IS NULL THEN {literal(_TOO_FEW)}
        END AS fault
        FROM read_csv(
            {file_argument(path)}, columns = {{{columns}}}, auto_detect = false, header = false,
            skip = {skipped}, delim = {literal(delimiter)}, quote = '"', escape = '"',
            null_padding = true, nullstr = '\n', compression = 'none', hive_partitioning = false
        )
    )"""


def _find_layout(text: Text, place: str, delimiter: str | None, sought: Sought) -> _Layout:
    with text.path.open(encoding="utf-8-sig") as stream:
        top = stream.readlines(2 * limits.LINE_BYTES)[: (sought.line or 0) + limits.HEADER_LINES]
    if top and (declared := re.fullmatch(r'"?sep=(.)"?\s*', top[0], re.IGNORECASE)):
        delimiter, top[0] = delimiter or declared[1], "\n"
    layouts = []
    for candidate in delimiter or _DELIMITERS:
        reader = csv.reader(top, delimiter=candidate, skipinitialspace=True)
        records, line = [], 1
        try:
            for cells in reader:
                records.append((line, cells[: limits.COLUMNS + 1]))
                line = reader.line_num + 1
        except csv.Error:
            continue
        if header := find_header(records, sought):
            layouts.append(_Layout(candidate, header, records))
    if not layouts:
        where = f"on line {sought.line:,}, the `header_line`" if sought.line else "in it"
        raise DataError(f"{place}: there are no column names {where}. Check that the export finished.")
    return max(layouts, key=lambda layout: layout.header.rank)


def _records(text: Text, place: str, layout: _Layout) -> Iterator[Record]:
    padding = re.compile(rf'" +(?={re.escape(layout.delimiter)}|$)')
    first = line = layout.first_line
    with text.path.open(encoding="utf-8-sig") as stream:
        lines = (padding.sub('"', one) if '" ' in one else one for one in islice(stream, first - 1, None))
        # Without `strict`, one stray quotation mark would silently swallow the rows after it.
        reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                if cells:
                    yield line, cells
                line = first + reader.line_num
        except csv.Error:
            raise DataError(
                f"{place}, line {line:,}: a quotation mark opens a value and does not close at its end. "
                "Remove it, or put the value in quotes and double the marks inside."
            ) from None


def _fault(cells: list[str], named: int, width: int, delimiter: str) -> str | None:
    if len(cells) < named:
        return _TOO_FEW
    if len(cells) > width:
        return _TOO_MANY
    if "\n" in "".join(cells):
        for cell in cells:
            if (breaks := cell.count("\n")) and cell.count(delimiter) == breaks * (width - 1) > 1:
                return _SWALLOWED
    return None
