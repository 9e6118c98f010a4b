"""The loaded table, as it is filled one file after another.

What is said about a row, such as its line or why it is unreadable, is stored only once some file needs it.
A view supplies the rest, since a column of nulls takes nearly as long to write as one of values.
"""

from collections.abc import Collection, Sequence

from duckdb import DuckDBPyConnection

from reserveflow.ingest.reader.database import quoted
from reserveflow.ingest.reader.fields import Field
from reserveflow.ingest.reader.numbers import AMOUNT, LARGE_AMOUNT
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
    def __init__(self, connection: DuckDBPyConnection, table: str) -> None:
        self.connection = connection
        self.name = quoted(table)
        """The view, which `finish` makes."""
        self.stored = quoted(f"{table}_stored")
        self.rows: list[int] = []
        """Of each file so far."""
        self.fields: Sequence[Field] = ()
        self._first_place = ""
        self._line_offsets: list[int] = []

    @property
    def next_file(self) -> int:
        return len(self.rows)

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
        columns = ", ".join(
            f"{quoted(field.ours)} {SQL_TYPES[field.kind]}"
            + " USING COMPRESSION uncompressed" * field.ours.endswith("_id")
            for field in fields
        )
        self.connection.execute(f"CREATE OR REPLACE TABLE {self.stored} (source_file INTEGER, {columns})")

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

    def insert(self, columns: Collection[str], select: str) -> int:
        for name in self._absent(columns):
            self.connection.execute(f"ALTER TABLE {self.stored} ADD {quoted(name)} {self.columns[name]}")
        names = ", ".join(map(quoted, columns))
        [(rows,)] = self.connection.execute(f"INSERT INTO {self.stored} ({names}) {select}").fetchall()
        return int(rows)

    def file_done(self, rows: int, first_line: int = 0) -> None:
        """Record a file. Rows that were inserted without their lines follow `first_line` one by one."""
        self._line_offsets.append(first_line - sum(self.rows))
        self.rows.append(rows)

    def finish(self) -> None:
        # Numbering rows as they are read would hold the reading to one thread.
        implied = {"source_line": f"rowid + {self._line_offsets}[source_file + 1]"}
        for field in self.fields:
            if field.kind is Kind.PERIOD:
                implied[f"{field.ours}_months"] = f"CASE WHEN {quoted(field.ours)} IS NOT NULL THEN 0 END"
        values = {name: quoted(name) for name in self.columns}
        values |= {name: f"NULL::{self.columns[name]}" for name in self._absent(self.columns)}
        values |= {name: f"coalesce({values[name]}, {value})" for name, value in implied.items()}
        listed = ", ".join(f"{value} AS {quoted(name)}" for name, value in values.items())
        self.connection.execute(
            f"CREATE OR REPLACE VIEW {self.name} AS SELECT {listed}, rowid FROM {self.stored}"
        )

    def _absent(self, columns: Collection[str]) -> list[str]:
        stored = self.connection.table(self.stored).columns
        return [name for name in columns if name not in stored]
