"""A table as DuckDB can scan it, before any value has been interpreted."""

import glob
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import islice
from pathlib import Path

from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.reader.files import scratch_file

STORED = "\x1f"
"""Precedes a fraction that was stored as a number: its point is decimal, whatever mark the text uses."""
BEYOND_ASCII = "\x80"
"""Stands for every character outside ASCII."""
EXCEL_EPOCH = date(1899, 12, 30)

Record = tuple[int, list[str]]
"""A row's line number and its cells."""


@dataclass(frozen=True)
class Notice:
    """Something about a source that is worth a warning."""

    rule: str
    rows: int
    message: str


@dataclass(frozen=True)
class RawTable:
    place: str
    """How messages name it."""
    header: tuple[str, ...]
    scan: str
    """A relation with columns c0, c1... and `fault`, a sentence where the row has the wrong shape."""
    types: tuple[str, ...]
    first_line: int | None = None
    """The line of the first row, where rows follow line by line. Otherwise the scan has a column `line`."""
    rows: int | None = None
    """How many rows the scan must give for `first_line` to number them rightly."""
    row_by_row: Callable[[], "RawTable"] | None = None
    """A slower reading of the same table, for when the scan fails or gives another number of rows."""
    absent: frozenset[str] = frozenset()
    """Characters that no value holds, so that the tests for them can be skipped."""
    delimiter: str | None = None
    text_file: Path | None = None
    """The UTF-8 file that the scan reads, where it is one of delimited text."""
    surveyed: Callable[[], "RawTable"] | None = None
    """Where only the top of the text has been looked at: the table once all has. Until then, scan no more."""
    epoch: date = EXCEL_EPOCH
    notices: tuple[Notice, ...] = ()


def file_argument(path: Path) -> str:
    """`path` as DuckDB's readers take it; they would expand the brackets in a name."""
    return literal(glob.escape(str(path.absolute())))


def spelled(value: object) -> str:
    """A cell of a workbook or of a query's result, as text that loses nothing."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | Decimal):
        number = Decimal(str(value))
        if not number.is_finite():
            return str(value)
        return f"{number.to_integral():f}" if number == number.to_integral() else f"{STORED}{number:f}"
    return value.isoformat() if isinstance(value, date) else str(value)


def spooled(
    place: str, header: Sequence[str], rows: Iterable[tuple[int, list[str], str | None]], scratch: Path
) -> RawTable:
    """Write rows, each a line number, its cells and any fault, where DuckDB can scan them."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    width = len(header)
    texts = ["fault", *(f"c{index}" for index in range(width))]
    schema = pa.schema([("line", pa.int64()), *((name, pa.string()) for name in texts)])
    path = scratch_file(scratch, ".parquet")
    padded = ((line, fault, *cells[:width], *[""] * (width - len(cells))) for line, cells, fault in rows)
    with pq.ParquetWriter(path, schema, write_statistics=False) as writer:
        while batch := list(islice(padded, max(200_000 // width, 100))):
            writer.write_table(pa.table(list(zip(*batch, strict=True)), schema=schema))
    scan = f"read_parquet({file_argument(path)}, hive_partitioning = false)"
    return RawTable(place, tuple(header), scan, ("VARCHAR",) * width)
