"""The quick way in: guess each column's form from the top, and prove the guess on every value as it loads.

The first value that does not fit abandons the attempt, and `thorough` reads the file instead.
"""

from pathlib import Path

import duckdb

from reserveflow.ingest.reader.blocks import Unparsed, write_blocks
from reserveflow.ingest.reader.database import is_about_contents, literal, quoted
from reserveflow.ingest.reader.fields import Binding
from reserveflow.ingest.reader.guesses import Guess, guess_forms, usual_rows
from reserveflow.ingest.reader.raw import RawTable
from reserveflow.ingest.reader.target import Target
from reserveflow.schemas.sources import Source


def load_in_one_pass(target: Target, raw: RawTable, binding: Binding, source: Source, timezone: str) -> bool:
    """Add the table's rows if every one is clean, and say whether they were."""
    if raw.first_line is None:
        return False
    path = target.next_part
    rows: int | None
    try:
        guess = guess_forms(target.connection, raw, binding, source, timezone)
        try:
            rows = write_blocks(target.connection, raw, binding, guess, path)
        except Unparsed:
            rows = None if raw.surveyed else _write_scan(target.connection, raw, binding, guess, path)
    except duckdb.Error as error:
        if not is_about_contents(error):
            raise
    else:
        if rows is not None and raw.rows in (None, rows):
            target.part_done(rows, raw.first_line, guess.values)
            return True
    path.unlink(missing_ok=True)
    return False


def _write_scan(
    connection: duckdb.DuckDBPyConnection, raw: RawTable, binding: Binding, guess: Guess, path: Path
) -> int:
    values = ", ".join(f"{value} AS {quoted(name)}" for name, value in guess.values.items())
    [(rows,)] = connection.execute(f"""
        COPY (SELECT {values} FROM {raw.scan} WHERE {usual_rows(raw, binding)}) TO {literal(str(path))}
        (FORMAT parquet, COMPRESSION uncompressed, WRITE_BLOOM_FILTER false, USE_TMP_FILE false)
    """).fetchall()
    return int(rows)
