"""The loaded table, as it is filled one file after another."""

from collections.abc import Sequence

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


class Target:
    def __init__(self, connection: DuckDBPyConnection, table: str) -> None:
        self.connection = connection
        self.name = quoted(table)
        self.rows: list[int] = []
        """Of each file so far."""
        self.fields: Sequence[Field] = ()
        self._first_place = ""
        self._line_offsets: list[int] = []
        self._unnumbered = 0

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
        columns = []
        for field in fields:
            columns.append(f"{quoted(field.ours)} {SQL_TYPES[field.kind]}")
            if field.kind is Kind.PERIOD:
                columns.append(f"{quoted(field.ours + '_months')} INTEGER")
        self.connection.execute(f"""
            CREATE OR REPLACE TABLE {self.name} (
                source_file INTEGER, source_line BIGINT, {", ".join(columns)},
                unreadable VARCHAR, unreadable_kind VARCHAR, set_aside VARCHAR
            )
        """)

    def widen(self, field: Field) -> None:
        self.connection.execute(f"ALTER TABLE {self.name} ALTER {quoted(field.ours)} TYPE {LARGE_AMOUNT}")

    def insert(self, select: str) -> int:
        [(rows,)] = self.connection.execute(f"INSERT INTO {self.name} {select}").fetchall()
        return int(rows)

    def file_done(self, rows: int, first_line: int | None = None) -> None:
        """Record a file. With `first_line`, its rows are in order and have yet to be numbered."""
        self._line_offsets.append((first_line or 0) - self._unnumbered - 1)
        self._unnumbered += rows if first_line else 0
        self.rows.append(rows)

    def number_lines(self) -> None:
        if not self._unnumbered:
            return
        # Numbering rows as they are read would hold the reading to one thread. Rewriting one column
        # afterwards is quick, runs in row order and, unlike UPDATE, keeps no undo log in memory.
        self.connection.execute(f"""
            CREATE OR REPLACE TEMP SEQUENCE reader_position;
            ALTER TABLE {self.name} ALTER source_line TYPE BIGINT USING
                coalesce(source_line, nextval('reader_position') + {self._line_offsets}[source_file + 1]);
            DROP SEQUENCE reader_position
        """)
