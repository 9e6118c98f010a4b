"""The loaded table, as it is filled one file after another.

A clean file becomes a Parquet part, which is several times quicker to write than a table and needs no
remarks on its rows. Any other goes into a table, where its totals can be settled. A view joins the two.
"""

from collections.abc import Collection, Sequence
from pathlib import Path

from duckdb import DuckDBPyConnection

from reserveflow.ingest.reader.database import quoted
from reserveflow.ingest.reader.fields import Field
from reserveflow.ingest.reader.numbers import AMOUNT, LARGE_AMOUNT
from reserveflow.ingest.reader.raw import file_argument
from reserveflow.schemas.columns import Kind
from reserveflow.schemas.errors import DataError

SQL_TYPES = {
    Kind.TEXT: "VARCHAR",
    Kind.AMOUNT: AMOUNT,
    Kind.NUMBER: "DOUBLE",
    Kind.DATE: "DATE",
    Kind.PERIOD: "DATE",
}
FILTERED_OUT = "'filtered_out'"
TOTALS_ROW = "'totals_row'"
_REMARKS = ("unreadable", "unreadable_kind", "set_aside")


class Target:
    def __init__(self, connection: DuckDBPyConnection, table: str, scratch: Path) -> None:
        self.connection = connection
        self.name = quoted(table)
        """The view, which `finish` makes."""
        self.stored = quoted(f"{table}_stored")
        self.rows: list[int] = []
        """Of each file so far."""
        self.fields: Sequence[Field] = ()
        self._first_place = ""
        self._stem = scratch / table
        self._first_lines: dict[int, int] = {}
        """Of each file that is a part."""
        self._part_columns: Collection[str] = ()
        self._starts = [0]
        """The least `rowid` that each file can have, the next included."""

    @property
    def next_file(self) -> int:
        return len(self.rows)

    @property
    def next_part(self) -> Path:
        return self._part(self.next_file)

    def expect(self, place: str, fields: Sequence[Field]) -> None:
        """Create the table for the first file, and hold each later one to the same columns."""
        if self.fields:
            ours, theirs = ({field.ours for field in group} for group in (self.fields, fields))
            for field in (*self.fields, *fields):
                if field.ours in ours ^ theirs:
                    has, lacks = (self._first_place, place)[:: 1 if field.ours in ours else -1]
                    raise DataError(
                        f'{has} has the column "{field.theirs}" and {lacks} does not. The files of one '
                        "source need the same columns: add it, or list the files as separate sources."
                    )
            return
        self.fields, self._first_place = fields, place
        # Ids seldom repeat, so the search for a way to compress them is wasted.
        ids = {field.ours for field in fields if field.is_id}
        columns = ", ".join(
            f"{quoted(name)} {sql_type}" + " USING COMPRESSION uncompressed" * (name in ids)
            for name, sql_type in self.columns.items()
        )
        # Rows arrive in any order, so each brings its place in its file.
        self.connection.execute(f"CREATE OR REPLACE TABLE {self.stored} ({columns}, place BIGINT)")

    @property
    def columns(self) -> dict[str, str]:
        """Every column of the view, in order, with its type."""
        columns = {"source_file": "INTEGER", "source_line": "BIGINT"}
        for field in self.fields:
            columns[field.ours] = SQL_TYPES[field.kind]
            if field.kind is Kind.PERIOD:
                columns[f"{field.ours}_months"] = "INTEGER"
        return columns | dict.fromkeys(_REMARKS, "VARCHAR")

    def widen(self, field: Field) -> None:
        self.connection.execute(f"ALTER TABLE {self.stored} ALTER {quoted(field.ours)} TYPE {LARGE_AMOUNT}")

    def insert(self, select: str) -> int:
        [(rows,)] = self.connection.execute(f"INSERT INTO {self.stored} {select}").fetchall()
        return int(rows)

    def stored_done(self, rows: int) -> None:
        query = f"SELECT coalesce(max(place) + 1, 0) FROM {self.stored} WHERE source_file = {self.next_file}"
        [(places,)] = self.connection.execute(query).fetchall()
        self._done(rows, places)

    def part_done(self, rows: int, first_line: int, columns: Collection[str]) -> None:
        """Record `next_part`, whose rows follow `first_line` one by one."""
        self._first_lines[self.next_file], self._part_columns = first_line, columns
        self._done(rows, rows)

    def finish(self) -> None:
        queries = [self._parts()] if self._first_lines else []
        if len(self._first_lines) < len(self.rows):
            rowid = f"place + {self._starts}[source_file + 1]"
            queries.append(f"SELECT * EXCLUDE place, {rowid} AS rowid FROM {self.stored}")
        self.connection.execute(f"CREATE OR REPLACE VIEW {self.name} AS {' UNION ALL '.join(queries)}")

    def _done(self, rows: int, places: int) -> None:
        self.rows.append(rows)
        self._starts.append(self._starts[-1] + places)

    def _part(self, file: int) -> Path:
        return self._stem.with_name(f"{self._stem.name}-{file}.parquet")

    def _parts(self) -> str:
        files = list(self._first_lines)

        def of_file(numbers: Collection[int]) -> str:
            return f"{list(numbers)}[file_index::BIGINT + 1]"

        values = {name: f"NULL::{sql_type}" for name, sql_type in self.columns.items()}
        values |= {name: quoted(name) for name in self._part_columns}
        values |= {f"{field.ours}_months": "0" for field in self.fields if field.kind is Kind.PERIOD}
        values |= {
            "source_file": of_file(files),
            "source_line": f"file_row_number + {of_file(self._first_lines.values())}",
            "rowid": f"file_row_number + {of_file([self._starts[file] for file in files])}",
        }
        listed = ", ".join(f"{value} AS {quoted(name)}" for name, value in values.items())
        paths = ", ".join(file_argument(self._part(file)) for file in files)
        return f"SELECT {listed} FROM read_parquet([{paths}], hive_partitioning = false)"
