"""The top of a file: its column names, and what each column seems to hold."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from pathlib import Path

import duckdb

from reserveflow.ingest.drafting.names import USUAL_NAMES
from reserveflow.ingest.reader.cells import as_text, trimmed
from reserveflow.ingest.reader.database import is_about_contents
from reserveflow.ingest.reader.dates import Form, readings, without_time
from reserveflow.ingest.reader.files import damaged
from reserveflow.ingest.reader.header import Sought
from reserveflow.ingest.reader.opening import visit_tables
from reserveflow.ingest.reader.raw import RawTable
from reserveflow.schemas.sources import Source

_ROWS = 20_000
_NUMBER = re.compile(r"[^\w]*(?:[A-Z]{3} ?)?\d[\d.,' ]*(?:[eE][-+]?\d+)?[^\w]*(?:[A-Z]{3})?|\W*-")


class Holds(Enum):
    DATES = auto()
    NUMBERS = auto()
    ANYTHING = auto()


@dataclass(frozen=True)
class SampledColumn:
    name: str
    values: tuple[str | None, ...]

    @cached_property
    def distinct(self) -> list[str]:
        return [value for value in dict.fromkeys(self.values) if value not in (None, "NULL", "NA") and value]

    def holds(self, what: Holds) -> bool:
        """Whether most values do. 2024 and 45322 are both dates and numbers."""
        some = self.distinct[:100]
        if what is Holds.DATES:
            fitting = [value for value in some if readings(without_time(value))]
        else:
            fitting = [value for value in some if what is Holds.ANYTHING or _NUMBER.fullmatch(value)]
        return 2 * len(fitting) > len(some)

    @property
    def is_plainly_dates(self) -> bool:
        found = [readings(without_time(value)) for value in self.distinct[:100]]
        days = [one for one in found if Form.SERIAL not in one and any(not at.months for at in one.values())]
        return 2 * len(days) > len(found)


@dataclass(frozen=True)
class Sample:
    path: str
    file_names: tuple[str, ...]
    place: str
    columns: tuple[SampledColumn, ...]


def sample(connection: duckdb.DuckDBPyConnection, source: Source, directory: Path, scratch: Path) -> Sample:
    def top(raw: RawTable, file_names: tuple[str, ...]) -> Sample:
        raw = raw.surveyed() if raw.surveyed else raw
        texts = ", ".join(trimmed(as_text(f"c{index}", kind)) for index, kind in enumerate(raw.types))
        try:
            rows = connection.execute(
                f"SELECT {texts} FROM {raw.scan} WHERE fault IS NULL LIMIT {_ROWS}"
            ).fetchall()
        except duckdb.Error as error:
            if not is_about_contents(error):
                raise
            if raw.row_by_row is None:
                raise damaged(raw.place) from None
            return top(raw.row_by_row(), file_names)
        columns = (
            SampledColumn(name, tuple(row[index] for row in rows))
            for index, name in enumerate(raw.header)
            if name
        )
        return Sample(str(source.path), file_names, raw.place, tuple(columns))

    sought = Sought((), USUAL_NAMES, wide=source.layout == "wide")
    return visit_tables(connection, source, sought, directory, top, role="init", scratch=scratch)[0].result
